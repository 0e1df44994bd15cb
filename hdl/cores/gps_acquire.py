"""The GPS acquisition core: the blocks of `code_search`, with shift registers in place of its table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.cores.code_search.correlator import Chips
from despread.hdl.cores.code_search.datapath import wire_search
from despread.hdl.cores.code_search.front import Control, PeriodBuffer
from despread.hdl.pipeline import Pipeline, implements
from despread.models.codes import m_sequence
from despread.models.cores.gps_acquire import PRNS, REGISTERS, GpsAcquire
from despread.models.dsp.latencies import REGISTER
from despread.models.streams import Ints


@implements(GpsAcquire)
class GpsAcquirePipeline(Pipeline[GpsAcquire]):
    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        control = Control(spec, self.i, self.search)
        wire_search(m, self, control, lambda buffer: CodeGenerator(spec, buffer, control.code))
        return m


class CodeGenerator(Chips):
    """The code is G1 XOR G2. Both registers run backwards, and a table has G2's last chips for each PRN."""

    def __init__(self, spec: GpsAcquire, buffer: PeriodBuffer, prn: Value) -> None:
        super().__init__()
        m, size = self.m, spec.degree
        to_restart = self.latency - REGISTER
        restart = delayed_flag(m, buffer.ready, to_restart)

        def last_chips(chips: Ints) -> Const:
            return Const(sum(1 << at for at in range(size) if chips[-1 - at] > 0), size)

        def shift_register(name: str, taps: Sequence[int], first: Value) -> Value:
            state = Signal(size, reset_less=True, name=name)
            feedback = Cat(state[tap % size] for tap in taps).xor()
            m.d.sync += state.eq(Mux(restart, first, Cat(state[1:], feedback)))
            return state

        g1_taps, g2_taps = REGISTERS[size]
        g1_chips = m_sequence(g1_taps)
        table = Array(last_chips(-g1_chips * spec.code(number or PRNS)) for number in range(PRNS))
        prn = buffer.handed_over(m, prn[: (PRNS - 1).bit_length()], "prn")
        table_index = register(m, prn)
        g2_first = delayed(m, table[table_index], to_restart - REGISTER)
        code = shift_register("g1", g1_taps, last_chips(g1_chips)) ^ shift_register("g2", g2_taps, g2_first)
        self.negative = ~code[0]
        self.transition = code[0] ^ code[1]
