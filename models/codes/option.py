"""The options of a spec that name a code, or say how it is sent."""

from __future__ import annotations

from typing import Any

from despread.models.codes.names import canonical
from despread.models.codes.sets import MAX_STORED_CHIPS, canonical_set
from despread.models.options import REQUIRED, option


def code_option(
    default: Any = REQUIRED,
    help: str = "The code to correlate with, such as `barker:13`, `gps:5` or `file:PATH`.",
    **more: Any,
) -> Any:
    """A field that names a code. Files and Python sequences are stored as inline text.

    It takes the further arguments of `option`.
    """
    return option(default, help, read=canonical, **more)


def codes_option(min_chips: int) -> Any:
    """A required field that names one code or several, as `sets.py` reads them."""
    return option(
        REQUIRED,
        'The codes to store, such as `gold:7,3`, `gps:1-32` or `"gps:1-32 sbas:120-158"`. They are numbered '
        f"from 0, and have one length of {min_chips} to {MAX_STORED_CHIPS} chips.",
        read=canonical_set,
    )


def chip_rate_option(more_help: str = "") -> Any:
    return option(
        1.023e6,
        f"The chip rate, in Hz.{more_help}",
        low=1,
        high=10**10,
        per="second",
        group="main",
        range_text="1 to 1e10",
    )


def boc_option(more_help: str = "") -> Any:
    return option(
        False,
        f"Each chip changes sign halfway, by a BOC(1,1) subcarrier such as Galileo E1-B has.{more_help}",
    )
