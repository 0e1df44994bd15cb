"""The core that searches a grid, in a simulator or on a board."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from despread.models.codes.sets import members
from despread.models.cores.code_search import CodeSearch
from despread.models.cores.gps_acquire import GpsAcquire
from despread.models.errors import InputError
from despread.models.signals.systems import CHIP_RATE, SYSTEMS
from despread.models.spec import Spec
from despread.models.streams import Ints
from despread.sim.bench import Bench
from despread.tasks.acquisition.request import Grid, Signal
from despread.tasks.searches import Trial, searched

if TYPE_CHECKING:
    from despread.boards.link.host import Connection

Cell = tuple[Signal, float]  # with its Doppler shift
Rows = Callable[[Signal], Ints]  # the core's input for a signal


class Core:
    """`searches` and `cycles` count all that the core was asked to do. With no `device`, it is the model."""

    def __init__(self, spec: GpsAcquire | CodeSearch, device: Bench | Connection | None) -> None:
        self.spec, self._device = spec, device
        self._numbers = _numbers(spec)
        self.searches = self.cycles = 0

    def sums(self, rows: Ints, signal: Signal, doppler: float) -> Ints:
        """Each lag's sum, which only the model shows."""
        return self.spec.sums(rows, self._number(signal), doppler)

    def search(
        self, cells: list[Cell], rows: Rows, done: Callable[[int], object] = lambda cells: None
    ) -> Ints:
        """`peak`, `lag` and `noise` for each cell, searched back to back."""
        trials = [Trial(self._number(signal), doppler, rows(signal)) for signal, doppler in cells]
        self.searches += len(trials)
        self.cycles += self.spec.cycles(len(trials), len(trials[0].rows) // self.spec.length)
        return searched(self.spec, self._device, trials, done)

    def _number(self, signal: Signal) -> int:
        return self._numbers[signal.system.code(signal.prn)]


@contextmanager
def opened(grid: Grid, backend: str | Connection) -> Iterator[Core]:
    """A core for the grid, on a simulator by its name, or on a board that has passed `check_board`."""
    if not isinstance(backend, str):
        assert isinstance(backend.spec, GpsAcquire | CodeSearch)
        yield Core(backend.spec, backend)
        return
    # Every PRN is stored, so that one compiled simulator serves any choice of them.
    spec = GpsAcquire() if _is_gps(grid) else CodeSearch(code=_codes(grid), boc=grid.systems[0].boc)
    with nullcontext() if backend == "model" else Bench(spec, backend) as bench:
        yield Core(spec, bench)


def check_board(spec: Spec, grids: list[Grid]) -> None:
    """A board holds one core, which must store every code that is asked for."""
    grid, *others = grids
    if others:
        raise InputError(
            f"a board holds one core, and {others[0].systems[0].title} needs its own; "
            f"search it apart from --system {','.join(each.name for each in grid.systems)}"
        )
    stored, boc = _numbers(spec), grid.systems[0].boc
    if any(system.code(prn) not in stored for system, prn in grid.signals) or (
        isinstance(spec, CodeSearch) and (spec.boc, spec.chip_rate) != (boc, CHIP_RATE)
    ):
        core = "gps-acquire" if _is_gps(grid) else f'code-search --code "{_codes(grid)}"{" --boc" * boc}'
        raise InputError(
            f"the board holds a {spec.name} that cannot make this search; use `despread build {core}`"
        )


def _is_gps(grid: Grid) -> bool:
    return grid.systems == [SYSTEMS["gps"]]


def _codes(grid: Grid) -> str:
    return " ".join(each.codes for each in grid.systems)


def _numbers(spec: Spec) -> dict[str, int]:
    """The number by which a core knows each of its codes."""
    if isinstance(spec, CodeSearch):
        return {name: number for number, name in enumerate(members(spec.code))}
    gps = SYSTEMS["gps"]
    holds_gps = isinstance(spec, GpsAcquire) and spec.chips == gps.chips
    return {gps.code(prn): prn for prn in gps.prns if holds_gps}
