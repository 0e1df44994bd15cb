"""The tracker's arithmetic, compiled. Importing this module loads Numba.

`plan` is a record of the constants. `common` is one record of what all channels share, and `channels` has a
record for each.

The correlators come first, and the loops from `_serve` on. They share a file because `run` is compiled with
both inside it, and Numba's cache would not notice an edit of another file.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from despread.models.streams import Ints

Records = NDArray[Any]

# The rows of `gains`, as `LoopGains` orders them.
(PULL_IN, ASSIST, PHASE_INTEGRAL, PHASE_KICK, CODE_INTEGRAL) = range(5)
(CODE_KICK, CODE_PULL_IN, CODE_SETTLING, DRIFT, AIDING) = range(5, 10)
# Where the early replica was last seen in its period. A period ends only after all three, in this order, so
# a delay that wavers about an edge cannot end two.
FIRST_QUARTER, SECOND_QUARTER, SECOND_HALF = range(3)


@numba.njit(cache=True)
def run(
    levels: Ints,
    plan: Any,
    common: Any,
    channels: Records,
    replicas: NDArray[np.int8],
    phasors: Ints,
    angles: Ints,
    gains: Ints,
    rows: Ints,
) -> int:
    """Take these samples. Each whole step may fill one of `rows` for each channel; returns how many."""
    references = np.empty(plan.step, np.int64)
    at = filled = 0
    while at < len(levels):
        count = min(len(levels) - at, plan.step - common.samples % plan.step)
        _advance(plan, common, references[:count])
        for channel in channels:
            if channel.correlating:
                samples = levels[at : at + count]
                _correlate(
                    samples, common.samples, references, plan, channel, replicas[channel.code], phasors
                )
        at += count
        common.samples += count
        if common.samples % plan.step == 0:
            for number in range(len(channels)):
                filled += _serve(
                    number, common.samples // plan.step, plan, channels[number], angles, gains, rows[filled]
                )
    return filled


@numba.njit(cache=True)
def _advance(plan: Any, common: Any, references: Ints) -> None:
    """The reference code phase at each of the next samples, in a delay's units."""
    for n in range(len(references)):
        references[n] = common.reference >> plan.reference_shift
        falling = (common.samples + n) >> plan.sweep_width - 1 & 1
        common.reference += plan.reference_step + (-plan.sweep_step if falling else plan.sweep_step)
        if common.reference >= plan.reference_wrap:
            common.reference -= plan.reference_wrap


@numba.njit(cache=True)
def _correlate(
    levels: Ints,
    first: int,
    references: Ints,
    plan: Any,
    channel: Any,
    replica: NDArray[np.int8],
    phasors: Ints,
) -> None:
    """Add some samples of one step to a channel's sums. `replica` has an entry for each tap's lag."""
    phase, frequency, delay, zone = channel.phase, channel.frequency_now, channel.delay_now, channel.zone
    early_i, early_q, prompt_i, prompt_q, late_i, late_q = channel.sums
    phase_shift, ramp_width, tap_shift = plan.phase_shift, plan.ramp_width, plan.tap_shift
    ramp_mask, sector_mask = (1 << ramp_width) - 1, len(phasors) - 1
    code_wrap, quarter_shift = plan.code_wrap, plan.quarter_shift
    for n in range(len(levels)):
        ramp = (first + n & ramp_mask) - (1 << ramp_width - 1)
        sector = (phase >> phase_shift) + ramp >> ramp_width & sector_mask
        cosine, sine = phasors[sector, 0], phasors[sector, 1]
        i = levels[n, 0] * cosine + levels[n, 1] * sine
        q = levels[n, 1] * cosine - levels[n, 0] * sine
        phase += frequency

        position = references[n] - delay
        position += code_wrap if position < 0 else 0
        tap = position >> tap_shift
        early, prompt, late = replica[tap + 2], replica[tap + 1], replica[tap]
        early_i, early_q = early_i + early * i, early_q + early * q
        prompt_i, prompt_q = prompt_i + prompt * i, prompt_q + prompt * q
        late_i, late_q = late_i + late * i, late_q + late * q

        quarter = position >> quarter_shift
        if zone == SECOND_HALF:
            if quarter == 0:
                _keep(channel.dump, early_i, early_q, prompt_i, prompt_q, late_i, late_q)
                early_i = early_q = prompt_i = prompt_q = late_i = late_q = 0
                channel.ended, channel.whole, zone = channel.whole, 1, FIRST_QUARTER
        elif quarter == 1 if zone == FIRST_QUARTER else quarter >= 2:
            zone += 1
    _keep(channel.sums, early_i, early_q, prompt_i, prompt_q, late_i, late_q)
    channel.phase, channel.zone = phase & plan.phase_mask, zone


@numba.njit(cache=True)
def _keep(into: Ints, *sums: int) -> None:
    for at, value in enumerate(sums):
        into[at] = value


