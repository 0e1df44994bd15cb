"""A search's row, and its place among the channels' rows."""

from __future__ import annotations

from typing import Any

from amaranth import Const, Mux, Shape, Signal, Value

from despread.hdl.arithmetic import countdown, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.cores.dsss_receiver.sweep import SampleClock, Sweep
from despread.models.cores.dsss_receiver import DsssReceiver
from despread.models.dsp.latencies import REGISTER


class SearchReport(Block):
    """The `fields` of a search's row, which is `valid` as long after its sample as a channel's would be.

    A result comes at some clock in the period after its search, depending on the gaps in the input. So it
    waits for the end of that period, and from there on only samples decide when it leaves.
    """

    def __init__(self, spec: DsssReceiver, result: Any, sweep: Sweep, clock: SampleClock) -> None:
        super().__init__()
        m = self.m
        self.latency = spec.tracker.latency

        def handed_over(name: str, value: Value, known: Value) -> Value:
            waiting = register(m, value, enable=known, name=f"{name}_waiting")
            return register(m, waiting, enable=clock.period_ends, name=name)

        self.fields = {
            "prompt_i": handed_over("peak", result.payload.peak, result.valid),
            "prompt_q": handed_over("periods", sweep.periods, clock.period_ends),
            "phase_noise": handed_over("code", sweep.code, clock.period_ends),
            "doppler": handed_over("doppler", sweep.doppler, clock.period_ends),
            "code_phase": handed_over("lag", result.payload.lag, result.valid).shift_left(spec.lag_shift),
            "carrier_phase": handed_over("noise", result.payload.noise, result.valid),
            "time": register(m, clock.time, enable=clock.reports, name="time"),
        }
        correlating = Signal()
        due = Signal()
        with m.If(clock.reports):
            m.d.sync += due.eq(0)
        with m.If(clock.period_ends):
            m.d.sync += [correlating.eq(sweep.finishes), due.eq(correlating)]

        left = countdown(m, clock.reports & due, self.latency - clock.latency - 2 * REGISTER)
        self.valid = delayed_flag(m, left == 0)


class RowMerger(Block):
    """A `row` of either kind. The two never come in one clock."""

    latency = REGISTER

    def __init__(self, spec: DsssReceiver, tracked: Any, report: SearchReport) -> None:
        super().__init__()
        m = self.m
        self.row = []
        for field in spec.output.fields[:-1]:
            chosen = Mux(report.valid, report.fields.get(field.name, Const(0)), tracked.payload[field.name])
            self.row.append(register(m, chosen, Shape(field.width, field.signed), name=field.name))
        self.row.append(register(m, report.valid, name="searched"))
        self.valid = delayed_flag(m, tracked.valid | report.valid)
