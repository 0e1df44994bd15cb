"""Codes from linear-feedback shift registers: m-sequences, Gold, Kasami and GPS C/A."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from despread.models.codes.checks import Chips, from_bits
from despread.models.errors import InputError

Bits = NDArray[np.uint8]

# One maximal register of each degree: the first sequence of every Gold and Kasami set.
MAXIMAL_TAPS = {
    2: (2, 1),
    3: (3, 1),
    4: (4, 1),
    5: (5, 2),
    6: (6, 1),
    7: (7, 3),
    8: (8, 4, 3, 2),
    9: (9, 4),
    10: (10, 3),
    11: (11, 2),
    12: (12, 6, 4, 1),
    13: (13, 4, 3, 1),
    14: (14, 10, 6, 1),
    15: (15, 1),
    16: (16, 12, 3, 1),
}


def m_sequence(taps: Sequence[int]) -> Chips:
    """One period of `s[t] = XOR of s[t - tap]`, whose first `max(taps)` bits are ones.

    That is the last stage of a Fibonacci register which starts as all ones. A tap 0, the constant term
    of the polynomial, may be written or left out.
    """
    stages = tuple(sorted((tap for tap in taps if tap), reverse=True))
    if not stages or stages[-1] < 0 or stages[0] not in MAXIMAL_TAPS or len(set(stages)) < len(stages):
        raise InputError("an m-sequence needs distinct positive taps, the largest from 2 to 16; try mseq:7,6")
    return from_bits(_register(stages))


def gold(degree: int, index: int) -> Chips:
    """Code `index` of the 2^n + 1 in a Gold set: u, v, then u XOR v advanced by `index - 2` chips.

    v is u decimated by 3 (odd n) or 5 (even n), a preferred pair, in the phase that starts with n ones.
    """
    if degree not in MAXIMAL_TAPS or degree < 3 or degree % 4 == 0:
        raise InputError(f"there is no Gold set of degree {degree}; use 3, 5, 6, 7, 9, 10, 11, 13, 14 or 15")
    _check_index("Gold", degree, index, 2**degree + 1)
    u = _register(MAXIMAL_TAPS[degree])
    v = _decimate(u, 3 if degree % 2 else 5)
    v = np.roll(v, -np.tile(v, 2).tobytes().index(b"\1" * degree))
    return from_bits((u, v)[index] if index < 2 else u ^ np.roll(v, 2 - index))


def kasami(degree: int, index: int) -> Chips:
    """Code `index` of the 2^(n/2) in a small Kasami set: u, then u XOR w advanced by `index - 1` chips.

    w is u decimated by 2^(n/2) + 1.
    """
    if degree not in MAXIMAL_TAPS or degree < 4 or degree % 2:
        raise InputError(f"there is no Kasami set of degree {degree}; use an even degree from 4 to 16")
    size = 1 << degree // 2
    _check_index("Kasami", degree, index, size)
    u = _register(MAXIMAL_TAPS[degree])
    return from_bits(u ^ np.roll(_decimate(u, size + 1), 1 - index) if index else u)


def ca_code(delay: int) -> Chips:
    """The 1023 chips of a C/A code: G1 XOR G2, which is delayed by this many chips."""
    return from_bits(_register((10, 3)) ^ np.roll(_register((10, 9, 8, 6, 3, 2)), delay))


@lru_cache(maxsize=32)
def _register(taps: tuple[int, ...]) -> Bits:
    degree = taps[0]
    ones = (1 << degree) - 1
    feedback = sum(1 << tap - 1 for tap in taps)
    state = ones
    bits: list[int] = []
    while not bits or state != ones:
        bits.append(state >> degree - 1)
        state = state << 1 & ones | (state & feedback).bit_count() & 1
    if len(bits) != ones:
        given, good = (",".join(map(str, each)) for each in (taps, MAXIMAL_TAPS[degree]))
        raise InputError(
            f"the taps {given} repeat after {len(bits)} chips, not {ones}, so they give no m-sequence; "
            f"try mseq:{good}"
        )
    return np.array(bits, np.uint8)


def _decimate(bits: Bits, step: int) -> Bits:
    return bits[np.arange(len(bits)) * step % len(bits)]


def _check_index(family: str, degree: int, index: int, size: int) -> None:
    if not 0 <= index < size:
        raise InputError(f"the {family} set of degree {degree} has no code {index}; use 0 to {size - 1}")
