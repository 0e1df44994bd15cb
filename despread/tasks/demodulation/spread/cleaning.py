"""A recording less its DC offset and its spurs, either of which may well be stronger than a spread signal.

`acquisition.cleaning` takes whatever stands out of the noise for a spur. Here the signal may be strong, and
has lines of its own, the baud rate apart, while its bits repeat. So a spur must stand out of such a comb.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures import Capture
from despread.models.codes.checks import Chips
from despread.tasks.blocks import regrouped

_BLOCK = 1 << 16  # samples
_BINS = 256  # in the chip rate; a tone too weak to show in these adds under a tenth to the noise
_LONGEST_FRAME = 1 << 18  # samples
_FEWEST_FRAMES = 4  # in a block
_SPUR, _SKIRT = 12, 2  # times the power around it
_UNEVEN = 4  # times the code's tallest line over its median one
_STOP_BAND = 1e-3  # of the floor's highest part: what stands out of less than this does no harm


def cleaned(capture: Capture, period: float, code: Chips) -> Iterator[NDArray[Any]]:
    """The samples, of which `period` make a symbol. Each block has its own spurs, so they may come and go."""
    from scipy import fft

    centred = _centred(capture.blocks())
    hop = fft.next_fast_len(math.ceil(_BINS / 2 * period / len(code)))
    if 2 * hop > _LONGEST_FRAME:
        yield from centred
        return
    window = np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2
    size, margin = hop * max(_BLOCK // hop, 2 * _FEWEST_FRAMES), np.zeros(hop)
    spurs = np.zeros(2 * hop, bool)
    for wide in regrouped(chain([margin], centred, [margin]), size + 2 * hop, 2 * hop):
        if len(block := wide[hop:-hop]) >= len(window):  # a short last block has the spurs of the one before
            spurs = _spurs(block, window, code)
        if spurs.any():
            capture.note("narrow interference is suppressed")
            halves = np.pad(wide, (0, -len(wide) % hop)).reshape(-1, hop)
            frames = fft.ifft(fft.fft(np.hstack([halves[:-1], halves[1:]]) * window) * ~spurs)
            joined = (frames[:-1, hop:] + frames[1:, :hop]).ravel()[: len(block)]
            block = joined if capture.complex else joined.real
        yield block


def _centred(blocks: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    """Less the mean so far. A short mean, as `track` takes, would hold a strong signal's own DC too."""
    total, count = 0.0, 0
    for block in regrouped(blocks, _BLOCK):
        total, count = total + block.sum(), count + len(block)
        yield block - total / count


def _spurs(block: NDArray[Any], window: NDArray[Any], code: Chips) -> NDArray[np.bool_]:
    """For each bin of a frame under this window, whether a spur fills it."""
    from scipy import fft, ndimage

    frames = block[: len(block) // len(window) * len(window)].reshape(-1, len(window))
    power = (abs(fft.fft(frames * window)) ** 2).sum(axis=0)
    comb = ndimage.maximum_filter1d(power, _BINS // len(code) + 1, mode="wrap")
    floor = ndimage.median_filter(comb, _BINS - 1, mode="wrap")
    floor = np.maximum(floor, _STOP_BAND * floor.max())
    # A code with uneven lines raises the bar. With more chips than bins, each bin has the mean of several.
    lines = ndimage.uniform_filter1d(abs(np.fft.fft(code)) ** 2, len(code) // _BINS + 1, mode="wrap")
    bar = max(_SPUR, _UNEVEN * lines.max() / max(np.median(lines), 1e-9))
    return np.asarray(ndimage.binary_propagation(power > bar * floor, mask=power > _SKIRT * floor))
