"""A capture through the search and the trackers, a block at a time."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from despread import plots
from despread.captures import Capture, as_capture, refuse_to_replace
from despread.captures.capture import Samples
from despread.captures.fitting import cut_to
from despread.models.errors import InputError
from despread.models.signals.systems import SYSTEMS
from despread.sim.bench import check_backend
from despread.tasks.acquisition import request
from despread.tasks.acquisition.request import Grid, Signal
from despread.tasks.blocks import looking_ahead
from despread.tasks.navigation import Measurement, Navigator
from despread.tasks.tracking import front_end, handover, searching
from despread.tasks.tracking.bank import Bank
from despread.tasks.tracking.channel import Channel, State, leaks
from despread.tasks.tracking.drawing import Sketch
from despread.tasks.tracking.handover import Start
from despread.tasks.tracking.result import History, TrackedSatellite, Tracking
from despread.tasks.tracking.searching import SHORTEST_SECONDS, Searcher

_GPS = SYSTEMS["gps"]
_RINEX_FILES = ("despread.obs", "despread.nav")
_CHANNELS = 16  # for each system: as many as one can have in view
_SPARE_CHANNELS = 4
_MAX_DOPPLER = 50_000  # Hz: beyond it, Galileo's code drifts faster than the tracker can move a replica
_SEARCH_SECONDS = 10  # of tracking, which take as long as the first search


def track(
    capture: Capture | str | os.PathLike[str],
    *,
    systems: str | Iterable[str] = "gps",
    prns: Iterable[int] | None = None,
    doppler: tuple[float, float] = (-5000, 5000),
    seconds: float | None = None,
    backend: str = "model",
    rinex: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Tracking:
    """Search a capture of the L1 band, track its satellites with `tracker`, and work out a GPS position.

    `systems`, `prns` and `doppler` are those of `acquire`. `seconds` takes only the capture's start. `rinex`
    names a folder for an observation and a navigation file, and `plot` a file to draw the channels in.
    `progress` is called with each further share of the work.

    A `backend` other than the model runs the hardware, and raises `MismatchError` if that differs.
    """
    capture = as_capture(capture)
    grids = request.grids(systems, prns, doppler, max(each.period_ms for each in SYSTEMS.values()))
    files = [] if rinex is None else [Path(rinex, name) for name in _RINEX_FILES]
    check_backend(backend)
    if files and _GPS not in grids[0].systems:
        raise InputError("--rinex takes its times from GPS; add gps to --system")
    if max(map(abs, doppler)) > _MAX_DOPPLER:
        raise InputError(
            f"tracking needs --doppler within ±{_MAX_DOPPLER} Hz; give the oscillator's error as --ppm E, "
            "which `despread acquire` can show"
        )
    rate = front_end.tracking_rate(capture)
    capture = cut_to(capture, seconds)
    refuse_to_replace(capture, plot, *files)
    if plot is not None:
        plots.plot_format(plot)

    work = (
        capture.length / capture.require_rate() if capture.length else seconds or math.inf
    ) + _SEARCH_SECONDS
    sketch = None if plot is None else Sketch()
    with ExitStack() as stack:
        receiver = _Receiver(stack, capture, rate, grids, doppler, backend, sketch)
        count = math.ceil(handover.SECONDS / front_end.BLOCK_SECONDS)
        for ahead in looking_ahead(front_end.steady_blocks(capture, rate), count):
            first = not receiver.seconds
            if first and (held := sum(map(len, ahead)) / rate) < 0.999 * SHORTEST_SECONDS:
                raise capture.refusal(
                    f"{1000 * held:.4g} ms are too few to track; give {1000 * SHORTEST_SECONDS:.0f} ms or "
                    "more, or use `despread acquire`"
                )
            receiver.search(ahead, searching.scaled(progress, first * _SEARCH_SECONDS / work))
            receiver.feed(ahead)
            progress(len(ahead[0]) / rate / work)

        satellites, navigator = receiver.satellites(), receiver.navigator
        if files and navigator.has_time:
            navigator.write_rinex(*files)
        elif files:
            capture.note("no RINEX file is written, as the week is unknown; that takes up to 36 s of GPS")
            files = []
        position = navigator.position()
    if plot is not None and sketch:
        with plots.figure(plot, sketch.size) as figure:
            sketch.draw(figure, receiver.listed, receiver.seconds)
    return Tracking(satellites, position, round(receiver.seconds, 6), list(map(str, files)), capture.notes)


class _Receiver:
    """Starts and stops the channels, and keeps what they give. `stack` keeps the backends open."""

    def __init__(
        self,
        stack: ExitStack,
        capture: Capture,
        rate: float,
        grids: list[Grid],
        doppler: tuple[float, float],
        backend: str,
        sketch: Sketch | None,
    ) -> None:
        self._stack, self._capture, self._rate, self._backend = stack, capture, rate, backend
        self._grids, self._sketch = grids, sketch
        self._signals = [signal for grid in grids for signal in grid.signals]
        self._searcher = Searcher(capture, rate, self._signals, doppler, backend)
        self._banks: list[Bank] = []
        self._histories: defaultdict[Signal, History] = defaultdict(History)
        self._fed = 0
        self.navigator = stack.enter_context(Navigator())

    @property
    def seconds(self) -> float:
        return self._fed / self._rate

    @property
    def listed(self) -> list[Signal]:
        """The satellites that have been in lock, once their channels have ended."""
        return [each for each in self._signals if each in self._histories]

    def search(self, ahead: list[Samples], progress: Callable[[float], object]) -> None:
        """Start channels on what a search of these blocks finds, if one is due."""
        busy = {channel.signal for channel in self._channels()}
        starts = self._searcher.starts(self.seconds, ahead, busy, progress)
        for signal, start in starts.items():
            bank = self._bank(signal, starts)
            if bank.full:
                self._capture.note(f"{signal} finds all {bank.spec.channels} channels busy; use --prn")
            else:
                bank.start(Channel(signal, self.seconds, start))

    def feed(self, ahead: list[Samples]) -> None:
        """Track the first of these blocks. It is the capture's last if it is alone."""
        last = len(ahead) == 1
        self._fed += len(ahead[0])
        instants: defaultdict[float, list[Measurement]] = defaultdict(list)
        for bank in self._banks:
            for number, rows in bank.feed(ahead[0], last).items():
                for time_s, measurement in bank.running[number].take(
                    rows, self.seconds if last else math.inf
                ):
                    instants[time_s].append(measurement)
            bank.measure_noise()
        for time_s in sorted(instants):
            self.navigator.measure(time_s, instants[time_s])
        self._judge(last)
        for bank in self._banks:
            for number, channel in list(bank.running.items()):
                if self._sketch and channel.state in (State.LOCKED, State.LOST):
                    self._sketch.add(channel)
                if last or channel.state in (State.FAILED, State.LOST):
                    self._end(channel)
                    bank.stop(number)

    def satellites(self) -> list[TrackedSatellite]:
        subframes = self.navigator.subframes
        return [
            self._histories[each].satellite(self.seconds, subframes[each.prn] if each.system == _GPS else 0)
            for each in self.listed
        ]

    def _bank(self, signal: Signal, found: dict[Signal, Start]) -> Bank:
        """The tracker for this satellite. Each is made to suit the search that first has work for it."""
        for bank in self._banks:
            if signal in bank.signals:
                return bank
        grid = next(each for each in self._grids if signal in each.signals)
        channels = max(_CHANNELS * len(grid.systems), len(found.keys() & grid.signals) + _SPARE_CHANNELS)
        if sliding := any(each.slide for each in found.values()):
            self._capture.note("the codes do not drift as the carriers say; check --if and --conjugate")
        design = (grid, channels, self._rate, self._backend)
        self._banks.append(Bank(self._stack, *design, start_s=self.seconds, sliding=sliding))
        return self._banks[-1]

    def _channels(self) -> list[Channel]:
        return [channel for bank in self._banks for channel in bank.running.values()]

    def _judge(self, last: bool) -> None:
        """End the trials that are over, and drop the channels that only a stronger satellite holds."""
        channels = self._channels()
        passed = [each for each in channels if each.state is State.TRIAL and each.passes_trial(last)]
        held = passed + [each for each in channels if each.state is State.LOCKED]
        for channel, leak in zip(held, leaks(held), strict=True):
            if leak:
                channel.drop()
            elif channel.state is State.TRIAL:
                channel.confirm(self.navigator.follow(channel.signal.prn) if channel.system == _GPS else None)
                if channel.signal in self._histories:
                    self._capture.note(f"{channel.signal} is found again at {channel.began_s:.2f} s")
            if last and channel.state is State.LOCKED:
                channel.finish()
        for bank in self._banks if passed else []:  # without the phase errors of those first sums
            bank.measure_noise()

    def _end(self, channel: Channel) -> None:
        if channel.state is State.LOST:
            self._capture.note(f"{channel.signal} is lost at {channel.ended_s:.2f} s")
            self._searcher.lost(channel.signal, self.seconds, channel.cn0_dbhz)
        if channel.state is not State.FAILED:
            self._histories[channel.signal].add(channel)
