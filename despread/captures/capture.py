"""A recording, with what the user says of its front end."""

from __future__ import annotations

import io
import logging
import lzma
import re
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread.boards.flow.files import needing_temporary_room
from despread.captures.arrays import read_array
from despread.captures.columns import flag_for, picked
from despread.captures.raw import frequency
from despread.captures.source import Choice, Rows, Source, counted
from despread.models.errors import InputError

Samples = NDArray[Any]
"""One `float64` or `complex128` per sample."""

Columns = str | int | Sequence[str | int] | None
"""Names or numbers, in a sequence or between commas."""

_Block = TypeVar("_Block")

MAX_PPM = 100_000
MAX_OFFSET = 1 << 62
_MAX_MAGNITUDE = 1e30  # no receiver gives more; integers read as floats do

log = logging.getLogger("despread")


class Capture:
    """Samples that are read a block at a time. Make one with `open_capture` or `Capture.of`.

    `sample_rate` replaces the file's own. `if_hz` is where the signal's nominal carrier lies in the capture.
    `skip` is a count of samples, or a time such as `"20ms"`. `conjugate` mirrors the spectrum. `swap_iq` is
    for a file that has Q first. `ppm` is how fast the front end's oscillator runs. `channel` picks one
    channel or column, counted from 0. `offset` is the number that stands for zero.

    Whatever is dropped, scaled or assumed on the way is logged as a warning and kept in `notes`.
    """

    def __init__(
        self,
        source: Source,
        name: str,
        *,
        sample_rate: float | None = None,
        if_hz: float | None = None,
        skip: int | str = 0,
        conjugate: bool = False,
        swap_iq: bool = False,
        ppm: float = 0.0,
        channel: int | None = None,
        offset: float | None = None,
    ) -> None:
        self.name = name
        self.notes: list[str] = []
        self._waiting: list[list[str]] = []  # notes that are not logged yet, for each `noting_late`
        if source.settled:
            sample_rate = channel = None
        self.sample_rate = frequency(sample_rate, "--sample-rate", positive=True) or source.sample_rate
        self.center_frequency = source.center_frequency
        self.if_hz = frequency(if_hz, "--if")
        self.conjugate, self.swap_iq = conjugate, swap_iq
        if not abs(ppm) <= MAX_PPM:
            raise InputError(f"--ppm is {ppm}; give parts per million, from -{MAX_PPM} to {MAX_PPM}")
        self.ppm = ppm
        self.skip = self._samples(skip)
        if offset is not None and not (isinstance(offset, int | float) and abs(offset) <= MAX_OFFSET):
            raise InputError(
                f"--offset is {offset!r:.40}; give the number that stands for zero, such as 2048"
            )
        self.offset = offset if offset is None or offset % 1 else int(offset)
        self._channel = channel
        self._started = False
        self._most: int | None = None
        self._if_cut: str | None = None
        self._spool: _Spool | None = None
        self._take(source)

    def _take(self, source: Source) -> None:
        """Work out which of the source's columns are read."""
        if isinstance(self.offset, float):
            source = replace(source, floating=True)
        self.source, channel = source, self._channel
        parts = 2 if source.complex else 1
        channels = source.columns // parts
        if channel is not None and not 0 <= channel < channels:
            raise self.refusal(
                f"it has {counted(channels, 'channel')}; give --input-channel 0 to {channels - 1}"
            )
        self._picked: Any = slice(None) if channel is None else slice(channel * parts, (channel + 1) * parts)
        self.columns = source.columns if channel is None else parts
        self.complex = self.columns == 2 if source.complex is None else source.complex
        if self.swap_iq and source.complex is not False and not self.columns % 2:
            self._picked = np.arange(source.columns)[self._picked] ^ 1
        elif self.swap_iq and source.for_core is None:
            raise self.refusal("its samples are real, with no I and Q to swap; leave out --swap-iq")

        self.length = None if source.length is None else source.length - self.skip
        if self.length is not None and self.length <= 0:
            raise self._empty()

    @classmethod
    def of(cls, samples: ArrayLike, **options: Any) -> Capture:
        """A capture in memory: one sample per element, or one I, Q row per sample."""
        choice = Choice(column_words(options.pop("column", None), options.get("channel")))
        return cls(picked(read_array(samples), choice), "the samples", **options)

    def for_core(self, width: int, is_complex: bool) -> Capture:
        """The capture as a core with this input reads it. That matters only to hex and binary words."""
        if self.source.for_core is None:
            return self
        fitted = copy(self)
        fitted._spool = None
        fitted._take(replace(self.source.for_core(width, is_complex), files=self.source.files))
        return fitted

    def require_rate(self) -> float:
        """The nominal sample rate, for a job that cannot do without it."""
        if self.sample_rate is None:
            raise self.refusal("its sample rate is unknown; give --sample-rate HZ")
        return self.sample_rate

    def true_rate(self) -> float:
        """The same with the error of the front end's oscillator."""
        return self.require_rate() * (1 + self.ppm * 1e-6)

    @property
    def sideband(self) -> int:
        """-1 if the signal is the one at negative frequencies. A real signal's conjugate lies there."""
        return -1 if self.conjugate and not self.complex else 1

    def lowered_hz(self, oscillator_hz: float | None = None) -> float:
        """How far `ppm` puts a signal below its nominal place. By default the oscillator is at the centre."""
        if oscillator_hz is None:
            oscillator_hz = self.center_frequency
        if self.ppm and oscillator_hz is None:
            self.note("its centre frequency is unknown, so --ppm corrects the sample clock alone")
        return self.sideband * (oscillator_hz or 0) * self.ppm * 1e-6

    def carrier(self, rf_hz: float | None = None) -> float:
        """Where a signal sent at `rf_hz` nominally lies: `if_hz`, or what the metadata implies, or 0."""
        if self.if_hz is not None:
            return self.if_hz
        return rf_hz - self.center_frequency if rf_hz is not None and self.center_frequency else 0.0

    def blocks(self) -> Iterator[Samples]:
        """The samples from the start, in blocks of no fixed size."""
        if self.columns != (2 if self.complex else 1):
            channels = self.columns // (2 if self.complex else 1)
            paired = self.complex and len(self.source.names) != self.columns
            pair = "" if paired else f", or I and Q with {flag_for(self.source.names, 2)}"
            raise self.refusal(
                f"it has {channels} channels; pick one with --input-channel 0 to {channels - 1}{pair}"
            )
        for rows in self.noting_late(self.rows()):
            values = np.array(rows, np.float64, order="C")
            if self.complex and self.conjugate:
                values[:, 1] *= -1
            yield (values.view(np.complex128) if self.complex else values)[:, 0]

    def read(self, count: int | None = None) -> Samples:
        """The first `count` samples, or as many as there are."""
        self.hold()
        blocks, held = [], 0
        for block in self.blocks():
            blocks.append(block)
            held += len(block)
            if count is not None and held >= count:
                break
        return np.concatenate(blocks)[:count]

    def rows(self) -> Iterator[Rows]:
        """The numbers as recorded, before `conjugate`: a row per sample, and `columns` columns."""
        return self._cut(self._spool.replay()) if self._spool else self._checked()

    def head(self, count: int, if_cut: str | None = None) -> Capture:
        """The capture as if it ended after `count` rows. `if_cut` is noted if it has more."""
        part = copy(self)
        part._most, part._if_cut = count, if_cut
        part.length = self.length and min(self.length, count)
        return part

    def hold(self) -> None:
        """Keep what comes from a pipe in a temporary file, so that it can be read again."""
        if self.source.once and self._spool is None:
            self._spool = _Spool(self._checked())

    def note(self, text: str) -> None:
        """Tell the user, once."""
        if text not in self.notes:
            self.notes.append(text)
            if self._waiting:
                self._waiting[-1].append(text)
            else:
                log.warning("%s: %s", self.name, text)

    def noting_late(self, blocks: Iterator[_Block]) -> Iterator[_Block]:
        """The blocks, with no note until the first has come, so that a refusal of the file stands alone."""
        self._waiting.append([])
        try:
            first = list(islice(blocks, 1))
        finally:
            notes = self._waiting.pop()
            for text in notes:
                self.notes.remove(text)
        for text in notes:
            self.note(text)
        while first:
            yield first.pop()
        yield from blocks

    def refusal(self, text: str) -> InputError:
        """An error that names this capture."""
        return InputError(f"{self.name}: {text}")

    def _checked(self) -> Iterator[Rows]:
        if self.source.once and self._started:
            raise self.refusal("a pipe can be read only once; save it to a file")
        self._started = True
        for text in self.source.notes:
            self.note(text)
        if self.source.sample_rate not in (None, self.sample_rate):
            self.note(f"--sample-rate replaces the file's own {self.source.sample_rate:.10g} Hz")
        done = 0
        with reading(self.name):
            for rows in self._cut(self.source.rows(self.skip, self.note)):
                rows = rows[:, self._picked]
                if rows.dtype.kind == "f":
                    _check_finite(rows, self.skip + done)
                if self.offset is not None and len(rows):
                    rows = _less(rows, self.offset - self.source.bias)
                done += len(rows)
                if len(rows):
                    yield rows
        if not done:
            raise self._empty()

    def _cut(self, blocks: Iterator[Rows]) -> Iterator[Rows]:
        left = self._most
        for rows in blocks:
            yield rows[:left]
            if left is not None and (left := left - len(rows)) <= 0:
                if self._if_cut and (left or any(map(len, blocks))):
                    self.note(self._if_cut)
                return

    def _empty(self) -> InputError:
        if self.skip and self.source.length != 0:
            held = "" if self.source.length is None else f" of its {self.source.length}"
            return self.refusal(f"--skip {self.skip} leaves no samples{held}; skip fewer")
        return self.refusal("it is empty, with no samples; name another capture")

    def _samples(self, skip: int | str) -> int:
        match = re.fullmatch(r"(\d{1,18}\.?\d*|\.\d+)(e[-+]?\d)? ?(s|ms|us)?", str(skip).strip().lower())
        if match:
            count = float(match[1] + (match[2] or ""))
            if match[3]:
                count = round(count * {"s": 1, "ms": 1e-3, "us": 1e-6}[match[3]] * self.require_rate())
            if count == int(count):
                return int(count)
        raise InputError(f"--skip is {skip!r}; give a whole number of samples, or a time such as 20ms")


