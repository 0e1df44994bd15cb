"""Page's cumulative sum, which finds where evidence for a signal begins and where it ends."""

from __future__ import annotations

import numpy as np

from despread.models.streams import Floats


def cusum(evidence: Floats, start: float = 0.0) -> Floats:
    """`start`, and then the sum after each item. Wherever it would fall below 0, it stays at 0."""
    totals = start + np.append(0, np.cumsum(evidence))
    return np.asarray(totals - np.minimum(np.minimum.accumulate(totals), 0))
