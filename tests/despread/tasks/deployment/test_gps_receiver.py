"""The GPS receiver on the ULX3S, steered by examples/gps_receiver.py."""

import json

import numpy as np
import pytest

from despread import DsssReceiver, InputError, SampledIf, Tracker
from despread.boards import plan
from despread.boards.platforms import BOARDS
from despread.cli import main
from despread.tasks.deployment import load_build

from support.steering import EXAMPLE, RATE, real_sky

BUILD = "dsss-receiver --preset gps-l1ca --if-pins B11,C11,A10,A11,A9 --if-clock 4.092M --clock 56.25M"


@pytest.fixture
def planned(monkeypatch):
    monkeypatch.setattr(plan, "self_test", lambda spec: None)
    live = SampledIf(clock_pin="B11", data_pins=("C11", "A10", "A11", "A9"), clock_hz=RATE)
    return lambda spec: plan.make_plan(spec, BOARDS["ulx3s"], live=live)


def test_the_link_carries_twelve_channels_and_a_queue_takes_their_bunch(planned):
    assert planned(DsssReceiver.preset("gps-l1ca")).queue_depth == 25
    assert planned(Tracker.preset("gps-l1ca")).queue_depth == 24
    assert planned(Tracker.preset("gps-l1ca", channels=3)).queue_depth == 0


@pytest.mark.parametrize("more", [{"channels": 14}, {"latch_periods": 5}], ids=str)
def test_more_rows_than_the_link_carries_are_refused(planned, more):
    with pytest.raises(InputError, match="and the link carries 276000"):
        planned(DsssReceiver.preset("gps-l1ca", **more))


@pytest.fixture
def receiver(built):
    return built(BUILD, "ulx3s")


@pytest.mark.full
def test_the_most_rows_all_at_once_cost_no_sample(receiver, tmp_path, capsys):
    """Twelve channels end their periods in one step, and a search gives a row in each period too."""
    core, build = load_build(receiver)
    assert build.fmax_mhz > build.clock_mhz > 13 * RATE / 1e6
    np.save(tmp_path / "noise.npy", core.input.random(np.random.default_rng(0), 8 * 4092))
    settings = ["search=4,0,20,1", *(f"channel={each},{each},0,100chips" for each in range(12))]
    files = ["--input", str(tmp_path / "noise.npy"), "--output", str(tmp_path / "rows.npy")]
    flags = [word for each in settings for word in ("--set", each)]
    assert main(["run", str(receiver), "--virtual", "--live", "--json", *files, *flags]) == 0
    run = json.loads(capsys.readouterr().out)
    assert (run["mismatches"], run["overruns"]) == (0, 0) and run["outputs"] >= 6 * 12 + 5


@pytest.mark.full
@pytest.mark.captures
def test_the_virtual_board_finds_a_satellite_of_the_real_capture_and_locks(receiver, data):
    """`receive` raises on a row that differs from the model's, and on an overrun."""
    search = {"prns": [31], "doppler_hz": 500, "periods": 2}
    steering = EXAMPLE["receive"](receiver, None, real_sky(data, 200), locks=1, **search)
    (channel,) = steering.channels.values()
    assert channel.prn == 31 and channel.locked
    assert channel.doppler_hz == pytest.approx(-203.4, abs=15)  # from tracking.json
    assert channel.code_phase_chips == pytest.approx(296.41, abs=0.1)
