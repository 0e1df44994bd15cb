"""The delay lines of combs at the input's rate, in which the old sample is waiting when the new one comes.

That spares the registers that would hold the new sample back while a RAM answers.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Signal, Value

from despread.hdl.arithmetic import select
from despread.hdl.block import Block
from despread.hdl.blocks.delay import in_ram
from despread.hdl.blocks.memory import lfsr_next, lfsr_states, ram
from despread.models.fpga import Fpga


class ReadAheadLine(Block):
    """Beside each sample, `oldest` is that of `depth` samples ago. It is from after reset if `filled`."""

    latency = 0

    def __init__(self, valid: Value, words: Sequence[Value], depth: int, fpga: Fpga) -> None:
        super().__init__()
        m, word = self.m, Cat(words)
        self.filled: Value
        if in_ram(depth, len(word), fpga):
            m.submodules.ring = ring = ReadAheadAddress(valid, depth)
            self.oldest = _stored(m, fpga, words, ring.place, ring.next_place, valid, "ram")
            self.filled = _since(m, valid & ring.last, "filled")
            return
        for place in range(depth):
            older = Signal(len(word), name=f"tap{place}")
            with m.If(valid):
                m.d.sync += older.eq(word)
            word = older
        self.oldest, self.filled = _parts(word, words), Const(1)


class DoubleLine(Block):
    """A `ReadAheadLine` of twice `depth`, in RAM. A clock after each sample, it also has the `middle` one.

    That is from after reset if `half_filled`. One counter gives all four addresses, as the ring has two laps.
    """

    latency = 0

    def __init__(self, valid: Value, words: Sequence[Value], depth: int, fpga: Fpga) -> None:
        super().__init__()
        m = self.m
        m.submodules.ring = ring = ReadAheadAddress(valid, depth)
        lap = Signal()
        m.d.sync += lap.eq(lap ^ (valid & ring.last))

        place = Cat(ring.place, lap)
        next_place = Cat(ring.next_place, lap ^ ring.last)
        other_lap = Cat(ring.place, ~lap)
        self.oldest = _stored(m, fpga, words, place, next_place, valid, "oldest")
        self.middle = _stored(m, fpga, words, place, other_lap, Const(1), "middle")
        self.filled = _since(m, valid & ring.last & lap, "filled")
        self.half_filled = _since(m, lap, "half_filled")


class ReadAheadAddress(Block):
    """With each `valid`, `place` moves on to `next_place`. It goes round `length` places, up to the `last`.

    It is a shift register, so `next_place` has only one bit that is not a wire.
    """

    latency = 0

    def __init__(self, valid: Value, length: int) -> None:
        super().__init__()
        width = max(2, (length - 1).bit_length())
        places = ring_places(width, length)
        self.place = Signal(width, init=places[0])

        forks = [place for place, _ in _moves(places) - _moves(lfsr_states(width))]
        leaves_lfsr = Cat(self.place == place for place in sorted(forks)).any()
        self.next_place = (lfsr_next(self.place) ^ leaves_lfsr)[:width]
        self.last = self.place == places[-1]
        self.m.d.sync += self.place.eq(select(valid, self.next_place, self.place))


def ring_places(width: int, length: int) -> tuple[int, ...]:
    """A cycle of so many states of a shift register: the LFSR's, with one detour or one short cut.

    It starts where the fewest bits are set, as an iCE40 flip-flop that powers up as 1 needs an inverter.
    """
    states = lfsr_states(width)
    if length > len(states):
        # All ones is the state that the LFSR lacks. It fits before the one with only its lowest bit clear.
        cut = states.index(len(states) - 1)
        places = (*states[:cut], len(states), *states[cut:])
    elif length == len(states):
        places = states
    else:
        # Some two states that lie `length` apart differ only in the bit that was fed back (Golomb).
        twice = states * 2
        cut = next(at for at, state in enumerate(states) if state ^ twice[at + length] == 1)
        places = twice[cut : cut + length]
    first = places.index(min(places, key=int.bit_count))
    return places[first:] + places[:first]


def _moves(cycle: tuple[int, ...]) -> set[tuple[int, int]]:
    return set(zip(cycle, cycle[1:] + cycle[:1], strict=True))


def _stored(
    m: Module, fpga: Fpga, words: Sequence[Value], place: Value, wanted: Value, reading: Value, name: str
) -> list[Value]:
    """Keep `words` at `place` in a RAM, and give those that were at `wanted` when it was last `reading`."""
    memory = ram(m, fpga, len(Cat(words)), 1 << len(place), name=name)
    write = memory.write_port()
    read = memory.read_port()
    # What is written between samples is written over by the next sample.
    m.d.comb += write.addr.eq(place)
    m.d.comb += write.data.eq(Cat(words))
    m.d.comb += write.en.eq(1)
    m.d.comb += read.addr.eq(wanted)
    m.d.comb += read.en.eq(reading)
    return _parts(read.data, words)


def _parts(word: Value, like: Sequence[Value]) -> list[Value]:
    return [word.word_select(number, len(part)).as_signed() for number, part in enumerate(like)]


def _since(m: Module, event: Value, name: str) -> Value:
    """High from the clock after the first `event`."""
    flag = Signal(name=name)
    m.d.sync += flag.eq(flag | event)
    return flag
