"""Writing a core's output a block at a time. A file appears whole or not at all."""

from __future__ import annotations

import hashlib
import json
import math
import os
import struct
import tempfile
import wave
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from despread.boards.files import atomic_path, atomic_paths
from despread.captures.capture import Capture, log
from despread.captures.sigmf import DATA, META, beside, describes
from despread.captures.source import BLOCK
from despread.models.errors import InputError
from despread.models.streams import Ints, Stream

_DEFAULT_AUDIO_RATE = 48_000
_MAX_WAV_CHANNELS = 1024

_Write = Callable[[Ints], object]


@dataclass
class Output:
    """A file that is being written. `sample_rate` is of one channel, and may be set until it is closed."""

    path: Path
    stream: Stream
    sample_rate: float | None
    count: int = 0
    notes: list[str] = field(default_factory=list)
    _write: _Write = field(init=False, repr=False)

    def write(self, rows: Ints) -> None:
        """Add transfers: a row each, and a column per field."""
        if len(rows):
            self._write(np.asarray(rows).reshape(len(rows), len(self.stream.fields)))
            self.count += len(rows)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            log.warning("%s: %s", self.path, text)


def refuse_to_replace(capture: Capture, *paths: str | os.PathLike[str] | None) -> None:
    """Refuse to write over the capture. A SigMF recording is two files, whichever of its names is given."""
    source = Path(capture.name)
    paired = source.suffix.lower() in (META, DATA)
    read = [source]
    if paired or not source.exists():
        read += _halves(source, source.stem if paired else source.name)
    elif (meta := source.parent / (source.stem + META)).is_file() and describes(meta, source):
        read.append(meta)
    for path in map(Path, filter(None, paths)):
        written = _halves(path, path.stem) if path.suffix.lower() in (META, DATA) else [path]
        if any(old.is_file() and new.is_file() and old.samefile(new) for old in read for new in written):
            raise InputError(f"{path} is the capture itself; name another file to write")


def _halves(path: Path, stem: str) -> list[Path]:
    return [file for suffix in (META, DATA) if (file := beside(path, stem + suffix))]


@contextmanager
def open_output(
    path: str | os.PathLike[str],
    stream: Stream,
    sample_rate: float | None = None,
) -> Iterator[Output]:
    """A `.npy`, `.csv`, `.sigmf-meta`, `.wav` or `.f32` file, by its suffix, for transfers on `stream`."""
    output = Output(Path(path), stream, sample_rate)
    writer = _WRITERS.get(output.path.suffix.lower())
    if writer is None:
        raise InputError(
            f"cannot tell the format of {path}; end its name in .npy, .csv, {META}, .wav or .f32"
        )
    with writer(output) as output._write:
        yield output


@contextmanager
def _created(path: Path) -> Iterator[IO[bytes]]:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        yield file


@contextmanager
def _npy(output: Output) -> Iterator[_Write]:
    def header() -> bytes:
        """Always 128 bytes, so that it can be written again once the length is known."""
        shape = (output.count, len(output.stream.fields))
        text = repr({"descr": "<i8", "fortran_order": False, "shape": shape}).ljust(117) + "\n"
        return np.lib.format.magic(1, 0) + struct.pack("<H", len(text)) + text.encode()

    with _created(output.path) as file:
        if not file.seekable():
            raise InputError(f"{output.path} is a pipe, which cannot take .npy; use .csv or .f32")
        file.write(header())
        yield lambda rows: file.write(np.ascontiguousarray(rows, "<i8").data)
        file.seek(0)
        file.write(header())


@contextmanager
def _csv(output: Output) -> Iterator[_Write]:
    line = ",".join(["%d"] * len(output.stream.fields)) + "\n"
    with _created(output.path) as file:
        file.write((",".join(field.name for field in output.stream.fields) + "\n").encode())
        yield lambda rows: file.write((line * len(rows) % tuple(rows.ravel().tolist())).encode())


@contextmanager
def _f32(output: Output) -> Iterator[_Write]:
    """The suffix is all that tells a reader whether the floats are I, Q pairs."""
    is_complex, named_complex = _paired(output.stream.series), output.path.suffix.lower() == ".cf32"
    if named_complex and not is_complex:
        raise InputError(f"the output is real, and {output.path} would be read as I, Q; end its name in .f32")
    with (
        _created(output.path) as file,
        _series(output, lambda x: file.write(_cast(output, x, "<f4"))) as write,
    ):
        yield write
    if is_complex and not named_complex:
        output.note("holds I and Q interleaved; read it with --format cf32, or name it .cf32")


