"""Word lengths, signed digits, and the narrowing of a full-precision output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from despread.models.options import option
from despread.models.refusal import ConflictError
from despread.models.spec import Engine, Spec
from despread.models.streams import Ints

Rounding = Literal["even", "truncate"]


def signed_width(low: int, high: int) -> int:
    """The bits of the narrowest signed word, of two or more, that holds `low` to `high`."""
    return 1 + max(1, max(int(high), 0).bit_length(), max(~int(low), 0).bit_length())


def sample_range(width: int) -> tuple[int, int]:
    """The lowest and highest value of an input sample."""
    return (-1, 1) if width == 1 else (-(1 << width - 1), (1 << width - 1) - 1)


def signed_digits(value: int) -> dict[int, int]:
    """The canonical signed digits that are not zero: the sign of each by its bit, lowest first."""
    digits, bit = {}, 0
    while value:
        if value & 1:
            digits[bit] = 2 - (value & 3)
            value -= digits[bit]
        value, bit = value >> 1, bit + 1
    return digits


@dataclass(frozen=True)
class Scaling:
    """`saturate(round(full / 2**shift))`, from one signed word to another."""

    full_width: int
    width: int
    shift: int = 0
    rounding: Rounding = "even"

    @property
    def rounds(self) -> bool:
        return self.shift > 0 and self.rounding == "even"

    @property
    def saturates(self) -> bool:
        return self.full_width - self.shift + self.rounds > self.width

    @property
    def latency(self) -> int:
        return 2 * self.rounds + self.saturates

    def apply(self, full: Ints, engine: Engine | None = None) -> Ints:
        """An `engine` counts the values that saturate."""
        result = full >> self.shift if self.shift else full
        if self.rounds:
            half = 1 << self.shift - 1
            result = result + (full & (2 * half - 1) > half - (result & 1))
        if self.saturates:
            exact, result = result, np.clip(result, -(1 << self.width - 1), (1 << self.width - 1) - 1)
            if engine:
                engine.saturated += int(np.count_nonzero(result != exact))
        return result


@dataclass(frozen=True)
class BiasedScaling:
    """The same `scaling` for a sum from `low` to `high` whose accumulator starts at `bias`, and not at zero.

    That is half of the last bit to keep, so the sum rounds by truncation and needs no further adder.
    """

    scaling: Scaling
    low: int
    high: int

    @property
    def bias(self) -> int:
        return 1 << self.scaling.shift - 1 if self.scaling.rounds else 0

    @property
    def width(self) -> int:
        """The bits of the sum with its bias. At least one of them is kept."""
        return max(signed_width(self.low, self.high + self.bias), self.scaling.shift + 1)

    @property
    def saturates(self) -> bool:
        return self.width - self.scaling.shift > self.scaling.width

    @property
    def latency(self) -> int:
        return int(self.scaling.rounds or self.saturates)


@dataclass(frozen=True, kw_only=True)
class Scaled(Spec):
    """A core whose outputs keep full precision unless `out_width` is given."""

    out_width: int | None = option(
        None,
        "Narrow each output to this many bits. Low bits are dropped as --shift says, and a value that "
        "still does not fit saturates.",
        low=2,
        high=64,
        default_text="full precision",
    )
    shift: int | None = option(
        None,
        "The low bits that --out-width drops. Dropping fewer than the default gives more gain, and large "
        "values then saturate.",
        low=0,
        high=63,
        default_text="keeps the top bits",
    )
    rounding: Rounding = option(
        "even",
        "How dropped bits are rounded: `even` goes to the nearest value, with ties to the even one, and "
        "`truncate` rounds down.",
    )

    def shift_figure(self, scaling: Scaling) -> dict[str, int]:
        """For the datasheet: the --shift that is in force, from which a user can choose another."""
        return {} if self.out_width is None else {"shift": scaling.shift}

    def saturation(self, engine: Engine) -> str:
        # The default shift saturates only what rounds up past the top, which is no more than a rounding.
        if self.shift is None or not (count := engine.all_saturated):
            return ""
        values = f"{count} value{'s' * (count > 1)}"
        return f"{values} saturated with --shift {self.shift}; raise it, or --out-width"

    def scaling(self, full_width: int) -> Scaling:
        """What the options ask for, given the width of the exact result."""
        if self.out_width is None:
            if self.shift is not None:
                raise ConflictError(
                    "--shift needs a width to round to",
                    "give --out-width too",
                    out_width=min(64, max(2, full_width - self.shift)),
                )
            return Scaling(full_width, full_width)
        shift = max(0, full_width - self.out_width) if self.shift is None else self.shift
        if shift >= full_width:
            most = full_width - 1
            raise ConflictError(
                f"--shift {shift} drops all {full_width} bits", f"use at most {most}", shift=most
            )
        return Scaling(full_width, self.out_width, shift, self.rounding)
