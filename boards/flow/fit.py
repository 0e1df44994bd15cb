"""Why a design does not fit, from nextpnr's log, and where it would."""

from __future__ import annotations

import re

from despread.boards.flow.devices import RESOURCE_NAMES, RESOURCES

Needs = dict[str, tuple[int, int]]  # used and available

# Shares of the logic cells. Placing and routing begin to fail above the first, so no advice leads there.
# Only above the second is a design refused untried.
_USABLE, WORTH_PLACING = 0.85, 0.88
# The larger devices to advise, with their logic cells and block RAMs, and a board for each.
_LARGER = {
    "hx8k": (7680, 32, "hx8k-breakout"),
    "ecp5-25k": (24288, 56, "ulx3s"),
    "ecp5-85k": (83640, 208, "ULX3S_85F_Platform"),
}
_CROWDED = re.compile(
    r"^ERROR:.*(unable to (find legal|place)|failed to (place|route|expand region)|routing design failed)",
    re.IGNORECASE | re.MULTILINE,
)


def needs(log: str) -> Needs:
    """The table of resources that nextpnr prints before it places."""
    rows = re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", log)
    return {RESOURCES.get(kind, kind): (int(used), int(available)) for kind, used, available in rows}


def shortage(log: str, *, timed_out: bool = False) -> str | None:
    """What a design lacks on the chip, in words, if that is why nextpnr failed or ran out of time."""
    table = needs(log)
    for kind, (used, available) in table.items():
        if used > available:
            return f"needs {used} {RESOURCE_NAMES.get(kind, kind)} of {available}"
    used, available = table.get("logic_cells", (0, 0))
    # On a crowded chip the placer may search for hours. A router that hangs is left to another seed.
    stuck = timed_out and used > _USABLE * available and "Info: Routing" not in log
    if stuck or (used and _CROWDED.search(log)):
        return f"needs {used} logic cells of {available}, too many to place and route"
    return None


def has_room(table: Needs, cells: int, block_rams: int) -> bool:
    return table["logic_cells"][0] <= _USABLE * cells and table.get("block_rams", (0, 0))[0] <= block_rams


def larger(table: Needs) -> tuple[str, str] | None:
    """The smallest larger device with room for the design, and a board that has it."""
    if "logic_cells" not in table:
        return None
    multiplies = table.get("dsps", (0, 0))[0] > 0  # an HX8K would need logic cells for those
    for device, (cells, block_rams, board) in _LARGER.items():
        grows = cells > table["logic_cells"][1] and not (multiplies and device == "hx8k")
        if grows and has_room(table, cells, block_rams):
            return device, board
    return None
