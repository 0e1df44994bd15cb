"""All satellites' bits and measurements together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from math import inf
from statistics import median
from typing import Self

from despread.boards.flow.files import atomic_paths
from despread.boards.flow.targets import Target
from despread.tasks.navigation import rinex
from despread.tasks.navigation.fix import Position, locate
from despread.tasks.navigation.framing import Arc
from despread.tasks.navigation.message import WEEK_MS, Broadcast, Subframe
from despread.tasks.navigation.observations import Epoch, Measurement, Spool

_RETRY_S = 1.0  # between the instants at which a position is tried
_COMPARED = 4  # positions, of which the last is older than a code loop takes to settle
_DIP_DB = 1.5
_DRIFT_MS = 25  # from the rough clock, at which the receiver's is set again


class Navigator:
    """The host's part of a GPS receiver."""

    def __init__(self) -> None:
        self.subframes: Counter[int] = Counter()  # for each PRN, those with ten good words and a sure time
        self._broadcast = Broadcast()
        self._spool = Spool()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def follow(self, prn: int) -> Arc:
        """Begin a count of a satellite's code periods. One that is lost and found again needs a new one."""
        return Arc(prn, self._take)

    def measure(self, time_s: float, measurements: Iterable[Measurement]) -> None:
        """Take the measurements of one instant, which is `time_s` after the capture's first sample."""
        self._spool.add(time_s, measurements)

    @property
    def has_time(self) -> bool:
        """Whether any measurement has a time of week, and subframe 1 has given the week."""
        return self._broadcast.span is not None and any(self._spool.epochs())

    def position(self) -> Position | None:
        """The latest position that can be trusted.

        A few dropped samples throw all code loops off for a second or two. Their signals then seem weaker.
        """
        fixes = list(islice(self._fixes(), _COMPARED))
        clearest = max((level for _, level in fixes), default=0)
        return next((position for position, level in fixes if level > clearest - _DIP_DB), None)

    def write_rinex(self, observations: Target, navigation: Target) -> None:
        """Write both files, or neither. It needs `has_time`."""
        if not self.has_time:
            raise ValueError("no measurement has a time")
        contents = (
            rinex.observation_lines(self._clocked(), self.position()),
            rinex.navigation_lines(self._broadcast),
        )
        with atomic_paths(observations, navigation) as paths:
            for path, lines in zip(paths, contents, strict=True):
                with path.open("w", encoding="ascii", newline="\n") as file:
                    file.writelines(f"{line}\n" for line in lines)

    def _take(self, prn: int, subframe: Subframe) -> None:
        self.subframes[prn] += 1
        self._broadcast.add(prn, subframe)

    def _fixes(self) -> Iterator[tuple[Position, float]]:
        """Positions from the capture's end backwards, each with its satellites' median C/N0."""
        if span := self._broadcast.span:
            near, tried = span[1], inf
            for epoch in self._spool.epochs(backwards=True):
                if epoch.time_s <= tried - _RETRY_S and epoch.confirmed:
                    near, tried = round(epoch.rough_clock_ms(near) / 1000 + epoch.time_s), epoch.time_s
                    if position := locate(epoch, self._broadcast, near):
                        yield position, median(each.measured.cn0_dbhz for each in epoch.observations)

    def _clocked(self) -> Iterator[tuple[Epoch, int]]:
        """Each epoch with the receiver's clock, which counts samples and is set in whole milliseconds."""
        assert self._broadcast.span
        near, clock_ms = self._broadcast.span[0], None
        for epoch in self._spool.epochs():
            rough_ms = epoch.rough_clock_ms(near)
            near = round(rough_ms / 1000 + epoch.time_s)
            if clock_ms is None or abs(clock_ms - rough_ms) > _DRIFT_MS:
                fix = locate(epoch, self._broadcast, near)
                clock_ms = fix.week * WEEK_MS + round(1000 * (fix.tow_s - fix.time_s)) if fix else rough_ms
            yield epoch, clock_ms
