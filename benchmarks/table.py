"""Measure every row of benchmarks/rows/, and rewrite the tables of performance.md and the README.

Usage: python table.py [FAMILY ...]. With families named it only prints their rows.

A row has a `core`, whose files are named from the checkout's root, and the most block `rams` that it may
take. The core may be a `plan` command, which stands for what it plans. A row may also have the most
`multipliers`, a `device`, a `metric` other than the score, a `baseline` from this generator, and
`back_pressure` to be measured with tready too. `peers` are other open cores and `plain` are designs of ours
from outside the generator, each with its recorded score. A row with a `headline` is in the README.
"""

import argparse
import os
import re
import shlex
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sweeps
from amaranth.hdl import Fragment

from despread import BuildError, Spec, report
from despread.boards.flow.files import write_text
from despread.boards.flow.report import Report
from despread.commands import plan
from despread.commands.core_flags import spec_from_words
from despread.hdl.pipeline import pipeline
from despread.hdl.shell import holds_its_output

ROOT = Path(__file__).resolve().parents[1]
COMMITS = {"LiteDSP": "8babdd4", "verilog-dsp": "67c3ed7", "amlib": "64e1821", "HackRF": "8dbb3475"}

Lines = Iterator[tuple[object, ...]]


@dataclass(frozen=True)
class Measured:
    """A row's reports. A baseline that does not fit has the reason in place of one."""

    row: dict[str, Any]
    free_running: Report
    paced: Report | None
    baseline: Report | str | None

    @property
    def title(self) -> str:
        device = f" on {self.row['device']}" if "device" in self.row else ""
        count = self.free_running.dsps
        multipliers = f", with {count} multiplier{'s' * (count > 1)}" if count else ""
        return f"`{self.row['core']}`{device}{multipliers}"

    def figure(self, result: Report | None) -> str:
        if result is None:
            return ""
        value, unit = (result.msps, " MS/s") if self.row.get("metric") == "msps" else (result.score, "")
        return f"{value:.{0 if value > 20 else 1}f}{unit}"

    @property
    def own_baselines(self) -> list[tuple[str, float | str]]:
        """Our plainer designs for the same job, each with its figure or why it has none."""
        found: list[tuple[str, float | str]] = []
        if isinstance(self.baseline, Report):
            figure = getattr(self.baseline, self.row.get("metric", "score"))
            found.append((f"`{self.row['baseline']}`", figure))
        elif self.baseline:
            found.append((f"`{self.row['baseline']}`", self.baseline))
        return found + [(f"Plain {each['design']}", each["score"]) for each in self.row.get("plain", ())]


def spec(words: str) -> Spec:
    if words.startswith("plan "):
        parser = argparse.ArgumentParser()
        plan.configure(parser)
        return plan.planned(parser.parse_args(shlex.split(words)[1:])).core
    return spec_from_words([word.replace("file:", f"file:{ROOT}/") for word in shlex.split(words)])


def measure(row: dict[str, Any]) -> Measured:
    core, device = spec(row["core"]), row.get("device", "hx8k")
    free_running = report(core, device)
    for what, taken, most in (
        ("block RAMs", free_running.block_rams, row["rams"]),
        ("multipliers", free_running.dsps, row.get("multipliers", free_running.dsps)),
    ):
        if taken > most:
            sys.exit(f"{row['core']} takes {taken} {what}, and its row allows {most}")
    paced = report(core, device, back_pressure=True) if row.get("back_pressure") else None
    baseline: Report | str | None = None
    try:
        baseline = report(spec(row["baseline"]), device) if "baseline" in row else None
    except BuildError as error:
        baseline = str(error).partition(";")[0].removeprefix("the design ")
    print(row["core"], file=sys.stderr)
    return Measured(row, free_running, paced, baseline)


