"""The all-lag correlator's model. It correlates each window afresh, so it cannot drift."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from despread.models.cores.all_lag.parameters import AllLagParameters
from despread.models.cores.peak import magnitude, unfilled
from despread.models.cores.peak.thresholds import Thresholds
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints, levels

_LONGEST_MATRIX = 256
_PRODUCTS_AT_ONCE = 1 << 18
_FEWEST_ROWS = 32
_PIECES_AT_ONCE = 8
_LIMB = 12
_VALUES_AT_ONCE = 1 << 18


def correlate(windows: Ints, code: Ints, parity: str, largest: int = 1 << 24) -> Ints:
    """The fixed form's N lags for each window of N samples along the last axis, exactly.

    `largest` bounds the size of a sample.
    """
    length = len(code)
    # c[j - m] for j - m = -(N-1) .. N-1
    wrapped = np.concatenate([code[1:] * (-1 if parity == "odd" else 1), code]).astype(float)
    if length <= _LONGEST_MATRIX:
        matrix = sliding_window_view(wrapped, length)[::-1].T
        return _product(windows.reshape(-1, length), matrix, largest).reshape(windows.shape)

    size = 1 << (2 * length - 2).bit_length()
    spectrum = np.fft.rfft(wrapped[::-1], size)

    def by_transform(values: Ints) -> Ints:
        sums = np.fft.irfft(np.fft.rfft(values, size) * spectrum, size)[..., length - 1 : 2 * length - 1]
        return np.rint(sums).astype(np.int64)

    # With 12-bit samples, a transform's error stays far below a half.
    if abs(windows).max() < 1 << _LIMB:
        return by_transform(windows)
    return (by_transform(windows >> _LIMB) << _LIMB) + by_transform(windows & (1 << _LIMB) - 1)


def _product(rows: Ints, matrix: NDArray[np.float64], largest: int) -> Ints:
    """`rows @ matrix`, in a floating-point type that holds every partial sum exactly."""
    kind: type[np.floating] = np.float32 if largest * abs(matrix[:, 0]).sum() <= 1 << 24 else np.float64
    factor, result = np.ascontiguousarray(matrix, kind), np.empty(rows.shape, np.int64)
    # Small pieces stay in the cache, and BLAS starts no threads for them, which cost more than they save.
    step = max(_FEWEST_ROWS, _PRODUCTS_AT_ONCE // matrix.size)
    whole = len(rows) - len(rows) % step
    pieces, into = (each[:whole].reshape(-1, step, len(matrix)) for each in (rows, result))
    for at in range(0, len(pieces), _PIECES_AT_ONCE):
        into[at : at + _PIECES_AT_ONCE] = pieces[at : at + _PIECES_AT_ONCE].astype(kind, order="C") @ factor
    result[whole:] = rows[whole:].astype(kind) @ factor
    return result


class AllLagEngine(Engine):
    _history: Ints
    _count: int

    def __init__(self, spec: AllLagParameters) -> None:
        self._spec = spec
        self._lags = np.array(spec.lag_numbers)
        self._restart(spec.reference)
        self._thresholds = Thresholds(spec.peak_threshold, spec.tracking, spec.full_width)

    @property
    def withheld(self) -> str:
        period = self._spec.period
        return unfilled(self._count % period, period, "frame" if self._spec.readout == "frame" else "readout")

    def control(self, name: str, row: Ints) -> None:
        if name == "threshold":
            self._thresholds.set = int(row[0])
            return
        self._restart(np.repeat(levels(row, self._spec.chip_width), self._spec.samples_per_chip))

    def feed(self, rows: Ints) -> Outputs:
        spec = self._spec
        samples = np.concatenate([self._history, levels(rows, spec.width)])
        needs = np.arange((-1 - self._count) % spec.period, len(rows), spec.period)
        windows = sliding_window_view(samples, spec.length, axis=0)
        step = max(1, _VALUES_AT_ONCE // spec.length)
        parts = [self._read(windows, needs[at : at + step]) for at in range(0, len(needs), step)]
        self._history, self._count = samples[len(rows) :].copy(), self._count + len(rows)
        if not parts:
            return Outputs.none(spec.output)
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if spec.readout != "frame":
            return Outputs(values, needs)
        offsets = np.tile(np.arange(spec.lag_count), len(needs))
        last = (offsets == spec.lag_count - 1).astype(np.int64)
        return Outputs(values, np.repeat(needs, spec.lag_count), offsets, last)

    def _restart(self, code: Ints) -> None:
        self._code, self._count = code, 0
        self._history = np.zeros((self._spec.length - 1, self._spec.parts), np.int64)

    def _read(self, windows: Ints, needs: Ints) -> Ints:
        """The transfers that follow the samples `needs` of this batch."""
        spec = self._spec
        chosen = windows[needs[0] : needs[-1] + 1 : spec.period]
        vectors = [correlate(chosen, self._code, parity, 1 << spec.width - 1) for parity in spec.parities]
        r = np.stack(vectors, axis=1) if len(vectors) > 1 else vectors[0][:, None]  # time, parity, part, lag
        if spec.form == "rotating":  # its lag m is the fixed form's lag m - (n + 1)
            lags = (self._lags - (self._count + needs + 1)[:, None]) % spec.length
            r = np.take_along_axis(r, lags[:, None, None], axis=-1)
        elif spec.first_lag or spec.lag_count < spec.length:
            r = r[..., self._lags]

        if spec.readout == "peak":
            return self._peaks(r.transpose(0, 3, 1, 2).reshape(len(r), -1, spec.parts))
        order = (0, 3, 1, 2) if spec.readout == "frame" else (0, 1, 3, 2)
        return spec.narrowing.apply(r.transpose(order).reshape(-1, len(spec.output.fields)), self)

    def _peaks(self, candidates: Ints) -> Ints:
        """The first of the greatest candidates, which come lag by lag and even before odd."""
        spec = self._spec
        sizes = magnitude(candidates[..., 0], candidates[..., 1]) if spec.complex else abs(candidates[..., 0])
        best = sizes.argmax(axis=1)
        place, odd = np.divmod(best, len(spec.parities))
        values = spec.narrowing.apply(candidates[np.arange(len(best)), best], self)
        thresholds = self._thresholds.beside(sizes[:, :: len(spec.parities)][:, spec.noise_places])
        flags = (sizes.max(axis=1) >= thresholds, odd)[: len(spec.parities)]
        return np.column_stack([self._lags[place], values, *flags])
