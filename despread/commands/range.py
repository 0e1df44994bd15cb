"""`despread range`: the arrival of each beacon's direct path, from a recording."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from despread.commands import board_flags, capture_flags
from despread.commands.parser import Example
from despread.console import print_json, print_table, progress

ABOUT = (
    "`despread range` finds when each beacon's ping arrived in a recording, to a fraction of a chip. It "
    "lists the direct path, even where an echo is stronger, and leaves out what it cannot trust. It works "
    "out the downconverter and the correlator itself."
)
EXAMPLE = Example(
    "This needs a recording. The first line makes one of a ping that starts after 5 ms, and the second finds "
    "it.",
    "despread sim spreader --code ls:4,64,63,2 --chip-rate 4kHz --frequency 40kHz --sample-rate 192k "
    "--triggered --set trigger=1@960 --output ping.wav",
    "despread range ping.wav --code ls:4,64,63,2 --chip-rate 4k --carrier 40k --speed 343",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --code CODE --chip-rate HZ [--carrier HZ] [OPTIONS]"
    add, hertz = parser.add_argument, capture_flags.hertz
    capture_flags.add_file(parser)
    add(
        "--code",
        required=True,
        metavar="CODE",
        help="The code that was sent, such as barker:13, gold:7,3 or ls:4,64,63,0. [required]",
    )
    add("--bank", action="store_true", help="Take every code of the LS family, such as ls:4,64,63.")
    add(
        "--pair-gap",
        type=int,
        metavar="CHIPS",
        help="A ping is the Golay pair of --code: a, then so many chips of silence, then b.",
    )
    add("--chip-rate", required=True, type=hertz, metavar="HZ", help="The chips per second. [required]")
    add(
        "--carrier",
        type=hertz,
        metavar="HZ",
        help="The frequency at which the signal lies in the file. [default: --if, or baseband]",
    )
    add(
        "--period",
        type=float,
        metavar="S",
        help="The seconds from one ping to the next. The first starts with the file. [default: one ping]",
    )
    add(
        "--speed",
        type=float,
        metavar="M_PER_S",
        help="Add distances, at this speed: 343 for sound in air, or half of that for an echo's two ways.",
    )
    board_flags.add_backend(parser)
    add("--plot", metavar="FILE", help="Draw each ping's correlation, with its arrivals.")
    add("--save", metavar="FILE", help="Write the downconverter and the correlator as a design file.")
    add("--json", action="store_true", help="Print the result as JSON.")
    capture_flags.add(parser, scale=False)


def run(args: argparse.Namespace) -> int:
    from despread.tasks.ranging import measure_ranges

    capture = capture_flags.capture(args, args.file)
    options = {name: getattr(args, name) for name in ("bank", "pair_gap", "period", "speed", "plot", "save")}
    with progress("Ranging", 1 if capture.length else None) as advance:
        result = measure_ranges(
            capture,
            args.code,
            args.chip_rate,
            carrier_hz=args.carrier,
            backend=board_flags.backend_name(args),
            progress=advance,
            **options,
        )

    arrivals = [
        {name: value for name, value in asdict(each).items() if value is not None} for each in result.arrivals
    ]
    if args.json:
        print_json({"arrivals": arrivals, "notes": result.notes})
    elif arrivals:
        headings = ("ping", "code", "time, s", "level, dB", "distance, m")
        print_table(headings[: len(arrivals[0])], [list(each.values()) for each in arrivals])
    else:
        print("No arrival. Check --code, --chip-rate and --carrier, or look at the --plot.")
    return 0
