"""The spec: one frozen value that says what a core is, and the model that it starts."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from despread.models.errors import InputError
from despread.models.fpga import FPGAS, Fpga, FpgaName
from despread.models.options import listed, option, options_of
from despread.models.options.draft import Draft
from despread.models.options.frequencies import from_hertz
from despread.models.ports import Ports, SidePort
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.streams import Ints, Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SPACING = 1 << 24
MAX_TDATA = 65528  # Verilog tools need not take a vector of 2**16 bits


class Job(Flag):
    """What a core does in a modem. A chain judges by these whether its row could recover a signal."""

    OTHER = 0  # it may do anything to a signal
    MIX = auto()
    LEVEL = auto()
    FIND_SYMBOLS = auto()
    FIND_PHASE = auto()
    FIND_FREQUENCY = auto()  # as for FSK, which leaves no phase to find
    DEFRAME = auto()


@dataclass(frozen=True)
class Outputs:
    """The output transfers that a batch of inputs determines.

    Output `k` leaves `latency + offsets[k]` enabled clocks after row `needs[k]` of the batch entered.
    A framed stream gives `last`, and one with several channels gives `channel`.
    """

    values: Ints
    needs: Ints
    offsets: Ints | None = None
    last: Ints | None = None
    channel: Ints | None = None

    @property
    def tags(self) -> Ints:
        """`tuser << 1 | tlast` of each transfer."""
        tags = np.zeros(len(self.values), np.int64)
        if self.last is not None:
            tags |= self.last
        if self.channel is not None:
            tags |= self.channel << 1
        return tags

    @classmethod
    def none(cls, stream: Stream) -> Outputs:
        """No transfers."""
        return cls(np.empty((0, len(stream.fields)), np.int64), np.empty(0, np.int64))


class Engine(ABC):
    """A core's arithmetic, transfer by transfer, from reset. It keeps its state between calls."""

    stages: Sequence[Engine] = ()  # those of a core that is made of others
    saturated = 0  # its own values that did not fit --out-width

    @abstractmethod
    def feed(self, rows: Ints) -> Outputs:
        """Take one or more input transfers, as field values. `rows` is not to be changed or kept."""

    def control(self, name: str, row: Ints) -> None:
        """Take a transfer on a side stream. It applies from the next input."""
        raise KeyError(name)

    @property
    def withheld(self) -> str:
        """If an output that a user would expect by now waits for more input, a note that says so."""
        return ""

    @property
    def all_saturated(self) -> int:
        return self.saturated + sum(stage.all_saturated for stage in self.stages)

    def warn_if_withholding(self) -> None:
        if self.withheld:
            warnings.warn(self.withheld, stacklevel=3)


