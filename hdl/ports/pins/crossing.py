"""A FIFO from a pin's clock to the core's, with next to nothing on the pin's side.

A converter cannot wait, so the writer never looks at the reader. It is a RAM's port and a counter, with one
look-up table between any two registers. The reader keeps the level, and drops words when it falls behind.
"""

from __future__ import annotations

from amaranth import Cat, Const, DomainRenamer, Signal, Value
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.counters import FastCounter

SAMPLER = "converter_sampler"  # the domain of the pin's clock. Amaranth lets no outer one share its name.
DEPTH = 256  # the least, and the default: one block RAM for each 16 bits
_SPARE_BITS = 4  # words are dropped 16 short of full, as the reader's level is a few clocks old
_PLENTY_BITS = 3  # at a level of 8, there is a word for each clock that the level is old
_PACE_BITS = 2  # below that, one is fetched in every fourth clock, by when the level has caught up


class RingWriter(Block):
    """Stores `word` `lead_of` clocks after `step`. `written` counts the words, in Gray code."""

    @staticmethod
    def lead_of(depth: int) -> int:
        """The last clock in which the count is the old one. It has a bit more than an address."""
        return FastCounter.latency_of(depth.bit_length()) - 1

    def __init__(self, ring: Memory, word: Value, step: Value) -> None:
        super().__init__()
        m = self.m
        m.submodules.counter = counter = FastCounter(step, ring.depth.bit_length())
        port = ring.write_port(domain=SAMPLER)
        m.d.comb += port.addr.eq(counter.count)
        m.d.comb += port.data.eq(word)
        m.d.comb += port.en.eq(delayed(m, step, self.lead_of(ring.depth), name="write"))
        self.written = register(m, counter.count ^ counter.count[1:], name="written")


class Crossing(Block):
    """Takes `word` in the domain `SAMPLER`, when a `RingWriter` does, and offers it in `sync`.

    The reader moves on in each clock with `ready`: `word` and `valid` are then replaced. `overrun` marks a
    word that was dropped. The pin's clock may stop, so a reset needs none: it empties the FIFO by moving
    the reader up to the writer.
    """

    def __init__(self, word: Value, step: Value, depth: int = DEPTH) -> None:
        super().__init__()
        assert depth >= DEPTH and depth.bit_count() == 1, f"a FIFO's depth is a power of two from {DEPTH}"
        m = self.m
        self.ready = Signal()
        self.valid = Signal()
        m.submodules.ring = ring = Memory(shape=len(word), depth=depth, init=[])
        writer = RingWriter(ring, word, step)
        m.submodules.writer = DomainRenamer(SAMPLER)(writer)

        gray = Signal.like(writer.written, name="gray")
        m.submodules.synchroniser = FFSynchronizer(writer.written, gray)
        written = register(m, Cat(gray[place:].xor() for place in range(len(gray))))
        read = Signal.like(written, name="read", reset_less=True)
        level = Signal(len(read))
        plenty = delayed_flag(m, level[_PLENTY_BITS:].any())
        some = delayed_flag(m, level.any())
        self.overrun = delayed_flag(m, level[-1] | level[_SPARE_BITS:-1].all(), name="overrun")

        pace = Signal(_PACE_BITS)
        fetch = Signal()
        m.d.sync += pace.eq(pace + 1)
        m.d.sync += fetch.eq(plenty | (some & pace.all()))
        started = delayed_flag(m, Const(1))
        with m.If(~started):
            m.d.sync += read.eq(written)
        with m.Else():
            m.d.sync += level.eq(written - read)
            with m.If((fetch & self.ready) | self.overrun):
                m.d.sync += read.eq(read + 1)

        port = ring.read_port()
        m.d.comb += port.addr.eq(read)
        m.d.comb += port.en.eq(self.ready)
        self.word = port.data
        with m.If(self.ready):
            m.d.sync += self.valid.eq(fetch & ~self.overrun)
