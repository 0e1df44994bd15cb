"""Refusing a combination of options, with one whole change that works.

A core whose rules can look at unvalidated options lists them as `Fault`s, each with its choice of fixes. One
that finds a fault only while it designs itself raises `ConflictError`, with one fix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from despread.models.errors import InputError
from despread.models.options import REQUIRED, options_of, setting
from despread.models.spec import Spec

S = TypeVar("S", bound=Spec)
Changes = Mapping[str, Any]

_MOST_CHANGES = 16


@dataclass(frozen=True)
class Fault:
    """Why some options do not go together, and the changes that would each remove this cause."""

    cause: str
    fixes: tuple[Changes, ...]


def refuse_faults(spec: S, find: Callable[[S], Fault | None]) -> None:
    """Raise the spec's first fault. Every fix that it names has been tried, and followed to the end."""
    if fault := find(spec):
        fixes = dict.fromkeys(words for fix in fault.fixes if (words := _mend(spec, fix, find)))
        advice = ", or ".join(fixes) or _mend(spec, _plain(spec), find) or "use fewer options"
        raise InputError(f"{fault.cause}; {advice}")


class ConflictError(InputError):
    """Options that `changes` mend. `fix` words the changes otherwise."""

    def __init__(self, cause: str, fix: str = "", /, **changes: Any) -> None:
        self.cause, self.changes = cause, changes
        super().__init__(f"{cause}; {fix or _words(changes)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


@contextmanager
def whole_advice(spec: Spec) -> Iterator[None]:
    """Around a spec's validation: adds to a conflict's changes all those that they lead to.

    No rule may undo another's change. A fault that no option mends is told in place of the conflict.
    """
    given = spec.parameters
    try:
        yield
    except ConflictError as conflict:
        changes = conflict.changes
        try:
            type(spec)(**given | changes)
        except ConflictError as further:
            changes = changes | further.changes
        raise ConflictError(conflict.cause, **_differing(changes, given)) from None


def unchecked(kind: type[S], options: Changes, asked: Changes | None = None) -> S:
    """A spec to look for faults in. It is not validated, and the options left out have their defaults."""
    spec = object.__new__(kind)
    for field in fields(kind):
        spec._settle(field.name, options.get(field.name, field.default))
    spec._settle("_asked", options if asked is None else asked)
    spec._settle("_offered", {})
    return spec


def nearest(name: str, wanted: int, values: Iterable[int]) -> tuple[Changes, ...]:
    """The fix that sets an option to the nearest of these values, if there is any."""
    return tuple({name: value} for value in sorted(values, key=lambda value: abs(value - wanted))[:1])


def of_loop(stage: str, found: Iterable[Fault]) -> Iterator[Fault]:
    """The faults of a receiver's loop, with the fixes for which the receiver has flags."""
    for fault in found:
        fixes = tuple(
            {name if name == "form" else f"{stage}_{name}": value for name, value in fix.items()}
            for fix in fault.fixes
            if fix.keys() <= {"bandwidth", "acquisition_bandwidth"} or fix == {"form": "decimating"}
        )
        yield Fault(fault.cause.replace("the loop", f"the {stage} loop"), fixes)


def _plain(spec: Spec) -> Changes:
    """The last resort, where faults are many: every option that has a default goes back to it."""
    optional = (each for each in options_of(type(spec)) if each.default is not REQUIRED)
    return {each.name: each.default for each in optional if each not in options_of(Spec)}


def _mend(spec: S, fix: Changes, find: Callable[[S], Fault | None]) -> str:
    given = {field.name: getattr(spec, field.name) for field in fields(spec)}
    changes = dict(fix)
    for _ in range(_MOST_CHANGES):
        fault = find(unchecked(type(spec), given | changes, spec.asked | changes))
        if fault is None:
            in_order = {name: changes[name] for name in spec.parameters if name in changes}
            return _words(_differing(in_order, given))
        # Undoing the change that was just made would offer the user nothing.
        further = next((each for each in fault.fixes if not each.keys() & fix.keys()), None)
        if further is None:
            break
        changes.update(further)
    return ""


def _differing(changes: Changes, given: Changes) -> dict[str, Any]:
    return {name: value for name, value in changes.items() if value != given[name]}


def _words(changes: Changes) -> str:
    """Flags to add. To drop a flag would not undo an option that a preset or a design file has set."""
    return f"use {' '.join(setting(name, value) for name, value in changes.items())}"
