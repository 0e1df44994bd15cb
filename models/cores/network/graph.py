"""A filter with no multiplier, as a graph of two-input sums whose edges delay, negate and shift."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from despread.models.dsp.scaling import signed_digits
from despread.models.streams import Ints


class Term(NamedTuple):
    """`gain · node[n - delay]`. The gain is a power of two of either sign, so a term costs no adder."""

    node: int
    delay: int = 0
    gain: int = 1

    def delayed(self, delay: int) -> Term:
        return Term(self.node, self.delay + delay, self.gain)

    def times(self, gain: int) -> Term:
        return Term(self.node, self.delay, self.gain * gain)


class InputNode(NamedTuple):
    """One field of the input."""

    column: int


class SumNode(NamedTuple):
    """`left + right`, where only `right` may have a negative gain.

    In a `transposed` sum, as in a transposed filter, an operand's delay register is also its pipeline cut.
    A `deferred` sum's delay line moves a clock later, as an input's does, so its own register has no enable.
    `box` names its box in the block diagram, outermost first, such as `("golay0", "stage3")`.
    """

    left: Term
    right: Term
    box: tuple[str, ...]
    transposed: bool = False
    deferred: bool = False

    @property
    def terms(self) -> tuple[Term, Term]:
        return self.left, self.right

    def mapped(self, change: Callable[[Term], Term]) -> SumNode:
        return SumNode(change(self.left), change(self.right), *self[2:])


class Gain(NamedTuple):
    """The totals of an impulse response's positive taps and of its negative taps, both as magnitudes."""

    positive: int
    negative: int

    @classmethod
    def of(cls, taps: Ints) -> Gain:
        return cls(int(taps[taps > 0].sum()), -int(taps[taps < 0].sum()))

    def after(self, other: Gain) -> Gain:
        """The gain of two filters in cascade, when no two products of their taps fall on one delay."""
        return Gain(
            self.positive * other.positive + self.negative * other.negative,
            self.positive * other.negative + self.negative * other.positive,
        )

    def width(self, input_width: int) -> int:
        """The fewest signed bits that hold the output for every input."""
        low, high = (1, 1) if input_width == 1 else (1 << input_width - 1, (1 << input_width - 1) - 1)
        top = self.positive * high + self.negative * low
        bottom = self.positive * low + self.negative * high
        return max(top, bottom - 1).bit_length() + 1


@dataclass(frozen=True)
class Network:
    """Nodes in an order in which each follows its operands, with their gains from the input."""

    nodes: tuple[InputNode | SumNode, ...]
    gains: tuple[Gain, ...]
    outputs: tuple[Term, ...]

    @cached_property
    def sums(self) -> dict[int, SumNode]:
        return {index: node for index, node in enumerate(self.nodes) if isinstance(node, SumNode)}

    @property
    def adders(self) -> int:
        return len(self.sums)

    def reordered(self, order: Sequence[int]) -> Network:
        """The same network, with these nodes in this order."""
        nodes, outputs = _renumbered(self.nodes, self.outputs, order)
        return Network(nodes, tuple(self.gains[old] for old in order), outputs)

    def stretched(self, factor: int) -> Network:
        """H(z^factor): every delay is `factor` times as long."""

        def stretch(term: Term) -> Term:
            return term._replace(delay=term.delay * factor)

        nodes = tuple(node.mapped(stretch) if isinstance(node, SumNode) else node for node in self.nodes)
        return Network(nodes, self.gains, tuple(map(stretch, self.outputs)))

    def then(self, second: Network) -> Network:
        """A copy of `second` behind each output. One of the two is stretched to the other's length."""
        nodes, gains, outputs = list(self.nodes), list(self.gains), []
        for output in self.outputs:
            before = self.gains[output.node].after(Gain(output.gain, 0))
            copies: list[Term] = []
            for node, gain in zip(second.nodes, second.gains, strict=True):
                if isinstance(node, InputNode):
                    copies.append(output)
                    continue
                copies.append(Term(len(nodes)))
                nodes.append(node.mapped(partial(_moved, places=copies)))
                gains.append(gain.after(before))
            outputs += [_moved(term, copies) for term in second.outputs]
        return Network(tuple(nodes), tuple(gains), tuple(outputs))

    def unfolded(self, lanes: int, parts: int) -> Network:
        """The same filter on transfers of `lanes` samples, each of `parts` fields (I and Q).

        Lane l of a term with delay D is lane (l - D) mod K of its node, a whole number of transfers ago.
        """

        def copy(term: Term, lane: int, part: int) -> Term:
            ahead, source = divmod(lane - term.delay, lanes)
            return Term((term.node * lanes + source) * parts + part, -ahead, term.gain)

        columns = [(lane, part) for lane in range(lanes) for part in range(parts)]
        nodes = tuple(
            node.mapped(partial(copy, lane=lane, part=part))
            if isinstance(node, SumNode)
            else InputNode(lane * parts + part)
            for node in self.nodes
            for lane, part in columns
        )
        outputs = tuple(
            copy(term, lane, part) for lane in range(lanes) for term in self.outputs for part in range(parts)
        )
        return Network(nodes, tuple(gain for gain in self.gains for _ in columns), outputs)


def _moved(term: Term, places: Sequence[Term] | dict[int, Term]) -> Term:
    """The term, once its node has been replaced by `places[node]`."""
    return places[term.node].delayed(term.delay).times(term.gain)


