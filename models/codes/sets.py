"""Several codes in one text, such as `gps:1-32 sbas:120-158`, for a core that stores them all."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from despread.models.codes.checks import Chips
from despread.models.codes.names import KINDS, brief, canonical, chips
from despread.models.errors import InputError

MAX_CODES = 256
MAX_STORED_CHIPS = 4096  # in one code

# It starts only at a gap's first character, or a long gap would take quadratic time.
_BETWEEN_CODES = re.compile(rf"(?<![\s,;])[\s,;]++(?=(?:{'|'.join(KINDS)})\s*:)", re.IGNORECASE)
# The last number of a numbered code may be a range.
_RANGE = re.compile(r"((?!file|bits|hex|chips)\w+:(?:\d+,)?)(\d{1,6})-(\d{1,6})", re.ASCII)


def canonical_set(codes: Any) -> str:
    """Checked text for codes that needs no file. They are a text, one code's chips, or a list of either."""
    entries = codes if _is_list_of_codes(codes) else [codes]
    _check_count(len(entries))
    text = " ".join(name for entry in entries for name in _canonical_names(entry))
    stored_chips(text)
    return text


def members(text: str) -> list[str]:
    """The name of each code in a canonical text, in the order in which a core numbers them from 0."""
    names = []
    for name in _names(text):
        names.append(name)
        _check_count(len(names))
    return names


@lru_cache(maxsize=64)
def stored_chips(text: str) -> Chips:
    """The chips of a canonical text's codes, a row for each. All are +1 or -1."""
    names = members(text)
    rows = [chips(name) for name in names]
    for name, row in zip(names, rows, strict=True):
        if len(row) > MAX_STORED_CHIPS or (abs(row) != 1).any():
            raise InputError(
                f"{brief(name)} cannot be stored; use a code of up to {MAX_STORED_CHIPS} chips "
                "that are all +1 or -1, such as gold:7,3"
            )
        if len(row) != len(rows[0]):
            raise InputError(
                f"{brief(names[0])} has {len(rows[0])} chips and {brief(name)} has {len(row)}; "
                f"give codes of one length, such as --code {brief(names[0])}"
            )
    table = np.array(rows)
    table.setflags(write=False)
    return table


def _is_list_of_codes(codes: Any) -> bool:
    is_list = isinstance(codes, list | tuple) or (isinstance(codes, np.ndarray) and codes.ndim > 0)
    return is_list and len(codes) > 0 and all(map(_is_code, codes))


def _is_code(entry: Any) -> bool:
    """A row of one chip is not: it belongs to a code that is written as a column."""
    if isinstance(entry, np.ndarray):
        return entry.size > 1
    return isinstance(entry, str) or (isinstance(entry, list | tuple) and len(entry) > 1)


def _canonical_names(entry: Any) -> list[str]:
    if not isinstance(entry, str):
        return [canonical(entry)]
    parts = _BETWEEN_CODES.split(entry.strip())
    _check_count(len(parts))
    return [_as_range(part) or canonical(part) for part in parts]


def _check_count(codes: int) -> None:
    if codes > MAX_CODES:
        raise InputError(f"--code names more than {MAX_CODES} codes; name fewer, such as gps:1-32")


def _as_range(part: str) -> str | None:
    text = "".join(word.strip() for word in re.split("([:,-])", part.lower()))
    return text if _RANGE.fullmatch(text) else None


def _names(text: str) -> Iterator[str]:
    for part in text.split():
        if span := _RANGE.fullmatch(part):
            first, last = int(span[2]), int(span[3])
            step = 1 if first <= last else -1
            yield from (f"{span[1]}{number}" for number in range(first, last + step, step))
        else:
            yield part
