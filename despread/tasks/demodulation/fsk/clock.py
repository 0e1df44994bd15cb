"""The true symbol rate of a recording, which may be further off than the timing loop follows.

In front of the loop, the signal changes fastest between two symbols. Its slope squared thus has a spectral
line at the symbol rate. Each stretch of the recording in which that line stands out votes for a rate.
A steady tone would vote for twice its own frequency, so tones are taken out first.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from despread.models.cores.fsk_receiver import FskReceiver
from despread.models.streams import Floats, Ints
from despread.tasks.blocks import regrouped

REACH = 0.06  # of the search, on each side. HDLC's idle flags have further lines an eighth away.
_SYMBOLS = 512  # in a stretch
_PADDING = 4
_THRESHOLD = 25.0  # of the line's power over the median of those searched
_GROUP = 0.005  # votes this close are for one rate
_TONE = 4.0  # of a bin's size over the median of those in the data's band
_LEAST_REST = 0.02  # of a stretch's power


def clock_error(receiver: FskReceiver, samples: Iterable[Ints]) -> float:
    """The symbol rate over that of the receiver, less one. It is 0 if no line stands out."""
    size = round(_SYMBOLS * receiver.front.steps)
    length = fft.next_fast_len(_PADDING * size, real=True)
    errors = np.arange(length // 2 + 1) * receiver.front.steps / length - 1
    searched = np.abs(errors) <= REACH
    errors, votes, window = errors[searched], np.zeros(searched.sum()), np.hanning(size)
    if receiver.front.steps < 2 * (1 + REACH):  # the line would lie on its own image
        return 0.0
    for stretch in regrouped(centred(receiver, samples), size, overlap=size // 2):
        slopes = np.diff(_without_tones(np.pad(stretch, (0, size - len(stretch))) * window)) ** 2
        power = np.abs(fft.rfft(slopes, length)[searched]) ** 2
        if power.max() > _THRESHOLD * np.median(power):
            votes[power.argmax()] += np.log(power.max() / max(np.median(power), 1e-4 * power.max()))
    if not votes.any():
        return 0.0
    near = np.abs(errors[:, None] - errors) <= _GROUP
    return float(np.average(errors, weights=votes * near[np.argmax(near @ votes)]))


def centred(receiver: FskReceiver, samples: Iterable[Ints]) -> Iterator[Floats]:
    """What the timing loop is given."""
    engines = [stage.engine() for stage in receiver.front.stages.values()]
    for rows in samples:
        for engine in engines:
            rows = engine.feed(rows).values if len(rows) else rows
        yield rows[:, 0].astype(float)


def _without_tones(stretch: Floats) -> Floats:
    """Where next to nothing is left, that is their rounding, which has lines too. The result is then zero."""
    spectrum = fft.rfft(stretch)
    sizes = np.abs(spectrum)
    rest = fft.irfft(spectrum * (sizes <= _TONE * np.median(sizes[: _SYMBOLS // 2])), len(stretch))
    return np.asarray(rest * (rest @ rest > _LEAST_REST * (stretch @ stretch)))
