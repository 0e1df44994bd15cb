"""The tracker's output rows, in hertz, chips, turns and decibels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.tracker.parameters import CORDIC, DELAY_FRACTION, TIME_WIDTH, TrackerParameters
from despread.models.streams import Floats, Ints


@dataclass(frozen=True)
class Readings:
    """An array for each quantity, with an entry for each row.

    `sample` counts from the first sample after reset, and starts again after 2**24 steps. The code phase and
    the carrier's phase are those of the channel's replica at that sample. The latter starts again after 16
    turns. `prompt` is 0 where a row has no sums, and `snr_db` is that of a prompt sum in phase lock.
    """

    channel: Ints
    has_sums: NDArray[np.bool_]
    latched: NDArray[np.bool_]
    code_lock: NDArray[np.bool_]
    phase_lock: NDArray[np.bool_]
    prompt: NDArray[np.complex128]
    snr_db: Floats
    doppler_hz: Floats
    code_phase_chips: Floats
    carrier_turns: Floats
    sample: Ints

    @classmethod
    def of(cls, spec: TrackerParameters, rows: Ints) -> Readings:
        field = spec.output.by_name(rows)
        return cls(
            channel=field["channel"],
            has_sums=field["has_sums"] > 0,
            latched=field["latched"] > 0,
            code_lock=field["code_lock"] > 0,
            phase_lock=field["phase_lock"] > 0,
            prompt=field["prompt_i"] + 1j * field["prompt_q"],
            snr_db=snr_db(field["phase_noise"]),
            doppler_hz=field["doppler"].astype(np.float64) * spec.doppler_step,
            code_phase_chips=field["code_phase"] / (1 << DELAY_FRACTION),
            carrier_turns=field["carrier_phase"] / (1 << spec.phase_width),
            sample=field["time"] * spec.step,
        )


def since_reset(spec: TrackerParameters, sample: Ints, fed: int) -> Ints:
    """The `sample` of recent readings, counted on through the wraps of `time`. `fed` samples have gone in."""
    return fed - (fed - sample) % (spec.step << TIME_WIDTH)


def snr_db(phase_noise: Ints) -> Floats:
    """The signal-to-noise ratio of a BPSK symbol whose phase is off by this much on average."""
    errors, ratios = _mean_errors()
    turns = (phase_noise + 0.5) / (1 << CORDIC.angle_width)
    found: Floats = np.interp(turns, errors[::-1], ratios[::-1])
    return found


@cache
def _mean_errors() -> tuple[Floats, Floats]:
    """The mean size of the phase error, in turns and less any half turn, at each ratio from -10 to 40 dB."""
    from scipy.special import erf

    ratios = np.arange(-10, 40.1, 0.5)
    angles = (np.arange(2048) + 0.5) * np.pi / 4096
    snr = 10 ** (ratios[:, None] / 10)
    along = np.sqrt(snr) * np.cos(angles)
    density = np.exp(-snr) + np.sqrt(np.pi) * along * erf(along) * np.exp(along**2 - snr)
    return density @ angles / density.sum(axis=1) / (2 * np.pi), ratios
