"""Compare and sum against a fixed code, with one count for every two lanes.

Two neighbouring lanes see the same samples, but for one at each end, and compare each with neighbouring
chips. Where those chips are alike, both lanes agree with the sample or neither does. Where they are opposite,
exactly one does. So with P agreements of the earlier lane among the former, and Q among the q latter,

    earlier = P + Q + its own taps
    later   = P + (q - Q) + its own taps
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Shape, Value

from despread.hdl.arithmetic import delayed, register
from despread.hdl.block import Block
from despread.hdl.cores.multiplexed.counting import Count, add_neighbours, count_leaves
from despread.hdl.cores.multiplexed.fixed import GroupCount, WindowTaps
from despread.hdl.cores.multiplexed.twins import BitsByAge, compared_taps, grouped_taps
from despread.hdl.enables import ClockEnableTaps
from despread.models.cores.multiplexed import Multiplexed, stages
from despread.models.dsp.latencies import REGISTER

_PAIR = 2  # lanes


class MirroredCompareAndSum(Block):
    """`counts` has each lane's agreements.

    samples ─┬─▶ alike ──────────────────▶ + ─▶ a pair's counts
             ├─▶ opposite ─▶ ± ─▶ + ───────╯
             ╰─▶ a lane's own ────╯
    """

    def __init__(self, spec: Multiplexed, window: Value, enables: ClockEnableTaps) -> None:
        super().__init__()
        m, taps = self.m, compared_taps(spec)
        self.latency = stages.mirrored_depth(spec.length, spec.transitions)
        m.submodules.samples = self._samples = samples = WindowTaps(window, spec.lanes)
        self._lanes = range(0, spec.lanes, _PAIR)
        self._enables = enables

        # By their ages in the earlier lane. Opposite taps that would not fill a leaf join each lane's own.
        alike = {age: taps[age] for age in range(spec.length - 1) if taps[age] == taps[age + 1]}
        ages = [age for age in range(spec.length - 1) if age not in alike]
        spare = ages[: len(ages) % stages.LEAF_BITS]
        opposite = {age: taps[age] for age in ages[len(spare) :]}
        own_earlier = {age: taps[age] for age in (*spare, spec.length - 1)}
        own_later = {age + 1: taps[age + 1] for age in (-1, *spare)}

        to_unshared = self.latency - stages.MIRROR_ADDER
        to_opposite = to_unshared - stages.MIRROR_ADDER
        alike_counts = self._count(alike, "alike", to_unshared)
        opposite_counts = self._count(opposite, "opposite", to_opposite)
        self.counts: list[Value] = []
        for lane, shared, mirrored in zip(self._lanes, alike_counts, opposite_counts, strict=True):
            earlier = samples.agreements(own_earlier, lane, to_opposite - REGISTER)
            later = samples.agreements(own_later, lane + 1, to_opposite - REGISTER)
            m.submodules[f"pair{lane // _PAIR}"] = pair = LanePair(shared, mirrored, earlier, later)
            self.counts += pair.counts

    def _count(self, taps: BitsByAge, name: str, latency: int) -> list[Count]:
        """The earlier lanes' agreements with these taps, after `latency` clocks."""
        slack = latency - stages.count_depth(len(taps))
        start = min(slack, WindowTaps.free_clocks)
        group = grouped_taps(taps, self._lanes)
        self.m.submodules[name] = tree = GroupCount(group, self._samples, self._lanes, self._enables, start)
        return [
            Count(delayed(self.m, value, slack - start, name=f"{name}{lane}"), most)
            for lane, (value, most) in zip(self._lanes, tree.counts, strict=True)
        ]


class LanePair(Block):
    """`counts` has the agreements of two lanes, of which `earlier` and `later` are their own.

    Those come first, `opposite` after their leaves, and `alike` after the first adders.
    """

    latency = stages.LANE_PAIR

    def __init__(
        self, alike: Count, opposite: Count, earlier: Sequence[Value], later: Sequence[Value]
    ) -> None:
        super().__init__()
        m = self.m
        (rising,) = add_neighbours(m, [opposite, *count_leaves(m, earlier, "earlier_own")], "rising")
        # q - Q + own = ~(Q + (ones - q - own)). An adder inverts its sum at no cost, and a leaf's look-up
        # tables give that difference as well as they would give a count.
        shape = Shape(rising.most.bit_length())
        later_own = register(m, _less_the_ones((1 << shape.width) - 1 - opposite.most, later, shape.width))
        falling = register(m, ~(opposite.value + later_own), shape)
        terms = [alike, rising, alike, Count(falling, rising.most)]
        self.counts = [count.value for count in add_neighbours(m, terms, "count")]


def _less_the_ones(number: int, bits: Sequence[Value], width: int) -> Value:
    """`number` less the count of ones in a few `bits`. It is gates, where a subtraction would be a chain."""
    patterns = {each: Cat(bits) == each for each in range(1 << len(bits))}
    return Cat(
        Cat(seen for each, seen in patterns.items() if (number - each.bit_count()) >> digit & 1).any()
        for digit in range(width)
    )
