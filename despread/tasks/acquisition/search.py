"""The search over systems, PRNs and Doppler bins."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from despread import plots
from despread.captures import Capture, as_capture, refuse_to_replace
from despread.models.errors import InputError
from despread.models.signals.systems import Satellite
from despread.sim.bench import check_backend
from despread.tasks.acquisition import drawing, request, strong
from despread.tasks.acquisition.cleaning import on_a_line
from despread.tasks.acquisition.core import Core, check_board, opened
from despread.tasks.acquisition.front_end import Periods, prepare
from despread.tasks.acquisition.request import BIN_HZ, Grid, Signal
from despread.tasks.acquisition.slips import unbroken
from despread.tasks.acquisition.sweep import Sighting, Sweep

if TYPE_CHECKING:
    from despread.boards.link.host import Connection

FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class Acquisition:
    """The satellites found, by system and PRN, and the size of the search behind them.

    `ms` milliseconds were summed. `grids` has each core's PRNs, bins and milliseconds. `cycles` is the
    clocks of all their `searches`, with those beyond the bins and those of a part of the capture.
    """

    satellites: list[Satellite]
    cycles: int
    searches: int
    ms: int
    grids: list[tuple[int, int, int]]


class Found(NamedTuple):
    """One grid's `satellites`, the signals among them that lie `outside` its bins, and its whole `sweep`."""

    satellites: list[Satellite]
    outside: list[Signal]
    sweep: Sweep

    def note_outside(self, capture: Capture) -> None:
        for signal in self.outside:
            capture.note(f"{signal} lies outside the Doppler range, as others may; widen --doppler")


def acquire(
    capture: Capture | str | os.PathLike[str],
    *,
    systems: str | Iterable[str] = "gps",
    prns: Iterable[int] | None = None,
    doppler: tuple[float, float] = (-5000, 5000),
    ms: int = 20,
    false_alarm: float = FALSE_ALARM,
    backend: str | Connection = "model",
    plot: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Acquisition:
    """Search a capture with `gps-acquire` or `code-search`, on a simulator by its name or on a board.

    `systems` is any of "gps", "sbas", "qzss" and "galileo", as a list or with commas. `prns` chooses among
    a single system's satellites. `false_alarm` is the chance that the whole search lists a satellite that
    is not there. `plot` names a file to draw the search in. Raises `MismatchError` if the hardware differs
    from its model.
    """
    capture = as_capture(capture)
    refuse_to_replace(capture, plot)
    if plot is not None:
        plots.plot_format(plot)
    grids = request.grids(systems, prns, doppler, ms)
    if not 1e-12 <= false_alarm < 1:
        raise InputError(f"--false-alarm {false_alarm} is out of range; use a chance from 1e-12 to below 1")
    if isinstance(backend, str):
        check_backend(backend)
    else:
        check_board(backend.spec, grids)

    satellites, sweeps = [], []
    for found in search_grids(capture, grids, ms, false_alarm / len(grids), backend, progress):
        found.note_outside(capture)
        satellites += found.satellites
        sweeps.append(found.sweep)

    if plot is not None:
        with plots.figure(plot, drawing.size(sweeps)) as figure:
            drawing.draw(figure, satellites, sweeps)
    sizes = [(*each.ratios.shape, each.periods.ms * len(each.periods)) for each in sweeps]
    return Acquisition(
        satellites=satellites,
        cycles=sum(each.core.cycles for each in sweeps),
        searches=sum(each.core.searches for each in sweeps),
        ms=max(summed for *_, summed in sizes),
        grids=sizes,
    )


def search_grids(
    capture: Capture,
    grids: list[Grid],
    ms: int,
    false_alarm: float,
    backend: str | Connection,
    progress: Callable[[float], object],
) -> Iterator[Found]:
    """What each grid holds, with this chance of a `false_alarm` in each. A bad capture is refused at once."""
    by_period: dict[int, list[Periods]] = {}  # codes of one length take the same samples
    if len(grids) > 1:
        capture.hold()
    for system in (grid.systems[0] for grid in grids):
        if system.period_ms not in by_period:
            by_period[system.period_ms] = prepare(capture, ms, system)
    prepared = [by_period[grid.systems[0].period_ms] for grid in grids]
    _check_channels(capture, prepared[0][0])
    work = sum(
        grid.cells * each.samples.size for grid, parts in zip(grids, prepared, strict=True) for each in parts
    )

    def found(grid: Grid, parts: list[Periods]) -> Found:
        with opened(grid, backend) as core:
            sightings, whole = _search(
                core, grid, parts, false_alarm, capture.note, lambda done: progress(done / work)
            )
        clearest = {each.signal: each.satellite for each in sorted(sightings, key=attrgetter("margin"))}
        satellites = [clearest[signal] for signal in grid.signals if signal in clearest]
        return Found(satellites, [each.signal for each in sightings if each.outside], whole)

    return map(found, grids, prepared)


def _search(
    core: Core,
    grid: Grid,
    prepared: list[Periods],
    false_alarm: float,
    note: Callable[[str], None],
    done: Callable[[int], object],
) -> tuple[list[Sighting], Sweep]:
    """What one core sees, in all the periods and in parts of them; and its sweep of them all.

    `done` is told of the samples that the core has taken.
    """
    periods, *parts = prepared

    def sweep(part: Periods, chance: float, shown: bool = True) -> Sweep:
        return Sweep(core, grid, part, chance, lambda cells: done(shown * cells * part.samples.size))

    chance = false_alarm / len(prepared)
    whole = sweep(periods, chance)
    sightings = list(whole.sightings(note))
    stretches = unbroken(whole, max(sightings, key=attrgetter("margin"))) if sightings else [periods]
    if len(stretches) > 1:
        times = ", ".join(f"{1000 * each.starts[0] / each.rate:.0f}" for each in stretches[1:])
        note(f"the code jumps near {times} ms, as when samples are dropped; each stretch is searched apart")
        chance = false_alarm / len(stretches)
        return [
            each for part in stretches for each in sweep(part, chance, bool(parts)).sightings(note)
        ], whole
    return sightings + [each for part in parts for each in sweep(part, chance).sightings(note)], whole


def _check_channels(capture: Capture, periods: Periods) -> None:
    """Samples on a line hide the Doppler's sign, and their noise passes the threshold in the bin at 0 Hz.

    A generated satellite with no Doppler and little noise lies on a line too, and is searched.
    """
    if on_a_line(periods.samples[periods.shares == periods.shares.max()]) and not any(
        abs(each.doppler) < BIN_HZ / 2 for each in strong.survey(periods).values()
    ):
        raise capture.refusal(
            "its I and Q hold one real signal, as when one is dead or a copy of the other; "
            "record both, or give --if HZ if the carrier is not at 0 Hz"
        )
