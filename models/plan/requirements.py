"""What a user asks of a decimator, or of a whole channel."""

from __future__ import annotations

from dataclasses import dataclass

from despread.models.cores.cic.parameters import MAX_RATE
from despread.models.fpga import FpgaName
from despread.models.options import REQUIRED, option, options_of

# The options that only one of the two planners reads.
DECIMATOR_ONLY = ("droop", "rate", "noise_loss", "snr")
CHANNEL_ONLY = ("ripple", "out_width", "frequency", "tunable", "complex", "channels", "fpga")


@dataclass(frozen=True, kw_only=True)
class Requirements:
    """What a decimator must do. Frequencies are in hertz and losses in dB."""

    sample_rate: float = option(REQUIRED, "The input's samples per second.", low=1e-9, high=1e15)
    bandwidth: float = option(
        REQUIRED,
        "The edge of the wanted band, measured from DC or from the carrier: half the width of a bandpass "
        "signal.",
        low=1e-9,
        high=1e15,
    )
    rejection: float = option(
        REQUIRED, "The least attenuation of everything that aliases into the band.", low=0, high=300
    )
    droop: float = option(3.0, "The most loss that is allowed at the band's edge.", low=1e-6, high=100)
    width: int = option(REQUIRED, "The bits of each input sample.", low=1, high=24)
    rate: int | None = option(
        None,
        "The input samples for each output sample.",
        low=2,
        high=MAX_RATE,
        default_text="the highest that works",
    )
    clock: float | None = option(
        None,
        "The fastest clock that the core may have. Below the sample rate, it takes several samples in a "
        "clock. Above it, a whole channel shares its logic over the spare clocks.",
        low=1e-9,
        high=1e15,
        default_text="a sample in every clock",
    )
    bandpass: bool = option(False, "The band lies around a quarter of the sample rate, so plan a `ddc`.")
    modulator_order: int | None = option(
        None,
        "The order of the noise shaping, if the input comes from a sigma-delta modulator.",
        low=1,
        high=6,
    )
    noise_loss: float = option(
        1.0,
        "How much of that modulator's noise a first stage of lower order may add in the band.",
        low=0,
        high=300,
    )
    snr: float | None = option(
        None,
        "The signal-to-noise ratio that the output word must carry for a full-scale sine.",
        low=1,
        high=360,
        default_text="full precision",
    )

    output_rate: float | None = option(
        None,
        "Plan a whole channel with so many output samples per second. It must divide the sample rate.",
        low=1e-9,
        high=1e15,
        default_text="plan a single CIC",
    )
    ripple: float = option(
        0.1, "The most that the gain may vary within the band, from peak to peak.", low=1e-4, high=6
    )
    out_width: int | None = option(
        None,
        "The bits of each output sample.",
        low=4,
        high=32,
        default_text="16, or 24 above 96 dB of rejection",
    )
    frequency: float | None = option(
        None,
        "The carrier that a numerically controlled oscillator (NCO) brings to 0 Hz.",
        low=-1e15,
        high=1e15,
        default_text="no NCO",
    )
    tunable: bool = option(
        False,
        "Add the side stream `frequency`, which retunes the NCO at run time. With no --frequency, it "
        "starts at a quarter of the sample rate.",
    )
    complex: bool = option(False, "The input has I and Q.")
    channels: int = option(
        1, "The channels whose samples arrive in turn, each at the sample rate.", low=1, high=64
    )
    fpga: FpgaName = option("ice40", "The family of FPGAs on which the chain is to be cheapest.")

    def __post_init__(self) -> None:
        for each in options_of(Requirements):
            object.__setattr__(self, each.name, each.check(getattr(self, each.name)))

    @property
    def band(self) -> float:
        """The band's edge in cycles per input sample."""
        return self.bandwidth / self.sample_rate
