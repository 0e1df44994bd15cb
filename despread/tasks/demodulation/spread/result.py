"""What the demodulation of a spread signal gives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.code_search import CodeSearch
from despread.models.cores.tracker import Tracker
from despread.models.streams import Floats, Stream
from despread.tasks.demodulation.result import Reception, error_ratio_db, median_of

_WIDTH = 16
SYMBOLS = Stream.of("y", _WIDTH, complex=True)
_RUN = 64  # symbols


class Start(NamedTuple):
    """What the host measured at a burst's start, and took out of the samples that the tracker got."""

    carrier_hz: float
    clock_error: float
    es_n0_db: float


class Runs(NamedTuple):
    """Runs of symbols in lock: the time of each in seconds, its MER, and its carrier."""

    seconds: Floats
    mer_db: Floats
    carrier_hz: Floats


def symbols_of(tracker: Tracker, rows: NDArray[Any]) -> NDArray[Any]:
    """The top bits of the prompt sums, rounded."""
    shift = tracker.sum_width - _WIDTH
    return np.asarray(rows[:, tracker.prompt_columns] + (1 << shift >> 1) >> shift)


@dataclass(frozen=True, eq=False)
class SpreadDemodulation(Reception):
    """The reception of a spread signal. `starts` and `trackers` go with `bursts`.

    `receiver` is the tracker of the longest burst.
    """

    receiver: Tracker
    search: CodeSearch
    carrier_hz: float
    starts: list[Start]
    trackers: list[Tracker]

    @property
    def symbols(self) -> NDArray[np.int32]:
        """A row of I, Q per symbol, which is zero where no channel ran."""
        return symbols_of(self.receiver, self.outputs).astype(np.int32)

    @property
    def offset_hz(self) -> Floats:
        """How far from `carrier_hz` the carrier was at each symbol in lock, and 0 at the others."""
        offsets = np.zeros(len(self.outputs))
        for number, burst in enumerate(self.bursts):
            rows = slice(burst.start_row, burst.end_row)
            offsets[rows] = self._carriers_hz(self.outputs[rows], number) - self.carrier_hz
        return offsets

    @cached_property
    def runs(self) -> list[Runs]:
        """Those of each burst."""
        return [Runs(*np.concatenate(list(self._runs(each)), axis=1)) for each in range(len(self.bursts))]

    @property
    def mer_db(self) -> float | None:
        """The median modulation error ratio of the `runs`. None without lock."""
        return median_of(*(each.mer_db for each in self.runs))

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        for burst, start in zip(summary["bursts"], self.starts, strict=True):
            burst |= start._asdict()
        return summary | {
            "carrier_hz": self.carrier_hz,
            "offset_hz": median_of(*(each.carrier_hz - self.carrier_hz for each in self.runs)),
            "mer_db": self.mer_db,
            "search": self.search.parameters,
        }

    def _carriers_hz(self, rows: NDArray[Any], number: int) -> Floats:
        """For some rows of the burst with this number."""
        tracker = self.trackers[number]
        loop = rows[:, tracker.output.column("doppler")] * tracker.doppler_step
        return np.asarray(self.starts[number].carrier_hz + loop)

    def _runs(self, number: int) -> Iterator[Floats]:
        burst = self.bursts[number]
        span, size = (burst.start_row, burst.end_row), min(_RUN, burst.end_row - burst.start_row)
        for rows, times in zip(
            self.record.outputs.blocks(*span), self.record.instants.blocks(*span), strict=True
        ):
            i, q = abs(symbols_of(self.receiver, rows).astype(float)).T
            columns = np.stack([times, i, i * i + q * q, self._carriers_hz(rows, number)])
            whole = columns[:, : len(rows) // size * size].reshape(len(columns), -1, size)
            time, along, power, carrier = whole.mean(axis=2)
            yield np.stack([time / self.baud, error_ratio_db(along**2, power), carrier])
