"""A spread signal for a tracker of any code, whose every phase is known."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Spread:
    """`esn0_db` is the signal-to-noise ratio of a code period. `ppm` is the error of the chip clock."""

    code: int = 0
    doppler_hz: float = 0.0
    code_phase: float = 0.0
    esn0_db: float = 15.0
    ppm: float = 0.0

    def delay(self, spec, sample):
        """Its code phase against the tracker's reference."""
        stretch = self.ppm * 1e-6 + (
            self.doppler_hz / spec.carrier_frequency if spec.carrier_frequency else 0
        )
        return self.code_phase - sample / spec.samples_per_chip * stretch

    def bits(self, periods):
        return np.random.default_rng(self.code).choice([-1, 1], periods + 3)

    def wave(self, spec, count):
        """In noise of deviation 1 in I and in Q. Each sample is the mean of the chips over its own time."""
        sample = np.arange(count)
        position = sample / spec.samples_per_chip - self.delay(spec, sample) + spec.chips
        bits = self.bits(int(count / spec.period) + 1)
        halves = np.kron(np.kron(bits, spec.codes[self.code]), [1, -1 if spec.boc else 1])
        area = np.concatenate([[0], np.cumsum(halves)]) / 2
        edges = [
            np.interp(2 * position + side / spec.samples_per_chip, np.arange(len(area)), area)
            for side in (-1, 1)
        ]
        chips = (edges[1] - edges[0]) * spec.samples_per_chip
        amplitude = np.sqrt(2 * 10 ** (self.esn0_db / 10) / spec.period)
        return amplitude * chips * np.exp(2j * np.pi * self.doppler_hz / spec.sample_rate * sample)


def quantised(spec, samples):
    """Rows for the tracker, at the level that it wants."""
    parts = samples.view(float).reshape(-1, 2)
    if spec.width == 1:
        return (parts > 0).astype(np.int64)
    scaled = parts * spec.input_rms / parts.std() + 0.5 * (spec.width > 2)
    field = spec.input.fields[0]
    return np.clip(np.floor(scaled), field.low, field.high).astype(np.int64)


def received(spec, signals, periods, seed=0):
    count = round(periods * spec.period)
    noise = np.random.default_rng(seed).normal(size=2 * count).view(complex)
    return quantised(spec, noise + sum(each.wave(spec, count) for each in signals))


def around(error, period):
    """An error of a quantity that repeats, brought near zero."""
    return (error + period / 2) % period - period / 2