def column_words(column: Columns, channel: int | None) -> tuple[str, ...]:
    """Each name or number that `column` gives."""
    if column is None:
        return ()
    if channel is not None:
        raise InputError("--column and --input-channel both pick the samples; leave out --input-channel")
    words = (
        column.split(",") if isinstance(column, str) else column if isinstance(column, Sequence) else [column]
    )
    return tuple(str(word).strip() for word in words)


def _less(rows: Rows, offset: float) -> Rows:
    """In a type that holds the difference."""
    small = rows.dtype.kind != "f" and max(int(rows.max()), -int(rows.min())) < MAX_OFFSET
    return rows.astype(np.int64 if small else np.float64) - offset


def _check_finite(rows: Rows, first: int) -> None:
    with np.errstate(invalid="ignore"):
        good = np.abs(rows) <= np.float64(_MAX_MAGNITUDE)
    if not good.all():
        row, column = np.argwhere(~good)[0]
        value = "NaN" if np.isnan(rows[row, column]) else f"{rows[row, column]:g}"
        raise InputError(f"sample {first + row} is {value}; check --format, or cut that part out")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn what can go wrong with a file into one line that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(
            f"cannot read {name}: {error.strerror or error}; check the file and its name"
        ) from None
    except (EOFError, NotImplementedError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{name}: the archive is damaged or cut short; copy it again") from None


class _Spool:
    """Blocks from a pipe, copied to a temporary file as they pass."""

    def __init__(self, blocks: Iterator[Rows]) -> None:
        self._blocks = blocks
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.raw.close)  # with no flush, which fails again on a full disk
        self._end = 0

    def replay(self) -> Iterator[Rows]:
        position = 0
        while True:
            self._file.seek(position)
            if position < self._end:
                block = np.load(self._file)
            elif (block := next(self._blocks, None)) is not None:
                # In one write of our own: NumPy's loses the reason for a failure.
                saved = io.BytesIO()
                np.save(saved, block)
                with needing_temporary_room():
                    self._file.write(saved.getbuffer())
                    self._file.flush()
                self._end = self._file.tell()
            else:
                return
            position = self._file.tell()
            yield block
