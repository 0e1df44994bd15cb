"""A synthesised iCE40 netlist, compiled with a probe on every net."""

from __future__ import annotations

import ctypes
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from despread.boards.flow.devices import count_cells
from despread.boards.flow.synthesis import Net
from despread.models.streams import Bytes
from despread.sim.backends import compiler, gate_level

Words = NDArray[np.uint32]

_CLOCK_ENABLES = {"C": "E", "RCLK": "RCLKE", "WCLK": "WCLKE"}
_BLOCK_WORDS = 1 << 21


@dataclass(frozen=True)
class Load:
    """Clock pins that share a clock and an enable."""

    divided: bool
    enable: Net


class Netlist:
    """The Verilog module `core` after `synth_ice40`. Its clocks are `aclk` and perhaps `m_axis_aclk`."""

    def __init__(self, verilog: str) -> None:
        self._module = gate_level.synthesised(verilog)
        self.cells = count_cells(self._module, "ice40")
        self._ports: dict[str, list[Net]] = {name: p["bits"] for name, p in self._module["ports"].items()}
        self._divided = self._ports.get("m_axis_aclk", ["0"])

        self.loads: Counter[Load] = Counter()
        self._nets: list[Net] = []
        for cell in self._module["cells"].values():
            for pin, bits in cell["connections"].items():
                if pin in _CLOCK_ENABLES:
                    (enable,) = cell["connections"].get(_CLOCK_ENABLES[pin], ["1"])
                    if isinstance(bits[0], int):
                        self.loads[Load(bits == self._divided, enable)] += 1
                elif cell["port_directions"][pin] == "output":
                    self._nets += bits
        self._watched = [*self._ports["m_axis_tdata"], *self._ports["m_axis_tvalid"], *self._divided]
        self._watched += [load.enable for load in self.loads]

    def run(self, drives: Mapping[str, Bytes]) -> Iterator[Probes]:
        """Clock the netlist with these inputs, as bytes with a row for each clock. The others stay at 0."""
        library = self._compile({name: data.shape[1] for name, data in drives.items()})
        library.despread_open.restype = ctypes.c_void_p
        data = np.concatenate(list(drives.values()), axis=1)
        watched, nets = (-(-len(bits) // 32) for bits in (self._watched, self._nets))
        step = max(1, _BLOCK_WORDS // (watched + nets))
        design = ctypes.c_void_p(library.despread_open())
        try:
            for block in (data[at : at + step] for at in range(0, len(data), step)):
                words = np.empty((len(block), watched + nets), np.uint32)
                library.despread_probe(design, ctypes.c_int64(len(block)), block.ctypes, words.ctypes)
                head, size = words[:, :watched].view(np.uint8), len(self._ports["m_axis_tdata"]) // 8
                flags = np.unpackbits(head[:, size:], axis=1, count=2 + len(self.loads), bitorder="little")
                yield Probes(head[:, :size], flags[:, 0], flags[:, 1], flags[:, 2:], words[:, watched:])
        finally:
            library.despread_close(design)

    def _compile(self, sizes: Mapping[str, int]) -> ctypes.CDLL:
        """The netlist with one more output, which has every net. `sizes` are the bytes of each drive."""
        bits = [*self._watched, *["0"] * (-len(self._watched) % 32), *self._nets]
        ports = self._module["ports"] | {"probes": {"direction": "output", "bits": bits}}
        drives = " ".join(f"X(p_{name.replace('_', '__')}, {size})" for name, size in sizes.items())
        source = gate_level.design_source(self._module | {"ports": ports}) + f"#define DRIVES(X) {drives}\n"
        source += resources.files("despread.sim").joinpath("probe.cc").read_text()
        return compiler.library([source], lambda _: source)


@dataclass(frozen=True)
class Probes:
    """The netlist before each rising edge of `aclk`, a row per clock. `enables` has a column per load."""

    tdata: Bytes
    tvalid: Bytes
    divided_clock: Bytes
    enables: Bytes
    nets: Words
