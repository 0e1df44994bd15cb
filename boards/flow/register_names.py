"""A register's name on its way from Amaranth to the Verilog.

A net has many names, one in each block that it passes, and Yosys keeps whichever it likes. The one that
helps a reader is that of the signal which a block assigns on the clock.
"""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

_MADE_UP = r"(?<![\w.$\\])_\d+_\b|\\\S+_reg\[\d+\] "


def selection(design: Any) -> str:
    """The registers of a prepared Amaranth design, each in its own block, for Yosys's `select -read`."""
    lines = []
    for fragment, block in design.fragments.items():
        for domain, statements in fragment.statements.items():
            if domain != "comb":
                names = (block.signal_names.get(signal) for signal in statements._lhs_signals())
                lines += [f"\\{'.'.join(block.name)}/\\{name}\n" for name in names if name]
    return "".join(lines)


def with_names(verilog: str) -> str:
    """Rename the registers for which Yosys made up a name: memories' read data, and pieces of registers."""
    made_up = set(re.findall(rf"(?m)^ *reg (?:\[\d+:\d+\] )?({_MADE_UP})", verilog))
    names: dict[str, str] = {}
    for wires, old in re.findall(rf"(?m)^ *assign (.*) = ({_MADE_UP});", verilog):
        pieces = re.findall(r"\\(\S+?) ?\[([\d:]+)\]", wires)
        if old in made_up and pieces:
            names[old] = f"\\{pieces[0][0]}[{','.join(bits for _, bits in pieces)}] "

    memories = set(re.findall(r"(?m)^ *reg (?:\[\d+:\d+\] )?\\(\S+) +\[", verilog))
    ports: Counter[str] = Counter()
    for old, memory in re.findall(r"(?m)^ *(_\d+_) <= \\(\S+) \[", verilog):
        if memory in memories:
            names[old] = f"\\{memory}.read{ports[memory] or ''}_data "
            ports[memory] += 1
    return re.sub(_MADE_UP, lambda old: names.get(old[0], old[0]), verilog)
