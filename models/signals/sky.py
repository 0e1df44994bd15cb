"""A generated sky of any length, made piece by piece, whose every phase and bit is known."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.models.errors import InputError
from despread.models.signals.systems import CHIP_RATE, L1_HZ, Satellite, system_named
from despread.models.streams import Floats

Samples = NDArray[np.complex128]

_ROW = 128
_PIECE = _ROW * _ROW  # samples, which stay in the processor's cache
_FILTERED_STEPS = 128  # in a chip: a filtered code's phase is right to 1.2 m
_FILTER_ORDER = 5
_RANDOM_BITS = 1 << 14


@dataclass(frozen=True)
class Transmission:
    """A satellite and all that it sends. Times are in seconds from the first sample, and may be arrays.

    `doppler_rate` is in hertz a second, and `carrier_phase` in cycles. `bits` are the data symbols, which
    repeat: 1 is +1, and 0 or -1 is -1. Period 0 is the code period that starts at the satellite's code
    phase, and `periods_sent` periods of the bits come before it.
    """

    satellite: Satellite
    doppler_rate: float = 0.0
    bits: Sequence[int] | NDArray[Any] | None = None
    periods_sent: int = 0
    carrier_phase: float = 0.0

    def doppler_hz(self, time: Any) -> Any:
        return self.satellite.doppler_hz + self.doppler_rate * time

    def carrier_cycles(self, time: Any) -> Any:
        return self.carrier_phase + self.doppler_hz(time / 2) * time

    def chips_sent(self, time: Any) -> Any:
        """The chips since the start of period 0. Doppler stretches the code as it does the carrier."""
        doppler = self.doppler_hz(time / 2) if self.doppler_rate else self.satellite.doppler_hz
        return time * CHIP_RATE * (1 + doppler / L1_HZ) - self.satellite.code_phase_chips

    def code_phase_chips(self, time: Any) -> Any:
        """The delay from `time` to the start of the next code period."""
        return -self.chips_sent(time) % system_named(self.satellite.system).chips

    def bit_index(self, period: Any) -> Any:
        """Which of the bits a code period carries, if they are counted on through their repeats."""
        return (period + self.periods_sent) // system_named(self.satellite.system).periods_per_symbol


class Sky:
    """Satellites in white noise of power 1. Each call goes on where the last one ended.

    `transmissions` says what is sent, with the random bits of those that were given none. A bare
    `Satellite` also gets a random carrier phase and bit edge. `bandwidth` is the width between the 3 dB
    points of a filter with no delay, which rounds the chips and leaves the noise white.
    """

    def __init__(
        self,
        satellites: Iterable[Satellite | Transmission],
        sample_rate: float,
        *,
        if_hz: float = 0.0,
        bandwidth: float | None = None,
        noise: bool = True,
        seed: int = 0,
    ) -> None:
        if bandwidth is not None and not bandwidth > 0:
            raise InputError(f"the bandwidth is {bandwidth} Hz; give a positive one, such as 2.5e6")
        self.sample_rate, self._noise = sample_rate, noise
        self._rng = np.random.default_rng(seed)
        self.transmissions = [self._completed(each) for each in satellites]
        self._sources = [_Source(each, sample_rate, if_hz, bandwidth) for each in self.transmissions]
        self._made = 0

    def samples(self, ms: float) -> Samples:
        """The next `ms` milliseconds."""
        return self._next(round(self.sample_rate * ms / 1000))

    def pieces(self, ms: float, size: int = 1 << 18) -> Iterator[Samples]:
        """The next `ms` milliseconds, `size` samples at a time."""
        count = round(self.sample_rate * ms / 1000)
        for start in range(0, count, size):
            yield self._next(min(size, count - start))

    def _completed(self, sent: Satellite | Transmission) -> Transmission:
        if isinstance(sent, Satellite):
            periods_sent = int(self._rng.integers(system_named(sent.system).periods_per_symbol)) + 1
            sent = Transmission(sent, periods_sent=periods_sent, carrier_phase=self._rng.random())
        return replace(sent, bits=self._rng.integers(0, 2, _RANDOM_BITS)) if sent.bits is None else sent

    def _next(self, count: int) -> Samples:
        parts = self._rng.normal(0, np.sqrt(0.5), 2 * count) if self._noise else np.zeros(2 * count)
        samples = parts.view(np.complex128)
        for start in range(0, count, _PIECE):
            piece = samples[start : start + _PIECE]
            time = np.arange(self._made + start, self._made + start + len(piece)) / self.sample_rate
            for source in self._sources:
                piece += source.samples(time)
        self._made += count
        return samples


class _Source:
    """One transmission's samples, from a table of its code period."""

    def __init__(self, sent: Transmission, sample_rate: float, if_hz: float, bandwidth: float | None) -> None:
        self._sent, self._if_hz = sent, if_hz
        satellite = sent.satellite
        system = system_named(satellite.system)
        wave = system.half_chips(satellite.prn).astype(float)
        self._wave = wave if bandwidth is None else _filtered(wave, bandwidth)
        self._steps = len(self._wave) // system.chips
        amplitude = np.sqrt(10 ** (satellite.cn0_dbhz / 10) / sample_rate)
        self._symbols = np.where(np.asarray(sent.bits) > 0, amplitude, -amplitude)
        self._offsets = np.arange(_PIECE) / sample_rate
        self._chirp = np.exp(1j * np.pi * sent.doppler_rate * self._offsets**2)

    def samples(self, time: Floats) -> Samples:
        samples = self._carrier(time[0])[: len(time)]
        samples *= self._code(time)
        return samples

    def _carrier(self, start: float) -> Samples:
        """A piece of the carrier, as the product of a slow and a fast turn: that saves most of the sines."""
        turns = 2j * np.pi * (self._if_hz + self._sent.doppler_hz(start))
        phase = 2j * np.pi * ((self._if_hz * start + self._sent.carrier_cycles(start)) % 1)
        slow, fast = np.exp(phase + turns * self._offsets[::_ROW]), np.exp(turns * self._offsets[:_ROW])
        carrier = np.outer(slow, fast).ravel()
        return carrier * self._chirp if self._sent.doppler_rate else carrier

    def _code(self, time: Floats) -> Floats:
        steps = np.floor(self._sent.chips_sent(time) * self._steps).astype(np.int64)
        length, code = len(self._wave), np.empty(len(time))
        periods = np.arange(steps[0] // length, steps[-1] // length + 2)
        edges = np.searchsorted(steps, periods * length)
        symbols = self._symbols[self._sent.bit_index(periods) % len(self._symbols)]
        for period, symbol, first, end in zip(periods, symbols, edges, edges[1:], strict=False):
            code[first:end] = symbol * self._wave.take(steps[first:end] - period * length)
        return code


def _filtered(half_chips: Floats, bandwidth: float) -> Floats:
    """A code period in fine steps, behind the magnitude of a Butterworth filter."""
    wave = np.repeat(half_chips, _FILTERED_STEPS // 2)
    hertz = np.fft.rfftfreq(len(wave), 1 / (_FILTERED_STEPS * CHIP_RATE))
    gain = (1 + (2 * hertz / bandwidth) ** (2 * _FILTER_ORDER)) ** -0.5
    return np.fft.irfft(np.fft.rfft(wave) * gain).astype(np.float32)
