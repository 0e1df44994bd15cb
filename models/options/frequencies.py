"""Options that are frequencies over some rate, and that a user gave in hertz."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

from despread.models.errors import InputError
from despread.models.options import REQUIRED, Option, options_by_name, options_of
from despread.models.units import has_unit, hertz, written

_SLOWEST, _FASTEST = 1e-15, 1e15


def in_hertz(kind: type, values: Mapping[str, Any]) -> list[Option]:
    """The options of a spec class whose values here, such as `"40kHz"`, need the sample rate."""
    return [
        each
        for each in options_of(kind)
        if each.per not in (None, "second") and has_unit(values.get(each.name))
    ]


def from_hertz(kind: type, values: Mapping[str, Any], sample_rate: float | None) -> dict[str, Any]:
    """The values with a plain number in place of each of those. `sample_rate` is that of the core's input."""
    options, plain = options_by_name(kind), dict(values)
    for each in in_hertz(kind, values):
        counter = options.get(each.per or "")
        count = values.get(counter.name, counter.default) if counter else 1
        # Without the rate or the count, the value is left for the spec to refuse.
        if sample_rate is not None and count is not REQUIRED:
            samples = counter.check(count) if counter else 1
            plain[each.name] = relative(each, values[each.name], sample_rate, samples)
    return plain


def value_of(kind: type, values: Mapping[str, Any], name: str) -> Any:
    """What a spec of this class with these options would hold for one of them, which has a default."""
    option = options_by_name(kind)[name]
    return option.check(values.get(name, option.default))


def check_rate(rate: float) -> None:
    if not (isinstance(rate, numbers.Real) and _SLOWEST <= rate <= _FASTEST):
        raise InputError(f"a rate of {rate!r:.40} gives hertz no meaning; give a positive number a second")


def relative(option: Option, text: str, rate: float, samples: float = 1) -> float:
    """A frequency in cycles per so many samples at this rate. A refusal gives the option's range in hertz."""
    check_rate(rate)
    rate /= samples
    assert option.low is not None and option.high is not None
    value, slack = hertz(text) / rate, 1e-9  # the ends of the range are written to ten digits
    if not option.low - slack * abs(option.low) <= value <= option.high + slack * abs(option.high):
        ends = f"{written(option.low * rate)} to {written(option.high * rate)}"
        raise InputError(f"{option.flag} {text} is out of range at this rate; use {ends}")
    return option.nearest(value)
