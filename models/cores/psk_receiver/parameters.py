"""The receiver's options, and its choice of a form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from despread.models.chains.chain import Judged
from despread.models.cores.carrier.parameters import DEFAULTS as CARRIER_DEFAULTS
from despread.models.cores.cic.parameters import MAX_RATE
from despread.models.cores.timing.parameters import (
    INTERPOLATING_ACQUISITION,
    INTERPOLATING_DEFAULTS,
    LEAST_DECIMATING,
    LEAST_INTERPOLATING,
)
from despread.models.options import option


class ByForm(NamedTuple):
    decimating: float
    interpolating: float

    def __str__(self) -> str:
        return f"{self.decimating:g}, or {self.interpolating:g} if interpolating"


STEPS = ByForm(32, 4)  # the samples per symbol that the default rate leaves
# The decimating form is tuned for short bursts, and the interpolating one for the least loss.
DEFAULTS = {
    "roll_off": ByForm(0.5, 0.35),
    "agc_symbols": ByForm(16.0, 128.0),
    "timing_bandwidth": ByForm(0.015, INTERPOLATING_DEFAULTS["bandwidth"]),
    "max_clock_error": ByForm(0.02, INTERPOLATING_DEFAULTS["max_clock_error"]),
}
ACQUISITION = {"bpsk": 0.07, "qpsk": 0.1}  # wide enough to catch a clock error of 1.5 % in tens of symbols
TIMING_GEAR_RANGE = 1000  # from a wider gear, the narrow one inherits more clock error than it can hold
_SERIAL, _PIPELINED = CARRIER_DEFAULTS["serial"], CARRIER_DEFAULTS["pipelined"]


@dataclass(frozen=True, kw_only=True)
class ReceiverParameters(Judged):
    """What the stages are designed from."""

    samples_per_symbol: float = option(
        64.0,
        "The input samples for each symbol. It need not be a whole number.",
        low=LEAST_INTERPOLATING,
        high=1 << 20,
        group="main",
    )
    width: int = option(
        16,
        "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.",
        low=1,
        high=24,
        group="main",
    )
    complex: bool = option(
        False, "Take complex samples, with I and Q side by side, in place of a real IF.", group="main"
    )
    lanes: int = option(
        1, "The input samples that arrive side by side in one clock. It must divide --rate.", low=1, high=64
    )
    frequency: float | None = option(
        None,
        "The carrier, as a fraction of the sample rate. Giving it adds a numerically controlled oscillator "
        "(NCO) and multipliers, which the default does not need. Nor do 0 and 0.25 in the interpolating "
        "form.",
        low=-1,
        high=1,
        per="sample",
        group="main",
        default_text="0.25, which needs no NCO",
    )
    form: Literal["decimating", "interpolating", "dual"] = option(
        "decimating",
        "`decimating` is the smaller, and needs many samples for each symbol. `interpolating` works from 2, "
        "and takes a sample in every clock. Each has numbers and default bandwidths of its own. "
        "`dual` is `decimating` with that form of `timing`.",
        added=True,
        default_text=f"`interpolating` under {2 * LEAST_DECIMATING} samples per symbol",
    )
    rate: int | None = option(
        None,
        f"The decimation of the downconverter. The default leaves {STEPS.decimating} samples per symbol or a "
        f"little more, but is at least 2. In the interpolating form it leaves {STEPS.interpolating} or "
        "more, or is 1.",
        low=1,
        high=MAX_RATE,
        group="tuning",
        default_text="from the symbol's length",
    )
    order: int = option(2, "The order of the downconverter's CIC filter.", low=1, high=7, group="tuning")
    modulation: Literal["bpsk", "qpsk"] = option("bpsk", "The modulation of the symbols.", group="main")
    roll_off: float = option(
        DEFAULTS["roll_off"].decimating,
        "The roll-off of the matched filter's root-raised-cosine pulse. A filter for 0.5 serves "
        "transmitters from 0.35 to 1.",
        low=0.05,
        high=1,
        group="main",
        default_text=str(DEFAULTS["roll_off"]),
    )
    symbol_width: int = option(
        8, "The bits of I and of Q behind the gain control. The output has one more.", low=6, high=16
    )
    agc_symbols: float = option(
        DEFAULTS["agc_symbols"].decimating,
        "About how many symbols the gain control averages the level over.",
        low=1,
        high=4096,
        group="tuning",
        default_text=str(DEFAULTS["agc_symbols"]),
    )
    timing_bandwidth: float = option(
        DEFAULTS["timing_bandwidth"].decimating,
        "The timing loop's noise bandwidth in lock, as a fraction of the symbol rate.",
        low=1e-5,
        high=0.2,
        per="samples_per_symbol",
        group="tuning",
        default_text=str(DEFAULTS["timing_bandwidth"]),
    )
    timing_acquisition_bandwidth: float | None = option(
        None,
        "The timing loop's noise bandwidth while it is out of lock, as a fraction of the symbol rate. The "
        f"default is less where a small roll-off needs it, and at most {TIMING_GEAR_RANGE} times "
        "--timing-bandwidth.",
        low=1e-5,
        high=0.2,
        per="samples_per_symbol",
        group="tuning",
        default_text=f"{ACQUISITION['bpsk']}, {ACQUISITION['qpsk']} for QPSK, "
        f"or {INTERPOLATING_ACQUISITION} if interpolating",
    )
    bpsk_detector: Literal["sign", "full"] = option(
        "sign",
        "The timing detector for BPSK. `sign` is smaller, and `full` cannot rest half a symbol off on clean "
        "HDLC flags. A chain takes `full` before a deframer of HDLC with no scrambler.",
        group="tuning",
        added=True,
    )
    max_clock_error: float = option(
        DEFAULTS["max_clock_error"].decimating,
        "The largest relative error of the symbol rate that the timing loop follows, so 0.02 is 2 %.",
        low=1e-5,
        high=0.1,
        group="tuning",
        default_text=str(DEFAULTS["max_clock_error"]),
    )
    carrier_bandwidth: float | None = option(
        None,
        "The carrier loop's noise bandwidth in lock, as a fraction of the symbol rate.",
        low=0.0005,
        high=0.3,
        per="samples_per_symbol",
        group="tuning",
        default_text=str(ByForm(_SERIAL.locked, _PIPELINED.locked)),
    )
    carrier_acquisition_bandwidth: float | None = option(
        None,
        "The carrier loop's noise bandwidth while it is out of lock, as a fraction of the symbol rate.",
        low=0.0005,
        high=0.3,
        per="samples_per_symbol",
        group="tuning",
        default_text=str(ByForm(_SERIAL.unlocked, _PIPELINED.unlocked)),
    )

    @property
    def interpolates(self) -> bool:
        """Unless asked to, only where a ddc that decimates leaves the other form too few samples."""
        if "form" in self.asked:
            return self.form == "interpolating"
        rate = self.rate or max(2, self.lanes)
        return rate == 1 or self.samples_per_symbol < LEAST_DECIMATING * rate

    def of_form(self, name: str) -> float:
        """An option whose default depends on the form."""
        return float(getattr(self, name)) if name in self.asked else DEFAULTS[name][self.interpolates]

    @property
    def at_baseband(self) -> bool:
        return self.frequency is not None and self.frequency % 1 == 0

    @property
    def decimation(self) -> int:
        """The ddc's rate."""
        lanes, most = self.lanes, min(MAX_RATE, self.samples_per_symbol / STEPS[self.interpolates])
        return self.rate or max(1 if self.interpolates else 2, lanes, lanes * int(most / lanes))

    @property
    def steps(self) -> float:
        """Samples per symbol behind the ddc."""
        return self.samples_per_symbol / self.decimation
