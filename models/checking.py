"""What a simulator's bench and a board's connection share in checking hardware against a model."""

from __future__ import annotations

from dataclasses import dataclass

from despread.models.spec import Spec

_BATCH_VALUES = 1 << 18
_BATCH_CLOCKS = 1 << 22


@dataclass(frozen=True)
class Mismatch:
    """A difference from the model. `field` is an output field or a port.

    A simulator gives the `cycle`, where 0 follows the first reset. A board's link shows no cycles, so it
    gives the output `transfer`, counted from the start of the connection.
    """

    field: str
    expected: int
    got: int
    cycle: int | None = None
    transfer: int | None = None

    def __str__(self) -> str:
        where = f"output {self.transfer}" if self.cycle is None else f"cycle {self.cycle}"
        return f"{where}: {self.field} is {self.got}, and the model says {self.expected}"


def batch_size(spec: Spec) -> int:
    """A number of samples to feed at once whose outputs take little memory."""
    values = max(len(spec.input.fields), len(spec.output.fields) * float(spec.output_rate))
    return max(1, min(int(_BATCH_VALUES / values), _BATCH_CLOCKS // spec.interval)) * spec.input.lanes
