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

_BETWEEN_CODES = re.compile(rf"[\s,;]+(?=(?:{'|'.join(KINDS)})\s*:)", re.IGNORECASE)
# The last number of a numbered code may be a range.
_RANGE = re.compile(r"((?!file|bits|hex)\w+:(?:\d+,)?)(\d{1,6})-(\d{1,6})")


def canonical_set(codes: Any) -> str:
    """Checked text for codes that needs no file. They are one text, a list of texts, or one code's chips."""
    is_texts = isinstance(codes, list | tuple) and codes and all(isinstance(each, str) for each in codes)
    if is_texts or isinstance(codes, str):
        parts = _BETWEEN_CODES.split((" ".join(codes) if is_texts else codes).strip())
        text = " ".join(_as_range(part) or canonical(part) for part in parts)
    else:
        text = canonical(codes)
    stored_chips(text)
    return text


def members(text: str) -> list[str]:
    """The name of each code in a canonical text, in the order in which a core numbers them from 0."""
    names = []
    for name in _names(text):
        names.append(name)
        if len(names) > MAX_CODES:
            raise InputError(f"--code names more than {MAX_CODES} codes; name fewer, such as gps:1-32")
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


def _as_range(part: str) -> str | None:
    text = re.sub(r"\s", "", part.lower())
    return text if _RANGE.fullmatch(text) else None


def _names(text: str) -> Iterator[str]:
    for part in text.split():
        if span := _RANGE.fullmatch(part):
            first, last = int(span[2]), int(span[3])
            step = 1 if first <= last else -1
            yield from (f"{span[1]}{number}" for number in range(first, last + step, step))
        else:
            yield part
