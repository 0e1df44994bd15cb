"""What tracking gives."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from despread.tasks.navigation import Position
from despread.tasks.tracking.channel import WINDOW_SECONDS, Channel, State

_ROUNDING = 5e-6  # seconds by which resampling can leave a capture short


@dataclass(frozen=True)
class Span:
    """A time in lock. It gave `bit_count` of the satellite's bits, and the first began at `first_bit_s`."""

    start_s: float
    end_s: float
    first_bit_s: float | None
    bit_count: int


@dataclass(frozen=True)
class TrackedSatellite:
    """A satellite that has been in lock. `locked` is whether it still was when the capture ended.

    The figures are those of its last 100 ms in lock, and the code phase is that at `code_phase_at_s`. `bits`
    joins those of its `spans`, each of which may be inverted.
    """

    system: str
    prn: int
    locked: bool
    doppler_hz: float
    code_phase_chips: float
    code_phase_at_s: float
    cn0_dbhz: float
    bits: str = field(repr=False)
    subframes: int
    spans: list[Span]


@dataclass(frozen=True)
class Tracking:
    """The satellites in `seconds` of a capture, the last `position` if any, and the files written."""

    satellites: list[TrackedSatellite]
    position: Position | None
    seconds: float
    rinex: list[str]
    notes: list[str]


class History:
    """What is kept of one satellite's channels once they have ended."""

    def __init__(self) -> None:
        self._spans: list[Span] = []
        self._bits = bytearray()

    def add(self, channel: Channel) -> None:
        first_bit_s = None if channel.first_bit_s is None else round(channel.first_bit_s, 6)
        self._spans.append(
            Span(round(channel.began_s, 6), round(channel.ended_s, 6), first_bit_s, len(channel.bits))
        )
        self._bits += channel.bits
        self._last = channel

    def satellite(self, seconds: float, subframes: int) -> TrackedSatellite:
        last = self._last
        locked = last.state is State.LOCKED
        end_s = seconds + _ROUNDING if locked else last.ended_s
        at_s = round(max(0, math.floor(end_s / WINDOW_SECONDS) - 1) * WINDOW_SECONDS, 1)
        return TrackedSatellite(
            system=last.system.name,
            prn=last.signal.prn,
            locked=locked,
            doppler_hz=round(last.doppler_hz, 1),
            code_phase_chips=round(last.code_phase_chips(at_s), 3) % last.system.chips,
            code_phase_at_s=at_s,
            cn0_dbhz=round(last.cn0_dbhz, 1),
            bits=self._bits.decode(),
            subframes=subframes,
            spans=self._spans,
        )
