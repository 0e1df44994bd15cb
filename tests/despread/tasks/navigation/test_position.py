"""Positions and RINEX files of a sky that the tests compute for themselves."""

import subprocess
import tracemalloc
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from despread.tasks.navigation import Measurement, Navigator

from support.lnav import L1, WEEK, C, Sky


@pytest.fixture
def navigator():
    with Navigator() as navigator:
        yield navigator


def error(position, sky):
    return np.linalg.norm(position.ecef_m - sky.place)


def longer(metres):
    """Makes the ranges of some PRNs wrong."""
    return lambda each, _: replace(each, periods=each.periods - 1000 * metres.get(each.arc.prn, 0) / C)


def written(navigator, folder):
    """Each epoch's GPS time, with each PRN's range, phase, flags of the phase, Doppler and C/N0."""
    navigator.write_rinex(folder / "a.obs", folder / "a.nav")
    epochs = []
    for line in (folder / "a.obs").read_text().partition("END OF HEADER\n")[2].splitlines():
        if line[0] == ">":
            minute = datetime.strptime(line[2:18], "%Y %m %d %H %M") - datetime(1980, 1, 6)
            epochs.append((minute / timedelta(seconds=1) + float(line[18:29]), {}))
        else:
            code, phase, doppler, cn0 = (float(line[k : k + 14]) for k in (3, 19, 35, 51))
            epochs[-1][1][int(line[1:3])] = code, phase, int(line[33].strip() or 0), doppler, cn0
    return epochs


@pytest.mark.parametrize(
    "where",
    [
        {},
        {"latitude": 48.2, "longitude": 16.4, "clock_error": 5e-5},
        {"latitude": 89.5, "longitude": 0, "height": -30},
        {"latitude": 0, "longitude": -180, "height": 35_000},
        {"start": 2191 * WEEK - 24},
        {"start": 2191 * WEEK - 6},
    ],
)
def test_position_and_time(navigator, where):
    sky = Sky(**where)
    sky.send(navigator, last=48)
    position = navigator.position()
    assert error(position, sky) < 0.5
    assert (position.latitude_deg, position.height_m) == pytest.approx((sky.latitude, sky.height), abs=0.5)
    week, tow = divmod(sky.start + 44, WEEK)
    assert (position.week, position.time_s) == (week, 44)
    assert position.tow_s == pytest.approx(tow - 44 + 44 / (1 + sky.clock_error), abs=1e-8)
    assert (position.used, position.rejected) == (tuple(range(1, 9)), ())
    assert navigator.subframes == dict.fromkeys(range(1, 9), 7)


def test_subframes_1_to_3_are_enough(navigator):
    sky = Sky()
    sky.send(navigator, first=6, last=24)
    assert 1 < error(navigator.position(), sky) < 30  # the day's ionosphere is left in


@pytest.mark.parametrize(("count", "last"), [(0, 32), (3, 32), (8, 23.9)])
def test_too_few_satellites_or_subframes(navigator, count, last):
    Sky(count=count).send(navigator, last=last)
    assert navigator.position() is None


def test_an_unhealthy_satellite_is_left_out(navigator, tmp_path):
    sky = Sky(count=6)
    sky.satellites[2]["health"] = 63
    sky.send(navigator)
    position = navigator.position()
    assert (position.used, position.rejected) == ((1, 2, 4, 5, 6), ())
    assert len(written(navigator, tmp_path)[-1][1]) == (tmp_path / "a.nav").read_text().count("\nG0") == 6


@pytest.mark.parametrize("wrong", [{3: 150}, {1: -C / 1000}, {8: 0.02 * C}, {2: C / 1000, 5: -4000}])
def test_wrong_ranges_are_rejected(navigator, wrong):
    sky = Sky(count=9)
    sky.send(navigator, spoil=longer(wrong))
    position = navigator.position()
    assert position.rejected == tuple(wrong)
    assert error(position, sky) < 0.5


@pytest.mark.parametrize("count", [4, 5])
def test_with_none_to_spare_a_wrong_millisecond_gives_no_position(count):
    sky = Sky(count=count)
    for wrong in [{}, *({prn: sign * C / 1000} for prn in range(1, count + 1) for sign in (-1, 1))]:
        with Navigator() as navigator:
            sky.send(navigator, every=20, spoil=longer(wrong))
            position = navigator.position()
        assert position is None if wrong else error(position, sky) < 1


def test_noise_raises_no_alarm(navigator):
    sky, rng = Sky(), np.random.default_rng(0)
    arcs = sky.send(navigator, last=59, every=100)
    for s, arc in zip(sky.satellites, arcs, strict=True):
        arc.feed(*sky.bits(s, 59, 63))
    for time_s in 60 + np.arange(1, 21) / 50:
        sky.measure(navigator, arcs, [time_s], longer(dict(enumerate(rng.normal(0, 3, 9)))))
        position = navigator.position()
        assert (position.time_s, position.rejected) == (time_s, ())
        assert error(position, sky) < 30


