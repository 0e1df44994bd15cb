"""Fitting a capture's samples to a core's input. Nothing is scaled, clipped or dropped without a note."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from despread.captures.capture import Capture
from despread.captures.columns import flag_for, listed
from despread.captures.misfits import Extent, advice, narrower_offset
from despread.captures.source import Rows, counted
from despread.models.errors import InputError
from despread.models.streams import Field, Ints, Stream

Scale = float | Literal["auto"] | None

_PIPED_BLOCKS = 64  # looked at for advice; a pipe may never end


def transfers(capture: Capture, stream: Stream, scale: Scale = None) -> Iterator[Ints]:
    """The capture as transfers on `stream`, a row each, in blocks of no fixed size.

    Whole numbers are taken as they are, and refused if they do not fit. A `scale` multiplies, rounds and
    clips them; `"auto"` brings the peak to full scale, or the RMS to the stream's, and is the default for
    fractions. A 1-bit sample is -1 or +1, or 0 or 1; with a scale, it is the sign of any sample.
    """
    if scale not in (None, "auto") and not (isinstance(scale, int | float) and 0 < abs(scale) < 1e100):
        raise InputError(f"--scale is {scale!r}; give a factor other than 0, or auto")
    field = stream.fields[0]
    capture = capture.for_core(field.width, stream.complex)
    by_channel = _check_columns(capture, stream)
    values = _bits(capture, scale, stream.complex) if field.width == 1 else _words(capture, scale, stream)
    return capture.noting_late(_grouped(capture, values, stream, by_channel))


def first_transfers(capture: Capture, stream: Stream, count: int, if_cut: str | None = None) -> Capture:
    """The part that fills `count` transfers, so that scaling and notes are those of the samples used."""
    capture = capture.for_core(stream.fields[0].width, stream.complex)
    return capture.head(-(-count * len(stream.fields) // capture.columns), if_cut)


def first_seconds(capture: Capture, stream: Stream, seconds: float, rate: float | None = None) -> Capture:
    """The same for a time, at `rate` or else at the capture's own."""
    check_seconds(seconds)
    samples = min(seconds * (rate or capture.require_rate()), sys.maxsize)
    if not (count := round(samples / stream.lanes)):
        raise InputError(f"{seconds:g} s is less than one transfer; give more --seconds")
    return first_transfers(capture, stream, count * stream.channels)


def cut_to(capture: Capture, seconds: float | None) -> Capture:
    """The same for a job that takes samples, and not transfers. None stands for the whole capture."""
    if seconds is None:
        return capture
    check_seconds(seconds)
    return capture.head(max(1, round(min(seconds * capture.require_rate(), sys.maxsize))))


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
    names = capture.source.names
    if capture.complex and not stream.complex:
        has_columns = not stated or len(names) == columns
        other = ", or pick a column with --input-channel 0" if has_columns else ""
        raise capture.refusal(
            f"the samples are complex (I, Q) and the core is real; use a core with --complex{other}"
        )
    if stream.complex and (columns == 1 or (stated is False and not names)):
        raise capture.refusal(
            "the samples are real and the core is complex; "
            "use a real core, or give I, Q samples, such as cs16"
        )
    channels = columns // (2 if stated else 1)
    if stated is False and stream.complex:
        what = f"its headings ({listed(names)}) do not name I and Q"
    else:
        headings = "" if all(map(str.isdecimal, names)) else f" ({listed(names)})"
        what = f"it has {channels} channels or columns{headings} and the core takes {stream.channels}"
        what += " of I, Q" * stream.complex
    if stated and len(names) != columns:
        raise capture.refusal(f"{what}; give a row per sample, or pick one with --input-channel 0")
    pick = (
        f"I and Q with {flag_for(names, 2)}"
        if stream.complex
        else f"one with {flag_for(names, 1)}, or --input-channel 0"
    )
    raise capture.refusal(f"{what}; give a row per sample, or pick {pick}")


