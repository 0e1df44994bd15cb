"""The transfers that an exported test bench plays and expects, each with its clock cycles, from the model.

reset | full speed | reset, with outputs in flight | gaps and stalls | side transfers | gaps and stalls

A core that waits for a trigger gets one after a stretch's first sample, and once in its `trigger_period`.
Behind a bus, the side transfers are writes, and every register is read before them and at the end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from despread.hdl.ports.axis import stream_ports
from despread.kit.transmission import transmission
from despread.models.codes import chips
from despread.models.codes.sets import members
from despread.models.ports import SidePort
from despread.models.settings.registers import ACCESS_LATENCY, WORD_BITS, Bus, register_map
from despread.models.spec import Spec, trigger_period
from despread.models.streams import Ints, Stream
from despread.sim.schedule import Schedule, Times, Traffic

# For each stretch of samples. They keep the vector files to megabytes and Icarus to seconds.
_MAX_INPUT_FIELDS = 1 << 18
_MAX_OUTPUT_FIELDS = 1 << 16
MAX_CLOCKS = 1 << 17

_ACCESS_SPACING = ACCESS_LATENCY + 2  # Wishbone rests for a clock after its answer


@dataclass
class Transfers:
    """One stream's transfers, as lines for `$readmemh`: `offered_taken_tag_tdata`.

    Valid rises in cycle `offered`, and the handshake is in cycle `taken`. An output's tag is
    `tuser << 1 | tlast`.
    """

    stream: Stream
    lines: list[str] = field(default_factory=list)

    def add(self, rows: Ints, times: Times, tags: Ints | None = None) -> None:
        tags = np.zeros(len(rows), np.int64) if tags is None else tags
        data = self.stream.pack(rows)[:, ::-1]
        for offered, taken, tag, tdata in zip(times.offered, times.taken, tags, data, strict=True):
            self.lines.append(f"{offered:08x}_{taken:08x}_{tag:08x}_{tdata.tobytes().hex()}\n")


class Accesses:
    """A processor's reads and writes, as transfers that are offered, and taken with their answer.

    The tag is `offset << 1 | is_write`, and the data is the word that is written or expected.
    """

    def __init__(self, spec: Spec) -> None:
        self.transfers = Transfers(Stream.of("word", WORD_BITS, signed=False))
        self.last_answer = 0
        self._output = spec.output
        self._registers = register_map(spec)
        self._next = 0
        self.reset()

    def reset(self) -> None:
        self._values = {each.name: list(each.initial) for each in self._registers}

    def count(self, inputs: int, outputs: Ints) -> None:
        """Let the counts and the status follow these transfers."""
        registers = self._registers
        self._values[registers.inputs.name][0] += inputs
        self._values[registers.outputs.name][0] += len(outputs)
        for each in registers.status if len(outputs) else ():
            self._values[each.name] = [int(outputs[-1, self._output.column(each.field.name)])]

    def read_all(self, cycle: int) -> None:
        """From this cycle on, write where that does nothing, and then read each word and one beyond."""
        self._next = max(self._next, cycle)
        for offset in (self._registers.identity.offset, self._registers.end):
            self._add(offset, (1 << WORD_BITS) - 1, write=True)
        for each in self._registers:
            for offset, word in zip(each.offsets, each.pack(self._values[each.name]), strict=True):
                self._add(offset, word)
        self._add(self._registers.end, 0)

    def write(self, name: str, row: Ints, cycle: int) -> None:
        self._next = max(self._next, cycle)
        (setting,) = (each for each in self._registers.settings if each.name == name)
        self._values[name] = row.tolist()
        for offset, word in zip(setting.offsets, setting.pack(self._values[name]), strict=True):
            self._add(offset, word, write=True)

    def _add(self, offset: int, word: int, *, write: bool = False) -> None:
        self.last_answer = self._next + ACCESS_LATENCY
        times = Times(np.array([self._next]), np.array([self.last_answer]))
        self.transfers.add(np.array([[word]]), times, np.array([offset << 1 | write]))
        self._next += _ACCESS_SPACING


@dataclass(frozen=True)
class Vectors:
    """The transfers by the prefix of their ports, the cycle of the second reset, and the last cycle."""

    transfers: dict[str, Transfers]
    reset: int
    cycles: int


def vectors(spec: Spec, bus: Bus | None = None) -> Vectors:
    """The same spec gives the same vectors."""
    rng = np.random.default_rng(0)
    ports = spec.ports
    transfers = {port.prefix: Transfers(port.stream) for port in stream_ports(spec, bus)}
    accesses = Accesses(spec) if bus else None
    if bus and accesses:
        transfers[bus.prefix] = accesses.transfers

    def send(side: SidePort) -> None:
        row = side.stream.random(rng, 1)
        engine.control(side.name, row[0])
        if accesses:
            accesses.write(side.name, row[0], max(schedule.last_input, schedule.last_output) + 1)
            schedule.idle_until(accesses.last_answer + 1)
        else:
            transfers[side.prefix].add(row, schedule.control())

    def feed(rows: Ints, then_reset: bool) -> int:
        outputs = engine.feed(rows)
        inputs, results = schedule.samples(len(rows), outputs)
        transfers[ports.input.prefix].add(rows, Times(np.maximum(inputs.offered, start), inputs.taken))
        tags = outputs.tags
        cut = schedule.last_input + 1 + spec.latency // 2
        kept = results.taken < cut if then_reset else slice(None)
        transfers[ports.output.prefix].add(
            outputs.values[kept], Times(results.offered[kept], results.taken[kept]), tags[kept]
        )
        if accesses:
            accesses.count(len(rows), outputs.values)
        return cut

    def play(*, then_reset: bool = False) -> int:
        """Add a stretch of samples, and return the cycle in which it is cut off, if it is."""
        rows = stimulus(spec, rng)
        triggers_at = range(1, len(rows), trigger_period(spec)) if ports.triggers else ()
        *pings, rest = np.split(rows, triggers_at)
        for ping in pings:
            feed(ping, then_reset=False)
            for side in ports.triggers:
                send(side)
        cut = feed(rest, then_reset)
        if accesses and then_reset:
            accesses.reset()
        elif accesses:
            accesses.read_all(max(schedule.last_input, schedule.last_output) + 1)
        return cut

    start = 0
    engine, schedule = spec.engine(), Schedule(spec, Traffic(), rng, start)
    start = play(then_reset=True) + 1
    engine, schedule = spec.engine(), Schedule(spec, Traffic(gaps=0.25, stalls=0.25, longest=3), rng, start)
    play()
    if ports.sides:
        for side in ports.sides:
            send(side)
        play()
    end = max(schedule.last_input, schedule.last_output) + spec.latency + spec.spread + 8
    return Vectors(transfers, start - 1, max(end, accesses.last_answer + 1) if accesses else end)


def stimulus(spec: Spec, rng: np.random.Generator) -> Ints:
    """Noise, runs at both ends of the range, and a correlator's code with either sign."""
    if (known := spec.known_inputs(rng)) is not None:
        return known
    stream = spec.input
    if (sent := transmission(spec, rng, _MAX_INPUT_FIELDS // len(stream.fields))) is not None:
        return sent
    text = spec.parameters.get("code")  # it may be a set of codes
    code = np.asarray(chips(members(text)[0]) if text else [], np.int64)
    code = np.repeat(code, spec.parameters.get("samples_per_chip", 1))
    period = math.ceil(1 / spec.output_rate)  # inputs per output
    wanted = max(256, 32 * period, 5 * len(code) // stream.lanes) * stream.channels
    allowed = min(
        _MAX_INPUT_FIELDS // len(stream.fields),
        _MAX_OUTPUT_FIELDS // (len(spec.output.fields) * spec.output_rate),
        MAX_CLOCKS // spec.interval,
    )
    rows = stream.random(rng, max(min(wanted, allowed), period * stream.channels + 1, 8))

    low, high = stream.fields[0].low, stream.fields[0].high
    count = len(rows) // 16
    rows[-3 * count or len(rows) :][: 2 * count] = np.repeat([low, high], count)[:, None]
    samples = rows[:: stream.channels].reshape(-1, len(stream.fields) // stream.lanes).copy()
    burst = np.concatenate([code, -code])[: len(samples) // 2]
    samples[3 : 3 + len(burst)] = np.select([burst > 0, burst < 0], [high, low])[:, None]
    rows[:: stream.channels] = samples.reshape(-1, len(stream.fields))
    return rows
