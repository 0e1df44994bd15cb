"""The carrier that the host tunes to: the user's, or the search's, and how it moves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from despread.captures import Capture
from despread.models.streams import Floats
from despread.tasks.demodulation.psk.search import THRESHOLD, Search
from despread.tasks.demodulation.psk.track import NEAR, Track, follow

_FRAME = 64  # symbols for each point of the constellation: the fourth power is noisier than the square
_LONG_FRAME = 4  # times as long, for a signal that is too weak for those
_ABOVE_ZERO = 0.6  # real symbols with no carrier leave a line at 0.5


@dataclass(frozen=True)
class Tuning:
    """The `track` lies in the file, and `hz` is its `reference` frequency as `--carrier` would give it.

    `advice` is for the user, in case nothing is received there.
    """

    track: Track
    reference: float
    hz: float
    advice: str | None = None

    def offset(self, times: ArrayLike) -> Floats:
        """How far from `hz` the host was tuned at these times, in baud rates."""
        return self.track.at(times) - self.reference


def find_tuning(
    capture: Capture, baud: float, period: float, points: int, carrier_hz: float | None
) -> Tuning:
    """For a capture of `period` samples per symbol. Frequencies in hertz allow for its `ppm`."""
    shift = capture.lowered_hz()
    through, near = (None if hz is None else (hz - shift) / baud for hz in (carrier_hz, capture.if_hz))
    # A real file holds the signal's mirror image too, which is the only one that is searched.
    side = -1 if not capture.complex and through is not None and through < 0 else 1
    wanted = near if through is None else side * through

    def hertz(frequency: float) -> float:
        # On a grid, so that the last bits of a file's samples cannot move it.
        hz = round((frequency + shift / baud) * 1000) * baud / 1000
        return math.remainder(hz, capture.require_rate()) if capture.complex else hz

    capture.hold()
    search = Search(period, points, _FRAME * points, wanted)
    votes = search.votes(capture.blocks())
    if len(votes) < 3 or np.median(votes["weight"]) < THRESHOLD:
        longer = Search(period, points, _LONG_FRAME * _FRAME * points, wanted)
        votes = np.concatenate([votes, longer.votes(capture.blocks())])
    if capture.complex and (abs(votes["frequency"]) > period / 2 - NEAR).any():
        # A signal at the edge of the band must stay in one piece.
        middle = search.guess if wanted is None else wanted
        votes["frequency"] = (votes["frequency"] - middle + period / 2) % period + middle - period / 2
    votes["frequency"] *= side

    if through is not None and carrier_hz is not None:
        if track := follow(votes, through=through):
            return Tuning(track, through, carrier_hz)
        advice = None
        if other := follow(votes, near=through):
            advice = f"no carrier stands out there; check --baud, or use --carrier {hertz(other.centre):.10g}"
        return Tuning(Track.fixed(through), through, carrier_hz, advice)
    track = follow(votes, near=near)
    if points == 2 and search.peaks_at_zero and (track is None or track.centre < _ABOVE_ZERO):
        track, guess = None, 0.0
    else:
        guess = search.guess if near is None else near
    if track:
        hz = hertz(track.centre)
        return Tuning(track, track.centre - math.remainder(track.centre - (hz - shift) / baud, period), hz)
    hz = capture.if_hz if guess == near and capture.if_hz is not None else hertz(guess)
    guess = (hz - shift) / baud
    return Tuning(
        Track.fixed(guess), guess, hz, f"no carrier stands out, and {hz:.10g} Hz is a guess; give --carrier"
    )
