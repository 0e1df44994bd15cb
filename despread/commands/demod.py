"""`despread demod`: soft symbols and frames from a PSK, FSK or spread recording."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from despread.commands import board_flags, capture_flags, option_flags, output_flags
from despread.commands.parser import Example
from despread.console import print_json, progress
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.options import Option, options_of
from despread.models.options.frequencies import relative
from despread.models.units import has_unit

ABOUT = (
    "`despread demod` runs a BPSK or QPSK recording through the `psk-receiver` core, and writes I and Q for "
    "each symbol, or the AX.25 frames that they carry. It finds the carrier itself, so it needs only the "
    "symbol rate. FSK, GMSK and AFSK go through `fsk-receiver`, from an FM receiver's audio or from I and Q. "
    "With --code, `code-search` finds a spread signal, and `tracker` follows it."
)
EXAMPLE = Example(
    "This needs a recording. The first line makes one of a BPSK burst, and the second demodulates it.",
    "python -c \"import despread as d, numpy as np; np.save('burst.npy', d.signals.Bursts().samples(48000, "
    '1200, 1500))"',
    "despread demod burst.npy --sample-rate 48k --baud 1200 --output symbols.csv",
)

_MOST_BURSTS = 10  # that the text lists

# The options of `psk-receiver` that depend on the signal. A design file gives all the others.
_TUNING = (
    "roll_off",
    "timing_bandwidth",
    "timing_acquisition_bandwidth",
    "carrier_bandwidth",
    "carrier_acquisition_bandwidth",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --baud B [--code CODE] [--output FILE] [--frames FILE.kiss] [OPTIONS]"
    hertz = capture_flags.hertz
    capture_flags.add_file(parser)
    parser.add_argument(
        "--baud", required=True, type=hertz, metavar="B", help="The symbols per second. [required]"
    )
    parser.add_argument(
        "--code",
        metavar="CODE",
        help="The code of a spread signal, such as gold:7,3, with one period in each symbol. [default: none]",
    )
    parser.add_argument(
        "--carrier",
        type=hertz,
        metavar="HZ",
        help="The frequency at which the signal lies in the file. [default: search for it]",
    )
    parser.add_argument(
        "--modulation", metavar="bpsk|qpsk|fsk|afsk", help="The modulation of the symbols. [default: bpsk]"
    )
    parser.add_argument(
        "--tones",
        type=lambda words: [hertz(word) for word in words.split(",")],
        metavar="HZ,HZ",
        help="The two tones of AFSK. [default: 1200,2200]",
    )
    output_flags.add(parser, "I and Q of each symbol", required=False)
    parser.add_argument(
        "--frames",
        metavar="FILE",
        help="The KISS file for the AX.25 frames whose CRC is right. `-` is standard output.",
    )
    parser.add_argument(
        "--framing",
        metavar="ax25|ax25-g3ruh",
        help="The kind of frames: plain, or behind a G3RUH scrambler. [default: both, with --frames]",
    )
    capture_flags.add_seconds(parser)
    board_flags.add_backend(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="Draw the constellation, the eye diagram and both loops."
    )
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    flags = parser.add_argument_group("tuning the receiver", "You can leave these alone at first.")
    flags.add_argument(
        "--design", metavar="FILE", help="The design file of a receiver, in place of the chosen one."
    )
    for each in options_of(PskReceiver):
        if each.name in _TUNING:
            chosen = replace(
                each, help=each.help.partition(" The default")[0], default_text="to suit the signal"
            )
            flags.add_argument(each.flag, metavar="X", help=option_flags.described(chosen))
    capture_flags.add(parser, scale=False)
    board_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from despread.design_file import load_design
    from despread.tasks.demodulation import demodulate

    options = {
        each.name: _over_the_baud_rate(each, each.parse(word), args.baud)
        for each in options_of(PskReceiver)
        if each.name in ("modulation", *_TUNING) and (word := getattr(args, each.name)) is not None
    }
    design: Any = None if args.design is None else load_design(args.design)
    capture = capture_flags.capture(args, args.file)
    with progress("Demodulating", 1) as advance, board_flags.backend(args) as backend:
        result = demodulate(
            capture,
            args.baud,
            code=args.code,
            carrier_hz=args.carrier,
            tones_hz=args.tones,
            receiver=design,
            seconds=args.seconds,
            backend=backend,
            output=args.output,
            output_format=args.output_format,
            framing=args.framing,
            frames=args.frames,
            plot=args.plot,
            progress=advance,
            **options,
        )
    summary = result.summary()
    if args.json:
        print_json(summary | {"notes": capture.notes})
        return 0
    text = f"{args.output or args.file}: {summary['symbols']} symbols"
    text += "" if result.carrier_hz is None else f" around {result.carrier_hz:.10g} Hz"
    text += "" if result.baud == args.baud else f" at {result.baud:.5g} baud"
    text += f", {summary['locked_symbols']} in lock"
    if result.mer_db is not None:
        text += f" with an MER of {result.mer_db:.1f} dB"
    print(text + ("; all equal to the model" if backend != "model" else ""))
    if isinstance(result.receiver, PskReceiver):
        for line in _choices(summary, chosen=design is None and args.build is None):
            print(f"  {line}")
    digits = max(0, math.ceil(math.log10(args.baud)) - 1)
    for burst in summary["bursts"][:_MOST_BURSTS]:
        seconds = f"{burst['start_s']:.{digits}f} s to {burst['end_s']:.{digits}f} s"
        text = f"  in lock from {seconds}, rows {burst['start_row']} to {burst['end_row']}"
        if args.code is not None:
            text += f", at {burst['carrier_hz']:.10g} Hz, clock error {1e6 * burst['clock_error']:z.0f} ppm"
        print(text)
    if len(result.bursts) > _MOST_BURSTS:
        print(f"  and in {len(result.bursts) - _MOST_BURSTS} more bursts, which --json lists")
    if result.frames is not None:
        count = len(result.frames)
        print(f"{args.frames or args.file}: {count} frame{'s' * (count != 1)} with a right CRC")
    return 0


def _choices(summary: dict[str, Any], chosen: bool) -> Iterator[str]:
    """What the host measured and did, and the receiver that it chose."""
    if signal := summary["signal"]:
        low, high = signal["lowest_hz"], signal["highest_hz"]
        tuned = (
            f"tuned to {low:.10g} Hz"
            if low == high
            else f"followed the carrier between {low:.10g} and {high:.10g} Hz"
        )
        clock = f"took out a clock error of {100 * signal['clock_error']:.2f} %"
        yield f"the host {tuned}, {clock}, and saw an Es/N0 of {signal['es_n0_db']:.0f} dB"
    if chosen:
        options = summary["receiver"]
        loops = ", ".join(
            f"{loop} bandwidth {options[f'{loop}_bandwidth']:g}" for loop in ("timing", "carrier")
        )
        yield f"it chose the {options['form']} receiver: roll-off {options['roll_off']:g}, {loops}"


def _over_the_baud_rate(option: Option, value: Any, baud: float) -> Any:
    """A loop's bandwidth may be given in hertz."""
    return relative(option, value, baud) if option.per and has_unit(value) else value
