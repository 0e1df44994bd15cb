"""The tracker's options, and the word lengths and the time base that follow from them.

Time is cut into steps, each a sixth to a third of a code period. Within a step, a channel's carrier has
one frequency and its code one delay. What a step has summed is judged in the next step, and steers the one
after that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from despread.models.codes.checks import Chips
from despread.models.codes.option import boc_option, chip_rate_option, codes_option
from despread.models.codes.sets import stored_chips
from despread.models.dsp.cordic import Cordic
from despread.models.dsp.scaling import signed_width
from despread.models.options import option
from despread.models.spec import Spec
from despread.models.streams import Ints, levels

MIN_CHIPS = 7
MAX_CHANNELS = 64
SAMPLES_PER_CHIP = (2, 64)  # the least and the most

REFERENCE_FRACTION = 32  # the bits of a chip in the reference code phase
DELAY_FRACTION = 10  # and in a channel's delay against it
FREQUENCY_STEPS = 256  # the carrier's frequency has so many steps in the phase loop's bandwidth, or more
CYCLE_WIDTH = 4  # the whole turns that the carrier's phase counts
TIME_WIDTH = 24

# The carrier has 16 sectors, and a ramp over 16 samples sweeps its phase across one. Without the ramp, a
# carrier near 0 Hz could be measured only to the nearest sector.
RAMP_WIDTH = 4
SWEEP_WIDTH = 8  # the code's dither is a triangle of 2**SWEEP_WIDTH samples

CORDIC = Cordic(steps=8, angle_width=12)  # half a degree, which noise smooths; more steps slow its shifter
SUM_BITS = 18  # the CORDIC takes so many of a sum's top bits
GROWTH = 2  # and has room for a magnitude of two magnitudes, which is under 4 times a sum
ERROR_WIDTH = CORDIC.angle_width - 1  # a detector's angle spans half a turn

_LARGEST_FACTOR = 7  # the cosine and the sine of a sector add up to no more
MOST_SLIP = 4  # the chips by which the loops can lengthen or shorten a code period


@dataclass(frozen=True, kw_only=True)
class TrackerParameters(Spec):
    code: str = codes_option(MIN_CHIPS)
    channels: int = option(
        1, "The signals that can be tracked at once.", low=1, high=MAX_CHANNELS, group="main"
    )
    width: int = option(
        4,
        "The bits of I and of Q at the input. A 1-bit sample stands for -1 or +1, and the 2-bit samples -2 "
        "to 1 stand for -3, -1, 1 and 3.",
        low=1,
        high=8,
        group="main",
    )
    samples_per_chip: float = option(
        4.0,
        "The input samples for each chip. `dsss-receiver` needs a power of two, but for `tracker` it need "
        "not be a whole number.",
        low=SAMPLES_PER_CHIP[0],
        high=SAMPLES_PER_CHIP[1],
        group="main",
        default_text="by the input's sample rate if that is known, or else 4",
    )
    chip_rate: float = chip_rate_option()
    boc: bool = boc_option()
    carrier_frequency: float | None = option(
        None,
        "The radio frequency of the signal, in Hz. With it the carrier loop aids the code loop, which is "
        "right if one oscillator makes both the carrier and the chips, as in GNSS. The defaults of such an "
        "aided design suit a moving GNSS receiver.",
        low=1,
        high=10**12,
        per="second",
        range_text="1 to 1e12",
    )
    max_doppler: float | None = option(
        None,
        "The largest Doppler shift that a channel must follow, in Hz. A low --carrier-frequency limits it.",
        low=0,
        per="second",
        default_text="30 times the symbol rate; if aided, at least 10 ppm of the carrier",
        range_text="0 to half the sample rate",
    )
    doppler: float = option(
        0.0,
        "After reset, channel 0 starts on the first code at this Doppler shift, in Hz. The side stream "
        "`channel` starts and stops every channel at run time.",
        per="second",
    )
    code_phase: float = option(
        0.0,
        "The code phase at which channel 0 starts: the chips from the first sample to a period's start.",
        low=0,
        range_text="0 to under the code's length",
    )
    latch_periods: int = option(
        100,
        "The code periods between the instants at which all channels latch their phases.",
        low=1,
        high=10**5,
    )
    pll_bandwidth: float | None = option(
        None,
        "The phase loop's noise bandwidth, in Hz.",
        low=0,
        per="second",
        group="tuning",
        default_text="2 % of the symbol rate; if aided, 20 Hz within 2 % to 8 %",
        range_text="0.1 % to 10 % of the symbol rate",
    )
    fll_bandwidth: float | None = option(
        None,
        "The frequency loop's noise bandwidth while it pulls in, in Hz.",
        low=0,
        per="second",
        group="tuning",
        default_text="1.6 % of the symbol rate",
        range_text="0.1 % to 4 % of the symbol rate",
    )
    dll_bandwidth: float | None = option(
        None,
        "The code loop's noise bandwidth, in Hz.",
        low=0,
        per="second",
        group="tuning",
        default_text="1 % of the symbol rate; if aided, 1 Hz within 0.1 % to 1 %",
        range_text="0.01 % to 5 % of the symbol rate",
    )
    early_late: Literal[1.0, 0.5, 0.25] | None = option(  # type: ignore[valid-type]
        None,
        "The chips from the early replica to the late one.",
        group="tuning",
        default_text="0.5, or 0.25 with --boc",
    )

    def settled(self, name: str) -> float:
        """A number that may be left open, once it is chosen."""
        return float(getattr(self, name))

    @property
    def codes(self) -> Chips:
        """A row of chips for each stored code."""
        return stored_chips(self.code)

    @property
    def chips(self) -> int:
        return int(self.codes.shape[1])

    @property
    def sample_rate(self) -> float:
        return self.samples_per_chip * self.chip_rate

    @property
    def symbol_rate(self) -> float:
        """The code periods in a second."""
        return self.chip_rate / self.chips

    @property
    def period(self) -> float:
        """The samples in a code period."""
        return self.chips * self.samples_per_chip

    @property
    def step(self) -> int:
        """The samples in a step. A period's sums last until the next period ends, so for over two steps."""
        return 1 << int(self.period / 3).bit_length() - 1

    @property
    def turn(self) -> int:
        """The samples of each step during which the loops serve one channel."""
        return self.step // self.channels

    @property
    def latch_steps(self) -> int:
        return round(self.latch_periods * self.period / self.step)

    @property
    def reference_step(self) -> int:
        """What the reference code phase gains in a sample."""
        return round((1 << REFERENCE_FRACTION) / self.samples_per_chip)

    @property
    def chips_per_sample(self) -> Fraction:
        """The same in chips: the exact rate against which code phases are measured."""
        return Fraction(self.reference_step, 1 << REFERENCE_FRACTION)

    @cached_property
    def sweep_step(self) -> int:
        """What the dither adds to that step in one half of its triangle, and takes away in the other."""
        # At p samples to q chips, the samples meet the chips at only p places, unless they creep on by at
        # least one place within the thousand chips or so that the code loop averages.
        for places in range(2, 65):
            chips = places / self.samples_per_chip
            if abs(chips - round(chips)) * 1024 < chips / places:
                return (1 << REFERENCE_FRACTION - SWEEP_WIDTH + 1) // places
        return 0

    @property
    def tap_lag(self) -> int:
        """From the early replica to the prompt one, and on to the late one, in a delay's units."""
        return round(self.settled("early_late") / 2 * (1 << DELAY_FRACTION))

    @property
    def reference_start(self) -> int:
        """The reference at the first sample. It is the early replica's, for a channel with no delay."""
        early = self.tap_lag << REFERENCE_FRACTION - DELAY_FRACTION
        return early - (self.sweep_step << SWEEP_WIDTH - 2)

    @property
    def chip_width(self) -> int:
        """The bits that number a chip."""
        return (self.chips - 1).bit_length()

    @property
    def delay_width(self) -> int:
        return self.chip_width + DELAY_FRACTION

    @property
    def phase_width(self) -> int:
        """The bits of a turn in the carrier's phase."""
        return math.ceil(math.log2(FREQUENCY_STEPS * self.sample_rate / self.settled("pll_bandwidth")))

    @property
    def doppler_step(self) -> float:
        """The hertz in a unit of Doppler."""
        return self.sample_rate / (1 << self.phase_width)

    @property
    def doppler_width(self) -> int:
        """It has room for the phase loop's kicks, which stay under the symbol rate."""
        most = math.ceil((self.settled("max_doppler") + self.symbol_rate) / self.doppler_step)
        return min(signed_width(-most, most), self.phase_width)

    def levels(self, rows: Ints) -> Ints:
        """The numbers that input fields stand for. The four values of two bits lie evenly about zero."""
        return 2 * rows + 1 if self.width == 2 else levels(rows, self.width)

    @property
    def largest_level(self) -> int:
        return {1: 1, 2: 3}.get(self.width, 1 << self.width - 1)

    @property
    def input_rms(self) -> float:
        """The RMS of I and of Q that loses least to rounding and clipping, in the units of their fields."""
        return 1.0 if self.width <= 2 else self.largest_level / (2.3 if self.width == 3 else 3)

    @property
    def product_width(self) -> int:
        """The bits of a sample with the carrier taken off."""
        return signed_width(0, _LARGEST_FACTOR * self.largest_level)

    @property
    def sum_width(self) -> int:
        longest = math.ceil((self.chips + MOST_SLIP) * self.samples_per_chip)
        return signed_width(0, _LARGEST_FACTOR * self.largest_level * longest)
