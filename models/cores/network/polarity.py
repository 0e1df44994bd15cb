"""Which registers hold their value inverted.

A carry chain can only add, so `a - b` costs an inverter cell per bit, and its delay, unless exactly one of
the two is stored inverted. The LUT in front of any register inverts for free. So each sum ties together the
polarities of its operands. Where ties conflict, as in a butterfly, one register gets an inverted twin.
"""

from __future__ import annotations

from despread.models.cores.network.graph import SumNode
from despread.models.cores.network.low_bits import same_low_bits
from despread.models.cores.network.schedule import NetworkSchedule, Slot

_PORT = Slot(-1, 0, 0)


class Polarity:
    """A union-find forest over registers, whose edges say "the same" or "opposite".

    `cells` is what the conflicts cost in logic cells. `shared_bits` has each word that takes its lowest bit
    from another, for which the two must have the same polarity.
    """

    def __init__(self, schedule: NetworkSchedule) -> None:
        self._parent: dict[Slot, tuple[Slot, bool]] = {}
        self.twins: set[tuple[int, Slot]] = set()  # sums that read the twin of a word, and that word
        through_inverters: set[Slot] = set()
        nodes, heads = schedule.network.nodes, schedule.heads

        def copyable(word: Slot) -> bool:
            return not (word == heads[word.node] and isinstance(nodes[word.node], SumNode))

        for word in schedule.outputs:
            self._tie(_PORT, word, False)
        # A sum's own register can have no twin, so ties between two of those come first.
        for index, pair in sorted(schedule.operands.items(), key=lambda item: any(map(copyable, item[1]))):
            node = nodes[index]
            assert isinstance(node, SumNode)
            if not self._tie(*pair, node.right.gain < 0):
                if choices := [*filter(copyable, pair)]:
                    self.twins.add((index, min(choices, key=lambda word: (schedule.widths[word.node], word))))
                else:
                    through_inverters.add(pair[1])
        self.shared_bits = {
            word: holder for word, holder in same_low_bits(schedule) if self._tie(word, holder, False)
        }
        doubled = through_inverters | {word for _, word in self.twins}
        self.cells = sum(schedule.widths[word.node] for word in doubled)

    def inverted(self, word: Slot) -> bool:
        (root, flipped), (port, port_flipped) = self._find(word), self._find(_PORT)
        return flipped ^ (port_flipped and root == port)

    def _find(self, word: Slot) -> tuple[Slot, bool]:
        root, flipped = word, False
        while root in self._parent:
            root, edge = self._parent[root]
            flipped ^= edge
        if root != word:
            self._parent[word] = root, flipped
        return root, flipped

    def _tie(self, a: Slot, b: Slot, opposite: bool) -> bool:
        """Whether a and b can be so related; if they can, they are from now on."""
        (root_a, flipped_a), (root_b, flipped_b) = self._find(a), self._find(b)
        if root_a != root_b:
            self._parent[root_b] = root_a, flipped_a ^ flipped_b ^ opposite
        return root_a != root_b or flipped_a ^ flipped_b == opposite
