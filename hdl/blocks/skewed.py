"""Skewed words, with which a wide adder is as fast as a narrow one.

A word is cut into slices. Each slice runs a clock after the one below, and takes the carry that this left
in a flip-flop: the pipelined accumulator of Figure B.7 in Yang's thesis. With `cuts = (7, 14)`:

                   time      time + 1   time + 2
    bits 14 up                       ╭─▶ (+) ─▶
    bits 7 to 13          ╭─▶ (+) ───╯ carry
    bits 0 to 6    (+) ───╯ carry

Words stay skewed from one adder to the next (Figure B.8), so only the two ends of a datapath pay for it.
Slices of one bit make a carry-save adder, and a word with no cuts is an ordinary one.

A word knows its own clock. It finds the flags that go with each slice by asking `Taps` for that clock, so
nothing is delayed by a counted number. Like `register`, the functions here write into their caller's block.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth import Cat, Const, Module, Signal, Value, signed

from despread.hdl.arithmetic import delayed, register, select
from despread.hdl.block import Block
from despread.hdl.taps import FirstTaps, Taps
from despread.models.dsp.latencies import REGISTER

_SPILL = signed(2)

# A flag for the clock of each slice.
SliceFlags = Taps | FirstTaps | Mapping[int, Value]


class Slicing(NamedTuple):
    """A word's bits, from weight `lsb` to just below `top`. A new slice begins at each weight in `cuts`."""

    lsb: int
    top: int
    cuts: tuple[int, ...] = ()

    def slices(self, time: int) -> Iterator[tuple[int, int, int]]:
        """Each slice's clock, its lowest weight, and the first weight above it."""
        edges = zip((self.lsb, *self.cuts), (*self.cuts, self.top), strict=True)
        for clock, (low, high) in enumerate(edges, time):
            low, high = max(low, self.lsb), min(high, self.top)
            if low < high:
                yield clock, low, high


@dataclass(frozen=True)
class SkewedWord:
    """The number `value · 2^lsb`. Its bits from weight `cuts[s - 1]` up are there at clock `time + s`."""

    value: Value
    time: int
    lsb: int = 0
    cuts: tuple[int, ...] = ()

    @classmethod
    def blank(cls, slicing: Slicing, time: int, name: str) -> SkewedWord:
        """A new signal, for the caller to drive."""
        value = Signal(signed(slicing.top - slicing.lsb), name=name, reset_less=True)
        return cls(value, time, slicing.lsb, slicing.cuts)

    @property
    def top(self) -> int:
        return self.lsb + len(self.value)

    @property
    def slicing(self) -> Slicing:
        return Slicing(self.lsb, self.top, self.cuts)

    def slices(self) -> Iterator[tuple[int, int, int]]:
        return self.slicing.slices(self.time)

    def bits(self, low: int, high: int) -> Value:
        """The bits from weight `low` to just below `high`."""
        return self.value[low - self.lsb : high - self.lsb]

    def time_of(self, weight: int) -> int:
        return self.time + bisect_right(self.cuts, weight)

    def resized(self, lsb: int, top: int) -> SkewedWord:
        """A word with no skew, truncated or extended at both ends. That takes only wires."""
        assert not self.cuts
        value = extended(self.value.as_signed().shift_left(self.lsb - lsb), top - lsb)
        return SkewedWord(value.as_signed(), self.time, lsb)


def extended(value: Value, bits: int) -> Value:
    """The low bits of a signed value, which may be narrower."""
    return Cat(value, value[-1].replicate(max(0, bits - len(value))))[:bits]


def skewed(m: Module, word: SkewedWord, slicing: Slicing, time: int, *, name: str) -> SkewedWord:
    """`word` truncated or extended to `slicing`. Each bit waits for its slice of a word at clock `time`."""
    sign = Taps(m, word.value[-1], word.time_of(word.top - 1), f"{name}_sign")
    pieces = []
    for clock, low, high in slicing.slices(time):
        if low < word.lsb:
            pieces.append(Const(0, min(high, word.lsb) - low))
        for known, start, stop in word.slices():
            start, stop = max(start, low), min(stop, high)
            if start < stop:
                pieces.append(delayed(m, word.bits(start, stop), clock - known, name=f"{name}_from{start}"))
        if high > word.top:
            pieces.append(sign[clock].replicate(high - max(low, word.top)))
    return SkewedWord(Cat(pieces).as_signed(), time, slicing.lsb, slicing.cuts)


