"""A recording through the receiver, in bounded memory."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import numpy as np

from despread import plots
from despread.captures import Capture, as_capture, refuse_to_replace
from despread.design_file import save_design
from despread.models.errors import InputError
from despread.models.options import listed
from despread.models.spec import Spec
from despread.models.streams import Ints
from despread.sim.bench import Bench, check_backend
from despread.tasks.ranging.arrivals import Listing, Ranging
from despread.tasks.ranging.drawing import Sketch
from despread.tasks.ranging.front_end import FrontEnd
from despread.tasks.ranging.paths import Path
from despread.tasks.ranging.receiver import Receiver
from despread.tasks.ranging.request import Request, code_of
from despread.tasks.ranging.survey import Survey

_FIRST_READING = 0.1  # of the work


def measure_ranges(
    capture: Capture | str | os.PathLike[str],
    code: str,
    chip_rate: float,
    *,
    bank: bool = False,
    pair_gap: int | None = None,
    carrier_hz: float | None = None,
    period: float | None = None,
    speed: float | None = None,
    backend: str = "model",
    plot: str | os.PathLike[str] | None = None,
    save: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Ranging:
    """The arrival of each code's direct path, in each `period` of a recording or else in the whole of it.

    `bank` takes every code of an LS family. `pair_gap` takes both sequences of a Golay pair, with so many
    chips between them. `speed`, in metres a second, adds distances. `plot` and `save` name files for the
    correlation and the design. `progress` is called with each further share of the work.

    A `backend` other than the model also runs the design, and raises `MismatchError` if it differs.
    """
    capture = as_capture(capture)
    carrier = capture.carrier() if carrier_hz is None else carrier_hz
    request = Request(code_of(code, bank), bank, pair_gap, chip_rate, carrier, period)
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed is {speed:g}; give metres a second, such as --speed 343")
    check_backend(backend)
    request.check_band(capture)
    if capture.length:
        request.check_length(capture, capture.length)
    refuse_to_replace(capture, plot, save)
    if plot is not None:
        plots.plot_format(plot)

    if carrier and capture.complex and capture.source.complex is None:
        capture.note("its two channels are taken as I and Q; for stereo, give --input-channel 0 or 1")

    rate, runs_design = capture.require_rate(), save is not None or backend != "model"
    receiver = Receiver(request, rate, capture.complex)
    reading = _FIRST_READING / (capture.length or math.inf)
    front_end = FrontEnd(capture, request, receiver.rate, lambda count: progress(count * reading))

    def samples() -> Iterator[Ints]:
        for block in front_end.samples():
            yield block
            progress((1 - _FIRST_READING) / (1 + runs_design) * len(block) / front_end.length)

    seconds, unit = front_end.length / receiver.rate, receiver.gain * front_end.gain * front_end.full_scale
    listing = Listing(receiver, unit, speed, rate)
    sketch = None if plot is None else Sketch(receiver, seconds, unit)
    # A transducer's delay, or a recording that stops with the ping, may cost a ping its last chip.
    slack = 1 / chip_rate + 0.5 / rate
    whole = receiver.position(-slack / 2), receiver.position(seconds - request.seconds + slack)
    survey = Survey(receiver, rate, capture.complex)
    for segment in survey.segments(receiver.baseband(samples()), whole):
        before = len(listing.arrivals)
        for path in segment.paths:
            listing.add(path)
        if sketch:
            sketch.add(segment, listing.arrivals[before:])
    for note in listing.notes:
        capture.note(note)

    design = receiver.design(min((path.threshold for path in listing.paths), default=None))
    arrivals = sorted(listing.arrivals, key=lambda each: (each.ping, each.code))
    with ExitStack() as files:
        if plot is not None and sketch:
            sketch.draw(files.enter_context(plots.figure(plot, sketch.size)), arrivals)
        if runs_design:
            _compare(capture, listing.paths, _readout_arrivals(design, backend, receiver, samples()))
        if save is not None:
            save_design(design, save)
            _note_the_input(capture, front_end)
    return Ranging(arrivals, design, receiver.rate, capture.notes)


def _readout_arrivals(
    design: Spec, backend: str, receiver: Receiver, samples: Iterator[Ints]
) -> set[tuple[int, int]]:
    """The code and the sample of each first arrival that the design's own readout finds."""
    found: set[tuple[int, int]] = set()
    codes, window, windows = receiver.request.listed, receiver.window, 0
    names = [f"g{code}_" if receiver.request.is_ls else "" for code in codes]

    def take(rows: Ints) -> None:
        nonlocal windows
        for code, name in zip(codes, names, strict=True):
            first, is_found = (rows[:, design.output.column(name + field)] for field in ("first", "found"))
            found.update((code, int((windows + at) * window + first[at])) for at in np.flatnonzero(is_found))
        windows += len(rows)

    with Bench(design, backend) as bench:
        # Until the last window has ended, and has seen that no later peak explains its own.
        for block in receiver.flushed(samples, window + 2 * receiver.length):
            take(bench.feed(block))
        take(bench.finish())
    bench.check()
    return found


def _compare(capture: Capture, paths: list[Path], found: set[tuple[int, int]]) -> None:
    same = sum(any((path.code, round(path.position) + off) in found for off in (-1, 0, 1)) for path in paths)
    if not same == len(paths) == len(found):
        capture.note(
            f"the design's peak readout finds {same} of the {len(paths)} arrivals, and {len(found) - same} "
            "other peaks; it allows for no motion, and its --threshold and --dynamic-range say what it takes"
        )


def _note_the_input(capture: Capture, front_end: FrontEnd) -> None:
    """What a user must do to the recording before the saved design can take it."""
    needs = []
    if front_end.resamples:
        needs.append(f"at {front_end.rate:.10g} samples per second")
    if front_end.gain != 1:
        needs.append(f"multiplied by {front_end.gain:.6g}")
    if abs(front_end.dc) > 0.001 * front_end.full_scale:
        needs.append(f"less their DC of {front_end.dc:.4g}")
    if needs:
        capture.note(f"the design takes these samples {listed(needs, 'and')}")
