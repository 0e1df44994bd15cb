"""How a valid flag moves the registers that keep state, and how a reset empties them.

An iCE40 flip-flop resets only while it is enabled, so a register with both needs a gate in front of its
enable. Before a wide register that gate is the slowest path. Such registers therefore have no reset. The
first clock after a reset becomes one more transfer, just ahead of the first sample, which loads them with
their empty values.
"""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Module, Mux, Value

from despread.hdl.arithmetic import first_clock, register, select
from despread.hdl.taps import Taps


class ClockEnable(NamedTuple):
    """`enable` is high for each transfer, and `clear` beside it for one that empties. Both are flip-flops."""

    enable: Value
    clear: Value

    def load(self, m: Module, target: Value, value: Value, empty: Value | int = 0) -> None:
        """The reset-less `target` takes `value` with each transfer, and `empty` when it is cleared.

        That is not its `init`, because an iCE40 flip-flop that powers up as 1 needs an inverter behind it.
        """
        with m.If(self.enable):
            m.d.sync += target.eq(Mux(self.clear, empty, value))


class GatedEnable(ClockEnable):
    """The same in each flip-flop's look-up table, where `clear` needs no `enable` beside it."""

    def load(self, m: Module, target: Value, value: Value, empty: Value | int = 0) -> None:
        m.d.sync += target.eq(Mux(self.clear, empty, select(self.enable, value, target)))


def clock_enable(
    m: Module, valid_next: Value, clear_next: Value | int = 0, *, name: str = "state"
) -> ClockEnable:
    """The enable of the clock after `valid_next`. It clears after `clear_next`, and after a reset.

    The first clock after a reset counts as a `clear_next`, so `valid_next` may not come in it.
    """
    clear_next = clear_next | first_clock(m)
    enable = register(m, valid_next | clear_next, name=f"{name}_enable")
    clear = register(m, clear_next, name=f"{name}_clear")
    return ClockEnable(enable, clear)


class ClockEnableTaps:
    """A clock enable that follows its transfer down a pipeline: `taps[t]` is its copy `t` clocks later."""

    def __init__(self, m: Module, first: ClockEnable) -> None:
        self._enable = Taps(m, first.enable, 0, "enable")
        self._clear = Taps(m, first.clear, 0, "clear")

    def __getitem__(self, clocks: int) -> ClockEnable:
        return ClockEnable(self._enable[clocks], self._clear[clocks])
