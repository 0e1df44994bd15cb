"""The recording around one carrier, from which the host reads any stretch in step with a signal.

    samples -> mixer -> filter -> spool -> mixer -> interpolator -> gain -> a core's samples

Times are in nominal symbols from the recording's start, and frequencies in cycles for each of those.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.code_search import CodeSearch
from despread.models.cores.tracker import Tracker
from despread.models.streams import Floats, Ints
from despread.tasks.demodulation.resampling import Filter, Wave, filtered, mixed, quantised
from despread.tasks.demodulation.table import Table

KEPT = 8  # samples per chip in the spool, at most, and in the tracker

Time = TypeVar("Time", float, Floats)


@dataclass(frozen=True)
class Course:
    """Where a signal is thought to be.

    Its symbol 0 begins at `start`, and its clock is fast by the share `clock`. Its carrier lies at `offset`
    from the front end's, and has a phase of `phase` turns at `start`.
    """

    start: float
    clock: float = 0.0
    offset: float = 0.0
    phase: float = 0.0

    def time(self, symbol: Time) -> Time:
        return self.start + symbol / (1 + self.clock)

    def first_after(self, time: float) -> int:
        """The first symbol that lies mostly after this time."""
        return math.ceil((time - self.start) * (1 + self.clock) - 0.5)

    def counted_from(self, symbol: float) -> Course:
        """The same course, with another symbol as symbol 0."""
        start = self.time(symbol)
        return replace(self, start=start, phase=(self.phase + self.offset * (start - self.start)) % 1)


class FrontEnd:
    """The band around `carrier`, in `samples` with `period` of them and `chips` chips in each symbol."""

    def __init__(self, samples: Iterable[NDArray[Any]], period: float, chips: int, carrier: float) -> None:
        self.chips = chips
        self._period = min(period, KEPT * chips)  # of the spool
        self._spool, self._peak = Table(np.complex64), 0.0
        shifted = mixed(samples, period, lambda times: np.full(len(times), carrier))
        blocks: Iterable[NDArray[Any]] = (i + 1j * q for i, q in shifted)
        if period > self._period:
            blocks = filtered(shifted, self._period / period, period / self._period)
        for block in blocks:
            self._spool.append(block)
            self._peak = max(self._peak, float(np.abs(block.view(np.float32)).max(initial=0)))
        self.duration = len(self._spool) / self._period
        self.is_silent = self._peak < np.finfo(np.float32).tiny

    def read(self, course: Course, first: float, count: int, per_chip: int) -> Wave:
        """`count` samples on the `course`, less its carrier, with silence around the recording.

        They divide the time from the start of symbol `first` evenly, and each lies in the middle of its part.
        """
        from despread.tasks.demodulation.kernels import mix

        low_pass = _low_pass(min(1, per_chip * self.chips / self._period))
        step = self._period / (per_chip * self.chips * (1 + course.clock))
        place = course.time(first) * self._period + step / 2
        start, stop = math.floor(place) - low_pass.half, math.ceil(place + count * step) + low_pass.half + 1
        kept = self._spool.padded(start, stop) * np.float32(1 / self._peak)
        parts = np.empty((2, len(kept)), np.float32)
        phase = course.phase + course.offset * (start / self._period - course.start)
        mix(kept, np.array([course.offset / self._period]), len(kept), phase % 1, parts)
        return low_pass(parts, place - start, step, count)


def level(wave: Wave) -> float:
    """The RMS of I and of Q."""
    return math.sqrt(np.mean(np.square(wave.view(np.float32), dtype=float))) or 1.0


def inputs(wave: Wave, rms: float, core: CodeSearch | Tracker) -> Ints:
    """The samples as a core takes them, with `rms` at the level that it wants."""
    gain = core.input_rms / core.input.fields[0].high / rms
    return quantised(wave.view(np.float32).reshape(-1, 2) * np.float32(gain), core)


@lru_cache(maxsize=8)
def _low_pass(band: float) -> Filter:
    return Filter(band, 16 * math.ceil(0.75 / band))
