"""Rounding and saturation of words that move on, that stand still, or that come a bit at a time."""

from __future__ import annotations

from amaranth import Cat, Const, Signal, Value, signed

from despread.hdl.arithmetic import delayed, register, select
from despread.hdl.block import Block
from despread.hdl.blocks.filters.stage import SampleWords, numbered
from despread.hdl.blocks.scaling import Scaler
from despread.hdl.blocks.skewed import extended
from despread.hdl.cores.cic.tail import TailStage
from despread.models.cores.cic.rounding import HeldRound, ResetRound, SerialRound
from despread.models.cores.cic.tail import Round
from despread.models.dsp.latencies import COMPARISON, REGISTER
from despread.models.dsp.scaling import Scaling
from despread.models.fpga import ICE40

# The bits that one look-up table tests, and the bits of one incrementer.
_GROUP = ICE40.lut_inputs
_PIECE = 2 * _GROUP


def rounder(samples: SampleWords, stage: Round) -> TailStage:
    """The circuit for a rounding that does not lie within serial combs."""
    return ResetRounding(samples, stage) if isinstance(stage, ResetRound) else Rounding(samples, stage)


class Rounding(TailStage):
    """A scaler for each word."""

    def __init__(self, samples: SampleWords, stage: Round) -> None:
        super().__init__(samples, stage)
        kind = HeldScaler if isinstance(stage, HeldRound) else Scaler
        values = []
        for n, value in numbered(self.inputs):
            self.m.submodules[f"scaler{n}"] = scaler = kind(value, stage.scaling)
            values.append(scaler.value)
        self.emit_values(samples.flags, values)


class ResetRounding(TailStage):
    """A `ResetScaler` for each word. If they are biased, the combs have spent some of the stage's clocks."""

    def __init__(self, samples: SampleWords, stage: ResetRound) -> None:
        super().__init__(samples, stage, spent=stage.adding * stage.biased)
        values = []
        for n, word in numbered(samples.words):
            value = word.resized(0, stage.top if stage.biased else stage.span.top).value
            self.m.submodules[f"scaler{n}"] = scaler = ResetScaler(value, stage)
            values.append(scaler.value)
        self.emit_values(samples.flags, values)


class ResetScaler(Block):
    """A `Scaler` for chips whose registers are free. Beside its adder, no bit of the result needs a gate.

    With a half added, a word rounds by truncation. If the bits to drop are then all zero, it was a tie, and
    clearing bit 0 makes it even. A limit is what a register's flip-flops are set or reset to.
    """

    def __init__(self, value: Value, stage: ResetRound) -> None:
        super().__init__()
        m, shift, width = self.m, stage.scaling.shift, stage.output.top
        self.latency = stage.latency - stage.adding * stage.biased
        full = extended(value, stage.top)
        if stage.half and not stage.biased:
            below_half = register(m, full[: shift - 1])
            from_half = register(m, (full[shift - 1 :] + 1)[: stage.top - shift + 1])
            full = Cat(below_half, from_half)

        sign = full[-1]
        above = full[shift + width - 1 : -1]
        highest = (1 << (width - 1)) - 1
        limits = []
        if stage.too_high:
            limits.append(("high", ~sign & above.any(), highest))
        if stage.too_low:
            limits.append(("low", sign & ~above.all(), ~highest))

        result = extended(full[shift:], width).as_signed()
        if stage.half or limits:
            result = register(m, result, name="truncated")
        if stage.half:
            groups = range(stage.span.lsb, shift, _GROUP)
            no_tie = register(m, Cat(full[at : min(at + _GROUP, shift)].any() for at in groups))
            result = Cat(result[0] & no_tie.any(), result[1:]).as_signed()
            if not limits:
                result = register(m, result, name="rounded")
        for earlier, (end, beyond, limit) in enumerate(limits):
            saturate = delayed(m, beyond, COMPARISON + earlier * REGISTER, name=f"too_{end}")
            # Synthesis takes a set for a flip-flop's own only if it powers up as 1.
            limited = Signal(signed(width), init=limit, reset_less=True, name=f"limited_{end}")
            m.d.sync += limited.eq(result)
            with m.If(saturate):
                m.d.sync += limited.eq(limit)
            result = limited
        self.value: Value = result


