"""The decimator's model against its definition."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from despread.models.chains.chain import Chain
from despread.models.cores.cic import Cic, components

from support.cic_definition import decimated, filtered, full_scale, run_of_ones


def noise(width, count, seed=0):
    """Zero-mean noise at full scale."""
    high = (1 << width - 1) - 1
    return np.random.default_rng(seed).integers(-high, high + 1, count)


def tone(frequency, count, amplitude):
    return np.round(amplitude * np.cos(2 * np.pi * frequency * np.arange(count))).astype(int)


def amplitude(samples, frequency):
    window = np.blackman(len(samples))
    return 2 * abs(samples * window @ np.exp(2j * np.pi * frequency * np.arange(len(samples)))) / window.sum()


@settings(max_examples=40)
@given(
    order=st.integers(1, 7),
    rate=st.integers(2, 20) | st.sampled_from([32, 64, 67]),
    delay=st.integers(1, 2),
    width=st.sampled_from([1, 1, 2, 8, 14]),
    complex=st.booleans(),
    seed=st.integers(0, 99),
)
def test_equals_the_definition_at_full_scale(order, rate, delay, width, complex, seed):
    if order * rate * delay > 130:
        order = 1 + order // 4
    rng = np.random.default_rng(seed)
    lanes = int(rng.choice([k for k in range(1, 17) if rate % k == 0 or k % rate == 0]))
    cic = Cic(order=order, rate=rate, delay=delay, width=width, lanes=lanes, complex=complex)
    block = max(rate, lanes)
    samples = full_scale(rng, width, -(-(order * delay + 1) * rate // block) * block, 1 + complex)
    expected = decimated(samples, order, rate, delay)
    assert cic.model(samples).reshape(expected.shape).tolist() == expected.tolist()
    assert (expected.min(), expected.max()) == cic.bounds


@pytest.mark.parametrize(
    ("order", "rate", "width"), [(4, 1024, 24), (4, 8192, 12), (4, 8191, 12), (7, 64, 22)]
)
def test_64_bits_hold_both_ends(order, rate, width):
    cic = Cic(order=order, rate=rate, width=width)
    assert cic.full_width == 64
    for sample in (-(1 << width - 1), (1 << width - 1) - 1):
        assert int(cic.model(np.full(rate * (order + 1), sample))[-1, 0]) == sample * rate**order


def test_a_rate_that_is_no_power_of_two_has_its_growth_rounded_up():
    cic = Cic(order=4, rate=5, width=8)
    assert cic.model(np.full(100, -128))[-1, 0] == -80000
    assert cic.output.fields[0].width == 18


def test_one_bit_reaches_both_ends():
    cic = Cic(order=3, rate=64, width=1)
    outputs = cic.model(np.repeat([1, 0], 640))[:, 0]
    assert (outputs[9], outputs[19], cic.output.fields[0].width) == (262144, -262144, 20)


@pytest.mark.parametrize(
    "options",
    [{}, {"prune": True}, {"normalize": True, "rate": 5}, {"fir": "compensator"}, {"dc_block": 6}],
    ids=str,
)
def test_rounding_leaves_no_offset(options):
    cic = Cic(**{"order": 4, "rate": 8, "width": 12, "out_width": 9, **options})
    samples = np.tile(noise(12, 100_000), 2) * np.repeat([1, -1], 100_000)
    assert abs(cic.model(samples).mean()) < 0.02


def test_rounding_is_to_even_and_full_scale_saturates():
    samples = full_scale(np.random.default_rng(1), 6, 400)
    exact = decimated(samples, 2, 4)[:, 0]
    for shift in (2, 5):
        expected = np.clip([round(Fraction(value, 1 << shift)) for value in exact], -16, 15)
        assert np.array_equal(
            Cic(order=2, rate=4, width=6, out_width=5, shift=shift).model(samples)[:, 0], expected
        )
    truncated = Cic(order=2, rate=4, width=6, out_width=5, rounding="truncate").model(samples)[:, 0]
    assert truncated.tolist() == (exact >> 5).tolist()


@pytest.mark.parametrize("lanes", [1, 2, 4, 8, 32])
def test_a_lower_first_order_is_two_filters_in_a_row(lanes):
    samples = full_scale(np.random.default_rng(2), 1, 64)
    expected = decimated(decimated(samples, 2, 4), 3, 4)
    cic = Cic(order=3, rate=16, width=1, lanes=lanes, factor=4, first_order=2)
    assert cic.model(samples).ravel().tolist() == expected.ravel().tolist()


def test_the_components_are_those_of_table_4_2():
    assert components(2, 4) == [(1, 3), (2, 2), (3, 1), (4, 0)]
    assert components(3, 4) == [(1, 12, 3), (3, 12, 1), (6, 10, 0), (10, 6, 0)]
    assert components(3, 8)[4] == (15, 46, 3)
    assert components(4, 2) == [(1, 6, 1, 0), (4, 4, 0, 0)]


def test_channels_are_filtered_apart():
    cic = Cic(order=3, rate=4, width=5, lanes=2, channels=3)
    series = np.random.default_rng(3).integers(-16, 16, (3, 40))
    outputs = cic.engine().feed(series.reshape(3, 20, 2).transpose(1, 0, 2).reshape(-1, 2))
    assert outputs.values.reshape(-1, 3).tolist() == decimated(series.T, 3, 4).tolist()
    assert outputs.channel.tolist() == [0, 1, 2] * 10
    assert outputs.last.tolist() == [0, 0, 1] * 10


def test_channels_leave_evenly_and_none_waits_for_a_later_sample():
    cic = Cic(order=4, rate=32, width=1, channels=2)
    assert (cic.output_spacing(1), cic.spread) == (32, 31)
    samples = np.random.default_rng(0).choice([-1, 1], 128)
    outputs = cic.engine().feed(cic.input.samples(samples))
    assert (outputs.needs + outputs.offsets).tolist() == [62, 94, 126, 158]
    assert outputs.values.tolist() == cic.refit(combs="parallel").model(samples).tolist()
    assert cic.model(samples[:-1]).tolist() == outputs.values[:3].tolist()


def test_channels_are_not_paced_in_front_of_a_side_stream():
    first = Cic(order=4, rate=32, width=1, channels=2)
    assert Chain(first, Cic(order=2, rate=4)).stages[0].combs == "serial"
    chain = Chain(first, Cic(order=2, rate=4, programmable=True))
    assert chain.stages[0].combs == "parallel"
    samples = np.random.default_rng(0).choice([-1, 1], 512)
    expected = decimated(decimated(samples.reshape(-1, 2), 4, 32), 2, 4)
    assert chain.model(samples).ravel().tolist() == expected.ravel().tolist()


def test_serial_combs_hurry_where_an_output_can_leave_before_the_next_is_due():
    for rate, digit in ((32, 2), (48, 1)):
        cic = Cic(order=4, rate=rate, width=8)
        assert cic.layout.digit == digit
        assert cic.latency < cic.output_spacing(1)


class TestPruning:
    def test_it_stays_at_the_negative_end(self):
        cic = Cic(order=4, rate=32, width=8, out_width=12, prune=True)
        for seed in range(5):
            settled = cic.model(np.concatenate([noise(8, 3200, seed), np.full(32000, -128)]))[105:]
            assert settled.min() == -2048
            assert settled.max() <= -2047

    @settings(max_examples=25)
    @given(
        order=st.integers(1, 6),
        rate=st.sampled_from([6, 16, 25, 64]),
        delay=st.integers(1, 2),
        width=st.sampled_from([1, 8, 16]),
        lanes=st.integers(1, 2),
        out_width=st.integers(4, 14),
    )
    def test_the_error_is_within_the_prediction(self, order, rate, delay, width, lanes, out_width):
        options = {
            "order": order,
            "rate": rate,
            "delay": delay,
            "width": width,
            "lanes": 1 if rate % 2 else lanes,
        }
        cic = Cic(**options, out_width=out_width, prune=True)
        sheet, samples = cic.info(), full_scale(np.random.default_rng(order), width, 500 * rate)
        exact = Cic(**options).model(samples) * (sheet["output_gain"] / sheet["gain"])
        error = cic.model(samples) - np.minimum(exact, cic.output.fields[0].high)
        assert abs(error).max() <= sheet["error_peak_lsb"]
        assert np.sqrt(np.mean(error[:500] ** 2)) <= 1.15 * sheet["error_rms_lsb"]
        # Hogenauer's budget: no more than the output's own rounding adds.
        assert sheet["error_rms_lsb"] <= np.sqrt(1 / 12 + 1 / 8)

    def test_the_prediction_is_close_and_bits_are_saved(self):
        cic, samples = Cic(order=4, rate=32, width=8, out_width=12, prune=True), noise(8, 640_000)
        error = cic.model(samples) - Cic(order=4, rate=32, width=8).model(samples) / 2**16
        assert error.std() == pytest.approx(cic.info()["error_rms_lsb"], rel=0.03)
        assert (cic.info()["integrator_widths"], cic.info()["comb_width"]) == ([28, 26, 21, 18], 15)


class TestRateAtRunTime:
    def test_a_new_rate_restarts_the_filter(self):
        model, samples = Cic(order=3, rate=24, width=6, lanes=3, programmable=True).start(), noise(6, 123)
        assert model.feed(samples).tolist() == decimated(samples, 3, 24).tolist()
        for asked, taken in ((9, 9), (9, 9), (11, 9), (3, 3), (0, 3), (31, 24)):
            model.control("rate", asked)
            assert model.feed(samples).tolist() == decimated(samples, 3, taken).tolist()

    def test_a_lowest_rate_spaces_the_outputs_for_the_stages_behind(self):
        first = Cic(order=4, rate=64, width=8, out_width=12, programmable=True, min_rate=33, lanes=2)
        assert first.info()["rates"] == {"lowest": 32, "highest": 64, "step": 2}
        assert first.combs == "serial"
        assert Chain(first, Cic(order=3, rate=2, architecture="recursive")).stages[1].input_spacing == 16

    def test_set_says_that_a_rate_was_raised(self, cli):
        samples = noise(6, 200)
        np.save("x.npy", samples)
        core = "cic --order 2 --rate 20 --width 6 --programmable --min-rate 10"
        outcome = cli(f"sim {core} --input x.npy --output y.npy --backend amaranth --set rate=4@100")
        assert outcome.status == 0
        assert "the filter runs at 10" in outcome.out + outcome.err
        expected = np.concatenate([decimated(samples[:100], 2, 20), decimated(samples[100:], 2, 10)])
        assert np.load("y.npy").ravel().tolist() == expected.ravel().tolist()

    def test_channels_restart_together(self):
        model, samples = Cic(order=2, rate=8, width=6, channels=2, programmable=True).start(), noise(6, 41)
        model.feed([1, 2, 3])
        model.control("rate", 5)
        assert (
            model.feed(samples).reshape(-1, 2).tolist()
            == decimated(samples[1:].reshape(-1, 2), 2, 5).tolist()
        )

    @pytest.mark.parametrize("normalize", [False, True])
    def test_the_gain_follows(self, normalize):
        model = Cic(order=4, rate=100, width=8, out_width=12, programmable=True, normalize=normalize).start()
        for rate in range(2, 101):
            model.control("rate", rate)
            level = model.feed(np.full(5 * rate, -100))[-1, 0]
            assert level == -1600 if normalize else -1600 <= level <= -800


@pytest.mark.parametrize(("order", "rate", "width"), [(4, 5, 8), (3, 250, 16), (5, 97, 24), (3, 64, 8)])
def test_normalising_makes_the_gain_a_power_of_two(order, rate, width):
    cic = Cic(order=order, rate=rate, width=width, out_width=14, normalize=True)
    assert cic.model(np.full(rate * 6, -(3 << width - 3)))[-1, 0] == -(3 << 11)
    assert cic.info()["output_gain"] == pytest.approx(2.0 ** (14 - width), rel=1e-5)


def test_the_dc_blocker_removes_an_offset_and_keeps_the_band():
    cic = Cic(order=3, rate=8, width=12, out_width=12, dc_block=6)
    settled = cic.model(700 + tone(0.05 / 8, 40000, 1000))[1000:, 0]
    assert abs(settled.mean()) < 0.05
    assert amplitude(settled, 0.05) == pytest.approx(1000, rel=0.01)
    corner = cic.info()["dc_corner"]
    assert amplitude(cic.model(tone(corner / 8, 80000, 1000))[1000:, 0], corner) == pytest.approx(
        707, rel=0.02
    )


@pytest.mark.parametrize(("fir", "lanes"), [("compensator", 1), ("halfband", 1), ("halfband", 12)])
def test_the_fir_filter_is_a_rounded_convolution(fir, lanes):
    cic, samples = (
        Cic(order=3, rate=4, width=6, lanes=lanes, fir=fir),
        full_scale(np.random.default_rng(4), 6, 240),
    )
    taps = cic.info()["fir_coefficients"]
    exact = filtered(decimated(samples, 3, 4), np.array(taps, object))[:, 0]
    expected = [round(Fraction(value, 1024)) for value in (exact[1::2] if fir == "halfband" else exact)]
    assert cic.model(samples).ravel().tolist() == expected
    assert (sum(taps), taps) == (1024, taps[::-1])


class TestDatasheet:
    def test_the_compensator_flattens_the_band(self):
        plain, flat = (
            Cic(order=5, rate=32, width=8, passband=0.2, fir=f).info() for f in ("none", "compensator")
        )
        assert plain["droop_db"] > 2.8
        assert flat["ripple_db"] < 0.1

    def test_the_thesis_filter_rejects_aliases_by_51_db(self):
        sheet = Cic(order=3, rate=64, width=1, factor=8, first_order=2).info()
        assert (sheet["gain"], sheet["alias_rejection_db"]) == (8**2 * 8**3, pytest.approx(51.2, abs=0.2))

    @pytest.mark.parametrize(
        "options", [{}, {"delay": 2}, {"fir": "compensator"}, {"fir": "halfband"}], ids=str
    )
    def test_tones_meet_the_droop_and_the_rejection(self, options):
        cic = Cic(order=3, rate=10, width=24, **options)
        sheet, down = cic.info(), 2 if cic.fir == "halfband" else 1
        band = sheet["passband"]

        def loss(frequency):
            outputs = cic.model(tone(frequency / 10, 20000, 2**22))[50:, 0]
            return -20 * np.log10(amplitude(outputs, frequency * down) / 2**22 / sheet["output_gain"])

        assert loss(band) == pytest.approx(sheet["droop_db"], abs=0.01)
        aliases = [
            loss(centre - offset) for centre in (1 / down, 1) for offset in np.linspace(0.02, band, 19)
        ]
        assert min(aliases) == pytest.approx(sheet["alias_rejection_db"], abs=0.3)

    def test_the_group_delay_is_the_centre_of_the_taps(self):
        taps = run_of_ones(10, 3)
        assert Cic(order=3, rate=5, delay=2, width=4).info()["delay_samples"] == (len(taps) - 1) / 2

    @pytest.mark.parametrize("fir", ["none", "halfband"])
    def test_the_noise_figures_are_what_noise_gives(self, fir):
        options, samples = {"order": 3, "rate": 8, "width": 12, "fir": fir}, noise(12, 400_000)
        full, narrow = Cic(**options), Cic(**options, out_width=10)
        exact = full.model(samples)
        # Noise at full scale is the input's quantisation noise, 4096 times as large.
        sine = 512 * 2048 / np.sqrt(2)
        assert 20 * np.log10(exact.std() / 4096 / sine) == pytest.approx(
            full.info()["input_noise_dbfs"], abs=0.15
        )
        error = narrow.model(samples) * 2048 - exact
        assert 20 * np.log10(error.std() / sine) == pytest.approx(
            narrow.info()["quantization_noise_dbfs"], abs=0.15
        )
