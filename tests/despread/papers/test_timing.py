import pytest

from despread.papers import Claim, reproduce
from despread.papers.timing import decimator


def test_the_decimators_claims_hold():
    results = [*decimator.glitch(None), *decimator.interferer(None)]
    assert [claim.holds for claim in results if isinstance(claim, Claim)] == [True] * 3


@pytest.mark.full
def test_every_claim_holds(tmp_path):
    claims, (*_, cells) = reproduce("timing", folder=tmp_path)
    assert len(claims) == 15 and [claim for claim in claims if claim.holds is not True] == []
    assert cells.rows[-1][1] == 2321 and all(row[2] for row in cells.rows)
    assert len(list(tmp_path.glob("*.png"))) == 4
