"""Thresholds on a correlation's magnitude: what noise reaches, and what the code itself can."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from despread.models.cores.peak.measures import magnitude
from despread.models.cores.peak.tracking import chance_of, sigmas_for
from despread.models.dsp.scaling import Scaling
from despread.models.refusal import ConflictError
from despread.models.streams import Ints


def assumed_noise(width: int, noise_rms: float | None) -> float:
    """The RMS of the input's noise: as given, or else a quarter of full scale."""
    return 1.0 if width == 1 else noise_rms or 2.0 ** (width - 3)


def check_noise(
    width: int, threshold: int | None, false_alarm: float | None, noise_rms: float | None
) -> None:
    if None not in (threshold, false_alarm):
        raise ConflictError("--threshold and --false-alarm each set the threshold", false_alarm=None)
    if width == 1 and noise_rms not in (None, 1):
        raise ConflictError("1-bit samples always have an rms of 1", noise_rms=None)


@dataclass(frozen=True)
class Detection:
    """For the correlations of `width`-bit samples with each row of `references`, after `scaling`."""

    references: Ints
    width: int
    complex: bool
    noise_rms: float
    scaling: Scaling

    def threshold(self, false_alarm: float) -> int:
        """The magnitude that white Gaussian noise reaches in one sample with this chance."""
        # A whole-numbered magnitude of T stands for everything from T - 1/2 up.
        return math.ceil(sigmas_for(false_alarm, self.complex) * self._output_noise + 0.5)

    def false_alarm(self, threshold: int) -> float:
        return chance_of(max(0, threshold - 0.5) / self._output_noise, self.complex)

    def out_of_reach(self, false_alarm: float) -> str:
        """Why the code cannot keep to this rate, if it cannot."""
        if self.threshold(false_alarm) <= self.peak:
            return ""
        rate = self.false_alarm(self.peak)
        return f"even the code's full-scale peak of {self.peak} has a false-alarm rate of {rate:.3g}"

    def check_reach(self, false_alarm: float) -> None:
        if cause := self.out_of_reach(false_alarm):
            raise ConflictError(f"{cause}, which only a longer code lowers", false_alarm=None)

    @property
    def peak(self) -> int:
        """The magnitude that a clean copy of any reference gives at full scale, with either sign."""
        chips = self.references
        if self.width == 1:
            return max(1, int(self._magnitudes(abs(chips).sum(axis=1), self.complex).min()))
        samples = np.rint(chips / abs(chips).max() * ((1 << self.width - 1) - 1)).astype(np.int64)
        return max(1, int(self._magnitudes((samples * chips).sum(axis=1), False).min()))

    @property
    def ceiling(self) -> int:
        """A magnitude that no input exceeds."""
        return int(self._magnitudes(abs(self.references).sum(axis=1) << self.width - 1, self.complex).max())

    def _magnitudes(self, sums: Ints, in_both_parts: bool) -> Ints:
        scaled = abs(self.scaling.apply(np.concatenate([sums, -sums])))
        return magnitude(scaled, scaled) if in_both_parts else scaled

    @property
    def _output_noise(self) -> float:
        energy = int((self.references**2).sum(axis=1).max())
        return math.ldexp(self.noise_rms * math.sqrt(energy), -self.scaling.shift)
