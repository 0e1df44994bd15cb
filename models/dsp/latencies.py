"""The clocks that each shared block takes. A core's latency is a sum of these and of its own blocks'."""

from __future__ import annotations

REGISTER = 1
RAM_READ = 1
DELAY_LINE = RAM_READ + REGISTER
COMPARISON = 1
RUNNING_MAXIMUM = COMPARISON + REGISTER
# A block RAM may lie across the chip, so its word gets a register before the one that may clear it.
RAM_ACCUMULATOR_LEAD = RAM_READ + 2 * REGISTER
RAM_ACCUMULATOR = REGISTER
RUNNING_SUM = 3 * REGISTER  # the term's, and one for each half of the carry chain
PHASE_ACCUMULATOR = REGISTER
DSP_PRODUCT = 2 * REGISTER  # a multiplier block has a register on each side

SECTOR_PRODUCT = 3 * REGISTER  # two multiples, their sum, and its sign
SECTOR_MIXER = SECTOR_PRODUCT + REGISTER
# The blocks of a serial FIR filter.
PROGRAM = 2 * REGISTER  # the counter, and the table that it reads
HISTORY = REGISTER + RAM_READ  # the address, and the word
FOLD = 2 * REGISTER  # the two samples, and their sum
HORNER = 3 * REGISTER  # the term, its plane's sum, and the total


def tree_depth(terms: int) -> int:
    """The rounds that join so many terms in pairs. An adder tree takes a clock for each."""
    return (terms - 1).bit_length()


def product_latency(bits: int) -> int:
    """Clocks through a pipelined multiplier by `bits` bits: the partial products and their adder tree."""
    return REGISTER + tree_depth(bits)


def serial_product_latency(bits: int) -> int:
    """Clocks through a serial multiplier: its operands' registers, a row's, and a sum for each bit."""
    return 2 * REGISTER + bits


def magnitude_latency(complex: bool, signed: bool = True) -> int:
    """Clocks for the size of a sample. That of I and Q sorts them, and then takes three sums."""
    absolute = 1 + signed
    return absolute + complex * (COMPARISON + REGISTER + 3)


def tournament_latency(players: int) -> int:
    """Clocks to find the greatest of so many values. Each round compares, and then chooses."""
    return tree_depth(players) * (COMPARISON + REGISTER)
