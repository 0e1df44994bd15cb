"""nextpnr's slowest path, told in the names of the design's registers."""

from __future__ import annotations

import re
from typing import Any

from despread.boards.flow.synthesis import Net, Synthesis

# What nextpnr adds to the name of a cell when it packs it.
_PACKED = re.compile(r"(_DFFLC|_LC|_RAM|_DSP|\$(CCU2|DPRAM)_COMB\d|\$RAMW_\w+)$")


def critical_path(run: dict[str, Any], synthesis: Synthesis) -> list[str]:
    """The slowest path of nextpnr's report: its first register, each cell that it enters, and its last.

    Each line has the arrival time. Synthesis makes the logic between registers anew, so that has no names.
    """
    names = _Names(synthesis)
    lines = []
    for path in run["critical_paths"]:
        if "<async>" in (path["from"], path["to"]):
            continue
        steps = path["path"]
        routes = [step for step in steps if step["type"] == "routing"]
        elapsed = steps[0]["delay"]
        lines.append(f"{elapsed:5.2f} ns  {names.of_register(routes[0]['from']['cell'])}")
        for step in steps[1:]:
            elapsed += step["delay"]
            if step["type"] == "routing" and step["delay"]:
                lines.append(f"{elapsed:5.2f} ns    {names.of_kind(step['to']['cell'])} {step['to']['port']}")
        lines.append(f"{elapsed:5.2f} ns  {names.of_register(routes[-1]['to']['cell'])}")
    return lines


class _Names:
    """What to call nextpnr's cells."""

    def __init__(self, synthesis: Synthesis) -> None:
        self._cells = synthesis.module["cells"]
        self._registers: dict[Net, str] = dict.fromkeys(
            synthesis.outside, "a register of the measuring wrapper"
        )
        wide = {bit.register for bit in synthesis.bits if bit.index}
        for bit in reversed(synthesis.bits):  # of equal registers that share a flip-flop, the first names it
            index = f"[{bit.index}]" if bit.register in wide else ""
            self._registers[bit.net] = _placed(bit.register + index)
        pins = (cell["connections"] for cell in self._cells.values() if cell["type"].startswith("SB_DFF"))
        self._flip_flop_after = {each["D"][0]: each["Q"][0] for each in pins}

    def of_register(self, packed: str) -> str:
        """The register or the memory at one end of a path."""
        name = _PACKED.sub("", packed)
        pins = self._cells.get(name, {}).get("connections", {})
        if self._cells.get(name, {}).get("type") == "SB_MAC16":
            return "a multiplier block"
        if "Q" in pins:
            net = pins["Q"][0]
        elif "O" in pins:  # an iCE40's flip-flop goes by the name of the look-up table before it
            net = self._flip_flop_after.get(pins["O"][0])
        elif memory := re.fullmatch(r"core\.(core\..*?)(\.\d+)+", name):
            return f"{_placed(memory[1])} (RAM)"
        else:
            net = None
        return self._registers.get(net, "a register that synthesis added")

    def of_kind(self, packed: str) -> str:
        """The type of a cell on the way. nextpnr adds global buffers and the ends of carry chains."""
        added = "global buffer" if re.search(r"\$(gbuf|glb)", packed) else "carry"
        kind: str = self._cells.get(_PACKED.sub("", packed), {}).get("type", added)
        return kind


def _placed(register: str) -> str:
    return register if register.startswith("core.pipeline.") else f"{register} (the shell)"
