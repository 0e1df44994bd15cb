"""The correlation of codes, as figures and as a plot."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from despread.models.codes.checks import Chips
from despread.models.codes.names import brief, chips, golay_member, ls_code

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def aperiodic(signal: Chips, code: Chips) -> Chips:
    """`Σ_j signal[j + lag]·code[j]`, for lags from `1 - len(code)` to `len(signal) - 1`."""
    count = len(signal) + len(code) - 1
    size = 1 << count.bit_length()
    spectrum = np.fft.rfft(signal, size) * np.fft.rfft(code[::-1], size)
    return np.rint(np.fft.irfft(spectrum, size)[:count]).astype(np.int64)


def periodic(signal: Chips, code: Chips) -> Chips:
    """The same with `signal` repeated for ever, for lags from 0 to `len(signal) - 1`."""
    result = np.zeros(len(signal), np.int64)
    np.add.at(result, np.arange(1 - len(code), len(signal)) % len(signal), aperiodic(signal, code))
    return result


def processing_gain_db(code: Chips) -> float:
    """How much a matched filter raises the signal-to-noise ratio over that of the code's greatest chip."""
    return round(10 * float(np.log10(int(code @ code) / int(abs(code).max()) ** 2)), 2)


def figures(code: str, against: str | None = None) -> dict[str, int]:
    """The length, the peak, and the greatest magnitudes away from it and against another code."""
    own = chips(code)
    result = {
        "length": len(own),
        "peak": own @ own,
        "aperiodic sidelobe": abs(aperiodic(own, own)[len(own) :]).max(initial=0),
        "periodic sidelobe": abs(periodic(own, own)[1:]).max(initial=0),
    }
    if against is not None:
        result["aperiodic cross-correlation"] = abs(aperiodic(chips(against), own)).max()
        result["periodic cross-correlation"] = abs(periodic(chips(against), own)).max()
    return {name: int(value) for name, value in result.items()}


def plot(figure: Figure, code: str, against: str | None = None) -> None:
    """The chips and both correlations, with a Golay pair's sum or an LS family's zero-correlation zone."""
    own, kind = chips(code), code.partition(":")[0]
    top, once, repeated = figure.subplots(3, height_ratios=(1, 2, 2))
    top.stairs(own, baseline=None, linewidth=0.8)
    top.set(title=brief(code), xlabel="chip")

    others = {"itself": own}
    if against is not None:
        others[brief(against)] = chips(against)
    if kind == "ls":
        ls = ls_code(code)
        once.axvspan(-ls.gap - 0.5, ls.gap + 0.5, color="0.9", label="zero-correlation zone")
        if against is None:
            others[f"code {ls.index ^ 1}"] = replace(ls, index=ls.index ^ 1).chips
    for label, other in others.items():
        once.plot(np.arange(1 - len(own), len(other)), aperiodic(other, own), linewidth=0.8, label=label)
        lags = np.arange(len(other)) - len(other) // 2
        repeated.plot(lags, periodic(other, own)[lags], linewidth=0.8)
    if kind in ("golay", "80211ad"):
        pair, _ = golay_member(code)
        total = aperiodic(pair.a, pair.a) + aperiodic(pair.b, pair.b)
        once.plot(np.arange(1 - len(own), len(own)), total, linewidth=0.8, label="the pair's sum")
    once.legend(loc="upper right")
    once.set(xlabel="lag", ylabel="aperiodic correlation")
    repeated.set(xlabel="lag", ylabel="periodic correlation")
