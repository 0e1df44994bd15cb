"""The decimator's bit-exact model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import lcm

import numpy as np

from despread.models.cores.cic.layout import Layout
from despread.models.cores.cic.parameters import CicParameters
from despread.models.cores.cic.tail import ParallelFir, Round
from despread.models.dsp.bank import polyphase
from despread.models.spec import Engine, Outputs
from despread.models.streams import Ints

# Samples per pass: few enough to stay in the processor's cache.
_CHUNK = 1 << 15
# Matrix products of fewer samples cost more than the running sums that they spare.
_STEPS = range(8, 65)
# The integers that floating point holds exactly. Only its products are fast.
_EXACT = {np.float32: 1 << 24, np.float64: 1 << 53}


class Decimator:
    """One channel's CIC from an empty history: polyphase components, running sums, and differences.

    The components are one matrix product, which is faster than running sums at the input rate. All sums
    wrap at 64 bits, which does no harm while the result fits.
    """

    def __init__(self, layout: Layout, rate: int) -> None:
        shape = replace(layout.shape, rate=rate)
        self._layout, self._step = layout, _step(layout, rate)
        self._steps, parts = rate // self._step, len(layout.mixer)
        front = replace(shape, rate=self._step, delay=1)
        components = np.array(polyphase(front.taps().tolist(), self._step, layout.mixer, down=self._step))
        # A column for each delay and part. A bit b stands for 2b - 1.
        weights = components.transpose(2, 1, 0).reshape(components.shape[2], -1)
        self._offset = weights.sum(axis=0) if layout.width == 1 else None
        weights = 2 * weights if layout.width == 1 else weights
        exact = (kind for kind, limit in _EXACT.items() if front.gain << layout.width < limit)
        self._weights = weights.astype(next(exact, np.int64))
        self._plain = self._step == 1 and np.array_equal(components[:, 0], np.eye(parts))
        self._rest = np.empty((0, len(layout.mixer[0][0])), np.int64)
        self._partial = np.zeros((components.shape[1] - 1, parts), np.int64)
        self._sums = np.zeros((shape.order, parts), np.int64)
        self._past = [np.zeros((delay, parts), np.int64) for _, delay in ((-1, 1), *layout.combs)]
        self._phase = 0

    def feed(self, samples: Ints) -> Ints:
        if len(self._rest):
            samples = np.concatenate([self._rest, samples])
        whole, chunk = len(samples) - len(samples) % self._step, _CHUNK - _CHUNK % self._step
        self._rest = samples[whole:].copy()
        outputs = np.empty(
            ((self._phase + whole // self._step) // self._steps, self._sums.shape[1]), np.int64
        )
        done = 0
        for at in range(0, whole, chunk):
            series = self._differentiate(
                self._integrate(self._components(samples[at : min(at + chunk, whole)]))
            )
            outputs[done : done + len(series)] = series
            done += len(series)
        return outputs

    def _components(self, samples: Ints) -> Ints:
        if self._plain:
            return samples.copy() if self._offset is None else 2 * samples - 1
        blocks = samples.reshape(-1, len(self._weights)).astype(self._weights.dtype, copy=False)
        products = (blocks @ self._weights).astype(np.int64)
        if self._offset is not None:
            products -= self._offset
        count, (kept, parts) = len(blocks), self._partial.shape
        total = np.concatenate([self._partial, np.zeros((count, parts), np.int64)])
        for delay in range(kept + 1):
            total[delay : delay + count] += products[:, delay * parts : (delay + 1) * parts]
        self._partial = total[count:]
        return total[:count]

    def _integrate(self, series: Ints) -> Ints:
        for stage, drop in enumerate(self._layout.pruning.drops[:-1]):
            if drop:
                series &= -1 << drop
            series[0] += self._sums[stage]
            np.cumsum(series, axis=0, out=series)
            self._sums[stage] = series[-1]
        kept = series[self._steps - 1 - self._phase :: self._steps]
        self._phase = (self._phase + len(series)) % self._steps
        return kept

    def _differentiate(self, series: Ints) -> Ints:
        for stage, (sign, delay) in enumerate(((-1, 1), *self._layout.combs)):
            padded = np.concatenate([self._past[stage], series])
            self._past[stage] = padded[-delay:]
            series = (np.add if sign > 0 else np.subtract)(padded[delay:], padded[:-delay])
            if stage == 0 and (drop := self._layout.pruning.drops[-1]):
                series &= -1 << drop
        return series


def _step(layout: Layout, rate: int) -> int:
    """The samples in one matrix product. Only pruning ties it to the hardware's."""
    if layout.pruning.drops[-1]:
        return layout.step
    least = lcm(layout.shape.factor, len(layout.mixer[0]))
    steps = (step for step in _STEPS if step % least == rate % step == 0)
    return max(
        (step for step in steps if step**layout.shape.order << layout.width < _EXACT[np.float64]),
        default=least,
    )


