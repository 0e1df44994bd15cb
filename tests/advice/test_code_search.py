"""Refusals of the two search cores."""

import numpy as np
import pytest

from despread import GpsAcquire


@pytest.mark.advice("models/cores/code_search/*.py")
def test_code_search(follow):
    follow("info gps-acquire --batch 1024", "at most 1023", "info gps-acquire --batch 1023")
    follow("info code-search --code barker:3", "--code barker:13")
    good = "info code-search --code gold:5,0-3 --chip-rate 10kHz"
    follow(f"{good} --code-number 4", "use 0 to 3", f"{good} --code-number 3")
    follow(f"{good} --doppler -5kHz", "at most 4999.4 either way", f"{good} --doppler -4999.4")
    follow(f"{good} --sample-rate 48k", "--chip-rate 24000")

    np.save("x.npy", np.ones((62, 2), int))
    run = "sim code-search --code gold:5,0-3 --periods 1 --programmable --input x.npy"
    run += " --backend model --output y.csv --set"
    follow(f"{run} reference=barker:13", "31 chips", f"{run} reference=mseq:5,3")
    follow(f"{run} reference=sine:31,1,7", "of +1 or -1", f"{run} reference={'1,-1,' * 15}1")
    follow(f"{run} search=4,0,1", "from 0 to 3", f"{run} search=3,1kHz,1")


@pytest.mark.advice("models/cores/gps_acquire.py")
def test_gps_acquire(follow):
    spec, rows = GpsAcquire(degree=5), np.ones((62, 2), int)
    for prn in (0, 33):
        follow(lambda prn=prn: spec.search(prn, 0, 1), "use 1 to 32", lambda: spec.search(32, 0, 1))
    for periods in (0, 129):
        follow(lambda n=periods: spec.search(1, 0, n), "from 1 to 128", lambda: spec.search(1, 0, 128))
    follow(lambda: spec.search(1, -3e5, 1), "at most 250000", lambda: spec.search(1, -250000, 1))
    follow(lambda: spec.sums(rows, [1, 33], 0), "use 1 to 32", lambda: spec.sums(rows, [1, 32], 0))
    assert spec.search(32, 1000, 128) == [32, 128, 128]
