"""The CIC decimator's options, and what follows from them."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import lcm
from typing import Literal

from despread.models.cores.cic.layout import CombForm, Layout, output_bounds
from despread.models.cores.cic.rounding import SerialRound, behind_combs, on_chip
from despread.models.cores.cic.serial_fir import SerialFir
from despread.models.cores.cic.tail import (
    GAIN_BITS,
    GUARD_BITS,
    DcBlock,
    Follow,
    Normalise,
    ParallelFir,
    Rates,
    Round,
    Stage,
    normaliser,
)
from despread.models.dsp import fir_design as fir
from despread.models.dsp.bank import COMPLEX, REAL, Weights
from despread.models.dsp.cic_response import Shape
from despread.models.dsp.scaling import Scaled, Scaling, signed_width
from despread.models.dsp.sum_network import Span
from despread.models.options import REQUIRED, option
from despread.models.refusal import unchecked
from despread.models.settings.value import Meaning, Value
from despread.models.streams import Field, Role, Stream

Architecture = Literal["auto", "recursive", "polyphase"]
Form = Literal["auto", "serial", "parallel"]

MAX_RATE = 8192
MAX_LANES = 64
MAX_BITS = 64
# `auto` weighs this many splits: a commutator costs more than it saves beyond the first few.
_SPLITS_TRIED = 3
# Look-ahead on wider samples needs a constant multiplier for each lane and integrator, too many past this.
_WIDEST_LOOK_AHEAD = 8
# A queue that spaces the channels' outputs pays in the stages behind it, so its layout counts for less.
_PACED_PRICE = 0.85
_PACED_PRICE_WITH_FIR = 0.5


@dataclass(frozen=True, kw_only=True)
class CicParameters(Scaled):
    """What the decimator's rules, model and datasheet read."""

    uses_spacing = True
    also_main = ("out_width",)

    order: int = option(
        REQUIRED,
        "The order N: the number of integrators, and of combs. A higher order rejects aliases better, and "
        "droops more in the passband.",
        low=1,
        high=7,
    )
    rate: int = option(
        REQUIRED, "The decimation R: the input samples for each output of the CIC.", low=2, high=MAX_RATE
    )
    delay: int = option(
        1, "The differential delay M of each comb, in samples at the lower rate.", low=1, high=2
    )
    width: int = option(
        REQUIRED, "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.", low=1, high=24
    )
    lanes: int = option(
        1,
        "The input samples that arrive side by side in one clock. It must divide --rate or be a multiple "
        "of it.",
        low=1,
        high=MAX_LANES,
    )
    complex: bool = option(False, "Take complex samples, with I and Q side by side.")
    channels: int = option(
        1,
        "The number of channels whose samples arrive in turn and share one circuit. With more than 8, "
        "their state is kept in block RAM.",
        low=1,
        high=64,
    )
    architecture: Architecture = option(
        "auto",
        "The circuit, which `auto` chooses by its estimated size. `recursive` has integrators alone, and "
        "`polyphase` puts a decimating FIR stage in front of them.",
        group="tuning",
    )
    factor: int | None = option(
        None,
        "The first stage's share R1 of the decimation: the samples that the integrators take in one step. "
        "It must divide --rate.",
        low=1,
        high=MAX_LANES,
        group="tuning",
        default_text="the cheapest",
    )
    first_order: int | None = option(
        None,
        "A lower order N1 for the first stage, whose decimation --factor must give. It saves logic, and "
        "changes the filter's response.",
        low=1,
        high=7,
        group="tuning",
        default_text="as --order",
    )
    slice: int | None = option(
        None,
        "The bits in the longest carry chain of an accumulator. Shorter chains are faster and need more "
        "registers. 1 is carry-save, and 64 is a single chain.",
        low=1,
        high=MAX_BITS,
        group="tuning",
        default_text="7 or more, by --fpga",
    )
    combs: Literal["auto", "serial", "shared", "parallel"] = option(
        "auto",
        "`serial` combs work on a few bits in each clock, and `shared` ones take turns at one subtractor. "
        "Both need spare clocks between outputs, and space the outputs of --channels evenly. `parallel` "
        "combs have a whole adder each, and `auto` goes by the sizes.",
        group="tuning",
    )
    prune: bool = option(
        False,
        "Save logic by dropping the low bits inside the filter that --out-width makes needless "
        "(Hogenauer's pruning). It adds a little rounding noise.",
        group="tuning",
    )
    normalize: bool = option(False, "Multiply the filter's gain up to the next power of two.")
    programmable: bool = option(
        False, "Add the side stream `rate`, which sets the decimation at run time, up to --rate."
    )
    min_rate: int | None = option(
        None,
        "The lowest rate that --programmable will be set to; a lower one is raised to it. Outputs are then "
        "further apart, so the combs, the FIR filter and later stages can share their logic.",
        low=2,
        high=MAX_RATE,
        added=True,
        default_text="2",
    )
    dc_block: int | None = option(
        None,
        "Remove DC with a high-pass filter behind the CIC. For a value K, its pole is at 1 - 2^-K and its "
        "corner is at 2^-K / 6.28 of the CIC's output rate.",
        low=1,
        high=24,
        default_text="off",
    )
    fir: Literal["none", "compensator", "halfband"] = option(
        "none",
        "Add an FIR filter behind the CIC. A `compensator` flattens the passband's droop, a `halfband` "
        "halves the sample rate once more, and `none` adds no filter.",
    )
    fir_taps: int | None = option(
        None,
        "The length of the --fir filter. A compensator has an odd number of taps, and a halfband has 3, 7, "
        "11 and so on.",
        low=3,
        high=63,
        default_text="7, or 23 for a halfband",
    )
    fir_bits: int = option(
        10,
        "The fraction bits of the --fir filter's coefficients. Its gain at DC is always exactly 1.",
        low=4,
        high=20,
        group="tuning",
    )
    fir_form: Form = option(
        "auto",
        "The circuit of the --fir filter. `serial` has one accumulator and a RAM, and needs spare clocks "
        "between outputs. `parallel` has adders for each tap, and `auto` takes the cheaper.",
        group="tuning",
    )
    passband: float | None = option(
        None,
        "The edge of the wanted band, as a fraction of the CIC's output rate. The --fir filter is designed "
        "for it, and `info` gives the droop and the alias rejection for it.",
        low=0.001,
        high=0.5,
        per="rate",
        default_text="0.125, or 0.2 with --fir",
    )

    @property
    def mixer(self) -> Weights:
        """The weights `[output part][sample, cyclically][input part]` to fold into the first stage."""
        return COMPLEX if self.complex else REAL

    @property
    def shape(self) -> Shape:
        """The CIC's transfer function."""
        if self.first_order in (None, self.order):
            return Shape(self.order, self.rate, self.delay)
        return Shape(self.order, self.rate, self.delay, self.factor or 1, self.first_order)

    @property
    def bounds(self) -> tuple[int, int]:
        """The lowest and highest output of the CIC at full precision."""
        return output_bounds(self.shape, self.width, self.mixer)

    @property
    def full_width(self) -> int:
        return signed_width(*self.bounds)

    @property
    def band(self) -> float:
        """The band's edge, in cycles per sample of the CIC's output."""
        return self.passband or (0.125 if self.fir == "none" else 0.2)

    @property
    def least_step(self) -> int:
        """The fewest samples that the integrators can take at a time."""
        return lcm(min(self.lanes, self.rate), len(self.mixer[0]), self.factor or 1)

    @cached_property
    def layout(self) -> Layout:
        """The cheapest datapath that the options allow."""
        layouts = list(self._layouts())
        as_asked = [layout for layout in layouts if layout.comb_form == self.combs]
        best = min(as_asked or layouts, key=self._price)
        wrapped = replace(best, wrapped=True)
        return wrapped if best.digit and self._can_restore(wrapped) and wrapped.digit == 1 else best

    def _can_restore(self, wrapped: Layout) -> bool:
        """Whether the output's top bit can be told from the others, which then need not carry it along."""
        if self.out_width is None:
            return wrapped.can_count_ones
        scaling, span = self.scaling(self.full_width), wrapped.output
        only_rounds = self.fir == "none" and not (self.normalize or self.dc_block)
        if (
            not (self.prune and self.width > 1 and only_rounds)
            or scaling.shift + scaling.width != wrapped.top
        ):
            return False
        stage = behind_combs(Round(span, replace(scaling, full_width=span.top)), wrapped)
        return isinstance(stage, SerialRound) and stage.marks > 0

    def _price(self, layout: Layout) -> float:
        """Its cells, less what evenly spaced channels are worth to the stages behind them."""
        if not layout.paced:
            return layout.cells
        return layout.cells * (_PACED_PRICE if self.fir == "none" else _PACED_PRICE_WITH_FIR)

    @property
    def fir_rate(self) -> int:
        """The decimation of the FIR filter."""
        return 2 if self.fir == "halfband" else 1

    @property
    def rates(self) -> Rates:
        return Rates(self.shape, self.layout.step, self.layout.least_rate)

    @property
    def taps(self) -> tuple[int, ...]:
        """The taps of the FIR filter, which add up to 2^`fir_bits`; none without one."""
        if self.fir == "halfband":
            return fir.halfband(self.fir_taps or 23, self.band, self.fir_bits)
        if self.fir == "compensator":
            return fir.compensator(self.shape, self.fir_taps or 7, self.band, self.fir_bits)
        return ()

    @cached_property
    def tail(self) -> tuple[Stage, ...]:
        stages = list(self.stages_behind())
        if stages and isinstance(stages[0], Round):
            stages[0] = behind_combs(stages[0], self.layout)
        return tuple(on_chip(each, self.fabric) if isinstance(each, Round) else each for each in stages)

    @property
    def estimated_cells(self) -> int:
        words = len(self.mixer) * max(1, self.lanes // self.rate)
        if self.fabric.free_registers:
            return self.layout.cells + sum(
                stage.luts(words, self.channels, self.fabric) for stage in self.tail
            )
        return self.layout.cells + sum(stage.cells(words, self.channels) for stage in self.tail)

    def stages_behind(self) -> Iterator[Stage]:
        """The stages behind the combs, one by one: a check can stop at the first that is too wide."""
        final, span = self.scaling(self.full_width), self.layout.output
        lanes, parts = max(1, self.lanes // self.rate), len(self.mixer)
        scales = self.normalize and (self.programmable or normaliser(self.shape) != 1 << GAIN_BITS)
        early = max(0, final.shift - GUARD_BITS) if scales or self.dc_block or self.taps else 0

        def then(stage: Stage) -> Stage:
            nonlocal span
            span = stage.output
            return stage

        def drop(bits: int) -> Stage:
            top = max(span.top, bits + 2)
            return then(Round(span, Scaling(top, top - bits + 1, bits, self.rounding)))

        if self.programmable and (self.out_width or self.normalize):
            yield then(Follow(span, self.rates))
        if early:
            yield drop(early)
        if scales:
            fixed = ParallelFir(span, (normaliser(self.shape),), lanes, parts)
            yield then(Normalise(span, self.rates) if self.programmable else fixed)
            yield drop(GAIN_BITS)
        if self.dc_block:
            yield then(DcBlock(span, self.dc_block))
        shift = final.shift - early
        if self.taps:
            yield then(self._fir(span, lanes, parts))
            shift += self.fir_bits
        if self.out_width:
            yield Round(span, Scaling(max(span.top, shift + 1), self.out_width, shift, self.rounding))
        elif shift:
            yield drop(shift)

    @cached_property
    def input(self) -> Stream:
        return Stream.of("x", self.width, lanes=self.lanes, complex=self.complex, channels=self.channels)

    @cached_property
    def output(self) -> Stream:
        width = self.out_width or max(2, self.tail[-1].output.top if self.tail else self.full_width)
        parts, lanes = len(self.mixer), self._per_transfer.numerator
        return Stream.of(
            "y", width, lanes=lanes, complex=parts == 2, channels=self.channels, framed=self.channels > 1
        )

    @property
    def controls(self) -> Mapping[str, Stream]:
        rate = Stream((Field("rate", self.rate.bit_length(), signed=False, role=Role.RATE),))
        return {"rate": rate} if self.programmable else {}

    def meaning(self, name: str, value: Value) -> Meaning:
        rows = value.transfer(self.controls[name], rate=(2, self.rate))
        asked, rates = int(rows[0, 0]), self.rates.all
        rate = self.rates.nearest(asked)
        note = f"the filter runs at {rate}; it takes {rates[0]} to {rates[-1]} in steps of {rates.step}"
        return Meaning(rows, self.sample_ratio * self.rate / rate, note=note if rate != asked else "")

    @property
    def latency(self) -> int:
        return self.layout.latency + sum(stage.latency for stage in self.tail)

    @property
    def spread(self) -> int:
        return (self.channels - 1) * self.stagger

    @property
    def stagger(self) -> int:
        """How much longer each channel's output waits than that of the channel before it."""
        return self.channel_spacing - 1 if self.layout.paced else 0

    @property
    def channel_spacing(self) -> int:
        """The fewest clocks between outputs, where a queue paces them."""
        serial = (stage.down for stage in self.tail if isinstance(stage, SerialFir))
        return self.layout.spacing * next(serial, 1)

    @cached_property
    def interval(self) -> int:
        """The least spacing that gives this same circuit: it takes no more time than it can use."""
        options = {each.name: getattr(self, each.name) for each in fields(self)}

        def is_enough(spacing: int) -> bool:
            return unchecked(type(self), options | {"input_spacing": spacing})._circuit == self._circuit

        if self.input_spacing == 1 or is_enough(1):
            return 1
        return bisect_left(range(self.input_spacing), True, lo=2, key=is_enough)

    @property
    def _circuit(self) -> tuple[object, ...]:
        """All that the spacing decides, once the options are settled."""
        layout = self.layout
        # With no comb to hold its word, the dump's low slices can wait only until the next sample.
        dump_waits = not layout.combs and self.channels == 1 and self.input_spacing > len(layout.cuts)
        return (
            layout.comb_form,
            layout.digit,
            layout.cells,
            layout.integrates and dump_waits,
            self.spread,
            self.tail,
        )

    @property
    def output_rate(self) -> Fraction:
        return Fraction(1, self._per_transfer.denominator)

    def output_spacing(self, interval: int) -> int:
        if self.channels > 1:
            return self.channel_spacing if self.layout.paced else interval
        rate = self.rates.all[0] if self.programmable else self.rate
        return interval * self._per_transfer.denominator * rate // self.rate

    @property
    def _per_transfer(self) -> Fraction:
        """Output samples per input transfer."""
        return Fraction(self.lanes, self.rate * self.fir_rate)

    def _fir(self, span: Span, lanes: int, parts: int) -> ParallelFir:
        """Serial where that keeps up, and is asked for or saves more cells than its block RAM is worth."""
        parallel = ParallelFir(span, self.taps, lanes, parts, self.fir_rate)
        serial = SerialFir(span, self.taps, lanes, parts, self.fir_rate, self.channels)
        # A plain filter of one channel does not fold unasked, so that its module keeps its name.
        may_fold = self.fir_form == "serial" or self.min_rate or self.channels > 1
        if may_fold and not serial.keeps_up(self.layout.spacing):
            serial = replace(serial, fold=True)
        if self.fir_form == "parallel" or not serial.keeps_up(self.layout.spacing):
            return parallel
        if self.fir_form == "serial":
            return serial
        saved = parallel.cells(parts, self.channels) - serial.cells(parts, self.channels)
        return serial if saved > self.fabric.cells_per_ram * parts * (1 + serial.fold) else parallel

    def _layouts(self) -> Iterator[Layout]:
        # Normalising may double the error that pruning adds.
        shift = max(0, self.scaling(self.full_width).shift - self.normalize) if self.prune else 0
        forms: list[CombForm] = ["parallel", "serial"] if self.combs == "auto" else [self.combs]
        if self.combs == "auto" and self.fabric.free_registers:
            forms.append("shared")
        for (step, recursive), combs in product(self._splits(), forms):
            layout = Layout(
                self.shape, self.width, self.lanes, step, recursive, self.bounds, self.mixer,
                self.channels, self.programmable, self.slice, combs, shift, self.input_spacing, self.fabric,
                self.min_rate, self.free_running,
            )  # fmt: skip
            centred = replace(layout, centred=True)
            yield centred if layout.can_centre and centred.can_centre else layout

    def _splits(self) -> Iterator[tuple[int, bool]]:
        """The steps that are worth an estimate, and whether each is for the recursive architecture."""
        least = self.least_step
        may_look_ahead = self.lanes <= self.rate and not self.prune
        may_win = least == 1 or (may_look_ahead and (self.width == 1 or least <= _WIDEST_LOOK_AHEAD))
        recursive = self.architecture == "recursive" or (self.architecture == "auto" and may_win)
        if recursive:
            yield least, True
        if self.architecture != "recursive":
            steps = [step for step in range(max(least, 2), MAX_LANES + 1, least) if self.rate % step == 0]
            # The step sets where pruning truncates and which rates can be set, so cost must not choose it.
            if self.factor or self.prune or self.programmable:
                steps = [] if recursive and least == 1 else steps[:1]
            yield from ((step, False) for step in steps[:_SPLITS_TRIED])
