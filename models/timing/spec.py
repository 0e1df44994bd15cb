"""The `timing` core's options, and the design that follows from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from despread.models.chain import Composite
from despread.models.errors import InputError
from despread.models.options import REQUIRED, option
from despread.models.spec import Spec
from despread.models.timing import datasheet
from despread.models.timing.design import ACQUISITION, Design
from despread.models.timing.pulse import MAX_TAPS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SAMPLES_PER_SYMBOL = 4096
# With coarser steps, the threshold controller overshoots by more than a quarter of a symbol.
_THRESHOLD_STEPS = 48
# Table C.1, less the three zeros at each end.
_THESIS_TAPS = (-1, -2, -2, 4, 17, 30, 36, 30, 17, 4, -2, -2, -1)


@dataclass(frozen=True, kw_only=True)
class Timing(Composite):
    """A symbol synchroniser with a matched filter, and with no interpolator and no multiplier block."""

    name = "timing"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "thesis": {
            "samples_per_symbol": 256,
            "width": 1,
            "ddc_rate": 4,
            "lanes": 4,
            "roll_off": 0.5,
            "controller": "threshold",
            "threshold": 8 / 127,
            "halfband": 7,
            "coefficients": _THESIS_TAPS,
            "out_width": 8,
            "boost": 3,
        }
    }

    samples_per_symbol: float = option(REQUIRED, "input samples per symbol; it need not be whole", low=0.01)
    width: int = option(REQUIRED, "bits of each input sample", low=1, high=32)
    complex: bool = option(False, "run I and Q side by side")
    roll_off: float = option(0.35, "of the transmitter's root-raised-cosine pulse", low=0.05, high=1)
    controller: Literal["pi", "threshold"] = option("pi", "proportional-integral, or the thesis's threshold")
    detector: Literal["sign", "full"] = option(
        "sign", "Gardner's detector on the symbols' signs, or in full: for QAM, or QPSK at any carrier phase"
    )
    bandwidth: float = option(0.005, "loop noise bandwidth over symbol rate, in lock", low=1e-5, high=0.2)
    acquisition_bandwidth: float | None = option(
        None,
        f"the same out of lock (default: {ACQUISITION}, or less if the loop needs it)",
        low=1e-5,
        high=0.2,
    )
    damping: float = option(0.707, "of the loop, in every gear", low=0.3, high=10)
    max_clock_error: float = option(0.02, "where the loop's integrator is clamped", low=1e-5, high=0.1)
    threshold: float | None = option(
        None,
        "the threshold controller's, over full scale (default: it follows the signal's level)",
        low=0,
        high=1,
    )
    order: int = option(2, "of the CIC", low=1, high=7)
    halfband: Literal[3, 7, 11] = option(3, "its taps; 3 (1, 2, 1) is left to the CIC, and costs nothing")
    filter_mer: float = option(40.0, "least MER of the matched filter's taps, in dB", low=15, high=75)
    rejection: float = option(30.0, "least mean stopband rejection of those taps, in dB", low=10, high=75)
    coefficients: tuple[int, ...] | None = option(
        None, "your own symmetric matched filter, at 4 samples per symbol", low=-32767, high=32767
    )
    out_width: int | None = option(
        None, "bits of the filters (default: width + 4, in 12 to 16)", low=6, high=24
    )
    boost: int = option(0, "bits of gain beyond what can never overflow; it saturates", low=0, high=16)
    ddc_rate: int | None = option(None, "take a real IF at fs/4, through a ddc of this rate", low=2, high=256)
    lanes: int = option(1, "samples per transfer, with --ddc-rate", low=1, high=64)

    def _validate(self) -> None:
        self._check_rate()
        if self.controller == "pi" and self.threshold is not None:
            raise InputError(
                "the pi controller has no threshold; give --controller threshold, or drop --threshold"
            )
        if self.lanes > 1 and not self.ddc_rate:
            raise InputError("the loop takes one sample a clock; drop --lanes, or give --ddc-rate for an IF")
        if self.coefficients is not None:
            if (
                not 3 <= len(self.coefficients) <= MAX_TAPS
                or self.coefficients != self.coefficients[::-1]
                or sum(self.coefficients) <= 0
            ):
                raise InputError(
                    f"--coefficients is no matched filter; give 3 to {MAX_TAPS} symmetric, low-pass taps"
                )
            if not self.design.dynamics.gain > 0.02:
                raise InputError(
                    "--coefficients leaves the detector no timing to find; give a wider low-pass filter"
                )

    def _check_rate(self) -> None:
        steps, most = self.steps, MAX_SAMPLES_PER_SYMBOL
        least = _THRESHOLD_STEPS if self.controller == "threshold" else 2 * self.ticks
        if steps < least:
            factor = math.ceil(least / steps)
            if self.ddc_rate and self.samples_per_symbol >= 2 * least:
                fix = f"use --ddc-rate {int(self.samples_per_symbol / least)} or less"
            else:
                fix = f"divide the ddc's rate by {factor}, or put cic-interpolator --rate {factor} in front"
            raise InputError(
                f"the loop steps by whole samples and needs {least} per symbol, not {steps:g}; {fix}"
            )
        if steps > most:
            fix = f"put a cic or a ddc with --rate {math.ceil(steps / most):.6g} or more in front"
            raise InputError(f"the loop takes at most {most} samples per symbol, not {steps:g}; {fix}")
        if self.controller == "threshold":
            whole = self.ticks * round(steps / self.ticks)
            if abs(steps - whole) > 0.5:
                raise InputError(
                    f"the threshold controller moves one sample per symbol, from {whole}, and cannot reach "
                    f"{steps:g}; use --controller pi"
                )
            if self.order >= self.ticks:
                raise InputError(
                    "the dual differentiators cannot settle in time; use --order 3 or --halfband 7"
                )

    @property
    def steps(self) -> float:
        """The loop's samples per symbol: the instants that it can choose from."""
        return self.samples_per_symbol / (self.ddc_rate or 1)

    @property
    def ticks(self) -> int:
        """CIC outputs per symbol."""
        return 4 if self.halfband == 3 else 8

    @cached_property
    def design(self) -> Design:
        return Design(self)

    @cached_property
    def stages(self) -> tuple[Spec, ...]:
        return (*self.design.front, self.design.loop)

    @property
    def gain(self) -> float:
        """A symbol's size at the output, per unit of the signal's RMS at the input (of an IF's amplitude)."""
        return self.design.gain

    @property
    def delay(self) -> float:
        """Input samples from the instant at which a symbol is taken to the last input that it needs."""
        return self.design.delay

    def datasheet(self) -> dict[str, Any]:
        return datasheet.figures(self)

    def plot(self, figure: Figure) -> None:
        datasheet.draw(self.design, figure)
