"""The options of the multiplexed correlator, and what follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from despread.models import codes
from despread.models.codes.option import code_option
from despread.models.cores.multiplexed import detection, ports, stages
from despread.models.dsp.scaling import Scaled, Scaling
from despread.models.options import option
from despread.models.refusal import ConflictError
from despread.models.streams import Field, Floats, Ints, Stream

if TYPE_CHECKING:
    pass

MAX_LENGTH = 4096
_LEAST_PAIRED = 32  # below this, pairing taps or lanes costs about what it saves
_LEAST_MIRRORED = 8  # alike and opposite neighbours among the chips, to pay for the adders of a mirror


@dataclass(frozen=True, kw_only=True)
class MultiplexedParameters(Scaled):
    """What the correlator's model and plot read."""

    blanks_start: ClassVar[bool] = False

    code: str = code_option(
        help="The sync word or code to look for, such as `hex:1acffc1d` or `bits:1110010`. Chips of 0, as in "
        "`chips:1,0,-1`, are not compared."
    )
    width: int = option(
        1, "The bits of each sample, which can only be 1. The `matched` core takes wider samples."
    )
    lanes: int = option(
        1,
        "The input bits that arrive side by side in one clock. Any number suits any length of code.",
        low=1,
        high=32,
        group="main",
    )
    bit_order: Literal["lsb-first", "msb-first"] = option(
        "lsb-first",
        "Whether the earliest of the --lanes bits is the lowest bit of the input's `tdata` (`lsb-first`) "
        "or the highest (`msb-first`).",
    )
    complex: bool = option(False, "Take I and Q bits side by side, and compare both with the same code.")
    samples_per_chip: int = option(
        1,
        "The input samples for which each chip of the code lasts. Counts and errors are then in samples.",
        low=1,
        high=MAX_LENGTH,
    )
    mask: str | None = code_option(
        None, "A second code, as long as --code. Where its bit is 0, the chip is not compared."
    )
    programmable: bool = option(
        False, "Add the side stream `reference`, which loads a new code, and any mask, one chip at a time."
    )
    programmable_mask: bool = option(
        False,
        "With --programmable, load a mask beside the code although --mask gives none. It starts as all ones.",
    )
    double_buffer: bool = option(
        False, "With --programmable, keep the old code and mask in use until a transfer commits the new ones."
    )
    readout: Literal["full", "detect", "peak"] = option(
        "full",
        "What comes out. `full` gives the count of agreeing bits for each input bit, `detect` flags each "
        "match, and `peak` gives the best match in each --window.",
        group="main",
    )
    bipolar: bool = option(
        False, "Give the agreements minus the disagreements, in place of the count of agreements."
    )
    max_errors: int | None = option(
        None, "The wrong bits that a match may have.", low=0, group="main", default_text="0"
    )
    threshold: int | None = option(
        None,
        "In place of --max-errors, the least count of agreements in a match. With --bipolar or the peak "
        "readout, it is the least agreements minus disagreements. It applies before any --out-width.",
        low=1,
    )
    false_alarm: float | None = option(
        None,
        "In place of --max-errors, the most false matches for each bit of random data. The loosest "
        "threshold that keeps to this rate is taken.",
        low=1e-300,
        high=1,
    )
    polarity: Literal["both", "normal"] = option(
        "both",
        "With `both`, the inverted code is a match too. With `normal` it is not, which halves the false "
        "alarms.",
    )
    programmable_threshold: bool = option(
        False,
        "Add the side stream `threshold`, which sets --max-errors at run time for the `detect` readout.",
    )
    bit_error_rate: float = option(
        0.01,
        "The bit error rate at which `info` gives the probability of detection. It does not change the "
        "hardware.",
        low=0,
        high=0.5,
    )
    window: int | None = option(
        None,
        "The samples that each output of the peak readout covers. It must be a multiple of --lanes.",
        low=1,
        default_text="the code's length",
    )
    form: Literal["simplified", "selector", "rotated", "or-thresholds", "unsynchronised"] = option(
        "simplified",
        "The circuit. Only `simplified` with a parallel --load takes all its lanes in one clock. The "
        "others are those of Leibowitz's report, and are there for study.",
        group="tuning",
    )
    load: Literal["auto", "parallel", "serial"] = option(
        "auto",
        "Whether the signal registers have a `parallel` or a `serial` load. `auto` is parallel wherever "
        "--form has it.",
        group="tuning",
    )
    sharing: bool = option(
        True,
        "Share logic among taps and lanes. --no-sharing builds a textbook adder tree for each lane, as a "
        "baseline.",
        group="tuning",
    )

    @cached_property
    def reference(self) -> Ints:
        """The reference register after a reset, as ±1, earliest chip first."""
        return np.where(codes.chips(self.code) > 0, 1, -1)

    @cached_property
    def care(self) -> NDArray[np.bool_]:
        """Which chips are compared after a reset."""
        care: NDArray[np.bool_] = codes.chips(self.code) != 0
        return care if self.mask is None else care & (codes.chips(self.mask) > 0)

    @property
    def chips(self) -> int:
        return len(self.reference)

    @property
    def length(self) -> int:
        """N, in samples."""
        return self.chips * self.samples_per_chip

    @property
    def compared(self) -> int:
        """The samples that the mask leaves: the count of a perfect match."""
        return int(self.care.sum()) * self.samples_per_chip

    @property
    def loadable_mask(self) -> bool:
        return self.programmable and (self.programmable_mask or self.mask is not None or not self.care.all())

    @property
    def uses_ring(self) -> bool:
        """Whether this is one of the report's circuits, which take a clock for each bit."""
        return (self.form, self.load) != ("simplified", "parallel")

    @property
    def uses_pairs(self) -> bool:
        """Whether two taps share a look-up table. That needs every sample to have its own reference bit."""
        plain = self.samples_per_chip == 1 and not self.loadable_mask and not self.uses_ring
        return self.programmable and self.sharing and plain and self.length >= _LEAST_PAIRED

    @cached_property
    def transitions(self) -> int:
        """The chips that differ from the one before."""
        return int(np.count_nonzero(np.diff(self.reference)))

    @property
    def uses_mirror(self) -> bool:
        """Whether two lanes share the counts of a fixed code. That needs a chip for every sample."""
        plain = self.compared == self.length == self.chips and not self.programmable and not self.uses_ring
        fewer = min(self.transitions, self.chips - 1 - self.transitions)
        pays = self.chips >= _LEAST_PAIRED and fewer >= _LEAST_MIRRORED
        return plain and self.sharing and self.lanes % 2 == 0 and pays

    @cached_property
    def allowed_errors(self) -> int:
        """The threshold, as the wrong samples that a match may have, whichever option set it."""
        if self.false_alarm is not None:
            rates = self.false_alarms
            if self.false_alarm < rates[0]:
                raise ConflictError(
                    f"even a perfect match of {self.compared} bits has a false-alarm rate of {rates[0]:.3g}, "
                    "which only a longer code lowers",
                    false_alarm=None,
                )
            return min(int((rates <= self.false_alarm).sum()), self.compared) - 1
        if self.threshold is not None:
            if self.threshold > self.compared:
                raise ConflictError(f"--threshold {self.threshold} is never reached", threshold=self.compared)
            return (self.compared - self.threshold) // (2 if self.counts_signed else 1)
        if self.max_errors is not None and self.max_errors >= self.compared:
            raise ConflictError(
                f"--max-errors {self.max_errors} matches any data", max_errors=self.compared - 1
            )
        return self.max_errors or 0

    @property
    def narrowing(self) -> Scaling:
        """From the full result as a signed word. A plain count leaves without that sign bit."""
        bits = (self.length if self.programmable else self.compared).bit_length()
        if self.bipolar:
            return self.scaling(bits + 1)
        scaling = self.scaling(bits)
        return replace(scaling, full_width=bits + 1, width=scaling.width + 1)

    @cached_property
    def input(self) -> Stream:
        stream = ports.MsbFirst if self.bit_order == "msb-first" else Stream
        return stream.of("x", 1, lanes=self.lanes, complex=self.complex)

    @property
    def controls(self) -> Mapping[str, Stream]:
        controls = {}
        if self.programmable:
            controls["reference"] = ports.flags(chip=True, care=self.loadable_mask, commit=self.double_buffer)
        if self.programmable_threshold:
            controls["threshold"] = Stream((Field("max_errors", self.length.bit_length(), signed=False),))
        return controls

    @property
    def count_clocks(self) -> int:
        """From the signal register to the counts of all lanes."""
        if self.uses_ring:
            selected = stages.ring_correlator_latency(self.length) + stages.DATA_SELECTOR
            return selected + stages.deserialiser_latency(self.lanes)
        if self.uses_pairs:
            return stages.paired_depth(self.length, self.lanes)
        if self.programmable:
            return stages.compare_and_sum_latency(self.length)
        if self.uses_mirror:
            return stages.mirrored_depth(self.length, self.transitions)
        return stages.count_depth(self.compared)

    @property
    def interval(self) -> int:
        return self.lanes if self.uses_ring else 1

    @property
    def counts_signed(self) -> bool:
        """Whether the threshold is one of A - D."""
        return self.bipolar or self.readout == "peak"

    @property
    def match_level(self) -> int:
        """The threshold in the output's own unit."""
        return self.compared - self.allowed_errors * (2 if self.counts_signed else 1)

    @cached_property
    def false_alarms(self) -> Floats:
        """The false-alarm rate for each number of errors allowed."""
        return detection.false_alarms(self.compared, 2 if self.polarity == "both" else 1)
