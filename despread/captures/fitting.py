"""Fitting a capture's samples to a core's input. Nothing is scaled, clipped or dropped without a note."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from despread.captures.capture import Capture
from despread.captures.source import Rows, counted
from despread.models.errors import InputError
from despread.models.streams import Field, Ints, Stream

Scale = float | Literal["auto"] | None


def transfers(capture: Capture, stream: Stream, scale: Scale = None) -> Iterator[Ints]:
    """The capture as transfers on `stream`, a row each, in blocks of no fixed size.

    Whole numbers are taken as they are, and refused if they do not fit. A `scale` multiplies, rounds and
    clips them; `"auto"` brings the peak to full scale, and is the default for fractions. A 1-bit sample is
    -1 or +1, or 0 or 1; with a scale, it is the sign of any sample.
    """
    if scale not in (None, "auto") and not (isinstance(scale, int | float) and 0 < abs(scale) < 1e100):
        raise InputError(f"--scale is {scale!r}; give a factor other than 0, or auto")
    by_channel = _check_columns(capture, stream)
    field = stream.fields[0]
    if field.width == 1:
        values = _bits(capture, scale, stream.complex)
    else:
        values = _words(capture, scale, field, stream.complex)
    return _grouped(capture, values, stream, by_channel)


def first_transfers(capture: Capture, stream: Stream, count: int, if_cut: str | None = None) -> Capture:
    """The part that fills `count` transfers, so that scaling and notes are those of the samples used."""
    return capture.head(-(-count * len(stream.fields) // capture.columns), if_cut)


def first_seconds(capture: Capture, stream: Stream, seconds: float, rate: float | None = None) -> Capture:
    """The same for a time, at `rate` or else at the capture's own."""
    check_seconds(seconds)
    samples = min(seconds * (rate or capture.require_rate()), sys.maxsize)
    if not (count := round(samples / stream.lanes)):
        raise InputError(f"{seconds:g} s is less than one transfer; give more --seconds")
    return first_transfers(capture, stream, count * stream.channels)


def check_seconds(seconds: float) -> None:
    if not (math.isfinite(seconds) and seconds > 0):
        raise InputError("--seconds must be a positive number")


def quantize(samples: ArrayLike, width: int, rms: float) -> Ints:
    """Complex samples as I, Q rows of `width` bits, each part with that RMS whatever the input's level."""
    parts = np.ascontiguousarray(samples, np.complex128).view(np.float64).reshape(-1, 2)
    if width == 1:
        return np.where(parts < 0, -1, 1)
    level = math.sqrt(np.mean(parts**2)) if parts.any() else 1.0
    limit = (1 << width - 1) - 1
    return np.asarray(np.clip(np.rint(parts * (rms / level)), -limit, limit), np.int64)


def _check_columns(capture: Capture, stream: Stream) -> bool:
    """Whether each channel has its own columns. Otherwise the samples are in the order of the transfers."""
    parts, columns = 2 if stream.complex else 1, capture.columns
    stated = capture.source.complex
    for flag, given in (("--conjugate", capture.conjugate), ("--swap-iq", capture.swap_iq)):
        if given and not stream.complex:
            raise InputError(f"{flag} needs a core with complex input; leave it out")
    if stated in (None, stream.complex):
        if columns in (parts, parts * stream.channels):
            return columns > parts
        if columns == len(stream.fields) and capture.source.table:
            capture.note(f"each row of {columns} is taken as one transfer")
            return False
    if capture.complex and not stream.complex:
        other = "" if stated else ", or pick a column with --input-channel"
        raise capture.refusal(f"the samples are complex (I, Q) and the core is real; use --complex{other}")
    if stream.complex and (columns == 1 or stated is False):
        raise capture.refusal("the samples are real and the core is complex; give I, Q samples, such as cs16")
    channels = columns // (2 if stated else 1)
    raise capture.refusal(
        f"it has {channels} channels or columns and the core takes {stream.channels}"
        f"{' of I, Q' if stream.complex else ''}; give a row per sample, or pick one with --input-channel"
    )


