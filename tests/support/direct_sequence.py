"""A direct-sequence transmitter and its channel, from the definition, with no modulator of despread's."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfcinv

from despread.models.codes import chips

_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Spread:
    """Random bits, each as one period of a code of rectangular chips. Times are in symbols.

    `offset` is the carrier over the baud rate, and `drift` its change in each symbol. Each sample is the
    signal at one instant, or with `averaged` its mean since the sample before, as behind a crude filter.
    """

    code: str = "gold:7,3"
    count: int = 300
    per_chip: float = 4
    eb_n0_db: float = 12
    offset: float = 0.0
    ppm: float = 0.0
    start: float = 0.0
    drift: float = 0.0
    averaged: bool = False
    real: bool = False
    seed: int = 0
    data: tuple = ()

    @cached_property
    def chips(self):
        return np.array(chips(self.code), np.float32)

    @cached_property
    def bits(self):
        return np.array(self.data or np.random.default_rng(self.seed).choice([-1, 1], self.count), np.float32)

    @property
    def period(self):
        """The samples in a symbol."""
        return self.per_chip * len(self.chips)

    def signal(self, duration):
        """Its size gives the Eb/N0 beside `noise`."""
        sent = np.pad(np.outer(self.bits, self.chips).ravel(), 1)
        totals = np.cumsum(sent, dtype=float) - sent
        step = (1 + self.ppm * 1e-6) / self.per_chip
        size = math.sqrt(10 ** (self.eb_n0_db / 10) / self.period)
        wave = np.empty(round(duration * self.period), np.complex64)
        for first in range(0, len(wave), _AT_ONCE):
            n = np.arange(first - 1, min(first + _AT_ONCE, len(wave)))
            place = (n - self.start * self.period + self.averaged / 2) * step + 1
            chip = np.clip(place, 0, len(sent) - 1).astype(int)
            level = (
                np.diff(totals[chip] + sent[chip] * (place - chip)) / step
                if self.averaged
                else sent[chip[1:]]
            )
            time = n[1:] / self.period
            turns = (self.offset + self.drift * time / 2) * time + 0.17 * self.seed + 0.1
            angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            wave[first : first + _AT_ONCE] = size * level * (np.cos(angle) + 1j * np.sin(angle))
        return math.sqrt(2) * wave.real if self.real else wave

    def noise(self, duration):
        rng, length = np.random.default_rng(self.seed + 1000), round(duration * self.period)
        noise = rng.standard_normal(length * (2 - self.real), np.float32) * np.float32(math.sqrt(0.5))
        return noise if self.real else noise.view(np.complex64)

    def samples(self, duration=None):
        duration = duration or self.start + len(self.bits) / (1 + self.ppm * 1e-6)
        wave = self.signal(duration)
        wave += self.noise(duration)
        return wave

    @property
    def first_row(self):
        """The row of the first bit, if each symbol period of the recording has one."""
        return math.floor(self.start + 0.5)

    def errors(self, symbols, first_row=None):
        """The wrong or missing bits, with one polarity for all. So a slip counts as a great many."""
        first = self.first_row if first_row is None else first_row
        agreed = symbols[first : first + len(self.bits), 0] * self.bits[: len(symbols) - first]
        return len(self.bits) - max(np.sum(agreed > 0), np.sum(agreed < 0))

    def loss_db(self, errors, count):
        """How much lower an ideal receiver's Eb/N0 could be for as many errors."""
        return self.eb_n0_db - 20 * math.log10(erfcinv(2 * errors / count))
