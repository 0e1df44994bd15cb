"""`despread range`, on recordings that are made from their definition."""

import tracemalloc
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pytest
import soundfile

from despread import Capture, chips, interpolate_arrival, load_design, measure_ranges
from despread.boards.folder import read_folder
from despread.tasks.ranging import measuring

from support.pings import Ping, recording, through_transducer

FAMILY = "ls:4,64,63"
LENGTH = 319  # chips
LEVELS = (0.3, 0.1, 0.03, 0.01)
RANGE = f"range ping.wav --code {FAMILY} --bank --chip-rate 4k --carrier 40k"
FOUR = [Ping(f"{FAMILY},{k}", 20.3 + 13.3 * k, level, phase=k) for k, level in enumerate(LEVELS)]
RECEIVERS, SURVEYS = cache(measuring.Receiver), lru_cache(4)(measuring.Survey)


def trials(quick, full):
    return pytest.mark.parametrize("count", [quick, pytest.param(full, marks=pytest.mark.full)])


def cases(names, quick, full):
    slow = [pytest.param(*(each if "," in names else [each]), marks=pytest.mark.full) for each in full]
    return pytest.mark.parametrize(names, [*quick, *slow])


@pytest.fixture(autouse=True)
def design_each_receiver_once(monkeypatch):
    monkeypatch.setattr(measuring, "Receiver", RECEIVERS)
    monkeypatch.setattr(measuring, "Survey", SURVEYS)


def ranged(wave, code=FAMILY, rate=192e3, carrier=40e3, **options):
    capture = Capture.of(wave, sample_rate=rate)
    return measure_ranges(capture, code, 4e3, bank=code == FAMILY, carrier_hz=carrier, **options)


def in_chips(result):
    return {(each.ping, each.code): each.time_s * 4e3 for each in result.arrivals}


def truth(pings, within=0.1):
    """What one ping of these beacons should list."""
    return pytest.approx({(0, int(each.code[-1])): each.chips for each in pings}, abs=within)


def beacons(rng, spread=62, start=None):
    """All four at their levels in any order, with two of them at the ends of the spread half the time."""
    places = rng.uniform(0, spread, 4)
    if rng.integers(2):
        places[rng.permutation(4)[:2]] = 0, spread
    start = rng.uniform(0, 500) if start is None else start
    levels = rng.permutation(LEVELS)
    return [Ping(f"{FAMILY},{k}", start + places[k], levels[k], rng.uniform(0, 7)) for k in range(4)]


def heard(pings, rng, **options):
    length = max(each.chips for each in pings) + LENGTH + rng.choice([0, rng.uniform(0, 300)])
    options.setdefault("noise", rng.choice([0, 1e-4, 0.003, 0.02]))
    return recording(pings, length, seed=rng.integers(1 << 30), **options)


