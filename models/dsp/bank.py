"""Banks of polyphase components: FIR filters with adders for every tap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

from despread.models.dsp.latencies import REGISTER
from despread.models.dsp.sum_network import Past, ScaledNode, Span, SumNetwork
from despread.models.fpga import ICE40, Fpga

# A mixer as weights: `[output part][sample, cyclically][input part]`.
Weights = tuple[tuple[tuple[int, ...], ...], ...]
Matrix = list[list[int]]

REAL: Weights = (((1,),),)
COMPLEX: Weights = (((1, 0),), ((0, 1),))
ZERO = Span(0, 0)


def entry_clocks(fpga: Fpga) -> int:
    """Where registers are free, samples first pass one. State can then be cleared a clock ahead of them."""
    return REGISTER * fpga.free_registers


def in_ram(channels: int, width: int) -> bool:
    """Whether a word that is kept for every channel goes in block RAM."""
    return channels > 8 and (channels - 2) * width > 64


def kept_cells(channels: int, width: int) -> int:
    """The logic cells that keep a word for every channel. Block RAM has a register on each side."""
    return 2 * width if in_ram(channels, width) else channels * width


def kept_luts(channels: int, width: int, fpga: Fpga) -> int:
    """The same on a chip whose registers are free: only distributed RAM counts."""
    in_luts = in_ram(channels, width) and fpga.in_lut_ram(channels, width)
    return fpga.lut_ram_cells(channels, width) if in_luts else 0


def polyphase(taps: Sequence[int], lanes: int, mixer: Weights, *, down: int = 1, up: int = 1) -> list[Matrix]:
    """An FIR filter that decimates or interpolates a stream of `lanes`, as a matrix for each output field.

    Row `d` weighs the fields of the transfer `d` transfers ago. The mixer's weights are folded in.
    """
    matrices = []
    for lane in range(lanes * up // down):
        newest = (lane + 1) * down - 1
        for weights in mixer:
            rows = []
            for delay in range((len(taps) - 1 - newest + (lanes - 1) * up) // (lanes * up) + 1):
                ages = (newest + (delay * lanes - source) * up for source in range(lanes))
                gains = (taps[age] if 0 <= age < len(taps) else 0 for age in ages)
                rows.append([g * w for source, g in enumerate(gains) for w in weights[source % len(weights)]])
            matrices.append(rows)
    return matrices


def look_ahead(rows: Matrix, *, centred: bool = False) -> Matrix:
    """The same components as feeds of the integrators, which then remember the past in their place.

    With w one transfer's delay, Σ_d rows[d]·w^d = Σ_m feeds[m]·w^(D-m)·(1-w)^m. Feed m skips m
    integrators, and each integrator takes the value that the one before it had a transfer ago. The
    first feed is a plain sum of the lanes, the second a ramp, the third a parabola.

    If `centred`, the second integrator takes the first one's present value. That has the first feed in it,
    so the ramp is less by as much. It then lies about zero, and its sums are narrower.
    """
    last = len(rows) - 1
    feeds = [
        [
            sum(row[column] * comb(last - delay, skip) for delay, row in enumerate(rows))
            for column in range(len(rows[0]))
        ]
        for skip in range(last + 1)
    ]
    if centred:
        feeds[1] = [ramp - plain for plain, ramp in zip(feeds[0], feeds[1], strict=True)]
    return feeds


@dataclass(frozen=True)
class Bank:
    """A commutator that joins `gather` transfers, a network of sums, and a transposed delay chain per field.

    With `feeds`, there is no chain: the rows go to the integrators. Nor is there one where the network has
    the delays within it, and so gives each field as one row.
    """

    gather: int
    network: SumNetwork
    rows: tuple[tuple[ScaledNode | None, ...], ...]
    feeds: bool

    @classmethod
    def of(
        cls,
        matrices: list[Matrix],
        inputs: Sequence[Span],
        *,
        bits: bool,
        gather: int = 1,
        feeds: bool = False,
        may_merge: bool = False,
        fpga: Fpga = ICE40,
    ) -> Bank:
        """The smaller of the banks with and without shared sums, which save adders but may add stages.

        If it `may_merge` the chain into the network, a word that is delayed anyway need not wait as well.
        """
        all_rows = [row for rows in matrices for row in rows]
        banks = []
        for share in (False,) if bits else (False, True):
            network = SumNetwork(all_rows, inputs, bits=bits, share=share)
            outputs = iter(network.outputs)
            banks.append(
                cls(gather, network, tuple(tuple(next(outputs) for _ in m) for m in matrices), feeds)
            )
            if may_merge and all(map(any, all_rows)):
                network = SumNetwork(all_rows, inputs, bits=bits, share=share, filters=[*map(len, matrices)])
                banks.append(cls(gather, network, tuple((term,) for term in network.outputs), feeds))
        return min(banks, key=lambda bank: bank.luts(1, fpga) if fpga.free_registers else bank.cells(1))

    @cached_property
    def chained(self) -> bool:
        return not self.feeds and any(any(rows[1:]) for rows in self.rows)

    @cached_property
    def depth(self) -> int:
        """The clocks from the commutator to the delay chain, or to the first integrator."""
        if not self.feeds:
            return self.network.depth
        # Feed m meets integrator m's output one clock before integrator m + 1 runs, m clocks after the first.
        times = (t.node.time - max(m - 1, 0) for rows in self.rows for m, t in enumerate(rows) if t)
        return max(times, default=0)

    @property
    def latency(self) -> int:
        return (self.gather > 1) + self.depth + self.chained

    @cached_property
    def sums(self) -> tuple[tuple[Span, ...], ...]:
        """For each field, the span of the sum of its rows from each row on."""
        fields = []
        for rows in self.rows:
            spans = [ZERO]
            for term in reversed(rows):
                spans.append(
                    spans[-1] if not term else term.span if spans[-1] == ZERO else term.span.plus(spans[-1])
                )
            fields.append(tuple(reversed(spans)))
        return tuple(fields)

    @property
    def outputs(self) -> list[Span]:
        return [spans[0] for spans in self.sums]

    def cells(self, channels: int) -> int:
        """The logic cells behind the commutator."""
        lags = [max(m - 1, 0) * self.feeds for rows in self.rows for m in range(len(rows))]
        cells = self.network.cells([self.depth + lag for lag in lags])
        if self.chained:
            for spans in self.sums:
                cells += spans[0].width + sum(kept_cells(channels, s.width) for s in spans[1:] if s != ZERO)
        pasts = (node.span.width for node in self.network.nodes if isinstance(node, Past))
        return cells + sum(kept_cells(channels, width) - width for width in pasts) + 2 * self.latency

    def luts(self, channels: int, fpga: Fpga) -> int:
        """The same on a chip whose registers are free."""
        cells = self.network.luts(fpga)
        for terms, spans in zip(self.rows, self.sums, strict=True) if self.chained else ():
            for term, span, older in zip(terms, spans, spans[1:], strict=False):
                if older != ZERO:
                    cells += kept_luts(channels, older.width, fpga)
                    cells += fpga.adder_cells(span.top - max(term.shift, older.lsb)) if term else 0
        return cells
