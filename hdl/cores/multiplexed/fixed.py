"""Compare and sum against a fixed code, which is folded into the logic. `twins.py` says what is shared."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Signal, Value

from despread.hdl.arithmetic import register
from despread.hdl.block import Block
from despread.hdl.cores.multiplexed.counting import PIECE, Count, add_neighbours, count_leaves
from despread.hdl.cores.multiplexed.twins import BitsByAge, TapGroup, compared_taps, grouped_taps
from despread.hdl.enables import ClockEnable, ClockEnableTaps
from despread.models.cores.multiplexed import Multiplexed
from despread.models.cores.multiplexed.stages import LEAF_BITS, count_depth
from despread.models.dsp.latencies import REGISTER


class FixedCompareAndSum(Block):
    """`counts` has each lane's agreements. `window` is the signal register, with the newest sample in bit 0.

    A comparator with a constant is a wire or an inverter, so it lies within a leaf of the count.
    """

    def __init__(self, spec: Multiplexed, window: Value, enables: ClockEnableTaps) -> None:
        super().__init__()
        m, taps, lanes = self.m, compared_taps(spec), range(spec.lanes)
        group = grouped_taps(taps, lanes) if spec.sharing else TapGroup(taps, (), tuple(taps))
        m.submodules.samples = samples = WindowTaps(window, spec.lanes)
        m.submodules.sum = whole = GroupCount(group, samples, lanes, enables)
        self.latency = whole.latency
        self.counts = [count.value for count in whole.counts]


class WindowTaps(Block):
    """A transfer's `window` in any later clock. A register is made only for a sample that is asked for.

    Counts that start late need not wait, and all the lanes share the samples that wait in their place.
    """

    latency = 0
    free_clocks = REGISTER  # for so long the signal register itself still has most of the window

    def __init__(self, window: Value, lanes: int) -> None:
        super().__init__()
        self._lanes = lanes
        bits: list[Value] = []
        for first in range(0, len(window), PIECE):
            piece = Signal(min(PIECE, len(window) - first), name=f"window{first}")
            self.m.d.comb += piece.eq(window[first:])
            bits.extend(piece)
        self._samples = {(place, 0): bit for place, bit in enumerate(bits)}
        self._samples |= {(place, self.free_clocks): bit for place, bit in enumerate(bits[lanes:])}

    def agreements(self, taps: BitsByAge, lane: int, clock: int) -> list[Value]:
        """Whether each of the taps agrees in a lane, so many clocks after the transfer."""
        samples = ((self._sample(self._lanes - 1 - lane + age, clock), chip) for age, chip in taps.items())
        return [sample if chip else ~sample for sample, chip in samples]

    def _sample(self, place: int, clock: int) -> Value:
        if (place, clock) not in self._samples:
            before = self._sample(place, clock - REGISTER)
            self._samples[place, clock] = register(self.m, before, name=f"sample{place}_{clock}")
        return self._samples[place, clock]


class GroupCount(Block):
    """`counts` has the agreements in a group of taps for each of `lanes`. It starts in clock `start`.

    Each lane has a tree over the taps that have no twin. A twin's count, and the same from its `history`,
    join that tree at the level that has sums of their size.
    """

    def __init__(
        self, group: TapGroup, samples: WindowTaps, lanes: range, enables: ClockEnableTaps, start: int = 0
    ) -> None:
        super().__init__()
        m = self.m
        self.latency = count_depth(len(group.taps))
        trees: list[list[Count]] = [[] for _ in lanes]

        def add_leaves(ages: Sequence[int], clock: int, name: str) -> None:
            for lane, terms in zip(lanes, trees, strict=True):
                agree = samples.agreements({age: group.taps[age] for age in ages}, lane, clock)
                terms += count_leaves(m, agree, f"lane{lane}_{name}")

        # The last leaf may be the odd one out. It is made only when a level has a neighbour for it.
        whole_leaves = max(len(group.rest) - 1, 0) // LEAF_BITS * LEAF_BITS if self.latency > 1 else LEAF_BITS
        add_leaves(group.rest[:whole_leaves], start, "leaf")
        last_leaf = group.rest[whole_leaves:]
        for level in range(1, self.latency):
            for number, (taps, delay) in enumerate(group.twins):
                if count_depth(len(taps.taps)) == level:
                    m.submodules[f"twin{number}"] = twin = GroupCount(taps, samples, lanes, enables, start)
                    enable = enables[start + twin.latency]
                    history = CountHistory(twin.counts, taps, delay // lanes.step, enable)
                    m.submodules[f"history{number}"] = history
                    for terms, now, earlier in zip(trees, twin.counts, history.counts, strict=True):
                        terms[:0] = now, earlier
            if len(trees[0]) % 2:
                add_leaves(last_leaf, start + level - REGISTER, "last_leaf")
                last_leaf = ()
            for lane, terms in zip(lanes, trees, strict=True):
                terms[:] = add_neighbours(m, terms, f"lane{lane}_sum{level}_")
        self.counts: list[Count] = [total for (total,) in trees]


class CountHistory(Block):
    """`counts` has, for each lane, a group's count as it was `delay` counts before."""

    latency = 0

    def __init__(self, counts: Sequence[Count], group: TapGroup, delay: int, enable: ClockEnable) -> None:
        super().__init__()
        size = len(group.taps)
        # After a reset the signal register is all zeros, which agree with the group's zero bits.
        empty = size - sum(group.taps.values())
        past = [Signal(range(size + 1), reset_less=True, name=f"ago{ago}") for ago in range(delay, 0, -1)]
        oldest_first = [*past, *(count.value for count in counts)]
        for old, new in zip(past, oldest_first[len(counts) :], strict=True):
            enable.load(self.m, old, new, empty)
        self.counts = [Count(value, size) for value in oldest_first[: len(counts)]]
