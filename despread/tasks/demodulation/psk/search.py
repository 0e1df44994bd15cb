"""Where and when a recording has a PSK carrier.

Raising M-PSK to the M-th power strips its data and leaves a line at M times the carrier. Over a whole
recording that line would drown in the noise between bursts and smear with Doppler, so it is sought
in short frames, and in channels one signal wide:

    frames -> FFT -> channels -> clip spurs -> pulse filter -> inverse FFT -> z^M -> FFT -> strongest line

Each line is a vote for a carrier at that time. Times are in nominal symbols, and frequencies in baud rates.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from despread.models.signals.psk import root_raised_cosine
from despread.models.streams import Floats
from despread.tasks.blocks import regrouped
from despread.tasks.demodulation.psk.track import MOST_DRIFT, NEAR, SIDE_LINES, VOTE, Votes

CHANNELS = 12  # the most that are searched in one frame
SPUR = 2.5  # bins are clipped to this many times their channel's median, or a tone would pass for BPSK
THRESHOLD = 30.0  # of a line's power over its mean on noise
_BATCH = 256  # frames
_DENSE = 32  # frames that are searched at once
_PROBES = 8  # of a batch, one frame in so many is tried first
_SAMPLES = 1 << 19  # the most in one batch
_STEADY_PROBES = 1024  # symbols between the frames that are searched while a signal goes on


class Search:
    """Real or complex samples, `period` to a symbol, searched for PSK of 2 or 4 `points`.

    A frame is `length` symbols long. The channels next to the frequency `wanted` are always searched.
    """

    def __init__(self, period: float, points: int, length: int, wanted: float | None = None) -> None:
        self._points, self._wanted = points, wanted
        self._size = fft.next_fast_len(round(length * period / 2), real=True) * 2
        self._length = self._size / period
        self._window = np.sin(np.pi * (np.arange(self._size) + 0.5) / self._size).astype(np.float32)
        # Half of this step of drift costs a line about 1 dB.
        step = 3 / self._length**2
        count = min(round(MOST_DRIFT / step), 5)
        self._drifts = step * np.arange(-count, count + 1)
        self.guess, self._clearest = 0.0, 0.0  # the best line, though it be under the threshold
        self._inner = self._outer = 0.0

    @property
    def peaks_at_zero(self) -> bool:
        """Whether the spectrum falls from 0 Hz as that of symbols with no carrier would."""
        return self._inner > 1.5 * self._outer

    def votes(self, blocks: Iterable[NDArray[Any]]) -> Votes:
        found: list[Votes] = []
        first, steady, drift = 0, False, 0.0
        stride = max(1, round(2 * _STEADY_PROBES / self._length))
        for frames in _frames(blocks, self._size):
            numbers = first + np.arange(len(frames))
            first += len(frames)
            if steady and len(frames) >= 2 * stride:
                chosen = slice(stride // 2, None, stride)
                votes, share, _ = self._search(frames[chosen], numbers[chosen], [drift])
                if share == 1 and _goes_on(found[-1], votes):
                    votes["span"] *= stride
                    found.append(votes)
                    continue
            shares = []
            for at in range(0, len(frames), _DENSE):
                some, their = frames[at : at + _DENSE], numbers[at : at + _DENSE]
                chosen = slice(min(_PROBES, len(some)) // 2, None, _PROBES)
                _, share, best = self._search(some[chosen], their[chosen], self._drifts)
                drift = best if share else drift
                votes, share, _ = self._search(some, their, sorted({0.0, drift}))
                found.append(votes)
                shares.append(share)
            steady = bool(np.mean(shares) > 0.95)
        return np.concatenate(found)

    def _search(self, frames: NDArray[Any], numbers: NDArray[Any], drifts: Any) -> tuple[Votes, float, float]:
        """The votes, the share of the frames that gave one, and the drift that made the clearest line."""
        centres, channels = self._channels(frames)
        points, bins = self._points, round(self._length)
        length = fft.next_fast_len(points * bins)
        power = fft.ifft(channels, length, norm="ortho") ** 2
        if points == 4:
            power *= power
        sizes = np.abs(power)
        # The channel's lowest bin went to 0 Hz, so a carrier at its centre leaves a line at `home`.
        home, reach = (
            points * (channels.shape[-1] // 2),
            np.arange(-points * bins // 6, points * bins // 6 + 1),
        )
        times = (np.arange(length) / length - 0.5) * self._length
        chirps = np.exp(-1j * np.pi * points * np.outer(drifts, times**2)).astype(np.complex64)
        lines = np.abs(fft.fft(power[:, :, None] * chirps, overwrite_x=True)[..., (home + reach) % length])
        flat = lines.reshape(*centres.shape, -1)
        which, peak = np.divmod(flat.argmax(axis=-1), len(reach))
        strength = flat.max(axis=-1) ** 2 / (np.einsum("fct,fct->fc", sizes, sizes) + 1e-30)
        frequency = (centres + reach[peak] / points) / self._length

        clearest = np.unravel_index(strength.argmax(), strength.shape)
        if strength[clearest] > self._clearest:
            self.guess, self._clearest = float(frequency[clearest]), float(strength[clearest])
        width = self._size / self._length  # the channels at the edges of an I/Q file wrap around
        apart = np.abs((frequency[:, :, None] - frequency[:, None] + width / 2) % width - width / 2)
        rank = strength.argsort(axis=1).argsort(axis=1)
        outdone = ((apart < SIDE_LINES) & (rank[:, None] > rank[:, :, None])).any(axis=2)
        kept = np.nonzero((strength > THRESHOLD) & ~outdone)

        turns = np.outer(home + reach[peak[kept]], np.arange(length) / length)
        line = power[kept] * chirps[which[kept]] * np.exp(-2j * np.pi * turns)
        middle, fine = _refined(line, times)
        votes = np.empty(len(line), VOTE)
        votes["time"] = numbers[kept[0]] * self._length / 2 + middle
        votes["frequency"] = frequency[kept] + fine / points + np.asarray(drifts)[which[kept]] * middle
        votes["weight"], votes["span"] = strength[kept] - THRESHOLD / 2, self._length / 2
        return votes, len(set(kept[0].tolist())) / len(frames), float(drifts[which[clearest]])

    def _channels(self, frames: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.complex64]]:
        """The bin at the centre of each frame's channels, and their spectra, clipped and filtered."""
        size, bins, real = self._size, round(self._length), not np.iscomplexobj(frames)
        peak = np.abs(frames).max(axis=1, keepdims=True)
        scaled = (frames / np.where(peak > 0, peak, 1)).astype(np.float32 if real else np.complex64)
        spectra = fft.fft(scaled * self._window)
        if real:
            spectra[:, size // 2 :] = 0
            self._inner += float(np.abs(spectra[:, bins // 20 : bins // 4]).mean())
            self._outer += float(np.abs(spectra[:, 3 * bins // 4 : bins - bins // 20]).mean())
        grid = np.arange(bins // 4 if real else -size // 2, size // 2, bins // 4)
        centres = _loudest(spectra, grid, bins)
        if self._wanted is not None and len(grid) > CHANNELS:
            centres[:, -3:] = grid[np.argsort(abs(grid - self._wanted * self._length))[:3]]

        offsets = np.arange(-(3 * bins // 4), 3 * bins // 4 + 1)
        channels = spectra[np.arange(len(frames))[:, None, None], (centres[..., None] + offsets) % size]
        level = np.abs(channels)
        inner = np.sort(level[..., np.abs(offsets) <= bins // 2], axis=-1)
        limit = SPUR * inner[..., inner.shape[-1] // 2, None] + 1e-20
        channels *= root_raised_cosine(offsets / bins, 0.5).astype(np.float32) / np.maximum(level, limit)
        return centres, channels


def _refined(lines: NDArray[Any], times: Floats) -> tuple[Floats, Floats]:
    """When within its frame each line was there, and its frequency, which is under a bin."""
    frequency = np.zeros(len(lines))
    parts = np.linspace(0, len(times), 16, endpoint=False).astype(int)
    sums, times = (
        np.add.reduceat(lines, parts, axis=1),
        np.add.reduceat(times, parts) / np.diff([*parts, len(times)]),
    )
    for _ in range(3):  # Newton's steps to the peak of the spectrum
        turned = sums * np.exp(-2j * np.pi * np.outer(frequency, times))
        turned *= np.exp(-1j * np.angle(turned.sum(axis=1, keepdims=True)))
        weights = np.maximum(turned.real, 0)
        middle = weights @ times / weights.sum(axis=1)
        away = times - middle[:, None]
        step = (turned.imag * away).sum(axis=1) / ((weights * away**2).sum(axis=1) + 1e-30) / (2 * np.pi)
        frequency += np.clip(step, -0.25 / times[-1], 0.25 / times[-1])
    return middle, frequency


def _goes_on(before: Votes, votes: Votes) -> bool:
    """Whether each signal of the votes lies on one line with those before."""
    if len(votes) < 2:
        return False
    both = np.concatenate([before[-len(votes) :], votes])
    waits, steps = (both[name][:, None] - both[name] for name in ("time", "frequency"))
    linked = (waits > _STEADY_PROBES / 2) & (waits < 1.5 * _STEADY_PROBES) & (abs(steps) < NEAR)
    return bool(linked.any() and np.ptp(steps[linked] / waits[linked]) < 1e-5)


def _frames(blocks: Iterable[NDArray[Any]], size: int) -> Iterator[NDArray[Any]]:
    """Batches of frames that overlap by half. Zeros pad both ends, so that every sample counts alike."""
    hop, batch = size // 2, max(1, min(_BATCH, _SAMPLES // size))
    for piece in regrouped(chain([np.zeros(hop)], blocks, [np.zeros(hop)]), (batch + 1) * hop, overlap=hop):
        if len(piece) >= size:
            yield sliding_window_view(piece, size)[::hop]


def _loudest(spectra: NDArray[Any], grid: NDArray[Any], bins: int) -> NDArray[Any]:
    """The channels of each frame that stand highest over their neighbours, in mean decibels."""
    size = spectra.shape[1]
    power = np.abs(spectra) ** 2
    # A floor 40 dB under the frame's mean keeps the stop band of a receiver's filter from counting.
    level = np.log(power + 1e-4 * power.mean(axis=1, keepdims=True) + 1e-30)
    sums = np.cumsum(level - level.mean(axis=1, keepdims=True), axis=1)  # ends at zero, so it wraps

    def band(half: int) -> NDArray[Any]:
        return np.asarray((sums[:, (grid + half) % size] - sums[:, (grid - half) % size]) / half)

    contrast = band(bins // 2) - band(3 * bins // 2)
    return np.asarray(grid[np.argsort(-contrast, axis=1, kind="stable")[:, :CHANNELS]])
