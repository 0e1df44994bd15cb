"""A filter that halves the rate with shifts and adds, one signed digit of its taps per clock."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from despread.models.dsp.latencies import RAM_READ, REGISTER
from despread.models.dsp.scaling import Scaling, signed_digits, signed_width
from despread.models.dsp.serial_fir import IDLE, DigitSum, digit_latency, sum_range

# The blocks of a filter that has a `ShiftingSum`.
SHIFTING_PROGRAM = REGISTER  # the table, whose counter waits at the first row
SHIFTING_ACCUMULATOR = 2 * REGISTER  # the term, and the total


class ShiftingStep(NamedTuple):
    """Add or subtract the sample `age` samples old. A step with no age `halves` the total, or idles."""

    age: int | None = None
    subtracts: bool = False
    halves: bool = False


@dataclass(frozen=True)
class ShiftingSum:
    """The sum of `digits`, without its `dropped` low bits. It goes through the bit planes from the lowest.

    The total is halved between planes, so it stays narrow. The adder does that too, so it is the only one,
    but each halving takes a step. It takes away half of the total as that was a step earlier, so it comes
    second in its plane. A plane starts with an addition, if only of nothing.
    """

    digits: DigitSum

    @property
    def dropped(self) -> int:
        return len(self.digits.planes) - 1

    @cached_property
    def program(self) -> tuple[ShiftingStep, ...]:
        steps: list[ShiftingStep] = []
        for bit, plane in enumerate(reversed(self.digits.planes)):
            first, *adds = [ShiftingStep(age) for age, sign in plane if sign > 0] or [ShiftingStep()]
            halving = [ShiftingStep(halves=True)] if bit else []
            subtracts = [ShiftingStep(age, subtracts=True) for age, sign in plane if sign < 0]
            steps += [first, *halving, *adds, *subtracts]
        return tuple(steps)

    def constant(self, bit: int = 0) -> int:
        """The bias, and what the halvings after this plane will lose: `a + ~(a >> 1)` is `(a - 1) >> 1`."""
        return self.digits.bias + (1 << self.dropped) - (1 << bit)

    @cached_property
    def widths(self) -> tuple[int, ...]:
        """The bits of the total at the end of each plane. It may wrap within one."""
        widths, taps = [], [0] * len(self.digits.taps)
        for bit, plane in enumerate(reversed(self.digits.planes)):
            for age, sign in plane:
                taps[age] += sign << bit
            bounds = sum_range(taps, self.digits.width)
            widths.append(signed_width(*(bound + self.constant(bit) >> bit for bound in bounds)))
        return tuple(widths)

    @property
    def latency(self) -> int:
        """Clocks from the start of a run to its sum, and the least to the next start."""
        return SHIFTING_PROGRAM + len(self.program) - 1 + RAM_READ + SHIFTING_ACCUMULATOR


@dataclass(frozen=True)
class HalvingFir:
    """`y = saturate((Σ taps[j]·x[n-j] + half) >> shift)`, for every other n.

    If it has `clocks_to_spare`, it takes the smaller circuit where it can. The numbers are the same.
    """

    taps: tuple[int, ...]
    in_width: int
    width: int
    shift: int
    clocks_to_spare: bool = False

    @property
    def half(self) -> int:
        return 1 << self.shift >> 1

    @property
    def gain(self) -> float:
        return sum(self.taps) / (1 << self.shift)

    @cached_property
    def scaling(self) -> Scaling:
        low, high = sum_range(self.taps, self.in_width)
        full_width = max(signed_width(low + self.half, high + self.half), self.shift + 2)
        return Scaling(full_width, self.width, self.shift, "truncate")

    @property
    def peak(self) -> int:
        """The greatest magnitude of an output."""
        low, high = (bound + self.half >> self.shift for bound in sum_range(self.taps, self.in_width))
        return min(max(-low, high), 1 << self.width - 1)

    @cached_property
    def digits(self) -> DigitSum:
        return DigitSum(self.taps, self.in_width, self.scaling.full_width, self.half, _digits)

    @cached_property
    def shifting(self) -> ShiftingSum | None:
        """The sum in that smaller circuit, which cannot serve if the output needs the bits that it drops."""
        shifting = ShiftingSum(self.digits)
        return shifting if self.clocks_to_spare and shifting.dropped <= self.shift else None

    @property
    def spacing(self) -> int:
        """The least clocks from one output to the next."""
        return self.shifting.latency if self.shifting else len(self.digits.program) + IDLE

    @property
    def latency(self) -> int:
        to_sum = self.shifting.latency if self.shifting else digit_latency(len(self.digits.program))
        return to_sum + self.scaling.latency


def _digits(tap: int) -> dict[int, int]:
    """Its signed digits, but with a leading 3 as 2 + 1: 4 - 1 would need one more plane."""
    digits = signed_digits(tap)
    top = max(digits, default=0)
    if top - 2 in digits and digits[top - 2] != digits[top]:
        digits[top - 2] = digits[top - 1] = digits.pop(top)
    return digits
