"""From a search's coarse answer to a course on which the tracker is in lock at once.

The search knows the code's phase to half a chip, and the carrier to half the baud rate at best. The squares
of the symbols give the carrier finely, but only modulo half the baud rate, and a loop holds there as well.
So the carrier is first taken from the energy within the symbols, which has one peak.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from despread.captures.tuning import windowed_sinc
from despread.models.codes.checks import Chips
from despread.models.streams import Floats
from despread.tasks.demodulation.resampling import Wave
from despread.tasks.demodulation.spread import evidence
from despread.tasks.demodulation.spread.front_end import Course, FrontEnd

_PER_CHIP = 4  # samples
_REACH = 12  # samples by which the code is tried early and late
_FINE = 32  # delays in a chip
_DELAYS = np.arange(-2 * _FINE, 2 * _FINE + 1)
_INTERPOLATOR = windowed_sinc(_DELAYS[:, None] * _PER_CHIP / _FINE - np.arange(-_REACH, _REACH + 1), 1, 4)
_GROUPS = 16  # of symbols, within each of which the delay counts as steady
_OFFSETS = np.linspace(-1.25, 1.25, 41)  # cycles per symbol
_CHIPS_AT_ONCE = 1 << 15
_PADDING = 16  # of the squares' spectrum
_LINE = 64  # the signal-to-noise ratio of the squares' line, from which the carrier is taken


class Span(NamedTuple):
    """The symbols of a course that hold the signal, and their Es/N0 as a ratio."""

    symbols: range
    ratio: float


class Fitter:
    """Each method looks at some `symbols` of a `course`, and a better course numbers them as before."""

    def __init__(self, front_end: FrontEnd, code: Chips) -> None:
        self._front_end, self._code = front_end, code.astype(np.float32)
        self._tones = np.exp(-2j * np.pi * np.outer(np.arange(len(code)) / len(code), _OFFSETS))

    def frequency(self, course: Course, symbols: range) -> Course:
        """The course whose carrier leaves the most energy in the symbols."""
        energy = sum((abs(chips @ self._tones) ** 2).sum(axis=0) for chips in self._despread(course, symbols))
        return replace(course, offset=course.offset + float(_OFFSETS[np.argmax(energy)]))

    def timing(self, course: Course, symbols: range) -> Course:
        """The course whose code phase and clock leave the most. Each may move the code by a chip."""
        chips = len(self._code)
        sums = np.concatenate(
            [
                np.stack([self._chips(wave, lag) @ self._code for lag in range(2 * _REACH + 1)], axis=1)
                for wave in self._matched(course, symbols)
            ]
        )
        groups = np.array_split(abs(sums @ _INTERPOLATOR.T) ** 2, min(_GROUPS, len(symbols)))
        sizes = np.array([len(group) for group in groups])
        places = (np.cumsum(sizes) - sizes / 2) / len(symbols) - 0.5
        # The energy for each drift over all the symbols, and each delay at their middle.
        energy = np.zeros((len(_DELAYS), 2 * _FINE + 1))
        for group, place in zip(groups, places, strict=True):
            delays = _DELAYS[:, None] * place + np.arange(-_FINE, _FINE + 1)
            energy += np.interp(delays, _DELAYS, group.sum(axis=0))
        drift, delay = np.unravel_index(energy.argmax(), energy.shape)
        middle = symbols.start + len(symbols) / 2
        moved = course.counted_from(middle + (int(delay) - _FINE) / _FINE / chips)
        clock = course.clock - int(_DELAYS[drift]) / _FINE / chips / len(symbols)
        return replace(moved, clock=clock).counted_from(-middle)

    def span(self, course: Course, symbols: range) -> Span:
        """The run of symbols that most likely holds the signal."""
        # Over the chips' own energy, a symbol's is 1 on average for noise or another signal, at any level.
        ratios: Floats = np.concatenate(
            [
                abs(chips.sum(axis=1)) ** 2 / np.maximum((abs(chips) ** 2).sum(axis=1), 1e-30)
                for chips in self._despread(course, symbols)
            ]
        )
        run, mean = slice(0, 0), float(np.sort(ratios)[-max(8, len(ratios) // 8) :].mean())
        for _ in range(3):
            run = evidence.best_run(evidence.of_sizes(np.sqrt(ratios), mean - 1))
            mean = float(ratios[run].mean()) if run.stop else 1.0
        return Span(symbols[run], (mean - 1) / max(1 - mean / len(self._code), 1e-3))

    def phase(self, course: Course, span: Span) -> Course:
        """The course whose carrier puts the span's first symbols on the I axis."""
        ratio = max(span.ratio, evidence.FAINTEST)
        symbols = span.symbols[: max(24, round(_LINE * (4 * ratio + 2) / ratio**2))]
        squares = np.concatenate([chips.sum(axis=1) for chips in self._despread(course, symbols)]) ** 2
        size = _PADDING * len(squares)
        twice = float(np.fft.fftfreq(size)[abs(np.fft.fft(squares, size)).argmax()])
        turned = squares * np.exp(-2j * np.pi * twice * (np.arange(len(squares)) + 0.5))
        turns = float(np.angle(turned[: len(turned) // 3 + 1].sum())) / (4 * np.pi)
        first = course.counted_from(symbols.start)
        tuned = replace(first, offset=first.offset + twice / 2, phase=first.phase + turns)
        return tuned.counted_from(-symbols.start)

    def _matched(self, course: Course, symbols: range) -> Iterator[Wave]:
        """Some symbols at a time, behind a filter that is matched to a chip, with `_REACH` at either end."""
        period = _PER_CHIP * len(self._code)
        at_once = _CHIPS_AT_ONCE // len(self._code)
        for first in symbols[::at_once]:
            count = min(at_once, symbols.stop - first) * period + 2 * _REACH
            wave = self._front_end.read(course, first - _REACH / period, count + _PER_CHIP, _PER_CHIP)
            yield np.sum([wave[at : at + count] for at in range(_PER_CHIP)], axis=0)

    def _chips(self, matched: Wave, lag: int) -> Wave:
        """A row for each symbol."""
        return matched[lag : lag + len(matched) - 2 * _REACH : _PER_CHIP].reshape(-1, len(self._code))

    def _despread(self, course: Course, symbols: range) -> Iterator[NDArray[np.complex128]]:
        for wave in self._matched(course, symbols):
            yield (self._chips(wave, _REACH) * self._code).astype(complex)
