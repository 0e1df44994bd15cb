"""From any capture to a stream of steady complex samples at 0 Hz, whose I and Q each have an RMS of 1."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from despread.captures import Capture, baseband
from despread.captures.capture import Samples
from despread.models.signals.systems import CHIP_RATE, L1_HZ
from despread.tasks.acquisition import cleaning
from despread.tasks.acquisition.front_end import checked_rate
from despread.tasks.blocks import regrouped

BLOCK_SECONDS = 0.1

# In samples a chip. A rate outside the first two becomes one at which no two chips are sampled alike.
_LEAST, _MOST = 2, 8
_RAISED, _LOWERED = 2.1137, 4.1137
_STRETCH = 256  # samples that share one gain
_FRAME = 16 * _STRETCH  # of the spectra in which spurs are found
_MARGIN = _FRAME  # beyond a block, which the filter against spurs needs
_PROBE = 8 * _FRAME  # at the end of a block, where spurs are looked for


def tracking_rate(capture: Capture) -> float:
    """The samples a second that the tracker gets: the capture's own, unless they are too few or too many."""
    rate = checked_rate(capture)
    if rate < _LEAST * CHIP_RATE:
        return _RAISED * CHIP_RATE
    return _LOWERED * CHIP_RATE if rate > _MOST * CHIP_RATE else rate


def steady_blocks(capture: Capture, rate: float) -> Iterator[Samples]:
    """The capture at this rate, in blocks of about `BLOCK_SECONDS`, with no DC, spurs or changes of level."""
    without_dc = _without_dc(capture.blocks(), round(capture.require_rate() / 1000))
    tuned = baseband(capture, rate, rf_hz=L1_HZ, samples=without_dc)
    size, margin = math.ceil(BLOCK_SECONDS * rate / _STRETCH) * _STRETCH, np.zeros(_MARGIN, complex)
    for seed, wide in enumerate(regrouped(chain([margin], tuned, [margin]), size + 2 * _MARGIN, 2 * _MARGIN)):
        if len(block := wide[_MARGIN:-_MARGIN]):
            if _has_spurs(block):
                capture.note("narrow interference is suppressed")
                block = cleaning.without_spurs(wide, wide != 0, _FRAME)[0][_MARGIN:-_MARGIN] * (block != 0)
            steady, filled = _levelled(block, seed)
            if filled >= rate / 1000:
                capture.note("samples that stand still are replaced by noise; check the gain and --format")
            yield steady


def filler(count: int, seed: int) -> Samples:
    """Noise in place of samples that are missing. A constant would give steady sums, as a signal does."""
    return cleaning.noise((count,), math.sqrt(2), seed)


def _without_dc(blocks: Iterable[Samples], size: int) -> Iterator[Samples]:
    """Each run of `size` samples less its mean. One that stands still becomes exactly zero.

    Over minutes the DC may wander, so one value for all, as `acquire` takes, would not do.
    """
    for block in regrouped(blocks, 32 * size):
        runs, rest = np.split(block, [len(block) // size * size])
        for part in (runs.reshape(-1, size), rest[None]):
            if part.size:
                part = part - part[:, :1]
                part -= part.mean(axis=1, keepdims=True)
                yield part.ravel()


def _has_spurs(block: Samples) -> bool:
    probe = block[-_PROBE:]
    return bool(probe.any() and cleaning.without_spurs(probe, probe != 0, _FRAME)[1])


def _levelled(block: Samples, seed: int) -> tuple[Samples, int]:
    """The block at one level, and how many of its samples are filler.

    The gain is so quick that a burst of interference weighs no more than the noise around it.
    """
    whole = np.pad(block, (0, spare), "symmetric") if (spare := -len(block) % _STRETCH) else block
    parts = whole.view(float).reshape(-1, 2 * _STRETCH)
    levels = np.sqrt(np.einsum("ij,ij->i", parts, parts) / (2 * _STRETCH))
    dead = levels == 0
    stretches: Samples = (parts / (levels + dead)[:, None]).view(complex)
    filled = int(dead.sum()) * _STRETCH
    stretches[dead] = filler(filled, seed).reshape(-1, _STRETCH)
    return stretches.ravel()[: len(block)], filled
