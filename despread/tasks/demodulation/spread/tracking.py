"""One burst through the `tracker` core, from its start until the signal is lost."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.tracker import Tracker
from despread.models.cores.tracker.readings import since_reset
from despread.models.streams import Floats, Ints
from despread.sim.bench import Bench
from despread.tasks.blocks import regrouped
from despread.tasks.demodulation.spread import evidence
from despread.tasks.demodulation.spread.front_end import KEPT, Course, FrontEnd, inputs, level
from despread.tasks.demodulation.spread.search import Find
from despread.tasks.demodulation.table import Table

_LEAD, _LONGEST_LEAD = 16, 8  # symbols ahead of a burst at an Es/N0 of 1, as its start is not sure
_FED = 1 << 16  # samples at once
_FLUSH = 16  # symbols of silence, in which even hardware brings out the last row


class Run(NamedTuple):
    """The tracker's row and the time of each symbol. Those of `burst` held the signal.

    The signal was `lost` behind them, unless the recording ended before that was sure.
    """

    tracker: Tracker
    rows: Table
    times: Table
    burst: range
    lost: bool


def track(
    front_end: FrontEnd, bench: Bench, find: Find, earliest: float, reached: Callable[[float], object]
) -> Run:
    """Start a channel just ahead of the burst, though not before `earliest`, and stop it behind."""
    tracker = bench.spec
    assert isinstance(tracker, Tracker)
    lead = math.ceil(min(_LEAD / max(find.ratio, 1), _LONGEST_LEAD))
    lead = max(0, min(lead, -find.course.first_after(earliest)))
    period = KEPT * front_end.chips
    rms = level(front_end.read(find.course, 0, min(find.known * period, _FED), KEPT))
    course = find.course.counted_from(-lead - 1)  # a channel gives no sums for its first period
    rows, times = Table(np.int64, len(tracker.output.fields)), Table(np.float64)

    def symbols() -> Iterator[NDArray[Any]]:
        ahead = lead
        for block, middles in _outputs(front_end, bench, tracker, course, rms):
            rows.append(block)
            times.append(middles)
            reached(middles.max(initial=0))
            yield block[ahead:, tracker.prompt_columns] @ np.array([1, 1j])
            ahead = max(0, ahead - len(block))

    judge = evidence.Judge(find.known, find.ratio)
    for run in regrouped(symbols(), evidence.RUN):
        if len(run):
            judge.add(run)
        if judge.lost:
            break
    bench.control("channel", tracker.stop_row(0))
    bench.finish()
    bench.check()
    return Run(tracker, rows, times, range(lead, lead + judge.length), judge.lost)


def _outputs(
    front_end: FrontEnd, bench: Bench, tracker: Tracker, course: Course, rms: float
) -> Iterator[tuple[Ints, Floats]]:
    """The rows with sums, and the times of their symbols' middles, up to the recording's end."""
    chips, period = front_end.chips, KEPT * front_end.chips
    if bench.inputs:
        bench.reset()
    # The samples are in step with the signal, so the channel starts at no Doppler shift and no delay.
    bench.control("channel", tracker.start_row(0, 0, 0, 0, pull_in=False))
    fed, size = 0, min(_FED, 2 * evidence.RUN * period)
    while True:
        wave = front_end.read(course, (fed - 0.5) / period, size, KEPT)
        block = bench.feed(inputs(wave, rms, tracker))
        fed, size = fed + size, min(_FED, 2 * size)
        block = block[block[:, tracker.output.column("has_sums")] > 0]
        read = tracker.readings(block)
        now = since_reset(tracker, read.sample, fed) / period
        # A row comes up to a third of a period after its symbol has ended.
        since = (now - read.code_phase_chips / chips + 0.25) % 1 - 0.25
        middles = course.time(now - since - 0.5)
        inside = middles < front_end.duration
        yield block[inside], middles[inside]
        if not inside.all() or course.time(fed / period - _FLUSH) > front_end.duration:
            return
