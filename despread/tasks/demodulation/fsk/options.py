"""From what the user says of an FSK signal to the receiver's options."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from despread.catalogue import make_spec
from despread.models.cores.fsk_receiver import FskReceiver
from despread.models.cores.fsk_receiver.parameters import (
    DEFAULTS,
    LEAST_TONE,
    MAX_SAMPLES_PER_SYMBOL,
    MAX_TONE,
)
from despread.models.cores.fsk_receiver.rules import LEAST_SHIFT
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.errors import InputError
from despread.models.options import flag, listed, options_of
from despread.models.spec import Spec

PSK, FSK = ("bpsk", "qpsk"), ("fsk", "afsk")
BELL_202_HZ = 1200.0, 2200.0


def fsk_options(
    design: Spec | None, options: Mapping[str, Any], tones_hz: Iterable[float] | None, baud: float
) -> dict[str, Any] | None:
    """The options for an `fsk-receiver`, or None if the user means some other. Tones alone mean AFSK."""
    usual = getattr(design, "modulation", "bpsk" if tones_hz is None else "afsk")
    modulation = str(options.get("modulation", usual)).lower()
    if "modulation" in options and modulation not in (*PSK, *FSK):
        raise InputError(f"--modulation {modulation!r:.40} is unknown; use {listed((*PSK, *FSK))}")
    if tones_hz is not None and modulation != "afsk":
        raise InputError("only AFSK has --tones; use --modulation afsk, or leave them out")
    if modulation in PSK and not isinstance(design, FskReceiver):
        return None
    psk, fsk = ({each.name for each in options_of(kind)} for kind in (PskReceiver, FskReceiver))
    if foreign := sorted(options.keys() & (psk - fsk)):
        raise InputError(f"FSK has no {flag(foreign[0])}; leave it out, or use --modulation {listed(PSK)}")
    tones = {} if tones_hz is None else tone_options(tones_hz, baud)
    return {**options, **tones, "modulation": modulation}


def tone_options(tones_hz: Iterable[float], baud: float) -> dict[str, float]:
    """The receiver's `mark` and `space`."""
    tones = list(tones_hz) if isinstance(tones_hz, Iterable) else [tones_hz]
    if len(tones) != 2 or not all(isinstance(tone, numbers.Real) for tone in tones):
        raise InputError("AFSK has two tones; give both in hertz, as in --tones 1200,2200")
    mark, space = tones
    in_range = all(LEAST_TONE * baud <= tone <= MAX_TONE * baud for tone in tones)
    if not in_range or abs(mark - space) < LEAST_SHIFT * baud:
        raise InputError(
            f"tones of {mark:.10g} and {space:.10g} Hz do not suit {baud:.10g} baud; check --baud, or give "
            f"--tones from {LEAST_TONE * baud:.10g} to {MAX_TONE * baud:.10g} Hz that lie "
            f"{LEAST_SHIFT * baud:.10g} Hz or more apart"
        )
    return {"mark": mark / baud, "space": space / baud}


def receiver_for(options: Mapping[str, Any], **found: Any) -> FskReceiver:
    """The receiver with the user's options, and else those `found`, at the fewest samples that serve it."""
    fast = make_spec(FskReceiver.name, {"samples_per_symbol": MAX_SAMPLES_PER_SYMBOL, **found, **options})
    assert isinstance(fast, FskReceiver)
    least = max(math.ceil(round(fast.ample_steps, 6)), DEFAULTS["samples_per_symbol"].fsk)
    return fast.refit(samples_per_symbol=options.get("samples_per_symbol") or least)
