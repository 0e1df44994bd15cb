"""The `timing` core's options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from despread.models.chains.chain import Fitted
from despread.models.chains.composite import Composite
from despread.models.cores.timing.detector import Kind
from despread.models.options import REQUIRED, option

ACQUISITION = 0.03
# The samples per symbol from which each form works.
LEAST_INTERPOLATING, LEAST_DECIMATING, LEAST_DUAL = 2, 8, 16
# The defaults that the interpolating form has of its own. Its loop is slower to act, so it pulls in a
# smaller clock error, and its interpolator would spoil a finer filter.
INTERPOLATING_ACQUISITION = 0.025
INTERPOLATING_DEFAULTS = {"bandwidth": 0.003, "damping": 1.0, "max_clock_error": 0.005, "filter_mer": 33.0}


@dataclass(frozen=True, kw_only=True)
class TimingParameters(Composite, Fitted):
    """What the loop is designed from."""

    samples_per_symbol: float = option(
        REQUIRED,
        "The input samples for each symbol. It need not be a whole number.",
        low=0.01,
        range_text="2 to 4096, after any --ddc-rate",
    )
    width: int = option(
        REQUIRED, "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.", low=1, high=32
    )
    complex: bool = option(
        False,
        "Take complex samples, with I and Q side by side. With --ddc-rate the input is real, and this "
        "keeps Q as well as I.",
        group="main",
    )
    roll_off: float = option(
        0.35,
        "The roll-off of the transmitter's root-raised-cosine pulse, which the matched filter is designed "
        "for.",
        low=0.05,
        high=1,
        group="main",
    )
    form: Literal["decimating", "interpolating", "dual"] = option(
        "decimating",
        "How the loop samples. `decimating` picks among the input samples, needs 8 or more for each symbol, "
        "and is the smallest. `interpolating` works from 2, and takes a sample in every clock. `dual` picks "
        "with the dual differentiators of Yang's thesis, from 16, and its CIC needs no block RAM. "
        "Their numbers differ.",
        added=True,
        default_text="interpolating under 8 samples per symbol",
    )
    controller: Literal["pi", "threshold"] = option(
        "pi",
        "The loop's controller. `pi` is proportional-integral, and `threshold` is that of Yang's thesis, "
        "which moves by at most one sample in a symbol.",
        group="tuning",
    )
    detector: Literal["auto", "sign", "gated", "full"] = option(
        "auto",
        "The form of Gardner's timing error detector. `sign` suits BPSK, `gated` also suits QPSK at any "
        "carrier phase, and `full` is larger and suits QPSK and QAM best. `auto` takes the cheapest that "
        "suits the signal.",
        group="tuning",
    )
    bandwidth: float = option(
        0.005,
        "The `pi` loop's noise bandwidth in lock, as a fraction of the symbol rate. A narrower loop has "
        "less jitter, and follows changes more slowly.",
        low=1e-5,
        high=0.2,
        per="samples_per_symbol",
        group="tuning",
        default_text=f"0.005, or {INTERPOLATING_DEFAULTS['bandwidth']} if interpolating",
    )
    acquisition_bandwidth: float | None = option(
        None,
        "The `pi` loop's noise bandwidth while it is out of lock, as a fraction of the symbol rate. The "
        "default is less where the loop's delay needs it, and lies between 1 and 30 times --bandwidth.",
        low=1e-5,
        high=0.2,
        per="samples_per_symbol",
        group="tuning",
        default_text=f"{ACQUISITION}, or {INTERPOLATING_ACQUISITION} if interpolating",
    )
    damping: float = option(
        0.707,
        "The `pi` loop's damping factor, both in lock and out of it.",
        low=0.3,
        high=10,
        group="tuning",
        default_text=f"0.707, or {INTERPOLATING_DEFAULTS['damping']:g} if interpolating",
    )
    max_clock_error: float = option(
        0.02,
        "The largest relative error of the symbol rate that the `pi` loop follows, so 0.02 is 2 %.",
        low=1e-5,
        high=0.1,
        group="tuning",
        default_text=f"0.02, or {INTERPOLATING_DEFAULTS['max_clock_error']} if interpolating",
    )
    threshold: float | None = option(
        None,
        "A fixed threshold for the `threshold` controller, as a fraction of the output's full scale.",
        low=0,
        high=1,
        group="tuning",
        default_text="follows the signal's level",
    )
    order: int = option(
        2, "The order of the CIC filter whose sampling instant the loop moves.", low=1, high=7, group="tuning"
    )
    halfband: Literal[3, 7, 11] = option(
        3,
        "The taps of the halfband filter behind the CIC. 3 costs nothing, while 7 and 11 take block RAM "
        "and reject more near four times the symbol rate.",
        group="tuning",
    )
    filter_mer: float = option(
        40.0,
        "The least modulation error ratio (MER), in dB, that the matched filter's coefficients must allow.",
        low=15,
        high=75,
        group="tuning",
        default_text=f"40, or {INTERPOLATING_DEFAULTS['filter_mer']:g} if interpolating",
    )
    rejection: float = option(
        30.0,
        "The least mean rejection, in dB, that the matched filter must have in its stopband.",
        low=10,
        high=75,
        group="tuning",
    )
    coefficients: tuple[int, ...] | None = option(
        None,
        "Your own matched filter, as symmetric integer taps: at 4 samples per symbol, or at the input's "
        "rate in the interpolating form. It replaces the one that --filter-mer and --rejection ask for.",
        low=-32767,
        high=32767,
    )
    out_width: int | None = option(
        None,
        "The bits of the filters and of the output.",
        low=6,
        high=24,
        default_text="--width + 4, within 12 to 16",
    )
    boost: int = option(
        0,
        "Extra gain, in bits. With 0, no input can overflow the matched filter; with more, large values "
        "saturate.",
        low=0,
        high=16,
    )
    ddc_rate: int | None = option(
        None,
        "Take a real IF at a quarter of the sample rate, through a downconverter that decimates by this "
        "factor.",
        low=2,
        high=256,
    )
    lanes: int = option(
        1,
        "The input samples that arrive side by side in one clock. It must divide --ddc-rate.",
        low=1,
        high=64,
    )

    @property
    def interpolates(self) -> bool:
        """Unless asked to, only where the other form cannot work, and none of its parts is asked for."""
        if "form" in self.asked:
            return self.form == "interpolating"
        return self.steps < LEAST_DECIMATING and self.controller == "pi" and self.halfband == 3

    @property
    def has_nco(self) -> bool:
        """Whether an NCO picks the CIC's outputs. If not, dual differentiators do."""
        return self.controller == "pi" and self.form != "dual"

    def default_of_form(self, name: str) -> float:
        """An option whose default depends on the form."""
        own = self.interpolates and name not in self.asked
        return INTERPOLATING_DEFAULTS[name] if own else float(getattr(self, name))

    @property
    def kind(self) -> Kind:
        """The detector. `auto` is the cheapest that suits the signal, or the thesis's own."""
        if self.detector != "auto":
            return self.detector
        if self.complex and self.symbols.modulation == "qpsk":
            return "full"
        unknown = self.complex and self.symbols.modulation is None
        if unknown and self.interpolates:
            return "full"
        return "gated" if unknown and self.controller == "pi" else "sign"

    @property
    def steps(self) -> float:
        """The loop's samples per symbol: the instants that it can choose from."""
        return self.samples_per_symbol / (self.ddc_rate or 1)

    @property
    def tuning(self) -> float:
        return 0.25 if self.ddc_rate else 0.0

    @property
    def ticks(self) -> int:
        """CIC outputs per symbol."""
        return 4 if self.halfband == 3 else 8
