"""Which of the receiver's options go together."""

from __future__ import annotations

import math
from collections.abc import Iterator

from despread.models.chains.reception import least_apart, least_qpsk_roll_off, meets_its_image
from despread.models.cores.carrier import Carrier
from despread.models.cores.carrier.spec import faults as carrier_faults
from despread.models.cores.cic.parameters import MAX_RATE
from despread.models.cores.psk_receiver.design import SMALL_ROLL_OFF, ReceiverDesign
from despread.models.cores.timing import Timing
from despread.models.cores.timing.parameters import LEAST_DECIMATING, LEAST_DUAL, LEAST_INTERPOLATING
from despread.models.cores.timing.rules import MAX_SAMPLES_PER_SYMBOL
from despread.models.errors import InputError
from despread.models.refusal import Changes, Fault, nearest, of_loop, unchecked

_LEAST_WITH_NARROW_SYMBOLS = 0.15  # QPSK's roll-off, where the symbols' rounding adds to the jitter


def faults(spec: ReceiverDesign) -> Iterator[Fault]:
    """Only the first is sure to be there to ask for: each rule relies on those before it."""
    yield from _rate_faults(spec)
    judges_signal = spec.interpolates or not spec.exempt  # the first release had no such form
    if judges_signal and not spec.complex:
        yield from _image_faults(spec)
    if judges_signal and spec.modulation == "qpsk":
        yield from _roll_off_faults(spec)
    try:
        spec.plain_ddc  # noqa: B018
    except InputError as error:  # its advice is in flags that the receiver does not have
        lower = ({"order": spec.order - 1},) if spec.order > 1 else ()
        yield Fault(str(error).partition(";")[0], lower or ({"lanes": 1},))
    timing, roll_off = unchecked(Timing, spec.timing_options), spec.of_form("roll_off")
    if not timing.form_design.taps:
        cause = f"no matched filter is long enough for a roll-off of {roll_off:g}"
        yield Fault(cause, ({"roll_off": SMALL_ROLL_OFF},))
    # Where no bandwidth mends a fault, the detector has too little gain.
    softer = {"roll_off": SMALL_ROLL_OFF}
    for fault in of_loop("timing", timing.faults()):
        yield Fault(fault.cause, (*fault.fixes, softer) if roll_off < SMALL_ROLL_OFF else fault.fixes)
    yield from of_loop("carrier", carrier_faults(unchecked(Carrier, spec.carrier_options)))


def _rate_faults(spec: ReceiverDesign) -> Iterator[Fault]:
    least = LEAST_INTERPOLATING if spec.interpolates else LEAST_DECIMATING
    least = LEAST_DUAL if spec.form == "dual" else least
    if spec.decimation % spec.lanes:
        cause = "the loops take one sample a clock, so the rate must be a multiple of --lanes"
        yield Fault(cause, _rate_fixes(spec, least))
    if not least <= spec.steps <= MAX_SAMPLES_PER_SYMBOL:
        other: tuple[Changes, ...] = ({"form": "interpolating"},) * (
            LEAST_INTERPOLATING <= spec.steps < least
        )
        yield Fault(
            f"the ddc leaves {spec.steps:g} samples per symbol, "
            f"and the timing loop takes {least} to {MAX_SAMPLES_PER_SYMBOL}",
            (*_rate_fixes(spec, least), *other),
        )


def _rate_fixes(spec: ReceiverDesign, least_steps: int) -> tuple[Changes, ...]:
    """The nearest rate that suits the timing loop and the lanes; with fewer lanes, if there is none."""
    least = math.ceil(spec.samples_per_symbol / MAX_SAMPLES_PER_SYMBOL)
    most = min(MAX_RATE, int(spec.samples_per_symbol / least_steps))
    rates = [rate for rate in range(least, most + 1) if not rate % spec.lanes]
    return nearest("rate", spec.decimation, rates) or ({"rate": most, "lanes": most},) * bool(most)


def _roll_off_faults(spec: ReceiverDesign) -> Iterator[Fault]:
    least = least_qpsk_roll_off(interpolating=spec.interpolates)
    if spec.symbol_width < ReceiverDesign.symbol_width:
        least = _LEAST_WITH_NARROW_SYMBOLS
    if spec.of_form("roll_off") < least:
        cause = f"the timing loop's jitter would put errors in clean QPSK with a roll-off under {least}"
        yield Fault(cause, ({"roll_off": least},))


def _image_faults(spec: ReceiverDesign) -> Iterator[Fault]:
    """Real samples hold a mirror image of the signal."""
    carrier = 0.25 if spec.frequency is None else spec.frequency
    least = least_apart(spec.modulation, spec.of_form("roll_off"), interpolating=spec.interpolates)
    if meets_its_image(carrier, spec.samples_per_symbol, spec.modulation, least):
        centred: tuple[Changes, ...] = ({"frequency": None},) * (least <= spec.samples_per_symbol / 2)
        yield Fault(
            f"real samples at {spec.samples_per_symbol:g} for each symbol and a carrier of {carrier:g} put "
            "the signal on its own mirror image",
            ({"complex": True}, *centred),
        )
