"""The NCO that picks the sampling instants among the outputs of a CIC at the input's rate."""

from __future__ import annotations

from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import at_least, delayed_flag, first_clock, select
from despread.hdl.block import Block
from despread.hdl.cores.timing.pi import narrow_register
from despread.hdl.enables import clock_enable
from despread.models.cores.timing.controllers import NCO_LATENCY, NcoPi


class InstantNco(Block):
    """`instant` says, `latency` clocks after each input, whether the CIC's output for it is taken.

        next_increment ──▶ increment ──▶ phase ──▶ overflow ──▶ dither ──▶ instant

    The owner drives `next_increment`. It is latched once a symbol, at the instant that starts the matched
    filter's mid-symbol run, so the loop's delay is a fixed number of instants.
    """

    def __init__(self, pi: NcoPi, valid: Value, *, latency: int) -> None:
        super().__init__()
        m = self.m
        self.latency = latency
        self.next_increment = Signal(pi.increments)
        low_bits, increment = narrow_register(pi.increments, "increment")

        # A sample finds in the top bit whether the one before it made the phase overflow.
        advance_next = delayed_flag(m, valid, latency - NCO_LATENCY)
        advance = delayed_flag(m, advance_next)
        phase = Signal(pi.phase_width + 1, reset_less=True)
        if pi.shortest(1) > 1:
            # No two overflows are neighbours, so the top bit can be a sum, which packs into the carry chain.
            # A bare carry takes two more cells and a route to reach its flip-flop.
            advanced = (phase + increment) & Cat(Const(-1, pi.phase_width), ~phase[-1])
        else:
            advanced = phase[:-1] + increment
        clock_enable(m, advance_next, name="phase").load(m, phase, advanced)
        overflow = advance & phase[-1]

        tick = Signal(range(pi.ticks))  # the next instant's place in its symbol
        next_tick = tick ^ Cat(overflow & tick[:bit].all() for bit in range(len(tick)))
        m.d.sync += tick.eq(next_tick)
        # All but the overflow is known a clock ahead, which leaves one gate before the clock enable.
        may_latch = delayed_flag(m, advance_next & (next_tick == pi.ticks // 2 - 1))
        clearing = first_clock(m)
        with m.If((may_latch & phase[-1]) | clearing):
            m.d.sync += low_bits.eq(Mux(clearing, pi.nominal, self.next_increment))

        instant_next = overflow
        if pi.dither:
            m.submodules.dither = dither = InstantDither(pi.dither, advance, phase, len(increment), ~tick[0])
            instant_next = dither.instant
        self.instant = delayed_flag(m, instant_next)


class InstantDither(Block):
    """`instant` is the phase's overflow. If `allowed`, one that leaves less than `bound` is a sample later.

    What an overflow leaves is less than an increment, so it fits that one's `width`.
    """

    latency = 0

    def __init__(self, bound: int, advance: Value, phase: Value, width: int, allowed: Value) -> None:
        super().__init__()
        zeros = (bound & -bound).bit_length() - 1  # at the end of the bound, which need no comparing
        postpone = allowed & ~at_least(phase[zeros:width], Const(bound >> zeros))
        postponed = Signal()
        self.m.d.sync += postponed.eq(select(advance, phase[-1] & postpone, postponed))
        self.instant = advance & ((phase[-1] & ~postpone) | postponed)
