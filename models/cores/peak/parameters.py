"""What a peak readout is made of, and its ports and latency."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from despread.models.cores.peak.tracking import Tracking
from despread.models.cores.peak.zone import Zone
from despread.models.dsp.latencies import (
    COMPARISON,
    DELAY_LINE,
    REGISTER,
    RUNNING_MAXIMUM,
    magnitude_latency,
    tournament_latency,
    tree_depth,
)
from despread.models.spec import Spec
from despread.models.streams import TRIGGER, Field, Stream

MAX_WINDOW = 1 << 24

# The blocks of the search for a zone.
ZONE_ANCHOR = REGISTER
ZONE_HITS = REGISTER
ZONE_REPORT = REGISTER


def threshold_stream(width: int) -> Stream:
    return Stream((Field("threshold", width, signed=False),))


@dataclass(frozen=True, kw_only=True)
class PeakParameters(Spec):
    """`source` has a field, or I and Q, for each of `series` in each lane.

    `threshold` is the one after a reset. It then follows the noise of the first series if there is
    `tracking`, or the side stream if it is `programmable`. `gate` is the first and last position to search.
    """

    source: Stream
    window: int
    threshold: int
    series: tuple[str, ...] = ("",)
    wide: bool = False
    tracking: Tracking | None = None
    programmable: bool = False
    triggered: bool = False
    gate: tuple[int, ...] | None = None
    neighbours: bool = False
    zone: Zone | None = None

    @property
    def magnitude_width(self) -> int:
        field = self.source.fields[0]
        return field.width + (self.source.complex and not field.signed)

    @property
    def magnitude_latency(self) -> int:
        return magnitude_latency(self.source.complex, self.source.fields[0].signed)

    @property
    def searched(self) -> range:
        """The positions of a window that are searched."""
        return range(self.gate[0], self.gate[1] + 1) if self.gate else range(self.window)

    @property
    def input(self) -> Stream:
        return self.source

    @property
    def position_width(self) -> int:
        """A zone that starts in a window is reported whole, so its positions may lie beyond the window."""
        return max(1, (self.window - 1 + (self.zone.span if self.zone else 0)).bit_length())

    @cached_property
    def widths(self) -> Mapping[str, int]:
        """The fields of one series."""
        size, position = self.magnitude_width, self.position_width
        around = {"before": size, "top": size, "after": size} if self.neighbours else {}
        return {"magnitude": size, "index": position, "first": position, "found": 1, **around}

    @cached_property
    def output(self) -> Stream:
        return Stream(
            tuple(
                Field(f"{series}_{name}" if len(self.series) > 1 else name, width, signed=False)
                for series in self.series
                for name, width in self.widths.items()
            )
        )

    @property
    def controls(self) -> Mapping[str, Stream]:
        trigger = {"trigger": Stream((TRIGGER,))} if self.triggered else {}
        return trigger | ({"threshold": threshold_stream(self.magnitude_width)} if self.programmable else {})

    @property
    def waits(self) -> bool:
        """Whether an arrival in a window's last sample needs the sample after it."""
        return self.wide or self.neighbours

    @property
    def always_waits(self) -> bool:
        return self.waits and self.window == self.source.lanes

    @property
    def may_wait(self) -> bool:
        """Whether the samples decide which windows wait. The readout then has a register to wait in."""
        return self.waits and not self.always_waits

    @property
    def may_lose_arrival(self) -> bool:
        """Whether the higher sample behind an arrival may be none itself, within one window."""
        return bool(self.tracking or self.programmable or self.gate)

    @property
    def adds_lane(self) -> bool:
        """Whether a position needs an adder. With a power of two of lanes, the lane is just its low bits."""
        return self.source.lanes.bit_count() > 1

    @property
    def release_latency(self) -> int:
        """A register behind that adder. The waiting room is one already."""
        return REGISTER if self.adds_lane or self.may_wait else 0

    @property
    def bank_latency(self) -> int:
        """Clocks to find each series' local maxima at or above the threshold, and the greatest of those."""
        return COMPARISON + REGISTER + tree_depth(len(self.series))

    @property
    def latency(self) -> int:
        if self.zone:
            search = ZONE_ANCHOR + ZONE_HITS + ZONE_REPORT
            return self.magnitude_latency + self.bank_latency + DELAY_LINE + search
        # A window that always waits leaves as soon as the next transfer has been compared.
        maximum = COMPARISON if self.always_waits else RUNNING_MAXIMUM
        return self.magnitude_latency + tournament_latency(self.source.lanes) + maximum + self.release_latency

    @property
    def output_rate(self) -> Fraction:
        return Fraction(self.source.lanes, self.window)

    def output_spacing(self, interval: int) -> int:
        if self.zone:  # the windows that have waited for one leave in a row
            waiting = (self.zone.span + self.zone.reach + 1) // self.source.lanes + 1
            return max(1, self.window // self.source.lanes - waiting) * interval
        return (self.window // self.source.lanes - self.may_wait) * interval
