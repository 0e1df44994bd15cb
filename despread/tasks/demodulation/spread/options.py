"""From what the user says of a spread signal to the two cores."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from despread.models.codes.names import brief
from despread.models.codes.sets import canonical_set, members, stored_chips
from despread.models.cores.code_search import CodeSearch
from despread.models.cores.tracker import Tracker
from despread.models.cores.tracker.parameters import MIN_CHIPS
from despread.models.cores.tracker.rules import BANDWIDTHS
from despread.models.errors import InputError
from despread.models.options import flag
from despread.tasks.demodulation.spread.front_end import KEPT
from despread.tasks.demodulation.spread.search import LOOK

# The least and the most of each loop's bandwidth, over the baud rate.
_LOOPS = {"carrier_bandwidth": BANDWIDTHS["pll_bandwidth"], "timing_bandwidth": BANDWIDTHS["dll_bandwidth"]}
# Those bandwidths from each Es/N0 in dB up. They are as wide as a small loss allows, to follow motion.
_BY_LEVEL = {-math.inf: (0.01, 0.002), 4: (0.025, 0.003), 10: (0.05, 0.008), 15: (0.08, 0.02)}
# The frequency loop has nothing to pull in. It is narrow, since it also widens the code loop at first.
_FREQUENCY_BANDWIDTH = 0.002
_WIDTH = 8  # bits
_CHIP_RATES = 1, 1e10  # that the tracker takes


class Link:
    """A signal with one period of `code` in each symbol. `options` may set the bandwidths of the loops."""

    def __init__(self, code: Any, baud: float, options: Mapping[str, Any]) -> None:
        self.code, self.baud = canonical_set(code), baud
        first, *others = members(self.code)
        if others:
            raise InputError(f"--code names {1 + len(others)} codes; give one, such as --code {brief(first)}")
        self.sequence = stored_chips(self.code)[0]
        self.chips = len(self.sequence)
        if self.chips < MIN_CHIPS:
            raise InputError(
                f"the code has {self.chips} chips; use {MIN_CHIPS} or more, such as --code barker:11"
            )
        if not _CHIP_RATES[0] <= self.chips * baud <= _CHIP_RATES[1]:
            raise InputError(
                f"--baud {baud:.10g} makes {self.chips * baud:.3g} chips a second, and the tracker takes "
                "1 to 1e10; give the symbols per second"
            )
        self._loops = _bandwidths(options)
        self.digits = 3 - math.floor(math.log10(baud))  # of a frequency in hertz that are worth giving
        self._tracker = cache(self._make_tracker)
        self.search = CodeSearch(code=self.code, chip_rate=self.chips * baud, periods=LOOK)

    def trackers(self, ratio: float) -> Iterator[Tracker]:
        """The tracker for a burst whose Es/N0 is `ratio`, and then those with wider loops."""
        least = max(db for db in _BY_LEVEL if 10 ** (db / 10) <= max(ratio, 0))
        rows = (
            dict(zip(_LOOPS, row, strict=True)) | self._loops for db, row in _BY_LEVEL.items() if db >= least
        )
        return (self._tracker(*loops) for loops in dict.fromkeys(tuple(row.values()) for row in rows))

    def _make_tracker(self, carrier: float, timing: float) -> Tracker:
        return Tracker(
            code=self.code,
            width=_WIDTH,
            samples_per_chip=KEPT,
            chip_rate=self.chips * self.baud,
            pll_bandwidth=carrier * self.baud,
            dll_bandwidth=timing * self.baud,
            fll_bandwidth=_FREQUENCY_BANDWIDTH * self.baud,
        )


def _bandwidths(options: Mapping[str, Any]) -> dict[str, float]:
    given = {name: value for name, value in options.items() if value is not None}
    if str(given.pop("modulation", "bpsk")).lower() != "bpsk":
        raise InputError("a signal with --code is BPSK; use --modulation bpsk, or leave out --code")
    for name, value in given.items():
        if name not in _LOOPS:
            raise InputError(f"a signal with --code has no {flag(name)}; leave it out")
        least, most = _LOOPS[name]
        if not (isinstance(value, numbers.Real) and least <= float(value) <= most):
            raise InputError(
                f"with --code, {flag(name)} is {least:g} to {most:g} of the baud rate; "
                f"use one such as {flag(name)} {most / 5:g}"
            )
    return given
