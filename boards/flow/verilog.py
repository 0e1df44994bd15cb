"""A core as one self-contained Verilog-2005 module."""

from __future__ import annotations

import hashlib
import re
import textwrap
from pathlib import Path

from amaranth.back import rtlil
from amaranth.hdl import Fragment

from despread.boards.flow import toolchain
from despread.boards.flow.crossings import with_crossing_names
from despread.boards.flow.register_names import selection, with_names
from despread.hdl.ports.axis import Axis, bus_ports, stream_ports
from despread.hdl.ports.divided import Divided, one_lane
from despread.hdl.ports.pin_logic import PinLogic
from despread.hdl.ports.pinned import Pinned
from despread.models.digest import digest, option_lines
from despread.models.errors import InputError
from despread.models.settings.registers import Bus, find_bus, register_map
from despread.models.spec import Spec

# Of Verilog, then of SystemVerilog, as which many tools read a `.v` file, then of Icarus, then of Verilator.
_KEYWORDS = """
always and assign automatic begin buf bufif0 bufif1 case casex casez cell cmos config deassign default
defparam design disable edge else end endcase endconfig endfunction endgenerate endmodule endprimitive
endspecify endtable endtask event for force forever fork function generate genvar highz0 highz1 if ifnone
incdir include initial inout input instance integer join large liblist library localparam macromodule medium
module nand negedge nmos nor noshowcancelled not notif0 notif1 or output parameter pmos posedge primitive
pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release repeat
rnmos rpmos rtran rtranif0 rtranif1 scalared showcancelled signed small specify specparam strong0 strong1
supply0 supply1 table task time tran tranif0 tranif1 tri tri0 tri1 triand trior trireg unsigned use uwire
vectored wait wand weak0 weak1 while wire wor xnor xor

accept_on alias always_comb always_ff always_latch assert assume before bind bins binsof bit break byte
chandle checker class clocking const constraint context continue cover covergroup coverpoint cross dist do
endchecker endclass endclocking endgroup endinterface endpackage endprogram endproperty endsequence enum
eventually expect export extends extern final first_match foreach forkjoin global iff ignore_bins
illegal_bins implements implies import inside int interconnect interface intersect join_any join_none let
local logic longint matches modport nettype new nexttime null package packed priority program property
protected pure rand randc randcase randsequence ref reject_on restrict return s_always s_eventually
s_nexttime s_until s_until_with sequence shortint shortreal soft solve static std string strong struct super
sync_accept_on sync_reject_on tagged this throughout timeprecision timeunit type typedef union unique unique0
until until_with untyped var virtual void wait_order weak wildcard with within

bool wone wreal

TOP mailbox process randomize semaphore
"""
_BUS_PORTS_IN_A_LINE = 5
_LONGEST_NAME = 119  # Verilator cannot find a top module of over 127 characters, and a kit adds `_example`

# Flat, so that two cores in one project share no module name; with plain multiplexers in place of
# processes, which simulators would start at X.
#
# A register keeps its own name, as its other names are hidden, and as a passing pad parts it from any port.
# The pad also makes each port one assignment. Else the skid buffer would drive `m_axis_tdata` piece by piece,
# and the sign extensions read it back, which slows CXXRTL, and Icarus with the square of the width.
_SCRIPT = """
read_rtlil core.il; select -read registers.txt; setattr -set register 1; select -clear;
hierarchy -top core; proc -norom; flatten -noscopeinfo; iopadmap -outpad PAD A:Y -widthparam W core/o:*;
rename -hide a:register %a a:register %d; opt_expr; opt_clean -purge;
memory_collect; setundef -zero -params t:$mem_v2; bmuxmap; pmuxtree; opt_dff; opt_clean -purge;
write_verilog core.v
"""
_BUFFERED_SCRIPT = _SCRIPT.replace(
    "write_verilog", "splitnets -driver w:core.o__payload; opt_clean -purge; write_verilog"
)
_PAD = r"(?s)(?: *\(\* keep[^\n]*\n)? *PAD #\(.*?\n *\) \S+ +\(\n *\.A\((.*?)\),\n *\.Y\((\w+)\)\n *\);"
_CONTENTS = re.compile(r"(?m)^  initial begin\n((?:    \S+ ?\[\d+\] = .*;\n)+)  end\n")  # of a memory
_WORDS_IN_A_BLOCK = 256
_USEFUL_ATTRIBUTES = "no_rw_check|ram_style|keep"

