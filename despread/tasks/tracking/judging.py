"""What a channel's prompt sums say: whether it holds a signal, how strong that is, and whose it is."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from despread.captures.capture import Samples
from despread.models.streams import Floats
from despread.tasks.cusum import cusum

_LOCK_LEVEL = 0.16  # the mean of cos 2φ at 26 dB-Hz, for sums of a millisecond
_LOSS_MS = 150  # of noise that end a lock
_PROOF = 20  # that noise reaches once in 10**5 trials, for sums of a millisecond
_SMOOTHING_SECONDS = 0.06
_ONSET = 3  # amplitudes by which the first sums must fall short, to be taken for noise
_CLEAR_SNR = 3  # from which the sign of a sum is its bit's
_SAME_BITS = 0.6


class Lock:
    """Page's cumulative-sum test, on the cosine of twice each sum's phase. Noise gives that a mean of 0.

    A channel has `proven` itself once the cosines have long stayed above a level. From then on `doubt` grows
    with each one below that level and shrinks with each above it. At 1 the signal is lost.
    """

    def __init__(self, period_ms: int) -> None:
        self._level = _LOCK_LEVEL * math.sqrt(period_ms)
        self._limit = self._level * _LOSS_MS / period_ms
        self._proof = _PROOF / math.sqrt(period_ms)
        self.doubt = 0.0

    def proven(self, prompts: Samples) -> bool:
        """Whether these sums end in lock."""
        rise = cusum(self._excess(prompts))
        return bool(rise[-1] >= max(self._proof, rise.max() - self._limit / 2))

    def doubts(self, prompts: Samples) -> Floats:
        """The doubt after each of the next sums."""
        doubts = cusum(-self._excess(prompts) / self._limit, self.doubt)[1:]
        self.doubt = float(doubts[-1])
        return doubts

    def _excess(self, prompts: Samples) -> Floats:
        return np.asarray((prompts**2).real / np.maximum(abs(prompts) ** 2, 1) - self._level)


def straightened(prompts: Samples, steered: Floats, period: float) -> Samples:
    """A channel's first sums as they would be if its phase loop had been in lock from the start.

    `steered` is the cycles by which the loop has turned each. Without them the sums' phase is nearly
    constant, so their squares give it. The sign is the one on which the loop has settled.
    """
    free = prompts * np.exp(2j * np.pi * steered)
    squares = uniform_filter1d(free**2, round(_SMOOTHING_SECONDS / period), mode="constant")
    straight: Samples = free * np.exp(-0.5j * np.unwrap(np.angle(squares)))
    late = slice(-len(prompts) // 4, None)
    return straight if straight[late].real @ prompts[late].real >= 0 else -straight


def onset(prompts: Samples) -> int:
    """How many of these sums came before the signal did."""
    sizes = abs(prompts.real)
    surplus = np.append(0, np.cumsum(sizes / sizes[-len(sizes) // 4 :].mean() - 1 / 2))
    return int(surplus.argmin()) if surplus.min() < -_ONSET else 0


def noise_power(prompts: Samples) -> float:
    """Of a sum, from the differences of neighbours, which a fade or a lagging phase leaves alone."""
    steps = np.diff(np.where(prompts.real < 0, -prompts, prompts))
    across, along = np.mean(steps.imag**2), np.mean(steps.real**2)
    clear = np.mean(abs(prompts) ** 2) > (1 + _CLEAR_SNR) * across
    return max(float((across + along) / 2 if clear else across), 1.0)


def cn0_dbhz(power: Floats | float, noise: float, period: float) -> Floats:
    """The carrier-to-noise density at which sums of a `period` have this mean power."""
    return np.asarray(10 * np.log10(np.maximum((power / noise - 1) / period, 1)))


def alternates(prompts: Samples) -> bool:
    """Whether the sums change sign in every period, as those of a loop that is half the period rate off."""
    return bool(prompts.real[1:] @ prompts.real[:-1] < -np.sum((prompts**2).real) / 4)


def same_bits(weak: Samples, strong: Samples) -> bool:
    """Whether two channels' sums of the same instants carry the same data, up to sign."""
    amplitude = math.sqrt(max(np.mean((weak**2).real), 0))
    return bool(abs(np.mean(weak.real * np.sign(strong.real))) > _SAME_BITS * amplitude)
