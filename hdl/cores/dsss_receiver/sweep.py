"""When each search begins and ends, and what it looks for."""

from __future__ import annotations

from typing import Any

from amaranth import Mux, Signal, Value

from despread.hdl.arithmetic import delayed_flag, register
from despread.hdl.block import Block
from despread.models.cores.dsss_receiver import DsssReceiver
from despread.models.cores.dsss_receiver.parameters import FIRST_SWEEP, PERIODS_WIDTH, SWEEP_LATENCY
from despread.models.cores.tracker.parameters import TIME_WIDTH
from despread.models.dsp.latencies import REGISTER


class SampleClock(Block):
    """Flags that follow a sample: it is the last of a `group_ends` or a `period_ends`, or `reports` a search.

    `opens_group` comes with the sample itself, and `time` counts the steps.
    """

    latency = REGISTER

    def __init__(self, spec: DsssReceiver, valid: Value) -> None:
        super().__init__()
        m, period = self.m, round(spec.period)
        taken = delayed_flag(m, valid)
        # Samples are at least four clocks apart, so these have settled before the next.
        place = Signal(range(spec.step))
        self.time = Signal(TIME_WIDTH)
        samples_left = Signal(range(-1, period - 1), init=period - 2)
        closes_step = register(m, place.all())
        with m.If(taken):
            m.d.sync += place.eq(place + 1)
            m.d.sync += self.time.eq(self.time + closes_step)
            m.d.sync += samples_left.eq(Mux(samples_left[-1], period - 2, samples_left - 1))
        in_group = place[: (spec.decimation - 1).bit_length()]
        self.opens_group = ~in_group.any()
        self.group_ends = delayed_flag(m, valid & in_group.all())
        self.period_ends = delayed_flag(m, valid & samples_left[-1])
        self.reports = delayed_flag(m, valid & (place == spec.report_place))


class Sweep(Block):
    """At the end of a period it takes up a new transfer, or goes on to the next bin if a search `finishes`.

    `restarts` then hands the search its `settings`. With no bins left, the search runs on unheeded.
    """

    latency = SWEEP_LATENCY

    def __init__(self, spec: DsssReceiver, source: Any, clock: SampleClock) -> None:
        super().__init__()
        m, layout = self.m, source.payload.shape()
        # A transfer in the clock of a period's last sample is already the next period's, so it waits as long.
        given = Signal(layout, init=dict(zip((name for name, _ in layout), FIRST_SWEEP, strict=True)))
        arrives = Signal(init=1)
        m.d.sync += [given.eq(source.payload), arrives.eq(source.valid)]
        asked = layout(register(m, given.as_value(), enable=arrives, name="asked"))
        is_possible = register(m, given.periods.any() & (given.code < len(spec.codes)), enable=arrives)
        is_asked = Signal()
        m.d.sync += is_asked.eq(arrives | (is_asked & ~clock.period_ends))

        self.code = Signal.like(asked.code, name="code")
        self.doppler = Signal.like(asked.doppler, name="doppler")
        self.periods = Signal(PERIODS_WIDTH)
        bins = Signal.like(asked.bins, name="bins")
        number = Signal(PERIODS_WIDTH)  # of the period in its search, from 1
        self.finishes = delayed_flag(m, bins.any() & (number == self.periods))
        with m.If(clock.period_ends):
            with m.If(is_asked):
                m.d.sync += [self.code.eq(asked.code), self.doppler.eq(asked.doppler)]
                m.d.sync += [self.periods.eq(asked.periods), bins.eq(Mux(is_possible, asked.bins, 0))]
            with m.Elif(self.finishes):
                m.d.sync += [self.doppler.eq(self.doppler + spec.bin_step), bins.eq(bins - 1)]
            m.d.sync += number.eq(Mux(is_asked | self.finishes, 1, number + 1))
        self.restarts = delayed_flag(m, clock.period_ends & (is_asked | self.finishes))
        self.settings = self.code, self.doppler.shift_right(spec.doppler_shift), self.periods
