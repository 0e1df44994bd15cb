"""What the subframes say: the week, ephemerides and the ionosphere (IS-GPS-200, section 20.3.3).

A time with no other name is GPS time, from the start of week 0.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime

SUBFRAME_MS = 6000
WEEK_S = 604_800
WEEK_MS = 1000 * WEEK_S
GPS_EPOCH = datetime(1980, 1, 6)
SEMICIRCLE = 3.1415926535898  # the standard's own π
_WEEKS = 1024  # after which the broadcast number repeats
_IONOSPHERE_PAGE = 56
# An issue of data is not used again for six hours, so subframes within two hours cannot be confused.
_ONE_ISSUE_MS = 2 * 3600 * 1000
# No satellite is served by an ephemeris that is further than this from its reference time.
_USABLE_S = 4 * 3600


def wrapped(value: int, period: int) -> int:
    """What is left of `value` after the nearest multiple of `period`."""
    return (value + period // 2) % period - period // 2


def full_week(broadcast: int) -> int:
    """The latest week with this broadcast number that is at most a year from now."""
    # A computer whose clock was never set believes in a day before this was written.
    latest = (max(date.today(), date(2026, 1, 1)) - GPS_EPOCH.date()).days // 7 + 52
    return latest - (latest - broadcast) % _WEEKS


@dataclass(frozen=True)
class Subframe:
    """The 240 bits of data of ten words. A field's place counts from the first of them."""

    data: int

    def unsigned(self, place: int, bits: int) -> int:
        return self.data >> 240 - place - bits & (1 << bits) - 1

    def signed(self, place: int, bits: int, exponent: int) -> float:
        return wrapped(self.unsigned(place, bits), 1 << bits) * 2.0**exponent

    @property
    def tow_ms(self) -> int:
        """When it began. The hand-over word gives the start of the next."""
        return (self.unsigned(24, 17) - 1) * SUBFRAME_MS % WEEK_MS

    @property
    def number(self) -> int:
        return self.unsigned(43, 3)


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """One satellite's clock and orbit under the standard's names, in metres, seconds and radians."""

    prn: int
    sent: int = field(compare=False)
    toc: int
    toe: int
    iodc: int
    health: int
    accuracy_m: float
    l2_codes: int
    l2_p_flag: int
    long_fit: bool
    tgd: float
    af0: float
    af1: float
    af2: float
    sqrt_a: float
    e: float
    m0: float
    delta_n: float
    omega0: float
    omega_dot: float
    omega: float
    i0: float
    i_dot: float
    crs: float
    crc: float
    cus: float
    cuc: float
    cis: float
    cic: float


def _ephemeris(prn: int, sent: int, one: Subframe, two: Subframe, three: Subframe) -> Ephemeris:
    ura = one.unsigned(60, 4)
    return Ephemeris(
        prn=prn,
        sent=sent,
        toc=sent + wrapped(16 * one.unsigned(176, 16) - sent, WEEK_S),
        toe=sent + wrapped(16 * two.unsigned(216, 16) - sent, WEEK_S),
        iodc=one.unsigned(70, 2) << 8 | one.unsigned(168, 8),
        health=one.unsigned(64, 6),
        accuracy_m=round(2.0 ** (1 + ura / 2 if ura <= 6 else ura - 2), 1),
        l2_codes=one.unsigned(58, 2),
        l2_p_flag=one.unsigned(72, 1),
        long_fit=bool(two.unsigned(232, 1)),
        tgd=one.signed(160, 8, -31),
        af0=one.signed(216, 22, -31),
        af1=one.signed(200, 16, -43),
        af2=one.signed(192, 8, -55),
        sqrt_a=two.unsigned(184, 32) * 2.0**-19,
        e=two.unsigned(136, 32) * 2.0**-33,
        m0=two.signed(88, 32, -31) * SEMICIRCLE,
        delta_n=two.signed(72, 16, -43) * SEMICIRCLE,
        omega0=three.signed(64, 32, -31) * SEMICIRCLE,
        omega_dot=three.signed(192, 24, -43) * SEMICIRCLE,
        omega=three.signed(160, 32, -31) * SEMICIRCLE,
        i0=three.signed(112, 32, -31) * SEMICIRCLE,
        i_dot=three.signed(224, 14, -43) * SEMICIRCLE,
        crs=two.signed(56, 16, -5),
        crc=three.signed(144, 16, -5),
        cus=two.signed(168, 16, -29),
        cuc=two.signed(120, 16, -29),
        cis=three.signed(96, 16, -29),
        cic=three.signed(48, 16, -29),
    )


@dataclass(frozen=True)
class Ionosphere:
    """The coefficients of Klobuchar's model."""

    alpha: tuple[float, ...]
    beta: tuple[float, ...]


class Broadcast:
    """All that the satellites have said."""

    def __init__(self) -> None:
        self._latest: dict[tuple[int, int], Subframe] = {}
        self.ephemerides: dict[int, list[Ephemeris]] = {}
        self.ionosphere: Ionosphere | None = None
        # The times of the first and the last subframe 1, which tell the week of a time of week.
        self.span: tuple[int, int] | None = None

    def add(self, prn: int, subframe: Subframe) -> None:
        self._latest[prn, subframe.number] = subframe
        if subframe.number == 1:
            sent = self._time(subframe)
            self.span = (self.span[0] if self.span else sent, sent)
        if subframe.number <= 3:
            self._assemble(prn)
        elif subframe.number == 4 and subframe.unsigned(50, 6) == _IONOSPHERE_PAGE:
            exponents = (-30, -27, -24, -24, 11, 14, 16, 16)
            values = tuple(subframe.signed(56 + 8 * k, 8, power) for k, power in enumerate(exponents))
            self.ionosphere = Ionosphere(values[:4], values[4:])

    def usable(self, prn: int, time: int) -> Ephemeris | None:
        """The ephemeris that a satellite was sending at a time, or its first, unless it is unfit for use."""
        near = [each for each in self.ephemerides.get(prn, []) if abs(each.toe - time) <= _USABLE_S]
        if not near:
            return None
        chosen = next((each for each in reversed(near) if each.sent <= time), near[0])
        # A warning counts at once, before the rest of its ephemeris has come.
        latest = self._latest[prn, 1]
        warned = (latest.unsigned(64, 6) or latest.unsigned(41, 1)) and self._time(latest) <= time
        return None if chosen.health or warned else chosen

    def _time(self, first: Subframe) -> int:
        return full_week(first.unsigned(48, 10)) * WEEK_S + first.tow_ms // 1000

    def _assemble(self, prn: int) -> None:
        one, two, three = (self._latest.get((prn, number)) for number in (1, 2, 3))
        if not (one and two and three):
            return
        same_issue = one.unsigned(168, 8) == two.unsigned(48, 8) == three.unsigned(216, 8)
        apart = max(abs(wrapped(each.tow_ms - one.tow_ms, WEEK_MS)) for each in (two, three))
        if same_issue and apart <= _ONE_ISSUE_MS:
            ephemeris = _ephemeris(prn, self._time(one), one, two, three)
            # The standard's least root of the semi-major axis is that of the Earth's radius.
            if ephemeris.sqrt_a >= 2530 and [ephemeris] != self.ephemerides.get(prn, [])[-1:]:
                self.ephemerides.setdefault(prn, []).append(ephemeris)
