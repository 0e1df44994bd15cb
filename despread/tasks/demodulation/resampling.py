"""The host's mixer, its low-pass filter with outputs at any instants, and its quantiser."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures.tuning import windowed_sinc
from despread.models.spec import Spec
from despread.models.streams import Ints
from despread.tasks.blocks import regrouped

Wave = NDArray[np.complex64]
Parts = NDArray[np.float32]  # a row of I and a row of Q

_RETUNING = 8  # symbols for which the mixer keeps one frequency
_BLOCK = 1 << 16  # samples


class Filter:
    """A low-pass filter of `taps` taps, `band` cycles per sample wide, with outputs at any instants."""

    def __init__(self, band: float, taps: int) -> None:
        self.half = taps // 2
        delays = math.ceil(1024 * band)  # taking the nearest is good to 60 dB
        time = np.arange(delays + 1)[:, None] / delays - np.arange(1 - self.half, self.half + 1)
        self._kernel = windowed_sinc(time, band, self.half).astype(np.float32)

    def __call__(self, parts: Parts, first: float, step: float, count: int) -> Wave:
        """The outputs at `first`, `first + step` and so on, each with `half` samples on either side."""
        from despread.tasks.demodulation.kernels import resample

        assert first >= self.half - 1 and first + (count - 1) * step + self.half < parts.shape[1]
        return resample(parts, self._kernel, first - (self.half - 1), step, count)


def mixed(
    blocks: Iterable[NDArray[Any]], period: float, frequency: Callable[[NDArray[Any]], NDArray[Any]]
) -> Iterator[Parts]:
    """Shifted down by `frequency`, in cycles per symbol at each time in symbols of `period` samples."""
    from despread.tasks.demodulation.kernels import mix

    run = min(math.ceil(_RETUNING * period), _BLOCK)
    done, phase = 0, 0.0
    # Blocks of one size keep the rounding from depending on how a file's format is read.
    for block in regrouped(blocks, _BLOCK - _BLOCK % run):
        middles = done + np.arange(0, len(block), run) + run / 2
        parts = np.empty((2, len(block)), np.float32)
        phase = mix(block, frequency(middles / period) / period, run, phase, parts)
        done += len(block)
        yield parts


def filtered(blocks: Iterable[Parts], band: float, step: float) -> Iterator[Wave]:
    """A `band` of cycles per sample. Output `k` is at sample `k * step`: the filter adds no delay."""
    low_pass = Filter(band, 32 * math.ceil(0.43 / band))  # seven or more crossings on each side
    silence = np.zeros((2, low_pass.half), np.float32)

    def padded() -> Iterator[Parts]:
        yield from blocks
        yield silence

    held, origin, done = silence, -low_pass.half, 0  # `held` starts at the sample `origin`
    for block in padded():
        held = np.concatenate([held, block], axis=1)
        count = math.ceil((origin + held.shape[1] - low_pass.half - 1e-3) / step) - done
        if count > 0:
            yield low_pass(held, done * step - origin, step, count)
            done += count
            used = math.floor(done * step) - low_pass.half - origin
            held, origin = held[:, used:], origin + used


def quantised(parts: NDArray[Any], receiver: Spec) -> Ints:
    """Rows of values from -1 to 1 as the receiver's inputs."""
    field = receiver.input.fields[0]
    rounded = parts >= 0 if field.width == 1 else np.clip(np.rint(parts * field.high), field.low, field.high)
    return np.asarray(rounded, np.int64)