# Verilator's remarks on the style of a netlist: implicit extension, unused bits and padding, comparisons
# that the options made constant, and words whose bits feed one another. Then two on the user's project.
_WAIVED = ("WIDTH", "UNUSED", "CMPCONST", "UNSIGNED", "UNOPTFLAT", "DECLFILENAME", "TIMESCALEMOD")


def module_name(
    spec: Spec,
    name: str | None = None,
    *,
    divided_clock: bool = False,
    registers: str | None = None,
    logic: PinLogic | None = None,
) -> str:
    """`name`, checked; by default the core's name, a digest of its options, and what surrounds the core."""
    bus = find_bus(registers)
    if name is None:
        surroundings = ["divided"] if divided_clock else [bus.name] if bus else []
        surroundings += [f"pins{hashlib.sha256(logic.key.encode()).hexdigest()[:6]}"] if logic else []
        return "_".join([spec.name, digest(spec), *surroundings]).replace("-", "_")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r:.60} cannot name a module; use up to {_LONGEST_NAME} letters, digits and _, "
            "and start with a letter"
        )
    if name in _KEYWORDS.split():
        raise InputError(
            f"{name!r} cannot name a module, as it is a keyword to Verilog tools; use --name {name}_core"
        )
    if any(name in group for group in _port_groups(spec, bus, logic)):
        raise InputError(f"{name} is one of the module's ports; use --name {name}_core")
    return name


def verilog(
    spec: Spec, name: str | None = None, *, divided_clock: bool = False, registers: str | None = None
) -> str:
    """The core with AXI4-Stream ports. The same options give the same text.

    With `divided_clock` it takes one sample in every clock, and its lanes run on a clock that it divides.
    `registers` names a bus, behind which the side streams become registers.
    """
    bus = find_bus(registers)
    if divided_clock and bus:
        raise InputError("the registers need the whole core on `aclk`; drop --divided-clock or --registers")
    name = module_name(spec, name, divided_clock=divided_clock, registers=registers)
    top = Divided(spec) if divided_clock else Axis(spec, bus)
    return _module(top, name, _header(spec, divided_clock, bus), _port_groups(spec, bus))


def verilog_with_pins(spec: Spec, name: str, bus: Bus | None, logic: PinLogic) -> str:
    """The core inside its pin logic, as one module of a checked `name`."""
    header = _header(spec, False, bus, logic)
    text = _module(Pinned(spec, logic, bus), name, header, _port_groups(spec, bus, logic))
    return with_crossing_names(text, name, divided=(logic.divider or 1) > 1) if logic.converter else text


