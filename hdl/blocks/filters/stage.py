"""What passes from one stage of a filter to the next, and the loop that joins the stages.

No data register is reset. Each channel's first sample carries the flag `first`, on which an adder ignores
its state. That fits the spare input of its look-up table, keeps the reset out of the clock enables, hides
what block RAM held before, and restarts a filter between two samples. Sliced integrators would need such a
flag for each of many clocks, so the simplest filters have `SweepingTaps` in their place.

An ECP5's adder has no spare input, but its flip-flops cost nothing and have a reset that overrides their
enable. On such chips the flags say that the filter `clears`: the register in front of each adder is emptied
just before a first sample comes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from amaranth import Module, Mux, Signal, Value

from despread.hdl.arithmetic import register, select
from despread.hdl.block import Block
from despread.hdl.blocks.skewed import SkewedWord
from despread.hdl.taps import FirstTaps, Taps, ValidTaps
from despread.models.dsp.latencies import REGISTER
from despread.models.fpga import ICE40, Fpga

T = TypeVar("T")

# The first clock whose state `SweepingTaps` can empty: a sample may come in the clock after a reset.
SWEPT = 2


class ResetTaps(ValidTaps):
    """A valid flag that `flush` stops by its flip-flops' reset, which takes no look-up table."""

    def live(self, time: int) -> Value:
        return Mux(self.flush, 0, self[time]) if time else self[time]


class SweepingTaps(ValidTaps):
    """An input's valid flag, which also lets one flag empty the state of all the clocks from `SWEPT` on.

    `sweep` is high from just after a reset up to the cycle in which the first sample is at clock 1. While it
    lasts, the copies from clock `SWEPT` on are high though they have no sample. State that takes zero under
    `sweep` is thus empty just in time, and needs no `first` of its own. Clocks 0 and 1 keep theirs: `firsts`.
    """

    def __init__(self, m: Module, valid: Value, flush: Value) -> None:
        self.sweep = Signal(reset_less=True)
        super().__init__(m, valid, 0, "valid", flush | self.sweep)
        self._after_reset = flush
        waiting = flush | (self.sweep & ~self[1])
        m.d.sync += self.sweep.eq(waiting)
        # With `valid`, the adder at clock 0 gets a gate of its own, which can lie beside it.
        self.firsts = (waiting & valid, self.sweep)

    def live(self, time: int) -> Value:
        return (self[time] & ~self._after_reset) if time == 1 else super().live(time)

    def _passed_on(self, time: int) -> Value:
        """The live flag, or 1 until the first sample has passed clock 0."""
        if time < SWEPT:
            return (self[time] | self.flush) if time else self[time]
        return self._after_reset | select(self.sweep, ~self[1], self[time])


class HeldTaps(Taps):
    """The same values as `source`, for samples so far apart that one register serves many clocks.

    It takes `source` at clock `since` when `valid` is high, and has that up to clock `time`.
    """

    def __init__(
        self, m: Module, source: Taps | FirstTaps, valid: Value, since: int, time: int, name: str
    ) -> None:
        super().__init__(m, register(m, source[since], enable=valid, name=f"held_{name}"), time, name)
        self._source = source
        self._since = since

    def __getitem__(self, time: int) -> Value:
        return self._source[time] if time <= self._since else super().__getitem__(max(time, self._time))


@dataclass(frozen=True)
class SampleFlags:
    """The flags beside the samples at one rate. `valid[t]` is high when a sample is at clock `t`."""

    valid: ValidTaps
    # `valid` for channel 0 alone.
    channel0: ValidTaps
    first: Taps | FirstTaps
    channels: int
    # The fewest clocks from one sample to the next.
    spacing: int
    # The rate that was set for each sample of a programmable filter.
    rate: Taps | None = None
    fpga: Fpga = ICE40
    # That of the input's `SweepingTaps`, if it has them.
    sweep: Value | None = None

    @property
    def clears(self) -> bool:
        """Whether state is emptied ahead of a first sample, and not bypassed by it."""
        return self.fpga.free_registers

    def clear(self, time: int) -> Value:
        """A flag that empties the state of clock `time` in good time for a first sample."""
        ahead = time - REGISTER
        return (self.valid[ahead] & self.first[ahead]) if self.restarts else self.valid.flush

    def another_valid(self, m: Module, value: Value, time: int, name: str) -> ValidTaps:
        """A flag that a reset stops as it does `valid`."""
        return (ResetTaps if self.clears else ValidTaps)(m, value, time, name, self.valid.flush)

    @property
    def sweeps(self) -> bool:
        """Whether `valid` itself enables the state that `late_flush` is to empty."""
        return isinstance(self.valid, SweepingTaps)

    @property
    def late_flush(self) -> Value:
        """One flip-flop that is high after a reset, before a sample is at clock `SWEPT`."""
        return self.valid.flush if self.sweep is None else self.sweep

    @property
    def restarts(self) -> bool:
        """Whether `first` has to travel with the samples, as it marks more than the one after a reset."""
        return not isinstance(self.first, FirstTaps)


@dataclass(frozen=True)
class SampleWords:
    """A stage's input or output: a word for each lane and for I and Q, and their flags."""

    flags: SampleFlags
    words: Sequence[SkewedWord]
    # The clocks for which each word stays in its register.
    hold: int = 1
    # With look-ahead, the words that are yet to join, one set in front of each of the next integrators.
    feeds: Sequence[Sequence[SkewedWord]] = ()

    @property
    def time(self) -> int:
        return self.words[0].time


class FilterStage(Block):
    """A block from `SampleWords` to `SampleWords`. Those know their clock, and so give its latency."""

    output: SampleWords

    def __init__(self, samples: SampleWords) -> None:
        super().__init__()
        self._start = samples.time

    def emit(self, output: SampleWords) -> None:
        self.output = output
        self.latency = output.time - self._start


# A stage's name, and how to build it on its input.
NamedStage = tuple[str, Callable[[SampleWords], FilterStage]]


def cascade(m: Module, samples: SampleWords, stages: Iterable[NamedStage]) -> SampleWords:
    """`samples` through one stage after another, each a submodule of `m`."""
    for name, build in stages:
        m.submodules[name] = stage = build(samples)
        samples = stage.output
    return samples


def numbered(items: Sequence[T]) -> Iterator[tuple[str, T]]:
    """Each item with a number for the names of its registers. A lone one needs none."""
    for number, item in enumerate(items):
        yield (str(number) if len(items) > 1 else ""), item
