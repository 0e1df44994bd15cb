"""`despread report`: speed and area after place and route."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from despread.commands import core_flags
from despread.commands.parser import Example
from despread.console import print_json, print_table, progress

ABOUT = (
    "`despread report` synthesises, places and routes a core, and prints its size and its highest clock "
    "rate. That takes from seconds to minutes, and needs no board."
)
EXAMPLE = Example(
    "Measure one design on an iCE40 HX8K, with a single placement to save time.",
    "despread report {core} --seeds 1",
)


def configure(parser: argparse.ArgumentParser) -> None:
    core_flags.add(parser)
    parser.add_argument(
        "--device", default="hx8k", help="The FPGA to measure on; `despread list` names them. [default: hx8k]"
    )
    parser.add_argument(
        "--seeds", type=int, default=3, metavar="N", help="The number of placements to try. [default: 3]"
    )
    parser.add_argument(
        "--back-pressure",
        action="store_true",
        help="Measure the core with its `tready` ports. Otherwise it is measured free-running.",
    )
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")


def run(args: argparse.Namespace) -> int:
    from despread.boards.flow.report import report

    with progress("Placing and routing"):
        result = report(args.spec, args.device, seeds=args.seeds, back_pressure=args.back_pressure)
    if args.json:
        print_json(asdict(result))
        return 0
    dsps = str(result.dsps)
    if not result.dsps_timed:
        dsps += (
            "\nnextpnr does not time the inside of these blocks,"
            f"\nso the clock counts up to the data sheet's {result.dsp_limit_mhz:g} MHz"
        )
    rows = [
        ("logic cells", f"{result.logic_cells} ({result.luts} LUTs, {result.flip_flops} flip-flops)"),
        ("block RAMs", result.block_rams),
        ("DSP blocks", dsps),
        ("clock", f"{result.fmax_mhz:.1f} MHz (routed: {', '.join(f'{f:.1f}' for f in result.routed_mhz)})"),
        ("throughput", f"{result.msps:.4g} MS/s"),
        ("score", f"{result.score:.5g} MS/s per 1000 logic cells"),
        ("critical path", "\n".join(result.critical_path)),
    ]
    print_table(("", ""), rows, f"{args.spec.name} on {result.device}, with a register on every port")
    return 0
