"""The chain: cores that a user puts in a row, and the options that they choose to suit one another."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

from despread.models.chains import plot
from despread.models.chains.composite import Composite
from despread.models.chains.joints import naming_stage, stage_name
from despread.models.chains.levels import check_levels
from despread.models.chains.modem import check_modem, check_order, suited_to_flags
from despread.models.errors import InputError
from despread.models.fpga import FpgaName
from despread.models.options import options_of
from despread.models.options.draft import Draft
from despread.models.options.frequencies import check_rate
from despread.models.responses.response import MAX_RATE, LinearFilter, PlotsInHertz, Response
from despread.models.spec import MAX_SPACING, Engine, Spec
from despread.models.streams import Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STAGES = 32
_RESPONSE_HEIGHT = 1.5  # of a single core's plot


class Symbols(NamedTuple):
    """What the other stages tell of a signal.

    Those behind know its samples per symbol and its modulation. It is `interpolated` if a timing loop in
    front gives symbols that may come in every clock.
    """

    length: float | None = None
    modulation: str | None = None
    interpolated: bool = False

    def into(self, stage: Spec) -> Symbols:
        """The same at this stage's input, given that this is at its output."""
        length = getattr(stage, "samples_per_symbol", self.length and self.length / stage.sample_ratio)
        return Symbols(length, getattr(stage, "modulation", self.modulation))


