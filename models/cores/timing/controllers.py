"""The three ways from the detector's slopes to the sampling instants.

What a controller has worked out is latched at a fixed place in the next symbol, and moves the instants of
the CIC's outputs from there on. `kernel.py` has the arithmetic.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from despread.models.cores.retiming_cic import RetimingCic
from despread.models.cores.timing.detector import Constants
from despread.models.dsp.latencies import COMPARISON, REGISTER
from despread.models.dsp.scaling import Scaling, signed_width

# An error is counted in 16ths of the signal's level.
ERROR_BITS = 4
# The thesis's loop filter has a gain of 1/8, and its pole at 1 - 1/8.
LOOP_FILTER_BITS = 3

# The clocks that each block takes.
SLOPE_SUM_LATENCY = 2 * REGISTER  # a term with its sign, and the sum of I's and Q's
FIRST_COUNT_LATENCY = 2 * REGISTER  # from that sum: the divider's counter, and its enables
PI_FILTER_LATENCY = 2 * REGISTER  # from a count: a path's enable, and its sum
NCO_LATENCY = 2 * REGISTER  # the phase's enable, and the instant's flag
STEP_ACCUMULATOR_LATENCY = 2 * REGISTER  # the increment, and its sum with the fraction
LOOP_FILTER_LATENCY = 3 * REGISTER  # the adders of its zero, its pole and its state


class GearSteps(NamedTuple):
    """What one count of error adds to the increment for a symbol, and to the integrator."""

    proportional: int
    integral: int


@dataclass(frozen=True)
class ProportionalIntegral(ABC):
    """From the slope over the signal's level to an increment, which is larger for a shorter symbol.

    The division is by repeated subtraction, one count a clock, and each count adds the gear's constants to
    two accumulators: so no multiplier is needed. The remainder carries over, which makes the counts exact on
    average.

    Out of lock, every few symbols move the integrator one count towards zero, so that noise cannot
    walk it far. It takes no counts that lead outwards from beyond `limit`.
    """

    ticks: int  # CIC outputs per symbol
    phase_width: int  # the bits of the fraction in which the increments add up
    nominal: int  # the increment with no clock error
    fraction: int  # the integrator's bits below the increment's
    gears: tuple[GearSteps, ...]
    wanted_limit: int
    most: int  # counts in one symbol

    @cached_property
    def limit_shift(self) -> int:
        """The clamp looks only at the integrator's top few bits."""
        return max(0, max(self.wanted_limit, self._leap).bit_length() - 3)

    @cached_property
    def limit(self) -> int:
        return -(-self.wanted_limit >> self.limit_shift) << self.limit_shift

    @cached_property
    def clamp_ends_lock(self) -> bool:
        """Not where the clamp is so close that one symbol's error can reach it."""
        return self.limit > self._leap

    @property
    def reach(self) -> int:
        """The integrator's greatest magnitude."""
        return self.limit + self._leap

    @property
    def kick(self) -> int:
        """The most that the proportional path adds to the increment, or takes from it."""
        return self.most * max(gear.proportional for gear in self.gears)

    @property
    def fastest(self) -> int:
        """The greatest increment."""
        return self.nominal + self.kick + (self.reach >> self.fraction)

    @property
    def increments(self) -> range:
        """All that it can give."""
        return range(2 * self.nominal - self.fastest - 1, self.fastest + 1)

    @property
    @abstractmethod
    def unit(self) -> float:
        """A change of the increment, over the share by which that shortens the symbol."""

    @property
    def error_width(self) -> int:
        return signed_width(-self.most, self.most)

    @property
    def latency(self) -> int:
        """Clocks from the last of a sample's terms until the result is ready."""
        to_last_count = SLOPE_SUM_LATENCY + FIRST_COUNT_LATENCY + self.most - 1
        return to_last_count + PI_FILTER_LATENCY

    @property
    def _leap(self) -> int:
        """The most that one symbol adds to the integrator."""
        return self.most * max(gear.integral for gear in self.gears)

    @abstractmethod
    def shortest(self, ticks: int) -> int:
        """The fewest input samples that so many CIC outputs can take."""

    def constants(self) -> Constants:
        return {
            "has_pi": True,
            "error_bits": ERROR_BITS,
            "most": self.most,
            "nominal": self.nominal,
            "fraction": self.fraction,
            "proportional": [gear.proportional for gear in self.gears],
            "integral": [gear.integral for gear in self.gears],
            "limit": self.limit,
            "inner_limit": self.limit - (1 << self.limit_shift),
            "clamp_ends_lock": self.clamp_ends_lock,
            "cycle": 1 << self.phase_width,
        }


