"""Finding the subframes in one satellite's bits, and with them the time at which each code period was sent.

The words and their parity are those of IS-GPS-200, section 20.3.5. A code period lasts a millisecond.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from despread.tasks.navigation.message import SUBFRAME_MS, WEEK_MS, Subframe

BIT_MS = 20
WORD_BITS = 30
WORD_MS = WORD_BITS * BIT_MS
WORDS = SUBFRAME_MS // WORD_MS
PREAMBLE = 0b10001011
_ONES = (1 << WORD_BITS) - 1
# What each parity bit sums, of the last two bits of the word before and the 24 bits of data.
_CHECKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)


def checked(bits: int) -> int | None:
    """The data of a word that follows two earlier bits in `bits`, or None if its parity fails.

    Inverting all 32 bits changes nothing.
    """
    data = (bits >> 6 ^ (0xFFFFFF if bits >> WORD_BITS & 1 else 0)) & 0xFFFFFF
    covered = bits >> WORD_BITS << 24 | data
    parity = 0
    for check in _CHECKS:
        parity = parity << 1 | (covered & check).bit_count() & 1
    return data if parity == bits & 0x3F else None


@dataclass(slots=True)
class Stretch:
    """Code periods whose words all passed parity, so that no bit was lost and no half cycle slipped."""

    first: int
    last: int
    # At the ends of the bits lie parts of words. The time holds for this much more, but the sign may not.
    lead: int = 0
    trail: int = 0
    offset_ms: int | None = None  # added to a count of periods, it gives the time of week of sending
    inverted: bool = False


@dataclass
class _Chain:
    """Words in a row that passed parity, at one of the 30 places where words may begin."""

    stretch: Stretch
    # One word in 64 passes by chance, and a word of equal bits passes anywhere. So next to a failed word,
    # the stretch gives up one word that is not of that kind. This is where it would end.
    proven: int
    after_failure: bool
    last_head: int = 0  # where the latest words that gave the time end
    words: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=WORDS))  # received, data


@dataclass
class _Candidate:
    subframe: Subframe
    begins: int
    inverted: bool
    chain: _Chain

    @property
    def offset_ms(self) -> int:
        return (self.subframe.tow_ms - self.begins) % WEEK_MS


class Arc:
    """One satellite, for as long as one count of its code periods runs."""

    def __init__(self, prn: int, deliver: Callable[[int, Subframe], None]) -> None:
        self.prn = prn
        self._deliver = deliver
        self._stretches: list[Stretch] = []
        self._chains: dict[int, _Chain] = {}
        self._doubted: deque[_Candidate] = deque(maxlen=2 * WORDS)
        self._recent = 0  # the last 32 bits
        self._count = 0  # of the bits since the last gap
        self._end: int | None = None  # of the last bit

    def feed(self, bits: ArrayLike, periods: ArrayLike) -> None:
        """Take bits, 1 where the prompt sum is negative, and the count of periods at which each begins.

        Bits may be missing, as while a loop is out of lock, and the bit edge may move.
        """
        for bit, period in zip(np.asarray(bits).tolist(), np.asarray(periods).tolist(), strict=True):
            if period != self._end:
                for place in list(self._chains):
                    self._break(place)
                self._count = 0
            self._recent = (self._recent << 1 | int(bit)) & 0xFFFFFFFF
            self._count += 1
            self._end = int(period) + BIT_MS
            if self._count >= WORD_BITS:
                self._word(self._end)

    def timing(self, periods: float) -> tuple[int, bool, bool] | None:
        """At a count of periods: the offset to the time of week, whether the carrier is inverted, and
        whether that sign is certain. It is None where the time is not certain."""
        index = bisect_right(self._stretches, periods, key=lambda stretch: stretch.first - stretch.lead)
        if index == 0:
            return None
        before = self._stretches[index - 1]
        assert before.offset_ms is not None
        bridged = index < len(self._stretches) and self._stretches[index].offset_ms == before.offset_ms
        if not bridged and periods > before.last + before.trail:
            return None
        return before.offset_ms, before.inverted, before.first <= periods <= before.last

    def _word(self, end: int) -> None:
        place, word = self._count % WORD_BITS, self._recent & _ONES
        data = checked(self._recent) if self._count >= WORD_BITS + 2 else None
        if data is None:
            self._break(place)
            # A subframe's first word needs no earlier bits, since every subframe ends in two zeros.
            data = checked(word if word >> WORD_BITS - 1 else word ^ _ONES)
            if data is None or data >> 16 != PREAMBLE:
                return
        if place not in self._chains:
            after_failure = self._count >= 2 * WORD_BITS + 2
            lead = 0 if after_failure else self._count * BIT_MS - WORD_MS
            stretch = Stretch(end - WORD_MS, end, lead, trail=WORD_MS + BIT_MS)
            self._chains[place] = _Chain(stretch, stretch.first, after_failure)
        chain = self._chains[place]
        chain.words.append((word, data))
        chain.stretch.last = end
        if word not in (0, _ONES):
            chain.proven = max(chain.proven, end - WORD_MS)
            if chain.after_failure:
                chain.stretch.first, chain.after_failure = end, False
        if len(chain.words) == WORDS:
            self._subframe(chain, end)

    def _break(self, place: int) -> None:
        if chain := self._chains.pop(place, None):
            chain.stretch.last, chain.stretch.trail = chain.proven, 0

    def _subframe(self, chain: _Chain, end: int) -> None:
        """Take the last ten words if they are a subframe, or keep them in doubt if they only may be.

        Data can look like the two words that head a subframe, and parity holds from there too. But ten
        words from a false head contain the true one, so ten words with a single head are certain. Others
        count once a second subframe gives the same time.
        """
        words = list(chain.words)
        sign = 0 if words[0][0] >> WORD_BITS - 1 else 0b11
        if not _is_head(words[0], words[1]) or words[-1][0] & 0b11 != sign:
            return
        subframe = Subframe(sum(data << 24 * k for k, (_, data) in enumerate(reversed(words))))
        found = _Candidate(subframe, end - SUBFRAME_MS, bool(sign), chain)
        single = not any(_is_head(*pair) for pair in pairwise(words[1:])) and words[-1][1] >> 16 != PREAMBLE
        agreeing = [each for each in self._doubted if each.offset_ms == found.offset_ms]
        expected = bool(self._stretches) and self._stretches[-1].offset_ms == found.offset_ms
        # Words that have given the time cannot give another, unless beyond doubt.
        if single or expected or (agreeing and chain.stretch.offset_ms is None):
            self._doubted.clear()
            for each in [*agreeing, found]:
                self._accept(each)
        else:
            self._doubted.append(found)

    def _accept(self, found: _Candidate) -> None:
        chain, end = found.chain, found.begins + SUBFRAME_MS
        if chain.stretch.offset_ms not in (None, found.offset_ms):
            # Whole words are missing from the capture, somewhere since the last head.
            old = chain.stretch
            chain.stretch = Stretch(found.begins + WORD_MS, old.last, trail=old.trail)
            old.last, old.trail = chain.last_head, 0
        elif chain.stretch.offset_ms is None:
            chain.stretch.first = min(chain.stretch.first, found.begins)
        if chain.stretch.offset_ms is None:
            chain.stretch.offset_ms, chain.stretch.inverted = found.offset_ms, found.inverted
            self._stretches.append(chain.stretch)
        chain.proven, chain.last_head = max(chain.proven, end), found.begins + 2 * WORD_MS
        chain.stretch.last = max(chain.stretch.last, end)
        self._deliver(self.prn, found.subframe)


def _is_head(telemetry: tuple[int, int], handover: tuple[int, int]) -> bool:
    """Whether two words have the preamble, a time that suits the subframe's number, and two last zeros."""
    sign = 0 if telemetry[0] >> WORD_BITS - 1 else 0b11
    count, number = handover[1] >> 7, handover[1] >> 2 & 0b111
    return (
        telemetry[1] >> 16 == PREAMBLE
        and handover[0] & 0b11 == sign
        and count < WEEK_MS // SUBFRAME_MS
        and number == (count - 1) % 5 + 1
    )
