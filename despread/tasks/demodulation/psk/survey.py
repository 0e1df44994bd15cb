"""What kind of signal the front end holds, measured on a sample of its bursts.

Behind a matched filter, the signal's power has a line at the symbol rate (Oerder and Meyr, "Digital Filter
and Square Timing Recovery"). Its frequency is the clock's error, and its phase gives the symbols. Their
second and fourth moments give Es/N0, and the roll-off that leaves the most is the transmitter's. Trials of a
plain carrier loop on them show how wide a loop the oscillators' phase noise asks for.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from despread.models.signals.psk import root_raised_cosine
from despread.models.streams import Floats
from despread.tasks.demodulation.psk.front_end import KEPT, FrontEnd, interpolated
from despread.tasks.demodulation.resampling import Wave

MOST_CLOCK_ERROR = 0.02
_ROLL_OFFS = (0.35, 0.5, 1.0, 0.2)  # a later one must be clearly better
_CARRIER_BANDWIDTHS = (0.003, 0.006, 0.01, 0.02, 0.03, 0.045, 0.06, 0.08)
_STRETCH = 2048  # symbols, at most
_BUDGET = 24 * _STRETCH
_FOR_ROLL_OFF = 6  # stretches
_MARGIN = 16  # symbols that a burst has beyond its votes, and that a filter reaches
_GAP = 1000  # symbols without a vote, which a weak signal that goes on does not leave
_RUN = 64  # symbols over which the level counts as steady
_GRID = 4 * _STRETCH
_BINS = np.arange(-round(MOST_CLOCK_ERROR * _GRID) - 8, round(MOST_CLOCK_ERROR * _GRID) + 9)
_CLEAR = 20  # a line of one stretch, over the mean of the noise
_OPEN_DB, _AJAR_DB = 9, 6.5  # symbols that are taken at the wrong rate seem to have about 5 dB


@dataclass(frozen=True)
class Survey:
    """`es_n0_db` and `burst` (in symbols) are those that three quarters of the signal reach.

    An `unbroken` signal is there from the start, and has no gap.
    The bursts' symbol rates lie within `clock_spread` of `clock_error`; the spread is None if none was seen.
    """

    es_n0_db: float
    burst: float
    unbroken: bool
    roll_off: float
    carrier_bandwidth: float
    clock_error: float
    clock_spread: float | None


def survey(front_end: FrontEnd, heard: Floats, points: int) -> Survey:
    """`heard` has a row of start and end for each burst."""
    from despread.tasks.demodulation.kernels import phase_misses

    stretches = [_Stretch(front_end, start, end) for start, end in _sample(heard)]
    pooled, count = np.mean([each.line for each in stretches], axis=0), len(stretches)
    common = float(_BINS[pooled.argmax()] / _GRID)
    own = [each.own_clock(common) for each in stretches]
    errors = np.array([common if error is None else error for error in own])
    seen = np.array([error for error in own if error is not None])
    if pooled.max() > 1 + 4.5 / math.sqrt(count) + 7 / count:  # noise reaches this once in thousands
        seen = np.append(seen, common)

    pairs = list(zip(stretches, errors.tolist(), strict=True))
    some = pairs[:: math.ceil(count / _FOR_ROLL_OFF)]
    roll_off, best = _ROLL_OFFS[0], -math.inf
    for each in _ROLL_OFFS:
        ratio = _es_n0_db(
            float(np.mean([_kurtosis(stretch.symbols(each, error)) for stretch, error in some]))
        )
        if ratio > best + 0.15:
            roll_off, best = each, ratio
    symbols = [stretch.symbols(roll_off, error) for stretch, error in pairs]
    ratios = [_es_n0_db(_kurtosis(each)) for each in symbols]
    turns = [np.angle(each).astype(float) * points / (2 * np.pi) for each in symbols]
    return Survey(
        es_n0_db=_lower_quartile(np.array(ratios), np.array([each.length for each in stretches])),
        burst=_lower_quartile(np.diff(heard)[:, 0], np.diff(heard)[:, 0] + _RUN) + _RUN,
        unbroken=bool((heard[:, 0] - [0, *heard[:-1, 1]]).max() < _GAP),
        roll_off=roll_off,
        carrier_bandwidth=min(
            _CARRIER_BANDWIDTHS, key=lambda width: sum(phase_misses(each, width) for each in turns)
        ),
        clock_error=float(seen.max() + seen.min()) / 2 if len(seen) else 0.0,
        clock_spread=float(np.ptp(seen)) / 2 if len(seen) else None,
    )


def _sample(heard: Floats) -> list[tuple[int, int]]:
    """Stretches of the bursts, spread evenly over the recording."""
    found = []
    for start, end in heard + np.array([-_MARGIN, _MARGIN]):
        edges = np.linspace(start, max(end, start + _RUN), 1 + math.ceil((end - start) / _STRETCH))
        found += [(int(a), int(b)) for a, b in pairwise(edges)]
    # One at random from each group, since every second or third burst may be of one transmitter.
    group, rng = (
        math.ceil(sum(end - start + 4 * _RUN for start, end in found) / _BUDGET),
        np.random.default_rng(0),
    )
    return [found[rng.integers(at, min(at + group, len(found)))] for at in range(0, len(found), group)]


class _Stretch:
    def __init__(self, front_end: FrontEnd, start: int, end: int) -> None:
        self.length = end - start
        wave = front_end.read(KEPT * (start - _MARGIN), KEPT * (end + _MARGIN))
        wave /= np.abs(wave).max() or 1
        self._spectrum = fft.fft(wave, fft.next_fast_len(len(wave)))
        self._ripple = self._symbol_ripple(self._matched(0.5))
        power = np.abs(fft.fft(self._ripple, _GRID)[_BINS]) ** 2
        self.line = power / (np.median(power) / math.log(2) + 1e-30)

    def own_clock(self, common: float) -> float | None:
        """The clock's error, if this stretch shows it alone: by a clear line, or by an eye that it opens."""
        error = float(_BINS[self.line.argmax()] / _GRID)
        if self.line.max() > _CLEAR:
            return error
        own, other = (_es_n0_db(_kurtosis(self.symbols(0.5, each))) for each in (error, common))
        return error if own > _OPEN_DB or own > max(_AJAR_DB, other + 1) else None

    def symbols(self, roll_off: float, clock_error: float) -> Wave:
        turn = self._ripple @ np.exp(-2j * np.pi * clock_error * (np.arange(self.length) + 3 / 8))
        step = KEPT / (1 + clock_error)
        first = KEPT * _MARGIN + step * (-np.angle(turn) / (2 * np.pi) % 1)
        return interpolated(self._matched(roll_off), first, step, self.length)

    def _matched(self, roll_off: float) -> Wave:
        response = root_raised_cosine(fft.fftfreq(len(self._spectrum), 1 / KEPT), roll_off)
        return np.asarray(fft.ifft(self._spectrum * response.astype(np.float32)))

    def _symbol_ripple(self, wave: Wave) -> NDArray[Any]:
        """The part of the power that lies near the nominal symbol rate, once for each symbol."""
        power = np.abs(wave[KEPT * _MARGIN :][: KEPT * self.length]).reshape(-1, KEPT) ** 2
        return np.asarray(power @ np.exp(-2j * np.pi * np.arange(KEPT) / KEPT))


def _kurtosis(symbols: Wave) -> float:
    """Of the symbols' sizes: 1 for clean PSK, and 2 for noise."""
    power = np.abs(symbols).astype(float) ** 2
    runs = power[: len(power) // _RUN * _RUN].reshape(-1, _RUN) if len(power) >= _RUN else power[None]
    ratios = ((runs**2).mean(axis=1) + 2e-60) / (runs.mean(axis=1) ** 2 + 1e-60)
    # A strong burst's few runs with a fade or an edge in them would outweigh all the others.
    return float(np.minimum(ratios, 3 * np.median(ratios) - 2).mean())


def _es_n0_db(kurtosis: float) -> float:
    share = math.sqrt(min(max(2 - kurtosis, 0.02), 0.9998))  # the signal's, of all the power
    return 10 * math.log10(share / (1 - share))


def _lower_quartile(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.25, weights=weights, method="inverted_cdf"))
