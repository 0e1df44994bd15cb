import numpy as np
import pytest
from amaranth import Module
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.sim import Simulator

from despread import AllLag, Traffic, build, simulate

from support.toys import Comb


def run(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def test_cores_whose_fields_match_connect_directly_and_need_no_reset():
    specs = Comb(), AllLag(code="barker:5", width=6, form="rotating")
    m = Module()
    m.submodules += (cores := [build(spec) for spec in specs])
    wiring.connect(m, cores[0].o, cores[1].i)
    samples, seen = np.random.default_rng(0).integers(-8, 8, 30).tolist(), []

    async def bench(ctx):
        ctx.set(cores[1].o.ready, 1)
        for sample in [*samples, *[None] * 20]:
            ctx.set(cores[0].i.valid, sample is not None)
            ctx.set(cores[0].i.payload.x, sample or 0)
            if ctx.get(cores[1].o.valid):
                seen.append(ctx.get(cores[1].o.payload.r2))
            await ctx.tick()

    run(m, bench)
    assert seen == specs[1].model(specs[0].model(samples))[:, 2].tolist()


@pytest.mark.parametrize(("spacing", "overrun"), [(3, 0), (2, 1)])
def test_a_sample_that_comes_too_soon_sets_overrun_for_good(spacing, overrun):
    core = build(Comb(pace=3, free_running=True))

    async def bench(ctx):
        for clock in range(20):
            ctx.set(core.i.valid, clock in (0, spacing))
            await ctx.tick()
        assert ctx.get(core.overrun) == overrun

    run(core, bench)


@pytest.mark.parametrize(("keep", "stalls"), [(3, True), (4, False)])
def test_a_pipeline_needs_no_enable_once_its_outputs_are_further_apart_than_its_latency(keep, stalls):
    spec, samples = Comb(keep=keep), np.random.default_rng(0).integers(-8, 8, 400)
    assert spec.latency == 3
    assert ("\\run\n" in rtlil.convert(build(spec))) == stalls
    for traffic in (Traffic(stalls=0.7), Traffic(0.2, 0.5)):
        outputs = simulate(spec, samples, "amaranth", traffic=traffic).outputs
        assert np.array_equal(outputs, spec.model(samples))


@pytest.mark.parametrize("rounding", ["even", "truncate"])
@pytest.mark.parametrize("shift", [None, 0, 1, 3, 5])
def test_scaling_in_hardware_for_every_value(shift, rounding):
    samples = np.array([[new, old] for new in range(-8, 8) for old in (-8, 7)]).ravel()
    spec = Comb(depth=1, out_width=3, shift=shift, rounding=rounding)
    assert np.array_equal(simulate(spec, samples, "amaranth").outputs, spec.model(samples))
