"""Weighted sums of a transfer's samples, as a pipeline of look-up tables and two-input adders.

One-bit samples go four at a time into tables, which hold any weight for nothing (the thesis's §4.2.2).
Wider samples are shifted and added. Every node is one register stage. Nodes of equal value are one node.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations, count, pairwise
from typing import NamedTuple

from despread.models.dsp.scaling import signed_digits
from despread.models.fpga import ICE40, Fpga

TABLE_INPUTS = ICE40.lut_inputs
# The search for shared sums is cubic in the terms; past this many it would cost the user seconds.
SHARING_LIMIT = 96

Form = tuple[tuple[int, int], ...]


class Span(NamedTuple):
    """The values that a word can take: from `low` to `high`, in multiples of 2^`lsb`."""

    low: int
    high: int
    lsb: int = 0

    @property
    def top(self) -> int:
        """The weight of the first bit above the sign."""
        return max(self.high, ~self.low, (1 << self.lsb) - 1).bit_length() + 1

    @property
    def width(self) -> int:
        return self.top - self.lsb

    def plus(self, other: Span) -> Span:
        return Span(self.low + other.low, self.high + other.high, min(self.lsb, other.lsb))


@dataclass(frozen=True, eq=False)
class Node:
    """A signed word, ready `time` clocks after the transfer."""

    span: Span
    time: int


@dataclass(frozen=True, eq=False)
class Input(Node):
    column: int


@dataclass(frozen=True, eq=False)
class Table(Node):
    """`values[Σ bit_i·2^i]`, for the bits in `columns`."""

    columns: tuple[int, ...]
    values: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Past(Node):
    """What `node` was for the transfer before. It is that node's register, read in the clock that refills it.

    So it is ready a clock sooner than `node`, and costs nothing. Only an input needs a register for it.
    """

    node: Node


@dataclass(frozen=True, eq=False)
class Sum(Node):
    """`left + right`, of which only `right` may be negative; with no `left`, a negation."""

    left: ScaledNode | None
    right: ScaledNode

    @property
    def past(self) -> Past | None:
        """The operand that is from the transfer before. No sum has two."""
        nodes = (term.node for term in (self.left, self.right) if term)
        return next((node for node in nodes if isinstance(node, Past)), None)

    @property
    def carry_bits(self) -> int:
        """The bits above the lowest of the shifted term."""
        return self.span.width - max(self.right.shift, self.left.shift if self.left else 0)


class ScaledNode(NamedTuple):
    """`sign · node · 2^shift`."""

    node: Node
    shift: int = 0
    sign: int = 1

    @property
    def span(self) -> Span:
        low, high = sorted(self.sign * end << self.shift for end in self.node.span[:2])
        return Span(low, high, self.shift)


class SumNetwork:
    """The sums `Σ_c rows[r][c] · x[c]`. `outputs[r]` is a positive term, or None for a row of zeros.

    With `filters`, the rows come in groups of those sizes, and each group has one output: the sum of its
    rows, each a transfer older than the one before. None of those rows may be all zeros.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[int]],
        inputs: Sequence[Span],
        *,
        bits: bool,
        share: bool = False,
        filters: Sequence[int] = (),
    ) -> None:
        self.nodes: list[Node] = []
        self._forms: dict[Node, Form] = {}
        self._known: dict[object, Node] = {}
        self._inputs = [Span(span.low >> span.lsb, span.high >> span.lsb) for span in inputs]
        if bits:
            terms = [self._tables(row) for row in rows]
        else:
            terms = [self._shifts(row, inputs) for row in rows]
            while share and sum(map(len, terms)) <= SHARING_LIMIT and self._share(terms):
                pass
        groups = pairwise(accumulate(filters or [1] * len(rows), initial=0))
        self.outputs = tuple(self._filter(terms[start:stop]) for start, stop in groups)
        self.depth = max((term.node.time for term in self.outputs if term), default=0)

    def cells(self, wanted: Sequence[int]) -> int:
        """The logic cells, when output `r` must be there at clock `wanted[r]`."""
        held = {node: node.time for node in self.nodes}
        uses = [(term, time) for term, time in zip(self.outputs, wanted, strict=True)]
        cells = 0
        for node in self.nodes:
            if isinstance(node, Sum):
                uses += [(node.left, node.time - 1), (node.right, node.time - 1)]
                # An iCE40 carry chain cannot invert its operand.
                cells += node.span.width + (node.right.sign < 0) * node.right.node.span.width
        for term, time in uses:
            if term and isinstance(term.node, Past):
                held[term.node.node] = max(held[term.node.node], time + 1)
            elif term:
                held[term.node] = max(held[term.node], time)
        waiting = sum(node.span.width * (time - node.time) for node, time in held.items())
        return cells + self._table_cells + waiting

    def luts(self, fpga: Fpga) -> int:
        """The logic cells on a chip whose registers are free."""
        sums = (node for node in self.nodes if isinstance(node, Sum))
        return self._table_cells + sum(fpga.adder_cells(node.carry_bits) for node in sums)

    @property
    def _table_cells(self) -> int:
        tables = {
            (node.columns, tuple(value >> bit & 1 for value in node.values))
            for node in self.nodes
            if isinstance(node, Table)
            for bit in range(node.span.width)
        }
        return sum(len(set(truth)) > 1 for _, truth in tables)

    @property
    def longest_carry(self) -> int:
        """The longest carry chain, in bits."""
        return max((node.carry_bits for node in self.nodes if isinstance(node, Sum)), default=0)

    def _tables(self, row: Sequence[int]) -> list[ScaledNode]:
        live = sorted((column for column, weight in enumerate(row) if weight), key=lambda c: abs(row[c]))
        terms, owed = [], 0
        for start in range(0, len(live), TABLE_INPUTS):
            columns = tuple(sorted(live[start : start + TABLE_INPUTS]))
            values = [owed]
            for column in columns:
                values = [value + level * row[column] for level in (-1, 1) for value in values]
            # The low bits that all entries share are handed to the next table, where most of them cancel.
            last = start + TABLE_INPUTS >= len(live)
            owed = 0 if last else values[0] % (2 << _zeros([row[column] for column in columns]))
            shift = _zeros([value - owed for value in values])
            entries = tuple(value - owed >> shift for value in values)
            table = Table(Span(min(entries), max(entries)), 1, columns, entries)
            terms.append(ScaledNode(self._keep((columns, entries), table, ()), shift))
        return terms

    def _shifts(self, row: Sequence[int], inputs: Sequence[Span]) -> list[ScaledNode]:
        terms = []
        for column, weight in enumerate(row):
            if weight and inputs[column][:2] != (0, 0):
                form = ((column, 1),)
                node = self._keep(form, Input(self._inputs[column], 0, column), form)
                terms += [
                    ScaledNode(node, shift + inputs[column].lsb, sign) for shift, sign in digits(weight)
                ]
        return terms

    def _share(self, rows: list[list[ScaledNode]]) -> bool:
        """Build the pair of terms that occurs most often, once for all its uses (Hartley's method)."""
        order = {node: index for index, node in enumerate(self.nodes)}

        def pattern(a: ScaledNode, b: ScaledNode) -> tuple[Node, Node, int, int]:
            a, b = sorted((a, b), key=lambda term: (order[term.node], term.shift))
            return a.node, b.node, b.shift - a.shift, a.sign * b.sign

        counts = Counter(pattern(a, b) for row in rows for a, b in combinations(row, 2))
        best = max(counts, key=lambda p: (counts[p], -p[0].time - p[1].time, p[3], -abs(p[2])), default=None)
        if best is None or counts[best] < 2:
            return False
        for row in rows:
            sums = []
            while pair := next((pair for pair in combinations(row, 2) if pattern(*pair) == best), None):
                for term in pair:
                    row.remove(term)
                sums.append(self._add(*pair))
            row += sums
        return True

    def _filter(self, rows: list[list[ScaledNode]]) -> ScaledNode | None:
        """Horner's rule: the sum of the older rows is one more term of each row's tree."""
        total = None
        for row in reversed(rows):
            total = self._tree([*row, total._replace(node=self._past(total.node))] if total else row)
        return total

    def _past(self, node: Node) -> Node:
        # The columns of each older transfer follow those of the one after it.
        form = tuple((column + len(self._inputs), weight) for column, weight in self._forms[node])
        return self._keep(form or node, Past(node.span, max(node.time - 1, 0), node), form)

    def _tree(self, terms: list[ScaledNode]) -> ScaledNode | None:
        """Add the earliest terms first, and of those the smallest: few words wait, and none is wide."""
        if not terms:
            return None
        serial = count()
        heap = [(term.node.time, term.span.top, next(serial), term) for term in terms]
        heapq.heapify(heap)
        while len(heap) > 1:
            term = self._add(heapq.heappop(heap)[-1], heapq.heappop(heap)[-1])
            heapq.heappush(heap, (term.node.time, term.span.top, next(serial), term))
        total = heap[0][-1]
        return total if total.sign > 0 else ScaledNode(self._sum(None, total._replace(shift=0)), total.shift)

    def _add(self, a: ScaledNode, b: ScaledNode) -> ScaledNode:
        a, b = (b, a) if a.sign < b.sign else (a, b)
        shift = min(a.shift, b.shift)
        node = self._sum(
            ScaledNode(a.node, a.shift - shift), ScaledNode(b.node, b.shift - shift, a.sign * b.sign)
        )
        return ScaledNode(node, shift, a.sign)

    def _sum(self, left: ScaledNode | None, right: ScaledNode) -> Node:
        terms = [left, right] if left else [right]
        node = Sum(
            right.span.plus(left.span) if left else right.span,
            1 + max(t.node.time for t in terms),
            left,
            right,
        )
        weights: Counter[int] = Counter()
        for term in terms:
            for column, weight in self._forms[term.node]:
                weights[column] += term.sign * weight << term.shift
        form = tuple(sorted(weights.items()))
        if form:  # 8x - x is narrower than the ranges of 8x and x suggest
            spans = [(self._inputs[column % len(self._inputs)], weight) for column, weight in form]
            ends = [sorted(weight * end for end in span[:2]) for span, weight in spans]
            node = replace(node, span=Span(sum(low for low, _ in ends), sum(high for _, high in ends)))
        return self._keep(form or (left, right), node, form)

    def _keep(self, key: object, node: Node, form: Form) -> Node:
        if key not in self._known:
            self._known[key] = node
            self._forms[node] = form
            self.nodes.append(node)
        return self._known[key]


def digits(weight: int) -> list[tuple[int, int]]:
    """A weight as (shift, sign) pairs: binary, or canonical signed digits if they pay for the inverters."""
    sign, rest = (1, weight) if weight > 0 else (-1, -weight)
    binary = [(shift, sign) for shift in range(rest.bit_length()) if rest >> shift & 1]
    signed = list(signed_digits(weight).items())
    return min(binary, signed, key=lambda terms: sum(2 if each == sign else 3 for _, each in terms))


def _zeros(values: Sequence[int]) -> int:
    """The trailing zero bits that all the values have."""
    merged = 0
    for value in values:
        merged |= value
    return (merged & -merged).bit_length() - 1
