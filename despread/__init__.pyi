from . import signals
from .boards.flow.report import report
from .boards.flow.verilog import verilog
from .boards.link.requests import LinkError
from .boards.live import Converter, Microphones, SampledIf
from .boards.programmer import program
from .captures import Capture, open_capture
from .design_file import load_design, save_design
from .hdl.join import join
from .hdl.ports.pins import (
    ConverterFormat,
    ConverterInput,
    I2sOutput,
    PdmFormat,
    PdmInput,
    WordFormat,
    WordOutput,
)
from .hdl.ports.registers import build
from .kit import export
from .kit.pins.rates import I2sFormat
from .models.chains.chain import Chain
from .models.codes import chips
from .models.cores.agc import Agc
from .models.cores.all_lag import AllLag
from .models.cores.carrier import Carrier
from .models.cores.cic import Cic
from .models.cores.cic_interpolator import CicInterpolator
from .models.cores.code_search import CodeSearch
from .models.cores.ddc import Ddc
from .models.cores.deframer import Deframer
from .models.cores.dsss_receiver import DsssReceiver
from .models.cores.fir import Fir
from .models.cores.fsk_receiver import FskReceiver
from .models.cores.golay import Golay
from .models.cores.gps_acquire import GpsAcquire
from .models.cores.ls import Ls
from .models.cores.matched import Matched
from .models.cores.multiplexed import Multiplexed
from .models.cores.peak import interpolate_arrival
from .models.cores.psk_receiver import PskReceiver
from .models.cores.retiming_cic import RetimingCic
from .models.cores.spreader import Spreader
from .models.cores.timing import Timing
from .models.cores.tracker import Tracker
from .models.errors import BuildError, DespreadError, InputError, MismatchError
from .models.plan import plan
from .models.signals.systems import Satellite
from .models.spec import Spec
from .papers import reproduce
from .sim.activity import activity
from .sim.bench import Bench, simulate
from .sim.schedule import Traffic
from .tasks.acquisition import acquire
from .tasks.demodulation import demodulate
from .tasks.deployment import build_bitstream, connect
from .tasks.ranging import measure_ranges
from .tasks.recording import record_live
from .tasks.running import run_capture, run_self_test
from .tasks.simulating import simulate_capture
from .tasks.tracking import track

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
    "CodeSearch",
    "Converter",
    "ConverterFormat",
    "ConverterInput",
    "Ddc",
    "Deframer",
    "DespreadError",
    "DsssReceiver",
    "Fir",
    "FskReceiver",
    "Golay",
    "GpsAcquire",
    "I2sFormat",
    "I2sOutput",
    "InputError",
    "LinkError",
    "Ls",
    "Matched",
    "Microphones",
    "MismatchError",
    "Multiplexed",
    "PdmFormat",
    "PdmInput",
    "PskReceiver",
    "RetimingCic",
    "SampledIf",
    "Satellite",
    "Spec",
    "Spreader",
    "Timing",
    "Tracker",
    "Traffic",
    "WordFormat",
    "WordOutput",
    "acquire",
    "activity",
    "build",
    "build_bitstream",
    "chips",
    "connect",
    "demodulate",
    "export",
    "interpolate_arrival",
    "join",
    "load_design",
    "measure_ranges",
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
    "track",
    "verilog",
]
