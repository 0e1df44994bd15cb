"""Spreading codes and sync words, by name: `chips("gps:5")`.

The first chip is the first in time. Bit 1 is +1 and bit 0 is -1.
"""

from despread.models.codes.checks import MAX_CHIPS, MAX_LEVEL
from despread.models.codes.golay import IEEE_80211AD, GolayPair
from despread.models.codes.ls import LsCode
from despread.models.codes.names import KINDS, canonical, chips, golay_member, ls_code
from despread.models.codes.registers import gold, kasami, m_sequence
from despread.models.codes.satellites import gps_ca

__all__ = [
    "IEEE_80211AD",
    "KINDS",
    "MAX_CHIPS",
    "MAX_LEVEL",
    "GolayPair",
    "LsCode",
    "canonical",
    "chips",
    "golay_member",
    "gold",
    "gps_ca",
    "kasami",
    "ls_code",
    "m_sequence",
]
