"""What every search has in common, and all that follows from the length of its code.

    x ─▶ chip filter ─▶ carrier wipe-off ─▶ 2 bits ─▶ rotating correlator ─▶ |·| ─▶ Σ periods ─▶ peak

There is a lag for each sample of a code period. The filter is matched to one chip, and leaves one value
per chip for each lag, so the correlator's work does not grow with the samples in a chip.
"""

from __future__ import annotations

from abc import abstractmethod
from fractions import Fraction

from despread.models.cores.code_search import latencies
from despread.models.dsp.latencies import RAM_ACCUMULATOR, tree_depth
from despread.models.dsp.scaling import signed_width
from despread.models.errors import InputError
from despread.models.spec import Spec
from despread.models.streams import Field, Ints, Stream

SAMPLE_WIDTH = 4
SAMPLE_RMS = 2.25  # of I and of Q, at which the step between the two bits' levels is one deviation
MAX_PERIODS = 128
PERIODS = Field("periods", 8, signed=False)

# A chip's samples.
PLAIN_CHIP = (1, 1)
BOC_CHIP = (1, 1, -1, -1)
STEPS_PER_CHIP_RATE = 1 << 17  # of the Doppler shift

LEVEL_SHIFT = 4

# The default batch is no more than a fifth of the code, or than a fifth of GPS's, which fills an HX8K.
_FEWEST_PASSES = 5
LARGEST_BATCH = 205


class SearchParameters(Spec):
    """What a search's model and its blocks read. A core adds its options, which include these three."""

    doppler: float
    periods: int
    batch: int | None

    uses_spacing = True

    @property
    @abstractmethod
    def chips(self) -> int:
        """The length of a code."""

    @property
    @abstractmethod
    def table(self) -> Ints:
        """The stored codes, a row of chips for each."""

    @abstractmethod
    def table_row(self, number: int) -> int:
        """The row of `table` that a value of the side stream's first field stands for."""

    @property
    @abstractmethod
    def first_search(self) -> list[int]:
        """The transfer on the side stream `search` that a reset stands for."""

    @property
    @abstractmethod
    def sample_rate(self) -> float:
        """In hertz."""

    @property
    def chip_shape(self) -> tuple[int, ...]:
        return PLAIN_CHIP

    def _settle_batch(self) -> None:
        if self.batch is None:
            passes = max(_FEWEST_PASSES, -(-self.chips // LARGEST_BATCH), self.input_spacing - 1)
            self._settle("batch", max(2, -(-self.chips // passes)))
        if self.leaves > self.chips:
            raise InputError(f"--batch {self.batch} is more than the code; use at most {self.chips}")

    @property
    def samples_per_chip(self) -> int:
        return len(self.chip_shape)

    @property
    def length(self) -> int:
        """N: the samples of a code period, and the lags."""
        return self.samples_per_chip * self.chips

    @property
    def input_rms(self) -> float:
        """The best level of I and of Q, in counts. It gives the same noise behind any chip filter."""
        return round(SAMPLE_RMS * float((len(PLAIN_CHIP) / self.samples_per_chip) ** 0.5), 2)

    @property
    def phase_width(self) -> int:
        return (self.samples_per_chip * STEPS_PER_CHIP_RATE - 1).bit_length()

    @property
    def doppler_step(self) -> float:
        """In hertz."""
        return self.sample_rate / (1 << self.phase_width)

    def doppler_word(self, hertz: float) -> int:
        return round(hertz / self.doppler_step)

    @property
    def leaves(self) -> int:
        """`batch`, settled."""
        assert self.batch is not None
        return self.batch

    @property
    def passes(self) -> int:
        """Batches in a code period."""
        return -(-self.chips // self.leaves)

    @property
    def first_batch(self) -> int:
        """The chips of a period's first batch, which is short where the batches do not divide the code."""
        return self.chips - (self.passes - 1) * self.leaves

    @property
    def least_correlation(self) -> int:
        """Levels 0 to 3 stand for -1.5 to 1.5, and their sum is rounded down."""
        return -3 * self.chips >> 1

    @property
    def correlation_width(self) -> int:
        return signed_width(self.least_correlation, self.least_correlation + 3 * self.chips)

    @property
    def input(self) -> Stream:
        return Stream.of("x", SAMPLE_WIDTH, complex=True)

    @property
    def output(self) -> Stream:
        peak, lag = self.correlation_width + (MAX_PERIODS - 1).bit_length(), (self.length - 1).bit_length()
        widths = {"peak": peak, "lag": lag, "noise": peak + lag}
        return Stream(tuple(Field(name, width, signed=False) for name, width in widths.items()), records=True)

    @property
    def interval(self) -> int:
        # For each sample of a chip in turn: each batch is loaded, and then meets every chip.
        return self.passes + 1

    @property
    def filter_latency(self) -> int:
        return latencies.PAIR_LATENCY + latencies.SUBCARRIER_LATENCY * (self.chip_shape == BOC_CHIP)

    @property
    def correlator_latency(self) -> int:
        """From a full buffer to the sums of its last lag."""
        last_clock = latencies.SEQUENCER_LATENCY + self.interval * self.length - 1
        return last_clock + latencies.LEAF_LATENCY + tree_depth(self.leaves) + RAM_ACCUMULATOR

    @property
    def latency(self) -> int:
        to_levels = latencies.CONTROL_LATENCY + self.filter_latency + latencies.WIPE_OFF_LATENCY
        return to_levels + latencies.BUFFER_LATENCY + self.correlator_latency + latencies.SEARCH_LATENCY

    @property
    def output_rate(self) -> Fraction:
        return Fraction(1, self.length * self.periods)

    def output_spacing(self, interval: int) -> int:
        return self.length * interval

    def cycles(self, searches: int, periods: int) -> int:
        """Clocks from the first side transfer of back-to-back searches to the last result, both counted."""
        return (searches * periods * self.length - 1) * self.interval + self.latency + 2
