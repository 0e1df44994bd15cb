"""The search for any code: one code and one Doppler shift against every code phase."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from despread.models.codes import chips
from despread.models.codes.option import boc_option, chip_rate_option, codes_option
from despread.models.codes.sets import MAX_CODES, stored_chips
from despread.models.cores.code_search.base import SearchSpec
from despread.models.cores.code_search.parameters import (
    BOC_CHIP,
    MAX_PERIODS,
    PERIODS,
    PLAIN_CHIP,
    STEPS_PER_CHIP_RATE,
)
from despread.models.errors import InputError
from despread.models.options import option
from despread.models.options.frequencies import value_of
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.streams import Field, Ints, Stream

MIN_CHIPS = 4
_RATE_ERROR = 0.01  # a board makes the clock of its pins only to within half of this
_CODE = Field("code", (MAX_CODES - 1).bit_length(), signed=False)
_DOPPLER = Field("doppler", (STEPS_PER_CHIP_RATE - 1).bit_length())  # half the chip rate, either way
_REFERENCE = Stream((Field("chip", 1, signed=False), Field("first", 1, signed=False)))


@dataclass(frozen=True, kw_only=True)
class CodeSearch(SearchSpec):
    """Searches `periods` code periods for one of its codes at one Doppler shift, and gives one transfer:

    `peak`, the greatest sum of magnitudes; its `lag`, the first sample of a code period; and `noise`, the
    total over all lags. It then searches again, until the side stream `search` starts another search.

    It takes 4-bit I and Q at `sample_rate`, which is two samples per chip, or four with `boc`.
    """

    name = "code-search"

    code: str = codes_option(MIN_CHIPS)
    chip_rate: float = chip_rate_option(
        " It gives the Doppler shift its scale. The input has two samples per chip."
    )
    boc: bool = boc_option(" The input then has four samples per chip.")
    code_number: int = option(
        0,
        "The stored code to search for after reset. The side stream `search` changes it, --doppler and "
        "--periods at run time.",
        low=0,
        high=MAX_CODES - 1,
        group="main",
    )
    doppler: float = option(
        0.0,
        "The Doppler shift or carrier offset to search at after reset, in Hz. It is less than half the chip "
        "rate, either way.",
        per="second",
        group="main",
    )
    periods: int = option(
        20,
        "The code periods that a search adds up. More of them find weaker signals.",
        low=1,
        high=MAX_PERIODS,
        group="main",
    )
    programmable: bool = option(
        False,
        "Add the side stream `reference`, which loads a new code in place of code 0, one chip at a time.",
    )
    batch: int | None = option(
        None,
        "The chips that are correlated at once. More take more logic, and fewer clocks for each sample. "
        "The default shrinks to use the spare clocks of a large --input-spacing.",
        low=2,
        group="tuning",
        default_text="a fifth of the code, up to 205",
    )

    def _validate(self) -> None:
        if self.chips < MIN_CHIPS:
            raise InputError(
                f"the code has {self.chips} chips; use {MIN_CHIPS} or more, such as --code barker:13"
            )
        self.search(self.code_number, self.doppler, self.periods)
        self._settle_batch()

    @classmethod
    def options_at(cls, options: dict[str, Any], sample_rate: Callable[[], float | None]) -> dict[str, Any]:
        samples = len(BOC_CHIP if value_of(cls, options, "boc") else PLAIN_CHIP)
        wanted = samples * value_of(cls, options, "chip_rate")
        if (rate := sample_rate()) and abs(rate / wanted - 1) > _RATE_ERROR:
            raise InputError(
                f"{samples} samples per chip make {wanted:.10g} a second, and the input has {rate:.10g}; "
                f"resample, or use --chip-rate {rate / samples:.10g}"
            )
        return options

    @property
    def table(self) -> Ints:
        return stored_chips(self.code)

    @property
    def chips(self) -> int:
        return int(self.table.shape[1])

    def table_row(self, number: int) -> int:
        return number if number < len(self.table) else 0

    @property
    def chip_shape(self) -> tuple[int, ...]:
        return BOC_CHIP if self.boc else PLAIN_CHIP

    @property
    def sample_rate(self) -> float:
        return self.samples_per_chip * self.chip_rate

    @property
    def first_search(self) -> list[int]:
        return self.search(self.code_number, self.doppler, self.periods)

    def search(self, code: int, doppler: float, periods: int) -> list[int]:
        """The transfer on the side stream that starts a search. `code` counts from 0. `doppler` is in Hz."""
        return self._search(code, doppler, periods)

    def sums(self, rows: Ints, code: int | Sequence[int], doppler: float) -> Ints:
        """Each lag's sum of magnitudes over the whole periods of `rows`: what a search finds the peak of.

        Several codes give a row each, in less time than one by one.
        """
        return self._sums(rows, code, doppler)

    def _check(self, number: int, doppler: float) -> None:
        if not 0 <= number < len(self.table):
            raise InputError(f"no stored code has the number {number}; use 0 to {len(self.table) - 1}")
        if not abs(doppler) <= self.max_doppler:
            raise InputError(
                f"a Doppler shift of {doppler:g} Hz is beyond half the chip rate; "
                f"use at most {0.9999 * self.max_doppler:.5g} either way, or correct --chip-rate"
            )

    @property
    def input(self) -> Stream:
        return replace(super().input, rms=self.input_rms)

    @property
    def controls(self) -> Mapping[str, Stream]:
        search = {"search": Stream((_CODE, _DOPPLER, PERIODS))}
        return search | {"reference": _REFERENCE} if self.programmable else search

    def setting(self, name: str) -> Setting:
        return Setting() if name == "reference" else super().setting(name)

    def meaning(self, name: str, value: Value) -> Meaning:
        if name == "search":
            return self._search_meaning(value, code=(0, len(self.table) - 1))
        if value.code is None and len(value.parts) == len(_REFERENCE.fields):
            return super().meaning(name, value)
        code = chips(value.code or value.parts)
        if len(code) != self.chips or (abs(code) != 1).any():
            raise InputError(f"this core cannot load that code; give one of {self.chips} chips of +1 or -1")
        return Meaning(np.column_stack([code > 0, np.arange(len(code)) == 0]).astype(np.int64), staged=True)

    def datasheet(self) -> dict[str, Any]:
        figures = {"codes": len(self.table), "sample_rate_hz": self.sample_rate}
        return figures | super().datasheet() | {"max_doppler_hz": self.max_doppler}
