"""The plan of a compressor tree: which counters turn a heap of weighted bits into one number, clock by clock.

Column c of the heap holds the bits of weight 2**c. A counter takes some bits and gives fewer of the same
total weight, and a bit that no counter takes waits in a flip-flop. Each output costs a logic cell, and so
does each waiting bit. A tree of adders takes about 2 cells for each bit that it counts, and this about 1.7.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

Heights = tuple[int, ...]  # the bits in each column, from the lowest up

# The counters of one column, in look-up tables: the bits that each takes and gives, and its further cells.
WIDEST_COUNTER = 7
_IN_TABLES: tuple[tuple[int, Heights, int], ...] = (
    (WIDEST_COUNTER, (1, 3), 1),
    (5, (1, 2), 1),
    (4, (1, 1, 1), 0),
    (3, (1, 1), 0),
)

# The search keeps this many plans, and judges each as if every bit left would cost so many more cells.
_KEPT_PLANS = 64
_CELLS_PER_BIT = 3


class BitCounter(NamedTuple):
    """It `takes` and `gives` so many bits in each column from `column` up."""

    column: int
    takes: Heights
    gives: Heights
    cells: int


class _Heap(NamedTuple):
    """Part of the way through a clock: the bits that are still `free` in it, and those of the next."""

    free: Heights
    given: Heights


class _Plan(NamedTuple):
    cells: int
    clocks: tuple[tuple[BitCounter, ...], ...]


@cache
def compression(heights: Heights) -> tuple[tuple[BitCounter, ...], ...]:
    """The counters of each clock that leave at most a bit in each column. Carries out of the top are dropped.

    The best choice depends on what it leaves for later clocks, so this is a beam search, a column at a time.
    """
    nothing = (0,) * len(heights)
    plans = {_Heap(nothing, heights): _Plan(0, ())}
    while not (finished := [plan for heap, plan in plans.items() if max(heap.given) <= 1]):
        plans = {_Heap(heap.given, nothing): _Plan(n, (*clocks, ())) for heap, (n, clocks) in plans.items()}
        for column in range(len(heights)):
            ways = [way for heap, plan in plans.items() for way in _ways_to_empty(column, heap, plan)]
            plans = {}
            for heap, plan in sorted(ways, key=lambda way: _outlook(*way)):
                if len(plans) < _KEPT_PLANS:
                    plans.setdefault(heap, plan)
    return min(finished).clocks


def _outlook(heap: _Heap, plan: _Plan) -> int:
    return plan.cells + _CELLS_PER_BIT * (sum(heap.free) + sum(heap.given))


def _ways_to_empty(column: int, heap: _Heap, plan: _Plan) -> Iterator[tuple[_Heap, _Plan]]:
    """Each choice of counters that start in a column. The bits that they leave there wait."""
    widest, rest = divmod(heap.free[column], WIDEST_COUNTER)
    if widest:  # no other counter is cheaper for each bit
        heap, plan = _with(next(_counters(column, heap.free)), widest, heap, plan)
    for counter in _counters(column, heap.free):
        yield from _ways_to_empty(column, *_with(counter, 1, heap, plan))
    waited = _Heap(_plus(heap.free, column, (rest,), -1), _plus(heap.given, column, (rest,), 1))
    yield waited, _Plan(plan.cells + rest, plan.clocks)


def _counters(column: int, free: Heights) -> Iterator[BitCounter]:
    """Those that fit, the widest of one column first."""
    room = len(free) - column
    for bits, gives, further in _IN_TABLES:
        if free[column] >= bits:
            yield BitCounter(column, (bits,), gives[:room], sum(gives[:room]) + further)
    # An adder takes up to two bits from each column. A third in its lowest is its carry, which costs a cell.
    for lowest in range(2, min(free[column], 3) + 1):
        takes: Heights = (lowest,)
        for above in (*free[column + 1 :], 0):
            gives = (1,) * min(len(takes) + 1, room)
            yield BitCounter(column, takes, gives, len(gives) + (lowest == 3))
            if not above:
                break
            takes += (min(above, 2),)


def _with(counter: BitCounter, times: int, heap: _Heap, plan: _Plan) -> tuple[_Heap, _Plan]:
    free = _plus(heap.free, counter.column, counter.takes, -times)
    given = _plus(heap.given, counter.column, counter.gives, times)
    clocks = (*plan.clocks[:-1], plan.clocks[-1] + (counter,) * times)
    return _Heap(free, given), _Plan(plan.cells + times * counter.cells, clocks)


def _plus(heights: Heights, column: int, bits: Heights, times: int) -> Heights:
    result = list(heights)
    for at, count in enumerate(bits, column):
        result[at] += times * count
    return tuple(result)
