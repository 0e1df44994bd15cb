"""Building a core for a board, and running it there or on the virtual board."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from despread.boards.destination import check_writable, design_must_stay, write_folder
from despread.boards.folder import DESIGN, Build, built_design, read_folder
from despread.boards.link.host import Connection
from despread.boards.link.requests import Port
from despread.boards.link.serial_port import SerialPort
from despread.boards.live import LiveInput
from despread.boards.platforms import Board, find_board
from despread.design_file import design_text, holds_design, load_design
from despread.models.cores.code_search.parameters import LARGEST_BATCH, SearchParameters
from despread.models.errors import InputError
from despread.models.spec import Spec
from despread.sim.virtual.board import VirtualBoard
from despread.sim.virtual.live import VirtualConnection

Where = str | os.PathLike[str]

_UP5K_BATCH = 128


def build_bitstream(
    spec: Spec,
    board: str,
    folder: Where,
    *,
    clock_hz: float | None = None,
    link: bool = True,
    link_baud: int | None = None,
    link_pins: Sequence[str] = (),
    replay: bool | None = None,
    live: LiveInput | None = None,
    seed: int = 1,
) -> Build:
    """Write a build folder. With no `clock_hz`, the core runs a little under the limit of its routing.

    Raises `BuildError` if the design does not fit or misses its clock, and then writes nothing.
    """
    from despread.boards.bitstream import make_bitstream
    from despread.boards.plan import make_plan

    if not 0 <= seed < 1 << 30:
        raise InputError(f"--seed {seed} is out of range; use 0 to {(1 << 30) - 1}")
    target = find_board(board)
    folder = Path(folder)
    keep_design = design_must_stay(folder) and holds_design(folder / DESIGN, spec)
    spec = spec.offered(fpga=target.fpga)
    spec = _sized_for(spec, target) if link else spec
    plan = make_plan(
        spec,
        target,
        clock_hz=clock_hz,
        link=link,
        baud=link_baud,
        link_pins=tuple(link_pins),
        replay=replay,
        live=live,
    )
    check_writable(folder, plan.family, keep_design=keep_design)
    if link and plan.baud is None:
        logging.getLogger("despread").info("%s has no serial port, so no link; --link-pins adds one", board)
    if plan.own_oscillator and (plan.baud or live):
        logging.getLogger("despread").warning(
            "%s runs on the chip's own oscillator, which may be 10 %% off; so may the serial link, "
            "which then fails, and any clock for microphones",
            board,
        )
    build, files = make_bitstream(plan, design_text(spec), seed)
    return write_folder(folder, build, files, keep_design=keep_design)


def _sized_for(spec: Spec, board: Board) -> Spec:
    """A search's default batch is meant for an HX8K. A smaller one gives the same numbers."""
    if board.device != "up5k" or not isinstance(spec, SearchParameters):
        return spec
    # A design file holds the default batch as if it had been asked for.
    if spec.leaves > _UP5K_BATCH and spec.asked.get("batch") in (None, LARGEST_BATCH):
        logging.getLogger("despread").info(
            "using --batch %d, as %d does not fit a UP5K", _UP5K_BATCH, spec.leaves
        )
        return spec.refit(batch=_UP5K_BATCH)
    return spec


def load_build(folder: Where) -> tuple[Spec, Build]:
    """The design in a build folder, and the record of its build."""
    build = read_folder(Path(folder))
    return load_design(built_design(Path(folder))), build


def connect(folder: Where, port: str | None = None) -> Connection:
    """The board that holds this build, on a serial port; with no `port`, the virtual board."""
    spec, build = load_build(folder)
    if not build.link_baud:
        raise InputError(
            f"{folder} was built with no serial link; build it again without --no-link, or with --link-pins"
        )
    line: Port = VirtualBoard(Path(folder), build) if port is None else SerialPort(port, build.link_baud)
    try:
        return (VirtualConnection if port is None else Connection)(spec, build, line)
    except BaseException:
        line.close()
        raise
