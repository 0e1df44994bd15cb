"""The transmitter: a code on a carrier, once for each trigger or for ever.

    y[n] = x · c[⌊n·chip_rate⌋] · sin(2π·frequency·n)

`n` counts the samples since the ping began, and `x` is the input that came with the code's first sample.
Every rate is kept as a fraction of whole numbers, so nothing drifts however long the core runs.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from despread.models.codes import chips
from despread.models.codes.option import code_option
from despread.models.codes.ping import ping_chips
from despread.models.dsp.latencies import RAM_READ, REGISTER
from despread.models.dsp.nco import MAX_WIDTH, MIN_WIDTH, Nco, SineCircuit
from despread.models.errors import InputError
from despread.models.options import REQUIRED, option
from despread.models.refusal import ConflictError
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import TRIGGER, Field, Ints, Role, Stream, levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The latencies of the core's own blocks.
PINGS = 2 * REGISTER  # the input's register, and the decision to start
COUNTER = REGISTER
KEYING = REGISTER

_SLOWEST = 1e-9  # cycles per sample
_PRECISION = 1e-9  # of a rate, far finer than any crystal
_DENOMINATOR_BITS = 31  # so that the product of two such numbers fits 64 bits
_PLOTTED_CHIPS, _PLOTTED_SAMPLES = 16, 20_000


@dataclass(frozen=True, kw_only=True)
class Spreader(Spec):
    """Sends a code, a Golay pair, or data bits times a code. Each input transfer makes one sample."""

    name = "spreader"

    code: str = code_option(
        help="The code to send, such as `barker:13` or `ls:4,64,63,0`. Its chips are -1, 0 or +1."
    )
    chip_rate: float = option(
        REQUIRED,
        "The chip rate, as a fraction of the sample rate. A chip need not last a whole number of samples.",
        low=_SLOWEST,
        high=1,
        per="sample",
    )
    frequency: float | None = option(
        None,
        "The carrier, as a fraction of the sample rate.",
        low=_SLOWEST,
        high=0.5,
        per="sample",
        group="main",
        default_text="none, for baseband",
    )
    out_width: int = option(
        16,
        "The bits of each output sample. 1 is a pin, which rests low. Under 4 bits the carrier is a square "
        "wave.",
        low=1,
        high=MAX_WIDTH,
        group="main",
    )
    triggered: bool = option(
        False,
        "Add the side stream `trigger`, and send the code once for each transfer on it.",
        group="main",
    )
    ping_rate: float | None = option(
        None,
        "In place of --triggered, send the code at this fraction of the sample rate, with silence between.",
        low=_SLOWEST,
        high=1,
        per="sample",
        group="main",
        default_text="the code repeats with no pause",
    )
    pair_gap: int | None = option(
        None,
        "Send both sequences of the Golay pair that --code belongs to: a, then so many chips of silence, "
        "then b.",
        low=0,
        high=1 << 16,
        default_text="one sequence",
    )

    def _validate(self) -> None:
        if (level := abs(chips(self.code)).max()) > 1:
            raise InputError(f"the code has a chip of size {level}; give one whose chips are -1, 0 or +1")
        if self.triggered and self.ping_rate is not None:
            raise ConflictError("--triggered and --ping-rate each say when to send", ping_rate=None)
        if self.ping_step and self.ping_step * self.length > 1:
            raise ConflictError(
                f"the code lasts {self.length} samples, and a ping is due every {float(self.period):.7g}",
                ping_rate=float(f"{0.999 / self.length:.4g}"),
            )
        if self.sine and self.carrier_step == Fraction(1, 2):
            raise ConflictError("a sine at half the sample rate is zero in every sample", out_width=2)
        if self.out_width == 1 and self.frequency is None and not chips(self.code).all():
            raise ConflictError(
                "with no carrier, a pin has no third level for this code's zeros", out_width=2
            )
        self.sequence  # noqa: B018  (it refuses a code that has no pair)

    @cached_property
    def sequence(self) -> Ints:
        """The chips of one ping."""
        return ping_chips(self.code, self.pair_gap)

    @cached_property
    def chip_step(self) -> Fraction:
        return _simplest(self.chip_rate)

    @cached_property
    def carrier_step(self) -> Fraction | None:
        return None if self.frequency is None else _simplest(self.frequency)

    @cached_property
    def ping_step(self) -> Fraction | None:
        return None if self.ping_rate is None else _simplest(self.ping_rate)

    @property
    def repeats(self) -> bool:
        """Whether the code follows itself with no pause. The carrier and the chips then never start again."""
        return not self.triggered and self.ping_rate is None

    @property
    def length(self) -> int:
        """The samples of one ping."""
        return math.ceil(len(self.sequence) / self.chip_step)

    @property
    def period(self) -> Fraction:
        """The samples from one code's start to the next. With a trigger, the fewest that cut none short."""
        return 1 / self.ping_step if self.ping_step else len(self.sequence) / self.chip_step

    def codes_before(self, samples: Ints) -> Ints:
        """For a core with no trigger: which sending of the code each of these samples belongs to."""
        if self.ping_step:
            return _counted(samples, self.ping_step)
        return _counted(samples, self.chip_step) // len(self.sequence)

    @property
    def amplitude(self) -> int:
        return max(1, (1 << self.out_width - 1) - 1)

    @cached_property
    def sine(self) -> SineCircuit | None:
        """The carrier's table, unless the carrier is a square wave or there is none."""
        if self.frequency is None or self.out_width < MIN_WIDTH:
            return None
        return SineCircuit(Nco(self.out_width), self.fabric)

    @property
    def phase_bits(self) -> int:
        return self.sine.nco.phase_bits if self.sine else 1

    @property
    def input(self) -> Stream:
        return Stream.of("x", 1)

    @property
    def output(self) -> Stream:
        flags = (Field(name, 1, signed=False, role=Role.STATUS) for name in ("active", "start"))
        return Stream((*Stream.of("y", self.out_width).fields, *flags))

    @property
    def controls(self) -> Mapping[str, Stream]:
        return {"trigger": Stream((TRIGGER,))} if self.triggered else {}

    @property
    def wave_latency(self) -> int:
        return self.sine.latency if self.sine else 0

    @property
    def latency(self) -> int:
        return PINGS + COUNTER + RAM_READ + self.wave_latency + KEYING

    def datasheet(self) -> dict[str, Any]:
        return {
            "chips": len(self.sequence),
            "length": self.length,
            "samples_per_chip": float(1 / self.chip_step),
            **({"cycles_per_chip": float(self.carrier_step / self.chip_step)} if self.carrier_step else {}),
            "amplitude": self.amplitude,
        }

    def plot(self, figure: Figure) -> None:
        count = min(math.ceil(_PLOTTED_CHIPS / self.chip_step), self.length, _PLOTTED_SAMPLES)
        engine = self.engine()
        if self.triggered:
            engine.control("trigger", np.ones(1, np.int64))
        wave = engine.feed(np.ones((count, 1), np.int64)).values[:, 0]
        axes = figure.subplots()
        axes.step(np.arange(count) * self.chip_rate, wave, where="post", linewidth=0.8)
        axes.set(title="spreader: the start of a ping", xlabel="chips", ylabel="y")

    def engine(self) -> Engine:
        return _SpreaderEngine(self)


