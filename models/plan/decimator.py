"""From a band and its limits to a decimator: the design procedure of section 4.2.4 of Yang's thesis.

1. Split the rate, R = R1·R2, so that the integrators run no faster than the clock.
2. Take the least first-stage order N1 that keeps the alias rejection and the noise.
3. Expand the first stage into its polyphase components.
4. Take the least order N that gives the rejection, and at least one more than the modulator's.
5. Budget the word lengths.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from despread.models.cores.cic import Cic, Shape, components
from despread.models.cores.cic.parameters import MAX_BITS, MAX_LANES, MAX_RATE
from despread.models.cores.ddc import Ddc
from despread.models.dsp.scaling import sample_range, signed_width
from despread.models.errors import InputError
from despread.models.options import flag
from despread.models.plan.cic_stage import HIGHEST_ORDER, NARROWEST_PASSBAND
from despread.models.plan.goal import least_lanes
from despread.models.plan.requirements import Requirements


@dataclass(frozen=True)
class Plan:
    """A core that meets the requirements, and the figures of each step.

    The first stage is the polyphase one, so it has no figures where there is one lane. `first_stage_bits`
    has a width for each output part, with the factors of two that all its values share taken out (eq. 4.20).
    """

    core: Cic
    options: dict[str, Any]
    output_rate_hz: float
    clock_hz: float
    alias_rejection_db: float
    droop_db: float
    noise_loss_db: float | None
    first_stage_rejection_db: float | None
    components: list[tuple[int, ...]]
    first_stage_bits: list[int]
    integrator_bits: int
    output_bits: int


def plan_decimator(need: Requirements) -> Plan:
    rate = need.rate or next(_working_rates(need), None)
    order = _order(need, rate) if rate else None
    if rate is None or order is None or not _lanes(need, rate):
        raise InputError(_why_not(need))
    lanes = _lanes(need, rate)
    shape = _lowered(need, Shape(order, rate), lanes)

    options: dict[str, Any] = {"order": order, "rate": rate, "width": need.width}
    if lanes > 1:
        options["lanes"] = lanes
    if shape.first_order:
        options |= {"factor": lanes, "first_order": shape.first_order}
    options["passband"] = max(NARROWEST_PASSBAND, float(f"{need.band * rate:.6g}"))
    kind = Ddc if need.bandpass else Cic
    core = kind(**options)
    # 6.02 dB a bit for a full-scale sine, and one bit more so that rounding stays well under the noise.
    if need.snr and (bits := max(2, math.ceil((need.snr - 1.76) / 6.02) + 1)) < core.full_width:
        options["out_width"] = bits
        core = kind(**options)

    first = Shape(shape.first_order or order, lanes)
    parts = components(first.order, lanes) if lanes > 1 else []
    first_bits = _first_stage_bits(need, parts)
    second = (Shape(order, rate // lanes).gain - 1).bit_length()
    return Plan(
        core=core,
        options=options,
        output_rate_hz=need.sample_rate / rate,
        clock_hz=need.sample_rate / lanes,
        alias_rejection_db=round(shape.alias_rejection_db(need.band), 2),
        droop_db=abs(round(shape.droop_db(need.band), 3)),
        noise_loss_db=round(noise_loss_db(need, shape), 2) if need.modulator_order else None,
        first_stage_rejection_db=round(first.alias_rejection_db(need.band), 2) if parts else None,
        components=parts,
        first_stage_bits=first_bits,
        integrator_bits=min(core.full_width, max(first_bits) + second) if parts else core.full_width,
        output_bits=core.output.fields[0].width,
    )


def noise_loss_db(need: Requirements, shape: Shape) -> float:
    """How much shaped noise decimation folds into the band, over what was there.

    Eq. 4.14 estimates this sum as `10·log10(R1)` for a first stage of the modulator's order. A bandpass
    modulator's noise is shaped by `1 - 1/z²` once it is mixed down, and loses 3 to 4 dB less.
    """
    frequency = np.arange(shape.rate)[:, None] / shape.rate + (np.arange(32) + 0.5) / 32 * need.band
    shaping = np.sin(np.pi * frequency * (1 + need.bandpass)) ** (need.modulator_order or 0)
    noise = ((shaping * shape.magnitude(frequency)) ** 2).sum(axis=1)
    return float(10 * np.log10(noise.sum() / noise[0]))


def _order(need: Requirements, rate: int) -> int | None:
    """In dB, droop and rejection go with the order, and the worst alias is the nearest (eq. 4.6, 4.16)."""
    if need.band * rate >= 0.5:
        return None
    droop, rejection = -20 * np.log10(Shape(1, rate).magnitude([need.band, 1 / rate - need.band]))
    order = max((need.modulator_order or 0) + 1, math.ceil(need.rejection / rejection))
    if order > HIGHEST_ORDER or order * droop > need.droop:
        return None
    bits = signed_width(*(end * rate**order for end in sample_range(need.width)))
    return order if bits <= MAX_BITS else None


def _lanes(need: Requirements, rate: int) -> int:
    """The fewest lanes that divide the rate and keep up with the samples; 0 if there are none."""
    least = least_lanes(need.sample_rate / (need.clock or need.sample_rate))
    step = 4 if need.bandpass and least > 1 else 1  # the mixer folds into whole periods
    return next((k for k in range(least, MAX_LANES + 1) if rate % k == k % step == 0), 0)


def _working_rates(need: Requirements) -> Iterator[int]:
    """From the highest down. A power of two has a gain that is a shift, so those come first."""
    rates = sorted(range(2, MAX_RATE + 1), key=lambda rate: (rate.bit_count() > 1, -rate))
    return (rate for rate in rates if _lanes(need, rate) and _order(need, rate))


def _lowered(need: Requirements, full: Shape, lanes: int) -> Shape:
    """The least first-stage order. It stays whole for a 1-bit input whose noise shaping is not known."""
    if not 1 < lanes < full.rate or (need.width == 1 and not need.modulator_order):
        return full
    for first_order in range(1, full.order):
        shape = Shape(full.order, full.rate, 1, lanes, first_order)
        quiet = noise_loss_db(need, shape) - noise_loss_db(need, full) <= need.noise_loss
        if quiet and shape.alias_rejection_db(need.band) >= need.rejection:
            return shape
    return full


def _first_stage_bits(need: Requirements, parts: list[tuple[int, ...]]) -> list[int]:
    """At fs/4 the odd components make I and the even ones Q, as the newest sample's index is odd."""
    widths = []
    for arm in (parts[1::2], parts[::2]) if need.bandpass else (parts,):
        if taps := [tap for part in arm for tap in part]:
            # Flipping a bit moves the sum by twice its tap.
            unit = math.gcd(sum(taps), *(2 * tap for tap in taps)) if need.width == 1 else math.gcd(*taps)
            low, high = (end * sum(taps) // (unit & -unit) for end in sample_range(need.width))
            widths.append(signed_width(low, -low - 1 if need.bandpass and need.width > 1 else high))
    return widths


def _why_not(need: Requirements) -> str:
    limits = f"rejects {need.rejection:g} dB within {need.droop:g} dB of droop"
    if need.band >= 0.25:
        cause = f"--bandwidth {need.bandwidth:g} leaves nothing to decimate"
    elif need.clock and need.sample_rate > MAX_LANES * need.clock:
        cause = f"--clock {need.clock:g} needs over {MAX_LANES} lanes"
    elif not _order(need, 2):
        cause = f"no CIC {limits} in this band"
    elif not need.rate:
        cause = f"no CIC with the lanes that --clock {need.clock:g} needs {limits}"
    elif _order(need, need.rate):
        cause = f"--rate {need.rate} does not divide into the lanes that the clock needs"
    else:
        cause = f"no CIC of --rate {need.rate} {limits}"
    mended = _mended(need)
    changed = [name for name, value in vars(mended).items() if value != getattr(need, name)]
    return f"{cause}; use {' '.join(f'{flag(name)} {getattr(mended, name):.10g}' for name in changed)}"


def _mended(need: Requirements) -> Requirements:
    """Requirements near these that can be met: a narrower band, then a faster clock, then another rate."""

    def possible(trial: Requirements) -> bool:
        # Lower rates are easier, so if any rate works, one of no more than the most lanes does.
        return any(_lanes(trial, rate) and _order(trial, rate) for rate in range(2, MAX_LANES + 1))

    while not _order(need, 2):
        narrower = 0.9 * min(need.bandwidth, need.sample_rate / 4)
        need = replace(need, bandwidth=float(f"{narrower:.2g}"))
    for lanes in range(MAX_LANES, 0, -1):
        if not possible(need):
            need = replace(need, clock=max(need.clock or 0, float(f"{need.sample_rate / lanes:.10g}")))
    if wanted := need.rate:
        need = replace(need, rate=min(_working_rates(need), key=lambda rate: abs(rate - wanted)))
    return need
