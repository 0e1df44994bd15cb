"""The Python API is frozen. A change here, other than an addition, breaks users' code."""

import inspect
import re
from pathlib import Path

import pytest

import despread
from despread import (
    Agc,
    Bench,
    Capture,
    Chain,
    Deframer,
    DsssReceiver,
    Golay,
    Ls,
    Matched,
    PskReceiver,
    Satellite,
    Spec,
    Timing,
    Tracker,
    signals,
)
from despread.boards.flow.report import Report
from despread.boards.folder import Build
from despread.boards.link.host import Connection
from despread.boards.link.recording import Recording
from despread.models.checking import Mismatch
from despread.models.plan import ChannelPlan, Plan
from despread.models.settings.timetable import Applied
from despread.models.spec import Model
from despread.models.streams import Field, Stream
from despread.papers import Reproduction
from despread.papers.claims import Claim, Table
from despread.signals import Bursts, Modulator
from despread.sim.activity import Activity
from despread.sim.bench import Simulation
from despread.tasks.acquisition.search import Acquisition
from despread.tasks.demodulation.psk.result import Demodulation
from despread.tasks.ranging.arrivals import Arrival, Ranging
from despread.tasks.running import Run
from despread.tasks.simulating import Summary
from despread.tasks.tracking.result import Span, TrackedSatellite, Tracking

API = (Path(__file__).resolve().parents[1] / "docs/reference/api.md").read_text(encoding="utf-8")

CALLED = """
Bench(spec, backend='model', *, traffic=Traffic(gaps=0.0, stalls=0.0, longest=4, seed=0), vcd=None)
Converter(*, clock_pin, data_pins, clock_hz, format='twos', ddr=False, clock_out=False, out_pins=())
ConverterFormat(*, bits, clock_hz, coding='twos', ddr=False, clock_out=False)
I2sFormat(*, sample_rate, master_clock=False)
PdmFormat(*, clock_hz=3072000, i2s=False, master_clock=False)
WordFormat(*, pins)
Microphones(*, clock_pin, data_pins, clock_hz=3072000, i2s_pins=(), master_clock_pin=None, out_pins=())
SampledIf(*, clock_pin, data_pins, clock_hz, ddr=False, out_pins=())
Satellite(prn, doppler_hz, code_phase_chips, cn0_dbhz, system='gps')
Traffic(gaps=0.0, stalls=0.0, longest=4, seed=0)
acquire(capture, *, systems='gps', prns=None, doppler=(-5000, 5000), ms=20, false_alarm=0.001,
    backend='model', plot=None, progress=...)
activity(spec, samples, *, divided_clock=False)
build(spec, *, registers=None)
build_bitstream(spec, board, folder, *, clock_hz=None, link=True, link_baud=None, link_pins=(), replay=None,
    live=None, seed=1)
chips(code)
connect(folder, port=None)
demodulate(capture, baud, *, code=None, carrier_hz=None, tones_hz=None, receiver=None, seconds=None,
    backend='model', output=None, output_format=None, framing=None, frames=None, plot=None, progress=...,
    **options)
export(spec, folder, *, name=None, registers=None, input_pins=None, output_pins=None, clock_hz=None)
interpolate_arrival(first, before, top, after)
join(m, first, second, *more)
load_design(path)
measure_ranges(capture, code, chip_rate, *, bank=False, pair_gap=None, carrier_hz=None, period=None,
    speed=None, backend='model', plot=None, save=None, progress=...)
open_capture(path, *, format=None, sample_rate=None, if_hz=None, skip=0, conjugate=False, swap_iq=False,
    ppm=0.0, channel=None, column=None, clock=None, offset=None)
plan(*, sample_rate, bandwidth, rejection, width, droop=None, rate=None, clock_hz=None, bandpass=False,
    modulator_order=None, noise_loss=None, snr=None, output_rate=None, ripple=None, out_width=None,
    frequency=None, tunable=False, complex=False, channels=None, fpga=None)
program(folder)
record_live(folder, output, *, port, seconds=None, output_format=None, settings=())
report(spec, device='hx8k', *, seeds=3, back_pressure=False)
reproduce(paper, *, folder=None, progress=...)
run_capture(folder, capture, output, *, port=None, output_format=None, live=False, seconds=None,
    scale=None, settings=(), progress=...)
run_self_test(folder, *, port=None)
save_design(spec, path)
simulate(spec, samples, backend='model', *, traffic=Traffic(gaps=0.0, stalls=0.0, longest=4, seed=0),
    settings=(), vcd=None)
simulate_capture(spec, capture, output, backend='model', *, output_format=None, seconds=None, scale=None,
    settings=(), vcd=None, progress=...)
track(capture, *, systems='gps', prns=None, doppler=(-5000, 5000), seconds=None, backend='model', rinex=None,
    plot=None, progress=...)
verilog(spec, name=None, *, divided_clock=False, registers=None)
signals.Bursts(*, count=1, modulation='bpsk', gap=500, preamble=100, payload=400, es_n0_db=15.0,
    roll_off=0.5, clock_error=0.0, offset=0.0, seed=0)
signals.Modulator(*, loop='conventional', order=2, mismatch=0.0, skew=0.0, leak=0.0)
signals.add_noise(x, es_n0_db, samples_per_symbol, seed=0)
signals.gps_signal(satellites, sample_rate, ms, *, if_hz=0.0, noise=True, seed=0, bandwidth=None)
signals.mer_db(received, sent)
signals.pulse_shape(symbols, samples_per_symbol, *, roll_off=0.35, delay=0.0, clock_error=0.0)
signals.quantize(samples, width, rms)
signals.random_symbols(count, modulation='bpsk', seed=0)
"""
# The pin logic. What a component takes is its `__init__`.
COMPONENTS = {
    "ConverterInput": "(self, spec, format, *, divider=1, depth=256, pad_registers=False)",
    "I2sOutput": "(self, spec, frame, *, master_clock=False, pad_registers=False)",
    "PdmInput": "(self, spec, divider, *, depth=256, pad_registers=False)",
    "WordOutput": "(self, spec, format, *, period=2, pad_registers=False)",
}
OTHER_NAMES = """
Agc AllLag BuildError Capture Carrier Chain Cic CicInterpolator Ddc Deframer DespreadError Fir
FskReceiver Golay
CodeSearch GpsAcquire
InputError LinkError Ls Matched MismatchError Multiplexed PskReceiver RetimingCic Spec Spreader Timing signals
Tracker DsssReceiver
"""

