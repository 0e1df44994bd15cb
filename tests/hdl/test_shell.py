import numpy as np
import pytest
from amaranth import ClockDomain, DomainRenamer, Module, ResetInserter, Signal
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.sim import Simulator

from despread import AllLag, Traffic, build, simulate
from despread.hdl.pipeline import fields_of

from forms import all_forms
from support.ordeal import ROUGH, ordeal, stimulus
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


@pytest.mark.parametrize("clocks", [1, 16])
def test_a_source_that_leaves_reset_first_loses_no_sample(clocks):
    spec, samples, seen = Comb(clearable=True), [1, 2, 3, 4, 5, 6, 7], []
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core = build(spec)

    async def bench(ctx):
        ctx.set(core.i.valid, 1)
        await ctx.tick().repeat(8)
        assert ctx.get(core.o.valid)
        waiting = list(samples)
        ctx.set(core.o.ready, 1)
        for clock in range(clocks + 20):
            ctx.set(domain.rst, clock < clocks)
            ctx.set(core.i.valid, bool(waiting))
            ctx.set(core.i.payload.x, waiting[0] if waiting else 0)
            assert ctx.get(core.clear.ready) == (clock >= clocks)
            if waiting and ctx.get(core.i.ready):
                del waiting[0]
            if ctx.get(core.o.valid):
                seen.append([ctx.get(core.o.payload.y)])
            await ctx.tick()

    run(m, bench)
    assert seen == spec.model(samples).tolist()


def test_a_core_runs_in_a_domain_with_no_reset():
    m = Module()
    m.domains.sync = ClockDomain()
    m.domains.bare = ClockDomain(reset_less=True)
    m.submodules.core = core = DomainRenamer("bare")(build(Comb()))

    async def bench(ctx):
        assert ctx.get(core.i.ready)

    run(m, bench)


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
    assert ("\\pipeline_enable\n" in rtlil.convert(build(spec))) == stalls
    for traffic in (Traffic(stalls=0.7), Traffic(0.2, 0.5)):
        outputs = simulate(spec, samples, "amaranth", traffic=traffic).outputs
        assert np.array_equal(outputs, spec.model(samples))


@pytest.mark.parametrize(
    ("options", "buffered"),
    [({}, "i"), ({"readout": "bank"}, "i"), ({"readout": "frame"}, "o"), ({"architecture": "direct"}, "o")],
    ids=str,
)
def test_the_buffer_lies_at_the_input_only_if_that_spares_much_of_the_core(options, buffered):
    design = rtlil.convert(build(AllLag(code="barker:13", width=4, **options)))
    assert ("\\kept_payload\n" in design, "\\buffer\n" in design) == (buffered == "i", buffered == "o")


@pytest.mark.full
@pytest.mark.parametrize("form", [form for form in all_forms() if form.flagship], ids=str)
def test_any_core_keeps_its_timing_with_the_buffer_at_its_inputs(form, monkeypatch):
    monkeypatch.setattr("despread.hdl.shell.holds_its_output", lambda *_: True)
    assert ordeal(form, "amaranth", ROUGH) > 0


@pytest.mark.parametrize("rounding", ["even", "truncate"])
@pytest.mark.parametrize("shift", [None, 0, 1, 3, 5])
def test_scaling_in_hardware_for_every_value(shift, rounding):
    samples = np.array([[new, old] for new in range(-8, 8) for old in (-8, 7)]).ravel()
    spec = Comb(depth=1, out_width=3, shift=shift, rounding=rounding)
    assert np.array_equal(simulate(spec, samples, "amaranth").outputs, spec.model(samples))


@pytest.mark.parametrize("form", [form for form in all_forms() if form.flagship], ids=str)
def test_an_inserted_reset_empties_a_stalled_core(form):
    """`ResetInserter` reaches registers, and not `ResetSignal`."""
    spec, clear = form.spec, Signal()
    core = build(spec)
    rows = spec.input.samples(stimulus(form, np.random.default_rng(0), form.transfers))
    rows, seen = rows.reshape(-1, len(spec.input.fields)), []
    expected = spec.engine().feed(rows).values.tolist()

    async def offer(ctx, taking):
        waiting = rows.tolist()
        ctx.set(core.o.ready, taking)
        for _ in range(len(rows) * spec.interval + spec.latency + spec.spread + 1):
            ctx.set(core.i.valid, bool(waiting))
            for field, value in zip(fields_of(core.i), waiting[0] if waiting else (), strict=False):
                ctx.set(field, value)
            if ctx.get(core.o.valid):
                if not taking and not ctx.get(core.i.ready):
                    return
                if taking:
                    seen.append([ctx.get(field) for field in fields_of(core.o)][: len(expected[0])])
            if waiting and ctx.get(core.i.ready):
                del waiting[0]
            await ctx.tick()

    async def bench(ctx):
        await offer(ctx, taking=False)
        await ctx.tick().repeat(2)
        assert ctx.get(core.o.valid)
        ctx.set(clear, 1)
        await ctx.tick()
        ctx.set(clear, 0)
        await offer(ctx, taking=True)

    run(ResetInserter(clear)(core), bench)
    assert seen == expected
