"""A compressor tree: the sum of many weighted bits, by the counters that the model's `compression` plans."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import add_with_carry, register
from despread.hdl.block import Block
from despread.hdl.cores.multiplexed.counting import ones_in_leaf
from despread.models.cores.multiplexed.compression import WIDEST_COUNTER, BitCounter, compression
from despread.models.cores.multiplexed.stages import LEAF_BITS

Columns = Sequence[Sequence[Value]]  # bits, by their weight


class _HeapBit(NamedTuple):
    """`place` is how far along the inputs a bit comes from. Counters take neighbours, for short wires."""

    value: Value
    place: float


class CompressorTree(Block):
    """`sum` is that of the bits in `columns`, modulo 2**len(columns). Those of column c weigh 2**c."""

    def __init__(self, columns: Columns) -> None:
        super().__init__()
        # A zero that synthesis cannot see through, for `_carry_chain`.
        self._zero = Signal(reset_less=True, name="zero")
        self.m.d.sync += self._zero.eq(self._zero & Cat(columns)[0])
        plan = compression(tuple(len(bits) for bits in columns))
        self.latency = len(plan)
        heap = [[_HeapBit(bit, (1 + at) / len(bits)) for at, bit in enumerate(bits)] for bits in columns]
        for clock, counters in enumerate(plan):
            heap = self._compress(heap, counters, clock)
        self.sum = Cat(bits[0].value if bits else Const(0, 1) for bits in heap)

    def _compress(
        self, heap: list[list[_HeapBit]], counters: Sequence[BitCounter], clock: int
    ) -> list[list[_HeapBit]]:
        """The heap of the next clock."""
        later: list[list[_HeapBit]] = [[] for _ in heap]
        # The widest go first, so that the others find their bits together at the end of each column.
        for number, counter in enumerate(sorted(counters, key=lambda each: each.takes[0] < WIDEST_COUNTER)):
            taken = [
                [heap[at].pop(0) for _ in range(n)] for at, n in enumerate(counter.takes, counter.column)
            ]
            place = sum(bit.place for bits in taken for bit in bits) / sum(counter.takes)
            weights = [at for at, n in enumerate(counter.gives, counter.column) for _ in range(n)]
            count = _count([[bit.value for bit in bits] for bits in taken], self._zero)[: len(weights)]
            for at, bit in zip(weights, register(self.m, count, name=f"count{clock}_{number}"), strict=True):
                later[at].append(_HeapBit(bit, place))
        for at, bits in enumerate(heap):
            if bits:
                waiting = register(self.m, Cat(bit.value for bit in bits), name=f"waiting{clock}_{at}")
                later[at] += [_HeapBit(value, bit.place) for value, bit in zip(waiting, bits, strict=True)]
        return [sorted(bits, key=lambda bit: bit.place) for bits in later]


def _count(columns: Columns, zero: Value) -> Value:
    """A counter's outputs, from the lowest weight up."""
    if len(columns) == 1:
        (bits,) = columns
        return ones_in_leaf(bits) if len(bits) <= LEAF_BITS else _full_adders(bits)
    return _short_adder(*columns) if len(columns) == 2 else _carry_chain(columns, zero)


def _full_adders(bits: Sequence[Value]) -> Value:
    """The last sum and all the carries of two or three full adders in a row, for five or seven bits.

    The sums between them take no look-up tables of their own: one table has the parity of four bits, and each
    output is a second table behind it. Those four are from the middle, as their wires must be the shortest.
    """
    e, a, b, c, d, *rest = bits
    odd = Cat(a, b, c, d).xor()
    carries = [_majority(a, b, c), Mux(odd, e, d)]
    if rest:
        carries.append(_majority(odd ^ e, *rest))
    return Cat(odd ^ Cat(e, rest).xor(), carries)


def _majority(a: Value, b: Value, c: Value) -> Value:
    return (a & b) | (c & (a | b))


def _short_adder(low: Sequence[Value], high: Sequence[Value]) -> Value:
    """Gates take no more cells for two columns than a carry chain does, and may lie anywhere."""
    total, carry = ones_in_leaf(low)
    return Cat(total, ones_in_leaf([carry, *high]))


def _carry_chain(columns: Columns, zero: Value) -> Value:
    """An adder. A third bit in the lowest column is its carry in.

    On an iCE40, a bare carry out costs an extra cell and a route. Added to `zero`, it is one more sum bit.
    """
    a = Cat((bits[0] for bits in columns), zero)
    b = Cat(bits[1] if len(bits) > 1 else Const(0, 1) for bits in columns)
    return add_with_carry(a, b, columns[0][2]) if len(columns[0]) > 2 else a + b
