"""How much each despread symbol speaks for a signal and against noise, as a logarithm of their likelihoods.

A burst is the run with the greatest sum (Page's cumulative sum), so its edges are right to a symbol or two.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from despread.models.streams import Floats
from despread.tasks.cusum import cusum

FAINTEST = 0.8  # the least Es/N0 that counts as a signal, as a ratio
# A stronger signal is judged as if it had this Es/N0. What lies 6 dB under it then speaks against it, as
# another burst does that leaks through the code's sidelobes.
_STRONGEST = 8.0
_MOST = 2.0  # for one symbol, so that no click or dropout decides
_ENOUGH = 30.0  # evidence that makes a burst
_LOST = 40.0  # evidence to the contrary that ends one
RUN = 64  # symbols, after which the levels are measured again
_FORGETTING = 1 / 4  # of the levels, in each run
_LOPSIDED = 5  # the noise of I and Q together over that of Q, which is 2 as a rule


def of_sizes(sizes: Floats, ratio: float) -> Floats:
    """For symbols of unknown phase, in units of the noise's RMS, and a signal with this Es/N0."""
    taken = min(max(ratio, FAINTEST), _STRONGEST)
    argument = 2 * taken * sizes / np.sqrt(max(ratio, FAINTEST))
    return np.asarray(np.clip(np.log(np.i0(np.minimum(argument, 4 * _STRONGEST))) - taken, -_MOST, _MOST))


def best_run(evidence: Floats) -> slice:
    """The run with the greatest sum, which is empty if nothing speaks for a signal."""
    sums = cusum(evidence)
    end = int(sums.argmax())
    return slice(int(np.flatnonzero(sums[: end + 1] == 0)[-1]), end)


class Judge:
    """Follows a channel's symbols from a burst's start, a `RUN` at a time, until the signal is `lost`.

    The first `known` of them are taken to hold the signal, at an Es/N0 of `ratio`, and give its level.
    """

    def __init__(self, known: int, ratio: float) -> None:
        self._known, self._ratio = known, ratio
        self._powers = np.empty(0)  # of I and of Q
        self._unseen = 0.0  # the power of the noise in I that Q does not show
        self._count = self._end = 0
        self._total = self._best = 0.0
        self.lost = False

    @property
    def length(self) -> int:
        """The symbols of the burst so far, or 0 if they make none."""
        return self._end if self._best >= _ENOUGH else 0

    def add(self, symbols: NDArray[np.complex128]) -> None:
        parts = abs(np.column_stack([symbols.real, symbols.imag]))
        if not self._count:
            self._powers = (parts[: self._known] ** 2).mean(axis=0)
            # In a real recording at baseband, the noise lies on the signal's own axis.
            if (both := self._powers.sum() / (1 + self._ratio)) > _LOPSIDED * self._powers[1]:
                self._unseen = both - 2 * self._powers[1]
        noise = self._powers[1] + self._unseen + 1
        signal = max(self._powers[0] - noise, FAINTEST * 2 * noise)
        ratio = min(signal / (2 * noise), _STRONGEST)
        argument = 2 * ratio * parts / np.sqrt(signal)
        on_i, on_q = np.clip(np.logaddexp(argument, -argument) - np.log(2) - ratio, -_MOST, _MOST).T
        # A signal on the Q axis is one whose phase the loop has lost.
        gains = on_i - np.maximum(on_q, 0)
        totals = self._total + np.cumsum(gains)
        if (fallen := cusum(-gains, self._best - self._total)[1:] > _LOST).any():
            totals, self.lost = totals[: fallen.argmax() + 1], True
        if totals.max() > self._best:
            self._best, self._end = float(totals.max()), self._count + int(totals.argmax()) + 1
        self._total, self._count = float(totals[-1]), self._count + len(symbols)
        self._powers += _FORGETTING * ((parts**2).mean(axis=0) - self._powers)
