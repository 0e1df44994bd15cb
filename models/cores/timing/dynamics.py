"""The loop as a linear system: the detector's gain, the coefficients for a bandwidth, and the jitter.

Time is in symbols. An error of τ gives `gain·τ` at the detector; the filter `Kp + Ki / (1 - 1/z)` sets the
next symbol's length, which the NCO integrates, `delay` symbols after the sample that showed the error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread.models.cores.timing.detector import Kind
from despread.models.cores.timing.pulse import Pulse
from despread.models.signals.psk import random_symbols
from despread.models.streams import Floats

_TRIAL = 4096
_FREQUENCIES = np.geomspace(1e-7, 0.5, 2048)
_WIDTHS = np.convolve(np.diff(_FREQUENCIES), [0.5, 0.5])  # of the trapezoidal rule

_Path = NDArray[np.complex128]


@dataclass(frozen=True)
class Dynamics:
    pulse: Pulse
    taps: tuple[int, ...]
    detector: Kind
    delay: float
    damping: float
    integral_lag: int = 0  # symbols by which that path is the slower

    @cached_property
    def gain(self) -> float:
        """The slope of the S-curve at zero, for clean PSK. It is over the level, so amplitude drops out."""
        return _slope(self.pulse, self.taps, self.detector)

    def s_curve(self, offsets: Floats) -> Floats:
        """The detector's mean output at each timing error, for BPSK."""
        return np.array([np.mean(self._errors(offset)) for offset in offsets])

    def coefficients(self, bandwidth: float) -> tuple[float, float]:
        """Kp and Ki, times the detector's gain, for this noise bandwidth with the delay counted in."""
        low, high = 0.0, self._fastest
        for _ in range(32):
            middle = (low + high) / 2
            low, high = (middle, high) if self.bandwidth(*self._at(middle)) < bandwidth else (low, middle)
        return self._at(high)

    @property
    def widest(self) -> float:
        """The greatest bandwidth that leaves the loop a fair phase margin."""
        return self.bandwidth(*self._at(self._fastest))

    def bandwidth(self, kp: float, ki: float) -> float:
        """The one-sided noise bandwidth, BnT."""
        return float(_closed(kp, ki, *_paths_on_the_grid(self.delay, self.integral_lag)) @ _WIDTHS)

    def response(self, kp: float, ki: float, f: Floats) -> Floats:
        """The closed loop's power gain, from the signal's timing to the sampler's."""
        return _closed(kp, ki, *_paths(self.delay, self.integral_lag, f))

    def self_jitter(self, kp: float, ki: float) -> float:
        """The variance of the timing error that random BPSK data causes with no noise."""
        spectrum = np.abs(np.fft.rfft(self._errors(0.0) / self.gain)[1:] / _TRIAL) ** 2
        return float(2 * spectrum @ self.response(kp, ki, np.arange(1, len(spectrum) + 1) / _TRIAL))

    @cached_property
    def sensitivity(self) -> float:
        """The interference between symbols, as a power ratio, per unit of timing variance."""
        k, nudge = np.arange(-40, 41), 1e-3
        slopes = np.subtract(self._pulse(k + nudge), self._pulse(k - nudge)) / (2 * nudge)
        return float(slopes @ slopes / self._pulse(np.zeros(1))[0] ** 2)

    @property
    def _fastest(self) -> float:
        """The natural frequency at which the delay takes 0.6 of the phase margin that the damping gives."""
        square = 2 * self.damping**2
        crossover = math.sqrt(square + math.hypot(square, 1))
        return 0.6 * math.atan(2 * self.damping * crossover) / (crossover * (self.delay + 0.5))

    def _at(self, natural: float) -> tuple[float, float]:
        return 2 * self.damping * natural, natural**2

    def _pulse(self, t: ArrayLike) -> Floats:
        return self.pulse.at(t, self.taps)

    def _errors(self, offset: float) -> Floats:
        """The detector's slopes over its level, for a repeating run of BPSK sampled `offset` late."""
        k, symbols = np.arange(-40, 41), random_symbols(_TRIAL).real
        ring = np.concatenate([symbols[-40:], symbols, symbols[:40]])
        mid, now = (np.convolve(ring, self._pulse(k + offset - back), "valid") for back in (0.5, 0))
        weight = now if self.detector == "full" else np.sign(now)
        return np.asarray(mid * (weight - np.roll(weight, 1)) / 2 / np.mean(now * weight))


@lru_cache(maxsize=64)
def _slope(pulse: Pulse, taps: tuple[int, ...], detector: Kind) -> float:
    k, nudge = np.arange(-40, 41), 1e-3
    now, early, late = (pulse.at(k + nudge + offset, taps) for offset in (0, -0.5, 0.5))
    mid = early - late
    if detector != "full":
        return float(mid[k == 0][0] / 2 / now[k == 0][0] / nudge)
    return float(mid @ now / 2 / (now @ now) / nudge)


def _paths(delay: float, integral_lag: int, f: Floats) -> tuple[_Path, _Path]:
    """The open loop's gain through a unit of Kp, and through one of Ki."""
    z = np.exp(2j * np.pi * f)
    proportional = np.exp(-2j * np.pi * f * delay) / (z - 1)
    return proportional, proportional / (1 - 1 / z) / z**integral_lag


@lru_cache(maxsize=16)
def _paths_on_the_grid(delay: float, integral_lag: int) -> tuple[_Path, _Path]:
    """The search for a bandwidth asks for the same ones at every step."""
    return _paths(delay, integral_lag, _FREQUENCIES)


def _closed(kp: float, ki: float, proportional: _Path, integral: _Path) -> Floats:
    around = kp * proportional + ki * integral
    power = around.real**2 + around.imag**2
    return np.asarray(power / (1 + 2 * around.real + power))
