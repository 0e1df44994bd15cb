"""The text that names a code, such as `gold:7,3`."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from despread.models.codes.checks import (
    MAX_LEVEL,
    Chips,
    bits_or_levels,
    check_length,
    checked,
    from_digits,
    from_hex,
)
from despread.models.codes.files import read_code
from despread.models.codes.golay import IEEE_80211AD, GolayPair
from despread.models.codes.ls import LsCode
from despread.models.codes.registers import gold, kasami, m_sequence
from despread.models.codes.satellites import galileo_e1b, gps_ca, qzss_ca, sbas_ca
from despread.models.errors import InputError

_BARKER = {2: "10", 3: "110", 4: "1101", 5: "11101", 7: "1110010", 11: "11100010010", 13: "1111100110101"}
_INTEGER = r"[+-]?[0-9]{1,18}"


class Kind(NamedTuple):
    """One kind of code: what follows its colon, in words and as a pattern, and how to make the chips."""

    syntax: str
    example: str
    pattern: str
    make: Callable[[str], Chips]


def chips(code: str | Sequence[int] | NDArray[Any]) -> Chips:
    """The chips of a code, earliest first, as a read-only array. A sequence of 0 and 1 is taken as bits."""
    if not isinstance(code, str):
        return bits_or_levels(code)
    kind, argument = _split(code)
    return read_code(argument) if kind == "file" else _make(kind, argument)


def canonical(code: str | Sequence[int] | NDArray[Any]) -> str:
    """Checked text for a code that needs no file. A name stays; a file or a sequence is written out.

    A sequence of nothing but 0 and 1 is taken as bits.
    """
    values = chips(code)
    if isinstance(code, str):
        kind, argument = _split(code)
        if kind != "file":
            return f"{kind}:{argument}"
    if (abs(values) == 1).all():
        return "bits:" + "".join("01"[chip > 0] for chip in values.tolist())
    return "chips:" + ",".join(map(str, values.tolist()))


def golay_member(code: str) -> tuple[GolayPair, str]:
    """The pair that an `80211ad:` or `golay:` code belongs to, and which member it is: "a" or "b"."""
    kind, argument = _split(code)
    if kind == "80211ad":
        return IEEE_80211AD[int(argument[1:])], argument[0]
    if kind != "golay":
        raise InputError(f"{brief(code)!r} names no Golay pair; write it like 80211ad:a128 or golay:a256")
    if "," not in argument:
        return GolayPair.of_length(int(argument[1:])), argument[0]
    stages = _integers(argument[2:])
    return GolayPair(tuple(map(abs, stages)), tuple(-1 if stage < 0 else 1 for stage in stages)), argument[0]


def ls_code(code: str) -> LsCode:
    """The parts of an `ls:` code."""
    kind, argument = _split(code)
    if kind != "ls":
        raise InputError(f"{brief(code)!r} is no LS code; write it like ls:4,256,255,0")
    size, length, gap, index, *pi = argument.split(",")
    return LsCode(int(size), int(length), int(gap), int(index), tuple(map(int, "".join(pi))))


@lru_cache(maxsize=256)
def _make(kind: str, argument: str) -> Chips:
    return KINDS[kind].make(argument)


def _split(code: str) -> tuple[str, str]:
    """The kind and its argument, in lower case, without spacing and known to be well formed."""
    kind, colon, argument = code.strip().partition(":")
    kind = kind.strip().lower()
    if not colon or kind not in KINDS:
        examples = ", ".join(f"{name}:{each.example}" for name, each in KINDS.items())
        raise InputError(f"{brief(code)!r} is not a code; write it like one of {examples}")
    if kind in ("bits", "hex"):
        argument = re.sub(r"[\s_,]", "", argument.lower()).removeprefix("0b" if kind == "bits" else "0x")
    elif kind != "file":
        argument = ",".join(part.strip() for part in argument.lower().strip("[] ").split(","))
    if not re.fullmatch(KINDS[kind].pattern, argument):
        syntax, example = KINDS[kind][:2]
        raise InputError(f"{brief(code)!r} is malformed; write {kind}:{syntax}, like {kind}:{example}")
    return kind, argument


def brief(code: str) -> str:
    """A code's text, short enough for a message or a title."""
    return code if len(code) <= 40 else code[:37] + "..."


def _integers(argument: str) -> list[int]:
    return [int(part) for part in argument.split(",")]


def _barker(argument: str) -> Chips:
    if int(argument) not in _BARKER:
        raise InputError(f"there is no Barker code of length {argument}; use 2, 3, 4, 5, 7, 11 or 13")
    return from_digits(_BARKER[int(argument)])


def _golay(code: str) -> Chips:
    pair, member = golay_member(code)
    return pair.a if member == "a" else pair.b


def _sine(argument: str) -> Chips:
    length, cycles, amplitude = map(float, argument.split(","))
    check_length(int(length))
    if not 1 <= amplitude <= MAX_LEVEL:
        raise InputError(f"the sine's amplitude is {amplitude:.0f}; use 1 to {MAX_LEVEL}")
    wave = amplitude * np.sin(2 * np.pi * (cycles * np.arange(length) % length) / length)
    # The first rounding makes exact halves exact, so that they round alike in both half-waves on any machine.
    return checked(np.round(np.round(wave, 8)))


def _list(count: str) -> str:
    return f"{_INTEGER}(?:,{_INTEGER}){count}"


KINDS = {
    "gps": Kind("PRN", "5", _INTEGER, lambda text: gps_ca(int(text))),
    "sbas": Kind("PRN", "128", _INTEGER, lambda text: sbas_ca(int(text))),
    "qzss": Kind("PRN", "194", _INTEGER, lambda text: qzss_ca(int(text))),
    "galileo": Kind("PRN", "7", _INTEGER, lambda text: galileo_e1b(int(text))),
    "mseq": Kind("TAP,TAP,...", "8,4,3,2", _list("*"), lambda text: m_sequence(_integers(text))),
    "gold": Kind("DEGREE,INDEX", "7,3", _list(""), lambda text: gold(*_integers(text))),
    "kasami": Kind("DEGREE,INDEX", "8,2", _list(""), lambda text: kasami(*_integers(text))),
    "barker": Kind("LENGTH", "13", _INTEGER, _barker),
    "80211ad": Kind(
        "a or b, then 32, 64 or 128", "a128", "[ab](?:32|64|128)", lambda text: _golay(f"80211ad:{text}")
    ),
    "golay": Kind(
        "a or b, then a length or ,±DELAY,±DELAY,...",
        "a256",
        f"[ab](?:[0-9]{{1,18}}|,{_list('*')})",
        lambda text: _golay(f"golay:{text}"),
    ),
    "ls": Kind(
        "SIZE,LENGTH,GAP,INDEX[,PI]",
        "4,256,255,0",
        _list("{3}") + "(?:,[01]+)?",
        lambda text: ls_code(f"ls:{text}").chips,
    ),
    "sine": Kind(
        "LENGTH,CYCLES,AMPLITUDE", "32,1,7", rf"[0-9]{{1,18}},{_INTEGER}(?:\.[0-9]+)?,{_INTEGER}", _sine
    ),
    "bits": Kind("BITS", "1110010", "[01]+", from_digits),
    "hex": Kind("DIGITS", "1acffc1d", "[0-9a-f]+", from_hex),
    "chips": Kind("CHIP,CHIP,...", "1,-1,0,3", _list("*"), lambda text: checked(_integers(text))),
    "file": Kind("PATH", "code.txt", "(?s).+", read_code),
}