def _renumbered(
    nodes: Sequence[InputNode | SumNode], outputs: Sequence[Term], order: Sequence[int]
) -> tuple[tuple[InputNode | SumNode, ...], tuple[Term, ...]]:
    move = partial(_moved, places={old: Term(new) for new, old in enumerate(order)})
    kept = tuple(node.mapped(move) if isinstance(node := nodes[old], SumNode) else node for old in order)
    return kept, tuple(map(move, outputs))


class TooLargeError(Exception):
    """A network has outgrown its builder's limit."""


class Builder:
    """Makes a network with one input. With `share`, a sum that is asked for twice is made once."""

    def __init__(self, *, share: bool, most_adders: int | None = None) -> None:
        self._share, self._most_adders = share, most_adders
        self._nodes: list[InputNode | SumNode] = []
        self._known: dict[tuple[Term, Term], Term] = {}
        self._box: tuple[str, ...] = ()

    @contextmanager
    def box(self, name: str) -> Iterator[None]:
        """Sums that are made within lie in this box. A shared one stays in the first that asked for it."""
        self._box += (name,)
        yield
        self._box = self._box[:-1]

    def input(self) -> Term:
        """The input. Without `share`, each call gives a copy with a delay line of its own."""
        if self._share and self._nodes:
            return Term(0)
        self._nodes.append(InputNode(0))
        return Term(len(self._nodes) - 1)

    def add(self, a: Term, b: Term, *, lift: bool = False, transposed: bool = False) -> Term:
        """a + b. With `lift`, their common delay comes after the adder, so delayed copies share it."""
        delay = min(a.delay, b.delay) if lift else 0
        gain = min(abs(a.gain), abs(b.gain)) * (-1 if a.gain < 0 and b.gain < 0 else 1)
        a, b = (Term(term.node, term.delay - delay, term.gain // gain) for term in (a, b))
        made = self._known.get((a, b)) or self._append(a, b, self._box, transposed)
        return made.delayed(delay).times(gain)

    def total(self, terms: Sequence[Term | None], *, lift: bool = False) -> Term | None:
        """A balanced tree of adders. None is a zero, which keeps its place so that like subtrees line up."""
        if len(terms) <= 1:
            return terms[0] if terms else None
        half = (len(terms) + 1) // 2
        a, b = self.total(terms[:half], lift=lift), self.total(terms[half:], lift=lift)
        return self.add(a, b, lift=lift) if a and b else a or b

    def multiple(self, term: Term, factor: int) -> Term | None:
        """`factor · term`, from the factor's canonical signed digits."""
        return self.total([term.times(sign << bit) for bit, sign in signed_digits(factor).items()])

    def finish(self, outputs: Sequence[Term | None]) -> Network:
        """The network of these outputs, without the sums that none of them needs."""
        ends = [self._positive(term) for term in outputs if term]
        assert len(ends) == len(outputs), "an output is always zero"
        needed = {term.node for term in ends}
        for index in reversed(range(len(self._nodes))):
            if index in needed and isinstance(node := self._nodes[index], SumNode):
                needed.update((node.left.node, node.right.node))
        nodes, terms = _renumbered(self._nodes, ends, sorted(needed))
        return Network(nodes, _gains(nodes), terms)

    def _append(self, a: Term, b: Term, box: tuple[str, ...], transposed: bool) -> Term:
        if self._most_adders is not None and len(self._nodes) > self._most_adders:
            raise TooLargeError
        made = Term(len(self._nodes))
        self._nodes.append(SumNode(a, b, box, transposed) if a.gain > 0 else SumNode(b, a, box, transposed))
        if self._share:
            for sign in (1, -1):
                self._known[a.times(sign), b.times(sign)] = made.times(sign)
                self._known[b.times(sign), a.times(sign)] = made.times(sign)
        return made

    def _positive(self, term: Term) -> Term:
        """An equal term with a positive gain. Signs travel to the outputs for free, and must end there."""
        if term.gain > 0:
            return term
        node = self._nodes[term.node]
        if isinstance(node, SumNode) and node.right.gain < 0:
            negated = self._append(node.left.times(-1), node.right.times(-1), node.box, node.transposed)
        else:
            negated = self._append(Term(term.node), Term(term.node, gain=-2), ("negation",), False)
        return negated.delayed(term.delay).times(-term.gain)


def _gains(nodes: Sequence[InputNode | SumNode]) -> tuple[Gain, ...]:
    """Each node's gain, from its impulse response, so that taps which cancel cost no width."""
    last_use = {
        term.node: index
        for index, node in enumerate(nodes)
        if isinstance(node, SumNode)
        for term in node.terms
    }
    responses: dict[int, tuple[int, Ints]] = {}  # the first tap's delay, and the taps
    gains = []
    for index, node in enumerate(nodes):
        start, taps = 0, np.ones(1, np.int64)
        if isinstance(node, SumNode):
            terms = node.terms
            parts = [(responses[t.node][0] + t.delay, responses[t.node][1] * t.gain) for t in terms]
            start = min(first for first, _ in parts)
            taps = np.zeros(max(first + len(part) for first, part in parts) - start, np.int64)
            for first, part in parts:
                taps[first - start : first - start + len(part)] += part
            for used in {term.node for term in terms if last_use[term.node] == index}:
                del responses[used]
        responses[index] = start, taps
        gains.append(Gain.of(taps))
    return tuple(gains)


def boxcar(length: int) -> Network:
    """`1 + z^-1 + ... + z^-(length-1)` by doubling: the filter matched to one chip."""
    net = Builder(share=True)
    run, total = net.input(), None
    with net.box("chip_sum"):
        for bit in range(length.bit_length()):
            if length >> bit & 1:
                total = net.add(run, total.delayed(1 << bit)) if total else run
            run = net.add(run, run.delayed(1 << bit))
    return net.finish([total])
