"""The boxes of a correlator's diagram, and the delays, adders and subtractors in them."""

from __future__ import annotations

from collections.abc import Sequence
from string import digits

from amaranth import Value

from despread.hdl.arithmetic import delayed, level
from despread.hdl.block import Block
from despread.hdl.cores.network.layout import BoxContents
from despread.hdl.cores.network.ram import RamDelay
from despread.hdl.cores.network.registers import NetworkRegisters
from despread.models.cores.network.graph import InputNode
from despread.models.cores.network.schedule import INPUT_LATENCY, Slot
from despread.models.dsp.latencies import REGISTER


class NetworkInputs(Block):
    """Brings each field of the input, as a signed number, to the head of its delay line."""

    latency = INPUT_LATENCY

    def __init__(self, fields: Sequence[Value], registers: NetworkRegisters) -> None:
        super().__init__()
        m = self.m
        samples = [
            delayed(m, level(field), self.latency - REGISTER, name=f"sample{column}")
            for column, field in enumerate(fields)
        ]
        for index, node in enumerate(registers.schedule.network.nodes):
            if isinstance(node, InputNode):
                registers.load(m, registers.head(index), samples[node.column])


class NetworkBox(Block):
    """A box of the diagram. It has only the parts that it needs, each for all its lanes, and may hold boxes.

    The model's graph says what lies in each box, so all are built alike. The classes below say what each is.
    Its `latency` is the number of `levels` that its sums lie on.
    """

    def __init__(self, contents: BoxContents, registers: NetworkRegisters) -> None:
        super().__init__()
        m = self.m
        for name, ram in contents.rams.items():
            m.submodules[name] = RamDelay(ram, registers)
        if contents.delays:
            m.submodules.delay = RegisterDelay(contents.delays, registers)
        if contents.adders:
            m.submodules.adder = NodeSums(contents.adders, registers)
        if contents.subtractors:
            m.submodules.subtractor = NodeSums(contents.subtractors, registers)

        self.levels = {registers.schedule.levels[node] for node in (*contents.adders, *contents.subtractors)}
        for name, inner in contents.boxes.items():
            m.submodules[name] = box = box_named(name)(inner, registers)
            self.levels |= box.levels
        self.latency = len(self.levels)


class GolayStage(NetworkBox):
    """Stage i of a Golay correlator (Pérez et al., fig. 2). A weight of -1 exchanges its two outputs.

    a ─▶ ram, delay ─┬───▶ adder ──────▶ a
                     ╳
    b ───────────────┴───▶ subtractor ─▶ b
    """


class Butterfly(NetworkBox):
    """A stage with no delay: the sum and the difference of x0 and y0, with which fig. 2b begins."""


class EfficientGolay(NetworkBox):
    """The EGC of fig. 2a: stages 1 to T."""


class ReversedGolay(NetworkBox):
    """Fig. 2b: a butterfly, and stages T to 1."""


class TappedDelayLine(NetworkBox):
    """The input's delay line, where it is read at several delays."""


class HadamardSum(NetworkBox):
    """Σ h_k,i times a delayed term, over the K/2 pieces of one half of an LS code (eq. 2 and 3)."""


class SumOfHalves(NetworkBox):
    """The correlation with an LS code's c half plus that with its s half: the bracket of eq. 2."""


class WeightedSums(NetworkBox):
    """Samples of the delay line, each with its chip's weight, added in trees."""


class TransposedFilter(NetworkBox):
    """A row of adders with a delay between each and the next."""


class Boxcar(NetworkBox):
    """The sum of the samples of one chip."""


class Negation(NetworkBox):
    """`x - 2x`, for an output whose sign no sum before it can take."""


_BOXES: dict[str, type[NetworkBox]] = {
    "stage": GolayStage,
    "butterfly": Butterfly,
    "golay": EfficientGolay,
    "reversed_golay": ReversedGolay,
    "reversed_a": ReversedGolay,
    "reversed_b": ReversedGolay,
    "delay_line": TappedDelayLine,
    "c_sum": HadamardSum,
    "s_sum": HadamardSum,
    "hadamard_sum": HadamardSum,
    "output_sum": SumOfHalves,
    "sum_of_halves": SumOfHalves,
    "adder_tree": WeightedSums,
    "shared_sums": WeightedSums,
    "transposed_filter": TransposedFilter,
    "chip_sum": Boxcar,
    "negation": Negation,
}


def box_named(name: str) -> type[NetworkBox]:
    """The class of a box that the model names, with or without a number."""
    return _BOXES[name.rstrip(digits)]


class RegisterDelay(Block):
    """Words of delay lines in flip-flops, and the copies that carry a word on to a later level.

    A line moves as a sample enters its level, so it delays by samples and takes no clock of the pipeline.
    """

    latency = 0

    def __init__(self, slots: Sequence[Slot], registers: NetworkRegisters) -> None:
        super().__init__()
        for slot in slots:
            if slot.level > registers.head(slot.node).level:
                before = slot._replace(level=slot.level - 1)
            else:
                before = slot._replace(delay=slot.delay - 1)
            registers.load(self.m, slot, registers[before].value)


class NodeSums(Block):
    """The adders or subtractors of these nodes, each with its register."""

    latency = REGISTER

    def __init__(self, nodes: Sequence[int], registers: NetworkRegisters) -> None:
        super().__init__()
        for index in nodes:
            node = registers.schedule.network.sums[index]
            left, right = registers.operands(index)
            a = shifted(left.value, node.left.gain)
            b = shifted(right.value, node.right.gain)
            if left.inverted:
                # a ± b = ~(~a ∓ b), so that every inversion but the result's cancels against a stored one.
                total = ~(~a - b if node.right.gain > 0 else ~a + b)
            else:
                total = a + b if node.right.gain > 0 else a - b
            registers.load(self.m, registers.head(index), total)


def shifted(value: Value, gain: int) -> Value:
    """`value·|gain|`, for a power of two."""
    return value.shift_left(abs(gain).bit_length() - 1) if abs(gain) > 1 else value
