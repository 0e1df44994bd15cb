"""A close look at one of the core's peaks, for signals whose data change too often for the core's sums.

The core's periods start at the first sample, and the code's own at its lag. Where the data change within a
period, the two parts cancel. That takes up to 3 dB from Galileo and 1 dB from SBAS, and splits the peak in
Doppler. Once the lag is roughly known, the host can sum between the code's own edges.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from despread.captures.capture import Samples
from despread.captures.tuning import windowed_sinc
from despread.models.signals.systems import L1_HZ, System
from despread.models.streams import Floats, Ints
from despread.tasks.acquisition.front_end import Periods
from despread.tasks.acquisition.request import Signal

REACH_HZ = 1000  # on each side of the core's bin
# The chances that noise has in a look, for each that it has in the core's coarser grid.
FINER = 8
GAIN = 2  # in power, over the core's peak: that loses to its two bits, to its grid and to the data

_REACH_CHIPS = 0.75  # which leads from a side peak of BOC(1,1), half a chip away, to the main one
_STEPS = 8  # in a sample
_TAPS = 4  # on each side, for interpolating between lags
_PARTS = 31  # of a period, each too short for the carrier to turn far; it divides every code's length
_DOPPLER_STEPS = 32  # from a main lobe's top to its first null
_BAND_LOSS_DB = 0.3  # to the resampler's band limit


@dataclass(frozen=True)
class Peak:
    """`lag` is in samples, at the middle of the periods. `ratio` is the peak over the mean of noise."""

    doppler: float
    lag: float
    ratio: float
    cn0_dbhz: float


def is_needed(system: System) -> bool:
    """Whether the data change in so many periods that the core's own figures would mislead."""
    return system.periods_per_symbol <= 2


def measured(periods: Periods, signal: Signal, doppler: float, lag: int) -> Peak:
    """The top of the peak near this Doppler shift and lag. Its ratio is a mean of up to one period more."""
    # A drifting code smears the core's peak over all the lags that it passes.
    half_drift = abs(doppler) / L1_HZ * (np.ptp(periods.starts) + 2 * periods.length) / 2
    reach = math.ceil(_REACH_CHIPS * periods.per_chip + half_drift)
    margin = reach + math.ceil(half_drift) + _TAPS

    edges, counts, signal_counts = _code_periods(periods, lag)
    parts = _correlations(periods, signal, doppler, edges, margin) @ _interpolator(margin)
    middle = periods.starts.mean() - periods.starts[0]
    drifts = np.rint((middle - edges) * doppler / L1_HZ * _STEPS).astype(int)
    steps = np.arange(-reach * _STEPS, reach * _STEPS + 1)
    places = (parts.shape[2] // 2 + drifts[:, None] + steps)[:, None]
    parts = np.take_along_axis(parts, places, axis=2)

    seconds = periods.length / periods.rate
    offsets = np.linspace(-REACH_HZ, REACH_HZ, 2 * round(REACH_HZ * seconds * _DOPPLER_STEPS) + 1)
    turns = np.exp(-2j * np.pi * np.outer(offsets, np.arange(_PARTS) * seconds / _PARTS))
    sizes = abs(turns.astype(np.complex64) @ parts)
    density = _noise_density(periods, signal.system)
    ratios = np.tensordot(1 / np.sqrt(counts * density * np.pi / 4), sizes, 1) / len(counts)
    offset, step = np.unravel_index(ratios.argmax(), ratios.shape)

    power = np.sum(sizes[:, offset, step] ** 2 - counts * density) / np.sum(signal_counts**2)
    cn0 = 10 * math.log10(max(power / density * periods.rate, 1)) + _BAND_LOSS_DB
    return Peak(
        round(doppler + offsets[offset]), lag + steps[step] / _STEPS, float(ratios[offset, step]), cn0
    )


def _code_periods(periods: Periods, lag: int) -> tuple[Ints, Floats, Floats]:
    """Where the code's periods start, from the first row's start; their samples; and how many are signal.

    Each row is the end of one period and the start of the next. The first and the last are partial.
    """
    rows = np.rint((periods.starts - periods.starts[0]) / periods.length).astype(int)
    owners, sizes = np.r_[rows, rows + 1], np.repeat([lag, periods.length - lag], len(rows))
    counts, signal_counts = (
        np.bincount(owners, sizes),
        np.bincount(owners, sizes * np.tile(periods.shares, 2)),
    )
    # A scrap of a period has no signal to speak of, and would only thin out the mean.
    kept = np.flatnonzero(counts > periods.length / 16)
    return (
        lag + (kept.astype(np.int64) - 1) * periods.length,
        counts[kept].astype(float),
        signal_counts[kept].astype(float),
    )


def _correlations(periods: Periods, signal: Signal, doppler: float, edges: Ints, margin: int) -> Samples:
    """For each period, each of its parts and each lag within `margin`: the samples times the code, summed."""
    length = periods.length
    places = np.rint(periods.starts - periods.starts[0]).astype(int)
    line = np.zeros(places[-1] + 3 * length + 2 * margin, np.complex64)
    for place, row in zip(places + length + margin, periods.samples, strict=True):
        line[place : place + length] = row
    carrier = np.exp(-2j * np.pi * doppler / periods.rate * np.arange(length + 2 * margin))
    wiped = sliding_window_view(line, len(carrier))[edges + length] * carrier.astype(np.complex64)
    code = periods.replica(signal).astype(np.complex64).reshape(_PARTS, -1)
    shifted = (wiped[:, at : at + length].reshape(-1, *code.shape) for at in range(2 * margin + 1))
    return np.stack([np.vecdot(code, each) for each in shifted], axis=2)


@cache
def _interpolator(margin: int) -> Samples:
    """From whole lags to fine steps. The samples are band-limited, so their correlation is too."""
    steps = np.arange(-(margin - _TAPS) * _STEPS, (margin - _TAPS) * _STEPS + 1) / _STEPS
    return windowed_sinc(steps[:, None] - np.arange(-margin, margin + 1), 1, _TAPS).T.astype(np.complex64)


def _noise_density(periods: Periods, system: System) -> float:
    """The power that one sample adds to a correlation. Noise is seldom white, so a chip's shape weighs it."""
    halves = periods.samples.reshape(-1, 2, periods.per_chip // 2).sum(axis=2)
    chips = halves[:, 0] - halves[:, 1] if system.boc else halves[:, 0] + halves[:, 1]
    return float(np.vdot(chips, chips).real) / periods.samples.size or 1.0
