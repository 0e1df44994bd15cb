"""The recursions of `recursive.py` for a constant code of ±1, where no lag needs a multiplier of its own.

Each lag adds +Δ or -Δ, so all of them have the same lowest bit. That bit is worked out once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

from amaranth import Cat, Module, Signal, Value, signed

from despread.hdl.arithmetic import delayed, delayed_flag, negated, register, select
from despread.hdl.block import Block
from despread.hdl.cores.all_lag.control import EarlyControl, Inputs, ReadoutTimer
from despread.hdl.cores.all_lag.pairs import LagPairs, paired_lags
from despread.hdl.cores.all_lag.readout import LagReadout
from despread.hdl.cores.all_lag.reference import EndAroundRegister
from despread.hdl.cores.all_lag.terms import BySeries, SampleShiftRegister, Series, WindowDifference
from despread.hdl.enables import ClockEnable, clock_enable
from despread.hdl.pipeline import Pipeline
from despread.models.cores.all_lag import AllLag, latencies
from despread.models.cores.all_lag.parameters import ShiftAndAdd
from despread.models.dsp.latencies import REGISTER
from despread.models.fpga import ICE40


class FixedBinaryPipeline(Pipeline[AllLag]):
    """Figs. 2 and 3 of the first paper. Two multipliers, by +1 and by -1, serve all the lags.

                                                             control ──╮ ╭───╮
                                                                       ▼ ▼   │
    x ─┬───────────────────▶ difference ─┬─▶ multipliers ─▶ fan_out ─▶ storage ─▶ readout
       │                         ▲       │        ▲                       ▲          ▲
       ╰─▶ shift_register ───────╯       ╰─▶ low_bit ─────────────────────╯        timer
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec, inputs = Module(), self.spec, Inputs.of(self)
        m.submodules.shift_register = shift_register = SampleShiftRegister(spec, inputs)
        m.submodules.difference = difference = WindowDifference(spec, inputs, shift_register.oldest)
        to_delta = shift_register.latency + difference.latency
        to_adders = HalfMultipliers.latency + FanOut.latency

        m.submodules.control = control = EarlyControl(inputs.valid, to_delta + to_adders)
        m.submodules.low_bit = low_bit = LowBit(difference.deltas, control.clear_next, to_adders)
        m.submodules.multipliers = multipliers = HalfMultipliers(spec, difference.deltas, low_bit.before)
        m.submodules.fan_out = fan_out = FanOut(multipliers.products, control.clear_next)
        m.submodules.storage = storage = HalfStorage(
            spec, fan_out.terms, multipliers.products, low_bit.after, control
        )
        m.submodules.timer = timer = ReadoutTimer(spec, inputs)
        m.submodules.readout = readout = LagReadout(spec, storage.lags, timer, inputs)
        self.emit(m, readout.valid, readout.fields)
        return m


class RotatingBinaryPipeline(Pipeline[AllLag]):
    """Fig. 1 of the second paper. Its multipliers have become inversions within the storage.

                                              reference, control ──╮ ╭───╮
                                                                   ▼ ▼   │
    x ─┬───────────────────▶ difference ─┬─▶ (signs) ─▶ fan_out ─▶ storage ─▶ readout
       │                         ▲       │      ▲                     ▲          ▲
       ╰─▶ shift_register ───────╯       ╰─▶ low_bit ─────────────────╯        timer

    An m-sequence needs no `reference`, and has `signs` instead.
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec, inputs = Module(), self.spec, Inputs.of(self)
        m.submodules.shift_register = shift_register = SampleShiftRegister(spec, inputs)
        m.submodules.difference = difference = WindowDifference(spec, inputs, shift_register.oldest)
        to_delta = shift_register.latency + difference.latency
        to_adders = (DeltaSigns.latency if spec.shift_and_add else 0) + FanOut.latency
        clock = to_delta + to_adders

        m.submodules.control = control = StorageControl(inputs.valid, clock)
        m.submodules.low_bit = low_bit = LowBit(difference.deltas, control.step.clear, to_adders)
        deltas, flips = difference.deltas, None
        if spec.shift_and_add:
            m.submodules.signs = signs = DeltaSigns(
                spec.shift_and_add, deltas, low_bit.before, inputs.valid, to_delta
            )
            deltas = signs.deltas
        else:
            m.submodules.reference = ring = EndAroundRegister(spec, _sign_changes(spec), inputs.valid, clock)
            flips = ring.chips

        terms = {series: [delta] * spec.lag_count for series, delta in deltas.items()}
        m.submodules.fan_out = fan_out = FanOut(terms, control.step.clear)
        m.submodules.storage = storage = InvertingStorage(
            spec, fan_out.terms, flips, low_bit.after, control.step
        )
        m.submodules.timer = timer = ReadoutTimer(spec, inputs)
        m.submodules.readout = readout = LagReadout(spec, storage.lags, timer, inputs)
        self.emit(m, readout.valid, readout.fields)
        return m


def _sign_changes(spec: AllLag) -> list[int]:
    """For each chip, whether the next one differs."""
    code = spec.reference.tolist()
    return [int(chip != after) for chip, after in zip(code, [*code[1:], code[0]], strict=True)]


class StorageControl(Block):
    """`step` moves the sums at each sample's `clock`, and clears them after a reset."""

    def __init__(self, valid: Value, clock: int) -> None:
        super().__init__()
        valid_next = delayed_flag(self.m, valid, clock - REGISTER)
        self.step = clock_enable(self.m, valid_next, name="step")