@dataclass(frozen=True, kw_only=True)
class Spec(ABC):
    """A core's options, validated, and all that follows from them.

    Its fields hold what was settled, which is all that equality, `parameters` and a design file see. Beside
    them it keeps what was `asked`, so that `refit` and `offered` can leave `auto` to choose again.
    `dataclasses.replace` takes every settled value as asked.
    """

    name: ClassVar[str]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    # The inherited options that are main ones for this core, though not for all that have them.
    also_main: ClassVar[tuple[str, ...]] = ()
    # Whether it has any cheaper form for inputs that are further apart.
    uses_spacing: ClassVar[bool] = False
    # The options that it takes, in a chain, from the nearest stage before it that has them.
    inherits: ClassVar[tuple[str, ...]] = ()
    job: ClassVar[Job] = Job.OTHER
    # Whether a host sends it one capture many times over, so that a board should keep that by default.
    rereads_input: ClassVar[bool] = False
    # For advice: the way to move each of these options, if it has it, for fewer bytes of output.
    fewer_bytes: ClassVar[Mapping[str, str]] = {"rate": "raise", "out_width": "lower"}

    free_running: bool = option(
        False,
        "Leave out back-pressure and the `tready` ports, for a source that cannot wait, such as an ADC.",
        group="common",
    )
    input_spacing: int = option(
        1,
        "The least number of clocks from one input to the next. A core may use the spare clocks to share "
        "logic, which never changes its results.",
        low=1,
        high=MAX_SPACING,
        added=True,
        group="common",
    )
    fpga: FpgaName = option(
        "ice40",
        "The family of FPGAs that the automatic choices are tuned for, which never changes the results. "
        "`report` and `build` take it from their device.",
        added=True,
        group="common",
    )

    def __new__(cls, *stages: Any, **options: Any) -> Any:
        if options and Draft.suits(cls, options):  # a copy starts with no options
            return Draft(cls, options)
        spec = super().__new__(cls)
        vars(spec).update(_asked=options, _offered={})
        return spec

    def __post_init__(self) -> None:
        for each in options_of(type(self)):
            self._settle(each.name, each.check(getattr(self, each.name)))
        # As checked, so that a code's file is read only once.
        self._settle("_asked", {name: getattr(self, name) for name in self.asked})
        self._validate()
        for stream in (self.input, self.output, *self.controls.values()):
            if stream.width > MAX_TDATA:
                raise InputError(
                    f"a port would be {stream.width} bits wide and the limit is {MAX_TDATA}; "
                    "use a shorter code, narrower words or another readout"
                )

    def _validate(self) -> None:  # noqa: B027
        """Refuse options that do not go together, and settle those left on `auto`."""

    def _settle(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @property
    def asked(self) -> dict[str, Any]:
        """The options that the user gave, as given: an `auto` is still `auto`."""
        return dict(vars(self)["_asked"])

    @property
    def is_stored(self) -> bool:
        """Whether every option was given, as by a design file, but perhaps its spacing and its chip."""
        return self.asked.keys() >= self.parameters.keys() - {"input_spacing", "fpga"}

    def refit(self, **changes: Any) -> Self:
        """This core as if it had been asked for with these changes. What was left open is chosen again."""
        return self._made(self.asked | changes, vars(self)["_offered"])

    def offered(self, **values: Any) -> Self:
        """The same with values from its surroundings: the user's own stand, and a later offer overrides."""
        if all(name in self.asked or getattr(self, name) == value for name, value in values.items()):
            return self
        return self._made(self.asked, vars(self)["_offered"] | values)

    @classmethod
    def _made(cls, asked: Mapping[str, Any], offered: Mapping[str, Any]) -> Self:
        spec = cls(**{**offered, **asked})
        unasked = {name: value for name, value in offered.items() if name not in asked}
        spec._settle("_asked", {name: value for name, value in spec.asked.items() if name not in unasked})
        spec._settle("_offered", unasked)
        return spec

    @property
    def fabric(self) -> Fpga:
        """The figures of the chips that `fpga` names."""
        return FPGAS[self.fpga]

    @property
    def uses_multipliers(self) -> bool:
        """Whether it leaves any product to the FPGA's multiplier blocks."""
        return bool(getattr(self, "dsp", False))

    @property
    def board_cells(self) -> int:
        """About its logic cells, if it is so large that `build` should judge by them before it places."""
        return 0

    @classmethod
    def preset(cls, name: str, /, **changes: Any) -> Self:
        """A named design, with any options changed."""
        return cls(**cls.preset_options(name) | changes)

    @classmethod
    def at_rate(cls, sample_rate: float, /, **options: Any) -> Self:
        """A core for so many input samples a second, whose frequencies may have a unit, as in `"40kHz"`."""
        return cls(**cls.options_at(from_hertz(cls, options, sample_rate), lambda: sample_rate))

    @classmethod
    def options_at(cls, options: dict[str, Any], sample_rate: Callable[[], float | None]) -> dict[str, Any]:
        """A core whose options imply a sample rate fits them here to the input's, or refuses that."""
        return options

    @classmethod
    def preset_options(cls, name: str) -> dict[str, Any]:
        if name not in cls.presets:
            fix = f"use {listed(cls.presets)}" if cls.presets else "give its options"
            raise InputError(f"{cls.name} has no preset {name!r:.40}; {fix}")
        return dict(cls.presets[name])

    @property
    def parameters(self) -> dict[str, Any]:
        """Every option's value, with `auto` settled."""
        return {each.name: getattr(self, each.name) for each in options_of(type(self))}

    @property
    @abstractmethod
    def input(self) -> Stream:
        """The samples going in."""

    @property
    @abstractmethod
    def output(self) -> Stream:
        """The results coming out."""

    @property
    def controls(self) -> Mapping[str, Stream]:
        """Further inputs, by name."""
        return {}

    @cached_property
    def ports(self) -> Ports:
        """All of those streams in one table, which is what everything around the core reads."""
        sides = tuple(self._side_port(name, stream) for name, stream in self.controls.items())
        return Ports.of(self.name, self.input, sides, self.output)

    def _side_port(self, name: str, stream: Stream) -> SidePort:
        return SidePort.of(name, stream)

    def meaning(self, name: str, value: Value) -> Meaning:
        """What a user's value, as of `--set`, means for a side stream. By default, its fields' integers."""
        return Meaning(value.transfer(self.controls[name]))

    def setting(self, name: str) -> Setting:
        """By default, a side stream starts at the spec's integers that are named as its fields, if any."""
        values = [getattr(self, field.name, None) for field in self.controls[name].fields]
        initial = [value for value in values if isinstance(value, int)]
        return Setting(initial if len(initial) == len(values) else None)

    @property
    @abstractmethod
    def latency(self) -> int:
        """Clocks from an output's last input to that output (to the first of them, in a burst)."""

    @property
    def spread(self) -> int:
        """The most clocks by which an output of a burst comes later than `latency`."""
        return 0

    @property
    def bunch(self) -> int:
        """If settings and the signal decide which outputs come: the most that run ahead of `output_rate`."""
        return 0

    def without_spread(self) -> Self:
        """The same core with no `spread`, if that takes only choices that the user has left open."""
        return self

    @property
    def interval(self) -> int:
        """The least number of clocks between inputs."""
        return 1

    @property
    def output_rate(self) -> Fraction:
        """Output transfers per input transfer; nominal, where it depends on the signal."""
        return Fraction(1)

    @property
    def sample_ratio(self) -> Fraction:
        """Output samples per input sample, in one channel."""
        lanes = Fraction(self.output.lanes, self.input.lanes)
        return self.output_rate * lanes * self.input.channels / self.output.channels

    @property
    def tuning(self) -> float:
        """The frequency that the core moves to zero, in cycles per input sample."""
        return 0.0

    def output_spacing(self, interval: int) -> int:
        """The least number of clocks between outputs when inputs are at least `interval` apart."""
        return 1 if self.spread or self.output.framed else max(1, int(interval / self.output_rate))

    @property
    def samples_per_clock(self) -> float:
        lanes, interval = self.input.lanes, self.interval
        return lanes // interval if lanes % interval == 0 else lanes / interval

    def datasheet(self) -> dict[str, Any]:
        """Figures of this kind of core, such as gain and rejection, as JSON values."""
        return {}

    def known_inputs(self, rng: np.random.Generator) -> Ints | None:
        """Input transfers that give outputs, for a core that gives none on noise."""
        return None

    def plot(self, figure: Figure) -> None:
        """Draw what characterises the core. By default, its response to a full-scale impulse."""
        stream = self.input
        rows = np.zeros((max(64, int(64 / self.output_rate)), len(stream.fields)), np.int64)
        rows[0, 0] = stream.fields[0].high
        axes = figure.subplots()
        axes.plot(self.engine().feed(rows).values[:, :4], ".-")
        axes.legend([field.name for field in self.output.fields[:4]])
        axes.set(title=f"{self.name}: impulse response", xlabel="output", ylabel="value")

    def info(self) -> dict[str, Any]:
        """What `despread info --json` prints."""
        output = self.output.describe() | {"tlast": self.output.framed, "tuser": self.output.channel_width}
        return {
            "core": self.name,
            "parameters": self.parameters,
            "latency": self.latency,
            "interval": self.interval,
            "samples_per_clock": self.samples_per_clock,
            "input": self.input.describe(),
            "output": output,
            "controls": {name: stream.describe() for name, stream in self.controls.items()},
            **self.datasheet(),
        }

    @abstractmethod
    def engine(self) -> Engine:
        """The arithmetic behind the model, in its reset state."""

    def saturation(self, engine: Engine) -> str:
        """If the user's --shift has made this core's engine saturate, a note that says so."""
        return ""

    def start(self) -> Model:
        """A model that takes a capture piece by piece."""
        return Model(self)

    def model(self, samples: ArrayLike) -> Ints:
        """The outputs for these samples from reset: a row per transfer and a column per field."""
        model = self.start()
        outputs = model.feed(samples)
        model.lanes.warn_if_waiting()
        model._engine.warn_if_withholding()
        return outputs


class Lanes:
    """Groups samples into transfers, and keeps those that do not fill one yet."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._rest = np.empty((0, 2 if stream.complex else 1), np.int64)
        self._lows: set[int] = set()

    @property
    def waiting(self) -> int:
        return len(self._rest)

    def group(self, samples: ArrayLike) -> Ints:
        values = self._stream.samples(samples, self._lows)
        if self.waiting:
            values = np.concatenate([self._rest, values])
        whole = len(values) - len(values) % self._stream.lanes
        self._rest = values[whole:].copy()
        return values[:whole].reshape(-1, len(self._stream.fields))

    def warn_if_waiting(self) -> None:
        if self.waiting:
            message = (
                f"the last {self.waiting} samples do not fill {self._stream.lanes} lanes and are left out"
            )
            warnings.warn(message, stacklevel=3)


class Model:
    """A core's bit-exact model. However a capture is cut into pieces, the outputs are the same."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.lanes = Lanes(spec.input)
        self._engine = spec.engine()

    def feed(self, samples: ArrayLike) -> Ints:
        """The outputs that these further samples determine."""
        rows = self.lanes.group(samples)
        return (self._engine.feed(rows) if len(rows) else Outputs.none(self.spec.output)).values

    def control(self, name: str, values: ArrayLike) -> None:
        """Make one transfer on a side stream. It applies from the next input transfer."""
        port = self.spec.ports.side(name)
        self._engine.control(port.name, port.stream.transfer(values))


def trigger_period(spec: Spec) -> int:
    """The input transfers between the triggers of a test: a power of two, and longer than a window."""
    return 1 << max(256, math.ceil(1 / spec.output_rate)).bit_length()
