"""CSV and other columns of numbers, as scripts, instruments and spreadsheets write them."""

from __future__ import annotations

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from despread.captures.source import Data, Note, Rows, Source, counted, drop
from despread.models.errors import InputError
from despread.models.text import TYPOGRAPHY, charset

_HEAD = 1 << 18  # the bytes from which the layout is worked out
_MAX_LINE = 1 << 24
_CELLS = 1 << 15  # parsed at once

_NUMBER = re.compile(r"[-+]?((\d+([.,' ]\d+)*[.,]?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?(0?,\d+|\d{4,},\d+|\d+,(\d{1,2}|\d{4,}|\d+e[-+]?\d+))", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_COMMENT = re.compile(r"\s*(%|//|#(?!N/A|NAME\?|[A-Z/0]+!))")  # but not a spreadsheet's #DIV/0!
_AXIS = re.compile(r"(|#|t|n|time(stamp)?|seconds?|index|idx|row|id|unnamed: 0)( ?[(\[].*|[ _]m?s)?")
_IN_PHASE = re.compile(r"(.*[ _])?(i|re|real|in.?phase)( ?[(\[].*)?")
_QUADRATURE = re.compile(r"(.*[ _])?(q|im|imag|imaginary|quadrature)( ?[(\[].*)?")


@dataclass(frozen=True)
class _Layout:
    """`first` is the line of the first sample, and `keep` the columns that hold samples, in order."""

    delimiter: str | None
    first: int
    width: int
    keep: list[int]
    names: list[str]
    decimal_comma: bool


def read_csv(data: Data) -> Source:
    """A row per sample. Titles, comments and empty rows are passed over; any other text is refused."""
    head = data.peek(0, _HEAD)
    code = charset(head)
    lines = list(_lines([head], code))
    layout = _layout(lines[:-1] if len(head) == _HEAD and len(lines) > 1 else lines)
    # One long row is a row vector.
    vector = layout.width > 2 and not layout.names and lines[-1][0] == layout.first

    def blocks() -> Iterator[Rows]:
        rest = (line for line in _lines(data.chunks(0, None, _HEAD), code) if line[0] >= layout.first)
        while batch := list(islice(rest, 1 if vector else max(1, _CELLS // layout.width))):
            if vector and batch[0][0] != layout.first:
                raise InputError(f"line {layout.first} is very long and not the last; give a row per sample")
            yield _parse(batch, layout, vector)

    notes = [
        f"column {column + 1} ({name!r:.30}) is not read as samples"
        for column, name in enumerate(layout.names)
        if column not in layout.keep
    ]
    if (titles := sum(number < layout.first for number, _ in lines) - bool(layout.names)) > 0:
        notes.append(f"passed over {counted(titles, 'line')} of text; samples start on line {layout.first}")

    def rows(start: int, _: Note) -> Iterator[Rows]:
        return drop(blocks(), start)

    columns = 1 if vector else len(layout.keep)
    return Source(
        rows=rows, columns=columns, floating=True, table=True, once=data.size is None, notes=tuple(notes)
    )


def _lines(chunks: Iterable[bytes], code: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""

    def split() -> Iterator[str]:
        decoder, rest = codecs.getincrementaldecoder(code)("replace"), ""
        for chunk in chunks:
            text = rest + decoder.decode(chunk)
            if "\0" in text or len(text) > _MAX_LINE:
                raise InputError("this is not lines of text; for raw samples give their --format")
            if not text.isascii():  # typographic minus signs, wide digits and invisible marks
                text = unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY)
            *whole, rest = re.split(r"\r*\n|\r(?=[^\r\n])", text)
            yield from whole
        yield rest

    for number, line in enumerate(split(), 1):
        if line.strip(' \t\r,;|"\x1a') and not _COMMENT.match(line):
            yield number, line.rstrip("\r\x1a")


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    cells = [cell.strip() for cell in cells or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _layout(lines: list[tuple[int, str]]) -> _Layout:
    if not lines:
        raise InputError("the file holds no samples; name another")
    delimiter = _delimiter([line for _, line in lines])
    table = [_cells(line, delimiter) for _, line in lines]
    numeric = [[bool(_NUMBER.fullmatch(cell)) for cell in cells] for cells in table]
    # The samples start at the first row of numbers, or with a number and the shape of most rows.
    patterns = [tuple(row) for row in numeric if any(row)]
    if not patterns:
        number, line = lines[-1]
        raise InputError(f"line {number} is {line!r:.40}, and no line has numbers; give a row per sample")
    usual = max(dict.fromkeys(patterns[-50:]), key=patterns[-50:].count)
    first = next(k for k, row in enumerate(numeric) if any(row) and (len(row) == len(usual) or all(row)))
    header = table[first - 1] if first and not any(numeric[first - 1]) else []
    if first > 1 and len(table[first - 2]) == len(header) > 1:  # a row of names, then one of units
        header = table[first - 2]
    if delimiter == "," and len(usual) == 2 and len(header) == 1 and header[0].isidentifier():
        raise InputError(
            f"line {lines[first][0]} is {lines[first][1]!r:.40} under one heading; "
            "write a decimal point, or name both columns"
        )
    if delimiter and len(header) > len(usual):  # the last columns are mostly empty
        usual += (False,) * (len(header) - len(usual))
    names = header if len(header) == len(usual) else []
    comma = any(_DECIMAL_COMMA.fullmatch(cell) for cells in table[first:] for cell in cells)
    keep = _sample_columns(names, usual)
    if names and len(keep) > 1 and _counts([cells[:1] for cells in table[first:]]):
        keep = [column for column in keep if column or not names[0].lower().startswith("sample")]
    if delimiter != "," and not comma:
        _refuse_thousands(
            [[cells[k] for k in keep if k < len(cells)] for cells in table[first:]], lines[first:]
        )
    return _Layout(delimiter, lines[first][0], len(usual), keep, names, comma)


def _refuse_thousands(table: list[list[str]], lines: list[tuple[int, str]]) -> None:
    """Among whole numbers of up to three digits, `1.020` is more likely a thousand than a fraction."""
    cells = [(number, cell) for (number, _), row in zip(lines, table, strict=True) for cell in row]
    grouped = [(number, cell) for number, cell in cells if _THOUSANDS.fullmatch(cell)]
    others = [cell.lstrip("+-") for _, cell in cells if not _THOUSANDS.fullmatch(cell)]
    if grouped and all(map(str.isdigit, others)) and max(map(len, others), default=0) == 3:
        number, cell = grouped[0]
        raise InputError(
            f"line {number} has {cell!r} among whole numbers; save it with no thousands separator"
        )


def _counts(cells: list[list[str]]) -> bool:
    """Whether a column numbers the rows. One that is headed `sample` may do that, or hold the samples."""
    return any(cells == [[str(start + row)] for row in range(len(cells))] for start in (0, 1))


def _delimiter(lines: list[str]) -> str | None:
    """The separator in most of the last lines, or None for spaces. Beside any other, a comma is decimal."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[-50:] if re.search(r"\d", line)]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    return None if 2 * sum(" " in line for line in bare) > len(bare) else ";"


def _sample_columns(names: list[str], numeric: tuple[bool, ...]) -> list[int]:
    """I and Q if the header names them; otherwise all columns but a time axis and labels."""
    if not names:
        return list(range(len(numeric)))
    names = [name.lower() for name in names]
    parts = [[k for k, name in enumerate(names) if part.fullmatch(name)] for part in (_IN_PHASE, _QUADRATURE)]
    if len(parts[0]) == len(parts[1]) == 1:
        return parts[0] + parts[1]
    numbers = [k for k in range(len(names)) if numeric[k]]
    return [k for k in numbers if not _AXIS.fullmatch(names[k])] or numbers


def _parse(batch: list[tuple[int, str]], layout: _Layout, vector: bool) -> Rows:
    rows, numbers = [], []
    for number, line in batch:
        cells = _cells(line, layout.delimiter)
        if not vector:
            if cells == layout.names:  # files joined end to end repeat their header
                continue
            if not max(layout.keep) < len(cells) <= layout.width:
                raise InputError(
                    f"line {number} has {counted(len(cells), 'value')} and others have {layout.width}; "
                    "complete or remove it"
                )
            cells = [cells[column] for column in layout.keep]
        if layout.decimal_comma:
            if grouped := next(filter(_THOUSANDS.fullmatch, cells), None):
                raise InputError(
                    f"line {number} has {grouped!r} among decimal commas; save it with no thousands separator"
                )
            cells = [cell.replace(",", ".") for cell in cells]
        rows.append(cells)
        numbers.append(number)
    columns = 1 if vector else len(layout.keep)
    for kind in (np.int64, np.float64):
        try:
            return np.array(rows, kind).reshape(-1, columns)
        except (ValueError, OverflowError):
            continue
    number, cell = next(
        (n, c) for n, row in zip(numbers, rows, strict=True) for c in row if not _is_number(c)
    )
    raise InputError(
        f"line {number} has {cell!r:.40}; write a plain number such as -1234 or 0.5, or remove the line"
    )


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
