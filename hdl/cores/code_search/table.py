"""The codes in RAM, and the loading of a new one.

Each code has a row of a power of two places, and lies at the row's end. So the last chip of a code is the
last of a word, whatever the code's length.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import at_least, delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.hdl.cores.code_search.correlator import Chips
from despread.hdl.cores.code_search.front import PeriodBuffer
from despread.models.cores.code_search import CodeSearch
from despread.models.cores.code_search.latencies import CONTROL_LATENCY
from despread.models.dsp.latencies import RAM_READ, REGISTER

# The chips of a word. With words this wide, the block RAMs of a large table need no multiplexer.
_WORD = 16
_BIT_WIDTH = (_WORD - 1).bit_length()
_SPARE_ROWS = 3


def _places(spec: CodeSearch) -> range:
    """Where in its row a code lies."""
    size = max(2 * _WORD, 1 << (spec.chips - 1).bit_length())
    return range(size - spec.chips, size)


class Loader(Block):
    """Counts the chips of `reference`, and gives each with those before it as a `word` for the `address`.

    `valid` comes with each word, and `commit` with a code's last. `restart` leads that, for `Control`.
    """

    # A clock later than `Control`, so that a period which is complete has chosen its code by then.
    latency = CONTROL_LATENCY + REGISTER

    def __init__(self, spec: CodeSearch, reference: Any) -> None:
        super().__init__()
        m, places = self.m, _places(spec)
        arrives = delayed_flag(m, reference.valid)
        chip = register(m, reference.payload.chip)
        first = register(m, reference.payload.first)

        place = Signal(range(places.stop), reset_less=True)  # of the chip before
        word = Signal(_WORD, reset_less=True)
        begun = Signal()
        one_left = Signal()
        goes_on = begun & ~first
        self.restart = arrives & one_left & ~first
        with m.If(arrives):
            m.d.sync += place.eq(Mux(goes_on, place + 1, places.start))
            m.d.sync += word.eq(Cat(word[1:], chip))
            m.d.sync += one_left.eq(goes_on & (place == places.stop - 3))
            m.d.sync += begun.eq(first | ~one_left)

        to_outputs = self.latency - REGISTER
        self.valid = delayed_flag(m, arrives, to_outputs)
        self.commit = delayed_flag(m, self.restart, to_outputs)
        self.word = delayed(m, word, to_outputs - REGISTER, name="word_to_write")
        self.address = delayed(m, place[_BIT_WIDTH:], to_outputs - REGISTER)


class SpareRows(Block):
    """Three rows behind the `stored` ones take turns, so that a load never disturbs a code that is in use.

    `filling` is being written, and `commit` swaps it with the row that waits. When a period `starts`, a
    fresh row that waits is swapped with the one `in_use`. The two never come together, as a commit drops
    the period that it falls in. `loaded` says that `in_use` holds a code.
    """

    latency = REGISTER

    def __init__(self, stored: int, commit: Value, starts: Value) -> None:
        super().__init__()
        m, rows = self.m, range(stored + _SPARE_ROWS)
        self.filling = Signal(rows, init=stored)
        waiting = Signal(rows, init=stored + 1)
        self.in_use = Signal(rows, init=stored + 2)
        fresh = Signal()
        self.loaded = Signal()
        with m.If(commit):
            m.d.sync += [waiting.eq(self.filling), self.filling.eq(waiting), fresh.eq(1)]
        with m.If(starts & fresh):
            m.d.sync += [waiting.eq(self.in_use), self.in_use.eq(waiting), fresh.eq(0), self.loaded.eq(1)]


class CodeTable(Chips):
    """The chips of the code of this `number`. Once the `loader` has brought a code, that is number 0.

    It starts when the buffer `completes` a period, which leaves time to pick each chip from its word.
    """

    def __init__(self, spec: CodeSearch, buffer: PeriodBuffer, number: Value, loader: Loader | None) -> None:
        super().__init__()
        m, stored, places = self.m, len(spec.table), _places(spec)
        bits = np.pad(spec.table > 0, ((0, 0), (places.start, 0)))
        words = np.packbits(bits, bitorder="little").view(f"<u{_WORD // 8}").tolist()
        rows = stored + (0 if loader is None else _SPARE_ROWS)
        memory = ram(m, spec.fabric, _WORD, rows * places.stop // _WORD, words, name="ram")
        read = memory.read_port()

        row: Value = Const(0, 0)
        if stored > 1:  # the number stands still long before a period is complete
            known = at_least(Const(stored - 1), number)
            wanted = register(m, Mux(known, number[: (stored - 1).bit_length()], 0))
            row = register(m, wanted, enable=buffer.completes, in_gates=True, name="stored_row")
        if loader is not None:
            m.submodules.spare = spare = SpareRows(stored, loader.commit, buffer.completes)
            row = Mux(spare.loaded & (row == 0), spare.in_use, row)
            write = memory.write_port()
            m.d.comb += write.addr.eq(Cat(loader.address, spare.filling))
            m.d.comb += write.data.eq(loader.word)
            m.d.comb += write.en.eq(loader.valid)
        if len(row):
            row = register(m, row)

        place = Signal(range(places.stop), reset_less=True)
        rewinds = Signal(reset_less=True)
        m.d.sync += rewinds.eq(buffer.completes | (~rewinds & (place == places.start + 1)))
        m.d.sync += place.eq(Mux(rewinds, places.stop - 1, place - 1))
        m.d.comb += read.addr.eq(Cat(place[_BIT_WIDTH:], row))
        to_address = 2 * REGISTER

        word = register(m, read.data)
        to_word = RAM_READ + REGISTER
        bit = delayed(m, place[:_BIT_WIDTH], to_word)
        to_chip = buffer.warning + self.latency
        next_chip = delayed(m, word.bit_select(bit, 1), to_chip - to_address - to_word - REGISTER)
        chip = register(m, next_chip)
        self.negative = ~chip
        self.transition = chip ^ next_chip
