"""What the demodulation of PSK gives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.carrier.formats import FREQUENCY_WIDTH
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.streams import Floats, Ints
from despread.tasks.demodulation.psk.survey import Survey
from despread.tasks.demodulation.psk.tuning import Tuning
from despread.tasks.demodulation.result import Reception, error_ratio_db, median_of

BLOCK = 64  # symbols


class Blocks(NamedTuple):
    """The runs of `BLOCK` symbols in lock: the first row of each, its MER, and its carrier's offset."""

    start: Ints
    mer_db: Floats
    offset_hz: Floats


@dataclass(frozen=True, eq=False)
class Demodulation(Reception):
    """The reception of PSK. `signal` is what the host measured of it beforehand, if it found one."""

    receiver: PskReceiver
    tuning: Tuning
    signal: Survey | None

    @property
    def carrier_hz(self) -> float:
        """The frequency that was given, or else the middle of those at which the signal was found."""
        return self.tuning.hz

    @property
    def offset_hz(self) -> Floats:
        """How far from `carrier_hz` the carrier was at each symbol: the host's tuning plus the loop's."""
        return self.offsets_hz(self.outputs, self.record.instants[:])

    def offsets_hz(self, outputs: NDArray[Any], instants: Floats) -> Floats:
        """The same for some of the outputs."""
        return self.baud * (self.tuning.offset(instants) + self.loop_offset(outputs))

    def loop_offset(self, outputs: NDArray[Any]) -> Floats:
        """The carrier loop's frequency, in cycles per symbol."""
        return np.asarray(outputs[:, self.receiver.output.column("frequency")] / 2**FREQUENCY_WIDTH)

    @cached_property
    def blocks(self) -> Blocks:
        parts = [np.empty((3, 0))]
        for burst in self.bursts:
            first = burst.start_row
            for rows in self.record.outputs.blocks(first, min(burst.end_row, len(self.record.instants))):
                starts = np.arange(0, len(rows) - BLOCK + 1, BLOCK)
                middles = starts + BLOCK // 2
                offsets = self.offsets_hz(
                    rows[middles], self.record.instants[first : first + len(rows)][middles]
                )
                parts.append(np.stack([first + starts, self._mer_db(rows[: len(starts) * BLOCK]), offsets]))
                first += len(rows)
        start, mer_db, offset_hz = np.concatenate(parts, axis=1)
        return Blocks(start.astype(np.int64), mer_db, offset_hz)

    @property
    def mer_db(self) -> float | None:
        """The median modulation error ratio of the `blocks`. None without lock."""
        return median_of(self.blocks.mer_db)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "carrier_hz": self.carrier_hz,
            "offset_hz": median_of(self.blocks.offset_hz),
            "mer_db": self.mer_db,
            "signal": self.signal
            and {
                "es_n0_db": round(self.signal.es_n0_db, 1),
                "clock_error": round(self.signal.clock_error, 5),
                "lowest_hz": self._rounded(self.tuning.offset(self.tuning.track.heard).min()),
                "highest_hz": self._rounded(self.tuning.offset(self.tuning.track.heard).max()),
            },
        }

    def _rounded(self, offset: float) -> float:
        return self.carrier_hz + round(offset * 1000) * self.baud / 1000

    def _mer_db(self, outputs: NDArray[np.int32]) -> Floats:
        """Against the nearest points, for each `BLOCK` symbols."""
        i, q = (np.abs(outputs[:, part].astype(float)).reshape(-1, BLOCK) for part in (0, 1))
        power = (i * i + q * q).mean(axis=1)
        ideal = i.mean(axis=1) ** 2 if self.receiver.modulation == "bpsk" else (i + q).mean(axis=1) ** 2 / 2
        return error_ratio_db(ideal, power)
