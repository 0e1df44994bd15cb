"""An FSK recording through the receiver. The host finds one carrier, one width and one symbol rate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from despread import plots
from despread.boards.flow.targets import Target
from despread.captures import Capture
from despread.models.cores.fsk_receiver import FskReceiver
from despread.models.cores.fsk_receiver.parameters import DEFAULTS, MAX_DEVIATION
from despread.models.streams import Stream
from despread.tasks.demodulation.bursts import Burst, spans
from despread.tasks.demodulation.fsk import eye
from despread.tasks.demodulation.fsk.front_end import FrontEnd, audio_axis
from despread.tasks.demodulation.fsk.options import BELL_202_HZ, receiver_for, tone_options
from despread.tasks.demodulation.fsk.result import FskDemodulation
from despread.tasks.demodulation.streaming import Streaming

SYMBOLS = Stream.of("y", 16, complex=True)  # of any receiver, as BPSK on the I axis
_CLOSE = 0.001  # a clock error that is left to the timing loop
_NARROWEST = {"fsk": DEFAULTS["deviation"].fsk, "afsk": 1.0}  # deviations, which leave room for an offset


def receive(
    capture: Capture,
    baud: float,
    carrier_hz: float | None,
    given: FskReceiver | None,
    options: Mapping[str, Any],
    streaming: Streaming,
    plot: Target | None,
    progress: Callable[[float], object],
) -> FskDemodulation:
    """Run the `given` receiver, or else one with these `options` that suits the recording."""
    from despread.tasks.demodulation.fsk.clock import clock_error

    if not given and options["modulation"] == "afsk":
        options = {**({} if "mark" in options else tone_options(BELL_202_HZ, baud)), **options}
    receiver = given or receiver_for(options)
    _check_tones(capture, receiver, baud)
    capture.hold()
    # Real samples with a carrier are an IF, or the audio of an SSB receiver.
    axis = audio_axis(capture) if carrier_hz is None and capture.if_hz is None else None
    _check_kind(capture, given.complex if given else options.get("complex"), axis is None)
    if axis is None:
        carrier_hz, receiver = _tuned(capture, baud, carrier_hz, receiver, None if given else options)
    elif capture.complex:
        capture.note("its two channels hold one signal, so they are taken as audio and not as I and Q")

    front_end = FrontEnd(capture, receiver, baud, carrier_hz, axis or 1)
    if abs(error := round(clock_error(receiver, front_end.samples()), 4)) > _CLOSE:
        baud = round(baud * (1 + error), 6)
        front_end = FrontEnd(capture, receiver, baud, carrier_hz, axis or 1)
    streaming.tune(capture, carrier_hz or 0)
    record = streaming.run(receiver, front_end.samples(progress), front_end.period, receiver.delay)

    in_lock = spans(eye.evidence(rows[:, 0], receiver) for rows in record.outputs.blocks())
    bursts = [Burst.of(*span, record.instants, baud) for span in in_lock]
    if not bursts and not streaming.frames:
        flags = "--baud, --tones and --modulation" if receiver.tones else "--baud and --modulation"
        capture.note(f"the receiver never locked; check {flags}")
    result = FskDemodulation(receiver, baud, record, bursts, streaming.frames, carrier_hz)
    if plot is not None:
        from despread.tasks.demodulation.fsk.drawing import draw

        with plots.figure(plot, size=(11, 9)) as figure:
            draw(figure, result, front_end)
    return result


def _tuned(
    capture: Capture,
    baud: float,
    carrier_hz: float | None,
    receiver: FskReceiver,
    options: Mapping[str, Any] | None,
) -> tuple[float, FskReceiver]:
    """The carrier of I and Q, and the receiver for the signal's width. With no `options`, that is fixed."""
    from despread.tasks.demodulation.fsk.band import find_band

    def suited(width: float) -> FskReceiver:
        if options is None:
            return receiver
        deviation = round(width / 2 - receiver.highest_frequency, 2)
        deviation = min(max(deviation, _NARROWEST[receiver.modulation]), MAX_DEVIATION)
        return receiver_for(options, complex=True, deviation=deviation)

    usual = receiver if options is None else receiver_for(options, complex=True)
    if carrier_hz is not None and (options is None or "deviation" in options):
        return carrier_hz, usual
    # The search sees the file's own frequencies, and `--carrier` those after `--ppm` has been allowed for.
    shift = capture.lowered_hz()
    near = capture.if_hz if carrier_hz is None else carrier_hz
    band = find_band(capture, baud, None if near is None else near - shift, suited)
    if band is None:
        if carrier_hz is None:
            capture.note(f"no signal stands out, and {near or 0:.10g} Hz is a guess; give --carrier")
        return near or 0.0, usual
    if carrier_hz is None:
        carrier_hz = round((band.centre + shift) / baud * 1000) * baud / 1000
    return carrier_hz, suited((band.high - band.low + 2 * abs(band.centre + shift - carrier_hz)) / baud)


def _check_tones(capture: Capture, receiver: FskReceiver, baud: float) -> None:
    highest = max(receiver.tones, default=0) * baud
    if 2 * highest >= capture.require_rate():
        raise capture.refusal(
            f"at {capture.require_rate():.10g} samples per second it cannot hold a tone of {highest:.6g} Hz; "
            "check --tones and --sample-rate"
        )


def _check_kind(capture: Capture, wanted: bool | None, modulated: bool) -> None:
    if wanted is not None and wanted != modulated:
        holds, fix = ("a carrier", "--complex") if modulated else ("audio", "--no-complex")
        raise capture.refusal(
            f"it holds {holds}, which the design does not take; give an fsk-receiver with {fix}"
        )
