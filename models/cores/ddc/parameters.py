"""The downconverter's options, and the stages that they call for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd, remainder
from typing import Literal

import numpy as np

from despread.models.chains.composite import Composite
from despread.models.cores.cic import Cic, Shape
from despread.models.cores.cic.layout import Layout, output_bounds
from despread.models.cores.cic.parameters import MAX_BITS, MAX_RATE
from despread.models.cores.ddc.mixer import Mixer, NcoMixer, NoMixer, QuarterMixer, quarter_weights
from despread.models.cores.ddc.narrowing import Narrowing
from despread.models.cores.ddc.retuning import carrier_of
from despread.models.dsp.bank import COMPLEX, Weights
from despread.models.dsp.nco import MAX_WIDTH, MIN_WIDTH, Nco, tuning_word
from despread.models.options import REQUIRED, option, options_of
from despread.models.settings.value import Meaning, Value
from despread.models.spec import Spec


@dataclass(frozen=True, kw_only=True)
class Filter(Cic):
    """A CIC inside a downconverter, which knows its signs and how large its output can get."""

    width: int = option(
        REQUIRED,
        "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.",
        low=1,
        high=MAX_BITS,
    )
    weights: Weights
    limits: tuple[int, int]

    @property
    def mixer(self) -> Weights:
        return self.weights

    @property
    def bounds(self) -> tuple[int, int]:
        return self.limits


@dataclass(frozen=True, kw_only=True)
class DdcParameters(Composite, Cic):
    """What the downconverter's rules and datasheet read."""

    frequency: float | None = option(
        None,
        "The carrier to bring to 0 Hz, as a fraction of the sample rate. Giving it adds a numerically "
        "controlled oscillator (NCO), which the default does not need.",
        low=-1,
        high=1,
        per="sample",
        group="main",
        default_text="0.25, with no NCO",
    )
    tunable: bool = option(
        False,
        "Add the side stream `frequency`, which retunes the NCO at run time. It takes the fraction of the "
        "sample rate times 2^32, and starts at --frequency.",
    )
    nco_width: int = option(
        Nco.width,
        "The bits of the NCO's cosine and sine. More bits give lower spurs.",
        low=MIN_WIDTH,
        high=MAX_WIDTH,
        group="tuning",
    )
    mixer_width: int | None = option(
        None,
        "Round the NCO mixer's products to this many bits, which narrows the whole filter. Four more than "
        "--width adds under 0.1 dB to the input's quantisation noise.",
        low=2,
        high=48,
        group="tuning",
        default_text="full precision",
    )
    dsp: bool = option(
        False,
        "Build the NCO's mixer from the FPGA's multiplier blocks; --no-dsp builds it from adders. By "
        "default it is on where --fpga is `ecp5` or `xilinx` and the chip has enough of them.",
        group="tuning",
        default_text="by --fpga",
    )
    mixing: Literal["auto", "folded", "separate"] = option(
        "auto",
        "Where the mixer goes when there is no NCO: `folded` into the filter's first stage, or `separate` "
        "in front of it. `auto` takes the smaller.",
        group="tuning",
    )
    order: int = option(
        REQUIRED,
        "The order N: the number of integrators, and of combs. A higher order rejects aliases better, and "
        "droops more in the passband. It has no effect at --rate 1.",
        low=1,
        high=7,
    )
    rate: int = option(
        REQUIRED,
        "The decimation R: the input samples for each output of the CIC. At 1 there is only the mixer.",
        low=1,
        high=MAX_RATE,
    )

    @property
    def tuning(self) -> float:
        return self._moved(0.25 if self.frequency is None else self.frequency)

    def _moved(self, frequency: float) -> float:
        # Complex samples hold the band around zero. Real ones may be of a band above half their rate.
        return remainder(frequency, 1) if self.complex else frequency

    def meaning(self, name: str, value: Value) -> Meaning:
        if name == "rate":
            return self.filters[-1].meaning(name, value)
        frequency, note = carrier_of(value, self.controls[name])
        return Meaning(np.array([[tuning_word(frequency)]]), tuning=self._moved(frequency), note=note)

    @property
    def folded(self) -> bool:
        if self.mixing == "auto":
            return self.frequency is None and self.rate % 4 == 0
        return self.mixing == "folded"

    @property
    def has_nco(self) -> bool:
        """In front of a filter it has one at a frequency of 0 too, whose amplitude is part of the gain."""
        return self.frequency is not None and (self.rate > 1 or self.tunable or self.frequency % 1 != 0)

    @cached_property
    def front(self) -> Mixer | None:
        """The mixer, unless it is folded."""
        if self.folded:
            return None
        if self.frequency is None or not self.has_nco:
            kind = QuarterMixer if self.frequency is None else NoMixer
            return kind(width=self.width, lanes=self.lanes, complex=self.complex, channels=self.channels)
        return NcoMixer(
            width=self.width, lanes=self.lanes, complex=self.complex, channels=self.channels,
            frequency=self.frequency, tunable=self.tunable, nco=Nco(self.nco_width),
            out_width=self.mixer_width, dsp=self.dsp, fpga=self.fpga,
        )  # fmt: skip

    @property
    def mixed_width(self) -> int:
        """The bits of the samples that the filter takes."""
        return self.front.output.fields[0].width if self.front else self.width

    @property
    def mixer(self) -> Weights:
        return quarter_weights(self.complex) if self.folded else COMPLEX

    @property
    def bounds(self) -> tuple[int, int]:
        return self.bounds_of(self.shape)

    def bounds_of(self, shape: Shape) -> tuple[int, int]:
        """The range of a filter's output behind the mixer. At fs/4 it is the same, folded or not."""
        if self.frequency is not None or self.rate == 1:
            return output_bounds(shape, self.mixed_width, COMPLEX)
        turns = range(0, 4, gcd(shape.rate, 4))
        ends = [output_bounds(shape, self.width, quarter_weights(self.complex, turn)) for turn in turns]
        return min(low for low, _ in ends), max(high for _, high in ends)

    @cached_property
    def filters(self) -> tuple[Filter, ...]:
        """One CIC, or the two recursive ones of the conventional form in the thesis's figure 4.14."""
        if self.rate == 1:
            return ()
        options = {each.name: getattr(self, each.name) for each in options_of(Cic)}
        options |= {
            "width": self.mixed_width,
            "complex": self.complex or not self.folded,
            "free_running": False,
        }
        options |= {"weights": self.mixer, "limits": self.bounds}
        shape, plain = self.shape, not (self.normalize or self.taps or self.programmable or self.prune)
        two_stages = shape.first_order and self.lanes == self.channels == 1 and shape.factor < self.rate
        if self.folded or self.architecture != "recursive" or not (plain and two_stages):
            return (Filter(**options),)
        head = Shape(shape.first_order or self.order, shape.factor)
        first = Filter(
            order=head.order, rate=head.rate, width=self.mixed_width, complex=True, architecture="recursive",
            slice=self.slice, combs="parallel", weights=COMPLEX, limits=self.bounds_of(head), fpga=self.fpga,
        )  # fmt: skip
        options |= {
            "rate": self.rate // head.rate,
            "width": first.full_width,
            "factor": None,
            "first_order": None,
            "combs": "parallel" if self.combs == "parallel" else "auto",
        }
        return first, Filter(**options)

    @property
    def stages(self) -> tuple[Spec, ...]:
        if self.rate == 1 and self.front and (self.out_width or self.channels > 1):
            return self.front, Narrowing(source=self.front.output, scaling=self.scaling(self.mixed_width))
        return (self.front, *self.filters) if self.front else self.filters

    @property
    def estimated_cells(self) -> int:
        return sum(each.estimated_cells for each in self.filters) + (self.front.cells if self.front else 0)

    @property
    def _cells_to_the_combs(self) -> int:
        return sum(each.layout.cells for each in self.filters) + (self.front.cells if self.front else 0)

    def _layouts(self) -> Iterator[Layout]:
        return (replace(layout, width=self.mixed_width) for layout in super()._layouts())
