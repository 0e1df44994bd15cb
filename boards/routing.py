"""Place and route for a board: the seeds to try, the clock that is met, and why a design fails."""

from __future__ import annotations

import json
import logging
import math
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from despread.boards.clocks import Clock, mhz
from despread.boards.flow import fit, toolchain
from despread.boards.flow.devices import UP5K_DSP_MHZ, resources_used
from despread.boards.live import Microphones, timing
from despread.boards.live.delays import Delays
from despread.boards.plan import Plan
from despread.boards.rates import slower_core
from despread.boards.room import LINK_CELLS, LINK_RAMS
from despread.models.errors import BuildError, InputError

MARGIN = 0.95  # a clock that is chosen for the user leaves this much of the routed limit to the PLL's jitter
SEEDS = 3
_WORTH_ANOTHER_SEED = 0.9
_COUNTER_CELLS = 100  # about the most that settings among live samples cost
# The UP5K's datasheet limits, which nextpnr does not apply.
_CEILINGS_HZ = {"ICESTORM_SPRAM": 70e6, "ICESTORM_DSP": 1e6 * UP5K_DSP_MHZ}
_UP5K_NETWORK_HZ = 185e6
_OWN_OSCILLATOR_EXCESS = 1.1  # by the datasheet, the chip's own oscillator may run this much too fast


class CrowdedError(BuildError):
    """The design does not fit, but might with a few cells less."""


@dataclass(frozen=True)
class Routed:
    """`fmax_hz` is the core clock's limit, and `failure` what else is too slow, in words."""

    seed: int
    fmax_hz: float
    failure: str | None
    resources: dict[str, tuple[int, int]]


def route_for_a_clock(
    plan: Plan, trial: Clock, command: list[str], work: Path, first: int
) -> tuple[Routed, Clock]:
    """Try further seeds while the router hangs, or the clock is missed by little."""
    best, slowest = None, plan.clocks[0]
    for seed in range(first, first + SEEDS):
        try:
            routed = _route(plan, trial, command, work, seed)
        except subprocess.TimeoutExpired:
            logging.getLogger("despread").info("the router does not finish with seed %d", seed)
            continue
        if not routed.failure and routed.fmax_hz >= slowest.hz:
            safe = [clock for clock in plan.clocks if clock.hz <= MARGIN * routed.fmax_hz]
            return routed, safe[-1] if safe else slowest
        best = max(best or routed, routed, key=lambda each: each.fmax_hz)
        if routed.fmax_hz < _WORTH_ANOTHER_SEED * slowest.hz:
            break
    if best is None:
        raise BuildError(
            f"the router does not finish on {plan.board.name}; try another --seed or a larger board"
        )
    if best.fmax_hz >= slowest.hz:
        raise BuildError(f"the design misses timing on {plan.board.name}: {best.failure}")
    if isinstance(plan.live, Microphones):
        fix = "lower --pdm-clock or --clock, use fewer microphones, or use a faster board"
    elif plan.live:
        least = plan.live.least_clock_hz(plan.built, plan.link_hz)
        fix = slower_core(plan.built, plan.live, MARGIN * best.fmax_hz, plan.link_hz)
        if least <= MARGIN * best.fmax_hz:
            fix = "leave out --adc-clock-out or --clock" if plan.live.drives_clock else "leave out --clock"
        fix += ", or use a faster board"
    elif slower := [clock for clock in plan.possible if clock.hz <= MARGIN * best.fmax_hz]:
        fix = f"use --clock {mhz(slower[-1].hz)}M or less, or a faster board"
    else:
        fix = "use a faster board"
    raise BuildError(
        f"the design reaches {best.fmax_hz / 1e6:.1f} MHz on {plan.board.name} and misses its clock of "
        f"{mhz(slowest.hz)} MHz; {fix}"
    )


