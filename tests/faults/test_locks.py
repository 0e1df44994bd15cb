"""Receivers give the right symbols, or show no lock; and they show lock when the symbols are right."""

from dataclasses import replace

import numpy as np
import pytest

from despread import (
    Agc,
    Capture,
    Carrier,
    Chain,
    Ddc,
    PskReceiver,
    Timing,
    Traffic,
    demodulate,
    load_design,
    save_design,
)
from despread.commands.core_flags import spec_from_words
from despread.models.cores.timing.trials import Reception, receive, transmit
from despread.models.signals.psk import root_raised_cosine
from despread.signals import Bursts, add_noise, mer_db, pulse_shape, quantize, random_symbols
from despread.sim.bench import simulate

FULL = pytest.mark.full
QPSK_CHAIN = (
    "ddc --order 3 --rate 4 --width 12 + agc + timing --samples-per-symbol 32 + carrier --modulation qpsk"
)
NARROW = {
    "timing_bandwidth": 0.003,
    "timing_acquisition_bandwidth": 0.02,
    "carrier_bandwidth": 0.005,
    "carrier_acquisition_bandwidth": 0.02,
}


def chain(words):
    return spec_from_words(words.split())


def aligned(outputs, sent, start):
    """The symbols from `start` on, and those that were sent for them."""
    y = outputs[start:-50, :2] @ [1, 1j]
    lag = max(range(start - 50, start + 20), key=lambda lag: abs(np.vdot(sent[lag:][: len(y)], y)))
    return y, sent[lag:][: len(y)]


def recording(modulation, es_n0_db, count=1200, seed=0):
    """Symbols at 1 baud and 0 Hz, and their capture."""
    sent = random_symbols(count, modulation, seed)
    x = add_noise(pulse_shape(sent, 8, roll_off=0.5, delay=0.3), es_n0_db, 8, seed)
    return sent, Capture.of(x * np.exp(1j * seed), sample_rate=8)


def noise(count):
    return add_noise(np.zeros(count, complex), 0, 1)


@pytest.mark.parametrize("degrees", [0, 20, 35, 45])
def test_a_chain_receives_qpsk_at_any_phase(degrees):
    sent = random_symbols(2000, "qpsk")
    x = pulse_shape(sent, 128, delay=0.4)
    outputs = chain(QPSK_CHAIN).model(
        quantize(x * np.exp(1j * np.radians(degrees + 90 * np.arange(len(x)))), 12, 500)[:, 0]
    )
    assert mer_db(*aligned(outputs, sent, 1000)) >= 32
    assert outputs[1000:, 3:].all()


def test_a_chain_is_the_same_from_flags_from_python_and_from_a_file(tmp_path):
    ddc = Ddc(order=3, rate=4, width=12)
    agc = Agc(width=ddc.output.fields[0].width, complex=True)
    timing = Timing(samples_per_symbol=32, width=8, complex=True)
    carrier = Carrier(width=12, modulation="qpsk")
    wanted = chain(QPSK_CHAIN)
    assert (wanted.stages[1].time_constant, wanted.stages[2].detector) == (4096, "full")
    assert Chain(ddc, agc, timing, carrier) == Chain(Chain(ddc, agc), Chain(timing), carrier) == wanted
    assert Chain(ddc, agc.refit(free_running=True), timing, carrier, free_running=False) == wanted

    save_design(wanted, path := tmp_path / "d.toml")
    assert load_design(path) == wanted
    lines = path.read_text().splitlines()
    path.write_text("\n".join(line for line in lines if not line.startswith(("detector", "time_constant"))))
    assert load_design(path) == wanted


@pytest.mark.parametrize(
    ("words", "detector"),
    [
        ("--no-complex + agc", "sign"),
        ("+ agc", "gated"),
        ("+ carrier", "sign"),
        ("+ agc + carrier --modulation qpsk", "full"),
        ("--detector gated + carrier --modulation qpsk", "gated"),
    ],
)
def test_the_detector_follows_the_modulation_unless_it_is_given(words, detector):
    assert chain(f"timing --samples-per-symbol 32 --width 8 --complex {words}").stages[0].detector == detector


