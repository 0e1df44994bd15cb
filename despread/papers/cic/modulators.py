"""Chapter 3: what capacitor mismatch costs a double-sampled modulator."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from despread.models.cic import Cic
from despread.models.modulators import Loop, Modulator
from despread.models.spectrum import power_spectrum, snr_db
from despread.models.streams import Floats
from despread.papers import Claim
from despread.plots import figure

COUNT = 1 << 18
LOOPS: tuple[Loop, ...] = ("conventional", "bilinear")

# The thesis's loss in dB, and what its difference equations give when every pair of capacitors is mismatched.
_LOSSES: tuple[tuple[Loop, float, str, float], ...] = (
    ("conventional", 0.004, "18 dB", 19.5),
    ("conventional", 0.015, "30 dB", 31),
    ("bilinear", 0.004, "negligible", 1.1),
    ("bilinear", 0.015, "3 dB; its equations give 6.4", 6.4),
)


def reproduce(folder: Path | None) -> Iterator[Claim]:
    for loop in LOOPS:
        ours = _snr(Modulator(loop=loop))
        yield Claim(
            f"{loop} modulator, matched, OSR 128: SNR", "85 dB", f"{ours:.1f} dB", abs(ours - 85) <= 1.5
        )
    for loop, mismatch, paper, expected in _LOSSES:
        ours = _loss(loop, mismatch)
        what = f"{loop} modulator, {100 * mismatch:g} % mismatch: loss"
        yield Claim(what, paper, f"{ours:.1f} dB", abs(ours - expected) <= 1)
    ours = _snr(Modulator(loop="bilinear", order=3), 64)
    yield Claim(
        "2-1 cascade, OSR 64: SNR", "94.6 dB by its equations", f"{ours:.1f} dB", abs(ours - 94.6) <= 1.5
    )
    yield _two_lanes()
    if folder:
        _plot(folder / "mismatch.png")


def _band(osr: int) -> tuple[int, int]:
    """The bins of the band's edge, and of a tone in its middle."""
    edge = COUNT // (2 * osr)
    return edge, edge // 2 + 1


def _converted(modulator: Modulator, osr: int, count: int = COUNT) -> Floats:
    tone = 0.5 * np.sin(2 * np.pi * _band(osr)[1] * np.arange(count) / COUNT)
    return modulator.modulate(tone) / modulator.full_scale


@cache
def _snr(modulator: Modulator, osr: int = 128) -> float:
    edge, tone = _band(osr)
    return snr_db(power_spectrum(_converted(modulator, osr)), tone, 2, edge)


def _loss(loop: Loop, mismatch: float) -> float:
    return _snr(Modulator(loop=loop)) - _snr(Modulator(loop=loop, mismatch=mismatch))


def _two_lanes() -> Claim:
    """Section 4.3: the two phases go into a two-lane CIC at the modulator's own clock."""
    modulator, (edge, tone) = Modulator(loop="bilinear", mismatch=0.004), _band(128)
    decimated = Cic(order=4, rate=32, width=1, lanes=2).model(_converted(modulator, 128, COUNT + 256))
    before, after = _snr(modulator), snr_db(power_spectrum(decimated[8:, 0]), tone, 2, edge)
    what = "bilinear modulator's two phases into a two-lane CIC: SNR"
    return Claim(what, "kept", f"{before:.1f} dB in, {after:.1f} dB out", abs(after - before) <= 1)


def _plot(path: Path) -> None:
    """Figures 3.17 and 3.19."""
    mismatches = 2.0 ** np.arange(-13, -2)
    with figure(path, (11, 4.5)) as drawing:
        spectra, losses = drawing.subplots(1, 2)
        for loop in LOOPS:
            power = power_spectrum(_converted(Modulator(loop=loop, mismatch=0.004), 128))[2 : COUNT // 2]
            spectra.semilogx(np.arange(2, COUNT // 2) / COUNT, 10 * np.log10(4 * power), lw=0.5, label=loop)
            losses.semilogx(100 * mismatches, [_loss(loop, each) for each in mismatches], "o-", label=loop)
        losses.plot([0.4, 1.5, 1.5], [18, 30, 3], "kx", label="the thesis")
        spectra.axvline(1 / 256, color="k", ls=":", label="band edge")
        spectra.set(title="0.4 % mismatch", xlabel="cycles per sample", ylabel="dBFS per bin", ylim=(-170, 0))
        losses.set(title="Second order, OSR 128", xlabel="mismatch (%)", ylabel="loss of SNR (dB)")
        for axes in (spectra, losses):
            axes.legend()
            axes.grid(alpha=0.3)
