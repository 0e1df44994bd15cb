"""A side transfer keeps its place among the samples, all the way to a later stage."""

import numpy as np
import pytest

from despread import Bench, Chain, Cic, MismatchError, Traffic
from despread.hdl import chains
from despread.hdl.ports.axis import port_widths

from support.toys import Comb


def cic(width, **options):
    return Cic(order=1, rate=4, width=width, programmable=True, **options)


CHAINS = {
    "two rates": Chain(cic(4), cic(6)),
    "free-running": Chain(cic(4), cic(6), free_running=True),
    "three stages": Chain(Comb(clearable=True), Comb(width=6, keep=2), Comb(width=8, clearable=True)),
    "behind an interval": Chain(Comb(clearable=True, pace=3), Comb(width=6, clearable=True)),
    "with an interval": Chain(Comb(clearable=True), Comb(width=6, clearable=True, pace=3)),
    # Its outputs are further apart than its latency, so the shell stalls it by closing its inputs.
    "sparse": Chain(Comb(clearable=True, keep=9), Comb(width=6, clearable=True, pace=2)),
}


@pytest.mark.parametrize("traffic", [Traffic(), Traffic(0.3, 0.5, seed=1)], ids=["full speed", "rough"])
@pytest.mark.parametrize("name", CHAINS)
def test_side_transfers_land_on_the_model_s_sample(name, traffic):
    spec, rng = CHAINS[name], np.random.default_rng(0)
    with Bench(spec, "amaranth", traffic=traffic) as bench:
        for _ in range(50):
            side = spec.ports.sides[rng.integers(2)]
            bench.control(side.numbered_name, side.stream.random(rng, 1)[0])
            bench.feed(rng.integers(-8, 8, rng.integers(12)))
        bench.finish()
    bench.check()
    assert bench.outputs > 15


def test_side_streams_that_clash_have_ports_of_their_own():
    inputs, _ = port_widths(CHAINS["two rates"])
    data = [name for name in inputs if name.endswith("_tdata")]
    assert data == ["s_axis_tdata", "s_axis_cic1_rate_tdata", "s_axis_cic2_rate_tdata"]


@pytest.mark.parametrize("error", [-1, 1])
def test_a_side_transfer_that_is_a_clock_out_is_caught(monkeypatch, error):
    exact = chains.SideDelay
    monkeypatch.setattr(chains, "SideDelay", lambda side, clocks: exact(side, clocks and clocks + error))
    with pytest.raises(MismatchError):
        test_side_transfers_land_on_the_model_s_sample("three stages", Traffic(gaps=0.3))


def test_a_free_running_stage_makes_the_chain_so_unless_the_chain_is_told():
    free = Chain(cic(4), cic(6), free_running=True)
    assert Chain(cic(4), cic(6).refit(free_running=True)) == free
    assert Chain(cic(4), Chain(cic(6), free_running=True)) == free
    assert not Chain(cic(4).refit(free_running=True), cic(6), free_running=False).free_running
    assert not free.refit(free_running=False).free_running
