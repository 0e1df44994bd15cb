"""Compare and sum against a loadable reference: as the report draws it, or with one bit for every two taps.

Take two taps with samples d, d', reference bits r, r' and agreements a, a'. A full adder of a, a' and
d xor d' has the sum bit r xor r', so

    a + a' = 2·carry + (r xor r') - (d xor d')

The carry is one four-input table, and the tree that counts the carries is half as large as one that counts
agreements. With each tap paired to the one half a register away, the other two terms, summed over all pairs,
change by at most one for each shift of their register: one accumulator follows both, as the offset.

That one offset serves all the lanes, so it has only the pairs of samples that they have in common. Each lane
counts the last term of its few other pairs in its own tree.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Mux, Shape, Signal, Value, signed

from despread.hdl.arithmetic import delayed, register
from despread.hdl.block import Block
from despread.hdl.cores.multiplexed.compressor import CompressorTree
from despread.hdl.cores.multiplexed.counting import CompareAndSum
from despread.hdl.cores.multiplexed.inputs import Transfers
from despread.hdl.cores.multiplexed.registers import ChipLoad, ReferenceRegister, SignalRegister
from despread.models.cores.multiplexed import Multiplexed, stages
from despread.models.dsp.latencies import REGISTER, tree_depth


class PlainCompareAndSum(Block):
    """`counts` has each lane's agreements, from a set of comparators for each."""

    def __init__(self, signals: Sequence[Value], reference: ReferenceRegister) -> None:
        super().__init__()
        self.latency = stages.compare_and_sum_latency(len(reference.bits))
        self.counts = []
        for lane, signal in enumerate(signals):
            self.m.submodules[f"lane{lane}"] = each = CompareAndSum(signal, reference.bits, reference.care)
            self.counts.append(each.count)


