"""Values that travel beside the data, with a copy for each clock that someone asks for."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Module, Signal, Value


class Taps:
    """A value at clock `time` of a pipeline; `taps[t]` is its copy at clock `t`.

    The copies are registers of `m`. Each is made when first asked for, so never ask inside its `m.If`.
    """

    def __init__(self, m: Module, value: Value, time: int, name: str) -> None:
        self._m = m
        self._name = name
        self._time = time
        self._copies = [value]

    def __getitem__(self, time: int) -> Value:
        assert time >= self._time, f"{self._name} is wanted before it is known"
        while (clock := self._time + len(self._copies)) <= time:
            copy = Signal(self._copies[0].shape(), name=f"{self._name}_{clock}", reset_less=True)
            self._m.d.sync += copy.eq(self._passed_on(clock - 1))
            self._copies.append(copy)
        return self._copies[time - self._time]

    def live(self, time: int) -> Value:
        return self[time]

    def _passed_on(self, time: int) -> Value:
        return self.live(time)


class ValidTaps(Taps):
    """A valid flag with no reset: `flush` is high in the clock after one, and stops the flags in flight.

    A reset that reaches more than 15 flip-flops goes through a global buffer, which is too slow. A stale flag
    still moves data in the clock of `flush`, so the state that it moves must be cleared afterwards.
    """

    def __init__(self, m: Module, value: Value, time: int, name: str, flush: Value) -> None:
        super().__init__(m, value, time, name)
        self.flush = flush

    def live(self, time: int) -> Value:
        """The flag at clock `time`, unless it is from before a reset. At clock 0 it is the input's own."""
        return (self[time] & ~self.flush) if time else self[time]


class FirstTaps:
    """`first[t]` is high until a sample has passed clock `t` since the reset, so it marks the first one.

    Each clock finds that out for itself, so those that nobody asks for need no flip-flop.
    """

    def __init__(self, m: Module, valid: ValidTaps, known: Sequence[Value] = ()) -> None:
        """The caller may have the flags of the first clocks, which are then `known`."""
        self._m = m
        self._valid = valid
        self._flags = dict(enumerate(known))

    def __getitem__(self, time: int) -> Value:
        if time not in self._flags:
            # Only clock 0 can have a sample along with `flush`, so only there is the reset itself needed.
            at_input = time == 0
            first = Signal(name=f"first_{time}", init=at_input, reset_less=not at_input)
            waiting = first & ~self._valid[time]
            self._m.d.sync += first.eq(waiting if at_input else waiting | self._valid.flush)
            self._flags[time] = first
        return self._flags[time]
