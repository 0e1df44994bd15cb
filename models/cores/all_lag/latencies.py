"""The clocks that each block of an all-lag correlator takes. The spec's latency is a sum of these."""

from __future__ import annotations

from despread.models.dsp.latencies import (
    DELAY_LINE,
    RAM_READ,
    REGISTER,
    RUNNING_MAXIMUM,
    magnitude_latency,
    tournament_latency,
)

DIFFERENCE = REGISTER
TO_DELTA = DELAY_LINE + DIFFERENCE  # from a sample to d[n] ∓ d[n-N]
SIGN_PRODUCT = REGISTER  # with a chip of ±1
FAN_OUT = REGISTER
STORAGE = REGISTER

HOLD = REGISTER
RAM_WRITE = 1
# A folded correlator's word has a register behind the RAM, and another once it is shifted or cleared.
RAM_STORAGE_LEAD = RAM_READ + 2 * REGISTER
# A pass may read a word only when the pass before has written it back.
SHORTEST_PASS = RAM_STORAGE_LEAD + STORAGE + RAM_WRITE

GROUP_BUFFER = RAM_WRITE + RAM_READ
SERIALISER = REGISTER
PEAK_REPORT = REGISTER  # before any narrowing


def collector_latency(groups: int) -> int:
    """Clocks from a vector's first group until a register holds all of them."""
    return groups * REGISTER


def search_latency(players: int, complex: bool) -> int:
    """Clocks from a vector's last group, which has so many values, to its peak."""
    return magnitude_latency(complex) + tournament_latency(players) + RUNNING_MAXIMUM
