"""The refusals of `demod --code`."""

import numpy as np
import pytest

from support.direct_sequence import Spread


@pytest.mark.advice("despread/tasks/demodulation/spread/*.py")
def test_demod(follow):
    np.save("x.npy", Spread("barker:11", 40, eb_n0_db=20).samples())
    np.save("flat.npy", np.ones(4000))
    demod = "demod x.npy --sample-rate 44k --baud 1k --code barker:11"
    follow(f"{demod} --code gps:1-3", "such as --code gps:1", f"{demod} --code gps:1 --baud 10")
    follow(f"{demod} --code barker:5", "such as --code barker:11")
    follow(f"{demod} --code gold:7,3", "samples per chip, and needs 1 to 40000; check --code", demod)
    follow(f"{demod} --baud 0.01", "give the symbols per second", demod)
    follow(f"{demod} --modulation qpsk", "use --modulation bpsk", f"{demod} --modulation bpsk")
    follow(f"{demod} --roll-off 0.3", "has no --roll-off; leave it out", demod)
    follow(f"{demod} --tones 1200,2200", "has no --tones; leave it out", demod)
    follow(f"{demod} --timing-bandwidth 0.08", "such as --timing-bandwidth 0.01")
    follow(demod.replace("x.npy", "flat.npy"), "name another capture", demod)
