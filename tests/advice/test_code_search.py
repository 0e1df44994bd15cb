"""Refusals of the two search cores."""

import numpy as np
import pytest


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
