"""Speed and area after place and route."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from amaranth.back import rtlil

from despread.boards.flow import fit, toolchain
from despread.boards.flow.critical_path import critical_path
from despread.boards.flow.devices import count_cells, find_device, nextpnr_flag, resources_used
from despread.boards.flow.synthesis import WrappedSynthesis
from despread.boards.flow.verilog import verilog
from despread.boards.flow.wrapper import Wrapper
from despread.models.errors import BuildError, InputError
from despread.models.settings.registers import Bus
from despread.models.spec import Spec

MAX_SEEDS = 100
_SPARE_SEEDS = 3
_FIGURES_FORMAT = "3"  # in the key of the cache: raise it when a run gives other figures or another path


@dataclass(frozen=True)
class Report:
    """What a core costs and how fast it runs, its measuring wrapper included.

    `fmax_mhz` is the median of `routed_mhz`, counted up to the top of the device's PLL. `score` is
    megasamples per second per 1000 logic cells. The critical path is that of the median seed.

    `dsps_timed` is false if the design has multiplier blocks that the timing analysis leaves out. The clock
    then also counts only up to the data sheet's `dsp_limit_mhz`.
    """

    device: str
    logic_cells: int
    luts: int
    flip_flops: int
    block_rams: int
    dsps: int
    fmax_mhz: float
    routed_mhz: tuple[float, ...]
    samples_per_clock: float
    msps: float
    score: float
    critical_path: tuple[str, ...]
    dsps_timed: bool = True
    dsp_limit_mhz: float | None = None


def report(spec: Spec, device: str = "hx8k", *, seeds: int = 3, back_pressure: bool = False) -> Report:
    """Place and route the exported Verilog, free-running unless `back_pressure`, with seeds 1 to `seeds`."""
    chip = find_device(device)
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"--seeds {seeds} is out of range; use 1 to {MAX_SEEDS}")
    spec = spec.offered(fpga=chip.fpga).refit(free_running=not back_pressure)
    with toolchain.workspace() as folder:
        flow = _Flow(spec, device, folder)
        runs: list[dict[str, Any]] = []
        for seed in range(1, seeds + _SPARE_SEEDS + 1):
            # The router can loop for ever on one seed; the next seed then stands in.
            with suppress(subprocess.TimeoutExpired):
                runs.append(flow.run("--seed", str(seed)))
            if len(runs) == seeds:
                break
        else:
            raise BuildError(f"the router does not finish on {device}; try a larger device")

    clocks = [run["mhz"] for run in runs]
    cells = runs[0]["cells"]
    dsp_limit = chip.dsp_limit_mhz if cells["dsps"] else None
    fmax = min(statistics.median(clocks), dsp_limit or chip.top_mhz)
    return Report(
        device=device,
        **cells,
        fmax_mhz=round(fmax, 2),
        routed_mhz=tuple(round(clock, 2) for clock in clocks),
        samples_per_clock=spec.samples_per_clock,
        msps=round(fmax * spec.samples_per_clock, 4),
        score=round(1000 * fmax * spec.samples_per_clock / cells["logic_cells"], 2),
        critical_path=tuple(runs[clocks.index(statistics.median_low(clocks))]["path"]),
        dsps_timed=dsp_limit is None,
        dsp_limit_mhz=dsp_limit,
    )


def area(spec: Spec) -> dict[str, int]:
    """The cells of `report` on an HX8K, without placing: quick, and a design that does not fit has them."""
    with toolchain.workspace() as folder:
        flow = _Flow(spec.refit(free_running=True), "hx8k", folder)
        cells: dict[str, int] = flow.run("--pack-only")["cells"]
    return cells


def routed(spec: Spec, device: str, bus: Bus | None, seed: int) -> dict[str, Any]:
    """The `cells`, the `mhz` and the critical `path` of one run, for a core as it is, or behind registers."""
    with toolchain.workspace() as folder:
        return _Flow(spec, device, folder, bus).run("--seed", str(seed))


class _Flow:
    """One design through Yosys and nextpnr. Both are deterministic, so each run's figures are cached."""

    def __init__(self, spec: Spec, device: str, folder: Path, bus: Bus | None = None) -> None:
        self._device, self._chip, self._folder = device, find_device(device), folder
        top = Wrapper(spec, self._chip.pins, bus)
        self._wrapper = rtlil.convert(top, ports=[top.clk, top.pins_in, top.pins_out], emit_src=False)
        self._verilog = verilog(spec, "core", registers=bus.name if bus else None)
        # Yosys uses a UP5K's multiplier blocks only if it is told to, as a build tells it.
        self._dsp = self._chip.fpga == "up5k" and spec.uses_multipliers

    def run(self, *options: str) -> dict[str, Any]:
        tool = f"nextpnr-{self._chip.family}"
        arguments = [nextpnr_flag(self._device), "--package", self._chip.package, *options]
        arguments += ["--json", "top.json", "--freq", "100", "--timing-allow-fail", "--report", "report.json"]
        key = [_FIGURES_FORMAT, self._verilog, self._wrapper, *arguments, toolchain.version(f"yowasp-{tool}")]
        key += ["-dsp"] * self._dsp
        figures = toolchain.cached(key, ".json", lambda _: json.dumps(self._route(tool, arguments)).encode())
        result: dict[str, Any] = json.loads(figures.read_text())
        if "lack" in result:
            raise self._no_room(result["lack"], result.get("larger"))
        return result

    def _no_room(self, lack: str, larger: Sequence[str] | None) -> BuildError:
        other = f"use --device {larger[0]}, or " if larger else ""
        return BuildError(f"the design {lack} on {self._device}; {other}choose a smaller form")

    @cached_property
    def _synthesis(self) -> WrappedSynthesis:
        return WrappedSynthesis(self._verilog, self._wrapper, self._chip.family, self._folder, dsp=self._dsp)

    def _route(self, tool: str, arguments: list[str]) -> dict[str, Any]:
        cells = count_cells(self._synthesis.module, self._chip.family)
        try:
            toolchain.run(tool, arguments, self._folder, timeout=300 + cells["luts"] / 4)
        except toolchain.ToolError as error:
            if lack := fit.shortage(error.log):
                return {"lack": lack, "larger": fit.larger(fit.needs(error.log))}
            raise
        except subprocess.TimeoutExpired as error:
            log = os.fsdecode(error.output or "")  # bytes or text, by the system
            if lack := fit.shortage(log, timed_out=True):  # not cached, as a faster computer may finish
                raise self._no_room(lack, fit.larger(fit.needs(log))) from None
            raise
        run = json.loads((self._folder / "report.json").read_text())
        return {
            "cells": {"logic_cells": resources_used(run)["logic_cells"][0], **cells},
            "mhz": min((clock["achieved"] for clock in run["fmax"].values()), default=self._chip.top_mhz),
            "path": critical_path(run, self._synthesis.with_registers) if run["critical_paths"] else [],
        }
