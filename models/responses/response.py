"""The frequency response of a decimating filter, or of several in a row, and its figures over a band.

Frequencies are in cycles per output sample, counted from the input frequency that comes out at 0 Hz. So the
band is -`band` to `band`, and decimation folds onto it an image of that width around every other integer.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from despread.models.responses.curves import Curve, DcBlockCurve
from despread.models.streams import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Up to this decimation, a double still tells the frequencies within one lobe apart.
MAX_RATE = 1 << 32
USUAL_BAND = 0.2

_POINTS_PER_LOBE = 32
_LEAST_POINTS = 1024
# The search for the worst alias cuts each interval in four, down to this part of a lobe or 0.0001 dB.
_CUTS = np.linspace(0, 1, 5)
_FINEST = 1 / 1024
_TOLERANCE = 1e-5
# More intervals than this stay in the running only where many images are alike, and then any will do.
_MOST_INTERVALS = 1 << 14


class Section(NamedTuple):
    """A curve whose samples come `rate` times as fast as the output's, with the band at `centre` of them."""

    curve: Curve
    rate: int
    centre: float = 0.0

    def own(self, frequency: Floats) -> Floats:
        return frequency / self.rate + self.centre


class Alias(NamedTuple):
    frequency: float
    gain: float


@dataclass(frozen=True)
class Response:
    """`gain` times the product of the sections, for a filter that keeps one sample in `rate`.

    It moves `tuning` cycles per input sample to 0 Hz. `passband` is the band's edge, where a user gave one.
    """

    sections: tuple[Section, ...]
    rate: int = 1
    gain: float = 1.0
    tuning: float = 0.0
    passband: float | None = None
    usual_band: float = USUAL_BAND

    def then(self, later: Response) -> Response:
        """This filter with another behind it."""
        earlier = (
            Section(curve, rate * later.rate, centre + later.tuning / rate)
            for curve, rate, centre in self.sections
        )
        return Response(
            sections=(*earlier, *later.sections),
            rate=self.rate * later.rate,
            gain=self.gain * later.gain,
            tuning=self.tuning + later.tuning / self.rate,
            passband=later.passband or (self.passband and self.passband * later.rate),
            usual_band=later.usual_band,
        )

    @property
    def band(self) -> float:
        """The band's edge. The output cannot hold more than half its rate."""
        return min(self.passband or self.usual_band, 0.5)

    @property
    def symmetric(self) -> bool:
        return not any(section.centre for section in self.sections)

    def magnitude(self, frequency: ArrayLike) -> Floats:
        """A complex tone's amplitude at the output, over that at the input."""
        frequency = np.asarray(frequency, np.float64)
        total = np.full(frequency.shape, self.gain, np.float64)
        for section in self.sections:
            total *= section.curve.magnitude(section.own(frequency))
        return total

    def ceiling(self, low: Floats, high: Floats) -> Floats:
        """A value that the magnitude does not exceed from `low` to `high`."""
        total = np.full(low.shape, self.gain, np.float64)
        for section in self.sections:
            total *= section.curve.ceiling(section.own(low), section.own(high))
        return total

    def without_dc_block(self) -> Response:
        kept = tuple(each for each in self.sections if not isinstance(each.curve, DcBlockCurve))
        return self if len(kept) == len(self.sections) else replace(self, sections=kept)

    @cached_property
    def band_gains(self) -> tuple[float, float]:
        """The least and the greatest magnitude in the band."""
        points = _LEAST_POINTS + int(2 * self.band * self._lobes * _POINTS_PER_LOBE)
        grid, step = np.linspace(0 if self.symmetric else -self.band, self.band, points, retstep=True)
        levels = self.magnitude(grid)
        # Each crest or trough lies at the vertex of the parabola through the three points around it.
        before, after = np.diff(levels[:-1]), np.diff(levels[1:])
        turns = before * after < 0
        vertices = grid[1:-1][turns] + step / 2 * (before + after)[turns] / (before - after)[turns]
        levels = np.append(levels, self.magnitude(vertices))
        return float(levels.min()), float(levels.max())

    @property
    def ripple_db(self) -> float:
        """From peak to peak over the band, but for a DC blocker's notch."""
        return float(np.ptp(decibels(self.without_dc_block().band_gains)))

    @property
    def alias_rejection_db(self) -> float | None:
        """How far the worst alias is below the band's greatest gain. None without decimation."""
        if self.worst_alias is None:
            return None
        return float(decibels(self.band_gains[1]) - decibels(self.worst_alias.gain))

    @cached_property
    def worst_alias(self) -> Alias | None:
        """The strongest frequency that folds into the band.

        A grid over every image would grow with the rate times the taps, and could still miss a narrow lobe.
        This is a branch and bound: it cuts up only the intervals whose ceiling is above the worst so far.
        """
        if self.rate == 1:
            return None
        band, worst = self.band, Alias(1, 0)
        low, high = np.array([1 - band]), np.array([self._last_alias])
        while len(low):
            low, high = _cut(low, high)
            low = np.maximum(low, np.ceil(low - band) - band)
            high = np.minimum(high, np.floor(high + band) + band)
            low, high = low[low <= high], high[low <= high]
            ends = np.concatenate([low, high])
            if (gains := self.magnitude(ends)).max() > worst.gain:
                worst = Alias(float(ends[gains.argmax()]), float(gains.max()))
            ceiling = self.ceiling(low, high)
            is_open = (ceiling > worst.gain * (1 + _TOLERANCE)) & ((high - low) * self._lobes > _FINEST)
            kept = np.flatnonzero(is_open)[_highest(ceiling[is_open], _MOST_INTERVALS)]
            low, high = low[kept], high[kept]
        return worst

    def strongest_images(self, count: int) -> Floats:
        """The centres of up to `count` images, by their ceilings. The worst alias is in one of them."""
        if self.worst_alias is None:
            return np.empty(0)
        # Each interval holds the images from `first` up to but not including `stop`.
        first, stop = np.ones(1), np.array([np.floor(self._last_alias + 0.25) + 1]).clip(max=self.rate)
        while (stop - first).max() > 1:
            first, stop = np.round(_cut(first, stop))
            first, stop = first[first < stop], stop[first < stop]
            kept = _highest(self.ceiling(first - self.band, stop - 1 + self.band), _MOST_INTERVALS)
            first, stop = first[kept], stop[kept]
        return np.union1d(first[: count - 1], [round(self.worst_alias.frequency)])

    @property
    def _last_alias(self) -> float:
        """The response repeats at the input's rate, and a symmetric one mirrors at half of that."""
        return self.rate / 2 if self.symmetric else self.rate - 1 + self.band

    @property
    def _lobes(self) -> float:
        """About how many times the whole can rise and fall in one cycle per output sample."""
        return 1 + sum(section.curve.lobes / section.rate for section in self.sections)


class PlotsInHertz(ABC):
    """A core whose plot has a frequency axis."""

    @abstractmethod
    def plot(self, figure: Figure, sample_rate: float | None = None) -> None:
        """Draw the response, in hertz if the input's sample rate is given."""


class LinearFilter(PlotsInHertz):
    """A core that only shifts, filters and decimates. A chain of such cores has a response of its own."""

    @property
    @abstractmethod
    def response(self) -> Response:
        """That of its fixed-point taps and its shifts, with the settings that it has after reset."""


def decibels(gain: ArrayLike) -> Floats:
    """A null is a number too. The floor is far below any gain that a chain's shifts can leave."""
    return np.asarray(20 * np.log10(np.maximum(gain, 1e-100)))


def _cut(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    cuts = low[:, None] + (high - low)[:, None] * _CUTS
    return cuts[:, :-1].ravel(), cuts[:, 1:].ravel()


def _highest(values: Floats, count: int) -> np.ndarray:
    """The places of the `count` highest values, the highest first."""
    return np.argsort(-values, kind="stable")[:count]
