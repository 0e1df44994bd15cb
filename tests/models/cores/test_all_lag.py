import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from despread import AllLag, InputError, Matched, chips

from support.all_lag import definition, specs, vector


@pytest.mark.filterwarnings("ignore:the last (frame|readout)")  # the samples end within a period
@settings(max_examples=150)
@given(specs(), st.integers(0, 2**32), st.booleans())
def test_the_model_equals_the_definition(spec, seed, extreme):
    rng = np.random.default_rng(seed)
    rows = spec.input.random(rng, 3 * spec.length + 3)
    if extreme:
        field = spec.input.fields[0]
        rows = rng.choice([field.low, field.high], rows.shape)
    assert np.array_equal(spec.model(rows), definition(spec, rows))


@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("code", ["sine:256,3,32767", "sine:300,7,32767"], ids=["matrix", "transform"])
def test_long_codes_are_exact_at_the_widest_words(code, parity):
    spec = AllLag(code=code, width=24, parity=parity, readout="bank")
    samples = np.where(chips(code) < 0, 2**23 - 1, -(2**23))
    expected = vector(samples.tolist(), chips(code).tolist(), len(samples) - 1, "fixed", parity)
    assert spec.model(samples).tolist() == [expected]


@pytest.mark.parametrize("width", [19, 20, 21])
def test_sums_are_exact_on_both_sides_of_single_precision(width):
    code = chips("mseq:6,5")
    rng, top = np.random.default_rng(width), 2 ** (width - 1)
    samples = np.tile(code, 20) * (top - rng.integers(1, 9, 20 * len(code)))
    expected = [samples[n - 62 : n + 1] @ code for n in range(62, len(samples))]
    assert AllLag(code="mseq:6,5", width=width).model(samples)[62:, 0].tolist() == expected


def test_the_longest_code_is_exact():
    code = np.random.default_rng(0).choice([-32767, 32767], 16384)
    spec = AllLag(code=code, width=24, architecture="folded", readout="frame")
    samples = np.where(code < 0, 2**23 - 1, -(2**23))
    outputs = spec.model(samples)[:, 0]
    assert [outputs[m] for m in (0, 1, 16383)] == [samples @ np.roll(code, m) for m in (0, 1, 16383)]


@pytest.mark.parametrize(
    ("options", "width"),
    [
        ({"code": "mseq:6,5", "width": 4}, 10),
        ({"code": "bits:1111", "width": 4}, 6),  # -32 fits
        ({"code": "bits:0000", "width": 4}, 7),  # +32 does not
        ({"code": "bits:1111", "width": 1}, 4),
        ({"code": "bits:1111", "width": 4, "programmable": True}, 7),
    ],
)
def test_outputs_are_just_wide_enough(options, width):
    assert {field.width for field in AllLag(**options).output.fields} == {width}


def test_a_new_code_starts_from_an_empty_history():
    samples = np.random.default_rng(1).integers(-8, 8, 20)
    model = AllLag(code="barker:7", width=4, form="rotating", programmable=True).start()
    model.feed(samples[:9])
    model.control("reference", chips("mseq:3,2"))
    assert np.array_equal(
        model.feed(samples), AllLag(code="mseq:3,2", width=4, form="rotating").model(samples)
    )


def test_fields_are_even_then_odd_and_i_before_q():
    spec = AllLag(code="bits:10", width=2, parity="both", complex=True)
    names = "even0_i even0_q even1_i even1_q odd0_i odd0_q odd1_i odd1_q"
    assert [field.name for field in spec.output.fields] == names.split()


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        ({"form": "rotating", "parity": "odd"}, "--form fixed"),
        ({"lags": 8}, "--lags 7"),
        ({"first_lag": 7}, "only 7 lags, from 0"),
        ({"every": 3}, "--readout bank"),
        ({"threshold": 3}, "--readout peak"),
        ({"threshold": 300, "readout": "peak"}, "use --threshold 127"),
        ({"units": 2}, "--architecture folded"),
        ({"reference_width": 4}, "--programmable"),
        ({"code": "sine:8,1,7", "programmable": True, "reference_width": 2}, "--reference-width 4"),
        ({"code": "bits:1"}, "at least two"),
        ({"code": "mseq:8,4,3,2", "architecture": "direct"}, "--architecture recursive"),
        ({"code": "golay:a8192", "readout": "peak"}, "--architecture folded"),
        ({"code": "golay:a4096"}, "use --readout frame"),
        ({"code": "golay:a8192", "samples_per_chip": 4096}, "at most 16384"),
    ],
)
def test_impossible_options_are_refused_with_the_fix(options, fix):
    with pytest.raises(InputError, match=fix):
        AllLag(**{"code": "barker:7", "width": 4} | options)


@pytest.mark.parametrize(
    ("code", "gain_db"), [("barker:13", 11.14), ("sine:32,1,7", 12.05), ("ls:4,16,15,0", 18.06)]
)
def test_the_processing_gain_is_that_of_the_matched_filter(code, gain_db):
    gains = [kind(code=code, width=4).info()["processing_gain_db"] for kind in (AllLag, Matched)]
    assert gains == [gain_db, gain_db]
