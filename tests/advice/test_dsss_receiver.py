import pytest


@pytest.mark.advice("models/cores/dsss_receiver/*.py")
def test_dsss_receiver(follow):
    follow("info dsss-receiver --code gold:7,3 --samples-per-chip 3.9", "--samples-per-chip 4")
    follow("info dsss-receiver --code gold:7,3 --boc --samples-per-chip 2", "--samples-per-chip 4")
