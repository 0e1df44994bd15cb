"""A design's ports in every clock of a run in Amaranth's simulator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth import Value
from amaranth.sim import Simulator

from despread.hdl.shell import build
from despread.models.errors import MismatchError
from despread.models.ports import Port
from despread.models.spec import Lanes, Spec
from manual.designs import Scene

STALL = 2  # the clocks for which an output is held back
_AFTERWARDS = 16  # the clocks that are recorded after the last output


@dataclass(frozen=True)
class State:
    """One stream in one clock. `values` are those of its port's `payload`."""

    valid: bool
    ready: bool
    values: tuple[int, ...]


@dataclass(frozen=True)
class Recording:
    """Each port's state in each clock from reset, and for each output the last input that it needs."""

    states: Mapping[str, Sequence[State]]
    needs: Sequence[int]

    def transfers(self, port: Port) -> list[int]:
        """The clocks in which a port made its transfers."""
        return [clock for clock, state in enumerate(self.states[port.name]) if state.valid and state.ready]


def record(spec: Spec, scene: Scene) -> Recording:
    """Play a scene at full speed. Raises `MismatchError` if its outputs are not the model's."""
    settings, outputs = scene.settings, scene.output + scene.further + 1
    stalled = scene.output + 1 if scene.stall else None
    rows, engine = Lanes(spec.input).group(scene.samples), spec.engine()
    for name, values in settings.items():
        engine.control(name, np.array(values))
    expected = engine.feed(rows)

    offers = [(name, list(values)) for name, values in settings.items()]
    offers += [(spec.ports.input.name, row) for row in rows.tolist()]
    clocks = len(settings) + int(expected.needs[outputs - 1]) * spec.interval + spec.latency + spec.spread
    recording = Recording(_run(spec, offers, clocks + STALL + _AFTERWARDS, stalled), expected.needs.tolist())

    port, fields = spec.ports.output, len(spec.output.fields)
    got = [list(recording.states[port.name][clock].values[:fields]) for clock in recording.transfers(port)]
    if got[:outputs] != expected.values[:outputs].tolist():
        raise MismatchError(f"{spec.name} differs from its model")
    return recording


def _run(
    spec: Spec, offers: list[tuple[str, list[int]]], clocks: int, stalled: int | None
) -> dict[str, list[State]]:
    """Offer each transfer to its port until it is taken."""
    core = build(spec)
    states: dict[str, list[State]] = {port.name: [] for port in spec.ports}

    async def bench(ctx: Any) -> None:
        sent = received = waited = 0
        for _ in range(clocks):
            for port in spec.ports.inputs:
                stream = getattr(core, port.name)
                offered = sent < len(offers) and offers[sent][0] == port.name
                ctx.set(stream.valid, offered)
                if offered:
                    names = [field.name for field in port.payload]
                    ctx.set(stream.payload, dict(zip(names, offers[sent][1], strict=True)))
            ctx.set(core.o.ready, received != stalled or waited == STALL or not ctx.get(core.o.valid))

            for port in spec.ports:
                stream = getattr(core, port.name)
                values = tuple(ctx.get(Value.cast(stream.payload[field.name])) for field in port.payload)
                state = State(bool(ctx.get(stream.valid)), bool(ctx.get(stream.ready)), values)
                states[port.name].append(state)
                if port is spec.ports.output:
                    received += state.valid and state.ready
                    waited += not state.ready
                else:
                    sent += state.valid and state.ready
            await ctx.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return states
