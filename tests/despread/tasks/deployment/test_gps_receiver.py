"""The GPS receiver on the ULX3S, steered by examples/gps_receiver.py."""

import json
from unittest.mock import MagicMock

import numpy as np
import pytest

from despread import Agc, Chain, DsssReceiver, InputError, SampledIf, Tracker
from despread.boards import plan
from despread.boards.platforms import BOARDS
from despread.cli import main
from despread.hdl.ports.pins.crossing import DEPTH
from despread.tasks.deployment import load_build

from support.steering import EXAMPLE, RATE, real_sky

BUILD = "dsss-receiver --preset gps-l1ca --if-pins B11,C11,A10,A11,A9 --if-clock 4.092M --clock 56.25M"


@pytest.fixture
def planned(monkeypatch):
    monkeypatch.setattr(plan, "self_test", lambda spec: None)

    def make(spec, out_pins=(), **rates):
        pins = {"clock_pin": "B11", "data_pins": ("C11", "A10", "A11", "A9"), "out_pins": out_pins}
        return plan.make_plan(spec, BOARDS["ulx3s"], live=SampledIf(**pins, clock_hz=RATE), **rates)

    return make


def test_the_link_carries_twelve_channels_and_a_queue_takes_their_bunch(planned):
    assert planned(DsssReceiver.preset("gps-l1ca")).queue_depth == 25
    assert planned(Tracker.preset("gps-l1ca")).queue_depth == 24
    assert planned(Tracker.preset("gps-l1ca", channels=3)).queue_depth == 0


def test_a_chain_that_ends_in_a_tracker_has_its_queue(planned):
    chain = Chain(Agc(width=4, complex=True, out_width=4), Tracker.preset("gps-l1ca", width=4))
    assert planned(chain).queue_depth == 24


def test_the_samples_wait_while_a_bunch_leaves_by_slow_pins(planned):
    """Two rows of each channel may come a turn apart, and each holds the pin for longer."""
    core = Tracker.preset("gps-l1ca", samples_per_chip=3, chip_rate=RATE / 3)
    made = planned(core, out_pins=("B9", "C10", "A7"), clock_hz=150e6)
    clocks = sum(field.width for field in core.output.fields) * made.live.word_period(core, made.clocks[0])
    waiting = 23 * (clocks * RATE / 150e6 - core.turn)
    assert made.fifo_depth > waiting > DEPTH


@pytest.mark.parametrize("core", [Tracker, DsssReceiver])
@pytest.mark.parametrize("more", [{"channels": 15}, {"latch_periods": 4}], ids=str)
def test_more_rows_than_the_link_carries_are_refused(planned, core, more):
    with pytest.raises(InputError, match=r"carries 276000.*lower --channels or raise --latch-periods"):
        planned(core.preset("gps-l1ca", **more))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "--port --input is required"),
        ("--input x.npy --prn 3 33", "--prn 33 is out of range; use 1 to 32"),
        ("--input x.npy --doppler -1", "use 0 to 30000"),
        ("--input x.npy --doppler nan", "use 0 to 30000"),
        ("--input x.npy --periods 0", "use 1 to 31"),
        ("--input x.npy --periods many", "--periods"),
        ("--input x.npy --prn 3 4 --locks 3", "use 1 to 2"),
        ("--input absent.npy", "absent.npy: No such file"),
        ("--input text.npy", "give --input a .npy file"),
        ("--input empty.npy", "give --input a .npy file"),
        ("--input x.npy", "gps"),  # which is no build
    ],
)
def test_the_example_refuses_bad_input_in_one_line(words, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", np.zeros((8, 2), int))
    (tmp_path / "text.npy").write_text("1, 0")
    (tmp_path / "empty.npy").touch()
    status = EXAMPLE["main"](["gps", *words.split()])
    out, err = capsys.readouterr()
    assert (status, out, err.count("\n")) == (2, "", 1) and said in err


def test_the_example_hands_on_its_options(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setitem(
        EXAMPLE["main"].__globals__, "receive", lambda *a, **search: calls.append((a, search))
    )
    np.save(tmp_path / "sky.npy", [[1, -2]])
    flags = "--prn 31 --doppler 500 --periods 2 --locks 1"
    assert EXAMPLE["main"](["gps", "--input", str(tmp_path / "sky.npy"), *flags.split()]) == 0
    (((build, port, samples, locks), search),) = calls
    assert (build, port, samples.tolist(), locks) == ("gps", None, [[1, -2]], 1)
    assert search == {"prns": [31], "doppler_hz": 500, "periods": 2}


@pytest.mark.parametrize(
    ("core", "status", "said"),
    [(Tracker, 2, "not a GPS receiver"), (DsssReceiver, 1, "no samples are coming")],
)
def test_the_example_leaves_a_wrong_board_and_one_whose_samples_stop(core, status, said, monkeypatch, capsys):
    board, names = MagicMock(), EXAMPLE["main"].__globals__
    board.__enter__.return_value, board.spec = board, core.preset("gps-l1ca")
    live = board.start_live().__enter__()
    live.set().sample = 5000
    live.__iter__.return_value = [np.empty((0, len(board.spec.output.fields)), int)]
    monkeypatch.setitem(names, "connect", lambda *_: board)
    monkeypatch.setitem(names, "SILENCE_S", -1)
    assert EXAMPLE["main"](["gps", "--port", "PORT"]) == status and said in capsys.readouterr().err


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
