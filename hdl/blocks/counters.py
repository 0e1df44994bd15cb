"""Counters of events that are too wide for one carry chain. All show a whole count in every clock.

`Counter` is the one to start with. `SmallCounter` saves cells where the chip is crowded, and `FastCounter`
spends them to keep up with a pin's clock.
"""

from __future__ import annotations

from amaranth import Cat, Mux, Signal, Value

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.models.dsp.latencies import REGISTER

_DIGITS = 4  # of a `Counter`
_FAST_DIGIT = 3  # bits that count on one 4-input look-up table each


class Counter(Block):
    """`count` is the number of clocks in which all bits of `event` were high, modulo 2 ** `width`.

    One carry chain of 32 bits would be slower than most cores. So there are four digits, and the carries
    between them are known a clock ahead. All step in the same clock, so a read never sees a torn value.
    """

    latency = 3 * REGISTER  # a read still sees every event before the clock in which it was offered

    def __init__(self, event: Value, width: int) -> None:
        super().__init__()
        m = self.m
        # A handshake's signals come late in their clock, so each is registered before they meet.
        parts = Signal(len(event))
        m.d.sync += parts.eq(event)
        step = Signal()
        m.d.sync += step.eq(parts.all())
        low, *higher = digits = [Signal(width // _DIGITS, name=f"digit{at}") for at in range(_DIGITS)]
        # Sums, and no enables: on an iCE40 an enable would need a gate for the reset, and a global buffer.
        m.d.sync += low.eq(low + step)
        wraps = parts.all() & low[1] & (low[0] ^ step)  # the lowest two bits, with the next step
        for at, digit in enumerate(higher, 1):
            # These bits last changed some steps before a carry, so their wide AND has a clock to itself.
            full = register(m, Cat(digits[:at])[2:].all(), name=f"full{at}")
            carry = Signal(name=f"carry{at}")
            m.d.sync += carry.eq(wraps & full)
            m.d.sync += digit.eq(digit + carry)
        self.count = Cat(digits)


class SmallCounter(Block):
    """`count` is the number of clocks with an `event`, in three parts with registered carries."""

    latency = 3 * REGISTER

    def __init__(self, event: Value, width: int) -> None:
        super().__init__()
        m = self.m
        low = Signal(2, name="low")
        middle = Signal((width - len(low)) // 2, name="middle")
        high = Signal(width - len(low) - len(middle), name="high")

        step = delayed_flag(m, event, name="step")
        middle_full = delayed_flag(m, middle.all(), name="middle_full")  # it moves every fourth clock at most
        step_middle = delayed_flag(m, step & low.all(), name="step_middle")
        step_high = delayed_flag(m, step & low.all() & middle_full, name="step_high")
        for part, enable in ((low, step), (middle, step_middle), (high, step_high)):
            with m.If(enable):
                m.d.sync += part.eq(part + 1)
        self.count = Cat(register(m, low, name="low_in_step"), middle, high)


class FastCounter(Block):
    """`count` is the number of clocks with `step`. Each digit takes its carry a clock after the one below."""

    def __init__(self, step: Value, bits: int, clear: Value | None = None) -> None:
        super().__init__()
        m = self.m
        self.latency = self.latency_of(bits)
        digits = []
        for number, start in enumerate(range(0, bits, _FAST_DIGIT)):
            digit = Signal(min(_FAST_DIGIT, bits - start), name=f"digit{number}")
            toggles = Cat(Cat(step, digit[:place]).all() for place in range(len(digit)))
            m.d.sync += digit.eq(digit ^ toggles if clear is None else Mux(clear, 0, digit ^ toggles))
            digits.append(delayed(m, digit, self.latency - 1 - number))
            step = register(m, step & digit.all(), name=f"carry{number}")
        self.count = Cat(digits)

    @staticmethod
    def latency_of(bits: int) -> int:
        return -(-bits // _FAST_DIGIT)
