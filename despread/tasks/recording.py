"""A board's live input through its design and into a file, which keeps all that it can."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress

from despread.boards.link.limits import check_recordable, outputs_on_pins, transfers_in
from despread.boards.link.recording import Recording
from despread.boards.link.requests import LinkError
from despread.captures.fitting import check_seconds
from despread.captures.outputs import flows
from despread.captures.outputs.output import Output
from despread.interrupts import deferred_interrupts
from despread.models.errors import InputError
from despread.models.settings.requests import Settings
from despread.models.settings.timetable import Timetable
from despread.tasks.deployment import Where, connect, load_build
from despread.tasks.describing import described_output
from despread.tasks.running import Run, live_origin, live_timetable, summary

_LONG_SILENCE = 5.0  # seconds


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
    timetable = live_timetable(spec, build, settings)
    timetable.check_length(length or 0)
    origin, failure = live_origin(build, timetable), None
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
    return summary(connection, connection.link.port, passed, file.notes, timetable.applied)


def set_live(folder: Where, *, port: str, settings: Settings) -> Run:
    """Start a board whose outputs leave by pins afresh, send it the settings, and leave it running."""
    spec, build = load_build(folder)
    if not outputs_on_pins(build):
        raise InputError("--set lasts for one run; give --output with --input or --seconds, or leave it out")
    timetable = live_timetable(spec, build, settings)
    with connect(folder, port) as connection:
        passed = connection.self_test()
        for _ in Recording(connection, timetable, None).start():
            pass  # there are no outputs on the link, so it ends with its last setting
    return summary(connection, connection.link.port, passed, timetable.notes, timetable.applied)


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
