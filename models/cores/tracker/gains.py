"""From bandwidths in hertz to the loops' gains, each a few signed powers of two.

The loops keep five words for each channel. All words and all errors are signed fractions of their own full
scale, so a gain is also the ratio of two such scales.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from despread.models.cores.tracker.parameters import ERROR_WIDTH, TrackerParameters

# A gain is the sum of sign * 2**-shift over its digits, which are (shift, sign) with the least shift first.
Gain = tuple[tuple[int, int], ...]

ERROR_SCALE = 1 / 4  # of a detector's angle, in turns
DRIFT_SCALE = 1 / 8  # of the code's drift, in chips for each step
LOCK_SHIFT = 6  # the measures of lock forget in 2**LOCK_SHIFT periods
SETTLING = 4  # a channel has settled after so many times its pull-in

# Levels of those measures, in 4096ths of a turn. A lock flag rises at its level, and falls below half of it.
PHASE_LOCK_LEVEL = 128  # a mean phase error of 34°, where noise gives 45°
CODE_LOCK_LEVEL = 32
STRONG_LEVEL = 320  # a mean phase error of 17°

_DAMPING = math.sqrt(0.5)
_LOOP_ERROR = 0.03  # the most by which a loop's gain is rounded
_AIDING_ERROR = 2.0**-12
_DELAY_GUARD = 21  # the bits of a chip in the delay's word
_ERROR_GUARD = 2  # the bits that an integrator keeps below the least of its error


class LoopGains(NamedTuple):
    pull_in: Gain  # frequency error to frequency, at first
    assist: Gain  # the same later, beside the phase loop, while that has no lock
    phase_integral: Gain  # phase error to frequency
    phase_kick: Gain  # phase error to the frequency of one step, which is to move the phase
    code_integral: Gain  # code error to drift
    code_kick: Gain  # code error to delay
    code_pull_in: Gain  # more of the same, at first
    code_settling: Gain  # and less of it, until the channel has settled
    drift: Gain  # drift to delay
    aiding: Gain  # frequency to delay


@dataclass(frozen=True)
class LoopDesign:
    """`width` is that of the words. `pull_in` counts the periods in which the frequency loop runs alone."""

    gains: LoopGains
    width: int
    pull_in: int

    @property
    def settled(self) -> int:
        return SETTLING * self.pull_in


def delay_bits(spec: TrackerParameters) -> int:
    """The whole bits of the delay's word, with its sign. It goes a little beyond the code at either end."""
    return spec.chips.bit_length() + 1


def aided_drift(spec: TrackerParameters, doppler_hz: float) -> float:
    """The chips by which a Doppler shift shortens the code's delay in a step."""
    if spec.carrier_frequency is None:
        return 0.0
    return doppler_hz / spec.carrier_frequency * spec.step / spec.samples_per_chip


def design(spec: TrackerParameters) -> LoopDesign:
    frequency_scale = 2.0 ** (spec.doppler_width - 1 - spec.phase_width)  # in turns for each sample
    delay_scale = 2.0 ** (delay_bits(spec) - 1)  # in chips
    angle_to_frequency = ERROR_SCALE / frequency_scale
    code_error_scale = ERROR_SCALE * math.tau * _chips_per_radian(spec)

    pull = 4 * spec.settled("fll_bandwidth") / spec.symbol_rate
    pull_in = 1 << round(math.log2(4 / pull))
    phase_kick, phase_integral = _second_order(spec, spec.settled("pll_bandwidth"))
    code_kick, code_integral = _second_order(spec, spec.settled("dll_bandwidth"))

    gains = LoopGains(
        pull_in=_digits(pull * angle_to_frequency / spec.period),
        assist=_digits(pull / 16 * angle_to_frequency / spec.period),
        phase_integral=_digits(phase_integral * angle_to_frequency / spec.period),
        phase_kick=_digits(phase_kick * angle_to_frequency / spec.step),
        code_integral=_digits(code_integral * code_error_scale * spec.step / spec.period / DRIFT_SCALE),
        code_kick=_digits(code_kick * code_error_scale / delay_scale),
        code_pull_in=_digits(pull * code_error_scale / delay_scale, 1 / 2),
        code_settling=_digits(pull / SETTLING * code_error_scale / delay_scale, 1 / 2),
        drift=_digits(DRIFT_SCALE / delay_scale),
        aiding=_digits(-aided_drift(spec, frequency_scale * spec.sample_rate) / delay_scale, _AIDING_ERROR),
    )
    finest = max(gain[0][0] for gain in (gains.phase_integral, gains.code_integral))
    width = max(delay_bits(spec) + _DELAY_GUARD, finest + ERROR_WIDTH + _ERROR_GUARD, spec.doppler_width)
    kept = (tuple(digit for digit in gain if digit[0] < width - 1) for gain in gains)
    return LoopDesign(LoopGains(*kept), width, pull_in)


def _second_order(spec: TrackerParameters, bandwidth: float) -> tuple[float, float]:
    """The proportional and the integral gain, for each code period, that give this noise bandwidth."""
    natural = bandwidth / spec.symbol_rate * 8 * _DAMPING / (4 * _DAMPING**2 + 1)
    # A delay widens a loop. It is half a period to the middle of the sums, and two steps to the kick's.
    delay = 1 / 2 + 2 * spec.step / spec.period
    natural /= 1 + 1.7 * natural * delay
    return 2 * _DAMPING * natural, natural**2


def _chips_per_radian(spec: TrackerParameters) -> float:
    """The code's error for an angle of (|early|, |late|) past 45°, on a peak with straight sides."""
    slope = 3 if spec.boc else 1
    return 1 / slope - spec.settled("early_late") / 2


def _digits(gain: float, error: float = _LOOP_ERROR) -> Gain:
    digits, rest = [], gain
    while abs(rest) > abs(gain) * error:
        shift = -math.floor(math.log2(abs(rest) * 4 / 3))
        sign = 1 if rest > 0 else -1
        digits.append((shift, sign))
        rest -= sign * 2.0**-shift
    return tuple(digits)
