"""Refusing a design that would crowd its chip, before the placer spends many minutes on it."""

from __future__ import annotations

from contextlib import suppress

from despread.boards.flow.fit import WORTH_PLACING
from despread.models.chains.chain import Chain
from despread.models.errors import InputError
from despread.models.spec import Spec

LINK_CELLS, LINK_RAMS = 450, 2
_UP5K_CELLS = 5280
_SELF_TEST_CELLS = 400
_SPACINGS = (8, 16, 32, 64)
_LARGER_BOARD = "ulx3s"


def check_room(spec: Spec, device: str, *, link: bool) -> None:
    """Only the receivers come near a UP5K's size with their defaults, and state their `board_cells`."""
    room = WORTH_PLACING * _UP5K_CELLS - _SELF_TEST_CELLS - link * LINK_CELLS
    if device != "up5k" or spec.board_cells <= room:
        return
    fixes = [f"--board {_LARGER_BOARD}"]
    for spacing in (each for each in _SPACINGS if each > spec.input_spacing):
        with suppress(InputError):
            if _spaced(spec, spacing).board_cells <= room:
                fixes.insert(0, f"--input-spacing {spacing}, if your samples are that many clocks apart")
                break
    raise InputError(
        f"the design needs about {round(spec.board_cells, -2)} logic cells, and a UP5K has room for "
        f"{round(room, -2):.0f}; use {', or '.join(fixes)}"
    )


def _spaced(spec: Spec, spacing: int) -> Spec:
    """As the flag would make it. In a chain it is the first stage's, and no flag reaches a stored stage."""
    if isinstance(spec, Chain) and not spec.stages[0].is_stored:
        first, *rest = spec.stages
        return Chain(first.refit(input_spacing=spacing), *rest, fpga=spec.fpga)
    return spec.refit(input_spacing=spacing)