def results(each: Measured) -> Lines:
    ours = each.free_running
    scores = f"**{each.figure(ours)}**", each.figure(each.paced)
    yield each.title, ours.logic_cells, ours.block_rams, f"{ours.fmax_mhz:.0f}", *scores


def peers(each: Measured) -> Lines:
    for index, peer in enumerate(each.row.get("peers", ())):
        ours = ("", "") if index else (each.title, each.figure(each.free_running))
        figures = peer.get("cells", ""), peer.get("msps", ""), peer["score"]
        yield *ours, f"{peer['name']} {COMMITS[peer['name']]}", peer["parameters"], *figures


def baselines(each: Measured) -> Lines:
    ours = getattr(each.free_running, each.row.get("metric", "score"))
    for index, (design, figure) in enumerate(each.own_baselines):
        first = ("", "") if index else (each.title, each.figure(each.free_running))
        lead = (figure, "") if isinstance(figure, str) else (f"{figure:.0f}", f"{ours / figure:.2f}")
        yield *first, design, *lead


def back_pressure(each: Measured) -> Lines:
    if each.paced:
        free, paced = each.free_running, each.paced
        core = spec(each.row["core"])
        at_inputs = holds_its_output(core, Fragment.get(pipeline(core), None))
        ports = core.ports.inputs if at_inputs else [core.ports.output]
        # A skid buffer is a register and a multiplexer for each bit.
        buffer = 2 * sum(field.width for port in ports for field in port.stream.fields)
        growth = max(0, paced.logic_cells - buffer - free.logic_cells) / free.logic_cells
        clock = f"{paced.fmax_mhz:.0f}", f"{paced.fmax_mhz / free.fmax_mhz:.0%}"
        yield each.title, free.logic_cells, paced.logic_cells, buffer, f"{growth:.0%}", *clock


def headlines(each: Measured) -> Lines:
    """Beside each row stand the peer and the baseline that score highest, whatever they are."""
    if "headline" in each.row:
        peer = max(each.row.get("peers", ()), key=lambda peer: peer["score"], default=None)
        other = "none known"
        if peer:
            other = f"{peer['score']}: {peer['name']} {COMMITS[peer['name']]}, {peer['parameters']}"
        scored = [(figure, design) for design, figure in each.own_baselines if not isinstance(figure, str)]
        figure, design = max(scored, default=(0, ""))
        own = design and f"{figure:.0f}: {'textbook form' if design[0] == '`' else design.lower()}"
        ours = each.figure(each.free_running), each.figure(each.paced), each.free_running.block_rams
        yield each.row["headline"], *ours, other, own


# Each table by its page and the start of its heading row.
TABLES = {
    ("docs/reference/performance.md", "| Core and options |"): results,
    ("docs/reference/performance.md", "| Against other open cores |"): peers,
    ("docs/reference/performance.md", "| Against our own baselines |"): baselines,
    ("docs/reference/performance.md", "| With back-pressure |"): back_pressure,
    ("README.md", "| Core | Free-running |"): headlines,
}


def replace_rows(path: Path, heading: str, rows: str) -> None:
    page = path.read_text(encoding="utf-8")
    (table,) = re.finditer(rf"(?m)^({re.escape(heading)}.*\n.*\n)(\|.*\n)*", page)
    write_text(path, page[: table.end(1)] + rows + page[table.end() :])


def main(families: list[str]) -> None:
    folder = ROOT / "benchmarks/rows"
    files = [folder / f"{name}.toml" for name in families] or sorted(folder.glob("*.toml"))
    rows = [row for path in files for row in tomllib.loads(path.read_text())["row"]]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        measured = list(pool.map(measure, rows))
        if not families:
            sweeps.draw(ROOT / "docs/images/cost.png", pool)
    for (page, heading), lines in TABLES.items():
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for each in measured for line in lines(each))
        print(heading, text, sep="\n")
        if not families:
            replace_rows(ROOT / page, heading, text)


if __name__ == "__main__":
    main(sys.argv[1:])
