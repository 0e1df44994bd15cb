"""Section 5.5: QPSK on an IF through a bandpass modulator, with and without a strong interferer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from despread import plots
from despread.models.psk_signals import mer_db, pulse_shape, random_symbols
from despread.models.timing import Timing
from despread.models.timing.trials import Reception, bandpass_bits
from despread.papers import Claim
from despread.papers.timing.decimator import bound_db

_OSR, _ALPHA, _TONE, _DBC = 256, 0.001, 2.0137, 35
_SYMBOLS, _SETTLED = 2048, 1024
_AMPLITUDE = 0.5 / 10 ** (_DBC / 20)
# The carrier's phase in radians, and its offset in cycles per symbol.
_PHASE, _OFFSET = 0.5, 1e-4


def experiment(folder: Path | None) -> Iterator[Claim]:
    data = random_symbols(_SYMBOLS, "qpsk")
    training = np.resize([1 + 1j, -1 - 1j], _SYMBOLS) / np.sqrt(2)
    # The thesis's signal generator had the wrong pulse, which held it to 12.8 dB with no interferer.
    bound = bound_db(_OSR, _ALPHA, _TONE) - _DBC
    cases = [
        ("a training sequence", training, 0, "locks", 20),
        ("random data", data, 0, "locks; 12.8 dB", 12.8),
        (f"an interferer at +{_DBC} dBc", data, 1, f"9.1 dB; eq. 5.41 gives {bound:.1f} dB", bound - 1.5),
    ]
    scatters = []
    for name, sent, interferer, paper, least in cases:
        reception = _received(sent, 0.5 * interferer)
        symbols = _derotated(reception.symbols)
        mer, slips = mer_db(symbols, reception.sent), reception.slips
        ours = f"{slips} slips; {mer:.1f} dB"
        yield Claim(f"5.5: QPSK at α = 0.1 %, {name}", paper, ours, not slips and mer >= least)
        scatters.append((name, symbols / np.sqrt(np.mean(np.abs(symbols) ** 2))))
    if folder:
        with plots.figure(folder / "timing-qpsk.png", (10, 3.6)) as figure:
            for axes, (name, symbols) in zip(figure.subplots(1, 3), scatters, strict=True):
                axes.plot(symbols.real, symbols.imag, ".", markersize=2)
                axes.set(title=name, xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")


def _received(sent: NDArray[np.complex128], interferer: float) -> Reception:
    """As in figure 5.8: the mixer's products go straight into dual differentiators of order 3."""
    core = Timing(
        samples_per_symbol=2 * _OSR,
        width=2,
        complex=True,
        roll_off=0.5,
        controller="threshold",
        order=3,
        halfband=7,
        rejection=70,
        out_width=18,
    )
    # The mixer halves the envelope. The threshold is 0.2 of the symbols' size, as in the thesis.
    core = replace(core, threshold=0.2 * core.gain * _AMPLITUDE / 2 / 2**17)
    # A quarter of a symbol from where the loop starts.
    delay = 0.25 - core.delay / core.samples_per_symbol
    x = _AMPLITUDE * pulse_shape(sent, 2 * _OSR, roll_off=0.5, delay=delay, clock_error=-_ALPHA)
    turns = 2j * np.pi * np.arange(len(x)) / (2 * _OSR)
    bits = bandpass_bits(x * np.exp(1j * _PHASE + _OFFSET * turns) + interferer * np.exp(_TONE * turns), 1)
    mixed = (2 * bits - 1) * np.resize([[1, 0], [0, -1], [-1, 0], [0, 1]], (len(bits), 2))
    return Reception.of(core, core.engine().feed(mixed), sent, delay, -_ALPHA).after(_SETTLED)


def _derotated(symbols: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Fourth-power carrier recovery, over 64 symbols."""
    phase = np.unwrap(np.angle(-np.convolve(symbols**4, np.ones(64), "same"))) / 4
    return np.asarray(symbols * np.exp(-1j * phase))
