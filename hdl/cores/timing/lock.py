"""The lock detector: blocks of symbols vote on whether the symbols are larger than the samples between."""

from __future__ import annotations

from amaranth import Cat, Mux, Signal, Value

from despread.hdl.arithmetic import delayed_flag, register, select
from despread.hdl.block import Block
from despread.hdl.cores.timing.level import SizeAddend
from despread.hdl.cores.timing.symbol_clock import SymbolClock
from despread.hdl.enables import clock_enable
from despread.models.cores.timing.detector import LEAK_PERIOD, TOP_SCORE, Detector
from despread.models.dsp.latencies import REGISTER


class TimingLock(Block):
    """Whether the loop is `locked`, and has been for long enough to take its `last_gear`.

        sizes ──▶ vote ──▶ score ──▶ locked ──▶ last_gear
                   ▲
                 blocks ──▶ leaks

    `leaks` marks the symbols in which the controller's integrator is to leak. The controller may drive
    `at_clamp`, which makes a block vote against.
    """

    def __init__(self, spec: Detector, clock: SymbolClock, addend: SizeAddend) -> None:
        super().__init__()
        m = self.m
        self.at_clamp = Signal()
        self.locked = Signal()
        m.submodules.blocks = self.blocks = blocks = VotingBlocks(spec, clock.symbol, self.locked)
        m.submodules.vote = vote = LockVote(spec, clock, addend, blocks)
        m.submodules.score = self.score = score = LockScore(vote.valid, vote.against | self.at_clamp)
        self.latency = vote.latency + score.latency + REGISTER  # from the symbol that ends a block
        m.d.sync += self.locked.eq(score.reaches(TOP_SCORE) | (self.locked & score.reaches(1)))

        # `settling` is a power of two, so the count's top bit says that it is reached.
        locked_blocks = Signal(range(spec.settling + 1), reset_less=True)
        self.last_gear = locked_blocks[-1]
        m.d.sync += locked_blocks.eq(Mux(self.locked, locked_blocks + (vote.valid & ~self.last_gear), 0))
        self.leaks = register(m, ~self.locked & ((blocks.count & (LEAK_PERIOD - 1)) == 0))


class VotingBlocks(Block):
    """The `count` of symbols in a block. `end` is beside the symbol that ends one and starts the next.

    `past_margin` is low for a block's first few symbols, whose sizes are left out of its vote.
    """

    latency = REGISTER

    def __init__(self, spec: Detector, symbol: Value, locked: Value) -> None:
        super().__init__()
        m = self.m
        self.count = Signal(range(spec.block))
        m.d.sync += self.count.eq(self.count + symbol)
        at_end = register(m, self.count == spec.block - 1)
        self.end = symbol & at_end

        # On its way up, a count reaches a number when it first has all that number's ones.
        if_unlocked, if_locked = ((~self.count & (margin - 1)) == 0 for margin in spec.margins)
        at_margin = register(m, Mux(locked, if_locked, if_unlocked))
        self.past_margin = Signal()
        stays_past = ~at_end & (self.past_margin | at_margin)
        m.d.sync += self.past_margin.eq(select(symbol, stays_past, self.past_margin))


class LockVote(Block):
    """When `valid`, a block's vote: `against` unless its symbols' sizes outweigh those between them."""

    latency = REGISTER

    def __init__(self, spec: Detector, clock: SymbolClock, addend: SizeAddend, blocks: VotingBlocks) -> None:
        super().__init__()
        m, most = self.m, spec.block * spec.reach
        excess = Signal(range(-most - 1, most), reset_less=True)
        size_next = clock.turn & (clock.was_mid | blocks.past_margin)
        # From -1, so that silence votes against.
        clock_enable(m, size_next, blocks.end, name="excess").load(
            m, excess, addend.added_to(excess), empty=-1
        )
        self.valid = delayed_flag(m, blocks.end, self.latency)
        self.against = excess[-1]


class LockScore(Block):
    """Counts the votes up and down, from 0 to `TOP_SCORE`. As a thermometer code, it needs no adder."""

    latency = REGISTER

    def __init__(self, vote: Value, against: Value) -> None:
        super().__init__()
        score = Signal(TOP_SCORE)
        self.m.d.sync += score.eq(select(vote, Mux(against, score[1:], Cat(1, score[:-1])), score))
        self._score = score

    def reaches(self, votes: int) -> Value:
        return self._score[votes - 1]
