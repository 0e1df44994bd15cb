"""A position from the pseudoranges of one instant, by weighted least squares with a test of its residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import degrees

import numpy as np
from scipy.special import chdtri

from despread.models.streams import Floats
from despread.tasks.navigation import earth
from despread.tasks.navigation.earth import LIGHT, ROTATION
from despread.tasks.navigation.message import WEEK_MS, WEEK_S, Broadcast, Ionosphere
from despread.tasks.navigation.observations import Epoch
from despread.tasks.navigation.orbits import satellite_state

UNKNOWNS = 4
MILLISECOND_M = LIGHT / 1000
FALSE_ALARMS = 1e-3  # of the test of the residuals
WORST_ERROR_M = 100  # a geometry that promises no better gives no position
HEIGHTS_M = (-1000, 20_000)  # where an antenna is believed to be on the word of only four satellites
_CODE_NOISE_M = 2.0  # with multipath, at 45 dB-Hz


@dataclass(frozen=True)
class Position:
    """Where the antenna was, in WGS 84, and when."""

    ecef_m: tuple[float, float, float]
    latitude_deg: float
    longitude_deg: float
    height_m: float  # above the ellipsoid
    week: int
    tow_s: float
    time_s: float  # the same instant, from the capture's first sample
    used: tuple[int, ...]  # the satellites' PRNs
    rejected: tuple[int, ...]  # those whose range disagreed with the others


@dataclass(frozen=True)
class _Range:
    prn: int
    satellite: tuple[float, float, float]
    metres: float  # without the error of the satellite's clock
    variance: float  # without the atmosphere's part


@dataclass(frozen=True)
class _Fit:
    ranges: list[_Range]
    place: Floats
    clock_m: float
    misfit: float  # χ²
    error_m: float  # what the geometry makes of the ranges' standard deviations

    @property
    def consistent(self) -> bool:
        spare = len(self.ranges) - UNKNOWNS
        if spare:
            return bool(self.misfit < chdtri(spare, FALSE_ALARMS))
        return HEIGHTS_M[0] < earth.geodetic(self.place)[2] < HEIGHTS_M[1]


def locate(epoch: Epoch, broadcast: Broadcast, near: int) -> Position | None:
    """The position at an instant within half a week of the time `near`, if it can be trusted."""
    clock_ms = epoch.rough_clock_ms(near)
    ranges = _ranges(epoch, broadcast, clock_ms)
    tow = clock_ms % WEEK_MS / 1000 + epoch.time_s
    fit = _trusted(ranges, broadcast.ionosphere, tow)
    if fit is None or fit.error_m > WORST_ERROR_M:
        return None
    weeks, tow = divmod(tow - fit.clock_m / LIGHT, WEEK_S)
    latitude, longitude, height = earth.geodetic(fit.place)
    x, y, z = map(float, fit.place)
    return Position(
        ecef_m=(x, y, z),
        latitude_deg=degrees(latitude),
        longitude_deg=degrees(longitude),
        height_m=height,
        week=clock_ms // WEEK_MS + int(weeks),
        tow_s=tow,
        time_s=epoch.time_s,
        used=tuple(each.prn for each in fit.ranges),
        rejected=tuple(each.prn for each in ranges if each not in fit.ranges),
    )


def _ranges(epoch: Epoch, broadcast: Broadcast, clock_ms: int) -> list[_Range]:
    ranges = []
    for each in epoch.observations:
        if orbit := broadcast.usable(each.measured.arc.prn, round(clock_ms / 1000 + epoch.time_s)):
            travel = epoch.travel_ms(each, clock_ms) / 1000
            place, early = satellite_state(
                orbit, (clock_ms - 1000 * orbit.toe) / 1000 + epoch.time_s - travel
            )
            noise = _CODE_NOISE_M**2 * 10 ** ((45 - each.measured.cn0_dbhz) / 10)
            ranges.append(_Range(orbit.prn, place, LIGHT * (travel + early), orbit.accuracy_m**2 + noise))
    return ranges


def _trusted(ranges: list[_Range], ionosphere: Ionosphere | None, tow: float) -> _Fit | None:
    """The fit of all ranges, or else of as many as agree while one is still to spare."""
    if len(ranges) < UNKNOWNS:
        return None
    fit = _solve(ranges, ionosphere, tow)
    if fit and fit.consistent:
        if len(ranges) > UNKNOWNS:
            return fit
        # Four ranges leave no residual. The likely fault is a bit edge that is a period off, so the height
        # must rule that out for each of them.
        rivals = (
            _solve([*ranges[:k], replace(each, metres=each.metres + step), *ranges[k + 1 :]], ionosphere, tow)
            for k, each in enumerate(ranges)
            for step in (-MILLISECOND_M, MILLISECOND_M)
        )
        return None if any(rival and rival.consistent for rival in rivals) else fit
    while len(ranges) > UNKNOWNS + 1:
        trials = (_solve(ranges[:k] + ranges[k + 1 :], ionosphere, tow) for k in range(len(ranges)))
        fits = sorted(filter(None, trials), key=lambda fit: fit.misfit)
        if not fits:
            break
        if fits[0].consistent:
            # If the blame fits either of two satellites, the choice must not matter.
            apart = max(np.linalg.norm(fit.place - fits[0].place) for fit in fits if fit.consistent)
            return fits[0] if apart < WORST_ERROR_M else None
        ranges = fits[0].ranges
    return None


def _solve(ranges: list[_Range], ionosphere: Ionosphere | None, tow: float) -> _Fit | None:
    """Gauss-Newton steps from the centre of the Earth, or None if they do not settle."""
    satellites = np.array([each.satellite for each in ranges])
    metres, variances = np.array([(each.metres, each.variance) for each in ranges]).T
    state, moved = np.zeros(UNKNOWNS), np.inf
    for _ in range(12):
        place = state[:3]
        distances = np.linalg.norm(satellites - place, axis=1)
        directions = (satellites - place) / distances[:, None]
        # The Earth turns while the signal is under way.
        turned = ROTATION / LIGHT * (satellites[:, 0] * place[1] - satellites[:, 1] * place[0])
        delay, doubt = _atmosphere(place, directions, ionosphere, tow) if moved < 1e5 else (0.0, 0.0)
        weights = (variances + doubt**2) ** -0.5
        residuals = (metres - distances - turned - delay - state[3]) * weights
        design = np.column_stack([-directions, np.ones(len(ranges))]) * weights[:, None]
        if np.linalg.matrix_rank(design, rtol=1e-6) < UNKNOWNS:
            return None
        inverse = np.linalg.pinv(design)
        step = inverse @ residuals
        state, moved = state + step, float(np.linalg.norm(step))
        if moved < 0.01:
            error = float(np.linalg.norm(inverse[:3]))
            return _Fit(ranges, state[:3], float(state[3]), float(residuals @ residuals), error)
    return None


def _atmosphere(
    place: Floats, directions: Floats, model: Ionosphere | None, tow: float
) -> tuple[Floats, Floats]:
    """The delay in each direction, and its standard deviation, which gives low satellites little weight."""
    latitude, longitude, height = earth.geodetic(place)
    azimuth, elevation = earth.look_angles(latitude, longitude, directions)
    troposphere = earth.troposphere_m(height, elevation)
    ionosphere = earth.ionosphere_m(model, latitude, longitude, azimuth, elevation, tow)
    # Klobuchar's model removes about half of the delay. Without it, a day's is several times a night's.
    return troposphere + ionosphere, np.hypot(troposphere / 2, ionosphere * (0.5 if model else 4))
