"""A core's exported Verilog, or its netlist, compiled to machine code."""

from __future__ import annotations

import ctypes
import errno
import logging
import os
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from despread.boards.flow import toolchain
from despread.boards.flow.verilog import verilog
from despread.hdl.ports.axis import port_widths
from despread.models.spec import Spec
from despread.models.streams import Bytes
from despread.sim.backends import compiler, gate_level
from despread.sim.backends.device import Device, Offers, Trace

_READ_RTL = "read_verilog core.v; hierarchy -top core; proc; opt -fast"
_SIMPLIFY = "; wreduce; opt_clean -purge"  # not for a waveform, as registers would lose bits and names
_WORD = 32
# CXXRTL builds a wide word field by field, in a time that grows with the square of its width.
# Cells that fit a word are faster whole.
_SPLIT = (
    f"; flatten -noscopeinfo; opt_clean -purge; splitcells r:WIDTH>{_WORD} r:Y_WIDTH>{_WORD}"
    "; splitnets -driver; opt_clean -purge"
)


class CompiledDevice(Device):
    def __init__(self, spec: Spec, vcd: Path | None, *, synthesised: bool) -> None:
        in_words = spec.output.width > 2 * _WORD and not synthesised and not vcd
        design = verilog(spec, "whole") + _in_words(spec) if in_words else verilog(spec, "core")
        script = _READ_RTL if vcd else _READ_RTL + _SIMPLIFY + _SPLIT * in_words
        driver = (
            _macros(spec, bool(vcd), in_words)
            + resources.files("despread.sim.backends").joinpath("driver.cc").read_text()
        )

        def from_rtl(folder: Path) -> str:
            (folder / "core.v").write_text(_without_zeroing(design))
            toolchain.yosys(f"{script}; write_cxxrtl -g{4 if vcd else 0} core.cc", folder)
            return _with_plain_commits((folder / "core.cc").read_text()) + driver

        if synthesised:
            source = gate_level.design_source(_netlist(spec, design), waveform=bool(vcd)) + driver
            self._library = compiler.library([source], lambda _: source)
        else:
            self._library = compiler.library([design, driver, script], from_rtl)
        self._library.despread_open.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(self._library.despread_open(os.fsencode(vcd or "")))
        if not self._handle:
            raise OSError(errno.EACCES, "cannot write the waveform", str(vcd))
        self._size = spec.output.width // 8
        self._sources = len(spec.ports.inputs)

    def run(self, start: int, offers: Sequence[Offers], ready: Bytes, room: int) -> Trace:
        taken = [np.empty(len(offer.cycles), np.int64) for offer in offers]
        cycles, tags = np.empty((2, room), np.int64)
        data = np.empty((room, self._size), np.uint8)
        # The driver's structs are rows of 64-bit words.
        streams = np.array(
            [
                [offer.cycles.ctypes.data, offer.data.ctypes.data, at.ctypes.data, len(at), 0]
                for offer, at in zip(offers, taken, strict=True)
            ],
            np.uint64,
        )
        sink = np.array([cycles.ctypes.data, data.ctypes.data, tags.ctypes.data, room, 0, 0], np.uint64)
        span = ctypes.c_int64(start), ctypes.c_int64(len(ready))
        self._library.despread_run(self._handle, *span, ready.ctypes, streams.ctypes, sink.ctypes)
        seen = int(sink[4])
        taken = [at[: int(done)] for at, done in zip(taken, streams[:, 4], strict=True)]
        return Trace(taken, cycles[:seen], data[:seen], tags[:seen], bool(sink[5]))

    def reset(self) -> list[bool]:
        levels = (ctypes.c_bool * (self._sources + 1))()
        self._library.despread_reset(self._handle, levels)
        return list(levels)

    def close(self) -> None:
        handle, self._handle = self._handle, ctypes.c_void_p()
        if handle and self._library.despread_close(handle):
            raise OSError(errno.ENOSPC, "cannot write the waveform")


def _netlist(spec: Spec, design: str) -> dict[str, Any]:
    """The netlist for the spec's chips, with products where a build would put them."""
    if spec.fpga == "xilinx":
        logging.getLogger("despread").warning(
            "there are no models of Xilinx's cells, so this is the ECP5's netlist"
        )
    if spec.fpga in ("ecp5", "xilinx"):
        return gate_level.synthesised(design, "ecp5")
    return gate_level.synthesised(design, dsp=spec.fpga == "up5k" and spec.uses_multipliers)


def _without_zeroing(design: str) -> str:
    """CXXRTL's memories begin as zeros by themselves, and Yosys is slow to read that they do."""
    return re.sub(r"(?m)^  initial begin\n(?:    \S+ ?\[\d+\] = \d+'h0+;\n)+  end\n", "", design)


def _with_plain_commits(source: str) -> str:
    """Logic that settles in one pass need not ask whether each register changed, which is slow."""
    if "converged = false" in source:
        return source
    return re.sub(
        r"if \(((?!memory_)\w+)\.commit\(observer\)\) changed = true;", r"\1.curr = \1.next;", source
    )


def _words(spec: Spec) -> dict[str, int]:
    """Names and widths for the pieces of `m_axis_tdata`, lowest first."""
    width = spec.output.width
    return {f"word{at // _WORD}": min(_WORD, width - at) for at in range(0, width, _WORD)}


def _in_words(spec: Spec) -> str:
    """A module `core` round the module `whole`, that gives `m_axis_tdata` in pieces."""
    inputs, outputs = port_widths(spec)
    wires = {name: name for name in inputs | outputs} | {
        "m_axis_tdata": f"{{{', '.join(reversed(_words(spec)))}}}"
    }
    del outputs["m_axis_tdata"]
    sides = {"input": inputs, "output": outputs | _words(spec)}
    ports = ", ".join(
        f"{side} [{width - 1}:0] {name}" for side in sides for name, width in sides[side].items()
    )
    connections = ", ".join(f".{name}({wire})" for name, wire in wires.items())
    return f"module core({ports});\n  whole whole({connections});\nendmodule\n"


def _macros(spec: Spec, waveform: bool, in_words: bool) -> str:
    """Tell the driver which ports this core has."""
    inputs, outputs = port_widths(spec)

    def port(name: str) -> str:
        return "top.p_" + name.replace("_", "__")

    def read(name: str, absent: int = 0) -> str:
        return f"get({port(name)})" if name in outputs else str(absent)

    streams = " ".join(
        f"X({port(each.tdata)}, {port(each.tvalid)}, {read(each.tready, 1)})" for each in spec.ports.inputs
    )
    pieces = _words(spec) if in_words else {"m_axis_tdata": spec.output.width}
    macros = {
        "OUTPUT(X)": " ".join(f"X({port(name)}, {width // 8})" for name, width in pieces.items()),
        "OUTPUT_BYTES": str(spec.output.width // 8),
        "SOURCES(X)": streams,
        "SET_READY(level)": f"{port('m_axis_tready')}.set(level)" if "m_axis_tready" in inputs else "",
        "TAG": f"({read('m_axis_tuser')} << 1 | {read('m_axis_tlast')})",
        "OVERRUN": read("overrun"),
    }
    if waveform:
        macros["WAVEFORM"] = ""
    return "".join(f"#define {name} {body}\n" for name, body in macros.items())
