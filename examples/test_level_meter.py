"""A core inside an Amaranth design of your own, with its pytest suite.

pytest examples/test_level_meter.py
"""

from typing import Any

import numpy as np
import pytest
from amaranth import Module
from amaranth.back import verilog
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from despread import Cic, Traffic, build, simulate


class LevelMeter(wiring.Component):  # type: ignore[misc]
    """The largest magnitude so far in the audio of a PDM microphone, which gives a bit at each `strobe`."""

    def __init__(self, decimator: Cic) -> None:
        self.decimator = decimator
        super().__init__({"pdm": In(1), "strobe": In(1), "peak": Out(decimator.output.fields[0].width)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = build(self.decimator)
        m.d.comb += [core.i.payload.x.eq(self.pdm), core.i.valid.eq(self.strobe)]
        if not self.decimator.free_running:  # or else `ready` is the constant 1
            m.d.comb += core.o.ready.eq(1)
        with m.If(core.o.valid & (abs(core.o.payload.y) > self.peak)):
            m.d.sync += self.peak.eq(abs(core.o.payload.y))
        return m


@pytest.fixture(params=[False, True], ids=["back-pressure", "free-running"])
def decimator(request: pytest.FixtureRequest) -> Cic:
    return Cic(order=3, rate=16, width=1, free_running=request.param)


BITS = np.random.default_rng(0).integers(0, 2, 320)


def test_the_peak_is_the_models(decimator: Cic) -> None:
    meter = LevelMeter(decimator)

    async def bench(ctx: Any) -> None:
        ctx.set(meter.strobe, 1)
        for bit in BITS.tolist():
            ctx.set(meter.pdm, bit)
            await ctx.tick()
        ctx.set(meter.strobe, 0)
        await ctx.tick().repeat(decimator.latency + 1)
        assert ctx.get(meter.peak) == abs(decimator.model(BITS)).max()

    simulator = Simulator(meter)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def test_the_core_alone_bears_gaps(decimator: Cic) -> None:
    """`simulate` raises at the first transfer that differs from the model in value or cycle."""
    assert len(simulate(decimator, BITS, "amaranth", traffic=Traffic(0.5)).outputs) == 20


def test_it_converts_to_verilog(decimator: Cic) -> None:
    assert "module level_meter(" in verilog.convert(LevelMeter(decimator), name="level_meter")
