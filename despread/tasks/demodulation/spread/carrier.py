"""Where in a recording a spread signal may lie, if the user has not said.

Squaring BPSK removes the code as well as the data, and leaves a line at twice the carrier. The host looks for
it in bands one signal wide. A tone leaves such a line too, so only the search for the code can tell.

A signal that is both weak and short leaves no line. It takes a sweep with the code, which costs far more.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.models.codes.checks import Chips
from despread.tasks.blocks import regrouped

APART = 4  # cycles per symbol; one search covers carriers that lie closer together
_MOST = 3  # carriers
_LONGEST = 1 << 19  # samples in a stretch
_SYMBOLS_PER_CHIP = 8  # in a stretch: the longer the code, the deeper in the noise its chips lie
_FEWEST_BINS = 32  # in a band
_CLEAR = 6  # how far a line must exceed the greatest that noise is likely to give, in the noise's mean
_DOUBT = 1.2  # by which real noise's own lines may exceed their usual strength
_FILLED = 1.2  # samples per chip
_PERIODS = 32  # that a sweep adds up
_MOST_SUMS = 1 << 27  # in all sweeps together, which then take a few seconds at most
_MOST_SWEEPS = 16
_FALSE_ALARM = 1e-3  # in each sweep


def likely_carriers(samples: Iterable[NDArray[Any]], period: float, chips: int) -> list[float]:
    """In cycles per symbol of `period` samples, with the strongest line first."""
    size = min(_LONGEST, 1 << math.ceil(math.log2(_SYMBOLS_PER_CHIP * chips * period)))
    best: list[tuple[float, float]] = []
    for stretch in regrouped(samples, size):
        lines, best = [*best, *_lines(stretch, size, period, chips)], []
        for strength, carrier in sorted(lines, reverse=True):
            if len(best) < _MOST and all(abs(carrier - other) > APART for _, other in best):
                best.append((strength, carrier))
    return [carrier for _, carrier in best]


def swept_carrier(samples: Iterable[NDArray[Any]], period: float, code: Chips) -> float | None:
    """That of the code's highest peak, in the first stretch in which one is clear of the noise."""
    from scipy import fft, special

    size, lags = round(period), fft.next_fast_len(2 * len(code))
    bins = np.rint(fft.fftfreq(lags, 1 / lags)).astype(int)
    matched = (fft.fft(code).take(bins, mode="wrap").conj() * np.sinc(bins / len(code))).astype(np.complex64)
    cells = 2 * size * lags  # the carriers lie half a bin apart
    threshold = special.gammainccinv(_PERIODS, _FALSE_ALARM / cells) / _PERIODS
    stretches = regrouped(samples, 2 * _PERIODS * size)  # of which the first half is swept
    for stretch in islice(stretches, min(_MOST_SWEEPS, _MOST_SUMS // (cells * _PERIODS))):
        starts = np.rint(np.arange(_PERIODS) * period).astype(int)
        if len(stretch) < starts[-1] + size or not (peak := abs(stretch).max()):
            continue
        periods = (stretch[starts[:, None] + np.arange(size)] / peak).astype(np.complex64)
        spectra, heights = fft.fft(periods, 2 * size), []
        for carrier in range(2 * size if np.iscomplexobj(stretch) else size):
            sums = fft.ifft(spectra.take(carrier + 2 * bins, axis=1, mode="wrap") * matched)
            energies = (abs(sums) ** 2).sum(axis=0)
            heights.append(energies.max() / max(energies.mean(), 1e-30))
        if max(heights) > threshold:
            return float(fft.fftfreq(2 * size)[np.argmax(heights)] * period)
    return None


def _lines(stretch: NDArray[Any], size: int, period: float, chips: int) -> Iterator[tuple[float, float]]:
    """The strength and the carrier of each band's line, if it has one."""
    from scipy import fft

    if not len(stretch) or not (peak := np.abs(stretch).max()):
        return
    spectrum = fft.fft((stretch / peak).astype(np.complex64), size)
    chip_rate = size * chips / period  # in bins
    width = fft.next_fast_len(max(_FEWEST_BINS, round(2 * chip_rate)))
    bins, hop = np.rint(fft.fftfreq(width, 1 / width)).astype(int), width // 4
    window = (np.cos(np.pi * bins / width) * (abs(bins) < size / 2)).astype(np.float32)
    near = abs(bins) <= hop  # twice the distance to a carrier that no other band has nearer its middle
    real, lines, energies = not np.iscomplexobj(stretch), [], []
    # Carriers half the sample rate apart give one line, but a signal that fills the band lies near 0 Hz.
    whole = 0.5 if period < _FILLED * chips else 1.0
    for middle in range(0, size // 2 + hop if real else size, hop):
        squares = fft.ifft(spectrum.take(middle + bins, mode="wrap") * window) ** 2
        sizes = np.abs(fft.fft(squares)[near]).astype(float)
        energies.append(float(np.abs(squares).sum()))
        if sizes.max() ** 2 > (math.log(2 * size) + _CLEAR) * np.median(sizes) ** 2 / math.log(2):
            cycles = ((middle + bins[near][sizes.argmax()] / 2) / size + whole / 2) % whole - whole / 2
            lines.append((float(sizes.max()), float((abs(cycles) if real else cycles) * period)))
    for strength, carrier in lines:
        # Real noise leaves lines of its own at both ends, as strong as its energy in a band.
        at_an_end = real and not APART < carrier < period / 2 - APART
        if (own := strength - at_an_end * _DOUBT * float(np.median(energies))) > 0:
            yield math.sqrt(own) * float(peak), carrier
