"""`despread build`: what it refuses, what it writes, and that every family works from its bitstream."""

import json
import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from despread import Cic
from despread.boards.bitstream import trial_clock
from despread.boards.flow import toolchain
from despread.boards.link.host import Connection
from despread.boards.live import SampledIf
from despread.boards.plan import make_plan
from despread.boards.platforms import BOARDS
from despread.models.signals.gps import gps_signal
from despread.models.signals.systems import Satellite
from despread.sim.virtual.board import VirtualBoard
from despread.tasks.deployment import load_build

from support.wires import Wire

CIC = "cic --order 3 --rate 64 --width 1"
SMALL = "cic --order 1 --rate 4 --width 4"


def test_the_folder_holds_the_bitstream_its_design_and_its_report(correlator):
    names = {path.name for path in correlator.iterdir()}
    assert names == {
        "bitstream.bin",
        "build.json",
        "design.toml",
        "pins.pcf",
        "build.sha256",
        "routed.json.gz",
        "nextpnr.log",
    }
    report = json.loads((correlator / "build.json").read_text())
    assert (report["format"], report["board"], report["resources"]["block_rams"]) == (1, "icestick", [2, 16])
    assert json.loads(json.dumps(load_build(correlator)[1].describe())) == report


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--board icebraker", "did you mean icebreaker"),
        ("--board arty_a7", "no iCE40 or ECP5 board"),
        ("--board ecpix5", "ECPIX585Platform, ECPIX545Platform"),
        ("--clock 500M", "cannot make 500 MHz; leave out --clock"),
        ("--clock 14M", "--clock 12M or --clock 16.125M"),
        ("--clock 140M", "--clock 138M or --clock 141M"),
        ("--board butterstick", "no LED or serial port"),
        ("--clock 0", "positive"),
        ("--clock fast", "not a frequency"),
        ("--clock 48", "write 48M"),
        ("--clock 140e6", "cannot make 140 MHz"),
        ("--if-pins 4,2 --if-clock 16.368", "write 16.368M"),
        ("--seed -1", "out of range"),
        ("--link-baud 2500000", "cannot make 2500000 baud"),
        ("--link-baud 0", "--link-baud 9600"),
        ("--link-pins 4", "two pins"),
        ("--no-link --link-baud 9600", "--no-link"),
        ("--board icestick --replay", "UP5K"),
        ("--pdm-pins 4", "take 1 data line"),
        ("--pdm-pins 4,2 --width 8", "--width 1"),
        ("--pdm-pins 4,2,47,45,3,48 --channels 9", "8 microphones"),
        ("--pdm-pins 4,2,47,45,3 --channels 8", "the link carries 276000"),
        ("--pdm-pins 4,2 --link-baud 115200", "use --link-baud 2000000"),
        ("--pdm-pins 4,2 --no-link", "--i2s-pins"),
        ("--pdm-pins 4,2 --clock 48M", "use --pdm-clock 3M"),
        ("--pdm-pins 4,2 --pdm-clock 3072", "give 100k to 20M"),
        ("--pdm-pins 4,pmod_0:1", "pin 4 is named twice"),
        ("--pdm-pins 4,6", "pin 6 is the board's uart"),
        ("--pdm-pins 4,pmod_0:5", "no signal pin"),
        ("--pdm-pins 4,2;x", "no signal pin"),
        ("--pdm-pins 4,2 --i2s-pins 47,45", "1 data pin"),
        ("--pdm-pins 4,2 --if-pins 47,45 --if-clock 4M", "one live input"),
        ("--i2s-pins 4,2,47", "--pdm-pins"),
        ("--if-pins 4,2", "--if-clock"),
        ("--if-pins 4,2,47 --if-clock 4M", "--width 3"),
        ("--if-pins 4,2 --if-clock 4M --complex", "then Q's"),
        ("--if-pins 4,2 --if-clock 50M", "the link carries"),
        ("--if-pins 4,2 --if-clock 50M --rate 4096 --clock 48M", "more --lanes"),
    ],
)
def test_what_cannot_work_is_refused_before_any_tool_runs(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.setattr(subprocess, "run", None)
    assert cli(f"build {CIC} --board icebreaker --output out {flags}").refused(words)
    assert not any(tmp_path.iterdir())


def test_a_file_in_the_way_is_refused(cli, tmp_path):
    (tmp_path / "out").write_text("mine")
    assert cli(f"build {CIC} --board icebreaker --output out/deeper").refused("is a file")


@pytest.mark.full
@pytest.mark.tool("icebox_vlog")
@pytest.mark.parametrize(
    ("words", "transfers"),
    [
        ("all-lag --code mseq:4,3 --width 4 --form fixed --parity even", 100),
        (None, 128 * 60),
        ("timing --samples-per-symbol 16 --width 6 --complex", 1500),
    ],
    ids=["all-lag", "ddc", "timing"],
)
def test_each_familys_bitstream_gives_the_models_output(cli, built, request, words, transfers):
    """The multiplexed correlator is the build that the quick tests use."""
    folder = built(words, "hx8k-breakout") if words else request.getfixturevalue("downconverter")
    spec, build = load_build(folder)
    rows = spec.input.random(np.random.default_rng(6), transfers)
    np.save("x.npy", rows.reshape(-1, 1 + spec.input.complex))
    result = cli("run --virtual --input x.npy --output y.npy --json", folder).json
    assert (result["target"], result["self_test"], result["mismatches"]) == ("bitstream", True, 0)
    assert result["outputs"] > 50 and np.array_equal(np.load("y.npy"), spec.model(rows))
    with closing(VirtualBoard(folder, build)) as virtual:
        virtual.watch_self_test(spec.interval)
        assert virtual.leds == {"passed": True, "failed": False}


@pytest.mark.full
def test_a_capture_is_sent_once_and_replayed_through_the_up5ks_hard_blocks(built):
    mixer = "--frequency 0.1 --tunable --dsp --nco-width 8 --mixer-width 8"
    folder = built(f"ddc --order 1 --rate 512 --width 12 {mixer} --replay", "icebreaker")
    spec, build = load_build(folder)
    assert (build.resources["large_rams"][0], build.resources["dsps"][0]) == (4, 2)
    samples = np.random.default_rng(7).integers(-2048, 2048, 2048)
    with closing(Wire(folder)) as wire:
        board = Connection(spec, build, wire)
        assert wire.simulates == "routed netlist"
        first, sent = board.feed(samples), wire.down.count
        board.control("frequency", [0x12345678])
        assert not np.array_equal(board.feed(samples), first)
        board.reset()
        assert np.array_equal(board.feed(samples), first)
        assert sent > 4096 and wire.down.count - sent < 500
        board.feed(samples[:1024] // 2)
        board.finish()
    assert np.array_equal(first, spec.model(samples)) and (board.outputs, board.mismatches) == (14, 0)


@pytest.mark.full
def test_the_same_design_gives_the_same_bitstream_on_a_board_with_no_pll(cli, tmp_path):
    for seed, place in enumerate(("one", "another/deeper")):
        (tmp_path / place).mkdir(parents=True)
        command = [sys.executable, "-m", "despread", "build", *SMALL.split(), "--board", "nandland_go"]
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        subprocess.run(
            [*command, "--no-link", "--output", "out"], cwd=tmp_path / place, env=environment, check=True
        )
    for name in ("bitstream.bin", "build.json", "design.toml", "routed.json.gz"):
        assert (tmp_path / "one/out" / name).read_bytes() == (
            tmp_path / "another/deeper/out" / name
        ).read_bytes()
    assert cli("run one/out --virtual --json").json["self_test"]
    assert cli("run one/out --port loop://").refused("no serial link")


@pytest.mark.full
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (f"{SMALL} --no-link --board icebreaker --clock 264M", ("MHz on icebreaker", "264 MHz; use --clock")),
        ("cic --order 5 --rate 64 --width 24 --board icestick", ("logic cells of 1280", "hx8k-breakout")),
    ],
    ids=["clock", "size"],
)
def test_a_design_that_misses_its_clock_or_does_not_fit_fails_and_writes_nothing(cli, tmp_path, flags, words):
    outcome = cli(f"build {flags} --output out")
    assert (outcome.status, outcome.err.count("\n")) == (1, 1) and all(word in outcome.err for word in words)
    assert not any(tmp_path.iterdir())


