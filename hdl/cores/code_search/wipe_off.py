"""From input samples to 2-bit levels with the carrier taken off."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Signal, Value

from despread.hdl.arithmetic import delayed, register, saturated
from despread.hdl.block import Block
from despread.hdl.blocks.mixer import SectorMixer
from despread.hdl.enables import ClockEnable, ClockEnableTaps
from despread.models.cores.code_search.latencies import (
    PAIR_LATENCY,
    SUBCARRIER_LATENCY,
    WIPE_OFF_LATENCY,
)
from despread.models.cores.code_search.parameters import LEVEL_SHIFT
from despread.models.dsp.nco import SECTOR_WIDTH


class PairSum(Block):
    """`sum` is each sample plus the one before, as I and Q: a chip, or half of a BOC chip."""

    latency = PAIR_LATENCY

    def __init__(self, sample: Sequence[Value], enable: ClockEnable) -> None:
        super().__init__()
        self.sum = []
        for name, part in zip("iq", sample, strict=True):
            before = Signal(part.shape(), reset_less=True, name=f"{name}_before")
            enable.load(self.m, before, part)
            self.sum.append(register(self.m, part + before, name=f"{name}_sum"))


class Subcarrier(Block):
    """`difference` is a chip's first half less its second. Each half is a pair, and `enable` leads those."""

    latency = SUBCARRIER_LATENCY
    lead = PAIR_LATENCY

    def __init__(self, pair: Sequence[Value], enable: ClockEnable) -> None:
        super().__init__()
        m = self.m
        enable = ClockEnableTaps(m, enable)[self.lead]
        self.difference = []
        for name, late in zip("iq", pair, strict=True):
            between = Signal(late.shape(), reset_less=True, name=f"{name}_between")
            early = Signal(late.shape(), reset_less=True, name=f"{name}_early")
            enable.load(m, between, late)
            enable.load(m, early, between)
            self.difference.append(register(m, early - late, name=f"{name}_difference"))


class CarrierNco(Block):
    """`sector` is the sixteenth of a turn in which the carrier's phase lies, `latency` after each sample."""

    def __init__(self, doppler: Value, width: int, enable: ClockEnable, *, latency: int) -> None:
        super().__init__()
        self.latency = latency
        phase = Signal(width, reset_less=True)
        enable.load(self.m, phase, phase + doppler)
        self.sector = delayed(self.m, phase[-SECTOR_WIDTH:], latency, name="sector")


class WipeOff(Block):
    """`levels` is the sample times exp(-j·phase): I and then Q, each from 0 to 3. `sector` leads."""

    latency = WIPE_OFF_LATENCY
    lead = SectorMixer.lead

    def __init__(self, sample: Sequence[Value], sector: Value) -> None:
        super().__init__()
        m = self.m
        m.submodules.mixer = mixer = SectorMixer(sample, sector)
        i_turned, q_turned = mixer.turned
        i_level = register(m, saturated(i_turned.shift_right(LEVEL_SHIFT), 2))
        q_level = register(m, saturated(q_turned.shift_right(LEVEL_SHIFT), 2))
        # To invert the sign turns -2 .. 1 into 0 .. 3.
        self.levels = Cat(i_level[0], ~i_level[1], q_level[0], ~q_level[1])
