"""Formal proofs, for every input sequence of any length, with Yosys and the ABC that is built into it.

A property is a circuit with free inputs and one output, `bad`. ABC's property-directed reachability either
finds an invariant under which `bad` never rises, or a sequence of inputs that raises it.
"""

import re

from amaranth import ClockDomain, Module, Signal
from amaranth.back import rtlil

from despread.boards.flow import toolchain

# Yosys has no command for PDR. Its `abc` pass runs a script of ours, which sets the mapping job aside and
# then puts it back.
PROVE = "scorr;dc2;dretime;strash;scorr,-F,4;dc2;pdr,-nct;write_aiger,left.aig"
SCRIPT = f"""
read_rtlil top.il; hierarchy -top top; proc -norom; flatten; memory -nordff; opt_clean -purge; techmap;
setundef -zero -init; opt_expr; opt_clean -purge; dffunmap; aigmap; opt_clean -purge;
write_aiger -zinit top.aig; design -reset; read_verilog gate.v; techmap;
abc -script +write_blif,job.blif;read_aiger,top.aig;{PROVE};write_status,said;read_blif,job.blif
"""


def holds(m, inputs, bad, folder, plant=None):
    """Whether `bad` stays low for ever. `plant` changes the design's text first."""
    output = Signal(name="bad")
    m.d.comb += output.eq(bad)
    design = rtlil.convert(m, name="top", ports=[*inputs, output], emit_src=False)
    (folder / "top.il").write_text(plant(design) if plant else design)
    (folder / "gate.v").write_text("module gate(input a, b, output y); assign y = a & b; endmodule")
    toolchain.yosys(SCRIPT.replace("\n", " "), folder)
    # If the first passes have made `bad` the constant 0, no register is left, and PDR has nothing to say.
    if re.match(rb"aig \d+ \d+ 0 1 0\n0\n", (folder / "left.aig").read_bytes()):
        return True
    return {"snl_UNSAT": True, "snl_SAT": False}[(folder / "said").read_text().split()[0]]


def circuit():
    """A module whose reset is a free input, so that every proof covers a reset at any moment."""
    m = Module()
    m.domains.sync = domain = ClockDomain()
    return m, [domain.clk, domain.rst]


def swap(old, new, module=""):
    """A planted bug: the first cell of one kind, in the first module so named, becomes another."""

    def plant(design):
        at = design.index(f"cell {old} ", design.index(f"module \\top{module}"))
        return design[:at] + design[at:].replace(old, new, 1)

    return plant
