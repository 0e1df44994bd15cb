"""The rows of a receiver's searches, in hertz and chips."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from despread.models.cores.dsss_receiver.parameters import DsssParameters
from despread.models.cores.tracker.parameters import DELAY_FRACTION
from despread.models.streams import Floats, Ints


@dataclass(frozen=True)
class Findings:
    """An array for each quantity, with an entry for each search.

    `ratio` is the peak over the mean at all code phases. `code_phase_chips` is the peak's delay against the
    reference, as a channel takes it. It holds at `sample`, the middle of the search, which is counted as in
    `Readings`.
    """

    code: Ints
    doppler_hz: Floats
    code_phase_chips: Floats
    ratio: Floats
    sample: Ints

    @classmethod
    def of(cls, spec: DsssParameters, rows: Ints) -> Findings:
        field = spec.output.by_name(rows)
        period = round(spec.period)
        # A lag is a chip's first sample, so the chip's edge lies half a sample before it on average.
        delay = field["code_phase"] / (1 << DELAY_FRACTION) - 0.5 / spec.samples_per_chip
        # The row leaves a period after the search's end, and within a further step.
        ended = field["time"] * spec.step + spec.report_place - spec.step // 2 - period
        return cls(
            code=field["phase_noise"],
            doppler_hz=field["doppler"].astype(float) * spec.doppler_step,
            code_phase_chips=delay % spec.chips,
            ratio=field["prompt_i"] * spec.finder.length / np.maximum(field["carrier_phase"], 1),
            sample=ended - field["prompt_q"] * period // 2,
        )
