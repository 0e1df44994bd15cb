"""A core whose side streams are registers on a processor's bus.

bus ◀──▶ front end ◀──▶ register file ◀── counts and status
                              │ settings          ▲
                              ▼                   │
i ──────────────────────▶   core   ───────────────┴──▶ o
"""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from despread.hdl.blocks.counters import Counter
from despread.hdl.pipeline import members
from despread.hdl.ports.registers.axi_lite import AxiLiteSlave
from despread.hdl.ports.registers.file import RegisterFile
from despread.hdl.ports.registers.status import LatestStatus
from despread.hdl.ports.registers.wishbone import WishboneSlave
from despread.hdl.shell import Core, IntervalTimer
from despread.models.settings.registers import AXI_LITE, WISHBONE, WORD_BITS, Bus, find_bus, register_map
from despread.models.spec import Spec

_FRONT_ENDS: dict[Bus, type[AxiLiteSlave | WishboneSlave]] = {AXI_LITE: AxiLiteSlave, WISHBONE: WishboneSlave}


def build(spec: Spec, *, registers: str | None = None) -> Core | CoreWithRegisters:
    """The Amaranth component of a spec. With `registers`, a port `bus` takes the side streams' place."""
    bus = find_bus(registers)
    return CoreWithRegisters(spec, bus) if bus else Core(spec)


class CoreWithRegisters(wiring.Component):
    """A core with the streams `i` and `o`, and the slave port `bus`."""

    def __init__(self, spec: Spec, bus: Bus) -> None:
        self.spec, self._bus = spec, bus
        super().__init__(signature(spec, bus))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        add_core(m, self.spec, self._bus, self)
        return m


def bus_signature(spec: Spec, bus: Bus) -> wiring.Signature:
    """The bus's signals, as its master sees them."""
    return _FRONT_ENDS[bus].signature(register_map(spec).address_bits)


def signature(spec: Spec, bus: Bus) -> wiring.Signature:
    streams = members(spec, always_ready=spec.free_running)
    ports = {"i": streams["i"], "o": streams["o"], "bus": In(bus_signature(spec, bus))}
    if register_map(spec).overrun:
        ports["overrun"] = Out(1)
    return wiring.Signature(ports)


def add_core(m: Module, spec: Spec, bus: Bus, ports: Any) -> None:
    """Build the core and its registers in `m`, behind `ports`, which has the members of `signature`."""
    registers = register_map(spec)
    m.submodules.core = core = Core(spec)
    m.submodules.registers = file = RegisterFile(registers, core)
    m.submodules.bus = _FRONT_ENDS[bus](ports.bus, file)

    # A sample that enters together with a side transfer still sees the old setting. So when a stall ends,
    # the setting that has waited goes first, and the samples follow a clock later.
    m.d.comb += core.i.payload.eq(ports.i.payload)
    m.d.comb += core.i.valid.eq(ports.i.valid & ~file.busy)
    m.d.comb += ports.o.payload.eq(core.o.payload)
    m.d.comb += ports.o.valid.eq(core.o.valid)
    taken = [core.i.valid, core.i.ready]
    if not spec.free_running:
        m.d.comb += ports.i.ready.eq(core.i.ready & ~file.busy)
        m.d.comb += core.o.ready.eq(ports.o.ready)
    if registers.overrun:
        # A free-running core does not say which samples it ignores, so a timer like its own tells.
        m.submodules.interval = interval = IntervalTimer(spec.interval, core.i.valid, Const(1))
        taken.append(interval.passed)
        m.d.comb += ports.overrun.eq(core.overrun)
        m.d.comb += file.readings[registers.overrun.name].eq(core.overrun)

    m.submodules.input_counter = inputs = Counter(Cat(taken), WORD_BITS)
    m.submodules.output_counter = outputs = Counter(Cat(core.o.valid, core.o.ready), WORD_BITS)
    m.submodules.status = status = LatestStatus(core.o, registers.status)
    readings = {registers.inputs.name: inputs.count, registers.outputs.name: outputs.count, **status.values}
    m.d.comb += [file.readings[name].eq(value) for name, value in readings.items()]
