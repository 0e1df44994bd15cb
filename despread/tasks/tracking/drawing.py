"""The picture of a tracking: each satellite's constellation, Doppler and signal level."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from despread.captures.capture import Samples
from despread.models.streams import Floats
from despread.tasks.acquisition.request import Signal
from despread.tasks.tracking import judging
from despread.tasks.tracking.channel import Channel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINT_SECONDS = 0.02
_MOST_POINTS = 1000
_CLOUD = 500  # sums
_MARGIN = 0.5  # inches, above and below


class _Trace:
    """Rows of a time, a Doppler and a C/N0. Once they are too many, only every second one is kept."""

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 3))
        self.cloud: Samples = np.empty(0, complex)
        self._drawn_s, self._count, self.stride = -1.0, 0, 1

    def add(self, channel: Channel) -> None:
        size, noise = round(_POINT_SECONDS / channel.period), channel.noise
        rows = channel.recent[channel.recent["time"] > self._drawn_s]
        groups = rows[: len(rows) // size * size].reshape(-1, size)
        self.cloud = channel.recent["prompt"][-_CLOUD:] / np.sqrt(noise)
        if not len(groups):
            return
        levels = judging.cn0_dbhz(np.mean(abs(groups["prompt"]) ** 2, axis=1), noise, channel.period)
        points = np.column_stack([groups["time"].mean(axis=1), groups["doppler"].mean(axis=1), levels])
        self.points = np.concatenate([self.points, points[-self._count % self.stride :: self.stride]])
        self._drawn_s, self._count = groups["time"][-1, -1], self._count + len(points)
        if len(self.points) > _MOST_POINTS:
            self.points, self.stride = self.points[::2], 2 * self.stride


class Sketch:
    """What the plot needs of a capture. Its size does not grow with the capture's length."""

    def __init__(self) -> None:
        self._traces: defaultdict[Signal, _Trace] = defaultdict(_Trace)

    def add(self, channel: Channel) -> None:
        """Take what is new in a channel's recent rows."""
        self._traces[channel.signal].add(channel)

    @property
    def size(self) -> tuple[float, float]:
        return 10, 2 * _MARGIN + 1.1 * max(1, len(self._traces))

    def draw(self, figure: Figure, signals: list[Signal], seconds: float) -> None:
        if not signals:
            figure.text(0.5, 0.5, "No satellite was in lock.", ha="center")
            return
        figure.set_layout_engine("none")  # which would take many seconds over so many axes
        margin = _MARGIN / self.size[1]
        grid = {
            "left": 0.04,
            "right": 0.98,
            "top": 1 - margin,
            "bottom": margin,
            "wspace": 0.3,
            "hspace": 0.15,
        }
        rows = figure.subplots(len(signals), 3, squeeze=False, width_ratios=(1, 4, 4), gridspec_kw=grid)
        for signal, (cloud, doppler, level) in zip(signals, rows, strict=True):
            trace = self._traces[signal]
            reach = 1.1 * abs(trace.cloud).max()
            cloud.plot(trace.cloud.real, trace.cloud.imag, ".", markersize=2)
            cloud.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[], aspect="equal")
            cloud.set_ylabel(f"{signal.system.title} {signal.prn}")
            # The lines break where the satellite was lost.
            breaks = np.flatnonzero(np.diff(trace.points[:, 0]) > 2.5 * trace.stride * _POINT_SECONDS) + 1
            time, *curves = np.insert(trace.points, breaks, np.nan, axis=0).T
            for axes, curve in zip((doppler, level), curves, strict=True):
                axes.plot(time, curve, linewidth=0.8)
                axes.set_xlim(0, seconds)
                axes.ticklabel_format(useOffset=False)
                axes.tick_params(labelsize=8, labelbottom=signal == signals[-1])
            level.set_ylim(20, max(55, trace.points[:, 2].max(initial=0) + 2))
        for axes, title in zip(rows[0], ("last sums", "Doppler, Hz", "C/N0, dB-Hz"), strict=True):
            axes.set_title(title, fontsize=10)
        for axes in rows[-1, 1:]:
            axes.set_xlabel("time, s")
