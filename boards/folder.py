"""A build folder: its files, and the record of what was built."""

from __future__ import annotations

import hashlib
import json
import re
import tomllib
import typing
from contextlib import suppress
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

from despread.boards.flow.generated import read_checksums
from despread.boards.flow.toml import read_toml
from despread.boards.live import KINDS, LiveInput
from despread.boards.live.timing import InputTiming, OutputTiming
from despread.boards.selftest import SelfTest
from despread.models import reads
from despread.models.errors import InputError

FORMAT = 1
_MAX_MANIFEST = 1 << 16  # bytes; a real one has about 2000
_MOST_COUNTED = 1 << 10  # clocks in a divider or a lead-in
MANIFEST, DESIGN, PINS, ROUTED, LOG = "build.json", "design.toml", "pins.pcf", "routed.json.gz", "nextpnr.log"
CHECKSUMS = "build.sha256"
SETTLED = "settled.toml"  # the design as it was built, where `DESIGN` is the user's own


@dataclass(frozen=True, kw_only=True)
class Build:
    """What `build.json` records. `ports` gives the bitstream's port names by their role."""

    core: str
    board: str
    device: str
    package: str
    bitstream: str
    identity: str
    design_digest: str
    oscillator_mhz: float
    clock_mhz: float
    fmax_mhz: float
    msps: float
    seed: int
    resources: dict[str, tuple[int, int]]  # used and available
    self_test: SelfTest
    link_baud: int | None
    link_version: int = 1
    counts_inputs: bool = False  # its live input transfers, and so takes settings among them
    replay: bool
    live: LiveInput | None
    sample_rate: float | None  # of each channel of the live input, as the PLL makes it
    ports: dict[str, list[str]]
    leds: dict[str, tuple[str, bool]]  # for `passed` and `failed`: the port, and whether it is lit when low
    tools: dict[str, str]
    pll_divisor: int = 1  # the PLL's output over the core's clock
    input_timing: InputTiming | None = None
    output_timing: OutputTiming | None = None

    @property
    def pll_hz(self) -> float:
        return self.clock_mhz * 1e6 * self.pll_divisor

    @property
    def port_names(self) -> set[str]:
        """Every port of the bitstream."""
        return {port for group in self.ports.values() for port in group} | {p for p, _ in self.leds.values()}

    def describe(self) -> dict[str, Any]:
        facts = {"format": FORMAT, **asdict(self)}
        if self.live:
            facts["live"] = self.live.facts() | {"kind": self.live.kind}
        return facts


def design_digest(text: str) -> str:
    """A digest of a design file's content, whatever its layout and comments."""
    return document_digest(tomllib.loads(text))


def document_digest(document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:16]


def _has_design(folder: Path, digest: str) -> bool:
    with suppress(OSError, InputError, TypeError):  # JSON has no dates, and nor has a design
        return document_digest(read_toml(folder / DESIGN)) == digest
    return False


def read_manifest(folder: Path) -> bytes:
    with (folder / MANIFEST).open("rb") as file:
        return file.read(_MAX_MANIFEST)


def read_folder(folder: Path) -> Build:
    """The record of a build, once it is known to belong with the design file beside it."""
    if not (folder / MANIFEST).is_file():
        raise InputError(f"there is no {MANIFEST} in {folder}; name a folder that `despread build` wrote")
    try:
        facts = json.loads(read_manifest(folder))
        newer = _typed(facts["format"], int) > FORMAT
        build = None if newer else _build(facts)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{folder / MANIFEST} is damaged; build again in a new folder") from None
    except OSError as error:
        raise InputError(
            f"cannot read {folder / MANIFEST}: {error.strerror}; check its permissions"
        ) from None
    if build is None:
        raise InputError(f"{folder} is of format {facts['format']}, from a later release; upgrade despread")
    for name in (DESIGN, build.bitstream):
        if not (folder / name).is_file():
            raise InputError(f"{folder / name} is missing; build again")
    if not _has_design(folder, build.design_digest):
        raise InputError(f"{folder / DESIGN} is not the design that was built; build again with --design")
    for name in (MANIFEST, build.bitstream, ROUTED, PINS):
        reads.record(folder / name)
    return build


def built_design(folder: Path) -> Path:
    """The design file that has every option as it was built, in a folder that `read_folder` has accepted."""
    return folder / (SETTLED if SETTLED in read_checksums(folder / CHECKSUMS) else DESIGN)


def _build(facts: dict[str, Any]) -> Build:
    """The inverse of `Build.describe`."""
    build: Build = _typed(facts, Build)
    if not _sound(build):
        raise ValueError
    return build


def _typed(value: Any, hint: Any) -> Any:
    """A JSON value as the annotation `hint` has it. Raises one of several errors if it is of another kind."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if type(None) in parts:
        if value is None:
            return None
        return _typed(value, KINDS[value["kind"]] if parts[2:] else parts[0])
    if is_dataclass(hint) and callable(hint):
        kinds = typing.get_type_hints(hint)
        # An earlier release did not write the fields that have been added since, each with a default.
        names = [each.name for each in fields(hint) if each.default is MISSING or each.name in value]
        return hint(**{name: _typed(value[name], kinds[name]) for name in names})
    if origin is dict:
        return {key: _typed(item, parts[1]) for key, item in value.items()}
    if origin and isinstance(value, list):
        each = parts[:1] * len(value) if origin is list or ... in parts else parts
        return origin(_typed(item, kind) for item, kind in zip(value, each, strict=True))
    # A caller may have given 1e6 for a baud rate, so a number is judged by its value.
    least = -1000 if hint is float else 0  # a setup time may be negative
    if origin or not (
        isinstance(value, str) if hint is str else least <= value < 1 << 63 and hint(value) == value
    ):
        raise ValueError
    return hint(value)


def _sound(build: Build) -> bool:
    """Whether all that a host or the virtual board reads of the record is there and within reason."""
    roles = ["rx", "tx"] if build.link_baud else []
    rates = [build.oscillator_mhz * 1e6, build.clock_mhz * 1e6, build.link_baud or 1, build.self_test.inputs]
    counts = dict.fromkeys(roles, 1)
    if build.live:
        counts |= {role: len(pins) for role, pins in build.live.pins.items() if pins}
        rates += [build.live.clock_hz, build.sample_rate or 0]
    return (
        build.bitstream in ("bitstream.bin", "bitstream.bit")
        and all(1 <= rate < 1e9 for rate in rates)
        and all(re.fullmatch(r"[ -~]+", text) for text in (build.board, build.device, build.package))
        and "oscillator" in build.ports
        and all(len(build.ports[role]) == count for role, count in counts.items())
        and 1 <= build.pll_divisor <= _MOST_COUNTED
        and (build.input_timing is None or build.input_timing.lead_in <= _MOST_COUNTED)
        and set(build.leds) in (set(), {"passed"}, {"passed", "failed"})
    )
