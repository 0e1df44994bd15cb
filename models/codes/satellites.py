"""The codes that navigation satellites send on L1: C/A for GPS, SBAS and QZSS, and Galileo's E1-B."""

from functools import cache
from importlib.resources import files

from despread.models.codes.checks import Chips, from_hex
from despread.models.codes.registers import ca_code
from despread.models.errors import InputError

# The delay of G2 in chips, by PRN: IS-GPS-200 (Table 3-Ia), RTCA DO-229 and IS-QZSS-PNT.
_GPS_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258, 469, 470, 471),
    *(472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862, 863, 950, 947, 948, 950),
)
_SBAS_DELAYS = (
    *(145, 175, 52, 21, 237, 235, 886, 657, 634, 762, 355, 1012, 176, 603, 130, 359, 595, 68, 386, 797),
    *(456, 499, 883, 307, 127, 211, 121, 118, 163, 628, 853, 484, 289, 811, 202, 1021, 463, 568, 904),
)
_QZSS_DELAYS = (339, 208, 711, 189, 263, 537, 663, 942, 173, 900)

SBAS_PRNS = range(120, 120 + len(_SBAS_DELAYS))
QZSS_PRNS = range(193, 193 + len(_QZSS_DELAYS))
GALILEO_PRNS = range(1, 51)


def gps_ca(prn: int) -> Chips:
    """The 1023 chips of a GPS satellite's C/A code."""
    return ca_code(_GPS_DELAYS[_place("GPS C/A", prn, range(1, 1 + len(_GPS_DELAYS)))])


def sbas_ca(prn: int) -> Chips:
    return ca_code(_SBAS_DELAYS[_place("SBAS", prn, SBAS_PRNS)])


def qzss_ca(prn: int) -> Chips:
    return ca_code(_QZSS_DELAYS[_place("QZSS C/A", prn, QZSS_PRNS)])


def galileo_e1b(prn: int) -> Chips:
    """The 4092 chips of a Galileo satellite's E1-B code, without the subcarrier. No register makes them."""
    return from_hex(_galileo_codes()[_place("Galileo E1-B", prn, GALILEO_PRNS)])


@cache
def _galileo_codes() -> list[str]:
    lines = files(__package__).joinpath("galileo_e1b.txt").read_text("ascii").splitlines()
    return [line for line in lines if not line.startswith("#")]


def _place(signal: str, prn: int, prns: range) -> int:
    if prn not in prns:
        raise InputError(f"there is no {signal} code for PRN {prn}; use {prns[0]} to {prns[-1]}")
    return prns.index(prn)
