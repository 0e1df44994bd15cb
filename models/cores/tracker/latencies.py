"""The clocks through each block of the tracker's hardware."""

from __future__ import annotations

from despread.models.cores.tracker.parameters import CORDIC
from despread.models.dsp.latencies import RAM_READ, REGISTER, SECTOR_MIXER

SEQUENCER = 3 * REGISTER  # from a sample to its first slot: its flag, the counters, and the slot
SETTINGS = RAM_READ
CARRIER = 2 * REGISTER  # the phase, and its sector
MIXER = REGISTER + SECTOR_MIXER  # the factors come first
POSITION = 3 * REGISTER  # the delay, the difference, and its wrap
CHIPS = 3 * REGISTER + RAM_READ  # the addresses, the two chips, and the three taps
EPOCHS = 2 * REGISTER
TERMS = REGISTER

# From a slot to its products with the carrier, and to its replicas.
TO_TERMS = SETTINGS + max(CARRIER + MIXER, POSITION + CHIPS)

# A channel's state is read, cleared, changed and written before the next sample reads it again.
ROUND_TRIP = RAM_READ + 3 * REGISTER

# The places by which the detector's queue moves on after each pass of its CORDIC but the last.
QUEUE_MOVES = (2, 2, 3, 5)
QUEUE_WAIT = max(QUEUE_MOVES) + REGISTER
ERRORS = REGISTER
DETECTOR = REGISTER + CORDIC.clocks + len(QUEUE_MOVES) * (QUEUE_WAIT + CORDIC.clocks) + ERRORS

# From the start to the first instruction's sum: the counter, the ROM, two steps of decoding, and the addend.
FILTER_PIPELINE = REGISTER + RAM_READ + 3 * REGISTER


def latency(channels: int, instructions: int) -> int:
    """From the first sample of a channel's turn to its row. The loops read in the last slot."""
    return SEQUENCER + channels + TO_TERMS + TERMS + DETECTOR + FILTER_PIPELINE + instructions
