"""The loop filters of one channel, as a program for the one adder that all channels share.

The adder has an operand, which halves in every clock after it is loaded, and a sum. So a product with a
gain is an addition at each of the gain's digits. The model does the same arithmetic without this program,
and needs only its length.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from despread.models.cores.tracker.gains import LOCK_SHIFT, Gain, LoopDesign

WORD_BITS = 3  # they number the words of a channel

_ONE: Gain = ((0, 1),)
_MINUS_ONE: Gain = ((0, -1),)
_FORGET: Gain = ((0, 1), (LOCK_SHIFT, -1))
_LEARN: Gain = ((LOCK_SHIFT, 1),)


class Operand(IntEnum):
    """The channel's words, which lie in a RAM, and then what the other blocks offer."""

    FREQUENCY = 0
    DRIFT = 1
    DELAY = 2
    STEADINESS = 3
    SHARPNESS = 4
    PHASE_ERROR = 8
    FREQUENCY_ERROR = 9
    CODE_ERROR = 10
    STEADY = 11
    SHARP = 12
    START_DOPPLER = 13
    START_DELAY = 14
    CODE_LENGTH = 15


class Result(IntEnum):
    """Where a sum goes. The first five are the channel's words."""

    FREQUENCY = 0
    DRIFT = 1
    DELAY = 2
    STEADINESS = 3
    SHARPNESS = 4
    STEERED_FREQUENCY = 8
    LATCHED_DELAY = 9


class When(IntEnum):
    """The turns of a channel in which a term counts."""

    ALWAYS = 0
    STARTING = 1
    RUNNING = 2  # it is not starting
    SUMS = 3  # a code period has ended
    NO_SUMS = 4  # it is running, and none has
    PULLING = 5  # it has sums, and the frequency loop runs alone
    ASSISTING = 6  # the frequency loop runs beside the phase loop
    PHASE_LOOP = 7
    YOUNG = 8  # it has sums, within the time of the pull-in
    SETTLING = 9
    NEGATIVE = 10  # the sum so far


class Operation(IntEnum):
    WAIT = 0
    LOAD = 1
    ADD = 2
    SUBTRACT = 3
    STORE = 4  # and clear the sum


class Instruction(NamedTuple):
    """`argument` is the operand to load, when to add or subtract, or the result to store."""

    operation: Operation
    argument: int = 0


Term = tuple[When, Operand, Gain]


def equations(loops: LoopDesign) -> list[tuple[Result, list[Term]]]:
    """Each result, as a sum of terms. A stored word can be loaded again from the third clock on."""
    gains = loops.gains
    return [
        (Result.LATCHED_DELAY, [(When.ALWAYS, Operand.DELAY, _ONE)]),
        (
            Result.FREQUENCY,
            [
                (When.STARTING, Operand.START_DOPPLER, _ONE),
                (When.RUNNING, Operand.FREQUENCY, _ONE),
                (When.PULLING, Operand.FREQUENCY_ERROR, gains.pull_in),
                (When.ASSISTING, Operand.FREQUENCY_ERROR, gains.assist),
                (When.PHASE_LOOP, Operand.PHASE_ERROR, gains.phase_integral),
            ],
        ),
        (
            Result.STEERED_FREQUENCY,
            [
                (When.PHASE_LOOP, Operand.PHASE_ERROR, gains.phase_kick),
                (When.ALWAYS, Operand.FREQUENCY, _ONE),
            ],
        ),
        (Result.STEADINESS, _average(Operand.STEADINESS, Operand.STEADY)),
        (Result.SHARPNESS, _average(Operand.SHARPNESS, Operand.SHARP)),
        (
            Result.DRIFT,
            [(When.RUNNING, Operand.DRIFT, _ONE), (When.SUMS, Operand.CODE_ERROR, gains.code_integral)],
        ),
        (
            Result.DELAY,
            [
                (When.STARTING, Operand.START_DELAY, _ONE),
                (When.RUNNING, Operand.DELAY, _ONE),
                (When.ALWAYS, Operand.DRIFT, gains.drift),
                (When.ALWAYS, Operand.FREQUENCY, gains.aiding),
                (When.SUMS, Operand.CODE_ERROR, gains.code_kick),
                (When.YOUNG, Operand.CODE_ERROR, gains.code_pull_in),
                (When.SETTLING, Operand.CODE_ERROR, gains.code_settling),
                # Back into the code's length.
                (When.ALWAYS, Operand.CODE_LENGTH, _MINUS_ONE),
                (When.NEGATIVE, Operand.CODE_LENGTH, _ONE),
                (When.NEGATIVE, Operand.CODE_LENGTH, _ONE),
            ],
        ),
    ]


def _average(word: Operand, value: Operand) -> list[Term]:
    return [(When.NO_SUMS, word, _ONE), (When.SUMS, word, _FORGET), (When.SUMS, value, _LEARN)]


def assemble(loops: LoopDesign) -> list[Instruction]:
    """An instruction for each clock."""
    program: list[Instruction] = []
    for result, terms in equations(loops):
        for when, operand, gain in terms:
            program += _product(when, operand, gain)
        program.append(Instruction(Operation.STORE, result))
    return program


def _product(when: When, operand: Operand, gain: Gain) -> Iterator[Instruction]:
    if not gain:
        return
    if when is When.NEGATIVE:  # the term before must have reached the sum
        yield Instruction(Operation.WAIT)
    yield Instruction(Operation.LOAD, operand)
    signs = dict(gain)
    for shift in range(max(signs) + 1):
        if shift in signs:
            yield Instruction(Operation.ADD if signs[shift] > 0 else Operation.SUBTRACT, when)
        else:
            yield Instruction(Operation.WAIT)
