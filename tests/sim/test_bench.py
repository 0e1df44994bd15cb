import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from despread import AllLag, Bench, Chain, InputError, MismatchError, Traffic, simulate

from forms import Form
from support.ordeal import ordeal
from support.sweeps import sweep
from support.toys import Comb, ignore_the_reset

SAMPLES = np.random.default_rng(0).integers(-8, 8, 120)


@sweep(40)
@given(
    spec=st.builds(
        Comb,
        width=st.sampled_from([1, 4, 17]),
        depth=st.integers(1, 17),
        keep=st.integers(1, 3),
        pace=st.integers(1, 4),
        clearable=st.booleans(),
        framed=st.booleans(),
        free_running=st.booleans(),
        out_width=st.sampled_from([None, 2, 5]),
    ),
    traffic=st.builds(
        Traffic, st.sampled_from([0, 0.4, 1]), st.sampled_from([0, 0.4, 1]), seed=st.integers(0, 99)
    ),
)
def test_every_cycle_is_predicted(spec, traffic):
    assert ordeal(Form(spec, transfers=30), "amaranth", traffic) > 0


@pytest.mark.parametrize("backend", ["amaranth", "compiled", pytest.param("netlist", marks=pytest.mark.full)])
def test_a_chain_is_paced_by_its_slowest_stage(backend):
    chain = Chain(Comb(keep=2, depth=12), Comb(width=7, pace=5, depth=9, clearable=True, framed=True))
    assert chain.interval == 3
    assert ordeal(Form(chain), backend, rounds=2) > 0


@pytest.mark.parametrize(
    ("fault", "field"),
    [
        ("sign", "y"),
        ("late", "m_axis_tvalid"),
        ("early", "m_axis_tvalid"),
        ("lost", "m_axis_tvalid"),
        ("repeated", "m_axis_tvalid"),
        ("last", "m_axis_tlast"),
    ],
)
@pytest.mark.parametrize("traffic", [Traffic(), Traffic(0.3, 0.3)], ids=["smooth", "rough"])
@pytest.mark.parametrize("backend", ["amaranth", pytest.param("compiled", marks=pytest.mark.full)])
def test_planted_faults_are_caught(backend, traffic, fault, field):
    with pytest.raises(MismatchError, match=field):
        simulate(Comb(fault=fault, framed=True), SAMPLES, backend, traffic=traffic)


@pytest.mark.parametrize("backend", ["amaranth", "compiled", pytest.param("netlist", marks=pytest.mark.full)])
def test_a_transfer_during_a_reset_is_caught(backend, monkeypatch):
    ignore_the_reset(monkeypatch)
    with Bench(Comb(), backend) as bench:
        bench.feed(SAMPLES[:9])
        bench.reset()
    assert bench.mismatches == 2
    assert str(bench.first_mismatch) == "cycle -1: s_axis_tready is 1, and the model says 0"


def test_state_that_survives_a_reset_is_caught():
    simulate(Comb(fault="stale"), SAMPLES, "amaranth")
    with pytest.raises(MismatchError):
        ordeal(Form(Comb(fault="stale")), "amaranth")


@pytest.mark.parametrize("backend", ["amaranth", "compiled"])
def test_a_mismatch_is_located_and_the_hardware_s_outputs_are_kept(backend):
    spec = Comb(fault="sign")
    with Bench(spec, backend) as bench:
        got = np.concatenate([bench.feed([0, 0, 5, 0, 0, 0]), bench.finish()])
    assert got[:, 0].tolist() == [0, 0, -5, 0, 0, 5]
    assert bench.mismatches == 2
    assert str(bench.first_mismatch) == f"cycle {2 + spec.latency}: y is -5, and the model says 5"


def test_cycles_count_up_to_the_last_transfer():
    spec = Comb(pace=3)
    for backend in ("model", "amaranth"):
        result = simulate(spec, SAMPLES, backend)
        assert (result.inputs, result.cycles) == (120, 119 * 3 + spec.latency + 1)
        assert np.array_equal(result.outputs, spec.model(SAMPLES))


def test_a_bench_goes_on_after_draining():
    with Bench(Comb(pace=2, clearable=True), "amaranth", traffic=Traffic(0.3, 0.3)) as bench:
        for _ in range(3):
            assert len(bench.feed(SAMPLES[:9])) + len(bench.finish()) == 9
            bench.control("clear", 0)
    bench.check()


@pytest.mark.parametrize(
    "backend", ["amaranth", *(pytest.param(each, marks=pytest.mark.full) for each in ("compiled", "netlist"))]
)
def test_a_waveform_is_written(backend, tmp_path):
    simulate(Comb(), SAMPLES, backend, vcd=tmp_path / "run.vcd")
    text = (tmp_path / "run.vcd").read_text()
    assert "m_axis_tdata" in text
    assert text.count("\n#") > 2 * len(SAMPLES)
    assert [path.name for path in tmp_path.iterdir()] == ["run.vcd"]


@pytest.mark.parametrize("code", ["gps:5", pytest.param("mseq:12,6,4,1", marks=pytest.mark.full)])
def test_a_port_of_thousands_of_digits_and_fields_runs_in_python(code, tmp_path):
    spec, samples = AllLag(code=code, width=2), [1, -2, 1]
    limits = sys.get_int_max_str_digits(), sys.getrecursionlimit()
    result = simulate(spec, samples, "amaranth", vcd=tmp_path / "run.vcd")
    assert np.array_equal(result.outputs, spec.model(samples))
    assert f"wire {spec.output.width} " in (tmp_path / "run.vcd").read_text()
    assert (sys.get_int_max_str_digits(), sys.getrecursionlimit()) == limits


@pytest.mark.parametrize(
    ("samples", "words"),
    [([8], "-8 to 7"), ([0.5], "integer"), ([np.nan], "integer"), ([1j], "--complex"), ([[1, 2]], "shape")],
)
def test_samples_that_do_not_fit_are_refused(samples, words):
    with pytest.raises(InputError, match=words):
        simulate(Comb(), samples)
