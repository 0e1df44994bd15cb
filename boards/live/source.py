"""What every live input has: a clock, data pins, and a way for the core's outputs to leave."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import field, fields, replace
from typing import Any, ClassVar, Self, TypeVar

from despread.boards.clocks import Clock
from despread.hdl.ports.pins.formats import WordFormat
from despread.models.errors import InputError
from despread.models.spec import Spec

T = TypeVar("T")


def added(default: T) -> T:
    """A field that the first builds did not have. At its default it is in no record and no identity."""
    return field(default=default, metadata={"added": True})


class Source(ABC):
    """The base of the live inputs, which are dataclasses. `kind` starts their flags and their pins' roles."""

    kind: ClassVar[str]
    clock_pin: str
    data_pins: tuple[str, ...]
    clock_hz: float
    out_pins: tuple[str, ...]

    @property
    @abstractmethod
    def drives_clock(self) -> bool:
        """Whether the board makes the clock. It and the core's then come from one PLL."""

    @abstractmethod
    def transfer_rate(self, spec: Spec) -> float:
        """The core's input transfers a second."""

    @abstractmethod
    def sample_rate(self, clock: Clock) -> float:
        """That of each channel, with the core on this clock."""

    @abstractmethod
    def clocks(self, spec: Spec, possible: Sequence[Clock], link_hz: float) -> list[Clock]:
        """The core clocks that suit it: best first if it `drives_clock`, and otherwise slowest first."""

    @property
    def nominal_rate(self) -> float:
        """Each channel's samples a second, at the clock that was asked for."""
        return self.clock_hz

    @property
    def hostless(self) -> bool:
        """Whether the outputs leave by pins. Such a build goes live by itself, after its self-test."""
        return bool(self.out_pins)

    @property
    def words(self) -> WordFormat | None:
        return WordFormat(pins=len(self.out_pins) - 2) if self.out_pins else None

    @property
    def pins(self) -> dict[str, tuple[str, ...]]:
        """The pins by their role."""
        clock, data = f"{self.kind}_clock", f"{self.kind}_data"
        return {clock: (self.clock_pin,), data: self.data_pins, "out": self.out_pins}

    @property
    def driven(self) -> list[str]:
        """The roles of the pins that are outputs."""
        inputs = [f"{self.kind}_data", *([] if self.drives_clock else [f"{self.kind}_clock"])]
        return [role for role in self.pins if role not in inputs]

    def check(self, spec: Spec) -> None:
        if 0 < len(self.out_pins) < 3:
            raise InputError("give --out-pins the clock pin, the frame pin and then one data pin or more")

    def clocks_per_input(self, spec: Spec) -> float:
        """The fewest core clocks for an input transfer, with time for its outputs to leave by any pins."""
        return self.words.clocks_per_input(spec) if self.words else spec.interval

    def busy_hz(self, spec: Spec) -> float:
        """The core clocks that a second of samples takes."""
        return self.transfer_rate(spec) * self.clocks_per_input(spec)

    def word_period(self, spec: Spec, slowest: Clock) -> int:
        """The core clocks of each word on the output pins."""
        assert self.words
        return self.words.period(spec, slowest.hz / self.transfer_rate(spec))

    def wider_pins(self, spec: Spec, suffices: Callable[[Self], bool]) -> str:
        """The advice of the fewest output pins, beyond those that it has, that suffice; or else nothing."""
        own: Any = self
        fewest = self.words.pins + 1 if self.words else 1
        for pins in range(fewest, WordFormat(pins=1).bits(spec) + 1):
            if suffices(replace(own, out_pins=("",) * (2 + pins))):
                return f"give --out-pins {pins} data pin{'s' * (pins > 1)}"
        return ""

    def output_transfers(self, spec: Spec) -> float:
        """Output transfers a second."""
        return self.transfer_rate(spec) * float(spec.output_rate)

    def facts(self) -> dict[str, Any]:
        """Its fields, for `build.json` and the design's identity."""
        own: Any = self
        values = {each: getattr(self, each.name) for each in fields(own)}
        return {
            each.name: value
            for each, value in values.items()
            if not (each.metadata.get("added") and value == each.default)
        }
