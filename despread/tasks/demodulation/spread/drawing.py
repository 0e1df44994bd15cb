"""The picture of a spread signal's demodulation: the constellation, and the signal over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from despread.models.codes.names import brief
from despread.tasks.demodulation.spread.result import SpreadDemodulation, symbols_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DOTS = 5000


def draw(figure: Figure, result: SpreadDemodulation) -> None:
    axes = figure.subplot_mosaic("cs;cm;cf", width_ratios=[2, 3])
    count = len(result.record.outputs)
    mer = "no lock" if result.mer_db is None else f"MER {result.mer_db:.1f} dB"
    figure.suptitle(
        f"{brief(result.receiver.code)}, {result.baud:.10g} baud, around {result.carrier_hz:.10g} Hz: "
        f"{count} symbols, {mer}"
    )
    _symbols(axes["c"], axes["s"], result)
    step = 1 + sum(len(runs.seconds) for runs in result.runs) // _MOST_DOTS
    for name, column in (("m", "mer_db"), ("f", "carrier_hz")):
        # One line, which breaks between the bursts.
        points = [
            np.pad(
                [runs.seconds[::step], getattr(runs, column)[::step]],
                ((0, 0), (0, 1)),
                constant_values=np.nan,
            )
            for runs in result.runs
        ]
        axes[name].plot(*np.concatenate([np.empty((2, 0)), *points], axis=1), ".-", markersize=3, linewidth=1)
        axes[name].sharex(axes["s"])
        axes[name].grid(alpha=0.3)
    axes["m"].set(title="Modulation error ratio", ylabel="dB")
    axes["f"].set(title="Carrier, host and loop together", ylabel="Hz", xlabel="seconds")
    axes["f"].ticklabel_format(axis="y", useOffset=False)
    axes["s"].set_xlim(0, max(count, 1) / result.baud)


def _symbols(constellation: Axes, over_time: Axes, result: SpreadDemodulation) -> None:
    spans = [(burst.start_row, burst.end_row) for burst in result.bursts]
    step, dots = 1 + sum(end - start for start, end in spans) // _MOST_DOTS, [np.empty((0, 3))]
    for span in spans:
        for rows, times in zip(*(table.blocks(*span) for table in result.record), strict=True):
            dots.append(np.column_stack([times[::step], symbols_of(result.receiver, rows[::step])]))
    time, i, q = np.concatenate(dots).T
    reach = 1.1 * max(abs(i).max(initial=1), abs(q).max(initial=1))
    constellation.plot(i, q, ".", markersize=2)
    constellation.set(title="Constellation in lock", xlabel="I", ylabel="Q", aspect="equal")
    constellation.set(xlim=(-reach, reach), ylim=(-reach, reach))
    over_time.plot(time / result.baud, i, ".", markersize=2)
    over_time.set(title="Symbols in lock", ylabel="I", ylim=(-reach, reach))
