"""Every channel's early, prompt and late sums."""

from __future__ import annotations

from amaranth import Cat, Mux, Value, signed

from despread.hdl.arithmetic import add_with_carry, delayed, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.hdl.cores.tracker.carrier import ChannelMixer
from despread.hdl.cores.tracker.replica import Epochs, Replica
from despread.hdl.cores.tracker.sequencer import SlotSequencer
from despread.models.cores.tracker import Tracker, latencies
from despread.models.dsp.latencies import RAM_READ, REGISTER


class ChannelSums(Block):
    """In the clock of `valid`, `early`, `prompt` and `late` are the served channel's last period's I and Q.

    A channel has a word for its running sums, and another for its finished ones. A period's last sample
    writes to the second, and the spare slot reads from there.
    """

    latency = latencies.TERMS

    def __init__(
        self, spec: Tracker, slots: SlotSequencer, mixer: ChannelMixer, replica: Replica, epochs: Epochs
    ) -> None:
        super().__init__()
        m, time, width = self.m, latencies.TO_TERMS, spec.sum_width
        memory = ram(m, spec.fabric, 6 * width, 2 << len(slots.served), name="memory")
        read = memory.read_port()
        m.d.comb += read.addr.eq(Cat(slots.channel[time - RAM_READ], slots.spare(time - RAM_READ)))

        product = [delayed(m, part, time - mixer.time) for part in mixer.product]
        before: list[Value] = []
        after: list[Value] = []
        for tap, sign in zip(("early", "prompt", "late"), replica.negative, strict=True):
            negative = delayed(m, sign, time - replica.time)
            carry = register(m, negative, name=f"{tap}_carry")
            for axis, part in zip("iq", product, strict=True):
                stored = read.data.word_select(len(before), width)
                old = register(m, Mux(epochs.void[time], 0, stored), signed(width), name=f"{tap}_{axis}")
                term = register(m, Mux(negative, ~part, part), name=f"{tap}_{axis}_term")
                before.append(old)
                after.append(
                    register(m, add_with_carry(old, term, carry), signed(width), name=f"{tap}_{axis}_sum")
                )

        to_write = time + self.latency + REGISTER
        write = memory.write_port()
        m.d.comb += write.addr.eq(Cat(slots.channel[to_write], epochs.ends[to_write]))
        m.d.comb += [write.data.eq(Cat(after)), write.en.eq(slots.busy[to_write])]

        self.early, self.prompt, self.late = before[0:2], before[2:4], before[4:6]
        self.valid = slots.spare(time + self.latency)
