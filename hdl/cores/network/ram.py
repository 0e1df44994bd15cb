"""Delay lines in RAM, of any length, addressed by one shift register with no carry chain."""

from __future__ import annotations

from amaranth import Cat, Value

from despread.hdl.block import Block
from despread.hdl.blocks import memory
from despread.hdl.cores.network.registers import NetworkRegisters, StoredWord
from despread.models.cores.network.packing import Ram
from despread.models.cores.network.schedule import Slot


class RamDelay(Block):
    """Stretches of delay lines, side by side in one RAM, each with the register behind it.

    A RAM keeps its words over a reset, so they are masked until it has refilled.
    """

    latency = 0  # it moves with the level of its lines

    def __init__(self, ram: Ram, registers: NetworkRegisters) -> None:
        super().__init__()
        m = self.m
        level = registers.head(ram.passes[0].node).level
        enable = registers.enables[level]
        m.submodules.addresses = addresses = registers.addresses[ram]
        shape = ram.width, 1 << len(addresses.read)
        if ram.blocks:
            words = memory.block_ram(m, *shape, name="ram")
        else:
            words = memory.ram(m, ram.prices.fpga, *shape, name="ram")
        write = words.write_port()
        read = words.read_port()
        m.d.comb += write.addr.eq(addresses.write)
        # Between samples the same word is written again, which spares the write enable and its inverter.
        m.d.comb += write.en.eq(1)
        m.d.comb += read.addr.eq(addresses.read)
        m.d.comb += read.en.eq(enable.enable)

        written, offset = [], 0
        for each in ram.passes:
            entering = registers[Slot(each.node, each.start, level)]
            leaving = StoredWord(read.data[offset : offset + each.width].as_signed(), entering.inverted)
            registers.load(
                m, Slot(each.node, each.start + ram.span, level), _masked(leaving.value, addresses.filled)
            )
            written.append(entering.stored)
            offset += each.width
        m.d.comb += write.data.eq(Cat(written))


def _masked(value: Value, keep: Value) -> Value:
    # As gates, the mask fits in each flip-flop's idle LUT, and takes none of the tile's shared reset line.
    return (value & keep.replicate(len(value))).as_signed()
