"""The host's inner loops. Importing this module loads Numba."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from despread.models.streams import Floats

Singles = NDArray[np.float32]


@numba.njit(cache=True)
def mix(samples: NDArray[Any], cycles: Floats, run: int, phase: float, mixed: Singles) -> float:
    """Shift each `run` of samples down by its `cycles` per sample, from `phase` turns; return the last phase.

    `mixed` gets a row of I and a row of Q.
    """
    for number in range(len(cycles)):
        tone, step = np.exp(-2j * np.pi * phase), np.exp(-2j * np.pi * cycles[number])
        first, stop = number * run, min((number + 1) * run, len(samples))
        some, i, q = samples[first:stop], mixed[0, first:stop], mixed[1, first:stop]
        for n in range(len(some)):
            product = some[n] * tone
            i[n], q[n] = product.real, product.imag
            tone *= step
        phase = (phase + cycles[number] * len(some)) % 1
    return phase


@numba.njit(cache=True, fastmath=True)
def resample(parts: Singles, kernel: Singles, first: float, step: float, count: int) -> NDArray[np.complex64]:
    """Filter a row of I and a row of Q, with the kernel's first tap at `first`, `first + step` and so on.

    The kernel has a row for each of its delays, from 0 to 1 sample.
    """
    found = np.empty(count, np.complex64)
    delays, taps = len(kernel) - 1, np.uint64(kernel.shape[1])
    for k in range(count):
        place = first + k * step
        start = np.uint64(place)  # an unsigned index needs no test for wrapping, so the sum is vectorised
        row = np.uint64((place - start) * delays + 0.5)
        i = q = np.float32(0)
        for tap in range(taps):
            i += kernel[row, tap] * parts[0, start + np.uint64(tap)]
            q += kernel[row, tap] * parts[1, start + np.uint64(tap)]
        found[k] = complex(i, q)
    return found


@numba.njit(cache=True)
def phase_misses(turns: Floats, bandwidth: float) -> float:
    """The sum of the squared errors of a carrier loop with a damping of 1, on phases whose data is gone."""
    natural = 1.6 * bandwidth
    # It starts in lock, or the time to pull in would count against a narrow loop.
    phase, frequency, total = np.angle(np.exp(2j * np.pi * turns[:64]).sum()) / (2 * np.pi), 0.0, 0.0
    for each in turns:
        error = each - phase
        error -= np.rint(error)
        frequency += natural**2 * error
        phase += frequency + 2 * natural * error
        total += error**2
    return total
