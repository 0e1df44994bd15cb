"""What to build for a board, checked before any tool runs."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import asdict, dataclass
from typing import Any

from despread.boards import protocol, words
from despread.boards.clocks import Clock, mhz, nearest_clock, possible_clocks
from despread.boards.live import LiveInput, Microphones, output_transfers
from despread.boards.pins import led_resources, package_pins
from despread.boards.platforms import Board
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

    @property
    def dsp(self) -> bool:
        """Whether products go in the UP5K's DSP blocks, which rule out simulating the .bin."""
        return self.board.device == "up5k" and _asks_for_dsp(self.spec)

    @property
    def own_oscillator(self) -> bool:
        """Whether the board has no crystal, and runs on the chip's oscillator."""
        return bool(self.board.open().default_clk == "SB_HFOSC")

    @property
    def identity(self) -> bytes:
        """A digest of all that the host relies on when it speaks to the bitstream."""
        facts = [protocol.VERSION, _definition(self.spec), self.replay, self.live and asdict(self.live)]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).digest()[: protocol.IDENTITY_BYTES]


def _asks_for_dsp(spec: Spec) -> bool:
    return bool(spec.parameters.get("dsp")) or any(map(_asks_for_dsp, getattr(spec, "stages", ())))


def _definition(spec: Spec) -> list[Any]:
    streams = [stream.describe() for stream in (spec.input, spec.output, *spec.controls.values())]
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

    clocks = possible = possible_clocks(family, oscillator_hz, platform.package not in _NO_PLL)
    if clock_hz is not None:
        if not (math.isfinite(clock_hz) and clock_hz > 0):
            raise InputError("--clock must be a positive number of hertz, such as 48M")
        clocks = [nearest_clock(clocks, clock_hz)]
    if live:
        live.check(spec)
        clocks = live.clocks(spec, clocks)[: 1 if isinstance(live, Microphones) else None]
    # The PLL's dividers can be chosen after routing, but whether there is a PLL cannot.
    clocks = [clock for clock in clocks if clock.dividers] or clocks

    if link_pins and len(link_pins) != 2:
        raise InputError("give --link-pins two pins: the one that the FPGA receives on, then the other")
    if not link and (baud or link_pins):
        raise InputError("--no-link leaves out the serial link; drop it, or --link-baud and --link-pins")
    link = link and (bool(link_pins) or ("uart", 0) in platform.resources)
    baud = _checked_baud(board.baud if baud is None else baud, link_hz) if link else None
    if link and len(spec.controls) > protocol.MAX_CONTROLS:
        raise InputError(f"the link carries {protocol.MAX_CONTROLS} side streams at most; use --no-link")
    if live and not (isinstance(live, Microphones) and live.i2s_pins):
        _check_rate(spec, live, baud, link_hz)

    can_replay = link and board.device == "up5k"
    if replay and not can_replay:
        raise InputError("--replay needs the link and the large RAM of a UP5K; use --board icebreaker")
    if replay is None:
        replay = can_replay and spec.name == "gps-acquire"

    leds = led_resources(platform, board)
    if not (link or leds or live):
        raise InputError(f"{board.name} has no LED or serial port to show a result on; give --link-pins")
    taken = [(platform.default_clk, 0), *leds, *([("uart", 0)] if link and not link_pins else [])]
    pins = package_pins(platform, {"link": link_pins, **(live.pins if live else {})}, taken)
    rates = oscillator_hz, tuple(possible), tuple(clocks), link_hz, baud
    return Plan(spec, board, family, *rates, replay, live, leds, pins, self_test(spec))


def _makes(link_hz: float, baud: int) -> bool:
    """Whether the UART can keep to a rate. With few clocks to a bit it has less margin."""
    divisor = round(link_hz / baud) if baud >= 9600 else 0
    return divisor >= 4 and abs(link_hz / divisor / baud - 1) <= (0.02 if divisor >= 8 else 0.005)


def _usual_bauds(link_hz: float) -> list[int]:
    usual = (9600, 115_200, 230_400, 460_800, 921_600, 1_000_000, 1_500_000, 2_000_000, 3_000_000)
    return [baud for baud in usual if _makes(link_hz, baud)]


def _checked_baud(baud: int, link_hz: float) -> int:
    if not _makes(link_hz, baud):
        nearest = min(_usual_bauds(link_hz), key=lambda usual: abs(usual - baud))
        raise InputError(
            f"the link cannot make {baud} baud from {mhz(link_hz)} MHz; use --link-baud {nearest}"
        )
    return baud


def _check_rate(spec: Spec, live: LiveInput, baud: int | None, link_hz: float) -> None:
    if baud is None:
        raise InputError(
            "live outputs need the serial link or I2S; give --i2s-pins or --link-pins, or drop --no-link"
        )
    needed = output_transfers(spec, live) * words.word_bytes(spec.output.fields)
    least_baud = 10 * needed / protocol.EFFICIENCY
    if least_baud > baud:
        faster = [f"use --link-baud {usual}, or " for usual in _usual_bauds(link_hz) if usual >= least_baud]
        raise InputError(
            f"the outputs come at {needed:.0f} bytes a second, and the link carries "
            f"{baud / 10 * protocol.EFFICIENCY:.0f}; {''.join(faster[:1])}raise --rate or lower --out-width"
            + (", or use --i2s-pins" if isinstance(live, Microphones) else "")
        )