def _module(top: Axis | Divided, name: str, header: str, port_groups: list[list[str]]) -> str:
    ports = top.inputs | top.outputs
    prepared = Fragment.get(top, None).prepare(list(ports.values()), hierarchy=("core",))
    design, _ = rtlil.convert_fragment(prepared, emit_src=False)
    script = _BUFFERED_SCRIPT if "m_axis_tready" in ports else _SCRIPT

    def convert(folder: Path) -> bytes:
        (folder / "core.il").write_text(design)
        (folder / "registers.txt").write_text(selection(prepared))
        toolchain.yosys(script.replace("\n", " "), folder)
        return (folder / "core.v").read_bytes()

    text = toolchain.cached([design, script], ".v", convert).read_text()
    text = text[text.index(");\n", text.index("module core")) + 3 :]
    text = re.sub(_PAD, r"  assign \2 = \1;", text)
    text = re.sub(rf"(?m)^ *\(\* (?!(?:{_USEFUL_ATTRIBUTES})\b).*\*\)\n", "", text)
    # Every signed operation says `$signed`. On a declaration it would also reach a memory's index, which
    # other tools than Yosys would take as negative.
    text = re.sub(r"(?m)^( *(?:reg|wire)) signed ", r"\1 ", text)
    # Block RAM has no initial read data. Simulators get one, to keep X out; synthesis would emulate it.
    text = re.sub(r"(?m)^ *initial _\d+_ = .*;\n", "`ifndef SYNTHESIS\n\\g<0>`endif\n", text)
    text = with_names(_CONTENTS.sub(_in_short_blocks, text))
    # A concatenation of thousands of fields on one line is more than Verilator's preprocessor takes.
    text = re.sub(r"(?m)^.{400,}$", lambda line: re.sub(r"(.{100,}?,) ", "\\1\n      ", line[0]), text)
    waivers = "".join(f"/* verilator lint_off {warning} */\n" for warning in _WAIVED)
    groups = (", ".join(port for port in group if port in ports) for group in port_groups)
    port_list = ",\n".join(f"  {group}" for group in groups if group)
    return (
        f"{header}/* verilator lint_save */\n{waivers}"
        f"module {name} (\n{port_list}\n);\n{text}/* verilator lint_restore */\n"
    )


def _in_short_blocks(contents: re.Match[str]) -> str:
    """Yosys reads an `initial` block in a time that grows with its square: minutes, for a large memory."""
    words = contents[1].splitlines(keepends=True)
    parts = (words[at : at + _WORDS_IN_A_BLOCK] for at in range(0, len(words), _WORDS_IN_A_BLOCK))
    return "".join(f"  initial begin\n{''.join(part)}  end\n" for part in parts)


def _header(spec: Spec, divided_clock: bool, bus: Bus | None, logic: PinLogic | None = None) -> str:
    """A comment with the options, the timing, and the place of each field and register."""
    timing = f"latency {spec.latency}, interval {spec.interval}"
    lines = ["Generated by despread.", *option_lines(spec), timing]
    streams = {port.tdata: port.stream for port in stream_ports(spec, bus)}
    if divided_clock:
        lines[-1] += f", in clocks of m_axis_aclk, which is aclk / {spec.input.lanes}"
        streams[spec.ports.input.tdata] = one_lane(spec.input)
    if logic:
        lines[-1] += ", of the core alone"
        lines += [f"{port}: {meaning}" for port, meaning in logic.meanings(spec).items()]
        streams = {port.tdata: port.stream for port in logic.streams(spec, bus)}
    for each in register_map(spec) if bus else ():
        streams[f"register {each.name} at byte {each.offset:#05x}, {each.access}"] = each.layout
    for place, stream in streams.items():
        shown = (name + bits + " signed" * (kind == "signed") for name, bits, kind in stream.rows(8))
        lines.append(f"{place}: {', '.join(shown)}")
    wrapper = textwrap.TextWrapper(110, initial_indent="// ", subsequent_indent="//   ")
    return "".join(wrapper.fill(line) + "\n" for line in lines)


def _port_groups(spec: Spec, bus: Bus | None, logic: PinLogic | None = None) -> list[list[str]]:
    """Every port that the module could have, in the order and the lines of its header."""
    parts = ("aclk", "aresetn", "tdata", "tvalid", "tready", "tlast", "tuser")
    streams = ([f"{port.prefix}_{part}" for part in parts] for port in spec.ports)
    signals = list(bus_ports(spec, bus)) if bus else []
    lines = (signals[at : at + _BUS_PORTS_IN_A_LINE] for at in range(0, len(signals), _BUS_PORTS_IN_A_LINE))
    pins = logic.pins(spec) if logic else {}
    ends = ([pin for pin in pins if pin.startswith(start)] for start in ("pdm", "adc", "if", "out", "i2s"))
    return [["aclk", "aresetn", *["enable"] * bool(logic)], *ends, *streams, ["overrun"], *lines]