@dataclass(frozen=True)
class NcoPi(ProportionalIntegral):
    """An NCO adds the increment at every sample, and its overflows are the instants.

    With nearly a whole number of samples between instants, they would all round the same way, and the loop
    would rock between two samples. Every other instant then rounds half a sample later, and the matched
    filter averages the two: a step half as large, for a few gates.
    """

    @property
    def unit(self) -> float:
        return self.nominal

    @cached_property
    def dither(self) -> int:
        """An even instant is a sample later if its overflow leaves less than this: three bits, or 0."""
        apart = 2**self.phase_width / self.nominal
        if self.shortest(1) < 2 or abs(apart - round(apart)) > 0.25:
            return 0
        unit = 1 << max(0, self.nominal.bit_length() - 4)
        return round(self.nominal / 2 / unit) * unit

    def shortest(self, ticks: int) -> int:
        return max(1, (ticks << self.phase_width) // self.fastest)

    def constants(self) -> Constants:
        return super().constants() | {"has_nco": True, "dither": self.dither}


@dataclass(frozen=True)
class SteppedPi(ProportionalIntegral):
    """The thesis's multi-sampling-interval adjustment (eq. 5.12): one step of δ samples in each symbol.

    The increment is in samples. Once a symbol it is added to the fraction of a sample that the last step
    left over, and δ is the sum's whole part, inverted: -1 - whole, which needs no adder. The dual
    differentiators of `cic` then make one interval `R + δ`, with δ clamped to their `max_step`.
    """

    cic: RetimingCic
    samples_per_symbol: float

    @property
    def unit(self) -> float:
        return self.samples_per_symbol * (1 << self.phase_width)

    @cached_property
    def saturation(self) -> Scaling:
        """From δ to the bits of the CIC's side stream."""
        whole = signed_width(self.increments[0] >> self.phase_width, (self.fastest >> self.phase_width) + 1)
        width = self.cic.controls["step"].fields[0].width
        return Scaling(max(whole, width), width)

    @property
    def step_latency(self) -> int:
        """Clocks from the increment until the counters hold the step."""
        return STEP_ACCUMULATOR_LATENCY + self.saturation.latency + REGISTER

    def shortest(self, ticks: int) -> int:
        return ticks * self.cic.rate - self.cic.max_step

    def constants(self) -> Constants:
        return super().constants() | {
            "rate": self.cic.rate,
            "moved": self.cic.moved,
            "max_step": self.cic.max_step,
        }


@dataclass(frozen=True)
class Threshold:
    """The thesis's controller: a step of one sample whenever the filtered slope is past a threshold.

    The filter is `(1/8)(1 + 1/z) / (1 - 0.875/z)` (eq. C.1). The slopes lose `shift` bits first.
    With no fixed `threshold`, it is the signal's level less its low `level_shift` bits.
    """

    cic: RetimingCic
    threshold: int | None
    shift: int
    level_shift: int
    error_width: int

    @property
    def ticks(self) -> int:
        return self.cic.outputs_per_symbol

    @property
    def latency(self) -> int:
        """Clocks from the last of a sample's terms until the CIC has its step, with one to spare."""
        to_step = SLOPE_SUM_LATENCY + LOOP_FILTER_LATENCY + COMPARISON
        return to_step + REGISTER + 1

    def shortest(self, ticks: int) -> int:
        return ticks * self.cic.rate - 1

    def constants(self) -> Constants:
        return {
            "slope_shift": self.shift,
            "filter_bits": LOOP_FILTER_BITS,
            "fixed": self.threshold is not None,
            "threshold": self.threshold or 0,
            "level_shift": self.level_shift,
            "rate": self.cic.rate,
            "moved": self.cic.moved,
        }