def _simplest(rate: float) -> Fraction:
    """The fraction that a rate stands for, such as 1/48. Its denominator sets the width of its counter."""
    for bits in range(_DENOMINATOR_BITS + 1):
        fraction = Fraction(rate).limit_denominator(1 << bits)
        if abs(fraction - rate) <= _PRECISION * rate:
            break
    return fraction


def _counted(samples: Ints, step: Fraction) -> Ints:
    """`⌊samples·step⌋`, with no overflow."""
    cycles, rest = np.divmod(samples, step.denominator)
    return np.asarray(cycles * step.numerator + rest * step.numerator // step.denominator)


class _SpreaderEngine(Engine):
    def __init__(self, spec: Spreader) -> None:
        self._spec = spec
        self._done = 0  # samples since the reset
        self._began = -1  # the first sample of the latest ping
        self._due = False  # whether a trigger waits for the next sample
        self._data = 1

    def control(self, name: str, row: Ints) -> None:
        self._due = True

    def feed(self, rows: Ints) -> Outputs:
        spec, places = self._spec, np.arange(len(rows))
        now = self._done + places
        if spec.triggered:
            starts = (places == 0) & self._due
        else:
            starts = spec.codes_before(now) > spec.codes_before(now - 1)
        began = np.maximum.accumulate(np.where(now == 0 if spec.repeats else starts, now, self._began))
        age = now - began
        place, size = _counted(age, spec.chip_step), len(spec.sequence)
        if spec.repeats:
            place %= size
        chip = np.where((began >= 0) & (place < size), spec.sequence[np.minimum(place, size - 1)], 0)
        latest = np.maximum.accumulate(np.where(starts, places, -1))
        data = np.where(latest < 0, self._data, levels(rows[latest, 0], 1))
        self._done, self._began, self._due, self._data = now[-1] + 1, began[-1], False, data[-1]

        y = data * chip * self._carrier(age)
        y = np.maximum(y, 0) if spec.out_width == 1 else y
        return Outputs(np.column_stack([y, chip != 0, starts]), places)

    def _carrier(self, age: Ints) -> Ints | int:
        spec, step = self._spec, self._spec.carrier_step
        if step is None:
            return spec.amplitude
        turn = age % step.denominator * step.numerator % step.denominator
        phase: Ints = (turn << spec.phase_bits) // step.denominator
        if spec.sine:
            return spec.sine.nco.phasor(phase, spec.phase_bits)[1]
        return spec.amplitude * (1 - 2 * phase)
