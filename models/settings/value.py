"""A user's value for a side stream, and what a spec makes of it."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from despread.models.errors import InputError
from despread.models.streams import Ints, Stream
from despread.models.units import has_unit, hertz

_INTEGER = re.compile(r"[-+]?(?:(?P<hex>0x[0-9a-f]{1,30})|[0-9]{1,30})", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?", re.IGNORECASE)
_MOST_NAMED = 4  # fields that a refusal lists


class Meaning(NamedTuple):
    """The transfers that make a setting, a row each.

    `sample_ratio` and `tuning` are the core's from then on, where the setting changes them. `note` says what
    the user may not expect. If the rows are `staged`, the core keeps the old setting until the last of them.
    """

    rows: Ints
    sample_ratio: Fraction | None = None
    tuning: float | None = None
    note: str = ""
    staged: bool = False


class Setting(NamedTuple):
    """What a side stream stands for, as its register needs to know.

    `initial` is the transfer whose values the core has after a reset. It is None where no one transfer says
    that, as for an event, or for taps that come one by one. `turns` names the fields that are frequencies,
    each with its value for one cycle per input sample of the core.
    """

    initial: Sequence[int] | None = None
    turns: Mapping[str, float] = {}


@dataclass(frozen=True)
class Value:
    """Text, or from Python a number or a sequence. `sample_rate` is that of the core's input, if known."""

    given: Any
    sample_rate: float | None = None

    @property
    def code(self) -> str | None:
        """The text, if it names a code, such as `gps:5` or `file:PATH`."""
        return self.given if isinstance(self.given, str) and ":" in self.given else None

    @cached_property
    def parts(self) -> list[Any]:
        """What stands between the commas, as an `int` or a `float` where it is a bare number."""
        if isinstance(self.given, str):
            return [_number(word) for word in self.given.split(",")]
        given = self.given.tolist() if isinstance(self.given, np.ndarray) else self.given
        return [_number(part) for part in (given if isinstance(given, Sequence) else [given])]

    def from_hertz(self, place: int, word: Callable[[float], int]) -> Value:
        """The same with the part at this place as its field's `word`, if it is a frequency with a unit."""
        parts = enumerate(self.parts)
        return Value([word(hertz(part)) if at == place and has_unit(part) else part for at, part in parts])

    def transfer(self, stream: Stream, **limits: tuple[int, int]) -> Ints:
        """One transfer, of an integer for each field, as an array of one row.

        `limits` are the least and the most for those fields that hold more than the core can use.
        """
        fields = stream.fields
        if len(self.parts) != len(fields):
            names = ",".join(each.name for each in fields[:_MOST_NAMED])
            more = ",..." if len(fields) > _MOST_NAMED else ""
            raise InputError(f"that is {len(self.parts)} of {len(fields)} values; give {names}{more}")
        for part, field in zip(self.parts, fields, strict=True):
            low, high = limits.get(field.name, (field.low, field.high))
            is_bit = field.width == 1 and field.name not in limits
            is_chip = is_bit and isinstance(part, int) and part == -1
            if not is_chip and not (isinstance(part, int) and low <= part <= high):
                raise InputError(f"{field.name} cannot be that; give a whole number from {low} to {high}")
        return stream.transfer(self.parts)[None]


def _number(part: Any) -> Any:
    if isinstance(part, str):
        part = part.strip()
        if match := _INTEGER.fullmatch(part):
            return int(part, 16 if match["hex"] else 10)
        if not _DECIMAL.fullmatch(part):
            return part
    elif isinstance(part, numbers.Integral | np.bool_):
        return int(part)
    elif not isinstance(part, numbers.Real):
        return part
    return int(number) if (number := float(part)).is_integer() else number
