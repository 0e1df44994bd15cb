"""How many frames and bursts the receiver gets, and how fast its model runs.

    python benchmarks/receiver.py bursts [--count N]
    python benchmarks/receiver.py loss [--symbols N]
    python benchmarks/receiver.py modem [--symbols N]
    python benchmarks/receiver.py pull-in [--count N]
    python benchmarks/receiver.py weak [--count N]
    python benchmarks/receiver.py recordings DATA [--starts N]

DATA is the folder of public captures, with `answers.json` and `bpsk/`.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures import Capture, open_capture
from despread.console import print_table
from despread.models.cores.carrier import Carrier
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.signals import psk
from despread.models.signals.bursts import Bursts
from despread.signals import quantize
from despread.tasks.demodulation import demodulate

# Modulation, Es/N0 in dB, and the symbols that a burst may lose at its start.
_BURSTS: list[tuple[Any, int, int]] = [
    ("bpsk", 18, 24),
    ("bpsk", 12, 48),
    ("bpsk", 10, 150),
    ("qpsk", 18, 80),
    ("qpsk", 14, 200),
]
_LOSSES: list[tuple[Any, float]] = [("bpsk", 0.06), ("qpsk", 0.06), ("qpsk", 0.015)]
_EB_N0_DB = 6.8
# Modulation, Eb/N0 in dB, and samples per symbol.
_MODEMS: list[tuple[Any, float, float]] = [
    *(("qpsk", _EB_N0_DB, rate) for rate in (2, 2.5, 4)),
    ("bpsk", 2, 5),
]
# Modulation, Es/N0 in dB, and the carrier's offset over the symbol rate.
_PULL_INS: list[tuple[Any, float, float]] = [
    ("qpsk", 9.8, 0.005),
    ("qpsk", 9.8, 0.02),
    ("qpsk", 9.8, 0.05),
    ("bpsk", 2, 0.005),
    ("bpsk", 10, 0.2),
]
_WEAK: list[tuple[Any, float]] = [("bpsk", 0), ("bpsk", 2), ("qpsk", _EB_N0_DB)]
_WEAK_SYMBOLS = 53_000
_BLOCK = 1000
_OFFSET = 0.05
_LEAD_SYMBOLS = 300  # a random start leaves at least this many before the first frame


def bursts(count: int) -> None:
    """Bursts of 200 symbols after 400 of noise, with the carrier off by 5 % and roll-off 0.35."""
    rows = []
    for seed, (modulation, es_n0_db, preamble) in enumerate(_BURSTS):
        row = [modulation, es_n0_db, preamble]
        for clock_error in (0.003, 0.015):
            sent = Bursts(
                count=count,
                modulation=modulation,
                gap=400,
                preamble=preamble,
                payload=200,
                es_n0_db=es_n0_db,
                roll_off=0.35,
                clock_error=clock_error,
                offset=_OFFSET,
                seed=seed,
            )
            capture = Capture.of(sent.samples(4, 1), sample_rate=4)
            row.append(sent.received(demodulate(capture, 1, carrier_hz=0, modulation=modulation).symbols))
        rows.append(row)
    headings = ("modulation", "Es/N0, dB", "preamble", "clock ±0.3 %", "clock ±1.5 %")
    print_table(headings, rows, f"Bursts without an error, of {count}")


def loss(count: int) -> None:
    """Against the theoretical error rate, with the carrier off by 3 % and the clock by 1 %."""
    rows = []
    for modulation, bandwidth in _LOSSES:
        sent = psk.random_symbols(count, modulation)
        es_n0_db = _es_n0_db(modulation, _EB_N0_DB)
        x = psk.add_noise(sent * np.exp(2j * np.pi * 0.03 * np.arange(count)), es_n0_db, 1)
        alone = Carrier(width=8, modulation=modulation, bandwidth=bandwidth).model(quantize(x, 8, 32))
        x = psk.add_noise(psk.pulse_shape(sent, 4, roll_off=0.5, clock_error=0.01), es_n0_db, 4)
        capture = Capture.of(x, sample_rate=4)
        receiver = PskReceiver(modulation=modulation, carrier_bandwidth=bandwidth)
        whole = demodulate(capture, 1, carrier_hz=0.03, receiver=receiver).outputs
        row: list[Any] = [modulation, bandwidth]
        for outputs in (alone, whole):
            rate, slips = _errors(outputs[:, :2] @ [1, 1j], sent)
            row += [round(psk.loss_db(rate, _EB_N0_DB), 2), slips]
        rows.append(row)
    headings = ("modulation", "carrier bandwidth", "carrier alone", "slips", "decimating form", "slips")
    print_table(headings, rows, f"Loss in dB at an Eb/N0 of {_EB_N0_DB} dB, over {count} symbols")


def modem(count: int) -> None:
    """The interpolating form's loss, with the carrier off by 0.5 % and the clock by 0.1 %, and its speed."""
    rows = []
    for modulation, eb_n0_db, rate in _MODEMS:
        sent = psk.random_symbols(count, modulation)
        x = _sent_askew(sent, rate, _es_n0_db(modulation, eb_n0_db))
        receiver = PskReceiver(
            samples_per_symbol=rate, width=12, complex=True, frequency=0, modulation=modulation
        )
        row: list[Any] = [modulation, eb_n0_db, rate]
        slipped = 0
        for rms in (10, 600):
            samples = quantize(x, 12, rms)
            began = time.process_time()
            outputs = receiver.model(samples)
            seconds = time.process_time() - began  # the last counts, since the first loads the compiled loops
            error_rate, slips = _errors(outputs[:, :2] @ [1, 1j], sent)
            row.append(round(psk.loss_db(error_rate, eb_n0_db), 2))
            slipped += slips
        rows.append([*row, slipped, round(len(outputs) / seconds / 1e6, 1)])
    headings = ("modulation", "Eb/N0, dB", "samples", "RMS 10", "RMS 600", "slips", "Msymbols per CPU second")
    print_table(headings, rows, f"Loss in dB over {count} symbols")


