"""The port table: every stream that enters or leaves a core, and what each is called."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

from despread.models.errors import InputError
from despread.models.options import listed
from despread.models.streams import Field, Role, Stream


class Direction(Enum):
    IN = "in"
    OUT = "out"


@dataclass(frozen=True)
class Port:
    """One stream of a core. `name` is its name in Amaranth, and `prefix` starts its names in Verilog."""

    name: str
    prefix: str
    direction: Direction
    stream: Stream

    @cached_property
    def tags(self) -> tuple[Field, ...]:
        """The framing beside an output's fields: `channel` (`tuser`) and `last` (`tlast`), if it has them."""
        if self.direction is Direction.IN:
            return ()
        widths = {"channel": self.stream.channel_width, "last": int(self.stream.framed)}
        return tuple(Field(name, width, False, Role.TAG) for name, width in widths.items() if width)

    @property
    def payload(self) -> tuple[Field, ...]:
        """All that a transfer carries: the fields, and then the tags."""
        return self.stream.fields + self.tags

    @property
    def tdata(self) -> str:
        return f"{self.prefix}_tdata"

    @property
    def tvalid(self) -> str:
        return f"{self.prefix}_tvalid"

    @property
    def tready(self) -> str:
        return f"{self.prefix}_tready"

    @property
    def tlast(self) -> str:
        return f"{self.prefix}_tlast"

    @property
    def tuser(self) -> str:
        return f"{self.prefix}_tuser"


@dataclass(frozen=True)
class SidePort(Port):
    """A side stream. It belongs to the stage at `position` in a chain, which calls it `own_name`.

    A core that is no chain is its own first stage, at position 0.
    """

    position: int
    own_name: str

    @classmethod
    def of(cls, name: str, stream: Stream, position: int = 0, own_name: str = "") -> SidePort:
        """The port of a side stream, whose fields are settings unless they have a role of their own."""
        fields = (
            replace(each, role=Role.SETTING) if each.role is Role.SAMPLE else each for each in stream.fields
        )
        settings = replace(stream, fields=tuple(fields))
        return cls(name, f"s_axis_{name}", Direction.IN, settings, position, own_name or name)

    @property
    def numbered_name(self) -> str:
        """`STAGE.NAME`. Users count stages from 1."""
        return f"{self.position + 1}.{self.own_name}"

    def answers_to(self, name: str) -> bool:
        """Whether a user may mean this one by `name`: `NAME`, `STAGE.NAME`, or the name of its port."""
        return name in (self.own_name, self.numbered_name, self.name)


@dataclass(frozen=True)
class Ports:
    """The ports of the core named `core`. Their order is that of the Verilog, the link and `info`."""

    core: str
    input: Port
    sides: tuple[SidePort, ...]
    output: Port

    @classmethod
    def of(cls, core: str, input: Stream, sides: tuple[SidePort, ...], output: Stream) -> Ports:
        return cls(
            core, Port("i", "s_axis", Direction.IN, input), sides, Port("o", "m_axis", Direction.OUT, output)
        )

    @property
    def triggers(self) -> tuple[SidePort, ...]:
        """The side streams that start a ping. A core that has one does nothing without it."""
        return tuple(port for port in self.sides if port.stream.with_role(Role.TRIGGER))

    @property
    def inputs(self) -> tuple[Port, ...]:
        """The samples, and then the side streams."""
        return self.input, *self.sides

    def __iter__(self) -> Iterator[Port]:
        return iter((*self.inputs, self.output))

    def side(self, name: str) -> SidePort:
        """The one side stream that answers to this name."""
        meant = [port for port in self.sides if port.answers_to(name)]
        if len(meant) > 1:
            choices = listed([port.numbered_name for port in meant])
            raise InputError(f"{len(meant)} stages have a side stream {name!r}; use {choices}")
        if not meant:
            names = [port.name if port.name == port.own_name else port.numbered_name for port in self.sides]
            fix = f"use {listed(names)}" if names else "its options give it none"
            raise InputError(f"this {self.core} has no side stream {name!r:.40}; {fix}")
        return meant[0]
