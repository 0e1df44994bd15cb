"""The filter stage of a correlator: its network for the hardware, and its impulse responses for the model."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from despread.models.cores.network.schedule import NetworkSchedule
from despread.models.dsp.scaling import Scaling
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import Ints, Stream, levels


@dataclass(frozen=True, kw_only=True)
class NetworkFilter(Spec):
    """Correlates each part of the input with each row of `references`."""

    name = "filter"

    samples: Stream
    results: Stream
    references: Ints = field(compare=False)
    schedule: NetworkSchedule
    scaling: Scaling

    @property
    def input(self) -> Stream:
        return self.samples

    @property
    def output(self) -> Stream:
        return self.results

    @property
    def latency(self) -> int:
        return self.schedule.latency + self.scaling.latency

    def engine(self) -> Engine:
        return _FilterEngine(self)


class _FilterEngine(Engine):
    """Overlap-save convolution with the references. It knows nothing of the network."""

    def __init__(self, spec: NetworkFilter) -> None:
        self._spec = spec
        self._taps = spec.references[:, ::-1].astype(np.float64)
        self._history = np.zeros((1 + spec.input.complex, self._taps.shape[1] - 1), np.int64)
        self._spectra: dict[int, NDArray[np.complex128]] = {}
        # An FFT of 2^19 points errs by less than 2^-47·|x|·|h|, so pieces of this many bits come out exact.
        self._piece = 36 - int(np.linalg.norm(self._taps, axis=1).max()).bit_length()

    def feed(self, rows: Ints) -> Outputs:
        width = self._spec.input.fields[0].width
        new = levels(rows, width).reshape(-1, len(self._history)).T
        x = np.concatenate([self._history, new], axis=1)
        self._history = x[:, new.shape[1] :].copy()
        *lower, top = range(0, width, self._piece)
        y = self._convolve(x >> top) << top
        for shift in lower:
            y += self._convolve(x >> shift & (1 << self._piece) - 1) << shift
        values = y.transpose(2, 0, 1).reshape(len(rows), -1)
        return Outputs(self._spec.scaling.apply(values, self), np.arange(len(rows)))

    def _convolve(self, x: Ints) -> Ints:
        """The outputs whose inputs all lie in x, by reference, part and time."""
        overlap = self._history.shape[1]
        count = x.shape[1] - overlap
        size = 1 << min(x.shape[1], max(4 * overlap, 512)).bit_length()
        if size not in self._spectra:
            self._spectra[size] = np.fft.rfft(self._taps, size)
        step = size - overlap
        blocks = sliding_window_view(np.pad(x, ((0, 0), (0, -count % step))), size, axis=1)[:, ::step]
        y = np.fft.irfft(np.fft.rfft(blocks) * self._spectra[size][:, None, None], size)[..., overlap:]
        return np.rint(y).astype(np.int64).reshape(len(self._taps), len(x), -1)[..., :count]
