"""Places where a recorder dropped samples and left no mark. Every satellite's code jumps there alike."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from despread.models.signals.systems import L1_HZ
from despread.models.streams import Floats
from despread.tasks.acquisition import detection
from despread.tasks.acquisition.detection import wrapped
from despread.tasks.acquisition.front_end import Periods
from despread.tasks.acquisition.sweep import Sighting, Sweep

_FALSE_SLIP = 1e-5  # the chance that noise passes for the code, on one side of one place
_LEAST_JUMP = 1.25  # chips: more than a peak's width, with the side peaks of a subcarrier


def unbroken(sweep: Sweep, sighting: Sighting) -> list[Periods]:
    """The stretches of a sweep's periods in which this satellite's code keeps its phase.

    Each stretch's `starts` make up for the jumps before it, so that all give the first one's code phase.
    """
    periods, signal, doppler = sweep.periods, sighting.signal, sighting.satellite.doppler_hz
    sums = [sweep.core.sums(rows, signal, doppler) for rows in np.split(sweep.rows(signal), len(periods))]
    # Doppler moves the code too, and that is no jump.
    drifts = np.rint((periods.starts - periods.starts[0]) * doppler / L1_HZ).astype(int)
    ratios = np.array(
        [np.roll(row / max(row.mean(), 1), drift) for row, drift in zip(sums, drifts, strict=True)]
    )
    pieces = np.split(np.arange(len(periods)), _cuts(ratios, sighting.satellite.cn0_dbhz, periods))
    lags = [ratios[piece].sum(axis=0).argmax() for piece in pieces]
    return [
        replace(periods[piece], starts=periods.starts[piece] + wrapped(lags[0] - lag, periods.length))
        for piece, lag in zip(pieces, lags, strict=True)
    ]


def _cuts(ratios: Floats, cn0_dbhz: float, periods: Periods) -> list[int]:
    """The rows at which the peak moves: the best place, and then those on each side of it."""
    chance = _FALSE_SLIP / periods.length
    heads = np.cumsum(ratios, axis=0)[:-1]
    tails = ratios.sum(axis=0) - heads
    jumps = abs(wrapped(heads.argmax(axis=1) - tails.argmax(axis=1), periods.length))
    for at in np.argsort(-heads.max(axis=1) - tails.max(axis=1)):
        cut = int(at) + 1
        sides = ((heads[at], cut), (tails[at], len(ratios) - cut))
        if jumps[at] > _LEAST_JUMP * periods.per_chip and all(
            side.max() / count > detection.threshold(count, chance, cn0_dbhz, periods.ms)
            for side, count in sides
        ):
            later = [cut + each for each in _cuts(ratios[cut:], cn0_dbhz, periods)]
            return [*_cuts(ratios[:cut], cn0_dbhz, periods), cut, *later]
    return []
