"""The serial shift-and-add filter that halves the rate: the thesis's halfband filter and its data filter."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Signal, Value, signed

from despread.hdl.arithmetic import delayed_flag
from despread.hdl.block import Block
from despread.hdl.blocks.filters.digits import DigitProgram, HornerAccumulator
from despread.hdl.blocks.filters.history import History
from despread.hdl.blocks.filters.program import Column
from despread.hdl.blocks.scaling import Scaler
from despread.hdl.cores.timing.shifting import ShiftingAccumulator, ShiftingProgram
from despread.models.cores.timing.fir import HalvingFir, ShiftingSum
from despread.models.cores.timing.loop import MID_LAG
from despread.models.dsp.serial_fir import DigitSum

# The samples that may come while a run still reads. The ring also has a free slot, for the next.
_PAIR = 2


class SerialHalvingFir(Block):
    """`outputs` has a word for each part, after every second sample. `valid_next` is a clock ahead of them.

        samples ──▶ history ──▶ accumulator ──▶ scale ──▶ outputs
                       ▲             ▲
        program ───────┴─────────────╯

    Each output takes a run of the program, with a clock for each signed digit of the taps. A `shifting` sum
    has one adder where Horner's scheme has two, but also takes a clock between bit planes. With `mid_first`,
    the first run and every other one after it end `MID_LAG` samples before the newest.
    """

    def __init__(
        self, fir: HalvingFir, valid: Value, samples: Sequence[Value], *, mid_first: bool = False
    ) -> None:
        super().__init__()
        m = self.m
        self.latency = fir.latency
        bits = (len(fir.taps) + MID_LAG * mid_first + _PAIR).bit_length()
        m.submodules.history = history = History(samples, valid, bits, direct=fir.shifting is not None)
        # An offset counts from the pair that is written next, so the newest sample is at -1.
        # With `mid_first`, every offset is a pair further back, and an inverted bit makes a symbol's two
        # pairs swap places. That cancels in a symbol's run, and makes `MID_LAG` in the other, with no adder.
        count, newest = history.count, -1 - MID_LAG // 2 * mid_first
        m.d.comb += history.base.eq(Cat(0, ~count[1] if mid_first else count[1], count[2:]))

        start = valid & count[0]
        if fir.shifting:
            totals, total_next = self._shifting_sums(fir.shifting, start, history, newest)
        else:
            totals, total_next = self._horner_sums(fir.digits, start, history, newest)

        self.outputs: list[Value] = []
        for part, total in enumerate(totals):
            m.submodules[f"scale{part}"] = scale = Scaler(total, fir.scaling)
            output = Signal(signed(fir.width), name=f"output{part}")
            m.d.comb += output.eq(scale.value)
            self.outputs.append(output)
        self.valid_next = delayed_flag(m, total_next, fir.scaling.latency, name="valid_next")
        self.valid = delayed_flag(m, self.valid_next)

    def _shifting_sums(
        self, plan: ShiftingSum, start: Value, history: History, newest: int
    ) -> tuple[list[Value], Value]:
        m = self.m
        m.submodules.program = program = ShiftingProgram(start, plan, newest, len(history.offset))
        m.d.comb += history.offset.eq(program.offset)
        m.d.comb += history.reading.eq(program.reading)
        totals = []
        for part, sample in enumerate(history.samples):
            m.submodules[f"accumulator{part}"] = accumulator = ShiftingAccumulator(plan, sample, program)
            totals.append(accumulator.total.shift_left(plan.dropped))
        return totals, program.total_next

    def _horner_sums(
        self, digits: DigitSum, start: Value, history: History, newest: int
    ) -> tuple[list[Value], Value]:
        m, steps = self.m, digits.program
        m.submodules.program = program = DigitProgram(
            start,
            digits,
            {"offset": Column([newest - step.age for step in steps], len(history.offset))},
            {"adds": [step.sign != 0 for step in steps]},
            lead=history.latency,
        )
        m.d.comb += history.offset.eq(program.words["offset"])
        m.d.comb += history.reading.eq(program.flags["adds"])
        totals: list[Value] = []
        for part, sample in enumerate(history.samples):
            m.submodules[f"accumulator{part}"] = accumulator = HornerAccumulator(digits, sample, program)
            totals.append(accumulator.total)
        return totals, program.total_next
