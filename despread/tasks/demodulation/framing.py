"""From a receiver's symbols to AX.25 frames, through the `deframer` core."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from despread.boards.flow.files import writing
from despread.boards.flow.targets import Target
from despread.captures.outputs import kiss
from despread.models.cores.deframer import Deframer
from despread.models.cores.deframer.gathering import FrameGatherer
from despread.models.errors import InputError
from despread.models.options import listed
from despread.models.streams import Ints, Stream
from despread.sim.bench import Bench

FRAMINGS = ("ax25", "ax25-g3ruh")
LONGEST = 4096  # bytes; some stations go well past the standard's 329


class FrameLog:
    """The `frames` so far. They also go to the KISS file `path`, which `stack` keeps open."""

    def __init__(self, path: Target | None, stack: ExitStack) -> None:
        self.frames: list[bytes] = []
        self._file = None if path is None else stack.enter_context(writing(path))

    def add(self, frame: bytes) -> None:
        self.frames.append(frame)
        if self._file:
            self._file.write(kiss.record(frame))
            self._file.flush()


class FrameFinder:
    """The deframers for the symbols on a stream: one for the `framing`, or with None one for each kind.

    The `log` gets the frames with a right CRC, in the order in which they ended. With `hardware` of None the
    models run alone, and otherwise the frames are the hardware's own. `stack` keeps the simulators open.
    """

    def __init__(
        self,
        symbols: Stream,
        modulation: str,
        framing: str | None,
        hardware: str | None,
        path: Target | None,
        stack: ExitStack,
    ) -> None:
        if framing is not None and str(framing).lower() not in FRAMINGS:
            raise InputError(f"--framing {framing!r:.40} is unknown here; use {listed(FRAMINGS)}")
        options: dict[str, Any] = {
            "width": symbols.fields[0].sample_width,
            "complex": symbols.complex,
            "modulation": modulation,
            "max_length": LONGEST,
        }
        kinds: Iterable[Any] = FRAMINGS if framing is None else [framing]
        specs = [Deframer(framing=kind, **options) for kind in kinds]
        self.log = FrameLog(path, stack)
        self._engines = [spec.engine() for spec in specs]
        self._benches = [stack.enter_context(Bench(spec, hardware)) for spec in specs if hardware]
        self._gatherers = [FrameGatherer() for _ in specs]
        self._whole: list[deque[bytes]] = [deque() for _ in specs]  # frames that wait for their turn
        self._turns: deque[int] = deque()  # whose frame comes next, by the models; hardware gives it later

    def feed(self, symbols: Ints) -> None:
        if not len(symbols):
            return
        ends = []
        for number, engine in enumerate(self._engines):
            modelled = engine.feed(symbols)
            ends += [(end, number) for end in modelled.needs[modelled.tags == 1].tolist()]
            rows = self._benches[number].feed(symbols) if self._benches else modelled.values
            self._whole[number].extend(self._gatherers[number].add(rows))
        self._turns.extend(number for _, number in sorted(ends))
        self._hand_on()

    def finish(self) -> None:
        for number, bench in enumerate(self._benches):
            self._whole[number].extend(self._gatherers[number].add(bench.finish()))
        self._hand_on()
        # Only hardware that fails its check has frames out of turn.
        self._turns = deque(number for number, frames in enumerate(self._whole) for _ in frames)
        self._hand_on()

    def check(self) -> None:
        """Raise `MismatchError` if the hardware has differed from the model."""
        for bench in self._benches:
            bench.check()

    def _hand_on(self) -> None:
        while self._turns and self._whole[self._turns[0]]:
            self.log.add(self._whole[self._turns.popleft()].popleft())


class BoardFrames:
    """The frames of a board that holds a receiver and the `deframer`, in place of a `FrameFinder`."""

    def __init__(
        self, deframer: Deframer, framing: str | None, path: Target | None, stack: ExitStack
    ) -> None:
        if framing is not None and str(framing).lower() != deframer.framing:
            raise InputError(f"the board was built with --framing {deframer.framing}; leave out --framing")
        self.log = FrameLog(path, stack)
        self._gatherer = FrameGatherer()

    def add(self, rows: Ints) -> None:
        for frame in self._gatherer.add(rows):
            self.log.add(frame)
