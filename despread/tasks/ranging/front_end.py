"""What a converter behind a coupling capacitor would give: whole numbers with no DC, at a suitable rate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from despread.captures import Capture, baseband
from despread.captures.capture import Samples
from despread.models.streams import Ints
from despread.tasks.ranging.request import Request

WIDTH = 16  # bits of the receiver's input
_TOP = (1 << WIDTH - 1) - 1
_QUIET = 1 << 9  # whole numbers whose peak is lower are amplified
_OCTAVES = 256  # of a stretch's power: 1e-38 to 1e38
_STRETCH_CHIPS = 16


class FrontEnd:
    """The capture at `rate` samples a second, less its `dc`, times `gain`. Making it reads the capture once.

    A 16-bit recording at a suitable rate and level keeps its own numbers, so that a design that suits these
    samples suits the file too.
    """

    def __init__(
        self, capture: Capture, request: Request, rate: float, progress: Callable[[int], object]
    ) -> None:
        self._capture, self.rate = capture, rate
        self.resamples = rate != capture.require_rate() or bool(capture.ppm)
        longest_run = max(len(list(run)) for chip, run in groupby(request.codes[0].tolist()) if chip)
        stretch = max(_STRETCH_CHIPS, 2 * longest_run) * capture.require_rate() / request.chip_rate
        quiet = _QuietMean(math.ceil(stretch))
        count, peak, whole = 0, 0.0, True
        capture.hold()
        for block in capture.blocks():
            parts = block.view(np.float64)
            count, peak = count + len(block), max(peak, float(abs(parts).max()))
            whole = whole and np.array_equal(parts, np.rint(parts))
            quiet.add(block)
            progress(len(block))
        request.check_length(capture, count)
        self.length = math.ceil(count * rate / capture.true_rate())
        self.dc = quiet.mean if capture.complex else quiet.mean.real
        self.full_scale = _full_scale(capture, peak, whole)
        reach = peak + abs(self.dc)
        fits = whole and peak >= _QUIET and reach <= 1.01 * _TOP
        # The resampler's overshoot needs room.
        self.gain = 1.0 if fits and not self.resamples else _TOP / 2 / max(reach, 1e-200)

    def samples(self) -> Iterator[Ints]:
        """A row for each sample, of one value or of I and Q."""
        capture = self._capture
        rf_hz = None if capture.complex else 0  # a shift would split a real signal in two
        blocks = baseband(capture, self.rate, if_hz=0, rf_hz=rf_hz) if self.resamples else capture.blocks()
        for block in blocks:
            scaled = (block - self.dc) * self.gain
            parts = scaled.view(np.float64).reshape(-1, 2) if capture.complex else scaled.real[:, None]
            yield np.clip(np.rint(parts), -_TOP, _TOP).astype(np.int64)


class _QuietMean:
    """The mean of the quietest stretches of a signal. That of all would include the DC of the code itself."""

    def __init__(self, stretch: int) -> None:
        self._stretch = stretch
        self._rest: Samples = np.empty(0)
        # For each octave of power about the mean: how many stretches have it, and the sum of their means.
        self._counts = np.zeros(_OCTAVES)
        self._sums = np.zeros(_OCTAVES, np.complex128)

    def add(self, block: Samples) -> None:
        joined = np.concatenate([self._rest, block])
        whole, self._rest = np.split(joined, [len(joined) - len(joined) % self._stretch])
        stretches = whole.reshape(-1, self._stretch)
        powers = np.log2(stretches.var(axis=1) + 1e-300) if len(whole) else np.empty(0)
        octaves = np.clip(powers + _OCTAVES // 2, 0, _OCTAVES - 1).astype(int)
        np.add.at(self._counts, octaves, 1)
        np.add.at(self._sums, octaves, stretches.mean(axis=1))

    @property
    def mean(self) -> complex:
        if not self._counts.any():
            return 0j
        lowest = int(np.flatnonzero(self._counts)[0])
        quiet = slice(lowest, lowest + 3)
        return complex(self._sums[quiet].sum() / self._counts[quiet].sum())


def _full_scale(capture: Capture, peak: float, whole: bool) -> float:
    """That of the file's words, or 1 for fractions. Whole numbers of no stated width count as 16-bit ones."""
    if bits := capture.source.bits:
        return float(1 << bits - 1)
    if not whole or peak <= 1:
        return 1.0
    bits = max(WIDTH, 8 * math.ceil((math.log2(peak) + 1) / 8))
    capture.note(f"it states no full scale, so levels are against that of {bits} bits")
    return 2.0 ** (bits - 1)
