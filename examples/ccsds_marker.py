"""Find the CCSDS marker 1acffc1d in a noisy stream at 16 bits per clock, and check the datasheet's rates.

Frames of random length put the marker at every lane offset, and half of them come inverted, as they do
behind a BPSK receiver whose carrier loop has slipped by half a turn.

    python examples/ccsds_marker.py [BACKEND]
"""

import sys

import numpy as np

from despread import Multiplexed, chips, simulate

FRAMES = 10_000

detector = Multiplexed(code="hex:1acffc1d", lanes=16, readout="detect", false_alarm=1e-4, bit_error_rate=0.08)


def main(backend: str = "compiled") -> dict[str, tuple[int, float]]:
    """Returns each count as measured and as predicted."""
    rng = np.random.default_rng(1)
    marker, datasheet = chips(detector.code), detector.info()
    ends = np.cumsum(rng.integers(400, 800, FRAMES))  # each marker's last bit
    inverted = rng.random(FRAMES) < 0.5
    stream = rng.choice([-1, 1], (ends[-1] // detector.lanes + 3) * detector.lanes)
    stream[ends[:, None] + np.arange(-31, 1)] = np.where(inverted[:, None], -marker, marker)
    stream[rng.random(len(stream)) < detector.bit_error_rate] *= -1

    run = simulate(detector, stream, backend)
    _, hit, flipped = run.outputs.reshape(-1, 3).T.astype(bool)

    # The false-alarm rate is that of random data, so leave out the positions that overlap a marker.
    random_data = np.ones(len(stream), bool)
    random_data[ends[:, None] + np.arange(-31, 32)] = False
    counts = {
        "markers found": (hit[ends] & (flipped[ends] == inverted), datasheet["detection_probability"]),
        "false alarms": (hit[random_data], datasheet["false_alarm_rate"]),
    }
    print(f"{len(stream)} bits in {run.cycles} clocks, {datasheet['max_errors']} errors allowed")
    results = {name: (int(events.sum()), rate * len(events)) for name, (events, rate) in counts.items()}
    for name, (measured, predicted) in results.items():
        print(f"{name}: {measured}, predicted {predicted:.0f}")
    return results


if __name__ == "__main__":
    main(*sys.argv[1:])
