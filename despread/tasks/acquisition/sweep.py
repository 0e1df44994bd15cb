"""One sweep of the core over signals and Doppler bins, and the satellites that its peaks show."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from despread.captures import quantize
from despread.models.cores.gps_acquire import SAMPLE_WIDTH
from despread.models.signals.systems import L1_HZ, Satellite
from despread.models.streams import Floats, Ints
from despread.tasks.acquisition import detection, measuring, strong
from despread.tasks.acquisition.core import Cell, Core
from despread.tasks.acquisition.front_end import Periods
from despread.tasks.acquisition.measuring import Peak
from despread.tasks.acquisition.request import BIN_HZ, Grid, Signal

_MAIN_LOBE_HZ = 1000  # of a millisecond, from its top to its first null
# The share of the threshold's height over the mean at which a peak is worth measuring, and how many are.
_WORTH_MEASURING = 0.5
_MOST_MEASURED = 3
_STRETCHES = 11  # of a bin's lags, with a rival peak in each; it divides every code's length


@dataclass(frozen=True)
class Sighting:
    """`margin` is the satellite's ratio over the threshold. It may lie `outside` the grid's bins."""

    signal: Signal
    satellite: Satellite
    margin: float
    outside: bool


class _Cells(NamedTuple):
    """One signal's peaks, and how widely its ratios lie where it is absent."""

    dopplers: list[float]
    peaks: Ints
    lags: Ints
    ratios: Floats
    spread: float


