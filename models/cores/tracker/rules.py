"""What the tracker refuses, and what it chooses for the options that are left open."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from despread.models.cores.tracker.gains import DRIFT_SCALE, aided_drift
from despread.models.cores.tracker.parameters import MIN_CHIPS, SAMPLES_PER_CHIP, TrackerParameters
from despread.models.errors import InputError
from despread.models.options import flag
from despread.models.options.frequencies import value_of

# The least and the most of each bandwidth, as a share of the symbol rate.
BANDWIDTHS = {"pll_bandwidth": (1e-3, 0.1), "fll_bandwidth": (1e-3, 0.04), "dll_bandwidth": (1e-4, 0.05)}

# A GNSS receiver's motion and crystal need these, however long its code is.
_GNSS_PLL_HZ = 20
_GNSS_DLL_HZ = 1
_GNSS_DOPPLER = 10e-6  # of the carrier

_CLOCK_ERROR = 200e-6  # the samples per chip may differ so much from the nominal ones, to allow for a crystal


def defaults(spec: TrackerParameters) -> dict[str, float]:
    rate = spec.symbol_rate
    doppler, pll, dll = 30 * rate, rate / 50, rate / 100
    if spec.carrier_frequency is not None:
        doppler = max(doppler, _GNSS_DOPPLER * spec.carrier_frequency)
        pll = max(pll, min(_GNSS_PLL_HZ, 0.08 * rate))
        dll = max(rate / 1000, min(_GNSS_DLL_HZ, dll))
    return {
        "max_doppler": min(doppler, _most_doppler(spec)),
        "pll_bandwidth": pll,
        "fll_bandwidth": rate / 64,
        "dll_bandwidth": dll,
        "early_late": 0.25 if spec.boc else 0.5,
    }


def samples_per_chip(options: Mapping[str, Any], sample_rate: float) -> float:
    """Those that the options give, if they suit this sample rate, and else those that it implies."""
    chip_rate = value_of(TrackerParameters, options, "chip_rate")
    implied = sample_rate / chip_rate
    least, most = SAMPLES_PER_CHIP
    nearest = min(max(implied, least), most)
    ratio: float = value_of(TrackerParameters, {"samples_per_chip": nearest, **options}, "samples_per_chip")
    if abs(ratio / implied - 1) > _CLOCK_ERROR:
        fix = f"--chip-rate {sample_rate / ratio:.10g}"
        raise InputError(
            f"{sample_rate:.10g} samples a second are {implied:.10g} for each chip, and not {ratio:g}; "
            + (f"use --samples-per-chip {implied:.10g}" if implied == nearest else f"resample, or use {fix}")
        )
    return ratio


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
    if _most_doppler(spec) < 0:
        raise InputError(
            "at so low a carrier, the Doppler shift would stretch the code too fast to follow; "
            "use --carrier-frequency none, or give the radio frequency in hertz"
        )
    for name, (least, most) in BANDWIDTHS.items():
        _check_range(name, spec.settled(name), least * spec.symbol_rate, most * spec.symbol_rate)
    _check_range("max_doppler", spec.settled("max_doppler"), 0, _most_doppler(spec))
    if abs(spec.doppler) > spec.settled("max_doppler"):
        wider = math.ceil(abs(spec.doppler))
        fix = f"--max-doppler {wider}" if wider <= _most_doppler(spec) else "--doppler 0"
        raise InputError(f"--doppler lies beyond the largest Doppler shift; use {fix}")


def _most_doppler(spec: TrackerParameters) -> float:
    """The limit of `max_doppler`. No value of its field may move an aided code faster than its drift can."""
    full_scale = spec.sample_rate / 2
    if aided_drift(spec, full_scale) <= DRIFT_SCALE:
        return full_scale
    while aided_drift(spec, full_scale) > DRIFT_SCALE:
        full_scale /= 2
    return full_scale - 1.001 * spec.symbol_rate  # the field's room for kicks, and for its rounding


def _check_range(name: str, value: float, least: float, most: float) -> None:
    if not least * (1 - 1e-9) <= value <= most * (1 + 1e-9):
        nearest = min(max(value, least), most)
        raise InputError(
            f"{flag(name)} must be {least:.10g} to {most:.10g} Hz for this signal; "
            f"use {flag(name)} {nearest:.10g}"
        )
