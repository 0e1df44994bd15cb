"""Gardner's timing-error detector (Yang, eq. 5.10 and C.5), and the lock detector beside it.

`now` and `before` are successive symbols and `mid` is the sample between them. Summed over I and Q:

            size of a sample y      slope: positive when the sampling is late
    sign    |y|                     mid · (sign(now) - sign(before)) / 2
    full    y²                      mid · (now - before) / 2

A locked loop samples where the signal is largest. So each block of symbols votes for lock if its on-time
sizes add up to more than its mid-symbol sizes, with the first few on-time ones left out as a margin. That
test needs no threshold in signal units, and no carrier lock.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Kind = Literal["sign", "full"]

# The level is the mean on-time size over about 2**LEVEL_BITS symbols.
LEVEL_BITS = 4
BLOCK = 32
# The score counts votes up and down. Lock is declared at its top and lost at zero.
TOP_SCORE = 4
SYMBOLS_TO_LOCK = TOP_SCORE * BLOCK
# Out of lock, the controller's integrator leaks once in so many symbols.
LEAK_PERIOD = 4


@dataclass(frozen=True)
class Detector:
    """`peak` is the greatest magnitude of a sample, and `margin` the on-time sizes that a block leaves out.

    In lock one fewer is left out, so that a weak signal does not make the flag flicker. The loop's gear is 0
    out of lock, 1 for `settling` blocks after lock (a power of two), and 2 from then on.
    """

    kind: Kind
    width: int
    parts: int
    peak: int
    margin: int
    settling: int

    @property
    def margins(self) -> tuple[int, int]:
        """Out of lock and in lock."""
        return self.margin, max(1, self.margin - 1)

    @property
    def reach(self) -> int:
        """The greatest size or slope."""
        return self.parts * (self.peak if self.kind == "sign" else self.peak**2)

    @property
    def latency(self) -> int:
        """Clocks from a sample to the start of its terms: those of a serial multiplier."""
        return 0 if self.kind == "sign" else self.width + 2


class RunningDetector:
    def __init__(self, detector: Detector) -> None:
        self._full, self._margins = detector.kind == "full", detector.margins
        self._now: Sequence[int] = [0] * detector.parts
        self._before: Sequence[int] = self._now
        self._count = self._score = self._sizes = self._locked_blocks = 0
        self.level = self.gear = 0
        self._settling, self.leaks = detector.settling, True
        self._excess = -1
        self.lock = False

    def on_time(self, now: Sequence[int]) -> None:
        """Take a symbol."""
        self._before, self._now = self._now, now
        self._count = (self._count + 1) % BLOCK
        if not self._count:
            self._vote()
        self.leaks = not self.lock and not self._count % LEAK_PERIOD
        size = sum([y * y for y in now]) if self._full else sum(map(abs, now))
        if self._count >= self._margins[self.lock]:
            self._excess += size
        self._sizes += size - self.level
        self.level = self._sizes >> LEVEL_BITS

    def between(self, mid: Sequence[int]) -> int:
        """Take the sample between the last two symbols, and return the slope."""
        slope = 0
        for y, now, before in zip(mid, self._now, self._before, strict=True):
            if self._full:
                self._excess -= y * y
                slope += y * (now - before) >> 1
            else:
                self._excess -= abs(y)
                slope += y * ((before < 0) - (now < 0))
        return slope

    def _vote(self) -> None:
        self._score = min(self._score + 1, TOP_SCORE) if self._excess >= 0 else max(self._score - 1, 0)
        was, self.lock = self.lock, self._score == TOP_SCORE or (self.lock and self._score > 0)
        self._locked_blocks = self._locked_blocks + 1 if was and self.lock else 0
        self.gear, self._excess = self.lock + (self._locked_blocks >= self._settling), -1