class Sweep:
    """Searches `periods` on `core`. `ratios[s, b]` is the peak over the mean for a signal and a bin."""

    def __init__(
        self, core: Core, grid: Grid, periods: Periods, false_alarm: float, done: Callable[[int], object]
    ) -> None:
        self.core, self.grid, self.periods = core, grid, periods
        self._strong = strong.survey(periods)
        self._removals = {each: strong.removal(periods, each, found) for each, found in self._strong.items()}
        self._inputs: dict[Signal | None, tuple[Periods, Ints]] = {}

        cells = [(signal, doppler) for signal in grid.signals for doppler in grid.dopplers]
        peaks, lags, ratios = self._search(cells, done)
        self._peaks = peaks.reshape(len(grid.signals), -1)
        self._lags = lags.reshape(len(grid.signals), -1)
        self.ratios = ratios.reshape(len(grid.signals), -1)
        self._chance = false_alarm / (grid.cells * periods.length)
        self._strongest, self._own_levels = self._levels()
        best = np.take_along_axis(self._lags, self.ratios.argmax(axis=1)[:, None], axis=1)
        chance_peaks = self.ratios[self._elsewhere(self._lags, best)]
        self._spread = detection.spread(chance_peaks, len(periods), periods.length)
        self.threshold = self._threshold(self._chance, self._strongest, self._spread)

    def rows(self, signal: Signal) -> Ints:
        """The core's input for a signal."""
        return self._input(signal)[1]

    def sightings(self, note: Callable[[str], None]) -> Iterable[Sighting]:
        """The satellites. One whose skirt reaches into the bins from outside is searched where it lies."""
        for row, signal in enumerate(self.grid.signals):
            is_measured = measuring.is_needed(signal.system)
            if self.ratios[row].max() - 1 <= (_WORTH_MEASURING if is_measured else 1) * (self.threshold - 1):
                continue
            # A strong satellite leaks into its own code's other lags and bins.
            leaking = max(self._strongest, self._own_levels.get(signal, 0))
            judge = self._best_measured if is_measured else self._best_cell
            threshold, peak = judge(signal, self._cells(row, signal), leaking)
            if peak and (found := self._where_it_lies(signal, peak, note)):
                peak, outside = found
                phase, level = self._code_phase(signal, peak), round(peak.cn0_dbhz, 1)
                satellite = Satellite(signal.prn, peak.doppler, phase, level, signal.system.name)
                yield Sighting(signal, satellite, peak.ratio / threshold, outside)

    def best_cells(self) -> Iterable[Satellite]:
        """Each signal's greatest ratio as a satellite, however low it is."""
        levels = self._cn0s(self.ratios.max(axis=1))
        for row, (signal, at) in enumerate(zip(self.grid.signals, self.ratios.argmax(axis=1), strict=True)):
            peak = Peak(self.grid.dopplers[at], self._lags[row, at], self.ratios[row, at], levels[row])
            phase = self._code_phase(signal, peak)
            yield Satellite(signal.prn, peak.doppler, phase, peak.cn0_dbhz, signal.system.name)

    def _cells(self, row: int, signal: Signal) -> _Cells:
        """A signal's peak in each bin. If too few are its best one's rivals, the model supplies more.

        Without rivals, nothing would tell a weak satellite from the leaks of a full sky.
        """
        peaks, lags, ratios = self._peaks[row], self._lags[row], self.ratios[row]
        best, dopplers = int(ratios.argmax()), self.grid.dopplers
        if self._elsewhere(lags, lags[best]).sum() >= detection.FEWEST_PEAKS:
            return _Cells(dopplers, peaks, lags, ratios, self._spread)
        stretches = self.core.sums(self.rows(signal), signal, dopplers[best]).reshape(_STRETCHES, -1)
        size = stretches.shape[1]
        more_lags = stretches.argmax(axis=1) + size * np.arange(_STRETCHES)
        more_peaks = stretches.max(axis=1)
        # One that stands out from the rest is no leak: it is the same satellite, after dropped samples.
        usual = [not detection.stands_alone(peak, np.median(more_peaks)) for peak in more_peaks]
        others = self._elsewhere(more_lags, lags[best]) & usual
        more_peaks = more_peaks[others]
        more_ratios = more_peaks * (ratios[best] / peaks[best])
        return _Cells(
            dopplers + [dopplers[best]] * len(more_peaks),
            np.append(peaks, more_peaks),
            np.append(lags, more_lags[others]),
            np.append(ratios, more_ratios),
            max(self._spread, detection.spread(more_ratios, len(self.periods), size)),
        )

    def _best_cell(self, signal: Signal, cells: _Cells, leaking: float) -> tuple[float, Peak | None]:
        """The threshold, and the core's best peak if it is a satellite."""
        dopplers, peaks, lags, ratios, spread = cells
        threshold = self._threshold(self._chance, leaking, spread)
        passed = ratios > threshold
        best = int((peaks * passed).argmax())
        rivals = ratios[self._elsewhere(lags, lags[best])]
        if not passed.any() or not (signal in self._strong or detection.stands_alone(ratios[best], rivals)):
            return threshold, None
        return threshold, self._peak(signal, dopplers[best], lags[best], ratios[best])

    def _best_measured(self, signal: Signal, cells: _Cells, leaking: float) -> tuple[float, Peak | None]:
        """The same, judged by the host's measurements of the best peaks at different lags."""
        dopplers, _, lags, ratios, spread = cells
        peaks: list[Peak] = []
        while ratios.any() and len(peaks) < _MOST_MEASURED:
            at = int(ratios.argmax())
            peaks.append(self._peak(signal, dopplers[at], lags[at], ratios[at]))
            ratios = ratios * self._elsewhere(lags, lags[at])
        best = max(peaks, key=lambda each: each.ratio)
        rivals = [each.ratio for each in peaks if self._elsewhere(each.lag, best.lag)]
        # A measurement is free of the core's losses, for a leak as for a satellite.
        spread += max(spread - 1, 0) * (measuring.GAIN - 1)
        threshold = self._threshold(self._chance / measuring.FINER, leaking + detection.LOSS_DB, spread)
        alone = signal in self._strong or detection.stands_alone(best.ratio, rivals)
        return threshold, best if best.ratio > threshold and alone else None

    def _where_it_lies(
        self, signal: Signal, peak: Peak, note: Callable[[str], None]
    ) -> tuple[Peak, bool] | None:
        """The satellite's own peak, and whether that is outside the bins.

        The skirt has nulls and lobes, so the next bin out need not be higher. The host sees all of it.
        """
        low, high = self.grid.dopplers[0], self.grid.dopplers[-1]
        true = self._strong[signal].doppler if signal in self._strong else self._carrier(signal, peak)
        beyond, outer = max(low - true, true - high), round(true / self.grid.bin_hz) * self.grid.bin_hz
        if low == high and beyond >= _MAIN_LOBE_HZ:
            note(f"{signal} leaks into this bin from about {outer} Hz, and is not listed")
            return None
        if low < high and beyond > BIN_HZ / 2:
            _, (lag,), (ratio,) = self._search([(signal, outer)])
            further = self._peak(signal, outer, lag, ratio)
            if further.ratio > peak.ratio:
                return further, True
            return peak, not low <= peak.doppler <= high  # a measurement may reach beyond the range by itself
        return peak, False

    def _input(self, signal: Signal) -> tuple[Periods, Ints]:
        """The samples with no strong satellite but this signal's own, and the same in the core's bits."""
        own = signal if signal in self._strong else None
        if own not in self._inputs:
            samples = self.periods.samples + sum(each for key, each in self._removals.items() if key != own)
            rows = quantize(samples, SAMPLE_WIDTH, self.core.spec.input_rms)
            self._inputs[own] = replace(self.periods, samples=samples), rows
        return self._inputs[own]

    def _search(
        self, cells: list[Cell], done: Callable[[int], object] = lambda cells: None
    ) -> tuple[Ints, Ints, Floats]:
        """The peak, its lag and its ratio for each cell."""
        peaks, lags, noise = self.core.search(cells, self.rows, done).T
        spec = self.core.spec
        return peaks, lags, detection.peak_ratios(peaks, noise, spec.length, spec.chips, len(self.periods))

    def _peak(self, signal: Signal, doppler: float, lag: int, ratio: float) -> Peak:
        if measuring.is_needed(signal.system):
            return measuring.measured(self._input(signal)[0], signal, doppler, int(lag))
        return Peak(doppler, int(lag), ratio, self._cn0(ratio))

    def _levels(self) -> tuple[float, dict[Signal, float]]:
        """The C/N0 of the strongest satellite that is left in the samples, and those of the strong ones."""
        levels = dict(zip(self.grid.signals, self._cn0s(self.ratios.max(axis=1)), strict=True))
        own = {signal: max(levels.get(signal, 0), each.cn0_dbhz) for signal, each in self._strong.items()}
        left = levels | {signal: level - strong.REMOVED_DB for signal, level in own.items()}
        return max(left.values()), own

    def _threshold(self, chance: float, leaking_dbhz: float, spread: float) -> float:
        return detection.threshold(len(self.periods), chance, leaking_dbhz, self.periods.ms, spread)

    def _elsewhere(self, lags: Ints | float, best: Ints | float) -> Any:
        return detection.elsewhere(lags, best, self.periods.length, self.periods.per_chip)

    def _carrier(self, signal: Signal, peak: Peak) -> float:
        samples = self.rows(signal).astype(float).view(complex).reshape(self.periods.samples.shape)
        rows = replace(self.periods, samples=samples).milliseconds()
        return strong.carrier(rows, signal, round(peak.lag))[0]

    def _cn0s(self, ratios: Floats) -> list[float]:
        return detection.cn0_dbhz(ratios, self.periods.shares, self.periods.ms)

    def _cn0(self, ratio: float) -> float:
        return self._cn0s(np.array([ratio]))[0]

    def _code_phase(self, signal: Signal, peak: Peak) -> float:
        """The code's delay at the capture's first sample. The peak gives it at the middle of the periods."""
        periods, length = self.periods, signal.system.chips
        place = float(peak.lag + periods.starts[0]) % periods.length
        drift = peak.doppler / L1_HZ * float(periods.starts.mean() + periods.length / 2)
        # A chip begins half a sample before the first of its samples.
        chips = (place - 0.5 + drift) / periods.per_chip
        # The core's lag 0 cannot tell a period that starts just before the first sample from one just after.
        if place == 0 and not measuring.is_needed(signal.system):
            chips = max(chips, 0)
        return round(chips % length, 2) % length
