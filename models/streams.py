"""The fields of a stream, and where they lie in `tdata`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread.models.errors import InputError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Whole = TypeVar("Whole", int, Ints)  # one integer, or an array of them


class Role(Enum):
    """What a field is for."""

    SAMPLE = "sample"  # a value of the signal, or a result: what the next stage of a chain takes
    STATUS = "status"  # how the core is doing, such as its gain; it stops at the next stage
    LOCK = "lock"  # a status flag that goes on beside the samples, to the end of a chain
    FRAME_END = "frame end"  # high with the last byte of a frame: `tlast`, where files and models keep it
    SETTING = "setting"  # a value on a side stream
    RATE = "rate"  # a setting that changes the rate of the outputs
    TRIGGER = "trigger"  # a transfer on a side stream that starts a ping
    TAG = "tag"  # a transfer's channel, or the end of a frame


@dataclass(frozen=True)
class Field:
    """A named integer of at most 64 bits (63 if unsigned)."""

    name: str
    width: int
    signed: bool = True
    role: Role = Role.SAMPLE

    @property
    def low(self) -> int:
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def high(self) -> int:
        return (1 << self.width - self.signed) - 1

    @property
    def sample_width(self) -> int:
        """The `--width` of a core that takes this field: a sample is signed, unless it has one bit."""
        return self.width + (not self.signed and self.width > 1)


LOCK = Field("lock", 1, signed=False, role=Role.LOCK)
TRIGGER = Field("trigger", 1, signed=False, role=Role.TRIGGER)


@dataclass(frozen=True)
class Stream:
    """What one transfer carries.

    As an array, transfers are rows and fields are columns. `lanes` and `complex` say how the fields
    make a time series: earliest lane first, I before Q. With `channels`, successive transfers belong to
    successive channels. `framed` outputs mark each frame's end with `last`; those with several channels
    also carry `channel`. `records` are no time series: each row is a report, whose fields are kept together.

    An input that works best at a certain level states that `rms`, to which captures are scaled. Its values
    are `mid_rise` if each stands for a half more, so that they lie evenly about zero.
    """

    fields: tuple[Field, ...]
    lanes: int = 1
    complex: bool = False
    channels: int = 1
    framed: bool = False
    rms: float | None = None
    mid_rise: bool = False
    records: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        width: int,
        *,
        lanes: int = 1,
        complex: bool = False,
        channels: int = 1,
        framed: bool = False,
        signed: bool | None = None,
    ) -> Stream:
        """A stream of samples: `x`, or `x0, x1`, or `x0_i, x0_q, x1_i, x1_q`. One bit is unsigned."""
        signed = width > 1 if signed is None else signed
        fields = tuple(
            Field(f"{name}{lane if lanes > 1 else ''}{part}", width, signed)
            for lane in range(lanes)
            for part in (("_i", "_q") if complex else ("",))
        )
        return cls(fields, lanes, complex, channels, framed)

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """Each field's first bit in `tdata`: 1-bit fields pack, and wider ones take whole bytes."""
        offsets, bit = [], 0
        for field in self.fields:
            if field.width > 1:
                bit = _whole_bytes(bit)
            offsets.append(bit)
            bit += _whole_bytes(field.width) if field.width > 1 else 1
        return tuple(offsets)

    @property
    def width(self) -> int:
        """The width of `tdata`, a multiple of 8."""
        return _whole_bytes(self.offsets[-1] + self.fields[-1].width)

    @property
    def channel_width(self) -> int:
        """The width of `tuser` on an output; 0 where there is none."""
        return (self.channels - 1).bit_length()

    def with_role(self, role: Role) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field.role is role)

    def column(self, name: str) -> int:
        """Where the field of this name is in an array of transfers."""
        return [field.name for field in self.fields].index(name)

    def by_name(self, rows: Ints) -> dict[str, Ints]:
        """Each field's values in an array of transfers."""
        return {field.name: rows[:, column] for column, field in enumerate(self.fields)}

    def columns(self, role: Role) -> list[int]:
        """Where the fields with this role are in an array of transfers."""
        return [column for column, field in enumerate(self.fields) if field.role is role]

    @cached_property
    def series(self) -> Stream:
        """The samples alone, without status such as `lock`."""
        return replace(self, fields=self.with_role(Role.SAMPLE))

    def series_of(self, rows: NDArray[Any]) -> NDArray[Any]:
        """These transfers as transfers of `series`."""
        if len(self.series.fields) == len(self.fields):
            return rows
        return rows.take(self.columns(Role.SAMPLE), axis=1)

    def describe(self) -> dict[str, Any]:
        """The stream as `info --json` prints it."""
        fields = [
            {"name": field.name, "offset": offset, "width": field.width, "signed": field.signed}
            for field, offset in zip(self.fields, self.offsets, strict=True)
        ]
        return {"width": self.width, "fields": fields}

    def rows(self, most: int) -> list[tuple[str, str, str]]:
        """Each field's name, bits in `tdata` and type, for people. Of more than `most`, only both ends."""
        rows = [
            (field.name, f"[{at + field.width - 1}:{at}]", "signed" if field.signed else "unsigned")
            for field, at in zip(self.fields, self.offsets, strict=True)
        ]
        if len(rows) > most:
            middle = slice(most // 4 + 1, len(rows) - most // 8)
            rows[middle] = [("...", "", f"{len(rows[middle])} more")]
        return rows

    def pack(self, rows: Ints) -> Bytes:
        """`tdata` as little-endian bytes, a row per transfer."""
        data = np.zeros((len(rows), self.width // 8), np.uint8)
        for field, columns, start, stop in self._runs:
            values = rows[:, columns]
            if field.width == 1:
                data[:, start:stop] = np.packbits(values.astype(np.uint8), axis=1, bitorder="little")
                continue
            size, kind = _storage(field)
            raw = values.astype(kind, order="C").view(np.uint8)
            if size != kind.itemsize:
                raw = raw.reshape(*values.shape, kind.itemsize)[:, :, :size].reshape(len(rows), stop - start)
            data[:, start:stop] = raw
        return data

    def unpack(self, data: Bytes) -> Ints:
        """The inverse of `pack`. A field is read with its padding, so a wrong extension shows."""
        rows = np.empty((len(data), len(self.fields)), np.int64)
        for field, columns, start, stop in self._runs:
            count = columns.stop - columns.start
            if field.width == 1:
                rows[:, columns] = np.unpackbits(data[:, start:stop], axis=1, count=count, bitorder="little")
                continue
            size, kind = _storage(field)
            spare = kind.itemsize - size
            if spare:
                raw = np.zeros((len(data), count, kind.itemsize), np.uint8)
                raw[:, :, spare:] = data[:, start:stop].reshape(len(data), count, size)
                rows[:, columns] = raw.view(kind)[:, :, 0] >> 8 * spare
            else:
                rows[:, columns] = np.ascontiguousarray(data[:, start:stop]).view(kind)
        return rows

    def view(self, data: Bytes) -> NDArray[np.integer[Any]]:
        """The values of `unpack`, with no copy and in a narrower type where the fields allow it."""
        size, kind = _storage(self.fields[0])
        if len(self._runs) == 1 and self.fields[0].width > 1 and size in (1, 2, 4):
            return np.ascontiguousarray(data).view(kind)
        return self.unpack(data)

    def random(self, rng: np.random.Generator, count: int) -> Ints:
        """Transfers drawn evenly from each field's whole range."""
        low, high = zip(*((field.low, field.high) for field in self.fields), strict=True)
        return rng.integers(low, high, (count, len(self.fields)), np.int64, endpoint=True)

    def samples(self, samples: ArrayLike, lows: set[int] | None = None) -> Ints:
        """A user's samples, checked, as field values: a row per sample, and one column or I and Q.

        Accepts one sample per element (complex or not), one I, Q row per sample, or a row per transfer.
        A 1-bit sample is -1 or +1, or 0 or 1; `lows` keeps which from one piece of a capture to the next.
        """
        array = np.asarray(samples)
        parts = 2 if self.complex else 1
        if np.iscomplexobj(array):
            if not self.complex:
                raise InputError(
                    "the samples are complex and the core is real; "
                    "give their real part, or use a core with --complex"
                )
            array = np.stack([array.real, array.imag], axis=-1).reshape(-1, 2)
        widths = (parts, len(self.fields), parts * self.channels)
        if array.size and not (array.shape[1] in widths if array.ndim == 2 else array.ndim == parts == 1):
            wanted = (
                "one I, Q row per sample, or complex numbers" if self.complex else "one sample per element"
            )
            raise InputError(f"the samples have shape {array.shape}; give {wanted}")
        field = self.fields[0]
        if field.width == 1:
            values = _integers(array, "a 1-bit sample", -1, 1)
            lows, found = set() if lows is None else lows, _lows(values)
            if len(lows | found) > 1:
                raise InputError(
                    "a 1-bit sample is -1 or +1, or 0 or 1, and these have both -1 and 0; "
                    "raise --width, or give only their signs"
                )
            lows |= found
            return (values > 0).astype(np.int64).reshape(-1, parts)
        return _integers(array, f"a {field.width}-bit sample", field.low, field.high).reshape(-1, parts)

    def transfer(self, values: ArrayLike) -> Ints:
        """One transfer on a side stream, checked. A 1-bit field takes -1 for 0."""
        array = np.atleast_1d(values)
        if array.shape != (len(self.fields),):
            raise InputError(f"the transfer has shape {array.shape}; give {len(self.fields)} values")
        row = np.empty(len(self.fields), np.int64)
        for column, field in enumerate(self.fields):
            low = -1 if field.width == 1 else field.low
            row[column] = max(field.low, int(_integers(array[column], field.name, low, field.high)))
        if self.lanes > 1 and self.fields[0].width == 1 and len(_lows(array)) > 1:
            raise InputError(
                "a 1-bit value is -1 or +1, or 0 or 1, and these have both -1 and 0; "
                "build the core with wider ones"
            )
        return row

    @cached_property
    def _runs(self) -> tuple[tuple[Field, slice, int, int], ...]:
        """Neighbouring fields of one shape, with their columns and their bytes in `tdata`."""

        def runs() -> Iterator[tuple[Field, slice, int, int]]:
            first = 0
            for _, group in groupby(self.fields, lambda f: (f.width, f.signed and f.width > 1)):
                last = first + len(list(group)) - 1
                field = self.fields[first]
                stop = _whole_bytes(self.offsets[last] + field.width) // 8
                yield field, slice(first, last + 1), self.offsets[first] // 8, stop
                first = last + 1

        return tuple(runs())


def levels(rows: Ints, width: int) -> Ints:
    """The numbers that field values stand for: with one bit, 1 is +1 and 0 is -1."""
    return 2 * rows - 1 if width == 1 else rows


def _lows(values: NDArray[Any]) -> set[int]:
    """Which of -1 and 0 occur. Beside a -1, a 0 stands for nothing, which one bit cannot say."""
    if values.min(initial=0) < 0:
        return {-1} if values.all() else {-1, 0}
    return set() if values.all() else {0}


def _whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def _storage(field: Field) -> tuple[int, np.dtype[Any]]:
    """A field's bytes in `tdata`, and the smallest NumPy type that holds them."""
    size = _whole_bytes(field.width) // 8
    return size, np.dtype(f"<{'i' if field.signed else 'u'}{1 << (size - 1).bit_length()}")


def _integers(array: NDArray[Any], what: str, low: int, high: int) -> Ints:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be an integer, not of type {array.dtype}; convert the values first")
    if array.dtype.kind == "f" and not np.array_equal(array, np.round(array)):
        raise InputError(f"{what} must be an integer; scale and round the values first")
    if array.size and (array.min() < low or array.max() > high):
        value = array.min() if array.min() < low else array.max()
        raise InputError(f"{what} lies in {low} to {high}, and {value} does not; scale it or widen the core")
    return np.asarray(array, np.int64)
