from . import signals
from .acquisition import acquire
from .boards.link import LinkError
from .boards.live import Microphones, SampledIf
from .boards.programmer import program
from .boards.report import report
from .boards.verilog import verilog
from .captures import Capture, open_capture
from .demodulation import demodulate
from .deployment import build_bitstream, connect
from .design_file import load_design, save_design
from .hdl.shell import build
from .kit import export
from .models.agc import Agc
from .models.all_lag import AllLag
from .models.carrier import Carrier
from .models.chain import Chain
from .models.cic import Cic
from .models.cic_interpolator import CicInterpolator
from .models.codes import chips
from .models.ddc import Ddc
from .models.errors import BuildError, DespreadError, InputError, MismatchError
from .models.golay import Golay
from .models.gps_acquire import GpsAcquire
from .models.gps_signal import Satellite
from .models.ls import Ls
from .models.matched import Matched
from .models.multiplexed import Multiplexed
from .models.plan import plan
from .models.psk_receiver import PskReceiver
from .models.retiming_cic import RetimingCic
from .models.spec import Spec
from .models.timing import Timing
from .papers import reproduce
from .running import record_live, run_capture, run_self_test
from .sim.activity import activity
from .sim.bench import Bench, simulate
from .sim.schedule import Traffic
from .simulating import simulate_capture

__all__ = [
    "Agc",
    "AllLag",
    "Bench",
    "BuildError",
    "Capture",
    "Carrier",
    "Chain",
    "Cic",
    "CicInterpolator",
    "Ddc",
    "DespreadError",
    "Golay",
    "GpsAcquire",
    "InputError",
    "LinkError",
    "Ls",
    "Matched",
    "Microphones",
    "MismatchError",
    "Multiplexed",
    "PskReceiver",
    "RetimingCic",
    "SampledIf",
    "Satellite",
    "Spec",
    "Timing",
    "Traffic",
    "acquire",
    "activity",
    "build",
    "build_bitstream",
    "chips",
    "connect",
    "demodulate",
    "export",
    "load_design",
    "open_capture",
    "plan",
    "program",
    "record_live",
    "report",
    "reproduce",
    "run_capture",
    "run_self_test",
    "save_design",
    "signals",
    "simulate",
    "simulate_capture",
    "verilog",
]
