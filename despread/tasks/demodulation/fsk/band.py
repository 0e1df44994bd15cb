"""Where an FSK signal lies in I and Q, and how wide it is.

The spectrum is taken in short frames, so that a burst is not lost in a long recording. A band is a run of
frequencies that stood out in any frame, so it also covers the carrier's drift. Wide FSK shows as two bands,
and a band may be some other signal. Among several, the receiver tries each, and each pair.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft

from despread.captures import Capture, baseband
from despread.captures.capture import Samples
from despread.models.cores.fsk_receiver import FskReceiver
from despread.models.cores.fsk_receiver.parameters import MAX_DEVIATION
from despread.models.streams import Floats
from despread.tasks.blocks import regrouped
from despread.tasks.demodulation.fsk import eye
from despread.tasks.demodulation.resampling import quantised

_BINS = 8  # in one symbol rate
_AVERAGED = 48  # spectra in a frame
_OVER_NOISE = 2.5  # which noise alone reaches in about one bin of a thousand million
_UNDER_PEAK = 1 / 60  # the skirts below this carry nothing that the receiver needs
_GAP = 0.5  # runs that are closer than this many symbol rates are one band
_TRIED = 4  # of the strongest bands
_OPEN = 0.03  # the scatter of an eye that leaves no errors


class Band(NamedTuple):
    """Its edges in hertz, its peak over the noise, and the frame that shows it best."""

    low: float
    high: float
    strength: float
    frame: int

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def with_upper(self, other: Band) -> Band:
        """The two as the tones of one signal."""
        return self._replace(high=other.high, strength=min(self.strength, other.strength))


def find_band(
    capture: Capture, baud: float, near: float | None, receiver_for: Callable[[float], FskReceiver]
) -> Band | None:
    """The band that looks most like the signal, and holds the frequency `near` if any band does.

    `receiver_for` gives the receiver for a band of so many symbol rates.
    """
    rate = capture.require_rate()
    size = fft.next_fast_len(max(2 * _BINS, round(_BINS * rate / baud)))
    bands = sorted(_bands(capture, size, baud), key=lambda band: -band.strength)
    if near is not None:
        bands.sort(key=lambda band: max(0, band.low - near, near - band.high))
    bands = sorted(bands[:_TRIED])
    bands += [a.with_upper(b) for a, b in combinations(bands, 2) if b.high - a.low < 2 * MAX_DEVIATION * baud]
    if near is not None:
        bands = [band for band in bands if band.low - baud <= near <= band.high + baud]
    if len(bands) < 2:
        return bands[0] if bands else None

    scatters, recent = {}, list[Samples]()
    for number, frame in enumerate(_frames(capture, size, padding=1)):
        recent = [*recent[-2:], frame]
        for band in (band for band in bands if band.frame == number - 1):
            receiver = receiver_for((band.high - band.low) / baud)
            scatters[band] = _scatter(
                Capture.of(np.concatenate(recent), sample_rate=rate), band, baud, receiver
            )
        if len(scatters) == len(bands):
            break
    # A strong signal opens the eye even in a band that is far too wide, and so has the wrong centre.
    enough = max(min(scatters.values()), _OPEN)
    return max((band for band in scatters if scatters[band] <= enough), key=lambda band: band.strength)


def _frames(capture: Capture, size: int, padding: int = 0) -> Iterator[Samples]:
    """Zeros fill the last frame, and `padding` more."""
    length = size * _AVERAGED
    for frame in regrouped(capture.blocks(), length):
        if len(frame):
            yield np.pad(frame, (0, length - len(frame)))
    yield from [np.zeros(length)] * padding


def _bands(capture: Capture, size: int, baud: float) -> Iterator[Band]:
    strongest, frames = np.zeros(size), np.zeros(size, int)
    for number, frame in enumerate(_frames(capture, size)):
        strength = _over_the_noise(frame.reshape(-1, size))
        frames[strength > strongest] = number
        strongest = np.maximum(strongest, strength)
    step = capture.require_rate() / size
    hz = (np.arange(size) - size // 2) * step
    found = np.flatnonzero((strongest > _OVER_NOISE) & ((hz > 0) | capture.complex))

    def runs(bins: np.ndarray) -> list[np.ndarray]:
        return np.split(bins, np.flatnonzero(np.diff(bins) * step > _GAP * baud) + 1) if len(bins) else []

    for run in runs(found):
        # The third highest bin, as a spectral line would make its own signal's skirts look faint.
        peak = np.sort(strongest[run])[-min(3, len(run))]
        for bins in runs(run[strongest[run] > _UNDER_PEAK * peak]):
            best = int(np.bincount(frames[bins], strongest[bins]).argmax())
            yield Band(hz[bins[0]] - step / 2, hz[bins[-1]] + step / 2, float(strongest[bins].max()), best)


def _over_the_noise(pieces: Samples) -> Floats:
    """The mean spectrum of some pieces over its median, from the lowest frequency up, and without DC."""
    pieces = pieces[pieces.any(axis=1)]
    if len(pieces) < _AVERAGED // 2:  # too few to tell from noise
        return np.zeros(pieces.shape[1])
    window = np.sin(np.pi * (np.arange(pieces.shape[1]) + 0.5) / pieces.shape[1]) ** 2
    power = np.mean(np.abs(fft.fft((pieces - pieces.mean()) * window)) ** 2, axis=0)
    # A generated signal may have no noise at all.
    return np.asarray(fft.fftshift(power) / max(np.median(power), 1e-6 * power.max(), 1e-300))


def _scatter(excerpt: Capture, band: Band, baud: float, receiver: FskReceiver) -> float:
    """That of the receiver's best 128 symbols in a row."""
    wave = np.concatenate(list(baseband(excerpt, receiver.period * baud, if_hz=band.centre)))
    parts = wave.view(np.float64).reshape(-1, 2)
    soft = receiver.model(quantised(parts / (np.abs(parts).max() or 1), receiver))[:, 0]
    return float(np.convolve(eye.scatter(soft, receiver), np.ones(4) / 4, "valid").min(initial=math.inf))
