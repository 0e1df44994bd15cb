"""A network, pipelined: one adder between registers, and every register as narrow as its values allow."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

from despread.models.cores.network.graph import InputNode, Network, SumNode, Term
from despread.models.cores.network.packing import Ram, Stretch, pack
from despread.models.dsp.latencies import REGISTER
from despread.models.fpga import ICE40, Fpga

# The clear that follows a reset takes two clocks to reach the delay lines, and must be ahead of any sample.
INPUT_LATENCY = 2 * REGISTER
FIRST_LEVEL = INPUT_LATENCY + REGISTER


class Slot(NamedTuple):
    """The register that holds `node[n - delay]` when sample n has come `level` clocks down the pipeline."""

    node: int
    delay: int
    level: int


@dataclass(frozen=True)
class NetworkSchedule:
    """Where and when each value of a network is held.

    A node's own register and its delay line share a level and move when a sample enters that level. Copies
    at later levels carry a word on to an adder or an output further down. An input's delay line is at
    `FIRST_LEVEL`, where the input register in front of it counts as the word with delay -1. So does the
    register of a deferred sum, whose line is at the level after its adder's.
    """

    network: Network
    input_width: int
    ram_cost: int
    fpga: Fpga = ICE40

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return tuple(gain.width(self.input_width) for gain in self.network.gains)

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """The level of each node's adder."""
        levels, sums = [FIRST_LEVEL] * len(self.network.nodes), self.network.sums

        def earliest(term: Term, transposed: bool) -> int:
            source = sums.get(term.node)
            beside = source is None or (transposed and term.delay and not source.deferred)
            return levels[term.node] + (not beside)

        for index, node in sums.items():
            levels[index] = max(earliest(term, node.transposed) for term in node.terms)
        return tuple(levels)

    @cached_property
    def heads(self) -> tuple[Slot, ...]:
        """Each node's own register, with which its delay line starts, at the level of that line."""

        def head(index: int, node: InputNode | SumNode) -> Slot:
            if isinstance(node, InputNode):
                return Slot(index, -1, FIRST_LEVEL)
            return Slot(index, -node.deferred, self.levels[index] + node.deferred)

        return tuple(starmap(head, enumerate(self.network.nodes)))

    @cached_property
    def latency(self) -> int:
        return max(self.levels)

    @cached_property
    def operands(self) -> dict[int, tuple[Slot, Slot]]:
        """The two registers that each sum adds."""
        return {
            index: (self._operand(left, self.levels[index]), self._operand(right, self.levels[index]))
            for index, (left, right, *_) in self.network.sums.items()
        }

    @cached_property
    def outputs(self) -> tuple[Slot, ...]:
        return tuple(Slot(term.node, term.delay, self.latency) for term in self.network.outputs)

    @cached_property
    def taps(self) -> tuple[dict[int, int], ...]:
        """For each node, the delays that are read, each with the last level that reads it."""
        taps = [{head.delay: head.level} for head in self.heads]
        for node, delay, level in (*self.outputs, *(w for pair in self.operands.values() for w in pair)):
            taps[node][delay] = max(level, taps[node].get(delay, 0))
        return tuple(taps)

    @cached_property
    def rams(self) -> tuple[Ram, ...]:
        stretches = defaultdict(list)
        for (node, _, level), taps in zip(self.heads, self.taps, strict=True):
            for start, stop in pairwise(sorted(taps)):
                stretches[level].append(Stretch(node, start, stop - start, self.widths[node]))
        packed = (pack(stretches[level], self.ram_cost, self.fpga) for level in sorted(stretches))
        return tuple(ram for rams in packed for ram in rams)

    @cached_property
    def depths(self) -> dict[int, int]:
        """Each node's longest delay."""
        terms = (*self.network.outputs, *(term for node in self.network.sums.values() for term in node.terms))
        return {term.node: term.delay for term in sorted(terms)}

    @property
    def memory_words(self) -> int:
        """Delayed samples, wherever they are held."""
        return sum(self.depths.values())

    @property
    def memory_bits(self) -> int:
        return sum(depth * self.widths[node] for node, depth in self.depths.items())

    @property
    def block_rams(self) -> int:
        return sum(ram.blocks for ram in self.rams)

    @property
    def cells(self) -> int:
        """About how many logic cells the registers, with their adders, and the RAMs' addresses take."""
        registers = sum(
            width * (1 + max(taps) - min(taps) + sum(last - head.level for last in taps.values()))
            for taps, width, head in zip(self.taps, self.widths, self.heads, strict=True)
        )
        saved = sum(ram.span * ram.width - ram.cells for ram in self.rams)
        return registers - saved + self.latency

    def _operand(self, term: Term, level: int) -> Slot:
        # A register of the adder's own level has not moved yet, so it is one sample older than its name.
        if self.heads[term.node].level == level:
            return Slot(term.node, term.delay - 1, level)
        return Slot(term.node, term.delay, level - 1)
