"""Every channel's code: where it stands, its early, prompt and late chips, and the ends of its periods."""

from __future__ import annotations

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value, unsigned
from amaranth.lib import data

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram
from despread.hdl.cores.tracker.sequencer import SlotSequencer
from despread.hdl.cores.tracker.steering import ChannelSettings
from despread.hdl.taps import Taps
from despread.models.codes.checks import Chips
from despread.models.cores.tracker import Tracker, latencies
from despread.models.cores.tracker.parameters import DELAY_FRACTION, REFERENCE_FRACTION
from despread.models.dsp.latencies import RAM_READ, REGISTER

_BYTE_PLACE = 3  # the codes are stored in bytes, as the tools take minutes over a long ROM of single bits


class ReferenceCode(Block):
    """`phase` is the code phase of a channel with no delay. It moves on in the clock after `advance`."""

    latency = REGISTER

    def __init__(self, spec: Tracker, advance: Value, sweep_falls: Value) -> None:
        super().__init__()
        m = self.m
        first_chip, first_fraction = divmod(spec.reference_start, 1 << REFERENCE_FRACTION)
        # At a simple ratio of rates, most of the fraction's bits stay zero.
        used = (
            spec.reference_step | spec.sweep_step | first_fraction | 1 << REFERENCE_FRACTION - DELAY_FRACTION
        )
        unused = (used & -used).bit_length() - 1
        rising, falling = (spec.reference_step + sign * spec.sweep_step >> unused for sign in (1, -1))

        # The long fraction runs a sample ahead, so that its carry has a clock to itself.
        width = REFERENCE_FRACTION - unused
        ahead = Signal(width + 1, init=first_fraction >> unused)
        fraction = Signal(DELAY_FRACTION, reset_less=True)
        chip = Signal(spec.chip_width, init=first_chip % spec.chips)
        at_end = register(m, chip == spec.chips - 1)
        with m.If(advance):
            m.d.sync += ahead.eq(ahead[:width] + Mux(sweep_falls, falling, rising))
            m.d.sync += fraction.eq(ahead[:width][-DELAY_FRACTION:])
            m.d.sync += chip.eq(Mux(ahead[width] & at_end, 0, chip + ahead[width]))
        self.phase = Cat(fraction, chip)


class Replica(Block):
    """`negative` has the signs of a slot's early, prompt and late chips, at `time`.

    A channel's code NCO is the common reference less its own delay, which only the loops move. `quarter` is
    the top two bits of the early chip's number, at `quarter_time`.
    """

    latency = latencies.POSITION + latencies.CHIPS

    def __init__(self, spec: Tracker, slots: SlotSequencer, settings: ChannelSettings) -> None:
        super().__init__()
        m = self.m
        advance = delayed_flag(m, slots.sample_begins, settings.latency)
        m.submodules.reference = reference = ReferenceCode(spec, advance, slots.sweep_falls)
        self.time = settings.latency + self.latency
        self.quarter_time = settings.latency + latencies.POSITION

        # The taps need only the few top bits of the fraction.
        below_taps = spec.tap_lag.bit_length() - 1
        tap_width = DELAY_FRACTION - below_taps
        inverted_delay = register(m, ~settings.delay)
        total = Cat(1, reference.phase) + Cat(1, inverted_delay)
        difference = register(m, total[1 + below_taps :])
        wrapped = difference[tap_width:-1] + Mux(difference[-1], 0, spec.chips)
        chip = register(m, wrapped, unsigned(spec.chip_width))
        self.quarter = chip[-2:]

        newer, older = self._chips(spec, chip, settings.code[self.quarter_time + REGISTER])
        place = delayed(m, difference[:tap_width], latencies.CHIPS)
        self.negative = []
        for lag, name in enumerate(("early", "prompt", "late")):
            own_place = (place - lag)[: tap_width + 1]
            subcarrier = own_place[tap_width - 1] if spec.boc else Const(0)
            self.negative.append(register(m, Mux(own_place[-1], older, newer) ^ subcarrier, name=name))

    def _chips(self, spec: Tracker, chip: Value, code: Value) -> tuple[Value, Value]:
        """The signs of a chip and of the one before, from one ROM of even chips and one of odd chips."""
        # Where the length is a power of two, the last odd chip's place wraps to 0, which holds that chip.
        m, width = self.m, max(spec.chip_width - 1, _BYTE_PLACE)
        signs = []
        for name, first, place in (("even", 0, chip >> 1), ("odd", -1, (chip + 1) >> 1)):
            words = _every_second(spec.codes, first, 1 << width)
            read = ram(m, spec.fabric, 1 << _BYTE_PLACE, len(words), words, name=f"{name}_chips").read_port()
            address = register(m, place, unsigned(width), name=f"{name}_address")
            m.d.comb += read.addr.eq(Cat(address[_BYTE_PLACE:], code))
            bit = delayed(m, address[:_BYTE_PLACE], RAM_READ, name=f"{name}_bit")
            signs.append(register(m, read.data.bit_select(bit, 1), name=f"{name}_sign"))
        is_odd = delayed(m, chip[0], REGISTER + RAM_READ + REGISTER)
        even, odd = signs
        return Mux(is_odd, odd, even), Mux(is_odd, even, odd)


