"""One tracker core on its backend, and the channels that run on it."""

from __future__ import annotations

import math
import statistics
from contextlib import ExitStack

import numpy as np

from despread.captures.capture import Samples
from despread.models.cores.tracker import Tracker
from despread.models.cores.tracker.parameters import MAX_CHANNELS
from despread.models.cores.tracker.readings import since_reset
from despread.models.signals.systems import CHIP_RATE, L1_HZ
from despread.models.streams import Ints
from despread.sim.bench import Bench
from despread.tasks.acquisition.request import Grid
from despread.tasks.tracking import judging
from despread.tasks.tracking.channel import READING, Channel, Rows
from despread.tasks.tracking.front_end import filler

_WIDTH = 4  # with fewer bits, rounding a front end's two bits again would cost signal
_PLL_HZ, _DLL_HZ = 20, 1
_SLIDING_DLL_HZ = 8  # which takes up twice the code Doppler of 5 kHz, as a mirrored spectrum needs
_DOPPLER_ROOM_HZ = 20_000  # beyond the search's range, for satellites that move out of it
_LATCH_MS = 100
_PADDING_STEPS = 3  # before the capture for a start to take effect, and after it for the last sums to come


class Bank:
    """A tracker for the signals of a `grid`. `running` has the busy channels.

    It takes the capture from `start_s` on, and a little noise before, so that a channel sums the very first
    code period. `sliding` is for a capture whose carriers mislead the code loops.
    """

    def __init__(
        self,
        stack: ExitStack,
        grid: Grid,
        channels: int,
        rate: float,
        backend: str,
        *,
        start_s: float,
        sliding: bool,
    ) -> None:
        self.signals, self._rate, self._start_s = grid.signals, rate, start_s
        system = grid.systems[0]
        self.spec = Tracker(
            code=" ".join(each.system.code(each.prn) for each in self.signals),
            channels=min(channels, len(self.signals), MAX_CHANNELS),
            width=_WIDTH,
            samples_per_chip=rate / CHIP_RATE,
            boc=system.boc,
            carrier_frequency=L1_HZ,
            max_doppler=max(map(abs, grid.dopplers)) + _DOPPLER_ROOM_HZ,
            latch_periods=_LATCH_MS // system.period_ms,
            pll_bandwidth=_PLL_HZ,
            dll_bandwidth=_SLIDING_DLL_HZ if sliding else _DLL_HZ,
        )
        self._bench = None if backend == "model" else stack.enter_context(Bench(self.spec, backend))
        self._engine = self.spec.engine()
        self._padding = _PADDING_STEPS * self.spec.step
        self._fed = 0
        self.running: dict[int, Channel] = {}
        self._started: dict[int, int] = {}
        self._control(self.spec.stop_row(0))  # which a reset has started

    @property
    def full(self) -> bool:
        return len(self.running) == self.spec.channels

    def start(self, channel: Channel) -> None:
        """Start a channel, whose `start` is that of the capture's next sample."""
        spec, start = self.spec, channel.start
        number = next(each for each in range(spec.channels) if each not in self.running)
        reference = float(max(self._fed, self._padding) * spec.chips_per_sample % spec.chips)
        code, delay = self.signals.index(channel.signal), reference + start.code_phase_chips
        # The hand-over is good to a hertz. The frequency loop would only add its noise, and its false locks.
        self._control(spec.start_row(number, code, start.doppler_hz, delay, pull_in=False))
        self.running[number], self._started[number] = channel, self._fed

    def stop(self, number: int) -> None:
        self._control(self.spec.stop_row(number))
        del self.running[number]

    def feed(self, samples: Samples, last: bool) -> dict[int, Rows]:
        """Send the capture's next samples. Returns each running channel's new rows."""
        parts = [filler(self._padding, 0)] * (not self._fed) + [samples] + [filler(self._padding, 1)] * last
        rows = [self._send(part) for part in parts]
        if self._bench:
            rows += [self._bench.finish()] if last else []
            self._bench.check()
        return self._sorted(np.concatenate(rows))

    def measure_noise(self) -> None:
        """All channels have the same noise. Each one's own also has the chance leaks of other codes."""
        prompts = [each.recent["prompt"] for each in self.running.values() if len(each.recent) > 1]
        if prompts:
            noise = statistics.median(map(judging.noise_power, prompts))
            for channel in self.running.values():
                channel.noise = noise

    def _control(self, row: list[int]) -> None:
        (self._bench or self._engine).control("channel", np.array(row))

    def _send(self, samples: Samples) -> Ints:
        parts, limit = (
            samples.view(float).reshape(-1, 2) * self.spec.input_rms,
            self.spec.input.fields[0].high,
        )
        levels = np.rint(np.clip(parts, -limit, limit, out=parts), out=parts).astype(np.int64)
        self._fed += len(levels)
        return self._bench.feed(levels) if self._bench else self._engine.feed(levels).values

    def _sorted(self, outputs: Ints) -> dict[int, Rows]:
        spec, found = self.spec, self.spec.readings(outputs)
        sample = since_reset(spec, found.sample, self._fed)
        # The reference's whole periods are taken out first, so that no hour of samples costs precision.
        origin = self._fed * spec.chips_per_sample / spec.chips
        chips = (sample - self._fed) * float(spec.chips_per_sample) - found.code_phase_chips
        rows = np.zeros(len(outputs), READING)
        rows["time"] = self._start_s + (sample - self._padding) / self._rate
        rows["periods"] = float(origin - math.floor(origin)) + chips / spec.chips
        rows["cycles"], rows["doppler"] = found.carrier_turns, found.doppler_hz
        rows["prompt"], rows["has_sums"], rows["latched"] = found.prompt, found.has_sums, found.latched
        return {
            number: rows[(found.channel == number) & (sample > self._started[number])]
            for number in self.running
        }
