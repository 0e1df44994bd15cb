"""What a user asks for with `--set`, or with `settings` in Python, and which side stream is meant."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from despread.models.chains.chain import Chain
from despread.models.chains.joints import stage_name
from despread.models.errors import InputError
from despread.models.options import REQUIRED, Option, options_of
from despread.models.ports import SidePort
from despread.models.spec import Spec

Settings = str | Mapping[str, Any] | Iterable[str | tuple[str, Any] | tuple[str, Any, int]]
"""`NAME=VALUE[@SAMPLE]`, or several of those or of `(name, value[, sample])`, or values by name."""

_SAMPLE = re.compile(r"\s*([0-9]{1,18})(?:[eE]([0-9]{1,2}))?\s*")
_SAMPLE_ADVICE = "SAMPLE counts input samples; give a whole number from 0"


class Request(NamedTuple):
    """`words` quote it in a message."""

    name: str
    value: Any
    sample: int
    words: str


def read_requests(settings: Settings) -> list[Request]:
    if isinstance(settings, str):
        return [_from_text(settings)]
    items = settings.items() if isinstance(settings, Mapping) else settings
    return [_from_text(item) if isinstance(item, str) else _from_tuple(item) for item in items]


def _from_text(text: str) -> Request:
    """The name ends at the first `=`. A path may hold `@`, so only a number behind the last is a sample."""
    words = f"--set {text if len(text) <= 60 else f'{text[:40]}...{text[-15:]}'}"
    name, _, value = (part.strip() for part in text.partition("="))
    before, at, after = value.rpartition("@")
    sample = 0
    if at and (match := _SAMPLE.fullmatch(after)):
        value, sample = before, int(match[1]) * 10 ** int(match[2] or 0)
    elif at and value.partition(":")[0].strip().lower() != "file":
        raise InputError(f"{words}: {_SAMPLE_ADVICE}")
    if not name or not value:
        raise InputError(f"{words} is not a setting; write NAME=VALUE or NAME=VALUE@SAMPLE")
    return Request(name, value, sample, words)


def _from_tuple(item: Any) -> Request:
    if not (isinstance(item, tuple | list) and len(item) in (2, 3) and isinstance(item[0], str)):
        raise InputError(f"{item!r:.40} is not a setting; give (name, value) or (name, value, sample)")
    name, value, sample = item if len(item) == 3 else (item[0], item[1], 0)
    words = f"the setting of {name:.40} at {sample!r:.40}"
    if not isinstance(sample, numbers.Integral) or int(sample) < 0:
        raise InputError(f"{words}: {_SAMPLE_ADVICE}")
    return Request(name, value, int(sample), words)


@contextmanager
def naming(words: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{words}: {error}") from None


def ports_of(spec: Spec, request: Request) -> list[SidePort]:
    """The one side stream that is meant. A bare `trigger` means every stage's, as they start one ping."""
    meant = [port for port in spec.ports.sides if port.answers_to(request.name)]
    with naming(request.words):
        if not meant:
            _name_the_switch(spec, request.name)
        triggers = meant and all(port in spec.ports.triggers for port in meant)
        return meant if triggers else [spec.ports.side(request.name)]


def _name_the_switch(spec: Spec, name: str) -> None:
    """Where one more option, such as --tunable, would give the core this side stream, say which."""
    number, _, own_name = name.rpartition(".")
    stages = stages_of(spec)
    for position, stage in enumerate(stages):
        if number in ("", str(position + 1)) and (switch := _switch_for(stage, own_name)):
            owner = stage_name(position, stage.name) if len(stages) > 1 else f"this {stage.name}"
            raise InputError(f"{owner} has no side stream {own_name!r}; use one with {switch.flag}")


def _switch_for(stage: Spec, name: str) -> Option | None:
    options = options_of(type(stage))
    switches = [each for each in options if each.kind is bool]
    # What `auto` chose for a stored design may rule the switch out, so the plainest such core is tried too.
    plainest = {each.name: getattr(stage, each.name) for each in options if each.default is REQUIRED}
    for others in (stage.parameters, plainest):
        for switch in switches:
            trial: dict[str, Any] = others | {switch.name: True}
            with suppress(InputError):
                if name in type(stage)(**trial).controls:
                    return switch
    return None


def stages_of(spec: Spec) -> tuple[Spec, ...]:
    return spec.stages if isinstance(spec, Chain) else (spec,)
