"""Generated signals of the L1 band, in one call."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from despread.models.errors import InputError
from despread.models.signals.sky import Samples, Sky, Transmission
from despread.models.signals.systems import Satellite, system_named


def gps_signal(
    satellites: Iterable[Satellite],
    sample_rate: float,
    ms: float,
    *,
    if_hz: float = 0.0,
    noise: bool = True,
    seed: int = 0,
    bandwidth: float | None = None,
) -> Samples:
    """Complex samples of satellites of any system, with random data bits, in white noise of power 1.

    Doppler stretches the code as it does the carrier. The chips are square, unless `bandwidth` gives the
    hertz between the 3 dB points of a front end's filter.
    """
    if not (0 < sample_rate < math.inf and 0 <= ms < math.inf):
        raise InputError(f"the sample rate is {sample_rate} and the length {ms} ms; give both above 0")
    rng = np.random.default_rng(seed)
    count = round(sample_rate * ms / 1000)
    samples = rng.normal(0, np.sqrt(0.5) * noise, 2 * count).view(np.complex128)
    sent = [_with_random_bits(each, (count - 1) / sample_rate, rng) for each in satellites]
    samples += Sky(sent, sample_rate, if_hz=if_hz, bandwidth=bandwidth, noise=False).samples(ms)
    return samples


def _with_random_bits(satellite: Satellite, end: float, rng: np.random.Generator) -> Transmission:
    """The order and the sizes of these draws fix what a seed gives."""
    system = system_named(satellite.system)
    periods_sent = int(rng.integers(1, system.periods_per_symbol + 1))
    bare = Transmission(satellite, periods_sent=periods_sent)
    last_bit = bare.bit_index(math.floor(bare.chips_sent(end)) // system.chips)
    bits = rng.choice([-1, 1], max(last_bit, 0) + 1)
    return Transmission(satellite, bits=bits, periods_sent=periods_sent, carrier_phase=rng.random())
