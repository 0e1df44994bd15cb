"""Cheaper ways to round, for some kinds of combs and of chips. The numbers are the same."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import floor

from despread.models.cores.cic.layout import COMB_TURN, Layout
from despread.models.cores.cic.tail import Round
from despread.models.dsp.latencies import COMPARISON, REGISTER
from despread.models.dsp.sum_network import Span
from despread.models.fpga import Fpga


@dataclass(frozen=True)
class HeldRound(Round):
    """Rounding of a word that stands still, in one register where a moving word needs three.

    Serial combs take a clock of `wait` to have all of it in their shift register.
    """

    wait: int

    @property
    def latency(self) -> int:
        return self.wait + self.scaling.latency

    def cells(self, fields: int, channels: int) -> int:
        return fields * 2 * self.output.top


@dataclass(frozen=True)
class RangedRound(Round):
    """Rounding that saturates only at the ends that its input can pass."""

    @property
    def too_low(self) -> bool:
        """Whether any value rounds to less than the output holds."""
        return self._rounded(self.span.low) < self.output.low

    @property
    def too_high(self) -> bool:
        return self._rounded(self.span.high) > self.output.high

    def _rounded(self, value: int) -> int:
        exact = Fraction(value, 1 << self.scaling.shift)
        return round(exact) if self.scaling.rounds else floor(exact)


@dataclass(frozen=True)
class ResetRound(RangedRound):
    """Rounding for chips whose registers are free. It adds a half, mends a tie, and saturates by resets.

    Shared combs may have added that half in a turn of their own. The word is then `biased`.
    """

    biased: bool = False

    @property
    def half(self) -> int:
        """Half of the output's last bit, or 0 where there is nothing to round."""
        rounds = self.scaling.rounds and self.scaling.shift > self.span.lsb
        return (1 << self.scaling.shift - 1) if rounds else 0

    @property
    def top(self) -> int:
        """The bits of the input with the half added."""
        return max(self.span.plus(Span(self.half, self.half)).top, self.scaling.shift + 1)

    @property
    def adding(self) -> int:
        """The clocks that add the half."""
        return COMB_TURN if self.biased else REGISTER * (self.half > 0)

    @property
    def latency(self) -> int:
        """A flip-flop has only one of set and reset, so each limit needs a register of its own."""
        registers = max(self.half > 0, self.too_low + self.too_high)
        return self.adding + (COMPARISON + registers * REGISTER if registers else 0)

    def luts(self, fields: int, channels: int, fpga: Fpga) -> int:
        shift, rounds = self.scaling.shift, self.half > 0
        adder = fpga.adder_cells(self.top - shift + 1) * (rounds and not self.biased)
        tie = ((shift - self.span.lsb) // 3 + 1) * rounds
        limits = (self.too_low + self.too_high) * ((self.top - shift - self.output.top) // 3 + 1)
        return fields * (adder + tie + limits)


@dataclass(frozen=True)
class SerialRound(RangedRound):
    """Rounding of the bits as they leave bit-serial combs, and saturation in their shift register.

    A `wrapped` word lacks its top bit, so a value that is too low looks like a very high one.
    """

    wrapped: bool = False

    @property
    def marks(self) -> int:
        """The ones behind a positive sign that mark such a value, or 0 if a true value could have them."""
        limit = 1 << self.scaling.width - 1
        unused = max(0, limit - 1 - self._rounded(self.span.high))
        loose = unused.bit_length() - 1
        fits = unused and -limit - self._rounded(self.span.low) <= 1 << loose
        return self.scaling.width - 1 - loose if fits else 0

    @property
    def dropped(self) -> int:
        """The bits of the combs' word below the output's last."""
        return self.scaling.shift - self.span.lsb

    @property
    def kept(self) -> int:
        """The places that it needs in the shift register: the other bits, and one to saturate them."""
        return self.span.width - self.wrapped - self.dropped + self.latency - 1

    @property
    def latency(self) -> int:
        return 1 + (self.too_low or self.too_high)

    def cells(self, fields: int, channels: int) -> int:
        return fields * (2 + self.too_low + self.too_high) + 2 + self.latency


def on_chip(stage: Round, fpga: Fpga) -> Round:
    """`stage`, or if it is a plain one, the form of it that suits these chips."""
    if type(stage) is Round and fpga.free_registers:
        return ResetRound(stage.span, stage.scaling)
    return stage


def behind_combs(stage: Round, layout: Layout) -> Round:
    """The cheapest form of `stage` that these combs allow."""
    scaling = stage.scaling
    if not scaling.rounds:
        return stage
    serial, others = SerialRound(stage.span, scaling, layout.wrapped), layout.top - scaling.shift
    # The combs' timer must still run when the last comb gives the highest bit to drop.
    timed = serial.dropped > 0 and others >= len(layout.combs)
    if layout.digit == 1 and timed and 2 <= stage.output.top <= others and layout.hold >= serial.latency:
        return serial
    if layout.fpga.free_registers:
        biased = ResetRound(stage.span, scaling, biased=True)
        fits = layout.shared and layout.spare_turns > 0 and 0 < biased.half < 1 << stage.span.top - 1
        return biased if fits else stage
    if scaling.saturates and layout.hold >= scaling.latency:
        return HeldRound(stage.span, scaling, wait=1 if layout.digit else 0)
    return stage
