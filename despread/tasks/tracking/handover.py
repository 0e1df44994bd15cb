"""From a search's cell to a start that the phase loop takes at once: to a hertz, and a fraction of a chip."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from despread.captures.capture import Samples
from despread.models.codes import chips
from despread.models.signals.systems import CHIP_RATE, L1_HZ, SYSTEMS, Satellite, System
from despread.models.streams import Floats

SECONDS = 0.16  # of signal: at 32 dB-Hz, enough for the squared sums' line to stand clear of their noise

_PIECES = 11  # of a code period, short enough to be turned to another frequency. It divides 1023 and 4092.
_LAGS = np.linspace(-0.75, 0.75, 13)  # chips: the main peak of BOC(1,1) is half a chip from a side peak
_REACH_HZ = 500  # on each side of the search's bin
_RAMPS = np.linspace(-150, 150, 13)  # Hz a second; 1 g along the line of sight is 51.5
_TOP = 0.7  # of the peak: the part above this gives its centre
_LEAST_SLIDE = 0.5  # chips a second, which a narrow code loop can take up
_SURE_SLIDE = 2.5  # spreads
_LEAD = 2  # in power, of a satellite's line over that at any other lag
_OWN_CHIPS = 2  # on each side of a peak


@dataclass(frozen=True)
class Start:
    """A satellite at the first of some samples. Its Doppler grows by `ramp` hertz a second.

    `slide` is the chips a second by which its code phase clearly grows beyond what the Doppler explains.
    """

    doppler_hz: float
    ramp: float
    code_phase_chips: float
    slide: float = 0.0


def refine(samples: Samples, rate: float, found: Satellite) -> Start:
    """The satellite that a search has `found` in these baseband samples, more exactly.

    Squaring a period's sum removes its data bit, and leaves a line at twice the Doppler. That line is the
    same at half the period rate further on, where a loop would lock falsely, but the sums are 4 dB weaker.
    """
    system = SYSTEMS[found.system]
    sums, times = _piece_sums(samples[: round(SECONDS * rate)], rate, system, found)
    period, middles = system.period_ms / 1000, times.mean(axis=1)

    # Each of these offsets answers for the frequencies up to half way to the next.
    spacing = 1 / (4 * period)
    offsets = np.arange(-_REACH_HZ, _REACH_HZ + 1, spacing)
    turns = np.exp(-2j * np.pi * offsets[:, None, None] * times)
    squares = np.einsum("lkp,okp->olk", sums, turns) ** 2
    centred = middles - middles.mean()
    chirps = np.exp(-2j * np.pi * _RAMPS[:, None] * centred**2)
    fine = fft.fftfreq(fft.next_fast_len(4 * len(middles)), 2 * period)
    lines = abs(fft.fft((squares[:, ::2, None] * chirps).astype(np.complex64), len(fine)))
    offset, _, ramp, line = np.unravel_index((lines * (abs(fine) <= spacing / 2)).argmax(), lines.shape)

    lined = squares[offset] * (chirps[ramp] * np.exp(-4j * np.pi * fine[line] * centred))
    doppler = found.doppler_hz + offsets[offset] + fine[line]
    # The sums follow the code as the search's Doppler would move it, and the peak is that of the middle.
    drift = (found.doppler_hz - doppler) / L1_HZ * CHIP_RATE
    early, late = map(_centre, np.array_split(lined, 2, axis=1))
    slide = (late - early) / (len(middles) * period / 2) - drift
    # Noise alone gives a slide of about half of this.
    spread = (
        10 ** (found.cn0_dbhz / 10) * (len(middles) * period / 2) ** 3 * (3 if system.boc else 1)
    ) ** -0.5
    slide *= abs(slide) > max(_LEAST_SLIDE, _SURE_SLIDE * spread)
    return Start(
        doppler_hz=float(doppler - _RAMPS[ramp] * middles.mean()),
        ramp=float(_RAMPS[ramp]),
        code_phase_chips=float(found.code_phase_chips + _centre(lined) - (drift + slide) * middles.mean()),
        slide=float(slide),
    )


def _centre(lined: Samples) -> float:
    """The lag of the peak, from a row of squares for each lag, which all have one phase."""
    peak = np.sqrt(abs(lined.sum(axis=1)))
    return float(np.average(_LAGS, weights=np.maximum(peak - _TOP * peak.max(), 0)))


def stands_clear(samples: Samples, rate: float, system: System, prn: int, start: Start) -> bool:
    """Whether the line is far stronger at this code phase than at any other.

    That of noise is not. Nor is that of another satellite's cross-correlation, which has many like peaks.
    """
    code, samples = system.half_chips(prn), samples[: round(SECONDS * rate)]
    edges = _edges(len(samples), rate, system, start.doppler_hz, start.code_phase_chips, len(code))
    running = _running_sum(samples, rate, start.doppler_hz)
    halves = np.diff(running[np.ceil(edges).astype(int)]).reshape(-1, len(code)).astype(np.complex64)
    sums = fft.ifft(fft.fft(halves) * fft.fft(code.astype(np.float32)).conj())
    middles = edges[len(code) // 2 :: len(code)] / rate
    lines = abs(np.exp(-2j * np.pi * start.ramp * middles**2) @ sums**2)
    return bool(lines[0] > _LEAD * lines[2 * _OWN_CHIPS : -2 * _OWN_CHIPS].max())


def _edges(count: int, rate: float, system: System, doppler: float, phase: float, parts: int) -> Floats:
    """Where the `parts` of each whole code period begin, in samples. A chip is spare at each end."""
    per_chip = rate / (CHIP_RATE * (1 + doppler / L1_HZ))
    first = (phase - 1) % system.chips + 1
    periods = int((count / per_chip - first - 1) // system.chips)
    return np.asarray(per_chip * (first + np.arange(periods * parts + 1) * (system.chips / parts)))


def _running_sum(samples: Samples, rate: float, doppler: float) -> Samples:
    """With the carrier taken off. A difference of it is the sum over a chip, wherever its edges fall."""
    turn, row = -2j * np.pi * doppler / rate, math.isqrt(len(samples))
    carrier = np.outer(np.exp(turn * np.arange(0, len(samples), row)), np.exp(turn * np.arange(row)))
    return np.append(0, np.cumsum(samples * carrier.ravel()[: len(samples)]))


def _piece_sums(samples: Samples, rate: float, system: System, found: Satellite) -> tuple[Samples, Floats]:
    """The correlation for each lag, whole code period and piece of it; and each piece's time."""
    code = system.half_chips(found.prn) if system.boc else chips(system.code(found.prn))
    edges = _edges(len(samples), rate, system, found.doppler_hz, found.code_phase_chips, len(code))
    running, pieces = _running_sum(samples, rate, found.doppler_hz), code.reshape(_PIECES, -1).astype(complex)
    places = (np.ceil(edges + lag * rate / CHIP_RATE).astype(int) for lag in _LAGS)
    sums = [np.vecdot(pieces, np.diff(running.take(each)).reshape(-1, *pieces.shape)) for each in places]
    bounds = edges[:: len(code) // _PIECES] / rate
    return np.array(sums), ((bounds[1:] + bounds[:-1]) / 2).reshape(-1, _PIECES)
