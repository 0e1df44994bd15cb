"""The report's "compare and sum": a comparator for each bit, and a pipelined count of those that agree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Shape, Value

from despread.hdl.arithmetic import register
from despread.hdl.block import Block
from despread.models.cores.multiplexed.stages import LEAF_BITS, compare_and_sum_latency, count_depth

# Long words are made in pieces of so many bits. The Python simulator compiles a concatenation recursively,
# and Amaranth goes through a whole word for each use of a slice.
PIECE = 64


class CompareAndSum(Block):
    """`count` is of the bits of `signal` that equal those of `reference`, where `care` is set."""

    def __init__(self, signal: Value | Sequence[Value], reference: Value, care: Value) -> None:
        super().__init__()
        m, length = self.m, len(reference)
        self.latency = compare_and_sum_latency(length)
        agree: list[Value] = []
        for first in range(0, length, PIECE):
            piece = slice(first, min(first + PIECE, length))
            equal = ~(Cat(signal[piece]) ^ reference[piece])
            agree.extend(register(m, equal & care[piece], name=f"agree{first}"))
        m.submodules.sum = ones = OnesCount(agree)
        self.count = ones.count


class OnesCount(Block):
    """`count` is of the bits that are set: four bits to a leaf, then a tree of adders."""

    def __init__(self, bits: Sequence[Value]) -> None:
        super().__init__()
        self.latency = count_depth(len(bits))
        counts = count_leaves(self.m, bits, "leaf")
        for level in range(1, self.latency):
            counts = add_neighbours(self.m, counts, f"sum{level}_")
        self.count = counts[0].value


class Count(NamedTuple):
    """An unsigned value and the most that it can be, which sets the width of every sum."""

    value: Value
    most: int


def count_leaves(m: Module, bits: Sequence[Value], name: str) -> list[Count]:
    """The tree's first level: the count of each four bits, in one look-up table for each bit of it."""
    groups = (bits[first : first + LEAF_BITS] for first in range(0, len(bits), LEAF_BITS))
    return [_leaf(m, group, f"{name}{place}") for place, group in enumerate(groups)]


def add_neighbours(m: Module, counts: Sequence[Count], name: str) -> list[Count]:
    """A further level of the tree. An odd one out waits."""
    sums = [_sum(a, b) for a, b in zip(counts[::2], counts[1::2], strict=False)]
    unpaired = counts[2 * len(sums) :]
    return [
        Count(register(m, value, Shape(most.bit_length()), name=f"{name}{place}"), most)
        for place, (value, most) in enumerate([*sums, *unpaired])
    ]


def ones_in_leaf(bits: Sequence[Value]) -> Value:
    """The count of up to four bits, as gates."""
    a, b, c, d = (*bits, *[Const(0, 1)] * (LEAF_BITS - len(bits)))
    odd_ab = a ^ b
    odd_cd = c ^ d
    both_ab = a & b
    both_cd = c & d
    digits = [odd_ab ^ odd_cd, both_ab ^ both_cd ^ (odd_ab & odd_cd), both_ab & both_cd]
    return Cat(digits[: len(bits).bit_length()])


def _leaf(m: Module, bits: Sequence[Value], name: str) -> Count:
    return Count(register(m, ones_in_leaf(bits), name=name), len(bits))


def _sum(a: Count, b: Count) -> Count:
    most = a.most + b.most
    total = a.value + b.value
    if most.bit_count() == 1:
        # The top bit needs both counts full. Taking it from the carry chain would cost a second cell.
        full = [value[at] for value, limit in (a, b) for at in range(len(value)) if limit >> at & 1]
        if len(full) <= LEAF_BITS:
            total = Cat(total[: most.bit_length() - 1], Cat(full).all())
    return Count(total, most)
