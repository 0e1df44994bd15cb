"""The polyphase stage of the thesis's Figure 4.1 (b): a commutator, and a bank of components."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from amaranth import Cat, Const, Value, signed

from despread.hdl.arithmetic import register, select
from despread.hdl.block import Block
from despread.hdl.blocks.filters.channels import ClearedDelay, previous
from despread.hdl.blocks.filters.flags import Downsampler
from despread.hdl.blocks.filters.stage import FilterStage, SampleFlags, SampleWords, numbered
from despread.hdl.blocks.skewed import (
    SkewedAdder,
    SkewedWord,
    Slicing,
    extended,
    overridden,
    skewed,
    skewed_sum,
    stored,
)
from despread.hdl.blocks.table import as_logic
from despread.models.dsp.bank import ZERO, Bank
from despread.models.dsp.latencies import REGISTER
from despread.models.dsp.sum_network import TABLE_INPUTS, Input, Node, Past, ScaledNode, Span, Sum, Table


class Commutator(FilterStage):
    """Figure 4.6: gives `gather` transfers as one, the oldest first. It is a shift register and a counter."""

    def __init__(self, samples: SampleWords, gather: int) -> None:
        super().__init__(samples)
        m, flags = self.m, samples.flags
        m.submodules.downsampler = downsampler = Downsampler(flags, samples.time, gather)
        gathered: list[SkewedWord] = []
        words = samples.words
        for age in range(gather):
            if age:
                words = [previous(m, flags, word, name=f"to_phase{age}_x{n}") for n, word in numbered(words)]
            words = [stored(m, word, flags.valid, name=f"phase{age}_x{n}") for n, word in numbered(words)]
            gathered = words + gathered
        self.emit(SampleWords(downsampler.flags, gathered))


class PolyphaseBank(FilterStage):
    """The polyphase components F_i(z) of eq. 4.5 and their sum, in transposed form.

    Row d is the sum of every component's tap d times its phase. So no block holds one F_i alone: all the
    components share one chain of delays, of which there is one for each output word.

    phases ──▶ components ─┬─ row 2 ──▶ z⁻¹ ──╮
                           ├─ row 1 ───────▶ (+) ──▶ z⁻¹ ──╮       chain
                           ╰─ row 0 ────────────────────▶ (+) ──▶

    With `cuts`, the chain's adders are sliced there, and its sum is a skewed word. A bank that is
    not `chained` has any delays within its components.
    """

    def __init__(self, samples: SampleWords, bank: Bank, cuts: tuple[int, ...] = ()) -> None:
        super().__init__(samples)
        m, flags = self.m, samples.flags
        m.submodules.components = components = PolyphaseComponents(samples, bank)
        outputs = []
        for (n, terms), spans in zip(numbered(bank.rows), bank.sums, strict=True):
            rows = [components.row(term, samples.time + components.latency) for term in terms]
            if bank.chained:
                kind = ClearedChain if flags.clears else partial(TransposedChain, cuts=cuts)
                m.submodules[f"chain{n}"] = chain = kind(flags, rows, terms, spans)
                outputs.append(chain.sum)
            else:
                outputs.append(rows[0].resized(spans[0].lsb, spans[0].top))
        self.emit(SampleWords(flags, outputs))


class PolyphaseComponents(Block):
    """Weighted sums of the phases: tables for one-bit samples (Figure 4.5), and shifts and adders.

    The bank's network says which. Each of its nodes is a register here. The figure's table reads one phase
    at several delays. Ours reads several phases at one delay, which fills the inputs of a look-up table.
    """

    def __init__(self, samples: SampleWords, bank: Bank) -> None:
        super().__init__()
        self.latency = bank.depth
        self._flags = samples.flags
        self._start = samples.time
        self._names = {node: f"{type(node).__name__.lower()}{n}" for n, node in enumerate(bank.network.nodes)}
        # Each node's value, and that in as many later clocks as have been asked for.
        self._copies: dict[Node, list[Value]] = {}
        self._pasts: dict[tuple[Node, int], SkewedWord] = {}
        # The registers that must keep their word until the next sample, by node and time.
        sums = [node for node in bank.network.nodes if isinstance(node, Sum)]
        self._kept = {(node.past.node, node.time) for node in sums if node.past}
        for node in bank.network.nodes:
            if isinstance(node, Past):
                continue
            if isinstance(node, Input):
                self._copies[node] = [samples.words[node.column].value]
                continue
            if isinstance(node, Table):
                value = self._entry(node, Cat(samples.words[column].value for column in node.columns))
            else:
                assert isinstance(node, Sum)
                value = self._sum_with_past(node) if node.past else self._sum(node)
            self._copies[node] = [self._register(node, value, node.time, self._names[node])]

    def row(self, term: ScaledNode | None, clock: int) -> SkewedWord:
        """One of the sums, at `clock` of the whole pipeline. None stands for a row of zeros."""
        if term is None:
            return SkewedWord(Const(0, signed(1)), clock)
        return SkewedWord(self._at(term.node, clock - self._start), clock, term.shift)

    def _entry(self, node: Table, index: Value) -> Value:
        """A full table ends in gates. From a multiplexer, Yosys would make resets that each cost a cell."""
        if len(index) < TABLE_INPUTS:
            return as_logic(node.values, node.span.width, index)
        half = len(node.values) // 2
        low, high = (as_logic(node.values[at : at + half], node.span.width, index[:-1]) for at in (0, half))
        return select(index[-1], high, low)

    def _sum_with_past(self, node: Sum) -> Value:
        """A first sample has no past, so its own term bypasses the adder."""
        assert node.left
        term = node.right if node.left.node is node.past else node.left
        alone = self._at(term.node, node.time - REGISTER).shift_left(term.shift)
        first = self._flags.first[self._start + node.time - REGISTER]
        width = node.span.width
        return select(
            first, extended(alone if term.sign > 0 else -alone, width), extended(self._sum(node), width)
        )

    def _sum(self, node: Sum) -> Value:
        """Where one term is shifted, the other's bits below it stay out of the carry chain."""
        right = self._at(node.right.node, node.time - REGISTER)
        if node.left is None:
            return -right
        left = self._at(node.left.node, node.time - REGISTER)
        shift = node.right.shift
        if node.right.sign < 0:
            if shift:
                return Cat(extended(left, shift), (left >> shift) - right).as_signed()
            return left.shift_left(node.left.shift) - right
        if node.left.shift:
            left, right, shift = right, left, node.left.shift
        if left is right:
            # Both signs would be one net on both inputs of a carry cell, on which the router can hang.
            body = extended(left >> shift, len(left) - 1) + right[:-1]
            return Cat(extended(left, shift), body, left[-1]).as_signed()
        return Cat(extended(left, shift), left.shift_right(shift) + right).as_signed()

    def _at(self, node: Node, time: int) -> Value:
        """A node's value, `time` clocks after the phases."""
        if isinstance(node, Past):
            kept = SkewedWord(self._at(node.node, time + REGISTER), self._start + time + REGISTER)
            if (node, time) not in self._pasts:
                self._pasts[node, time] = previous(
                    self.m, self._flags, kept, name=f"{self._names[node]}_{time}"
                )
            return self._pasts[node, time].value
        copies = self._copies[node]
        while (clock := node.time + len(copies)) <= time:
            copies.append(self._register(node, copies[-1], clock, f"{self._names[node]}_{len(copies)}"))
        return copies[time - node.time]

    def _register(self, node: Node, value: Value, time: int, name: str) -> Value:
        """The register that holds `value` at `time`."""
        # Behind a commutator, an enable keeps the half-gathered transfers from toggling the whole bank.
        enabled = self._flags.spacing > 1 or (node, time) in self._kept
        enable = self._flags.valid[self._start + time - REGISTER] if enabled else None
        return register(self.m, value, signed(node.span.width), enable=enable, name=name)


