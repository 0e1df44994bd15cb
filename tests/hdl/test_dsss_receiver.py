"""The receiver's hardware with codes long enough that the search's time and the rows' places are tight."""

import numpy as np
import pytest

from despread import Bench, DsssReceiver, Traffic

from forms.dsss_receiver import FORMS, form
from support.ordeal import ordeal

DESIGNS = {
    "gps": {"code": "gps:1-3", "channels": 12, "width": 2, "fpga": "ecp5"},
    "boc": {"code": "gold:5,0-2", "channels": 3, "width": 8, "samples_per_chip": 16, "boc": True},
    "bits": {"code": "gold:7,0-2", "channels": 2, "width": 1, "samples_per_chip": 2, "pll_bandwidth": 800},
}


def test_the_ordeal_of_the_flagship_has_rows_of_both_kinds():
    """It feeds two whole bursts and a sample before its first reset."""
    (flagship,) = FORMS
    spec, count = flagship.spec, 2 * flagship.transfers + 1
    rows = spec.model(spec.input.random(np.random.default_rng(0), count))
    assert set(rows[:, -1]) == {0, 1}


@pytest.mark.full
@pytest.mark.parametrize("name", DESIGNS)
def test_sweeps_and_channels_equal_the_model_in_every_cycle(name):
    spec, rng = DsssReceiver(**DESIGNS[name], latch_periods=2), np.random.default_rng(1)
    period = round(spec.period)
    for traffic in (Traffic(), Traffic(0.3, 0.5, longest=60, seed=2)):
        with Bench(spec, "compiled", traffic=traffic) as bench:
            for channel in range(spec.channels):
                bench.control("channel", spec.start_row(channel, channel % 3, 100, 9.3 * channel))
            rows = []
            # The transfers come just before, at and just after the ends of periods.
            for periods, length in [
                (1, 3 * period - 1),
                (2, 3 * period + 1),
                (1, period + 1),
                (1, 5 * period),
            ]:
                bench.control("search", spec.search_row(int(rng.integers(3)), -900, 3, periods))
                rows.append(bench.feed(spec.input.random(rng, length)))
            rows.append(bench.finish())
        bench.check()
        rows = np.concatenate(rows)
        assert len(spec.findings(rows).code) >= 6 and len(spec.readings(rows).channel) > 9 * spec.channels


@pytest.mark.full
def test_random_transfers_and_resets_with_several_codes():
    spec = DsssReceiver(code="barker:7 mseq:3,2 mseq:3,1", width=2, samples_per_chip=2)
    assert ordeal(form(spec, 100), "compiled", rounds=20) > 0