def pull_in(count: int) -> None:
    """The symbols after which the pipelined carrier loop stays in lock, when a signal follows noise."""
    rows, lead, length = [], 1000, 4000
    for modulation, es_n0_db, offset in _PULL_INS:
        loop, times = Carrier(form="pipelined", modulation=modulation), []
        for seed in range(count):
            sent = psk.random_symbols(length, modulation, seed)
            x = np.pad(sent * np.exp(2j * np.pi * (seed / count + offset * np.arange(length))), (lead, 0))
            lock = loop.model(quantize(psk.add_noise(x, es_n0_db, 1, seed), 8, 35))[:, 3]
            times.append(np.flatnonzero(lock == 0)[-1] + 1 - lead)
        rows.append([modulation, es_n0_db, offset, int(np.median(times)), int(max(times))])
    print_table(
        ("modulation", "Es/N0, dB", "offset", "median", "most"), rows, f"Symbols to lock, of {count} tries"
    )


def weak(count: int) -> None:
    """`demod` with its defaults, with the carrier off by 0.5 % and the clock by 0.1 %."""
    rows = []
    for modulation, eb_n0_db in _WEAK:
        row: list[Any] = [modulation, eb_n0_db]
        for seed, period in enumerate((2, 2.5, 4)):
            rates, slips = [], 0
            for run in range(10 * seed * count, (10 * seed + 1) * count):
                sent = psk.random_symbols(_WEAK_SYMBOLS, modulation, run)
                x = _sent_askew(sent, period, _es_n0_db(modulation, eb_n0_db), run + 1)
                symbols = demodulate(Capture.of(x, sample_rate=period), 1, modulation=modulation).symbols
                rate, slipped = _errors(symbols @ [1, 1j], sent)
                rates.append(rate)
                slips += slipped
            row += [round(psk.loss_db(float(np.mean(rates)), eb_n0_db), 2), slips]
        rows.append(row)
    headings = ("modulation", "Eb/N0, dB", "2 samples", "slips", "2.5", "slips", "4", "slips")
    print_table(headings, rows, f"Loss in dB, over {count} recordings of {_WEAK_SYMBOLS} symbols")


def _es_n0_db(modulation: str, eb_n0_db: float) -> float:
    return float(eb_n0_db + 10 * np.log10(psk.BITS[modulation]))


