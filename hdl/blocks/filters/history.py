"""The past samples of a filter, in a ring of RAM."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.models.dsp.latencies import FOLD, HISTORY, RAM_READ, REGISTER
from despread.models.fpga import ICE40, Fpga


class History(Block):
    """A ring of the latest words. `count` says how many have come.

    The owner drives `base` with such a count, and `offset` with a negative number from there: the last word
    that was counted is at -1. `samples` then has each part of that word. They are zero where `reading` was
    low, and for a word from before reset, which RAM would keep.

    The top bit of `base` is no part of the address. Once it has been high, every word is taken to be there.

    The slot of the next word is written all the time, which spares the RAM an enable, unless it is `gated`.
    A `direct` ring has no register between its adder and the RAM, and so answers a clock sooner.
    """

    latency = HISTORY

    def __init__(
        self,
        parts: Sequence[Value],
        valid: Value,
        bits: int,
        fpga: Fpga = ICE40,
        *,
        gated: bool = False,
        direct: bool = False,
    ) -> None:
        super().__init__()
        if direct:
            self.latency = RAM_READ
        m, word = self.m, Cat(parts)
        self.count = Signal(bits + 1)
        self.base = Signal(bits + 1)
        self.offset = Signal(bits)
        self.reading = Signal()

        m.d.sync += self.count.eq(self.count + valid)
        if direct:
            # Until the ring has filled, the top bit of this sum is the carry, and it takes a cell less.
            read_address = (self.base + self.offset)[: bits + 1]
        else:
            read_address = register(m, self.base[:-1] + self.offset)
        memory = ram(m, fpga, len(word), 1 << bits, name="ram")
        write = memory.write_port()
        read = memory.read_port()
        m.d.comb += write.addr.eq(self.count)
        m.d.comb += write.data.eq(word)
        m.d.comb += write.en.eq(valid if gated else 1)
        m.d.comb += read.addr.eq(read_address)

        # Until the ring has filled, no carry means a word from before reset.
        filled = Signal()
        m.d.sync += filled.eq(filled | self.base[-1])
        addressed = delayed_flag(m, self.reading, self.latency - RAM_READ)
        keep = delayed_flag(m, addressed & (filled | read_address[-1]), RAM_READ)
        self.samples: list[Value] = [
            Mux(keep, read.data.word_select(number, len(part)), 0).as_signed()
            for number, part in enumerate(parts)
        ]


class PreAdder(Block):
    """`terms` has `newer + sign·older` for each part: two samples that share a tap share its product.

    A reset empties it, since an accumulator of digits adds whatever it is given.
    """

    latency = FOLD

    def __init__(self, newer: Sequence[Value], older: Sequence[Value], sign: int) -> None:
        super().__init__()
        assert self.latency == 2 * REGISTER
        self.terms: list[Value] = []
        for part, samples in enumerate(zip(newer, older, strict=True)):
            new = Signal(signed(len(samples[0])), name=f"newer{part}")
            old = Signal(signed(len(samples[1])), name=f"older{part}")
            term = Signal(signed(len(new) + 1), name=f"term{part}")
            self.m.d.sync += new.eq(samples[0])
            self.m.d.sync += old.eq(samples[1])
            self.m.d.sync += term.eq(new + old if sign > 0 else new - old)
            self.terms.append(term)
