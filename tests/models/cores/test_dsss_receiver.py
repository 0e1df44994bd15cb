"""The receiver against its two cores, and the example's steering on its model."""

import numpy as np
import pytest

from despread import CodeSearch, DsssReceiver, Satellite, Tracker, chips
from despread.signals import gps_signal

from support.steering import RATE, real_sky, steered, two_bits

GPS = DsssReceiver.preset("gps-l1ca")


@pytest.mark.parametrize("level", [None, -2, 1], ids=["noise", "lowest", "highest"])
def test_it_is_a_tracker_and_a_search_of_sums_of_two_samples(level):
    options = {"code": "gold:5,0-2", "channels": 2, "width": 2}
    core, tracker, search = DsssReceiver(**options), Tracker(**options), CodeSearch(code="gold:5,0-2")
    period = 124
    rows = core.input.random(np.random.default_rng(1), 12 * period)
    if level:
        rows[:] = level
    model = core.start()
    outputs = [model.feed(rows[: 2 * period + 5])]
    model.control("search", core.search_row(2, -33_000, 3, 2))
    outputs = np.concatenate([*outputs, model.feed(rows[2 * period + 5 :])])

    assert np.array_equal(outputs[outputs[:, -1] == 0, :-1], tracker.model(rows))
    halves = (2 * rows[::2] + 1) + (2 * rows[1::2] + 1)
    # A reset asks for one period of code 0, and the transfer for three searches from the next whole period.
    searches = [(0, 0, 1, 1), (2, -33_000, 3, 2), (2, -16_500, 5, 2), (2, 0, 7, 2)]
    found = core.findings(outputs)
    assert found.code.tolist() == [each[0] for each in searches]
    for at, (code, doppler, first, periods) in enumerate(searches):
        floored = np.floor(found.doppler_hz[at] / search.doppler_step) * search.doppler_step
        sums = search.sums(halves[first * 62 : (first + periods) * 62], code, floored)
        assert found.doppler_hz[at] == pytest.approx(doppler, abs=2 * core.doppler_step)
        assert found.ratio[at] == pytest.approx(sums.max() / sums.mean())
        assert sums[round(2 * found.code_phase_chips[at] + 0.25) % 62] == sums.max()
        assert abs(found.sample[at] - (first + periods / 2) * period) <= core.step / 2


@pytest.mark.parametrize(
    ("width", "per_chip", "boc"), [(1, 2, False), (2, 8, False), (3, 4, True), (8, 64, False), (5, 16, True)]
)
def test_a_late_search_gives_the_code_phase_that_a_channel_settles_on(width, per_chip, boc):
    core = DsssReceiver(code="gold:7,0-3", width=width, samples_per_chip=per_chip, boc=boc)
    rng, period, delay = np.random.default_rng(width), 127 * per_chip, 77.4
    place = np.arange(200 * period) / per_chip - delay
    wave = chips("gold:7,3")[np.floor(place).astype(int) % 127] * np.where(boc & (place % 1 >= 0.5), -1, 1)
    wave = wave * np.exp(2j * np.pi * 4200 * np.arange(len(place)) / core.sample_rate)
    parts = core.input_rms * (wave.view(float) * 0.6 / per_chip**0.5 + rng.standard_normal(2 * len(wave)))
    field = core.input.fields[0]
    rows = np.clip(np.floor(parts + {1: 1, 2: 0}.get(width, 0.5)), field.low, field.high).reshape(-1, 2)

    model = core.start()
    model.feed(rows[: 7 * period + 3])
    model.control("search", core.search_row(3, -8055, 5, 4))
    found = core.findings(model.feed(rows[7 * period + 3 : 33 * period]))
    best = found.ratio.argmax()
    assert best == 3 and found.ratio[best] > 3
    assert found.code_phase_chips[best] == pytest.approx(delay, abs=0.5 / per_chip + (0.125 if boc else 0.25))
    model.control("channel", core.start_row(0, 3, found.doppler_hz[best], found.code_phase_chips[best]))
    read = core.readings(model.feed(rows[33 * period :]))
    assert read.phase_lock[-1] and read.doppler_hz[-1] == pytest.approx(4200, abs=30)


