"""A built design on a simulated board. To the host code it is a serial port."""

from __future__ import annotations

import ctypes
import logging
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from despread.boards.folder import Build
from despread.boards.link.protocol import FLAG
from despread.models.streams import Bytes
from despread.sim.backends import compiler
from despread.sim.virtual import ecp5, ice40, icestorm
from despread.sim.virtual.circuit import Circuit
from despread.sim.virtual.routed import read_routed

_TICKS = 10**15  # in a second
_SLICE = 1e-3  # the most seconds to simulate without a look at Ctrl-C
_START_SECONDS = 1e-4  # more than the reset after power-up


class VirtualBoard:
    """Just powered up. Time passes only in `read` and `wait`.

    `simulates` is "bitstream", or "routed netlist" where the bitstream cannot be read.
    """

    patience = 2e-4

    def __init__(self, folder: Path, build: Build) -> None:
        self.build, self._now, self._recorded = build, 0, 0
        self._handle = ctypes.c_void_p()
        self.simulates = "bitstream"
        try:
            if not (obstacle := icestorm.obstacle(build)):
                circuit = icestorm.read_bitstream(folder, build)
        except icestorm.PadLeftOutError as error:
            obstacle = str(error)
        if obstacle:
            models = (ice40 if build.bitstream.endswith(".bin") else ecp5).MODELS
            self.simulates, circuit = "routed netlist", read_routed(folder, build, models)
            logging.getLogger("despread").info(
                "simulating the routed netlist, not the bitstream: %s", obstacle
            )
        self._load(circuit)
        if build.link_baud:
            self._call("serial", self._net("rx"), self._net("tx"), round(_TICKS / build.link_baud))

    def write(self, data: bytes) -> None:
        self._call("send", np.frombuffer(data, np.uint8), len(data))

    def read(self, seconds: float) -> bytes:
        self._now = self._call("run", round(min(seconds, _SLICE) * _TICKS) + 1, FLAG)
        return self._drain("receive").tobytes()

    def now(self) -> float:
        return self._now / _TICKS

    def close(self) -> None:
        if self._handle:
            self._call("close")
            self._handle = ctypes.c_void_p()

    def wait(self, seconds: float) -> None:
        end = self._now + round(seconds * _TICKS)
        while self._now < end:
            self._now = self._call("run", min(end - self._now, round(_SLICE * _TICKS)), -1)

    @property
    def leds(self) -> dict[str, bool]:
        """Whether `passed` and `failed` are lit, of those that the board has."""
        leds = self.build.leds.items()
        return {
            name: bool(self._call("level", self._pins[port])) != inverted for name, (port, inverted) in leds
        }

    def watch_self_test(self, interval: int) -> bool:
        """Wait out the self-test that follows power-up, and say whether the LEDs show a pass."""
        self.wait(_START_SECONDS + 2 * self.build.self_test.inputs * interval / (self.build.clock_mhz * 1e6))
        return self.leds["passed"] and not self.leds.get("failed")

    def play(self, clock: str, data: str, pattern: ArrayLike, hz: float) -> None:
        """Drive `clock` at `hz`, with each word of `pattern` on the `data` pins for one period."""
        self.play_edges(clock, data, np.repeat(pattern, 2), hz)

    def play_edges(self, clock: str, data: str, pattern: ArrayLike, hz: float | None = None) -> None:
        """Put a word of `pattern` on the `data` pins for each edge of `clock`, a rising one first.

        With `hz`, drive that clock until the pattern ends. Otherwise follow the board's own.
        """
        pins, half, words = (
            self._nets(data),
            round(_TICKS / hz / 2) if hz else 0,
            np.array(pattern, np.uint32),
        )
        self._call("play", self._net(clock), half, _ints(pins), len(pins), words, len(words))

    def record(self, role: str) -> None:
        """From now on, keep the other pins of `role` at each rising edge of its first."""
        clock, *pins = self._nets(role)
        self._recorded = len(pins)
        self._call("record", clock, _ints(pins), len(pins))

    def recording(self) -> Bytes:
        """What has been kept since the last call: a row for each edge. A pin that changed with it is 2."""
        return self._drain("recording").reshape(-1, self._recorded)

    def _load(self, circuit: Circuit) -> None:
        source, gates = circuit.ordered()
        flops = [source[net] for flop in circuit.flops for net in flop]
        self._handle = ctypes.c_void_p(
            _fabric().board_open(
                *_arguments(len(source), _ints(gates), len(gates), _ints(flops), len(circuit.flops))
            )
        )
        for bits, ports in circuit.memories:
            self._call("memory", bits, len(bits))
            for port in ports:
                address = _ints([(source[net], weight) for net, weight in port.address])
                data = _ints([(source[net], source[enable], offset) for net, enable, offset in port.data])
                controls = source[port.clock], source[port.enable], port.writes
                self._call("port", *controls, address, len(address), data, len(data))
        self._pins = {name: source[net] for name, net in circuit.pins.items()}
        hz = self.build.oscillator_mhz * 1e6
        crystal = [(self._pins[port], hz) for port in self.build.ports["oscillator"]]
        for net, hz in [*crystal, *circuit.oscillators]:
            self._call("oscillator", net, round(_TICKS / hz))

    def _nets(self, role: str) -> list[int]:
        if not self.build.ports.get(role):
            roles = ", ".join(name for name, ports in self.build.ports.items() if ports)
            raise ValueError(f"this build has no {role!r} pins; it has {roles}")
        return [self._pins[port] for port in self.build.ports[role]]

    def _net(self, role: str) -> int:
        net, *more = self._nets(role)
        if more:
            raise ValueError(f"{role!r} has {1 + len(more)} pins; name a role that has one")
        return net

    def _drain(self, what: str) -> Bytes:
        parts = []
        while True:
            room = np.empty(4096, np.uint8)
            parts.append(room[: self._call(what, room, len(room))])
            if len(parts[-1]) < len(room):
                return np.concatenate(parts)

    def _call(self, name: str, *values: Any) -> int:
        if not self._handle:
            raise ValueError("the virtual board is closed")
        function = getattr(_fabric(), f"board_{name}")
        function.restype = ctypes.c_int64
        return int(function(self._handle, *_arguments(*values)))


@cache
def _fabric() -> ctypes.CDLL:
    source = resources.files("despread.sim.virtual").joinpath("fabric.cc").read_text()
    library = compiler.library([source], lambda folder: source, "-O2")
    library.board_open.restype = ctypes.c_void_p
    return library


def _ints(values: Sequence[Any]) -> np.ndarray[Any, Any]:
    return np.array(values, np.int32)


def _arguments(*values: Any) -> list[Any]:
    return [value.ctypes if isinstance(value, np.ndarray) else ctypes.c_int64(value) for value in values]
