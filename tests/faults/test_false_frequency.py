"""`psk-receiver` shows no lock where its carrier loop settles 1/M of the symbol rate from the carrier."""

import numpy as np
import pytest

from despread import Bench, Chain, PskReceiver, Traffic
from despread.signals import Bursts, quantize

FULL = pytest.mark.full
NARROW = {
    "timing_bandwidth": 0.003,
    "timing_acquisition_bandwidth": 0.02,
    "carrier_bandwidth": 0.005,
    "carrier_acquisition_bandwidth": 0.02,
}


def receiver(modulation, **options):
    return PskReceiver(**{"width": 8, "samples_per_symbol": 32, "modulation": modulation} | options)


def wave(spec, offset, away=0, **options):
    """A burst at the receiver's IF, or `away` symbol rates from it."""
    options = {"gap": 0, "payload": 700, "es_n0_db": 20} | options
    rate = spec.samples_per_symbol
    return Bursts(modulation=spec.modulation, offset=offset, **options).samples(rate, 1, rate / 4 + away)


def sampled(spec, x):
    return quantize(x, 8, 25)[:, : 1 + spec.complex]


def locks(spec, x):
    """The receiver's outputs, and the carrier loop's own flag. All else must be as the stages give it."""
    outputs = spec.model(sampled(spec, x))
    timed = Chain(*spec.stages[:3]).model(sampled(spec, x))
    plain = spec.carrier.model(timed[:, :2])
    assert np.array_equal(outputs[:, :3], plain[:, :3]) and np.array_equal(outputs[:, 4], timed[:, 3])
    return outputs, plain[:, 3]


@pytest.mark.parametrize(
    ("modulation", "offset", "roll_off"),
    [
        ("qpsk", 0.15, 0.5),
        ("qpsk", 0.2, 0.5),
        ("qpsk", -0.2, 0.35),
        ("qpsk", -0.25, 1),
        ("qpsk", 0.3, 1),
        ("bpsk", 0.3, 0.35),
        ("bpsk", -0.4, 1),
    ],
)
def test_a_false_frequency_is_no_lock(modulation, offset, roll_off):
    spec = receiver(modulation)
    outputs, plain = locks(spec, wave(spec, offset, roll_off=roll_off))
    assert plain[-300:-30].all()
    error = abs(outputs[-300:-30, 2].mean() / 2**16 - offset)
    assert error == pytest.approx(1 / spec.carrier.points, abs=0.01)
    assert outputs[:, 3].sum() < 100 and not outputs[-300:-30, 3].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_carrier_that_jumps_to_a_false_frequency_and_back(seed):
    spec = receiver("qpsk")
    x = wave(spec, -0.05, payload=1200, seed=seed)
    turns = 0.25 * np.clip(np.arange(len(x)) / 32 - 400, 0, 400)
    outputs, plain = locks(spec, x * np.exp(2j * np.pi * turns))
    assert plain[300:1200].all()
    assert outputs[300:430, 3].all() and not outputs[500:830, 3].any() and outputs[900:1200, 3].all()


@pytest.mark.parametrize(
    ("modulation", "offset", "options", "signal"),
    [
        ("qpsk", 0.1, {}, {}),
        ("qpsk", -0.05, {}, {"es_n0_db": 10, "payload": 3000, "roll_off": 0.35}),
        ("bpsk", -0.1, {}, {"es_n0_db": 5, "payload": 3000}),
        ("bpsk", 0.002, NARROW, {"es_n0_db": 1, "payload": 3000}),
        ("qpsk", 0.05, {}, {"count": 8, "gap": 200, "payload": 100, "clock_error": 0.015}),
        ("bpsk", 0.1, {}, {"count": 8, "gap": 200, "payload": 100, "clock_error": 0.015}),
    ],
)
def test_the_true_carrier_keeps_all_its_lock(modulation, offset, options, signal):
    spec = receiver(modulation, complex=True, **options)
    outputs, plain = locks(spec, wave(spec, offset, **signal))
    assert plain.sum() > 500
    assert np.array_equal(outputs[:, 3], plain)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_strong_neighbour_is_not_taken_for_the_carrier(modulation):
    spec = receiver(modulation, complex=True)
    outputs, plain = locks(spec, wave(spec, 0.05) + 3 * wave(spec, 0, away=1.5, es_n0_db=40, seed=1))
    assert plain.sum() > 500
    assert np.array_equal(outputs[:, 3], plain)


@pytest.mark.full
@pytest.mark.parametrize(
    "spec",
    [
        receiver("qpsk"),
        receiver("bpsk", samples_per_symbol=64),
        receiver("qpsk", samples_per_symbol=16, symbol_width=6, roll_off=1),
        receiver("bpsk", samples_per_symbol=17.3, symbol_width=6, roll_off=0.35),
    ],
    ids=["qpsk", "bpsk", "short filter", "long filter"],
)
@pytest.mark.parametrize("traffic", [Traffic(), Traffic(0.3, 0.5, seed=1)], ids=["steady", "gaps"])
def test_the_hardware_withholds_lock_and_gives_it_back_as_its_model_does(spec, traffic):
    false = 0.8 / spec.carrier.points
    x = np.concatenate([wave(spec, offset, payload=300, roll_off=1) for offset in (false, 0.02, -false)])
    outputs, plain = locks(spec, x)
    assert outputs[:, 3].sum() > 200 and (plain - outputs[:, 3]).sum() > 200
    with Bench(spec, "compiled", traffic=traffic) as bench:
        bench.feed(sampled(spec, x[: len(x) // 4]))
        bench.reset()
        again = np.concatenate([bench.feed(sampled(spec, x)), bench.finish()])
    bench.check()
    assert np.array_equal(again, outputs)