@contextmanager
def _sigmf(output: Output) -> Iterator[_Write]:
    bits = _signed_bits(output.stream.series)
    name, dtype = next(kind for limit, *kind in _SIGMF_TYPES if bits <= limit)
    suffixes = (META.upper(), DATA.upper()) if output.path.suffix.isupper() else (META, DATA)
    meta, data = (output.path.with_suffix(suffix) for suffix in suffixes)
    is_complex, digest = _paired(output.stream.series), hashlib.sha512()

    # The data is put in place first, so that the metadata never names samples that are not there.
    with atomic_paths(data, meta) as (data_path, meta_path), data_path.open("wb") as data_file:

        def write(samples: Ints) -> None:
            chunk = _cast(output, samples, dtype)
            digest.update(chunk)
            data_file.write(chunk)

        with _series(output, write) as write_rows:
            yield write_rows
        top: dict[str, Any] = {
            "core:datatype": "rc"[is_complex] + name,
            "core:version": "1.2.0",
            "core:num_channels": _columns(output.stream.series) >> is_complex,
            "core:recorder": "despread",
            "core:sha512": digest.hexdigest(),
        }
        if output.sample_rate:
            top["core:sample_rate"] = output.sample_rate
        document = {"global": top, "captures": [{"core:sample_start": 0}], "annotations": []}
        meta_path.write_bytes(json.dumps(document, indent=2).encode() + b"\n")


@contextmanager
def _wav(output: Output) -> Iterator[_Write]:
    """16-bit PCM. A wider output keeps its top bits, so the level never depends on the data."""
    columns, bits = _columns(output.stream.series), _signed_bits(output.stream.series)
    shift = max(0, bits - 16)
    if columns > _MAX_WAV_CHANNELS:
        raise InputError(f"a WAV file cannot hold {columns} channels; write .npy or {META}")
    # The header holds the length and a pipe cannot be rewound, so the samples wait in a nameless file.
    with _created(output.path) as file, tempfile.TemporaryFile(dir=output.path.parent) as spool:

        def write(samples: Ints) -> None:
            spool.write(np.minimum(np.rint(samples / 2.0**shift), 32767).astype(np.int16).tobytes())
            if spool.tell() >= 0xFFFFFF00:
                raise InputError(f"a WAV file cannot pass 4 GB; write .npy or {META}")

        with _series(output, write) as write_rows:
            yield write_rows
        if shift:
            output.note(f"scaled by 2^-{shift}, from {bits} bits to 16; .npy keeps the exact values")
        with wave.open(file, "wb") as sound:
            sound.setparams((columns, 2, _audio_rate(output), spool.tell() // 2 // columns, "NONE", ""))
            spool.seek(0)
            while chunk := spool.read(2 * columns * max(1, BLOCK // columns)):
                sound.writeframesraw(chunk)


def _audio_rate(output: Output) -> int:
    if not output.sample_rate:
        output.note(
            f"the sample rate is unknown, so the header says {_DEFAULT_AUDIO_RATE}; give --sample-rate"
        )
        return _DEFAULT_AUDIO_RATE
    rate = max(1, round(output.sample_rate))
    if 2 * rate * _columns(output.stream.series) >= 1 << 32:
        raise InputError(f"a WAV header cannot state {rate} samples per second; write .npy or {META}")
    if not math.isclose(rate, output.sample_rate, rel_tol=1e-9):
        output.note(f"the sample rate is {output.sample_rate:.10g} Hz, and the header rounds it to {rate}")
    return rate


@contextmanager
def _series(output: Output, write: _Write) -> Iterator[_Write]:
    """Turn transfers into a time series: lanes one after another, and channels side by side."""
    stream = output.stream.series
    spare = np.empty((0, len(stream.fields)), np.int64)

    def write_rows(rows: Ints) -> None:
        nonlocal spare
        rows = rows[:, : len(stream.fields)]
        rows = np.concatenate([spare, rows]) if len(spare) else rows
        rows, spare = np.split(rows, [len(rows) - len(rows) % stream.channels])
        if len(rows):
            lanes = rows.reshape(-1, stream.channels, stream.lanes, len(stream.fields) // stream.lanes)
            write(lanes.transpose(0, 2, 1, 3).reshape(-1, _columns(stream)))

    yield write_rows
    if status := output.stream.fields[len(stream.fields) :]:
        output.note(
            f"holds the samples alone; .npy and .csv also keep {', '.join(each.name for each in status)}"
        )
    if len(spare):
        output.note(
            f"dropped the last transfers, which cover only {len(spare)} of {stream.channels} channels"
        )


def _columns(stream: Stream) -> int:
    return stream.channels * len(stream.fields) // stream.lanes


def _signed_bits(stream: Stream) -> int:
    return max(field.width + (not field.signed) for field in stream.fields)


def _paired(stream: Stream) -> bool:
    """Whether the fields are I, Q pairs."""
    return stream.complex and len(stream.fields) // stream.lanes % 2 == 0


def _cast(output: Output, samples: Ints, dtype: str) -> bytes:
    cast = samples.astype(dtype)
    if cast.dtype.kind == "f":
        exact = np.finfo(cast.dtype).nmant + 1
        if max(int(samples.max()), -int(samples.min())) > 1 << exact:
            output.note(f"values of over {exact} bits are rounded to floats; .npy keeps them exact")
    return cast.tobytes()


_SIGMF_TYPES = ((8, "i8", "i1"), (16, "i16_le", "<i2"), (32, "i32_le", "<i4"), (64, "f64_le", "<f8"))
_WRITERS: dict[str, Callable[[Output], AbstractContextManager[_Write]]] = {
    ".npy": _npy,
    ".csv": _csv,
    ".f32": _f32,
    ".cf32": _f32,
    ".wav": _wav,
    META: _sigmf,
    DATA: _sigmf,
}
