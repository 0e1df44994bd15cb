"""The tracker's measurements, kept in a temporary file until the bits have told their time."""

from __future__ import annotations

import os
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from despread.boards.flow.files import needing_temporary_room
from despread.tasks.navigation.framing import WORD_MS, Arc
from despread.tasks.navigation.message import WEEK_MS, wrapped

_ROW = struct.Struct("<dIddff?")
_BLOCK = 1024 * _ROW.size
# Signals take from 65 to 90 ms to reach the ground, so the times of sending lie no further apart than this.
_SPREAD_MS = 30
_USUAL_TRAVEL_MS = 76
# A loss of whole code periods leaves the loops in lock, and shows only in the bits. The bit edge takes up to
# a second to follow it, and a time reaches a word beyond the last good one.
_CONFIRMED_MS = 1000 + WORD_MS


@dataclass(frozen=True)
class Measurement:
    """One satellite at one instant. Give one only while it is in lock."""

    arc: Arc
    periods: float  # the arc's count with its fraction: 7.25 is a quarter of the way through period 7
    carrier_cycles: float  # the integral of the Doppler from any origin, without the intermediate frequency
    doppler_hz: float  # positive while the satellite comes nearer
    cn0_dbhz: float
    slipped: bool = False  # whether the phase loop may have slipped since the measurement before


@dataclass(frozen=True)
class Observation:
    """A measurement whose time of sending is known."""

    measured: Measurement
    offset_ms: int
    inverted: bool
    sign_known: bool

    @property
    def confirmed(self) -> bool:
        later = self.measured.arc.timing(self.measured.periods + _CONFIRMED_MS)
        return later is not None and later[0] == self.offset_ms


@dataclass(frozen=True)
class Epoch:
    """The observations of one instant. A `clock_ms` is the GPS time of the capture's first sample."""

    time_s: float
    observations: list[Observation]

    @property
    def confirmed(self) -> bool:
        """Whether most satellites' later bits show that no samples were dropped just before this instant."""
        return 2 * sum(each.confirmed for each in self.observations) > len(self.observations)

    def travel_ms(self, observation: Observation, clock_ms: int) -> float:
        """The pseudorange. Whole numbers and fractions are taken apart, to keep its millimetres."""
        whole, fraction = divmod(1000 * self.time_s - observation.measured.periods, 1)
        return wrapped(clock_ms - observation.offset_ms + int(whole), WEEK_MS) + fraction

    def rough_clock_ms(self, near: int) -> int:
        """A clock that is right to about 15 ms, in the week that puts this instant nearest to `near`."""
        clock_ms = 1000 * near - round(1000 * self.time_s)
        travels = sorted(self.travel_ms(each, clock_ms) for each in self.observations)
        return clock_ms + _USUAL_TRAVEL_MS - round(travels[len(travels) // 2])

    def agreeing(self) -> Epoch:
        """Without the satellites whose time is not that of the majority."""
        for witness in self.observations:
            clock_ms = Epoch(self.time_s, [witness]).rough_clock_ms(0)
            group = [
                each
                for each in self.observations
                if abs(self.travel_ms(each, clock_ms) - _USUAL_TRAVEL_MS) < _SPREAD_MS
            ]
            if 2 * len(group) > len(self.observations):
                return Epoch(self.time_s, group)
        return Epoch(self.time_s, [])


class Spool:
    """Measurements in the order of their instants."""

    def __init__(self) -> None:
        with needing_temporary_room():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._numbers: dict[Arc, int] = {}

    def close(self) -> None:
        with suppress(OSError):  # on a full disk it tries again to write what nobody will read
            self._file.close()

    def add(self, time_s: float, measurements: Iterable[Measurement]) -> None:
        with needing_temporary_room():
            self._file.seek(0, os.SEEK_END)
            for each in measurements:
                number = self._numbers.setdefault(each.arc, len(self._numbers))
                values = (each.periods, each.carrier_cycles, each.doppler_hz, each.cn0_dbhz)
                self._file.write(_ROW.pack(time_s, number, *values, each.slipped))
            self._file.flush()

    def epochs(self, backwards: bool = False) -> Iterator[Epoch]:
        """Those instants at which the time of any satellite is known."""
        arcs = list(self._numbers)
        for time_s, rows in groupby(self._rows(-1 if backwards else 1), key=lambda row: row[0]):
            measured = [Measurement(arcs[row[1]], *row[2:]) for row in rows]
            # Should two channels follow one satellite, the stronger stands for it.
            timed = {
                each.arc.prn: Observation(each, *timing)
                for each in sorted(measured, key=lambda each: (each.arc.prn, each.cn0_dbhz))
                if (timing := each.arc.timing(each.periods))
            }
            epoch = Epoch(time_s, list(timed.values())).agreeing()
            if epoch.observations:
                yield epoch

    def _rows(self, direction: int) -> Iterator[Sequence[Any]]:
        for start in range(0, self._file.seek(0, os.SEEK_END), _BLOCK)[::direction]:
            self._file.seek(start)
            yield from list(_ROW.iter_unpack(self._file.read(_BLOCK)))[::direction]
