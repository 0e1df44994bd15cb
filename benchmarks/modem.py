"""The speed of `despread demod` beside GNU Radio's, on BPSK at 9600 Bd from 48 kS/s.

    python benchmarks/modem.py [--seconds S ...] [--runs N] [--python PATH]

Each program is timed whole, with its start-up, in CPU time, and writes its symbols to a file. GNU Radio is
told the carrier and the roll-off, and runs a mixer, an AGC, the matched filter, Gardner's symbol synchroniser
and a Costas loop. `demod` is told only the baud rate. PATH is the Python that has GNU Radio.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from metering import measure

from despread.console import print_table
from despread.signals import add_noise, pulse_shape, random_symbols

_BAUD, _RATE, _CARRIER = 9600, 48000, 12000
_PIECE = 6  # seconds of signal, which are repeated
_ES_N0_DB = 12

_FLOWGRAPH = f"""
import math, sys
from gnuradio import analog, blocks, digital, filter, gr

graph = gr.top_block()
graph.connect(
    blocks.wavfile_source(sys.argv[1], False),
    blocks.float_to_complex(),
    blocks.rotator_cc(-2 * math.pi * {_CARRIER / _RATE}),
    analog.agc_cc(1e-3, 1, 1),
    filter.fir_filter_ccf(1, filter.firdes.root_raised_cosine(1, {_RATE}, {_BAUD}, 0.35, 55)),
    digital.symbol_sync_cc(digital.TED_GARDNER, {_RATE / _BAUD}, 0.01, 1.0, 1.0, 0.05, 1),
    digital.costas_loop_cc(0.02, 2),
    blocks.file_sink(gr.sizeof_gr_complex, sys.argv[2]),
)
graph.run()
"""


def record(path: Path, seconds: int) -> None:
    """A signal without a gap, whose carrier is 50 Hz off."""
    sent = random_symbols(_PIECE * _BAUD)
    wave = pulse_shape(np.tile(sent, 3), _RATE / _BAUD, roll_off=0.35)[_PIECE * _RATE : 2 * _PIECE * _RATE]
    audio = np.sqrt(2) * (wave * np.exp(2j * np.pi * (_CARRIER + 50) / _RATE * np.arange(len(wave)))).real
    with soundfile.SoundFile(path, "w", _RATE, 1) as file:
        for start in range(0, seconds, _PIECE):
            file.write(add_noise(audio, _ES_N0_DB, _RATE / _BAUD, start)[: (seconds - start) * _RATE] / 6)


def mer_db(path: Path) -> float:
    """Of the last symbols, to show that the program has received the signal."""
    symbols = np.memmap(path, np.complex64, "r")[-10_000:-100]
    level = np.abs(symbols.real).mean()
    return float(10 * np.log10(level**2 / (np.mean(np.abs(symbols) ** 2) - level**2)))


def main(lengths: list[int], runs: int, python: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        capture, output = Path(folder, "pass.wav"), Path(folder, "symbols.cf32")
        demod = [sys.executable, "-m", "despread", "demod", "--baud", str(_BAUD)]
        commands: dict[str, list[str | Path]] = {
            "despread": [*demod, capture, "--output", output],
            "GNU Radio": [python, "-c", _FLOWGRAPH, capture, output],
        }
        probe = [python, "-c", "import gnuradio"]
        if not shutil.which(python) or subprocess.run(probe, capture_output=True, check=False).returncode:
            print(f"{python} has no GNU Radio, so despread runs alone")
            del commands["GNU Radio"]
        for seconds in lengths:
            record(capture, seconds)
            for name, command in commands.items():
                time, _, memory = min(measure(command) for _ in range(runs))
                speed = int(round(seconds * _BAUD / time, -3))
                rows.append([seconds, name, round(time, 2), speed, round(memory), round(mer_db(output), 1)])
    headings = ("recording, s", "program", "CPU seconds", "symbols a second", "memory, MB", "MER, dB")
    print_table(headings, rows, f"The best of {runs} runs")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, nargs="+", default=[60, 600])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--python", default="/usr/bin/python3", metavar="PATH")
    args = parser.parse_args()
    main(args.seconds, args.runs, args.python)
