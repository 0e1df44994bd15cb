"""The flags that connect a build to pins: its live input, and where its outputs leave."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from despread.commands.capture_flags import hertz
from despread.models.errors import InputError
from despread.models.units import written

if TYPE_CHECKING:
    from despread.boards.live import LiveInput


def add(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "live input",
        "These feed the core from pins. Name a pin of the package (47) or of a connector (pmod_0:3).",
    ).add_argument
    add(
        "--adc-pins",
        type=pins,
        metavar="CLOCK,D0,D1,...",
        help="The pins of a parallel converter, lowest bit first. A complex core takes I's and then Q's.",
    )
    add(
        "--if-pins",
        type=pins,
        metavar="CLOCK,SIGN[,MAGNITUDE]",
        help="The pins of a radio front end that gives sampled IF, or of a 1-bit stream.",
    )
    add(
        "--pdm-pins",
        type=pins,
        metavar="CLOCK,DATA,...",
        help="The pins of PDM microphones. Two microphones can share a data pin.",
    )
    add_signal_flags(add)

    add = parser.add_argument_group(
        "output pins",
        "These take a live input's results in place of the link. The board then runs with no computer.",
    ).add_argument
    add(
        "--out-pins",
        type=pins,
        default=(),
        metavar="CLOCK,FRAME,D0,D1,...",
        help="Send each output to these pins, in as many words as it takes, lowest bits first.",
    )
    add(
        "--i2s-pins",
        type=pins,
        default=(),
        metavar="CLOCK,SELECT,DATA,...",
        help="Send the microphones' audio to these I2S pins.",
    )
    add(
        "--i2s-master-clock",
        metavar="PIN",
        help="Put a clock of 256 times the audio's sample rate on this pin.",
    )


def add_signal_flags(add: Callable[..., object]) -> None:
    """What is on the input's pins. `export` takes the same."""
    add("--adc-clock", type=clock, metavar="HZ", help="The converter's clock.")
    add(
        "--adc-format",
        choices=("twos", "offset"),
        help="The converter's coding: two's complement or offset binary. [default: twos]",
    )
    add("--adc-clock-out", action="store_true", help="Drive the converter's clock from the FPGA.")
    add("--if-clock", type=clock, metavar="HZ", help="The radio front end's clock.")
    add("--pdm-clock", type=clock, metavar="HZ", help="The microphones' clock. [default: 3.072M]")
    add(
        "--ddr",
        action="store_true",
        help="Read --adc-pins or --if-pins at both edges of their clock, for twice its rate.",
    )


def live_input(args: argparse.Namespace) -> LiveInput | None:
    from despread.boards.live import Converter, Microphones, SampledIf

    given = [flag for flag in ("pdm", "if", "adc") if getattr(args, f"{flag}_pins")]
    if len(given) > 1:
        raise InputError(f"a build has one live input; give --{given[0]}-pins or --{given[1]}-pins")
    if not args.pdm_pins and (args.pdm_clock is not None or args.i2s_pins or args.i2s_master_clock):
        raise InputError("--pdm-clock and the I2S pins are for microphones; give --pdm-pins too")
    if bool(args.if_pins) != (args.if_clock is not None):
        raise InputError("a sampled IF needs both --if-pins and --if-clock; give the other")
    if bool(args.adc_pins) != (args.adc_clock is not None):
        raise InputError("a converter needs both --adc-pins and --adc-clock; give the other")
    if not args.adc_pins and (args.adc_format or args.adc_clock_out):
        raise InputError(
            "--adc-format and --adc-clock-out are for a converter; give --adc-pins, or drop them"
        )
    if args.ddr and not (args.adc_pins or args.if_pins):
        raise InputError("--ddr is for --adc-pins or --if-pins; give one of those, or leave it out")
    if not given:
        if args.out_pins:
            raise InputError(
                "--out-pins carry the results of a live input; give --adc-pins, --if-pins or --pdm-pins too"
            )
        return None
    clock_pin, *data = getattr(args, f"{given[0]}_pins")
    named = {"clock_pin": clock_pin, "data_pins": tuple(data), "out_pins": args.out_pins}
    if args.adc_pins:
        format = args.adc_format or Converter.format
        return Converter(
            **named, clock_hz=args.adc_clock, format=format, ddr=args.ddr, clock_out=args.adc_clock_out
        )
    if args.if_pins:
        return SampledIf(**named, clock_hz=args.if_clock, ddr=args.ddr)
    return Microphones(
        **named,
        clock_hz=Microphones.clock_hz if args.pdm_clock is None else args.pdm_clock,
        i2s_pins=args.i2s_pins,
        master_clock_pin=args.i2s_master_clock,
    )


def sample_rate(args: argparse.Namespace, live: LiveInput | None) -> float | None:
    """The input's, as the pins or else --sample-rate declare it."""
    given: float | None = args.input_rate
    if live and given not in (None, live.nominal_rate):
        raise InputError(
            f"the pins set the sample rate, at {written(live.nominal_rate)}; leave out --sample-rate"
        )
    return live.nominal_rate if live else given


def clock(text: str) -> float:
    if 0 < (hz := hertz(text)) < 1000:
        raise argparse.ArgumentTypeError(f"a clock is in hertz; for {hz:g} MHz write {hz:g}M")
    return hz


def pins(text: str) -> tuple[str, ...]:
    return tuple(pin.strip() for pin in text.split(","))
