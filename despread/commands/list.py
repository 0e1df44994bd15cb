"""`despread list`: cores, boards and devices."""

from __future__ import annotations

import argparse
from typing import Any

from despread.catalogue import CORES, spec_class
from despread.commands.parser import Example
from despread.console import print_json, print_table

ABOUT = (
    "`despread list` prints the cores with their presets, the boards that `despread build` knows, and the "
    "FPGAs (devices) that `despread report` measures on."
)
EXAMPLE = Example("Print the three lists.", "despread list")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")


def run(args: argparse.Namespace) -> int:
    from despread.boards.flow.devices import DEVICES
    from despread.boards.platforms import BOARDS

    listing: dict[str, list[dict[str, Any]]] = {
        "cores": [
            {"name": name, "description": entry.summary, "presets": list(spec_class(name).presets)}
            for name, entry in CORES.items()
        ],
        "boards": [
            {"name": name, "description": board.description, "device": board.device}
            for name, board in BOARDS.items()
        ],
        "devices": [{"name": name, "description": device.description} for name, device in DEVICES.items()],
    }
    if args.json:
        print_json(listing)
        return 0
    for title, entries in listing.items():
        print_table(list(entries[0]), [list(entry.values()) for entry in entries], title.capitalize())
    return 0