class _Channel:
    """One channel's filter and tail, from an empty history."""

    def __init__(self, spec: CicParameters, rate: int, engine: Engine) -> None:
        self._decimator = Decimator(spec.layout, rate)
        self._tail = [
            partial(stage.scaling.apply, engine=engine) if isinstance(stage, Round) else stage.start(rate)
            for stage in spec.tail
        ]
        self._lanes, self._fields = spec.lanes, len(spec.output.fields)
        down = max((stage.down for stage in spec.tail if isinstance(stage, ParallelFir)), default=1)
        self._period = rate * down * spec.output.lanes // spec.lanes
        self._phase = 0
        self._rest = np.empty(0, np.int64)

    def feed(self, rows: Ints) -> tuple[Ints, Ints]:
        """The output transfers, and the row that completed each."""
        series = self._decimator.feed(rows.reshape(len(rows) * self._lanes, -1))
        for stage in self._tail:
            series = stage(series) if len(series) else series
        needs = np.arange(self._period - 1 - self._phase, len(rows), self._period)
        self._phase = (self._phase + len(rows)) % self._period
        values = np.concatenate([self._rest, series.ravel()]) if len(self._rest) else series.ravel()
        self._rest = values[len(needs) * self._fields :].copy()
        return values[: len(needs) * self._fields].reshape(-1, self._fields), needs


class CicEngine(Engine):
    """Deals the transfers out to the channels. A new rate waits for channel 0, so that frames stay whole."""

    def __init__(self, spec: CicParameters) -> None:
        self._spec = spec
        self._channels = [_Channel(spec, spec.rate, self) for _ in range(spec.channels)]
        self._next = 0
        self._asked: int | None = None

    def control(self, name: str, row: Ints) -> None:
        self._asked = self._spec.rates.nearest(int(row[0]))

    def feed(self, rows: Ints) -> Outputs:
        count, start, parts = len(self._channels), 0, []
        if self._asked is not None and -self._next % count < len(rows):
            start = -self._next % count
            parts = self._deal(rows[:start], 0)
            self._channels = [_Channel(self._spec, self._asked, self) for _ in range(count)]
            self._asked = None
        if count == 1:
            return Outputs(*self._channels[0].feed(rows))
        parts += self._deal(rows[start:], start)
        values, needs, channel = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(needs)
        channel = channel[order]
        last = (channel == count - 1).astype(np.int64)
        offsets = channel * self._spec.stagger if self._spec.stagger else None
        return Outputs(values[order], needs[order], offsets=offsets, last=last, channel=channel)

    def _deal(self, rows: Ints, offset: int) -> list[tuple[Ints, Ints, Ints]]:
        count, parts = len(self._channels), []
        for row in range(min(count, len(rows))):
            channel = (self._next + row) % count
            values, needs = self._channels[channel].feed(rows[row::count])
            parts.append((values, offset + row + needs * count, np.full(len(needs), channel)))
        self._next = (self._next + len(rows)) % count
        return parts
