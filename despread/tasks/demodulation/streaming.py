"""Samples through any receiver and on to the files, a block at a time."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from despread.boards.flow.targets import Target
from despread.captures import Capture, open_output
from despread.models.chains.chain import Chain
from despread.models.cores.deframer import Deframer
from despread.models.spec import Spec
from despread.models.streams import Ints, Stream
from despread.sim.bench import Bench
from despread.tasks.demodulation.framing import BoardFrames, FrameFinder
from despread.tasks.demodulation.table import Table

if TYPE_CHECKING:
    from despread.boards.link.host import Connection


class Record(NamedTuple):
    """A row of the receiver's `outputs` for each symbol, and the `instants` at which its model took them."""

    outputs: Table
    instants: Table


class Streaming:
    """The files of one demodulation, and the hardware that fills them. `stack` keeps both open.

    `symbols` is the stream of the receiver's symbols. Bad names of files are refused at once, before the
    receiver is known. Call `check` after `stack` has closed, so that the files outlive a mismatch.
    """

    def __init__(
        self,
        stack: ExitStack,
        symbols: Stream,
        modulation: str,
        baud: float,
        *,
        backend: str | Connection,
        output: Target | None,
        output_format: str | None,
        framing: str | None,
        frames: Target | None,
    ) -> None:
        self._stack, self._backend, self.modulation = stack, backend, modulation
        self._core: Bench | Connection | None = None
        self._finder = self._board = self.file = None
        built = None if isinstance(backend, str) else backend.spec
        if isinstance(built, Chain) and isinstance(deframer := built.stages[-1], Deframer):
            self._board = BoardFrames(deframer, framing, frames, stack)
        elif framing is not None or frames is not None:
            simulator = backend if isinstance(backend, str) and backend != "model" else None
            self._finder = FrameFinder(symbols, modulation, framing, simulator, frames, stack)
        if output is not None:
            self.file = stack.enter_context(open_output(output, symbols, baud, format=output_format))

    @property
    def frames(self) -> list[bytes] | None:
        source = self._board or self._finder
        return source.log.frames if source else None

    def run(self, receiver: Spec, samples: Iterable[Ints], period: float, delay: float) -> Record:
        """Receive blocks of samples, of which `period` make a nominal symbol.

        A symbol is taken `delay` samples before the last one that it needs.
        """
        if not isinstance(self._backend, str):
            self._core = self._backend
            self._core.reset()
        elif self._backend != "model":
            self._core = self._stack.enter_context(Bench(receiver, self._backend))
        core, engine, lanes, fed = self._core, receiver.engine(), receiver.input.lanes, 0
        np.empty(1 << 23, np.uint8)  # as in `Bench`: glibc then keeps each block's memory for the next
        record = Record(Table(np.int32, len(receiver.output.fields)), Table(np.float64))

        def keep(rows: Ints) -> None:
            record.outputs.append(rows)
            symbols = receiver.output.series_of(rows)
            if symbols.shape[1] == 1:  # real symbols lie on the I axis
                symbols = np.pad(symbols, ((0, 0), (0, 1)))
            self.write(symbols)

        for block in samples:
            modelled = engine.feed(block.reshape(-1, len(receiver.input.fields)))
            if core and self._board:  # it gives only frames, so the symbols are the model's
                self._board.add(core.feed(block))
            keep(core.feed(block) if core and not self._board else modelled.values)
            record.instants.append((modelled.needs * lanes + (fed + lanes - 1 - delay)) / period)
            fed += len(block)
        if core:
            (self._board.add if self._board else keep)(core.finish())
        self.finish()
        return record

    def tune(self, capture: Capture, carrier_hz: float) -> None:
        """Let the file state the radio frequency of the symbols, if the capture states its own."""
        if self.file and capture.center_frequency is not None:
            self.file.center_frequency = capture.center_frequency + carrier_hz

    def write(self, symbols: Ints) -> None:
        """Hand rows of I and Q to the file and the deframers. `run` does this itself, and then `finish`."""
        if self.file:
            self.file.write(symbols)
        if self._finder:
            self._finder.feed(symbols)

    def finish(self) -> None:
        if self._finder:
            self._finder.finish()

    def check(self) -> None:
        """Raise `MismatchError` if any hardware has differed from its model."""
        for part in (self._core, self._finder):
            if part:
                part.check()
