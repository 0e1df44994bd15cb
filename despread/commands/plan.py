"""`despread plan`: from a band and its limits to a decimator's options."""

from __future__ import annotations

import argparse

from despread.commands.capture_flags import hertz
from despread.console import print_json, print_table
from despread.models.options import REQUIRED, options_of, setting
from despread.models.plan import Requirements, plan_for

_FREQUENCIES = ("sample_rate", "bandwidth", "clock")


def configure(parser: argparse.ArgumentParser) -> None:
    for each in options_of(Requirements):
        if each.kind is bool:
            parser.add_argument(each.flag, action="store_true", help=each.help)
            continue
        kind, word = (
            (hertz, "HZ") if each.name in _FREQUENCIES else (each.kind, "N" if each.kind is int else "DB")
        )
        note = f" (default {each.default:g})" if isinstance(each.default, float) else ""
        required = each.default is REQUIRED
        parser.add_argument(
            each.flag, type=kind, metavar=word, required=required, default=each.default, help=each.help + note
        )
    parser.add_argument("--save", metavar="FILE.toml", help="write the core as a design file")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from despread.design_file import save_design

    result = plan_for(
        Requirements(**{each.name: getattr(args, each.name) for each in options_of(Requirements)})
    )
    if args.save:
        save_design(result.core, args.save)
    if args.json:
        print_json(vars(result) | {"core": result.core.name})
        return 0
    flags = (setting(name, value) for name, value in result.options.items())
    rows = [
        (name.replace("_", " "), value)
        for name, value in vars(result).items()
        if name not in ("core", "options") and value not in (None, [])
    ]
    print_table(("", ""), rows, " ".join([result.core.name, *flags]))
    return 0
