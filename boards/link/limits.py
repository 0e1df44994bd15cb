"""What a build's live input can do, as far as that is known before the board is touched."""

from __future__ import annotations

import math
from collections.abc import Sequence

from despread.boards.folder import Build
from despread.boards.link import words
from despread.boards.link.protocol import live_bytes_a_second
from despread.hdl.ports.pins.formats import WordFormat
from despread.models.errors import InputError
from despread.models.settings.requests import naming, stages_of
from despread.models.settings.timetable import Entry
from despread.models.spec import Spec


def outputs_on_pins(build: Build) -> bool:
    return bool(build.live and build.live.hostless)


def check_recordable(build: Build) -> None:
    if build.live and build.live.hostless:
        flag = "--out-pins" if build.live.out_pins else "--i2s-pins"
        raise InputError(f"this build sends its outputs to pins; build without {flag} to record")


def transfer_rate(spec: Spec, build: Build) -> float:
    """Input transfers a second."""
    assert build.sample_rate
    return build.sample_rate * spec.input.channels / spec.input.lanes


def transfers_in(seconds: float, spec: Spec, build: Build) -> int:
    assert build.sample_rate
    if not (seconds > 0 and math.isfinite(seconds * build.sample_rate)):
        raise InputError(f"a recording cannot last {seconds:g} s; give a positive number of seconds")
    return round(seconds * build.sample_rate / spec.input.lanes) * spec.input.channels


def check_settings(spec: Spec, build: Build, entries: Sequence[Entry], *, running: bool = False) -> None:
    """Refuse settings that the board cannot take in their places, or whose outputs it could not send."""
    first = [] if running else [entry for entry in entries if not entry.transfer]
    # Of those that go before the first sample, only the last leaves a rate that any sample meets.
    for entry in [*first[-1:], *entries[len(first) :]]:
        with naming(entry.request.words):
            if running or entry.transfer:
                _check_among_samples(spec, build, entry)
            _check_output_rate(spec, build, float(entry.band.sample_ratio / spec.sample_ratio))


def _check_among_samples(spec: Spec, build: Build, entry: Entry) -> None:
    if not build.counts_inputs:
        cause, where = "has no room to count its samples", " for a larger board"
        if build.link_version < 2:
            cause, where = "is from an earlier release", ""
        raise InputError(
            f"this bitstream {cause}, and takes settings only before its first sample; "
            f"build it again{where} with --design, and load it"
        )
    if len(entry.meaning.rows) > 1 and not entry.meaning.staged:
        can_stage = "double_buffer" in stages_of(spec)[entry.port.position].parameters
        raise InputError(
            "live samples cannot wait while this loads, and would meet a mixture of the old and the new; "
            f"set it before the first sample{', or build with --double-buffer' * can_stage}"
        )


def _check_output_rate(spec: Spec, build: Build, speedup: float) -> None:
    if build.live and build.live.words:
        if speedup > 1 and not _pins_keep_up(spec, build, build.live.words, speedup):
            raise InputError("the outputs would come too fast for --out-pins; decimate more")
        return
    if outputs_on_pins(build):
        if speedup != 1:
            raise InputError("the I2S clocks keep the rate of the build; build again with this --rate")
        return
    assert build.link_baud
    outputs = transfer_rate(spec, build) * float(spec.output_rate) * speedup
    needed, carried = outputs * words.word_bytes(spec.output.fields), live_bytes_a_second(build.link_baud)
    if speedup > 1 and needed > carried:
        raise InputError(
            f"the outputs would come at {needed:.0f} bytes a second, and the link carries {carried:.0f}; "
            f"decimate at least {math.ceil(100 * needed / carried) / 100:g} times as much"
        )


def _pins_keep_up(spec: Spec, build: Build, format: WordFormat, speedup: float) -> bool:
    """The build paced its words for a clock no faster than the one that it has, so this errs to no."""
    clocks = build.clock_mhz * 1e6 / transfer_rate(spec, build)
    busy = format.words(spec) * format.period(spec, clocks)
    never_waits = busy <= spec.output_spacing(spec.interval)  # which is that of the lowest rate
    return never_waits or spec.interval + busy * float(spec.output_rate) * speedup <= clocks