def _bits(capture: Capture, scale: Scale, is_complex: bool) -> Iterator[Rows]:
    seen: set[float] = set()
    bias = None
    for rows in capture.rows():
        if bias is None:  # bytes of 0 and 1 are bits, not offset binary at its negative end
            raw_bits = capture.offset is None and rows.max() <= 1 - capture.source.bias
            bias = capture.source.bias if raw_bits else 0
        rows = rows + bias if bias else rows
        low, high = rows.min().item(), rows.max().item()
        if scale is None:
            fractions = not _whole(rows)
            seen |= {low, high} if fractions or rows.all() else {low, high, 0}
            if fractions or not (seen <= {-1, 1} or seen <= {0, 1}):
                one_sided = min(seen) >= 0 and not (capture.source.bias or capture.offset)
                middle = f"--offset {(min(seen) + max(seen)) / 2:g} " if one_sided else ""
                raise capture.refusal(
                    f"a 1-bit sample is -1 or +1, or 0 or 1, and these take other values from {min(seen):g} "
                    f"to {max(seen):g}; use a wider core, or keep their signs with {middle}--scale auto"
                )
        else:
            capture.note("kept only the sign of each sample: above 0 is +1, and the rest is -1")
        bits = rows < 0 if isinstance(scale, int | float) and scale < 0 else rows > 0
        if capture.conjugate and is_complex:
            bits[:, 1::2] ^= True
        yield bits


def _words(capture: Capture, scale: Scale, stream: Stream) -> Iterator[Rows]:
    field = stream.fields[0]
    blocks, factor = _factor(capture, scale, stream)
    done = clipped = 0
    extent = Extent()
    for rows in blocks:
        extent.include(rows)
        if factor is not None:
            rows = (np.floor if stream.mid_rise else np.rint)(rows * np.float64(factor))
        elif extent.low < field.low or extent.high > field.high:
            raise _misfit(capture, rows, blocks, extent, field, done)
        if capture.conjugate and stream.complex:
            rows = rows.astype(np.int64 if factor is None else np.float64)
            rows[:, 1::2] = -rows[:, 1::2] - stream.mid_rise
        if factor is not None or capture.conjugate:
            high = field.high if field.width <= 53 or factor is None else np.nextafter(float(field.high), 0)
            limited = np.clip(rows, field.low, high)
            clipped += int(np.count_nonzero(limited != rows))
            rows = limited
        done += len(rows)
        yield rows
    if capture.source.bias and capture.offset is None:
        offset = narrower_offset(capture, extent)
        doubt = f"; all are under {2 * offset}, so they may need --offset {offset}" if offset else ""
        capture.note(f"the samples are unsigned, so {capture.source.bias} is subtracted from each{doubt}")
    if factor is not None:
        capture.note(f"scaled the samples by {factor:.9g} and rounded them to {field.width} bits")
    if clipped:
        capture.note(f"clipped {clipped} of {done * capture.columns} values to {field.width} bits")


def _factor(capture: Capture, scale: Scale, stream: Stream) -> tuple[Iterator[Rows], float | None]:
    """The capture's rows and what to multiply them by. Finding a level takes a first pass over the file."""
    if isinstance(scale, int | float):
        return capture.rows(), scale
    if scale is None and not capture.source.floating:
        return capture.rows(), None
    capture.hold()
    extent, whole = Extent(), scale is None
    length, count = 0.0, 0  # of all the values, as one vector
    for rows in capture.rows():
        extent.include(rows)
        if stream.rms:
            length = math.hypot(length, np.linalg.norm(rows.astype(np.float64)))
            count += rows.size
        whole = whole and _whole(rows)
    if offset := narrower_offset(capture, extent):
        raise capture.refusal(
            f"its unsigned words are all under {2 * offset}, so their full-scale DC would be scaled; "
            f"give the word that stands for zero, such as --offset {offset}"
        )
    peak = float(max(-extent.low, extent.high))
    if whole or not peak:
        return capture.rows(), None
    wanted, level = (stream.rms, length / math.sqrt(count)) if stream.rms else (stream.fields[0].high, peak)
    return capture.rows(), wanted / max(level, 1e-200)


def _whole(rows: Rows) -> bool:
    return rows.dtype.kind != "f" or np.array_equal(rows, np.rint(rows))


def _misfit(
    capture: Capture, rows: Rows, later: Iterator[Rows], extent: Extent, field: Field, done: int
) -> InputError:
    row, column = np.argwhere((rows < field.low) | (rows > field.high))[0]
    for block in chain([rows], islice(later, _PIPED_BLOCKS if capture.source.once else None)):
        extent.include_bits(block)
    return capture.refusal(
        f"sample {capture.skip + done + row} is {int(rows[row, column])}, which does not fit "
        f"{field.width} bits ({field.low} to {field.high}); {advice(capture, extent, field)}"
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
