"""The pipeline of a core that is a row of stages."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from despread.hdl.arithmetic import delayed, delayed_flag
from despread.hdl.pipeline import Pipeline, fields_of, implements, join, pipeline
from despread.models.chain import Composite


@implements(Composite)
class Stages(Pipeline[Composite]):
    """Each stage's pipeline feeds the next. A side transfer is delayed to keep its place among samples."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, upstream = self.i, 0
        for position, spec in enumerate(self.spec.stages):
            m.submodules[f"{spec.name.replace('-', '_')}_{position}"] = stage = pipeline(spec)
            join(m, source, stage.i)
            for name in spec.controls:
                outside, inside = getattr(self, name), getattr(stage, name)
                m.d.comb += inside.payload.eq(delayed(m, outside.payload.as_value(), upstream))
                m.d.comb += inside.valid.eq(delayed_flag(m, outside.valid, upstream))
            source, upstream = stage.o, upstream + spec.latency
        self.emit(m, source.valid, fields_of(source))
        return m
