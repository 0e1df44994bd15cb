"""Rotations by shifts and adds (Volder, "The CORDIC Trigonometric Computing Technique").

Step i turns (x, y) by ±atan(2^-i) and lengthens it a little: `x, y = x ∓ (y >> i), y ± (x >> i)`.
Angles are in turns, as signed integers of `angle_width` bits, so they wrap by themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from despread.models.dsp.latencies import RAM_READ, REGISTER, tree_depth
from despread.models.streams import Ints, Whole

# An unrolled CORDIC looks up the sum of this many steps' angles, in one look-up table for each bit.
STEPS_PER_TABLE = 4


def wrap(value: Whole, width: int) -> Whole:
    """The low `width` bits, as a signed number."""
    half = 1 << width - 1
    return (value + half & 2 * half - 1) - half


@dataclass(frozen=True)
class Cordic:
    """A CORDIC of `steps` steps. Either way through it, a vector grows by `gain`, about 1.647."""

    steps: int
    angle_width: int

    @property
    def angles(self) -> tuple[int, ...]:
        """What each step turns by."""
        return tuple(round(math.atan(2.0**-i) / math.tau * 2**self.angle_width) for i in range(self.steps))

    @property
    def gain(self) -> float:
        return math.prod(math.hypot(1, 2.0**-i) for i in range(self.steps))

    @property
    def clocks(self) -> int:
        """One clock loads a vector; each step takes one to shift and one to add."""
        return 1 + 2 * self.steps

    @property
    def angle_latency(self) -> int:
        """Clocks for an angle if unrolled: the half turn, all steps but the last, the tables, their sum."""
        return self.steps * REGISTER + RAM_READ + tree_depth(-(-self.steps // STEPS_PER_TABLE))

    def to_polar(self, x: Ints, y: Ints) -> tuple[Ints, Ints]:
        """The magnitude and the angle of (x, y)."""
        # The steps reach ±100°, so the left half-plane is first turned by half a turn. Inverting
        # the bits in place of negating costs one guard bit's worth and saves two adders.
        left = -(x < 0).astype(np.int64)
        x, y, z = x ^ left, y ^ left, left << self.angle_width - 1
        self._turn(x, y, z, to_polar=True)
        return x, wrap(z, self.angle_width)

    def from_polar(self, magnitude: Ints, z: Ints) -> tuple[Ints, Ints]:
        """The vector of that magnitude at the angle z."""
        folded = wrap(z, self.angle_width - 1)
        x, y, z = np.where(folded == z, magnitude, ~magnitude), np.zeros_like(magnitude), folded
        self._turn(x, y, z, to_polar=False)
        return x, y

    def _turn(self, x: Ints, y: Ints, z: Ints, *, to_polar: bool) -> None:
        from despread.models.dsp.cordic_steps import turn

        turn(x, y, z, np.array(self.angles, np.int64), to_polar)
