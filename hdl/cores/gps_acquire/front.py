"""The search's settings, and the buffer that gathers whole code periods."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Mux, Signal, Value

from despread.hdl.arithmetic import delayed, delayed_flag, first_clock, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import block_ram
from despread.hdl.enables import clock_enable
from despread.hdl.pipeline import fields_of
from despread.models.cores.code_search.latencies import BUFFER_LATENCY, CONTROL_LATENCY
from despread.models.cores.gps_acquire import MAX_PERIODS, PRNS, GpsAcquire


class Control(Block):
    """Takes in the samples, and the `prn`, `doppler` and `periods` of each search.

    `enable` comes with each `sample`, and clears for a new search. It is wide, so it comes straight from
    registers. A reset acts as a side transfer of the options' values.
    """

    latency = CONTROL_LATENCY

    def __init__(self, spec: GpsAcquire, samples: Any, search: Any) -> None:
        super().__init__()
        m = self.m
        self.sample = [delayed(m, part, self.latency, name="sample") for part in fields_of(samples)]
        self.valid_next = delayed_flag(m, samples.valid)
        search_next = delayed_flag(m, search.valid)
        self.enable = clock_enable(m, self.valid_next, search_next, name="search")

        layout = search.payload.shape()
        options = spec.search(spec.prn, spec.doppler, spec.periods)
        initial = Cat(Const(value, field.shape) for value, (_, field) in zip(options, layout, strict=True))
        transfer = register(m, search.payload)
        asked = layout(register(m, Mux(first_clock(m), initial, transfer), name="asked"))

        def setting(value: Value, name: str) -> Value:
            return register(m, value, enable=self.enable.clear, in_gates=True, name=name)

        self.prn = setting(asked.prn[: (PRNS - 1).bit_length()], "prn")
        self.doppler = setting(asked.doppler, "doppler")
        self.periods = setting(asked.periods[: (MAX_PERIODS - 1).bit_length()], "periods")


class PeriodBuffer(Block):
    """Two banks of RAM, each for a code period of `levels`. `control` runs `lead` clocks ahead of those.

    `ready` is high for a clock when a `bank` is full, and the other outputs hold until the next one is.
    `first` and `last` place the period in its search. `read` is addressed by `Cat(odd, chip, bank)`.
    """

    latency = BUFFER_LATENCY

    def __init__(self, spec: GpsAcquire, control: Control, levels: Value, *, lead: int) -> None:
        super().__init__()
        m, self.lead = self.m, lead
        place, completes = self._count_samples(spec, control)
        first, last = self._count_periods(control, completes)
        bank = Signal(reset_less=True)
        with m.If(completes):
            m.d.sync += bank.eq(~bank)

        memory = block_ram(m, len(levels), 2 << len(place), name="ram")
        self.read = memory.read_port()
        write = memory.write_port()
        valid = delayed_flag(m, control.valid_next)
        m.d.comb += write.data.eq(levels)
        m.d.comb += write.addr.eq(delayed(m, Cat(place, bank), lead, name="write_address"))
        m.d.comb += write.en.eq(delayed_flag(m, valid, lead))
        written = delayed_flag(m, completes, lead)
        self.ready = delayed_flag(m, written, self.latency)

        def handed_over(value: Value, name: str) -> Value:
            """The correlator is still at the period before, so it gets this only when it can start."""
            waiting = register(m, value, enable=completes, in_gates=True, name=f"{name}_waiting")
            return register(m, waiting, enable=written, in_gates=True, name=f"{name}_ready")

        self.bank = handed_over(bank, "bank")
        self.prn = handed_over(control.prn, "prn")
        self.first = handed_over(first, "first")
        self.last = handed_over(last, "last")

    def _count_samples(self, spec: GpsAcquire, control: Control) -> tuple[Value, Value]:
        """The sample's place in its period, and whether it completes one."""
        m, enable = self.m, control.enable
        place = Signal(spec.degree + 1, reset_less=True)
        wraps = Signal(reset_less=True)
        ends = Signal(reset_less=True)
        # A period's first level belongs to its last lag, so the places go N-1, 0, 1 .. N-2.
        enable.load(m, place, Mux(wraps, 0, place + 1), spec.length - 1)
        enable.load(m, ends, place == spec.length - 3)
        enable.load(m, wraps, ends, 1)
        completes = delayed_flag(m, control.valid_next & ends & ~enable.clear)
        return place, completes

    def _count_periods(self, control: Control, completes: Value) -> tuple[Value, Value]:
        """Whether the period that is being written is its search's first, and whether its last."""
        m = self.m
        first = Signal(reset_less=True)
        number = Signal(len(control.periods), reset_less=True)
        last = register(m, number == control.periods)  # both stand still long before a period ends
        with m.If(completes):
            m.d.sync += number.eq(Mux(last, 1, number + 1))
            m.d.sync += first.eq(last)
        with m.If(control.enable.clear):
            m.d.sync += number.eq(1)
            m.d.sync += first.eq(1)
        return first, last
