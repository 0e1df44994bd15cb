import re

import numpy as np
import pytest

from despread.cli import main
from despread.commands.core_flags import spec_from_words

DETECTOR = "info multiplexed --code hex:1acffc1d --readout detect --lanes"


def test_every_field_of_a_byte_wide_detector_is_shown(cli):
    assert re.findall(r"hit(\d) +\[(\d+):", cli(f"{DETECTOR} 8").out) == [
        (f"{k}", f"{3 * k + 1}") for k in range(8)
    ]


def test_a_long_list_of_fields_says_where_the_rest_are(cli):
    assert re.search(r"data2 .*\n \.\.\. +38 more; see --json\n data15 ", cli(f"{DETECTOR} 16").out)
    assert len(cli(f"{DETECTOR} 16 --json").json["output"]["fields"]) == 48


def test_a_figure_does_not_repeat_an_option(cli):
    assert len(re.findall("bit.error.rate", cli(f"{DETECTOR} 1").out)) == 1


def test_a_receivers_stages_have_all_their_figures(cli):
    text, info = cli("info psk-receiver").out, cli("info psk-receiver --json").json
    for stage in ("ddc", "agc", "timing", "carrier"):
        table = text.partition(f"Figures of its {stage}\n")[2].partition("\n\n")[0]
        assert all(name.replace("_", " ") in table for name in info[stage])
    assert "..." not in text


def test_a_chain_of_filters_has_figures_of_its_own(cli):
    chain = "info cic --order 3 --rate 8 --width 8 + fir --coefficients 1,2,1 --rate 2 --passband 5kHz"
    text, info = cli(f"{chain} --sample-rate 800k").out, cli(f"{chain} --sample-rate 800k --json").json
    assert info["passband"] == 0.1
    assert re.search(
        rf"Figures of the chain\n.*\n.*\n alias rejection db +{info['alias_rejection_db']}\n", text
    )


@pytest.mark.parametrize(
    "core",
    [
        "cic --order 3 --rate 8",
        "ddc --order 3 --rate 8",
        "fir --coefficients 1,2,1",
        "cic-interpolator --order 3 --rate 2",
    ],
)
def test_a_filters_plot_is_in_hertz_at_a_sample_rate(cli, tmp_path, core):
    cli(f"info {core} --width 8 --sample-rate 1M --plot {tmp_path / 'response.svg'}")
    assert "200 kHz" in (tmp_path / "response.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "core",
    [
        "cic --order 3 --rate 5 --width 8 --normalize --fir compensator",
        "ddc --order 3 --rate 8 --width 8 --frequency 0.1",
        "ddc --preset thesis-conventional",
        "fir --coefficients 9,20,9 --width 8",
        "cic-interpolator --order 3 --rate 4 --width 8",
        "retiming-cic --order 2 --rate 8 --width 8",
        "all-lag --code barker:13 --width 4",
        "matched --code barker:13 --width 4",
        "golay --code 80211ad:a32 --width 4",
        "multiplexed --code hex:1acffc1d",
    ],
)
def test_the_shift_that_is_shown_is_the_one_in_force(cli, core):
    info = cli(f"info {core} --out-width 4 --json").json
    assert info["parameters"]["shift"] is None
    assert "shift" not in cli(f"info {core} --json").json
    spec = spec_from_words(f"{core} --out-width 4".split())
    field = spec.input.fields[0]
    samples = np.random.default_rng(0).integers(field.low, field.high + 1, 13 * 256)
    same, louder = (spec.refit(shift=info["shift"] - less).model(samples) for less in (0, 1))
    assert np.array_equal(same, spec.model(samples))
    assert not np.array_equal(louder, same)


@pytest.mark.parametrize("rate", ["0", "-1"])
def test_a_plot_needs_a_positive_sample_rate(tmp_path, capsys, rate):
    words = ["info", "fir", "--coefficients", "1,1", "--width", "8", f"--sample-rate={rate}"]
    assert main([*words, "--plot", str(tmp_path / "response.png")]) == 2
    assert "give a positive number" in capsys.readouterr().err
