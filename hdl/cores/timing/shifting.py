"""A sum of products in a single adder, which also shifts its total from one bit plane to the next."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

from amaranth import Cat, Const, Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed_flag, first_clock, register
from despread.hdl.block import Block
from despread.models.cores.timing.fir import SHIFTING_ACCUMULATOR, SHIFTING_PROGRAM, ShiftingSum
from despread.models.dsp.latencies import RAM_READ, REGISTER


class ShiftingProgram(Block):
    """From `start`, it goes through `plan.program`, a step in each clock. The newest sample is at `newest`.

        offset, reading    where the step's sample is, and whether it is wanted
        halves             beside that sample: take half of the total in its place
        inverts            beside the term: invert the sum, as the next step has the other sign
        total_next         beside the last term
        idle               there is no term

    A later flag lies in later rows of the table, so it needs no registers to wait in.
    """

    latency = SHIFTING_PROGRAM

    def __init__(self, start: Value, plan: ShiftingSum, newest: int, offset_bits: int) -> None:
        super().__init__()
        m, steps = self.m, plan.program
        to_term = RAM_READ + ShiftingAccumulator.to_term
        last_row = len(steps) - 1 + to_term

        row = Signal(range(last_row + 1))
        # It runs on for one more row, in which `total_next` clears it.
        self.total_next = delayed_flag(m, _look_up({at: at == last_row for at in range(last_row + 2)}, row))
        running = Signal()
        m.d.sync += running.eq(start | (running & ~self.total_next))
        m.d.sync += row.eq(Mux(self.total_next, 0, row + (start | running)))

        offsets = {at: newest - step.age for at, step in enumerate(steps) if step.age is not None}
        columns = ({at: offset >> bit & 1 for at, offset in offsets.items()} for bit in range(offset_bits))
        self.offset = register(m, Cat(_look_up(column, row) for column in columns))
        wanted = {at: step.age is not None for at, step in enumerate(steps) if not step.halves}
        self.reading = (
            Const(1) if all(wanted.values()) else register(m, _look_up(wanted, row), name="reading")
        )
        halving = dict(enumerate((step.halves for step in steps), RAM_READ))
        self.halves = register(m, _look_up(halving, row))
        signs = pairwise([*(step.subtracts for step in steps), False])
        self.inverts = register(m, _look_up(dict(enumerate((a != b for a, b in signs), to_term)), row))

        self.idle = Signal(reset_less=True)
        first_term_next = _look_up({at: at == to_term for at in range(to_term + 1)}, row)
        m.d.sync += self.idle.eq(first_clock(m) | self.total_next | (self.idle & ~first_term_next))


class ShiftingAccumulator(Block):
    """`total` is the sum for one part, in the clock after `program.total_next`.

    sample ──▶ term ──▶ total += term ──▶ invert ─┬─▶ total
                ▲                                 │
                ╰───────────── -½ ────────────────╯
    """

    latency = SHIFTING_ACCUMULATOR
    to_term = REGISTER

    def __init__(self, plan: ShiftingSum, sample: Value, program: ShiftingProgram) -> None:
        super().__init__()
        m = self.m
        self.total = Signal(signed(max(plan.widths)), reset_less=True)
        halved = self.total[: max(plan.widths[:-1], default=1)].as_signed()
        term = register(m, Mux(program.halves, ~halved.shift_right(1), sample), name="term")

        # a - b is ~(~a + b), and inverting a sum costs nothing. The top bit can stay as it is, since no
        # carry depends on it. That frees an input of an iCE40 tile, which has only 32, for the clear.
        inverted = program.inverts.replicate(len(self.total) - 1)
        m.d.sync += self.total.eq(Mux(program.idle, plan.constant(), (self.total + term) ^ inverted))


def _look_up(bits: Mapping[int, int], index: Value) -> Value:
    """`bits[index]`, and anything for an index that it lacks. It reads only the bits that it must."""
    read = (1 << len(index)) - 1
    for place in reversed(range(len(index))):
        fewer = read & ~(1 << place)
        if len({(at & fewer, bit) for at, bit in bits.items()}) == len({at & fewer for at in bits}):
            read = fewer
    if not read:
        return Const(any(bits.values()), 1)
    top = read.bit_length() - 1
    low, high = ({at & read: bit for at, bit in bits.items() if at >> top & 1 == side} for side in (0, 1))
    return Mux(index[top], _look_up(high, index[:top]), _look_up(low, index[:top]))
