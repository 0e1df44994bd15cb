"""The FIR filter's bit-exact model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from despread.models.cores.fir.loading import mirrored
from despread.models.cores.fir.parameters import FirParameters
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints, levels

# The bits that floating point holds exactly, and an integer with room to round. The first is the faster.
_EXACT_FLOAT = 53
_EXACT_INTEGER = 63
# Wider sums are made from the taps' two halves, each of which fits such an integer with any samples.
_HALF_TAP = 16


class FirEngine(Engine):
    """Channels stay interleaved, so the samples of one channel lie `channels` apart."""

    def __init__(self, spec: FirParameters) -> None:
        self._spec = spec
        self._taps = spec.taps.values
        self._loading: list[int] = []
        self._loaded = False
        self._seen = 0
        # The outputs that leave together, and the transfers from one such group to the next.
        self._group = spec.channels if spec.outline.paced else 1
        self._block = spec.rate * self._group
        self._past = np.zeros((spec.outline.parts, len(self._taps) * spec.channels - 1), np.int64)

    @property
    def withheld(self) -> str:
        missing = -self._seen % self._block
        if not 0 < missing < self._group:
            return ""
        return f"the last frame lacks the samples of {missing} of its channels, so its outputs are left out"

    def control(self, name: str, row: Ints) -> None:
        tap, first = row.tolist()
        if first or len(self._loading) == self._spec.set_length:
            self._loading = []
        self._loading.append(tap)
        self._loaded = len(self._loading) == self._spec.set_length

    def feed(self, rows: Ints) -> Outputs:
        spec, group = self._spec, self._group
        needs = np.arange(self._block - 1 - self._seen % self._block, len(rows), self._block).repeat(group)
        turn = np.arange(len(needs)) % group
        channel = (self._seen + needs - (group - 1) + turn) % spec.channels

        # A whole set takes over with the first sample of an output, so that no output mixes two sets.
        begins = -self._seen % (spec.rate * spec.channels)
        if self._loaded and begins < len(rows):
            before = self._filtered(rows[:begins])
            self._taps, self._loaded = mirrored(spec, tuple(self._loading)), False
            values = np.concatenate([before, self._filtered(rows[begins:])])
        else:
            values = self._filtered(rows)

        if spec.channels == 1:
            return Outputs(values, needs)
        last = (channel == spec.channels - 1).astype(np.int64)
        return Outputs(values, needs, turn * spec.layout.period if group > 1 else None, last, channel)

    def _filtered(self, rows: Ints) -> Ints:
        spec = self._spec
        series = np.concatenate([self._past, levels(rows, spec.width).T], axis=1)
        first = self._block - 1 - self._seen % self._block
        self._past, self._seen = series[:, len(rows) :].copy(), self._seen + len(rows)
        if first >= len(rows):
            return Outputs.none(spec.output).values

        taps = np.array(self._taps[::-1], np.int64)
        if spec.full_width <= _EXACT_FLOAT:
            full = self._sums(series.astype(np.float64), taps.astype(np.float64), first).astype(np.int64)
        elif spec.full_width <= _EXACT_INTEGER:
            full = self._sums(series, taps, first)
        else:
            high, low = (
                self._sums(series, half, first).astype(object) for half in divmod(taps, 1 << _HALF_TAP)
            )
            full = (high << _HALF_TAP) + low
        return spec.narrowing.scaling.apply(full, self).astype(np.int64, copy=False)

    def _sums(self, series: NDArray[Any], reversed_taps: NDArray[Any], first: int) -> NDArray[Any]:
        """A row for each output of the groups that end at row `first` and at every block after it."""
        channels = self._spec.channels
        # For each part and each group, the samples that its last channel and those before it need.
        spans = sliding_window_view(series, self._past.shape[1] + 1, axis=1)[:, first :: self._block]
        windows = (spans[:, :, channel::channels] for channel in range(channels - self._group, channels))
        sums = np.stack([np.einsum("pkn,n->kp", each, reversed_taps) for each in windows], axis=1)
        return sums.reshape(-1, len(series))