@pytest.mark.parametrize("degrees", range(0, 46, 5))
def test_timing_alone_opens_the_eye_of_qpsk_at_any_phase(degrees):
    core = Timing(samples_per_symbol=16, width=8, complex=True)
    sent = random_symbols(1300, "qpsk") * np.exp(1j * np.radians(degrees))
    run = Reception.of(core, core.engine().feed(transmit(core, sent, delay=0.4)), sent, 0.4, 0).after(300)
    assert run.slips == 0 and run.mer_db > 17
    assert np.abs(np.angle(run.symbols / run.sent)).max() < np.pi / 4


@pytest.mark.parametrize("degrees", [10, 20, 24, 27, 30])
def test_the_gate_costs_nothing_where_signs_alone_serve(degrees):
    sent = random_symbols(2000, "qpsk") * np.exp(1j * np.radians(degrees))
    x = quantize(pulse_shape(sent, 16, delay=0.4), 8, 30)
    default = Timing(samples_per_symbol=16, width=8, complex=True)
    gated, sign = (core.model(x) for core in (default, replace(default, detector="sign")))
    assert default.detector == "gated" and gated[1000:, 3].all()
    assert mer_db(*aligned(gated, sent, 1000)) > mer_db(*aligned(sign, sent, 1000)) - 1


@FULL
def test_the_gate_s_hardware_opens_and_shuts_as_its_model_does():
    spec = Timing(samples_per_symbol=16, width=8, complex=True)
    x = pulse_shape(random_symbols(3000, "qpsk") * np.exp(0.001j * np.arange(3000)), 16)
    for traffic in (Traffic(), Traffic(0.3, 0.5, seed=1)):
        outputs = simulate(spec, quantize(x, 8, 30), "compiled", traffic=traffic).outputs
        assert np.count_nonzero(np.diff(outputs[:, 3])) >= 4


@pytest.mark.parametrize("given", [16, 15, 17, 8, 24, 32])
def test_a_chain_shows_lock_only_at_the_right_symbol_rate(given):
    spec = chain(f"timing --samples-per-symbol {given} --width 8 --complex + carrier")
    assert [field.name for field in spec.output.fields] == ["y_i", "y_q", "frequency", "lock", "timing_lock"]
    x = quantize(pulse_shape(random_symbols(1500), 16) * np.exp(0.5j), 8, 30)
    assert spec.model(x)[300:, 3:].mean() == (given == 16)


@pytest.mark.parametrize(
    ("behind", "flags"),
    [
        ("carrier", ["lock", "carrier_lock"]),
        ("cic --order 1 --rate 3", ["carrier_lock"]),
        pytest.param("cic-interpolator --order 1 --rate 3", ["carrier_lock"], marks=FULL),
        pytest.param("all-lag --code barker:13 --readout frame", ["carrier_lock"], marks=FULL),
        pytest.param("carrier + agc", ["carrier1_lock", "carrier2_lock"], marks=FULL),
    ],
)
def test_the_hardware_carries_lock_flags_through_any_stage(behind, flags):
    spec = chain(f"carrier --width 4 + {behind}")
    assert [field.name for field in spec.output.fields[-len(flags) :]] == flags
    x = quantize(np.concatenate([random_symbols(40), np.zeros(90)]), 4, 4)
    outputs = simulate(spec, x, "amaranth", traffic=Traffic(0.3, 0.2, seed=1)).outputs
    assert np.count_nonzero(np.diff(outputs[:, -len(flags) :], axis=0), axis=0).tolist() == [2] * len(flags)


@FULL
def test_the_hardware_of_a_chain_joins_the_locks_of_timing_and_carrier():
    spec = chain("timing --samples-per-symbol 8 --width 6 --complex --roll-off 1 --out-width 6 + carrier")
    burst = np.concatenate([pulse_shape(random_symbols(300), 8, roll_off=1), np.zeros(8 * 200)])
    for traffic in (Traffic(), Traffic(0.3, 0.5, seed=1)):
        outputs = simulate(spec, quantize(np.tile(burst, 2), 6, 8), "compiled", traffic=traffic).outputs
    assert np.count_nonzero(np.diff(outputs[:, 3:], axis=0), axis=0).tolist() == [4, 4]


