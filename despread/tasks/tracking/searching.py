"""When to search for which satellites, and which of a search's peaks to start a channel on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from despread.captures import Capture
from despread.captures.capture import Samples
from despread.models.errors import InputError
from despread.models.signals.systems import SYSTEMS, Satellite
from despread.tasks.acquisition import acquire, request
from despread.tasks.acquisition.request import Signal
from despread.tasks.acquisition.search import FALSE_ALARM, Found, search_grids
from despread.tasks.tracking import handover
from despread.tasks.tracking.handover import Start

SHORTEST_SECONDS = 0.1  # of signal, on which a channel can prove itself

_DEEP_MS, _QUICK_MS = 128, 20
_DEEP_EVERY, _QUICK_EVERY, _FIRST_QUICK = 60, 10, 3  # seconds
_QUICK_DBHZ = 39  # a quick search is sure to find a satellite this strong
_RETRY_SECONDS = 30  # after a loss; later the satellite waits for the searches of all
# While something is missing, the wait for the next search is this share of the time that it has been.
_WAIT_SHARE, _SHORTEST_WAIT, _LONGEST_WAIT = 1 / 4, 0.19, 5
_MISSES = 4  # among the peaks under a search's threshold, after which the lower ones are left alone


@dataclass
class _Retry:
    lost_s: float
    due_s: float
    ms: int


class _Excerpt(Capture):
    """Samples that the front end has mended, and has told the user about."""

    def note(self, text: str) -> None:
        self.notes.append(text)


class Searcher:
    """Searches a capture's steady samples for `signals`, as far as no channel has them."""

    def __init__(
        self, capture: Capture, rate: float, signals: list[Signal], doppler: tuple[float, float], backend: str
    ) -> None:
        self._capture, self._rate, self._doppler, self._backend = capture, rate, doppler, backend
        self._signals = signals
        self._retries: dict[Signal, _Retry] = {}
        self._deep_s = self._quick_s = 0.0  # when the next search of each kind is due
        self._held_s = 0.0  # when any satellite was last held

    def lost(self, signal: Signal, time_s: float, cn0_dbhz: float) -> None:
        """Try for this satellite again at once, and then ever more seldom."""
        self._retries[signal] = _Retry(time_s, time_s, _QUICK_MS if cn0_dbhz >= _QUICK_DBHZ else _DEEP_MS)

    def starts(
        self, time_s: float, ahead: list[Samples], busy: set[Signal], progress: Callable[[float], object]
    ) -> dict[Signal, Start]:
        """The satellites in the blocks from `time_s` on, if a search is due. `progress` gets its shares."""
        self._held_s = time_s if busy else self._held_s
        free = [signal for signal in self._signals if signal not in busy]
        depths = self._due(time_s, free)
        if not depths or sum(map(len, ahead)) < 0.999 * SHORTEST_SECONDS * self._rate:
            return {}
        samples = np.concatenate(ahead)
        found = dict(self._search(time_s, samples, depths, progress))
        if found and not busy:  # the signal has just come, or come back, so the weak ones may have too
            rest = {
                signal: _DEEP_MS for signal in free if signal not in found and depths.get(signal) != _DEEP_MS
            }
            found |= self._search(time_s, samples, rest, progress)
            self._quick_s = time_s + _FIRST_QUICK
        elif not busy:
            self._quick_s = min(self._quick_s, _next_try(time_s, self._held_s))
        return found

    def _due(self, time_s: float, free: list[Signal]) -> dict[Signal, int]:
        """The milliseconds to sum for each satellite that is to be searched for now."""
        depths = {}
        if time_s >= min(self._deep_s, self._quick_s):
            deep = time_s >= self._deep_s
            depths = dict.fromkeys(free, _DEEP_MS if deep else _QUICK_MS)
            self._quick_s, self._deep_s = (
                time_s + _QUICK_EVERY,
                time_s + _DEEP_EVERY if deep else self._deep_s,
            )
        for signal, retry in self._retries.items():
            if signal in free and retry.due_s <= time_s < retry.lost_s + _RETRY_SECONDS:
                depths[signal] = max(depths.get(signal, 0), retry.ms)
                retry.due_s = _next_try(time_s, retry.lost_s)
        return depths

    def _search(
        self, time_s: float, samples: Samples, depths: dict[Signal, int], progress: Callable[[float], object]
    ) -> Iterator[tuple[Signal, Start]]:
        """Each system has a grid of its own, so that one's threshold does not depend on the others."""
        excerpt = _Excerpt.of(samples, sample_rate=self._rate)
        excerpt.name = self._capture.name
        for ms in dict.fromkeys(depths.values()):
            signals = [signal for signal in self._signals if depths.get(signal) == ms]
            grids = [
                request.grids(system.name, [prn for _, prn in own], self._doppler, ms)[0]
                for system, own in groupby(signals, attrgetter("system"))
            ]
            shown = scaled(progress, len(signals) / len(depths))
            try:
                searches = search_grids(excerpt, grids, ms, FALSE_ALARM, "model", shown)
            except InputError as flaw:
                if not time_s:
                    raise
                # What has been tracked so far is not to be lost for a flaw further on.
                self._capture.note(f"a later search fails: {str(flaw).removeprefix(f'{excerpt.name}: ')}")
                continue
            for found in searches:
                found.note_outside(self._capture)
                for peak, start in self._handed_over(samples, found):
                    self._repeat_on_backend(excerpt, peak, ms)
                    yield Signal(SYSTEMS[peak.system], peak.prn), start

    def _handed_over(self, samples: Samples, found: Found) -> Iterator[tuple[Satellite, Start]]:
        """The satellites that a search lists, and those among the best peaks under its threshold.

        That threshold must hold against millions of cells. A hand-over looks at one, and far more closely.
        """
        listed, misses = {each.prn for each in found.satellites}, 0
        others = [each for each in found.sweep.best_cells() if each.prn not in listed]
        for peak in found.satellites + sorted(others, key=attrgetter("cn0_dbhz"), reverse=True):
            start = handover.refine(samples, self._rate, peak)
            if handover.stands_clear(samples, self._rate, SYSTEMS[peak.system], peak.prn, start):
                yield peak, start
            elif (misses := misses + (peak.prn not in listed)) == _MISSES:
                break

    def _repeat_on_backend(self, excerpt: Capture, peak: Satellite, ms: int) -> None:
        """A simulator would take hours over a whole search, so it checks the bins that hold satellites."""
        if self._backend != "model":
            bins = (peak.doppler_hz, peak.doppler_hz)
            acquire(excerpt, systems=peak.system, prns=[peak.prn], doppler=bins, ms=ms, backend=self._backend)


def scaled(progress: Callable[[float], object], weight: float) -> Callable[[float], object]:
    """The progress of a part that is this share of the whole."""
    return lambda share: progress(weight * share)


def _next_try(time_s: float, since_s: float) -> float:
    return time_s + min(max(_WAIT_SHARE * (time_s - since_s), _SHORTEST_WAIT), _LONGEST_WAIT)
