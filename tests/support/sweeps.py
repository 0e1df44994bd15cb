"""The length of a sweep of random hardware. Sweeps are seeded, so a quick run is the same every time."""

import os

from hypothesis import settings


def sweep(examples):
    """Settings for so many examples with --full, and for a third of them without."""
    return settings(max_examples=examples if os.environ.get("DESPREAD_FULL_TESTS") else -(-examples // 3))
