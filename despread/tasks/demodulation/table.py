"""Rows that may be too many for memory."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from despread.boards.flow.files import needing_temporary_room

BLOCK = 1 << 15  # rows
_IN_MEMORY = 1 << 20  # bytes


class Table:
    """An array that grows at its end, and moves to a temporary file when it is large.

    Each row has the `shape`, so by default it is one number. A slice reads only its own rows.
    """

    def __init__(self, dtype: DTypeLike, *shape: int) -> None:
        self._dtype, self._shape, self._length = np.dtype(dtype), shape, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start, stop, _ = rows.indices(self._length)
        found = np.empty((max(0, stop - start), *self._shape), self._dtype)
        if len(found):
            self._file.seek(start * found[:1].nbytes)
            left = found.reshape(-1).view(np.uint8).data
            while left:
                left = left[self._file.readinto(left) :]
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._dtype, *self._shape), (self[:],)

    def __setstate__(self, state: tuple[NDArray[Any]]) -> None:
        self.append(*state)

    def append(self, rows: NDArray[Any]) -> None:
        left = np.ascontiguousarray(rows, self._dtype).reshape(-1).view(np.uint8).data
        self._file.seek(0, 2)
        with needing_temporary_room():
            while left:
                left = left[self._file.write(left) :]
        self._length += len(rows)

    def padded(self, start: int, stop: int) -> NDArray[Any]:
        """The rows from `start` to `stop`, with zeros for those that lie before or behind the table."""
        rows, found = np.zeros((stop - start, *self._shape), self._dtype), self[max(start, 0) : max(stop, 0)]
        rows[max(-start, 0) :][: len(found)] = found
        return rows

    def blocks(self, start: int = 0, stop: int | None = None, size: int = BLOCK) -> Iterator[NDArray[Any]]:
        stop = self._length if stop is None else stop
        return (self[first : min(first + size, stop)] for first in range(start, stop, size))

    def means(self, size: int) -> NDArray[np.float64]:
        """The mean of each whole run of `size` rows."""
        parts = [np.empty((0, *self._shape))]
        for rows in self.blocks(size=size * max(1, BLOCK // size)):
            parts.append(rows[: len(rows) // size * size].reshape(-1, size, *self._shape).mean(axis=1))
        return np.concatenate(parts)
