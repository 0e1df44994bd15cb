"""The largest designs that the limits allow, beside those in each family's own tests."""

import sys

import numpy as np
import pytest

from despread import AllLag, Chain, CodeSearch, Golay, GpsAcquire, Ls, Matched, Multiplexed, Tracker, verilog

BITS = np.random.default_rng(0).choice([-1, 1], 4096)
CODES = np.random.default_rng(0).choice([-1, 1], (256, 4096))
LARGEST = {
    "all-lag, direct": lambda: AllLag(code=BITS[:128], width=1, architecture="direct", readout="serial"),
    "all-lag, peak": lambda: AllLag(code=BITS, width=1, form="rotating", readout="peak"),
    "all-lag, loadable": lambda: AllLag(
        code=np.tile(BITS, 4), width=1, architecture="folded", programmable=True, readout="frame"
    ),
    "gps-acquire": lambda: GpsAcquire(batch=1023),
    "code-search": lambda: CodeSearch(code=CODES, boc=True, programmable=True, batch=4096),
    "tracker": lambda: Tracker(code=CODES, channels=64, width=8, samples_per_chip=64),
    "multiplexed, detect": lambda: Multiplexed(code=BITS, readout="detect"),
    "multiplexed, peak": lambda: Multiplexed(code="bits:10", samples_per_chip=2048, readout="peak"),
    "golay": lambda: Golay(code="golay:a65536", width=2, samples_per_chip=2, readout="peak"),
    "ls, longest pair": lambda: Ls(code="ls:2,32768,0,1", width=2),
    "ls, largest family": lambda: Ls(code="ls:8192,8,0,1", width=2),
    "chain": lambda: Chain(*[Matched(code="barker:5", width=4, out_width=4)] * 32),
}


@pytest.mark.full
@pytest.mark.parametrize("design", LARGEST)
def test_it_exports_at_the_default_recursion_limit(design):
    assert sys.getrecursionlimit() <= 1000
    assert "endmodule" in verilog(LARGEST[design]())
