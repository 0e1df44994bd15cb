"""The receiver's model: the engines of its two cores, and the sweep that steps the search."""

from __future__ import annotations

import numpy as np

from despread.models.cores.code_search.parameters import SAMPLE_WIDTH
from despread.models.cores.dsss_receiver.parameters import FIRST_SWEEP, DsssParameters
from despread.models.cores.tracker.parameters import TIME_WIDTH
from despread.models.dsp.cordic import wrap
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints, Whole


class ReceiverEngine(Engine):
    def __init__(self, spec: DsssParameters) -> None:
        self._spec, self._period = spec, round(spec.period)
        self._tracker, self._finder = spec.tracker.engine(), spec.finder.engine()
        self._fed = 0
        self._unfinished = np.empty((0, 2), np.int64)  # the samples of the period that has begun
        self._asked: list[int] | None = list(FIRST_SWEEP)
        self._code = self._doppler = self._bins = self._periods = 0
        self._waiting: list[tuple[int, list[int]]] = []  # rows, each with the sample that brings it

    def control(self, name: str, row: Ints) -> None:
        if name == "search":
            self._asked = row.tolist()
        else:
            self._tracker.control(name, row)

    def feed(self, rows: Ints) -> Outputs:
        first, period = self._fed, self._period
        samples, origin = np.concatenate([self._unfinished, rows]), first - len(self._unfinished)
        for end in range(period, len(samples) + 1, period):
            self._end_period(samples[end - period : end], origin + end)
        self._unfinished = samples[len(samples) - len(samples) % period :].copy()
        self._fed += len(rows)

        due = [each for each in self._waiting if each[0] < self._fed]
        del self._waiting[: len(due)]
        tracked = self._tracker.feed(rows)
        values = np.pad(tracked.values, ((0, 0), (0, 1)))
        if not due:
            return Outputs(values, tracked.needs)
        needs = np.array([sample - first for sample, _ in due])
        places = np.searchsorted(tracked.needs, needs)
        merged = np.insert(values, places, [row for _, row in due], axis=0)
        return Outputs(merged, np.insert(tracked.needs, places, needs))

    def _end_period(self, samples: Ints, end: int) -> None:
        """Search a period that ends before sample `end`, and choose what the next one is searched for."""
        spec, restarts = self._spec, False
        if self._bins and len(results := self._finder.feed(self._decimated(samples)).values):
            self._report(results[0].tolist(), end + self._period)
            self._doppler = wrap(self._doppler + spec.bin_step, spec.doppler_width)
            self._bins, restarts = self._bins - 1, True
        if self._asked:
            self._code, self._doppler, bins, self._periods = self._asked
            self._bins = bins if self._periods and self._code < len(spec.codes) else 0
            self._asked, restarts = None, True
        if restarts:
            width = spec.finder.controls["search"].fields[1].width
            doppler = wrap(_moved_down(self._doppler, spec.doppler_shift), width)
            self._finder.control("search", np.array([self._code, doppler, self._periods]))

    def _decimated(self, samples: Ints) -> Ints:
        spec, limit = self._spec, 1 << SAMPLE_WIDTH - 1
        levels = spec.levels(samples)
        sums = levels.reshape(-1, spec.decimation, 2).sum(axis=1) + (1 << max(0, spec.level_shift) >> 1)
        return np.asarray(np.clip(_moved_down(sums, spec.level_shift), -limit, limit - 1))

    def _report(self, result: list[int], earliest: int) -> None:
        spec, (peak, lag, noise) = self._spec, result
        sample = earliest + (spec.report_place - earliest) % spec.step
        fields = {
            "prompt_i": peak,
            "prompt_q": self._periods,
            "phase_noise": self._code,
            "doppler": self._doppler,
            "code_phase": lag << spec.lag_shift,
            "carrier_phase": noise,
            "time": sample // spec.step % (1 << TIME_WIDTH),
            "searched": 1,
        }
        self._waiting.append((sample, [fields.get(each.name, 0) for each in spec.output.fields]))


def _moved_down(value: Whole, places: int) -> Whole:
    return value >> places if places >= 0 else value << -places
