"""`despread acquire`: the navigation satellites in a capture."""

from __future__ import annotations

import argparse
import re
from dataclasses import asdict, astuple

from despread.commands import board_flags, capture_flags
from despread.commands.parser import Example
from despread.console import print_json, print_table, progress

ABOUT = (
    "`despread acquire` searches a recording of the L1 band for satellites of GPS, with the `gps-acquire` "
    "core, and of SBAS, QZSS and Galileo, with `code-search`. For each one that it finds, it prints "
    "the Doppler shift, the code phase and the carrier-to-noise density."
)
EXAMPLE = Example(
    "This needs a recording. The first line makes one that holds satellite 5, and the second finds it.",
    "python -c \"import despread as d, numpy as np; np.save('sky.npy', d.signals.gps_signal([d.Satellite(5, "
    '1500, 123.5, 44)], 4e6, 20))"',
    "despread acquire sky.npy --sample-rate 4M --prn 1-8",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [OPTIONS]"
    capture_flags.add_file(parser)
    add_satellite_flags(parser)
    parser.add_argument(
        "--ms",
        type=int,
        default=20,
        metavar="N",
        help="The milliseconds of signal to add up. More of them find weaker satellites. [default: 20]",
    )
    parser.add_argument(
        "--false-alarm",
        type=float,
        default=1e-3,
        metavar="P",
        help="The chance that the search lists a satellite that is not there. [default: 0.001]",
    )
    board_flags.add_backend(parser)
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="Draw each satellite's peak, and the strongest one over code phase and Doppler shift.",
    )
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    capture_flags.add(parser, scale=False)
    board_flags.add(parser)


def add_satellite_flags(parser: argparse.ArgumentParser) -> None:
    """What to search for. `track` takes the same."""
    parser.add_argument(
        "--system",
        default="gps",
        metavar="LIST",
        help="The systems to search for: any of gps, sbas, qzss and galileo, with commas. [default: gps]",
    )
    parser.add_argument(
        "--prn",
        type=_prns,
        metavar="LIST",
        help="The satellites of a single system to search for, such as 5 or 1-8,17. [default: all]",
    )
    parser.add_argument(
        "--doppler",
        type=_range,
        default="-5000:5000",
        metavar="LOW:HIGH",
        help="The range of Doppler shifts to search, in Hz. [default: -5000:5000]",
    )


def run(args: argparse.Namespace) -> int:
    from despread.tasks.acquisition import acquire

    capture = capture_flags.capture(args, args.file)
    options = {name: getattr(args, name) for name in ("doppler", "ms", "false_alarm", "plot")}
    with progress("Searching", 1) as advance, board_flags.backend(args) as backend:
        result = acquire(
            capture, systems=args.system, prns=args.prn, backend=backend, progress=advance, **options
        )

    if args.json:
        satellites = [asdict(each) for each in result.satellites]
        print_json(
            {"satellites": satellites, "cycles": result.cycles, "ms": result.ms, "notes": capture.notes}
        )
        return 0
    if result.satellites:
        headings = ("system", "PRN", "Doppler, Hz", "code phase, chips", "C/N0, dB-Hz")
        rows = [(each.system, *astuple(each)[:4]) for each in result.satellites]
        first = args.system == "gps"  # the column that says nothing is left out
        print_table(headings[first:], [row[first:] for row in rows])
    else:
        print("No satellite. Try more --ms or a wider --doppler, and check --if, --format and --ppm.")
    grids = " and ".join(
        f"{prns} PRN{'s' * (prns > 1)} × {bins} bin{'s' * (bins > 1)} × {ms} ms"
        for prns, bins, ms in result.grids
    )
    more = result.searches - sum(prns * bins for prns, bins, _ in result.grids)
    print(f"{grids}{f', and {more} more' if more else ''}: {result.cycles} clocks")
    return 0


def _prns(text: str) -> list[int]:
    spans = [re.fullmatch(r" *(\d{1,3}) *(?:[-:] *(\d{1,3}) *)?", word) for word in text.split(",")]
    prns = [range(int(span[1]), int(span[2] or span[1]) + 1) if span else range(0) for span in spans]
    if not all(prns):
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not a list of PRNs; write it as 5 or 1-8,17")
    return [prn for span in prns for prn in span]


def _range(text: str) -> tuple[float, float]:
    """`LOW:HIGH`, or one frequency for a search of one bin."""
    low, colon, high = text.partition(":")
    return capture_flags.hertz(low), capture_flags.hertz(high if colon else low)