@numba.njit(cache=True)
def _serve(number: int, time: int, plan: Any, channel: Any, angles: Ints, gains: Ints, row: Ints) -> int:
    """One channel's turn, after the step before `time`. Returns 1 if it filled the row, and else 0."""
    starting = channel.commanded and channel.command_run
    if channel.commanded:
        _obey(plan, channel)
    # A channel that started a step ago has correlated nothing yet.
    measured = channel.running and not starting and not channel.fresh
    has_sums, latched = measured and channel.ended, measured and time % plan.latch_steps == 0
    latched_phase, latched_delay = channel.phase, channel.delay >> plan.delay_shift

    channel.frequency_now, channel.delay_now = channel.steered >> plan.doppler_shift, latched_delay
    channel.correlating, channel.ended = channel.running and not starting, 0
    if channel.fresh:
        channel.phase, channel.whole, channel.zone = 0, 0, SECOND_QUARTER
    channel.fresh = starting
    if channel.running:
        _filter(plan, channel, has_sums, angles, gains)
    if not (has_sums or latched):
        return 0

    row[0], row[1], row[2], row[3] = time * plan.step + number * plan.turn, number, has_sums, latched
    row[4], row[5] = channel.code_lock, channel.phase_lock
    row[6], row[7] = channel.dump[2] * has_sums, channel.dump[3] * has_sums
    row[8] = (1 << plan.error_width - 2) - 1 - (channel.steadiness >> plan.error_shift)
    row[9], row[10], row[11] = channel.frequency >> plan.doppler_shift, latched_delay, latched_phase
    row[12] = time & plan.time_mask
    return 1


@numba.njit(cache=True)
def _obey(plan: Any, channel: Any) -> None:
    channel.commanded, channel.running = 0, channel.command_run
    channel.code, channel.pulls_in = channel.command_code, channel.command_pull_in
    channel.frequency = channel.command_doppler << plan.doppler_shift
    channel.delay = channel.command_delay << plan.delay_shift
    channel.drift = channel.steadiness = channel.sharpness = 0
    channel.age = channel.code_lock = channel.phase_lock = 0


@numba.njit(cache=True)
def _filter(plan: Any, channel: Any, has_sums: bool, angles: Ints, gains: Ints) -> None:
    """The loop filters. The delay moves on in every step, and all else only with new sums."""
    kick = 0
    if has_sums:
        angle, code_error, sharp = _detect(plan, channel.dump, angles)
        frequency_error = _wrap(angle - channel.last_angle, plan.error_width) << plan.error_shift
        channel.last_angle = angle
        steady = (1 << plan.error_width - 2) - 1 - (~angle if angle < 0 else angle)
        # In a weak lock, an angle near 90° may as well be the other data bit's, so the error falls again from
        # 45°. That takes a quarter off the jitter, but would halve the pull on a signal that moves.
        phase_error = _wrap(~angle, plan.error_width - 1) if channel.weak and steady < 0 else angle
        phase_error, code_error = phase_error << plan.error_shift, code_error << plan.error_shift

        young, settled = channel.age < plan.pull_in, channel.age == plan.settled
        if young and channel.pulls_in:
            channel.frequency += _times(frequency_error, gains[PULL_IN]) if channel.age else 0
        else:
            if not channel.phase_lock and (channel.pulls_in or settled):
                channel.frequency += _times(frequency_error, gains[ASSIST])
            channel.frequency += _times(phase_error, gains[PHASE_INTEGRAL])
            kick = _times(phase_error, gains[PHASE_KICK])
        channel.frequency = _wrap(channel.frequency, plan.width)

        channel.drift = _wrap(channel.drift + _times(code_error, gains[CODE_INTEGRAL]), plan.width)
        channel.delay += _times(code_error, gains[CODE_KICK])
        if not settled:
            channel.delay += _times(code_error, gains[CODE_PULL_IN if young else CODE_SETTLING])
            channel.age += 1

        shift = plan.lock_shift
        channel.steadiness += (steady << plan.error_shift >> shift) - (channel.steadiness >> shift)
        channel.sharpness += (sharp << plan.error_shift >> shift) - (channel.sharpness >> shift)

    steadiness, sharpness = channel.steadiness >> plan.error_shift, channel.sharpness >> plan.error_shift
    channel.phase_lock = steadiness >= plan.phase_lock_level >> channel.phase_lock
    channel.code_lock = channel.phase_lock or sharpness >= plan.code_lock_level >> channel.code_lock
    channel.weak = channel.phase_lock and steadiness < plan.strong_level

    channel.steered = _wrap(channel.frequency + kick, plan.width)
    channel.delay += _times(channel.drift, gains[DRIFT]) + _times(channel.frequency, gains[AIDING])
    channel.delay %= plan.code_wrap << plan.delay_shift


@numba.njit(cache=True)
def _detect(plan: Any, sums: Ints, angles: Ints) -> tuple[int, int, int]:
    """The errors of the phase and of the code, and how sharp the peak is. None depends on the level."""
    scaled = sums << plan.sum_up >> plan.sum_down
    early, _ = _polar(scaled[0], scaled[1], angles)
    prompt, phase = _polar(scaled[2], scaled[3], angles)
    late, _ = _polar(scaled[4], scaled[5], angles)
    sides, balance = _polar(early, late, angles)
    _, sharpness = _polar(prompt, sides, angles)
    eighth = 1 << plan.error_width - 2  # of a turn
    width = plan.error_width
    return _wrap(phase, width), _wrap(balance - eighth, width), _wrap(~(sharpness - 3 * eighth // 2), width)


@numba.njit(cache=True)
def _polar(x: int, y: int, angles: Ints) -> tuple[int, int]:
    """`Cordic.to_polar` of one vector, but for the half turn, which data bits make meaningless."""
    x, y, z = (~x, ~y, 0) if x < 0 else (x, y, 0)
    for step, angle in enumerate(angles):
        sign = 1 if y < 0 else -1
        x, y, z = x - sign * (y >> step), y + sign * (x >> step), z - sign * angle
    return x, z


@numba.njit(cache=True)
def _times(value: int, signs: Ints) -> int:
    """A product with a gain, which has a sign for each shift."""
    total = 0
    for shift, sign in enumerate(signs):
        total += sign * (value >> shift)
    return total


@numba.njit(cache=True)
def _wrap(value: int, width: int) -> int:
    half = 1 << width - 1
    return (value + half & 2 * half - 1) - half
