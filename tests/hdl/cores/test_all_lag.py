import numpy as np
import pytest
from amaranth.hdl import Fragment
from hypothesis import given, settings

from despread import AllLag, Bench, Traffic, chips, simulate, verilog
from despread.hdl.cores.all_lag.pairs import paired_lags
from despread.hdl.pipeline import pipeline

from forms import Form
from support.all_lag import definition, specs
from support.ordeal import ordeal
from support.sweeps import sweep


def check(spec):
    form = Form(spec, transfers=2 * spec.length + 4)
    assert ordeal(form, "amaranth", Traffic(gaps=0.2, stalls=0.2, seed=spec.length)) > 0


@sweep(40)
@given(specs(longest=5))
def test_any_options_give_hardware_that_equals_the_model(spec):
    check(spec)


@pytest.mark.full
@settings(max_examples=300)
@given(specs())
def test_many_more_options(spec):
    check(spec)


@pytest.mark.parametrize("architecture", ["recursive", "folded", "direct"])
@pytest.mark.parametrize("options", [{"parity": "both"}, {"form": "rotating"}], ids=["fixed", "rotating"])
def test_the_worst_inputs_do_not_wrap(options, architecture):
    spec = AllLag(code="bits:1110", width=4, architecture=architecture, **options)
    signs = np.array([[int(bit) for bit in f"{pattern:04b}"] for pattern in range(16)]).reshape(-1, 1)
    rows = np.where(signs, 7, -8)
    assert np.array_equal(simulate(spec, rows, "amaranth").outputs, definition(spec, rows))


@pytest.mark.parametrize("form", ["fixed", "rotating"])
def test_the_most_negative_sample_negates_to_plus_8(form):
    outputs = simulate(AllLag(code="bits:00", width=4, form=form), [-8, -8], "amaranth").outputs
    assert outputs.tolist() == [[8, 8], [16, 16]]


@pytest.mark.parametrize("architecture", ["recursive", "folded", "direct"])
@pytest.mark.parametrize("form", ["fixed", "rotating"])
def test_a_code_with_no_negative_chip(form, architecture):
    spec = AllLag(code="chips:1,3", width=4, form=form, architecture=architecture)
    assert simulate(spec, [2, 5], "amaranth").outputs[-1].tolist() == [17, 11]


@pytest.mark.parametrize("code", ["mseq:4,1", "bits:0001011", "bits:1110100", "bits:11", "bits:00"])
@pytest.mark.parametrize("options", [{"width": 3, "first_lag": 1}, {"width": 1, "complex": True}], ids=str)
def test_an_m_sequence_of_either_sign_rotates_with_no_register_for_its_chips(code, options):
    spec = AllLag(code=code, form="rotating", **options)
    assert spec.shift_and_add
    assert "reference" not in [name for _, name, _ in Fragment.get(pipeline(spec), None).subfragments]
    check(spec)


@pytest.mark.parametrize(
    ("code", "width", "options"),
    [("barker:7", 7, {"parity": "both"}), ("bits:001011", 7, {"readout": "frame"}), ("barker:7", 15, {})],
    ids=str,
)
def test_sums_one_bit_longer_than_their_tiles_work_in_pairs(code, width, options):
    spec = AllLag(code=code, width=width, **options)
    assert paired_lags(spec, spec.full_width - 1, width + 1) == range(1, 5)
    check(spec)
    peaks = np.concatenate([spec.reference, -spec.reference, np.zeros(spec.length)])[:, None]
    rows = np.where(peaks > 0, 2 ** (width - 1) - 1, -(2 ** (width - 1)))
    assert np.array_equal(simulate(spec, rows, "amaranth").outputs, definition(spec, rows))


@pytest.mark.parametrize("lag", [0, 14])
@pytest.mark.parametrize("options", [{}, {"every": 5}, {"architecture": "folded", "units": 4}], ids=str)
def test_a_peak_at_either_end_is_found_there(options, lag):
    spec = AllLag(code="mseq:4,1", width=4, form="rotating", readout="peak", **options)
    signal = np.tile(np.roll(-7 * chips("mseq:4,1"), lag), 2)
    assert simulate(spec, signal, "amaranth").outputs[-1].tolist() == [lag, -105, 1]


@pytest.mark.full
@pytest.mark.parametrize("options", [{"parity": "both"}, {"form": "rotating"}], ids=["fixed", "rotating"])
def test_the_recursion_does_not_drift_in_a_hundred_million_samples(options):
    spec = AllLag(code="mseq:4,1", width=8, readout="bank", every=997, **options)
    rng = np.random.default_rng(1)
    with Bench(spec, "compiled") as bench:
        for _ in range(100):
            bench.feed(rng.integers(-128, 128, 10**6, np.int8))
        bench.finish()
    assert (bench.inputs, bench.outputs, bench.mismatches) == (10**8, 10**8 // 997, 0)


@pytest.mark.full
def test_a_folded_code_of_thousands_of_chips():
    spec = AllLag(
        code="mseq:12,6,4,1", width=2, form="rotating", architecture="folded", units=4, readout="peak"
    )
    signal = np.roll(chips(spec.code), 4094)
    assert simulate(spec, signal, "compiled").outputs.tolist() == [[4094, 4095, 1]]


@pytest.mark.full
@pytest.mark.parametrize(
    "options",
    [
        {"code": "golay:a4096", "form": "rotating"},
        {"code": "golay:a8192", "samples_per_chip": 2, "architecture": "folded", "readout": "frame"},
    ],
    ids=["recursive", "folded"],
)
def test_the_longest_codes_export(options):
    assert "endmodule" in verilog(AllLag(width=1, **{"readout": "serial"} | options))
