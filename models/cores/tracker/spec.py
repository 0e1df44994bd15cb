"""The tracker as users see it: its streams, its timing and its datasheet."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from despread.models.cores.tracker import latencies, rules
from despread.models.cores.tracker.engine import TrackerEngine
from despread.models.cores.tracker.gains import LoopDesign, design
from despread.models.cores.tracker.parameters import (
    CYCLE_WIDTH,
    DELAY_FRACTION,
    ERROR_WIDTH,
    MOST_SLIP,
    TIME_WIDTH,
    TrackerParameters,
)
from despread.models.cores.tracker.program import Instruction, assemble
from despread.models.cores.tracker.readings import Readings
from despread.models.errors import InputError
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.signals.systems import L1_HZ
from despread.models.spec import Engine
from despread.models.streams import Field, Ints, Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_CHIPS = re.compile(r"(\d{1,9}\.?\d{0,20})\s*chips?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Tracker(TrackerParameters):
    """Channels that each follow one spread signal's code and carrier, and give its prompt sums.

    The side stream `channel` starts and stops them. Each gives a row for every code period, and all give one
    at a common instant every `latch_periods`.
    """

    name = "tracker"
    fewer_bytes: ClassVar[Mapping[str, str]] = {"channels": "lower", "latch_periods": "raise"}
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "gps-l1ca": {"code": "gps:1-32", "channels": 12, "width": 2, "carrier_frequency": L1_HZ}
    }

    def _validate(self) -> None:
        for name, value in rules.defaults(self).items():
            if getattr(self, name) is None:
                self._settle(name, value)
        rules.check(self)

    @classmethod
    def options_at(cls, options: dict[str, Any], sample_rate: Callable[[], float | None]) -> dict[str, Any]:
        """A known sample rate gives the samples per chip, or must agree with them."""
        if (rate := sample_rate()) is None:
            return options
        return options | {"samples_per_chip": rules.samples_per_chip(options, rate)}

    @cached_property
    def loops(self) -> LoopDesign:
        return design(self)

    @cached_property
    def program(self) -> list[Instruction]:
        return assemble(self.loops)

    def start_row(
        self, channel: int, code: int, doppler_hz: float, code_phase_chips: float, pull_in: bool = True
    ) -> list[int]:
        """The transfer that starts a channel on a stored code. `pull_in` runs the frequency loop first."""
        _check_number("stored code", code, len(self.codes))
        _check_number("channel", channel, self.channels)
        return [
            channel,
            code,
            self._doppler(doppler_hz),
            self._delay(code_phase_chips),
            1,
            int(bool(pull_in)),
        ]

    def stop_row(self, channel: int) -> list[int]:
        """The transfer that stops a channel."""
        _check_number("channel", channel, self.channels)
        return [channel, 0, 0, 0, 0, 0]

    def readings(self, rows: Ints) -> Readings:
        """Output rows in hertz, chips, turns and decibels."""
        return Readings.of(self, rows)

    def _doppler(self, hz: float) -> int:
        if not abs(hz) <= (full_scale := 1 << self.doppler_width - 1) * self.doppler_step:
            raise InputError(
                f"a channel cannot start at {hz:g} Hz; "
                f"use at most {self.settled('max_doppler'):g} Hz either way, or raise --max-doppler"
            )
        return min(round(hz / self.doppler_step), full_scale - 1)

    def _delay(self, chips: float) -> int:
        """The code repeats, so any phase stands for one within its period."""
        if not math.isfinite(chips):
            raise InputError(f"a code phase of {chips} is no number of chips; use 0 to {self.chips}")
        return round(chips * (1 << DELAY_FRACTION)) % (self.chips << DELAY_FRACTION)

    @property
    def first_command(self) -> list[int]:
        """The transfer that a reset stands for."""
        return self.start_row(0, 0, self.doppler, self.code_phase)

    def setting(self, name: str) -> Setting:
        return Setting(self.first_command, turns={"doppler": 1 << self.phase_width})

    def meaning(self, name: str, value: Value) -> Meaning:
        """The Doppler shift and the code phase may have a unit, and the last two fields default to 1."""
        parts = list(value.from_hertz(2, self._doppler).parts)
        if len(parts) >= 4:
            in_chips = _IN_CHIPS.fullmatch(str(parts[3]))
            parts[3] = self._delay(float(in_chips[1])) if in_chips else parts[3]
            parts += [1] * (len(self.controls[name].fields) - len(parts))
        rows = Value(parts).transfer(
            self.controls[name],
            channel=(0, self.channels - 1),
            code=(0, len(self.codes) - 1),
            code_phase=(0, (self.chips << DELAY_FRACTION) - 1),
        )
        return Meaning(rows)

    @property
    def input(self) -> Stream:
        return replace(Stream.of("x", self.width, complex=True), rms=self.input_rms, mid_rise=self.width == 2)

    @property
    def controls(self) -> Mapping[str, Stream]:
        fields = (
            _number("channel", self.channels),
            _number("code", len(self.codes)),
            Field("doppler", self.doppler_width),
            _unsigned("code_phase", self.delay_width),
            _unsigned("run"),
            _unsigned("pull_in"),
        )
        return {"channel": Stream(fields)}

    @property
    def output(self) -> Stream:
        fields = (
            _number("channel", self.channels),
            *(_unsigned(name) for name in ("has_sums", "latched", "code_lock", "phase_lock")),
            Field("prompt_i", self.sum_width),
            Field("prompt_q", self.sum_width),
            _unsigned("phase_noise", ERROR_WIDTH - 1),
            Field("doppler", self.doppler_width),
            _unsigned("code_phase", self.delay_width),
            _unsigned("carrier_phase", self.phase_width + CYCLE_WIDTH),
            _unsigned("time", TIME_WIDTH),
        )
        return Stream(fields, records=True)

    @cached_property
    def prompt_columns(self) -> list[int]:
        return [self.output.column(name) for name in ("prompt_i", "prompt_q")]

    @property
    def latency(self) -> int:
        return latencies.latency(self.channels, len(self.program))

    @property
    def interval(self) -> int:
        # A clock for each channel and one for the loops to read in, and enough of them for a channel's turn.
        return max(self.channels + 1, latencies.ROUND_TRIP, self.latency // self.turn + 1)

    @property
    def output_rate(self) -> Fraction:
        """The most: every channel runs with its shortest period, and no latch falls on the end of one."""
        ends = self.chips_per_sample / (self.chips - MOST_SLIP)
        latches = Fraction(1, self.latch_steps * self.step)
        return self.channels * min(ends + latches, Fraction(1, self.step))

    @property
    def bunch(self) -> int:
        # All channels may end their periods in one step, and latch in the next.
        return 2 * self.channels

    def output_spacing(self, interval: int) -> int:
        return self.turn * interval

    def engine(self) -> Engine:
        return TrackerEngine(self, self.loops, self.first_command)

    def datasheet(self) -> dict[str, Any]:
        return {
            "sample_rate_hz": self.sample_rate,
            "real_time_clock_hz": self.sample_rate * self.interval,
            "symbol_rate_hz": self.symbol_rate,
            "input_rms": self.input_rms,
            "step_samples": self.step,
            "latch_samples": self.latch_steps * self.step,
            "doppler_step_hz": self.doppler_step,
            "pull_in_periods": self.loops.pull_in,
        }

    def plot(self, figure: Figure) -> None:
        """The loops pull in on a clean signal that is off by a tenth of the symbol rate and 1/8 chip."""
        small = self._miniature()
        periods = np.arange(round(2 * self.loops.settled * small.period)) / small.period
        position = (periods * small.chips - 1 / 8) % small.chips
        subcarrier = np.where(self.boc & (position % 1 >= 0.5), -1, 1)
        wave = small.codes[0][position.astype(int)] * subcarrier * np.exp(2j * np.pi * periods / 10)
        found = small.readings(small.model(np.rint(small.input_rms * wave.view(float)).reshape(-1, 2)))

        doppler, phase = figure.subplots(2, sharex=True)
        doppler.plot(found.sample / small.period, found.doppler_hz * self.symbol_rate)
        doppler.set(title="Pull-in on a clean signal", ylabel="Doppler, Hz")
        phase.plot(found.sample / small.period, (found.code_phase_chips + 1) % small.chips - 1)
        phase.set(xlabel="code periods", ylabel="code phase, chips")

    def _miniature(self) -> Tracker:
        """The same loops at a symbol a second, on a code so short that any pull-in is soon simulated."""
        chips, step = 13, 32
        shares: dict[str, Any] = {name: self.settled(name) / self.symbol_rate for name in rules.BANDWIDTHS}
        return Tracker(
            code="barker:13",
            width=8,
            chip_rate=chips,
            samples_per_chip=self.period / self.step * step / chips,
            boc=self.boc,
            early_late=self.early_late,
            **shares,
        )


def _check_number(what: str, number: int, count: int) -> None:
    if number not in range(count):
        raise InputError(f"no {what} has the number {number}; use 0 to {count - 1}")


def _number(name: str, count: int) -> Field:
    return _unsigned(name, max(1, (count - 1).bit_length()))


def _unsigned(name: str, width: int = 1) -> Field:
    return Field(name, width, signed=False)