@pytest.mark.full
def test_acquire_replays_a_capture_on_the_icebreaker(cli, built):
    folder = built("gps-acquire", "icebreaker")
    spec, build = load_build(folder)
    assert (spec.batch, build.replay) == (128, True)
    np.save("gps.npy", gps_signal([Satellite(7, 500, 300.5, 54)], 2.046e6, 2))
    search = "acquire gps.npy --sample-rate 2.046e6 --prn 7 --doppler 0:500 --ms 2 --json"
    found = cli(search, "--virtual", "--build", folder).json["satellites"]
    assert found == cli(search).json["satellites"] and [each["prn"] for each in found] == [7]


@pytest.mark.parametrize("board", ["icebreaker", "ulx3s"])
def test_the_timing_report_cannot_take_an_if_clock_for_the_cores(board):
    spec = Cic(order=1, rate=4096, width=1, lanes=8)
    pins = ("4", "2") if board == "icebreaker" else ("B11", "C11")
    live = SampledIf(clock_pin=pins[0], data_pins=pins[1:], clock_hz=100e6)
    assert 3e6 <= abs(trial_clock(make_plan(spec, BOARDS[board], live=live)).hz - 100e6) < 10e6


@pytest.mark.parametrize("ending", ["ERROR: Unable to find legal placement for all cells", "hangs"])
@pytest.mark.parametrize(
    ("command", "advice"),
    [
        (f"report {SMALL} --device up5k", "use --device hx8k"),
        (f"build {SMALL} --board icebreaker --output out", "use --no-link"),
    ],
)
def test_a_design_that_nearly_fills_the_chip_is_told_its_cells(cli, monkeypatch, command, advice, ending):
    """nextpnr is stood in for, as it takes many minutes to give up."""

    def run(tool, arguments, folder, timeout=None):
        if tool == "yosys":
            for name in ("early.json", "top.json"):
                (folder / name).write_text('{"modules": {"top": {"cells": {}, "netnames": {}}}}')
            (folder / "renamed.txt").touch()
            return ""
        log = f"Info: ICESTORM_LC:  5270/ 5280    99%\n{ending}\n"
        (folder / "top.tim").write_text(log)
        if ending == "hangs":
            raise subprocess.TimeoutExpired(tool, timeout, log.encode())
        raise toolchain.ToolError(tool, log)

    monkeypatch.setattr(toolchain, "run", run)
    monkeypatch.setattr("despread.boards.flow.report.verilog", lambda *_, **__: f"// never built: {ending}")
    outcome = cli(command)
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert "needs 5270 logic cells of 5280" in outcome.err and advice in outcome.err