def _bits(capture: Capture, scale: Scale, is_complex: bool) -> Iterator[Rows]:
    seen: set[float] = set()
    bias = None
    for rows in capture.rows():
        if bias is None:  # bytes of 0 and 1 are bits, not offset binary at its negative end
            bias = capture.source.bias if rows.max() <= 1 - capture.source.bias else 0
        rows = rows + bias if bias else rows
        low, high = rows.min().item(), rows.max().item()
        if scale is None:
            fractions = not _whole(rows)
            seen |= {low, high} if fractions or rows.all() else {low, high, 0}
            if fractions or not (seen <= {-1, 1} or seen <= {0, 1}):
                raise capture.refusal(
                    f"a 1-bit sample is -1 or +1, or 0 or 1, and these take other values from {min(seen):g} "
                    f"to {max(seen):g}; raise --width, or keep their signs with --scale auto"
                )
        else:
            capture.note("kept only the sign of each sample: above 0 is +1, and the rest is -1")
        bits = rows < 0 if isinstance(scale, int | float) and scale < 0 else rows > 0
        if capture.conjugate and is_complex:
            bits[:, 1::2] ^= True
        yield bits


def _words(capture: Capture, scale: Scale, field: Field, is_complex: bool) -> Iterator[Rows]:
    blocks, factor = _factor(capture, scale, field)
    done = clipped = 0
    for rows in blocks:
        if factor is not None:
            rows = np.rint(rows * np.float64(factor))
        elif rows.min().item() < field.low or rows.max().item() > field.high:
            raise _misfit(capture, rows, field, done)
        if capture.conjugate and is_complex:
            rows = rows.astype(np.int64 if factor is None else np.float64)
            rows[:, 1::2] *= -1
        if factor is not None or capture.conjugate:
            high = field.high if field.width <= 53 or factor is None else np.nextafter(float(field.high), 0)
            limited = np.clip(rows, field.low, high)
            clipped += int(np.count_nonzero(limited != rows))
            rows = limited
        done += len(rows)
        yield rows
    if capture.source.bias:
        capture.note(f"the samples are unsigned, so {capture.source.bias} is subtracted from each")
    if factor is not None:
        capture.note(f"scaled the samples by {factor:.9g} and rounded them to {field.width} bits")
    if clipped:
        capture.note(f"clipped {clipped} of {done * capture.columns} values to {field.width} bits")


def _factor(capture: Capture, scale: Scale, field: Field) -> tuple[Iterator[Rows], float | None]:
    """The capture's rows and what to multiply them by. Finding a peak takes a first pass over the file."""
    if isinstance(scale, int | float):
        return capture.rows(), scale
    if scale is None and not capture.source.floating:
        return capture.rows(), None
    capture.hold()
    peak, whole = 0.0, scale is None
    for rows in capture.rows():
        peak = max(peak, -float(rows.min()), float(rows.max()))
        whole = whole and _whole(rows)
    return capture.rows(), None if whole or not peak else field.high / max(peak, 1e-200)


def _whole(rows: Rows) -> bool:
    return rows.dtype.kind != "f" or np.array_equal(rows, np.rint(rows))


def _misfit(capture: Capture, rows: Rows, field: Field, done: int) -> InputError:
    low, high = int(rows.min()), int(rows.max())
    row, column = np.argwhere((rows < field.low) | (rows > field.high))[0]
    needed = max(high, ~low, 1).bit_length() + 1
    return capture.refusal(
        f"sample {capture.skip + done + row} is {int(rows[row, column])}, which does not fit "
        f"{field.width} bits ({field.low} to {field.high}); use --width {needed} or more, or --scale auto"
    )


def _grouped(capture: Capture, blocks: Iterable[Rows], stream: Stream, by_channel: bool) -> Iterator[Ints]:
    fields, parts = len(stream.fields), 2 if stream.complex else 1
    group = fields * (stream.channels if by_channel else 1)
    spare, done = np.empty(0, np.int64), 0
    for block in blocks:
        values = np.concatenate([spare, block.ravel()], dtype=np.int64, casting="unsafe")
        values, spare = np.split(values, [len(values) - len(values) % group])
        if by_channel:
            values = values.reshape(-1, fields // parts, stream.channels, parts).transpose(0, 2, 1, 3)
        rows = values.reshape(-1, fields)
        done += len(rows)
        if len(rows):
            yield rows
    left = counted(len(spare) // parts, "sample")
    if not done:
        raise capture.refusal(
            f"its {left} cannot fill one transfer of {group // parts}; give a longer capture"
        )
    if len(spare):
        capture.note(f"dropped the last {left}, too few to fill a transfer of {group // parts}")
