"""Measure `demod --code` on generated signals: its loss, its reach, what a tone costs, and its speed.

Usage: python spread.py loss|bursts|tones|speed [--share S]

The transmitter is that of the tests, which shares no code with the receiver.
"""

import argparse
import logging
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from despread import Capture, demodulate

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
Spread = import_module("support.direct_sequence").Spread  # which has no types

BAUD = 1000
CODE = "gold:7,3"


def received(sent: Any, samples: Any) -> Any:
    return demodulate(Capture.of(samples, sample_rate=sent.period * BAUD), BAUD, code=sent.code, carrier_hz=0)


def loss(share: float) -> None:
    for per_chip, averaged in ((2, False), (3.3, False), (4, False), (8, False), (2, True), (4, True)):
        errors = count = bursts = 0
        for seed, offset in enumerate((-1, -0.5, 0.5, 1)):
            ppm = 50 * (-1) ** seed
            sent = Spread(
                CODE, round(40_000 * share), per_chip, 6.8, offset, ppm, 0.3, averaged=averaged, seed=seed
            )
            result = received(sent, sent.samples())
            errors, count = errors + sent.errors(result.symbols), count + sent.count
            bursts += len(result.bursts)
        kind = "averaged" if averaged else "instants"
        print(
            f"| {per_chip} | {kind} | {errors} | {sent.loss_db(errors, count):.2f} | {bursts} |", flush=True
        )


def bursts(share: float) -> None:
    for eb_n0_db, count in ((12, 32), (6.8, 100), (4, 300), (2, 300)):
        late = []
        for seed in range(round(50 * share)):
            offset, start = np.random.default_rng(seed).uniform((-1, 20), (1, 52))
            sent = Spread(CODE, count, 4, eb_n0_db, offset, 50 * (-1) ** seed, round(start) + 0.3, seed=seed)
            result = received(sent, sent.samples(sent.start + count + 20))
            if len(result.bursts) == 1:
                late.append(np.flatnonzero(result.symbols.any(axis=1))[0] - sent.first_row)
        print(f"| {eb_n0_db} | {count} | {len(late)} | {sum(each <= 0 for each in late)} |", flush=True)


def tones(share: float) -> None:
    for code in (CODE, "barker:11"):
        sent = Spread(code, round(5000 * share), 4, 10, 0.7, 50)
        samples, cells = sent.samples(), []
        tone = abs(sent.signal(1)).max() * np.exp(2j * np.pi * 0.05 * np.arange(len(samples)))
        for db in (-np.inf, 0, 10, 20, 40, 60):
            result = received(sent, samples + 10 ** (db / 20) * tone)
            cells.append(f"{result.mer_db:.1f} ({sent.errors(result.symbols)})")
        print(f"| `{code}` | {' | '.join(cells)} |", flush=True)


def speed(share: float) -> None:
    for code, whole in (("barker:11", 50_000), (CODE, 10_000), ("gps:1", 2000)):
        rates, count = [], round(whole * share)
        for sent in (Spread(code), Spread(code, count), Spread(code, count // 2, eb_n0_db=-99)):
            samples, start = sent.samples(), time.process_time()
            received(sent, samples)
            rates.append(f"{float(f'{sent.count / (time.process_time() - start):.2g}'):.0f}")
        print(f"| `{code}` | {rates[1]} | {rates[2]} |", flush=True)  # the first run loads the libraries


if __name__ == "__main__":
    tables = {"loss": loss, "bursts": bursts, "tones": tones, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--share", type=float, default=1, help="Do only this share of the work.")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    tables[args.table](args.share)
