"""A search's arithmetic. It correlates by Fourier transforms, which round to the hardware's integers."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.code_search.parameters import LEVEL_SHIFT, MAX_PERIODS, SearchParameters
from despread.models.cores.peak import magnitude, unfilled
from despread.models.dsp.nco import COSINE, SECTOR_WIDTH, SINE
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints

Levels = NDArray[np.complex64]
Spectra = NDArray[np.complex64]

_PHASORS = (np.array(COSINE) - 1j * np.array(SINE)).astype(np.complex64)
_SAMPLES_AT_ONCE = 1 << 15  # so that the arrays of one step stay in the processor's cache


class ChipLevels:
    """The chip filter's output, turned back by the carrier's phase, with I and Q from -1.5 to 1.5."""

    def __init__(self, spec: SearchParameters, step: int) -> None:
        self._spec, self._step, self._phase = spec, step, 0
        self._before = np.zeros(spec.samples_per_chip - 1, np.complex64)

    def feed(self, rows: Ints) -> Levels:
        spec, count = self._spec, len(rows)
        samples = np.concatenate([self._before, rows.astype(np.float32, order="C").view(np.complex64)[:, 0]])
        filtered = sum(sign * samples[at : at + count] for at, sign in enumerate(spec.chip_shape))
        phases = self._phase + self._step * np.arange(count)
        turned = filtered * _PHASORS[phases >> spec.phase_width - SECTOR_WIDTH & len(COSINE) - 1]
        self._before = samples[count:]
        self._phase = (self._phase + self._step * count) % (1 << spec.phase_width)
        steps = np.floor(turned.view(np.float32) / (1 << LEVEL_SHIFT))
        levels: Levels = (np.clip(steps, -2, 1) + 0.5).view(np.complex64)
        return levels


def code_spectra(codes: Ints) -> Spectra:
    """What `lag_sums` needs of each row of chips."""
    spectra: Spectra = np.fft.fft(codes).conj().astype(np.complex64)
    return spectra


def lag_sums(spec: SearchParameters, levels: Levels, codes: Spectra) -> Ints:
    """For each code and lag, the sum over whole periods of the size of their cyclic correlation."""
    from scipy import fft

    chips, phases = spec.chips, spec.samples_per_chip
    periods, at_once = levels.reshape(-1, spec.length), _SAMPLES_AT_ONCE // spec.length
    totals = np.zeros((len(codes), phases, chips), np.int64)
    for start in range(0, len(periods), at_once):
        # A chip's level is complete at its last sample, and belongs to the lag of its first.
        aligned = np.roll(periods[start : start + at_once], 1 - phases, axis=1)
        spectra = fft.fft(aligned.reshape(-1, chips, phases).transpose(0, 2, 1))
        for total, code in zip(totals, codes, strict=True):
            correlation = fft.ifft(spectra * code, overwrite_x=True)
            # Each part is a whole number of halves. Single precision errs by under a hundredth.
            i, q = (np.floor(part + 0.25).astype(np.int16) for part in (correlation.real, correlation.imag))
            total += magnitude(i, q).sum(axis=0, dtype=np.int32)
    return totals.transpose(0, 2, 1).reshape(len(codes), spec.length)


def result_of(spec: SearchParameters, sums: Ints) -> Ints:
    """`peak`, `lag` and `noise` of the sums along the last axis."""
    # Of equal peaks the first wins, and the hardware takes the lags a whole chip apart.
    order = np.arange(spec.length).reshape(spec.chips, -1).T.ravel()
    return np.stack([sums.max(axis=-1), order[sums[..., order].argmax(axis=-1)], sums.sum(axis=-1)], axis=-1)


class Searcher(Engine):
    _done: int  # periods of this search
    _waiting: Levels  # for their period to fill
    _sums: Ints

    def __init__(self, spec: SearchParameters) -> None:
        self._spec, self._table = spec, spec.table
        self._search = spec.first_search
        self._loading: list[int] = []
        self._restart()

    @property
    def withheld(self) -> str:
        length = self._spec.length
        return unfilled(self._done * length + len(self._waiting), self._periods * length, "search")

    def control(self, name: str, row: Ints) -> None:
        if name == "reference":
            self._load(*row.tolist())
        else:
            self._search = row.tolist()
            self._restart()

    def feed(self, rows: Ints) -> Outputs:
        spec = self._spec
        levels = np.concatenate([self._waiting, self._wipe_off.feed(rows)])
        results, needs, used = [], [], 0
        while periods := min(self._periods - self._done, (len(levels) - used) // spec.length):
            self._sums += lag_sums(spec, levels[used : used + periods * spec.length], self._code)[0]
            self._done += periods
            used += periods * spec.length
            if self._done == self._periods:
                results.append(result_of(spec, self._sums))
                needs.append(used - 1 - len(self._waiting))
                self._sums[:], self._done = 0, 0
        self._waiting = levels[used:]
        return Outputs(np.array(results, np.int64).reshape(-1, 3), np.array(needs, np.int64))

    def _load(self, chip: int, first: int) -> None:
        if first:
            self._loading = []
        self._loading.append(2 * chip - 1)
        if len(self._loading) == self._spec.chips:
            self._table, self._loading = np.vstack([self._loading, self._table[1:]]), []
            self._restart()

    def _restart(self) -> None:
        spec = self._spec
        number, step, periods = self._search
        self._code = code_spectra(self._table[[spec.table_row(number)]])
        self._wipe_off = ChipLevels(spec, step)
        self._periods, self._done = (periods - 1) % MAX_PERIODS + 1, 0
        self._waiting = np.empty(0, np.complex64)
        self._sums = np.zeros(spec.length, np.int64)
