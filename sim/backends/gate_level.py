"""A synthesised netlist as straight-line C++, with the face of a CXXRTL design.

CXXRTL can do this from Yosys's cell models, but its templates take half a minute for each thousand cells.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import groupby
from pathlib import Path
from typing import Any

from despread.boards.flow import synthesis, toolchain
from despread.sim.virtual import ecp5, ice40
from despread.sim.virtual.circuit import HIGH, LOW, Circuit
from despread.sim.virtual.routed import Cell

_MODELS = ice40.SYNTHESISED | ecp5.SYNTHESISED
_STATEMENTS_PER_FUNCTION = 100  # a compiler's time grows faster than a function's length

# All that the driver needs of CXXRTL without a waveform. The real header takes about a second to compile.
_PORTS_ALONE = """
#include <cstdint>

namespace cxxrtl {
using chunk_t = uint32_t;
template <size_t N> struct wire;
template <size_t N> struct value {
  chunk_t data[(N + 31) / 32] = {};
  void set(bool level) { data[0] = level; }
  explicit operator bool() const { return data[0]; }
  value bit_not() const {
    value result = *this;
    for (auto &word : result.data) word = ~word;
    return result;
  }
};
}
"""

_DESIGN = """
#include <cstring>
{header}

namespace cxxrtl_design {{
using namespace cxxrtl;
{memories}
struct p_core {{
  value<1> prev_p_aclk;
  bool was_divided = false;
  {members}
  uint8_t n[{nets}] = {{0, 1}}, next[{states} + 1] = {{}}, ram[{rams} + 1][{ram_bits}] = {{}};