@trials(4, 300)
def test_four_beacons_within_the_zone_arrive_within_a_tenth_of_a_chip(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        pings = beacons(rng)
        result = ranged(heard(pings, rng))
        assert in_chips(result) == truth(pings)
        levels = [20 * np.log10(each.level) for each in pings]
        assert [each.level_db for each in result.arrivals] == pytest.approx(levels, abs=1)
        assert result.notes == []


@trials(3, 200)
def test_the_direct_path_is_listed_before_a_stronger_echo_and_an_absent_beacon_is_not(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        pings = beacons(rng, spread=58)
        pings = [pings[k] for k in rng.permutation(4)[: rng.integers(1, 5)]]
        echo = pings[0]._replace(chips=pings[0].chips + 3, level=2 * pings[0].level, phase=rng.uniform(0, 7))
        assert in_chips(ranged(heard([*pings, echo], rng))) == truth(pings)


def test_so_it_is_at_the_zone_s_edge_and_the_file_s_end():
    pings = [Ping(f"{FAMILY},2", 30, 0.3), Ping(f"{FAMILY},3", 88, 0.1)]
    wave = recording([*pings, Ping(f"{FAMILY},3", 91, 0.2, 2)], 91 + LENGTH)
    assert in_chips(ranged(wave)) == truth(pings)


@pytest.mark.parametrize("levels", [LEVELS, [0.2] * 4])
def test_beacons_that_arrive_together_are_told_apart(levels):
    pings = [each._replace(chips=100, level=level) for each, level in zip(FOUR, levels, strict=True)]
    assert in_chips(ranged(recording(pings, 600))) == truth(pings)


@cases("delay", [64.5, 400], [10.5, 100, 128, 250])
def test_a_stronger_echo_is_never_the_arrival(delay):
    direct = Ping(f"{FAMILY},1", 30, 0.1)
    wave = recording([direct, Ping(direct.code, 30 + delay, 0.2, 1)], 900, noise=0.003)
    assert in_chips(ranged(wave)) == truth([direct])


@cases("apart", [66.5], [-200.2, -70, 100, 128, 190])
@pytest.mark.parametrize("level", [0.2, 0.03])
def test_a_beacon_outside_the_zone_is_not_listed_and_the_user_is_told(apart, level):
    near, far = Ping(f"{FAMILY},0", 330, 0.3, 1), Ping(f"{FAMILY},3", 330 + apart, level, 2)
    result = ranged(recording([near, far], 900, noise=0.001))
    assert in_chips(result) == truth([near])
    assert any("zone of 63 chips" in note for note in result.notes)


def test_one_ls_code_is_not_taken_in_by_its_family():
    wave = recording(FOUR[:3], 600)
    assert in_chips(ranged(wave, f"{FAMILY},2")) == truth(FOUR[2:3])
    assert ranged(wave, f"{FAMILY},3").arrivals == []


@cases(
    "rate, carrier, real, dc",
    [(44100, 10e3, True, 0.2), (32000, 0, False, 0.2 - 0.1j), (48000, 0, True, 0.3)],
    [
        (48000, 12e3, True, 0),
        (96000, 40e3, True, -0.5),
        (192000, 41234, True, 0.1),
        (100000, -30e3, False, 0.1j),
        (20000, 0, True, 0),
    ],
)
def test_any_rate_carrier_and_dc(rate, carrier, real, dc):
    # At five samples a chip, square edges tell a time only to a tenth of a chip, so these lie midway.
    pings = [each._replace(chips=20.1 + 13.4 * k, level=0.3 / 2**k) for k, each in enumerate(FOUR)]
    pings = [each._replace(phase=0) for each in pings] if real and not carrier else pings
    wave = recording(pings, 500, rate=rate, carrier=carrier, real=real, noise=0.001) + dc
    result = ranged(wave, rate=rate, carrier=carrier)
    assert in_chips(result) == truth(pings)
    assert result.arrivals[0].level_db == pytest.approx(20 * np.log10(0.3), abs=0.7)


@cases("code", ["barker:7", "golay:b64"], ["barker:13", "mseq:6,5", "gold:5,2", "gold:7,3", "ls:4,16,15,0"])
def test_any_code_with_no_noise_gives_no_sidelobe(code):
    length, direct = len(chips(code)), Ping(code, 140.4, 0.3, 1)
    for pings, chips_long in (
        ([direct], 300 + length),
        ([direct, Ping(code, 143.4, 0.6, 2.5)], 300 + length),
        ([direct._replace(chips=0)], length),  # the ping is the whole file
    ):
        wave = recording(pings, chips_long)
        assert in_chips(ranged(wave, code)) == pytest.approx({(0, 0): pings[0].chips}, abs=0.1)


def test_a_golay_pair_shows_a_direct_path_30_db_under_its_echo():
    pair = np.concatenate([chips("golay:a32"), np.zeros(20), chips("golay:b32")])
    wave = recording([Ping(pair, 50.7, 0.01), Ping(pair, 62, 0.3, 1)], 300)
    assert in_chips(ranged(wave, "golay:a32", pair_gap=20)) == pytest.approx({(0, 0): 50.7}, abs=0.1)


@pytest.mark.parametrize("scale", [1e-7, 1e5])
def test_quiet_or_loud(scale):
    result = ranged(scale * recording(FOUR, 500))
    assert in_chips(result) == truth(FOUR)
    assert result.arrivals[0].level_db == pytest.approx(20 * np.log10(0.3 * scale), abs=0.5)


@pytest.mark.parametrize("causal", [False, True])
@trials(1, 20)
def test_a_transducer_s_ringing_is_no_path(causal, count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        pings = beacons(rng, spread=56, start=rng.uniform(5, 300))[: rng.integers(1, 5)]
        wave = through_transducer(recording(pings, 800, noise=rng.choice([0, 0.003])), 4e3, causal=causal)
        # The filter's group delay is √2/(π·4 kHz), which is part of the path.
        delayed = [each._replace(chips=each.chips + causal * 0.45) for each in pings]
        assert in_chips(ranged(wave)) == truth(delayed)


@cases("doppler", [21], [0.3, 2, -31, 150])
def test_a_mixer_s_offset_makes_no_beacon_of_crosstalk(doppler):
    ping = Ping(f"{FAMILY},0", 50, 0.5, doppler=doppler)
    assert in_chips(ranged(recording([ping], 600))) == truth([ping])


@pytest.mark.parametrize(("speed", "acceleration"), [(343 * 200e-6, 0), (1.5, 2)], ids=["clocks", "walking"])
@trials(1, 30)
def test_each_beacon_may_have_its_own_clock_or_speed(speed, acceleration, count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        pings = [
            each._replace(speed=speed * rng.uniform(-1, 1), acceleration=acceleration * rng.uniform(-1, 1))
            for each in beacons(rng, spread=58)
        ]
        wave = recording(pings, max(each.chips for each in pings) + LENGTH + 5, noise=0.003)
        assert in_chips(ranged(wave)) == truth(pings)


@pytest.mark.full
@pytest.mark.parametrize("speed", [-5, 2.5, 4])
def test_a_beacon_too_fast_for_the_search_has_no_lookalike_listed(speed):
    result = ranged(recording([Ping(f"{FAMILY},2", 250, 0.1, speed=speed)], 900, noise=0.001))
    assert result.arrivals == []
    assert any("does not stand clear" in note for note in result.notes)


@trials(1, 30)
def test_no_sidelobe_is_listed_for_a_weak_beacon_outside_the_zone(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        pings = beacons(rng, spread=300)
        found = in_chips(ranged(heard(pings, rng)))
        assert found
        assert found == truth([each for code, each in enumerate(pings) if (0, code) in found])


@trials(2, 30)
def test_a_direct_path_under_the_sidelobes_of_its_echo_is_listed(count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        direct = Ping("gold:5,2", rng.uniform(0, 200), 0.1)
        echo = Ping(direct.code, direct.chips + rng.uniform(3, 30), 0.2, rng.uniform(0, 7))
        found = in_chips(ranged(recording([direct, echo], 400, noise=0.003), direct.code))
        assert found == pytest.approx({(0, 0): direct.chips}, abs=0.1)


@pytest.mark.full
@pytest.mark.parametrize(("rate", "carrier"), [(44100, 10e3), (44100, 15e3), (48000, 15e3)])
def test_a_sound_card_s_rate_loses_no_beacon_30_db_down(rate, carrier):
    rng = np.random.default_rng(rate)
    for _ in range(8):
        pings = beacons(rng)
        wave = heard(pings, rng, rate=rate, carrier=carrier, noise=0.001)
        assert in_chips(ranged(wave, rate=rate, carrier=carrier)) == truth(pings)


@cases("code, carrier", [("barker:7", 40e3), ("mseq:6,5", 0)], [(FAMILY, 40e3)])
@trials(4, 32)
def test_noise_lists_nothing(code, carrier, count):
    rng = np.random.default_rng(count)
    for trial in range(count):
        wave = rng.normal(0.1, 0.003, 100_000)
        if trial % 4 == 1:  # it steps up by 30 dB, and down again
            wave[30_000:70_000] += rng.normal(0, 0.1, 40_000)
        elif trial % 4 == 2:
            wave[rng.integers(0, len(wave), 3)] = 1
        elif trial % 4 == 3:
            wave += 0.3 * np.cos(rng.uniform(1.2, 1.4) * np.arange(len(wave)))
        assert ranged(wave, code, carrier=carrier).arrivals == []


def test_silence_lists_nothing():
    assert ranged(np.zeros(20_000)).arrivals == []


@cases("start", [-3, 800], [-250, -64, 590])
def test_a_ping_that_the_recording_cuts_short_is_not_listed(start):
    result = ranged(recording([Ping(f"{FAMILY},1", start, 0.3)], 900))
    assert result.arrivals == []
    assert "cuts short" in result.notes[0]


@cases("start", [380.5], [0, 400])
def test_pings_keep_to_a_period_of_no_whole_samples_and_may_lie_across_its_end(start):
    period, wanted, pings = 400.537, {}, []
    for number in range(4):
        for code, each in enumerate(FOUR):
            ping, place = divmod(start + 13.3 * code, period)
            wanted[number + ping, code] = place
            pings.append(each._replace(chips=number * period + start + 13.3 * code))
    pings.append(pings[0]._replace(chips=start + 3, level=0.6))  # an echo, which may fall in the next period
    wave = recording(pings, pings[-2].chips + LENGTH, noise=0.003)
    assert in_chips(ranged(wave, period=period / 4e3)) == pytest.approx(wanted, abs=0.1)


def test_with_no_period_a_second_ping_is_only_noted():
    result = ranged(recording([FOUR[0], FOUR[0]._replace(chips=500)], 900), f"{FAMILY},0")
    assert in_chips(result) == truth(FOUR[:1])
    assert "give --period" in result.notes[0]


@cases("subtype", ["PCM_24"], ["PCM_16", "PCM_U8", "FLOAT"])
def test_the_command_gives_seconds_metres_and_decibels_of_full_scale(cli, subtype):
    soundfile.write("ping.wav", recording(FOUR, 500, noise=0.01), 192000, subtype)
    assert cli(f"{RANGE} --speed 343 --json").json["arrivals"] == [
        {
            "ping": 0,
            "code": code,
            "time_s": pytest.approx(each.chips / 4e3, abs=25e-6),
            "level_db": pytest.approx(20 * np.log10(each.level), abs=0.7),
            "distance_m": pytest.approx(343 * each.chips / 4e3, abs=0.0086),
        }
        for code, each in enumerate(FOUR)
    ]


def test_a_stereo_file_is_i_and_q_with_a_note_unless_a_channel_is_chosen(cli):
    left, right = (recording([Ping("barker:13", start, 0.3)], 100) for start in (20.5, 40.5))
    soundfile.write("ping.wav", np.column_stack([left, right]), 192000)
    command = "range ping.wav --code barker:13 --chip-rate 4k --carrier 40k --json"
    assert "give --input-channel 0 or 1" in cli(command).json["notes"][0]
    result = cli(f"{command} --input-channel 1").json
    assert [4e3 * each["time_s"] for each in result["arrivals"]] == pytest.approx([40.5], abs=0.1)
    assert result["notes"] == []


@pytest.mark.full
def test_the_saved_design_finds_what_the_command_lists(cli):
    soundfile.write("ping.wav", recording(FOUR, 1000, noise=0.01), 192000)
    result = cli(f"{RANGE} --save design.toml --plot ping.svg --json").json
    assert result["notes"] == []
    assert "distance_m" not in result["arrivals"][0]
    assert cli("sim --design design.toml --input ping.wav --output peaks.npy").status == 0
    correlator = load_design("design.toml").stages[-1]
    windows = np.load("peaks.npy").reshape(-1, 4, 7)
    (window,) = np.flatnonzero(windows[:, :, 3].any(axis=1))
    _, _, first, found, *around = windows[window].T
    position = window * correlator.window + interpolate_arrival(first, *around)
    assert found.all()
    assert (position - correlator.length + 0.5) / 16e3 == pytest.approx(
        [each["time_s"] for each in result["arrivals"]], abs=0.03 / 4e3
    )


@pytest.mark.full
@pytest.mark.parametrize("backend", ["amaranth", "compiled", "netlist"])
def test_every_backend_finds_the_same(backend):
    wave = recording(
        [Ping("barker:13", 20.3, 0.2), Ping("barker:13", 23.3, 0.4)], 60, rate=48e3, carrier=12e3
    )
    result = ranged(wave, "barker:13", 48e3, 12e3, backend=backend)
    assert in_chips(result) == pytest.approx({(0, 0): 20.3}, abs=0.1)
    assert result.notes == []


@pytest.mark.full
def test_a_long_recording_takes_no_more_memory_and_loses_no_ping(tmp_path, monkeypatch):
    # The wider scan is made when it is first needed, so every run must need it.
    monkeypatch.setattr("despread.tasks.ranging.search._BEYOND_DOUBT", 1e9)
    peaks, one = [], recording(FOUR, 800, noise=0.01)
    for count in (1, 50, 100):  # the first only loads what a run imports
        soundfile.write(tmp_path / "long.wav", np.tile(one, count), 192000)
        shares = []
        tracemalloc.start()
        result = measure_ranges(
            tmp_path / "long.wav", FAMILY, 4e3, bank=True, carrier_hz=40e3, period=0.2,
            plot=tmp_path / "long.png", progress=shares.append,
        )  # fmt: skip
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        wanted = {(ping, code): each.chips for ping in range(count) for code, each in enumerate(FOUR)}
        assert in_chips(result) == pytest.approx(wanted, abs=0.1)
        assert sum(shares) == pytest.approx(1)
    # The picture grows until it has 200 rows. The further pings' samples alone would take 4.8 MB.
    assert peaks[2] - peaks[1] < 3.5e6


LOOP = (
    "spreader --code barker:13 --chip-rate 0.0625 --frequency 0.25 --out-width 4 --triggered "
    "+ fir --coefficients file:delay.txt + ddc --order 2 --rate 4 --out-width 6 + matched --code barker:13 "
    "--samples-per-chip 4 --readout peak --triggered --neighbours --zone 11 --window 200"
)


def loop_delay(cli, command):
    """The delay in samples that a run of the loop measures."""
    flags = "--sample-rate 1k --seconds 1.2 --set trigger=1@64 --output peak.npy"
    assert cli(f"{command} {flags}").status == 0
    ((_, _, first, found, *around),) = np.load("peak.npy")
    assert found
    return 4 * (interpolate_arrival(first, *around) - 52 + 0.5)


@pytest.mark.parametrize("delay", [7, 101])
def test_a_transmitter_a_delay_and_a_receiver_in_one_design_measure_the_delay(cli, delay):
    np.savetxt("delay.txt", np.arange(delay + 1) == delay, "%d")
    assert loop_delay(cli, f"sim {LOOP}") == pytest.approx(delay, abs=1.6)  # a tenth of a chip


@pytest.mark.full
def test_they_do_so_on_the_virtual_icebreaker(cli):
    np.savetxt("delay.txt", np.arange(38) == 37, "%d")
    assert cli(f"build {LOOP} --board icebreaker --output loop").status == 0
    assert read_folder(Path("loop")).self_test.outputs >= 16  # it triggers the pings itself
    assert loop_delay(cli, "run loop --virtual") == pytest.approx(37, abs=1.6)


def test_a_stated_centre_frequency_does_not_make_ppm_split_a_real_carrier():
    capture = Capture.of(recording(FOUR, 500), sample_rate=192e3, ppm=1)
    capture.center_frequency = 1e9
    assert in_chips(measure_ranges(capture, FAMILY, 4e3, bank=True, carrier_hz=40e3)) == truth(FOUR)
