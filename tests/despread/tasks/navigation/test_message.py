from datetime import date, timedelta

import numpy as np
import pytest

from despread.tasks.navigation.framing import Arc
from despread.tasks.navigation.message import Broadcast, full_week

from support.lnav import FIELDS, WEEK, satellite, subframe

START = 2190 * WEEK + 554_400


def hear(*sent, broadcast=None):
    """What is known after some subframes, each given as a satellite's values and a time."""
    broadcast = broadcast or Broadcast()
    for values, time in sent:
        Arc(values["prn"], broadcast.add).feed(subframe(values, time), 20 * np.arange(300))
    return broadcast


@pytest.mark.parametrize("seed", range(8))
def test_every_field_is_read(seed):
    values = satellite(9, START + 7200, seed) | {"toc": START + 7184, "health": seed, "ura": 2 * seed}
    broadcast = hear(*((values, START + 6 * k) for k in range(5)))
    (ephemeris,) = broadcast.ephemerides[9]
    for name in {*FIELDS[1], *FIELDS[2], *FIELDS[3]} - {"week", "ura"}:
        assert getattr(ephemeris, name) == pytest.approx(values[name], rel=1e-13, abs=0), name
    assert ephemeris.accuracy_m == [2, 4, 8, 16, 64, 256, 1024, 4096][seed]
    assert broadcast.ionosphere.alpha == tuple(values[f"alpha{k}"] for k in range(4))
    assert broadcast.ionosphere.beta == tuple(values[f"beta{k}"] for k in range(4))


def test_another_page_is_no_ionosphere():
    assert hear((satellite(9, START) | {"page": 57}, START + 18)).ionosphere is None


@pytest.mark.parametrize("change", [6, 12])
def test_subframes_of_two_issues_are_never_joined(change):
    old, new = satellite(9, START, 0), satellite(9, START + 7200, 1)
    broadcast = hear(*((old if t < change else new, START + t) for t in (0, 6, 12)))
    assert broadcast.ephemerides == {}
    hear(*((new, START + t) for t in range(30, 120, 6)), broadcast=broadcast)
    assert [(each.iodc, each.e, each.af0) for each in broadcast.ephemerides[9]] == [
        (new["iodc"], new["e"], new["af0"])
    ]


def test_an_issue_that_is_used_again_hours_later_is_not_joined():
    old, new = satellite(9, START, 0), satellite(9, START + 43_200, 1)
    new["iodc"] = old["iodc"]
    assert hear((old, START), (old, START + 6), (new, START + 43_212)).ephemerides == {}


def test_each_time_has_the_ephemeris_that_was_being_sent():
    old, new = satellite(9, START, 0), satellite(9, START + 7200, 1)
    broadcast = hear(*((old if t < 30 else new, START + t) for t in range(0, 60, 6)))
    assert [broadcast.usable(9, START + t).toe - START for t in (-5, 29, 31)] == [0, 0, 7200]
    assert broadcast.usable(9, START + 86_400) is broadcast.usable(10, START) is None


@pytest.mark.parametrize("warning", [{"health": 63}, {"alert": 1}])
def test_a_warning_counts_before_its_ephemeris_is_whole(warning):
    old, new = satellite(9, START, 0), satellite(9, START, 1) | warning
    broadcast = hear(*((old if t < 30 else new, START + t) for t in range(0, 36, 6)))
    assert broadcast.usable(9, START + 20)
    assert broadcast.usable(9, START + 40) is None


@pytest.mark.parametrize(("sent", "toe"), [(-30, 0), (-3000, 3600), (30, -16)])
def test_a_reference_time_in_another_week(sent, toe):
    end = 2191 * WEEK
    broadcast = hear(*((satellite(9, end + toe), end + sent + t) for t in (0, 6, 12)))
    assert [(each.toe, each.toc) for each in broadcast.ephemerides[9]] == [(end + toe, end + toe)]


def test_an_empty_orbit_is_not_kept():
    assert hear(*((satellite(9, START) | {"sqrt_a": 0}, START + t) for t in (0, 6, 12))).ephemerides == {}


def test_the_capture_is_from_the_last_18_years_or_the_next():
    now = (date.today() - date(1980, 1, 6)) // timedelta(weeks=1)
    for week in (now - 18 * 53, now, now + 52):
        assert full_week(week % 1024) == week
