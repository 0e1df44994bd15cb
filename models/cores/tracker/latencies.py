"""The clocks through each block of the tracker's hardware."""

from __future__ import annotations

from despread.models.cores.tracker.parameters import CORDIC
from despread.models.dsp.latencies import RAM_READ, REGISTER

# A channel's sums are read, cleared, added to and written before the next sample reads them again.
ROUND_TRIP = RAM_READ + 3 * REGISTER

DETECTOR_PASSES = 5
DETECTOR_PASS = CORDIC.clocks + REGISTER
DETECTOR = DETECTOR_PASSES * DETECTOR_PASS + 2 * REGISTER


def latency(channels: int, instructions: int) -> int:
    return channels + 16 * REGISTER + DETECTOR + instructions
