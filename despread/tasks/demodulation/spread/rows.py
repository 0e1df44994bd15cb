"""The bursts of a recording, joined into one row for each symbol period."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.tracker import Tracker
from despread.models.streams import Floats
from despread.tasks.demodulation.bursts import Burst
from despread.tasks.demodulation.spread.result import Start, symbols_of
from despread.tasks.demodulation.spread.tracking import Run
from despread.tasks.demodulation.streaming import Record, Streaming
from despread.tasks.demodulation.table import BLOCK, Table

_TAIL = 8  # symbols that are kept behind a burst, as its end is not sure


class Rows:
    """The tracker's rows where it ran, and zeros between. `tracker` is that of the longest burst."""

    def __init__(self, tracker: Tracker, baud: float, streaming: Streaming) -> None:
        self.tracker, self._baud, self._streaming = tracker, baud, streaming
        self.record = Record(Table(np.int64, len(tracker.output.fields)), Table(np.float64))
        self.bursts: list[Burst] = []
        self.starts: list[Start] = []
        self.trackers: list[Tracker] = []
        self._tail = self.record.outputs[:]  # of the last burst, which the next one may replace
        self._next = 0.5  # the time of the next row

    def add(self, run: Run, start: Start) -> None:
        self.fill(float(run.times[:1][0]))
        first, stop = len(self.record.outputs), run.burst.stop
        for rows, times in zip(run.rows.blocks(0, stop), run.times.blocks(0, stop), strict=True):
            self._write(rows, times)
        self._tail = run.rows[stop : stop + (_TAIL if run.lost else BLOCK)]
        if all(len(run.burst) > each.end_row - each.start_row for each in reversed(self.bursts)):
            self.tracker = run.tracker
        self.bursts.append(Burst.of(first + run.burst.start, first + stop, self.record.instants, self._baud))
        self.starts.append(start)
        self.trackers.append(run.tracker)

    def fill(self, time: float) -> None:
        """Add the rows that come before one at this time."""
        # The first row is that of the first symbol that lies mostly in the recording.
        left = math.floor(time - self._next + 0.5 - 1e-3)
        while left > 0:
            rows = np.zeros((min(left, BLOCK), self._tail.shape[1]), np.int64)
            rows[: len(self._tail)], self._tail = self._tail[: len(rows)], self._tail[:0]
            self._write(rows, np.arange(len(rows), dtype=np.float64) + self._next)
            left -= len(rows)

    def _write(self, rows: NDArray[Any], times: Floats) -> None:
        self.record.outputs.append(rows)
        self.record.instants.append(times)
        self._streaming.write(symbols_of(self.tracker, rows))
        self._next = float(times[-1]) + 1
