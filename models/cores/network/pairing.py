"""Two butterflies in a row as five sums, where that spares a register.

A butterfly's `s = a + b` and `d = a - b` need one operand in both polarities, so in two registers, and so do
the next one's `d + t` and `d - t`. If nothing else reads `d`, it need not be made:

    d + t = (2a + t) - s        d - t = s - (2b + t)

The brackets are made beside `s`, and all three only add. So one more adder takes the place of two registers,
or none does if only one of the results is needed. `t` is read a clock sooner, which is free behind a RAM.
"""

from __future__ import annotations

from collections import defaultdict

from despread.models.cores.network.graph import Gain, Network, SumNode, Term
from despread.models.cores.network.lifting import butterflies
from despread.models.cores.network.packing import MIN_SPAN
from despread.models.cores.network.schedule import NetworkSchedule


def paired(schedule: NetworkSchedule) -> Network:
    """The scheduled network, with the same outputs and no more levels."""
    network, levels = schedule.network, schedule.levels
    in_ram = {each.node for ram in schedule.rams for each in ram.passes}
    outputs = {term.node for term in network.outputs}
    readers = defaultdict(list)  # of each node: the sum, its term of that node, and its other term
    for index, node in network.sums.items():
        for term, other in (node.terms, node.terms[::-1]):
            readers[term.node].append((index, term, other))

    def suits(reader: int, d: Term, t: Term) -> bool:
        # Read a clock sooner, t's line must still be long enough for its RAM.
        sooner = t.delay > MIN_SPAN and t.node in in_ram and levels[t.node] <= levels[d.node]
        # A sum that feeds a line of flip-flops gains more from lifting.
        liftable = schedule.depths[reader] and reader not in in_ram
        return sooner and not liftable and not d.delay and abs(d.gain) == 1

    nodes, gains = list(network.nodes), list(network.gains)
    places: dict[int, float] = {index: index for index in range(len(nodes))}
    taken: set[int] = set()
    # From the outputs back, because the widest words gain the most.
    for d, s, a, minus_b in reversed(list(butterflies(network))):
        pair = {d, s, *(reader for reader, _, _ in readers[d])}
        if d in outputs or pair & taken or len(readers[d]) > 2 or not all(suits(*r) for r in readers[d]):
            continue
        taken |= pair
        places[s] = min(places.pop(d), s)
        for reader, term, t in readers[d]:
            # The reader is ±(d + t) or ±(d - t), for the t with a positive gain.
            plus, box = term.gain * t.gain > 0, network.sums[reader].box
            terms = t._replace(gain=abs(t.gain)), a.times(2) if plus else minus_b.times(-2)
            bracket = len(nodes)
            nodes.append(SumNode(*terms, box, transposed=True))
            gains.append(_gain_of_sum(network, terms))
            places[bracket] = reader - 0.5
            first, second = (bracket, s) if t.gain > 0 else (s, bracket)
            # Its line then moves with that of the next pair's `s`, so that their RAMs can share addresses.
            deferred = reader in in_ram and reader not in outputs
            nodes[reader] = SumNode(Term(first), Term(second, gain=-1), box, deferred=deferred)
    return Network(tuple(nodes), tuple(gains), network.outputs).reordered(
        sorted(places, key=places.__getitem__)
    )


def _gain_of_sum(network: Network, terms: tuple[Term, Term]) -> Gain:
    """Exact if no two taps fall on one delay, and else more than enough."""
    parts = [network.gains[term.node].after(Gain(max(term.gain, 0), max(-term.gain, 0))) for term in terms]
    return Gain(sum(part.positive for part in parts), sum(part.negative for part in parts))
