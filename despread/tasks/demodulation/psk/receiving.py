"""A PSK recording through the receiver. The host follows the carrier, and chooses the form and the loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from despread import plots
from despread.boards.flow.targets import Target
from despread.captures import Capture
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.streams import Stream
from despread.tasks.demodulation.bursts import Burst
from despread.tasks.demodulation.psk.choice import choose, default_receiver
from despread.tasks.demodulation.psk.front_end import FrontEnd
from despread.tasks.demodulation.psk.lock import spans_in_lock
from despread.tasks.demodulation.psk.result import Demodulation
from despread.tasks.demodulation.psk.survey import survey
from despread.tasks.demodulation.psk.tuning import find_tuning
from despread.tasks.demodulation.streaming import Streaming

_POINTS = {"bpsk": 2, "qpsk": 4}


def symbols_of(given: PskReceiver | None, options: dict[str, Any]) -> tuple[Stream, str]:
    """The stream of symbols and their modulation, whichever receiver is chosen later.

    Options that no receiver takes are refused here, before the work. The usual ones need no design to tell.
    """
    modulation = options.get("modulation", "bpsk")
    if not given and options.keys() <= {"modulation"} and modulation in _POINTS:
        return Stream.of("y", PskReceiver.symbol_width + 1, complex=True), modulation
    draft = given or default_receiver(options)
    return draft.output.series, draft.modulation


def receive(
    capture: Capture,
    baud: float,
    carrier_hz: float | None,
    given: PskReceiver | None,
    options: dict[str, Any],
    streaming: Streaming,
    plot: Target | None,
    progress: Callable[[float], object],
) -> Demodulation:
    """Run the `given` receiver, or else one with these `options` that suits the recording."""
    points = _POINTS[streaming.modulation]
    period = capture.true_rate() / baud
    tuning = find_tuning(capture, baud, period, points, carrier_hz)
    front_end = FrontEnd(capture, period, tuning.track)
    signal = survey(front_end, tuning.track.heard, points) if len(tuning.track.heard) else None
    receiver = given or choose(signal, options | {"modulation": streaming.modulation})
    streaming.tune(capture, tuning.hz)

    period = receiver.samples_per_symbol * (1 + (signal.clock_error if signal else 0))
    record = streaming.run(receiver, front_end.samples(receiver, period, progress), period, receiver.delay)

    spans, complaint = spans_in_lock(receiver, record.outputs)
    for note in (None if spans else tuning.advice, complaint):
        if note:
            capture.note(note)
    bursts = [Burst.of(*span, record.instants, baud) for span in spans]
    result = Demodulation(receiver, baud, record, bursts, streaming.frames, tuning, signal)
    if plot is not None:
        from despread.tasks.demodulation.psk.drawing import draw

        with plots.figure(plot, size=(11, 9)) as figure:
            draw(figure, result, front_end)
    return result
