"""Finding and removing what is not the sky's steady noise: gaps, DC, bursts, spurs and changes of level.

The threshold holds only for steady noise, and the core's two bits leave no room for anything larger.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from despread.captures.capture import Samples
from despread.models.cores.gps_acquire import SAMPLE_RATE
from despread.models.streams import Floats, Ints

Flags = NDArray[np.bool_]

PERIOD = round(SAMPLE_RATE / 1000)
# No code holds one value for this long, nor does noise that is as wide as the code, even in one bit.
SHORTEST_GAP_SECONDS = 32e-6

_BLOCKS = 33  # in a millisecond; the mean magnitude of each is one measure of the level
_BURST = 3.75  # times the level: 4.7 deviations of noise
_FADED = 1 / 4  # of the level
_DEAD = 3e-4  # of the level with its spurs: what is left below this is the resampler's error
_FULL = 0.8  # of the live samples of the fullest frame
_SPUR = 6  # times the power of the spectrum around it
_SURROUNDINGS = 50  # kHz on each side
_LINE = 0.8  # of the power: nine times as much lies along a line as across it


def runs(values: Samples) -> tuple[Ints, Ints]:
    """The start and the length of each run of equal values."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def gaps(samples: Samples, rate: float) -> Flags:
    """Where a recording stands still: at zero after a dropout, at a rail, or at its last value."""
    _, lengths = runs(samples)
    return np.repeat(lengths >= SHORTEST_GAP_SECONDS * rate, lengths)


def dc_offset(samples: Samples, rate: float) -> Samples:
    """The median of the means of short blocks. A glitch would move a plain mean, and few bits a median."""
    means = _block_means(samples, round(rate / 1000 / _BLOCKS))
    parts = np.median(means.view(float).reshape(len(means), -1), axis=0)
    return np.asarray(parts.view(samples.dtype))


def steady(samples: Samples, live: Flags, millisecond: int = PERIOD) -> tuple[Samples, Flags, Floats, int]:
    """Baseband samples at a mean magnitude of 1; which are of use; their former level; and kHz of spurs.

    Bursts are sought twice: a large one would ring in the spurs' filter, and a small one hides below a spur.
    `millisecond` is an even number of samples.
    """
    _, with_spurs = _levels(samples, live, millisecond)
    live = live & (abs(samples) < _BURST * with_spurs)
    samples, spurs = without_spurs(samples * live, live, millisecond)
    block, level = _levels(samples, live, millisecond)
    live &= (abs(samples) < _BURST * level) & (block > _FADED * level) & (level > _DEAD * with_spurs)
    return np.divide(samples, level, np.zeros_like(samples), where=live), live, level, spurs


def on_a_line(samples: Samples) -> bool:
    """Whether complex samples keep to one direction, as noise does not."""
    return bool(abs(np.sum(samples**2)) > _LINE * np.sum(abs(samples) ** 2))


def noise(shape: tuple[int, ...], rms: float, seed: int) -> Samples:
    """White complex noise, the same in every run."""
    parts = np.random.default_rng(seed).normal(0, rms * np.sqrt(0.5), (*shape, 2))
    return parts.view(complex)[..., 0]


def _block_means(values: Samples, size: int) -> Samples:
    starts = np.arange(0, len(values), size)
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))


def _levels(samples: Samples, live: Flags, millisecond: int) -> tuple[Floats, Floats]:
    """For each live sample: the mean magnitude of its block, and the median of that over a millisecond.

    The median follows a step at once, and takes no notice of what lasts under half of that.
    """
    levels, size = np.zeros((2, len(samples))), millisecond // _BLOCKS
    if live.any():
        blocks = _block_means(abs(samples[live]), size)
        both = [blocks, median_filter(blocks, _BLOCKS, mode="mirror")]
        levels[:, live] = np.repeat(both, size, axis=1)[:, : live.sum()]
    return levels[0], levels[1]


def without_spurs(samples: Samples, live: Flags, millisecond: int) -> tuple[Samples, int]:
    """Turns down each kilohertz that stands far above its surroundings, and counts them.

    A spur would take the quantiser's few bits, and a C/A code's spectral lines correlate with it.
    """
    hop = millisecond // 2
    window = np.sin(np.pi * np.arange(millisecond) / millisecond) ** 2
    frames = sliding_window_view(np.pad(samples, millisecond), millisecond)[::hop]
    spectra = np.fft.fft(frames * window)
    # A gap's edge smears a spur, so only the fullest frames count. Each counts by its own level, so that
    # a loud one hides no spur of the others.
    shares = sliding_window_view(np.pad(live, millisecond), millisecond)[::hop].mean(axis=1)
    powers = abs(spectra[shares >= _FULL * shares.max()]) ** 2
    levels = np.median(powers, axis=1)
    powers = powers[levels > 0] / levels[levels > 0, None]
    if not len(powers):
        return samples, 0
    power = powers.mean(axis=0)
    if power.max() <= _SPUR * np.median(power):  # the usual case, which needs no costly floor
        return samples, 0
    around = sliding_window_view(np.pad(power, _SURROUNDINGS, "wrap"), 2 * _SURROUNDINGS + 1)
    floor = np.maximum(np.median(around, axis=1), np.median(power))
    # Noise in a short capture's spectrum is rough, and is not to pass for a spur.
    spurs = power > floor * max(_SPUR, 30 / len(powers))
    if not spurs.any():
        return samples, 0
    spectra[:, spurs] *= floor[spurs] / power[spurs]
    halves = np.fft.ifft(spectra).reshape(len(spectra), 2, hop)
    return (halves[1:, 0] + halves[:-1, 1]).ravel()[hop : hop + len(samples)], int(spurs.sum())
