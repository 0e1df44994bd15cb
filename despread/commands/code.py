"""`despread code`: a code's chips and its correlation."""

from __future__ import annotations

import argparse
import textwrap

from despread import plots
from despread.commands.parser import Example
from despread.console import print_json

ABOUT = (
    "`despread code` prints the chips of a code, after its length and the figures of its correlation. Every "
    "core's --code takes the same names."
)
EXAMPLE = Example(
    "Print the 13-chip Barker code, and draw its autocorrelation.",
    "despread code barker:13 --plot barker.png",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "code",
        metavar="CODE",
        help="The code's name. These show each kind: gps:5, sbas:128, qzss:194, galileo:7, "
        "mseq:8,4,3,2, gold:7,3, kasami:8,2, "
        "barker:13, 80211ad:a128, golay:a256, ls:4,256,255,0, sine:32,1,7, bits:1110010, "
        "hex:1acffc1d, chips:1,-1,0,3 and file:PATH.",
    )
    parser.add_argument("--json", action="store_true", help="Print the chips as a JSON list.")
    parser.add_argument(
        "--plot", metavar="FILE", help="Draw the chips and their correlations (.png, .svg or .pdf)."
    )
    parser.add_argument("--against", metavar="CODE", help="A second code, for the cross-correlation.")


def run(args: argparse.Namespace) -> int:
    from despread.models.codes import canonical, chips, correlation

    code = canonical(args.code)
    against = None if args.against is None else canonical(args.against)
    if args.plot:
        with plots.figure(args.plot, (8, 7)) as figure:
            correlation.plot(figure, code, against)
    values = chips(code).tolist()
    if args.json:
        print_json(values)
        return 0
    # As comments and chips, the output is itself a code file.
    for name, value in correlation.figures(code, against).items():
        print(f"# {name}: {value}")
    if max(map(abs, values)) > 1:
        print(textwrap.fill(" ".join(f"{chip:+}" for chip in values), 96))
    else:
        print(textwrap.fill("".join("-0+"[chip + 1] for chip in values), 64, break_on_hyphens=False))
    return 0
