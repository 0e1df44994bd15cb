"""Options: the typed fields of a spec, shared by Python, the command line and design files."""

from __future__ import annotations

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from despread.models.errors import InputError
from despread.models.units import has_unit, hertz

REQUIRED: Any = dataclasses.MISSING

# In the order in which they are shown. A newcomer needs the main options, and can leave the tuning ones
# alone: they choose a circuit or tune a loop. Every core has the common ones.
Group = Literal["main", "further", "tuning", "common"]

_KINDS = {int: "a whole number", float: "a finite number", bool: "true or false", str: "text"}


def option(
    default: Any,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    added: bool = False,
    released: Any = None,
    per: str | None = None,
    group: Group = "further",
    default_text: str = "",
    range_text: str = "",
    read: Callable[[Any], Any] | None = None,
) -> Any:
    """A field of a spec. `low` and `high` bound a number, or each number of a tuple.

    `help` is in whole sentences, as it is also the manual's. A required option is a main one, whatever its
    `group`. `default_text` says in a few words what a default of None, or one that is worked out, stands for.
    `range_text` replaces the bounds in the help, where the core's own rules allow much less.

    An option that was `added` to a released core stays out of its module's name while at its default. If
    that default mends a fault, `released` takes its place there, and is the value that a design file of
    format 1 has if it gives none.

    A frequency says what it counts cycles `per`, and may then be given in hertz: `"second"`, `"sample"` of
    the input, or the name of an option that is a number of input samples.

    An option that may name a file, as a code or a list of taps does, has a `read` for its stored value.
    """
    metadata = {"help": help, "low": low, "high": high, "added": added, "released": released, "per": per}
    metadata |= {"group": group, "default_text": default_text, "range_text": range_text, "read": read}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Option:
    """One field of a spec, as the command line and design files see it."""

    name: str
    kind: type
    default: Any
    help: str
    choices: tuple[Any, ...] = ()
    many: bool = False
    optional: bool = False
    low: float | None = None
    high: float | None = None
    added: bool = False
    released: Any = None
    per: str | None = None
    group: Group = "further"
    default_text: str = ""
    range_text: str = ""
    read: Callable[[Any], Any] | None = None

    @property
    def flag(self) -> str:
        return flag(self.name)

    def check(self, value: Any) -> Any:
        """The value as a plain Python value of the declared type."""
        if self._is_none(value):
            return None
        if self.read:
            return self.read(value)
        if self.per and has_unit(value):
            if self.per != "second":  # `from_hertz` has replaced it wherever the rate is known
                raise InputError(
                    f"{self.flag} {value} needs the sample rate; add --sample-rate HZ "
                    "(in Python, use at_rate), or give a bare number"
                )
            value = hertz(value)
        if not self.many:
            return self._check_one(value)
        if isinstance(value, str) or not isinstance(value, Iterable):
            raise InputError(f"{self.flag} must be a list, not {value!r:.40}")
        return tuple(self._check_one(item) for item in value)

    def parse(self, text: str) -> Any:
        """The value that a command-line word stands for."""
        if self._is_none(text):
            return None
        if self.read or (self.per and has_unit(text)):
            return text
        read = _whole_number if self.kind is int else self.kind
        try:
            return tuple(map(read, text.replace(",", " ").split())) if self.many else read(text)
        except ValueError:
            wanted = _KINDS[self.kind] + (", or several with commas between" if self.many else "")
            wanted += ", or hertz such as 40kHz" if self.per else ""
            raise InputError(f"{self.flag} must be {wanted}, not {text!r:.40}") from None

    def _is_none(self, value: Any) -> bool:
        """Neither the command line nor TOML has a `None`, so the word stands for it."""
        return self.optional and (value is None or (isinstance(value, str) and value.lower() == "none"))

    def _check_one(self, value: Any) -> Any:
        if isinstance(value, int) and value.bit_length() > 1024:  # too long even to print
            raise InputError(f"{self.flag} has hundreds of digits; check the value")
        is_flag = isinstance(value, bool | np.bool_)
        is_number: bool = isinstance(value, numbers.Real) and not is_flag
        fits = {
            bool: is_flag,
            int: is_number and _is_whole(value),
            float: is_number and _is_finite(value),
            str: isinstance(value, str),
        }
        if not fits[self.kind]:
            raise InputError(f"{self.flag} must be {_KINDS[self.kind]}, not {value!r:.40}")
        if self.choices and isinstance(value, str) and value.lower() in self.choices:
            return value.lower()
        if self.choices and value not in self.choices:
            raise InputError(f"{self.flag} {value!r:.40} is unknown; use {listed(self.choices)}")
        if (self.low is not None and value < self.low) or (self.high is not None and value > self.high):
            unit = ", or hertz with their unit, such as 40kHz" if self.per not in (None, "second") else ""
            raise InputError(f"{self.flag} {value!s:.40} is out of range; use {self.bounds}{unit}")
        return self.kind(value)

    def nearest(self, value: float) -> float:
        """The allowed number that is nearest to this one."""
        value = value if self.low is None else max(value, self.low)
        value = value if self.high is None else min(value, self.high)
        allowed: tuple[float, ...] = self.choices or (value,)
        return min(allowed, key=lambda each: abs(each - value))

    @property
    def bounds(self) -> str:
        """The allowed range in words; empty where there is none."""
        if self.low is None:
            return "" if self.high is None else f"at most {self.high}"
        return f"at least {self.low}" if self.high is None else f"{self.low} to {self.high}"

    @property
    def shown_range(self) -> str:
        """The range as the help and the manual give it."""
        return self.range_text or self.bounds

    @property
    def shown_default(self) -> str:
        """The default as the help and the manual give it."""
        if self.default_text:
            return self.default_text
        if self.default is REQUIRED:
            return "required"
        if isinstance(self.default, bool):
            return "on" if self.default else "off"
        if self.default is None or self.default == ():
            return "none"
        values = self.default if self.many else (self.default,)
        return ",".join(f"{value:.10g}" if isinstance(value, float) else str(value) for value in values)