@pytest.mark.parametrize("error", [0.03, -0.03, 0.04])
def test_timing_shows_no_lock_beyond_its_clamp(error):
    core = Timing(samples_per_symbol=16, width=8, complex=True)
    assert not receive(core, 2000, eb_n0_db=20, clock_error=error).after(400).flagged.any()


@pytest.mark.parametrize(
    ("sent_as", "taken_as", "carrier", "baud"),
    [
        ("qpsk", "qpsk", -0.5, 1),
        ("bpsk", "qpsk", 0.25, 1),
        ("bpsk", "bpsk", 0.5, 1),
        ("qpsk", "bpsk", 0, 1),
        ("bpsk", "qpsk", 0, 1),
        ("bpsk", "bpsk", 0, 1.04),
        ("bpsk", "bpsk", 0, 0.96),
        ("qpsk", "qpsk", 0, 1.04),
        *(pytest.param("qpsk", "qpsk", hz, 1, marks=FULL) for hz in (0.35, 0.5, 0.75)),
        *(pytest.param("bpsk", "bpsk", 0, baud, marks=FULL) for baud in (0.97, 1.03, 1.035, 1.05, 1.5, 3)),
    ],
)
def test_demod_shows_no_lock_on_a_false_frequency(sent_as, taken_as, carrier, baud):
    _, capture = recording(sent_as, 20)
    result = demodulate(capture, baud, carrier_hz=carrier, modulation=taken_as)
    assert len(result.lock) > 1000 and not result.lock.any()
    assert result.mer_db is None and capture.notes


@pytest.mark.parametrize("carrier", [0.2, -0.25, 0.5])
def test_demod_finds_or_names_the_true_carrier(carrier):
    sent, capture = recording("qpsk", 20)
    result = demodulate(capture, 1, carrier_hz=carrier, modulation="qpsk")
    if carrier == 0.5:
        carrier = float(capture.notes[0].partition("use --carrier ")[2].split()[0])
        result = demodulate(capture, 1, carrier_hz=carrier, modulation="qpsk")
    assert result.lock[200:-20].all() and mer_db(*aligned(result.symbols, sent, 200)) > 18
    assert carrier + result.offset_hz[200:-20] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize(("bandwidth", "offset"), [(0.002, 0), (0.0005, 0), (0.002, 0.05), (0.015, -0.05)])
def test_a_narrow_carrier_loop_steps_down_and_holds(modulation, bandwidth, offset):
    spec, sent = Carrier(modulation=modulation, bandwidth=bandwidth), random_symbols(12000, modulation)
    x = add_noise(sent * np.exp(1j + 2j * np.pi * offset * np.arange(len(sent))), 25, 1)
    i, q, frequency, lock = spec.model(quantize(x, 8, 40))[300:].T
    assert lock.all() and mer_db(i + 1j * q, sent[300:]) > 24
    # The frequency's scatter shows the gear: the wide one's is some 15 counts.
    assert frequency[-2000:].std() < 1


@FULL
def test_the_carrier_s_hardware_steps_down_as_its_model_does():
    spec = Carrier(bandwidth=0.002)
    x = np.concatenate([add_noise(random_symbols(4500) * np.exp(0.1j * np.arange(4500)), 15, 1), noise(300)])
    outputs = simulate(spec, quantize(np.tile(x, 2), 8, 40), "compiled", traffic=Traffic(0.1, 0.1)).outputs
    assert np.count_nonzero(np.diff(outputs[:, 3])) == 4


