"""The pin flags of `export`: those of `build`, which need no names where there is no board."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from despread.commands import pin_flags
from despread.models.errors import InputError

if TYPE_CHECKING:
    from despread.boards.live import LiveInput
    from despread.kit.pins.rates import OutputPins
    from despread.models.spec import Spec

_BARE = ("",)  # a flag with no value, whose pins follow from the core
_MOST_DIGITS = 4


def add(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "pin logic",
        "These put logic for pins in place of the input stream, the output stream or both. N counts the data "
        "pins. A list of pins, as `despread build` takes it, works too.",
    ).add_argument
    add(
        "--clock",
        type=pin_flags.clock,
        metavar="HZ",
        help="The core's clock, aclk, from which any clock that the FPGA drives is divided. "
        "[default: the slowest that suits the pins]",
    )
    add("--adc-pins", type=_counted(1), metavar="N", help="Read a parallel converter. N counts I's and Q's.")
    add(
        "--if-pins",
        type=_counted(1),
        metavar="N",
        help="Read a radio front end's sign, or its sign and magnitude. N counts I's and Q's.",
    )
    add(
        "--pdm-pins",
        type=_counted(1),
        nargs="?",
        const=_BARE,
        metavar="N",
        help="Read a PDM microphone for each channel. N follows from the channels, two to a pin.",
    )
    pin_flags.add_signal_flags(add)
    add(
        "--out-pins",
        type=_counted(2),
        default=(),
        metavar="N",
        help="Send each output in words of N bits, with a clock and a frame pin.",
    )
    add(
        "--i2s-pins",
        type=_counted(2),
        nargs="?",
        const=_BARE,
        default=(),
        metavar="N",
        help="Send the outputs as I2S. With no --pdm-pins, give --sample-rate.",
    )
    add(
        "--i2s-master-clock",
        nargs="?",
        const="master",
        metavar="PIN",
        help="Add a clock of 256 times the audio's sample rate. It needs no PIN.",
    )


def live_input(args: argparse.Namespace, spec: Spec | None = None) -> LiveInput | None:
    """The input's pins, with the output's if there are both. Without `spec`, only its rates are right."""
    flags = argparse.Namespace(**vars(args))
    if not (args.pdm_pins or args.adc_pins or args.if_pins):
        flags.out_pins, flags.i2s_pins = (), ()
        flags.i2s_master_clock = None if args.i2s_pins else args.i2s_master_clock
    lines = -(-spec.input.channels // 2) if spec else 1
    if flags.pdm_pins == _BARE:
        flags.pdm_pins = _BARE * (1 + lines)
    if flags.i2s_pins == _BARE:
        flags.i2s_pins = _BARE * (2 + lines)
    return pin_flags.live_input(flags)


def output_pins(args: argparse.Namespace) -> OutputPins | None:
    """The output's pins, of a core whose input stays a stream."""
    from despread.hdl.ports.pins import WordFormat
    from despread.kit.pins.rates import I2sFormat

    if not args.i2s_pins:
        return WordFormat(pins=len(args.out_pins) - 2) if args.out_pins else None
    if args.out_pins or args.input_rate is None:
        raise InputError("I2S from a stream needs the input's --sample-rate and no --out-pins; give it so")
    rate = args.input_rate * float(args.spec.sample_ratio)
    return I2sFormat(sample_rate=rate, master_clock=args.i2s_master_clock is not None)


def _counted(others: int) -> Callable[[str], tuple[str, ...]]:
    """Reads a count of data pins, or a list that has `others` before them."""

    def pins(text: str) -> tuple[str, ...]:
        if "," in text:
            return pin_flags.pins(text)
        if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS and int(text)):
            raise argparse.ArgumentTypeError(f"{text!r:.40} is no count of data pins; give one such as 8")
        return _BARE * (others + int(text))

    return pins
