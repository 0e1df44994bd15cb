"""Searches of `gps-acquire` or `code-search`, back to back, on hardware or by the model alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from despread.models.streams import Ints

if TYPE_CHECKING:
    from despread.boards.link.host import Connection
    from despread.models.cores.code_search import CodeSearch
    from despread.models.cores.gps_acquire import GpsAcquire
    from despread.sim.bench import Bench


class Trial(NamedTuple):
    """One search. `code` is the core's own number, and `rows` are whole periods of its input."""

    code: int
    doppler_hz: float
    rows: Ints


def searched(
    core: GpsAcquire | CodeSearch,
    device: Bench | Connection | None,
    trials: Sequence[Trial],
    done: Callable[[int], object] = lambda count: None,
) -> Ints:
    """`peak`, `lag` and `noise` for each trial. Raises `MismatchError` as soon as the `device` differs."""
    if device is None:
        return _modelled(core, trials, done)
    results = []
    for code, doppler_hz, rows in trials:
        device.control("search", core.search(code, doppler_hz, len(rows) // core.length))
        results.append(device.feed(rows))
        device.check()
        done(1)
    results.append(device.finish())
    device.check()
    return np.concatenate(results)


def _modelled(core: GpsAcquire | CodeSearch, trials: Sequence[Trial], done: Callable[[int], object]) -> Ints:
    """The same numbers in half the time: trials of one input and one bin share their transforms."""
    alike: dict[tuple[int, float], list[int]] = {}
    for at, trial in enumerate(trials):
        alike.setdefault((id(trial.rows), trial.doppler_hz), []).append(at)
    results = np.empty((len(trials), len(core.output.fields)), np.int64)
    for places in alike.values():
        _, doppler_hz, rows = trials[places[0]]
        results[places] = core.result(core.sums(rows, [trials[at].code for at in places], doppler_hz))
        done(len(places))
    return results
