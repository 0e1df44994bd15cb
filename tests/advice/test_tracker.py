import math

import pytest

from despread import Tracker

LINK = "info tracker --code gold:7,3"


@pytest.mark.advice("models/cores/tracker/*.py")
def test_tracker(follow):
    follow("info tracker --code barker:5", "--code barker:7")
    follow("info tracker --code barker:7 --channels 12", "--channels 4")
    follow(f"{LINK} --boc --early-late 1", "--early-late 0.25")
    follow(f"{LINK} --code-phase 130.5", "--code-phase 3.5")
    follow(f"{LINK} --pll-bandwidth 1kHz", "--pll-bandwidth 805.511811")
    follow(f"{LINK} --dll-bandwidth 0", "--dll-bandwidth 0.805511811")
    follow(f"{LINK} --max-doppler 3MHz", "--max-doppler 2046000")
    follow(f"{LINK} --max-doppler 1kHz --doppler -2kHz", "--max-doppler 2000")
    follow(f"{LINK} --carrier-frequency 1MHz", "--carrier-frequency none")
    follow(f"{LINK} --carrier-frequency 40MHz --max-doppler 200kHz", "--max-doppler 119811.8268")
    follow(f"{LINK} --sample-rate 2.6M --samples-per-chip 4", "--samples-per-chip 2.541544477")
    follow(f"{LINK} --sample-rate 48k", "--chip-rate 24000")

    spec = Tracker(code="gold:7,0-2", max_doppler=2e4)
    follow(lambda: spec.start_row(0, 3, 0, 0), "use 0 to 2", lambda: spec.start_row(0, 2, 0, 0))
    follow(lambda: spec.start_row(0, 0, 4e4, 0), "at most 20000 Hz", lambda: spec.start_row(0, 0, 2e4, 0))
    follow(lambda: spec.start_row(0, 0.5, 0, 0), "use 0 to 2", lambda: spec.start_row(0, 1, 0, 0))
    follow(lambda: spec.start_row(0, 0, 0, math.nan), "use 0 to 127", lambda: spec.start_row(0, 0, 0, 127))
