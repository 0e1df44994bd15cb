"""The option of a spec that names a code."""

from __future__ import annotations

from typing import Any

from despread.models.codes.names import canonical
from despread.models.codes.sets import canonical_set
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


def codes_option(help: str) -> Any:
    """A required field that names one code or several, as `sets.py` reads them."""
    return option(REQUIRED, help, read=canonical_set)