@cache
def options_of(cls: Any) -> tuple[Option, ...]:
    """The options of a spec class: its own first, and those that it inherits last."""
    hints = typing.get_type_hints(cls, localns={})
    fields = {field.name: field for field in dataclasses.fields(cls) if "help" in field.metadata}
    declared = [name for base in cls.__mro__ for name in vars(base).get("__annotations__", ())]
    return tuple(_describe(fields[name], hints[name]) for name in dict.fromkeys(declared) if name in fields)


def options_by_name(cls: Any) -> dict[str, Option]:
    return {each.name: each for each in options_of(cls)}


def grouped_options(cls: Any) -> dict[Group, list[Option]]:
    """The options of a spec class as they are shown: every group in order, and required options first."""
    groups: dict[Group, list[Option]] = {group: [] for group in typing.get_args(Group)}
    for each in sorted(options_of(cls), key=lambda each: each.default is not REQUIRED):
        is_main = each.default is REQUIRED or each.name in cls.also_main
        groups["main" if is_main else each.group].append(each)
    return groups


def flag(name: str) -> str:
    """An option's name on the command line."""
    return "--" + name.replace("_", "-")


def setting(name: str, value: Any) -> str:
    """The words that give an option this value."""
    if isinstance(value, bool):
        return flag(name if value else f"no_{name}")
    if value is None:
        return f"{flag(name)} none"
    return f"{flag(name)} {','.join(map(str, value)) if isinstance(value, tuple) else value}"


def listed(words: Iterable[Any], conjunction: str = "or") -> str:
    """`a, b or c`."""
    *most, last = (str(word) for word in words)
    return f"{', '.join(most)} {conjunction} {last}" if most else last


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except OverflowError:  # an integer beyond any float
        return False


def _is_whole(number: Any) -> bool:
    """`64.0` is. A float from 2**53 up is not, as it may have been rounded."""
    if isinstance(number, numbers.Integral):
        return True
    return _is_finite(number) and number == int(number) and abs(int(number)) < 2**53


def _whole_number(text: str) -> int:
    """Also as `64.0` or `1e3`."""
    try:
        return int(text)
    except ValueError:
        if not _is_whole(float(text)):
            raise
        return int(float(text))


def _describe(field: dataclasses.Field[Any], hint: Any) -> Option:
    optional = typing.get_origin(hint) in (typing.Union, types.UnionType)
    if optional:
        (hint,) = (member for member in typing.get_args(hint) if member is not type(None))
    many = typing.get_origin(hint) is tuple
    if many:
        hint = typing.get_args(hint)[0]
    choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
    kind = type(choices[0]) if choices else hint
    return Option(
        field.name, kind, field.default, choices=choices, many=many, optional=optional, **field.metadata
    )
