"""The receiver that suits a signal."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from despread.catalogue import make_spec
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.errors import InputError
from despread.tasks.demodulation.psk.front_end import KEPT
from despread.tasks.demodulation.psk.survey import Survey

LOOPS = (
    "timing_bandwidth",
    "timing_acquisition_bandwidth",
    "carrier_bandwidth",
    "carrier_acquisition_bandwidth",
)
_CHOSEN = {"modulation", "form", "roll_off", "agc_symbols", "max_clock_error", *LOOPS}

# The interpolating form's LOOPS from each Es/N0 in dB up. They are as wide as a small loss allows, since
# wide loops find a burst sooner.
_BANDWIDTHS = {
    "bpsk": {
        -np.inf: (0.0005, 0.003, 0.003, 0.008),
        0.5: (0.001, 0.0125, 0.005, 0.02),
        3: (0.002, 0.0125, 0.008, 0.025),
        5: (0.003, 0.025, 0.015, 0.05),
        7: (0.006, 0.04, 0.03, 0.1),
        12: (0.01, 0.04, 0.045, 0.1),
    },
    "qpsk": {
        -np.inf: (0.001, 0.0125, 0.002, 0.008),
        7.5: (0.002, 0.025, 0.006, 0.025),
        12: (0.006, 0.04, 0.02, 0.08),
        16: (0.01, 0.04, 0.03, 0.1),
    },
}
# The decimating form's default loops find a burst in tens of symbols, but slip under these Es/N0 in dB.
_STRONG = {"bpsk": 7, "qpsk": 12}
# A preamble of two opposite points raises the timing detector's gain, so that QPSK's default loop rings.
# That loop is only needed for bursts whose clocks differ.
_CALM = 0.035
# Bursts under so many symbols get that form. The other is slow to find QPSK behind such a preamble.
_SHORT = {"bpsk": 4000, "qpsk": 100_000}
# From this Es/N0 in dB, BPSK gets the larger timing detector. With no noise to move it on, the interpolating
# form's `sign` detector can rest half a symbol off on HDLC's flags.
_CLEAN = 24
# The most for the timing loop, whose detector has less to go by at a small roll-off.
_WIDTH_PER_ROLL_OFF = 0.12
# A signal of so many symbols has time for a slower timing loop, which can do with half the samples.
_ENDLESS, _FEWEST, _WIDEST_AT_FEWEST = 100_000, 2, 0.02
_CLOCK_SPREAD = 0.002
_FAINT = 3  # dB, under which a wide carrier loop slips, and a short burst does not show its clock
_FAINTEST = 1.3  # dB
_BRIEF = 100  # symbols; a shorter burst seems faint, since the noise beside it is measured too


def choose(signal: Survey | None, options: dict[str, Any]) -> PskReceiver:
    """With the user's `options`. Where they describe the receiver's input, nothing else is chosen."""
    if signal and options.keys() <= _CHOSEN and _interpolates(signal, options):
        unhurried = signal.burst > _ENDLESS and signal.roll_off <= 0.5
        for period in (_FEWEST, KEPT)[not unhurried :]:
            with suppress(InputError):  # loops that are too wide for the delay at so few samples
                return _receiver(_interpolating(signal, period, options))
    if signal and options.keys() <= _CHOSEN - set(LOOPS[:2]) and options.get("modulation") == "qpsk":
        steady = signal.clock_spread is not None and signal.clock_spread <= _CLOCK_SPREAD
        options = options | ({LOOPS[1]: _CALM} if steady else {})
    return default_receiver(options)


def default_receiver(options: dict[str, Any]) -> PskReceiver:
    """The core's own defaults, with a timing loop that narrows on lock."""
    wide = options.get("timing_acquisition_bandwidth")
    if isinstance(wide, float) and 0 < wide < PskReceiver.timing_bandwidth and options.keys() <= _CHOSEN:
        options = {"timing_bandwidth": wide / 4} | options
    return _receiver(options)


def _receiver(options: dict[str, Any]) -> PskReceiver:
    receiver = make_spec(PskReceiver.name, options)
    assert isinstance(receiver, PskReceiver)
    return receiver


def _interpolates(signal: Survey, options: dict[str, Any]) -> bool:
    if "form" in options:
        return bool(options["form"] == "interpolating")
    if options.keys() >= set(LOOPS) or (signal.clock_spread or 0) > 3 * _CLOCK_SPREAD:
        return False
    if signal.clock_spread is None:  # unless the signal is weak, its bursts are very short or --baud is wrong
        return signal.es_n0_db < _FAINT and signal.burst > _BRIEF
    modulation = options.get("modulation", "bpsk")
    agile = signal.burst < _SHORT[modulation] or signal.clock_spread > _CLOCK_SPREAD
    return not agile or signal.es_n0_db < _STRONG[modulation]


def _interpolating(signal: Survey, period: int, options: dict[str, Any]) -> dict[str, Any]:
    rows = _BANDWIDTHS[options.get("modulation", "bpsk")]
    chosen: dict[str, Any] = dict(
        zip(LOOPS, rows[max(db for db in rows if db <= signal.es_n0_db)], strict=True)
    )
    chosen[LOOPS[1]] = min(chosen[LOOPS[1]], _WIDTH_PER_ROLL_OFF * options.get("roll_off", signal.roll_off))
    if signal.unbroken and signal.es_n0_db < _FAINT:
        # No noise has led the loop astray, so it need not pull in, and a wider gear would only wander.
        # But on the faintest signals, a loop with the narrow gear alone may never lock.
        narrowest = chosen[LOOPS[2]]
        chosen[LOOPS[3]] = narrowest if signal.es_n0_db >= _FAINTEST else max(2 * narrowest, 0.008)
    if period == _FEWEST:
        chosen[LOOPS[1]] = min(chosen[LOOPS[1]], _WIDEST_AT_FEWEST)
    chosen |= {name: max(chosen[name], signal.carrier_bandwidth) for name in LOOPS[2:]}
    for narrow, wide in (LOOPS[:2], LOOPS[2:]):  # a chosen bandwidth gives way to the user's other one
        chosen[narrow] = min(chosen[narrow], options.get(wide) or np.inf)
        chosen[wide] = max(chosen[wide], options.get(narrow) or 0)
    spread = 0.003 if signal.clock_spread is None else signal.clock_spread
    chosen |= {"roll_off": signal.roll_off, "max_clock_error": round(0.002 + 1.5 * spread, 3)}
    chosen["agc_symbols"] = 32 if signal.es_n0_db >= 7 else 128
    if signal.es_n0_db >= _CLEAN and options.get("modulation", "bpsk") == "bpsk":
        chosen["bpsk_detector"] = "full"
    given = {name: value for name, value in options.items() if value is not None}
    return {"samples_per_symbol": period, "complex": True, "frequency": 0, **chosen, **given}
