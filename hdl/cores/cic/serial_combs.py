"""Combs that take a digit of a few bits in each clock, where outputs are far enough apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat, Const, Signal, Value

from despread.hdl.arithmetic import register, select
from despread.hdl.block import Block
from despread.hdl.blocks.filters.channels import ChannelMemory
from despread.hdl.blocks.filters.stage import FilterStage, HeldTaps, SampleFlags, SampleWords, numbered
from despread.hdl.blocks.skewed import SkewedWord
from despread.hdl.cores.cic.rounding import SerialScaler
from despread.hdl.taps import FirstTaps, Taps
from despread.models.cores.cic.layout import Layout
from despread.models.cores.cic.rounding import HeldRound, SerialRound
from despread.models.cores.cic.tail import Stage
from despread.models.dsp.latencies import REGISTER


class DigitSchedule(NamedTuple):
    """The clocks of the pipeline at which a word of `digits` digits, each of `bits` bits, does what."""

    bits: int
    digits: int
    combs: int
    # Its lowest slice is loaded into the shift register.
    load: int

    def enters(self, comb: int) -> int:
        """Its first digit enters this comb, counting from 0."""
        return self.load + REGISTER + comb * SerialComb.latency

    @property
    def back(self) -> int:
        """Its first digit has come out of the last comb."""
        return self.enters(self.combs)

    @property
    def done(self) -> int:
        """So has its last digit."""
        return self.back + self.digits - 1


class SerialCombs(FilterStage):
    """All the combs. A parallel one has a register for its result beside its delay; these have none.

    One shift register both sends a word through them, lowest digit first, and collects what comes back:

    x ──▶ shift_register ──▶ comb1 ──▶ comb2 ──▶ (rounding) ──╮
           ▲     ╰──▶ y                                       │       timer
           ╰──────────────────────────────────────────────────╯

    The stage `behind` the combs decides how a word ends. `SerialRound` is done here, on the way back.
    For `HeldRound` the word stands still in the shift register. Any other takes it as its last digit arrives.
    A filter that counts ones gets its sign here.
    """

    def __init__(self, samples: SampleWords, layout: Layout, behind: Stage | None) -> None:
        super().__init__(samples)
        m, lsb = self.m, samples.words[0].lsb
        assert layout.digit
        schedule = DigitSchedule(
            layout.digit, layout.digits, len(layout.combs), samples.words[0].time_of(lsb)
        )
        m.submodules.timer = timer = DigitTimer(samples.flags, schedule)
        m.submodules.shift_register = shifter = DigitShifter(samples, schedule, timer, behind)

        digits = [content[: schedule.bits] for content in shifter.contents]
        for place, (sign, delay) in enumerate(layout.combs):
            busy = timer.busy[schedule.enters(place)]
            comb: SerialComb | PresetComb
            if layout.counts_ones:
                comb = PresetComb(digits, layout.word, layout.comb_history(place), busy, samples.flags)
            else:
                first = timer.flags.first[schedule.done]
                comb = SerialComb(digits, schedule, sign, delay, busy, first, samples.flags)
            m.submodules[f"comb{place + 1}"] = comb
            digits = comb.digits

        if isinstance(behind, SerialRound):
            busy = timer.returning[schedule.back]
            dropping = timer.dropping(behind.dropped)
            last = timer.flags.valid[schedule.done]
            words = []
            for part, (n, bit) in enumerate(numbered(digits)):
                rounding = SerialScaler(
                    behind, shifter.contents[part], bit, busy=busy, dropping=dropping, last=last
                )
                m.submodules[f"rounding{n}"] = rounding
                shifter.take(part, rounding.content_next)
                words.append(SkewedWord(rounding.value, schedule.done + rounding.latency))
        else:
            words = [shifter.collect(part, digit) for part, digit in enumerate(digits)]
        if layout.counts_ones:
            last = timer.flags.valid[schedule.done]
            words = [self._signed(word, last, f"positive{n}") for n, word in numbered(words)]
        self.emit(SampleWords(timer.flags, words))

    def _signed(self, count: SkewedWord, last: Value, name: str) -> SkewedWord:
        """The output for a `count` of ones, which is whole at `last`.

        The count is too high by half its range, so its top bit is set for a positive output. It is zero at
        both full scales, where the output has the sign of the one before. `positive` keeps that sign, unless
        a lower bit of the count is set: those come one by one through `top`, ahead of `last`.
        """
        top = count.value[-1]
        positive = Signal(reset_less=True, name=name)
        self.m.d.sync += positive.eq(select(last, positive | top, positive & ~top))
        return replace(count, value=Cat(count.value[:-1], ~top, ~(positive | top)).as_signed())


class DigitTimer(Block):
    """Counts a word's digits. It gives the `flags` of the combs' results, and these:

    loading     as the word is loaded
    busy        for as many clocks as it has digits; `busy[schedule.enters(n)]` goes with those of comb n
    returning   the same, from the last comb on
    """

    def __init__(self, flags: SampleFlags, schedule: DigitSchedule) -> None:
        super().__init__()
        m, flush = self.m, flags.late_flush
        self._schedule = schedule
        self.latency = schedule.done - schedule.load
        start = flags.valid[schedule.load]
        self.loading = Taps(m, start, schedule.load, "loading")

        running = Signal(reset_less=True)
        self.busy = flags.another_valid(m, running, schedule.enters(0), "busy")

        # The count waits at its first value until a later comb begins, which leaves it less to count.
        # Its top bit marks the last digit of the first comb.
        lag = min(schedule.combs - 1, schedule.digits - 2)
        steps, self._counts_from = schedule.digits - 1 - lag, schedule.enters(lag)
        count = Signal((steps - 1).bit_length() + 1, reset_less=True, name="digit_count")
        self._count = count
        self._idle = (1 << (len(count) - 1)) - steps
        # With bit 0 as its operand, the carry chain needs no cell to start it.
        count_next = Cat(~count[0], count[1:] + count[0])
        m.d.sync += running.eq((start | (running & ~count[-1])) & ~flush)
        m.d.sync += count.eq(select(self.busy[self._counts_from], count_next, Const(self._idle, len(count))))

        last_comb = schedule.enters(schedule.combs - 1)
        self.returning = Taps(m, self.busy[last_comb], last_comb, "returning")
        # The last digit enters the last comb when the comb before it, if there is one, has fallen idle.
        ending = schedule.done - SerialComb.latency
        ends = ~self.busy[last_comb - SerialComb.latency] if schedule.combs > 1 else self._reaches(ending)
        valid = flags.another_valid(m, self.busy[last_comb] & ends, ending, "valid")
        channel0 = valid
        if flags.channels > 1:
            of_channel0 = register(m, flags.channel0[schedule.load], enable=start, in_gates=True)
            channel0 = flags.another_valid(m, valid[ending] & of_channel0, ending, "channel0")

        # All combs read `first` at the clock `done`, where it stands while the word is in any of them.
        first: Taps | FirstTaps = FirstTaps(m, valid)
        if flags.restarts and flags.clears:  # a later stage may ask a clock ahead
            first = HeldTaps(m, flags.first, start, schedule.load, schedule.done, "first")
        elif flags.restarts:
            first_word = register(m, flags.first[schedule.load], enable=start, in_gates=True)
            first = Taps(m, first_word, schedule.done, "first")
        rate = flags.rate and HeldTaps(m, flags.rate, start, schedule.load, schedule.done, "rate")
        self.flags = replace(flags, valid=valid, channel0=channel0, first=first, rate=rate)

    def dropping(self, digits: int) -> Value:
        """A flag that is high until so many digits have come back."""
        back = self._schedule.back
        idle = ~self.returning[back]
        dropping = Signal(reset_less=True)
        self.m.d.sync += dropping.eq(idle | (dropping & ~self._reaches(back + digits - 1)))
        return dropping

    def _reaches(self, clock: int) -> Value:
        """A flag that is first high at this clock. As the count only rises, its ones are enough to test."""
        count = self._idle + clock - self._counts_from
        return Cat(bit for place, bit in enumerate(self._count) if (count >> place) & 1).all()


class DigitShifter(Block):
    """The shift register, with `contents` for I and for Q. Digits leave at its bottom and return at its top.

    Its owner closes that loop for each part, with `collect` or `take`.
    """

    latency = REGISTER

    def __init__(
        self, samples: SampleWords, schedule: DigitSchedule, timer: DigitTimer, behind: Stage | None
    ) -> None:
        super().__init__()
        self._words = samples.words
        self._schedule = schedule
        self._timer = timer
        self._shifting: Value = Const(1)
        if isinstance(behind, HeldRound):  # it keeps every digit, and then stops while they are rounded
            self._kept = schedule.digits * schedule.bits
            self._returning = timer.returning[schedule.back]
            valid = timer.flags.valid
            self._shifting = register(
                self.m, ~(valid[schedule.done] | valid[schedule.done + 1]), name="shifting"
            )
        elif isinstance(behind, SerialRound):
            self._kept = behind.kept
        else:  # the last digit is taken from the last comb itself, so the flag may end a clock early
            self._kept = (schedule.digits - 1) * schedule.bits
            self._returning = timer.returning[schedule.back - 1]

        # A later slice is loaded where it would have been shifted to by then, below the digits that are back.
        self._loads = []
        size, word = self._kept, samples.words[0]
        for clock, low, high in word.slices():
            gone = (clock - schedule.load) * schedule.bits
            returned = max(0, clock + REGISTER - schedule.back) * schedule.bits
            self._loads += [(clock, weight, weight - word.lsb - gone) for weight in range(low, high)]
            size = max(size, high - word.lsb - gone + returned)
        self.contents = [Signal(size, reset_less=True, name=f"word{n}") for n, _ in numbered(samples.words)]

    def collect(self, part: int, digit: Value) -> SkewedWord:
        """Shifts in each `digit` as it is, and gives the word that they make."""
        content, word = self.contents[part], self._words[part]
        # Zeros follow the word, so that an idle register comes to rest.
        self.take(part, list(Cat(content[len(digit) :], digit & self._returning.replicate(len(digit)))))
        value = Cat(content[-self._kept :], digit)[: len(word.value)]
        return SkewedWord(value.as_signed(), self._schedule.done, word.lsb)

    def take(self, part: int, shifted: Sequence[Value]) -> None:
        """The register takes the bits `shifted`, but for those that a new word is loaded into."""
        bits = list(shifted)
        # Two slices share a place. The earlier one's flag may come from a gate, so it gets the last choice.
        # That also lets a new word win over the later slices' stale flags, which no reset stops.
        for clock, weight, place in reversed(self._loads):
            bit = self._words[part].bits(weight, weight + 1)
            bits[place] = select(self._timer.loading[clock], bit, bits[place])
        with self.m.If(self._shifting):
            self.m.d.sync += self.contents[part].eq(Cat(bits))


class SerialComb(Block):
    """1 + sign·z^-delay, on a digit of each part in every clock of `busy`. The `first` word passes as it is.

    digit ──┬───────────▶ (±) ──▶ digits
            ╰──▶ delay ────╯ ╰─ carry
    """

    latency = REGISTER

    def __init__(
        self,
        digits: Sequence[Value],
        schedule: DigitSchedule,
        sign: int,
        delay: int,
        busy: Value,
        first: Value,
        flags: SampleFlags,
    ) -> None:
        super().__init__()
        m, bits = self.m, schedule.bits
        # A subtrahend is stored inverted, and its first digit gets a carry.
        subtracts = sign < 0
        zero = Const(~0 if subtracts else 0, bits)
        self.digits: list[Value] = []
        for n, x in numbered(digits):
            past = ~x if subtracts else x
            for place in range(delay):
                if place:  # the word before the first is zero
                    past = select(first, zero, past)
                if flags.channels > 1:
                    others = ChannelMemory(past, busy, flags.channels, flags.fpga, pieces=schedule.digits)
                    m.submodules[f"x{n}_delay{place + 1}_channels"] = others
                    past = others.oldest
                line = Signal(schedule.digits * bits, reset_less=True, name=f"x{n}_delay{place + 1}")
                with m.If(busy):
                    m.d.sync += line.eq(Cat(line[bits:], past))
                past = line[:bits]

            carry = Signal(reset_less=True, name=f"carry{n}")
            if bits > 1:  # the carry enters and leaves as a bit of the sum, as between the slices of a word
                result = (Cat(1, x, busy) + Cat(carry, past))[1:-1]
                total = result[:-1]
                carry_out = ~result[-1]
            else:  # two look-up tables, and no carry chain to feed
                total = x ^ past ^ carry
                carry_out = (x & past) | (carry & (x | past))
            m.d.sync += carry.eq(select(busy, carry_out, Const(subtracts, 1)))
            self.digits.append(register(m, select(first, x, total), name=f"digit{n}"))


class PresetComb(Block):
    """A bit-serial 1 - z⁻¹ whose delay of `width` bits starts with a `history`. It gives zeros while idle."""

    latency = SerialComb.latency

    def __init__(
        self, bits: Sequence[Value], width: int, history: int, busy: Value, flags: SampleFlags
    ) -> None:
        super().__init__()
        m = self.m
        self.digits: list[Value] = []
        for n, x in numbered(bits):
            # The delay's look-up tables have nothing else to do, so they hold its enable and its reset.
            line = Signal(width, reset_less=True, name=f"x{n}_delay")
            shifted = select(busy, Cat(line[1:], x), line)
            m.d.sync += line.eq(select(flags.late_flush, Const(history, width), shifted))
            past = line[0]
            borrow = Signal(reset_less=True, name=f"borrow{n}")
            m.d.sync += borrow.eq(busy & ((past & borrow) | (~x & (past | borrow))))
            self.digits.append(register(m, busy & (x ^ past ^ borrow), name=f"digit{n}"))
