"""The CIC's filter at the input's rate, so that any sample can be an output."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Mux, Shape, Signal, Value, signed

from despread.hdl.arithmetic import delayed, delayed_flag, level, register
from despread.hdl.block import Block
from despread.hdl.blocks.delay import in_ram
from despread.hdl.blocks.scaling import Scaler
from despread.hdl.cores.retiming_cic.lines import DoubleLine, ReadAheadLine
from despread.hdl.enables import clock_enable
from despread.models.cores.retiming_cic import MovingSums
from despread.models.dsp.latencies import REGISTER
from despread.models.dsp.scaling import Scaling


class ScaledCic(Block):
    """`samples` has the sums of a `FullRateCic`, narrowed by `scaling`."""

    def __init__(self, sums: MovingSums, scaling: Scaling, valid: Value, sample: Sequence[Value]) -> None:
        super().__init__()
        m = self.m
        m.submodules.sums = cic = FullRateCic(sums, valid, sample)
        self.latency = cic.latency + scaling.latency
        self.samples: list[Value] = []
        for part, word in enumerate(cic.sums):
            m.submodules[f"scale{part}"] = scale = Scaler(word, scaling)
            self.samples.append(scale.value)


class FullRateCic(Block):
    """`sums` has the filter's output for each part of each sample.

        x ──▶ comb0 ──▶ comb1 ... ──▶ integrator0 ──▶ integrator1 ... ──▶ sums

    The combs come first: their delay lines then hold narrow input samples, which suits block RAM.
    """

    def __init__(self, spec: MovingSums, valid: Value, samples: Sequence[Value]) -> None:
        super().__init__()
        m = self.m
        self.latency = spec.latency
        words = self._combs(spec, valid, [level(sample) for sample in samples])
        valid_next = delayed_flag(m, valid, spec.comb_latency - MovingSumIntegrator.lead)
        self.sums = [
            self._integrators(spec, name, valid_next, word) for name, word in zip("iq", words, strict=False)
        ]

    def _combs(self, spec: MovingSums, valid: Value, words: list[Value]) -> list[Value]:
        m = self.m
        if spec.order == 2 and in_ram(spec.rate, len(Cat(words)), spec.fpga):
            m.submodules.combs = combs = DoubleComb(spec, valid, words)
            return combs.differences
        for stage in range(spec.order):
            m.submodules[f"comb{stage}"] = comb = FullRateComb(spec, valid, words)
            words = comb.differences
            valid = delayed_flag(m, valid, comb.latency, name=f"comb{stage}_valid")
        wait = spec.comb_latency - spec.order * FullRateComb.latency
        return [delayed(m, word, wait) for word in words]

    def _integrators(self, spec: MovingSums, part: str, valid_next: Value, word: Value) -> Value:
        for stage in range(spec.order):
            if stage == spec.order - 1:
                width, start = spec.full_width, spec.offset
            else:
                # It takes away a comb's extra bit, and adds those of a sum of R samples.
                width, start = min(len(word) - 1 + (spec.rate - 1).bit_length(), spec.full_width), 0
            name = f"{part}_integrator{stage}"
            self.m.submodules[name] = integrator = MovingSumIntegrator(valid_next, word, signed(width), start)
            word = integrator.sum
            valid_next = delayed_flag(self.m, valid_next, integrator.latency, name=f"{name}_valid_next")
        return word


class MovingSumIntegrator(Block):
    """Undoes a comb, and so leaves a moving `sum` in its place. That is `start` after a reset."""

    latency = REGISTER
    lead = REGISTER

    def __init__(self, valid_next: Value, word: Value, shape: Shape, start: int) -> None:
        super().__init__()
        self.sum = Signal(shape, reset_less=True)
        clock_enable(self.m, valid_next, name="sum").load(self.m, self.sum, self.sum + word, empty=start)


class FullRateComb(Block):
    """`differences` has `x[t] - x[t-R]` for each part."""

    latency = REGISTER

    def __init__(self, spec: MovingSums, valid: Value, words: Sequence[Value]) -> None:
        super().__init__()
        m = self.m
        m.submodules.line = line = ReadAheadLine(valid, words, spec.rate, spec.fpga)
        self.differences: list[Value] = [
            register(m, Mux(line.filled, new - old, new), name=f"{part}_difference")
            for part, new, old in zip("iq", words, line.oldest, strict=False)
        ]


class DoubleComb(Block):
    """Two combs as `x[t] + x[t-2R] - 2·x[t-R]`.

    Both taps then hold input samples. A second comb's line would be a bit wider.
    """

    latency = 2 * FullRateComb.latency

    def __init__(self, spec: MovingSums, valid: Value, words: Sequence[Value]) -> None:
        super().__init__()
        m = self.m
        m.submodules.line = line = DoubleLine(valid, words, spec.rate, spec.fpga)
        self.differences: list[Value] = []
        for part, new, oldest, middle in zip("iq", words, line.oldest, line.middle, strict=False):
            # a - b is ~(~a + b), and inverting a sum costs nothing.
            not_ends = register(m, ~Mux(line.filled, new + oldest, new), name=f"{part}_not_ends")
            difference = ~Mux(line.half_filled, not_ends + (middle << 1), not_ends)
            self.differences.append(register(m, difference, signed(len(new) + 2), name=f"{part}_difference"))
