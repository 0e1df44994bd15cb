"""A spread recording through both cores: a search, a channel while the signal lasts, and a new search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

from despread import plots
from despread.boards.flow.targets import Target
from despread.captures import Capture
from despread.captures.capture import Samples
from despread.sim.bench import Bench
from despread.tasks.demodulation.spread.carrier import APART, likely_carriers, swept_carrier
from despread.tasks.demodulation.spread.cleaning import cleaned
from despread.tasks.demodulation.spread.front_end import FrontEnd
from despread.tasks.demodulation.spread.options import Link
from despread.tasks.demodulation.spread.result import SpreadDemodulation, Start
from despread.tasks.demodulation.spread.rows import Rows
from despread.tasks.demodulation.spread.search import LOOK, Find, Search
from despread.tasks.demodulation.spread.tracking import Run, track
from despread.tasks.demodulation.streaming import Streaming

_GLANCE = 4 * LOOK  # symbols


def receive(
    capture: Capture,
    link: Link,
    carrier_hz: float | None,
    backend: str,
    streaming: Streaming,
    plot: Target | None,
    progress: Callable[[float], object],
) -> SpreadDemodulation:
    """Raises `MismatchError` as soon as a core differs from its model, since its answers steer the host."""
    capture.hold()
    rows, tried = Rows(next(link.trackers(0)), link.baud, streaming), []
    with ExitStack() as stack:
        receiver = _Receiver(capture, link, backend, stack, progress)
        for carrier in receiver.carriers() if carrier_hz is None else [carrier_hz]:
            tried.append(carrier)
            front_end = receiver.front_end(capture, carrier)
            if front_end.is_silent:
                raise capture.refusal("its samples are all alike; name another capture")
            for find, run in receiver.bursts(front_end):
                hertz = round(carrier + find.course.offset * link.baud, link.digits) + 0.0
                es_n0_db = round(10 * math.log10(max(find.ratio, 0.1)), 1)
                rows.add(run, Start(hertz, round(find.course.clock, 8) + 0.0, es_n0_db))
            if rows.bursts:
                break
        rows.fill(front_end.duration + 0.5)
        streaming.finish()
        receiver.reached(1)

    if receiver.dropped >= 2 * LOOK:
        capture.note(
            f"the code was found in {receiver.dropped} symbols on which the tracker never locked; "
            "the signal is too weak there, or its carrier moves too fast for the --carrier-bandwidth"
        )
    elif not rows.bursts:
        places = " or ".join(f"{each:.10g}" for each in tried)
        fix = "--code and --baud, or give" if carrier_hz is None else "--code, --baud and"
        capture.note(
            f"the receiver never locked: no signal near {places} Hz has this code; check {fix} --carrier"
        )
    if carrier_hz is None:
        found = [start.carrier_hz for start in rows.starts] or [receiver.nominal]
        carrier_hz = round((min(found) + max(found)) / 2, link.digits)
    streaming.tune(capture, carrier_hz)
    common = rows.tracker, link.baud, rows.record, rows.bursts, streaming.frames
    result = SpreadDemodulation(*common, link.search, carrier_hz, rows.starts, rows.trackers)
    if plot is not None:
        from despread.tasks.demodulation.spread.drawing import draw

        with plots.figure(plot, size=(11, 7)) as figure:
            draw(figure, result)
    return result


class _Receiver:
    """Both cores on one backend. `stack` keeps their simulators open."""

    def __init__(
        self,
        capture: Capture,
        link: Link,
        backend: str,
        stack: ExitStack,
        progress: Callable[[float], object],
    ) -> None:
        self._capture, self._link, self._progress = capture, link, progress
        self._bench = cache(lambda core: stack.enter_context(Bench(core, backend)))
        self._searcher = None if backend == "model" else self._bench(link.search)
        self._period, self._lowered = capture.true_rate() / link.baud, capture.lowered_hz()
        self._done = 0.0
        self.nominal = float(capture.if_hz or 0)  # hertz
        self.dropped = 0  # symbols that the search found, and no tracker held

    def carriers(self) -> Iterator[float]:
        """The frequencies to try in turn, in hertz."""
        # Most signals are there from the start, and then the rest of the recording need not be read for this.
        head = self._capture.head(math.ceil(_GLANCE * self._period))
        front_end = self.front_end(head, first := self._likely(head)[0])
        search = Search(front_end, self._link.search, self._searcher, lambda time: None)
        likely = [first] if not front_end.is_silent and search.next(0, 0) else self._likely(self._capture)
        yield from likely
        swept = swept_carrier(self._cleaned(self._capture), self._period, self._link.sequence)
        if swept is not None and self._hertz(swept) not in likely:
            yield self._hertz(swept)

    def _likely(self, capture: Capture) -> list[float]:
        lines = likely_carriers(self._cleaned(capture), self._period, self._link.chips)
        return list(dict.fromkeys([*map(self._hertz, lines), self.nominal]))

    def _hertz(self, carrier: float) -> float:
        hertz = round(carrier * self._link.baud + self._lowered, self._link.digits)
        return self.nominal if abs(hertz - self.nominal) <= APART * self._link.baud else hertz

    def _cleaned(self, capture: Capture) -> Iterator[Samples]:
        return cleaned(capture, self._period, self._link.sequence)

    def front_end(self, capture: Capture, carrier_hz: float) -> FrontEnd:
        carrier = capture.sideband * (carrier_hz - self._lowered) / self._link.baud
        return FrontEnd(self._cleaned(capture), self._period, self._link.chips, carrier)

    def bursts(self, front_end: FrontEnd) -> Iterator[tuple[Find, Run]]:
        def reached(time: float) -> None:
            self.reached(time / front_end.duration)

        search, time, earliest = Search(front_end, self._link.search, self._searcher, reached), 0.0, 0.0
        while find := search.next(time, earliest):
            # The search has shown how long the signal lasts. If the loops lose it sooner, they are too slow.
            runs = []
            for tracker in self._link.trackers(find.ratio):
                runs.append(track(front_end, self._bench(tracker), find, earliest, reached))
                if len(runs[-1].burst) >= find.known - LOOK // 2:
                    break
            run = max(runs, key=lambda each: len(each.burst))
            if run.burst:
                yield find, run
                last = slice(run.burst.stop - 1, run.burst.stop)
                time = earliest = float(run.times[last][0]) + 0.5
                drifted = float(run.tracker.readings(run.rows[last]).doppler_hz[0]) / self._link.baud
                search.last = replace(find.course, offset=find.course.offset + drifted)
            else:  # no later search may go back to what the tracker could not hold
                self.dropped += find.known
                earliest = find.course.time(float(find.known))
                time = max(earliest, find.seen)

    def reached(self, share: float) -> None:
        if (share := min(share, 1)) > self._done:
            self._progress(share - self._done)
            self._done = share
