"""Satellites so strong that they leak into other PRNs and far Doppler bins, and their removal.

The host finds them in every system, whatever the search covers. The list of satellites still comes from the
core's peaks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from despread.captures.capture import Samples
from despread.models.cores.gps_acquire import MAX_DOPPLER
from despread.models.signals.systems import CHIP_RATE, L1_HZ, SYSTEMS, System
from despread.models.streams import Floats, Ints
from despread.tasks.acquisition import cleaning, detection
from despread.tasks.acquisition.front_end import Periods
from despread.tasks.acquisition.request import Signal

STRONG_DBHZ = 50.0
REMOVED_DB = 15.0  # what is left is aliasing and distortion, which no filter of the code imitates

_MILLISECONDS = 4  # that measure a strong satellite's level to a third of a decibel
_WORTH_A_LOOK = 0.1  # the chance that noise alone gives a code such a peak
_TAPS = 4  # samples on each side of the lag, for the front end's filter and a fraction of a sample


@dataclass(frozen=True)
class Strong:
    """`lag` is in samples from the first period's start, as it is at the middle of the periods."""

    lag: int
    doppler: float
    cn0_dbhz: float


def survey(periods: Periods) -> dict[Signal, Strong]:
    """The strong satellites, at any Doppler.

    A sample times the conjugate of the one a chip before has no carrier and no data, and still has a code.
    That squares the signal-to-noise ratio, which only a strong satellite can afford.
    """
    rows = periods.milliseconds()
    products = rows.samples * np.roll(rows.samples, rows.per_chip).conj()
    products -= products.mean()
    middle = np.arange(len(rows))[max(0, len(rows) - _MILLISECONDS) // 2 :][:_MILLISECONDS]
    found = {}
    for system in SYSTEMS.values():
        turns = _turns(rows, system)
        folded = np.concatenate([products[turns == turn].sum(axis=0) for turn in range(system.period_ms)])
        spectra = fft.fft(folded).astype(np.complex64) * _product_spectra(system, rows.per_chip)
        for prn, power in zip(system.prns, abs(fft.ifft(spectra)) ** 2, strict=True):
            if power.max() <= power.mean() * math.log(len(power) / _WORTH_A_LOOK):
                continue
            signal, lag = Signal(system, prn), int(power.argmax())
            doppler, snr = carrier(rows[middle], signal, lag - turns[middle[0]] * rows.length)
            if snr > (least := detection.period_snr(STRONG_DBHZ)):
                found[signal] = Strong(lag, doppler, STRONG_DBHZ + 10 * math.log10(snr / least))
    return found


def carrier(rows: Periods, signal: Signal, lag: int) -> tuple[float, float]:
    """The Doppler, to 125 Hz, at which a signal is strongest at this lag; and its power over the mean.

    Each of `rows` is a millisecond.
    """
    size = 4 * rows.length
    code = np.roll(rows.replica(signal), lag).reshape(-1, rows.length)[_turns(rows, signal.system)]
    power = (abs(fft.fft((rows.samples * code).astype(np.complex64), size)) ** 2).mean(axis=0)
    dopplers = fft.fftfreq(size, 1 / rows.rate)
    best = (power * (abs(dopplers) <= MAX_DOPPLER)).argmax()
    # Further out, a capture's own band may have ended.
    mean = power[abs(dopplers) <= CHIP_RATE].mean()
    return float(dopplers[best]), float(power[best] / mean) if mean else 0.0


def removal(periods: Periods, signal: Signal, strong: Strong) -> Samples:
    """What to add to the samples to turn this satellite into white noise of the same power.

    Each millisecond is fitted on its own, and on each side of a code period's start, so data bits do not
    matter. The noise keeps the remains of the fit in proportion, even where the capture has none of its own.
    """
    rows = periods.milliseconds()
    time = np.arange(rows.length)
    turning = np.exp(2j * np.pi * strong.doppler / rows.rate * time)
    drifts = (rows.starts.mean() - rows.starts) * strong.doppler / L1_HZ
    lags = np.rint(strong.lag + drifts).astype(int) - _turns(rows, signal.system) * rows.length
    code, fitted = rows.replica(signal), np.zeros_like(rows.samples)
    for lag in np.unique(lags % len(code)):
        alike = lags % len(code) == lag
        taps = np.column_stack([np.roll(code, lag + tap)[: rows.length] for tap in range(-_TAPS, _TAPS + 1)])
        # The taps once more, times a ramp, follow what is left of the carrier.
        basis = np.hstack([taps, taps * (time / rows.length)[:, None]])
        for part in (slice(lag), slice(lag, None)):
            still = (rows.samples[alike, part] / turning[part]).T
            fitted[alike, part] = (basis[part] @ np.linalg.lstsq(basis[part], still)[0]).T * turning[part]
    noise = cleaning.noise(fitted.shape, float(np.sqrt(np.mean(abs(fitted) ** 2))), seed=_seed(signal))
    return (noise - fitted).reshape(periods.samples.shape)


def _turns(rows: Periods, system: System) -> Ints:
    """Which millisecond of the system's code period each row is, if the first row is the first."""
    return np.asarray(np.rint((rows.starts - rows.starts[0]) / rows.length) % system.period_ms, np.int64)


def _seed(signal: Signal) -> int:
    """A different one for each signal: only Galileo's PRNs are another system's too."""
    return signal.prn + 1000 * signal.system.boc


@cache
def _product_spectra(system: System, per_chip: int) -> Samples:
    """For each PRN, what finds its code times itself a chip later. A subcarrier drops out of that."""
    codes: Floats = np.array([system.half_chips(prn) for prn in system.prns], np.float32)
    return np.asarray(fft.fft(np.repeat(codes * np.roll(codes, 2, axis=1), per_chip // 2, axis=1)).conj())
