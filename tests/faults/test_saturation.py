"""A --shift that saturates is reported, with the number of values."""

import numpy as np
import pytest

from despread.commands.core_flags import spec_from_words

CORES = [
    "cic --order 2 --rate 4 --width 8",
    "cic --order 2 --rate 4 --width 8 --channels 2 --fir halfband",
    "ddc --order 2 --rate 4 --width 8",
    "ddc --order 1 --rate 1 --width 8",
    "cic-interpolator --order 2 --rate 2 --width 8",
    "retiming-cic --order 2 --rate 4 --width 8",
    "retiming-cic --order 2 --rate 4 --width 8 --form delay",
    "fir --coefficients 1,2,1 --width 8",
    "matched --code barker:7 --width 8",
    "all-lag --code mseq:3,2 --width 8",
    "all-lag --code mseq:3,2 --width 8 --readout peak --threshold 1",
]
SAMPLES = np.random.default_rng(0).integers(-128, 128, 224)


@pytest.fixture
def sim(cli):
    np.save("x.npy", SAMPLES)
    return lambda core: cli(f"sim {core} --input x.npy --output y.npy --json").json["notes"]


@pytest.mark.parametrize("core", CORES)
def test_the_values_that_do_not_fit_are_counted(sim, core):
    exact = spec_from_words(f"{core} --out-width 40 --shift 0".split()).model(SAMPLES)
    count = np.count_nonzero((exact < -32) | (exact > 31))
    assert count > 1
    note = f"{count} values saturated with --shift 0; raise it, or --out-width"
    assert [each.endswith(note) for each in sim(f"{core} --out-width 6 --shift 0")] == [True]
    assert sim(f"{core} --out-width 6") == sim(f"{core} --out-width 40 --shift 0") == []


def test_a_stage_is_named_though_the_output_shows_nothing(sim):
    (note,) = sim("fir --coefficients 1,2,1 --width 8 --out-width 6 --shift 1 + cic --order 1 --rate 8")
    assert "stage 1 (fir): " in note and "--shift 1" in note
