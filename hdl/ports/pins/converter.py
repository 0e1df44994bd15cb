"""A parallel converter, or a radio front end's sampled IF, into a core."""

from __future__ import annotations

import math
from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from despread.hdl.arithmetic import delayed_flag, level, register
from despread.hdl.block import Block
from despread.hdl.blocks.counters import FastCounter
from despread.hdl.pipeline import fields_of, members
from despread.hdl.ports.pins.crossing import DEPTH, SAMPLER, Crossing, RingWriter
from despread.hdl.ports.pins.edges import BothEdgesIn, EvenDivider
from despread.hdl.ports.pins.formats import ConverterFormat, check_handshake
from despread.models.dsp.latencies import REGISTER
from despread.models.spec import Spec

_WAKE_UP_BITS = 7  # a converter whose clock has just started is given 128 periods to fill its pipeline


class ConverterInput(wiring.Component):
    """Reads `data` on `clock`, gathers the core's lanes there, and brings them over to `o`.

        data ──▶ registers ──▶ gatherer ══▶ crossing ══▶ decoding ══▶ o
                 on `clock`                    │   on `sync`

    It takes samples while `enable` is high, from the rising edge that follows the first `lead_in`. `overrun`
    is high for a clock whenever samples are dropped, once the core is 16 transfers short of `depth` behind.

    With the format's `clock_out`, `clock` is an output: `sync` divided by `divider`, which is 1 or even.
    To make that clock in another way, give `divider=None`. It is then an input again, and `running`, which
    belongs to it, says when to pass it on to the converter.
    """

    start_latency = 2 * REGISTER  # the edges of `clock` until it is `running`

    def __new__(cls, spec: Spec, format: ConverterFormat, **options: Any) -> ConverterInput:
        # Refused before there is an object, or Amaranth would warn that it was never used.
        format.check(spec)
        check_handshake(spec)
        made: ConverterInput = super().__new__(cls, src_loc_at=1)
        return made

    def __init__(
        self,
        spec: Spec,
        format: ConverterFormat,
        *,
        divider: int | None = 1,
        depth: int = DEPTH,
        pad_registers: bool = False,
    ) -> None:
        self.spec, self.format, self.depth, self.pad_registers = spec, format, depth, pad_registers
        self.divider = divider if format.clock_out else None
        super().__init__(
            {
                "clock": Out(1) if self.divider else In(1),
                "data": In(format.pins(spec) * (format.edges if pad_registers else 1)),
                "enable": In(1, init=1),
                "running": Out(1),
                "overrun": Out(1),
                "o": members(spec, always_ready=False)["i"].flip(),
            }
        )

    @property
    def lead_in(self) -> int:
        """The rising edges of `clock` that pass unused once `enable` has been high for a clock of `sync`."""
        return self.lead_in_of(self.format, self.depth)

    @classmethod
    def lead_in_of(cls, format: ConverterFormat, depth: int) -> int:
        wake_up = (1 << _WAKE_UP_BITS) + WakeUp.latency if format.clock_out else 0
        # The write is decided this long before the word is whole, and each edge's register delays the data.
        return cls.start_latency + wake_up + RingWriter.lead_of(depth) - format.edges

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        format, lanes = self.format, self.spec.input.lanes
        on_pins = DomainRenamer(SAMPLER)
        sampler = ClockDomain(SAMPLER, reset_less=True, local=True)
        m.domains += sampler
        m.d.comb += sampler.clk.eq(self.clock)
        if self.divider == 1:
            m.d.comb += self.clock.eq(ClockSignal())
        elif self.divider:
            m.submodules.divider = divider = EvenDivider(self.divider)
            m.d.comb += self.clock.eq(divider.clock)

        wanted = delayed_flag(m, self.enable)  # and so low in a reset
        m.submodules.synchroniser = FFSynchronizer(
            wanted, self.running, o_domain=SAMPLER, stages=self.start_latency
        )
        taking = self.running
        if format.clock_out:
            wake_up = WakeUp(self.running)
            m.submodules.wake_up = on_pins(wake_up)
            taking = wake_up.done

        samples = self.data
        if not self.pad_registers and format.ddr:
            registers = BothEdgesIn(self.data)
            m.submodules.registers = on_pins(registers)
            samples = registers.samples
        elif not self.pad_registers:
            samples = Signal(len(self.data))
            m.d[SAMPLER] += samples.eq(self.data)

        # With both edges and an odd number of lanes, a word of the FIFO is two transfers.
        per_word = math.lcm(lanes, format.edges)
        gatherer = Gatherer(samples, per_word // format.edges, taking)
        m.submodules.gatherer = on_pins(gatherer)
        m.submodules.crossing = crossing = Crossing(gatherer.word, gatherer.step, self.depth)
        m.d.comb += self.overrun.eq(crossing.overrun)

        free = self.o.ready | ~self.o.valid
        transfer = crossing.word
        m.d.comb += crossing.ready.eq(free)
        if per_word > lanes:
            second = Signal()
            transfer = crossing.word.word_select(second, len(crossing.word) // 2)
            m.d.comb += crossing.ready.eq(free & (second | ~crossing.valid))
            with m.If(free & crossing.valid):
                m.d.sync += second.eq(~second)
        with m.If(free):
            m.d.sync += self.o.valid.eq(crossing.valid)
            for place, field in enumerate(fields_of(self.o)):
                m.d.sync += field.eq(_decoded(format, transfer.word_select(place, format.bits), len(field)))
        return m


class Gatherer(Block):
    """`word` is the last `clocks` of `samples`, earliest lowest. While `taking`, a `step` for each word."""

    def __init__(self, samples: Value, clocks: int, taking: Value) -> None:
        super().__init__()
        m = self.m
        self.word = word = Signal(clocks * len(samples), name="word")
        m.d.sync += word.eq(Cat(word, samples)[len(samples) :])
        turn = Signal(clocks, init=1)
        m.d.sync += turn.eq(Mux(taking, turn.rotate_left(1), 1))
        self.step = register(m, taking & turn[-1], name="step")


class WakeUp(Block):
    """`done` rises some 128 clocks after `running`, and falls with it."""

    latency = FastCounter.latency_of(_WAKE_UP_BITS + 1)

    def __init__(self, running: Value) -> None:
        super().__init__()
        m = self.m
        m.submodules.counter = counter = FastCounter(running, _WAKE_UP_BITS + 1, clear=~running)
        self.done = done = Signal(name="done")
        m.d.sync += done.eq(running & (done | counter.count[-1]))


def _decoded(format: ConverterFormat, pins: Value, width: int) -> Value:
    """The value of a core's field of `width` bits, from one sample's pins."""
    if format.bits == 1:
        return pins if width == 1 else level(pins)
    if format.coding == "sign-magnitude":
        sign, magnitude = pins[0], pins[1]
        half = Cat(sign ^ magnitude, sign).as_signed()  # x stands for 2x + 1
        return half if width == len(half) else Cat(1, half).as_signed()
    return Cat(pins[:-1], pins[-1] ^ (format.coding == "offset")).as_signed()