# In the order of the table in api.md.
MEMBERS = [
    (
        [Spec],
        "name preset(name, **changes) at_rate(sample_rate, **options) model(samples) start() input output "
        "controls latency interval samples_per_clock parameters refit(**changes) info() plot(figure)",
    ),
    ([Matched, Golay, Ls], "length threshold_for(false_alarm)"),
    ([Timing], "gain"),
    (
        [Tracker, DsssReceiver],
        "start_row(channel, code, doppler_hz, code_phase_chips, pull_in) stop_row(channel) readings(rows)",
    ),
    ([DsssReceiver], "search_row(code, doppler_hz, bins, periods) findings(rows)"),
    ([Agc], "gain_of(code)"),
    ([Deframer], "frames(outputs) symbols(frames, *, idle)"),
    ([Chain, PskReceiver], "stages"),
    ([Stream], "fields offsets width"),
    ([Field], "name width signed"),
    ([Model], "feed(samples) control(name, values)"),
    (
        [Capture],
        "of(samples, **options) sample_rate center_frequency complex length blocks() read(count) notes",
    ),
    ([Bench], "feed(samples) control(name, values) reset(after) finish() check() mismatches first_mismatch"),
    (
        [Connection],
        "feed(samples) control(name, values) reset() finish() check() mismatches first_mismatch self_test() "
        "start_live(settings, seconds, samples) spec",
    ),
    ([Recording], "read(count) set(name, value) stop() settings overruns"),
    ([Mismatch], "field expected got cycle transfer"),
    ([Simulation], "outputs inputs cycles"),
    ([Summary], "inputs outputs cycles mismatches first_mismatch notes settings"),
    ([Run], "target self_test inputs outputs mismatches first_mismatch overruns retries notes settings"),
    ([Applied], "name sample output"),
    (
        [Plan],
        "core options output_rate_hz clock_hz alias_rejection_db droop_db noise_loss_db "
        "first_stage_rejection_db components first_stage_bits integrator_bits output_bits",
    ),
    (
        [ChannelPlan],
        "core words stages output_rate_hz clock_hz alias_rejection_db ripple_db gain_db added_noise_db "
        "worst_spur_dbc output_bits estimated_cells estimated_block_rams multipliers",
    ),
    (
        [Report],
        "device logic_cells luts flip_flops block_rams dsps fmax_mhz routed_mhz samples_per_clock "
        "msps score critical_path dsps_timed dsp_limit_mhz",
    ),
    (
        [Activity],
        "samples luts flip_flops block_rams net_toggles clock_toggles total_toggles gated_clock_toggles",
    ),
    ([Build], "board device bitstream clock_mhz fmax_mhz msps resources link_baud sample_rate"),
    ([Acquisition], "satellites cycles ms"),
    ([Satellite], "prn doppler_hz code_phase_chips cn0_dbhz system"),
    ([Demodulation], "symbols lock bursts carrier_hz offset_hz mer_db frames"),
    ([Ranging], "arrivals design sample_rate notes"),
    ([Arrival], "ping code time_s level_db distance_m"),
    ([Tracking], "satellites position seconds rinex notes"),
    (
        [TrackedSatellite],
        "system prn locked doppler_hz code_phase_chips code_phase_at_s cn0_dbhz bits subframes spans",
    ),
    ([Span], "start_s end_s first_bit_s bit_count"),
    ([Reproduction], "claims tables"),
    ([Claim], "what paper ours holds source criterion computed_by status reason"),
    ([Table], "title headings rows"),
    ([Modulator], "modulate(signal) full_scale width"),
    ([Bursts], "samples(sample_rate, baud, carrier_hz) received(symbols)"),
]


