"""The end of a downconverter with no filter: the rounding for --out-width, and the channels' tags."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from despread.models.dsp.scaling import Scaling
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import Ints, Stream


@dataclass(frozen=True, kw_only=True)
class Narrowing(Spec):
    """`scaling` of each field of the `source`."""

    name = "narrowing"

    source: Stream
    scaling: Scaling

    @property
    def input(self) -> Stream:
        return self.source

    @property
    def output(self) -> Stream:
        fields = tuple(replace(each, width=self.scaling.width) for each in self.source.fields)
        return replace(self.source, fields=fields, framed=self.source.channels > 1)

    @property
    def latency(self) -> int:
        return self.scaling.latency

    def engine(self) -> Engine:
        return _NarrowingEngine(self.scaling, self.source.channels)


class _NarrowingEngine(Engine):
    def __init__(self, scaling: Scaling, channels: int) -> None:
        self._scaling, self._channels, self._next_channel = scaling, channels, 0

    def feed(self, rows: Ints) -> Outputs:
        values, needs = self._scaling.apply(rows.copy(), self), np.arange(len(rows))
        if self._channels == 1:
            return Outputs(values, needs)
        channel = (self._next_channel + needs) % self._channels
        self._next_channel = (self._next_channel + len(rows)) % self._channels
        return Outputs(values, needs, last=(channel == self._channels - 1).astype(np.int64), channel=channel)