def test_the_position_is_the_last_before_the_satellites_went(navigator):
    sky = Sky(count=5)
    arcs = sky.send(navigator)
    arcs[0].feed(*sky.bits(sky.satellites[0], 32, 60))
    sky.measure(navigator, arcs, range(36, 60, 4))
    assert navigator.position().time_s == 28


def after_a_drop(navigator, sky, at_s, lost_ms, last):
    """The capture lacks whole bits, so the counts of periods and the bit edges run on."""
    arcs = [navigator.follow(s["prn"]) for s in sky.satellites]
    for s, arc in zip(sky.satellites, arcs, strict=True):
        bits, periods = sky.bits(s, 0, last)
        kept = (periods < 1000 * at_s) | (periods >= 1000 * at_s + lost_ms)
        arc.feed(bits[kept], periods[: kept.sum()])
    for t in np.arange(last - 0.1, 1, -0.5)[::-1]:
        lost = lost_ms * (t > at_s + 0.07)
        pairs = zip(sky.satellites, arcs, strict=True)
        measured = [sky.measurement(s, arc, t + lost / 1000) for s, arc in pairs]
        navigator.measure(t, [replace(each, periods=each.periods - lost) for each in measured])


@pytest.mark.parametrize("at_s", [25.3, 25.5, 25.6])
def test_samples_dropped_just_before_the_end_give_no_wrong_time(navigator, at_s):
    sky = Sky(count=5)
    after_a_drop(navigator, sky, at_s, 20, last=25.8)
    position = navigator.position()
    assert 22 < position.time_s < at_s
    assert position.tow_s == pytest.approx(sky.start % WEEK + position.time_s, abs=1e-6)


@pytest.mark.parametrize(("dip_db", "time_s"), [(6, 28), (1, 30)])
def test_no_position_comes_from_code_loops_that_are_pulling_in(navigator, dip_db, time_s):
    def spoil(each, t):
        return replace(each, cn0_dbhz=each.cn0_dbhz - dip_db * (t > 28.5))

    Sky(count=5).send(navigator, every=1, spoil=spoil)
    assert navigator.position().time_s == time_s


def test_the_phase_starts_again_after_dropped_samples(navigator, tmp_path):
    after_a_drop(navigator, Sky(count=1), 15.3, 20, last=30)
    epochs = written(navigator, tmp_path)
    resumed = 1 + np.diff([time for time, _ in epochs]).argmax()
    assert [at for at, (_, each) in enumerate(epochs) if each[1][2] & 1] == [0, resumed]


def test_a_satellite_of_another_time_is_left_out(navigator, tmp_path):
    sky = Sky(count=5)
    sky.send(navigator)
    other = Sky(start=sky.start + 30, count=6)
    arcs = [navigator.follow(s["prn"]) for s in other.satellites]
    for s, arc in zip([*sky.satellites, other.satellites[5]], arcs, strict=True):
        arc.feed(*(other if arc.prn == 6 else sky).bits(s, 30, 42))
    other.measure(navigator, arcs, [40])
    assert list(written(navigator, tmp_path)[-1][1]) == [1, 2, 3, 4, 5]


def test_observations_have_the_standards_signs_from_the_first_bit_on(navigator, tmp_path):
    sky = Sky(count=5)
    sky.send(navigator, every=1)
    epochs = written(navigator, tmp_path)
    assert [time - sky.start for time, _ in epochs] == list(range(1, 33))
    for s in sky.satellites:
        code, phase, flags, doppler, cn0 = np.array([each[s["prn"]] for _, each in epochs]).T
        assert code == pytest.approx([sky.pseudorange(s, t) for t in range(1, 33)], abs=0.001, rel=0)
        assert np.ptp(phase - code * L1 / C) < 0.01
        assert abs(phase[0] - code[0] * L1 / C) < 1
        assert np.diff(phase) == pytest.approx(-(doppler[1:] + doppler[:-1]) / 2, abs=0.02)
        assert flags.tolist() == [1] + [0] * 30 + [2]
        assert set(cn0) == {45}
    for name in ("a.obs", "a.nav"):
        assert max(map(len, (tmp_path / name).read_text().splitlines())) <= 80


