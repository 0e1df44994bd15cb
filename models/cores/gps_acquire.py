"""The GPS acquisition core: one PRN and one Doppler bin against every code phase.

It is the search of `code_search`, with shift registers in place of a table of codes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from despread.models.codes import gps_ca, m_sequence
from despread.models.cores.code_search.base import SearchSpec
from despread.models.cores.code_search.parameters import MAX_PERIODS as MAX_PERIODS
from despread.models.cores.code_search.parameters import PERIODS
from despread.models.cores.code_search.parameters import SAMPLE_RMS as SAMPLE_RMS
from despread.models.cores.code_search.parameters import SAMPLE_WIDTH as SAMPLE_WIDTH
from despread.models.errors import InputError
from despread.models.options import option
from despread.models.settings.value import Meaning, Value
from despread.models.signals.systems import CHIP_RATE
from despread.models.streams import Field, Ints, Stream

SAMPLE_RATE = 2 * CHIP_RATE
PRNS = 32
DOPPLER_WIDTH = 16
MAX_DOPPLER = 250_000

# The feedback taps of G1 and G2, a preferred pair, by degree.
REGISTERS = {
    5: ((5, 2), (5, 4, 3, 2)),
    6: ((6, 1), (6, 5, 2, 1)),
    7: ((7, 3), (7, 3, 2, 1)),
    10: ((10, 3), (10, 9, 8, 6, 3, 2)),
}


@dataclass(frozen=True, kw_only=True)
class GpsAcquire(SearchSpec):
    """Searches `periods` code periods for one PRN at one Doppler shift, and gives one transfer:

    `peak`, the greatest sum of magnitudes; its `lag`, the first sample of a code period; and `noise`, the
    total over all lags. It then searches again, until the side stream `search` starts another search.
    """

    name = "gps-acquire"
    rereads_input = True

    prn: int = option(
        1,
        "The PRN number of the satellite to search for after reset. The side stream `search` changes it, "
        "--doppler and --periods at run time.",
        low=1,
        high=PRNS,
        group="main",
    )
    doppler: float = option(
        0.0,
        "The Doppler shift to search at after reset, in Hz.",
        low=-MAX_DOPPLER,
        high=MAX_DOPPLER,
        per="second",
        group="main",
    )
    periods: int = option(
        20,
        "The code periods, of 1 ms each, that a search adds up. More of them find weaker satellites.",
        low=1,
        high=MAX_PERIODS,
        group="main",
    )
    batch: int | None = option(
        None,
        "The chips that are correlated at once. More take more logic, and fewer clocks for each sample. "
        "From an --input-spacing of 7 up, the default shrinks to use the spare clocks.",
        low=2,
        group="tuning",
        default_text="a fifth of the code",
    )
    degree: Literal[5, 6, 7, 10] = option(
        10,
        "The code has 2^degree - 1 chips. 10 is GPS, and 5, 6 and 7 give short Gold codes for slow "
        "simulators.",
    )

    def _validate(self) -> None:
        self._settle_batch()

    @property
    def chips(self) -> int:
        return (1 << self.degree) - 1

    @property
    def sample_rate(self) -> float:
        return SAMPLE_RATE

    @cached_property
    def table(self) -> Ints:
        return np.array([self.code(prn) for prn in range(1, PRNS + 1)])

    def table_row(self, number: int) -> int:
        return (number - 1) % PRNS

    @property
    def first_search(self) -> list[int]:
        return self.search(self.prn, self.doppler, self.periods)

    def code(self, prn: int) -> Ints:
        """A PRN's chips. A short code's G2 is delayed by the PRN."""
        if self.degree == 10:
            return gps_ca(prn)
        first, second = (m_sequence(taps) for taps in REGISTERS[self.degree])
        return -first * np.roll(second, prn)

    def search(self, prn: int, doppler: float, periods: int) -> list[int]:
        """The transfer on the side stream that starts a search. `doppler` is in Hz."""
        return self._search(prn, doppler, periods)

    def sums(self, rows: Ints, prn: int | Sequence[int], doppler: float) -> Ints:
        """Each lag's sum of magnitudes over the whole periods of `rows`: what a search finds the peak of.

        Several PRNs give a row each, in less time than one by one.
        """
        return self._sums(rows, prn, doppler)

    def _check(self, number: int, doppler: float) -> None:
        if number not in range(1, PRNS + 1):
            raise InputError(f"GPS has no PRN {number}; use 1 to {PRNS}")
        if not abs(doppler) <= self.max_doppler:
            raise InputError(
                f"the search cannot reach a Doppler shift of {doppler:g} Hz; "
                f"use at most {MAX_DOPPLER} either way"
            )

    @property
    def controls(self) -> Mapping[str, Stream]:
        return {"search": Stream((Field("prn", 6, signed=False), Field("doppler", DOPPLER_WIDTH), PERIODS))}

    def meaning(self, name: str, value: Value) -> Meaning:
        return self._search_meaning(value, prn=(1, PRNS))
