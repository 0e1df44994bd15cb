"""Registers whose lowest bit another register holds already. Lifting and pairing both make such words."""

from __future__ import annotations

from collections.abc import Iterator

from despread.models.cores.network.graph import Term
from despread.models.cores.network.schedule import NetworkSchedule, Slot


def same_low_bits(schedule: NetworkSchedule) -> Iterator[tuple[Slot, Slot]]:
    """Each word that can do without its lowest bit, and the word that has that bit."""
    yield from _in_copies(schedule)
    yield from _in_pairs(schedule)


def _in_copies(schedule: NetworkSchedule) -> Iterator[tuple[Slot, Slot]]:
    """The lowest bit of `s + 2b` is that of `s` a clock later, and so is that of a copy of `s`."""
    for index, node in schedule.network.sums.items():
        level = schedule.levels[index]
        for s, doubled in (node.terms, node.terms[::-1]):
            copied = schedule.heads[s.node].level < level <= schedule.taps[s.node].get(s.delay, 0)
            if copied and s.gain % 2 and not doubled.gain % 2:
                yield Slot(s.node, s.delay, level), schedule.heads[index]


def _in_pairs(schedule: NetworkSchedule) -> Iterator[tuple[Slot, Slot]]:
    """`(t + 2a) - s` and `s - (t + 2b)` are odd together.

    Neither register may have an enable, because that bit's cell can end up in either carry chain.
    """
    sums = schedule.network.sums
    holders: dict[tuple[int, int, Term], int] = {}
    for index, (left, right, *_) in sums.items():
        plain = (left.gain, left.delay, right.gain, right.delay) == (1, 0, -1, 0)
        if not plain or (schedule.depths[index] and not sums[index].deferred):
            continue
        for s, other in ((left, right), (right, left)):
            if (bracket := sums.get(other.node)) and not bracket.right.gain % 2:
                holder = holders.setdefault((schedule.levels[index], s.node, bracket.left), index)
                if holder != index:
                    yield schedule.heads[index], schedule.heads[holder]
