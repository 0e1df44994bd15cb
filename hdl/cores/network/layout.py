"""Which box of the block diagram holds each adder, register and RAM of a network."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from despread.hdl.cores.network.registers import NetworkRegisters
from despread.models.cores.network.graph import Network
from despread.models.cores.network.packing import Ram
from despread.models.cores.network.schedule import Slot

BoxPath = tuple[str, ...]  # the names of nested boxes, outermost first

_INPUT_LINE = ("delay_line",)


@dataclass
class BoxContents:
    """Sums by their nodes, delayed words by their slots, RAMs by their names, and the boxes within."""

    adders: list[int] = field(default_factory=list)
    subtractors: list[int] = field(default_factory=list)
    delays: list[Slot] = field(default_factory=list)
    rams: dict[str, Ram] = field(default_factory=dict)
    boxes: dict[str, BoxContents] = field(default_factory=dict)

    def at(self, path: BoxPath) -> BoxContents:
        return self.boxes.setdefault(path[0], BoxContents()).at(path[1:]) if path else self


def lay_out(registers: NetworkRegisters) -> BoxContents:
    """The whole diagram, which holds only boxes, and RAMs that several of them share."""
    schedule, diagram = registers.schedule, BoxContents()
    lines = _boxes_of_lines(schedule.network)
    if _INPUT_LINE in lines:
        diagram.at(_INPUT_LINE)  # first, as boxes are listed from the input on
    for index, node in schedule.network.sums.items():
        box = diagram.at(node.box)
        (box.adders if node.right.gain > 0 else box.subtractors).append(index)

    behind_rams = set()
    for number, ram in enumerate(schedule.rams):
        diagram.at(_around({lines[each.node] for each in ram.passes})).rams[f"ram{number}"] = ram
        behind_rams |= {
            Slot(each.node, each.start + ram.span, schedule.heads[each.node].level) for each in ram.passes
        }
    for slot in registers:
        if slot != registers.head(slot.node) and slot not in behind_rams:
            diagram.at(lines[slot.node]).delays.append(slot)
    return diagram


def _boxes_of_lines(network: Network) -> list[BoxPath]:
    """The box of each node's delay line: the one that reads it, or if several do, the one that feeds it.

    An input's line that is read at several delays is a box of its own.
    """
    readers: dict[int, set[tuple[BoxPath, int]]] = defaultdict(set)
    for node in network.sums.values():
        for term in node.terms:
            readers[term.node].add((node.box, term.delay))

    lines = []
    for index in range(len(network.nodes)):
        reads = {(box, delay) for box, delay in readers[index] if delay} or readers[index]
        boxes = {box for box, _ in reads}
        if index in network.sums:
            lines.append(boxes.pop() if len(boxes) == 1 else network.sums[index].box)
        else:
            lines.append(boxes.pop() if len(reads) == 1 else _INPUT_LINE)
    return lines


def _around(paths: set[BoxPath]) -> BoxPath:
    """The smallest box that holds all of these."""
    around = min(paths)
    while any(path[: len(around)] != around for path in paths):
        around = around[:-1]
    return around