class HeldScaler(Block):
    """A `Scaler` for an input that stays throughout its latency, and so needs one wide register, not three.

    Two clocks decide whether the word saturates and where its carries go; the third writes the result.
    """

    def __init__(self, value: Value, scaling: Scaling) -> None:
        super().__init__()
        m, shift, width = self.m, scaling.shift, scaling.width
        self.latency = scaling.latency
        full = Signal(signed(max(scaling.full_width, shift + width)))
        m.d.comb += full.eq(value)
        sign = full[-1]
        kept = full[shift:]
        body = kept[: width - 1]
        above = kept[width - 1 : -1]

        # The first clock looks at the word.
        round_up = register(m, full[shift - 1] & (full[: shift - 1].any() | kept[0]))
        groups = range(0, len(body), _GROUP)
        ones = [register(m, body[at : at + _GROUP].all(), name=f"ones_from{at}") for at in groups]
        outside = register(m, (above ^ sign.replicate(len(above))).any())

        # The second decides. The largest value that fits counts as too high, so it cannot round up and wrap.
        limited = outside | (~sign & Cat(ones).all())
        saturate = register(m, limited)
        too_high = register(m, limited & ~sign)
        limit = Cat(too_high.replicate(width - 1), ~too_high)
        pieces = []
        for at in range(0, width, _PIECE):
            bits = kept[at : min(at + _PIECE, width)]
            carry = register(m, round_up & Cat(Const(1), ones[: at // _GROUP]).all(), name=f"carry{at}")
            # Unless the word saturates, `too_high` adds nothing, and it gives each look-up table its limit.
            total = bits + Cat(carry, too_high.replicate(len(bits) - 1))
            pieces.append(select(saturate, limit[at : at + len(bits)], total, len(bits)))
        self.value: Value = register(m, Cat(pieces).as_signed(), name="rounded")


class SerialScaler(Block):
    """Rounds a word that comes `bit` by bit while `busy`, lowest first, into the top of a shift register.

    `dropping` is high until the bits to keep begin, and `last` marks the sign. The register holds `content`,
    and is to take `content_next`. `value` is the part of it that holds the result, `latency` after `last`.
    """

    def __init__(
        self, stage: SerialRound, content: Value, bit: Value, *, busy: Value, dropping: Value, last: Value
    ) -> None:
        super().__init__()
        m = self.m
        self.latency = stage.latency
        # The highest bit dropped is the carry. With no bit set below it, that is a tie, which clears bit 0.
        carry = Signal(reset_less=True)
        sticky = Signal(reset_less=True)
        m.d.sync += carry.eq(busy & bit & (dropping | carry))
        m.d.sync += sticky.eq(busy & (sticky | carry | ~dropping))
        self.content_next = [*content[1:], select(carry, ~bit & sticky, bit) & busy]

        # A word that does not fit is replaced in one more shift.
        low = len(content) - stage.kept
        sign = low + stage.output.top - 1
        negative = bit & ~carry
        # At `last`, that shift and the one that takes in the sign are still to come.
        above = Cat(content[sign + 2 :], bit ^ carry)
        limits = []
        if stage.too_low:
            # A carry into the sign leaves zeros behind it, so a wrapped word need not wait for that.
            below = (~bit & content[-stage.marks :].all()) if stage.wrapped else negative & ~above.all()
            too_low = register(m, last & below)
            limits.append((too_low, 0))
        if stage.too_high:
            too_high = register(m, last & ~negative & above.any())
            limits.append((too_high, 1))
        for saturate, fill in limits:
            for place in range(low, sign + 1):
                limit = Const(fill ^ (place == sign), 1)
                self.content_next[place] = select(saturate, limit, self.content_next[place])
        self.value = content[low : sign + 1].as_signed()