class LowBit(Block):
    """The lowest bit of all the lags: `before` each Δ, beside that Δ, and `after` it, beside the new sums.

    Δ takes `to_adders` clocks to reach the storage.
    """

    def __init__(self, deltas: dict[Series, Value], clear: Value, to_adders: int) -> None:
        super().__init__()
        m = self.m
        self.latency = to_adders + latencies.STORAGE
        self.before: dict[Series, Value] = {}
        self.after: dict[Series, Value] = {}
        for series, delta in deltas.items():
            bit = Signal(reset_less=True, name=f"{series}_before")
            m.d.sync += bit.eq(~clear & (bit ^ delta[0]))
            self.before[series] = bit
            self.after[series] = delayed(m, bit, self.latency - REGISTER, name=f"{series}_after")


class HalfMultipliers(Block):
    """With `r = 2h + p`, and `p` the low bit, `products` has what each lag adds to `h`: `(p + Δ·c) >> 1`."""

    latency = latencies.SIGN_PRODUCT

    def __init__(self, spec: AllLag, deltas: dict[Series, Value], low_bits: dict[Series, Value]) -> None:
        super().__init__()
        m = self.m
        chips = spec.reference[::-1].tolist()  # lag m takes c[N-1-m]
        self.products: BySeries = {}
        for series, delta in deltas.items():
            low, shape = low_bits[series], signed(len(delta))
            plus = register(m, (low + delta) >> 1, shape, name=f"{series}_plus")
            # p - Δ = ~(Δ + p' - 2), with p' the inverse of p. In this form only p needs an inverter.
            minus = register(m, ~(delta + Cat(~low, 1).as_signed()) >> 1, shape, name=f"{series}_minus")
            products: list[Value] = [plus if chip > 0 else minus for chip in chips]
            if series.odd:
                # The sum that wraps round is negated: -(2h + p) = 2·~h + (2 - p). The storage inverts h.
                products[-1] = register(m, (2 - low + chips[-1] * delta) >> 1, name=f"{series}_wrapping")
            self.products[series] = products


