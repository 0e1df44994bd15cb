"""The pipeline of `matched`, `golay` and `ls`. Figures are those of Pérez et al.

`models/cores/network/forms.py` writes each block diagram as a graph of sums, and names its boxes. Those
become the blocks between `inputs` and `scale`:

    golay, fig. 2a    stage1 ─▶ stage2 ─▶ … ─▶ stageT

    VELSC, fig. 3     delay_line ─┬─▶ c_sum ─┬─▶ reversed_golay: butterfly ─▶ stageT ─▶ … ─▶ stage1
                                  ╰─▶ s_sum ─╯

    ELSC, fig. 1      golay0 ─┬─▶ c_sum ─┬─▶ output_sum
                      golay1 ─┴─▶ s_sum ─╯

    matched           delay_line ─▶ shared_sums ─▶ transposed_filter

    The letter's box                    Block
    D_i, and the two sums behind it     stage{i}.delay or a RAM, stage{i}.adder and stage{i}.subtractor
    fig. 1: the two EGCs                golay0, golay1
            blocks 2 and 3              c_sum, s_sum, with the delays that they read
            the last sum of eq. 2       output_sum
    fig. 3: blocks 1 and 2              c_sum, s_sum; all their delays are the one delay_line
            block 3 (fig. 2b)           reversed_golay, whose first two sums are butterfly
            block 4                     the one sum of reversed_golay.stage1

The code is fixed, so the multipliers by w_i, h_k,i and m, and the multiplexers that Π steers, are no logic.
A factor of -1 exchanges an adder and a subtractor, and Π chooses which EGC a wire comes from.

A level is a clock of the pipeline, and holds one adder of each path. The first sums are at `FIRST_LEVEL`,
so a Golay correlator has its n-th stage at level `FIRST_LEVEL + n - 1`. The built graph departs from the
figures in five ways:

- A sum that several boxes need is made in the first of them, and one that no output needs is left out.
- A delay line moves with the level that feeds it, or with the next, but lies in the box that reads it.
- Lines that move together may share a RAM, which then lies outside the boxes that share it.
- One of a stage's two sums may be made from the other, a level later, as `a + b = 2a - (a - b)`. That stage
  then has two subtractors or two adders. The next stage keeps its level, and the clock is the first sample
  of its delay, so a delay of 1 has no register: see `models/cores/network/lifting.py`.
- Two stages in a row may be five sums: one in the first stage, and four on two levels in the second. See
  `models/cores/network/pairing.py`.
"""

from __future__ import annotations

from typing import Any

from amaranth import Module, Value

from despread.hdl.arithmetic import delayed_flag
from despread.hdl.block import Block
from despread.hdl.blocks.scaling import Scaler
from despread.hdl.cores.network.boxes import NetworkInputs, box_named, shifted
from despread.hdl.cores.network.enables import PipelineEnables
from despread.hdl.cores.network.layout import lay_out
from despread.hdl.cores.network.ram import RamDelay
from despread.hdl.cores.network.registers import NetworkRegisters
from despread.hdl.pipeline import Pipeline, fields_of, implements
from despread.models.cores.network.filter import NetworkFilter


@implements(NetworkFilter)
class NetworkPipeline(Pipeline[NetworkFilter]):
    """A network, box by box.

    x ─────▶ inputs ─▶ the diagram's boxes ─▶ scale ─▶ y
                              ▲
    valid ─▶ enables ─────────╯
    """

    def elaborate(self, platform: Any) -> Module:
        m, schedule = Module(), self.spec.schedule
        m.submodules.enables = control = PipelineEnables(self.i.valid, schedule.latency)
        registers = NetworkRegisters(schedule, control.enables)
        diagram = lay_out(registers)

        m.submodules.inputs = NetworkInputs(fields_of(self.i), registers)
        for name, contents in diagram.boxes.items():
            m.submodules[name] = box_named(name)(contents, registers)
        for name, ram in diagram.rams.items():
            m.submodules[name] = RamDelay(ram, registers)
        m.submodules.scale = outputs = NetworkOutputs(self.spec, registers, control.valid)
        self.emit(m, outputs.valid, outputs.values)
        return m


class NetworkOutputs(Block):
    """The `values` of the last level, rounded and saturated, and their `valid`."""

    def __init__(self, spec: NetworkFilter, registers: NetworkRegisters, valid: Value) -> None:
        super().__init__()
        m, schedule = self.m, spec.schedule
        self.latency = spec.scaling.latency
        self.valid = delayed_flag(m, valid, self.latency)
        self.values = []
        for field, slot, term in zip(
            spec.results.fields, schedule.outputs, schedule.network.outputs, strict=True
        ):
            m.submodules[field.name] = scaler = Scaler(
                shifted(registers[slot].value, term.gain), spec.scaling
            )
            self.values.append(scaler.value)