def test_slips_are_flagged_and_half_cycles_put_right(navigator, tmp_path):
    sky = Sky(count=1)
    s, arc = sky.satellites[0], navigator.follow(1)
    bits, periods = sky.bits(s, 0, 36)
    arc.feed(bits ^ (periods >= 15_100), periods)

    def spoil(each, t):
        cycles = each.carrier_cycles + 0.5 * (each.periods > 15_100) + 3 * (t >= 25)
        return replace(each, carrier_cycles=cycles, slipped=t == 25)

    sky.measure(navigator, [arc], range(1, 36), spoil)
    _, phase, flags, *_ = np.array([each[1] for _, each in written(navigator, tmp_path)]).T
    assert {t: flag for t, flag in enumerate(flags, 1) if flag} == {1: 1, 15: 2, 16: 2, 17: 1, 25: 1}
    ambiguity = (phase - [sky.pseudorange(s, t) * L1 / C for t in range(1, 36)])[flags < 2]
    assert np.abs(ambiguity - ambiguity.round()).max() < 0.01


def test_a_satellite_that_is_found_again_keeps_its_ephemeris_but_not_its_count(navigator, tmp_path):
    sky = Sky(count=5)
    arcs = sky.send(navigator, last=25)
    for s, arc in zip(sky.satellites[1:], arcs[1:], strict=True):
        arc.feed(*sky.bits(s, 25, 44))
    arcs[0] = navigator.follow(1)
    bits, periods = sky.bits(sky.satellites[0], 33, 44)
    arcs[0].feed(1 - bits, periods - 32_993)
    sky.measure(
        navigator, arcs, [35, 42], lambda m, _: replace(m, periods=m.periods - 32_993 * (m.arc.prn == 1))
    )
    position = navigator.position()
    assert (position.time_s, len(position.used)) == (42, 5)
    assert error(position, sky) < 1
    assert [each[1][2] for _, each in written(navigator, tmp_path)[-3:]] == [2, 1, 0]


def test_a_drifting_clock_is_stepped_in_time_code_and_phase_alike(navigator, tmp_path):
    sky = Sky(count=5, clock_error=2e-3)
    sky.send(navigator, every=2)
    epochs = written(navigator, tmp_path)
    times = np.array([time for time, _ in epochs]) - sky.start
    true = np.arange(2, 33, 2) / (1 + sky.clock_error)
    assert 0.01 < np.abs(times - true).max() < 0.04
    code, phase, flags, *_ = np.array([each[1] for _, each in epochs]).T
    ranges = [sky.pseudorange(sky.satellites[0], t) for t in true]
    assert (code - ranges) / C == pytest.approx(times - true, abs=1e-6)
    assert np.ptp(phase - code * L1 / C) < 0.01
    assert not flags[1:-1].any()


def test_a_phase_that_leaves_the_code_stays_in_its_column(navigator, tmp_path):
    Sky(count=1).send(navigator, spoil=lambda each, t: replace(each, carrier_cycles=1e8 * t))
    assert {(each[1][2] & 1, each[1][1] // 1e9) for _, each in written(navigator, tmp_path)} == {(1, 0)}


def test_without_subframe_1_there_is_no_week_and_no_file(navigator, tmp_path):
    Sky(count=2).send(navigator, first=11, last=19)
    assert not navigator.has_time
    with pytest.raises(ValueError, match="no measurement has a time"):
        written(navigator, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.full
def test_memory_does_not_grow_with_the_capture(tmp_path):
    sky = Sky(count=1)
    bits, periods = sky.bits(sky.satellites[0], 0, 60)

    def peak(epochs):
        with Navigator() as navigator:
            arc = navigator.follow(1)
            arc.feed(bits, periods)
            tracemalloc.start()
            for t in np.linspace(1, 59, epochs):
                navigator.measure(t, [Measurement(arc, 1000 * t - 70, 0, 0, 40)])
            navigator.write_rinex(tmp_path / "a.obs", tmp_path / "a.nav")
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert (tmp_path / "a.obs").read_text().count(">") == epochs
        return most

    short = peak(2500)
    assert peak(7500) < short + 20_000


@pytest.mark.tool("rnx2rtkp")
@pytest.mark.parametrize(
    ("start", "first", "last", "options", "metres"),
    [
        (Sky.start, 0.5, 32, "pos1-ionoopt=brdc\npos1-tropopt=saas", 1),
        (2191 * WEEK - 24, 0.5, 44, "pos1-ionoopt=brdc\npos1-tropopt=saas", 1),
        (2191 * WEEK - 7206, 6, 24, "", 30),
    ],
)
def test_rtklib_finds_the_antenna(navigator, tmp_path, start, first, last, options, metres):
    sky = Sky(start=start)
    sky.send(navigator, first, last)
    epochs = written(navigator, tmp_path)
    (tmp_path / "options").write_text(options + "\n")
    command = ["rnx2rtkp", *(["-k", "options"] if options else []), "-p", "0", "-e", "a.obs", "a.nav"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    places = np.array([line.split()[2:5] for line in lines.splitlines() if line[0] != "%"], float)
    assert len(places) == len(epochs) > 3
    assert np.linalg.norm(places - sky.place, axis=1).max() < metres