def signature(function):
    """Its parameters with their kinds and defaults. A default that is a function shows as `...`."""
    plain = [
        each.replace(annotation=each.empty, default=... if inspect.isfunction(each.default) else each.default)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(plain)).replace("Ellipsis", "...")


def members(text):
    return re.findall(r"\w+(?:\([^)]*\))?", text)


def public():
    return {name: getattr(despread, name) for name in despread.__all__} | {
        f"signals.{name}": getattr(signals, name) for name in signals.__all__
    }


def test_the_names_and_signatures_are_those_of_the_release():
    called = dict(re.findall(r"(?m)^([\w.]+)(\(.*)", CALLED.replace("\n    ", " ")))
    assert sorted(public()) == sorted([*called, *COMPONENTS, *OTHER_NAMES.split()])
    assert {name: signature(getattr(despread, name).__init__) for name in COMPONENTS} == COMPONENTS
    assert {name: signature(each) for name, each in public().items() if name in called} == called


@pytest.mark.parametrize(
    ("kind", "text"),
    [pytest.param(kind, text, id=kind.__name__) for kinds, text in MEMBERS for kind in kinds],
)
def test_the_members_are_there(kind, text):
    bases = [base for base in kind.__mro__ if base.__module__.startswith("despread")]
    declared = {name for base in bases for name in vars(base).get("__annotations__", ())}
    assigned = set(re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", "".join(map(inspect.getsource, bases))))
    for member in members(text):
        name, call, parameters = member.partition("(")
        assert hasattr(kind, name) or name in declared | assigned, member
        if call:
            found = [each for each in inspect.signature(getattr(kind, name)).parameters if each != "self"]
            assert found == re.findall(r"\w+", parameters), member


def test_the_manual_lists_exactly_those_members():
    table = API.partition("\n## Members\n")[2].partition("\n## ")[0]
    listed = [re.findall(r"`([^`]+)`", cell) for cell in re.findall(r"(?m)^\| .* \| (`.*) \|$", table)]
    assert listed == [members(text) for _, text in MEMBERS]
