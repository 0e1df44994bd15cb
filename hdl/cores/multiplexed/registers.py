"""The report's S, R and mask registers. Bit 0 of each belongs to the newest sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import delayed, register
from despread.hdl.block import Block
from despread.hdl.cores.multiplexed.counting import PIECE
from despread.hdl.cores.multiplexed.inputs import InputRegisters, Transfers
from despread.hdl.enables import ClockEnable, GatedEnable
from despread.models.cores.multiplexed import Multiplexed
from despread.models.cores.multiplexed.stages import FRONT
from despread.models.dsp.latencies import REGISTER


def long_enable(spec: Multiplexed, transfers: Transfers) -> ClockEnable:
    """What moves a register that is as long as the code.

    On an iCE40, each such clock enable has a global buffer on a different edge of the chip. A stall cannot
    reach those of a loadable core, and the pipeline's own, in one fast clock. So under back-pressure these
    registers keep still through their idle look-up tables, and the stall has only one buffer to reach.
    """
    in_gates = spec.programmable and not spec.free_running and not spec.fabric.free_registers
    return GatedEnable(*transfers.enables[0]) if in_gates else transfers.enables[0]


class SignalRegister(Block):
    """The S register, which shifts by a whole transfer. `samples` are that transfer's, earliest first.

    `lanes` has, for each of them, the `length` samples that end with it and one before those.
    """

    latency = 0

    def __init__(self, samples: Sequence[Value], enable: ClockEnable, length: int) -> None:
        super().__init__()
        signal = Signal(length, reset_less=True)
        self.window = Cat(*reversed(samples), signal)
        enable.load(self.m, signal, self.window)
        self.lanes = [self.window[newest:] for newest in reversed(range(len(samples)))]


class ChipLoad(NamedTuple):
    """The transfers on the reference stream, in the clock in which each shifts the register."""

    transfers: Transfers
    shifted: Value  # the new chip, then the register that it enters
    commit: Value | None


class ReferenceRegister(Block):
    """The R register as `bits` and the mask register as `care`, with a bit for each sample.

    `compared` is the count of ones in `care`. All three are constants unless they are loadable from `port`.
    With a double buffer they are copies, which are made when a transfer commits.
    """

    latency = FRONT + REGISTER

    def __init__(self, spec: Multiplexed, port: Any = None) -> None:
        super().__init__()
        m = self.m
        bits: Value = Const(_as_number(spec.reference > 0), spec.chips)
        care: Value = Const(_as_number(spec.care), spec.chips)
        self.compared: Value = Const(spec.compared)
        if spec.programmable:
            m.submodules.inputs = inputs = InputRegisters(port)
            self._enable = long_enable(spec, inputs)
            self._commit: ClockEnable | None = None
            commit_valid = None
            if spec.double_buffer:
                m.submodules.commit = commit = Transfers(port.valid & port.payload.commit)
                self._commit, commit_valid = long_enable(spec, commit), commit.valid
            bits, shifted = self._shift_register(bits, inputs.payload.chip, "reference")
            self.load = ChipLoad(inputs, shifted, commit_valid)
        if spec.loadable_mask:
            care, shifted = self._shift_register(care, inputs.payload.care, "mask")
            self.compared = self._count_compared(spec, entering=shifted[0], leaving=shifted[-1])
        self.bits = self._for_each_sample(bits, spec.samples_per_chip, "reference_by_sample")
        self.care = self._for_each_sample(care, spec.samples_per_chip, "mask_by_sample")

    def _shift_register(self, initial: Const, entering: Value, name: str) -> tuple[Value, Value]:
        """What the comparators see, and the register with the entering bit in front of it."""
        stages = Signal(len(initial), reset_less=True, name=name)
        shifted = Cat(entering, stages)
        return self._load(stages, shifted, initial.value), shifted

    def _count_compared(self, spec: Multiplexed, *, entering: Value, leaving: Value) -> Value:
        compared = Signal(range(spec.length + 1), reset_less=True)
        change = Mux(entering, spec.samples_per_chip, -spec.samples_per_chip)
        return self._load(compared, compared + Mux(entering ^ leaving, change, 0), spec.compared)

    def _load(self, target: Signal, value: Value, initial: int) -> Value:
        """Load a register with each transfer, and give the copy of it that the comparators see."""
        self._enable.load(self.m, target, value, initial)
        if self._commit is None:
            return target
        # Kept inverted, or synthesis would give both copies one gate for their reset, in a cell of its own.
        inverted = Signal.like(target, name=f"not_active_{target.name}")
        self._commit.load(self.m, inverted, ~value, ~initial % (1 << len(target)))
        return ~inverted

    def _for_each_sample(self, chips: Value, times: int, name: str) -> Value:
        if times == 1:
            return chips
        if isinstance(chips, Const):
            return Const(int("".join(digit * times for digit in f"{chips.value:b}"), 2), len(chips) * times)
        samples = [bit for bit in chips for _ in range(times)]
        pieces = [Cat(samples[first : first + PIECE]) for first in range(0, len(samples), PIECE)]
        repeated = Signal(len(samples), name=name)
        self.m.d.comb += repeated.eq(Cat(pieces))
        return repeated


class HeldSetting(Block):
    """`value` is a setting as it was for a transfer, from `latency` clocks after it. A constant stays one.

    A side stream may change the setting in any clock, while the transfer is still on its way.
    """

    def __init__(self, setting: Value, valid: Value, latency: int) -> None:
        super().__init__()
        self.latency = latency
        self.value = setting
        if not isinstance(setting, Const):
            held = register(self.m, setting, enable=valid)
            self.value = delayed(self.m, held, latency - REGISTER)


def _as_number(flags: Any) -> int:
    """Flags in time order as a number whose bit 0 is the last."""
    return int.from_bytes(np.packbits(flags[::-1], bitorder="little").tobytes(), "little")
