"""The registers behind a port. Clocks in the other files are counted from the end of these."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from amaranth import Value

from despread.hdl.arithmetic import delayed, delayed_flag, first_clock, register
from despread.hdl.block import Block
from despread.hdl.enables import ClockEnableTaps, clock_enable
from despread.hdl.taps import ValidTaps
from despread.models.cores.multiplexed.stages import FRONT
from despread.models.dsp.latencies import REGISTER


class Transfers(Block):
    """`valid` marks each transfer, and `enables[0]` moves the registers that take it.

    Those are hundreds of flip-flops, which would wait for a gate that joins reset to valid, and then for a
    global buffer. Here that gate has a clock to itself: see `hdl/enables.py`.
    """

    latency = FRONT

    def __init__(self, valid: Value) -> None:
        super().__init__()
        m = self.m
        flush = first_clock(m)
        arriving = ValidTaps(m, valid, 0, "arriving", flush)
        self._valid_next = arriving.live(self.latency - REGISTER)
        self.valid = delayed_flag(m, self._valid_next)
        self.enables = ClockEnableTaps(m, clock_enable(m, arriving[self.latency - REGISTER], name="transfer"))
        self._in_flight = ValidTaps(m, self.valid, self.latency, "valid", flush)

    @cached_property
    def idle(self) -> Value:
        """`~valid` from a flip-flop, to reset others with no gate between. It is stale in the first clock."""
        return register(self.m, ~self._valid_next, name="idle")

    def output_valid(self, latency: int) -> Value:
        """The port's flag, `latency` clocks later. Only the last register of the row needs the true reset."""
        return delayed_flag(self.m, self._in_flight.live(latency - REGISTER), name="output_valid")


class InputRegisters(Transfers):
    """A port's transfers, with their `payload`."""

    def __init__(self, port: Any) -> None:
        super().__init__(port.valid)
        self.payload = port.payload.shape()(delayed(self.m, port.payload, self.latency, name="payload"))
