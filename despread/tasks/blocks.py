"""A stream of blocks of samples, cut as a job needs it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures.capture import Samples


def regrouped(blocks: Iterable[NDArray[Any]], size: int, overlap: int = 0) -> Iterator[NDArray[Any]]:
    """Pieces of one `size`, whatever the blocks', and then what is left, which may be empty.

    Each starts with the last `overlap` samples of the one before.
    """
    held: list[NDArray[Any]] = [np.empty(0)]
    for block in blocks:
        held.append(block)
        if sum(map(len, held)) >= size:
            rest = np.concatenate(held)
            while len(rest) >= size:
                yield rest[:size]
                rest = rest[size - overlap :]
            held = [rest]
    yield np.concatenate(held)


def looking_ahead(blocks: Iterable[Samples], count: int) -> Iterator[list[Samples]]:
    """Each block in a list with those after it, of `count` in all while they last."""
    held: deque[Samples] = deque()
    for block in blocks:
        held.append(block)
        if len(held) == count:
            yield list(held)
            held.popleft()
    while held:
        yield list(held)
        held.popleft()
