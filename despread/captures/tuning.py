"""The software front end of a receiver: a mixer and a resampler."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from despread.captures.capture import Capture, Samples
from despread.captures.source import BLOCK

MAX_RATIO = 20_000
_CROSSINGS = 12  # of the sinc, on each side: flat to 0.8 of the cut-off, and 70 dB down from 1.2
_KAISER_BETA = 7.2
_PHASES = 4096  # of the kernel between two crossings; taking the nearest is good to 70 dB


def baseband(
    capture: Capture,
    rate: float,
    *,
    if_hz: float | None = None,
    rf_hz: float | None = None,
    count: int | None = None,
    samples: Samples | Iterable[Samples] | None = None,
) -> Iterator[Samples]:
    """The signal at `if_hz` moved to 0 Hz, as blocks of complex samples at `rate`.

    Output `k` is the signal `k / rate` seconds after the first sample: the filter adds no delay. It passes
    all that both rates can hold. `if_hz` defaults to `capture.carrier(rf_hz)`. It stops after `count`
    samples. `samples` stands in for the capture's own, where the caller has read and mended them, in one
    array or in blocks.

    An oscillator that is fast by `e = ppm / 10⁶` samples at `fs·(1 + e)` and tunes to `LO·(1 + e)`, which
    lowers the signal by `LO·e`. LO is `rf_hz - if_hz`, or else the capture's centre frequency. So give 0 for
    both where no mixer has moved the signal, as in audio.
    """
    nominal = capture.require_rate()
    carrier = capture.carrier(rf_hz) if if_hz is None else if_hz
    if capture.complex and abs(carrier) > nominal / 2:
        raise capture.refusal(
            f"the carrier at {carrier:.10g} Hz lies outside the ±{nominal / 2:.10g} Hz that it holds; "
            "check --if and --sample-rate"
        )
    lowered = capture.lowered_hz(None if rf_hz is None else rf_hz - capture.sideband * carrier)
    actual = capture.true_rate()
    band = min(actual, rate)
    if not band * MAX_RATIO >= max(actual, rate):
        raise capture.refusal(
            f"its {nominal:.10g} samples per second and the {band if band < actual else rate:.10g} needed "
            f"differ more than {MAX_RATIO}-fold; check --sample-rate, or resample it first"
        )
    if isinstance(samples, np.ndarray):
        samples = np.split(samples, range(BLOCK, len(samples), BLOCK))
    source = capture.blocks() if samples is None else samples
    mixed = _mix(source, capture.sideband * (carrier - lowered) / actual)
    blocks = mixed if actual == rate else _resample(mixed, actual / rate, band / actual)
    return blocks if count is None else _first(blocks, count)


def windowed_sinc(time: Samples, band: float, half: int) -> Samples:
    """A low-pass filter of `band` cycles per sample for each row of times, which reaches `half` samples."""
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (time / half) ** 2))) * (abs(time) <= half)
    kernel = np.sinc(band * time) * window
    return np.asarray(kernel / kernel.sum(axis=1, keepdims=True))


def _mix(blocks: Iterable[Samples], cycles: float) -> Iterator[Samples]:
    """`x[n]·exp(-2πj·cycles·n)`."""
    done, tone = 0, np.empty(0, np.complex128)
    for block in blocks:
        if not cycles:
            yield np.asarray(block, np.complex128)
            continue
        if len(tone) < len(block):
            tone = np.exp(-2j * np.pi * cycles * np.arange(len(block)))
        yield block * tone[: len(block)] * np.exp(-2j * np.pi * (cycles * done % 1))
        done += len(block)


def _resample(blocks: Iterable[Samples], step: float, band: float) -> Iterator[Samples]:
    """`y[k] = Σ x[n]·h(k·step - n)`, where `h` is a windowed sinc that passes `band` cycles per sample."""
    half = math.ceil(_CROSSINGS / band)
    phases = math.ceil(_PHASES * band)
    time = np.arange(phases)[:, None] / phases - np.arange(-half, half + 1)
    kernel = windowed_sinc(time, band, half)

    def padded() -> Iterator[Samples]:
        yield from blocks
        yield np.zeros(half)

    held, origin = np.zeros(half, np.complex128), 0  # held[0] is the first input of the output at `origin`
    done, batch = 0, max(1, BLOCK // kernel.shape[1])
    for block in padded():
        held = np.concatenate([held, block])
        while (ready := len(held) - 2 * half) > 0:
            ticks = np.rint(np.arange(done, done + batch) * step * phases).astype(np.int64) - origin * phases
            start, phase = np.divmod(ticks[ticks < ready * phases], phases)
            if not len(start):
                held, origin = held[ready:], origin + ready
                break
            inputs = sliding_window_view(held, kernel.shape[1])[start].view(np.float64)
            sums = kernel[phase][:, None, :] @ inputs.reshape(len(start), -1, 2)
            yield sums.view(np.complex128).ravel()
            done += len(start)


def _first(blocks: Iterable[Samples], count: int) -> Iterator[Samples]:
    for block in blocks:
        yield block[:count]
        count -= len(block)
        if count <= 0:
            return
