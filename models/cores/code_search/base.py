"""A search's parameters, joined with its model and its datasheet."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from despread.models.cores.code_search.engine import (
    ChipLevels,
    Searcher,
    Spectra,
    code_spectra,
    lag_sums,
    result_of,
)
from despread.models.cores.code_search.parameters import MAX_PERIODS, SearchParameters
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.spec import Engine
from despread.models.streams import Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SearchSpec(SearchParameters):
    """All that `CodeSearch` and `GpsAcquire` share. They differ in their options and their codes."""

    def setting(self, name: str) -> Setting:
        return Setting(self.first_search, turns={"doppler": 1 << self.phase_width})

    @property
    def max_doppler(self) -> float:
        """In hertz, either way."""
        stream = self.controls["search"]
        return stream.fields[stream.column("doppler")].high * self.doppler_step

    @abstractmethod
    def _check(self, number: int, doppler: float) -> None:
        """Refuse a code or a Doppler shift that the core would take for another."""

    def _search(self, number: int, doppler: float, periods: int) -> list[int]:
        self._check(number, doppler)
        meaning = self._search_meaning(Value([number, self.doppler_word(doppler), periods]))
        row: list[int] = meaning.rows[0].tolist()
        return row

    def _search_meaning(self, value: Value, **limits: tuple[int, int]) -> Meaning:
        """The Doppler shift may have a unit. A code or a count that the core would wrap is refused."""
        value = value.from_hertz(1, self.doppler_word)
        rows = value.transfer(self.controls["search"], periods=(1, MAX_PERIODS), **limits)
        return Meaning(rows, Fraction(1, self.length * int(rows[0, -1])))

    def engine(self) -> Engine:
        return Searcher(self)

    @cached_property
    def _spectra(self) -> Spectra:
        return code_spectra(self.table)

    def _sums(self, rows: Ints, numbers: int | Sequence[int], doppler: float) -> Ints:
        each_number = np.ravel(numbers).tolist()
        for number in each_number:
            self._check(number, doppler)
        whole = rows[: len(rows) - len(rows) % self.length]
        levels = ChipLevels(self, self.doppler_word(doppler)).feed(whole)
        codes = self._spectra[[self.table_row(number) for number in each_number]]
        return lag_sums(self, levels, codes).reshape(*np.shape(numbers), self.length)

    def result(self, sums: Ints) -> Ints:
        """The core's `peak`, `lag` and `noise` for each row of `sums`."""
        return result_of(self, sums)

    def datasheet(self) -> dict[str, Any]:
        return {
            "lags": self.length,
            "input_rms": self.input_rms,
            "doppler_step_hz": self.doppler_step,
            "clocks_per_search": self.periods * self.length * self.interval,
        }

    def plot(self, figure: Figure) -> None:
        axes, number = figure.subplots(), self.first_search[0]
        code = np.kron(np.roll(self.table[self.table_row(number)], self.chips // 3), self.chip_shape)
        rows = np.column_stack([2 * code, np.zeros_like(code)])
        offsets = np.linspace(-2, 2, 41) * self.sample_rate / self.length
        offsets = offsets.clip(-self.max_doppler, self.max_doppler)  # which the shortest codes reach
        axes.plot(offsets, [self._sums(rows, number, offset).max() for offset in offsets])
        axes.set(title="The peak of one period, with no noise", xlabel="Doppler error, Hz", ylabel="peak")
