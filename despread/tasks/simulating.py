"""A capture through a core and into a file, in bounded memory."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from despread.captures import Capture, as_capture, refuse_to_replace, transfers
from despread.captures.fitting import Scale, first_seconds
from despread.models.checking import Mismatch
from despread.models.settings.requests import Settings
from despread.models.settings.timetable import Applied, Timetable
from despread.models.spec import Spec
from despread.models.streams import Ints, Stream
from despread.sim.bench import Bench
from despread.tasks.describing import Origin, described_output


@dataclass(frozen=True)
class Summary:
    """Counts of transfers, of clocks, and of the clocks in which the hardware differed from the model."""

    inputs: int
    outputs: int
    cycles: int
    mismatches: int
    first_mismatch: Mismatch | None
    notes: list[str]
    settings: list[Applied]


def simulate_capture(
    spec: Spec,
    capture: Capture | str | os.PathLike[str],
    output: str | os.PathLike[str],
    backend: str = "model",
    *,
    output_format: str | None = None,
    seconds: float | None = None,
    scale: Scale = None,
    settings: Settings = (),
    vcd: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Summary:
    """Write what the backend produces, even if it differs from the model.

    `output_format` overrides the output's suffix. `seconds` takes only the start of the capture. `scale`
    multiplies, rounds and clips its samples, and "auto" brings their peak to full scale. `settings` go to the
    side streams: each is `"NAME=VALUE[@SAMPLE]"` or `(name, value[, sample])`.
    """
    capture = as_capture(capture)
    timetable = Timetable(spec, settings, capture.sample_rate)  # first, as it may read files
    refuse_to_replace(capture, output, vcd)
    if seconds is not None:
        capture = first_seconds(capture, spec.input, seconds)
    check_reach(timetable, capture, spec.input)
    with described_output(output, output_format, spec.output, Origin.of(capture), timetable) as file:
        blocks = transfers(capture, spec.input, scale)
        first = next(blocks)  # a wrong file is refused before a simulator is compiled
        with Bench(spec, backend, vcd=vcd) as bench:
            inputs = batches(capture, chain([first], blocks), bench.batch // spec.input.lanes, progress)
            for rows in timetable.play(bench, inputs):
                file.write(rows)
            file.write(bench.finish())
        note_surprises(capture, bench.outputs, bench.withheld, bench.saturation)
    counts = bench.inputs, bench.outputs, bench.cycles, bench.mismatches
    return Summary(*counts, bench.first_mismatch, capture.notes + file.notes, timetable.applied)


def check_reach(timetable: Timetable, capture: Capture, stream: Stream) -> None:
    """Refuse a setting past the capture's end. Where that shows only on reading, the run ends with a note."""
    capture = capture.for_core(stream.fields[0].width, stream.complex)
    if capture.length:
        whole = capture.length * capture.columns // len(stream.fields)
        timetable.check_length(whole - whole % stream.channels)


def batches(
    capture: Capture, blocks: Iterable[Ints], step: int, progress: Callable[[float], object]
) -> Iterator[Ints]:
    """At most `step` transfers at a time. `progress` gets the share of each, if the length is known."""
    for block in blocks:
        for start in range(0, len(block), step):
            yield (rows := block[start : start + step])
            if capture.length:
                progress(rows.size / (capture.columns * capture.length))


def note_surprises(capture: Capture, outputs: int, withheld: str, saturation: str) -> None:
    """Note what the user may not expect, given the count of outputs and the model's own notes."""
    if capture.if_hz is not None or capture.ppm:
        capture.note("the core gets the samples as recorded; --if and --ppm do not change them")
    if saturation:
        capture.note(saturation)
    if withheld:
        capture.note(withheld)
    elif not outputs:
        capture.note("the core gave no output; it may need a longer capture")
