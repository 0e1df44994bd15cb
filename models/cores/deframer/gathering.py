"""From a deframer's output transfers to whole frames."""

from __future__ import annotations

import numpy as np

from despread.models.streams import Ints


class FrameGatherer:
    """It takes the transfers in batches of any size. `begun` is the frame that has not ended yet."""

    def __init__(self) -> None:
        self.begun = b""

    def add(self, rows: Ints) -> list[bytes]:
        """The frames that end in these rows. Each starts with a byte, and whether it ends a frame."""
        *ended, rest = np.split(rows[:, 0].astype(np.uint8), np.flatnonzero(rows[:, 1]) + 1)
        frames = [part.tobytes() for part in ended]
        if frames:
            frames[0], self.begun = self.begun + frames[0], b""
        self.begun += rest.tobytes()
        return frames
