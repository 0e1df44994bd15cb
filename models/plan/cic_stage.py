"""A CIC of a channel, with the mixer if it is the first stage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from despread.models.cores.cic import Cic, Shape
from despread.models.cores.cic.parameters import MAX_BITS, MAX_RATE
from despread.models.cores.ddc import Ddc
from despread.models.cores.ddc.mixer import NcoMixer
from despread.models.cores.fir.outline import Cost
from despread.models.dsp.spectrum import amplitude_db
from despread.models.errors import InputError
from despread.models.plan import words
from despread.models.plan.goal import Goal
from despread.models.plan.stages import Stage, magnitude, surroundings
from despread.models.plan.words import Budget

# The ends of the ranges of a CIC's options.
HIGHEST_ORDER = 7
NARROWEST_PASSBAND = 0.001
# To undo more droop than this, a filter would need wide words and long taps.
_LEAST_EDGE_GAIN = 0.2


def cic_stage(
    goal: Goal, before: Sequence[Stage], rate: int, budget: Budget, *, last: bool = False
) -> tuple[Stage, Budget] | None:
    """The CIC of least order that decimates by `rate` behind these stages, and the budget that it leaves."""
    in_rate = before[-1].out_rate if before else goal.ratio
    out_rate, band = in_rate // rate, goal.band
    if rate > MAX_RATE or not (before or goal.lanes(rate)):
        return None
    # In dB, droop and rejection go with the order, and the worst alias is the nearest.
    edge, alias = Shape(1, rate).magnitude([band / in_rate, (out_rate - band) / in_rate])
    order = 1  # at a rate of 1 there is only the mixer
    if rate > 1:
        order = math.ceil(goal.rejection / float(amplitude_db(edge) - amplitude_db(alias)))
        order = max(order, 1 + (0 if before else goal.need.modulator_order or 0))
    at_dc, at_edge = magnitude(before, [0, band]) * [1, edge**order]
    if order > HIGHEST_ORDER or at_edge < _LEAST_EDGE_GAIN * at_dc:
        return None

    options: dict[str, Any] = {"order": order, "rate": rate}
    around = surroundings(before) if before else {}
    if not before:
        options |= first_options(goal, goal.lanes(rate))
    kind = Ddc if goal.mixes and not before else Cic
    mixer_noise = 0.0
    if goal.has_nco and not before:
        mixer, mixer_noise, budget = _mixer(goal, budget)
        options |= mixer
    # A core that refuses its options first searches for advice, which takes far longer than this check.
    if _filtered_width(around | options) + order * math.log2(rate) > MAX_BITS + 1:
        return None

    with suppress(InputError):  # its words may grow past what a CIC holds
        exact = kind(**options, **around)
        scale = exact.response.gain * 2.0 ** (exact.width - exact.full_width)
        # Pruning errs as much as rounding does. It counts on a busy input, which one bit need not be.
        prunes = rate > 1 and not last and (exact.width > 1 or goal.has_nco)
        width = goal.out_width if last else budget.width(out_rate, scale * at_edge / math.sqrt(1 + prunes))
        core, noise = exact, 0.0
        if width < exact.full_width or last:
            options |= {"out_width": width} | ({"prune": True} if prunes else {})
            options |= {"passband": max(NARROWEST_PASSBAND, goal.passband)} if last else {}
            core = kind(**options, **around)
            dropped = max(0, core.full_width - width)
            scale *= 2.0 ** (core.full_width - dropped - width)
            pruning = core.layout.pruning.rms if prunes else 0
            noise = (1 / 12 * bool(dropped) + (pruning / 2**dropped) ** 2) * 4.0 ** (1 - width)
        budget = budget.less(noise / out_rate / (scale * at_edge) ** 2)
        noise += mixer_noise * out_rate * (scale * at_edge) ** 2
        return Stage(core, options, in_rate, scale, noise, _cost(core), _job(goal, core)), budget
    return None


def first_options(goal: Goal, lanes: int) -> dict[str, Any]:
    """Those that tell the first stage of its input and its chip, but for any at their defaults."""
    need = goal.need
    options = {"complex": need.complex, "lanes": lanes, "channels": need.channels}
    given: dict[str, Any] = options | {"input_spacing": goal.spacing(lanes), "fpga": need.fpga}
    return {"width": need.width} | {
        name: value for name, value in given.items() if value != getattr(Cic, name)
    }


def _filtered_width(options: dict[str, Any]) -> int:
    """The bits of the samples that reach the integrators, or one fewer."""
    product = options["width"] + options.get("nco_width", 1) - 1
    return int(options.get("mixer_width", product))


def _mixer(goal: Goal, budget: Budget) -> tuple[dict[str, Any], float, Budget]:
    """The options of the NCO and its mixer, their noise, and the budget that they leave."""
    need, spurless, quiet = goal.need, words.spurless_width(goal), words.quiet_width(goal)
    assert spurless and quiet
    nco_width = max(spurless, quiet)
    options: dict[str, Any] = {"frequency": goal.carrier} | ({"tunable": True} if need.tunable else {})
    options["nco_width"] = nco_width
    noise = words.nco_noise(goal, nco_width)
    budget = replace(budget, left=budget.left - noise, words=budget.words + 1)

    # A complex product has a bit of headroom. One that was narrower than the NCO would have more spurs.
    level = 0.5 if need.complex else 1
    width = max(budget.width(goal.ratio, level), nco_width + need.complex)
    rounding = 0.0
    if width < need.width + nco_width - 1 + need.complex:
        options["mixer_width"] = width
        rounding = words.rounding_noise(width, goal.ratio, level)
    return options, noise + rounding, budget.less(rounding)


def _cost(core: Cic) -> Cost:
    if not (isinstance(core, Ddc) and isinstance(core.front, NcoMixer)):
        return Cost(core.estimated_cells)
    # Each lane reads a base and a slope, for its cosine and for its sine.
    nco = core.front.nco
    entry = sum(int(column.max()).bit_length() for column in nco.table)
    tables = 2 * core.lanes * core.fabric.block_rams(1 << nco.address_bits, entry)
    return Cost(core.estimated_cells, tables, core.front.multipliers)


def _job(goal: Goal, core: Cic) -> str:
    job = f"CIC of order {core.order}" + (f" on {core.lanes} lanes" if core.lanes > 1 else "")
    if not isinstance(core, Ddc):
        return job
    mixer = f"{core.nco_width}-bit NCO" if goal.has_nco else "fs/4 mixer"
    return f"{mixer}, {job}" if core.rate > 1 else mixer
