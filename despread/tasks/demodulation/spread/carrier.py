"""Where in a recording a spread signal may lie, if the user has not said.

Squaring BPSK removes the code as well as the data, and leaves a line at twice the carrier. The host looks for
it in bands one signal wide. A tone leaves such a line too, so only the search for the code can tell.

The order matters. The code is also found a whole chip rate from the carrier, though weaker.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures import Capture
from despread.tasks.demodulation.samples import regrouped

APART = 4  # cycles per symbol; one search covers carriers that lie closer together
_MOST = 3  # carriers
_LONGEST = 1 << 19  # samples in a stretch
_SYMBOLS_PER_CHIP = 8  # in a stretch: the longer the code, the deeper in the noise its chips lie
_FEWEST_BINS = 32  # in a band
_CLEAR = 6  # how far a line must exceed the greatest that noise is likely to give, in the noise's mean
_DOUBT = 1.2


def likely_carriers(capture: Capture, period: float, chips: int) -> list[float]:
    """In cycles per symbol of `period` samples, with the strongest line first."""
    size = min(_LONGEST, 1 << math.ceil(math.log2(_SYMBOLS_PER_CHIP * chips * period)))
    best: list[tuple[float, float]] = []
    for stretch in regrouped(capture.blocks(), size):
        lines, best = [*best, *_lines(stretch, size, period, chips)], []
        for strength, carrier in sorted(lines, reverse=True):
            if len(best) < _MOST and all(abs(carrier - other) > APART for _, other in best):
                best.append((strength, carrier))
    return [carrier for _, carrier in best]


def _lines(stretch: NDArray[Any], size: int, period: float, chips: int) -> Iterator[tuple[float, float]]:
    """The strength and the carrier of each band's line, if it has one."""
    from scipy import fft

    if not len(stretch) or not (peak := np.abs(stretch := stretch - stretch.mean()).max()):
        return
    spectrum = fft.fft((stretch / peak).astype(np.complex64), size)
    chip_rate = size * chips / period  # in bins
    width = fft.next_fast_len(max(_FEWEST_BINS, round(2 * chip_rate)))
    bins, hop = np.rint(fft.fftfreq(width, 1 / width)).astype(int), width // 4
    window = (np.cos(np.pi * bins / width) * (abs(bins) < size / 2)).astype(np.float32)
    near = abs(bins) <= hop  # twice the distance to a carrier that no other band has nearer its middle
    real, lines, energies = not np.iscomplexobj(stretch), [], []
    for middle in range(0, size // 2 + hop if real else size, hop):
        squares = fft.ifft(spectrum.take(middle + bins, mode="wrap") * window) ** 2
        sizes = np.abs(fft.fft(squares)[near]).astype(float)
        energies.append(float(np.abs(squares).sum()))
        if sizes.max() ** 2 > (math.log(2 * size) + _CLEAR) * np.median(sizes) ** 2 / math.log(2):
            cycles = ((middle + bins[near][sizes.argmax()] / 2) / size + 0.5) % 1 - 0.5
            lines.append((float(sizes.max()), float((abs(cycles) if real else cycles) * period)))
    for strength, carrier in lines:
        # Real noise leaves lines of its own at both ends, as strong as its energy in a band.
        at_an_end = real and not APART < carrier < period / 2 - APART
        if (own := strength - at_an_end * _DOUBT * float(np.median(energies))) > 0:
            yield math.sqrt(own) * float(peak), carrier
