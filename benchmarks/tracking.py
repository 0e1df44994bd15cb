"""The figures of `despread track`, on generated GPS signals at 2.6 MS/s.

    python benchmarks/tracking.py speed [--seconds S ...]
    python benchmarks/tracking.py weak [--count N]

`speed` times the whole command, with its start-up and its searches, on 12 satellites in 1-bit I and Q.
`weak` counts the satellites that it finds and holds for 2 s, with every bit right.
"""

from __future__ import annotations

import argparse
import json
import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from metering import measure

from despread import Capture, Satellite, track
from despread.console import print_table
from despread.models.signals.sky import Sky, Transmission

_RATE = 2.6e6
_IN_VIEW = 12
_WEAK_SECONDS, _WEAK_IN_VIEW = 2, 8


def one_second() -> bytes:
    """A sky that can be repeated without a jump: its carriers are whole hertz, and its codes do not drift."""
    rng = np.random.default_rng(0)
    samples = Sky([], _RATE).samples(1000)
    for prn in range(1, _IN_VIEW + 1):
        sent = Transmission(Satellite(prn, 0, 80.3 * prn, 44), bits=rng.integers(0, 2, 50))
        samples += Sky([sent], _RATE, if_hz=71 * prn - 450, noise=False).samples(1000)
    return np.packbits(samples.view(float) > 0).tobytes()


def speed(lengths: list[int]) -> None:
    rows, second = [], one_second()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sky.bits")
        flags = ["--format", "cbits-msb", "--sample-rate", str(_RATE), "--json"]
        command: list[str | Path] = [sys.executable, "-m", "despread", "track", path, *flags]
        # This run compiles the models if need be, and shows that all satellites are held across a joint.
        path.write_bytes(2 * second)
        held = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["satellites"]
        assert [len(each["spans"]) * each["locked"] for each in held] == [1] * _IN_VIEW
        for seconds in lengths:
            path.write_bytes(seconds * second)
            time, _, memory = measure(command)
            rows.append([seconds, round(time, 1), round(seconds / time, 1), round(memory)])
    print_table(("capture, s", "CPU seconds", "times real time", "memory, MB"), rows)


def weak(count: int) -> None:
    logging.disable()
    rows, prns = [], range(1, _WEAK_IN_VIEW + 1)
    for level in (30, 31, 32, 33):
        rng, locked, whole = np.random.default_rng(level), 0, 0
        for seed in range(count):
            satellites = [Satellite(prn, rng.uniform(-5e3, 5e3), rng.uniform(0, 1023), level) for prn in prns]
            sky = Sky(satellites, _RATE, bandwidth=2.4e6, seed=seed)
            capture = Capture.of(sky.samples(1000 * _WEAK_SECONDS), sample_rate=_RATE)
            for found in track(capture, prns=prns).satellites:
                sent = sky.transmissions[found.prn - 1]
                bits = "".join(map(str, np.asarray(sent.bits)[: 50 * _WEAK_SECONDS + 2]))
                signs = found.bits, found.bits.translate(str.maketrans("01", "10"))
                locked += found.locked
                whole += len(found.bits) == 50 * _WEAK_SECONDS - 1 and any(each in bits for each in signs)
        rows.append([level, count * len(prns), locked, whole])
    print_table(("C/N0, dB-Hz", "satellites", "locked at the end", "every bit right"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("speed", "weak"))
    parser.add_argument("--seconds", type=int, nargs="+", default=[30, 300])
    parser.add_argument("--count", type=int, default=10, help="the skies at each level")
    args = parser.parse_args()
    speed(args.seconds) if args.what == "speed" else weak(args.count)
