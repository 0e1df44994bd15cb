import cmath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from despread import Bench, CodeSearch, GpsAcquire, InputError, chips, simulate
from despread.models.settings.value import Value
from despread.sim.schedule import Traffic


def definition(code, boc, rows, step, lags=None):
    """Each lag's sum, sample by sample. `step` is in chip rates over 2**17."""
    shape = [1, 1, -1, -1] if boc else [1, 1]
    per_chip = len(shape)
    size, turn = per_chip * len(code), per_chip * 2**17
    x = [0] * (per_chip - 1) + [complex(i, q) for i, q in rows.tolist()]
    levels = []
    for n in range(len(rows)):
        sector = 16 * (n * step % turn) // turn
        phasor = 5.1 * cmath.exp(-2j * cmath.pi * (sector + 0.5) / 16)
        chip = sum(sign * x[n + at] for at, sign in enumerate(shape))
        turned = chip * complex(round(phasor.real), round(phasor.imag))
        levels.append([min(max(part // 16, -2), 1) + 0.5 for part in (turned.real, turned.imag)])
    levels, ends = np.array(levels), per_chip * np.arange(1, len(code) + 1) - 1
    sums = []
    for lag in range(size) if lags is None else lags:
        sums.append(0)
        for start in range(0, len(rows), size):
            totals = np.floor(np.array(code) @ levels[start + (lag + ends) % size])
            small, large = sorted(abs(int(total)) for total in totals)
            sums[-1] += max(large, (7 * large + 4 * small) // 8)
    return sums


def random_codes(rng, count, length):
    return " ".join("bits:" + "".join(map(str, rng.integers(0, 2, length))) for _ in range(count))


def waveform(spec, code, lag, periods):
    return np.tile(np.roll(np.kron(code, spec.chip_shape), lag), periods)


def with_noise(spec, signal):
    noise = spec.input_rms * np.random.default_rng(2).standard_normal((len(signal), 2))
    return np.clip(np.rint(signal.view(float).reshape(-1, 2) + noise), -8, 7).astype(int)


@settings(max_examples=40)
@given(st.integers(4, 40), st.booleans(), st.integers(-(2**16), 2**16 - 1), st.integers(0, 99), st.booleans())
def test_the_model_equals_the_definition(length, boc, step, seed, extreme):
    rng = np.random.default_rng(seed)
    codes, number, periods = random_codes(rng, 3, length), rng.integers(3), rng.integers(1, 4)
    spec = CodeSearch(code=codes, boc=boc)
    shape = (periods * spec.length, 2)
    rows = rng.choice([-8, 7], shape) if extreme else rng.integers(-8, 8, shape)
    model = spec.start()
    model.control("search", [number, step, periods])
    ((peak, lag, noise),) = model.feed(rows).tolist()
    sums = definition(chips(codes.split()[number]), boc, rows, step)
    assert (peak, sums[lag], noise) == (max(sums), max(sums), sum(sums))


@pytest.mark.parametrize("length", [4092, 4093, 4096])
@pytest.mark.parametrize("steady", [False, True])
def test_the_transforms_are_exact_for_the_longest_codes_at_full_scale(length, steady):
    """A steady code on a steady input has the greatest correlation at every lag. 4093 is a prime."""
    rng = np.random.default_rng(length)
    code = np.ones(length, int) if steady else rng.choice([-1, 1], length)
    spec, lags = CodeSearch(code=code), [5, *rng.integers(2 * length, size=40)]
    rows = np.outer(waveform(spec, code, 5, 1), [7, -7])
    sums = spec.sums(rows, 0, 0)
    assert sums[lags].tolist() == definition(code, False, rows, 0, lags)
    assert sums[5] > 2 * length


def test_the_gps_codes_give_the_numbers_of_gps_acquire():
    rows = np.random.default_rng(0).integers(-8, 8, (6 * 2046, 2))
    for prn, doppler in [(1, 0), (17, -4321), (32, 250e3)]:
        ours = CodeSearch(code="gps:1-32", code_number=prn - 1, doppler=doppler, periods=3)
        theirs = GpsAcquire(prn=prn, doppler=doppler, periods=3)
        assert np.array_equal(ours.model(rows), theirs.model(rows))
        assert (ours.output, ours.latency, ours.interval) == (theirs.output, theirs.latency, theirs.interval)


def test_sums_of_many_codes_give_what_the_core_gives_for_each():
    spec = CodeSearch(code="gold:7,0-5", chip_rate=1e5, periods=128, doppler=700)
    rows = np.random.default_rng(1).integers(-8, 8, (128 * spec.length, 2))
    each = [spec.refit(code_number=number).model(rows)[0] for number in (4, 0, 5)]
    assert np.array_equal(spec.result(spec.sums(rows, [4, 0, 5], 700)), each)


@pytest.mark.parametrize(
    ("code", "symbol_rates"), [("barker:7", 2.9), ("barker:13", -5), ("galileo:1", 20.3)]
)
@pytest.mark.parametrize("boc", [False, True])
def test_a_signal_is_found_at_its_lag_and_its_frequency_in_hertz(code, symbol_rates, boc):
    spec = CodeSearch(code=code, chip_rate=48e3, boc=boc)
    symbol_rate = 48e3 / spec.chips
    signal = waveform(spec, chips(code), 9, max(4, 1500 // spec.chips))
    turns = symbol_rates * symbol_rate * np.arange(len(signal)) / spec.sample_rate
    rows = with_noise(spec, 0.7 * spec.input_rms * signal * np.exp(2j * np.pi * turns))
    below, right, above = (
        spec.result(spec.sums(rows, 0, (symbol_rates + error) * symbol_rate)) for error in (-0.5, 0, 0.5)
    )
    assert right[1] == 9 and right[0] > 1.1 * max(below[0], above[0])


def test_the_main_peak_of_boc_wins_wherever_the_signal_lies_between_lags():
    """The front end passes ±2 chip rates. The mean loss is against a signal that lies on a lag."""
    spec, fine = CodeSearch(code="gps:1", boc=True), 8
    peaks = []
    for delay in range(fine):
        spectrum = np.fft.fft(np.roll(np.repeat(waveform(spec, spec.table[0], 100, 1), fine), delay))
        signal = np.fft.ifft(np.r_[spectrum[: spec.length // 2], spectrum[-spec.length // 2 :]]).real / fine
        peak, lag, _ = spec.result(spec.sums(with_noise(spec, 0.3 * np.tile(signal, 8) + 0j), 0, 0))
        assert abs(lag - (100 + (delay + 3.5) / fine)) < 0.7
        peaks.append(peak)
    assert 20 * np.log10(max(peaks) / np.mean(peaks)) < 1


def test_a_loaded_code_replaces_code_0_when_it_is_whole():
    spec = CodeSearch(code="gold:5,3-4", periods=2, doppler=900, programmable=True)
    rows = np.random.default_rng(3).integers(-8, 8, (2 * spec.length, 2))
    load, model = spec.meaning("reference", Value("gold:5,9")).rows, spec.start()
    for row in [*load[:7], *load[:-1]]:  # a load that is given up, and one that is not yet whole
        model.control("reference", row)
    assert np.array_equal(model.feed(rows), spec.model(rows))
    model.feed(rows[:70])
    model.control("reference", load[-1])
    assert np.array_equal(model.feed(rows), spec.refit(code="gold:5,9").model(rows))
    model.control("search", spec.search(1, 900, 2))
    assert np.array_equal(model.feed(rows), spec.refit(code_number=1).model(rows))


@pytest.mark.parametrize(
    ("length", "options", "backend", "rounds"),
    [
        (4, {"batch": 4}, "amaranth", 30),
        pytest.param(17, {"batch": 6, "boc": True}, "compiled", 200, marks=pytest.mark.full),
        pytest.param(5, {"free_running": True}, "compiled", 500, marks=pytest.mark.full),
        pytest.param(64, {"boc": True, "fpga": "ecp5"}, "netlist", 30, marks=pytest.mark.full),
        pytest.param(100, {"batch": 7}, "netlist", 30, marks=pytest.mark.full),
        pytest.param(300, {"batch": 32}, "compiled", 6, marks=pytest.mark.full),
    ],
)
def test_codes_are_loaded_in_mid_stream(length, options, backend, rounds):
    """Several loads fall in the time that one period takes to correlate, and periods end amid a load."""
    rng = np.random.default_rng(length)
    spec = CodeSearch(code=random_codes(rng, 3, length), periods=1, programmable=True, **options)
    traffic = Traffic() if spec.free_running else Traffic(gaps=0.05, stalls=0.3, seed=1)
    with Bench(spec, backend, traffic=traffic) as bench:
        for _ in range(rounds):
            if rng.random() < 0.3:
                bench.control("search", [rng.choice([0, 0, 2, 9]), rng.integers(-999, 999), 1])
            for _ in range(rng.integers(1, 5)):
                pause = rng.integers(3 * length)
                for at in range(length if rng.random() < 0.8 else rng.integers(length)):
                    bench.control("reference", [rng.integers(2), at == 0 and rng.random() < 0.8])
                    if at == pause:
                        bench.feed(spec.input.random(rng, spec.length))
            bench.feed(spec.input.random(rng, rng.integers(1, 3) * spec.length + rng.choice([0, 0, 1, 5])))
        bench.finish()
    bench.check()
    assert bench.outputs >= rounds


@pytest.mark.full
@pytest.mark.parametrize("length", [21, 22])
def test_a_full_scale_signal_for_the_longest_search_does_not_wrap(length):
    """21 chips fill the correlation's word, and 22 chips need the next bit."""
    spec = CodeSearch(code=[1] * length, periods=128)
    for level in (-8, 7):
        rows = np.full((128 * spec.length, 2), level)
        sums = definition([1] * length, False, rows, 0)
        peak, _, noise = simulate(spec, rows, "compiled").outputs[0]
        assert (peak, noise) == (max(sums), sum(sums))


@pytest.mark.parametrize("periods", [0, 129])
def test_a_search_of_periods_that_the_core_would_wrap_is_refused(periods):
    spec = CodeSearch(code="gold:5,0")
    with pytest.raises(InputError, match="from 1 to 128"):
        spec.search(0, 0, periods)
    assert spec.search(0, 0, 128) == [0, 0, 128]


def test_the_shortest_code_is_plotted_as_far_as_its_search_reaches():
    spec, figure = CodeSearch(code="barker:4"), Figure()
    spec.plot(figure)
    assert figure.axes[0].lines[0].get_xdata().max() == spec.max_doppler
