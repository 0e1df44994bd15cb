"""Butterflies in two steps, where that spares a register.

`s = a + b` and `d = a - b` side by side need one operand in both polarities, so in two registers. As
`d = s - 2b`, one clock later, the second register is a copy of `b` instead. That alone gains nothing, but if
`d` goes on into a delay line of flip-flops, the later clock serves as its first delay. And where a delay line
holds `a` for that clock anyway, `d = 2a - s` needs no copy.
"""

from __future__ import annotations

from collections.abc import Iterator

from despread.models.cores.network.graph import Network, SumNode, Term
from despread.models.cores.network.schedule import NetworkSchedule


def lifted(schedule: NetworkSchedule) -> Network:
    """The scheduled network, with the same outputs and no more levels."""
    network = schedule.network
    undelayed = {term.node for node in network.sums.values() for term in node.terms if not term.delay}
    undelayed |= {term.node for term in network.outputs}
    in_ram = {each.node for ram in schedule.rams for each in ram.passes}
    nodes = list(network.nodes)
    after: dict[int, int] = {}  # each late sum, and the early one that it is made from
    for late, early, same, opposite in butterflies(network):
        if late in undelayed or late in after or early in after or late in after.values():
            continue
        free = schedule.taps[same.node].get(same.delay, 0) >= schedule.levels[early]
        if free or late not in in_ram:
            after[late] = early
            terms = (same.times(2), Term(early, gain=-1)) if free else (Term(early), opposite.times(2))
            nodes[late] = SumNode(*terms, network.sums[late].box)
    for index, node in enumerate(nodes):
        if (
            isinstance(node, SumNode)
            and index not in after
            and any(term.node in after for term in node.terms)
        ):
            nodes[index] = node._replace(transposed=True)
    # The early sum has the late one's old operands, so it can go in front of it.
    places = {early: min(early, late - 0.5) for late, early in after.items()}
    order = sorted(range(len(nodes)), key=lambda index: places.get(index, index))
    return Network(tuple(nodes), network.gains, network.outputs).reordered(order)


def butterflies(network: Network) -> Iterator[tuple[int, int, Term, Term]]:
    """Each sum whose mate has one term negated: the two, the term that they share, and its other term."""
    known = {frozenset(node.terms): index for index, node in network.sums.items()}
    for index, node in network.sums.items():
        for same, opposite in (node.terms, node.terms[::-1]):
            if (mate := known.get(frozenset((same, opposite.times(-1))))) is not None:
                yield index, mate, same, opposite
