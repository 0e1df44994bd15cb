"""What steers the channels: the user's commands to the loops, and the loops' settings to the correlators.

Both lie in memories of two banks. One is written during a step while the other is read, so what a sample
meets never depends on the clock in which it came.
"""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Mux, Signal, Value, signed
from amaranth.lib import data

from despread.hdl.arithmetic import register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.hdl.cores.tracker.sequencer import SlotSequencer
from despread.hdl.taps import Taps
from despread.models.cores.tracker import Tracker, latencies


class ChannelCommands(Block):
    """For a whole turn: whether its channel was `commanded` in the step before, and its last `command`."""

    def __init__(self, spec: Tracker, source: Any, slots: SlotSequencer) -> None:
        super().__init__()
        m, layout = self.m, source.payload.shape()
        # A reset leaves here the command that it stands for.
        given = Signal(layout, init=dict(zip((name for name, _ in layout), spec.first_command, strict=True)))
        valid = Signal(init=1)
        m.d.sync += given.eq(source.payload)
        m.d.sync += valid.eq(source.valid)

        stored = data.StructLayout({name: field.shape for name, field in layout if name != "channel"})
        checked = Signal(stored)
        is_stored_code = given.code < len(spec.codes)
        m.d.comb += checked.as_value().eq(given.as_value()[len(given.channel) :])
        m.d.comb += checked.run.eq(given.run & is_stored_code)
        m.d.comb += checked.code.eq(Mux(is_stored_code, given.code, 0))

        # A command in the clock of a step's last sample is already the next step's.
        open_bank = Signal()
        bank = open_bank ^ slots.step_closes
        m.d.sync += open_bank.eq(bank)
        memory = ram(m, spec.fabric, stored.size, 2 << len(given.channel), name="memory")
        write = memory.write_port()
        read = memory.read_port()
        m.d.comb += [write.addr.eq(Cat(given.channel, bank)), write.data.eq(checked), write.en.eq(valid)]
        m.d.comb += [read.addr.eq(Cat(slots.served, ~slots.parity)), read.en.eq(slots.turn_begins)]
        self.command = stored(read.data)

        # The memory keeps its words over a reset, so flip-flops say which of them are new.
        named = Cat(valid & (given.channel == channel) for channel in range(spec.channels))
        arrived = Signal(spec.channels)
        due = Signal(spec.channels)
        m.d.sync += arrived.eq(Mux(slots.step_closes, 0, arrived) | named)
        with m.If(slots.step_closes | slots.turn_begins):
            m.d.sync += due.eq(Mux(slots.step_closes, arrived, due >> 1))
        self.commanded = register(m, due[0], enable=slots.turn_begins)


class ChannelSettings(Block):
    """A slot's `frequency`, `delay` and `code` at time `latency`, and whether its channel `restarts`."""

    latency = latencies.SETTINGS

    def __init__(self, spec: Tracker, slots: SlotSequencer) -> None:
        super().__init__()
        m, self._slots = self.m, slots
        self._layout = data.StructLayout(
            {
                "frequency": signed(spec.doppler_width),
                "delay": spec.delay_width,
                "code": (len(spec.codes) - 1).bit_length(),
                "restart": 1,
            }
        )
        self._memory = ram(m, spec.fabric, self._layout.size, 2 << len(slots.served), name="memory")
        read = self._memory.read_port()
        m.d.comb += read.addr.eq(Cat(slots.channel[0], slots.bank[0]))
        word = self._layout(read.data)
        self.frequency, self.delay = word.frequency, word.delay
        self.code = Taps(m, word.code, self.latency, "code")
        self.restarts = Taps(m, word.restart & slots.first[self.latency], self.latency, "restarts")

    def write(self, frequency: Value, delay: Value, code: Value, restart: Value, valid: Value) -> None:
        """Set the channel that is being served, for the next step."""
        m = self.m
        word = Signal(self._layout)
        m.d.comb += [word.frequency.eq(frequency), word.delay.eq(delay)]
        m.d.comb += [word.code.eq(code), word.restart.eq(restart)]
        write = self._memory.write_port()
        m.d.comb += write.addr.eq(Cat(self._slots.served, ~self._slots.parity))
        m.d.comb += [write.data.eq(word), write.en.eq(valid)]
