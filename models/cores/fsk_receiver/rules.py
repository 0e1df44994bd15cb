"""Which of the receiver's options go together."""

from __future__ import annotations

import math
from collections.abc import Iterator

from despread.models.cores.fsk_receiver.design import FskDesign
from despread.models.cores.timing import Timing
from despread.models.cores.timing.parameters import LEAST_DECIMATING
from despread.models.options import flag
from despread.models.refusal import Fault, of_loop, unchecked

LEAST_SHIFT = 0.5  # between the tones, in symbol rates: that of minimum-shift keying
LEAST_COMPLEX_WIDTH = 4


def faults(spec: FskDesign) -> Iterator[Fault]:
    """Only the first is sure to be there to ask for: each rule relies on those before it."""
    if spec.complex and spec.width < LEAST_COMPLEX_WIDTH:
        cause = (
            f"{spec.width}-bit I and Q are too coarse to show a phase; put a filter in front, or widen them"
        )
        yield Fault(cause, ({"width": LEAST_COMPLEX_WIDTH},))
    yield from _tone_faults(spec)
    yield from _rate_faults(spec)
    yield from of_loop("timing", unchecked(Timing, spec.timing_options).faults())


def _tone_faults(spec: FskDesign) -> Iterator[Fault]:
    if not spec.tones:
        for name in (name for name in ("mark", "space") if getattr(spec, name)):
            yield Fault(f"only AFSK has a {flag(name)} tone", ({"modulation": "afsk"}, {name: None}))
    elif (shift := round(abs(spec.tones[0] - spec.tones[1]), 9)) < LEAST_SHIFT:
        cause = f"the tones lie {shift:.3g} of the symbol rate apart, and need {LEAST_SHIFT} to be told apart"
        yield Fault(cause, ({"mark": None, "space": None},))


def _rate_faults(spec: FskDesign) -> Iterator[Fault]:
    steps = spec.period
    needs = {
        f"a tone of {max(spec.tones, default=0):.4g} symbol rates": 2 * max(spec.tones, default=0) + 2,
        f"a deviation of {spec.of_modulation('deviation'):.4g}": 2.4 * spec.channel_edge * spec.complex,
    }
    what, least = max(needs.items(), key=lambda need: need[1])
    if steps < least:
        cause = f"{what} needs {least:.3g} samples per symbol, not {steps:g}; sample faster"
        yield Fault(cause, ({"samples_per_symbol": math.ceil(least)},))
    if not spec.interpolates and steps < LEAST_DECIMATING:
        cause = f"the decimating form needs {LEAST_DECIMATING} samples per symbol, not {steps:g}"
        yield Fault(cause, ({"form": "interpolating"},))
