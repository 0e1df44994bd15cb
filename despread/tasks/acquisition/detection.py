"""What a peak means: the threshold for a false-alarm rate, and the carrier-to-noise density.

A period's magnitude is Rice distributed, or Rayleigh with noise alone. A peak is judged by its `ratio`:
its sum of magnitudes over the mean of that sum at all lags.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from despread.models.streams import Floats, Ints

_NOISE_MEAN = np.sqrt(np.pi / 2)  # of a magnitude, in deviations of I or Q

# The mean loss to the band limit, the quantisers and the grids of lag and Doppler.
LOSS_DB = 2.0

# Gold codes are not orthogonal: a satellite shows at other PRNs, 21 dB weaker at worst and 30 on average.
# Galileo's longer codes leak less, among themselves and to and from the Gold codes.
_CROSS_CORRELATION_DB = -23.0
# A search of some PRNs or some bins may not meet the strongest satellite. This is usual for one.
_USUAL_STRONGEST_DBHZ = 48.0

FEWEST_PEAKS = 8  # whose median means something
_LEAD = 1.2
_SAME_LAG = 2  # chips: a peak's width, and its drift


def peak_ratios(peaks: Ints, noise: Ints, lags: int, chips: int, periods: int) -> Floats:
    """Each peak over its search's mean. A dead input has almost none, so half of noise's is the least."""
    least = periods * math.sqrt(chips) * _NOISE_MEAN / 2
    return np.asarray(peaks / np.maximum(noise / lags, least))


def wrapped(lags: Any, length: int) -> Any:
    """Differences of lags, the short way round the code."""
    return (lags + length // 2) % length - length // 2


def elsewhere(lags: Any, best: Any, length: int, per_chip: int) -> Any:
    """Which of the peaks' lags differ from `best`. A satellite has one lag in all its bins."""
    return abs(wrapped(lags - best, length)) > _SAME_LAG * per_chip


def stands_alone(ratio: float, rivals: ArrayLike) -> bool:
    """Whether one PRN's best peak is well above those at other lags. A leak has many of one height."""
    return bool(ratio > _LEAD * np.max(rivals, initial=0))


def threshold(periods: int, chance: float, strongest_dbhz: float, ms: int, spread: float = 0.0) -> float:
    """The ratio that one cell passes with this chance, if its satellite is absent. A period lasts `ms`.

    Every cell is taken to hold nearly the worst of the strongest satellite's cross-correlation. Few do, but
    the other satellites and the remains of spurs add to it. A `spread` that was measured may ask for more.
    """
    leak = period_snr(max(strongest_dbhz, _USUAL_STRONGEST_DBHZ) + _CROSS_CORRELATION_DB, ms)
    widened = 1 + (ratio_exceeded(periods, chance) - 1) * spread if spread else 0.0
    return max(ratio_exceeded(periods, chance, leak), widened)


def spread(chance_peaks: Floats, periods: int, lags: int) -> float:
    """How widely the ratios lie around 1, against noise's, by the peaks of searches that met no satellite.

    Interference that repeats in each period does not average out as noise does. It widens the spread, and
    the typical peak shows by how much. Too few peaks give 0.
    """
    if len(chance_peaks) < FEWEST_PEAKS:
        return 0.0
    return float((np.median(chance_peaks) - 1) / (ratio_exceeded(periods, math.log(2) / lags) - 1))


@lru_cache(maxsize=64)
def ratio_exceeded(periods: int, chance: float, snr: float = 0.0) -> float:
    """The ratio that one cell passes with this chance, at this signal-to-noise ratio in each period.

    The tail is far too thin to integrate, so this is its saddle-point approximation.
    """
    amplitude = np.sqrt(2 * snr)
    size = np.linspace(0, amplitude + 24, 1500)[1:]
    tilt = np.geomspace(0.02, 12, 200)
    weights = size * i0e(size * amplitude) * np.exp(-((size - amplitude) ** 2) / 2)
    tilted = weights / weights.sum() * np.exp(np.outer(tilt, size - amplitude))
    total = tilted.sum(axis=1)
    mean = tilted @ size / total
    variance = tilted @ size**2 / total - mean**2
    log_tail = periods * (np.log(total) - tilt * (mean - amplitude))
    log_tail -= np.log(tilt * np.sqrt(2 * np.pi * periods * variance))
    return float(np.interp(-np.log(chance), -log_tail, mean) / _NOISE_MEAN)


def cn0_dbhz(ratios: Floats, shares: Floats, ms: int) -> list[float]:
    """The carrier-to-noise densities with these mean ratios, if each period holds this share of signal."""
    densities = np.arange(20, 90, 0.05)
    distinct, counts = np.unique(shares, return_counts=True)
    snr = np.outer(period_snr(densities, ms), distinct**2)
    means = (1 + snr) * i0e(snr / 2) + snr * i1e(snr / 2)
    return [float(each) for each in np.interp(ratios, means @ counts / len(shares), densities)]


def period_snr(dbhz: Any, ms: int = 1) -> Any:
    """The signal-to-noise ratio in one period."""
    return 10 ** ((dbhz - LOSS_DB) / 10) * ms / 1000
