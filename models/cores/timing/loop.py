"""The closed loop, once its parts are designed: its timing, and its bit-exact model.

The matched filter runs twice a symbol, in this order:

    CIC outputs    · · · · | · · · · | · · · · | · · · · |
    filter gives           y[k]      y[k-½]    y[k+1]    y[k+½]
    controller                       slope k             latch: slope k moves the instants from here on

The mid-symbol sample comes second, from an older window, so that both its neighbours are known and it
need not be stored. The loop's delay is thus a fixed number of CIC outputs, whatever the gaps in the input.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from despread.models.cores.retiming_cic import MovingSums, RunningSums
from despread.models.cores.timing.controllers import NcoPi, SteppedPi, Threshold
from despread.models.cores.timing.detector import Detector
from despread.models.cores.timing.fir import HalvingFir
from despread.models.cores.timing.turn import TURN
from despread.models.dsp.scaling import Scaling
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import LOCK, Field, Ints, Role, Stream

# The mid-symbol run ends this many matched-filter samples before the newest.
MID_LAG = 4


@dataclass(frozen=True, kw_only=True)
class TimingLoop(Spec):
    """The stage of `Timing` that holds the feedback."""

    name = "loop"

    samples_per_symbol: float
    sums: MovingSums
    narrowing: Scaling
    halfband: HalvingFir | None
    matched: HalvingFir
    detector: Detector
    controller: NcoPi | SteppedPi | Threshold
    gives_turn: bool = False  # for complex samples: a further field, right behind the symbol

    @property
    def centre(self) -> int:
        """The matched filter's middle tap."""
        return len(self.matched.taps) // 2

    @property
    def input(self) -> Stream:
        return Stream.of("x", self.sums.width, complex=self.detector.parts == 2)

    @property
    def output(self) -> Stream:
        symbol = Stream.of("y", self.matched.width, complex=self.input.complex)
        status = (Field("error", self.controller.error_width, role=Role.STATUS), LOCK)
        return Stream(symbol.fields + (TURN,) * self.gives_turn + status, complex=symbol.complex)

    @property
    def latency(self) -> int:
        return self._sampling_latency + self._filter_latency

    @property
    def interval(self) -> int:
        """Each serial part must finish before its next turn, and the feedback before its latch."""
        controller, ticks = self.controller, self.controller.ticks
        feedback = self.detector.latency + self.detector.parts + controller.latency
        # The NCO runs beside the CIC's last stage. The dual differentiators are steered at their input.
        around = 1 if isinstance(controller, NcoPi) else self._sampling_latency
        if isinstance(controller, SteppedPi):
            around += controller.step_latency
        turns = [
            (max(self.matched.spacing, feedback), ticks // 2),
            (around + self._filter_latency + feedback, ticks),
        ]
        if self.halfband:
            turns.append((self.halfband.spacing, 2))
        return max(-(-clocks // controller.shortest(span)) for clocks, span in turns)

    @property
    def output_rate(self) -> Fraction:
        return 1 / Fraction(self.samples_per_symbol).limit_denominator(1 << 20)

    def output_spacing(self, interval: int) -> int:
        return interval * self.controller.shortest(self.controller.ticks)

    def engine(self) -> Engine:
        return _LoopEngine(self)

    def with_small_filters(self) -> TimingLoop:
        """The same loop, in which each filter takes more clocks and fewer cells if the interval allows."""
        loop = self
        smaller = replace(loop, matched=replace(self.matched, clocks_to_spare=True))
        if smaller.interval == self.interval:
            loop = smaller
        smaller = replace(loop, halfband=self.halfband and replace(self.halfband, clocks_to_spare=True))
        return smaller if smaller.interval == self.interval else loop

    @property
    def _sampling_latency(self) -> int:
        if isinstance(self.controller, NcoPi):
            return self.sums.latency + self.narrowing.latency
        return self.controller.cic.latency

    @property
    def _filter_latency(self) -> int:
        return self.matched.latency + (self.halfband.latency if self.halfband else 0)


@dataclass(frozen=True, kw_only=True)
class InPhase(Spec):
    """Keeps I alone. Synthesis then drops all that made Q."""

    name = "in-phase"

    width: int

    @property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=True)

    @property
    def output(self) -> Stream:
        return Stream.of("y", self.width)

    @property
    def latency(self) -> int:
        return 0

    def engine(self) -> Engine:
        return _InPhaseEngine()


class _InPhaseEngine(Engine):
    def feed(self, rows: Ints) -> Outputs:
        return Outputs(rows[:, :1].copy(), np.arange(len(rows)))


class _LoopEngine(Engine):
    """Filters at the input's rate, and lets the compiled loop pick among those sums."""

    def __init__(self, spec: TimingLoop) -> None:
        from despread.models.cores.timing import kernel

        parts, controller = spec.detector.parts, spec.controller
        self._spec, self._sums, self._run = spec, RunningSums(spec.sums, parts), kernel.run

        constants = np.zeros(1, kernel.CONSTANTS)
        constants["ticks"], constants["mid_lag"] = controller.ticks, MID_LAG
        constants["centre"], constants["gives_turn"] = spec.centre, spec.gives_turn
        for name, value in (spec.detector.constants() | controller.constants()).items():
            constants[name] = value

        filters = {kernel.HALFBAND: spec.halfband, kernel.MATCHED: spec.matched}
        longest = max(len(fir.taps) for fir in filters.values() if fir)
        firs, taps = np.zeros(len(filters), kernel.FIR), np.zeros((len(filters), longest), np.int64)
        for stage, fir in filters.items():
            if fir:
                firs[stage] = len(fir.taps), fir.half, fir.shift, (1 << fir.width - 1) - 1
                taps[stage, : len(fir.taps)] = fir.taps
        lines = np.zeros((len(filters), parts, longest + MID_LAG), np.int64)
        self._loop = constants, firs, taps, *kernel.reset(constants, parts), lines

    def feed(self, rows: Ints) -> Outputs:
        spec = self._spec
        sums = np.array(spec.narrowing.apply(self._sums.feed(rows)), np.int64, order="C")
        most = len(rows) // spec.controller.ticks + 1
        found = np.empty((most, len(spec.output.fields) + 1), np.int64)
        count = self._run(*self._loop, sums, found)
        return Outputs(found[:count, :-1].copy(), found[:count, -1].copy())