@FULL
@pytest.mark.parametrize("bandwidth", [1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_timing_loop_steps_down_and_holds(bandwidth, seed):
    wide = PskReceiver(timing_bandwidth=bandwidth).timing.acquisition_bandwidth
    core = Timing(
        samples_per_symbol=16, width=8, complex=True, bandwidth=bandwidth, acquisition_bandwidth=wide
    )
    run = receive(core, 30000, eb_n0_db=25, clock_error=0.005 * seed, seed=seed).after(5000)
    assert run.slips == 0 and run.flagged.all() and run.mer_db > 23.5


def test_narrow_loops_show_lock_on_weak_bpsk():
    sent, capture = recording("bpsk", 1, count=5000)
    result = demodulate(capture, 1, carrier_hz=0.002, **NARROW)
    y, sent = aligned(result.symbols, sent, 1500)
    assert abs(np.mean(np.sign(y.real) * sent.real)) > 1 - 2 * 0.07
    assert result.lock[1500:].mean() > 0.98 and not capture.notes


def test_narrow_loops_show_none_on_noise():
    result = demodulate(Capture.of(noise(4 * 5000), sample_rate=4), 1, carrier_hz=0, **NARROW)
    assert len(result.outputs) > 4900 and not result.outputs[:, 3:].any()


@pytest.mark.parametrize("bandwidth", [0.2, 0.1, 0.05, 0.02, 0.002])
def test_the_carrier_loop_shows_no_lock_on_noise_at_any_bandwidth(bandwidth):
    spec = Carrier(bandwidth=bandwidth, acquisition_bandwidth=bandwidth)
    assert not spec.model(quantize(noise(50000), 8, 30))[:, 3].any()


@FULL
def test_the_hardware_of_narrow_loops_locks_as_its_model_does():
    sent = Bursts(count=2, gap=1500, preamble=0, payload=2000, es_n0_db=5)
    spec = PskReceiver(samples_per_symbol=32, **NARROW)
    outputs = simulate(spec, quantize(sent.samples(32, 1, 8), 16, 3000)[:, 0], "compiled").outputs
    assert np.count_nonzero(np.diff(outputs[:, 3:], axis=0), axis=0).tolist() == [3, 3]


@pytest.mark.parametrize(
    ("behind", "samples"),
    [
        ("timing --samples-per-symbol 32", 1 << 12),
        ("timing --samples-per-symbol 512", 1 << 16),
        ("timing --samples-per-symbol 2048", 1 << 18),
        ("cic --order 2 --rate 8 + timing --samples-per-symbol 32", 1 << 15),
        ("psk-receiver --samples-per-symbol 256", 1 << 15),
        ("carrier", 512),
        ("cic --order 2 --rate 8", 512),
    ],
)
def test_the_agc_s_time_constant_follows_the_symbol(behind, samples):
    assert chain(f"agc --complex + {behind}").stages[0].time_constant == samples
    assert chain(f"agc --complex --time-constant 512 + {behind}").stages[0].time_constant == 512


@pytest.mark.parametrize("steps", [32, pytest.param(512, marks=FULL), pytest.param(2048, marks=FULL)])
def test_the_default_agc_leaves_a_clean_signal_clean(steps):
    spec, sent = chain(f"agc --complex + timing --samples-per-symbol {steps}"), random_symbols(1500)
    outputs = spec.model(quantize(pulse_shape(sent, steps, delay=0.4) * np.exp(0.4j), 16, 2000))
    assert mer_db(*aligned(outputs, sent, 700)) > 35


@pytest.mark.parametrize("flags", ["--time-constant 32", "--time-constant 128", "--time-constant 512", ""])
def test_info_gives_the_mer_that_the_agc_allows_at_the_worst_level(cli, flags):
    words = f"agc --complex --out-width 12 {flags} + timing --samples-per-symbol 32"
    stated = cli(f"info {words} --json").json["stages"][0]["mer_db"]
    agc, sent = chain(words).stages[0], random_symbols(1536)
    x = pulse_shape(sent, 32)

    def measured(rms):
        y = agc.model(quantize(x, 16, rms))[:, :2] @ [1, 1j]
        symbols = np.fft.ifft(np.fft.fft(y) * root_raised_cosine(np.fft.fftfreq(len(y), 1 / 32), 0.35))[::32]
        return mer_db(symbols[768:-20], sent[768:-20])

    assert stated - 1 < min(map(measured, np.geomspace(2000, 4000, 40))) < stated + 5
