"""Cores made of other cores, one behind the other."""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import TYPE_CHECKING, Any, ClassVar

from despread.models.errors import InputError
from despread.models.options import options_of, setting
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import Field, Ints, Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STAGES = 32
_MAX_INTERVAL = 1 << 24
_MOST_LANES = 64


@dataclass(frozen=True, kw_only=True)
class Composite(Spec):
    """A core that is a row of stages with no loop across them. The whole row gets one shell.

    Each stage takes the output of the one before. Status fields that follow samples named `y` stop there.
    """

    plots_its_stages: ClassVar[bool] = False

    @property
    @abstractmethod
    def stages(self) -> tuple[Spec, ...]:
        """The stages, first to last."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for source, sink in pairwise(self.stages):
            _check_joint(source, sink)
        names: list[str] = []
        for position, stage in enumerate(self.stages):
            if stage.controls and any(before.spread for before in self.stages[:position]):
                raise InputError(f"{stage.name} cannot take side streams behind a burst; fix its settings")
            names += stage.controls
        if len(set(names)) < len(names):
            raise InputError("two stages have side streams of one name; fix the settings of one of them")
        if not self._keeps_up(_MAX_INTERVAL):
            raise InputError("a stage gives bursts faster than the next can take them; use a faster form")

    @property
    def input(self) -> Stream:
        return self.stages[0].input

    @property
    def output(self) -> Stream:
        return self.stages[-1].output

    @property
    def controls(self) -> Mapping[str, Stream]:
        return {name: stream for stage in self.stages for name, stream in stage.controls.items()}

    @property
    def latency(self) -> int:
        return sum(stage.latency for stage in self.stages)

    @property
    def spread(self) -> int:
        return sum(stage.spread for stage in self.stages)

    @cached_property
    def interval(self) -> int:
        return 1 + bisect_left(range(1, _MAX_INTERVAL), True, key=self._keeps_up)

    @property
    def output_rate(self) -> Fraction:
        return prod((stage.output_rate for stage in self.stages), start=Fraction(1))

    def output_spacing(self, interval: int) -> int:
        for stage in self.stages:
            interval = stage.output_spacing(interval)
        return interval

    def engine(self) -> Engine:
        return _Stages(self.stages)

    def _keeps_up(self, interval: int) -> bool:
        for stage in self.stages:
            if interval < stage.interval:
                return False
            interval = stage.output_spacing(interval)
        return True


@dataclass(frozen=True, init=False)
class Chain(Composite):
    """Cores in a row, such as `Chain(Ddc(...), Matched(...))`. It is a core like any other."""

    name = "chain"

    cores: tuple[Spec, ...] = ()

    def __init__(self, *stages: Spec, free_running: bool = False, cores: tuple[Spec, ...] = ()) -> None:
        flat: list[Spec] = []
        for stage in (*cores, *stages):
            if not isinstance(stage, Spec):
                raise InputError(f"a chain is made of cores, not of {stage!r:.40}")
            flat += stage.cores if isinstance(stage, Chain) else [stage]
        check_stage_count(len(flat))
        self._settle("cores", tuple(replace(s, free_running=False) if s.free_running else s for s in flat))
        self._settle("free_running", free_running)
        self.__post_init__()

    @property
    def stages(self) -> tuple[Spec, ...]:
        return self.cores

    def datasheet(self) -> dict[str, Any]:
        return {"stages": [stage.info() for stage in self.stages]}

    def plot(self, figure: Figure) -> None:
        from matplotlib.figure import Figure

        drawn: list[Spec] = []
        for stage in self.stages:
            drawn += stage.stages if isinstance(stage, Composite) and stage.plots_its_stages else [stage]
        if isinstance(figure, Figure):  # a part of a figure has no size of its own
            figure.set_figheight(figure.get_figheight() * len(drawn))
        parts: Any = figure.subfigures(len(drawn), squeeze=False)
        for stage, part in zip(drawn, parts[:, 0], strict=True):
            stage.plot(part)


def check_stage_count(count: int) -> None:
    """Readers of a chain call this first, before any of its cores takes time."""
    if not 1 <= count <= MAX_STAGES:
        raise InputError(f"the chain has {count} cores; give 1 to {MAX_STAGES}")


def _check_joint(source: Spec, sink: Spec) -> None:
    given, taken = source.output, sink.input

    def refusal(gives: str, takes: str, fix: str) -> InputError:
        fix = f"use {fix}" if fix else "no option of either mends that, so choose other cores"
        return InputError(f"{source.name} gives {gives} and {sink.name} takes {takes}; {fix}")

    if given.complex != taken.complex:
        gives, takes = ("complex", "real") if given.complex else ("real", "complex")
        raise refusal(f"{gives} samples", f"{takes} ones", _alike(source, sink, "complex"))
    for what in ("lanes", "channels"):
        if (count := getattr(given, what)) != getattr(taken, what):
            gives = f"{count} {what if count > 1 else what[:-1]}"
            raise refusal(gives, str(getattr(taken, what)), _alike(source, sink, what))
    samples = given.series.fields
    if len(given.fields) != len(taken.fields) != len(samples):
        fix = "a readout or an output that is one series of samples"
        raise refusal(f"{len(samples)} values at a time", str(len(taken.fields)), fix)
    for out, into in zip(given.fields, taken.fields, strict=False):
        if not _fits(out, into):
            width = out.sample_width
            narrower = _fix(source, "out_width", [into.width], lambda new: _all_fit(new.output, taken))
            wider = _fix(sink, "width", [width], lambda new: _all_fit(given, new.input))
            fixes = [f"{fix} for the {who}" for fix, who in ((narrower, "first"), (wider, "second")) if fix]
            raise refusal(f"{width}-bit samples", f"{into.width}-bit ones", ", or ".join(fixes))


def _fits(out: Field, into: Field) -> bool:
    return into.low <= out.low and out.high <= into.high and (out.width == 1) == (into.width == 1)


def _all_fit(given: Stream, taken: Stream) -> bool:
    return all(map(_fits, given.fields, taken.fields))


def _alike(source: Spec, sink: Spec, what: str) -> str:
    """The flag that makes two streams agree in `what`. The sink's comes first: it keeps the chain's input."""

    def fix(spec: Spec, port: str, wanted: int) -> str:
        values = [wanted]
        if what == "lanes":  # a core that changes the rate counts the lanes of its faster side
            in_proportion = getattr(spec, what, 1) * wanted // getattr(spec, port).lanes
            values = [in_proportion, *range(wanted, _MOST_LANES + 1, wanted)]
        return _fix(spec, what, values, lambda new: getattr(getattr(new, port), what) == wanted)

    if flag := fix(sink, "input", getattr(source.output, what)):
        return f"{flag} for the second"
    flag = fix(source, "output", getattr(sink.input, what))
    return flag and f"{flag} for the first"


def _fix(spec: Spec, name: str, values: Iterable[int], mends: Callable[[Spec], bool]) -> str:
    """The flag for the first of these values that the core accepts and that `mends` it; or nothing."""
    options = {each.name: each for each in options_of(type(spec))}
    if name not in options:
        return ""
    # What the core settled by itself may not suit the new value, and it would settle that anew.
    unsettled = {key: each.default for key, each in options.items() if each.default in (None, "auto")}
    for value in values:
        for others in ({}, unsettled):
            changes: dict[str, Any] = others | {name: value}
            with suppress(InputError):
                if mends(replace(spec, **changes)):
                    return setting(name, value)
    return ""


class _Stages(Engine):
    def __init__(self, stages: tuple[Spec, ...]) -> None:
        self._stages = [(stage, stage.engine()) for stage in stages]

    @property
    def withheld(self) -> str:
        return next((engine.withheld for _, engine in self._stages if engine.withheld), "")

    def feed(self, rows: Ints) -> Outputs:
        result = self._stages[0][1].feed(rows)
        for stage, engine in self._stages[1:]:
            if not len(result.values):
                return Outputs.none(self._stages[-1][0].output)
            outputs = engine.feed(result.values[:, : len(stage.input.fields)])
            offsets = outputs.offsets
            if result.offsets is not None:
                offsets = result.offsets[outputs.needs] + (0 if offsets is None else offsets)
            result = replace(outputs, needs=result.needs[outputs.needs], offsets=offsets)
        return result

    def control(self, name: str, row: Ints) -> None:
        for stage, engine in self._stages:
            if name in stage.controls:
                engine.control(name, row)
