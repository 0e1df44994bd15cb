"""What the demodulation of FSK gives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.fsk_receiver import FskReceiver
from despread.tasks.demodulation.fsk import eye
from despread.tasks.demodulation.result import Reception

_FINEST = 1e-6  # a scatter that stands for none at all


@dataclass(frozen=True, eq=False)
class FskDemodulation(Reception):
    """The reception of FSK or AFSK. `baud` is the rate that was used, and `carrier_hz` is None for audio."""

    receiver: FskReceiver
    carrier_hz: float | None
    offset_hz = None  # no loop follows the carrier

    @property
    def symbols(self) -> NDArray[np.int32]:
        """A row of I, Q per symbol, as for BPSK: the soft symbol, and 0."""
        return np.pad(self.outputs[:, :1], ((0, 0), (0, 1)))

    @cached_property
    def mer_db(self) -> float | None:
        """The median modulation error ratio of the soft symbols in the bursts. None without lock."""
        blocks = (self.record.outputs.blocks(burst.start_row, burst.end_row) for burst in self.bursts)
        scatters = [eye.scatter(rows[:, 0], self.receiver) for burst in blocks for rows in burst]
        return -10 * float(np.log10(max(np.median(np.concatenate(scatters)), _FINEST))) if scatters else None

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"carrier_hz": self.carrier_hz, "offset_hz": None, "mer_db": self.mer_db}
