"""Whether cores can follow one another, and the flags that mend a row of them that cannot."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from despread.models.errors import InputError
from despread.models.options import options_of, setting
from despread.models.spec import Spec
from despread.models.streams import Stream

MAX_INTERVAL = 1 << 24
_MOST_LANES = 64


class _Change(NamedTuple):
    """One option of the stage at `position`, and the `stage` that results."""

    position: int
    name: str
    value: Any
    stage: Spec


class _Misfit(NamedTuple):
    """Why a row does not work, the changes that would each remove this cause, and what to do if none does."""

    cause: str
    changes: Iterable[_Change]
    otherwise: str = "no option mends that, so run them as separate cores"


_Misfits = Callable[[Sequence[Spec]], Iterator[_Misfit]]


def stage_name(position: int, core: str) -> str:
    """Users count stages from 1."""
    return f"stage {position + 1} ({core})"


@contextmanager
def naming_stage(position: int, core: str) -> Iterator[None]:
    """Make a refusal say which stage it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{stage_name(position, core)}: {error}") from None


def too_slow(stages: Sequence[Spec], interval: int) -> int | None:
    """The first stage that cannot keep up when the row's inputs are this far apart."""
    for position, stage in enumerate(stages):
        if interval < stage.interval:
            return position
        interval = stage.output_spacing(interval)
    return None


def check_joints(stages: Sequence[Spec]) -> None:
    """Refuse a row of stages that does not work in one shell."""
    _refuse(stages, _misfits_in_one_shell)


def check_separate_cores(cores: Sequence[Spec]) -> None:
    """Refuse a row of cores that does not work with a shell round each."""
    _refuse(cores, _misfits_in_separate_shells)


def _refuse(stages: Sequence[Spec], misfits: _Misfits) -> None:
    """Each fix that is named has been followed until the whole row works."""
    if misfit := next(misfits(stages), None):
        fixes = [words for change in misfit.changes if (words := _followed(stages, change, misfits))]
        advice = f"use {'; or '.join(fixes[:2])}" if fixes else misfit.otherwise
        raise InputError(f"{misfit.cause}; {advice}")


def _followed(stages: Sequence[Spec], first: _Change, misfits: _Misfits) -> str:
    """The words for this change and all that it entails; nothing, if that leads nowhere."""
    trial, made = list(stages), dict[tuple[int, str], Any]()
    change: _Change | None = first
    while change:
        trial[change.position], made[change.position, change.name] = change.stage, change.value
        misfit = next(misfits(trial), None)
        if misfit is None:
            return ", and ".join(
                " ".join(setting(name, made[at, name]) for _, name in group)
                + f" for {stage_name(at, stages[at].name)}"
                for at, group in groupby(sorted(made), lambda key: key[0])
            )
        change = next((each for each in misfit.changes if (each.position, each.name) not in made), None)
    return ""


def _misfits_in_one_shell(stages: Sequence[Spec]) -> Iterator[_Misfit]:
    for position, (source, sink) in enumerate(pairwise(stages)):
        yield from _joint_misfits(position, source, sink)

    def named(position: int) -> str:
        return stage_name(position, stages[position].name)

    bursts = [position for position, stage in enumerate(stages) if stage.spread]
    for position, stage in enumerate(stages):
        for name in stage.controls:
            if bursts and bursts[0] < position:
                cause = f"{named(position)} cannot take a side stream behind the bursts of {named(bursts[0])}"
                yield _Misfit(cause, _without(name, position, stage))
    if (slow := too_slow(stages, MAX_INTERVAL)) is not None:
        cause = f"{named(slow)} needs {stages[slow].interval} clocks for a sample, and gets faster bursts"
        yield _Misfit(cause, _faster(slow, stages))


def _misfits_in_separate_shells(cores: Sequence[Spec]) -> Iterator[_Misfit]:
    spacing = 1
    for position, (source, sink) in enumerate(pairwise(cores)):
        yield from _joint_misfits(position, source, sink)
        # Only a free-running sink counts on this spacing, and it never holds back the source's outputs.
        spacing = source.output_spacing(max(spacing, source.interval))
        yield from _lost_samples(position, source, sink, spacing)


def _lost_samples(position: int, source: Spec, sink: Spec, spacing: int) -> Iterator[_Misfit]:
    """How a sample could come when the sink cannot take it, if the source's are `spacing` clocks apart."""
    first, second = stage_name(position, source.name), stage_name(position + 1, sink.name)
    if source.free_running and not sink.free_running:
        changes = (
            *_change(position + 1, sink, "free_running", [True], lambda _: True),
            *_change(position, source, "free_running", [False], lambda _: True),
        )
        yield _Misfit(f"{first} cannot wait, and {second} cannot always take a sample", changes)
    elif sink.free_running and spacing < sink.interval:
        cause = f"{second} is free-running and needs {sink.interval} clocks for a sample"
        yield _Misfit(
            f"{cause}, and {first} may leave it {spacing}",
            _any_choice(position + 1, sink, lambda new: not new.free_running or new.interval <= spacing),
        )