@dataclass(frozen=True, kw_only=True)
class Fitted(Spec):
    """A core with a default that depends on the other stages. A chain offers it their `symbols`."""

    symbols: Symbols = field(default=Symbols(), compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Judged(Composite):
    """A row that is refused if it could not recover a clean signal, unless it is `exempt`.

    The first release took any, so what a design file of format 1 describes is built as it stands.
    """

    exempt: bool = field(default=False, compare=False, repr=False)


@dataclass(frozen=True, init=False)
class Chain(Judged):
    """Cores in a row, such as `Chain(Ddc(...), Matched(...))`. It is a core like any other.

    A stage takes what it was not given from its surroundings: the width, lanes, channels and complexity of
    its samples from the stage before, their spacing from all those before, and the chip from the chain.
    """

    name = "chain"
    joins_locks = True
    numbers_its_stages = True

    cores: tuple[Spec, ...] = ()

    def __init__(
        self,
        *stages: Spec | Draft,
        free_running: bool | None = None,
        input_spacing: int | None = None,
        fpga: FpgaName | None = None,
        cores: tuple[Spec, ...] = (),
        exempt: bool = False,
    ) -> None:
        given = (*cores, *stages)
        flat: list[Spec | Draft] = []
        for stage in given:
            if not isinstance(stage, Spec | Draft):
                raise InputError(f"a chain is made of cores, not of {stage!r:.40}")
            flat += stage.cores if isinstance(stage, Chain) else [stage]
        check_stage_count(len(flat))

        # What a stage was told of the handshake or the chip, or the first of its input, holds for them all.
        if free_running is None:
            free_running = any(stage.asked.get("free_running") for stage in given)
        told = {
            "free_running": free_running,
            "input_spacing": given[0].asked.get("input_spacing") if input_spacing is None else input_spacing,
            "fpga": _one_fpga(given) if fpga is None else fpga,
        }
        for each in options_of(Chain):
            self._settle(each.name, each.default if told[each.name] is None else each.check(told[each.name]))
        fed = self._fed(flat)
        if (suited := suited_to_flags(_told_of_symbols(fed))) is not None:
            flat, fed = [*suited], self._fed(suited)
        # No side stream can follow outputs that are held back, so `auto` holds none back in front of one.
        prompt = max((position for position, stage in enumerate(fed) if stage.controls), default=0)
        if any(stage.spread for stage in fed[:prompt]):
            fed = self._fed(flat, prompt)
        self._settle("cores", _told_of_symbols(fed))
        self._settle("exempt", exempt)
        asked = told | {"cores": self.cores, "exempt": exempt}
        self._settle("_asked", {name: value for name, value in asked.items() if value})
        if not exempt:
            check_order(self.cores)
        self.__post_init__()
        if not exempt:
            check_modem(self.cores)
            check_levels(self.cores)

    def _fed(self, stages: Sequence[Spec | Draft], prompt: int = 0) -> list[Spec]:
        """Each stage, fitted to the chain's chip and to the samples that reach it.

        The first `prompt` stages give each output as soon as they can, where they have the choice.
        """
        fed: list[Spec] = []
        spacing, shared = self.input_spacing, {"free_running": False, "fpga": self.fpga}
        for position, stage in enumerate(stages):
            with naming_stage(position, stage.name):
                if (own := stage.asked.get("input_spacing", 1)) > spacing:
                    raise InputError(
                        f"its samples' spacing is {spacing}, not {own}; "
                        f"give this stage --input-spacing {spacing}"
                    )
                if any(stage.asked.get(name, value) != value for name, value in shared.items()):
                    stage = stage.refit(**{name: shared[name] for name in shared if name in stage.asked})
                if fed:
                    fed.append(_later_stage(stage, fed, spacing, self.fpga))
                    if fed[-1].input.mid_rise and "rounding" in fed[-2].parameters:
                        fed[-2] = fed[-2].offered(rounding="truncate")
                else:
                    fed.append(stage.offered(input_spacing=spacing, fpga=self.fpga))
            if position < prompt:
                fed[-1] = fed[-1].without_spread()
            spacing = min(fed[-1].output_spacing(spacing), MAX_SPACING)
        return fed

    @property
    def stages(self) -> tuple[Spec, ...]:
        return self.cores

    @cached_property
    def response(self) -> Response | None:
        """That of the whole, if every stage is a linear filter."""
        if len(self._responses) < len(self.stages):
            return None
        whole = reduce(Response.then, self._responses.values())
        return whole if whole.rate <= MAX_RATE else None

    @cached_property
    def _responses(self) -> dict[str, Response]:
        filters = ((at, stage) for at, stage in enumerate(self.stages) if isinstance(stage, LinearFilter))
        return {stage_name(at, stage.name): stage.response for at, stage in filters}

    def figures(self) -> dict[str, Any]:
        """Those of the whole chain. Only a chain of filters has any."""
        if (whole := self.response) is None:
            return {}
        rejection = whole.alias_rejection_db
        return {
            "passband": whole.band,
            "ripple_db": round(whole.ripple_db, 4),
            "alias_rejection_db": None if rejection is None else round(rejection, 3) + 0.0,
            "peak_output_gain": float(f"{whole.band_gains[1]:.6g}"),
        }

    def datasheet(self) -> dict[str, Any]:
        return {"stages": [stage.info() for stage in self.stages], **self.figures()}

    def saturation(self, engine: Engine) -> str:
        """That of the first stage that has saturated, which may be the cause in those behind it."""
        for position, (stage, own) in enumerate(zip(self.stages, engine.stages, strict=True)):
            if note := stage.saturation(own):
                return f"{stage_name(position, stage.name)}: {note}"
        return ""

    def plot(self, figure: Figure, sample_rate: float | None = None) -> None:
        """The response of a chain of filters, and else each stage's own plot."""
        if self.response:
            _heighten(figure, _RESPONSE_HEIGHT)
            plot.draw(figure, self._responses, self.response, sample_rate)
            return
        drawn: list[Spec] = []
        for stage in self.stages:
            drawn += stage.stages if isinstance(stage, Composite) and stage.plots_its_stages else [stage]
        _heighten(figure, len(drawn))
        parts: Any = figure.subfigures(len(drawn), squeeze=False)
        for stage, part in zip(drawn, parts[:, 0], strict=True):
            plot_at(stage, part, sample_rate)
            sample_rate = sample_rate and sample_rate * stage.sample_ratio


def plot_at(spec: Spec, figure: Figure, sample_rate: float | None) -> None:
    """Any core's plot, with the responses of filters in hertz if the input's sample rate is known."""
    if isinstance(spec, Chain | PlotsInHertz):
        if sample_rate is not None:
            check_rate(sample_rate)
        spec.plot(figure, sample_rate)
    else:
        spec.plot(figure)


def _heighten(figure: Figure, factor: float) -> None:
    from matplotlib.figure import Figure

    if isinstance(figure, Figure):  # a part of a figure has no size of its own
        figure.set_figheight(figure.get_figheight() * factor)


def check_stage_count(count: int) -> None:
    """Readers of a chain call this first, before any of its cores takes time."""
    if not 1 <= count <= MAX_STAGES:
        raise InputError(f"the chain has {count} cores; give 1 to {MAX_STAGES}")


def _one_fpga(stages: Sequence[Spec | Draft]) -> FpgaName | None:
    names = list(dict.fromkeys(stage.asked["fpga"] for stage in stages if "fpga" in stage.asked))
    if len(names) > 1:
        raise InputError(f"the stages are for {' and '.join(names)}; give the chain one --fpga")
    return names[0] if names else None


def _later_stage(stage: Spec | Draft, before: Sequence[Spec], spacing: int, fpga: FpgaName) -> Spec:
    kind = stage.kind if isinstance(stage, Draft) else type(stage)
    around: dict[str, Any] = {"fpga": fpga, "input_spacing": spacing if kind.uses_spacing else 1}
    if issubclass(kind, Fitted) and _interpolated(before):  # its form decides what a spacing is worth
        around["symbols"] = Symbols(interpolated=True)
    spaced = _taking(stage, _implied(before[-1].output, kind), around | _inherited(stage, kind, before))
    # A spacing that changes nothing is not recorded, so that the same hardware keeps the same name.
    with suppress(InputError):
        plain = spaced.offered(input_spacing=1)
        if plain.interval == spaced.interval and plain.latency == spaced.latency:
            return plain
    return spaced


def _inherited(stage: Spec | Draft, kind: type[Spec], before: Sequence[Spec]) -> dict[str, Any]:
    """What a stage `inherits` from the latest stage before it that has such an option."""
    inherited: dict[str, Any] = {}
    for each in (each for each in options_of(kind) if each.name in kind.inherits):
        values = [value for spec in before if (value := spec.parameters.get(each.name)) in each.choices]
        if not values:
            continue
        if stage.asked.get(each.name, values[-1]) != values[-1]:
            raise InputError(f"the stages before it have another {each.name}; use {each.flag} {values[-1]}")
        inherited[each.name] = values[-1]
    return inherited


def _taking(stage: Spec | Draft, implied: dict[str, Any], around: dict[str, Any]) -> Spec:
    try:
        return stage.offered(**implied, **around)
    except InputError:
        # If the core cannot take what it is given, the chain refuses the joint and says what would do.
        for name in (name for name in implied if name not in stage.asked):
            with suppress(InputError):
                return stage.offered(**{key: implied[key] for key in implied if key != name}, **around)
        raise


def _implied(source: Stream, kind: type[Spec]) -> dict[str, Any]:
    """The options of a stage that follow from the stream that it takes.

    Each stays within its range. The chain then refuses the joint, and not a flag that the user never gave.
    """
    width = source.fields[0].sample_width
    implied = {"width": width, "complex": source.complex, "lanes": source.lanes, "channels": source.channels}
    return {each.name: each.nearest(implied[each.name]) for each in options_of(kind) if each.name in implied}


def _interpolated(before: Sequence[Spec]) -> bool:
    return any(getattr(each, "interpolates", False) for each in before)


def _told_of_symbols(stages: Sequence[Spec]) -> tuple[Spec, ...]:
    told, symbols = list(stages), Symbols()
    for position, stage in reversed(list(enumerate(stages))):
        if isinstance(stage, Fitted):
            interpolated = _interpolated(stages[:position])
            with naming_stage(position, stage.name):
                told[position] = stage.offered(symbols=symbols._replace(interpolated=interpolated))
        symbols = symbols.into(stage)
    return tuple(told)
