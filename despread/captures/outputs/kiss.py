"""Frames as a KISS file, which is how packet-radio programs and gr-satellites exchange them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from despread.boards.flow.files import writing
from despread.captures.outputs.output import Output, Write
from despread.models.errors import InputError
from despread.models.streams import Ints, Role

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_DATA_ON_PORT_0 = b"\x00"


def record(frame: bytes) -> bytes:
    """One frame as it stands in the file."""
    return _END + _DATA_ON_PORT_0 + frame.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


@contextmanager
def frames(output: Output) -> Iterator[Write]:
    """A frame is written once it is whole, so a run that is cut off leaves no part of one."""
    from despread.models.cores.deframer.gathering import FrameGatherer

    ends = output.stream.columns(Role.FRAME_END)
    if not ends:
        raise InputError(
            "KISS holds frames, which only a deframer gives; write these samples as .npy or .csv"
        )
    columns, gatherer = [*output.stream.columns(Role.SAMPLE), *ends], FrameGatherer()

    with writing(output.name) as file:

        def write(rows: Ints) -> None:
            for frame in gatherer.add(rows[:, columns]):
                file.write(record(frame))
            file.flush()

        yield write
    if gatherer.begun:
        output.note(f"left out the last {len(gatherer.begun)} bytes, whose frame had not ended")
