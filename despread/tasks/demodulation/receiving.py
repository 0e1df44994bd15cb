"""A recording through the receiver: on its model, in a simulator or on a board."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike

from despread import plots
from despread.captures import Capture, as_capture, refuse_to_replace
from despread.captures.fitting import cut_to
from despread.captures.tuning import MAX_RATIO
from despread.design_file import with_changes
from despread.models.chains.chain import Chain
from despread.models.cores.deframer import Deframer
from despread.models.cores.fsk_receiver import FskReceiver
from despread.models.cores.psk_receiver import PskReceiver
from despread.models.errors import InputError
from despread.models.options import setting
from despread.models.spec import Spec
from despread.sim.bench import check_backend
from despread.tasks.demodulation.framing import FRAMINGS
from despread.tasks.demodulation.fsk import receiving as fsk
from despread.tasks.demodulation.fsk.options import fsk_options
from despread.tasks.demodulation.fsk.result import FskDemodulation
from despread.tasks.demodulation.psk import receiving as psk
from despread.tasks.demodulation.psk.result import Demodulation
from despread.tasks.demodulation.streaming import Streaming

if TYPE_CHECKING:
    from despread.boards.link.host import Connection
    from despread.tasks.demodulation.spread.result import SpreadDemodulation

R = TypeVar("R", PskReceiver, FskReceiver)


def demodulate(
    capture: Capture | str | os.PathLike[str],
    baud: float,
    *,
    code: str | ArrayLike | None = None,
    carrier_hz: float | None = None,
    tones_hz: Iterable[float] | None = None,
    receiver: PskReceiver | FskReceiver | None = None,
    seconds: float | None = None,
    backend: str | Connection = "model",
    output: str | os.PathLike[str] | None = None,
    output_format: str | None = None,
    framing: str | None = None,
    frames: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] = lambda share: None,
    **options: Any,
) -> Demodulation | FskDemodulation | SpreadDemodulation:
    """The soft symbols of a BPSK, QPSK, FSK, AFSK or spread recording, and its AX.25 frames.

    `carrier_hz` is where the signal lies in the capture; without it, it is searched for. The host follows
    its drift. Without a `receiver`, one is chosen to suit the signal. `options`, such as `modulation="qpsk"`,
    hold in either case. `backend` is a simulator's name, or a connection to a board that holds a receiver.
    `seconds` takes only the capture's start. `output` and `plot` name files to write. `progress` is called
    with each further share of the work.

    For "fsk" and "afsk", real samples are an FM receiver's audio. `tones_hz` are AFSK's mark and space.

    With a `code`, the signal is BPSK with one period of that code in each symbol. `code-search` finds each
    burst and `tracker` follows it. The only `options` are then `carrier_bandwidth` and `timing_bandwidth`.

    With `framing`, or a KISS file `frames` to write, the result has frames too: by default of either kind.

    Raises `MismatchError` if the hardware differs from the model; the files then hold what it produced,
    except with a `code`, where the run stops at once.
    """
    built = None
    if isinstance(backend, str):
        check_backend(backend)
    else:
        built = _built(backend.spec)
    capture = cut_to(as_capture(capture), seconds)
    if not 0 < baud < math.inf:
        raise InputError(f"--baud is {baud}; give the symbols per second")
    link = None
    if code is not None:
        from despread.tasks.demodulation.spread.options import Link

        link = Link(code, baud, {"tones": tones_hz, "design": receiver, "build": built, **options})
    _check(capture, baud, link.chips if link else 1, carrier_hz)
    refuse_to_replace(capture, output, frames, plot)
    if plot is not None:
        plots.plot_format(plot)
    files: dict[str, Any] = {"output": output, "output_format": output_format, "frames": frames}
    result: Demodulation | FskDemodulation | SpreadDemodulation
    with ExitStack() as stack:
        open_files = partial(Streaming, stack, baud=baud, backend=backend, framing=framing, **files)
        if link:
            from despread.tasks.demodulation.spread import receiving as spread
            from despread.tasks.demodulation.spread.result import SYMBOLS

            streaming = open_files(symbols=SYMBOLS, modulation="bpsk")
            result = spread.receive(capture, link, carrier_hz, str(backend), streaming, plot, progress)
        elif (for_fsk := fsk_options(receiver or built, options, tones_hz, baud)) is not None:
            given = _receiver(FskReceiver, receiver, built, for_fsk)
            streaming = open_files(symbols=fsk.SYMBOLS, modulation="bpsk")
            result = fsk.receive(capture, baud, carrier_hz, given, for_fsk, streaming, plot, progress)
        else:
            receiver = _receiver(PskReceiver, receiver, built, options)
            symbols, modulation = psk.symbols_of(receiver, options)
            streaming = open_files(symbols=symbols, modulation=modulation)
            result = psk.receive(capture, baud, carrier_hz, receiver, options, streaming, plot, progress)
    streaming.check()
    return result


def _built(spec: Spec) -> Spec:
    """A board's receiver, which may have a deframer for AX.25 behind it."""
    *before, last = spec.stages if isinstance(spec, Chain) else [spec]
    return before[0] if len(before) == 1 and isinstance(last, Deframer) and last.framing in FRAMINGS else spec


def _receiver(kind: type[R], given: Spec | None, built: Spec | None, options: dict[str, Any]) -> R | None:
    """The design to run, if there is one: the user's, or the board's, which options cannot change."""
    for spec in (given, built):
        if spec is not None and not isinstance(spec, kind):
            raise InputError(f"the design is a {getattr(spec, 'name', spec)!s:.40}; give a {kind.name}")
    base = given or built
    if base is None:
        return None
    receiver = with_changes(base, options)
    assert isinstance(receiver, kind)
    if built is not None:
        # The board may have been tuned otherwise, which changes no number.
        receiver = receiver.refit(input_spacing=built.input_spacing, fpga=built.fpga)
        changed = {
            name: value for name, value in receiver.parameters.items() if value != getattr(built, name)
        }
        if changed:
            has = " ".join(setting(name, getattr(built, name)) for name in changed)
            wanted = " ".join(setting(name, value) for name, value in changed.items())
            raise InputError(f"the board was built with {has}; build it again with {wanted}")
    return receiver


def _check(capture: Capture, baud: float, chips: int, carrier: float | None) -> None:
    """`chips` is 1 for a signal that is not spread."""
    rate = capture.require_rate()
    least = 1 if capture.complex else 2
    if not least <= (samples := rate / (baud * chips)) <= 2 * MAX_RATIO:
        unit, flags = ("symbol", "--baud") if chips == 1 else ("chip", "--code, --baud")
        raise capture.refusal(
            f"it has {samples:.3g} samples per {unit}, and needs {least} to {2 * MAX_RATIO}; "
            f"check {flags} and --sample-rate"
        )
    if carrier is not None and not abs(carrier) <= rate / 2:
        raise capture.refusal(
            f"--carrier {carrier:.10g} lies outside the ±{rate / 2:.10g} Hz that it holds; "
            "give the frequency within the recording, or leave it out"
        )
