"""The papers' results, worked out again. Each module's `reproduce(folder)` yields claims and tables."""

from __future__ import annotations

import importlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from despread.models.errors import InputError

PAPERS = {
    "all-lag": "Ng, Yip and Cheng: the recursive and the rotating all-lag correlators",
    "multiplexed": "Leibowitz: digital correlator speed improvement by multiplexing",
    "ls": "Pérez et al.: a very efficient correlator for loosely synchronised codes",
    "cic": "Yang, chapters 3 and 4: double-sampled modulators, polyphase CIC and DDC",
    "timing": "Yang, chapter 5: timing recovery by re-timed decimation",
}


@dataclass(frozen=True)
class Claim:
    """One result: what the paper says, what we get, and whether ours bears the paper out."""

    what: str
    paper: str
    ours: str
    holds: bool


@dataclass(frozen=True)
class Table:
    """Figures to be read side by side."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Reproduction(NamedTuple):
    claims: list[Claim]
    tables: list[Table]


def reproduce(paper: str, *, folder: str | os.PathLike[str] | None = None) -> Reproduction:
    """Work out a paper's results. Its plots go into `folder`, if one is given."""
    if paper not in PAPERS:
        raise InputError(f"there is no paper {paper!r:.40}; use one of {', '.join(PAPERS)}")
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    module = importlib.import_module(f"despread.papers.{paper.replace('-', '_')}")
    results = list(module.reproduce(None if folder is None else Path(folder)))
    return Reproduction(
        [each for each in results if isinstance(each, Claim)],
        [each for each in results if isinstance(each, Table)],
    )
