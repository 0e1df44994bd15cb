"""Design files: a spec as versioned TOML."""

from __future__ import annotations

import os
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from despread.boards.flow.files import write_text
from despread.boards.flow.toml import read_toml
from despread.catalogue import check_names, spec_class
from despread.models.chains.chain import Chain, Judged, check_stage_count
from despread.models.errors import InputError
from despread.models.options import REQUIRED, options_of, setting
from despread.models.spec import Spec

# In format 1, an option that is left out has its `released` value, and no receiver is `Judged`.
FORMAT = 2


def design_text(spec: Spec) -> str:
    """Every option as settled, and codes from files inline, so the text alone gives the same core again."""
    return tomli_w.dumps({"format": _format_for(spec), **_table(spec)})


def save_design(spec: Spec, path: str | os.PathLike[str]) -> None:
    """Write a design file."""
    write_text(path, design_text(spec))


def load_design(path: str | os.PathLike[str]) -> Spec:
    """Read a design file. A `file:` code in it is relative to the design file.

    Every option of the result counts as given, so no chain or device makes it choose again.
    """
    try:
        document = read_toml(path)
        version = _format(document.pop("format", None))
        read = _chain if "stages" in document or document.get("core") == Chain.name else _core
        return _explicit(read(document, Path(path).parent, version))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the name") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def holds_design(path: Path, spec: Spec) -> bool:
    """Whether the file describes this core, in whatever words."""
    try:
        return load_design(path) == spec
    except InputError:
        return False


def with_changes(spec: Spec, changes: Mapping[str, Any]) -> Spec:
    """A stored design with some options changed. What it settled stays, so a refusal names what to free."""
    try:
        return spec.refit(**changes) if changes else spec
    except InputError:
        closer = 0 < changes.get("input_spacing", spec.input_spacing) < spec.input_spacing
        if closer and isinstance(spec, Chain):  # no flag reaches a stored stage, to free it
            raise InputError(
                "the design's stages were built for inputs that are further apart; "
                f"use --input-spacing {spec.input_spacing}, or name the chain by its options"
            ) from None
        if not (freed := _to_free(spec, changes)):
            raise
    held = " ".join(setting(name, getattr(spec, name)) for name in freed)
    fix = " ".join(setting(name, value) for name, value in freed.items())
    raise InputError(f"the design has {held:.100}, which does not suit these changes; add {fix}")


def _takes(spec: Spec, changes: Mapping[str, Any]) -> bool:
    with suppress(InputError):
        spec.refit(**changes)
        return True
    return False


def _to_free(spec: Spec, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settled options that stand in the way, each with its `auto` or `None`."""
    free = {
        each.name: each.default
        for each in options_of(type(spec))
        if each.default in (None, "auto")
        and not (each.read or each.name in changes or getattr(spec, each.name) == each.default)
    }
    if not free or not _takes(spec, {**changes, **free}):
        return {}
    for name in list(free):
        rest = {key: value for key, value in free.items() if key != name}
        if rest and _takes(spec, {**changes, **rest}):
            free = rest
    return free


def _explicit(spec: Spec) -> Spec:
    if isinstance(spec, Chain):
        return Chain(*map(_explicit, spec.stages), **spec.parameters, exempt=spec.exempt)
    return spec if spec.asked.items() >= spec.parameters.items() else spec.refit(**spec.parameters)


def _format_for(spec: Spec) -> int:
    """A receiver of format 1 stays in it if the present format would refuse it or change it."""
    cores = (spec, *spec.stages) if isinstance(spec, Chain) else (spec,)
    for core in (core for core in cores if isinstance(core, Judged) and core.exempt):
        try:
            if core.refit(exempt=False) != core:
                return 1
        except InputError:
            return 1
    return FORMAT


def _table(spec: Spec) -> dict[str, Any]:
    parameters = {name: value for name, value in spec.parameters.items() if value is not None}
    table = {"core": spec.name, "parameters": parameters}
    return table | {"stages": [_table(stage) for stage in spec.stages]} if isinstance(spec, Chain) else table


def _format(version: Any) -> int:
    if type(version) is not int or version < 1:
        found = "it names no format" if version is None else f"its format is {version!r:.40}"
        raise InputError(f"{found}; start the file with `format = {FORMAT}`")
    if version > FORMAT:
        raise InputError(
            f"it has format {version!s:.40} and this release reads up to {FORMAT}; upgrade despread"
        )
    return version


def _chain(table: dict[str, Any], folder: Path, version: int) -> Chain:
    if table.get("core") != Chain.name:
        raise InputError('only a chain has [[stages]]; write `core = "chain"` above them')
    stages = table.pop("stages", None)
    values = _parameters(table)
    if not isinstance(stages, list) or values.keys() - {each.name for each in options_of(Chain)}:
        raise InputError(
            "a chain's only options are free_running, input_spacing and fpga; put each core under [[stages]]"
        )
    check_stage_count(len(stages))
    specs = []
    for number, stage in enumerate(stages, 1):
        try:
            if isinstance(stage, dict) and stage.get("core") == Chain.name:
                raise InputError("chains do not nest; list every core under the one [[stages]]")
            specs.append(_core(stage, folder, version, inherited=values.keys() & {"input_spacing", "fpga"}))
        except InputError as error:
            raise InputError(f"stage {number}: {error}") from None
    if any(spec.free_running for spec in specs):  # as on the command line: the stages share one handshake
        values["free_running"] = True
    return Chain(*specs, **values, exempt=version == 1)


def _core(table: Any, folder: Path, version: int, inherited: Container[str] = ()) -> Spec:
    """What the table leaves out has its default even in a chain, unless the chain's own is `inherited`."""
    if not isinstance(table, dict) or not isinstance(core := table.get("core"), str):
        raise InputError('it names no core; add a line such as `core = "cic"`')
    core_class, values = spec_class(core), _parameters(table)
    options = options_of(core_class)
    for name in (each.name for each in options if each.read):
        kind, _, path = str(values.get(name)).strip().partition(":")
        if kind.strip().lower() == "file" and path and not path.startswith("~"):
            values[name] = f"file:{folder / path}"
    defaults = {
        each.name: each.default
        for each in options
        if each.default is not REQUIRED and each.name not in inherited
    }
    if version == 1:
        defaults |= {each.name: each.released for each in options if each.released is not None}
    check_names(core, defaults | values)
    if version == 1 and issubclass(core_class, Judged):
        values["exempt"] = True
    return core_class(**defaults | values)


def _parameters(table: dict[str, Any]) -> dict[str, Any]:
    """The options, which may be spelled as their flags are."""
    for key in sorted(table.keys() - {"core", "parameters"}):
        raise InputError(f"the key {key!r:.40} is unknown here; options go under [parameters]")
    parameters, values = table.get("parameters", {}), {}
    if not isinstance(parameters, dict):
        raise InputError("`parameters` must be a table; write [parameters] and an option a line")
    for key, value in parameters.items():
        if (name := key.replace("-", "_")) in values:
            raise InputError(f"{name!r:.40} is given twice, with - and with _; keep one")
        values[name] = value
    return values
