"""When each level of a network moves, and how a reset empties it.

On an iCE40 a flip-flop resets only while it is enabled, and the gate that joins the two is slow. So no delay
line has a reset. Instead every level makes one extra step after a reset, just ahead of the first sample, and
loads zeros in it. From level 3 on, both the enable and the clear come straight from flip-flops.
"""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Module, Mux, Signal, Value

from despread.hdl.arithmetic import delayed_flag, first_clock, register


class Step(NamedTuple):
    enable: Value
    clear: Value

    def load(self, m: Module, target: Signal, value: Value, empty: int = 0) -> None:
        """`target` takes `value` with each sample, and `empty` after a reset."""
        with m.If(self.enable):
            m.d.sync += target.eq(Mux(self.clear, empty, value))


def steps(m: Module, valid: Value, latency: int) -> tuple[dict[int, Step], Value]:
    """The step of each level from 2 to `latency`, and whether the last level holds a sample."""
    first = first_clock(m)
    second = register(m, first, name="clearing")
    valid = delayed_flag(m, valid)
    levels = {2: Step(valid | first, first)}
    for level in range(3, latency + 1):
        enable = register(m, valid | first, name=f"step{level}")
        levels[level], valid = Step(enable, second), enable & ~second & ~first
    return levels, delayed_flag(m, valid)