def _joint_misfits(position: int, source: Spec, sink: Spec) -> Iterator[_Misfit]:
    given, taken = source.output.series, sink.input
    first, second = stage_name(position, source.name), stage_name(position + 1, sink.name)

    def misfit(gives: str, takes: str, changes: Iterable[_Change], otherwise: str = "") -> _Misfit:
        cause = f"{first} gives {gives} and {second} takes {takes}"
        return _Misfit(cause, changes, otherwise or f"no option mends that, so leave out {second}")

    if given.records:
        yield misfit("records", "samples", ())
    if given.complex != taken.complex:
        gives, takes = ("complex", "real") if given.complex else ("real", "complex")
        yield misfit(f"{gives} samples", f"{takes} ones", _alike(position, source, sink, "complex"))
    for what in ("lanes", "channels"):
        if (count := getattr(given, what)) != getattr(taken, what):
            gives = f"{count} {what if count > 1 else what[:-1]}"
            yield misfit(gives, str(getattr(taken, what)), _alike(position, source, sink, what))
    count = len(given.fields)
    if count != len(taken.fields):
        changes = _any_choice(
            position, source, lambda new: len(new.output.series.fields) == len(taken.fields)
        )
        yield misfit(f"{count} values at a time", str(len(taken.fields)), changes)
    elif not _fits(given, taken):
        has, wants = given.fields[0].sample_width, taken.fields[0].width
        widths = (
            *_change(position, source, "out_width", [wants], lambda new: _fits(new.output.series, taken)),
            *_change(position + 1, sink, "width", [has], lambda new: _fits(given, new.input)),
        )
        # No core narrows its output to one bit, but any code can be matched on whole samples.
        soft = (
            f"use `matched` in place of {second}, with the same --code"
            if wants == 1 and hasattr(sink, "code")
            else ""
        )
        yield misfit(f"{has}-bit samples", f"{wants}-bit ones", widths, soft)
    elif taken.mid_rise and source.parameters.get("rounding") != "truncate":
        fixes = (
            *_change(position, source, "rounding", ["truncate"], lambda _: True),
            *_change(position + 1, sink, "width", [taken.fields[0].width + 1], lambda _: True),
        )
        yield misfit("samples that are rounded to the nearest", "ones that are rounded down", fixes)


def _fits(given: Stream, taken: Stream) -> bool:
    return len(given.fields) == len(taken.fields) and all(
        into.low <= out.low and out.high <= into.high and (out.width == 1) == (into.width == 1)
        for out, into in zip(given.fields, taken.fields, strict=True)
    )


def _alike(position: int, source: Spec, sink: Spec, what: str) -> Iterator[_Change]:
    """What makes two streams agree in `what`. The sink's change comes first: it keeps the chain's input."""

    def changes(at: int, spec: Spec, port: str, wanted: int) -> Iterator[_Change]:
        values = [wanted]
        if what == "lanes":  # a core that changes the rate counts the lanes of its faster side
            in_proportion = getattr(spec, what, 1) * wanted // getattr(spec, port).lanes
            values = [in_proportion, *range(wanted, _MOST_LANES + 1, wanted)]
        return _change(at, spec, what, values, lambda new: getattr(getattr(new, port), what) == wanted)

    yield from changes(position + 1, sink, "input", getattr(source.output, what))
    yield from changes(position, source, "output", getattr(sink.input, what))


def _without(control: str, position: int, stage: Spec) -> Iterator[_Change]:
    return _any_choice(position, stage, lambda new: new.controls.keys() <= stage.controls.keys() - {control})


def _faster(position: int, stages: Sequence[Spec]) -> Iterator[_Change]:
    def keeps_up(new: Spec) -> bool:
        return too_slow([*stages[:position], new], MAX_INTERVAL) is None

    return _any_choice(position, stages[position], keeps_up)


def _any_choice(position: int, spec: Spec, mends: Callable[[Spec], bool]) -> Iterator[_Change]:
    """For each option that is a switch or a list of choices, its first value that `mends` the core."""
    for each in options_of(type(spec)):
        values = (False, True) if each.kind is bool else each.choices
        yield from _change(
            position, spec, each.name, (v for v in values if v != getattr(spec, each.name)), mends
        )


def _change(
    position: int, spec: Spec, name: str, values: Iterable[Any], mends: Callable[[Spec], bool]
) -> Iterator[_Change]:
    """The first of these values that the core accepts and that `mends` it, if there is one."""
    if name not in spec.parameters:
        return
    for value in values:
        new = None
        with suppress(InputError):
            new = spec.refit(**{name: value})
        if new and mends(new):
            yield _Change(position, name, value, new)
            return
