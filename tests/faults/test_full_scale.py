"""The ends of a word, and its last bit, in the hardware of every core that has a CIC or negates a sample."""

import numpy as np
import pytest

from despread import (
    Agc,
    AllLag,
    Carrier,
    Cic,
    CicInterpolator,
    Ddc,
    Golay,
    GpsAcquire,
    Ls,
    Matched,
    PskReceiver,
    RetimingCic,
    Timing,
    chips,
    simulate,
)

from forms import Form


def name(value):
    return str(Form(value)) if hasattr(value, "engine") else None


def hardware(spec, samples):
    return simulate(spec, samples, "amaranth").outputs


@pytest.mark.parametrize(
    ("spec", "settled"),
    [
        (Cic(order=4, rate=5, width=8, architecture="recursive"), -80000),
        (Cic(order=4, rate=5, width=8, lanes=5, architecture="polyphase"), -80000),
        (RetimingCic(order=4, rate=5, width=8, step=1), -80000),
        (RetimingCic(order=4, rate=5, width=8, form="delay"), -80000),
        (CicInterpolator(order=4, rate=5, width=8), -80000 // 5),
        (Ddc(order=4, rate=5, width=8, frequency=0, nco_width=4), -80000 * 7),
    ],
    ids=name,
)
def test_growth_is_rounded_up_for_a_rate_that_is_no_power_of_two(spec, settled):
    assert hardware(spec, np.full(60, -128))[-5:, 0].tolist() == [settled] * 5


@pytest.mark.parametrize(
    ("spec", "end"),
    [
        (Cic(order=3, rate=64, width=1), 262144),
        (Cic(order=3, rate=64, width=1, lanes=8, architecture="recursive"), 262144),
        (Cic(order=3, rate=64, width=1, lanes=8, architecture="polyphase"), 262144),
        (RetimingCic(order=3, rate=64, width=1), 262144),
        (RetimingCic(order=3, rate=64, width=1, form="delay"), 262144),
        (CicInterpolator(order=3, rate=64, width=1), 262144 // 64),
        (Ddc(order=3, rate=64, width=1, lanes=8, complex=True, mixing="folded"), 262144),
        (Ddc(order=3, rate=64, width=1, complex=True, mixing="separate"), 262144),
    ],
    ids=name,
)
def test_one_bit_reaches_both_ends(spec, end):
    samples = np.repeat([1, -1], 4 if isinstance(spec, CicInterpolator) else 256)
    if isinstance(spec, Ddc):
        samples = samples * np.resize([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], len(samples))
    outputs = hardware(spec, samples)[:, 0]
    assert (outputs[len(outputs) // 2 - 1], outputs[-1]) == (end, -end)


NARROWED = [
    Cic(order=2, rate=4, width=8, out_width=10),
    CicInterpolator(order=3, rate=4, width=8, out_width=10),
    Ddc(order=2, rate=4, width=8, out_width=10),
    Ddc(order=4, rate=32, width=8, out_width=12, prune=True),
    RetimingCic(order=2, rate=4, width=8, out_width=10),
    RetimingCic(order=2, rate=4, width=8, out_width=10, form="delay"),
    Timing(samples_per_symbol=32, width=8, out_width=8, bandwidth=1e-5, acquisition_bandwidth=1e-5),
    AllLag(code="barker:7", width=8, out_width=10),
    Matched(code="barker:13", width=8, out_width=10),
    Golay(code="golay:a8", width=8, out_width=10),
    Ls(code="ls:2,4,1,0", width=8, out_width=10),
]


@pytest.mark.parametrize("spec", NARROWED, ids=name)
def test_rounding_leaves_no_dc(spec):
    """Most drop two bits or fewer, where rounding ties upwards would leave 0.125 or more."""
    noise = np.random.default_rng(0).integers(-60, 61, 128_000)
    # The noise and its negative have no mean at all, so any in the output is the rounding's.
    assert abs(np.mean([spec.model(x)[:, 0].mean() for x in (noise, -noise)])) < 0.05


@pytest.mark.parametrize(
    "spec",
    [
        Cic(order=2, rate=4, width=8, out_width=6),
        CicInterpolator(order=2, rate=4, width=8, out_width=6),
        Ddc(order=2, rate=4, width=8, out_width=6, frequency=0, nco_width=8),
        RetimingCic(order=2, rate=4, width=8, out_width=6),
        RetimingCic(order=2, rate=4, width=8, out_width=6, form="delay"),
        Matched(code="bits:1111", width=8, out_width=6),
        AllLag(code="bits:1111", width=8, out_width=6),
    ],
    ids=name,
)
def test_full_scale_that_rounds_up_past_the_top_does_not_wrap(spec):
    outputs = hardware(spec, np.repeat([127, -128], 16))[:, 0]
    assert (outputs[len(outputs) // 2 - 1], outputs[-1]) == (31, -32)


@pytest.mark.parametrize(
    "spec",
    [
        Cic(order=4, rate=32, width=8, out_width=12, prune=True),
        Cic(order=4, rate=32, width=8, out_width=12, prune=True, lanes=4),
        Ddc(order=4, rate=32, width=8, out_width=12, prune=True, frequency=0, nco_width=12),
    ],
    ids=name,
)
def test_a_pruned_filter_stays_at_the_negative_end(spec):
    samples = np.append(np.random.default_rng(0).integers(-128, 128, 256), np.full(64_000, -128))
    for outputs in (spec.model(samples), hardware(spec, samples[:1024])):
        assert -2048 <= outputs[12:, 0].min() <= outputs[12:, 0].max() <= -2046


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"mixing": "folded"},
        {"mixing": "folded", "lanes": 4},
        {"mixing": "separate"},
        {"mixing": "separate", "lanes": 4},
        {"frequency": 0.25, "nco_width": 6},
        {"frequency": 0.25, "nco_width": 6, "dsp": True},
    ],
    ids=str,
)
def test_a_mixer_negates_minus_8_to_plus_8(options, complex):
    spec = Ddc(order=1, rate=4, width=4, complex=complex, **options)
    # One sample in each block of four, at each of the mixer's phases.
    samples = np.diag([-8 - 8j if complex else -8] * 4).ravel()
    wanted = samples[::5] * [1, -1j, -1, 1j] * spec.datasheet()["mixer_gain"]
    assert (hardware(spec, samples) @ [1, 1j]).tolist() == wanted.tolist()


@pytest.mark.parametrize(
    "spec",
    [
        *(
            AllLag(code="barker:7", width=4, architecture=architecture, programmable=programmable)
            for architecture in ("recursive", "folded", "direct")
            for programmable in (False, True)
        ),
        *(Golay(code="golay:a8", width=4, architecture=form) for form in ("efficient", "reversed")),
        *(Ls(code="ls:4,2,1,1", width=4, method=method) for method in ("velsc", "elsc", "direct")),
        *(Matched(code="barker:7", width=4, sharing=sharing) for sharing in (False, True)),
    ],
    ids=name,
)
def test_every_tap_of_minus_1_negates_minus_8_to_plus_8(spec):
    code = chips(spec.code)
    outputs = hardware(spec, np.pad([-8], (0, len(code) - 1)))
    assert outputs[::-1, 0].tolist() == (-8 * code).tolist()


@pytest.mark.parametrize("complex", [False, True])
def test_the_magnitude_of_minus_8_is_8(complex):
    samples = np.full(96, -8 + 0j if complex else -8)
    peak = Matched(code="chips:1", width=4, complex=complex, readout="peak", window=2, threshold=8)
    assert hardware(peak, samples[:2]).tolist() == [[8, 0, 0, 1]]
    # The AGC gives -8 the gain that a wider one gives +8.
    narrow, wide = (Agc(width=width, complex=complex, time_constant=32) for width in (4, 5))
    assert hardware(narrow, samples)[-1, 0] == -hardware(wide, -samples)[-1, 0] < -30


def test_the_gps_mixer_turns_minus_8_as_it_does_minus_7():
    """Both fill its two-bit quantiser, in every sector of the turn."""
    spec = GpsAcquire(degree=5, periods=1, prn=3, doppler=40e3)
    turning = np.exp(2j * np.pi * spec.doppler / 2.046e6 * np.arange(spec.length))
    signal = np.roll(np.repeat(spec.code(3), 2), 9) * turning
    rows = np.where(signal.view(float).reshape(-1, 2) < 0, -8, 7)
    (peak, lag, _), (near, _, _) = hardware(spec, rows)[0], spec.model(np.maximum(rows, -7))[0]
    assert lag == 9 and peak >= near > 45


def test_the_carrier_loop_turns_minus_8_to_plus_8():
    """It locks to +7, and a slow half turn then takes the input to -8."""
    turn = np.exp(1j * np.pi * np.clip(np.arange(120) / 80, 0, 1))
    samples = np.clip((8 * turn).view(float).round(), -8, 7).reshape(-1, 2)
    assert samples[-1].tolist() == [-8, 0]
    assert hardware(Carrier(width=4), samples)[-1, :2].tolist() == [8, 0]


@pytest.mark.parametrize("detector", ["sign", "full"])
def test_the_timing_loop_takes_the_most_negative_sample(detector):
    """With a boost the filters saturate, so the detector meets the most negative word too."""
    spec = Timing(samples_per_symbol=8, width=4, roll_off=1, detector=detector, out_width=6, boost=3)
    symbols = hardware(spec, np.tile(np.repeat([-8, -8, 7, -8, 7, 7], 8), 5))[-12:, 0]
    assert sorted(symbols) == [-32] * 6 + [31] * 6


def test_the_receiver_takes_a_carrier_that_reaches_the_most_negative_sample():
    spec = PskReceiver(samples_per_symbol=16, width=4)
    outputs = spec.model(np.tile([7, 0, -8, 0], 1200))[-50:]
    level = spec.datasheet()["symbol_level"]
    assert outputs[:, 3].all() and (outputs[:, 0] > 0.8 * level).all()
