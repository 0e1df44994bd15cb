"""Cores made of other cores, one behind the other."""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import ClassVar, NamedTuple

import numpy as np

from despread.models.chains.joints import MAX_INTERVAL, check_joints, too_slow
from despread.models.ports import SidePort
from despread.models.settings.value import Setting
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import LOCK, Ints, Role, Stream


class Route(NamedTuple):
    """Where a side stream of a row goes: to the stage at `position`, which calls it `name`."""

    position: int
    name: str


@dataclass(frozen=True, kw_only=True)
class Composite(Spec):
    """A core that is a row of stages with no loop across them. The whole row gets one shell.

    Each stage takes the samples of the one before. Status fields stop there, but for lock flags, which go on
    beside the samples to the end of the output. A stage is in lock while all of its own flags are high.
    """

    # Whether the last stage's `lock` is given only while all the earlier flags are high.
    joins_locks: ClassVar[bool] = False
    # Whether a user knows the stages by their numbers, and not only the whole.
    numbers_its_stages: ClassVar[bool] = False
    plots_its_stages: ClassVar[bool] = False

    @property
    @abstractmethod
    def stages(self) -> tuple[Spec, ...]:
        """The stages, first to last."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_joints(self.stages)

    @property
    def input(self) -> Stream:
        return self.stages[0].input

    @cached_property
    def output(self) -> Stream:
        last = self.stages[-1].output
        locking = {
            position: f"{_identifier(stage)}_lock"
            for position, stage in enumerate(self.stages[:-1])
            if stage.output.with_role(Role.LOCK)
        }
        uses = Counter([*locking.values(), *(field.name for field in last.fields)])
        names = [name if uses[name] == 1 else self._numbered(at, "lock") for at, name in locking.items()]
        return replace(last, fields=(*last.fields, *(replace(LOCK, name=name) for name in names)))

    @cached_property
    def routes(self) -> Mapping[str, Route]:
        """The side streams by the names of their ports. Two of one name each take their stage's in front."""
        routes = [Route(at, name) for at, stage in enumerate(self.stages) for name in stage.controls]
        uses = Counter(route.name for route in routes)
        return {route.name if uses[route.name] == 1 else self._numbered(*route): route for route in routes}

    @property
    def labels(self) -> list[str]:
        """What each stage is called in the hardware: its name, with its number where two share one."""
        names = [_identifier(stage) for stage in self.stages]
        return [name if names.count(name) == 1 else f"{name}{at + 1}" for at, name in enumerate(names)]

    def _numbered(self, position: int, name: str) -> str:
        return f"{_identifier(self.stages[position])}{position + 1}_{name}"

    @property
    def controls(self) -> Mapping[str, Stream]:
        return {port: self.stages[at].controls[name] for port, (at, name) in self.routes.items()}

    def setting(self, name: str) -> Setting:
        position, own_name = self.routes[name]
        initial, turns = self.stages[position].setting(own_name)
        ratio = prod(stage.sample_ratio for stage in self.stages[:position])
        return Setting(initial, {field: float(turn / ratio) for field, turn in turns.items()})

    def _side_port(self, name: str, stream: Stream) -> SidePort:
        if self.numbers_its_stages:
            return SidePort.of(name, stream, *self.routes[name])
        return super()._side_port(name, stream)

    @property
    def uses_multipliers(self) -> bool:
        return any(stage.uses_multipliers for stage in self.stages)

    @property
    def board_cells(self) -> int:
        return sum(stage.board_cells for stage in self.stages)

    @property
    def latency(self) -> int:
        return sum(stage.latency for stage in self.stages)

    @property
    def spread(self) -> int:
        return sum(stage.spread for stage in self.stages)

    @property
    def bunch(self) -> int:
        return self.stages[-1].bunch  # no stage can follow one that has a bunch

    @cached_property
    def interval(self) -> int:
        return 1 + bisect_left(range(1, MAX_INTERVAL), True, key=lambda n: too_slow(self.stages, n) is None)

    @property
    def output_rate(self) -> Fraction:
        return prod((stage.output_rate for stage in self.stages), start=Fraction(1))

    @property
    def tuning(self) -> float:
        total = 0.0
        for stage in reversed(self.stages):
            total = stage.tuning + total * stage.sample_ratio
        return total

    def output_spacing(self, interval: int) -> int:
        for stage in self.stages:
            interval = stage.output_spacing(interval)
        return interval

    def engine(self) -> Engine:
        return _Stages(self)


def _identifier(stage: Spec) -> str:
    return stage.name.replace("-", "_")


class _Stages(Engine):
    def __init__(self, spec: Composite) -> None:
        self._spec = spec
        self.stages = [stage.engine() for stage in spec.stages]
        self._outputs = [stage.output for stage in spec.stages]
        self._locks = [output.columns(Role.LOCK) for output in self._outputs]

    @property
    def withheld(self) -> str:
        return next((engine.withheld for engine in self.stages if engine.withheld), "")

    def feed(self, rows: Ints) -> Outputs:
        result = self.stages[0].feed(rows)
        flags: list[Ints] = []
        for before, engine in enumerate(self.stages[1:]):
            if not len(result.values):
                return Outputs.none(self._spec.output)
            if locks := self._locks[before]:
                flags.append(result.values[:, locks].min(axis=1))
            outputs = engine.feed(self._outputs[before].series_of(result.values))
            # An output shows the flags that came with the last input that it needs.
            flags = [flag[outputs.needs] for flag in flags]
            offsets = outputs.offsets
            if result.offsets is not None:
                offsets = result.offsets[outputs.needs] + (0 if offsets is None else offsets)
            result = replace(outputs, needs=result.needs[outputs.needs], offsets=offsets)
        if not flags:
            return result
        values = np.column_stack([result.values, *flags])
        if self._spec.joins_locks and self._locks[-1]:
            values[:, self._locks[-1][0]] &= np.min(flags, axis=0)
        return replace(result, values=values)

    def control(self, name: str, row: Ints) -> None:
        route = self._spec.routes[name]
        self.stages[route.position].control(route.name, row)
