import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from despread.models.codes import chips
from despread.models.matched import Matched
from despread.models.peak import Peak, magnitude
from despread.models.streams import Stream
from despread.sim.bench import simulate
from despread.sim.schedule import Traffic

from forms import Form
from support.correlators import readout
from support.ordeal import ROUGH, ordeal


@settings(max_examples=40)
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
        assert np.array_equal(outputs, readout(values.tolist(), spec.window, threshold, wide))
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
