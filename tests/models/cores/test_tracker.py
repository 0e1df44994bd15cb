"""The tracker's model against the definition of its sums, and its loops against the textbook's formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from benchmarks.tracking_jitter import measure
from despread import InputError, Tracker
from despread.captures import Capture, open_capture, transfers
from despread.models.settings.value import Value

from support.spread import Spread, around, quantised, received

LINK = {"code": "gold:6,0-3", "samples_per_chip": 3.3, "chip_rate": 63e3, "width": 5}  # 1000 symbols a second


def track(spec, rows, *commands):
    model = spec.start()
    for command in commands:
        model.control("channel", command)
    return spec.readings(model.feed(rows))


# The definition of the sums, as the core's page gives it.


def local_signal(spec, code, doppler, delay, count):
    """The prompt replica times the carrier at each sample, and the samples that end a code period."""
    n = np.arange(count)
    turns = (n - 2 * spec.step) * doppler / 2**spec.phase_width
    sector = np.floor((np.floor(turns * 256) + n % 16 - 8) / 16)
    points = np.array([5 + 1j, 4 + 3j, 3 + 4j, 1 + 5j])
    carrier = points[sector.astype(int) % 4] * np.array([1, 1j, -1, -1j])[sector.astype(int) // 4 % 4]

    triangle = 64 - abs(n % 256 - 128)
    position = (n * spec.reference_step + triangle * spec.sweep_step) / 2**32 - delay / 1024
    replica = spec.codes[code][np.floor(position).astype(int) % spec.chips]
    replica = replica * np.where(spec.boc & (position % 1 >= 0.5), -1, 1)
    early_period = np.floor((position + spec.early_late / 2) / spec.chips)
    ends = np.flatnonzero(np.diff(early_period) > 0) + 1
    return replica * carrier, ends[ends > 2 * spec.step]


def levels(spec, rows):
    values = {1: 2 * rows - 1, 2: 2 * rows + 1}.get(spec.width, rows)
    return values[:, 0] + 1j * values[:, 1]


@st.composite
def trackers(draw):
    boc = draw(st.booleans())
    return Tracker(
        code=draw(st.sampled_from(["barker:7", "hex:b4 hex:1d", "hex:1acffc1d", "gold:5,0-4", "gps:3-4"])),
        width=draw(st.integers(1, 8)),
        samples_per_chip=draw(st.sampled_from([2, 2.5, 4, 16]) | st.floats(2, 9)),
        boc=boc,
        early_late=draw(st.sampled_from([0.25, 0.5] if boc else [0.25, 0.5, 1])),
        channels=2,
    )


@settings(max_examples=60)
@given(trackers(), st.randoms(), st.booleans())
def test_the_first_sums_are_the_definition(spec, random, worst):
    """No loop has acted before them. The worst input is the corner that each sample's carrier points to."""
    code, delay = random.randrange(len(spec.codes)), random.randrange(spec.chips * 1024)
    doppler = random.randrange(-(1 << spec.doppler_width - 1), 1 << spec.doppler_width - 1)
    count = int(5 * spec.period)
    local, ends = local_signal(spec, code, doppler, delay, count)
    rows, field = spec.input.random(np.random.default_rng(delay), count), spec.input.fields[0]
    if worst:
        rows = np.where(np.column_stack([local.real, local.imag]) > 0, field.low, field.high)

    found = track(spec, rows, spec.stop_row(0), [1, code, doppler, delay, 1, 0])
    first = found.prompt[found.has_sums][0]
    assert first == (levels(spec, rows) * local.conj())[ends[0] + 1 : ends[1] + 1].sum()
    assert abs(first.real) < 2 ** (spec.sum_width - 1)
    assert set(found.channel) == {1}


# The loops.


