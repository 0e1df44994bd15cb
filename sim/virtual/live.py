"""A live recording on the virtual board, checked against the model."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from despread.boards.link import words
from despread.boards.link.host import Connection
from despread.boards.link.recording import Recording
from despread.models.errors import InputError, MismatchError
from despread.models.settings.timetable import Timetable
from despread.models.spec import Engine, Lanes
from despread.models.streams import Ints
from despread.sim.virtual.board import VirtualBoard
from despread.sim.virtual.receivers import Receiver
from despread.sim.virtual.sources import start_playing


class VirtualConnection(Connection):
    """The link to a virtual board, whose live input plays the samples that it is given."""

    def _start(self, timetable: Timetable, length: int | None, samples: ArrayLike | None) -> Recording:
        rows = Lanes(self.spec.input).group(samples)[:length] if samples is not None else ()
        if not len(rows):
            raise InputError("the virtual board's pins need something to play; give samples")
        return Playback(self, timetable, np.asarray(rows)).start()


class Playback(Recording):
    """Plays input transfers to the pins. The model gets each setting where the board says that it entered."""

    def __init__(self, connection: Connection, timetable: Timetable, rows: Ints) -> None:
        super().__init__(connection, timetable, len(rows))
        self._tally, self._rows = connection, rows
        self._engine = self._spec.engine()  # it stands at the latest setting
        self._fed, self._knows_total = 0, True
        # Here the output pins can be read too, so their transfers join those of the link.
        self._reads_pins, self._on_pins = self._on_pins, False
        self._receiver: Receiver | None = None
        self._settled = np.empty((0, len(self._spec.output.fields)), np.int64)  # the outputs before that

    @cached_property
    def _expected(self) -> Ints:
        """The model's outputs for all the samples, by the settings so far."""
        ahead = copy.deepcopy(self._engine)
        outputs = self._with_outputs(ahead, len(self._rows))
        self._tally.note(ahead)
        return outputs

    def _with_outputs(self, engine: Engine, end: int) -> Ints:
        rows = self._rows[self._fed : end]
        return np.concatenate([self._settled, engine.feed(rows).values]) if len(rows) else self._settled

    def _go_live(self) -> None:
        board = self._link.port
        assert isinstance(board, VirtualBoard)
        if self._reads_pins:
            self._receiver = Receiver(board, self._spec)
        start_playing(board, self._spec, self._rows, super()._go_live)

    def _serve(self, wanted: int) -> None:
        if receiver := self._receiver:
            before = receiver.count
            receiver.read()
            self._received += words.pack(self._spec.output.fields, receiver.rows[before:]).tobytes()
        super()._serve(wanted)

    def _check_length(self) -> None:
        """A capture that gives no output gets a note, as in any other run."""

    @property
    def _total(self) -> float:
        spare = len(self._expected) % self._spec.output.channels  # I2S sends only whole frames
        return len(self._expected) - spare * self._reads_pins

    def _follow(self, name: str, rows: Ints, transfer: int, arrived: int) -> int:
        self._settled, self._fed = self._with_outputs(self._engine, transfer), transfer
        for row in rows:
            self._engine.control(name, row)
        vars(self).pop("_expected", None)
        return len(self._settled)

    def _checked(self, rows: Ints) -> Ints:
        return self._tally.compare(self._expected[self._outputs :][: len(rows)], rows)

    def _shortfall(self) -> Exception:
        return MismatchError(
            f"{self._spec.name} on the board stopped after {self._outputs} of {self._total} outputs"
        )
