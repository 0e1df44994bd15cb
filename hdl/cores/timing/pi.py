"""The proportional-integral loop filter. It multiplies by adding a gain for each of the divider's counts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from amaranth import Cat, Const, Mux, Shape, Signal, Value, signed

from despread.hdl.arithmetic import at_least, register
from despread.hdl.block import Block
from despread.hdl.cores.timing.detector import TimingErrorDetector
from despread.hdl.cores.timing.divider import LevelDivider
from despread.hdl.cores.timing.lock import TimingLock
from despread.hdl.enables import clock_enable
from despread.models.cores.timing.controllers import PI_FILTER_LATENCY, ProportionalIntegral
from despread.models.dsp.latencies import REGISTER
from despread.models.dsp.scaling import signed_width


class PiLoopFilter(Block):
    """`increment` is the next symbol's. `at_clamp` tells the lock detector that the rate is out of reach.

    count ─┬─▶ proportional ─┬─▶ increment
           ╰─▶ integral ─────╯
    """

    latency = PI_FILTER_LATENCY

    def __init__(
        self, pi: ProportionalIntegral, divider: LevelDivider, detector: TimingErrorDetector
    ) -> None:
        super().__init__()
        m = self.m
        m.submodules.proportional = proportional = ProportionalPath(pi, divider, detector)
        m.submodules.integral = integral = IntegralPath(pi, divider, detector)
        self.increment = proportional.sum + (integral.integrator >> pi.fraction)
        self.at_clamp = integral.at_clamp


class ProportionalPath(Block):
    """`sum` starts each symbol at the nominal increment, and each count adds or subtracts Kp."""

    latency = PI_FILTER_LATENCY

    def __init__(
        self, pi: ProportionalIntegral, divider: LevelDivider, detector: TimingErrorDetector
    ) -> None:
        super().__init__()
        m = self.m
        gains = [gear.proportional for gear in pi.gears]
        m.submodules.kp = kp = GearCoefficient(gains, detector.lock, positive=divider.up)
        low_bits, self.sum = narrow_register(range(pi.nominal - pi.kick, pi.nominal + pi.kick + 1), "sum")
        enable = clock_enable(m, divider.count, detector.clock.mid, name="sum")
        enable.load(m, low_bits, low_bits + kp.value, empty=pi.nominal)


class IntegralPath(Block):
    """Each count adds Ki to the `integrator` or subtracts it, unless that leads outwards from the clamp.

    A leak is one more count, towards zero, before the division begins.
    """

    latency = PI_FILTER_LATENCY

    def __init__(
        self, pi: ProportionalIntegral, divider: LevelDivider, detector: TimingErrorDetector
    ) -> None:
        super().__init__()
        m = self.m
        self.integrator = Signal(signed(signed_width(-pi.reach, pi.reach)), reset_less=True)
        m.submodules.clamp = clamp = IntegratorClamp(pi, self.integrator, divider)
        self.at_clamp = clamp.at_clamp

        upwards = register(m, Mux(divider.dividing, divider.up, self.integrator[-1]))
        gains = [gear.integral for gear in pi.gears]
        m.submodules.ki = ki = GearCoefficient(gains, detector.lock, positive=upwards)
        leak = detector.clock.mid & detector.lock.leaks
        enable = clock_enable(m, leak | (divider.count & ~clamp.blocks_counts), name="integrator")
        enable.load(m, self.integrator, self.integrator + ki.value)


class IntegratorClamp(Block):
    """As a division starts, it decides whether its counts lead outwards from beyond the limit.

    It then `blocks_counts`. `at_clamp` stays high after that while the integrator is near the limit, since
    noise lifts it off in every other symbol.
    """

    latency = REGISTER

    def __init__(self, pi: ProportionalIntegral, integrator: Value, divider: LevelDivider) -> None:
        super().__init__()
        m = self.m
        top = integrator[pi.limit_shift :].as_signed()
        limit = pi.limit >> pi.limit_shift
        outwards = Mux(divider.negative, ~reaches(top, -limit), reaches(top, limit))
        self.blocks_counts = register(m, outwards, enable=divider.start)

        self.at_clamp = Signal()
        if pi.clamp_ends_lock:
            near_limit = ~reaches(top, 1 - limit) | reaches(top, limit - 1)
            # The first symbol finds the integrator at zero, which clears both flags.
            still_near = register(m, self.at_clamp & near_limit, enable=divider.start)
            m.d.comb += self.at_clamp.eq(self.blocks_counts | still_near)


class GearCoefficient(Block):
    """`value` is the present gear's gain, negated unless `positive`. Bits that are alike share a register."""

    latency = REGISTER

    def __init__(self, gains: Sequence[int], lock: TimingLock, *, positive: Value) -> None:
        super().__init__()
        wide, middle, narrow = gains
        index = Cat(positive, lock.locked, lock.last_gear)
        # `last_gear` outlasts `locked` by a clock, and the gear is then the wide one.
        choices = [sign * gain for gain in (wide, middle, wide, narrow) for sign in (-1, 1)]

        registers: dict[tuple[int, ...], Value] = {}
        bits = []
        for place in range(signed_width(min(choices), max(choices))):
            table = tuple((choice >> place) & 1 for choice in choices)
            if table not in registers:
                registers[table] = register(self.m, Cat(table).bit_select(index, 1), name=f"bit{place}")
            bits.append(registers[table])
        self.value = Cat(bits).as_signed()


def narrow_register(values: range, name: str) -> tuple[Signal, Value]:
    """A reset-less register for the low bits of one of these `values`, and the whole value.

    They lie so close together that the register's top bit tells all the bits above it.
    """
    least, most, shape = values[0], values[-1], Shape.cast(values)
    top = next(bit for bit in count() if (most >> bit) - (least >> bit) <= 1)
    low_bits = Signal(top + 1, reset_less=True, name=name)
    near_least = low_bits[top] == (least >> top & 1)
    high_bits = (Mux(near_least, least >> bit & 1, most >> bit & 1) for bit in range(top + 1, shape.width))
    whole = Cat(low_bits, *high_bits)
    return low_bits, whole.as_signed() if shape.signed else whole


def reaches(value: Value, bound: int) -> Value:
    """`value >= bound` for a signed value. With its sign inverted, it sorts as an unsigned one."""
    return at_least(Cat(value[:-1], ~value[-1]), Const(bound + (1 << (len(value) - 1))))
