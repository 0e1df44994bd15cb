"""Observation and navigation files of RINEX 3.04, for GPS L1 C/A."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain

from despread.tasks.navigation.fix import MILLISECOND_M, Position
from despread.tasks.navigation.framing import Arc
from despread.tasks.navigation.message import GPS_EPOCH, WEEK_S, Broadcast, Ephemeris
from despread.tasks.navigation.observations import Epoch, Observation

CYCLES_PER_MS = 1_575_420
_LOST_LOCK, _HALF_CYCLE = 1, 2
# A front end whose oscillator and sample clock differ moves the phase away from the code, and in the end
# out of its column.
_FURTHEST_CYCLES = 5e7


def observation_lines(epochs: Iterator[tuple[Epoch, int]], position: Position | None) -> Iterator[str]:
    """The file of at least one epoch. Each comes with the receiver's clock."""
    first = next(epochs)
    start, seconds = _calendar(*first)
    yield from _opening("OBSERVATION DATA")
    yield _header("UNKNOWN", "MARKER NAME")
    yield _header("NON_GEODETIC", "MARKER TYPE")
    yield _header(f"{'UNKNOWN':20}UNKNOWN", "OBSERVER / AGENCY")
    yield _header(f"{'':20}despread", "REC # / TYPE / VERS")
    yield _header("", "ANT # / TYPE")
    place = position.ecef_m if position else (0, 0, 0)
    yield _header("".join(f"{each:14.4f}" for each in place), "APPROX POSITION XYZ")
    yield _header(f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N")
    yield _header("G    4 C1C L1C D1C S1C", "SYS / # / OBS TYPES")
    yield _header("DBHZ", "SIGNAL STRENGTH UNIT")
    minute = "".join(f"{each:6}" for each in start.timetuple()[:5])
    yield _header(f"{minute}{seconds:13.7f}     GPS", "TIME OF FIRST OBS")
    yield _header("G L1C", "SYS / PHASE SHIFT")
    yield _header("", "END OF HEADER")

    phases: dict[Arc, _Phase] = {}
    for epoch, clock_ms in chain([first], epochs):
        time, seconds = _calendar(epoch, clock_ms)
        yield f"> {time:%Y %m %d %H %M}{seconds:11.7f}  0{len(epoch.observations):3}"
        before, phases = phases, {}
        for each in epoch.observations:
            measured, travel_ms = each.measured, epoch.travel_ms(each, clock_ms)
            strength = min(max(int(measured.cn0_dbhz / 6), 1), 9)
            phase = phases[measured.arc] = _phase(each, travel_ms, clock_ms, before.get(measured.arc))
            yield (
                f"G{measured.arc.prn:02}{travel_ms * MILLISECOND_M:14.3f} {strength}"
                f"{phase.cycles:14.3f}{phase.flags or ' '}{strength}"
                f"{measured.doppler_hz:14.3f}  {measured.cn0_dbhz:14.3f}"
            )


@dataclass(frozen=True)
class _Phase:
    cycles: float
    flags: int
    origin: int  # the whole cycles that were added, less those of the receiver's clock
    observation: Observation


def _phase(observation: Observation, travel_ms: float, clock_ms: int, before: _Phase | None) -> _Phase:
    """The carrier phase, which grows with the range, starts near it, and steps with the clock as it does."""
    measured, clock = observation.measured, clock_ms * CYCLES_PER_MS
    cycles = 0.5 * observation.inverted - measured.carrier_cycles
    whole, flags = round(travel_ms * CYCLES_PER_MS - cycles), _LOST_LOCK
    if (
        before
        and not measured.slipped
        and before.observation.inverted == observation.inverted
        and before.observation.offset_ms == observation.offset_ms  # or else samples were dropped
        and abs(before.origin + clock - whole) < _FURTHEST_CYCLES
    ):
        whole, flags = before.origin + clock, 0
    if not observation.sign_known:
        flags |= _HALF_CYCLE
    return _Phase(cycles + whole, flags, whole - clock, observation)


def navigation_lines(broadcast: Broadcast) -> Iterator[str]:
    yield from _opening("N: GNSS NAV DATA")
    if model := broadcast.ionosphere:
        for name, values in (("GPSA", model.alpha), ("GPSB", model.beta)):
            yield _header(f"{name} " + "".join(f"{each:12.4E}" for each in values), "IONOSPHERIC CORR")
    yield _header("", "END OF HEADER")
    for prn in sorted(broadcast.ephemerides):
        for ephemeris in broadcast.ephemerides[prn]:
            yield from _record(ephemeris)


def _record(it: Ephemeris) -> Iterator[str]:
    week, toe = divmod(it.toe, WEEK_S)
    time = GPS_EPOCH + timedelta(seconds=it.toc)
    yield f"G{it.prn:02} {time:%Y %m %d %H %M %S}" + _numbers((it.af0, it.af1, it.af2))
    for row in (
        (it.iodc % 256, it.crs, it.delta_n, it.m0),
        (it.cuc, it.e, it.cus, it.sqrt_a),
        (toe, it.cic, it.omega0, it.cis),
        (it.i0, it.crc, it.omega, it.omega_dot),
        (it.i_dot, it.l2_codes, week, it.l2_p_flag),
        (it.accuracy_m, it.health, it.tgd, it.iodc),
        (it.sent - week * WEEK_S, 6 if it.long_fit else 4),
    ):
        yield "    " + _numbers(row)


def _numbers(values: Iterable[float]) -> str:
    return "".join(f"{each:19.12E}" for each in values)


def _opening(kind: str) -> Iterator[str]:
    yield _header(f"{3.04:9.2f}{'':11}{kind:20}G: GPS", "RINEX VERSION / TYPE")
    yield _header(f"{'despread':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE")


def _header(content: str, label: str) -> str:
    return f"{content:60}{label}"


def _calendar(epoch: Epoch, clock_ms: int) -> tuple[datetime, float]:
    """The minute and its seconds. They are rounded first, so that the seconds never read 60."""
    minutes, ticks = divmod(clock_ms * 10**4 + round(epoch.time_s * 10**7), 60 * 10**7)
    return GPS_EPOCH + timedelta(minutes=minutes), ticks / 10**7
