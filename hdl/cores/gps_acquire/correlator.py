"""The rotating-reference correlator, a batch of samples at a time.

    r[m] += Σ_{t in batch} d[t]·c[t-m]      for m = 0 .. L-1, one lag per clock

A batch shifts into the leaves of an adder tree as the products for lag 0. To go on to the next lag, a
leaf inverts its product where the code changes sign, so one register is both the sample and its product.
The code's transitions shift along the leaves. A RAM carries the sums from batch to batch.

Samples and code both run backwards, which makes the lags go up. Loading takes L clocks in all, and each
pass L more, so the code generator never stops and is back at its start for the odd lags.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Array, Cat, Const, Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.accumulator import RamAccumulator
from despread.hdl.blocks.adder_tree import AdderTree
from despread.hdl.cores.gps_acquire.front import PeriodBuffer
from despread.models.codes import m_sequence
from despread.models.cores.code_search.latencies import FETCH_LATENCY, LEAF_LATENCY, SEQUENCER_LATENCY
from despread.models.cores.gps_acquire import PRNS, REGISTERS, GpsAcquire
from despread.models.dsp.latencies import REGISTER
from despread.models.streams import Ints


class RotatingCorrelator(Block):
    """A period's `sums` of I and of Q: the even lags in one run of `valid`, and later the `odd` ones.

        sequencer ─▶ buffer ─▶ leaves ─▶ tree_i, tree_q ─▶ batch_sums ─▶ sums
                                 ▲
                               code

    `first` and `last` are the buffer's. `latency` runs from its `ready` to the last sum.
    """

    def __init__(self, spec: GpsAcquire, buffer: PeriodBuffer) -> None:
        super().__init__()
        m = self.m
        self.latency = spec.correlator_latency
        m.submodules.sequencer = sequencer = Sequencer(spec, buffer.ready)
        m.d.comb += buffer.read.addr.eq(Cat(sequencer.odd, sequencer.chip, buffer.bank))
        m.submodules.code = code = CodeGenerator(spec, buffer.ready, buffer.prn)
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
            start=(-3 * spec.chips) >> 1,  # levels 0 to 3 stand for -1.5 to 1.5
        )

        to_sums = to_trees + batch_sums.latency
        self.sums = batch_sums.sums
        self.valid = delayed_flag(m, sequencer.passing & sequencer.last_batch, to_sums)
        self.odd = delayed(m, sequencer.odd, to_sums)
        self.first = delayed(m, buffer.first, sequencer.latency + to_sums)
        self.last = delayed(m, buffer.last, sequencer.latency + to_sums)


class Sequencer(Block):
    """From `ready` on, each batch is `loading` and then `passing`: for the even lags, then for the `odd`."""

    latency = SEQUENCER_LATENCY

    def __init__(self, spec: GpsAcquire, ready: Value) -> None:
        super().__init__()
        m = self.m
        self.loading = Signal()
        self.passing = Signal()
        self.odd = Signal(reset_less=True)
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
            m.d.sync += self.loading.eq(~(self.last_batch & self.odd))
            m.d.sync += self.first_batch.eq(0)
            m.d.sync += batch.eq(batch + 1)
            m.d.sync += timer.eq(spec.leaves - 2)
        with m.If(lags_start):
            m.d.sync += self.first_batch.eq(1)
            m.d.sync += batch.eq(0)
            m.d.sync += timer.eq(spec.first_batch - 2)
            m.d.sync += self.chip.eq(spec.chips - 1)
            m.d.sync += self.odd.eq(~period_starts)
        with m.If(period_starts):
            m.d.sync += self.loading.eq(1)


class CodeGenerator(Block):
    """From the last chip down, whether the chip is `negative`, and whether there is a `transition` after it.

    The code is G1 XOR G2. Both registers run backwards, and a table has G2's last chips for each PRN.
    The first chip meets the first level that is fetched from the buffer.
    """

    latency = SEQUENCER_LATENCY + FETCH_LATENCY

    def __init__(self, spec: GpsAcquire, start: Value, prn: Value) -> None:
        super().__init__()
        m, size = self.m, spec.degree
        to_restart = self.latency - REGISTER
        restart = delayed_flag(m, start, to_restart)

        def last_chips(chips: Ints) -> Const:
            return Const(sum(1 << at for at in range(size) if chips[-1 - at] > 0), size)

        def shift_register(name: str, taps: Sequence[int], first: Value) -> Value:
            state = Signal(size, reset_less=True, name=name)
            feedback = Cat(state[tap % size] for tap in taps).xor()
            m.d.sync += state.eq(Mux(restart, first, Cat(state[1:], feedback)))
            return state

        g1_taps, g2_taps = REGISTERS[size]
        g1_chips = m_sequence(g1_taps)
        table = Array(last_chips(-g1_chips * spec.code(number or PRNS)) for number in range(PRNS))
        table_index = register(m, prn)
        g2_first = delayed(m, table[table_index], to_restart - REGISTER)
        code = shift_register("g1", g1_taps, last_chips(g1_chips)) ^ shift_register("g2", g2_taps, g2_first)
        self.negative = ~code[0]
        self.transition = code[0] ^ code[1]


class Leaves(Block):
    """A batch's `products` with the code, a lag in each clock of a pass. Inverting a level negates it."""

    latency = LEAF_LATENCY

    def __init__(self, spec: GpsAcquire, sequencer: Sequencer, levels: Value, code: CodeGenerator) -> None:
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