def _every_second(codes: Chips, first: int, count: int) -> list[int]:
    """For each code in turn, a bit for each of `count` chips that is set if it is negative."""
    chips = codes.take(range(first, first + 2 * count, 2), axis=1, mode="wrap")
    return list(np.packbits(chips < 0, bitorder="little").tobytes())


# Where the early replica was last seen. A period ends only after the first three, in their order, so a delay
# that wavers about an edge cannot end two.
_FIRST_QUARTER, _SECOND_QUARTER, _SECOND_HALF, _JUST_ENDED = range(4)
_PROGRESS = data.StructLayout({"zone": 2, "whole": 1, "ended": 1})


class Epochs(Block):
    """Whether a slot's sample `ends` a code period, and whether its channel's sums are `void` before it.

    For a whole turn, `has_ended` says that its channel ended a whole period in the step before. If not, the
    sums of the spare slot are void.
    """

    latency = latencies.EPOCHS

    def __init__(
        self, spec: Tracker, slots: SlotSequencer, settings: ChannelSettings, replica: Replica
    ) -> None:
        super().__init__()
        m, time = self.m, replica.quarter_time
        memory = ram(m, spec.fabric, _PROGRESS.size, 2 << len(slots.served), name="progress")
        read = memory.read_port()
        m.d.comb += read.addr.eq(Cat(slots.channel[time - RAM_READ], slots.read_bank[time - RAM_READ]))
        stored, restarts = _PROGRESS(read.data), settings.restarts[time]
        # A start may come anywhere in a period, and waits for that period's end.
        zone = register(m, Mux(restarts, _SECOND_QUARTER, stored.zone), unsigned(2))
        whole = register(m, stored.whole & ~restarts)
        ended = register(m, stored.ended & ~slots.first[time])
        quarter = register(m, replica.quarter)

        to_state = time + REGISTER
        ends = (zone == _SECOND_HALF) & (quarter == 0)
        progress = Signal(_PROGRESS, reset_less=True)
        m.d.sync += [progress.whole.eq(whole | ends), progress.ended.eq(ended | (ends & whole))]
        with m.Switch(zone):
            with m.Case(_SECOND_QUARTER):
                m.d.sync += progress.zone.eq(Mux(quarter[1], _SECOND_HALF, _SECOND_QUARTER))
            with m.Case(_SECOND_HALF):
                m.d.sync += progress.zone.eq(Mux(ends, _JUST_ENDED, _SECOND_HALF))
            with m.Default():
                m.d.sync += progress.zone.eq(Mux(quarter == 1, _SECOND_QUARTER, _FIRST_QUARTER))
        to_write = time + self.latency
        write = memory.write_port()
        m.d.comb += write.addr.eq(Cat(slots.channel[to_write], slots.bank[to_write]))
        m.d.comb += [write.data.eq(progress), write.en.eq(slots.busy[to_write])]

        spare = slots.spare(to_state)
        self.ends = Taps(m, ends, to_state, "ends")
        self.void = Taps(m, Mux(spare, ~ended, zone == _JUST_ENDED), to_state, "void")
        self.has_ended = register(m, ended, enable=spare)
