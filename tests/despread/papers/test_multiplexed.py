import runpy
from pathlib import Path

import pytest

from despread.hdl.cores.multiplexed import counting, ring
from despread.papers import multiplexed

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
def test_the_peak_is_seen_in_the_correlators_themselves(monkeypatch):
    claim, table = multiplexed.peak_correlator(None)
    assert (claim.status, claim.ours) == ("reproduced", "4, 1, 2, 3")
    assert table.rows[0] == (1, 136, 139, 139, 255)

    # Correlators that are wired in another order move it.
    def reversed_set(*wiring):
        correlators = ring.CorrelatorSet(*wiring)
        correlators.counts.reverse()
        return correlators

    monkeypatch.setattr(multiplexed, "CorrelatorSet", reversed_set)
    claim, _ = multiplexed.peak_correlator(None)
    assert (claim.status, claim.ours) == ("differs", "1, 4, 3, 2")


@pytest.mark.full
def test_counting_disagreements_fails(cli, monkeypatch):
    ones_count = counting.OnesCount
    monkeypatch.setattr(counting, "OnesCount", lambda bits: ones_count([~bit for bit in bits]))
    outcome = cli("reproduce multiplexed")
    assert outcome.status == 1
    assert "differs from its model" in outcome.err


@pytest.mark.full
def test_each_claims_status_and_figure(cli, tmp_path):
    *simulated, routed = cli("reproduce multiplexed --json --output plots").json["claims"]
    assert [(claim["status"], claim["ours"]) for claim in simulated] == [
        *[("reproduced", "1276 of 1276 values equal")] * 5,
        ("reproduced", "264 bits in 66 shifts of each signal register"),
        ("reproduced", "4 against 16"),
        ("reproduced", "4, 1, 2, 3"),
        ("reproduced", "25 and 25 bits flagged, 25 by both"),
        ("reproduced", "4, 4"),
        ("reproduced", "4, 4, 4"),
        ("reproduced", "-1, and -25 to 13 in the first period"),
        ("reproduced", "63, 133, 187, 255, 191, 123, 67"),
    ]
    # Any new name in the Verilog moves the placement, and this ratio of two clocks by up to a tenth.
    gain = float(routed["ours"])
    assert 3.3 < gain < 4.1 and routed["status"] == ("reproduced" if gain >= 3.6 else "differs")
    assert (tmp_path / "plots" / "multiplexed.png").stat().st_size > 10_000
