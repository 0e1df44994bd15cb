"""What the tracker refuses, and what it chooses for the options that are left open."""

from __future__ import annotations

import math

from despread.models.cores.tracker.gains import DRIFT_SCALE, aided_drift
from despread.models.cores.tracker.parameters import MIN_CHIPS, TrackerParameters
from despread.models.errors import InputError
from despread.models.options import flag

# The least and the most of each bandwidth, as a share of the symbol rate.
_BANDWIDTHS = {"pll_bandwidth": (1e-3, 0.1), "fll_bandwidth": (1e-3, 0.04), "dll_bandwidth": (1e-4, 0.05)}


def defaults(spec: TrackerParameters) -> dict[str, float]:
    rate, aided = spec.symbol_rate, spec.carrier_frequency is not None
    return {
        "max_doppler": min(30 * rate, spec.sample_rate / 2),
        "pll_bandwidth": rate / 50,
        "fll_bandwidth": rate / 64,
        "dll_bandwidth": rate / (1000 if aided else 100),
        "early_late": 0.25 if spec.boc else 0.5,
    }


def check(spec: TrackerParameters) -> None:
    if spec.chips < MIN_CHIPS:
        raise InputError(f"the code has {spec.chips} chips; use {MIN_CHIPS} or more, such as --code barker:7")
    if spec.turn < 2:
        raise InputError(
            f"so short a code leaves no time for {spec.channels} channels; use --channels {spec.step // 2}"
        )
    if spec.boc and spec.early_late == 1:
        raise InputError("taps a chip apart would lie on the side peaks of --boc; use --early-late 0.25")
    if spec.code_phase >= spec.chips:
        raise InputError(
            f"the code has only {spec.chips} chips; use --code-phase {spec.code_phase % spec.chips:g}"
        )
    for name, (least, most) in _BANDWIDTHS.items():
        _check_range(name, spec.settled(name), least * spec.symbol_rate, most * spec.symbol_rate)
    _check_range("max_doppler", spec.settled("max_doppler"), 0, spec.sample_rate / 2)
    if abs(spec.doppler) > spec.settled("max_doppler"):
        wider = abs(spec.doppler) <= spec.sample_rate / 2
        fix = f"--max-doppler {math.ceil(abs(spec.doppler))}" if wider else "--doppler 0"
        raise InputError(f"--doppler lies beyond the largest Doppler shift; use {fix}")
    largest = spec.doppler_step * (1 << spec.doppler_width - 1)
    if aided_drift(spec, largest) > DRIFT_SCALE:
        raise InputError(
            "at so low a carrier, the Doppler shift would stretch the code too fast to follow; "
            "lower --max-doppler, or use --carrier-frequency none"
        )


def _check_range(name: str, value: float, least: float, most: float) -> None:
    if not least * (1 - 1e-9) <= value <= most * (1 + 1e-9):
        nearest = min(max(value, least), most)
        raise InputError(
            f"{flag(name)} must be {least:.10g} to {most:.10g} Hz at this code and rate; "
            f"use {flag(name)} {nearest:.10g}"
        )
