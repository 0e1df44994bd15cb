"""The navigation systems that share the L1 band. All have one carrier and one chip rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from despread.models.codes import chips
from despread.models.codes.checks import Chips
from despread.models.codes.satellites import GALILEO_PRNS, QZSS_PRNS, SBAS_PRNS
from despread.models.errors import InputError

L1_HZ = 1575.42e6
CHIP_RATE = 1.023e6


@dataclass(frozen=True)
class System:
    """`name` is also the kind of its codes. With `boc`, each chip c is sent as +c and then -c."""

    name: str
    title: str
    prns: range
    chips: int
    boc: bool
    periods_per_symbol: int

    @property
    def period_ms(self) -> int:
        return round(1000 * self.chips / CHIP_RATE)

    def code(self, prn: int) -> str:
        """The name of a satellite's code, such as `sbas:128`."""
        return f"{self.name}:{prn}"

    @property
    def codes(self) -> str:
        """The set of all its codes, such as `gps:1-32`."""
        return f"{self.name}:{self.prns[0]}-{self.prns[-1]}"

    def half_chips(self, prn: int) -> Chips:
        """One period of a satellite's code as it is sent, with two values for each chip."""
        return np.outer(chips(self.code(prn)), [1, -1 if self.boc else 1]).ravel()


SYSTEMS = {
    each.name: each
    for each in (
        System("gps", "GPS", range(1, 33), 1023, boc=False, periods_per_symbol=20),
        System("sbas", "SBAS", SBAS_PRNS, 1023, boc=False, periods_per_symbol=2),
        System("qzss", "QZSS", QZSS_PRNS, 1023, boc=False, periods_per_symbol=20),
        System("galileo", "Galileo", GALILEO_PRNS, 4092, boc=True, periods_per_symbol=1),
    )
}


def system_named(name: str) -> System:
    if not isinstance(name, str) or name not in SYSTEMS:
        raise InputError(f"there is no system {name!r:.40}; use one of {', '.join(SYSTEMS)}")
    return SYSTEMS[name]


@dataclass(frozen=True)
class Satellite:
    """`code_phase_chips` is the delay from the first sample to the start of the next code period."""

    prn: int
    doppler_hz: float
    code_phase_chips: float
    cn0_dbhz: float
    system: str = "gps"
