"""Every register of a scheduled network. They are the wires between its boxes, and each box loads its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from amaranth import Cat, Module, Signal, Value, signed

from despread.hdl.blocks.delay import DoubledAddresses, RingAddresses
from despread.hdl.enables import ClockEnable
from despread.models.cores.network.graph import InputNode
from despread.models.cores.network.packing import Ram
from despread.models.cores.network.polarity import Polarity
from despread.models.cores.network.schedule import NetworkSchedule, Slot
from despread.models.dsp.latencies import RAM_READ


class StoredWord(NamedTuple):
    """A value, kept as it is or inverted: `models/cores/network/polarity.py` says why."""

    stored: Value
    inverted: bool

    @property
    def value(self) -> Value:
        return ~self.stored if self.inverted else self.stored


class NetworkRegisters:
    """`registers[slot]` is the word in a slot of the schedule. A name tells which:

    x0, sum5, difference6    node 0, 5 or 6 of the graph: an input, an adder or a subtractor
    sum5_z2                  the second word of its delay line
    sum5_z2_at7              a copy of that, at level 7
    sum5_z2_twin             the same in the other polarity, for a subtractor
    """

    def __init__(self, schedule: NetworkSchedule, enables: Mapping[int, ClockEnable]) -> None:
        self.schedule = schedule
        self.enables = enables
        self.addresses = dict(self._addresses())
        self._polarity = polarity = Polarity(schedule)
        self._ends = [(min(taps), max(taps)) for taps in schedule.taps]
        # Words that an adder of their own level reads, before they move: the links of a transposed filter.
        self._links = {
            slot
            for node, pair in schedule.operands.items()
            for slot in pair
            if slot.level == schedule.levels[node]
        }
        self._words = {slot: self._declare(slot, polarity.inverted(slot), "") for slot in self._slots()}
        self._twins = {
            slot: self._declare(slot, not polarity.inverted(slot), "_twin")
            for slot in sorted({slot for _, slot in polarity.twins})
        }

    def __getitem__(self, slot: Slot) -> StoredWord:
        """The word as others read it. A lowest bit that is shared is left unread, and synthesis drops it."""
        stored, inverted = self._words[slot]
        if holder := self._polarity.shared_bits.get(slot):
            stored = Cat(self._words[holder].stored[0], stored[1:]).as_signed()
        return StoredWord(stored, inverted)

    def __iter__(self) -> Iterator[Slot]:
        return iter(self._words)

    def head(self, node: int) -> Slot:
        """The node's own register, with which its delay line starts."""
        return self.schedule.heads[node]

    def operands(self, node: int) -> list[StoredWord]:
        """The two words that a sum reads."""
        return [
            self._twins[slot] if (node, slot) in self._polarity.twins else self[slot]
            for slot in self.schedule.operands[node]
        ]

    def load(self, m: Module, slot: Slot, value: Value) -> None:
        """Make a slot a register of `m`. Only one that must last until the next sample has an enable."""
        in_line = slot.level == self.head(slot.node).level and slot.delay >= 0
        lasts = in_line and (slot in self._links or slot.delay < self._ends[slot.node][1])
        for stored, inverted in filter(None, (self._words[slot], self._twins.get(slot))):
            if lasts:
                self.enables[slot.level].load(m, stored, ~value if inverted else value, empty=-inverted)
            else:
                m.d.sync += stored.eq(~value if inverted else value)

    def _addresses(self) -> Iterator[tuple[Ram, RingAddresses | DoubledAddresses]]:
        """Each RAM's address registers. Those of one level may build on one another."""
        odd_rings: dict[tuple[int, int], RingAddresses] = {}
        for ram in sorted(self.schedule.rams, key=lambda ram: ram.span):
            level, period = self.head(ram.passes[0].node).level, ram.span - RAM_READ
            if period % 2 == 0 and (half := odd_rings.get((level, period // 2))):
                yield ram, DoubledAddresses(half, self.enables[level])
            else:
                ring = RingAddresses(period, self.enables[level])
                if period % 2:
                    odd_rings[level, period] = ring
                yield ram, ring

    def _slots(self) -> Iterator[Slot]:
        """All but those within a RAM."""
        schedule = self.schedule
        in_ram = {(each.node, each.start): each.length for ram in schedule.rams for each in ram.passes}
        for (node, _, home), taps in zip(schedule.heads, schedule.taps, strict=True):
            delay, last = self._ends[node]
            while delay <= last:
                yield from (Slot(node, delay, level) for level in range(home, taps.get(delay, home) + 1))
                delay += in_ram.get((node, delay), 1)

    def _declare(self, slot: Slot, inverted: bool, suffix: str) -> StoredWord:
        head, node = self.head(slot.node), self.schedule.network.nodes[slot.node]
        kind = "x" if isinstance(node, InputNode) else "sum" if node.right.gain > 0 else "difference"
        name = f"{kind}{slot.node}"
        if slot.delay > head.delay:
            name += f"_z{slot.delay - head.delay}"
        if slot.level > head.level:
            name += f"_at{slot.level}"
        stored = Signal(signed(self.schedule.widths[slot.node]), name=name + suffix, reset_less=True)
        return StoredWord(stored, inverted)
