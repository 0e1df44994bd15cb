"""The two cores of a receiver, and how the search's samples and results fit the tracker's.

Every search begins and ends with a period of the tracker's reference, so its lag is a code phase.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from despread.models.cores.code_search import CodeSearch
from despread.models.cores.code_search.parameters import BOC_CHIP, PLAIN_CHIP, SAMPLE_RMS
from despread.models.cores.tracker import Tracker
from despread.models.cores.tracker.parameters import DELAY_FRACTION
from despread.models.dsp.latencies import REGISTER

# Longer searches would find signals that a channel cannot pull in.
PERIODS_WIDTH = 5
MAX_PERIODS = (1 << PERIODS_WIDTH) - 1
BINS_WIDTH = 8
FIRST_SWEEP = (0, 0, 1, 1)  # the transfer that a reset stands for, so that a self-test covers the search

DECIMATOR_LATENCY = 2 * REGISTER  # the sum, and its clamp
SWEEP_LATENCY = 2 * REGISTER  # the end of a period, and the next search's settings
RESULT_LATENCY = REGISTER

_TWO_BIT_RMS = 1.9  # of the levels 1 and 3, where a third of the samples are large


@dataclass(frozen=True, kw_only=True)
class DsssParameters(Tracker):
    @cached_property
    def tracker(self) -> Tracker:
        return Tracker(**self.parameters)

    @cached_property
    def finder(self) -> CodeSearch:
        """The smallest search that is done with a period before the next one has come."""
        clocks = round(self.period) * self.tracker.interval
        fastest = CodeSearch(code=self.code, chip_rate=self.chip_rate, boc=self.boc, fpga=self.fpga)
        overhead = self._search_clocks(fastest) - fastest.length * fastest.interval
        return fastest.refit(input_spacing=max(1, (clocks - overhead) // fastest.length))

    @property
    def search_interval(self) -> int:
        """The clocks for each input that the search needs."""
        return -(-self._search_clocks(self.finder) // round(self.period))

    @staticmethod
    def _search_clocks(finder: CodeSearch) -> int:
        return DECIMATOR_LATENCY + finder.latency + RESULT_LATENCY

    @property
    def lags_per_chip(self) -> int:
        return len(BOC_CHIP if self.boc else PLAIN_CHIP)

    @property
    def decimation(self) -> int:
        """The inputs that are added up for each sample of the search."""
        return round(self.samples_per_chip) // self.lags_per_chip

    @property
    def level_shift(self) -> int:
        """The places by which that sum moves down, to come nearest to the level that the search wants."""
        level = _TWO_BIT_RMS if self.width == 2 else self.input_rms
        wanted = SAMPLE_RMS * math.sqrt(len(PLAIN_CHIP) / self.lags_per_chip)
        return round(math.log2(level * math.sqrt(self.decimation) / wanted))

    @property
    def doppler_shift(self) -> int:
        """The places by which a Doppler shift moves down, from the tracker's units to the search's."""
        return round(math.log2(self.finder.doppler_step / self.doppler_step))

    @property
    def lag_shift(self) -> int:
        """The places by which a lag moves up, to become a code phase."""
        return DELAY_FRACTION - (self.lags_per_chip - 1).bit_length()

    @property
    def bin_step(self) -> int:
        """Half the symbol rate, in units of Doppler."""
        return round(self.symbol_rate / 2 / self.doppler_step)

    @property
    def report_place(self) -> int:
        """The sample of a step that brings a search's row. It lies between two that bring the channels'."""
        return self.turn // 2
