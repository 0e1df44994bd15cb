"""The stages of a decimator, with their word lengths, their timing and their cost.

    lanes ─▶ banks ─▶ N-1 integrators ─▶ integrate-and-dump ─▶ N-1 combs ─▶
             ↓ step                      ↓ rate / step

The last integrator and the first comb are one accumulator that restarts with each output.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import comb, hypot, lcm, log2
from typing import Literal

from despread.models.cores.cic.pruning import Pruning
from despread.models.dsp.bank import (
    COMPLEX,
    REAL,
    Bank,
    Weights,
    entry_clocks,
    in_ram,
    kept_cells,
    kept_luts,
    look_ahead,
    polyphase,
)
from despread.models.dsp.cic_response import Shape
from despread.models.dsp.latencies import COMPARISON, RAM_READ, REGISTER
from despread.models.dsp.scaling import sample_range
from despread.models.dsp.serial_fir import timer_cells
from despread.models.dsp.sum_network import Span
from despread.models.fpga import ICE40, Fpga

# Clocks from a new rate to the downsampler's reload value, which is held to its limits.
RATE_CLOCKS = COMPARISON + REGISTER
# The most clocks that rounding adds behind serial combs.
_ROUNDING_CLOCKS = 4
# The most bits by which one adder's slice may be longer than the others'. The placer favours it.
_LONE_BITS = 2
# A word's way round the loop of shared combs: a multiplexer, and the subtractor.
COMB_TURN = 2 * REGISTER

CombForm = Literal["serial", "shared", "parallel"]


@dataclass(frozen=True)
class Layout:
    """A decimator whose integrators take `step` samples at a time."""

    shape: Shape
    width: int
    lanes: int
    step: int
    recursive: bool
    bounds: tuple[int, int]
    mixer: Weights = REAL
    channels: int = 1
    programmable: bool = False
    slice: int | None = None
    wanted_combs: CombForm = "serial"
    prune_shift: int = 0
    input_spacing: int = 1
    fpga: Fpga = ICE40
    min_rate: int | None = None
    free_running: bool = False
    # Whether the first integrator adds a clock early, for a `look_ahead` whose ramp lies about zero.
    centred: bool = False
    # Whether the words lack the output's top bit, which bit-serial combs then restore.
    wrapped: bool = False

    @property
    def steps(self) -> int:
        """Steps of the integrators for each output."""
        return self.shape.rate // self.step

    @property
    def least_rate(self) -> int:
        """No output takes fewer samples. `min_rate` is rounded down to the step, as a rate that is set is."""
        if not self.programmable:
            return self.shape.rate
        return max(1, (self.min_rate or 0) // self.step) * self.step

    @property
    def integrates(self) -> bool:
        """False where the banks are the whole filter."""
        return self.recursive or self.steps > 1

    @property
    def front(self) -> Shape:
        """The part of the filter that the banks compute."""
        return replace(self.shape, rate=self.step, delay=1) if self.integrates else self.shape

    @cached_property
    def banks(self) -> tuple[Bank, ...]:
        if self.counts_ones:  # a sample is 0 or 2, in place of -1 or 1
            spans = [Span(0, 2, 1)] * len(self.mixer)
            return (Bank.of(polyphase([1], 1, self.mixer), spans, bits=False, feeds=True),)
        return _banks(self.front, self.width, self.lanes, self.mixer, self.recursive, self.centred, self.fpga)

    @property
    def sweeps(self) -> bool:
        """Whether one flag empties the integrators after a reset, in place of a `first` for each clock."""
        return self._single and self.shape.order > 1 and bool(self.cuts)

    @property
    def _single(self) -> bool:
        """One sample in a step, of one channel at one rate, on a chip whose flip-flops cost cells."""
        return self.step == 1 and self.channels == 1 and not (self.programmable or self.fpga.free_registers)

    @property
    def can_centre(self) -> bool:
        """Negative weights are free in tables. An integrator with no lowest slice has a clock to spare."""
        if not self.recursive or self.width > 1 or self.fpga.free_registers or len(self.banks[0].rows[0]) < 2:
            return False
        return self.slice_of(self.lsbs[0]) > 0

    @cached_property
    def pruning(self) -> Pruning:
        if self.prune_shift and self.integrates:
            busy_bits = self.width + int(log2(hypot(*self.front.taps())))
            return Pruning.of(self.shape.order, self.steps, self.shape.delay, self.prune_shift, busy_bits)
        return Pruning((0,) * (self.shape.order + 1))

    @cached_property
    def output(self) -> Span:
        """The values that leave the combs. Pruning may overshoot full scale, and so needs a guard bit."""
        low, high = self.bounds
        lsb = self.lsbs[-1] if self.integrates else 0
        return Span(low - self.pruning.peak, high + self.pruning.peak, lsb)

    @property
    def top(self) -> int:
        """The weight of the first bit above the integrators and the combs."""
        return self.output.top - self.wrapped

    @property
    def word(self) -> int:
        """The bits of the combs."""
        return self.top - self.output.lsb

    @property
    def counts_ones(self) -> bool:
        """Whether 1-bit samples enter as 0 or 2. Every output is then too high by the gain."""
        return self.wrapped and self.width == 1

    @property
    def can_count_ones(self) -> bool:
        """The gain must be one bit's weight. And the output before a full-scale one must have its sign.

        That one shares all its samples with it, but for the oldest R.
        """
        shape, plain = self.shape, self._single and self.width == 1 and self.shape.delay == 1
        oldest = comb(shape.rate + shape.order - 1, shape.order)
        return plain and shape.gain.bit_count() == 1 and 2 * oldest < shape.gain and self._always_even

    def comb_history(self, place: int) -> int:
        """What a comb has in its delay after a reset, if the filter `counts_ones`. Its last bit is the unit.

        The samples before the first count as zero, and so would have entered as 1. The last integrator's sum
        of n such samples is a polynomial in n, and this is a difference of that, continued below n = 0.
        """
        order, rate = self.shape.order, self.shape.rate
        sums = [(-1) ** order * comb(ago * rate, order) for ago in range(place + 2)]
        return (
            sum((-1) ** ago * comb(place + 1, ago) * each for ago, each in enumerate(sums)) >> self.output.lsb
        )

    @cached_property
    def lsbs(self) -> tuple[int, ...]:
        """The weight of the lowest bit of each integrator, and of the combs."""
        bank = self.banks[0] if self.recursive else self.banks[-1]
        if self.recursive:
            feeds = [[term.shift for term in terms if term] for terms in zip(*bank.rows, strict=True)]
        else:
            feeds = [[span.lsb for span in bank.outputs]]
        lsbs, lsb = [], min(feeds[0] or min(filter(None, feeds)))
        for stage, drop in enumerate(self.pruning.drops):
            lsb = max(drop, min([lsb, *(feeds[stage] if stage < len(feeds) else ())]))
            lsbs.append(lsb)
        return (*lsbs[:-1], max(lsb, int(self._always_even)))

    @property
    def _always_even(self) -> bool:
        """A sum of ±1 samples has the parity of its weights' sum, so most rates leave its lowest bit zero."""
        if (
            self.width > 1
            or self.programmable
            or self.mixer not in (REAL, COMPLEX)
            or any(self.pruning.drops)
        ):
            return False
        sums, rate = self.shape.taps().cumsum(), self.shape.rate
        return self.shape.gain % 2 == 0 and not (sums[rate - 1 :: rate] % 2).any()

    @cached_property
    def slice_bits(self) -> int:
        """Slices much faster than the banks' own carry chains would cost cells and gain nothing."""
        # One more slice is cheap only where the low ones can wait for it without a register.
        fpga = self.fpga
        waits = self.channels == 1 and self._period > self.top // fpga.tile_slice
        least = fpga.tile_slice if waits else fpga.fast_slice
        least = max(least, fpga.ram_width) if in_ram(self.channels, fpga.ram_width) else least
        return self.slice or max(least, *(bank.network.longest_carry - fpga.cut_bits for bank in self.banks))

    @cached_property
    def cuts(self) -> tuple[int, ...]:
        # With no handshake and no bank of adders, the slices alone set the clock, so each should fit a tile.
        # That may leave a short one, which only combs of a bit or two in each clock can wait for.
        alone = self.free_running and self.step == 1 and self._period > self.top
        in_tiles = alone and self.slice_bits == self.fpga.tile_slice and not self.slice
        # Pruning leaves the lowest bits to the first integrator. A longer slice there may spare all a cut.
        lowest = min(self.lsbs)
        lsbs = (lowest, max(lowest, min(self.pruning.drops[1], _LONE_BITS * in_tiles)))
        return min((cuts_of(lsb, self.top, self.slice_bits, in_tiles=in_tiles) for lsb in lsbs), key=len)

    @property
    def chain_cuts(self) -> tuple[int, ...]:
        """The cuts of the last bank's delay chain: the integrators' own, if it would else be slower."""
        bank = self.banks[-1]
        longest = max(span.width for span in bank.outputs)
        slower = bank.chained and longest > self.slice_bits + self.fpga.cut_bits
        if not (slower and self.integrates) or self.fpga.free_registers:
            return ()
        return tuple(cut for cut in self.cuts if cut < min(span.top for span in bank.outputs) - 1)

    @property
    def banked(self) -> int:
        """The clock at which samples leave the banks."""
        return entry_clocks(self.fpga) + sum(bank.latency for bank in self.banks)

    @property
    def _counter_lead(self) -> int:
        """The most clocks that the block counter runs before the dump. To clear takes one more."""
        return REGISTER + REGISTER * self.fpga.free_registers

    @property
    def _counter_ready(self) -> int:
        """The block counter needs its rate, and a commutator's flags."""
        return max(RATE_CLOCKS * self.programmable, self.banked - REGISTER)

    @property
    def start(self) -> int:
        """The clock of the first integrator."""
        return max(self.banked, self._counter_ready + self._counter_lead - (self.shape.order - 1))

    @property
    def counted(self) -> int:
        """The clock of the block counter: the dump's, or earlier where its flags have much to drive."""
        early = self.digit != 1 or self.channels > 1 or self.fpga.free_registers
        dump = self.start + self.shape.order - 1 + self.slice_of(self.lsbs[-2])
        # Back-pressure joins the enable of parallel combs a clock ahead, which leaves no room for more gates.
        stalls = not (self.free_running or self.digit or self.fpga.free_registers)
        stalls = stalls and self.step > 1 and bool(self.cuts)
        return max(self._counter_ready, dump - self._counter_lead * early - REGISTER * stalls)

    @property
    def combs(self) -> tuple[tuple[int, int], ...]:
        return comb_stages(self.shape)

    @property
    def comb_form(self) -> CombForm:
        """What was wanted if that can keep up, and else parallel."""
        return "serial" if self.digit else "shared" if self.shared else "parallel"

    @property
    def shared(self) -> bool:
        """Whether the combs take turns at one subtractor, which serves I and Q in alternate clocks."""
        plain = self.integrates and self.shape.order > 1 and self.shape.delay == 1
        return self.wanted_combs == "shared" and plain and self.spare_turns >= 0

    @property
    def spare_turns(self) -> int:
        """The turns that a shared subtractor would have left between two words."""
        return self._period // COMB_TURN - len(self.combs)

    @property
    def paced(self) -> bool:
        """Whether the channels' sums, which come in a burst, wait in a queue to leave evenly."""
        return self.channels > 1 and self.comb_form != "parallel"

    @property
    def queue_in_ram(self) -> bool:
        return in_ram(self.channels, self.word)

    @property
    def queue_latency(self) -> int:
        """The clocks that channel 0 takes through the queue: a register for each other channel, or a RAM."""
        if not self.paced:
            return 0
        return REGISTER + RAM_READ + REGISTER if self.queue_in_ram else self.channels - 1

    @property
    def _queue_control(self) -> int:
        """The cells that count the channels, and time each but the first."""
        timers = (self.channels - 1) * (timer_cells(self.spacing) + len(self.cuts))
        return self.paced * (timers + self.channels.bit_length() + 4)

    @property
    def spacing(self) -> int:
        """The fewest clocks between two outputs."""
        return self._period if self.channels == 1 or self.paced else 1

    @property
    def _period(self) -> int:
        """The clocks that the combs can have for each word."""
        transfers, others = max(1, self.least_rate // self.lanes), self.channels - 1
        period = self.input_spacing * transfers
        if not others:
            return period
        # The queue must be empty when the next burst begins, which may take a clock from each channel.
        quiet = self.input_spacing * (self.channels * transfers - others)
        # And the frame's last word must leave a whole period before the next frame's first.
        return min(period, (quiet - 1) // others, (quiet + others) // self.channels)

    @cached_property
    def digit(self) -> int | None:
        """The bits per clock of serial combs, or None where the combs are parallel."""
        clocks = self._period - len(self.combs) - 1
        if not (self.wanted_combs == "serial" and self.integrates and self.combs and clocks >= 2):
            return None
        digit = -(-self.word // clocks)
        # Back-pressure is cheaper if each output has left before the next is due. That is worth one more bit.
        hurried = self._serial_latency(digit + 1) + _ROUNDING_CLOCKS
        if (
            self.channels == 1
            and not self.free_running
            and hurried < self._period <= self._serial_latency(digit)
        ):
            digit += self._can_take(digit + 1)
        return digit if self._can_take(digit) else None

    def _can_take(self, digit: int) -> bool:
        # Each slice must be in the shift register before the digits below it have left.
        cuts = self.cuts[self.slice_of(self.output.lsb) :]
        in_time = all(cut - self.output.lsb >= later * digit for later, cut in enumerate(cuts, 1))
        return digit <= self.slice_bits and digit < self.word and in_time

    def _serial_latency(self, digit: int) -> int:
        load = self.start + self.shape.order + self.slice_of(self.output.lsb)
        return load + len(self.combs) + -(-self.word // digit)

    @property
    def hold(self) -> int:
        """The clocks for which an output can stay in the last comb, or in the shift register."""
        if self.digit:
            return self.spacing - len(self.combs) - self.digits
        in_comb = self.integrates and self.combs and not self.shared
        return max(1, self.spacing - len(self.cuts) - self.combs_in_place) if in_comb else 1

    @property
    def lines_up(self) -> bool:
        """Whether the last parallel comb can keep a word's low slices until its top one comes."""
        return self.spacing > len(self.cuts)

    @property
    def combs_in_place(self) -> int:
        """How many of the last parallel combs need only one register. Each takes a clock between outputs."""
        plain = self.channels == 1 and self.shape.delay == 1 and not self.fpga.free_registers
        # A filter with whole carry chains stays the textbook's, with which the others are compared.
        if not (plain and self.integrates and self.cuts and self.comb_form == "parallel"):
            return 0
        spare = self.spacing - 1 - len(self.cuts) * self.lines_up
        # The first comb's input moves on at once, and its output is what stands for all the others.
        return max(0, min(len(self.combs) - 1, spare))

    @property
    def digits(self) -> int:
        return -(-self.word // (self.digit or self.word))

    def slice_of(self, bit: int) -> int:
        return bisect_right(self.cuts, bit)

    @property
    def latency(self) -> int:
        if not self.integrates:
            return self.banked
        if self.digit:
            return self.queue_latency + self._serial_latency(self.digit)
        combs = len(self.combs)
        if self.shared:  # I and Q pass a register to get in line, and then I waits for Q
            combs = COMB_TURN * len(self.combs) + 2 * REGISTER * (len(self.mixer) - 1)
        return self.start + self.shape.order + self.queue_latency + combs + len(self.cuts)

    @cached_property
    def cells(self) -> int:
        """An estimate of the chip's logic cells."""
        return self._luts if self.fpga.free_registers else self._registers

    @property
    def _luts(self) -> int:
        """The cells where registers are free: adders, multiplexers, and RAM that is made of cells."""
        fpga, channels, parts = self.fpga, self.channels, len(self.mixer)
        cells = sum(bank.luts(channels, fpga) + _counter_luts(bank.gather, fpga) for bank in self.banks)
        if not self.integrates:
            return cells

        def adder(lsb: int) -> int:  # at a cut, the carry leaves one chain and enters another
            cuts = len(self.cuts) - self.slice_of(lsb)
            return fpga.adder_cells(self.top - lsb + 2 * cuts) + cuts * fpga.chain_cells

        word, top = self.word, self.top
        path = sum(adder(lsb) + kept_luts(channels, top - lsb, fpga) for lsb in self.lsbs[:-1])
        if self.recursive:
            path += sum(adder(lsb) for lsb in self.lsbs[1 : len(self.banks[0].rows[0])])
        path += kept_luts(channels, word, fpga) * (sum(delay for _, delay in self.combs) + self.paced)
        if self.digit:
            digit = 3 if self.digit == 1 else fpga.adder_cells(self.digit + 2) + 2 * self.digit + 1
            path += word + len(self.combs) * digit
            cells += _counter_luts(self.digits, fpga) + 6
        elif self.shared:
            cells += word + fpga.adder_cells(word) + len(self.combs) + 6
        else:
            path += len(self.combs) * adder(self.output.lsb)
        cells += self._queue_control + self.paced * (channels - 1) * fpga.chain_cells
        cells += self.programmable * 2 * _counter_luts(self.shape.rate, fpga)
        return cells + parts * path + _counter_luts(self.steps, fpga)

    @property
    def _registers(self) -> int:
        """The cells of an iCE40, where nearly every one holds a bit of a register."""
        cells, fields = 0, [self.width] * self.lanes * len(self.mixer[0][0])
        for bank in self.banks:
            if bank.gather > 1:
                kept = sum(kept_cells(self.channels, width) for width in fields)
                cells += sum(fields) + (bank.gather - 1) * kept + bank.gather.bit_length() + 4
            cells += bank.cells(self.channels)
            fields = [span.width for span in bank.outputs]
        if not self.integrates:
            return cells

        def adder(lsb: int) -> int:  # each cut has a carry flip-flop and a cell that feeds it back in
            return self.top - lsb + 2 * (len(self.cuts) - self.slice_of(lsb))

        word, top = self.digits * (self.digit or self.word), self.top
        path = sum(adder(lsb) + lsb - top + kept_cells(self.channels, top - lsb) for lsb in self.lsbs[:-1])
        if self.recursive:
            path += sum(adder(lsb) for lsb in self.lsbs[1 : len(self.banks[0].rows[0])])
        path += kept_cells(self.channels, word) * sum(delay for _, delay in self.combs)
        if self.paced:
            path += kept_cells(self.channels, self.word) - self.word
            cells += self._queue_control
        if self.digit:
            path += word + len(self.combs) * (self.digit + 1 + (self.digit > 1))
            path += len(self.cuts) * self.digit  # where two slices are loaded into one place
            cells += self.digits.bit_length() + len(self.combs) + 8
        elif self.shared:
            path += word * len(self.cuts) // 2 + word * 2 * (len(self.mixer) - 1)
            cells += 3 * word + 6 * len(self.combs)
        else:
            path += len(self.combs) * adder(self.output.lsb)
            path += word * len(self.cuts) // 2 * (not self.lines_up) - word * self.combs_in_place
            cells += 2 * (len(self.cuts) + 1) * self.combs_in_place + 6 * bool(self.combs_in_place)
        flags = 2 * (self.shape.order + 2 * len(self.cuts) + len(self.combs) * (not self.digit))
        return cells + len(self.mixer) * path + flags + self.steps.bit_length() + 4


def _counter_luts(count: int, fpga: Fpga) -> int:
    """The look-up tables of a counter that reloads itself, and of its flags. A short one is gates."""
    bits = (count - 1).bit_length() + 1
    return 0 if count == 1 else bits + 3 + (fpga.adder_cells(bits) if bits > fpga.lut_inputs else 0)


def comb_stages(shape: Shape) -> tuple[tuple[int, int], ...]:
    """The stages `1 + sign·z^-delay` that are left when one comb has cancelled one integrator."""
    return ((1, 1),) * (shape.delay - 1) + ((-1, shape.delay),) * (shape.order - 1)


def sample_span(width: int) -> Span:
    return Span(*sample_range(width))


@lru_cache(256)
def output_bounds(shape: Shape, width: int, mixer: Weights) -> tuple[int, int]:
    """The exact range of the full-precision output."""
    period = len(mixer[0])
    if period == 1:
        gains = [shape.gain]
    else:  # an output's newest sample is the last of the mixer's period
        taps = shape.taps()
        gains = [int(taps[period - 1 - phase :: period].sum()) for phase in range(period)]
    sample, lows, highs = sample_span(width), [], []
    for part in mixer:
        weights = [gain * weight for gain, phase in zip(gains, part, strict=True) for weight in phase]
        lows.append(sum(min(weight * sample.low, weight * sample.high) for weight in weights))
        highs.append(sum(max(weight * sample.low, weight * sample.high) for weight in weights))
    return min(lows), max(highs)


def cuts_of(lsb: int, top: int, longest: int, *, in_tiles: bool = False) -> tuple[int, ...]:
    """Where to cut a word into the fewest slices of at most `longest` bits.

    A carry needs a cell to enter a chain and one to leave it, so the two end slices take a bit more. The
    second slice takes what is left, as pruned words lack the low bits and so should meet few cuts above.
    With `in_tiles` the others always take a bit less, even if that needs one more slice.
    """
    slices = max(1, -(-(top - lsb - 2) // (longest - 1))) if in_tiles else -(-(top - lsb) // longest)
    inner = -(-(top - lsb - 2) // slices)
    outer = min(inner + 1, longest)
    inner = max(inner, -(-(top - lsb - 2 * outer) // max(slices - 2, 1)))
    return tuple(sorted({lsb + outer, *(top - outer - inner * at for at in range(slices - 2))}))[: slices - 1]


def prime_factors(number: int) -> list[int]:
    factors, prime = [], 2
    while number > 1:
        while number % prime == 0:
            factors.append(prime)
            number //= prime
        prime += 1
    return factors


@lru_cache(64)
def _banks(
    front: Shape, width: int, lanes: int, mixer: Weights, recursive: bool, centred: bool, fpga: Fpga
) -> tuple[Bank, ...]:
    """One bank for tables and for look-ahead; else a bank for each prime factor, whose taps are small."""
    stages = [front]
    if width > 1 and not recursive:
        lower = front.factor if front.first_order else 1
        stages = [Shape(front.first_order or front.order, prime) for prime in prime_factors(lower)]
        stages += [Shape(front.order, prime) for prime in prime_factors(front.rate // lower)]
        if front.delay == 2:
            stages.append(Shape(front.order, 1, 2))
    banks: list[Bank] = []
    spans = [sample_span(width)] * lanes * len(mixer[0][0])
    for stage in stages:
        gather = lcm(lanes, stage.rate, len(mixer[0])) // lanes
        matrices = polyphase(stage.taps().tolist(), lanes * gather, mixer, down=stage.rate)
        if recursive:
            matrices = [look_ahead(rows, centred=centred) for rows in matrices]
        merge = width > 1 and not recursive and not fpga.free_registers
        bank = Bank.of(
            matrices,
            spans * gather,
            bits=width == 1,
            gather=gather,
            feeds=recursive,
            may_merge=merge,
            fpga=fpga,
        )
        banks.append(bank)
        spans, lanes = banks[-1].outputs, lanes * gather // stage.rate
        mixer = REAL if len(mixer) == 1 else COMPLEX
    return tuple(banks)
