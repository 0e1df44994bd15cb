"""A CIC decimator whose sampling instants can be moved (Yang, chapter 5 and appendix D).

With `h` a run of R ones convolved with itself to order N, every output is `(h * d)[t]` at some instant
`t`. Left alone, output k has `t = kR + R - 1`, as in a plain CIC.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from despread.models.dsp.latencies import RAM_READ, REGISTER
from despread.models.dsp.scaling import Scaled, Scaling, sample_range, signed_width
from despread.models.fpga import ICE40, Fpga
from despread.models.options import option
from despread.models.refusal import Changes, Fault, nearest, refuse_faults
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.spec import Engine, Outputs
from despread.models.streams import Field, Ints, Stream, levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_WIDTH = 60
_LONGEST_DELAY = 4095

ADJUSTABLE_DELAY_LATENCY = REGISTER + RAM_READ + REGISTER  # the address, the word, and its mask
MUX_LATENCY = REGISTER
# The clocks after a reset in which an integrator is emptied: its clear's register, and its own.
_CLEARING = 2 * REGISTER


@dataclass(frozen=True)
class MovingSums:
    """The CIC's filter with no decimation: N moving sums of R samples, plus a constant."""

    order: int
    rate: int
    width: int
    offset: int = 0
    fpga: Fpga = ICE40

    @property
    def gain(self) -> int:
        return int(self.rate**self.order)

    @property
    def bounds(self) -> tuple[int, int]:
        low, high = sample_range(self.width)
        return low * self.gain + self.offset, high * self.gain + self.offset

    @property
    def full_width(self) -> int:
        return signed_width(*self.bounds)

    @property
    def comb_latency(self) -> int:
        """A clock for each comb. The first sample must not reach the integrators before they are clear."""
        return max(self.order * REGISTER, _CLEARING)

    @property
    def latency(self) -> int:
        return self.comb_latency + self.order * REGISTER


def sums_faults(order: int, rate: int, width: int) -> Iterator[Fault]:
    """The fault of sums that are too wide for the model's integers, if these are."""
    if (needed := MovingSums(order, rate, width).full_width) > MAX_WIDTH:
        fits = [lower for lower in range(1, order) if MovingSums(lower, rate, width).full_width <= MAX_WIDTH]
        cause = f"the CIC's sums need {needed} bits, and the most is {MAX_WIDTH}"
        yield Fault(cause, nearest("order", order, fits))


class RunningSums:
    """`MovingSums` of a stream, piece by piece."""

    def __init__(self, sums: MovingSums, parts: int) -> None:
        self._sums = sums
        self._integrals = [np.zeros((parts, sums.rate), np.int64) for _ in range(sums.order)]

    def feed(self, rows: Ints) -> Ints:
        """The filter's output at each of these samples: a row for I, and one for Q."""
        rate, y = self._sums.rate, levels(rows, self._sums.width).T
        for stage, before in enumerate(self._integrals):
            integral = np.concatenate([before, y], axis=1)
            np.cumsum(integral[:, rate - 1 :], axis=1, out=integral[:, rate - 1 :])
            self._integrals[stage] = integral[:, -rate:].copy()
            y = integral[:, rate:] - integral[:, :-rate]
        return y + self._sums.offset if self._sums.offset else y


