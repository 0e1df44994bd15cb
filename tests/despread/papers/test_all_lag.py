import pytest


@pytest.mark.full
def test_the_papers_results_hold(cli, tmp_path):
    result = cli("reproduce all-lag --output figures --json").json
    assert [claim["holds"] for claim in result["claims"]] == [True] * 13
    assert [row[0] for row in result["tables"][0]["rows"]] == [7, 15, 31, 63, 127]
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["multipath.png", "peaks.png"]
