"""How long a burst of outputs holds up the core, and the FIFO that keeps the live samples meanwhile."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from despread.boards.clocks import Clock
from despread.boards.link import protocol, words
from despread.boards.live.source import Source
from despread.hdl.ports.pins.crossing import DEPTH
from despread.models.spec import Spec

DEEPEST = 4096  # words of the FIFO
HEADROOM = 1.02  # the core's clock over the least that keeps up with the samples
# An output waits for the link, and the core with it: for its bytes, and for a handshake on each clock.
LINK_CLOCKS, CORE_CLOCKS = 4, 7
_UNUSABLE = 32  # words of a FIFO: it drops samples a little short of full, and never runs quite empty
_RING_ROOM = 255 - protocol.PUSH_LEVEL - 8  # the link's ring also fills while a frame's header leaves


def longest_burst(spec: Spec) -> int:
    """The most outputs that can come in a row, ahead of their mean rate: a frame, or one of each channel."""
    stages = getattr(spec, "stages", ())
    if not stages:
        return spec.output.channels if spec.output.channels > 1 else spec.spread + 1
    ahead = 0
    for stage in stages:
        ahead = math.ceil(ahead * stage.output_rate) + longest_burst(stage) - 1
    return ahead + 1


def queue_depth(spec: Spec) -> int:
    """The outputs that must wait ahead of the link so that a bunch does not stop the core, or 0."""
    fits_the_ring = spec.bunch * words.word_bytes(spec.output.fields) <= _RING_ROOM
    return 0 if fits_the_ring else spec.bunch


@dataclass(frozen=True)
class Stall:
    """The wait of a core on `clock` for its longest burst to leave: by pins, or by a link at `baud`."""

    spec: Spec
    live: Source
    clock: Clock
    link_hz: float = math.inf
    baud: int | None = None

    @property
    def seconds(self) -> float:
        burst = longest_burst(self.spec)
        if format := self.live.words:  # the pins' own register takes the last of them
            clocks = format.words(self.spec) * self.live.word_period(self.spec, self.clock)
            # The outputs of a bunch come some samples apart, so each adds only what it takes beyond those.
            apart = self.spec.output_spacing(1) / self.live.transfer_rate(self.spec)
            bunched = self.spec.bunch * max(0, clocks / self.clock.hz - apart)
            return (burst - 1) * clocks / self.clock.hz + bunched
        if self.live.hostless or not self.baud:
            return 0
        size = words.word_bytes(self.spec.output.fields)
        crossing = burst * ((size + LINK_CLOCKS) / self.link_hz + CORE_CLOCKS / self.clock.hz)
        return crossing + self._on_the_line

    @property
    def _on_the_line(self) -> float:
        """The seconds for the bytes that the link's ring has no room for."""
        if self.live.hostless or not self.baud:
            return 0
        burst_bytes = longest_burst(self.spec) * words.word_bytes(self.spec.output.fields)
        return max(0, burst_bytes - _RING_ROOM) / protocol.live_bytes_a_second(self.baud)

    @property
    def backlog(self) -> int:
        """The words that reach the FIFO meanwhile. One holds a transfer of each channel."""
        return math.ceil(self.seconds * self.live.transfer_rate(self.spec) / self.spec.input.channels)

    @property
    def depth(self) -> int:
        """Of the FIFO that holds them."""
        return max(DEPTH, 1 << (self.backlog + _UNUSABLE - 1).bit_length())

    @property
    def _is_made_up(self) -> bool:
        """Whether the core empties the FIFO before the next burst.

        Every suitable clock allows for the pins and for the link's handshake, but none for the line itself.
        """
        if not self._on_the_line:
            return True
        spec, live = self.spec, self.live
        waiting = self.seconds * live.output_transfers(spec) / longest_burst(spec)
        return waiting + live.busy_hz(spec) / self.clock.hz <= 1 / HEADROOM

    @property
    def is_harmless(self) -> bool:
        return self.depth <= DEEPEST and self._is_made_up

    def __str__(self) -> str:
        count = self.spec.bunch or longest_burst(self.spec)
        burst = f"{count} output(s) at once hold up the core for {self.seconds:.2g} s"
        if self.depth <= DEEPEST:
            return f"{burst}, which it cannot make up before the next"
        return f"{burst}, in which {self.backlog} inputs come, and a FIFO takes {DEEPEST - _UNUSABLE}"

    def wider_pins(self) -> str:
        """The advice of enough output pins for this clock, if any are."""

        def suffices(wider: Source) -> bool:
            keeps_up = HEADROOM * wider.busy_hz(self.spec) <= self.clock.hz
            return keeps_up and replace(self, live=wider).is_harmless

        return self.live.wider_pins(self.spec, suffices)
