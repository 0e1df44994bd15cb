"""The status fields of the latest output, which the read-only registers show."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Signal, Value

from despread.hdl.block import Block
from despread.models.dsp.latencies import REGISTER
from despread.models.settings.registers import StatusRegister


class LatestStatus(Block):
    """`values` has, by its register's name, each status field of the latest output that the core offered."""

    latency = REGISTER

    def __init__(self, output: Any, registers: Sequence[StatusRegister]) -> None:
        super().__init__()
        m = self.m
        self.values: dict[str, Value] = {}
        for each in registers:
            field = output.payload[each.field.name]
            self.values[each.name] = Signal(field.shape(), name=each.name)
            with m.If(output.valid):
                m.d.sync += self.values[each.name].eq(field)
