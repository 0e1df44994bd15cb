import pytest

from despread import Ls
from despread.hdl.cores.network import ram
from despread.papers import ls
from despread.papers.ls import counted

ERRATUM = ("erratum", "W0 = 63 gives 1087 and 1086; W0 = 255 gives 1279 and 1278")


@pytest.mark.parametrize(("size", "length", "gap"), [(4, 8, 5), (8, 16, 15)])
def test_the_formulas_of_table_1_hold_at_other_sizes(size, length, gap):
    code, stages = f"ls:{size},{length},{gap},1", length.bit_length() - 1
    velsc, direct = (counted(Ls(code=code, method=method, sharing=False)) for method in ("velsc", "direct"))
    elsc = counted(Ls(code=f"{code},{'01' * (size // 4)}", method="elsc", sharing=False))
    assert velsc == (2 * stages + size - 1, size * length + gap - 1)
    assert direct == (size * length - 1, size * length + gap - 1)
    assert elsc[0] == 4 * stages + size - 1


@pytest.mark.full
def test_the_examples_gap_is_a_slip():
    assert [(claim.status, claim.ours) for claim in ls.erratum(None)] == [ERRATUM]


@pytest.mark.full
def test_each_claims_status_and_figure(cli, tmp_path):
    result = cli("reproduce ls --json --output plots").json
    family = [("reproduced", "40912 of 40912 values equal"), ("reproduced", "511, with W0 = 255")]
    assert [(claim["status"], claim["ours"]) for claim in result["claims"]] == [
        *family,  # VELSC
        *family,  # ELSC
        ("reproduced", "1023"),
        ("differs", "1278"),
        ("calibrated", "35"),
        ("calibrated", "2556"),
        ("reproduced", "19"),
        ("reproduced", "1278"),
        ERRATUM,
    ]
    assert [row[1:3] for row in result["tables"][0]["rows"][3:]] == [[33, 2172], [25, 1534]]
    assert (tmp_path / "plots" / "ls-zero-correlation-zone.png").stat().st_size > 10_000


@pytest.mark.full
def test_a_wrong_sign_behind_the_delay_lines_fails(cli, monkeypatch):
    masked = ram._masked
    monkeypatch.setattr(ram, "_masked", lambda value, keep: -masked(value, keep))
    outcome = cli("reproduce ls")
    assert outcome.status == 1
    assert "differs from its model" in outcome.err
