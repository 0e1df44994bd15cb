"""The search for groups of taps that a fixed code repeats.

A group of taps that meets the same chips again D samples earlier has the same count as it had D samples ago.
Such a twin costs no logic: it is a neighbouring lane's count, or a few registers. Groups hold twins of their
own, and have 4, 8, 16, ... taps, so the tree stays as shallow as a plain one.

    count[n] = P[n] + P[n - D] + the other taps
"""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping
from typing import NamedTuple

from despread.models.cores.multiplexed import Multiplexed
from despread.models.cores.multiplexed.stages import LEAF_BITS, count_depth

BitsByAge = Mapping[int, int]  # each tap's reference bit, by the age of its sample

_MOST_DELAY = 64
_SEARCH_TAPS = 2048  # short codes get more tries


class TapGroup(NamedTuple):
    """Taps to count: those of each twin now and after its delay, and the rest."""

    taps: BitsByAge
    twins: tuple[tuple[TapGroup, int], ...]
    rest: tuple[int, ...]


def compared_taps(spec: Multiplexed) -> BitsByAge:
    newest_first = (spec.reference * spec.care).repeat(spec.samples_per_chip)[::-1].tolist()
    return {age: int(chip > 0) for age, chip in enumerate(newest_first) if chip}


def grouped_taps(taps: BitsByAge, lanes: range) -> TapGroup:
    """The cheapest grouping that a few random tries find, for taps that are counted in these lanes."""
    tries = max(1, _SEARCH_TAPS // max(len(taps), 32))
    plans = [_plan(taps, lanes, random.Random(seed).random) for seed in range(tries)]
    return min(plans, key=lambda plan: _cells(plan, lanes))


def _plan(taps: BitsByAge, lanes: range, draw: Callable[[], float]) -> TapGroup:
    rest, twins = dict(taps), []
    size = 1 << count_depth(len(taps))
    while size >= LEAF_BITS:
        # A twin's registers must cost less than the logic that they replace.
        affordable = min(_MOST_DELAY, (len(lanes) * _tree_cells(size) - 1) // size.bit_length())
        for delay in range(
            lanes.step, lanes.step * affordable + 1 if len(rest) >= 2 * size else 0, lanes.step
        ):
            if len(ages := _repeats(rest, delay)) >= size:
                chosen = sorted(sorted(ages, key=lambda _: draw())[:size])
                twins.append((_plan({age: rest[age] for age in chosen}, lanes, draw), delay))
                for age in chosen:
                    del rest[age], rest[age + delay]
                break
        else:
            size //= 2
    return TapGroup(taps, tuple(twins), tuple(rest))


def _repeats(taps: BitsByAge, delay: int) -> list[int]:
    """The newer tap of each of as many disjoint pairs as have equal bits `delay` apart."""
    newer: dict[int, None] = {}
    for age, bit in taps.items():
        if taps.get(age + delay) == bit and age - delay not in newer:
            newer[age] = None
    return list(newer)


def _tree_cells(taps: int) -> int:
    return 2 * taps - taps.bit_length() - 2 if taps > 3 else taps


def _cells(group: TapGroup, lanes: range) -> int:
    """An estimate, to compare plans."""
    cells = len(lanes) * _tree_cells(len(group.taps))
    for twin, delay in group.twins:
        size = len(twin.taps)
        history = delay // lanes.step * size.bit_length()
        cells += _cells(twin, lanes) + history - 2 * len(lanes) * _tree_cells(size)
    return cells