class FanOut(Block):
    """`terms` is the same terms, from as many copies of each as the lags that share it need."""

    latency = latencies.FAN_OUT

    def __init__(self, terms: BySeries, clear: Value) -> None:
        super().__init__()
        self.terms: BySeries = {}
        for series, row in terms.items():
            lags = defaultdict(list)
            for lag, term in enumerate(row):
                lags[id(term)].append(lag)
            copies = {key: self._copies(row[users[0]], users, clear) for key, users in lags.items()}
            self.terms[series] = [next(copies[id(term)]) for term in row]

    def _copies(self, term: Signal, lags: list[int], clear: Value) -> Iterator[Value]:
        """The term once for each of the lags."""
        m = self.m
        if len(lags) == 1:
            return iter([register(m, term, name=f"{term.name}_copy")])
        bits = []
        for place, bit in enumerate(term):
            loads = ICE40.adder_loads[min(place, len(ICE40.adder_loads) - 1)]
            by_lag = []
            for at, group in enumerate(_neighbourhoods(lags, -(-len(lags) // loads))):
                copy = Signal(reset_less=True, name=f"{term.name}{place}_copy{at}")
                # Synthesis would merge plain duplicates. These differ in holding their value during `clear`.
                m.d.sync += copy.eq(select(~clear, bit, copy))
                by_lag += [copy] * len(group)
            bits.append(by_lag)
        return (Cat(each).as_signed() for each in zip(*bits, strict=True))


def _neighbourhoods(lags: list[int], most: int) -> list[list[int]]:
    """The lags in at most so many groups, each as short as can be: near lags lie near on the chip too."""
    for span in count(len(lags) // most):
        groups = [[lags[0]]]
        for lag in lags[1:]:
            if lag - groups[-1][0] >= span:
                groups.append([])
            groups[-1].append(lag)
        if len(groups) <= most:
            break
    return groups


class HalfStorage(Block):
    """The first paper's adders and output storage, with only `h` of each `r = 2h + p`. `lags` is `r`.

    `terms_next` is the terms a clock ahead.
    """

    latency = latencies.STORAGE

    def __init__(
        self,
        spec: AllLag,
        terms: BySeries,
        terms_next: BySeries,
        low_bits: dict[Series, Value],
        control: EarlyControl,
    ) -> None:
        super().__init__()
        m, shape = self.m, signed(spec.full_width - 1)
        self.lags: BySeries = {}
        for series, row in terms.items():
            stored = [Signal(shape, reset_less=True, name=f"{series}_half{at}") for at in range(spec.length)]
            before = [*stored[1:], ~stored[0] if series.odd else stored[0]]  # the paper's shift matrix S
            halves: list[Value] = list(stored)
            paired = paired_lags(spec, shape.width, len(row[0]))
            pairs = LagPairs(m, control) if paired else None
            for lag, (half, old, term) in enumerate(zip(stored, before, row, strict=True)):
                if pairs and lag in paired:
                    halves[lag] = pairs.load(lag, half, old, term, terms_next[series][lag])
                else:
                    control.step.load(m, half, old + term)
            self.lags[series] = [Cat(low_bits[series], halves[lag]).as_signed() for lag in spec.lag_numbers]


class InvertingStorage(Block):
    """The second paper's multipliers, adders and output storage in one, by `r - Δ = ~(~r + Δ)`.

    A sum is kept inverted while its next chip is -1. Every lag then adds the same Δ, and `flips` its result
    where the code changes sign, in the adder's own look-up tables. `lags` is the true sums.

    The true sums share their low bit, so the stored low bits spell out the code. An m-sequence changes sign
    where a shifted copy of it has one kind of chip, so those bits serve as its flips: see `DeltaSigns`.
    """

    latency = latencies.STORAGE

    def __init__(
        self,
        spec: AllLag,
        deltas: BySeries,
        flips: list[Value] | None,
        low_bits: dict[Series, Value],
        step: ClockEnable,
    ) -> None:
        super().__init__()
        m, shape, lags = self.m, signed(spec.full_width), spec.lag_numbers
        self.lags: BySeries = {}
        for series, row in deltas.items():
            sums = {lag: Signal(shape, reset_less=True, name=f"{series}_sum{lag}") for lag in lags}
            if spec.shift_and_add:
                flips = [sums[(lag + spec.shift_and_add.shift) % spec.length][0] for lag in lags]
            assert flips
            for (lag, stored), delta, flip in zip(sums.items(), row, flips, strict=True):
                starts_inverted = int(spec.reference[-lag] < 0)
                step.load(m, stored, (stored + delta) ^ flip.as_signed(), empty=-starts_inverted)
            self.lags[series] = [self._true(sums[lag], low_bits[series], f"{series}_r{lag}") for lag in lags]

    def _true(self, stored: Value, low_bit: Value, name: str) -> Value:
        """A sum is inverted if its stored low bit differs from the shared one."""
        width = len(stored) - 1
        high = stored[1:] ^ stored[0].replicate(width) ^ low_bit.replicate(width)
        true = Signal(stored.shape(), name=name)
        self.m.d.comb += true.eq(Cat(low_bit, high))
        return true


class DeltaSigns(Block):
    """`deltas` is each Δ, which comes at `clock`, with the sign that an m-sequence's storage needs.

    The low bits that it takes for its flips may all be the wrong way up, as the true sums are odd or even.
    That step then leaves every sum in the other polarity, which a negated Δ makes good in the next.
    """

    latency = latencies.SIGN_PRODUCT

    def __init__(
        self,
        code: ShiftAndAdd,
        deltas: dict[Series, Value],
        low_bits: dict[Series, Value],
        valid: Value,
        clock: int,
    ) -> None:
        super().__init__()
        m = self.m
        valid = delayed_flag(m, valid, clock)
        self.deltas: dict[Series, Value] = {}
        for series, delta in deltas.items():
            negates = Signal(name=f"{series}_negates")
            m.d.sync += negates.eq(select(valid, low_bits[series] ^ (code.sign < 0), negates))
            self.deltas[series] = negated(m, delta, negates, delta.shape(), name=f"{series}_signed")
