"""The receiver as users see it: a tracker with one more side stream, and one more kind of row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from despread.models.cores.dsss_receiver.engine import ReceiverEngine
from despread.models.cores.dsss_receiver.findings import Findings
from despread.models.cores.dsss_receiver.parameters import (
    BINS_WIDTH,
    FIRST_SWEEP,
    MAX_PERIODS,
    PERIODS_WIDTH,
    DsssParameters,
)
from despread.models.cores.tracker.readings import Readings
from despread.models.dsp.latencies import REGISTER
from despread.models.errors import InputError
from despread.models.options import listed
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.spec import Engine
from despread.models.streams import Field, Ints, Stream

# The reference keeps exactly to a count of samples only at a power of two.
_SAMPLES_PER_CHIP = (2, 4, 8, 16, 32, 64)


@dataclass(frozen=True, kw_only=True)
class DsssReceiver(DsssParameters):
    """A `Tracker` with a search beside it, which the side stream `search` sweeps over Doppler bins.

    Each bin gives a row with `searched` set, whose code phase and Doppler shift can start a channel.
    """

    name = "dsss-receiver"

    def _validate(self) -> None:
        usable = [each for each in _SAMPLES_PER_CHIP if each >= self.lags_per_chip]
        if self.samples_per_chip not in usable:
            nearest = min(usable, key=lambda each: abs(each - self.samples_per_chip))
            raise InputError(
                f"the search takes {listed(map(str, usable))} samples per chip; "
                f"resample, and use --samples-per-chip {nearest}"
            )
        super()._validate()

    def search_row(self, code: int, doppler_hz: float, bins: int, periods: int) -> list[int]:
        """The transfer that searches `bins` Doppler shifts, from this one up, for `periods` each."""
        row: list[int] = (
            self.meaning("search", Value([code, self._doppler(doppler_hz), bins, periods])).rows[0].tolist()
        )
        return row

    def findings(self, rows: Ints) -> Findings:
        """The searches among these output rows, in hertz and chips."""
        return Findings.of(self, rows[rows[:, -1] > 0])

    def readings(self, rows: Ints) -> Readings:
        """The channels' rows among these, in hertz, chips, turns and decibels."""
        return super().readings(rows[rows[:, -1] == 0])

    def setting(self, name: str) -> Setting:
        channel = super().setting("channel")
        return channel._replace(initial=FIRST_SWEEP) if name == "search" else channel

    def meaning(self, name: str, value: Value) -> Meaning:
        """A sweep's first Doppler shift may have a unit. One that would leave the range is refused."""
        if name != "search":
            return super().meaning(name, value)
        value, stream = value.from_hertz(1, self._doppler), self.controls[name]
        most = min(stream.fields[1].high, int(self.finder.max_doppler / self.doppler_step))
        limits = {"code": (0, len(self.codes) - 1), "doppler": (-most, most), "periods": (1, MAX_PERIODS)}
        _, doppler, _, _ = value.transfer(stream, **limits)[0]
        most_bins = min(stream.fields[2].high, 1 + (most - int(doppler)) // self.bin_step)
        return Meaning(value.transfer(stream, bins=(0, most_bins)))

    @property
    def controls(self) -> Mapping[str, Stream]:
        channel = self.tracker.controls["channel"]
        code, doppler = (channel.fields[channel.column(name)] for name in ("code", "doppler"))
        counts = Field("bins", BINS_WIDTH, signed=False), Field("periods", PERIODS_WIDTH, signed=False)
        return {"channel": channel, "search": Stream((code, doppler, *counts))}

    @cached_property
    def output(self) -> Stream:
        """A search borrows a channel's fields, as rows with room for both would not fit a serial link."""
        tracked, peak = self.tracker.output, self.finder.correlation_width + PERIODS_WIDTH
        noise = peak + (self.finder.length - 1).bit_length()
        least = {"prompt_i": peak + 1, "prompt_q": peak + 1, "carrier_phase": noise}
        fields = (replace(each, width=max(each.width, least.get(each.name, 0))) for each in tracked.fields)
        return replace(tracked, fields=(*fields, Field("searched", 1, signed=False)))

    @property
    def latency(self) -> int:
        return self.tracker.latency + REGISTER

    @property
    def interval(self) -> int:
        return max(self.tracker.interval, self.search_interval)

    @property
    def output_rate(self) -> Fraction:
        """The most: the tracker's, and searches that last for one period."""
        return self.tracker.output_rate + Fraction(1, round(self.period))

    @property
    def bunch(self) -> int:
        return self.tracker.bunch + 1

    def output_spacing(self, interval: int) -> int:
        return self.report_place * interval

    def engine(self) -> Engine:
        return ReceiverEngine(self)

    def datasheet(self) -> dict[str, Any]:
        return super().datasheet() | {
            "bin_hz": self.bin_step * self.doppler_step,
            "search_batch": self.finder.leaves,
            "most_rows_a_second": float(self.output_rate * self.sample_rate),
        }
