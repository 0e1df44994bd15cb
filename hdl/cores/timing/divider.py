"""The division of the slope by the signal's level, which spares the loop an AGC."""

from __future__ import annotations

from amaranth import Cat, Mux, Signal, signed

from despread.hdl.arithmetic import add_with_carry, delayed_flag, first_clock, register
from despread.hdl.block import Block
from despread.hdl.cores.timing.detector import TimingErrorDetector
from despread.hdl.enables import clock_enable
from despread.models.cores.timing.controllers import (
    ERROR_BITS,
    FIRST_COUNT_LATENCY,
    SLOPE_SUM_LATENCY,
    ProportionalIntegral,
)
from despread.models.cores.timing.detector import Detector
from despread.models.dsp.latencies import REGISTER
from despread.models.dsp.scaling import signed_width


class LevelDivider(Block):
    """Adds the slope's terms to the remainder, and then takes the level from that until its sign changes.

        term ───╮
                ├─▶ ± ──▶ remainder ──▶ count, up ──▶ quotient
        level ──╯

    The terms are in at `start`, when `negative` has the sum's sign. From the next clock until the next
    symbol it is `dividing`, and `up` is the quotient's sign. `count` is high once for each subtraction,
    from `latency` clocks after the last term. `last` marks the last clock in which it can be.
    """

    latency = SLOPE_SUM_LATENCY + FIRST_COUNT_LATENCY

    def __init__(self, pi: ProportionalIntegral, spec: Detector, detector: TimingErrorDetector) -> None:
        super().__init__()
        m, clock = self.m, detector.clock
        reach = (spec.reach << ERROR_BITS) + spec.reach + 1  # a slope, and what the last one left over
        remainder = Signal(signed(signed_width(-reach, reach)), reset_less=True)
        self.negative = remainder[-1]

        # The clock after the last term is where `turn` falls. Synthesis shares this delay with `SizeGate`'s.
        after_terms = delayed_flag(m, clock.turn) & ~clock.turn & clock.was_mid
        self.start = delayed_flag(m, after_terms, SLOPE_SUM_LATENCY - REGISTER)
        self.dividing = Signal()
        m.d.sync += self.dividing.eq(self.start | (self.dividing & ~clock.symbol))

        # Gardner's detector gives a term's sign. The level's is against the remainder's.
        subtract = Signal(reset_less=True)
        m.d.sync += subtract.eq(
            Mux(self.start, ~self.negative, Mux(self.dividing, subtract, detector.negate))
        )
        self.up = subtract
        # Either way the divisor is the level plus one: `~level` with no carry, or `level` with one.
        operand = Mux(self.dividing, detector.level, detector.term << ERROR_BITS)
        addend = register(m, operand ^ subtract.as_signed(), remainder.shape())
        carry = register(m, subtract ^ self.dividing)

        running = Signal()
        counts = Signal(range(pi.most + 1))
        assert pi.most + 1 == 1 << len(counts), "it wraps to where it rests"
        self.last = counts.all()
        m.d.sync += running.eq(self.start | (running & ~self.last))
        m.d.sync += counts.eq(counts + running)

        # The remainder moves while it has the sign that it began with. Its enable is prepared for either
        # sign, so that only a choice lies behind the adder. If the counts run out, it is cleared.
        after_reset = first_clock(m)
        always = after_reset | detector.term_valid
        enable_if_positive = delayed_flag(m, always | (running & subtract))
        enable_if_negative = delayed_flag(m, always | (running & ~subtract))
        enable = Mux(self.negative, enable_if_negative, enable_if_positive)
        clear = delayed_flag(m, after_reset | self.last)
        with m.If(enable):
            m.d.sync += remainder.eq(Mux(clear, 0, add_with_carry(remainder, addend, carry)))
        self.count = enable & self.dividing & ~clear

        self.quotient = Signal(signed(pi.error_width), reset_less=True)
        plus_or_minus_one = Cat(1, ~self.up).as_signed()
        counting = clock_enable(m, self.count, clock.mid, name="quotient")
        counting.load(m, self.quotient, self.quotient + plus_or_minus_one)