def test_the_steering_finds_a_satellite_over_a_slow_link_and_frees_its_channel_when_it_is_lost():
    sky = [Satellite(prn=7, doppler_hz=-4740, code_phase_chips=500.3, cn0_dbhz=45)]
    noise = np.resize(two_bits(np.random.default_rng(0).standard_normal(200_002).view(complex)), (RATE, 2))
    rows = np.concatenate([two_bits(gps_signal(sky, RATE, 320)), noise[: RATE * 3 // 4]])
    core, states = GPS.refit(channels=1), []
    for steering in steered(core, rows, 60, prns=[3, 7], periods=2):
        states.append([(each.prn, each.locked) for each in steering.channels.values()])
        if states[-1] == [(7, True)] and steering.now < 0.32 * RATE:
            channel = steering.channels[0]
            assert channel.doppler_hz == pytest.approx(-4740, abs=5)
            drift = 4740 / 1540 * steering.now / RATE
            assert channel.code_phase_chips == pytest.approx(500.3 + drift, abs=0.1)
    changes = [now for now, before in zip(states[1:], states, strict=False) if now != before]
    assert changes == [[(7, False)], [(7, True)], [(7, False)], []]


@pytest.mark.parametrize("doppler", [280, -280, 500])
def test_the_steering_places_a_peak_in_the_last_bin_of_a_sweep_too(doppler):
    """From the bin's middle a channel may pull the wrong way, to a false lock."""
    sky = [Satellite(prn=7, doppler_hz=doppler, code_phase_chips=20, cn0_dbhz=48)]
    run = steered(GPS, two_bits(gps_signal(sky, RATE, 45)), 2, prns=[7], doppler_hz=500)
    steering = next(each for each in run if each.channels)
    assert steering.bins == 3 and steering.channels[0].doppler_hz == pytest.approx(doppler, abs=100)


def test_the_steering_leaves_out_the_search_of_the_reset():
    """That has the same code and bin, but is so short that its noise would pass for a satellite."""
    rows = GPS.input.random(np.random.default_rng(0), 18 * 4092)
    *_, steering = steered(GPS, rows, 2, prns=[1], doppler_hz=0)
    assert not steering.channels and steering.asked > 10 * 4092  # its own search has ended


@pytest.mark.parametrize("core", [Tracker, DsssReceiver])
@pytest.mark.parametrize("latch_periods", [1, 3, 1000])
def test_no_stretch_of_rows_is_over_a_bunch_ahead_of_the_output_rate(core, latch_periods):
    """The channels run side by side, at a Doppler shift that shortens their periods by a hundredth."""
    spec = core(code="gold:5,0", channels=3, latch_periods=latch_periods, carrier_frequency=2e7)
    engine, hz = spec.engine(), spec.max_doppler
    for channel in range(3):
        engine.control("channel", np.array(spec.start_row(channel, 0, hz, 0)))
    if core is DsssReceiver:
        engine.control("search", np.array(spec.search_row(0, -hz, 20, 1)))
    needs = engine.feed(np.zeros((2000 * 124, 2), np.int64)).needs
    ahead = np.arange(len(needs)) - needs * float(spec.output_rate)
    assert len(needs) > 3 * 2010 and 1 + (ahead - np.minimum.accumulate(ahead)).max() <= spec.bunch


def test_the_steering_does_not_trust_a_lock_half_the_symbol_rate_away():
    sky = [Satellite(prn=7, doppler_hz=500, code_phase_chips=20, cn0_dbhz=50)]
    *_, steering = steered(GPS, two_bits(gps_signal(sky, RATE, 200)), 5, prns=[7], doppler_hz=0)
    (channel,) = steering.channels.values()
    assert abs(channel.doppler_hz) < 10 and channel.snr_db > 3 and not channel.locked


@pytest.mark.captures
def test_the_steering_locks_to_the_satellites_of_the_real_capture(data):
    *_, steering = steered(GPS, real_sky(data, 400), 5, prns=[16, 1, 29], doppler_hz=3000, periods=5)
    held = {each.prn: each for each in steering.channels.values() if each.locked}
    assert held.keys() == {16, 29}
    for prn, (doppler, phase) in {16: (2577.4, 1011.53), 29: (-2215.5, 423.3)}.items():  # from tracking.json
        assert held[prn].doppler_hz == pytest.approx(doppler, abs=5)
        assert held[prn].code_phase_chips == pytest.approx(phase, abs=0.1)
