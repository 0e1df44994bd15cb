"""Finding the next burst with the `code-search` core, and going back from there to its first symbol."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from despread.models.cores.code_search import CodeSearch
from despread.models.cores.code_search.parameters import MAX_PERIODS
from despread.models.streams import Floats
from despread.sim.bench import Bench
from despread.tasks.demodulation.spread.fitting import Fitter, Span
from despread.tasks.demodulation.spread.front_end import Course, FrontEnd, inputs, level
from despread.tasks.searches import Trial, searched

LOOK = 32  # code periods that one search adds up
REACH = 8.0  # cycles per symbol, either way
_NEAR = 1.5  # the same in most looks; also how far a signal's peak reaches
_WIDE_EVERY = 4  # looks
_CLOCK_ERROR = 100e-6  # at which even a weak signal is found
_CLOCK_STEPS = 3  # the fewest that are tried either way, once something has stood out
_HOPS = -1, -0.5, 0.5, 1  # chip rates, from a ghost towards its signal
_GHOSTS = 3  # the most hops in a row
_TALLER = 1.25  # a real signal's mirror image is as tall as the signal, and is no reason to hop
_FEWEST = 12  # symbols
_STRIDE = 96  # symbols by which the host goes back at once
_GROWTH = 1.1  # of a span, for which the course is fitted again
_LONGEST = 512  # symbols that give the clock

_SCATTER = 0.523  # of the magnitude of noise, over its mean
# The `margin` and the `lead` by which a peak must stand out.
# A look only has to be worth a closer one. Noise passes about one in ten.
_WORTH = 0.3, 1.15
_PROVEN = 2.0, 1.5


class Find(NamedTuple):
    """A burst that begins with symbol 0 of the `course`, and lasts for at least `known` symbols."""

    course: Course
    known: int
    ratio: float  # Es/N0
    seen: float  # the time up to which the search has looked


class _Peaks(NamedTuple):
    """For each search, its offset, its peak's `excess` over the mean of all lags, and that peak's symbol.

    The excess is a share of that mean, and the `heights` are the same in the recording's units.
    """

    offsets: Floats
    excess: Floats
    heights: Floats
    starts: Floats


class Search:
    """The searches of one front end, by the `core` on its `bench`, or with None by its model alone.

    They lie around the carrier and the clock of the `last` burst. `reached` is told how far they have come.
    """

    def __init__(
        self, front_end: FrontEnd, core: CodeSearch, bench: Bench | None, reached: Callable[[float], object]
    ) -> None:
        self._front_end, self._core, self._bench, self._reached = front_end, core, bench, reached
        self._fitter = Fitter(front_end, self._core.table[0])
        steps = math.floor(2 * min(REACH, front_end.chips / 3))
        self._offsets = np.arange(-steps, steps + 1) / 2
        # Between two of these clocks, the code drifts by half a chip from a look's middle to either end.
        self._clock_step = 2 / (LOOK * front_end.chips)
        self._weak_steps = round(_CLOCK_ERROR / self._clock_step)
        self.last = Course(0)

    def next(self, time: float, earliest: float) -> Find | None:
        """The first burst that shows from `time` on. It begins no sooner than `earliest`."""
        for look in count():
            start = time + look * LOOK
            periods = min(LOOK, math.floor(self._front_end.duration - start))
            if periods < _FEWEST:
                break
            # A long code's looks take turns at the clocks.
            step = self._steps(self._weak_steps)[look % (2 * self._weak_steps + 1)]
            course = Course(start, self.last.clock + step * self._clock_step, self.last.offset)
            for found in self._look(course, periods, wide=look % _WIDE_EVERY == 0):
                if burst := self._burst(found, periods, earliest):
                    return Find(*burst, start + periods)
            self._reached(start + periods)
        return None

    def _look(self, course: Course, periods: int, wide: bool) -> list[Course]:
        """The courses that are worth a closer look, with the likeliest first."""
        if not wide:
            peaks = self._peaks(course, periods, self._offsets[abs(self._offsets) <= _NEAR])
            if peaks.excess.max() < self._threshold(periods, _WORTH[0]):
                return []
        peaks = self._peaks(course, periods, self._offsets)
        offset = float(peaks.offsets[peaks.excess.argmax()])
        if not self._stands_out(peaks, offset, periods, *_WORTH):
            return []

        steps = self._steps(max(self._weak_steps, _CLOCK_STEPS))
        clocks = [self.last.clock + step * self._clock_step for step in steps]
        courses = [Course(course.start, clock, course.offset + offset) for clock in clocks]
        peaks, best = self._best(courses, periods)
        found = [best.counted_from(float(peaks.starts[0]))]
        # A signal has ghosts at multiples of half the chip rate from its carrier. A tracker locks on them.
        for _ in range(_GHOSTS):
            hops = [replace(best, offset=best.offset + hop * self._front_end.chips) for hop in _HOPS]
            other, best = self._best(hops, periods)
            if other.excess[0] <= peaks.excess[0] or other.heights[0] < _TALLER * peaks.heights[0]:
                break
            peaks = other
            found.append(best.counted_from(float(peaks.starts[0])))
        return found[::-1]

    def _best(self, courses: list[Course], periods: int) -> tuple[_Peaks, Course]:
        tried = ((self._peaks(each, periods, np.zeros(1)), each) for each in courses)
        return max(tried, key=lambda each: each[0].excess[0])

    def _burst(self, course: Course, periods: int, earliest: float) -> tuple[Course, int, float] | None:
        """The course of the burst that a look has met, from its first symbol; or None if there is none."""
        fitter = self._fitter

        def within(first: int, stop: int) -> range:
            end = course.first_after(self._front_end.duration)
            return range(max(first, course.first_after(earliest)), min(stop, end))

        symbols = range(periods)
        course = fitter.timing(fitter.frequency(course, symbols), symbols)
        course, span = self._fitted(course, symbols := within(-_STRIDE, _STRIDE))
        if not self._is_proven(course, span):
            return None
        # While the signal may have begun before these symbols, fit those further back.
        while span.symbols.start < symbols.start + _FEWEST and symbols.start > course.first_after(earliest):
            before = within(symbols.start - _STRIDE, min(symbols.start + _STRIDE, span.symbols.stop))
            fitted, earlier = self._fitted(course, before)
            if not earlier.symbols or earlier.symbols.start >= span.symbols.start:
                break
            course, span, symbols = fitted, earlier, before
        if len(span.symbols) >= LOOK:
            first = span.symbols.start
            fitted, longer = self._fitted(course, within(first - _STRIDE, first + _LONGEST))
            if longer.symbols.start < first + _FEWEST < longer.symbols.stop:
                course, span = fitted, longer
        course = fitter.phase(course, span)
        return course.counted_from(span.symbols.start), len(span.symbols), span.ratio

    def _fitted(self, course: Course, symbols: range) -> tuple[Course, Span]:
        """The course that best fits the signal among these symbols, and the symbols that it takes up."""
        fitter, held = self._fitter, range(0)
        span = fitter.span(course, symbols)
        # A clock that is still off loses the signal some way out, so each fit looks beyond the last span.
        while len(span.symbols) >= max(_FEWEST, _GROWTH * len(held)):
            held = span.symbols
            beyond = max(_STRIDE, len(held)) // 2
            around = range(max(held.start - beyond, symbols.start), min(held.stop + beyond, symbols.stop))
            course = fitter.frequency(fitter.timing(course, around), held[:_STRIDE])
            span = fitter.span(course, symbols)
        return course, span

    def _is_proven(self, course: Course, span: Span) -> bool:
        """Whether the core finds the signal again, now that each of its periods holds one whole symbol."""
        periods = min(len(span.symbols), MAX_PERIODS)
        if periods < _FEWEST:
            return False
        offsets = self._offsets[(self._offsets == 0) | (abs(self._offsets) >= _NEAR)]
        peaks = self._peaks(course.counted_from(span.symbols.start), periods, offsets)
        on_course = abs(peaks.starts[offsets == 0][0]) * self._front_end.chips <= 0.5
        return bool(on_course) and self._stands_out(peaks, 0, periods, *_PROVEN)

    def _stands_out(self, peaks: _Peaks, offset: float, periods: int, margin: float, lead: float) -> bool:
        """Whether the peak at `offset` is clear of the noise, and `lead` times those at other frequencies.

        A strong signal with another code also has peaks above the noise, on which a tracker would lock and
        even give the right bits. But it has such peaks at every frequency.
        """
        distance = abs(peaks.offsets - offset)
        rival = peaks.excess[distance >= _NEAR].max()
        return bool(peaks.excess[distance.argmin()] >= max(self._threshold(periods, margin), lead * rival))

    def _threshold(self, periods: int, margin: float) -> float:
        """An excess that lies `margin` deviations above the greatest that noise is likely to give."""
        likely = math.sqrt(2 * math.log(len(self._offsets) * self._core.length))
        return (likely + margin) * _SCATTER / math.sqrt(periods)

    def _peaks(self, course: Course, periods: int, offsets: Floats) -> _Peaks:
        core = self._core
        wave = self._front_end.read(replace(course, phase=0), 0, periods * core.length, core.samples_per_chip)
        rms = level(wave)
        samples, shifts = inputs(wave, rms, core), (offsets * core.chip_rate / core.chips).tolist()
        peak, lag, total = searched(core, self._bench, [Trial(0, hertz, samples) for hertz in shifts]).T
        starts = (lag / core.length + 0.5) % 1 - 0.5
        mean = np.maximum(total, 1) / core.length
        return _Peaks(offsets, peak / mean - 1, (peak - mean) * rms, starts)

    @staticmethod
    def _steps(most: int) -> list[int]:
        return sorted(range(-most, most + 1), key=abs)
