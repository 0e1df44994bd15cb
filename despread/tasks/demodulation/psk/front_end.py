"""What a ground station's tuner and ADC would do: a shift that follows the Doppler, one filter and one gain.

    capture -> mixer -> filter -> spool -> interpolator -> gain -> the receiver's samples

The spool lets the gain, the sample clock and the receiver be chosen after the whole band has been seen.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures import Capture
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.signals.psk import root_raised_cosine
from despread.models.streams import Floats, Ints
from despread.tasks.demodulation.psk.track import Track
from despread.tasks.demodulation.resampling import Filter, Wave, filtered, mixed, quantised
from despread.tasks.demodulation.table import Table

BANDWIDTH = 2.2  # over the baud rate: room for any roll-off and the offsets that the loop can follow
KEPT = 4  # samples per symbol in the spool
_FINE = 16  # samples per symbol, between which straight lines are good to 50 dB
_MARGIN = 16  # symbols that a matched filter reaches
_FED = 1 << 14  # samples for the receiver at once: its arrays then stay in the processor's cache
_INTERPOLATOR = Filter(1, 16)


def interpolated(wave: NDArray[Any], first: float, step: float, count: int) -> Wave:
    """`wave` between its samples, with silence around it."""
    margin = _INTERPOLATOR.half + 1
    parts = np.zeros((2, max(len(wave), math.ceil(first + count * step)) + 2 * margin), np.float32)
    parts[0, margin : margin + len(wave)], parts[1, margin : margin + len(wave)] = wave.real, wave.imag
    return _INTERPOLATOR(parts, first + margin, step, count)


class FrontEnd:
    """The band around the `track`, in a capture of `period` samples per symbol.

    Times are in nominal symbols from the start.
    """

    def __init__(self, capture: Capture, period: float, track: Track) -> None:
        self._spool, self._peak = Table(np.complex64), 0.0
        shifted = mixed(capture.blocks(), period, lambda times: capture.sideband * track.at(times))
        for block in filtered(shifted, min(1, BANDWIDTH / period), period / KEPT):
            self._spool.append(block)
            self._peak = max(self._peak, float(np.abs(block).max(initial=0)))
        if self._peak < np.finfo(np.float32).tiny:
            raise capture.refusal("its samples are all zero; name another capture")

    def samples(
        self, receiver: PskReceiver, period: float, progress: Callable[[float], object]
    ) -> Iterator[Ints]:
        """The receiver's input, with `period` samples for each nominal symbol.

        Its peak is at full scale, and it ends with enough silence to bring out the last symbol.
        """
        lanes, step = receiver.lanes, KEPT / period
        count = math.ceil((len(self._spool) / step + receiver.delay) / lanes) * lanes
        cycles = 0.25 if receiver.frequency is None else receiver.frequency
        size = _FED - _FED % lanes
        tone = np.exp(2j * np.pi * (cycles * np.arange(min(size, count)) % 1)).astype(np.complex64)
        for first in range(0, count, size):
            length, start = min(size, count - first), math.floor(first * step) - _INTERPOLATOR.half
            kept = self.read(start, math.ceil((first + length) * step) + _INTERPOLATOR.half)
            wave = interpolated(kept, first * step - start, step, length)
            if cycles:
                wave *= tone[:length] * np.complex64(np.exp(2j * np.pi * (cycles * first % 1)))
            yield quantised(wave.view(np.float32).reshape(-1, 2)[:, : 1 + receiver.complex], receiver)
            progress(length / count)

    def matched(self, times: Floats, roll_off: float) -> NDArray[np.complex128]:
        """The signal behind an ideal matched filter, at times that lie close together."""
        first, last = math.floor(times.min()) - _MARGIN, math.ceil(times.max()) + _MARGIN
        kept = self.read(first * KEPT, last * KEPT)
        response = root_raised_cosine(np.fft.fftfreq(len(kept), 1 / KEPT), roll_off)
        fine = interpolated(np.fft.ifft(np.fft.fft(kept) * response), 0, KEPT / _FINE, (last - first) * _FINE)
        return np.asarray(np.interp(times, first + np.arange(len(fine)) / _FINE, fine))

    def read(self, start: int, stop: int) -> Wave:
        """Samples of the spool, with silence around it. Its peak is 1."""
        return np.asarray(self._spool.padded(start, stop) * np.float32(1 / self._peak))