def deskewed(m: Module, word: SkewedWord, hold: int, *, name: str) -> SkewedWord:
    """`word` whole, at the clock of its top slice. Each slice stays in its register for `hold` clocks."""
    skew = len(word.cuts)
    if skew < hold:  # the low slices are still there
        return SkewedWord(word.value, word.time + skew, word.lsb)
    return skewed(m, word, Slicing(word.lsb, word.top), word.time + skew, name=name)


def stored(m: Module, word: SkewedWord, valid: Taps, *, name: str) -> SkewedWord:
    """A register that takes each sample of `word`."""
    result = SkewedWord.blank(word.slicing, word.time + REGISTER, name)
    for clock, low, high in word.slices():
        with m.If(valid[clock]):
            m.d.sync += result.bits(low, high).eq(word.bits(low, high))
    return result


def overridden(word: SkewedWord, flag: Taps | FirstTaps, constant: int) -> SkewedWord:
    """`word`, or where `flag` is high, the constant 0 or -1."""
    slices = [
        select(flag[clock], Const(constant, high - low), word.bits(low, high))
        for clock, low, high in word.slices()
    ]
    return replace(word, value=Cat(slices).as_signed())


def skewed_sum(
    m: Module, word: SkewedWord, state: SkewedWord, *, subtract: bool = False, name: str
) -> SkewedWord:
    """`word ± state`, which are sliced alike, with no register but for the carries and with no bypass."""
    pieces = []
    carry: Value | None = None
    for _, low, high in state.slices():
        a, b = word.bits(low, high), state.bits(low, high)
        if carry is not None:  # it enters as one more low bit
            a, b = Cat(Const(not subtract, 1), a), Cat(carry, b)
        total = (a - b if subtract else a + b)[int(carry is not None) :]
        pieces.append(total[: high - low])
        if high < state.top:
            carry = register(m, total[-1], name=f"{name}_carry{high}")
    # As a bare expression, the whole sum would be worked out again for each slice that is taken from it.
    result = SkewedWord.blank(state.slicing, state.time, f"{name}_next")
    m.d.comb += result.value.eq(Cat(pieces))
    return result


class SkewedAdder(Block):
    """`sum` is `word + state + carry`, or just `word` where `bypass` is high. `valid` enables its register.

    The bypass is free, as it fits the spare input of an adder's look-up table. So is a `sum` that is
    `inverted`, as that table makes either. From clock `swept` on, `bypass` gives zero instead, ahead of the
    sample that is to find no state.

    `word` may be short: it may lack the upper cuts of `state`, and end with its sign just above the first of
    those. From there up, the sign and the carry travel as one number, the spill: -1, 0 or 1. That takes
    two flip-flops, or one if the word is always `positive` or zero.
    """

    latency = REGISTER

    def __init__(
        self,
        word: SkewedWord,
        state: SkewedWord,
        *,
        bypass: SliceFlags,
        valid: SliceFlags | None,
        carry: int = 0,
        inverted: bool = False,
        swept: int | None = None,
        positive: bool = False,
    ) -> None:
        super().__init__()
        m = self.m
        self.sum = SkewedWord.blank(state.slicing, state.time + self.latency, "sum")
        carry_in: Value = Const(carry, 1)
        spill: Value | None = None
        for clock, low, high in state.slices():
            size = high - low
            bypassed = bypass[clock]
            spills = high < state.top and high not in word.cuts
            rest = word.bits(low, word.top) if spill is None else spill
            bits = extended(rest, size)
            # The carry enters as one more low bit, and leaves as one more sum bit: a bare carry out costs an
            # extra cell and a route. That bit's operand is the bypass, under which the next slice ignores it.
            operand = extended(rest, size + _SPILL.width) if spills and not positive else Cat(bits, bypassed)
            result = (Cat(1, operand) + Cat(carry_in, state.bits(low, high)))[1:-1]
            empties = swept is not None and clock >= swept
            total = select(bypassed, Const(0, size) if empties else bits, result[:size])
            with m.If(1 if valid is None else valid[clock]):
                m.d.sync += self.sum.bits(low, high).eq(~total if inverted else total)
                if spills and positive:
                    carry_in = Const(0, 1)
                    spill = Cat(register(m, result[-1] & ~bypassed, name=f"spill{high}"), 0)
                elif spills:
                    carry_in = Const(0, 1)
                    above = select(bypassed, operand[size:], result[size:])
                    spill = register(m, above, _SPILL, name=f"spill{high}")
                elif high < state.top:
                    # A slice that has been emptied does not ignore the carry of one that is bypassed.
                    carry_out = (result[-1] & ~bypassed) if clock + REGISTER == swept else result[-1]
                    carry_in = register(m, carry_out, name=f"carry{high}")
