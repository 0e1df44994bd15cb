"""The tracker's model: the state and the tables that `loops.py` works on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from despread.models.cores.tracker.gains import (
    CODE_LOCK_LEVEL,
    LOCK_SHIFT,
    PHASE_LOCK_LEVEL,
    STRONG_LEVEL,
    LoopDesign,
    delay_bits,
)
from despread.models.cores.tracker.parameters import (
    CORDIC,
    CYCLE_WIDTH,
    DELAY_FRACTION,
    ERROR_WIDTH,
    RAMP_WIDTH,
    REFERENCE_FRACTION,
    SUM_BITS,
    SWEEP_WIDTH,
    TIME_WIDTH,
    TrackerParameters,
)
from despread.models.dsp.nco import COSINE, SECTOR_WIDTH, SINE
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints

_COMMAND = ("command_code", "command_doppler", "command_delay", "command_run", "command_pull_in")
_CORRELATOR = "correlating code frequency_now delay_now phase zone whole ended"
_LOOPS = "frequency steered drift delay steadiness sharpness last_angle"
_STATUS = "commanded running fresh pulls_in age code_lock phase_lock weak"
_CHANNEL = np.dtype(
    [(name, np.int64) for name in (*_COMMAND, *f"{_CORRELATOR} {_LOOPS} {_STATUS}".split())]
    + [("sums", np.int64, 6), ("dump", np.int64, 6)]
)


class TrackerEngine(Engine):
    def __init__(self, spec: TrackerParameters, loops: LoopDesign, first_command: list[int]) -> None:
        self._spec = spec
        self._plan = _plan(spec, loops)
        self._common = _record(samples=0, reference=spec.reference_start % self._plan["reference_wrap"])
        self._channels = np.zeros(spec.channels, _CHANNEL)
        phasors = np.column_stack([COSINE, SINE])
        self._tables = _replicas(spec), phasors, np.array(CORDIC.angles), _signs(loops)
        # Rows whose channel's turn has not come yet. Each begins with the number of the sample that it needs.
        self._waiting = np.empty((0, 1 + len(spec.output.fields)), np.int64)
        self.control("channel", np.array(first_command))

    def control(self, name: str, row: Ints) -> None:
        number, code, doppler, delay, run, pull_in = row.tolist()
        if number < self._spec.channels:
            channel = self._channels[number]
            run = run and code < len(self._spec.codes)
            for field, value in zip(_COMMAND, (code, doppler, delay, run, pull_in), strict=True):
                channel[field] = value
            channel["commanded"] = 1

    def feed(self, rows: Ints) -> Outputs:
        from despread.models.cores.tracker.loops import run

        spec, first = self._spec, int(self._common["samples"])
        room = (len(rows) // spec.step + 1) * spec.channels + 1
        new = np.empty((room, self._waiting.shape[1]), np.int64)
        levels = np.ascontiguousarray(spec.levels(rows))
        filled = run(levels, self._plan, self._common, self._channels, *self._tables, new)
        results = np.concatenate([self._waiting, new[:filled]])
        due = np.searchsorted(results[:, 0], first + len(rows))
        self._waiting = results[due:]
        return Outputs(results[:due, 1:], results[:due, 0] - first)


def _record(**values: int) -> Any:
    return np.array([tuple(values.values())], [(name, np.int64) for name in values])[0]


def _plan(spec: TrackerParameters, loops: LoopDesign) -> Any:
    return _record(
        step=spec.step,
        turn=spec.turn,
        latch_steps=spec.latch_steps,
        time_mask=(1 << TIME_WIDTH) - 1,
        reference_step=spec.reference_step,
        reference_shift=REFERENCE_FRACTION - DELAY_FRACTION,
        reference_wrap=spec.chips << REFERENCE_FRACTION,
        sweep_step=spec.sweep_step,
        sweep_width=SWEEP_WIDTH,
        code_wrap=spec.chips << DELAY_FRACTION,
        tap_shift=spec.tap_lag.bit_length() - 1,
        quarter_shift=spec.delay_width - 2,
        phase_mask=(1 << spec.phase_width + CYCLE_WIDTH) - 1,
        phase_shift=spec.phase_width - SECTOR_WIDTH - RAMP_WIDTH,
        ramp_width=RAMP_WIDTH,
        sum_up=max(0, SUM_BITS - spec.sum_width),
        sum_down=max(0, spec.sum_width - SUM_BITS),
        width=loops.width,
        error_width=ERROR_WIDTH,
        error_shift=loops.width - ERROR_WIDTH,
        doppler_shift=loops.width - spec.doppler_width,
        delay_shift=loops.width - delay_bits(spec) - DELAY_FRACTION,
        pull_in=loops.pull_in,
        settled=loops.settled,
        lock_shift=LOCK_SHIFT,
        phase_lock_level=PHASE_LOCK_LEVEL,
        code_lock_level=CODE_LOCK_LEVEL,
        strong_level=STRONG_LEVEL,
    )


def _replicas(spec: TrackerParameters) -> NDArray[np.int8]:
    """Each code with its subcarrier, at the spacing of the taps, and with its last two entries before it."""
    entries = (1 << DELAY_FRACTION) // spec.tap_lag  # in a chip
    chip = np.repeat([1, -1 if spec.boc else 1], entries // 2)
    table = np.kron(spec.codes, chip).astype(np.int8)
    return np.concatenate([table[:, -2:], table], axis=1)


def _signs(loops: LoopDesign) -> Ints:
    signs = np.zeros((len(loops.gains), loops.width), np.int64)
    for row, gain in zip(signs, loops.gains, strict=True):
        for shift, sign in gain:
            row[shift] = sign
    return signs
