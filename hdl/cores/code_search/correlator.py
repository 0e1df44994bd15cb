"""The rotating-reference correlator, a batch of samples at a time.

    r[m] += Σ_{t in batch} d[t]·c[t-m]      for m = 0 .. L-1, one lag per clock

A batch shifts into the leaves of an adder tree as the products for lag 0. To go on to the next lag, a
leaf inverts its product where the code changes sign, so one register is both the sample and its product.
The code's transitions shift along the leaves. A RAM carries the sums from batch to batch.

Samples and code both run backwards, which makes the lags go up. Loading takes L clocks in all, and each
pass L more, so the code never stops and is back at its start for the next set of lags.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.accumulator import RamAccumulator
from despread.hdl.blocks.adder_tree import AdderTree
from despread.hdl.cores.code_search.front import PeriodBuffer
from despread.models.cores.code_search.latencies import FETCH_LATENCY, LEAF_LATENCY, SEQUENCER_LATENCY
from despread.models.cores.code_search.parameters import SearchParameters
from despread.models.dsp.latencies import REGISTER


class Chips(Block):
    """From the last chip down, whether the chip is `negative`, and whether there is a `transition` after it.

    The first chip comes `latency` clocks after the buffer's `ready`, and meets the first level from it.
    """

    latency = SEQUENCER_LATENCY + FETCH_LATENCY
    negative: Value
    transition: Value


class RotatingCorrelator(Block):
    """A period's `sums` of I and of Q: a run of `valid` for the lags at each `offset` into a chip.

        sequencer ─▶ buffer ─▶ leaves ─▶ tree_i, tree_q ─▶ batch_sums ─▶ sums
                                 ▲
                               code

    `first` and `last` are the buffer's. `latency` runs from its `ready` to the last sum.
    """

    def __init__(self, spec: SearchParameters, buffer: PeriodBuffer, code: Chips) -> None:
        super().__init__()
        m = self.m
        self.latency = spec.correlator_latency
        m.submodules.sequencer = sequencer = Sequencer(spec, buffer.ready)
        m.d.comb += buffer.read.addr.eq(Cat(sequencer.offset, sequencer.chip, buffer.bank))
        m.submodules.code = code
        m.submodules.leaves = leaves = Leaves(spec, sequencer, buffer.read.data, code)
        m.submodules.tree_i = tree_i = LevelTree([product[:2] for product in leaves.products])
        m.submodules.tree_q = tree_q = LevelTree([product[2:] for product in leaves.products])

        to_trees = leaves.latency + tree_i.latency  # from the sequencer
        m.submodules.batch_sums = batch_sums = RamAccumulator(
            [tree_i.sum, tree_q.sum],
            signed(spec.correlation_width),
            spec.chips,
            valid=delayed_flag(m, sequencer.passing, to_trees - RamAccumulator.lead),
            first=delayed(m, sequencer.first_batch, to_trees - RamAccumulator.first_lead),
            start=spec.least_correlation,
        )

        to_sums = to_trees + batch_sums.latency
        self.sums = batch_sums.sums
        self.valid = delayed_flag(m, sequencer.passing & sequencer.last_batch, to_sums)
        self.offset = delayed(m, sequencer.offset, to_sums)
        self.first = delayed(m, buffer.first, sequencer.latency + to_sums)
        self.last = delayed(m, buffer.last, sequencer.latency + to_sums)


class Sequencer(Block):
    """From `ready` on, each batch is `loading` and then `passing`, for one `offset` after another."""

    latency = SEQUENCER_LATENCY

    def __init__(self, spec: SearchParameters, ready: Value) -> None:
        super().__init__()
        m = self.m
        self.loading = Signal()
        self.passing = Signal()
        self.offset = Signal(range(spec.samples_per_chip), reset_less=True)
        self.chip = Signal(range(spec.chips), reset_less=True)
        batch = Signal(range(spec.passes), reset_less=True)
        self.first_batch = Signal(reset_less=True)
        self.last_batch = register(m, batch == spec.passes - 1)
        # It is -1 in the last clock of a load or a pass, so n clocks count down from n - 2.
        timer = Signal(range(-1, spec.chips - 1), reset_less=True)

        # A pass is long, so its end can be seen coming. A load may last a single clock.
        pass_ends_next = self.passing & delayed_flag(m, self.passing & (timer == 1), name="timer_at_zero")
        pass_ends = delayed_flag(m, pass_ends_next)
        period_starts = delayed_flag(m, ready)
        lags_start = delayed_flag(m, ready | (pass_ends_next & self.last_batch))

        m.d.sync += timer.eq(timer - 1)
        m.d.sync += self.chip.eq(self.chip - self.loading)
        with m.If(timer[-1] & self.loading):
            m.d.sync += self.loading.eq(0)
            m.d.sync += self.passing.eq(1)
            m.d.sync += timer.eq(spec.chips - 2)
        with m.If(pass_ends):
            m.d.sync += self.passing.eq(0)
            m.d.sync += self.loading.eq(~(self.last_batch & self.offset.all()))
            m.d.sync += self.first_batch.eq(0)
            m.d.sync += batch.eq(batch + 1)
            m.d.sync += timer.eq(spec.leaves - 2)
        with m.If(lags_start):
            m.d.sync += self.first_batch.eq(1)
            m.d.sync += batch.eq(0)
            m.d.sync += timer.eq(spec.first_batch - 2)
            m.d.sync += self.chip.eq(spec.chips - 1)
            m.d.sync += self.offset.eq(Mux(period_starts, 0, self.offset + 1))
        with m.If(period_starts):
            m.d.sync += self.loading.eq(1)


class Leaves(Block):
    """A batch's `products` with the code, a lag in each clock of a pass. Inverting a level negates it."""

    latency = LEAF_LATENCY

    def __init__(self, spec: SearchParameters, sequencer: Sequencer, levels: Value, code: Chips) -> None:
        super().__init__()
        m, width = self.m, len(levels)
        fetched = register(m, levels)
        product = register(m, fetched ^ code.negative.replicate(width))
        flip = register(m, code.transition)
        loading = delayed(m, sequencer.loading, self.latency)
        first_batch = delayed(m, sequencer.first_batch, self.latency)

        self.products: list[Value] = []
        for place in range(spec.leaves):
            leaf = Signal(width, reset_less=True, name=f"leaf{place}")
            flip = register(m, flip, name=f"flip{place}")
            m.d.sync += leaf.eq(Mux(loading, product, leaf ^ flip.replicate(width)))
            if place >= spec.first_batch:
                with m.If(first_batch):
                    m.d.sync += leaf.eq(0)
            self.products.append(leaf)
            product = leaf


class LevelTree(Block):
    """The `sum` of 2-bit levels. Two add in three look-up tables, which is less than a carry chain takes."""

    def __init__(self, levels: Sequence[Value]) -> None:
        super().__init__()
        pairs = []
        for at in range(0, len(levels), 2):
            a = levels[at]
            b = levels[at + 1] if at + 1 < len(levels) else Const(0, 2)
            carry = a[0] & b[0]
            differ = a[1] ^ b[1]
            total = Cat(a[0] ^ b[0], differ ^ carry, Mux(differ, carry, a[1]))
            pairs.append(register(self.m, total, name=f"pair{at // 2}"))
        self.m.submodules.adders = adders = AdderTree(pairs)
        self.sum = adders.sum
        self.latency = REGISTER + adders.latency
