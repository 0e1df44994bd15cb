"""A channel's requirements in the planner's units: frequencies over the output rate, and whole ratios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from despread.models.cores.cic.parameters import MAX_LANES
from despread.models.cores.fir.outline import Cost
from despread.models.fpga import FPGAS
from despread.models.plan.requirements import Requirements
from despread.models.spec import MAX_SPACING

# Rates that are typed to ten digits still count as exact.
TOLERANCE = 2e-9
# For a peak of the response that falls between the points at which it is worked out.
_MARGIN_DB = 0.15


@dataclass(frozen=True)
class Goal:
    """What every stage of one channel works towards."""

    need: Requirements

    @property
    def output_rate(self) -> float:
        assert self.need.output_rate
        return self.need.output_rate

    @cached_property
    def ratio(self) -> int:
        """The whole decimation."""
        return round(self.need.sample_rate / self.output_rate)

    @cached_property
    def band(self) -> float:
        return self.need.bandwidth / self.output_rate

    @property
    def rejection(self) -> float:
        """Each stage's, against the alias's own place in the band. That may lie a ripple above the lowest."""
        return self.need.rejection + self.need.ripple + _MARGIN_DB

    @property
    def out_width(self) -> int:
        return self.need.out_width or (16 if self.need.rejection <= 96 else 24)

    @property
    def has_nco(self) -> bool:
        return self.need.frequency is not None or self.need.tunable

    @property
    def mixes(self) -> bool:
        return self.has_nco or self.need.bandpass

    @property
    def carrier(self) -> float:
        """In cycles per input sample. Where none is given, a mixer starts at a quarter."""
        if self.need.frequency is None:
            return 0.25 * self.mixes
        return self.need.frequency / self.need.sample_rate

    @property
    def complex(self) -> bool:
        """Whether the filters have I and Q."""
        return self.need.complex or self.mixes

    @property
    def splits_tones(self) -> bool:
        """A mixer splits a real tone into two of half its amplitude: the wanted one, and its mirror image."""
        return self.mixes and not self.need.complex

    @property
    def makeup(self) -> int:
        """The gain that restores such a tone."""
        return 1 + self.splits_tones

    @property
    def passband(self) -> float:
        """The band as the last stage is told of it, so that `info` gives the figures for it."""
        return float(f"{self.band:.10g}")

    @property
    def samples_per_clock(self) -> float:
        need = self.need
        return need.sample_rate * need.channels / need.clock if need.clock else 1

    def lanes(self, rate: int) -> int:
        """The fewest that keep up and divide a first stage's rate; 0 if there are none."""
        least = least_lanes(self.samples_per_clock)
        return next((lanes for lanes in range(least, MAX_LANES + 1) if rate % lanes == 0), 0)

    def spacing(self, lanes: int) -> int:
        """The clocks for each input transfer."""
        return min(MAX_SPACING, max(1, math.floor(lanes / self.samples_per_clock * (1 + 2 * TOLERANCE))))

    def price(self, cost: Cost) -> int:
        """In logic cells. A chip has about as many multiplier blocks as block RAMs, so they count alike."""
        return cost.cells + FPGAS[self.need.fpga].cells_per_ram * (cost.block_rams + cost.multipliers)


def least_lanes(samples_per_clock: float) -> int:
    return max(1, math.ceil(samples_per_clock * (1 - TOLERANCE)))


def divisors(number: int) -> list[int]:
    """Those above 1, in rising order."""
    low = [each for each in range(1, math.isqrt(number) + 1) if number % each == 0]
    return sorted({*low, *(number // each for each in low)} - {1})
