"""The one bench: it feeds a core and its model alike, and checks every transfer's value and cycle."""

from __future__ import annotations

import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from despread.boards.flow.files import atomic_path
from despread.models.checking import Mismatch, batch_size
from despread.models.errors import InputError, MismatchError
from despread.models.options import listed
from despread.models.ports import Port
from despread.models.settings.requests import Settings
from despread.models.settings.timetable import Timetable
from despread.models.spec import Lanes, Spec
from despread.models.streams import Bytes, Ints, Stream
from despread.sim.backends.device import Device, Offers
from despread.sim.schedule import Schedule, Times, Traffic
from despread.sim.scoreboard import Queue, Scoreboard

BACKENDS = ("model", "amaranth", "compiled", "netlist")

_FULL_SPEED = Traffic()


def check_backend(name: str) -> None:
    """A long job calls this first, to refuse a wrong name before its work."""
    if name not in BACKENDS:
        raise InputError(f"the backend {name!r:.40} is unknown; use {listed(BACKENDS)}")


class Bench:
    """A core on a backend, fed piece by piece. Use it as a context manager.

    Every method that lets time pass returns the transfers that the hardware made meanwhile, a row each.
    A mismatch does not stop the run: see `mismatches`, `first_mismatch` and `check`.
    `batch` is a number of samples to feed at once whose outputs take little memory.
    """

    def __init__(
        self,
        spec: Spec,
        backend: str = "model",
        *,
        traffic: Traffic = _FULL_SPEED,
        vcd: str | os.PathLike[str] | None = None,
    ) -> None:
        check_backend(backend)
        if vcd and backend == "model":
            raise InputError(f"the model has no waveforms; give --backend {listed(BACKENDS[1:])}")
        self.spec, self.batch = spec, batch_size(spec)
        self.inputs = self.outputs = self.cycles = 0
        self.determined = 0  # the model's outputs so far, of which some may still be in the pipeline
        self._traffic, self._rng = traffic, np.random.default_rng(traffic.seed)
        self._ports = spec.ports
        self._scoreboard = Scoreboard(spec.ports.output)
        self._now = 0
        # Once glibc has freed a block this large, it keeps each batch's memory for the next (see mallopt(3)).
        # Otherwise page faults take up to a third of the time.
        np.empty(1 << 23, np.uint8)
        with ExitStack() as stack:
            self._device = _open(spec, backend, stack.enter_context(atomic_path(vcd)) if vcd else None)
            if self._device:
                stack.callback(self._device.close)
            self._restart()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._resources.__exit__(*exception)

    @property
    def mismatches(self) -> int:
        """The number of clocks so far in which a port differed from the model."""
        return self._scoreboard.count

    @property
    def first_mismatch(self) -> Mismatch | None:
        """The first of them."""
        return self._scoreboard.first

    @property
    def withheld(self) -> str:
        return self._engine.withheld

    @property
    def saturation(self) -> str:
        return self.spec.saturation(self._engine)

    def check(self) -> None:
        """Raise `MismatchError` if the hardware has differed from the model."""
        if self.first_mismatch:
            raise MismatchError(f"{self.spec.name} differs from its model at {self.first_mismatch}")

    def feed(self, samples: ArrayLike) -> Ints:
        """Send more samples. Outputs that are still in the pipeline come with a later call."""
        rows = self.lanes.group(samples)
        step = self.batch // self.spec.input.lanes
        parts = [self._feed(rows[at : at + step]) for at in range(0, len(rows), step)]
        return parts[0] if len(parts) == 1 else np.concatenate([self._no_rows(), *parts])

    def control(self, name: str, values: ArrayLike) -> None:
        """Send one transfer on a side stream. It applies from the next sample."""
        port = self._ports.side(name)
        row = port.stream.transfer(values)
        self._engine.control(port.name, row)
        self._offer(port, row[None], self._schedule.control())

    def reset(self, after: int = 0) -> Ints:
        """Reset for one clock, `after` clocks past the last input. Outputs not out by then are lost."""
        rows = self._run(self._schedule.last_input + 1 + after)
        self._now += 1
        self._restart()
        return rows

    def finish(self) -> Ints:
        """Let the pipeline drain, and watch a while longer for outputs that should not come."""
        spec, schedule = self.spec, self._schedule
        end = max(schedule.last_input, schedule.last_output) + 1
        rows = self._run(end + spec.latency + spec.spread + spec.interval + 8)
        schedule.idle_until(self._now)
        return rows

    def _restart(self) -> None:
        self.lanes = Lanes(self.spec.input)
        self._engine = self.spec.engine()
        self._schedule = Schedule(self.spec, self._traffic, self._rng, self._now)
        times = np.empty(0, np.int64)
        self._offers = {
            port.name: Queue(times, np.empty((0, port.stream.width // 8), np.uint8))
            for port in self._ports.inputs
        }
        self._due = {port.name: Queue(times) for port in self._ports.inputs}
        self._expected = Queue(times, self._no_rows(), times, np.empty(0, bool))
        if self._device:
            self._reset_hardware(self._device)

    def _reset_hardware(self, device: Device) -> None:
        """A core with back-pressure must make no transfer in that clock."""
        ports = [*(port.tready for port in self._ports.inputs), self._ports.output.tvalid]
        high = [port for port, level in zip(ports, device.reset(), strict=True) if level]
        if high and not self.spec.free_running:
            self._scoreboard.note(self._now - 1, high[0], 0, 1)

    def _no_rows(self) -> Ints:
        return np.empty((0, len(self.spec.output.fields)), np.int64)

    def _feed(self, rows: Ints) -> Ints:
        outputs = self._engine.feed(rows)
        inputs, results = self._schedule.samples(len(rows), outputs)
        self.inputs += len(rows)
        self.determined += len(outputs.values)
        self._offer(self._ports.input, rows, inputs)

        tags = outputs.tags
        if results.offered is results.taken:
            self._expected.push(results.taken, outputs.values, tags, np.ones(len(tags), bool))
        else:  # a held output is expected, unchanged, in every clock until it is taken
            clocks = results.taken - results.offered + 1
            which = np.repeat(np.arange(len(tags)), clocks)
            cycles = np.arange(len(which)) + (results.taken + 1 - np.cumsum(clocks))[which]
            self._expected.push(cycles, outputs.values[which], tags[which], cycles == results.taken[which])
        return self._run(self._schedule.settled)

    def _offer(self, port: Port, rows: Ints, times: Times) -> None:
        self.cycles = max(self.cycles, int(times.taken[-1]) + 1)
        if self._device:
            stream = port.stream
            data = stream.pack(rows)
            if self._traffic.rough:
                data ^= self._rng.integers(0, 256, data.shape, np.uint8) & _padding(stream)
            self._offers[port.name].push(times.offered, data)
            self._due[port.name].push(times.taken)

    def _run(self, stop: int) -> Ints:
        start, self._now = self._now, max(stop, self._now)
        cycles, values, tags, taken = self._expected.pop_before(self._now)
        if self._device:
            ready = np.ones(self._now - start, np.uint8)
            if self._traffic.stalls and not self.spec.free_running:
                ready = self._rng.integers(0, 2, len(ready), np.uint8)
                ready[cycles - start] = taken
            offers = [Offers(*queue.columns) for queue in self._offers.values()]
            trace = self._device.run(start, offers, ready, min(len(ready), 2 * len(cycles) + 4096))
            for port, accepted in zip(self._ports.inputs, trace.taken, strict=True):
                self._offers[port.name].pop(len(accepted))
                (due,) = self._due[port.name].pop_before(self._now)
                self._scoreboard.check_cycles(port.tready, due, accepted)
            if trace.overrun:
                self._scoreboard.note(self._now - 1, "overrun", 0, 1)
            got = trace.cycles, self.spec.output.view(trace.data), trace.tags
            if not self._scoreboard.check_outputs((cycles, values, tags), got):
                values = self.spec.output.unpack(trace.data)
            cycles, taken = trace.cycles, ready[trace.cycles - start].view(bool)
        if len(cycles):
            self.cycles = max(self.cycles, int(cycles[-1]) + 1)
        rows: Ints = values if taken.all() else values[taken]
        self.outputs += len(rows)
        return rows


@dataclass(frozen=True)
class Simulation:
    """A run's outputs, a row per transfer; its input transfers; and the clocks up to its last transfer."""

    outputs: Ints
    inputs: int
    cycles: int


def simulate(
    spec: Spec,
    samples: ArrayLike,
    backend: str = "model",
    *,
    traffic: Traffic = _FULL_SPEED,
    settings: Settings = (),
    vcd: str | os.PathLike[str] | None = None,
) -> Simulation:
    """Run samples through a core from reset. Raises `MismatchError` if a transfer differs from the model.

    `settings` go to the side streams: each is `"NAME=VALUE[@SAMPLE]"` or `(name, value[, sample])`.
    """
    timetable, lanes = Timetable(spec, settings), Lanes(spec.input)
    rows = lanes.group(samples)
    timetable.check_length(len(rows))
    with Bench(spec, backend, traffic=traffic, vcd=vcd) as bench:
        outputs = np.concatenate([*timetable.play(bench, [rows]), bench.finish()])
    bench.check()
    lanes.warn_if_waiting()
    for note in timetable.notes:
        warnings.warn(note, stacklevel=2)
    bench._engine.warn_if_withholding()
    return Simulation(outputs, bench.inputs, bench.cycles)


def _open(spec: Spec, backend: str, vcd: Path | None) -> Device | None:
    if backend == "model":
        return None
    if backend == "amaranth":
        from despread.sim.backends.python_device import PythonDevice

        return PythonDevice(spec, vcd)
    from despread.sim.backends.compiled_device import CompiledDevice

    return CompiledDevice(spec, vcd, synthesised=backend == "netlist")


def _padding(stream: Stream) -> Bytes:
    """A mask of the bits of `tdata` that belong to no field."""
    bits = np.ones(stream.width, np.uint8)
    for field, offset in zip(stream.fields, stream.offsets, strict=True):
        bits[offset : offset + field.width] = 0
    return np.packbits(bits, bitorder="little")