@pytest.mark.parametrize("boc", [False, True])
@pytest.mark.parametrize("offset", [-200, 200])
def test_a_channel_pulls_in_and_gives_the_data(offset, boc):
    spec = Tracker(**LINK | {"samples_per_chip": 4.3}, boc=boc)
    signal = Spread(2, 7321, 62.95, esn0_db=14, ppm=50)
    start = spec.start_row(0, 2, signal.doppler_hz + offset, signal.code_phase + offset / 1000)
    found = track(spec, received(spec, [signal], 700), start)
    assert not found.phase_lock[:5].any() and found.phase_lock[-300:].all() and found.code_lock[-300:].all()
    assert abs(found.doppler_hz[-100:].mean() - signal.doppler_hz) < 1
    error = around(found.code_phase_chips - signal.delay(spec, found.sample), spec.chips)
    assert abs(error[-300:].mean()) < 0.02
    bits, sent = np.sign(found.prompt[found.has_sums].real)[-300:], signal.bits(701)
    assert abs(np.correlate(sent, bits)).max() == 300


@pytest.mark.parametrize(
    ("esn0_db", "hertz", "chips", "pull_in"),
    [(12, 200, 0.25, True), (12, 100, 0.5, True), (6, 50, 0.25, True), (3, 5, 0.1, False)],
)
@pytest.mark.parametrize("tries", [2, pytest.param(24, marks=pytest.mark.full)])
def test_a_start_may_be_as_far_off_as_the_manual_says(esn0_db, hertz, chips, pull_in, tries):
    spec, signal = Tracker(**LINK | {"samples_per_chip": 4}), Spread(0, 370, 3.3, esn0_db)
    for seed in range(tries):
        start = spec.start_row(0, 0, 370 + hertz * (-1) ** seed, 3.3 + chips * (-1) ** (seed // 2), pull_in)
        found = track(spec, received(spec, [signal], 600, seed), start)
        assert found.phase_lock[-100:].all() and abs(found.doppler_hz[-100:].mean() - 370) < 5


@pytest.mark.parametrize(("bandwidth", "slip"), [(None, 0.01), (None, -0.01), (50, 0.05)])
def test_an_unaided_code_loop_catches_a_wrong_chip_clock(bandwidth, slip):
    spec = Tracker(**LINK, dll_bandwidth=bandwidth)
    signal = Spread(esn0_db=12, ppm=1e6 * slip / spec.chips)
    found = track(spec, received(spec, [signal], 600))
    assert abs(around(found.code_phase_chips - signal.delay(spec, found.sample), 63)[-100:].mean()) < 0.05


def test_an_aided_design_s_defaults_suit_a_moving_receiver_whatever_the_code():
    """Galileo's symbol rate on a short code, at 40 dB-Hz, with the Doppler shift's rate at 1 g."""
    for spec in (Tracker.preset("gps-l1ca"), Tracker.preset("gps-l1ca", code="galileo:1", boc=True)):
        assert (spec.pll_bandwidth, spec.dll_bandwidth) == (20, 1) and spec.max_doppler > 15e3
    spec = Tracker(code="gold:6,0", chip_rate=63 * 250, samples_per_chip=4.3, carrier_frequency=1575.42e6)
    time = np.arange(round(1000 * spec.period)) / spec.sample_rate
    wave = Spread(esn0_db=16).wave(spec, len(time)) * np.exp(1j * np.pi * 51.5 * time**2)
    noise = np.random.default_rng(0).normal(size=2 * len(time)).view(complex)
    found = track(spec, quantised(spec, wave + noise))
    late = found.sample > 400 * spec.period
    error = np.unwrap(found.carrier_turns - 51.5 / 2 * (found.sample / spec.sample_rate) ** 2, period=1)
    assert found.phase_lock[late].all() and np.ptp(error[late]) < 0.1


def test_a_low_carrier_narrows_the_default_doppler_range_and_is_followed_to_its_end():
    spec = Tracker(**LINK, carrier_frequency=2e6)
    assert 5e3 < spec.max_doppler < 30e3
    signal = Spread(doppler_hz=spec.max_doppler)
    start = spec.start_row(0, 0, signal.doppler_hz, signal.delay(spec, 2 * spec.step))
    assert track(spec, received(spec, [signal], 300), start).phase_lock[-100:].all()


def test_the_plot_shows_the_pull_in_of_the_longest_period():
    spec, figure = Tracker(code="galileo:1", boc=True, samples_per_chip=64, width=1), Figure()
    spec.plot(figure)
    doppler, code_phase = (axes.lines[0].get_ydata()[-1] for axes in figure.axes)
    assert doppler == pytest.approx(25, abs=0.5) and code_phase == pytest.approx(1 / 8, abs=0.02)


@pytest.mark.parametrize("bandwidth", [5, 20, 80])
def test_the_phase_loop_has_the_bandwidth_that_was_asked_for(bandwidth):
    spec = Tracker(
        **LINK | {"code": "gold:5,0", "chip_rate": 31e3, "samples_per_chip": 8.3}, pll_bandwidth=bandwidth
    )
    signal = Spread(doppler_hz=3210, esn0_db=16)
    found = track(
        spec, received(spec, [signal], 30000 // bandwidth + 2000), spec.start_row(0, 0, 3210, 0, False)
    )
    error = around(found.carrier_turns - found.sample * 3210 / spec.sample_rate, 0.5)[1000:]
    textbook = np.sqrt(bandwidth / 1000 / 10**1.6) / (2 * np.pi)
    assert error.std() / textbook == pytest.approx(1.05, abs=0.15)


@pytest.mark.parametrize("samples_per_chip", [2, 4])
def test_the_code_phase_is_finer_than_a_sample_at_a_whole_ratio(samples_per_chip):
    spec = Tracker(**LINK | {"samples_per_chip": samples_per_chip})
    for phase in (10.03, 10.1, 10.2):
        rows = received(spec, [Spread(code_phase=phase, esn0_db=25)], 500)
        found = track(spec, rows, spec.start_row(0, 0, 0, 10.1))
        assert abs(found.code_phase_chips[-200:].mean() - phase) < 0.1 / samples_per_chip


def test_a_carrier_at_zero_hertz_is_measured_more_finely_than_a_sector():
    spec = Tracker(**LINK)
    wave = Spread(esn0_db=30).wave(spec, int(500 * spec.period)) * np.exp(0.1j)
    noise = np.random.default_rng(0).normal(size=2 * len(wave)).view(complex)
    found = track(spec, quantised(spec, wave + noise))
    assert abs(around(found.carrier_turns[-200:] * 360 - np.degrees(0.1), 180)).max() < 3


@pytest.mark.parametrize("esn0_db", [4, 10, 16])
def test_the_ratio_of_signal_to_noise_is_measured(esn0_db):
    spec = Tracker(**LINK | {"samples_per_chip": 8.3})
    rows = received(spec, [Spread(doppler_hz=2500, esn0_db=esn0_db)], 1000)
    found = track(spec, rows, spec.start_row(0, 0, 2500, 0, False))
    assert found.snr_db[-500:].mean() == pytest.approx(esn0_db - 0.7, abs=0.7)


@pytest.mark.parametrize("absent", ["noise", "zeros", "another code"])
def test_no_flag_is_set_without_the_signal(absent):
    spec = Tracker(**LINK | {"code": "gold:7,0-1", "chip_rate": 127e3})
    rows = received(spec, [Spread(1, esn0_db=6)] * (absent == "another code"), 2000) * (absent != "zeros")
    found = track(spec, rows)
    assert found.has_sums.sum() > 1900
    assert not found.code_lock.any() and not found.phase_lock.any()


def test_the_flags_fall_when_the_signal_ends():
    spec = Tracker(**LINK)
    found = track(spec, np.concatenate([received(spec, [Spread()], 300), received(spec, [], 400)]))
    period = found.sample / spec.period
    assert found.phase_lock[(period > 200) & (period < 300)].all()
    assert not found.code_lock[period > 550].any()


def test_channels_do_not_disturb_each_other_and_latch_at_one_instant():
    alone, shared = (Tracker(**LINK, channels=count, latch_periods=10) for count in (1, 5))
    signals = [Spread(code, 1000 * code - 1500, 15.5 * code) for code in range(4)]
    rows = received(alone, signals, 120)
    starts = [shared.start_row(at, at, each.doppler_hz, each.code_phase) for at, each in enumerate(signals)]
    together = track(shared, rows, *starts)
    single = track(alone, rows, [0, *starts[2][1:]])
    assert np.array_equal(together.prompt[together.channel == 2][:100], single.prompt[:100])

    instants = together.sample[together.latched].reshape(-1, 4)
    assert len(instants) >= 11 and (instants == instants[:, :1]).all()
    assert set(np.diff(instants[:, 0])) == {shared.datasheet()["latch_samples"]}


def test_a_start_may_come_at_any_sample_and_a_stop_ends_the_rows():
    """The code phase counts from the first sample after reset, whenever the command comes."""
    spec, signal = Tracker(**LINK, channels=2), Spread(1, 900, 40.4)
    rows, model = received(spec, [signal], 400), spec.start()
    model.control("channel", spec.stop_row(0))
    assert len(model.feed(rows[:12345])) == 0
    model.control("channel", spec.start_row(1, 1, 900, 40.4))
    assert spec.readings(model.feed(rows[12345:70000])).phase_lock[-1]
    model.control("channel", spec.stop_row(1))
    assert spec.readings(model.feed(rows[70000:])).sample.max(initial=0) <= 70000


def test_a_setting_takes_units(cli):
    spec = Tracker(**LINK)
    np.save("in.npy", received(spec, [Spread(3, 1500, 20.25)], 200))
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in LINK.items())
    assert cli(f"sim tracker {flags} --input in.npy --set channel=0,3,1.5kHz,20.25chips --output out.csv").out
    found = spec.readings(np.loadtxt("out.csv", np.int64, delimiter=",", skiprows=1))
    assert found.phase_lock[-1] and found.code_phase_chips[-1] == pytest.approx(20.25, abs=0.05)


def test_a_known_sample_rate_gives_the_samples_per_chip(cli):
    spec = Tracker(**LINK)
    np.save("in.npy", received(spec, [Spread()], 200))
    link = "tracker --code gold:6,0-3 --chip-rate 63kHz --width 5"
    assert cli(f"sim {link} --input in.npy --sample-rate 207.9k --output out.npy").out
    assert spec.readings(np.load("out.npy")).phase_lock[-1]
    assert Tracker.at_rate(2.6e6, code="gps:1").samples_per_chip == 2.6e6 / 1.023e6

    front = "ddc --order 3 --rate 8 --width 8 --frequency 0.25 --out-width 5"
    stages = cli(f"info {front} + {link} --sample-rate 1.26M --json").json["stages"]
    assert stages[1]["parameters"]["samples_per_chip"] == 2.5


@pytest.mark.parametrize("width", [2, 4])
def test_a_capture_is_scaled_to_the_level_that_the_core_wants(width, tmp_path):
    """Scaled by its peak, this one would be all zeros, which in 2 bits stand for DC."""
    spec, samples = Tracker(**LINK | {"width": width}), np.random.default_rng(0).normal(size=(40000, 2)) / 100
    samples[0] = 0.3
    rows = np.concatenate(list(transfers(Capture.of(samples @ [1, 1j]), spec.input)))
    assert np.array_equal(rows, quantised(spec, samples.view(complex)))
    np.save(tmp_path / "x.npy", samples @ [1, 1j])
    mirrored = open_capture(tmp_path / "x.npy", conjugate=True)
    mirrored = levels(spec, np.concatenate(list(transfers(mirrored, spec.input))))
    assert (mirrored == levels(spec, rows).conj())[abs(rows[:, 1]) < 7].all()  # 4 bits clip unevenly


def test_no_stage_can_mistake_the_rows_for_symbols(cli):
    for later in ("deframer --framing ax25-g3ruh", "carrier"):
        result = cli(f"info tracker --code gold:7,3 + {later}")
        assert result.refused("gives records") and result.refused("leave out stage 2")


@pytest.mark.parametrize(
    ("cn0", "acceleration", "seconds"),
    [
        (45, 0, 2.5),
        pytest.param(40, 9.81, 11.5, marks=pytest.mark.full),
        pytest.param(32, 0, 11.5, marks=pytest.mark.full),
    ],
)
def test_the_preset_holds_a_satellite_with_the_textbook_s_jitter(cn0, acceleration, seconds):
    jitter = measure(cn0, acceleration, seconds)
    assert jitter.held
    assert jitter.phase_deg < 1.5 * jitter.textbook_deg
    assert jitter.code_chips < 1.5 * jitter.textbook_chips


@pytest.mark.parametrize("setting", ["-1,0,0,0", "0,-1,0,0"])
def test_minus_one_is_no_channel_and_no_code_though_its_field_has_one_bit(setting):
    with pytest.raises(InputError, match="from 0 to 1"):
        Tracker(code="gold:5,0-1", channels=2).meaning("channel", Value(setting))
