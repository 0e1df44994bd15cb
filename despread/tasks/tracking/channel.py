"""One satellite on one channel, from its start until it is lost or the capture ends."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.captures.capture import Samples
from despread.models.cores.tracker.parameters import CYCLE_WIDTH
from despread.tasks.acquisition.request import Signal
from despread.tasks.navigation import Arc, Measurement
from despread.tasks.tracking import judging
from despread.tasks.tracking.bits import BitClock
from despread.tasks.tracking.handover import Start

# A row of the core. `time` is the seconds from the capture's first sample. At that instant the replica has
# sent `periods` of its code and `cycles` of Doppler. The sums are those of the period that has just ended.
READING = np.dtype(
    [(name, float) for name in ("time", "periods", "cycles", "doppler")]
    + [("prompt", complex), ("has_sums", bool), ("latched", bool)]
)
Rows = NDArray[Any]

WINDOW_SECONDS = 0.1  # over which a satellite's figures are measured

_RECENT_SECONDS = 1.0
_SHORTEST_TRIAL, _LONGEST_TRIAL = 0.25, 0.6  # seconds
_SHAKEN = 0.5  # the doubt from which the phase loop may have slipped
_LEAK_DB = 12  # a cross-correlation is 21 dB weaker at worst, and somewhat less behind a hard limiter
_LEAK_HZ = 5
_ROUNDING = 1e-7  # seconds by which a period may seem to lie outside the capture


class State(Enum):
    TRIAL = auto()  # it has not yet shown that it holds a satellite
    FAILED = auto()
    LOCKED = auto()
    LOST = auto()


class Channel:
    """The host's side of a channel that has `start` at `time_s`.

    `recent` has the rows of the last second that are known to hold the signal, or on trial all rows. The
    Doppler and the C/N0 are those of the last of them. The bank sets `noise`, which is its power in a sum.
    """

    def __init__(self, signal: Signal, time_s: float, start: Start) -> None:
        self.signal, self.system, self.time_s, self.start = signal, signal.system, time_s, start
        self.period = self.system.period_ms / 1000
        self.state = State.TRIAL
        self.recent: Rows = np.zeros(0, READING)
        self.arc: Arc | None = None
        self.bits = bytearray()
        self.first_bit_s: float | None = None
        self.began_s, self.doppler_hz = time_s, start.doppler_hz
        self.noise = self._power = 1.0
        self._lock = judging.Lock(self.system.period_ms)
        self._doubted: Rows = np.zeros(0, READING)
        self._last: Rows = np.array([(time_s, 0, 0, start.doppler_hz, 0, False, False)], READING)
        self._clock: BitClock | None = None
        self._first_period = 0
        self._slipped = False

    def take(self, rows: Rows, end_s: float) -> list[tuple[float, Measurement]]:
        """Take the core's next rows, of a capture that ends at `end_s`.

        Returns the measurements among them, with their times.
        """
        rows = self._unwrapped(rows)
        ends = self._period_ends(rows)
        sums = rows[rows["has_sums"] & (ends - self.period >= -_ROUNDING) & (ends <= end_s + _ROUNDING)]
        if self.state is State.TRIAL:
            self._remember(sums)
            return []
        if not len(sums):
            return []
        doubts = self._lock.doubts(sums["prompt"])
        lost_at = int(np.argmax(doubts >= 1)) if doubts.max() >= 1 else len(doubts)
        if len(sure := np.flatnonzero(doubts[:lost_at] == 0)):
            self._accept(np.concatenate([self._doubted, sums[: sure[-1] + 1]]))
            self._doubted = sums[sure[-1] + 1 :]
        else:
            self._doubted = np.concatenate([self._doubted, sums])
        if lost_at < len(doubts):
            self.drop()
        if self.state is State.LOST or doubts.max() >= _SHAKEN:
            self._slipped = True
            return []
        return self._measurements(rows[rows["latched"] & (rows["time"] <= end_s)])

    def passes_trial(self, last: bool) -> bool:
        """Whether it has shown by now that it holds a signal. It fails if it has had its time."""
        # A phase loop that starts a quarter turn off can linger there for much of a short capture.
        prompts = self._straightened() if last else self.recent["prompt"]
        seconds = len(prompts) * self.period
        if (last or seconds >= _SHORTEST_TRIAL) and self._lock.proven(prompts):
            if self.system.periods_per_symbol == 1 or not judging.alternates(prompts):
                return True
            self.state = State.FAILED
        elif last or seconds >= _LONGEST_TRIAL:
            self.state = State.FAILED
        return False

    def confirm(self, arc: Arc | None) -> None:
        """End the trial. The bits begin with its first sums, and go to `arc` too."""
        rows = self.recent
        rows["prompt"], self.recent = self._straightened(), rows[:0]
        rows = rows[judging.onset(rows["prompt"]) :]
        self.state, self.arc = State.LOCKED, arc
        self.began_s = max(0.0, float(self._period_ends(rows)[0]) - self.period)
        self._first_period = int(_ended(rows)[0]) - 1
        self._clock = BitClock(self.system.periods_per_symbol, self._first_period)
        self._accept(rows)

    def drop(self) -> None:
        """Give the satellite up. Noise can pass for a lock for a while, but not for a strong signal."""
        if self._clock:
            noise = judging.onset(self._last_sums["prompt"][::-1])
            self._clock.forget(noise)
            self.recent = self.recent[: len(self.recent) - noise]
            self._accept(self._doubted[:0], last=True)
        self.state = State.LOST if self._clock else State.FAILED

    def finish(self) -> None:
        """The capture has ended."""
        if self._lock.doubt >= _SHAKEN:
            self.drop()
        else:
            self._accept(self._doubted, last=True)

    @property
    def ended_s(self) -> float:
        """The end of the last code period in lock."""
        return float(self._period_ends(self.recent[-1:])[0])

    @property
    def cn0_dbhz(self) -> float:
        return float(judging.cn0_dbhz(self._power, self.noise, self.period))

    def code_phase_chips(self, time_s: float) -> float:
        """The delay from a recent instant to the start of the next code period."""
        lead = np.interp(
            time_s, self.recent["time"], self.recent["periods"] - self.recent["time"] / self.period
        )
        return float(-(lead + time_s / self.period) % 1 * self.system.chips)

    def has_bits_of(self, other: Channel) -> bool:
        own = self._last_sums
        middles = self._period_ends(own) - self.period / 2
        places = np.searchsorted(other._period_ends(other.recent), middles)
        return judging.same_bits(own["prompt"], other.recent["prompt"].take(places, mode="clip"))

    @property
    def _last_sums(self) -> Rows:
        return self.recent[-round(2 * WINDOW_SECONDS / self.period) :]

    def _straightened(self) -> Samples:
        """The sums of the trial, without the phase loop's pull-in."""
        rows, start = self.recent, self.start
        elapsed = rows["time"] - self.time_s
        steered = rows["cycles"] - (start.doppler_hz + start.ramp * elapsed / 2) * elapsed
        middles = self._period_ends(rows) - self.period / 2 - self.time_s
        return judging.straightened(rows["prompt"], np.interp(middles, elapsed, steered), self.period)

    def _remember(self, rows: Rows) -> None:
        self.recent = np.concatenate([self.recent, rows])[-round(_RECENT_SECONDS / self.period) :]
        window = self.recent[-round(WINDOW_SECONDS / self.period) :]
        if len(window) > 1:
            time, cycles, prompts = window["time"], window["cycles"], window["prompt"]
            self.doppler_hz = float((cycles[-1] - cycles[0]) / (time[-1] - time[0]))
            self._power = float(np.vdot(prompts, prompts).real) / len(prompts)

    def _unwrapped(self, rows: Rows) -> Rows:
        """The core's phases start again at each code period, and after a few cycles."""
        rows = np.concatenate([self._last, rows])
        steps = np.diff(rows["time"])
        for field, expected, turn in (
            ("periods", steps / self.period, 1),
            ("cycles", steps * rows["doppler"][:-1], 1 << CYCLE_WIDTH),
        ):
            rows[field][1:] += turn * np.cumsum(np.rint((expected - np.diff(rows[field])) / turn))
        self._last = rows[-1:]
        return rows[1:]

    def _period_ends(self, rows: Rows) -> Rows:
        return np.asarray(rows["time"] - (rows["periods"] - _ended(rows)) * self.period)

    def _accept(self, rows: Rows, last: bool = False) -> None:
        assert self._clock
        self._remember(rows)
        bits, periods = self._clock.feed(rows["prompt"].real, last)
        if len(bits) and not self.bits:
            self.first_bit_s = self.began_s + int(periods[0] - self._first_period) * self.period
        self.bits += (bits + np.uint8(ord("0"))).tobytes()
        if self.arc:
            self.arc.feed(bits, periods)

    def _measurements(self, rows: Rows) -> list[tuple[float, Measurement]]:
        if not self.arc or not len(rows):
            return []
        level, slipped, self._slipped = self.cn0_dbhz, self._slipped, False
        return [
            (time, Measurement(self.arc, periods, cycles, doppler, level, slipped=slipped))
            for time, periods, cycles, doppler in rows[["time", "periods", "cycles", "doppler"]].tolist()
        ]


def leaks(channels: list[Channel]) -> list[bool]:
    """Which of these channels hold only the cross-correlation of a far stronger one.

    That has the strong one's data, and its Doppler but for a whole number of the codes' spectral lines.
    """
    figures = [(each, each.cn0_dbhz, each.doppler_hz) for each in channels]
    return [
        any(
            strong_level - level >= _LEAK_DB
            and abs(math.remainder(doppler - strong_doppler, 1 / max(weak.period, strong.period))) <= _LEAK_HZ
            and weak.has_bits_of(strong)
            for strong, strong_level, strong_doppler in figures
        )
        for weak, level, doppler in figures
    ]


def _ended(rows: Rows) -> Rows:
    """The count at the end of each row's sums. A row comes within a third of a period after that."""
    return np.asarray(np.rint(rows["periods"] - 1 / 6))
