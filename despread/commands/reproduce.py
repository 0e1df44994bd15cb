"""`despread reproduce`: a paper's results beside ours."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from despread.console import print_json, print_table, progress
from despread.papers import PAPERS, reproduce


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", metavar="PAPER", help="; ".join(f"{k} ({v})" for k, v in PAPERS.items()))
    parser.add_argument("--output", metavar="DIR", help="a folder for the plots")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    with progress("Reproducing"):
        claims, tables = reproduce(args.paper, folder=args.output)
    if args.json:
        print_json({"claims": [asdict(claim) for claim in claims], "tables": [asdict(t) for t in tables]})
    else:
        rows = [(claim.what, claim.paper, claim.ours, bool(claim.holds)) for claim in claims]
        print_table(("result", "paper", "ours", "holds"), rows, PAPERS[args.paper])
        for table in tables:
            print_table(table.headings, table.rows, table.title)
    return 0 if all(claim.holds for claim in claims) else 1
