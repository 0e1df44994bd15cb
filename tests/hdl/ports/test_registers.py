"""A core with registers as a component of an Amaranth design."""

import numpy as np
from amaranth import Module, Signal
from amaranth.sim import Simulator

from despread import Cic, build, join
from despread.hdl.blocks.counters import Counter
from despread.models.settings.registers import ACCESS_LATENCY, register_map

from support.toys import Comb


def run(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


async def access(ctx, bus, register, word=None):
    """The word that is read. It comes with one clock of `ack`, after just the stated latency."""
    ctx.set(bus.adr, register.offset // 4)
    ctx.set(bus.we, word is not None)
    ctx.set(bus.dat_w, word or 0)
    ctx.set(bus.sel, 0b1111)
    acks = []
    for asking in [1] * (ACCESS_LATENCY + 2) + [0] * 5:  # a clock too long
        ctx.set(bus.cyc, asking)
        ctx.set(bus.stb, asking)
        acks.append(ctx.get(bus.ack))
        await ctx.tick()
    assert np.flatnonzero(acks).tolist() == [ACCESS_LATENCY]
    return ctx.get(bus.dat_r)


def test_it_joins_other_cores_and_takes_a_setting():
    first, second = Cic(order=2, rate=8, width=4, programmable=True), Comb(width=12)
    m = Module()
    m.submodules.first = wrapped = build(first, registers="wishbone")
    m.submodules.second = bare = build(second)
    join(m, wrapped, bare)
    registers, samples, outputs = register_map(first), np.arange(60) % 13 - 6, []

    async def bench(ctx):
        ctx.set(bare.o.ready, 1)
        await access(ctx, wrapped.bus, registers.settings[0], 3)
        for sample in [*samples, *[None] * 40]:
            ctx.set(wrapped.i.valid, sample is not None)
            ctx.set(wrapped.i.payload.x, int(sample or 0))
            outputs.extend([ctx.get(bare.o.payload.y)] * ctx.get(bare.o.valid))
            await ctx.tick()
        assert await access(ctx, wrapped.bus, registers.outputs) == 20

    run(m, bench)
    model = first.start()
    model.control("rate", [3])
    assert outputs == second.model(model.feed(samples))[:, 0].tolist()


def test_a_sample_that_is_ignored_is_not_counted_and_sets_overrun():
    spec = Comb(pace=3, free_running=True)
    core, registers = build(spec, registers="wishbone"), register_map(spec)

    async def bench(ctx):
        assert await access(ctx, core.bus, registers.overrun) == 0
        ctx.set(core.i.valid, 1)
        await ctx.tick().repeat(12)
        ctx.set(core.i.valid, 0)
        assert await access(ctx, core.bus, registers.overrun) == 1 == ctx.get(core.overrun)
        assert await access(ctx, core.bus, registers.inputs) == 4
        assert await access(ctx, core.bus, registers.outputs) == 4

    run(core, bench)


def test_the_counter_in_digits_is_right_in_every_clock_and_wraps():
    event, events = Signal(), np.random.default_rng(0).random(5000) < 0.9
    counter, counts = Counter(event, 12), []

    async def bench(ctx):
        for each in events:
            ctx.set(event, bool(each))
            counts.append(ctx.get(counter.count))
            await ctx.tick()

    run(counter, bench)
    assert counts[counter.latency :] == (np.cumsum(events) % 4096)[: -counter.latency].tolist()
