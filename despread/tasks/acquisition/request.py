"""What to search for, checked, and shared out among the cores that can search for it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from despread.models.cores.gps_acquire import MAX_DOPPLER, MAX_PERIODS
from despread.models.errors import InputError
from despread.models.signals.systems import SYSTEMS, System, system_named

# Half the width of a millisecond's main lobe: at most 0.9 dB is lost between bins.
BIN_HZ = 500
# A period of 4 ms would need 125 Hz for that. But Galileo's symbols widen the lobe, and the host then finds
# the top of it, so bins twice as far apart cost little.
_LONG_CODE_BIN_HZ = 250


class Signal(NamedTuple):
    system: System
    prn: int

    def __str__(self) -> str:
        return f"PRN {self.prn}" if self.system.name == "gps" else f"{self.system.title} PRN {self.prn}"


@dataclass(frozen=True)
class Grid:
    """Signals whose codes have one length and shape, so that one core searches for them all, and its bins."""

    signals: list[Signal]
    dopplers: list[float]
    bin_hz: int

    @property
    def systems(self) -> list[System]:
        return list(dict.fromkeys(each.system for each in self.signals))

    @property
    def cells(self) -> int:
        return len(self.signals) * len(self.dopplers)


def grids(
    systems: str | Iterable[str], prns: Iterable[int] | None, doppler: tuple[float, float], ms: int
) -> list[Grid]:
    """A grid for the C/A codes and one for Galileo, as far as they are asked for."""
    chosen = checked_systems(systems)
    if prns is not None and len(chosen) > 1:
        raise InputError(
            f"--prn needs a single system; give --system {chosen[0].name} alone, or leave --prn out"
        )
    shortest = max(each.period_ms for each in chosen)
    if not isinstance(ms, Integral) or not shortest <= ms <= MAX_PERIODS:
        raise InputError(f"--ms {ms} is out of range; use a whole number from {shortest} to {MAX_PERIODS}")
    by_period: dict[int, list[Signal]] = {}
    for system in chosen:
        numbers = system.prns if prns is None else _checked_prns(system, prns)
        by_period.setdefault(system.period_ms, []).extend(Signal(system, prn) for prn in numbers)
    widths = [BIN_HZ if period == 1 else _LONG_CODE_BIN_HZ for period in by_period]
    return [
        Grid(signals, _bins(*doppler, width), width)
        for signals, width in zip(by_period.values(), widths, strict=True)
    ]


def checked_systems(names: str | Iterable[str]) -> list[System]:
    """The systems of a list of names, or of one text with commas, in the order of the table of systems."""
    if isinstance(names, str):
        names = [name.strip().lower() for name in names.split(",")]
    named = {system_named(name) for name in names}
    if not named:
        raise InputError(f"no system is named; use any of {', '.join(SYSTEMS)}")
    return [each for each in SYSTEMS.values() if each in named]


def _checked_prns(system: System, prns: Iterable[int]) -> list[int]:
    valid = f"use {system.prns[0]} to {system.prns[-1]}"
    checked: set[int] = set()
    for prn in prns:
        if not isinstance(prn, Integral) or int(prn) not in system.prns:
            owner = next((each.name for each in SYSTEMS.values() if prn in each.prns), None)
            other = f", or --system {owner}" if owner and isinstance(prn, Integral) else ""
            raise InputError(f"{system.title} has no PRN {prn!r:.20}; {valid}{other}")
        checked.add(int(prn))
    if not checked:
        raise InputError(f"no PRN is named; {valid}")
    return sorted(checked)


def _bins(low: float, high: float, width: int) -> list[float]:
    """Both ends of the range, and the multiples of the bin width between them."""
    if not -MAX_DOPPLER <= low <= high <= MAX_DOPPLER:
        raise InputError(f"--doppler {low:g}:{high:g} is no range within ±{MAX_DOPPLER} Hz; give LOW:HIGH")
    inner = range(math.ceil(low / width) * width, math.floor(high) + 1, width)
    return sorted({*inner, low, high})
