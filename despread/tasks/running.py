"""A built design's self-test, and a capture through that design and into a file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from despread.boards.clocks import TOLERANCE
from despread.boards.folder import Build
from despread.boards.link.host import Connection, Tally
from despread.boards.link.limits import check_settings, outputs_on_pins
from despread.captures import Capture, as_capture, refuse_to_replace, transfers
from despread.captures.fitting import Scale, first_seconds
from despread.models.checking import Mismatch
from despread.models.errors import InputError
from despread.models.settings.requests import Settings
from despread.models.settings.timetable import Applied, Timetable
from despread.models.spec import Spec
from despread.models.streams import Ints, Stream
from despread.sim.virtual.board import VirtualBoard
from despread.sim.virtual.live import Playback
from despread.sim.virtual.receivers import play_to_pins
from despread.tasks.deployment import Where, connect, load_build
from despread.tasks.describing import Origin, described_output
from despread.tasks.simulating import batches, check_reach, note_surprises

_LONG_SELF_TEST = 1 << 18  # clocks that are too slow to simulate on the way to something else
_LONG_PLAY = 1 << 24  # clocks that take the virtual board about a minute
_MOST_PLAYED = 1 << 24  # transfers, far more than can be simulated in a sitting


@dataclass(frozen=True)
class Run:
    """What a run saw. `self_test` is whether it passed, or None if it was not run.

    `target` is "board", or on the virtual board "bitstream" or "routed netlist".
    """

    target: str
    self_test: bool | None
    inputs: int
    outputs: int
    mismatches: int
    first_mismatch: Mismatch | None
    overruns: int
    retries: int
    notes: list[str]
    settings: list[Applied]


def run_self_test(folder: Where, *, port: str | None = None) -> Run:
    """Run the self-test and read its result over the link; on a virtual board with no link, from its LEDs."""
    spec, build = load_build(folder)
    if port is None and not build.link_baud and build.leds:
        with closing(VirtualBoard(Path(folder), build)) as board:
            return summary(Tally(spec), board, board.watch_self_test(spec.interval), [], [])
    with connect(folder, port) as connection:
        return summary(connection, connection.link.port, connection.self_test(), [], [])


def run_capture(
    folder: Where,
    capture: Capture | Where,
    output: Where,
    *,
    port: str | None = None,
    output_format: str | None = None,
    live: bool = False,
    seconds: float | None = None,
    scale: Scale = None,
    settings: Settings = (),
    progress: Callable[[float], object] = lambda share: None,
) -> Run:
    """Send a capture over the link and write what the hardware makes of it, even if the model differs.

    With `live`, play it to the pins of the virtual board's live input instead. With `seconds`, send only
    that much of it. `settings` are those of `simulate_capture`; a live input may take each later.
    """
    spec, build = load_build(folder)
    capture = as_capture(capture)
    if live and port is not None:
        raise InputError("a real board's live input comes from its pins; give --seconds in place of --input")
    if live and not build.live:
        raise InputError(
            f"{folder} has no live input; build with --adc-pins, --if-pins or --pdm-pins, or leave out --live"
        )

    if live:
        timetable = live_timetable(spec, build, settings)
        origin = live_origin(build, timetable, capture.center_frequency)
    else:
        timetable, origin = Timetable(spec, settings, capture.sample_rate), Origin.of(capture)
    refuse_to_replace(capture, output)
    if seconds is not None:
        capture = first_seconds(capture, spec.input, seconds, origin.sample_rate)
    check_reach(timetable, capture, spec.input)
    with described_output(output, output_format, spec.output, origin, timetable, live=live) as file:
        blocks = transfers(capture, spec.input, scale)
        blocks = chain([next(blocks)], blocks)  # a wrong file is refused before the board is touched
        played = _to_play(blocks, capture, build, spec.input) if live else None
        if played is not None and outputs_on_pins(build) and not timetable.next:
            tally = Tally(spec)
            with closing(VirtualBoard(Path(folder), build)) as board:
                file.write(play_to_pins(board, tally, played))
                passed = board.leds.get("passed")
            line: object = board
        else:
            with connect(folder, port) as connection:
                tally, line = connection, connection.link.port
                passed = _quick_self_test(connection, build, port)
                if played is not None:
                    outputs: Iterable[Ints] = Playback(connection, timetable, played).start()
                else:
                    step = min(connection.batch // spec.input.lanes, 1 << 12)
                    outputs = timetable.play(connection, batches(capture, blocks, step, progress))
                for rows in outputs:
                    file.write(rows)
                connection.finish()
    note_surprises(capture, tally.outputs, tally.withheld, tally.saturation)
    return summary(tally, line, passed, capture.notes + file.notes, timetable.applied)


def live_timetable(spec: Spec, build: Build, settings: Settings) -> Timetable:
    if settings and not build.link_baud:
        raise InputError("settings go over the serial link, and this build has none; leave out --set")
    timetable = Timetable(spec, settings, build.sample_rate)
    check_settings(spec, build, timetable.unsent)
    return timetable


def live_origin(build: Build, timetable: Timetable, center_frequency: float | None = None) -> Origin:
    """Where nothing says what a front end was tuned to, a core's frequency is stated as it is at the pins."""
    if center_frequency is None and any(band.tuning for band in timetable.bands.values()):
        center_frequency = 0.0
    return Origin(build.sample_rate, center_frequency)


def _quick_self_test(connection: Connection, build: Build, port: str | None) -> bool | None:
    slow = port is None and build.self_test.inputs * connection.spec.interval > _LONG_SELF_TEST
    return None if slow else connection.self_test()


def _to_play(blocks: Iterator[Ints], capture: Capture, build: Build, stream: Stream) -> Ints:
    """All the transfers for the virtual pins, with a note on what the user may not expect."""
    rate = build.sample_rate
    assert rate
    parts, count = [], 0
    for block in blocks:
        parts.append(block)
        count += len(block)
        if count > _MOST_PLAYED:
            raise InputError(f"the virtual pins play {_MOST_PLAYED} transfers at most; give fewer --seconds")
    if capture.sample_rate and abs(capture.sample_rate / rate - 1) > TOLERANCE:
        capture.note(f"it was sampled at {capture.sample_rate:.8g} Hz, and the pins play it at {rate:.8g} Hz")
    seconds = count * stream.lanes / stream.channels / rate
    if seconds * build.clock_mhz * 1e6 > _LONG_PLAY:
        capture.note(f"its {seconds:.2g} s take minutes to simulate; --seconds plays only the start")
    return np.concatenate(parts)


def summary(
    tally: Tally, line: object, passed: bool | None, notes: list[str], settings: list[Applied]
) -> Run:
    target = line.simulates if isinstance(line, VirtualBoard) else "board"
    overruns, retries = (tally.overruns, tally.link.retries) if isinstance(tally, Connection) else (0, 0)
    counts = tally.inputs, tally.outputs, tally.mismatches
    return Run(target, passed, *counts, tally.first_mismatch, overruns, retries, notes, settings)
