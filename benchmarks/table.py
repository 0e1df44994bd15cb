"""Measure every row of benchmarks/rows/, and write the table and the plot of docs/performance.md.

Usage: python table.py [FAMILY ...]. With families named it only prints their rows.
"""

import os
import re
import shlex
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from despread import BuildError, Spec, report
from despread.boards.files import write_text
from despread.boards.report import Report, area
from despread.commands.core_flags import spec_from_words
from despread.plots import figure

HERE = Path(__file__).resolve().parent
DOCS = HERE.parent / "docs"

# Logic cells against one option: a title, the option's name, and each curve's designs by that option's value.
SWEEPS = [
    (
        "Cost against lanes",
        "samples per clock",
        {
            "cic, order 3, rate 64, 1 bit": {
                k: f"cic --order 3 --rate 64 --width 1 --lanes {k}" for k in (1, 4, 16, 32)
            },
            "multiplexed, 32 chips": {k: f"multiplexed --code hex:1acffc1d --lanes {k}" for k in (1, 4, 16)},
        },
    ),
    (
        "Cost against length, 4-bit samples",
        "chips",
        {
            "all-lag, direct": {
                2**n - 1: f"all-lag --code mseq:{taps} --width 4 --architecture direct"
                for n, taps in ((3, "3,2"), (4, "4,1"), (5, "5,2"))
            },
            "all-lag, recursive": {
                2**n - 1: f"all-lag --code mseq:{taps} --width 4"
                for n, taps in ((3, "3,2"), (4, "4,1"), (5, "5,2"), (6, "6,5"))
            },
            "golay": {n: f"golay --code golay:a{n} --width 4" for n in (8, 64, 512, 4096)},
        },
    ),
]


def spec(words: str) -> Spec:
    return spec_from_words(shlex.split(words))


def measure(words: str, device: str, back_pressure: bool = False) -> Report | str:
    """The report, or why there is none."""
    try:
        return report(spec(words), device, back_pressure=back_pressure)
    except BuildError as error:
        return str(error).partition(";")[0].removeprefix("the design ")


def line(row: dict[str, Any]) -> str:
    device, metric = row.get("device", "hx8k"), row.get("metric", "score")
    ours = measure(row["core"], device)
    if isinstance(ours, str) or ours.block_rams > row["rams"]:
        sys.exit(f"{row['core']} is over its budget: {ours}")
    baseline = measure(row["baseline"], device) if "baseline" in row else ""
    if isinstance(baseline, Report):
        baseline = f"{getattr(baseline, metric):.0f} ({baseline.logic_cells} cells)"
    result = f"**{getattr(ours, metric):.{0 if getattr(ours, metric) > 20 else 1}f}**"
    cells = [
        f"`{row['core']}`" + (f" on {device}" if device != "hx8k" else ""),
        *(ours.logic_cells, ours.block_rams, f"{ours.fmax_mhz:.0f}"),
        result + (" MS/s" if metric == "msps" else ""),
        *(row.get("target", ""), row.get("stretch", ""), baseline, row.get("others", "")),
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def shell_line(row: dict[str, Any]) -> str:
    """What back-pressure costs a row, beyond one buffer for its output."""
    free, paced = (measure(row["core"], "hx8k", back_pressure) for back_pressure in (False, True))
    assert isinstance(free, Report) and isinstance(paced, Report)
    # A skid buffer is a register and a multiplexer for each bit.
    buffer = 2 * sum(field.width for field in spec(row["core"]).output.fields)
    growth = max(0, paced.logic_cells - buffer - free.logic_cells) / free.logic_cells
    return (
        f"| `{row['core']}` | {free.logic_cells} | {paced.logic_cells} | {buffer} | {growth:.0%} "
        f"| {paced.fmax_mhz:.0f} | {paced.fmax_mhz / free.fmax_mhz:.0%} |"
    )


def logic_cells(words: str) -> int:
    return area(spec(words))["logic_cells"]


def draw(pool: ProcessPoolExecutor) -> None:
    with figure(DOCS / "images/cost.png", (9, 3.6)) as drawing:
        for axes, (title, label, curves) in zip(drawing.subplots(1, 2), SWEEPS, strict=True):
            for name, designs in curves.items():
                axes.loglog(list(designs), list(pool.map(logic_cells, designs.values())), "o-", label=name)
            axes.set(title=title, xlabel=label, ylabel="iCE40 logic cells")
            axes.grid(alpha=0.3, which="both")
            axes.legend(fontsize=8)


def main(families: list[str]) -> None:
    files = [HERE / f"rows/{name}.toml" for name in families] or sorted(HERE.glob("rows/*.toml"))
    rows = [row for path in files for row in tomllib.loads(path.read_text())["row"]]
    scored = [row for row in rows if "target" in row and "metric" not in row]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        tables = {
            "| Core and options |": list(pool.map(line, rows)),
            "| With back-pressure |": list(pool.map(shell_line, scored)),
        }
        print(*(text for lines in tables.values() for text in lines), sep="\n")
        if families:
            return
        draw(pool)
    page = (DOCS / "performance.md").read_text(encoding="utf-8")
    for heading, lines in tables.items():
        (head,) = re.finditer(rf"(?m)^({re.escape(heading)}.*\n.*\n)(\|.*\n)*", page)
        page = page[: head.end(1)] + "".join(f"{text}\n" for text in lines) + page[head.end() :]
    write_text(DOCS / "performance.md", page)


if __name__ == "__main__":
    main(sys.argv[1:])
