"""What any demodulation gives. The `result` of `psk`, `fsk` and `spread` each add to it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.models.spec import Spec
from despread.models.streams import Floats
from despread.tasks.demodulation.bursts import Burst
from despread.tasks.demodulation.streaming import Record


@dataclass(frozen=True, eq=False)
class Reception:
    """What any receiver gives. The arrays with a row for each symbol enter memory only when they are read.

    `frames` are those with a right CRC, without it; or None, if none were looked for.
    """

    receiver: Spec
    baud: float
    record: Record
    bursts: list[Burst]
    frames: list[bytes] | None

    @cached_property
    def outputs(self) -> NDArray[np.int32]:
        """The receiver's outputs, a row per symbol."""
        return self.record.outputs[:]

    @property
    def symbols(self) -> NDArray[np.int32]:
        """A row per symbol. For PSK it is I, Q; BPSK lies on the I axis, and QPSK on the diagonals."""
        return self.receiver.output.series_of(self.outputs)

    @property
    def lock(self) -> NDArray[np.bool_]:
        """Whether each symbol lies in one of the `bursts`."""
        lock = np.zeros(len(self.record.outputs), bool)
        for burst in self.bursts:
            lock[burst.start_row : burst.end_row] = True
        return lock

    def summary(self) -> dict[str, Any]:
        """What `despread demod --json` prints."""
        return {
            "symbols": len(self.record.outputs),
            "locked_symbols": sum(burst.end_row - burst.start_row for burst in self.bursts),
            "bursts": [asdict(burst) for burst in self.bursts],
            "frames": None if self.frames is None else len(self.frames),
            "baud": self.baud,
            "receiver": self.receiver.parameters,
        }


def median_of(*parts: Floats) -> float | None:
    """That of all the parts together, or None if they hold nothing."""
    values = np.concatenate([np.empty(0), *parts])
    return float(np.median(values)) if len(values) else None


def error_ratio_db(ideal: Floats, power: Floats) -> Floats:
    """The modulation error ratio of symbols with this mean `power`, of which `ideal` is their points'."""
    rounding = 1 / 6  # the power of the rounding of I and Q
    return np.asarray(10 * np.log10(np.maximum(ideal, rounding) / np.maximum(power - ideal, rounding)))
