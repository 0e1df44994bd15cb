"""A core on a board, fed like a bench and checked against its model. It drives the virtual board too."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from despread.boards.folder import Build
from despread.boards.link import words
from despread.boards.link.limits import outputs_on_pins, transfers_in
from despread.boards.link.protocol import MAX_PAYLOAD, REPLAY_BYTES, Flags, Op, Status
from despread.boards.link.recording import Recording
from despread.boards.link.requests import Link, LinkError, Port
from despread.models.checking import Mismatch, batch_size
from despread.models.errors import InputError, MismatchError
from despread.models.settings.requests import Settings
from despread.models.settings.timetable import Timetable
from despread.models.spec import Engine, Lanes, Outputs, Spec
from despread.models.streams import Field, Ints

_RESET_SECONDS = 1e-4
_STATUS_BYTES = 25  # fewer than a status request and its reply put on the line


class Tally:
    """Counts outputs, and those that differ from the model's."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.inputs = self.outputs = self.mismatches = 0
        self.first_mismatch: Mismatch | None = None
        self.withheld = self.saturation = ""  # the model's notes, after the latest input
        self._tagged = spec.ports.output.payload

    def note(self, engine: Engine) -> None:
        self.withheld, self.saturation = engine.withheld, self.spec.saturation(engine)

    def compare(self, expected: Ints, got: Ints) -> Ints:
        """Note the differences, and return the hardware's fields without their tags."""
        rows, columns = np.nonzero(expected != got)
        if len(rows) and self.first_mismatch is None:
            at = rows[0], columns[0]
            field, transfer = self._tagged[at[1]].name, self.outputs + int(at[0])
            self.first_mismatch = Mismatch(field, int(expected[at]), int(got[at]), transfer=transfer)
        self.mismatches += len(np.unique(rows))
        self.outputs += len(got)
        return got[:, : len(self.spec.output.fields)]

    def check(self) -> None:
        """Raise `MismatchError` if the hardware has differed from the model."""
        if self.first_mismatch:
            raise MismatchError(
                f"{self.spec.name} on the board differs from its model at {self.first_mismatch}"
            )


