"""The gate, which keeps Gardner's detector from trusting the sign of a part that is near zero."""

from __future__ import annotations

from itertools import zip_longest

from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import delayed_flag, register, select
from despread.hdl.block import Block
from despread.hdl.cores.timing.level import SizeAddend
from despread.hdl.cores.timing.lock import TimingLock
from despread.hdl.cores.timing.symbol_clock import SymbolClock
from despread.models.cores.timing.detector import GATE_BITS, HALF_OPEN_SCORE, TOP_SCORE, Detector
from despread.models.dsp.latencies import COMPARISON, REGISTER


class SizeGate(Block):
    """`open` says for each part whether it was large in both of the last two symbols.

    It settles `latency` clocks after the last part's addend. Any size is large while the lock detector's
    score is at its top, and on the way there for two symbols in four.
    """

    latency = COMPARISON + REGISTER

    def __init__(
        self, spec: Detector, clock: SymbolClock, addend: SizeAddend, level: Value, lock: TimingLock
    ) -> None:
        super().__init__()
        m = self.m
        size = addend.value[: spec.width - 1]
        bound = level[GATE_BITS:]
        # In gates and in two halves: a carry chain would need a cell more for each bit, to invert it.
        # The high half is compared twice, so it is the shorter.
        cut = (len(size) + 1) // 2 + 1
        low_reaches = register(m, _greater(size[:cut], bound[:cut], or_equal=True))
        high_reaches = register(m, _greater(size[cut:], bound[cut:], or_equal=True))
        high_exceeds = register(m, _greater(size[cut:], bound[cut:], or_equal=False))
        compared = delayed_flag(m, clock.turn, addend.latency + COMPARISON)

        two_in_four = lock.blocks.count[1]
        held_open = lock.score.reaches(TOP_SCORE) | (lock.score.reaches(HALF_OPEN_SCORE) & two_in_four)
        large = Signal(2 * spec.parts)  # the parts of the symbol before, and then those of the latest
        is_large = held_open | high_exceeds | (high_reaches & low_reaches)
        m.d.sync += large.eq(select(compared & ~clock.was_mid, Cat(large[1:], is_large), large))
        self.open = list(large[: spec.parts] & large[spec.parts :])


def _greater(a: Value, b: Value, *, or_equal: bool) -> Value:
    """`a > b` or `a >= b`, for unsigned words. The highest bit in which they differ decides."""
    result: Value = Const(or_equal, 1)
    for a_bit, b_bit in zip_longest(a, b, fillvalue=Const(0)):
        result = Mux(a_bit ^ b_bit, a_bit, result)
    return result
