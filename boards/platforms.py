"""The boards that `despread build` knows by name, and the way to any other in amaranth-boards."""

from __future__ import annotations

import difflib
import importlib
import inspect
import pkgutil
import re
from dataclasses import dataclass
from typing import Any

from despread.models.errors import InputError


@dataclass(frozen=True)
class Board:
    """A board: its amaranth-boards platform as `module.Class`, and what that does not say about it."""

    name: str
    description: str
    device: str
    platform: str
    baud: int = 115_200  # what any USB serial bridge can do
    leds: tuple[int, int] | None = None  # the `led` resources for passed and failed

    def open(self) -> Any:
        """A fresh platform: Amaranth builds once with each."""
        module, name = self.platform.split(".")
        return getattr(importlib.import_module(f"amaranth_boards.{module}"), name)()


BOARDS = {
    board.name: board
    for board in (
        Board("icebreaker", "iCEBreaker", "up5k", "icebreaker.ICEBreakerPlatform", 3_000_000, (1, 0)),
        Board(
            "hx8k-breakout",
            "Lattice iCE40-HX8K breakout board",
            "hx8k",
            "ice40_hx8k_b_evn.ICE40HX8KBEVNPlatform",
            3_000_000,
            (0, 7),
        ),
        Board("icestick", "Lattice iCEstick", "hx1k", "icestick.ICEStickPlatform", 3_000_000, (4, 0)),
        Board("ulx3s", "ULX3S with an ECP5 12F", "ecp5-12k", "ulx3s.ULX3S_12F_Platform", 1_000_000, (2, 0)),
    )
}


def find_board(name: str) -> Board:
    """One of `BOARDS`, or an iCE40 or ECP5 platform of amaranth-boards by its module or its class."""
    if name.lower() in BOARDS:
        return BOARDS[name.lower()]
    platforms = _platforms()
    matches = [path for path in platforms if _key(name) in map(_key, (path, *path.split(".")))]
    if exact := [path for path in matches if _key(name) == _key(path.split(".")[1])]:
        matches = exact
    if len(matches) > 1:
        raise InputError(f"there are several boards called {name}; name one of {_classes(matches)}")
    if not matches:
        names = [*BOARDS, *(part for path in platforms for part in path.split("."))]
        close = difflib.get_close_matches(name, names, n=1)
        raise InputError(
            f"there is no iCE40 or ECP5 board called {name!r}; "
            + (f"did you mean {close[0]}? Otherwise " if close else "")
            + f"use {', '.join(BOARDS)}, or a platform's name in amaranth-boards"
        )
    (path,) = matches
    for board in BOARDS.values():
        if board.platform == path:
            return board
    title = path.split(".")[1]
    device = re.sub(r"^lfe5u-(\d+)f$", r"ecp5-\1k", platforms[path].lower().removeprefix("ice40"))
    return Board(title, title, device, path)


def _platforms() -> dict[str, str]:
    """The device of each iCE40 and ECP5 platform in amaranth-boards."""
    import amaranth_boards

    found = {}
    for entry in pkgutil.iter_modules(amaranth_boards.__path__):
        if entry.ispkg:
            continue
        module = importlib.import_module(f"amaranth_boards.{entry.name}")
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            device = getattr(value, "device", None)
            if inspect.isclass(value) and isinstance(device, str) and device.startswith(("iCE40", "LFE5")):
                found[f"{entry.name}.{name}"] = device
    return found


def _key(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "").removesuffix("platform")


def _classes(paths: list[str]) -> str:
    return ", ".join(path.split(".")[1] for path in paths)
