"""The jitter of the tracker's GPS preset on a generated satellite, beside the textbook's formulas.

They are those for thermal noise in Kaplan and Hegarty, "Understanding GPS/GNSS".
"""

from typing import NamedTuple

import numpy as np

from despread import Satellite, Tracker
from despread.models.signals.sky import Sky, Transmission

WAVELENGTH_M = 0.1903
SETTLING_S = 1.5


class Jitter(NamedTuple):
    """`held` says that both lock flags stayed set. The code's error includes its bias."""

    held: bool
    phase_deg: float
    textbook_deg: float
    code_chips: float
    textbook_chips: float


def measure(cn0_dbhz: float, acceleration: float, seconds: float) -> Jitter:
    """The start is off by 50 Hz and a fifth of a chip. At so low a Doppler shift, the code hardly moves."""
    spec = Tracker.preset("gps-l1ca")
    sent = Transmission(Satellite(7, -150, 500.3, cn0_dbhz), doppler_rate=acceleration / WAVELENGTH_M)
    model = spec.start()
    model.control("channel", spec.start_row(0, 6, -100, 500.5))
    rows = []
    for piece in Sky([sent], spec.sample_rate, bandwidth=4e6).pieces(1000 * seconds):
        parts = piece.view(float).reshape(-1, 2)
        rows.append(model.feed(np.clip(np.floor(parts / parts.std()), -2, 1)))
    found = spec.readings(np.concatenate(rows)[round(SETTLING_S * spec.symbol_rate) :])

    time = found.sample / spec.sample_rate
    phase = np.unwrap(found.carrier_turns - sent.carrier_cycles(time), period=1)
    late = found.code_phase_chips - time * spec.chip_rate - sent.code_phase_chips(time)
    code = (late + spec.chips / 2) % spec.chips - spec.chips / 2

    cn0, spacing = 10 ** (cn0_dbhz / 10), spec.settled("early_late")
    snr = cn0 / spec.symbol_rate
    phase_variance = spec.settled("pll_bandwidth") / cn0 * (1 + 1 / (2 * snr))
    code_variance = spec.settled("dll_bandwidth") / (2 * cn0) * spacing * (1 + 2 / (snr * (2 - spacing)))
    return Jitter(
        held=bool(found.phase_lock.all() and found.code_lock.all()),
        phase_deg=360 * phase.std(),
        textbook_deg=np.degrees(np.sqrt(phase_variance)),
        code_chips=np.sqrt(np.mean(code**2)),
        textbook_chips=np.sqrt(code_variance),
    )


if __name__ == "__main__":
    for cn0_dbhz, acceleration in ((48, 0), (40, 9.81), (38, 0), (32, 0)):
        held, *figures = measure(cn0_dbhz, acceleration, seconds=10 + SETTLING_S)
        print(f"{cn0_dbhz} dB-Hz, {acceleration} m/s²: held {held};", *(f"{each:.3g}" for each in figures))
