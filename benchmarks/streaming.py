"""CPU time and peak memory of `despread sim --backend model` on captures that grow tenfold."""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

from metering import Usage, measure

CORE = "cic --order 3 --rate 64 --width 16 --complex"
RUNS = 3


def simulated(capture: Path) -> Usage:
    files = ["--input", str(capture), "--output", str(capture.with_suffix(".npy"))]
    return measure([sys.executable, "-m", "despread", "sim", *CORE.split(), *files])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=2000, help="the largest capture (default 2000)")
    largest, noise = parser.parse_args().megabytes, os.urandom(10**4)
    with tempfile.TemporaryDirectory() as folder:
        captures = {largest / part: Path(folder, f"{part}.cs16") for part in (100, 10, 1)}
        for megabytes, capture in captures.items():
            with capture.open("wb") as file:
                file.writelines([noise] * round(100 * megabytes))
        # The sizes take turns, so that a busy spell on the machine slows them alike.
        rounds = [[simulated(capture) for capture in captures.values()] for _ in range(RUNS)]
    print("| Capture | CPU time | Of that, in the system | Growth | Peak resident memory |")
    print("|--:|--:|--:|--:|--:|")
    before = 0.0
    for megabytes, runs in zip(captures, zip(*rounds, strict=True), strict=True):
        seconds = statistics.median(run.seconds for run in runs)
        system = statistics.median(run.system_seconds for run in runs)
        growth, peak = f"{seconds / before:.1f}×" if before else "", max(run.megabytes for run in runs)
        print(f"| {megabytes:g} MB | {seconds:.2f} s | {system:.2f} s | {growth} | {peak:.0f} MB |")
        before = seconds


if __name__ == "__main__":
    main()
