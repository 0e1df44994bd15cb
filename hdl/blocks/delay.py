"""A delay of a fixed number of samples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Shape, Signal, Value

from despread.hdl.arithmetic import delayed, delayed_flag, first_clock, register, select
from despread.hdl.block import Block
from despread.hdl.blocks.memory import lfsr_next, lfsr_states, ram
from despread.hdl.enables import ClockEnable, GatedEnable
from despread.models.dsp.latencies import DELAY_LINE
from despread.models.fpga import ICE40, Fpga

# Beyond this, the search for a ring of an exact length takes too long.
_LONGEST_RING = 2047


def in_ram(depth: int, width: int, fpga: Fpga = ICE40) -> bool:
    """Whether a delay line is too large for flip-flops."""
    return depth > 2 and depth * width > fpga.register_bits


class DelayLine(Block):
    """For each sample, `oldest` is the value of `depth` samples ago.

    It is made of flip-flops, shift-register cells, distributed RAM or block RAM, as suits its size and chip.
    It is zero until the line has filled: the last three keep old samples over a reset, so they are masked.
    `restart` empties the line as a reset does; a sample in the same clock is still served, then forgotten.
    """

    latency = DELAY_LINE

    def __init__(
        self, value: Value, valid: Value, depth: int, *, restart: Value | None = None, fpga: Fpga = ICE40
    ) -> None:
        super().__init__()
        self._fpga = fpga
        form = self._in_registers
        if in_ram(depth, len(value), fpga):
            if fpga.in_shift_cells(depth, len(value)):
                form = self._in_shift_cells
            elif len(value) <= depth.bit_length() and depth <= _LONGEST_RING:
                form = self._in_ring
            else:
                form = self._in_ram
        self.oldest = form(value, valid, depth, Const(0) if restart is None else restart)

    def _in_registers(self, value: Value, valid: Value, depth: int, restart: Value) -> Value:
        m = self.m
        for place in range(depth):
            tap = Signal(value.shape(), name=f"tap{place}")
            with m.If(restart):
                m.d.sync += tap.eq(0)
            with m.Elif(valid):
                m.d.sync += tap.eq(value)
            value = tap
        return delayed(m, value, self.latency, name="oldest")

    def _in_shift_cells(self, value: Value, valid: Value, depth: int, restart: Value) -> Value:
        """Synthesis finds a shift register only if its stages have one enable and no reset."""
        m, bits = self.m, (depth + 1).bit_length()
        for place in range(depth):
            value = register(m, value, enable=valid, name=f"tap{place}")
        leaving = register(m, value)
        count = Signal(bits)
        self._step(count, valid, restart)
        return self._masked(leaving, count == lfsr_states(bits)[depth], restart, value.shape())

    def _in_ram(self, value: Value, valid: Value, depth: int, restart: Value) -> Value:
        m, bits = self.m, (depth + 1).bit_length()
        states = lfsr_states(bits)
        memory = ram(m, self._fpga, len(value), 1 << bits, name="ram")
        write = memory.write_port()
        read = memory.read_port()

        # Both addresses walk the same ring, the writer `depth` places ahead. The slot that is written between
        # samples is written again by the next sample, so the RAM needs no enables.
        write_address = Signal(bits, init=states[depth])
        read_address = Signal(bits)
        m.d.comb += write.addr.eq(write_address)
        m.d.comb += write.data.eq(value)
        m.d.comb += write.en.eq(1)
        m.d.comb += read.addr.eq(read_address)
        for address in (write_address, read_address):
            self._step(address, valid, restart)
        return self._masked(read.data, read_address == write_address.init, restart, value.shape())

    def _in_ring(self, value: Value, valid: Value, depth: int, restart: Value) -> Value:
        """For a word no wider than its address: a register in front of the RAM spares the second counter.

        The clock in that register lets the ring start afresh ahead of the first sample, with no reset.
        """
        m = self.m
        clear = first_clock(m) | delayed_flag(m, restart, name="restarted")
        step = GatedEnable(delayed_flag(m, valid, name="entering"), clear)
        m.submodules.addresses = addresses = RingAddresses(depth, step)
        memory = ram(m, self._fpga, len(value), 1 << len(addresses.read), name="ram")
        write = memory.write_port()
        read = memory.read_port()
        m.d.comb += write.addr.eq(addresses.write)
        m.d.comb += write.data.eq(register(m, value, name="newest"))
        m.d.comb += write.en.eq(1)
        # Each sample fetches the word that the next one needs.
        m.d.comb += read.addr.eq(addresses.read)
        m.d.comb += read.en.eq(step.enable)
        return register(m, select(addresses.filled, read.data, 0), value.shape(), name="oldest")

    def _step(self, counter: Signal, valid: Value, restart: Value) -> None:
        self.m.d.sync += counter.eq(select(valid, lfsr_next(counter), counter))
        with self.m.If(restart):
            self.m.d.sync += counter.eq(counter.init)

    def _masked(self, leaving: Value, full: Value, restart: Value, shape: Shape) -> Value:
        """`leaving` from the clock after the line is first `full`, and zero until then."""
        m = self.m
        filled = Signal()
        restarted = delayed_flag(m, restart)
        m.d.sync += filled.eq((filled & ~restarted) | full)
        return register(m, Mux(filled, leaving, 0), shape, name="oldest")


class RingAddresses(Block):
    """The `read` and `write` addresses of a ring of `period` words, which is `filled` after as many samples.

    Each sample writes the address that the one before it read. So the write address is the read address one
    shift ago, and the two are overlapping slices of one register. `last` is high for a round's last sample.
    """

    latency = 0

    def __init__(self, period: int, enable: ClockEnable) -> None:
        super().__init__()
        m = self.m
        taps, states, jumps = address_cycle(period)
        bits = taps[-1] + 1
        state = Signal(bits + 1, reset_less=True)
        self.read = state[:bits]
        self.write = state[1:]
        self.filled = Signal(reset_less=True)

        feedback = ~Cat(state[tap] for tap in taps).xor()
        wanted, mask = _easiest_to_tell([states[-1 - jumps]], states)
        last: Value = (state & mask) == (wanted & mask)
        if jumps:
            # Recognised a sample ahead, to keep the comparison out of the feedback.
            jumping = Signal(reset_less=True)
            enable.load(m, jumping, last)
            feedback ^= jumping
            last = jumping
        enable.load(m, state, Cat(feedback, self.read), empty=(states[-1] << 1) | (states[0] & 1))
        enable.load(m, self.filled, self.filled | last)
        self.last = last


class DoubledAddresses(Block):
    """The same for twice the odd period of the ring `half`, which moves with it.

    A bit that alternates is all that it adds: that bit and `half` only repeat together after both rounds.
    """

    latency = 0

    def __init__(self, half: RingAddresses, enable: ClockEnable) -> None:
        super().__init__()
        m = self.m
        odd = Signal(reset_less=True)
        even = Signal(reset_less=True)
        self.read = Cat(half.read, odd)
        self.write = Cat(half.write, even)
        self.filled = Signal(reset_less=True)
        enable.load(m, odd, ~odd)
        enable.load(m, even, odd, empty=1)
        enable.load(m, self.filled, self.filled | (half.filled & half.last))


class AddressCycle(NamedTuple):
    """A cycle of LFSR states. If it `jumps`, the last state's feedback is inverted, which cuts it short."""

    taps: tuple[int, ...]
    states: Sequence[int]
    jumps: bool


