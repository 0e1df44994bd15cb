"""What a radio's tuner and ADC would do: one fixed frequency shift, one fixed rate and one fixed gain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from despread.captures import Capture, baseband
from despread.models.cores.fsk_receiver import FskReceiver
from despread.models.streams import Ints
from despread.tasks.demodulation.resampling import quantised
from despread.tasks.demodulation.table import Table

_ALIKE = 0.98  # of the power of two channels that is common to both, if they are audio and not I and Q
_PROBED = 1 << 20  # samples that are not silent, from which that is judged


def audio_axis(capture: Capture) -> complex | None:
    """The direction of the audio in a capture's samples, or None if they are I and Q.

    A sound card's stereo file has the same audio in both channels, or in one alone. Taken as I and Q, such
    samples lie on a line, where those of FM go round a circle.
    """
    if not capture.complex:
        return 1
    square, power, count = 0j, 0.0, 0
    for block in capture.blocks():
        varying = block - block.mean()
        square += np.sum(varying**2)
        power += np.vdot(varying, varying).real
        count += len(block) * varying.any()
        if count >= _PROBED:
            break
    if abs(square) <= _ALIKE * power:
        return None
    # Of the line's two directions, that which keeps the sign of audio in either channel or in both.
    axis = complex(np.sqrt(square / abs(square)))
    return axis if axis.real + axis.imag > -0.5 else -axis


class FrontEnd:
    """The recording at the receiver's rate: the band around `carrier_hz`, or else the audio along `axis`."""

    def __init__(
        self, capture: Capture, receiver: FskReceiver, baud: float, carrier_hz: float | None, axis: complex
    ) -> None:
        self.receiver, self.period = receiver, receiver.period
        self._table, self._peak = Table(np.float32, 1 + receiver.complex), 0.0
        rf_hz = 0 if carrier_hz is None else None  # the tuner's error does not move an FM receiver's audio
        for block in baseband(capture, self.period * baud, if_hz=carrier_hz or 0, rf_hz=rf_hz):
            parts = (block * np.conj(axis)).view(np.float64).reshape(-1, 2)[:, : 1 + receiver.complex]
            self._table.append(parts)
            self._peak = max(self._peak, float(np.abs(parts).max(initial=0)))
        if self._peak < np.finfo(np.float32).tiny:
            raise capture.refusal("its samples are all zero; name another capture")

    def __len__(self) -> int:
        return len(self._table)

    def rows(self, start: int, stop: int) -> Ints:
        """Some of the receiver's inputs, with the recording's peak at full scale."""
        return quantised(self._table[start:stop].astype(np.float64) / self._peak, self.receiver)

    def samples(self, progress: Callable[[float], object] = lambda share: None) -> Iterator[Ints]:
        """All of them, and then enough silence to bring out the last symbol."""
        size = 1 << 16
        for start in range(0, len(self), size):
            yield (rows := self.rows(start, start + size))
            progress(len(rows) / len(self))
        yield np.zeros((math.ceil(self.receiver.delay), 1 + self.receiver.complex), np.int64)
