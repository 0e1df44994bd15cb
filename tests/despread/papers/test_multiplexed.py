import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "ccsds_marker.py"


@pytest.mark.parametrize("backend", ["model", pytest.param("compiled", marks=pytest.mark.full)])
def test_the_ccsds_marker_is_found_at_the_predicted_rates(backend):
    example = runpy.run_path(str(EXAMPLE))
    counts = example["main"](backend)
    found, expected = counts["markers found"]
    assert abs(found - expected) < 3 * (expected * (1 - expected / example["FRAMES"])) ** 0.5
    alarms, expected = counts["false alarms"]
    assert expected > 100
    assert abs(alarms - expected) < 3 * expected**0.5


def test_info_turns_a_false_alarm_rate_into_a_threshold(cli):
    info = cli("info multiplexed --code hex:1acffc1d --false-alarm 1e-5 --bit-error-rate 0.05 --json").json
    assert (info["max_errors"], info["threshold"]) == (3, 29)
    assert info["detection_probability"] == pytest.approx(0.92619, abs=1e-5)


@pytest.mark.full
def test_the_reports_results_are_reproduced(cli, tmp_path):
    claims = cli("reproduce multiplexed --json --output plots").json["claims"]
    assert len(claims) == 11
    assert all(claim["holds"] for claim in claims)
    assert (tmp_path / "plots" / "multiplexed.png").stat().st_size > 10_000