class Connection(Tally):
    """A board that holds `build`, with its core just reset. Use it as a context manager, like a `Bench`.

    A wrong value does not stop the run: see `mismatches`, `first_mismatch` and `check`. Too few or too
    many outputs raise `MismatchError` at once. The link shows values and their order, not clock cycles.
    """

    def __init__(self, spec: Spec, build: Build, port: Port) -> None:
        super().__init__(spec)
        assert build.link_baud
        self.build, self.link = build, Link(port, build.link_baud)
        self.batch = batch_size(spec)
        self.overruns = 0
        self._size = words.word_bytes(self._tagged)
        self._stored = b""
        found = self._status()[1].identity.hex()
        if found != build.identity:
            raise InputError(
                f"the board holds another design ({found}, not {build.identity}); "
                "load this one with `despread run DIR --program`"
            )
        self.reset()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        with suppress(LinkError):
            if not outputs_on_pins(self.build):
                if self.recording:
                    self.reset()
            elif not self.recording and not isinstance(exception[1], LinkError):
                self.link.restart()
                self.link.go_live()  # as after power-up
        self.link.port.close()

    @property
    def determined(self) -> int:
        """The outputs that the inputs so far make. `feed` waits for them all."""
        return self.outputs

    def predict(self, rows: Ints) -> Outputs:
        """The model's outputs for these further input transfers."""
        outputs = self._engine.feed(rows)
        self.note(self._engine)
        return outputs

    def reset(self) -> None:
        """Reset the core and the model."""
        self.recording: Recording | None = None  # the live input that is running
        self.link.restart()
        self.lanes, self._engine = Lanes(self.spec.input), self.spec.engine()

    def self_test(self) -> bool:
        """Run the self-test again, and say whether it left the model's signature. This resets the core."""
        self.link.restart(Op.TEST)
        test = self.build.self_test
        # Counted in exchanges, as the board's time is at least theirs however slow the host or the line.
        seconds = _RESET_SECONDS + self.core_seconds(2 * test.inputs + 2)
        for _ in range(2 + int(seconds / (_STATUS_BYTES * self.link.byte_seconds))):
            flags, status = self._status()
            if flags & (Flags.PASSED | Flags.FAILED):
                break
        self.reset()
        return Flags.PASSED in flags and status.signature == test.signature

    def control(self, name: str, values: ArrayLike) -> None:
        """Send one transfer on a side stream. It applies from the next sample."""
        port = self.spec.ports.side(name)
        row = port.stream.transfer(values)
        self._engine.control(port.name, row)
        for op, payload in words.side_payloads(self.spec.ports, port, row[None]):
            self._send(op, payload, 0)

    def feed(self, samples: ArrayLike) -> Ints:
        """Send more samples, and return every output that they determine, a row each.

        A build with replay keeps the samples, so feeding the same ones again sends none of them.
        """
        rows = self.lanes.group(samples)
        if not len(rows):
            return np.empty((0, len(self.spec.output.fields)), np.int64)
        expected = words.tagged_rows(self.spec.ports.output, self.predict(rows))
        data = words.pack(self.spec.input.fields, rows)[:, ::-1].tobytes()
        due, replay = len(expected) * self._size, self.build.replay and len(data) <= REPLAY_BYTES
        if replay and data != self._stored:
            self._stored = b""
            self._send(Op.REWIND, b"\0", 0)
            self._send(Op.STORE, data, 0)
            self._stored = data
        self._send(Op.REPLAY if replay else Op.SAMPLES, b"\0" if replay else data, due)
        self.inputs += len(rows)

        def arrived() -> bool:
            if self.link.busy or len(self.link.received) < due:
                self.link.poll()
            return not self.link.busy and len(self.link.received) >= due

        self._until(arrived, self.core_seconds(len(rows) if replay else MAX_PAYLOAD), due)
        return self.compare(expected, self._take(self._tagged, len(expected)))

    def finish(self) -> Ints:
        """Watch a while for outputs that should not come. There are none to return: `feed` has them all."""
        end = self.link.port.now() + self.core_seconds(1)

        def watched() -> bool:
            over = self.link.port.now() > end
            self.link.poll()
            return over

        self._until(watched, self.core_seconds(1), 0)
        return self._take(self.spec.output.fields, 0)

    def start_live(
        self, settings: Settings = (), *, seconds: float | None = None, samples: ArrayLike | None = None
    ) -> Recording:
        """Reset the core, and start its live input, for `seconds` of samples or until it is stopped.

        `settings` are those of `simulate`, and each applies at or after its sample. The virtual board needs
        `samples` to play at its pins.
        """
        if not self.build.live:
            raise InputError("this build has no live input; build with one, such as --adc-pins, or use feed")
        timetable = Timetable(self.spec, settings, self.build.sample_rate)
        length = None if seconds is None else transfers_in(seconds, self.spec, self.build)
        return self._start(timetable, length, samples)

    def _start(self, timetable: Timetable, length: int | None, samples: ArrayLike | None) -> Recording:
        if samples is not None:
            raise InputError("a real board's live input comes from its pins; leave out samples")
        return Recording(self, timetable, length).start()

    def _status(self) -> tuple[Flags, Status]:
        reply = self.link.ask(Op.STATUS)
        assert reply.status
        return reply.flags, reply.status

    def core_seconds(self, inputs: int) -> float:
        """More than the core takes over this many inputs, or a replay over their bytes."""
        spec = self.spec
        pace = max(spec.interval, 3 * words.word_bytes(spec.input.fields) if self.build.replay else 1)
        return (inputs * (pace + 1) + spec.latency + spec.spread) / (self.build.clock_mhz * 1e6)

    def _send(self, op: int, data: bytes, due: int) -> None:
        if self.recording:
            raise InputError("the live input is running; use its set(), or call reset() first")
        work = self.core_seconds(MAX_PAYLOAD)
        for start in range(0, len(data), MAX_PAYLOAD):
            self._until(partial(self.link.offer, op, data[start : start + MAX_PAYLOAD], work), work, due)

    def _until(self, step: Callable[[], bool], work: float, due: int) -> None:
        """Repeat `step` until it succeeds, while the outputs keep coming and do not pass `due` bytes."""
        link, seen, deadline = self.link, -1, 0.0
        while True:
            if len(link.received) != seen:
                seen, deadline = len(link.received), link.port.now() + work + 4 * link.port.patience
            late = link.port.now() > deadline
            done = step()
            got, wanted = (self.outputs + size // self._size for size in (len(link.received), due))
            if len(link.received) > due:
                raise MismatchError(
                    f"{self.spec.name} on the board gave more than the model's {wanted} outputs"
                )
            if done:
                return
            if late and len(link.received) == seen:
                raise MismatchError(f"{self.spec.name} on the board stopped after {got} of {wanted} outputs")

    def _take(self, fields: tuple[Field, ...], most: int) -> Ints:
        size = words.word_bytes(fields)
        data = bytes(self.link.received[: min(most, len(self.link.received) // size) * size])
        del self.link.received[: len(data)]
        return words.unpack(fields, data)
