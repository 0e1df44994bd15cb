import pytest

from despread.hdl.cores.all_lag import terms
from despread.papers import all_lag

SIMULATED = {
    all_lag.recursions: ["3999 of 3999 values equal"] * 3,
    all_lag.readouts: [f"{count} of {count} values equal" for count in (3, 93, 93, 465)],
    all_lag.acquisition: ["31 against 61"],
    all_lag.data_modulation: ["62 of 62 cases; even alone 52"],
    all_lag.multipath: ["376, -232, 88 at lags 4, 6, 11"],
    all_lag.peak_motion: ["moves by -1", "at lag 12", "31, 62, 93"],
}


@pytest.mark.parametrize("experiment", [all_lag.recursions, all_lag.multipath, all_lag.peak_motion])
def test_the_short_experiments(experiment):
    claims = [(claim.status, claim.ours) for claim in experiment(None)]
    assert claims == [("reproduced", figure) for figure in SIMULATED[experiment]]


def test_adding_the_oldest_sample_in_place_of_subtracting_it_fails(cli, monkeypatch):
    monkeypatch.setattr(terms.Series, "odd", True)
    outcome = cli("reproduce all-lag")
    assert outcome.status == 1
    assert "differs from its model" in outcome.err


@pytest.mark.full
def test_each_claims_status_and_figure(cli, tmp_path):
    result = cli("reproduce all-lag --output figures --json").json
    assert [(claim["status"], claim["ours"]) for claim in result["claims"]] == [
        *(("reproduced", figure) for figures in SIMULATED.values() for figure in figures),
        ("reproduced", "N^1.09: 407, 887, 1884"),
        ("differs", "N^1.51: 355, 1082, 3384"),
        ("reproduced", "M^0.92: 550, 1094, 2005"),
        ("reproduced", "1.48 times: 887 and a block RAM, against 599"),
    ]
    assert [row[:3] for row in result["tables"][0]["rows"]] == [
        [7, 72, 181],
        [15, 136, 210],
        [31, 279, 407],
        [63, 599, 887],
    ]
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["multipath.png", "peaks.png"]