@dataclass(frozen=True, kw_only=True)
class RetimingCic(Scaled):
    """A CIC decimator whose sampling phase moves by whole input samples, with no glitch."""

    name = "retiming-cic"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"thesis": {"order": 2, "rate": 8, "width": 5}}

    order: int = option(
        2, "The order N: the number of integrators, and of combs.", low=1, high=7, group="main"
    )
    rate: int = option(
        8, "The decimation R: the input samples for each output.", low=2, high=4096, group="main"
    )
    width: int = option(
        8,
        "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.",
        low=1,
        high=32,
        group="main",
    )
    complex: bool = option(False, "Take complex samples, and sample I and Q at the same instants.")
    form: Literal["dual", "delay"] = option(
        "dual",
        "How the sampling instant moves. `dual` has two sets of differentiators, and moves the output "
        "clock by the side stream `step`. `delay` keeps that clock, and delays the signal by the side "
        "stream `delay`.",
        group="main",
    )
    outputs_per_symbol: int = option(
        8,
        "The outputs L for each symbol. The dual form can take one step in every L outputs.",
        low=2,
        high=64,
    )
    max_step: int = option(
        1, "The most input samples in one step of the dual form.", low=1, range_text="1 to R - 1"
    )
    step: int = option(
        0,
        "The step, in input samples, that the dual form takes in each symbol for which none was sent. A "
        "positive step is later, and the mean decimation is R + step / L.",
    )
    max_delay: int | None = option(
        None,
        "The longest delay that the delay form needs, in input samples. It is rounded up to one less than "
        "a power of two.",
        low=1,
        high=_LONGEST_DELAY,
        default_text="L × R - 1",
    )
    initial_delay: int = option(0, "The delay of the delay form after reset, in input samples.", low=0)

    def _validate(self) -> None:
        refuse_faults(self, lambda spec: next(_faults(spec), None))

    @cached_property
    def sums(self) -> MovingSums:
        return MovingSums(self.order, self.rate, self.width, fpga=self.fabric)

    @cached_property
    def narrowing(self) -> Scaling:
        return self.scaling(self.sums.full_width)

    @property
    def decision(self) -> int:
        """The output in each symbol that takes the waiting step: the one in mid-symbol."""
        return (self.outputs_per_symbol - 1) // 2

    @property
    def moved(self) -> int:
        """The output in each symbol that is the first to be moved, once the other side has settled."""
        return (self.decision + self.order + 1) % self.outputs_per_symbol

    @property
    def delay_width(self) -> int:
        """The bits of the delay. Every value that they can hold is allowed."""
        return (self.max_delay or min(self.outputs_per_symbol * self.rate - 1, _LONGEST_DELAY)).bit_length()

    @property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=self.complex)

    @property
    def output(self) -> Stream:
        return Stream.of("y", self.narrowing.width, complex=self.complex)

    @property
    def controls(self) -> Mapping[str, Stream]:
        if self.form == "delay":
            return {"delay": Stream((Field("delay", self.delay_width, signed=False),))}
        return {"step": Stream((Field("step", signed_width(-self.max_step, self.max_step)),))}

    def setting(self, name: str) -> Setting:
        return Setting([self.initial_delay if self.form == "delay" else self.step])

    def meaning(self, name: str, value: Value) -> Meaning:
        return Meaning(value.transfer(self.controls[name], step=(-self.max_step, self.max_step)))

    @property
    def latency(self) -> int:
        if self.form == "delay":
            return self.sums.latency + ADJUSTABLE_DELAY_LATENCY + self.narrowing.latency
        integrators = differentiator = self.order * REGISTER
        return integrators + differentiator + MUX_LATENCY + self.narrowing.latency

    @property
    def output_rate(self) -> Fraction:
        return 1 / (self.rate + Fraction(self.step, self.outputs_per_symbol))

    def output_spacing(self, interval: int) -> int:
        return interval * (self.rate - (self.max_step if self.form == "dual" else 0))

    def datasheet(self) -> dict[str, Any]:
        symbol = self.outputs_per_symbol * self.rate
        sheet: dict[str, Any] = {"gain": self.sums.gain, "steps_per_symbol": symbol}
        sheet |= self.shift_figure(self.scaling(self.sums.full_width))
        if self.form == "delay":
            return sheet | {"longest_delay": 2**self.delay_width - 1}
        return sheet | {"max_clock_error": self.max_step / symbol}

    def plot(self, figure: Figure) -> None:
        """A tone, with a step in every symbol, through a plain CIC and through this one."""
        core = RetimingCic(
            order=self.order,
            rate=self.rate,
            width=self.width,
            outputs_per_symbol=max(self.outputs_per_symbol, self.order + 1),
            step=1,
        )
        symbol = core.outputs_per_symbol * core.rate
        tone = np.sin(np.pi / 2 * np.arange(6 * symbol) / symbol) * sample_range(self.width)[1]
        rows = (tone > 0 if self.width == 1 else np.rint(tone)).astype(np.int64)[:, None]
        outputs = core.engine().feed(rows)
        plain = plain_cic(levels(rows[:, 0], self.width), self.order, outputs.needs)
        axes = figure.subplots()
        axes.plot(outputs.needs, plain / self.sums.gain, ".-", color="0.6", label="plain CIC")
        axes.plot(outputs.needs, outputs.values / self.sums.gain, "o-", label=self.name)
        axes.set(title="A tone, moved by one sample in every symbol", xlabel="input sample", ylabel="value")
        axes.legend()

    def engine(self) -> Engine:
        return _Delayed(self) if self.form == "delay" else _Stepped(self)


def plain_cic(x: Ints, order: int, instants: Ints) -> Ints:
    """What one comb chain gives at uneven instants: each step upsets N outputs (eq. 5.19)."""
    for _ in range(order):
        x = np.cumsum(x)
    return np.asarray(np.diff(np.concatenate([np.zeros(order, np.int64), x[instants]]), order))


