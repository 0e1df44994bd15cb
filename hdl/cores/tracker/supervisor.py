"""What each channel is doing: starting, pulling in, or locked. That decides which of its loops run."""

from __future__ import annotations

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib import data

from despread.hdl.arithmetic import at_least, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.hdl.cores.tracker.detector import ErrorDetector
from despread.hdl.cores.tracker.sequencer import SlotSequencer
from despread.hdl.cores.tracker.steering import ChannelCommands
from despread.models.cores.tracker import Tracker
from despread.models.cores.tracker.gains import CODE_LOCK_LEVEL, PHASE_LOCK_LEVEL, STRONG_LEVEL
from despread.models.cores.tracker.parameters import ERROR_WIDTH
from despread.models.cores.tracker.program import When


class Supervisor(Block):
    """Its outputs tell of the served channel. All settle while the detector works, so none needs a flag.

    `holds` says which terms of the loop filters count in this turn.
    """

    def __init__(
        self,
        spec: Tracker,
        slots: SlotSequencer,
        commands: ChannelCommands,
        has_ended: Value,
        detector: ErrorDetector,
    ) -> None:
        super().__init__()
        m, self._slots = self.m, slots
        flags = dict.fromkeys(("running", "fresh", "pulls_in", "code_lock", "phase_lock", "weak"), 1)
        code_width, age_width = (len(spec.codes) - 1).bit_length(), spec.loops.settled.bit_length()
        layout = data.StructLayout(
            {**flags, "code": code_width, "age": age_width, "angle": signed(ERROR_WIDTH)}
        )
        self._memory = ram(m, spec.fabric, layout.size, 1 << len(slots.served), name="status")
        read = self._memory.read_port()
        m.d.comb += [read.addr.eq(slots.served), read.en.eq(slots.turn_begins)]
        self._old = old = layout(read.data)
        self._new = new = Signal(layout)

        # The memory keeps its words over a reset, so in the first step no channel is running.
        past_first_step = Signal()
        m.d.sync += past_first_step.eq(past_first_step | slots.step_closes)
        is_known = register(m, past_first_step, enable=slots.turn_begins)
        commanded, command = commands.commanded, commands.command
        self._goes_on = goes_on = register(m, old.running & is_known & ~commanded)
        self.starting = register(m, commanded & command.run)
        self.code = register(m, Mux(commanded, command.code, old.code))
        # A channel that started a step ago has correlated nothing yet.
        self._measured = measured = register(m, goes_on & ~old.fresh)
        self.has_sums = has_sums = register(m, measured & has_ended)

        young, settled = old.age < spec.loops.pull_in, old.age[-1]
        alone = register(m, young & old.pulls_in)  # the frequency loop
        unlocked = register(m, ~old.phase_lock & (old.pulls_in | settled))
        has_angle = register(m, old.age.any())
        is_young = register(m, young)
        cases = {
            When.NO_SUMS: goes_on & ~has_sums,
            When.PULLING: has_sums & alone & has_angle,
            When.ASSISTING: has_sums & ~alone & unlocked,
            When.PHASE_LOOP: has_sums & ~alone,
            When.YOUNG: has_sums & is_young,
            When.SETTLING: has_sums & ~is_young & ~settled,
        }
        self.holds = {When.ALWAYS: Const(1), When.STARTING: self.starting, When.RUNNING: goes_on}
        self.holds[When.SUMS] = has_sums
        self.holds |= {when: register(m, case, name=when.name.lower()) for when, case in cases.items()}
        self.weak = register(m, old.weak)
        self.frequency_error = register(m, detector.angle - old.angle, signed(ERROR_WIDTH))

        ageing = register(m, has_sums & ~settled)
        age = register(m, Mux(goes_on, (old.age + ageing)[:age_width], 0))
        m.d.comb += [new.running.eq(goes_on | self.starting), new.fresh.eq(self.starting)]
        m.d.comb += [new.code.eq(self.code), new.age.eq(age)]
        m.d.comb += new.pulls_in.eq(Mux(commanded, command.pull_in, old.pulls_in))
        m.d.comb += new.angle.eq(Mux(has_sums, detector.angle, old.angle))

    def judge(self, steadiness: Value, sharpness: Value, done: Value) -> None:
        """Set the lock flags by the filters' measures. After `done`, `reports` says that a row leaves."""
        m, old, new = self.m, self._old, self._new
        self.phase_lock = register(m, _is_locked(steadiness, PHASE_LOCK_LEVEL, old.phase_lock))
        self.code_lock = register(m, self.phase_lock | _is_locked(sharpness, CODE_LOCK_LEVEL, old.code_lock))
        is_strong = register(m, at_least(steadiness[:-1], Const(STRONG_LEVEL)))
        # 45° less the steadiness.
        self.phase_noise = Cat(~steadiness[: ERROR_WIDTH - 2], steadiness[-1])
        self.reports = delayed_flag(m, done & (self.has_sums | (self._measured & self._slots.latching)))

        write = self._memory.write_port()
        m.d.comb += [new.phase_lock.eq(self.phase_lock), new.code_lock.eq(self.code_lock)]
        m.d.comb += new.weak.eq(self.phase_lock & ~is_strong)
        m.d.comb += [write.addr.eq(self._slots.served), write.data.eq(new), write.en.eq(done)]


def _is_locked(measure: Value, threshold: int, was_locked: Value) -> Value:
    """Whether a signed measure reaches a power of two, or half of it where there was lock."""
    bit = threshold.bit_length() - 1
    return ~measure[-1] & (measure[bit:].any() | (was_locked & measure[bit - 1]))
