"""The loop filters of all channels: one adder that runs the program of `models/cores/tracker/program.py`."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib import data

from despread.hdl.arithmetic import add_with_carry, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import ram, rom
from despread.hdl.cores.tracker.detector import ErrorDetector
from despread.hdl.cores.tracker.steering import ChannelCommands
from despread.hdl.cores.tracker.supervisor import Supervisor
from despread.models.cores.tracker import Tracker, latencies
from despread.models.cores.tracker.gains import delay_bits
from despread.models.cores.tracker.parameters import DELAY_FRACTION, ERROR_WIDTH
from despread.models.cores.tracker.program import WORD_BITS, Operand, Operation, Result, When
from despread.models.dsp.latencies import RAM_READ, REGISTER

_INSTRUCTION = data.StructLayout({"argument": WORD_BITS + 1, "operation": max(Operation).bit_length()})


class FilterProgram(Block):
    """After `start`, an instruction in each clock, as an `argument` and a flag for each operation."""

    latency = REGISTER + RAM_READ + REGISTER

    def __init__(self, spec: Tracker, start: Value) -> None:
        super().__init__()
        m, program = self.m, spec.program
        counter = Signal(range(len(program)), reset_less=True)
        running = Signal()
        at_last = register(m, counter == len(program) - 2)
        m.d.sync += counter.eq(Mux(running, counter + 1, 0))
        m.d.sync += running.eq(start | (running & ~at_last))

        words = [_INSTRUCTION.const(each._asdict()).as_bits() for each in program]
        instruction = _INSTRUCTION(rom(m, words, _INSTRUCTION.size, counter, name="rom", fpga=spec.fabric))
        fetched = delayed_flag(m, running, RAM_READ)
        self.argument = register(m, instruction.argument)
        self.does = {
            operation: delayed_flag(
                m, fetched & (instruction.operation == operation), name=operation.name.lower()
            )
            for operation in Operation
            if operation is not Operation.WAIT
        }


class LoopFilters(Block):
    """Runs the served channel's filters once the detector is done. Its results hold until the next turn's.

    `new_delay` is the exception: it is there only in the clock of `done`.
    """

    def __init__(
        self,
        spec: Tracker,
        channel: Value,
        commands: ChannelCommands,
        detector: ErrorDetector,
        supervisor: Supervisor,
    ) -> None:
        super().__init__()
        m, width = self.m, spec.loops.width
        self.latency = latencies.FILTER_PIPELINE + len(spec.program) - REGISTER
        m.submodules.program = program = FilterProgram(spec, detector.done)
        argument, does = program.argument, program.does
        total = Signal(signed(width), reset_less=True)

        # The first clock fetches an operand, or finds whether a term counts.
        memory = ram(m, spec.fabric, width, 1 << len(channel) + WORD_BITS, name="words")
        read = memory.read_port()
        m.d.comb += read.addr.eq(Cat(argument[:WORD_BITS], channel))
        offers = _offers(spec, commands, detector, supervisor)
        offered = register(m, _one_of([offers[each] for each in sorted(offers)], argument[:WORD_BITS]))
        cases = supervisor.holds | {When.NEGATIVE: total[-1]}
        holds = _one_of([cases[each] for each in When], argument)
        counts = register(m, holds & (does[Operation.ADD] | does[Operation.SUBTRACT]))
        subtracts = register(m, does[Operation.SUBTRACT])
        loads = register(m, does[Operation.LOAD])
        stores = delayed_flag(m, does[Operation.STORE])
        place = register(m, argument)

        # The second loads the operand, or halves it and passes it on.
        operand = Signal(signed(width), reset_less=True)
        m.d.sync += operand.eq(Mux(loads, Mux(place[WORD_BITS], offered, read.data), operand >> 1))
        addend = register(m, Mux(counts, Mux(subtracts, ~operand, operand), 0), signed(width))
        carry = register(m, counts & subtracts)
        result_is = {
            each: delayed_flag(m, stores & (place == each), name=f"is_{each.name.lower()}") for each in Result
        }
        clears = register(m, stores | detector.done)
        writes = register(m, stores & ~place[WORD_BITS])
        word = register(m, place[:WORD_BITS])

        # The third adds, or stores the sum.
        m.d.sync += total.eq(Mux(clears, 0, add_with_carry(total, addend, carry)))
        write = memory.write_port()
        m.d.comb += [write.addr.eq(Cat(word, channel)), write.data.eq(total), write.en.eq(writes)]

        doppler, error = total[-spec.doppler_width :].as_signed(), total[-ERROR_WIDTH:].as_signed()
        self.new_delay = total[-delay_bits(spec) - DELAY_FRACTION :][: spec.delay_width]
        self.latched_delay = register(m, self.new_delay, enable=result_is[Result.LATCHED_DELAY])
        self.doppler = register(m, doppler, enable=result_is[Result.FREQUENCY])
        self.steered = register(m, doppler, enable=result_is[Result.STEERED_FREQUENCY])
        self.steadiness = register(m, error, enable=result_is[Result.STEADINESS])
        self.sharpness = register(m, error, enable=result_is[Result.SHARPNESS])
        self.done = result_is[Result.DELAY]


def _one_of(values: Sequence[Value], index: Value) -> Value:
    """`values[index]`, by a balanced tree. An `Array` would compare the index with each number in a row."""
    for bit in index:
        values = [
            Mux(bit, values[min(at + 1, len(values) - 1)], values[at]) for at in range(0, len(values), 2)
        ]
    return values[0]


def _offers(
    spec: Tracker, commands: ChannelCommands, detector: ErrorDetector, supervisor: Supervisor
) -> dict[Operand, Value]:
    """The operands that are no words of the memory, each moved to the top of a word."""
    angle, whole_bits = detector.angle, delay_bits(spec)
    beyond_45 = angle[-1] ^ angle[-2]
    folded = Cat(Mux(beyond_45 & supervisor.weak, ~angle, angle)[:-1], angle[-1])
    size = Mux(angle[-1], ~angle, angle)[:-2]
    no_chips = Const(0, whole_bits - spec.chip_width)
    offers = {
        Operand.PHASE_ERROR: folded,
        Operand.FREQUENCY_ERROR: supervisor.frequency_error,
        Operand.CODE_ERROR: detector.code_error,
        Operand.STEADY: Cat(~size, beyond_45, beyond_45),  # 45° less the angle's size
        Operand.SHARP: detector.sharp,
        Operand.START_DOPPLER: commands.command.doppler,
        Operand.START_DELAY: Cat(commands.command.code_phase, no_chips),
        Operand.CODE_LENGTH: Const(spec.chips, whole_bits),
    }
    return {each: Cat(Const(0, spec.loops.width - len(value)), value) for each, value in offers.items()}
