"""The flags of every command that reads a capture."""

from __future__ import annotations

import argparse
import os
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Literal

from despread.models import units
from despread.models.errors import InputError

if TYPE_CHECKING:
    from despread.captures import Capture


def add(parser: argparse.ArgumentParser, *, scale: bool = True) -> None:
    """Add the flags. Each `dest` starts with `input_`, which keeps it apart from a core's options."""
    flags = parser.add_argument_group(
        "reading the capture", "These say what the file of samples does not say itself."
    )
    flags.add_argument(
        "--format",
        dest="input_format",
        metavar="F",
        help="How a raw file holds its samples. Real: s8, u8, s16 or f32. Complex: cs8, cu8, cs16 or "
        "cf32. Packed: s2, cs2, bits-lsb, bits-msb, 2bit-lsb or 2bit-msb. Text: csv, or hex or "
        "bin as for $readmem.",
    )
    flags.add_argument(
        "--column",
        dest="input_column",
        metavar="NAME[,NAME]",
        help="The column, signal or variable to read, by name or counted from 0. Two of them are I and Q.",
    )
    flags.add_argument(
        "--clock",
        dest="input_clock",
        metavar="NAME",
        help="In a logic trace, take a sample at each rising edge of this signal.",
    )
    flags.add_argument(
        "--offset",
        dest="input_offset",
        type=_offset,
        metavar="N",
        help="The number that stands for zero, such as 2048 in 12-bit offset binary.",
    )
    add_sample_rate(flags, "The samples per second, such as 4.092M.")
    flags.add_argument(
        "--if",
        dest="input_if",
        type=hertz,
        metavar="HZ",
        help="The frequency at which the nominal carrier lies in the capture.",
    )
    flags.add_argument(
        "--skip",
        dest="input_skip",
        default="0",
        metavar="N",
        help="Pass over this many samples at the start, or over a time such as 20ms.",
    )
    flags.add_argument(
        "--conjugate",
        dest="input_conjugate",
        action="store_true",
        help="Mirror the spectrum, for a front end that gives I - jQ.",
    )
    flags.add_argument("--swap-iq", dest="input_swap", action="store_true", help="The file has Q before I.")
    flags.add_argument(
        "--ppm",
        dest="input_ppm",
        type=float,
        default=0.0,
        metavar="E",
        help="How fast the front end's oscillator runs, in parts per million.",
    )
    flags.add_argument(
        "--input-channel", type=int, metavar="K", help="Read only this channel or column, counted from 0."
    )
    if scale:
        flags.add_argument(
            "--scale",
            dest="input_scale",
            type=_scale,
            metavar="S",
            help="Multiply the samples by this factor, then round and clip them to fit the core. `auto` "
            "brings their peak to full scale.",
        )


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="The recording: SigMF, WAV, .npy, CSV or raw samples. `-` is standard input.",
    )


def add_seconds(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=float, metavar="S", help="Use only this much of the recording. [default: all]"
    )


def add_sample_rate(
    flags: argparse._ActionsContainer,
    help: str = "The input's sample rate, which an option in hertz, such as 40kHz, needs.",
) -> None:
    flags.add_argument("--sample-rate", dest="input_rate", type=hertz, metavar="HZ", help=help)


def input_capture(args: argparse.Namespace) -> Capture:
    """The capture of `--input`. It is opened only once, as it may be a pipe."""
    if "opened_input" not in args:
        args.opened_input = capture(args, args.input)
    opened: Capture = args.opened_input
    return opened


def input_sample_rate(args: argparse.Namespace) -> float | None:
    return args.input_rate if args.input is None else input_capture(args).sample_rate


def capture(args: argparse.Namespace, path: str | os.PathLike[str]) -> Capture:
    """Open `path` as the flags say."""
    from despread.captures import open_capture

    return open_capture(
        path,
        format=args.input_format,
        sample_rate=args.input_rate,
        if_hz=args.input_if,
        skip=args.input_skip,
        conjugate=args.input_conjugate,
        swap_iq=args.input_swap,
        ppm=args.input_ppm,
        channel=args.input_channel,
        column=args.input_column,
        clock=args.input_clock,
        offset=args.input_offset,
    )


def hertz(text: str) -> float:
    """The type of a flag that is in hertz."""
    try:
        return units.hertz(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _offset(text: str) -> float:
    for number in (partial(int, base=0), float):
        with suppress(ValueError):
            return number(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number; write it as 2048, 0x800 or 127.5")


def _scale(text: str) -> float | Literal["auto"]:
    if text == "auto":
        return "auto"
    try:
        top, _, bottom = text.partition("/")
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a factor; write it as 0.25, 1/256 or auto"
        ) from None