class TransposedChain(Block):
    """`sum` is Σ rows[d]·z^-d.

    `terms[d]` is None for a row of zeros, and `spans[d]` is the range of the sum from row d on.
    """

    latency = REGISTER

    def __init__(
        self,
        flags: SampleFlags,
        rows: Sequence[SkewedWord],
        terms: Sequence[ScaledNode | None],
        spans: Sequence[Span],
        cuts: tuple[int, ...],
    ) -> None:
        super().__init__()
        m, valid = self.m, flags.valid

        def sliced(word: SkewedWord, delay: int, name: str) -> SkewedWord:
            lsb, top = spans[delay].lsb, spans[delay].top
            if not cuts:
                return word.resized(lsb, top)
            return skewed(m, word, Slicing(lsb, top, cuts), word.time, name=f"{name}{delay}")

        oldest = _oldest_row(spans)
        total = stored(m, sliced(rows[oldest], oldest, "row"), valid, name=f"tap{oldest}")
        for delay in reversed(range(oldest)):
            name = f"tap{delay}"
            older = previous(m, flags, total, name=f"tap{delay + 1}")
            if terms[delay] is None:
                total = stored(m, overridden(older, flags.first, 0), valid, name=name)
            else:
                row, older = sliced(rows[delay], delay, "row"), sliced(older, delay, "older")
                m.submodules[name] = adder = SkewedAdder(row, older, bypass=flags.first, valid=valid)
                total = adder.sum
        self.sum = total


class ClearedChain(Block):
    """A `TransposedChain` for a filter that clears its state."""

    latency = REGISTER

    def __init__(
        self,
        flags: SampleFlags,
        rows: Sequence[SkewedWord],
        terms: Sequence[ScaledNode | None],
        spans: Sequence[Span],
    ) -> None:
        super().__init__()
        m = self.m
        oldest = _oldest_row(spans)
        total = rows[oldest].resized(spans[oldest].lsb, spans[oldest].top)
        for delay in reversed(range(oldest)):
            m.submodules[f"tap{delay + 1}"] = tap = ClearedDelay(total, flags)
            total = tap.before
            if terms[delay] is not None:
                row, older = (
                    word.resized(spans[delay].lsb, spans[delay].top) for word in (rows[delay], total)
                )
                total = skewed_sum(m, row, older, name=f"tap{delay}")
        self.sum = stored(m, total, flags.valid, name="tap0")


def _oldest_row(spans: Sequence[Span]) -> int:
    """A chain starts at the last row that is not all zeros."""
    return max((delay for delay, span in enumerate(spans) if span != ZERO), default=0)
