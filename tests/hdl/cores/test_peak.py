import numpy as np
import pytest
from amaranth.hdl import Fragment
from amaranth.sim import Simulator
from hypothesis import given
from hypothesis import strategies as st

from despread.hdl.pipeline import pipeline
from despread.hdl.shell import build
from despread.models.codes import chips
from despread.models.cores.matched import Matched
from despread.models.cores.multiplexed import Multiplexed
from despread.models.cores.peak import Peak, magnitude
from despread.models.streams import Stream
from despread.sim.bench import simulate
from despread.sim.schedule import Traffic

from forms import Form
from support.correlators import readout
from support.ordeal import ROUGH, ordeal
from support.sweeps import sweep


@pytest.mark.filterwarnings("ignore:the last window")
@sweep(40)
@given(
    st.sampled_from([1, 1, 2, 3, 4, 5, 8]),
    st.integers(1, 5),
    st.sampled_from([(2, True), (4, True), (6, True), (2, False), (4, False)]),
    st.booleans(),
    st.floats(0, 1),
    st.booleans(),
)
def test_the_readout_equals_its_definition(lanes, transfers, shape, complex, level, wide):
    width, signed = shape
    source = Stream.of("y", width, lanes=lanes, complex=complex, signed=signed)
    threshold = int(level * source.fields[0].high)
    spec = Peak(source=source, window=lanes * transfers, threshold=threshold, wide=wide)
    rows = source.random(np.random.default_rng(1), 60)
    values = magnitude(*rows.reshape(-1, 2).T) if complex else abs(rows).ravel()
    for traffic in (Traffic(), ROUGH):
        outputs = simulate(spec, rows, "amaranth", traffic=traffic).outputs
        assert np.array_equal(outputs, readout(values.tolist(), spec.window, threshold, wide, lanes))
    assert ordeal(Form(spec, transfers=20), "amaranth") > 0


@pytest.mark.parametrize("lanes", [1, 3, 4])
def test_a_peak_is_found_once_at_every_position_of_a_window(lanes):
    spec = Matched(code="barker:7", width=2, lanes=lanes, readout="peak", window=12, threshold=5)
    ends = [24 + 37 * position for position in range(12)]
    d = np.zeros(37 * 12, int)
    for end in ends:
        d[end - 6 : end + 1] = -chips("barker:7")
    rows = simulate(spec, d, "amaranth").outputs
    found = [
        (peak, 12 * k + index, 12 * k + first) for k, (peak, index, first, hit) in enumerate(rows) if hit
    ]
    assert found == [(7, end, end) for end in ends]


@pytest.mark.parametrize("lanes", [1, 2, 4])
def test_the_first_arrival_is_the_top_of_the_direct_path_though_an_echo_is_stronger(lanes):
    spec = Matched(
        code="barker:13", width=5, samples_per_chip=4, lanes=lanes, readout="peak", window=200, threshold=80
    )
    burst = np.repeat(chips("barker:13"), 4)
    d = np.zeros(200, int)
    d[10:62] += 3 * burst
    d[110:162] -= 9 * burst
    assert simulate(spec, d, "amaranth").outputs.tolist() == [[9 * 52, 161, 61, 1]]


@pytest.mark.parametrize("lanes", [1, 3, 8])
def test_the_blocks_along_each_search_add_up_to_the_latency(lanes):
    spec = Peak(source=Stream.of("y", 4, lanes=lanes), window=2 * lanes, threshold=3)
    _, module = Fragment.get(pipeline(spec), None).origins
    blocks = module.submodules
    for search in (blocks.strongest0, blocks.arrival0):
        assert blocks.magnitudes.latency + search.latency + blocks.release.latency == spec.latency


def output_clocks(spec, rows):
    """The clocks of the outputs, when a row enters in each clock from 0. No model has a part in it."""
    core, clocks = build(spec), []

    async def bench(ctx):
        ctx.set(core.o.ready, 1)
        for clock in range(len(rows) + 40):
            ctx.set(core.i.valid, clock < len(rows))
            for field, value in zip(spec.input.fields, rows[clock % len(rows)], strict=True):
                ctx.set(core.i.payload[field.name], int(value))
            if ctx.get(core.o.valid):
                clocks.append(clock)
            await ctx.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return clocks


@pytest.mark.parametrize("lanes", [1, 2, 3])
@pytest.mark.parametrize(("transfers", "needs"), [(1, [1, 2, 3]), (2, [2, 3, 6, 7]), (3, [3, 5, 9, 11])])
def test_a_window_takes_the_same_latency_whether_it_waited_or_not(lanes, transfers, needs):
    window = lanes * transfers
    spec = Peak(source=Stream.of("y", 4, lanes=lanes), window=window, threshold=3, wide=True)
    samples = np.zeros(4 * window, int)
    samples[[window - 1, 3 * window - 1]] = 5
    assert output_clocks(spec, samples.reshape(-1, lanes)) == [need + spec.latency for need in needs]
    assert spec.spread == 0 and spec.output_spacing(1) == np.diff(needs).min()


@pytest.mark.parametrize(("kind", "options"), [(Matched, {"width": 4}), (Multiplexed, {})])
def test_a_core_with_a_wide_peak_states_its_latency_and_spacing(kind, options):
    spec = kind(code="barker:13", samples_per_chip=2, readout="peak", **options)
    assert output_clocks(spec, np.zeros((26, 1))) == [25 + spec.latency]
    assert (spec.spread, spec.output_spacing(3)) == (0, 75)


@pytest.mark.filterwarnings("ignore:the last window")
@pytest.mark.parametrize("transfers", [1, 2, 12])
@pytest.mark.parametrize("lanes", [1, 3])
def test_series_that_wait_for_each_other_under_back_pressure(lanes, transfers):
    """The longest window lets the shell do without an enable."""
    fields = Stream.of("y", 4, lanes=2 * lanes).fields
    window = lanes * transfers
    spec = Peak(source=Stream(fields, lanes), window=window, threshold=3, series=("a", "b"), wide=True)
    values = np.random.default_rng(3).integers(0, 8, (30, window, 2))
    values[:, 1:-1] = 0
    values[::2, 0] //= 3
    values[-1] = 0
    outputs = simulate(spec, values.reshape(-1, 2 * lanes), "amaranth", traffic=Traffic(0.2, 0.7, 20)).outputs
    expected = [readout(series.tolist(), window, 3, True, lanes) for series in values.reshape(-1, 2).T]
    assert np.array_equal(outputs, np.hstack(expected))