@cache
def address_cycle(period: int) -> AddressCycle:
    """A cycle of exactly `period` states, from 3 up, with no more bits than a counter."""
    top = period.bit_length() - 1
    choices = [(*lower, top) for count in (1, 2, 3, 0) for lower in combinations(range(top), count)]
    for taps in choices:
        if len(states := _cycle(taps)) == period:
            # Any state may come last, so take the one that is cheapest to recognise.
            at = states.index(_easiest_to_tell(states, states)[0]) + 1
            return AddressCycle(taps, states[at:] + states[:at], False)
    for taps in choices:
        states = _cycle(taps)
        for at, state in enumerate(states if len(states) > period else ()):
            if state ^ 1 == states[at - period]:
                return AddressCycle(taps, [states[each] for each in range(at - period, at)], True)
    raise AssertionError(f"no cycle of {period} states")


@cache
def _cycle(taps: tuple[int, ...]) -> list[int]:
    mask, states = sum(1 << tap for tap in taps), [0]
    while state := (states[-1] << 1 | ~(states[-1] & mask).bit_count() & 1) & (2 << taps[-1]) - 1:
        states.append(state)
    return states


def _easiest_to_tell(candidates: Sequence[int], states: Sequence[int]) -> tuple[int, int]:
    """The candidate that the fewest low bits tell from all other states, and the mask of those bits."""
    mask = 1
    while True:
        ends = Counter(state & mask for state in states)
        for state in candidates:
            if ends[state & mask] == 1:
                return state, mask
        mask = mask << 1 | 1
