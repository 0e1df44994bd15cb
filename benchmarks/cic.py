"""The CIC model's speed, and the cost estimate against the tools.

python benchmarks/cic.py [model | estimate]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from despread.boards.flow.report import area
from despread.models.cores.cic import Cic
from despread.models.options import setting
from despread.models.streams import Ints

SAMPLES = 1 << 22
MODELS: list[dict[str, Any]] = [
    {"order": 3, "rate": 64, "width": 1},
    {"order": 4, "rate": 32, "width": 8},
    {"order": 4, "rate": 32, "width": 8, "out_width": 12, "prune": True},
    {"order": 4, "rate": 5, "width": 8},
    {"order": 4, "rate": 2, "width": 8},
    {"order": 4, "rate": 251, "width": 16},
]
DESIGNS: list[dict[str, Any]] = [
    {"order": 3, "rate": 64, "width": 1},
    {"order": 3, "rate": 64, "width": 1, "lanes": 16},
    {"order": 3, "rate": 16, "width": 8, "lanes": 2},
    {"order": 4, "rate": 32, "width": 8, "lanes": 4},
]


def running_sums(samples: Ints, order: int, rate: int) -> Ints:
    for _ in range(order):
        samples = np.cumsum(samples)
    samples = samples[rate - 1 :: rate]
    for _ in range(order):
        samples = np.diff(samples, prepend=0)
    return samples


def seconds(job: Callable[[], object]) -> float:
    """The least processor time of five runs."""
    times = []
    for _ in range(5):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def words(options: dict[str, Any]) -> str:
    return f"`{' '.join(setting(*each) for each in options.items())}`"


def model() -> None:
    print("| Options | Model, MS/s | Running sums, MS/s | Time, model over sums |\n|---|--:|--:|--:|")
    for options in MODELS:
        cic = Cic(**options)
        samples = cic.input.random(np.random.default_rng(0), SAMPLES)[:, 0]
        ours = seconds(partial(cic.model, samples))
        plain = seconds(partial(running_sums, samples, cic.order, cic.rate))
        speeds = " | ".join(f"{SAMPLES / each / 1e6:.0f}" for each in (ours, plain))
        print(f"| {words(options)} | {speeds} | {ours / plain:.2f} |")


def estimate() -> None:
    print("| Options | Recursive: estimate, cells | Polyphase: estimate, cells | `auto` |\n|---|--:|--:|---|")
    for options in DESIGNS:
        cells = []
        for cic in (Cic(**options, architecture="recursive"), Cic(**options, architecture="polyphase")):
            # The measuring wrapper registers every field, both valid flags and the reset.
            wrapper = sum(field.width for field in (*cic.input.fields, *cic.output.fields)) + 3
            cells.append(f"{cic.layout.cells}, {area(cic)['logic_cells'] - wrapper}")
        print(f"| {words(options)} | {' | '.join(cells)} | {Cic(**options).architecture} |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["model", "estimate"]:
        {"model": model, "estimate": estimate}[part]()
