"""Section 4.4: the 100 MHz downconverter's tests, on the output of the compiled hardware."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from despread.models.ddc import Ddc
from despread.models.modulators import Modulator
from despread.models.psk_signals import root_raised_cosine
from despread.models.spectrum import power_db, power_spectrum, snr_db, tone_power
from despread.models.streams import Floats, Ints
from despread.papers import Claim
from despread.plots import figure
from despread.sim.bench import simulate

Complexes = NDArray[np.complex128]

CHIP = Ddc.preset("thesis")
COUNT = 1 << 18
SYMBOL = 512
# In bins of COUNT samples, from fs/4: the band's edge is the symbol rate.
EDGE, TONE = COUNT // SYMBOL, 129
# Samples left out while the filter fills.
SETTLING = SYMBOL

# The data of appendix B.2, which repeats.
_I = (-1, +1, -1, +1, -1, -1, +1, +1, +1, -1, -1, -1, -1, -1, -1, +1)
_Q = (-1, -1, -1, -1, +1, +1, +1, +1, +1, -1, +1, -1, -1, +1, -1, +1)
_SYMBOLS = np.array(_I) + 1j * np.array(_Q)


def reproduce(folder: Path | None) -> Iterator[Claim]:
    bits = _modulated(np.exp(2j * np.pi * TONE * np.arange(COUNT + SETTLING) / COUNT))
    output = _downconverted(bits)
    before, after = power_spectrum(bits[SETTLING:]), power_spectrum(output)
    for what, paper, least, ours in (
        (
            "in, in band",
            "86.4",
            83.5,
            snr_db(before, COUNT // 4 + TONE, COUNT // 4 - EDGE, COUNT // 4 + EDGE),
        ),
        ("out, in band", "80.1", 80, snr_db(after, TONE, -EDGE, EDGE)),
        ("out, whole band", "56", 56, snr_db(after, TONE, 0, len(after) - 1)),
    ):
        yield Claim(f"DDC: SNR {what}", f"{paper} dB", f"{ours:.1f} dB", ours >= least)
    imbalance = power_db(
        tone_power(power_spectrum(output.real), TONE) / tone_power(power_spectrum(output.imag), TONE)
    )
    image = power_db(tone_power(after, -TONE) / tone_power(after, TONE))
    yield Claim(
        "DDC: gain of I over Q",
        "0 dB meant; its scaling gives -6",
        f"{imbalance:.3f} dB",
        abs(imbalance) < 0.01,
    )
    yield Claim("DDC: image", "none meant", f"{image:.1f} dBc", image < -80)

    eye = _downconverted(qpsk_bits(4 * len(_SYMBOLS) * SYMBOL + SETTLING))
    centres = eye[:: SYMBOL // CHIP.rate]
    sent = np.resize(_SYMBOLS, len(centres))
    margins = np.append(centres.real * sent.real, centres.imag * sent.imag)
    opening = margins.min() / margins.max()
    yield Claim("DDC: QPSK eye", "wide open", f"{100 * opening:.1f} % open", bool(opening > 0.9))
    if folder:
        _plot_spectra(folder / "ddc-spectra.png", before, after)
        _plot_eye(folder / "ddc-eye.png", eye)


def qpsk_bits(count: int) -> Ints:
    """The chip's QPSK test signal: raised-cosine pulses of roll-off 0.5 that peak on its output samples."""
    impulses = np.zeros(len(_SYMBOLS) * SYMBOL, np.complex128)
    impulses[::SYMBOL] = _SYMBOLS
    frequency = np.fft.fftfreq(len(impulses))
    pulse = root_raised_cosine(frequency * SYMBOL, 0.5) ** 2
    first = SETTLING + CHIP.rate - 1 - CHIP.shape.group_delay
    baseband = np.fft.ifft(np.fft.fft(impulses) * pulse * np.exp(-2j * np.pi * frequency * first))
    return _modulated(np.resize(baseband / abs(baseband).max(), count))


def _modulated(baseband: Complexes) -> Ints:
    carrier = np.resize([1, 1j, -1, -1j], len(baseband))
    return Modulator(loop="bandpass").modulate(0.5 * (baseband * carrier).real)


def _downconverted(bits: Ints) -> Complexes:
    """The hardware's output once it has settled, where 1 is a carrier of full scale."""
    rows = simulate(CHIP, bits, "compiled").outputs[SETTLING // CHIP.rate :]
    return np.asarray((rows[:, 0] + 1j * rows[:, 1]) / (CHIP.shape.gain / 2), np.complex128)


def _plot_spectra(path: Path, before: Floats, after: Floats) -> None:
    with figure(path, (11, 4.5)) as drawing:
        left, right = drawing.subplots(1, 2, sharey=True)
        left.plot(100 * np.arange(COUNT // 2) / COUNT, 10 * np.log10(4 * before[: COUNT // 2]), lw=0.5)
        left.set(title="Bandpass modulator at 100 MS/s", xlabel="MHz", ylabel="dBFS per bin", ylim=(-170, 0))
        offsets = (np.arange(len(after)) - len(after) // 2) * 1e5 / COUNT
        right.plot(offsets, 10 * np.log10(np.fft.fftshift(after)), lw=0.5)
        right.axvspan(-1e5 / SYMBOL, 1e5 / SYMBOL, color="k", alpha=0.07)
        right.set(title="The hardware's output; the band is shaded", xlabel="kHz from 25 MHz")


def _plot_eye(path: Path, eye: Complexes) -> None:
    """Figure 4.15."""
    step = SYMBOL // CHIP.rate
    eye = eye / max(abs(eye.real).max(), abs(eye.imag).max())
    span = np.arange(-step, step + 1)
    traces = span[:, None] + np.arange(step, len(eye) - step, step)
    with figure(path, (11, 5.5)) as drawing:
        rows = drawing.subplots(2, 2, sharex="col", sharey=True, width_ratios=(2, 1))
        for (wave, opening), name, part in zip(rows, "IQ", (eye.real, eye.imag), strict=True):
            shown = part[: len(_SYMBOLS) * step + 1]
            wave.plot(np.arange(len(shown)) / step, shown, ".-")
            wave.set(ylabel=name)
            opening.plot(span / step, part[traces], color="C0", lw=0.7)
        for axes in rows[-1]:
            axes.set(xlabel="symbols")
        drawing.suptitle("QPSK at the hardware's output")
