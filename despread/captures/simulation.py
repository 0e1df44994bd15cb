"""A capture through a core and into a file, in bounded memory."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

from despread.captures.capture import Capture
from despread.captures.fitting import Scale, transfers
from despread.captures.outputs import open_output, refuse_to_replace
from despread.models.checking import Mismatch
from despread.models.spec import Spec
from despread.sim.bench import Bench


@dataclass(frozen=True)
class Summary:
    """Counts of transfers, of clocks, and of the clocks in which the hardware differed from the model."""

    inputs: int
    outputs: int
    cycles: int
    mismatches: int
    first_mismatch: Mismatch | None
    notes: list[str]


def simulate_capture(
    spec: Spec,
    capture: Capture,
    output: str | os.PathLike[str],
    backend: str = "model",
    *,
    scale: Scale = None,
    vcd: str | os.PathLike[str] | None = None,
    progress: Callable[[int], object] = lambda samples: None,
) -> Summary:
    """Write what the backend produces, even if it differs from the model. `scale` is as for `transfers`."""
    refuse_to_replace(capture, output, vcd)
    with open_output(output, spec.output, output_sample_rate(spec, capture.sample_rate, capture.ppm)) as file:
        blocks = transfers(capture, spec.input, scale)
        first = next(blocks)  # a wrong file is refused before a simulator is compiled
        with Bench(spec, backend, vcd=vcd) as bench:
            step = bench.batch // spec.input.lanes
            for block in chain([first], blocks):
                for start in range(0, len(block), step):
                    rows = block[start : start + step]
                    file.write(bench.feed(rows))
                    progress(rows.size // capture.columns)
            file.write(bench.finish())
        note_surprises(capture, bench.outputs)
    notes = capture.notes + file.notes
    return Summary(bench.inputs, bench.outputs, bench.cycles, bench.mismatches, bench.first_mismatch, notes)


def note_surprises(capture: Capture, outputs: int) -> None:
    """Note what the user of a core that gave this many outputs may not expect."""
    if capture.if_hz is not None or capture.ppm:
        capture.note("the core gets the samples as recorded; --if and --ppm do not change them")
    if not outputs:
        capture.note("the core gave no output; it may need a longer capture")


def output_sample_rate(spec: Spec, sample_rate: float | None, ppm: float = 0.0) -> float | None:
    """Samples per second in one channel of the core's output, if the input's rate is known."""
    if sample_rate is None:
        return None
    ratio = (
        spec.output_rate * spec.output.lanes * spec.input.channels / spec.input.lanes / spec.output.channels
    )
    return sample_rate * (1 + ppm * 1e-6) * ratio.numerator / ratio.denominator
