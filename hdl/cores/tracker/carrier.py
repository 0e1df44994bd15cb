"""Every channel's carrier NCO, and the mixer that takes that carrier off the sample."""

from __future__ import annotations

from amaranth import Cat, Mux, Value, unsigned

from despread.hdl.arithmetic import level, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.hdl.blocks.mixer import SectorMixer
from despread.hdl.cores.tracker.sequencer import SlotSequencer
from despread.hdl.cores.tracker.steering import ChannelSettings
from despread.models.cores.tracker import Tracker, latencies
from despread.models.cores.tracker.parameters import CYCLE_WIDTH, RAMP_WIDTH
from despread.models.dsp.latencies import REGISTER
from despread.models.dsp.nco import SECTOR_WIDTH


class ChannelCarrier(Block):
    """`sector` is the sixteenth of a turn in which a slot's carrier lies, at `time`.

    Each step works in its own bank of the memory. The other bank so keeps every channel's phase as it was at
    one instant, the step's start, and `latched_phase` is that of the channel whose turn it is.
    """

    latency = latencies.CARRIER

    def __init__(self, spec: Tracker, slots: SlotSequencer, settings: ChannelSettings) -> None:
        super().__init__()
        m, width = self.m, spec.phase_width + CYCLE_WIDTH
        memory = ram(m, spec.fabric, width, 2 << len(slots.served), name="phases")
        read = memory.read_port()
        m.d.comb += read.addr.eq(Cat(slots.channel[0], slots.read_bank[0]))
        phase = register(m, Mux(settings.restarts[settings.latency], 0, read.data))
        frequency = register(m, settings.frequency)
        to_phase = settings.latency + REGISTER
        self.latched_phase = register(m, phase, enable=slots.spare(to_phase))

        self.time = settings.latency + self.latency
        next_phase = register(m, phase + frequency, unsigned(width))
        write = memory.write_port()
        m.d.comb += write.addr.eq(Cat(slots.channel[self.time], slots.bank[self.time]))
        m.d.comb += [write.data.eq(next_phase), write.en.eq(slots.busy[self.time])]

        coarse = phase[: spec.phase_width][-SECTOR_WIDTH - RAMP_WIDTH :]
        ramp = slots.ramp[to_phase]
        centred = Cat(ramp[:-1], ~ramp[-1]).as_signed()
        self.sector = register(m, (coarse + centred)[RAMP_WIDTH : RAMP_WIDTH + SECTOR_WIDTH])


class ChannelMixer(Block):
    """`product` is the sample times exp(-j·phase), as I and Q, at `time`."""

    latency = latencies.MIXER

    def __init__(self, spec: Tracker, slots: SlotSequencer, carrier: ChannelCarrier) -> None:
        super().__init__()
        m = self.m
        sample = slots.sample[carrier.time + SectorMixer.lead]
        parts = [sample_level(part) for part in (sample[: spec.width], sample[spec.width :])]
        m.submodules.mixer = mixer = SectorMixer(parts, carrier.sector)
        self.product = [part[: spec.product_width].as_signed() for part in mixer.turned]
        self.time = carrier.time + self.latency


def sample_level(field: Value) -> Value:
    """The number that a field stands for. The four values of two bits lie evenly about zero."""
    if len(field) == 1:
        return level(field)
    return (Cat(1, field) if len(field) == 2 else field).as_signed()