def _route(plan: Plan, trial: Clock, command: list[str], work: Path, seed: int) -> Routed:
    # `--freq` is for a clock whose rate nextpnr cannot derive: the link's, where it is divided down.
    options = ["--seed", str(seed), "--freq", mhz(plan.link_hz), "--timing-allow-fail"]
    options += ["--report", "report.json", "--write", "routed.json"]
    options += ["--sdf", "top.sdf"] if plan.live else []
    limit = 300 + (work / "top.json").stat().st_size / 5000
    try:
        toolchain.run(command[0], [*command[1:], *options], work, timeout=limit)
    except toolchain.ToolError as error:
        log = (work / "top.tim").read_text() if (work / "top.tim").exists() else error.log
        raise _explained(plan, log) or error from None
    except subprocess.TimeoutExpired as error:
        log = (work / "top.tim").read_text() if (work / "top.tim").exists() else ""
        raise _explained(plan, log, timed_out=True) or error from None
    report = json.loads((work / "report.json").read_text())
    used = resources_used(report)
    core = [
        each
        for each in report["fmax"].values()
        if math.isclose(each["constraint"] * 1e6, trial.hz, rel_tol=0.01)
    ]
    if not core:
        raise BuildError(f"nextpnr did not time the core's clock on {plan.board.name}; use another board")
    delays = read_delays(plan, work)
    failure = _other_failure(plan, trial, report, core, delays)
    limits = [hz for kind, hz in _CEILINGS_HZ.items() if report["utilization"].get(kind, {}).get("used")]
    limits += [1e6 * each["achieved"] for each in core]
    limits += [timing.both_edges_hz(delays, ("out", "master_clock"), from_pll=True)]
    limits += [_UP5K_NETWORK_HZ] if plan.board.device == "up5k" else []
    fmax_hz = min(limits) / (_OWN_OSCILLATOR_EXCESS if plan.own_oscillator else 1)
    return Routed(seed, fmax_hz, failure, used)


def _other_failure(
    plan: Plan, trial: Clock, report: dict[str, Any], core: list[Any], delays: Delays
) -> str | None:
    live = None if isinstance(plan.live, Microphones) else plan.live
    pins_hz = live.pin_clock_hz(trial) if live else 0
    sampler = set()
    for name, each in report["fmax"].items():
        wanted = 1e6 * each["constraint"]
        on_pins = math.isclose(wanted, pins_hz, rel_tol=0.01)
        sampler |= {name} if on_pins and each not in core else set()
        limit = 1e6 * each["achieved"]
        if live and on_pins:
            limit = min(
                limit, timing.both_edges_hz(delays, [f"{live.kind}_data"], from_pll=live.drives_clock)
            )
        if limit < wanted and (on_pins or each not in core):
            figures = f"reaches {limit / 1e6:.1f} MHz of {mhz(wanted)}"
            if live and on_pins:
                fix = f"use another --seed, --{live.kind}-clock {limit // 1e6:.0f}M, or a faster board"
                return f"the pins' clock {figures}; {fix}"
            return f"the clock {name} {figures}; use another --seed"
    # nextpnr does not constrain what crosses between clocks. Each handshake allows it a period of the link's.
    # The FIFO's count is in Gray code, and one bit of it must not be overtaken by the next.
    allowed = {False: 1e9 / plan.link_hz, True: 1e9 / live.transfer_rate(plan.spec) if live else 0}
    for path in report["critical_paths"]:
        delay = sum(step["delay"] for step in path["path"])
        start, end = (path[each].split()[-1] for each in ("from", "to"))
        if "<async>" not in (start, end) and start != end and delay > allowed[start in sampler]:
            return f"a path between its clocks takes {delay:.1f} ns; use another --seed"
    return None


def _explained(plan: Plan, log: str, *, timed_out: bool = False) -> Exception | None:
    if pin := re.search(r"(?:pin named|constrained to pin) '(\w+)'", log):
        return InputError(f"the chip of {plan.board.name} has no signal pin {pin[1]}; name one that it has")
    if plan.live and plan.live.drives_clock and plan.live.out_pins and "is not valid for cell" in log:
        return InputError(
            "the converter's clock pin shares its register's clock with one of --out-pins, "
            "as pairs of pads do; move the converter's clock to another pin"
        )
    if not (lack := fit.shortage(log, timed_out=timed_out)):
        return None
    needs, fixes = fit.needs(log), []
    if plan.baud and not plan.live and not plan.replay and "logic_cells" in needs:
        freed = {"logic_cells": LINK_CELLS, "block_rams": LINK_RAMS}
        rest = {kind: (used - freed.get(kind, 0), most) for kind, (used, most) in needs.items()}
        if all(used <= most for used, most in rest.values()):
            fixes.append(
                f"--no-link, which frees {LINK_RAMS} block RAMs and {LINK_CELLS} logic cells or more"
            )
    if larger := fit.larger(needs):
        fixes.append(f"a larger board, such as {larger[1]}")
    fix = ", or ".join([*fixes, "a smaller form"])
    used, available = needs.get("logic_cells", (0, 0))
    kind = CrowdedError if "logic cells" in lack and used - _COUNTER_CELLS <= available else BuildError
    return kind(f"the design does not fit: it {lack} on {plan.board.name}; use {fix}")


def read_delays(plan: Plan, work: Path) -> Delays:
    return Delays((work / "top.sdf").read_text() if plan.live else "")
