"""Synthesis that follows each register of the Verilog to its flip-flops."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from despread.boards.flow import toolchain

# A bit of a Yosys netlist: a net's number, or a constant such as "1".
Net = int | str

_DECLARATION = re.compile(r"(?m)^ *reg (?:\[\d+:\d+\] )?\\(\S+) +(?:= \d+'([hd])(\w+))?")
# Yosys splits a register whose bits differ in their reset or enable. A piece is declared as `NAME[7:4,0]`.
_PIECE = re.compile(r"(.*)\[([\d:,]+)\]")
_STATE_PINS = ("Q", "RDATA")


@dataclass(frozen=True)
class Bit:
    """One bit of a register of the Verilog, and the net that has it after synthesis."""

    register: str
    index: int
    initial: int
    net: Net


@dataclass(frozen=True)
class Synthesis:
    """`module` is Yosys's JSON. `outside` has the flip-flops' nets of the design round the core."""

    module: dict[str, Any]
    bits: list[Bit]
    outside: set[Net]


def synthesise(verilog: str, family: str, folder: Path, *, dsp: bool = False) -> Synthesis:
    """Synthesise the module `core` to be simulated: the family's script without its slow last step."""
    (folder / "core.v").write_text(verilog)
    synth = f"synth_{family} -top core{' -dsp' * dsp}"
    finish = f"{synth} -run map_ffs:check; hierarchy -check; blackbox =A:whitebox; write_json top.json"
    toolchain.yosys(f"read_verilog core.v; {_early_look(synth, 'core')}; {finish}", folder)
    return _synthesis(verilog, folder, "core", {})


class WrappedSynthesis:
    """`core` inside the RTLIL `wrapper`, to be measured: `top.json` is just what the script gives."""

    _READ = "read_verilog core.v; read_rtlil top.il"

    def __init__(self, verilog: str, wrapper: str, family: str, folder: Path, *, dsp: bool = False) -> None:
        (folder / "core.v").write_text(verilog)
        (folder / "top.il").write_text(wrapper)
        synth = f"synth_{family} -top top{' -dsp' * dsp}"
        # The script's last step starts by naming each cell after some neighbour. This logs how.
        autoname = "tee -q -o renamed.txt debug autoname"
        script = f"{self._READ}; {synth} -run :check; {autoname}; {synth} -run check: -json top.json"
        toolchain.yosys(script, folder)
        self._verilog, self._folder, self._synth = verilog, folder, synth
        self.module: dict[str, Any] = json.loads((folder / "top.json").read_text())["modules"]["top"]

    @cached_property
    def with_registers(self) -> Synthesis:
        """Even a look at the design changes the order of Yosys's work, so the look gets a run of its own."""
        toolchain.yosys(f"{self._READ}; {_early_look(self._synth, 'top')}", self._folder)
        log = (self._folder / "renamed.txt").read_text()
        renamed = re.findall(r"(?m)^Rename cell (\S+) in top to (\S+)\.$", log)
        return _synthesis(self._verilog, self._folder, "top", dict(renamed))


def _early_look(synth: str, top: str) -> str:
    """Mapping inverts some flip-flops, whose nets lose their names. The cells keep theirs, so look first."""
    named_wires, state = f"{top}/w:* {top}/w:$* %d", f"{top}/t:$_*DFF* {top}/t:SB_RAM*"
    return f"{synth} -run :map_ffs; json -o early.json {named_wires} {state}"


def _synthesis(verilog: str, folder: Path, top: str, renamed: dict[str, str]) -> Synthesis:
    early, module = (
        json.loads((folder / name).read_text())["modules"][top] for name in ("early.json", "top.json")
    )
    early["cells"] = {renamed.get(name, name): cell for name, cell in early["cells"].items()}
    nets = dict(_surviving_nets(early, module)) | {"0": "0", "1": "1"}
    instance = "" if top == "core" else "core."
    wires = {name: wire["bits"] for name, wire in early["netnames"].items()}
    inside = {name.removeprefix(instance): bits for name, bits in wires.items() if name.startswith(instance)}
    outside = (bit for name, bits in wires.items() if not name.startswith(instance) for bit in bits)
    return Synthesis(
        module, list(_bits(verilog, inside, nets)), {nets[bit] for bit in outside if bit in nets}
    )


def _surviving_nets(early: dict[str, Any], module: dict[str, Any]) -> Iterator[tuple[Net, Net]]:
    """Each output of a flip-flop or a RAM in the early netlist, with its net in the finished one."""
    for name in early["cells"].keys() & module["cells"].keys():
        before, after = (each["cells"][name]["connections"] for each in (early, module))
        for pin in _STATE_PINS:
            yield from zip(before.get(pin, ()), after.get(pin, ()), strict=False)


def _bits(verilog: str, wires: dict[str, list[Net]], nets: dict[Net, Net]) -> Iterator[Bit]:
    declared = {
        name: int(digits or "0", 10 if base == "d" else 16)
        for name, base, digits in _DECLARATION.findall(verilog)
    }
    for name, bits in wires.items():
        piece = _PIECE.fullmatch(name)
        if name in declared:
            register, indices = (piece[1], _indices(piece[2])) if piece else (name, list(range(len(bits))))
            for place, (index, bit) in enumerate(zip(indices, bits, strict=False)):
                if bit in nets:
                    yield Bit(register, index, declared[name] >> place & 1, nets[bit])
        elif piece and piece[1] in declared:  # a word of a memory that is made of flip-flops
            yield from (Bit(name, index, 0, nets[bit]) for index, bit in enumerate(bits) if bit in nets)


def _indices(ranges: str) -> list[int]:
    """The bits of `7:5,0`, lowest first."""
    ends = ([int(end) for end in each.split(":")] for each in reversed(ranges.split(",")))
    return [index for each in ends for index in range(each[-1], each[0] + 1)]
