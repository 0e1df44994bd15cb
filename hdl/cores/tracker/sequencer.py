"""The tracker's time base: the slots of a sample, the turns of a step, and the count of steps."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Mux, Signal, Value

from despread.hdl.arithmetic import delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.taps import Taps
from despread.models.cores.tracker import Tracker, latencies
from despread.models.cores.tracker.parameters import RAMP_WIDTH, SWEEP_WIDTH, TIME_WIDTH
from despread.models.dsp.latencies import REGISTER


class SlotSequencer(Block):
    """The slot that begins in this clock is at time 0, and `channel[t]` and the others tell of it at time t.

    A slot is `busy` with a sample for its channel, or is the `spare` one that begins a channel's turn. Each
    step writes to its own `bank` of a memory. Its `first` sample reads the other, and so does a spare slot.

    For a whole turn, `served` is its channel, `time` counts its step, and `latching` says that all channels
    report in that step. `turn_begins` comes with the turn's first slot, and `step_closes` a clock after the
    step's last sample has entered.
    """

    latency = latencies.SEQUENCER

    def __init__(self, spec: Tracker, source: Any) -> None:
        super().__init__()
        m = self.m
        taken = delayed_flag(m, source.valid)
        counted = delayed_flag(m, taken)
        self.sample_begins = delayed_flag(m, counted)
        sample = register(m, source.payload.as_value(), enable=source.valid)
        self.sample = Taps(m, sample, REGISTER - self.latency, "sample")

        # The counters tell of the latest sample, so they start one before the first.
        place = Signal(range(spec.step), init=spec.step - 1)
        self.time = Signal(TIME_WIDTH, init=(1 << TIME_WIDTH) - 1)
        step_is_full = Signal(init=1)
        one_to_go = Signal()
        m.d.sync += step_is_full.eq(place == spec.step - 1)
        m.d.sync += one_to_go.eq(place == spec.step - 2)
        self.step_closes = delayed_flag(m, source.valid & one_to_go)
        step_opens = delayed_flag(m, source.valid & step_is_full)
        with m.If(taken):
            m.d.sync += place.eq(place + 1)
        with m.If(step_opens):
            m.d.sync += self.time.eq(self.time + 1)
        is_first = register(m, step_opens, enable=taken)
        self.parity = self.time[0]
        count = Cat(place, self.time)
        self.sweep_falls = count[SWEEP_WIDTH - 1]
        self.ramp = Taps(m, count[:RAMP_WIDTH], -REGISTER, "ramp")

        self._count_latches(spec, step_opens)
        begins_turn = self._count_turns(spec, taken, step_opens)
        self.turn_begins = delayed_flag(m, counted & begins_turn)
        self._count_slots(spec, taken, is_first, begins_turn)

    def _count_latches(self, spec: Tracker, step_opens: Value) -> None:
        m = self.m
        steps_left = Signal(range(-1, spec.latch_steps), init=-1)
        self.latching = Signal()
        with m.If(step_opens):
            m.d.sync += self.latching.eq(steps_left[-1])
            m.d.sync += steps_left.eq(Mux(steps_left[-1], spec.latch_steps - 2, steps_left - 1))

    def _count_turns(self, spec: Tracker, taken: Value, step_opens: Value) -> Value:
        """Whether the latest sample is the first of a turn. A step's last few samples may belong to none."""
        m = self.m
        samples_left = Signal(range(-1, spec.turn - 1), reset_less=True)
        self.served = Signal(range(max(2, spec.channels)), reset_less=True)
        is_last = register(m, self.served == spec.channels - 1)
        begins_turn = Signal(reset_less=True)
        begins = step_opens | (samples_left[-1] & ~is_last)
        with m.If(taken):
            m.d.sync += begins_turn.eq(begins)
            m.d.sync += samples_left.eq(Mux(step_opens | samples_left[-1], spec.turn - 2, samples_left - 1))
            m.d.sync += self.served.eq(Mux(step_opens, 0, self.served + begins))
        return begins_turn

    def _count_slots(self, spec: Tracker, taken: Value, is_first: Value, begins_turn: Value) -> None:
        m = self.m
        slot = Signal.like(self.served, name="slot")
        counting = Signal()
        at_last = slot == spec.channels - 1
        m.d.sync += slot.eq(Mux(counting, slot + 1, 0))
        m.d.sync += counting.eq(taken | (counting & ~at_last))
        after_last = delayed_flag(m, counting & at_last)

        self._spare = delayed_flag(m, after_last & begins_turn, name="spare")
        self.busy = Taps(m, counting, -REGISTER, "busy")
        self.channel = Taps(m, Mux(counting, slot, self.served), -REGISTER, "channel")
        self.first = Taps(m, counting & is_first, -REGISTER, "first")
        self.bank = Taps(m, self.parity, -REGISTER, "bank")
        self.read_bank = Taps(m, self.parity ^ (is_first | ~counting), -REGISTER, "read_bank")
        self._spares = [self._spare]

    def spare(self, time: int) -> Value:
        """As a tap, but with a reset: a stale one would set the loops going."""
        while len(self._spares) <= time:
            self._spares.append(delayed_flag(self.m, self._spares[-1], name=f"spare_{len(self._spares)}"))
        return self._spares[time]
