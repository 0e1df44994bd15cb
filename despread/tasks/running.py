"""A capture, or a live input, through a built design and into a file."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from despread.boards.clocks import TOLERANCE
from despread.boards.folder import Build
from despread.boards.link.host import Connection, Tally
from despread.boards.link.limits import check_recordable, check_settings, outputs_on_pins, transfers_in
from despread.boards.link.recording import Recording
from despread.boards.link.requests import LinkError
from despread.captures import Capture, as_capture, refuse_to_replace, transfers
from despread.captures.fitting import Scale, check_seconds, first_seconds
from despread.captures.outputs import flows
from despread.captures.outputs.output import Output
from despread.interrupts import deferred_interrupts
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
_LONG_SILENCE = 5.0  # seconds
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
            return _summary(Tally(spec), board, board.watch_self_test(spec.interval), [], [])
    with connect(folder, port) as connection:
        return _summary(connection, connection.link.port, connection.self_test(), [], [])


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
        timetable = _live_timetable(spec, build, settings)
        origin = _live_origin(build, timetable, capture.center_frequency)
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
    return _summary(tally, line, passed, capture.notes + file.notes, timetable.applied)


def record_live(
    folder: Where,
    output: Where,
    *,
    port: str,
    seconds: float | None = None,
    output_format: str | None = None,
    settings: Settings = (),
) -> Run:
    """Write a board's outputs for `seconds` of its live input. There is no model to check them against.

    With no `seconds`, `output` is a pipe, and gets them until it closes or an interrupt comes. `settings` are
    those of `simulate_capture`, and each applies at or after its sample.

    A recording cannot be made again, so the file keeps what came before an interrupt, a `LinkError`, or the
    `InputError` of a full disk or a format's limit.
    """
    spec, build = load_build(folder)
    if seconds is not None:
        check_seconds(seconds)
    if not build.live:
        raise InputError(
            f"{folder} has no live input; build with --adc-pins, --if-pins or --pdm-pins, or give --input"
        )
    check_recordable(build)
    if seconds is None and not flows(output, output_format):
        raise InputError(
            "only a pipe can take a recording with no end, and not as npy; give --seconds, or --output -"
        )
    length = None if seconds is None else transfers_in(seconds, spec, build)
    timetable = _live_timetable(spec, build, settings)
    timetable.check_length(length or 0)
    origin, failure = _live_origin(build, timetable), None
    with ExitStack() as until_saved:
        with (
            suppress(BrokenPipeError) if seconds is None else nullcontext(),  # which is how that one ends
            described_output(output, output_format, spec.output, origin, timetable, live=True) as file,
            connect(folder, port) as connection,
        ):
            passed = connection.self_test()
            interrupted = until_saved.enter_context(deferred_interrupts())
            try:
                _record(Recording(connection, timetable, length).start(), file, interrupted)
            except (LinkError, InputError) as error:
                if not file.count:
                    raise
                failure = error
            if not file.count and interrupted():  # leave by an error, so that no file is replaced
                raise LinkError("the recording was stopped before its first output")
        if failure or interrupted():
            _say_what_is_kept(file, timetable, failure, connection.overruns)
    return _summary(connection, connection.link.port, passed, file.notes, timetable.applied)


def set_live(folder: Where, *, port: str, settings: Settings) -> Run:
    """Start a board whose outputs leave by pins afresh, send it the settings, and leave it running."""
    spec, build = load_build(folder)
    if not outputs_on_pins(build):
        raise InputError("--set lasts for one run; give --output with --input or --seconds, or leave it out")
    timetable = _live_timetable(spec, build, settings)
    with connect(folder, port) as connection:
        passed = connection.self_test()
        for _ in Recording(connection, timetable, None).start():
            pass  # there are no outputs on the link, so it ends with its last setting
    return _summary(connection, connection.link.port, passed, timetable.notes, timetable.applied)


def _record(recording: Recording, file: Output, interrupted: Callable[[], bool]) -> None:
    """A recording may have no end at which to report a fault, so a note does that as soon as it shows."""
    started = time.monotonic()
    with recording:
        for rows in recording:
            file.require_room()
            file.write(rows)
            if interrupted():
                recording.stop()
            if recording.is_endless and recording.overruns:
                file.note("the core has fallen behind the live input, so there are gaps from here on")
            if recording.is_endless and not file.count and time.monotonic() > started + _LONG_SILENCE:
                file.note(f"no output has come in {_LONG_SILENCE:g} s; check the input's clock and its pin")


def _say_what_is_kept(file: Output, timetable: Timetable, failure: Exception | None, overruns: int) -> None:
    """A recording that was cut short has no result, so this says what that would have."""
    log = logging.getLogger("despread")
    for each in timetable.applied:
        log.warning("%s", each)
    count = file.count - file.dropped
    kept = f"{'standard output' if file.name == '-' else file.name} holds the first {count} outputs"
    if file.sample_rate and file.one_rate:
        kept += f" ({count * file.stream.lanes / file.stream.channels / file.sample_rate:.4g} s)"
    if failure:
        failure.args = (f"{kept}, as {failure}",)
        raise failure
    log.warning("%s%s", kept, f", with gaps from {overruns} overruns" if overruns else "")


def _live_timetable(spec: Spec, build: Build, settings: Settings) -> Timetable:
    if settings and not build.link_baud:
        raise InputError("settings go over the serial link, and this build has none; leave out --set")
    timetable = Timetable(spec, settings, build.sample_rate)
    check_settings(spec, build, timetable.unsent)
    return timetable


def _live_origin(build: Build, timetable: Timetable, center_frequency: float | None = None) -> Origin:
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


def _summary(
    tally: Tally, line: object, passed: bool | None, notes: list[str], settings: list[Applied]
) -> Run:
    target = line.simulates if isinstance(line, VirtualBoard) else "board"
    overruns, retries = (tally.overruns, tally.link.retries) if isinstance(tally, Connection) else (0, 0)
    counts = tally.inputs, tally.outputs, tally.mismatches
    return Run(target, passed, *counts, tally.first_mismatch, overruns, retries, notes, settings)
