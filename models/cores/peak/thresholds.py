"""The model of a readout's threshold."""

from __future__ import annotations

import numpy as np

from despread.models.cores.peak.tracking import BLOCK, DITHER_BITS, PATIENCE, STEP_SHIFT, Tracking
from despread.models.streams import Ints


class Thresholds:
    """The threshold beside each row of looks: as it was built, as it was `set`, or as the noise has it."""

    def __init__(self, threshold: int, tracking: Tracking | None, width: int) -> None:
        self.set = threshold
        self._tracking, self._width = tracking, width
        if tracking:
            from despread.models.cores.peak import loops

            self._track, self._state = loops.track_noise, np.zeros(1, loops.TRACKER)
            self._state["level"] = tracking.level_for(threshold)

    def beside(self, looks: Ints) -> Ints:
        """A threshold for each row of looks. No row reaches into a second block."""
        if not (tracking := self._tracking):
            return np.full(len(looks), self.set)
        ceiling = 1 << tracking.level_width(self._width) - 1
        weights = np.array([tracking.weights(hurried) for hurried in (False, True)])
        rules = weights, 1 << tracking.score_bits, tracking.lowest_dither, ceiling
        constants = BLOCK, PATIENCE, STEP_SHIFT, DITHER_BITS
        levels: Ints = self._track(looks.flatten(), self._state, *rules, *constants)[:: looks.shape[1]]
        return (levels >> tracking.fraction_bits) + 1
