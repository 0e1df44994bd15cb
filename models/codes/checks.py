"""What every code must satisfy, wherever it came from."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread.models.errors import InputError

Chips = NDArray[np.int64]

MAX_CHIPS = 65536
MAX_LEVEL = 32767


def check_length(length: int) -> None:
    if length > MAX_CHIPS:
        raise InputError(f"the code has {length} chips; give one of at most {MAX_CHIPS}")


def checked(values: ArrayLike) -> Chips:
    """The values as a read-only array of chips."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("the code has rows of different lengths; give one flat list of chips") from None
    if not array.size:
        raise InputError("the code has no chips; give at least one")
    if array.ndim == 0 or array.size != max(array.shape):
        raise InputError(f"the code has shape {array.shape}; give one row or one column of chips")
    check_length(array.size)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf":
        raise InputError(f"chips must be real whole numbers, at most {MAX_LEVEL} in size; convert them first")
    array = array.astype(np.float64).ravel()
    for bad, fix in (
        (np.isnan(array), "fill in the missing value"),
        (array != np.round(array), "scale and round the chips to whole numbers"),
        (abs(array) > MAX_LEVEL, f"scale the chips to lie within ±{MAX_LEVEL}"),
    ):
        if bad.any():
            raise InputError(f"chip {bad.argmax()} of the code is {array[bad.argmax()]:g}; {fix}")
    if not array.any():
        raise InputError("every chip of the code is 0; give one that is not, or write bits as bits:000")
    result = array.astype(np.int64)
    result.flags.writeable = False
    return result


def from_bits(bits: ArrayLike) -> Chips:
    return checked(2 * np.asarray(bits, np.int64) - 1)


def from_digits(digits: str) -> Chips:
    check_length(len(digits))
    return from_bits([digit == "1" for digit in digits])


def from_hex(digits: str) -> Chips:
    return from_digits(f"{int(digits, 16):0{4 * len(digits)}b}")


def bits_or_levels(values: ArrayLike) -> Chips:
    """Values that are all 0 or 1 are bits; any others are the chips themselves."""
    try:
        array = np.asarray(values)
    except ValueError:
        return checked(values)
    if array.dtype.kind in "biufc" and ((array == 0) | (array == 1)).all():
        return from_bits(array.real)
    return checked(array)
