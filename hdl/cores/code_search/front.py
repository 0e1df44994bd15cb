"""The search's settings, and the buffer that gathers whole code periods."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from despread.hdl.arithmetic import delayed, delayed_flag, first_clock, register
from despread.hdl.block import Block
from despread.hdl.blocks.memory import block_ram
from despread.hdl.enables import clock_enable
from despread.hdl.pipeline import fields_of
from despread.models.cores.code_search.latencies import BUFFER_LATENCY, CONTROL_LATENCY
from despread.models.cores.code_search.parameters import MAX_PERIODS, SearchParameters


class Control(Block):
    """Takes in the samples, and the `code`, `doppler` and `periods` of each search.

    `enable` comes with each `sample`, and clears for a new search. It is wide, so it comes straight from
    registers. A reset acts as a side transfer of the options' values. A `restart`, which comes beside
    `valid_next`, clears too, and keeps the settings.
    """

    latency = CONTROL_LATENCY

    def __init__(
        self, spec: SearchParameters, samples: Any, search: Any, restart: Value | None = None
    ) -> None:
        super().__init__()
        m = self.m
        self.sample = [delayed(m, part, self.latency, name="sample") for part in fields_of(samples)]
        self.valid_next = delayed_flag(m, samples.valid)
        search_next = delayed_flag(m, search.valid)
        clear_next = search_next if restart is None else search_next | restart
        self.enable = clock_enable(m, self.valid_next, clear_next, name="search")
        adopts = self.enable.clear
        if restart is not None:
            adopts = register(m, search_next | first_clock(m))

        layout, options = search.payload.shape(), spec.first_search
        initial = Cat(Const(value, field.shape) for value, (_, field) in zip(options, layout, strict=True))
        transfer = register(m, search.payload)
        asked = layout(register(m, Mux(first_clock(m), initial, transfer), name="asked"))

        def setting(value: Value, name: str) -> Value:
            return register(m, value, enable=adopts, in_gates=True, name=name)

        code = spec.controls["search"].fields[0].name
        self.code = setting(asked[code], code)
        self.doppler = setting(asked.doppler, "doppler")
        self.periods = setting(asked.periods[: (MAX_PERIODS - 1).bit_length()], "periods")


class PeriodBuffer(Block):
    """Two banks of RAM, each for a code period of `levels`. `control` runs `lead` clocks ahead of those.

    `ready` is high for a clock when a `bank` is full, and the other outputs hold until the next one is.
    `first` and `last` place the period in its search. `read` is addressed by `Cat(offset, chip, bank)`.
    `completes` comes `warning` clocks before `ready`, while `control` still has the period's settings.
    """

    latency = BUFFER_LATENCY

    def __init__(self, spec: SearchParameters, control: Control, levels: Value, *, lead: int) -> None:
        super().__init__()
        m, self.lead, self.warning = self.m, lead, lead + self.latency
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
        self.completes = completes
        self._written = delayed_flag(m, completes, lead, name="written")
        self.ready = delayed_flag(m, self._written, self.latency)

        self.bank = self.handed_over(m, bank, "bank")
        self.first = self.handed_over(m, first, "first")
        self.last = self.handed_over(m, last, "last")

    def handed_over(self, m: Module, value: Value, name: str) -> Value:
        """The correlator is still at the period before, so it gets a period's `value` only with `ready`."""
        waiting = register(m, value, enable=self.completes, in_gates=True, name=f"{name}_waiting")
        return register(m, waiting, enable=self._written, in_gates=True, name=f"{name}_ready")

    def _count_samples(self, spec: SearchParameters, control: Control) -> tuple[Value, Value]:
        """The sample's place in its period, and whether it completes one."""
        m, enable = self.m, control.enable
        place = Signal(range(spec.length), reset_less=True)
        ends = Signal(reset_less=True)
        # A level belongs to the lag of its chip's first sample, so a period's first few are its last lags'.
        wrapped = spec.samples_per_chip - 1
        enable.load(m, ends, place == spec.length - wrapped - 2)
        wraps = ends
        for number in range(wrapped):
            before, wraps = wraps, Signal(reset_less=True, name=f"wraps{number}")
            enable.load(m, wraps, before, int(number == 0))
        enable.load(m, place, Mux(wraps, 0, place + 1), spec.length - wrapped)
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