  p_core() {{ {initialise} }}
{functions}
  bool eval() {{
    {settle}
    {divided}
    if (p_aclk && !prev_p_aclk) {{ {clock} }}
    return true;
  }}
  void commit() {{
    memcpy(n + 2, next, {states});
    prev_p_aclk = p_aclk;
  }}
  void step() {{ eval(), commit(); }}
  {waveform}
}};
}}
"""


def synthesised(verilog: str, family: str = "ice40", *, dsp: bool = False) -> dict[str, Any]:
    """The Verilog module `core` after synthesis, as Yosys's JSON. `registers` has each `Bit`'s fields.

    An iCE40's products go in DSP blocks only with `dsp`.
    """

    def synthesise(folder: Path) -> bytes:
        made = synthesis.synthesise(verilog, family, folder, dsp=dsp)
        return json.dumps(made.module | {"netnames": {}, "registers": list(map(astuple, made.bits))}).encode()

    module: dict[str, Any] = json.loads(
        toolchain.cached([verilog, "registers", family, str(dsp)], ".json", synthesise).read_text()
    )
    return module


def design_source(module: dict[str, Any], *, waveform: bool = False) -> str:
    """The class `p_core` for a module of Yosys's JSON. For a `waveform` it shows its registers too.

    Its state is clocked by `aclk`, or by the output `m_axis_aclk`, whose edge follows that of `aclk`.
    """
    circuit = _circuit(module)
    source, gates = circuit.ordered()
    reads = [net for _, ports in circuit.memories for p in ports if not p.writes for net, _, _ in p.data]
    # State comes first among the nets, so that one copy moves it all on.
    states = [q for _, _, q in circuit.flops] + reads
    places = {net: place for place, net in enumerate([LOW, HIGH, *states])}

    def n(net: int) -> str:
        return f"n[{places.setdefault(source[net], len(places))}]"

    names = {name: "p_" + name.replace("_", "__") for name in module["ports"]}
    inputs, outputs = [], []
    for name, port in module["ports"].items():
        for place, net in enumerate(map(circuit.net, port["bits"])):
            word, bit = f"{names[name]}.data[{place // 32}]", place % 32
            if port["direction"] == "input":
                inputs.append(f"{n(net)} = {word} >> {bit} & 1;")
            else:
                outputs.append(f"{word} {'|=' if bit else '='} uint32_t({n(net)}) << {bit};")

    members = [f"value<{len(port['bits'])}> {names[name]};" for name, port in module["ports"].items()]
    shown = [f'items->add(path + "{name}", debug_item({member}));' for name, member in names.items()]
    starts_low = any(cell["type"] in ice40.SYNTHESISED for cell in module["cells"].values())
    for number, bits in enumerate(_register_runs(module) if waveform else ()):
        members.append(f"value<{len(bits)}> r{number};")
        shown.append(f'items->add(path + "{bits[0].register}", debug_item(r{number}, {bits[0].index}));')
        for place, each in enumerate(bits):
            # An iCE40's flip-flops start low, so one that should start high holds its bit inverted.
            inverted = each.initial if starts_low and isinstance(each.net, int) else 0
            level = f"uint32_t({n(circuit.net(each.net))} ^ {inverted})"
            outputs.append(
                f"r{number}.data[{place // 32}] {'|=' if place % 32 else '='} {level} << {place % 32};"
            )

    def gate(*row: int) -> str:
        *pins, out, truth = row
        index = " + ".join(f"{n(net)} * {1 << pin}" for pin, net in enumerate(pins) if net != LOW)
        return f"{n(out)} = {truth} >> ({index}) & 1;"

    def edge(name: str) -> Iterator[str]:
        clock = source[circuit.net(module["ports"][name]["bits"][0])]
        yield from (f"next[{places[q] - 2}] = {n(d)};" for c, d, q in circuit.flops if source[c] == clock)
        for index, (_, ports) in enumerate(circuit.memories):
            clocked = [port for port in ports if source[port.clock] == clock]
            for port in sorted(clocked, key=lambda each: each.writes):  # a read gets the old data
                address = " + ".join(f"{n(net)} * {weight}" for net, weight in port.address)
                moves = (
                    f"if ({n(enable)}) word[{at}] = {n(net)};"
                    if port.writes
                    else f"next[{places[net] - 2}] = word[{at}];"
                    for net, enable, at in port.data
                )
                yield f"if ({n(port.enable)}) {{ auto word = ram[{index}] + {address}; {' '.join(moves)} }}"

    functions: list[str] = []

    def calls(statements: Sequence[str]) -> str:
        first = len(functions)
        for at in range(0, len(statements), _STATEMENTS_PER_FUNCTION):
            body = "\n    ".join(statements[at : at + _STATEMENTS_PER_FUNCTION])
            functions.append(f"  __attribute__((noinline)) void f{len(functions)}() {{\n    {body}\n  }}")
        return " ".join(f"f{number}();" for number in range(first, len(functions)))

    settle, clock = calls([*inputs, *(gate(*row) for row in gates), *outputs]), calls(list(edge("aclk")))
    divided = ""
    if "m_axis_aclk" in names:
        level, move = f"bool({names['m_axis_aclk']})", f"memcpy(n + 2, next, {len(states)});"
        tick = calls(list(edge("m_axis_aclk")))
        divided = f"if ({level} && !was_divided) {{ {tick} {move} {settle} }} was_divided = {level};"
    filled = {index: bits.tolist() for index, (bits, _) in enumerate(circuit.memories) if bits.any()}
    items = "\n    ".join(shown)
    debug_info = f"void debug_info(debug_items *items, void *, std::string path) {{ {items} }}"
    return _DESIGN.format(
        memories="\n".join(f"const uint8_t rom{k}[] = {{{str(bits)[1:-1]}}};" for k, bits in filled.items()),
        members="\n  ".join(members),
        nets=len(places),
        states=len(states),
        rams=len(circuit.memories),
        ram_bits=max((len(bits) for bits, _ in circuit.memories), default=1),
        initialise=" ".join(f"memcpy(ram[{index}], rom{index}, sizeof rom{index});" for index in filled),
        functions="\n".join(functions),
        settle=settle,
        divided=divided,
        clock=clock,
        header="#include <cxxrtl/cxxrtl.h>" if waveform else _PORTS_ALONE,
        waveform=debug_info if waveform else "",
    )


def _register_runs(module: dict[str, Any]) -> Iterator[list[synthesis.Bit]]:
    """Each run of neighbouring bits of a register. Between two runs, synthesis has dropped unused bits."""
    bits = [synthesis.Bit(*fields) for fields in sorted(module["registers"], key=lambda fields: fields[:2])]
    for _, run in groupby(enumerate(bits), lambda each: (each[1].register, each[1].index - each[0])):
        yield [bit for _, bit in run]


def _circuit(module: dict[str, Any]) -> Circuit:
    circuit = Circuit()
    for name, port in module["ports"].items():  # some reach no cell
        circuit.pins |= {f"{name}[{place}]": circuit.net(bit) for place, bit in enumerate(port["bits"])}
    for facts in module["cells"].values():
        if facts["type"] != "$scopeinfo":
            cell = Cell(circuit, facts)
            cell.require(facts["type"] in _MODELS)
            _MODELS[facts["type"]](cell)
    return circuit
