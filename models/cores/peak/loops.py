"""The sample-by-sample loops of the peak readout. Each keeps its state in the arrays that it is given."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from despread.models.streams import Ints

Flags = NDArray[np.bool_]
State = NDArray[Any]  # of one record

# The columns of a series' readout. The last is no output.
MAGNITUDE, INDEX, FIRST, FOUND, BEFORE, TOP, AFTER, SHARED = range(8)
FIELDS = SHARED + 1


def _record(names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in names.split()])


TRACKER = _record("looked count level dither probe above weight score rises falls change rose streak")
WINDOW = _record("waiting waited")
ZONE = _record("left recent strongest timer pending age open queued since")


@numba.njit(cache=True)
def track_noise(
    looks: Ints,
    states: State,
    weights: Ints,
    full: int,
    lowest_dither: int,
    ceiling: int,
    block: int,
    patience: int,
    step_shift: int,
    dither_bits: int,
) -> Ints:
    """The level beside each look. `weights` is by whether the score is hurried, and by the count."""
    state, levels = states[0], np.empty_like(looks)
    dither_step = 1 << step_shift - dither_bits
    for n, look in enumerate(looks):
        levels[n] = level = state.level
        state.count += look > state.probe
        state.looked = (state.looked + 1) % block
        if state.looked:
            continue
        # Each line is a register, and reads those of the block before.
        hurried = int(state.streak == patience - 1)
        state.level += state.change
        state.change = state.rises * ((level >> step_shift) + 1) - state.falls * (level >> step_shift)
        if state.rises or state.falls:
            state.streak = min(state.streak + 1, patience - 1) if state.rises == state.rose else 0
            state.rose = state.rises
        state.rises = state.score >= full and level < ceiling
        state.falls = state.score < -full
        if -full <= state.score < full:
            state.score += state.weight
        else:
            state.score = 0
        state.weight = weights[hurried, state.above]
        state.above, state.count = state.count, 0
        # The dither lets whole-numbered magnitudes tell a probe with a fraction.
        state.probe = level - (state.dither * dither_step + dither_step // 2) >> step_shift
        state.dither = (state.dither + 1 - lowest_dither) % (1 << dither_bits) + lowest_dither
    return levels


@numba.njit(cache=True)
def search_windows(
    values: Ints,
    thresholds: Ints,
    positions: Ints,
    in_gate: Flags,
    states: State,
    readout: Ints,
    last: Ints,
    climbing: Flags,
    window: int,
    gate_start: int,
    may_wait: bool,
    always_waits: bool,
) -> tuple[Ints, Ints]:
    """`values` is by transfer, lane and series. An arrival is `climbing` until the next sample has come."""
    state, (transfers, lanes, series) = states[0], values.shape
    readouts = np.empty((transfers * lanes // window + 2, series, FIELDS), np.int64)
    needs, count = np.empty(len(readouts), np.int64), 0
    for n in range(transfers):
        for lane in range(lanes):
            position = positions[n] + lane
            for k in range(series):
                if climbing[k]:
                    readout[k, AFTER] = values[n, lane, k]
                    if values[n, lane, k] > last[k]:
                        readout[k, FIRST:] = 0
            if state.waiting:
                readouts[count], needs[count] = readout, n
                count, state.waiting = count + 1, False
            if position == 0:
                readout[:] = 0
            for k in range(series):
                value = values[n, lane, k]
                if in_gate[n] and (position == gate_start or value > readout[k, MAGNITUDE]):
                    readout[k, MAGNITUDE], readout[k, INDEX] = value, position
                climbing[k] = in_gate[n] and not readout[k, FOUND] and last[k] < value >= thresholds[n]
                if climbing[k]:
                    readout[k, FIRST], readout[k, FOUND] = position, 1
                    readout[k, BEFORE], readout[k, TOP] = max(last[k], 0), value
                last[k] = value
        if positions[n] == window - lanes:
            state.waiting = state.waited = always_waits or (may_wait and climbing.any())
            if not state.waiting:
                readouts[count], needs[count] = readout, n
                count += 1
    return readouts[:count], needs[:count]


@numba.njit(cache=True)
def start_window(states: State, readout: Ints, window: int) -> None:
    """A trigger. If the last window has ended and still waits, the new one is `queued` behind it."""
    state = states[0]
    state.since = 0
    if state.open and state.age >= window:
        state.queued = True
    else:
        state.age, state.open = 0, True
        readout[:] = 0


@numba.njit(cache=True)
def search_zones(
    values: Ints,
    above: Flags,
    gated: Flags,
    states: State,
    arrivals: Ints,
    clutter: Ints,
    readout: Ints,
    span: int,
    reach: int,
    floor_shift: int,
    watched: Ints,
    margins: tuple[int, int],
    window: int,
    lanes: int,
    triggered: bool,
) -> tuple[Ints, Ints]:
    """The three lines start `span + 3` samples before the first new one. `zone.py` has the rule.

    A sample enters the zone one step late, when it is known to be a top or not. The best zone so far ended
    `timer + 1` steps ago, and is `pending` until no sidelobe can cause it.
    `age` is the position in the oldest window that has not left.
    """
    state, samples = states[0], len(values) - span - 3
    readouts = np.empty(((samples + span + reach + 1) // window + 2, *readout.shape), np.int64)
    needs, count = np.empty(len(readouts), np.int64), 0
    tops = np.empty(len(arrivals), np.bool_)
    for n in range(samples):
        leaving, entering, climbing = 0, 0, False
        old, new = n + 1, n + span + 2
        for k in range(len(tops)):
            tops[k] = above[old, k] and values[old - 1, k] < values[old, k] >= values[old + 1, k]
            if tops[k]:
                leaving = max(leaving, values[old, k])
            if above[new, k] and values[new - 1, k] < values[new, k] >= values[new + 1, k]:
                entering = max(entering, values[new, k])
            climbing |= above[new + 1, k] and values[new + 1, k] > values[new, k]
        if not state.pending or state.timer > span:
            state.recent = max(state.recent, leaving)
        else:
            if gated[old]:
                _look(values[n : n + 3], tops, state.strongest >> floor_shift, state.timer, arrivals)
            if len(watched):
                _rank_clutter(values[n : n + 3], watched, clutter)

        state.left = max(state.left, leaving)
        if entering > state.left:
            state.left = state.recent = state.timer = 0
            state.pending, state.strongest = True, max(state.strongest, entering)
            arrivals[:], clutter[:] = 0, 0
        elif state.timer == reach - 1:
            origin = state.age - 1 - reach - span
            if state.pending and state.open and origin < window:
                _keep(arrivals, readout, origin, _bounds(clutter[-1], state.strongest, margins))
            # What came since the zone may have sidelobes still to come.
            state.left = state.recent
            state.recent = state.timer = state.strongest = state.pending = 0
        else:
            state.timer += 1
        state.age += 1
        state.since += 1

        waits = bool(state.pending) and state.age - state.timer - 2 - span < window
        waits |= climbing and state.age == window
        if n % lanes == lanes - 1 and state.open and state.age >= window and not waits:
            readouts[count], needs[count] = readout, n // lanes
            count += 1
            readout[:] = 0
            if triggered:
                state.age, state.open, state.queued = state.since, state.queued, False
            else:
                state.age -= window
    return readouts[:count], needs[:count]


@numba.njit(cache=True)
def _look(around: Ints, tops: Flags, floor: int, offset: int, arrivals: Ints) -> None:
    """Search one sample of the zone, which is the middle row of `around`."""
    half = max(1, len(arrivals) // 2)
    for k in range(len(arrivals)):
        before, top, after = around[0, k], around[1, k], around[2, k]
        if not tops[k] or top <= floor:
            continue
        if top > arrivals[k, MAGNITUDE]:
            arrivals[k, MAGNITUDE], arrivals[k, INDEX] = top, offset
        if not arrivals[k, FOUND]:
            arrivals[k, FIRST], arrivals[k, FOUND] = offset, 1
            arrivals[k, BEFORE], arrivals[k, TOP], arrivals[k, AFTER] = before, top, after
            # Taken away one by one, as their sum may not fit 64 bits.
            spare = top >> 1
            for other in range(k // half * half, min(k // half * half + half, len(arrivals))):
                if other != k and spare >= 0:
                    spare -= around[1, other]
            arrivals[k, SHARED] = spare < 0


@numba.njit(cache=True)
def _rank_clutter(around: Ints, watched: Ints, clutter: Ints) -> None:
    """`clutter` has the greatest local maxima of the least of the watched series, in falling order."""
    before, top, after = around[0][watched].min(), around[1][watched].min(), around[2][watched].min()
    if before < top >= after:
        for rank in range(len(clutter)):
            clutter[rank], top = max(clutter[rank], top), min(clutter[rank], top)


@numba.njit(cache=True)
def _bounds(clutter: int, strongest: int, margins: tuple[int, int]) -> tuple[int, int]:
    """What an arrival must exceed if it comes alone, and if it is shared."""
    alone, shared = strongest >> 1, (strongest >> 1) + (strongest >> 2)
    # Compared before the shift, which could overflow.
    if clutter <= alone >> margins[0]:
        alone = clutter << margins[0]
    if clutter <= shared >> margins[1]:
        shared = clutter << margins[1]
    return alone, shared


@numba.njit(cache=True)
def _keep(arrivals: Ints, readout: Ints, origin: int, bounds: tuple[int, int]) -> None:
    """Of each series, a window keeps the zone in which it is greatest."""
    for k in range(len(arrivals)):
        trusted = arrivals[k, TOP] > bounds[arrivals[k, SHARED]]
        if trusted and origin + arrivals[k, FIRST] >= 0 and arrivals[k, MAGNITUDE] > readout[k, MAGNITUDE]:
            readout[k] = arrivals[k]
            readout[k, INDEX] += origin
            readout[k, FIRST] += origin