def _sent_askew(sent: NDArray[Any], period: float, es_n0_db: float, seed: int = 0) -> NDArray[Any]:
    """The symbols in noise, with the carrier off by 0.5 % and the clock by 0.1 %."""
    x = psk.pulse_shape(sent, period, roll_off=0.35, clock_error=0.001)
    x = x * np.exp(2j * np.pi * 0.005 / period * np.arange(len(x)))
    return psk.add_noise(x, es_n0_db, period, seed)


def _errors(received: NDArray[Any], sent: NDArray[Any]) -> tuple[float, int]:
    """The bit error rate, but for the blocks beside a slip of phase or timing; and the number of slips."""
    parts = (np.real, np.imag) if sent.imag.any() else (np.real,)
    alignments, rates = [], []
    for start in range(_BLOCK, len(sent) - 2 * _BLOCK, _BLOCK):
        block, near = sent[start : start + _BLOCK], received[start - 50 : start + _BLOCK + 50]
        match = np.correlate(near, block)
        lag = np.abs(match).argmax()
        turn = round(np.angle(match[lag]) / (np.pi / 2)) % 4
        y = near[lag : lag + _BLOCK] * (1, -1j, -1, 1j)[turn]
        alignments.append(4 * lag + turn)
        rates.append(np.mean([(part(y) >= 0) != (part(block) > 0) for part in parts]))
    slips = np.diff(alignments) != 0
    return float(np.mean(np.array(rates)[np.convolve(slips, [1, 1]) == 0])), int(slips.sum())


def recordings(data: Path, starts: int, only: str) -> None:
    """Frames with the carrier searched for, given, and given wrong; then whole results from random starts."""
    rng, rows = np.random.default_rng(0), []

    def count(name: str, facts: dict[str, Any], offset: float | None, skip: int = 0) -> int:
        carrier = None if offset is None else facts["carrier_hz"] + offset * facts["baud"]
        capture, framing = open_capture(data / name, skip=skip), facts["framing"].replace("nrzi", "ax25")
        return len(demodulate(capture, facts["baud"], carrier_hz=carrier, framing=framing).frames or [])

    for name, facts in json.loads((data / "answers.json").read_text())["bpsk"].items():
        if only not in name:
            continue
        offsets = (None, 0, -_OFFSET, _OFFSET)
        began = time.process_time()
        found = [count(name, facts, offset) for offset in offsets]
        rate, length = facts["sample_rate_hz"], open_capture(data / name).length or 0
        speed = len(offsets) * length / rate / (time.process_time() - began)
        latest = rate * (facts["frames_span_s"][0] - _LEAD_SYMBOLS / facts["baud"])
        skips = rng.integers(int(latest), size=starts).tolist()
        whole = sum(
            count(name, facts, offsets[k % 4], skip) >= facts["frame_count"] for k, skip in enumerate(skips)
        )
        rows.append([Path(name).stem, facts["frame_count"], *found, f"{whole} of {starts}", round(speed, 1)])
    headings = ("recording", "reference", "searched", "given", "-5 %", "+5 %", "random starts", "× real time")
    print_table(headings, rows, "CRC-valid frames")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    jobs = parser.add_subparsers(dest="job", required=True)
    jobs.add_parser("bursts").add_argument("--count", type=int, default=100)
    jobs.add_parser("loss").add_argument("--symbols", dest="count", type=int, default=200_000)
    jobs.add_parser("modem").add_argument("--symbols", dest="count", type=int, default=500_000)
    jobs.add_parser("pull-in").add_argument("--count", type=int, default=100)
    jobs.add_parser("weak").add_argument("--count", type=int, default=2)
    real = jobs.add_parser("recordings")
    real.add_argument("data", type=Path)
    real.add_argument("--starts", type=int, default=40)
    real.add_argument("--only", default="", metavar="NAME", help="only recordings with this in their names")
    options = vars(parser.parse_args())
    tables: dict[str, Callable[..., None]] = {
        "bursts": bursts,
        "loss": loss,
        "modem": modem,
        "pull-in": pull_in,
        "weak": weak,
        "recordings": recordings,
    }
    tables[options.pop("job")](**options)
