"""The clocks that each block of a search takes. The spec's latency is a sum of these."""

from __future__ import annotations

from despread.models.dsp.latencies import (
    RAM_ACCUMULATOR,
    RAM_READ,
    REGISTER,
    RUNNING_SUM,
    SECTOR_MIXER,
    magnitude_latency,
)

CONTROL_LATENCY = 2 * REGISTER
PAIR_LATENCY = REGISTER
SUBCARRIER_LATENCY = REGISTER
WIPE_OFF_LATENCY = SECTOR_MIXER + REGISTER  # then each part's two bits
BUFFER_LATENCY = REGISTER
SEQUENCER_LATENCY = 2 * REGISTER
FETCH_LATENCY = RAM_READ + REGISTER
LEAF_LATENCY = FETCH_LATENCY + REGISTER
SEARCH_LATENCY = magnitude_latency(complex=True) + RAM_ACCUMULATOR + RUNNING_SUM
