"""Settings in mid-recording: where they enter, and that no sample and no output is lost by them."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from despread import InputError, connect, simulate
from despread.boards.link.host import Connection
from despread.boards.link.protocol import Flags, Op
from despread.boards.link.requests import Link
from despread.boards.link.serial_port import SerialPort
from despread.sim.virtual.live import VirtualConnection
from despread.sim.virtual.sources import pdm_pattern
from despread.tasks.deployment import load_build

from support.wires import Wire, terminal

pytestmark = pytest.mark.full

STEREO = "cic --order 2 --rate 128 --width 1 --channels 2 --programmable --out-width 8 --pdm-pins 4,2"
# The core is busy in 96 % of its clocks, and its outputs fill 70 % of the link.
FAST = (
    "ddc --order 2 --rate 1600 --width 3 --tunable --out-width 16 "
    "--if-pins B11,C11,A10 --if-clock 76.8M --clock 80M"
)
LONG_CODE = (
    "multiplexed --code mseq:8,6,5,4 --programmable --double-buffer --readout peak "
    "--if-pins B11,C11 --if-clock 10M --clock 10.6132M"
)
EQUALISER = (
    "cic --order 1 --rate 64 --width 1 + fir --coefficients 1,2,7 --programmable "
    "--pdm-pins 4,2 --i2s-pins 47,45,3"
)
RANDOM = np.random.default_rng(0)
BITS = RANDOM.integers(0, 2, (16_000, 2))
LEVELS = RANDOM.choice([-3, -1, 1, 3], 160_000)


@pytest.fixture
def stereo(built):
    return built(STEREO, "icebreaker")


def modelled(folder, samples, values, places):
    """What `sim --set` makes of the samples, with the values at the places that the board gave."""
    places = [place if isinstance(place, dict) else vars(place) for place in places]
    settings = [(place["name"], value, place["sample"]) for value, place in zip(values, places, strict=True)]
    spec = load_build(folder)[0]
    for count, place in enumerate(places):
        if place["sample"]:
            assert place["output"] == len(
                simulate(spec, samples[: place["sample"]], settings=settings[:count]).outputs
            )
    return simulate(spec, samples, settings=settings).outputs


def test_a_busy_core_is_retuned_with_no_sample_lost(cli, built):
    folder = built(FAST, "ulx3s")
    np.save("if.npy", LEVELS)
    sets = "--set frequency=7.68MHz@30000 --set frequency=-19.2MHz@110000"
    result = cli(f"run --virtual --live --input if.npy --output y.sigmf-meta {sets} --json", folder).json
    places = result["settings"]
    assert load_build(folder)[1].link_baud == 3_000_000
    assert (result["inputs"], result["outputs"], result["overruns"]) == (160_000, 100, 0)
    assert 30_000 <= places[0]["sample"] < 70_000 and 2**17 < places[1]["sample"] < 150_000
    expected = modelled(folder, LEVELS, [0.1, -0.25], places)
    assert np.array_equal(np.fromfile("y.sigmf-data", "<i2").reshape(-1, 2), expected)
    meta = json.loads(Path("y.sigmf-meta").read_text())
    assert [each["core:sample_start"] for each in meta["captures"][1:]] == [each["output"] for each in places]
    assert [each["core:frequency"] for each in meta["captures"][1:]] == pytest.approx([7.68e6, -19.2e6])
    assert [each["core:comment"] for each in meta["annotations"]] == [
        f"frequency is set from input sample {each['sample']}" for each in places
    ]


@pytest.mark.filterwarnings("ignore:the last window")
def test_a_reference_longer_than_a_request_goes_in_between_the_samples(built):
    folder = built(LONG_CODE, "ulx3s")
    bits = RANDOM.integers(0, 2, 255 * 100)
    with connect(folder) as board:
        recording = board.start_live("reference=mseq:8,4,3,2@2000", samples=bits)
        rows = recording.read(10**6)
    assert np.array_equal(rows, modelled(folder, bits, ["mseq:8,4,3,2"], recording.settings))
    assert not np.array_equal(rows, board.spec.model(bits))
    assert (board.mismatches, recording.overruns) == (0, 0)


def test_python_reads_and_sets_in_turn_and_all_channels_change_together(stereo):
    with connect(stereo) as board, board.start_live({"rate": 96}, samples=BITS) as live:
        blocks, rates = [live.read(20)], [96, 48, 128, 64, 100, 50]
        with pytest.raises(InputError, match="the link carries 276000"):
            live.set("rate", 8)
        for rate in rates[1:]:
            place = live.set("rate", rate)
            assert place == live.settings[-1] and place.output >= sum(map(len, blocks))
            blocks.append(live.read(10))
        blocks.extend(live)
    assert [len(block) for block in blocks[:6]] == [20, *[10] * 5] and board.mismatches == 0
    assert np.array_equal(np.concatenate(blocks), modelled(stereo, BITS, rates, live.settings))


class Stutter(Wire):
    """Sends each setting again once the board has taken it, as a host does whose reply is late."""

    def write(self, data):
        super().write(data)
        if data[1] & Op.CONTROL == Op.CONTROL:
            self.wait(1e-4)
            self.repeated_at = self.now()
            super().write(data)
            self.wait(1e-4)


def test_a_repeated_request_applies_once_and_a_damaged_one_is_sent_again(stereo):
    with closing(Stutter(stereo)) as wire:
        board = VirtualConnection(*load_build(stereo), wire)
        live, started = board.start_live(samples=BITS), wire.now()
        live.set("rate", 64)
        board.link.poll(Op.STATUS)
        assert board.link.status.signature == 2 * live.settings[0].sample
        assert live.settings[0].sample < (wire.repeated_at - started) * wire.build.sample_rate
        wire.down.plant({5: 0x01, 14: None})  # both copies
        live.set("rate", 100)
        rows = live.read(10**6)
    assert board.link.retries == 1 and np.array_equal(rows, modelled(stereo, BITS, [64, 100], live.settings))


def test_a_setting_that_enters_after_the_last_sample_is_not_listed(cli, stereo):
    np.save("pdm.npy", BITS[:1280])
    result = cli("run --virtual --live --input pdm.npy --output y.npy --set rate=64@1279 --json", stereo).json
    assert (result["settings"], result["outputs"]) == ([], 20) and "was not applied" in result["notes"][0]


def test_over_a_serial_port_the_places_are_exact_with_no_sample_known(cli, stereo, monkeypatch):
    monkeypatch.setattr(SerialPort, "patience", 0.05)
    monkeypatch.setattr(Connection, "core_seconds", lambda *_: 100)  # this board is far slower than real time
    spec, build = load_build(stereo)
    bits = RANDOM.integers(0, 2, (round(0.03 * build.sample_rate), 2))
    with closing(Wire(stereo)) as wire:
        wire.play_edges("pdm_clock", "pdm_data", pdm_pattern(spec, bits.reshape(-1, 1)))
        with terminal(wire) as port:
            flags = "--seconds 0.03 --output y.npy --set rate=50@3000 --set rate=100@30000 --json"
            result = cli(f"run {flags}", stereo, "--port", port).json
    first, second = result["settings"]
    assert first["sample"] >= 3000 and second["sample"] >= 30_000 and result["overruns"] == 0
    got, expected = np.load("y.npy"), modelled(stereo, bits, [50, 100], result["settings"])
    assert abs(len(got) - len(expected)) <= 2 and np.array_equal(got[: len(expected)], expected[: len(got)])


def test_a_folder_of_the_first_release_takes_settings_before_its_first_sample(cli, stereo):
    old = shutil.copytree(stereo, "old")
    facts = json.loads(Path(old, "build.json").read_text())
    del facts["link_version"], facts["counts_inputs"]
    Path(old, "build.json").write_text(json.dumps(facts))
    np.save("pdm.npy", BITS[:1280])
    run = "run old --virtual --live --input pdm.npy --output y.npy --set rate=64"
    assert cli(f"{run} --json").json["outputs"] == 40
    assert cli(f"{run}@100").refused("from an earlier release", "build it again")


def test_new_taps_reach_the_i2s_pins_whole_and_stay_when_the_host_leaves(cli, built, monkeypatch):
    folder = built(EQUALISER, "icebreaker")
    np.save("pdm.npy", bits := BITS[:6400, 0])
    run = "run --virtual --live --input pdm.npy --output y.npy --set taps=1,0,0 --set taps=-3,2,7@2000 --json"
    places = cli(run, folder).json["settings"]
    assert places[0]["sample"] == 0 and 2000 <= places[1]["sample"] < 4000
    assert np.array_equal(np.load("y.npy"), modelled(folder, bits, ["1,0,0", "-3,2,7"], places))

    monkeypatch.setattr(SerialPort, "patience", 1)  # this board is far slower than real time
    with closing(Wire(folder)) as wire:
        with terminal(wire) as port:
            assert "taps is set from" in cli("run --set taps=0,-2,0@1000", folder, "--port", port).out
        board = Link(wire, wire.build.link_baud)
        status = board.ask(Op.STATUS)
    # Neither halted nor reset: it still has the count at which the taps entered.
    assert Flags.LIVE in status.flags and status.status.signature >= 1000


def test_the_hf_channel_is_retuned_from_twelve_pins_at_its_full_rate(cli, built, tmp_path):
    plan = (
        "plan --sample-rate 76.8M --width 12 --frequency 7.1M --tunable --output-rate 48k --bandwidth 19.2k "
        "--rejection 100 --ripple 0.1 --out-width 16 --fpga ecp5 --save hf.toml"
    )
    assert cli(plan).out
    pins = "B11,C11,A10,A11,A9,B10,B9,C10,A7,A8,C8,B8,C6"
    folder = built(f"--design {tmp_path / 'hf.toml'} --adc-pins {pins} --adc-clock 76.8M", "ulx3s")
    np.save("adc.npy", samples := RANDOM.integers(-2048, 2048, 96_000))
    run = "run --virtual --live --input adc.npy --output y.npy --set frequency=9.6MHz@24000 --json"
    result = cli(run, folder).json
    assert (result["outputs"], result["overruns"]) == (60, 0) and result["settings"][0]["sample"] < 64_000
    assert np.array_equal(np.load("y.npy"), modelled(folder, samples, [0.125], result["settings"]))


def test_a_rate_is_set_beside_output_pins_and_one_that_they_cannot_carry_is_refused(cli, built, monkeypatch):
    core = "cic --order 1 --rate 64 --width 1 --programmable"
    folder = built(f"{core} --adc-pins 4,2 --adc-clock 12M --adc-clock-out --out-pins 45,48,46", "icebreaker")
    np.save("x.npy", bits := BITS[:, 0])
    run = "run --virtual --live --input x.npy --output y.npy --json"
    places = cli(f"{run} --set rate=48@1000", folder).json["settings"]
    assert np.array_equal(np.load("y.npy"), modelled(folder, bits, ["48"], places))
    assert "too fast for --out-pins" in cli(f"{run} --set rate=2", folder).err

    monkeypatch.setattr(SerialPort, "patience", 1)  # this board is far slower than real time
    with closing(Wire(folder)) as wire:
        with terminal(wire) as port:
            assert "rate is set from" in cli("run --set rate=48@1000", folder, "--port", port).out
        assert Flags.LIVE in Link(wire, wire.build.link_baud).ask(Op.STATUS).flags


def test_a_chip_with_no_room_for_the_count_still_takes_settings_first(cli, built):
    folder = built(
        "cic --order 1 --rate 64 --width 1 --channels 2 --programmable --pdm-pins 78,79", "icestick"
    )
    build = load_build(folder)[1]
    assert (build.link_version, build.counts_inputs) == (2, False)
    np.save("x.npy", bits := BITS[:960])
    places = cli("run --virtual --live --input x.npy --output y.npy --set rate=48 --json", folder).json
    assert np.array_equal(np.load("y.npy"), modelled(folder, bits, ["48"], places["settings"]))
    late = cli("run --virtual --live --input x.npy --output y.npy --set rate=48@100", folder)
    assert late.refused("no room to count")
