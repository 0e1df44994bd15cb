"""Gardner's timing-error detector: `mid · (now - before)` for I and for Q (Yang, eq. 5.10)."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import register, select
from despread.hdl.block import Block
from despread.hdl.blocks.multiplier import SerialMultiplier
from despread.hdl.cores.timing.symbol_clock import SymbolClock, in_turn
from despread.hdl.enables import clock_enable
from despread.models.dsp.latencies import REGISTER


class Gardner(Block):
    """After `clock.mid`, `term` holds that of each part in turn. Their sum is the slope.

    `negate` says a clock ahead whether to negate the term. `transitions` says for each part whether its
    term counts.
    """

    term: Value
    negate: Value
    transitions: list[Value]


class SignGardner(Gardner):
    """Figure C.4. Only the symbols' signs are kept, so a term is `mid`, `-mid` or nothing."""

    latency = REGISTER

    def __init__(self, clock: SymbolClock, sample: Sequence[Value]) -> None:
        super().__init__()
        m, signs = self.m, Cat(word[-1] for word in sample)
        negative = Signal(len(signs))  # each part of the latest symbol
        changed = Signal(len(signs))
        m.d.sync += negative.eq(select(clock.output, signs, negative))
        m.d.sync += changed.eq(select(clock.output, signs ^ negative, changed))
        self.term = in_turn(m, clock.start, sample, "term")
        self.transitions = list(changed)
        self.negate = Mux(clock.start, negative[0], negative[-1])


class FullGardner(Gardner):
    """A term is half of `mid · (now - before)`, from a multiplier for each part."""

    def __init__(self, clock: SymbolClock, sample: Sequence[Value]) -> None:
        super().__init__()
        m = self.m
        self.latency = clock.latency + REGISTER
        halves = []
        for part, word in zip("iq", sample, strict=False):
            now, before = self._last_two(clock, part, word)
            rise = register(m, now - before, name=f"{part}_rise")
            m.submodules[f"{part}_multiplier"] = multiplier = SerialMultiplier(clock.valid, rise, word)
            halves.append(multiplier.product.shift_right(1))
        self.term = in_turn(m, clock.start, halves, "term")
        self.transitions = [Const(1)] * len(sample)
        self.negate = Const(0)

    def _last_two(self, clock: SymbolClock, part: str, value: Value) -> tuple[Value, Value]:
        """`value` at the latest symbol, and at the one before."""
        now = Signal(value.shape(), reset_less=True, name=f"{part}_now")
        before = Signal(value.shape(), reset_less=True, name=f"{part}_before")
        for older, newer in ((now, value), (before, now)):
            clock_enable(self.m, clock.output_next, name=older.name).load(self.m, older, newer)
        return now, before
