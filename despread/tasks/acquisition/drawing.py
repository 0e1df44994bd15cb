"""The picture of a search."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from despread.models.signals.systems import Satellite, System
from despread.tasks.acquisition.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 186  # of the surface; it divides every number of lags


def size(sweeps: list[Sweep]) -> tuple[float, float]:
    """In inches."""
    return 8, 4 + 2 * sum(len(sweep.grid.systems) for sweep in sweeps)


def draw(figure: Figure, satellites: list[Satellite], sweeps: list[Sweep]) -> None:
    """Each PRN's peak, a row for each system, and the lag-by-Doppler surface of the clearest."""
    systems = [(system, sweep) for sweep in sweeps for system in sweep.grid.systems]
    *rows, last = figure.subplots(len(systems) + 1, height_ratios=[1] * len(systems) + [2])
    for axes, (system, sweep) in zip(rows, systems, strict=True):
        _bars(axes, sweep, system, {each.prn for each in satellites if each.system == system.name})
    rows[0].legend()
    _surface(figure, last, max(sweeps, key=lambda sweep: sweep.ratios.max() / sweep.threshold))


def _bars(axes: Axes, sweep: Sweep, system: System, found: set[int]) -> None:
    peaks = zip(sweep.grid.signals, sweep.ratios.max(axis=1), strict=True)
    best = {signal.prn: ratio for signal, ratio in peaks if signal.system == system}
    axes.bar(list(best), list(best.values()), color=["C0" if prn in found else "0.75" for prn in best])
    axes.axhline(sweep.threshold, color="C3", linewidth=1, label="threshold")
    title = f"{system.title} {'E1-B' if system.boc else 'L1 C/A'}, {sweep.periods.ms * len(sweep.periods)} ms"
    axes.set(
        xticks=list(best)[:: 1 if len(best) <= 32 else 2], xlabel="PRN", ylabel="peak / mean", title=title
    )
    axes.tick_params(labelsize=8)


def _surface(figure: Figure, axes: Axes, sweep: Sweep) -> None:
    """The model computes it, since the hardware gives only each bin's peak."""
    signal, dopplers = sweep.grid.signals[int(sweep.ratios.max(axis=1).argmax())], sweep.grid.dopplers
    sums = np.array([sweep.core.sums(sweep.rows(signal), signal, doppler) for doppler in dopplers])
    ratios = sums / np.maximum(sums.mean(axis=1, keepdims=True), 1)
    # The peak is narrower than a pixel, so each column shows the greatest of its lags.
    columns = ratios.reshape(len(ratios), _COLUMNS, -1).max(axis=2)
    width = sweep.grid.bin_hz
    edges = np.convolve([dopplers[0] - width, *dopplers, dopplers[-1] + width], [0.5] * 2)[1:-1]
    image = axes.pcolormesh(np.linspace(0, signal.system.chips, _COLUMNS + 1), edges, columns)
    axes.set(xlabel="code phase, chips", ylabel="Doppler, Hz", title=str(signal))
    figure.colorbar(image, label="sum / mean")
