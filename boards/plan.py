"""What to build for a board, checked before any tool runs."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from despread.boards.clocks import Clock, possible_clocks
from despread.boards.link import protocol
from despread.boards.live import LiveInput, Microphones
from despread.boards.live.bursts import Stall, queue_depth
from despread.boards.live.timing import check_pads, pads_of
from despread.boards.pins import led_resources, package_pins
from despread.boards.platforms import Board
from despread.boards.rates import RateLimits, Rates
from despread.boards.room import check_room
from despread.boards.selftest import SelfTest, self_test
from despread.models.errors import InputError
from despread.models.spec import Spec

_NO_PLL = {"VQ100", "CM36", "CM49", "SWG16TR", "QN32", "QN84", "CB81", "CB121"}  # iCE40 packages
_FASTEST_LINK_HZ = {"ice40": 16e6, "ecp5": 30e6}  # a faster oscillator is divided down


@dataclass(frozen=True)
class Plan:
    """A checked design. Of the `possible` clocks, the build takes the fastest in `clocks` that it meets."""

    spec: Spec
    board: Board
    family: str
    oscillator_hz: float
    possible: tuple[Clock, ...]
    clocks: tuple[Clock, ...]
    link_hz: float
    baud: int | None  # None with no link
    replay: bool
    live: LiveInput | None
    leds: tuple[tuple[str, int], ...]
    pins: dict[str, tuple[str, ...]]  # the package pins of each added resource
    test: SelfTest
    lean: bool = False  # to save cells, settings are taken only before the first live sample

    @property
    def counts_inputs(self) -> bool:
        """Whether the board counts its live input transfers, and so can take settings among them."""
        return bool(self.live and self.baud and self.spec.ports.sides) and not self.lean

    @cached_property
    def built(self) -> Spec:
        """The core as it is on the board."""
        return _with_back_pressure(self.spec)

    @property
    def fifo_depth(self) -> int:
        """The words of the live input's FIFO, which outlasts the longest burst of outputs on any clock."""
        assert self.live
        return Stall(self.built, self.live, self.clocks[0], self.link_hz, self.baud).depth

    @property
    def queue_depth(self) -> int:
        """The outputs of a live input that can wait between the core and the link."""
        return queue_depth(self.spec) if self.live and not self.live.hostless else 0

    @property
    def dsp(self) -> bool:
        """Whether products go in the UP5K's DSP blocks, which rule out simulating the .bin."""
        return self.board.device == "up5k" and self.spec.uses_multipliers

    @property
    def own_oscillator(self) -> bool:
        """Whether the board has no crystal, and runs on the chip's oscillator."""
        return bool(self.board.open().default_clk == "SB_HFOSC")

    @property
    def identity(self) -> bytes:
        """A digest of all that the host relies on when it speaks to the bitstream."""
        facts = [protocol.VERSION, _definition(self.spec), self.replay, self.live and self.live.facts()]
        facts += ["lean"] * self.lean
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).digest()[: protocol.IDENTITY_BYTES]


def _with_back_pressure(spec: Spec) -> Spec:
    """The link needs it. A build with no link keeps the same core, and so its skid buffer."""
    return spec.refit(free_running=False) if spec.free_running else spec


def _definition(spec: Spec) -> list[Any]:
    ports = spec.ports
    streams = [port.stream.describe() for port in (ports.input, ports.output, *ports.sides)]
    return [spec.name, spec.parameters, streams, *map(_definition, getattr(spec, "stages", ()))]


def make_plan(
    spec: Spec,
    board: Board,
    *,
    clock_hz: float | None = None,
    link: bool = True,
    baud: int | None = None,
    link_pins: tuple[str, ...] = (),
    replay: bool | None = None,
    live: LiveInput | None = None,
) -> Plan:
    platform = board.open()
    family = "ice40" if platform.device.startswith("iCE40") else "ecp5"
    oscillator_hz = link_hz = platform.default_clk_frequency
    while link_hz > _FASTEST_LINK_HZ[family]:
        link_hz /= 2

    if clock_hz is not None and not (math.isfinite(clock_hz) and clock_hz > 0):
        raise InputError("--clock must be a positive number of hertz, such as 48M")
    if live:
        live.check(spec)
    if live and not isinstance(live, Microphones):
        check_pads(live, spec, board.device, board.name)
    if link_pins and len(link_pins) != 2:
        raise InputError("give --link-pins two pins: the one that the FPGA receives on, then the other")
    if not link and (baud or link_pins):
        raise InputError("--no-link leaves out the serial link; drop it, or --link-baud and --link-pins")
    own_port = link and not link_pins and ("uart", 0) in platform.resources
    # What would give this build a link.
    to_link = "give --link-pins" if link else "drop --no-link"
    to_link += "" if link or ("uart", 0) in platform.resources else " and give --link-pins"
    link = own_port or bool(link_pins)
    if baud is not None and not link:
        raise InputError(f"--link-baud needs a link, and {board.name} has none; {to_link}, or leave it out")
    if link and len(spec.ports.sides) > protocol.MAX_CONTROLS:
        raise InputError(f"the link carries {protocol.MAX_CONTROLS} side streams at most; use --no-link")
    if live and not link and not live.hostless:
        pins_flag = "--i2s-pins or --out-pins" if isinstance(live, Microphones) else "--out-pins"
        raise InputError(f"live outputs need a way off the board; {to_link}, or give {pins_flag}")

    possible = possible_clocks(family, oscillator_hz, platform.package not in _NO_PLL)
    if live and live.out_pins:  # they carry the core's clock, when they need to
        possible = tuple(clock for clock in possible if clock.hz <= pads_of(board.device).output_hz)
    baud = (board.baud if baud is None else baud) if link else None
    limits = RateLimits(_with_back_pressure(spec), possible, link_hz, board.bridge if own_port else None)
    clocks = limits.clocks(Rates(clock_hz, baud, live))

    if replay and board.device != "up5k":
        raise InputError("--replay needs the large RAM of a UP5K; leave it out, or use --board icebreaker")
    if replay and not link:
        raise InputError(f"--replay needs the link; {to_link}")
    if replay is None:
        replay = link and board.device == "up5k" and spec.rereads_input

    taken = [(platform.default_clk, 0), *([("uart", 0)] if own_port else [])]
    leds = led_resources(platform, board, taken)
    if not (link or leds or live):
        raise InputError(f"{board.name} has no LED or serial port to show a result on; {to_link}")
    named = {"link": link_pins, **(live.pins if live else {})}
    pins = package_pins(platform, board, named, live.driven if live else [], [*taken, *leds])
    check_room(spec, board.device, link=link)
    rates = oscillator_hz, possible, tuple(clocks), link_hz, baud
    return Plan(spec, board, family, *rates, replay, live, leds, pins, self_test(spec))
