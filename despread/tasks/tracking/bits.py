"""From the sums of code periods to whole data bits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from despread.models.streams import Floats, Ints

_BATCH = 1000  # periods, in each of which the edge is found again: dropped samples can move it
_LONGEST_WAIT = 12_000  # periods: every GPS subframe of 6000 has changes of sign
_RESERVE = 200  # periods that stay, since they may yet prove to be noise
_SURE = 12  # the logarithm of how much likelier the best edge is than the next


class BitClock:
    """Finds the likeliest edge of bits of `length` periods, and holds the sums back until it is sure."""

    def __init__(self, length: int, first_period: int) -> None:
        self._length, self._first = length, first_period
        self._held: Floats = np.empty(0)
        self._edge: int | None = None  # the count of periods at which a bit begins, modulo the length

    def feed(self, sums: Floats, last: bool = False) -> tuple[NDArray[np.bool_], Ints]:
        """Take the next in-phase sums. Returns bits, true for a negative sum, and each one's first period."""
        held = self._held = np.concatenate([self._held, sums])
        if len(held) >= (self._length if last else _BATCH):
            offset, sure = _likeliest_edge(held, self._length)
            if sure or (self._edge is None and (last or len(held) >= _LONGEST_WAIT)):
                self._edge = (self._first + offset) % self._length
            if self._edge is not None:
                offset = (self._edge - self._first) % self._length
                starts = np.arange(offset, len(held) - _RESERVE * (not last) - self._length + 1, self._length)
                end, first = offset + len(starts) * self._length, self._first
                self._held, self._first = held[end:], first + end
                return held[offset:end].reshape(-1, self._length).sum(axis=1) < 0, first + starts
        return np.empty(0, bool), np.empty(0, np.int64)

    def forget(self, count: int) -> None:
        """Take back the last sums."""
        self._held = self._held[: max(0, len(self._held) - count)]


def _likeliest_edge(sums: Floats, length: int) -> tuple[int, bool]:
    """The offset at which the sums of bits are largest, with the broken bits at both ends."""
    if length == 1:
        return 0, True
    running = np.append(0, np.cumsum(sums))
    edges = np.arange(length)[:, None] + np.arange(-length, len(sums) + length, length)
    merits = abs(np.diff(running.take(edges, mode="clip"))).sum(axis=1)
    second, best = np.sort(merits)[-2:]
    amplitude = best / len(sums)
    variance = np.mean(sums**2) - amplitude**2
    return int(merits.argmax()), bool(amplitude * (best - second) > _SURE * variance + 1e-6 * amplitude**2)
