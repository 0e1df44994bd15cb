"""Time `plan` on seeded random requests for a whole channel. The tests check the same requests with tones.

Usage: python planning.py [--count N]
"""

import argparse
import math
import random
import statistics
import time
from typing import Any

from despread import plan

_RATIOS = (
    2, 3, 4, 5, 8, 10, 12, 16, 21, 25, 32, 48, 50, 64, 77, 100, 125, 128, 192, 250, 384, 625, 1000, 1600,
)  # fmt: skip
_DONGLE = {
    "sample_rate": 2.4e6, "width": 8, "complex": True, "output_rate": 48e3, "bandwidth": 20e3,
    "rejection": 70, "ripple": 0.1, "out_width": 16,
}  # fmt: skip


def request(seed: int) -> dict[str, Any]:
    """The keywords of `plan`. Seed 0 is a USB receiver's I and Q, brought down to an audio rate."""
    if seed == 0:
        return dict(_DONGLE)
    rng = random.Random(seed)
    ratio, output_rate = rng.choice(_RATIOS), rng.choice([8e3, 44.1e3, 48e3, 192e3, 1e6])
    width = rng.choice([8, 10, 12, 14, 16] + [1] * (ratio >= 32))
    out_width, channels = rng.choice([14, 16, 18, 20, 24]), rng.choice([1, 1, 1, 2, 3])
    # Tones can show only so much rejection above the noise of the words.
    visible = min(6 * out_width - 15, 105, 105 if width == 1 else 6 * width + 10 * math.log10(ratio) + 5)
    need = {
        "sample_rate": ratio * output_rate,
        "width": width,
        "complex": width > 1 and rng.random() < 0.4,
        "output_rate": output_rate,
        "bandwidth": round(rng.uniform(0.1, 0.46) * output_rate),
        "rejection": rng.randint(50, int(visible)),
        "ripple": rng.choice([0.02, 0.05, 0.1, 0.2, 0.5, 1]),
        "out_width": out_width,
        "channels": channels,
        "fpga": rng.choice(["ice40", "up5k", "ecp5", "xilinx"]),
    }
    if ratio >= 10 and width > 1 and rng.random() < 0.5:
        sign = -1 if seed % 2 else 1
        need |= {
            "frequency": sign * round(rng.uniform(0.1, 0.4) * ratio * output_rate),
            "tunable": rng.random() < 0.5,
        }
    clocks = [1, 1, 2.5, 16] + [0.5, 0.25] * (ratio % 16 == 0 and ratio > 16)
    return need | {"clock_hz": ratio * output_rate * channels * rng.choice(clocks)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    seconds = []
    for seed in range(parser.parse_args().count):
        start = time.process_time()
        result = plan(**request(seed))
        seconds.append(time.process_time() - start)
        stages = " + ".join(f"{stage['core']} by {stage['rate']}" for stage in result.stages)
        print(f"{seed:3} {seconds[-1]:5.2f} s  {stages}")
    print(f"processor time: median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
