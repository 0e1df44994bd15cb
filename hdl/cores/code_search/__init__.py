"""The search for any code. `gps_acquire` is made of the same blocks."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from despread.hdl.cores.code_search.datapath import wire_search
from despread.hdl.cores.code_search.front import Control
from despread.hdl.cores.code_search.table import CodeTable, Loader
from despread.hdl.pipeline import Pipeline, implements
from despread.models.cores.code_search import CodeSearch


@implements(CodeSearch)
class CodeSearchPipeline(Pipeline[CodeSearch]):
    """A search whose chips come from a table in RAM, to which a `loader` may write."""

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        loader = None
        if spec.programmable:
            m.submodules.loader = loader = Loader(spec, self.reference)
        control = Control(spec, self.i, self.search, None if loader is None else loader.restart)
        wire_search(m, self, control, lambda buffer: CodeTable(spec, buffer, control.code, loader))
        return m
