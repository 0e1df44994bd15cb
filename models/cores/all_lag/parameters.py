"""The options of the all-lag correlator, and all that follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from despread.models.codes import chips
from despread.models.codes.option import code_option
from despread.models.cores.all_lag import latencies
from despread.models.cores.peak.detection import Detection, assumed_noise
from despread.models.cores.peak.options import FALSE_ALARM, Thresholded
from despread.models.cores.peak.parameters import threshold_stream
from despread.models.cores.peak.tracking import BLOCK, Tracking
from despread.models.dsp.latencies import product_latency, tree_depth
from despread.models.dsp.scaling import Scaling, sample_range, signed_width
from despread.models.options import REQUIRED, option
from despread.models.streams import Field, Ints, Stream

MAX_UNITS = 32
# The default threshold comes down to a clean code at just under an eighth of full scale, at no worse a rate.
_HEADROOM = Fraction(15, 128)
_WORST_DEFAULT_RATE = 1e-3


def bits_of_a_chip(code: Ints) -> int:
    """One bit stands for ±1."""
    return 1 if (abs(code) == 1).all() else signed_width(code.min(), code.max())


class ShiftAndAdd(NamedTuple):
    """The property of an m-sequence that `c[n]·c[n+1] = sign·c[n-shift]` for every n."""

    shift: int
    sign: int


@dataclass(frozen=True, kw_only=True)
class AllLagParameters(Thresholded):
    """What the correlator's rules, model and datasheet read."""

    code: str = code_option()
    width: int = option(
        REQUIRED, "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.", low=1, high=24
    )
    form: Literal["fixed", "rotating"] = option(
        "fixed",
        "With `fixed`, the code stands still and a peak moves by one lag with each sample. With "
        "`rotating`, the code turns with the samples and a peak stays at the signal's delay.",
        group="main",
    )
    parity: Literal["even", "odd", "both"] = option(
        "even",
        "The correlation that the fixed form gives. `even` is the periodic one, `odd` peaks where a data "
        "bit changes sign inside the window, and `both` gives the two.",
    )
    complex: bool = option(False, "Take complex samples, with I and Q side by side.", group="main")
    samples_per_chip: int = option(
        1, "The input samples for which each chip of the code lasts.", low=1, high=4096, group="main"
    )
    lags: int | None = option(
        None,
        "Give only this many lags, from --first-lag on. A rotating, recursive correlator then builds no "
        "others.",
        low=1,
        default_text="all",
    )
    first_lag: int = option(
        0, "The first lag that is given. The others follow it, and wrap round at the code's end.", low=0
    )
    readout: Literal["full", "bank", "parallel", "serial", "frame", "peak"] = option(
        "full",
        "What comes out. `full` gives all lags for each sample, and `parallel` one lag. Once in --every "
        "samples, `bank` gives all lags at once, `frame` gives them one after another, `serial` gives one "
        "lag, and `peak` gives the strongest.",
        group="main",
    )
    every: int | None = option(
        None,
        "The samples from one readout to the next, for `bank`, `frame`, `serial` and `peak`.",
        low=1,
        high=1 << 24,
        default_text="the code's length",
    )
    threshold: int | None = option(
        None,
        "The least peak that sets the `found` flag of the peak readout. It applies before any --out-width.",
        low=0,
        default_text="from --false-alarm",
    )
    false_alarm: float | None = option(
        None,
        "In place of --threshold, the chance that noise alone reaches the threshold at one lag. With 0, the "
        "threshold is half of a full-scale peak, which the default never exceeds.",
        low=0,
        high=0.5,
        added=True,
        released=0.0,
        default_text="1e-6, or up to 1e-3 for a short code",
    )
    noise_rms: float | None = option(
        None,
        "The RMS of the input's noise in counts, in each of I and Q, which --false-alarm is worked out "
        "for. For 1-bit samples it is 1.",
        low=1e-3,
        high=1e15,
        added=True,
        range_text="0.001 to 1e15",
        default_text="a quarter of full scale",
    )
    programmable: bool = option(False, "Add the side stream `reference`, which loads a new code at run time.")
    reference_width: int | None = option(
        None,
        "The bits of each chip that --programmable loads. One bit stands for -1 or +1, and more need a "
        "multiplier for each lag.",
        low=1,
        high=16,
        default_text="as --code needs",
    )
    architecture: Literal["auto", "recursive", "folded", "direct"] = option(
        "auto",
        "The circuit, which never changes the results. `recursive` has an adder for each lag, `folded` "
        "keeps its sums in block RAM and takes several clocks for a sample, and `direct` is a baseline "
        "with a filter for each lag. `auto` folds where --input-spacing allows it and that saves logic.",
        group="tuning",
    )
    units: int = option(
        1,
        "The lags that a folded correlator updates in each clock. `--architecture auto` takes more if it "
        "needs them to keep up.",
        low=1,
        high=MAX_UNITS,
        group="tuning",
    )

    @cached_property
    def reference(self) -> Ints:
        """The code, sample by sample."""
        return np.repeat(chips(self.code), self.samples_per_chip)

    @property
    def length(self) -> int:
        """N."""
        return len(self.reference)

    @property
    def lag_count(self) -> int:
        return 1 if self.readout in ("parallel", "serial") else self.lags or self.length

    @property
    def lag_numbers(self) -> list[int]:
        """The lags that come out, in their order."""
        return [(self.first_lag + step) % self.length for step in range(self.lag_count)]

    @property
    def parities(self) -> tuple[str, ...]:
        return ("even", "odd") if self.parity == "both" else (self.parity,)

    @property
    def parts(self) -> int:
        return 2 if self.complex else 1

    @property
    def period(self) -> int:
        """Samples from one readout to the next."""
        return 1 if self.readout in ("full", "parallel") else self.every or self.length

    @cached_property
    def _code_width(self) -> int:
        return bits_of_a_chip(chips(self.code))

    @property
    def chip_width(self) -> int:
        """Bits of a chip in hardware; one bit stands for ±1."""
        return self.reference_width or self._code_width

    @cached_property
    def full_width(self) -> int:
        """Bits of an exact correlation, for the worst input and, if it is loadable, the worst code."""
        low, high = sample_range(self.width)
        if self.programmable:
            most = self.length * low * sample_range(self.chip_width)[0]
            return signed_width(-most, most)
        up, down = self.reference.clip(min=0), -self.reference.clip(max=0)
        # Odd correlation at lag m negates the code's last m samples.
        moved = np.cumsum((up - down)[:0:-1]).tolist() if self.parity != "even" else []
        sums = [(int(up.sum()) - shift, int(down.sum()) + shift) for shift in (0, *moved)]
        return signed_width(
            min(p * low - n * high for p, n in sums), max(p * high - n * low for p, n in sums)
        )

    @cached_property
    def narrowing(self) -> Scaling:
        return self.scaling(self.full_width)

    @property
    def detection(self) -> Detection:
        """The threshold applies to exact correlations."""
        rms = assumed_noise(self.width, self.noise_rms)
        exact = replace(self.narrowing, width=self.full_width + 1, shift=0)
        return Detection(self.reference[None], self.width, self.complex, rms, exact)

    @property
    def peak_threshold(self) -> int:
        """The threshold after a reset."""
        if self.threshold is not None:
            return self.threshold
        if self.false_alarm or self.adaptive:
            return min(self.detection.threshold(self.false_alarm or FALSE_ALARM), self.detection.peak)
        weight, noise = int(abs(self.reference).sum()), self.detection.threshold
        half_peak = (weight * sample_range(self.width)[1] + 1) // 2
        if self.false_alarm == 0:
            return half_peak
        if self.noise_rms is not None or self.width == 1:
            return min(half_peak, noise(FALSE_ALARM))
        weak_peak = int(_HEADROOM * (weight << self.width - 1))
        return min(half_peak, noise(FALSE_ALARM), max(weak_peak, noise(_WORST_DEFAULT_RATE)))

    @property
    def noise_places(self) -> list[int]:
        """The places among the lags that each readout looks at for the noise, as one block of looks.

        They lie far apart, so that a signal which stays at one lag is in few of them.
        """
        return [look * self.lag_count // BLOCK for look in range(BLOCK)]

    @property
    def tracking(self) -> Tracking | None:
        if not self.adaptive:
            return None
        # A lag of the rotating form changes as its window does. The fixed form has a new one with each chip.
        renewal = self.length if self.form == "rotating" else BLOCK * self.samples_per_chip
        alike = max(renewal / self.period, BLOCK * self.samples_per_chip / self.lag_count)
        signal = BLOCK * self.length / self.period
        return Tracking.design(self.false_alarm or FALSE_ALARM, self.complex, alike=alike, signal=signal)

    @property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=self.complex)

    @cached_property
    def output(self) -> Stream:
        def values(name: str, width: int = self.narrowing.width) -> list[Field]:
            return list(Stream.of(name, width, complex=self.complex).fields)

        if self.readout == "peak":
            lag = Field("lag", (self.length - 1).bit_length(), signed=False)
            flags = [Field(name, 1, signed=False) for name in ("found", "odd")[: len(self.parities)]]
            return Stream((lag, *values("value"), *flags))
        names = self.parities if self.parity == "both" else ("r",)
        if self.readout in ("full", "bank"):
            names = tuple(f"{name}{lag}" for name in names for lag in self.lag_numbers)
        fields = tuple(field for name in names for field in values(name))
        return Stream(fields, complex=self.complex, framed=self.readout == "frame")

    @cached_property
    def controls(self) -> Mapping[str, Stream]:
        controls = {}
        if self.programmable:
            controls["reference"] = Stream.of(
                "c", self.chip_width, lanes=self.length // self.samples_per_chip
            )
        if self.programmable_threshold:
            controls["threshold"] = threshold_stream(self.full_width)
        return controls

    @property
    def group(self) -> int:
        """Lags that the correlator hands to the readout in one clock."""
        return min(self.units, self.lag_count) if self.architecture == "folded" else self.lag_count

    @property
    def groups(self) -> int:
        return -(-self.lag_count // self.group)

    @property
    def serialised(self) -> bool:
        """Whether the readout takes the lags one by one. A peak search does so where there is time."""
        scanned = self.readout == "peak" and self.groups == 1 and self.period >= self.lag_count
        return self.group > 1 and (self.readout == "frame" or scanned)

    @property
    def product_latency(self) -> int:
        return latencies.SIGN_PRODUCT if self.chip_width == 1 else product_latency(self.chip_width)

    @property
    def uses_trees(self) -> bool:
        """Whether this is a direct form whose lags have sums in common, which adder trees can share."""
        constant = self.form == "fixed" and not self.programmable
        return self.architecture == "direct" and constant and self.chip_width == 1

    @cached_property
    def shift_and_add(self) -> ShiftAndAdd | None:
        """That of a rotating code of ±1, if it has one and all its lags are built."""
        if self.form == "fixed" or self.lag_count < self.length:
            return None
        code = self.reference.astype(np.int8)
        for sign in (1, -1):
            start = (2 * code.tobytes()).find((sign * code * np.roll(code, -1)).tobytes())
            if start >= 0:
                return ShiftAndAdd(-start % self.length, sign)
        return None

    @property
    def correlator_latency(self) -> int:
        """Clocks from a sample to its first group of lags."""
        if self.architecture == "direct":
            return self.product_latency + (tree_depth(self.length) if self.uses_trees else latencies.STORAGE)
        if self.architecture == "folded":
            to_adders = latencies.HOLD + self.product_latency
        elif self.programmable or self.chip_width > 1:
            to_adders = self.product_latency
        else:  # with chips of ±1, the rotating form seldom needs a product
            has_products = self.form == "fixed" or self.shift_and_add
            to_adders = (self.product_latency if has_products else 0) + latencies.FAN_OUT
        return latencies.TO_DELTA + to_adders + latencies.STORAGE

    @property
    def latency(self) -> int:
        clocks = self.correlator_latency + self.narrowing.latency
        group, groups = self.group, self.groups
        if self.serialised:
            clocks += (latencies.GROUP_BUFFER if groups > 1 else 0) + latencies.SERIALISER
            group, groups = 1, self.lag_count
        if self.readout == "peak":
            to_last_group = groups - 1
            search = latencies.search_latency(group * len(self.parities), self.complex)
            return clocks + to_last_group + search + latencies.PEAK_REPORT
        if self.readout != "frame" and groups > 1:
            clocks += latencies.collector_latency(groups)
        return clocks

    @property
    def pass_length(self) -> int:
        """The words of `units` lags that a folded correlator updates for each sample."""
        return -(-self.length // self.units)

    @property
    def spread(self) -> int:
        return self.lag_count - 1 if self.readout == "frame" else 0

    @property
    def interval(self) -> int:
        folding = max(self.pass_length, latencies.SHORTEST_PASS) if self.architecture == "folded" else 1
        return max(folding, -(-(self.spread + 1) // self.period))

    @property
    def output_rate(self) -> Fraction:
        return Fraction(self.spread + 1, self.period)
