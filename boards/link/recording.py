"""A live input that is running: its outputs as they come, and settings in between."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, Protocol, Self

import numpy as np

from despread.boards.folder import Build
from despread.boards.link import limits, words
from despread.boards.link.protocol import COUNT_BITS, MAX_BATCHED, MAX_PAYLOAD, Op
from despread.boards.link.requests import Link, LinkError
from despread.models.errors import InputError
from despread.models.settings.forecast import Forecast, output_rate
from despread.models.settings.timetable import Applied, Entry, Timetable
from despread.models.spec import Spec
from despread.models.streams import Ints, Role

_BLOCK_BYTES = 1 << 18  # the most to unpack at once, and to take from the port ahead of the reader
_REFRESH_SECONDS = 2.0  # between looks at the board's counts; the fastest input wraps its own in 10 s
_HELD_OUTPUTS = 3  # between the core's pipeline and the link's ring


class Owner(Protocol):
    """The connection that a recording runs on, and adds its counts to."""

    spec: Spec
    build: Build
    link: Link
    recording: Recording | None
    inputs: int
    outputs: int
    overruns: int

    def reset(self) -> None: ...

    def core_seconds(self, inputs: int) -> float: ...


class Recording:
    """Iterate over it for blocks of output rows as they come, or `read` them. It is a context manager.

    Timed settings are sent while it is being read. A `LinkError` is raised only after all the outputs that
    came before it. `length` is in input transfers, or None for no end.
    """

    def __init__(self, connection: Owner, timetable: Timetable, length: int | None) -> None:
        self._connection, self._timetable, self._length = connection, timetable, length
        self._spec, self._build, self._link = connection.spec, connection.build, connection.link
        self._rate = limits.transfer_rate(self._spec, self._build)
        self._size = words.word_bytes(self._spec.output.fields)
        self._on_pins = limits.outputs_on_pins(self._build)
        # Frames come when they are sent, and a channel's rows while it runs.
        self._knows_total = not (self._spec.output.with_role(Role.FRAME_END) or self._spec.bunch)
        self.overruns = 0
        self._outputs = 0  # that have been handed on
        self._received = bytearray()
        self._last_setting = (0, 0)  # the input and output transfers before it
        self._count, self._counted_at = 0, 0.0  # the board's latest count of inputs, and its time
        self._deadline = math.inf
        self._too_late = self._cut_short = self._finished = False
        self._failure: LinkError | None = None
        limits.check_settings(self._spec, self._build, timetable.unsent)
        timetable.check_length(length or 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self.stop()
        if self._failure and kind is None:
            self._finish()
        elif kind is not None and self._cut_short and not self._failure:
            self._finish()  # as when a pipe closes: nothing more is read, so count the inputs now

    def __iter__(self) -> Iterator[Ints]:
        """A block comes several times a second, even if it is empty."""
        while (rows := self._next(_BLOCK_BYTES)) is not None:
            yield rows

    @property
    def settings(self) -> list[Applied]:
        """Where each setting so far took effect."""
        return list(self._timetable.applied)

    @property
    def is_endless(self) -> bool:
        return self._length is None

    def read(self, count: int) -> Ints:
        """Wait for the next `count` outputs, a row each. There are fewer only at the end."""
        if self._on_pins:
            limits.check_recordable(self._build)
        blocks = [np.empty((0, len(self._spec.output.fields)), np.int64)]
        while count > 0 and not (len(blocks) > 1 and self._spent):
            if (rows := self._next(count)) is None:
                break
            if len(rows):
                blocks.append(rows)
                count -= len(rows)
        return np.concatenate(blocks)

    def set(self, name: str, value: Any) -> Applied:
        """Send a setting now, and say where it took effect. `value` is text, a number or an array."""
        if not self._running:
            raise InputError("the recording has ended; call start_live again")
        check = partial(limits.check_settings, self._spec, self._build, running=True)
        entries = self._timetable.put_next(name, value, check)
        try:
            places = [self._send(entry) for entry in entries]
        except LinkError as error:
            self._failure = error
            raise
        return places[-1]

    def start(self) -> Self:
        """Reset the core, send the settings that go before the first sample, and switch to the pins."""
        self._connection.reset()
        while (entry := self._pending) and not entry.transfer:
            self._send(entry)
        self._check_length()
        self._go_live()
        self._received, self._counted_at = self._link.received, self._link.port.now()
        if self._length is not None:
            slack = self._connection.core_seconds(1) + 2 * self._link.port.patience
            slack += 2 / self._spec.output_rate / self._rate  # for the last output to leave
            self._deadline = self._counted_at + 1.02 * self._length / self._rate + slack
        return self

    def stop(self) -> None:
        """Halt the input. What has come can still be read. Outputs on pins go on, with their settings."""
        self._cut_short |= self._running
        self._halt()

    # What a virtual board does otherwise, as it knows its samples.

    def _go_live(self) -> None:
        self._connection.recording = self
        self._link.go_live()

    def _check_length(self) -> None:
        if not (self._total or self._on_pins):
            raise InputError("the core gives no output in so short a time; record for longer")

    @property
    def _total(self) -> float:
        """The outputs of the whole recording, by the settings so far."""
        if self._on_pins:
            return 0
        if self._length is None:
            return math.inf
        inputs, outputs = self._last_setting
        outputs += int((self._length - inputs) * output_rate(self._spec, self._timetable.stages))
        return outputs - outputs % self._spec.output.channels

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self._spec)

    def _follow(self, name: str, rows: Ints, transfer: int, arrived: int) -> int:
        """Note side transfers that entered before this input, and return the outputs before them.

        `arrived` outputs had come when they were sent.
        """
        if self._spec.bunch:  # its rate is only a bound, so nothing can be forecast
            return self._arrived
        forecast, spec = self._forecast, self._spec
        forecast.advance(transfer, self._timetable.stages)
        most = self._arrived + spec.latency + spec.spread + _HELD_OUTPUTS
        if not (self._on_pins or arrived <= forecast.outputs <= most):
            forecast.outputs = self._arrived  # the signal sets the pace, and has drifted from the nominal
        for row in rows:
            forecast.control(name, row)
        return forecast.outputs

    def _checked(self, rows: Ints) -> Ints:
        self._connection.outputs += len(rows)
        return rows

    def _shortfall(self) -> Exception:
        assert self._length is not None
        return LinkError(
            f"only {self._outputs} of {self._total} outputs came in {self._length / self._rate:.4g} s; "
            "check the input's clock and its pin"
        )

    # The outputs.

    @property
    def _running(self) -> bool:
        return self._connection.recording is self and not (self._failure or self._cut_short or self._finished)

    @property
    def _arrived(self) -> int:
        return self._outputs + len(self._received) // self._size

    @property
    def _spent(self) -> bool:
        return not self._running and self._outputs >= min(self._arrived, self._total)

    def _next(self, most: int) -> Ints | None:
        """Up to `most` outputs, after a short wait if there are too few. None is the end."""
        if self._running:
            try:
                self._serve(min(most * self._size, _BLOCK_BYTES))
            except LinkError as error:
                self._failure = error
        if self._spent:
            self._finish()
            return None
        ready = min(self._arrived, self._total) - self._outputs
        count = int(max(0, min(most, ready, 1 + _BLOCK_BYTES // self._size)))
        rows = words.unpack(self._spec.output.fields, bytes(self._received[: count * self._size]))
        del self._received[: count * self._size]
        rows = self._checked(rows)
        self._outputs += count
        return rows

    def _serve(self, wanted: int) -> None:
        """Send any setting that is due, and then listen for a moment, unless `wanted` bytes are waiting."""
        link = self._link
        late = link.port.now() > self._deadline
        if link.port.now() >= self._due:
            self._refresh()
        while (entry := self._pending) and entry.transfer <= self._count:
            self._send(entry)
        if len(self._received) < wanted:
            if link.port.now() > self._counted_at + _REFRESH_SECONDS:
                self._refresh()
            before = len(self._received)
            link.listen(min(link.port.patience / 4, self._due - link.port.now()))
            if len(self._received) == before and self._due > link.port.now() + link.port.patience / 2:
                link.poll()  # for what is too little to be sent unasked
        # Where settings start the outputs, a later one may bring more, so only the input's end is the end.
        if late or (self._arrived >= self._total and not (self._pending or self._spec.bunch)):
            self._halt()

    def _halt(self) -> None:
        if self._connection.recording is not self or self._failure:
            return
        try:
            if not self._on_pins:
                self._link.poll(Op.HALT)
            self._link.poll(Op.STATUS)
            self._note_overruns()
            if self._on_pins:
                self._cut_short = True
            else:
                self._connection.reset()
        except LinkError as error:
            self._failure = error

    def _finish(self) -> None:
        """Once, at the end: count the inputs, and raise what went wrong."""
        if self._finished:
            return
        ran_out = not (self._cut_short or self._failure)
        self._finished, whole = True, self._outputs >= self._total or (ran_out and not self._knows_total)
        inputs, outputs = self._last_setting
        inputs += max(0, int((self._outputs - outputs) / output_rate(self._spec, self._timetable.stages)))
        self._connection.inputs += self._length if whole and self._length else inputs
        if self._failure:
            raise self._failure
        if not (whole or self._cut_short or self.overruns or self._length is None):
            raise self._shortfall()

    def _note_overruns(self) -> None:
        assert self._link.status
        self._connection.overruns += self._link.status.overruns - self.overruns
        self.overruns = self._link.status.overruns

    # The settings.

    @property
    def _pending(self) -> Entry | None:
        return None if self._too_late else self._timetable.next

    @property
    def _due(self) -> float:
        """When the board should reach the next setting's sample. Only its count can prove that it has."""
        if not (entry := self._pending):
            return math.inf
        return self._counted_at + (entry.transfer - self._count) / self._rate + self._link.byte_seconds

    def _refresh(self) -> None:
        if self._build.counts_inputs:
            self._deliver(Op.SHIFT, b"\0")  # it reaches no stream, and leaves the count like any payload
        else:
            self._counted_at = self._link.port.now()
            self._link.poll(Op.STATUS)
            self._note_overruns()

    def _deliver(self, op: int, payload: bytes) -> None:
        now = self._link.port.now()
        self._link.deliver(op, payload, self._connection.core_seconds(MAX_PAYLOAD))
        if self._connection.recording is self:
            assert self._link.status
            expected = (now - self._counted_at) * self._rate
            self._count += unwrapped(self._link.status.signature - self._count, expected)
            self._counted_at = now
            self._note_overruns()

    def _send(self, entry: Entry) -> Applied:
        """A long setting goes in between the samples. Its core keeps the old one until the last transfer."""
        output = 0
        for rows in self._batches(entry):
            arrived = self._arrived
            for op, payload in words.side_payloads(self._spec.ports, entry.port, rows):
                self._deliver(op, payload)
            if self._length is not None and self._count >= max(self._length, 1):
                self._too_late = True
                return self._timetable.place(entry, self._count, int(self._total))
            output = self._follow(entry.port.name, rows, self._count, arrived)
        self._last_setting = self._count, output
        self._timetable.applied.append(self._timetable.place(entry, self._count, output))
        return self._timetable.applied[-1]

    def _batches(self, entry: Entry) -> list[Ints]:
        """The first transfer may undo the setting before it, so it goes alone and gets a count of its own."""
        rows, size = entry.meaning.rows, words.word_bytes(entry.port.stream.fields)
        step = MAX_PAYLOAD // size if self._build.link_version >= 2 and size <= MAX_BATCHED else 1
        return [rows[:1], *(rows[start : start + step] for start in range(1, len(rows), step))]


def unwrapped(growth: int, expected: float) -> int:
    """How far the board's count has grown, of which it shows only the low bits, and time gives the rest."""
    wrap = 1 << COUNT_BITS
    return growth % wrap + wrap * max(0, round((expected - growth % wrap) / wrap))
