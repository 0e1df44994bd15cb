"""The arithmetic of the multiplexed correlator."""

from __future__ import annotations

import numpy as np

from despread.models.cores.multiplexed.parameters import MultiplexedParameters
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints, levels


class Agreements(Engine):
    """`A[n]`: how many compared j have `d[n - N + 1 + j] = c[j]`. The signal register starts as zeros."""

    def __init__(self, spec: MultiplexedParameters) -> None:
        self._spec = spec
        self._active = self._shadow = np.stack([spec.reference, spec.care]).astype(np.int64)
        self._errors = spec.allowed_errors
        self._history = np.full((spec.length + 2 * spec.lanes, 1 + spec.complex), -1, np.int64)
        self._seen = 0

    def control(self, name: str, row: Ints) -> None:
        if name == "threshold":
            self._errors = int(row[0])
            return
        spec = self._spec
        entering = [2 * row[0] - 1, row[1] if spec.loadable_mask else 1]
        self._shadow = np.column_stack([self._shadow[:, 1:], entering])
        if not spec.double_buffer or row[-1]:
            self._active = self._shadow

    def feed(self, rows: Ints) -> Outputs:
        spec = self._spec
        bits = rows.reshape(-1, self._history.shape[1])
        signal = np.concatenate([self._history, levels(bits, 1)])
        self._history = signal[len(bits) :].copy()
        weights = np.repeat(self._active.prod(axis=0), spec.samples_per_chip)
        correlate = self._unsynchronised if spec.form == "unsynchronised" else _correlate
        bipolar = np.column_stack([correlate(part, weights, len(bits)) for part in signal.T])

        compared = np.count_nonzero(weights)
        agreements = (bipolar + compared) >> 1
        armed = (self._seen + np.arange(len(bits)) >= spec.length - 1)[:, None]
        if spec.readout == "detect":
            normal = armed & (agreements >= compared - self._errors)
            inverted = armed & ~normal & (agreements <= self._errors) & (spec.polarity == "both")
            values = np.stack([bits, normal | inverted, inverted], axis=1)
        elif spec.blanks_start:
            values = bipolar * armed
        else:
            values = spec.narrowing.apply(bipolar if spec.bipolar else agreements, self)
        self._seen += len(bits)
        return Outputs(values.reshape(len(rows), -1), np.arange(len(rows)))

    def _unsynchronised(self, signal: Ints, weights: Ints, count: int) -> Ints:
        """One correlator. Subcorrelator i has lane i, and the taps that meet it at a word's end."""
        k = self._spec.lanes
        words = signal[len(signal) % k :].reshape(-1, k)
        taps = np.pad(weights, (-len(weights) % k, 0)).reshape(-1, k)
        sums = np.column_stack([_correlate(words[:, i], taps[:, i], count // k + 1) for i in range(k)])
        change = np.cumsum(np.diff(sums, axis=0), axis=1)
        if self._spec.load == "parallel":
            change[:, :-1] = 0
        result: Ints = (sums[:-1].sum(axis=1, keepdims=True) + change).ravel()
        return result


def _correlate(signal: Ints, weights: Ints, count: int) -> Ints:
    """The last `count` correlations. Sums of at most 4096 terms of ±1 are exact in single precision."""
    recent = signal[len(signal) - count - len(weights) + 1 :].astype(np.float32)
    return np.correlate(recent, weights.astype(np.float32)).astype(np.int64)
