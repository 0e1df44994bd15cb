"""The FIR filter's options, and what follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import cast

from despread.models.cores.fir.choosing import estimate
from despread.models.cores.fir.files import MAX_TAPS, read_taps
from despread.models.cores.fir.lanes import LaneLayout
from despread.models.cores.fir.outline import FRAME_QUEUE, Architecture, FirLayout, FirOutline
from despread.models.cores.fir.serial import RunLayout
from despread.models.cores.fir.taps import TapSet, digit_steps, width_of
from despread.models.dsp.bank import REAL, Bank, entry_clocks, polyphase
from despread.models.dsp.scaling import BiasedScaling, Scaled, sample_range, signed_digits, signed_width
from despread.models.dsp.serial_fir import sum_range
from despread.models.dsp.sum_network import Span
from despread.models.options import REQUIRED, option
from despread.models.streams import Field, Stream

MAX_TAP_WIDTH = 32
USUAL_TAP_WIDTH = 16
MAX_FRACTION_BITS = 128


@dataclass(frozen=True, kw_only=True)
class FirParameters(Scaled):
    """What the filter's rules, model and datasheet read."""

    uses_spacing = True
    also_main = ("out_width",)

    coefficients: tuple[float, ...] = option(
        REQUIRED,
        f"The 1 to {MAX_TAPS} taps, from h[0] on, or `file:PATH` for a file of text, `.npy` or Xilinx's "
        "`.coe`. Integers are used as they are. Real taps are scaled by a power of two, and rounded.",
        read=read_taps,
    )
    width: int = option(
        REQUIRED, "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.", low=1, high=32
    )
    rate: int = option(
        1, "The decimation R: the input samples for each output.", low=1, high=MAX_TAPS, group="main"
    )
    complex: bool = option(False, "Take complex samples, and filter I and Q with the same taps.")
    channels: int = option(
        1, "The number of channels whose samples arrive in turn and share one circuit.", low=1, high=64
    )
    coefficient_width: int | None = option(
        None,
        "The bits of each signed tap. Real taps are scaled to fill them, and loaded taps must fit them.",
        low=2,
        high=MAX_TAP_WIDTH,
        default_text=f"{USUAL_TAP_WIDTH}, or what integers need",
    )
    fraction_bits: int | None = option(
        None,
        "For a value F, real taps are multiplied by 2^F, and --shift F then gives their own gain. It does "
        "not change integer taps.",
        low=-MAX_FRACTION_BITS,
        high=MAX_FRACTION_BITS,
        default_text="the most that fit",
    )
    programmable: bool = option(
        False, "Add the side stream `taps`, which replaces the taps at run time with as many others."
    )
    passband: float | None = option(
        None,
        "The edge of the wanted band, as a fraction of the output rate. It changes only `info`, which then "
        "gives the ripple and the alias rejection.",
        low=0.0001,
        high=0.5,
        per="rate",
    )
    architecture: Architecture = option(
        "auto",
        "The circuit. `digit-serial` adds one signed digit of a tap in each clock, and `serial` adds one "
        "product. `semi-parallel` has as many multipliers as --input-spacing needs, and `parallel` has "
        "adders for every tap. `auto` takes the cheapest that keeps up.",
        group="tuning",
    )
    dsp: bool = option(
        False,
        "Leave the products to the FPGA's multiplier blocks; --no-dsp builds them from adders. By default it "
        "is on where --fpga has such blocks, unless the taps need only a few adders.",
        group="tuning",
        default_text="by --fpga",
    )
    fold: bool = option(
        False,
        "Add or subtract the two samples that share a symmetric tap, which halves the products. With "
        "--programmable it is off by default, as every set that is loaded must then have the same symmetry.",
        group="tuning",
        default_text="where it is cheaper",
    )

    @cached_property
    def taps(self) -> TapSet:
        """Validation has made them integers."""
        return TapSet(cast(tuple[int, ...], self.coefficients), self.programmable)

    @property
    def tap_width(self) -> int:
        """The bits that the hardware has for a tap."""
        return cast(int, self.coefficient_width) if self.programmable else width_of(self.taps.values)

    @cached_property
    def bounds(self) -> tuple[int, int]:
        """The lowest and highest exact sum, with any taps that the filter can have."""
        if not self.programmable:
            return sum_range(self.taps.values, self.width)
        products = [tap * x for tap in sample_range(self.tap_width) for x in sample_range(self.width)]
        # The mirror image of the lowest tap of an antisymmetric set is one more than the highest.
        most = max(map(abs, products)) * len(self.coefficients)
        return -most, most

    @property
    def full_width(self) -> int:
        return signed_width(*self.bounds)

    @cached_property
    def narrowing(self) -> BiasedScaling:
        return BiasedScaling(self.scaling(self.full_width), *self.bounds)

    @cached_property
    def outline(self) -> FirOutline:
        taps = self.taps
        return FirOutline(
            taps=len(taps.body),
            tap_width=self.tap_width,
            width=self.width,
            rate=self.rate,
            symmetry=taps.symmetry,
            halfband=taps.halfband,
            complex=self.complex,
            channels=self.channels,
            input_spacing=self.input_spacing,
            out_width=self.out_width,
            programmable=self.programmable,
            fpga=self.fpga,
            lead=taps.lead,
            centre_digits=len(signed_digits(taps.centre)),
            full_width=self.narrowing.width,
            digits=(digit_steps(taps.worked(False)), digit_steps(taps.worked(bool(taps.symmetry)))),
        )

    @cached_property
    def layout(self) -> FirLayout:
        """The cheapest circuit that the options allow."""
        dsp = self.dsp if "dsp" in self.asked else None
        fold = self.fold if "fold" in self.asked else None
        return estimate(self.outline, architecture=self.architecture, dsp=dsp, fold=fold)

    @cached_property
    def bank(self) -> Bank:
        """The parallel architecture's adders, for one of I and Q."""
        matrices = polyphase((0,) * self.taps.lead + self.taps.body, self.rate, REAL, down=self.rate)
        inputs = [Span(*sample_range(self.width))] * self.rate
        return Bank.of(matrices, inputs, bits=False, gather=self.rate, fpga=self.fabric)

    @cached_property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=self.complex, channels=self.channels)

    @cached_property
    def output(self) -> Stream:
        width = self.out_width or self.full_width
        return Stream.of("y", width, complex=self.complex, channels=self.channels, framed=self.channels > 1)

    @property
    def controls(self) -> Mapping[str, Stream]:
        if not self.programmable:
            return {}
        return {"taps": Stream((Field("tap", self.tap_width), Field("first", 1, signed=False)))}

    @property
    def set_length(self) -> int:
        """The transfers that load a set of taps."""
        return len(self.taps.worked(self.fold))

    @property
    def latency(self) -> int:
        layout, queue = self.layout, FRAME_QUEUE * self.layout.queues_outputs
        if isinstance(layout, RunLayout | LaneLayout):
            return layout.latency + self.narrowing.latency + queue
        return entry_clocks(self.fabric) + self.bank.latency + self.narrowing.scaling.latency + queue

    @property
    def spread(self) -> int:
        return (self.channels - 1) * self.layout.period * self.outline.paced

    @property
    def interval(self) -> int:
        return self.layout.interval

    @property
    def output_rate(self) -> Fraction:
        return Fraction(1, self.rate)

    def output_spacing(self, interval: int) -> int:
        return self.layout.period if self.outline.paced else interval * self.rate
