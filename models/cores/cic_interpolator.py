"""The CIC interpolator: the decimator's transpose.

    ─▶ N-1 combs ─▶ hold ─▶ N-1 integrators ─▶ banks ─▶ commutator ─▶ lanes
                    ↑ rate / factor            ↑ factor

The last comb, the zeros and the first integrator together only repeat each sample, so they are a register.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import lcm
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from despread.models.cores.cic.layout import comb_stages, cuts_of, prime_factors, sample_span
from despread.models.cores.cic.parameters import MAX_BITS, MAX_LANES, MAX_RATE
from despread.models.cores.cic.rounding import on_chip
from despread.models.cores.cic.rules import factor_faults, lanes_fault, shift_fault
from despread.models.cores.cic.tail import Round
from despread.models.dsp.bank import COMPLEX, REAL, Bank, entry_clocks, polyphase
from despread.models.dsp.cic_response import Shape
from despread.models.dsp.scaling import Scaled, signed_width
from despread.models.dsp.spectrum import amplitude_db
from despread.models.dsp.sum_network import Span
from despread.models.options import REQUIRED, option
from despread.models.refusal import Changes, Fault, nearest, refuse_faults
from despread.models.responses.frequency_axis import label_frequency
from despread.models.responses.response import PlotsInHertz
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints, Stream, levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class CicInterpolator(Scaled, PlotsInHertz):
    """A CIC interpolator: h convolved with the input, with R - 1 zeros after each sample."""

    name = "cic-interpolator"
    fewer_bytes: ClassVar[Mapping[str, str]] = {"rate": "lower", "out_width": "lower"}
    also_main = ("out_width",)

    order: int = option(
        REQUIRED,
        "The order N: the number of integrators, and of combs. A higher order rejects images better, and "
        "droops more in the passband.",
        low=1,
        high=7,
    )
    rate: int = option(
        REQUIRED, "The interpolation R: the output samples for each input sample.", low=2, high=MAX_RATE
    )
    delay: int = option(
        1, "The differential delay M of each comb, in samples at the lower rate.", low=1, high=2
    )
    width: int = option(
        REQUIRED, "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.", low=1, high=24
    )
    lanes: int = option(
        1,
        "The output samples that leave side by side in one clock. It must divide --rate or be a multiple "
        "of it.",
        low=1,
        high=MAX_LANES,
    )
    complex: bool = option(False, "Take complex samples, with I and Q side by side.")
    architecture: Literal["auto", "recursive", "polyphase"] = option(
        "auto",
        "The circuit. `recursive` has integrators alone, and `polyphase` puts an interpolating FIR stage "
        "behind them. `auto` is polyphase only where --lanes or --factor is over 1.",
        group="tuning",
    )
    factor: int | None = option(
        None,
        "The polyphase stage's share R1 of the interpolation. It must divide --rate.",
        low=1,
        high=MAX_LANES,
        group="tuning",
        default_text="the least possible",
    )
    slice: int | None = option(
        None,
        "The bits in the longest carry chain of an accumulator. Shorter chains are faster and need more "
        "registers. 1 is carry-save, and 64 is a single chain.",
        low=1,
        high=MAX_BITS,
        group="tuning",
        default_text="8, or more by --fpga",
    )
    passband: float = option(
        0.125,
        "The edge of the wanted band, as a fraction of the input's sample rate. It changes only the "
        "figures that `info` gives.",
        low=0.001,
        high=0.5,
        per="sample",
    )

    def _validate(self) -> None:
        refuse_faults(self, lambda spec: next(_faults(spec), None))
        self._settle("factor", self.step)
        self._settle("architecture", "polyphase" if self.step > 1 else "recursive")
        self._settle("slice", self.slice or self.fabric.fast_slice)

    @property
    def shape(self) -> Shape:
        return Shape(self.order, self.rate, self.delay)

    @property
    def step(self) -> int:
        """Output samples for each step of the integrators."""
        step = lcm(min(self.lanes, self.rate), self.factor or 1)
        return prime_factors(self.rate)[0] if step == 1 and self.architecture == "polyphase" else step

    @property
    def steps(self) -> int:
        """Steps of the integrators for each input; with 1, the banks are the whole filter."""
        return self.rate // self.step

    @property
    def scatter(self) -> int:
        """Output transfers for each step."""
        return max(1, self.step // self.lanes)

    @property
    def full_width(self) -> int:
        return signed_width(*self._times(self.shape.gain // self.rate)[:2])

    @property
    def combs(self) -> tuple[tuple[int, int], ...]:
        return comb_stages(self.shape)

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """The range of each comb and then each integrator (Hogenauer's eq. 22).

        One that would be wider than the last is not: it may wrap, as the others undo that.
        """
        run, order = self.steps * self.delay, self.order
        gains = [2 << stage for stage in range(len(self.combs))]
        gains += [(run**stage << order - stage) // self.steps for stage in range(2, order + 1)]
        last = run**order // self.steps
        return tuple(self._times(min(gain, last)) for gain in gains)

    @property
    def integrated(self) -> Span:
        """The range at the banks' input."""
        return self.spans[-1] if self.steps > 1 and self.spans else sample_span(self.width)

    @cached_property
    def cuts(self) -> tuple[int, ...]:
        return cuts_of(0, self.integrated.top, self.slice or self.fabric.fast_slice) if self.steps > 1 else ()

    @cached_property
    def banks(self) -> tuple[Bank, ...]:
        """A bank for each prime factor of the step, whose taps are small."""
        stages = [Shape(self.order, prime) for prime in prime_factors(self.step)]
        if self.steps == 1 and self.delay == 2:
            stages.insert(0, Shape(self.order, 1, 2))
        banks: list[Bank] = []
        spans, lanes = [self.integrated] * len(self.input.fields), self.input.lanes
        for stage in stages:
            matrices = polyphase(
                stage.taps().tolist(), lanes, COMPLEX if self.complex else REAL, up=stage.rate
            )
            banks.append(Bank.of(matrices, spans, bits=False, fpga=self.fabric))
            spans, lanes = banks[-1].outputs, lanes * stage.rate
        return tuple(banks)

    @property
    def narrowing(self) -> Round:
        """The rounding of the output."""
        half = 1 << self.full_width - 1
        span = (
            self._times(self.shape.gain // self.rate) if self.fabric.free_registers else Span(-half, half - 1)
        )
        return on_chip(Round(span, self.scaling(self.full_width)), self.fabric)

    @cached_property
    def input(self) -> Stream:
        return Stream.of("x", self.width, lanes=max(1, self.lanes // self.rate), complex=self.complex)

    @cached_property
    def output(self) -> Stream:
        return Stream.of("y", self.out_width or self.full_width, lanes=self.lanes, complex=self.complex)

    @property
    def latency(self) -> int:
        recursive = max(1, len(self.combs)) + self.order - 1 + len(self.cuts) if self.steps > 1 else 0
        banks = sum(bank.latency for bank in self.banks) + (self.scatter > 1)
        return entry_clocks(self.fabric) + recursive + banks + self.narrowing.latency

    @property
    def interval(self) -> int:
        return max(1, self.rate // self.lanes)

    @property
    def spread(self) -> int:
        return self.interval - 1

    @property
    def output_rate(self) -> Fraction:
        return Fraction(self.interval)

    def engine(self) -> Engine:
        return _Interpolator(self)

    def datasheet(self) -> dict[str, Any]:
        shape, band, gain = self.shape, self.passband / self.rate, self.shape.gain // self.rate
        return {
            "gain": gain,
            "output_gain": gain / 2 ** self.scaling(self.full_width).shift,
            "full_width": self.full_width,
            **self.shift_figure(self.scaling(self.full_width)),
            "passband": self.passband,
            "droop_db": round(shape.droop_db(band), 3),
            "image_rejection_db": round(shape.alias_rejection_db(band), 3),
            "delay_samples": shape.group_delay,
            "output_samples_per_clock": self.lanes,
        }

    def plot(self, figure: Figure, sample_rate: float | None = None) -> None:
        unit = sample_rate or 1
        axes, frequency = figure.subplots(), np.linspace(0, min(self.rate / 2, 8), 4096)
        axes.plot(unit * frequency, amplitude_db(self.shape.magnitude(frequency / self.rate)))
        for image in range(1, int(frequency[-1]) + 1):
            label = "images of the band" if image == 1 else None
            edges = unit * (image - self.passband), unit * (image + self.passband)
            axes.axvspan(*edges, color="C3", alpha=0.15, lw=0, label=label)
        axes.set(xlim=(0, unit * frequency[-1]), ylim=(-40 - 20 * self.order, 10), ylabel="dB")
        label_frequency(axes, bool(sample_rate), "over the input rate")
        axes.set_title(f"{self.name}: order {self.order}, rate {self.rate}")
        axes.legend(loc="upper right")

    def _times(self, gain: int) -> Span:
        sample = sample_span(self.width)
        return Span(sample.low * gain, sample.high * gain)


class _Interpolator(Engine):
    """Differences, repeats and running sums, which wrap at 64 bits and come out right."""

    def __init__(self, spec: CicInterpolator) -> None:
        self._spec, self._scaling, parts = spec, spec.scaling(spec.full_width), 1 + spec.complex
        self._past = [np.zeros((delay, parts), np.int64) for _, delay in spec.combs]
        self._sums = np.zeros((spec.order - 1, parts), np.int64)

    def feed(self, rows: Ints) -> Outputs:
        spec = self._spec
        series = levels(rows, spec.width).reshape(-1, 1 + spec.complex)
        for stage, (sign, delay) in enumerate(spec.combs):
            padded = np.concatenate([self._past[stage], series])
            self._past[stage], series = padded[-delay:], series + sign * padded[:-delay]
        series = np.repeat(series, spec.rate, axis=0)
        for sums in self._sums:
            series[0] += sums
            np.cumsum(series, axis=0, out=series)
            sums[:] = series[-1]
        values = self._scaling.apply(series, self).reshape(-1, len(spec.output.fields))
        needs, offsets = np.divmod(np.arange(len(values)), spec.interval)
        return Outputs(values, needs, offsets)


def _faults(spec: CicInterpolator) -> Iterator[Fault]:
    rate, lanes = spec.rate, min(spec.lanes, spec.rate)
    if fault := lanes_fault(spec.lanes, rate):
        yield fault
    yield from factor_faults(rate, lanes, spec.factor, spec.architecture)
    if spec.architecture == "recursive" and spec.step > 1:
        fixes: tuple[Changes, ...] = ({"architecture": "polyphase"}, {"lanes": 1, "factor": None})
        yield Fault("a recursive interpolator gives one sample in each step", fixes)
    if spec.full_width > MAX_BITS:

        def fits(width: int = spec.width, **changes: int) -> bool:
            shape, sample = replace(spec.shape, **changes), sample_span(width)
            return signed_width(*(end * shape.gain // shape.rate for end in sample[:2])) <= MAX_BITS

        fixes = nearest("order", spec.order, (order for order in range(1, 8) if fits(order=order)))
        fixes += nearest("rate", rate, (r for r in range(max(spec.step, 2), rate, spec.step) if fits(rate=r)))
        fixes += nearest("width", spec.width, filter(fits, range(1, spec.width)))
        yield Fault(f"the filter needs {spec.full_width} bits inside, over {MAX_BITS}", fixes)
    if fault := shift_fault(spec, spec.full_width):
        yield fault