def _faults(spec: RetimingCic) -> Iterator[Fault]:
    yield from _delay_faults(spec) if spec.form == "delay" else _step_faults(spec)
    yield from sums_faults(spec.order, spec.rate, spec.width)
    if spec.shift is not None:
        full = spec.sums.full_width
        if spec.out_width is None:
            yield Fault("--shift needs a width to round to", ({"out_width": max(2, full - spec.shift)},))
        if spec.shift >= full:
            yield Fault(f"--shift {spec.shift} drops all {full} bits", ({"shift": full - 1},))


def _delay_faults(spec: RetimingCic) -> Iterator[Fault]:
    if spec.max_step != 1 or spec.step:
        yield Fault("the adjustable delay takes no steps", ({"max_step": 1, "step": 0}, {"form": "dual"}))
    if spec.initial_delay >> spec.delay_width:
        delay = min(spec.initial_delay, _LONGEST_DELAY)
        cause = f"--initial-delay {spec.initial_delay!s:.40} is longer than the line"
        yield Fault(cause, ({"max_delay": delay, "initial_delay": delay},))


def _step_faults(spec: RetimingCic) -> Iterator[Fault]:
    if spec.max_delay is not None or spec.initial_delay:
        fixes: tuple[Changes, ...] = {"form": "delay"}, {"max_delay": None, "initial_delay": 0}
        yield Fault("the dual differentiators have no delay", fixes)
    if max(spec.max_step, abs(spec.step)) >= spec.rate:
        most = spec.rate - 1
        cause = f"a step of {max(spec.max_step, abs(spec.step))!s:.40} would move an output past the next"
        yield Fault(cause, ({"max_step": most, "step": max(-most, min(spec.step, most))},))
    if abs(spec.step) > spec.max_step:
        yield Fault(f"--step {spec.step} is over the largest step", ({"max_step": abs(spec.step)},))
    if spec.order >= spec.outputs_per_symbol:
        yield Fault(
            f"a comb chain of order {spec.order} cannot settle within {spec.outputs_per_symbol} outputs",
            ({"outputs_per_symbol": spec.order + 1},),
        )


class _Stepped(Engine):
    """The step that waits at a decision moves the output N + 1 later, and all after it."""

    def __init__(self, spec: RetimingCic) -> None:
        self._spec, self._sums = spec, RunningSums(spec.sums, 1 + spec.complex)
        self._index, self._due = 0, spec.rate - 1
        self._waiting, self._taken = spec.step, 0

    def control(self, name: str, row: Ints) -> None:
        self._waiting = min(max(int(row[0]), -self._spec.max_step), self._spec.max_step)

    def feed(self, rows: Ints) -> Outputs:
        spec, symbol = self._spec, self._spec.outputs_per_symbol
        # Counting from the next output. The last decision's step may still be to come.
        decision = (spec.decision - self._index) % symbol
        moved = decision + spec.order + 1
        gaps = np.full(symbol * (len(rows) // (symbol * spec.rate - spec.max_step) + 3), spec.rate)
        gaps[moved] += self._waiting
        gaps[moved + symbol :: symbol] += spec.step
        if moved > symbol:
            gaps[moved - symbol] += self._taken
        gaps[0] = self._due
        instants = np.cumsum(gaps)
        count = int(np.searchsorted(instants, len(rows)))
        if count > decision:
            self._taken = self._waiting if count <= decision + symbol else spec.step
            self._waiting = spec.step
        self._index, self._due = self._index + count, int(instants[count]) - len(rows)
        sums = self._sums.feed(rows)[:, instants[:count]].T
        return Outputs(spec.narrowing.apply(sums, self), instants[:count])


class _Delayed(Engine):
    def __init__(self, spec: RetimingCic) -> None:
        self._spec, self._sums = spec, RunningSums(spec.sums, 1 + spec.complex)
        self._due, self._delay = spec.rate - 1, spec.initial_delay
        self._past = np.zeros((1 + spec.complex, 2**spec.delay_width), np.int64)

    def control(self, name: str, row: Ints) -> None:
        self._delay = int(row[0])

    def feed(self, rows: Ints) -> Outputs:
        kept = self._past.shape[1]
        line = np.concatenate([self._past, self._sums.feed(rows)], axis=1)
        needs = np.arange(self._due, len(rows), self._spec.rate)
        self._past, self._due = line[:, -kept:], (self._due - len(rows)) % self._spec.rate
        return Outputs(self._spec.narrowing.apply(line[:, kept + needs - self._delay].T, self), needs)