class PairedCompareAndSum(Block):
    """`counts` has each lane's agreements.

    signal, reference ─┬─▶ lane0: carries ─▶ sum ─▶ ×2 ─▶ + ─▶ count
                       ╰─▶ offset ────────────────────────╯
    """

    def __init__(
        self, spec: Multiplexed, signal: SignalRegister, reference: ReferenceRegister, inputs: Transfers
    ) -> None:
        super().__init__()
        m = self.m
        self.latency = stages.paired_depth(spec.length, spec.lanes)
        offset = PairOffset(spec, signal.window, reference.load, inputs, self.latency - stages.OFFSET_ADDER)
        m.submodules.offset = offset
        common = stages.common_pairs(spec.length, spec.lanes)
        self.counts = []
        for lane, samples in enumerate(signal.lanes):
            newest = spec.lanes - 1 - lane
            own = [pair for pair in range(spec.length // 2) if newest + pair not in common]
            each = PairedLane(samples, reference.bits, own, offset)
            m.submodules[f"lane{lane}"] = each
            self.counts.append(each.count)


class PairedLane(Block):
    """`count` is twice the pairs' carries, plus the `offset`.

    It has one more for each of its `own` pairs whose samples are alike, and for an odd tap out that agrees.
    """

    def __init__(self, signal: Value, reference: Value, own: Sequence[int], offset: PairOffset) -> None:
        super().__init__()
        m, length, half = self.m, len(reference), len(reference) // 2
        self.latency = offset.latency + stages.OFFSET_ADDER
        newer, older = slice(half), slice(half, 2 * half)
        agree = ~(signal[:length] ^ reference)
        differ = signal[newer] ^ signal[older]
        carries = register(m, (agree[newer] & agree[older]) | (differ & (agree[newer] | agree[older])))
        singles = [register(m, signal[pair] == signal[pair + half], name=f"alike{pair}") for pair in own]
        if length % 2:
            singles.append(register(m, agree[-1], name="unpaired"))
        m.submodules.sum = tree = CompressorTree([singles, list(carries), *[()] * (length.bit_length() - 2)])
        counted = delayed(m, tree.sum, offset.latency - stages.COMPARATORS - tree.latency)
        self.count = register(m, counted + offset.value, offset.value.shape())


class _OffsetStep(NamedTuple):
    """A change to the offset, from `-most` to `most`."""

    value: Value
    most: int


class PairOffset(Block):
    """`value` is the reference's pairs that differ, less the signal's common pairs that differ.

    a chip's load ─▶ change ─┬─▶ sum ─▶ accumulator
    each sample ───▶ change ─╯

    A lane counts its own pairs that are alike in place of those that differ, so their number is taken off
    here. The sum waits ahead of the accumulator, where it is narrowest, to make up the `latency`.
    """

    def __init__(
        self, spec: Multiplexed, window: Value, load: ChipLoad, inputs: Transfers, latency: int
    ) -> None:
        super().__init__()
        m = self.m
        self.latency = latency
        self._clear = inputs.enables[0].clear
        self._half = half = spec.length // 2
        common = stages.common_pairs(spec.length, spec.lanes)

        changes = [self._change_by_load(load)]
        for shift in range(spec.lanes if common else 0):
            leaving, entering = window[common.stop + shift :], window[common.start + shift :]
            changes.append(self._change(inputs.idle, leaving, entering, f"sample{shift}_change"))
        total = self._sum(changes)
        for clock in range(latency - stages.offset_latency(spec.length, spec.lanes)):
            total = self._register(total, f"waiting{clock}")

        newest_first = spec.reference[::-1]
        differing = int((newest_first[:half] != newest_first[half : 2 * half]).sum())
        initial = differing - (half - len(common))
        self.value = accumulator = Signal(range(spec.length + 1), reset_less=True)
        empty = initial % (1 << len(accumulator))
        m.d.sync += accumulator.eq(Mux(self._clear, empty, accumulator + total.value))

    def _change(self, idle: Value, plus: Value, minus: Value, name: str) -> _OffsetStep:
        """Whether the pair at the start of `plus` differs, less the same for `minus`."""
        up = plus[0] ^ plus[self._half]
        down = minus[0] ^ minus[self._half]
        # It needs no clear: `idle` is high in that clock, and the next register forgets what came before.
        change = Mux(idle, 0, Cat(up ^ down, down & ~up))
        return _OffsetStep(register(self.m, change, signed(2), name=name), 1)

    def _change_by_load(self, load: ChipLoad) -> _OffsetStep:
        """It waits as the chip enters the register, to be level with the first sample that sees the chip."""
        m, half = self.m, self._half
        change = self._change(load.transfers.idle, load.shifted, load.shifted[half:], "load_change")
        if load.commit is None:
            return self._register(change, "loaded_change")
        # `pending` gathers the changes, and starts again in the clock in which it is handed on.
        pending = Signal(range(-half, half + 1), reset_less=True)
        commit = delayed(m, load.commit, stages.OFFSET_STEP + REGISTER)
        handed_on = commit.replicate(len(pending))
        m.d.sync += pending.eq(Mux(self._clear, 0, (pending.as_unsigned() & ~handed_on) + change.value))
        return _OffsetStep((pending.as_unsigned() & handed_on).as_signed(), half)

    def _sum(self, changes: Sequence[_OffsetStep]) -> _OffsetStep:
        for level in range(tree_depth(len(changes))):
            pairs = zip(changes[::2], changes[1::2], strict=False)
            sums = [_OffsetStep(a.value + b.value, a.most + b.most) for a, b in pairs]
            sums += changes[2 * len(sums) :]
            changes = [self._register(each, f"sum{level}_{place}") for place, each in enumerate(sums)]
        return changes[0]

    def _register(self, change: _OffsetStep, name: str) -> _OffsetStep:
        """A reset clears it: the accumulator adds in every clock, and would keep a stale change."""
        shape = Shape.cast(range(-change.most, change.most + 1))
        return _OffsetStep(register(self.m, Mux(self._clear, 0, change.value), shape, name=name), change.most)
