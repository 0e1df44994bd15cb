"""A correlator's inputs, and the counters and flags that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from amaranth import Module, Mux, Signal, Value

from despread.hdl.arithmetic import delayed_flag, first_clock, level, register, select
from despread.hdl.block import Block
from despread.hdl.enables import ClockEnable
from despread.hdl.pipeline import Pipeline, fields_of
from despread.models.cores.all_lag import AllLag
from despread.models.dsp.latencies import REGISTER


@dataclass(frozen=True)
class Inputs:
    """A sample, by part: `x`, or `i` and `q`. If the code is loadable, `load` marks a new one in `chips`.

    `threshold` is that side stream, if there is one.
    """

    samples: dict[str, Value]
    valid: Value
    load: Value | None
    chips: list[Value]
    threshold: Any

    @classmethod
    def of(cls, pipeline: Pipeline[AllLag]) -> Inputs:
        parts = ("i", "q") if pipeline.spec.complex else ("x",)
        samples = {part: level(field) for part, field in zip(parts, fields_of(pipeline.i), strict=True)}
        threshold = pipeline.threshold if pipeline.spec.programmable_threshold else None
        if not pipeline.spec.programmable:
            return cls(samples, pipeline.i.valid, None, [], threshold)
        return cls(
            samples, pipeline.i.valid, pipeline.reference.valid, fields_of(pipeline.reference), threshold
        )


def first_sample(m: Module, inputs: Inputs, clock: int) -> Value:
    """Whether the sample at `clock` is the first since the reset, or since the last new code."""
    first = Signal(init=1)
    with m.If(delayed_flag(m, inputs.valid, clock, name="first_ends")):
        m.d.sync += first.eq(0)
    if inputs.load is not None:
        with m.If(delayed_flag(m, inputs.load, clock, name="load")):
            m.d.sync += first.eq(1)
    return first


class EarlyControl(Block):
    """`step` moves the fixed form's sums at each sample's `clock`, and clears them after a reset.

    Its flip-flops lie far off, beside their global buffers. So other logic reads `valid_next` and
    `clear_next`, which are registers a clock ahead of them.
    """

    def __init__(self, valid: Value, clock: int) -> None:
        super().__init__()
        m = self.m
        self.valid_next = delayed_flag(m, valid, clock - REGISTER, name="valid_next")
        self.clear_next = register(m, first_clock(m), name="clear_next")
        self.step = ClockEnable(
            register(m, self.valid_next | self.clear_next, name="step_enable"),
            register(m, self.clear_next, name="step_clear"),
        )


class PassCounter(Block):
    """After `start`, `word` counts through a pass that is `active` up to its `last` word.

    It rests at 0, inside the RAM.
    """

    latency = REGISTER

    def __init__(self, start: Value, words: int) -> None:
        super().__init__()
        m = self.m
        self.active = Signal()
        self.last = Signal()
        self.word = Signal(range(max(words, 2)), reset_less=True)
        goes_on = self.active & ~self.last
        m.d.sync += self.word.eq(Mux(goes_on, self.word + 1, 0))
        m.d.sync += self.active.eq(start | goes_on)
        m.d.sync += self.last.eq(start if words == 1 else self.active & (self.word == words - 2))


class ReadoutTimer(Block):
    """After every `spec.period` samples, `valid` marks the groups of lags as they leave the correlator.

    `last` marks the final one. Only a folded correlator has more than one. `due` marks the sample
    itself, as it enters.
    """

    def __init__(self, spec: AllLag, inputs: Inputs) -> None:
        super().__init__()
        m = self.m
        self.latency = spec.correlator_latency
        self.due = due = self._due(inputs, spec.period)
        if spec.groups == 1:
            self.valid = delayed_flag(m, due, self.latency, name="due")
            self.last = self.valid
        else:
            start = delayed_flag(m, due, self.latency - PassCounter.latency, name="due")
            m.submodules.groups = groups = PassCounter(start, spec.groups)
            self.valid = groups.active
            self.last = groups.last

    def _due(self, inputs: Inputs, period: int) -> Value:
        """Whether a readout follows this clock's sample."""
        if period == 1:
            return inputs.valid
        m = self.m
        # It counts down to -1, so that its sign alone marks the period's last sample.
        left = Signal(range(-1, period - 1), init=period - 2)
        left_next = Mux(left[-1], left.init, left - 1)
        m.d.sync += left.eq(select(inputs.valid, left_next, left, len(left)))
        if inputs.load is not None:
            with m.If(inputs.load):
                m.d.sync += left.eq(left.init)
        return inputs.valid & left[-1]
