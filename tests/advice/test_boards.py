# ruff: noqa: F811
import random
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from amaranth.hdl import Fragment

from despread import Cic, CicInterpolator, Converter, InputError, Microphones, Multiplexed, SampledIf, connect
from despread.boards import bitstream, plan
from despread.boards.destination import write_folder
from despread.boards.folder import design_digest
from despread.boards.link.limits import check_recordable, check_settings, transfers_in
from despread.boards.link.serial_port import SerialPort
from despread.boards.platforms import find_board
from despread.commands import board_flags
from despread.commands.parser import Parser
from despread.hdl.ports.pins import PdmInput
from despread.models.settings.timetable import Timetable
from despread.sim.virtual import icestorm
from despread.tasks.deployment import load_build

from support.builds import CORRELATOR, built, correlator, microphones  # noqa: F401
from support.wires import LiveBoard

BITS = "cic --order 1 --rate 256 --width 1"
SMALL = "cic --order 1 --rate 4 --width 4"
BUILD = f"build {BITS} --output out --board icebreaker"


@pytest.fixture
def no_tools(correlator, monkeypatch):
    """A build is planned, and then stands in another's files for those that would take the tools a while."""

    def make_bitstream(plan, design, seed):
        files = {path.name: path.read_bytes() for path in correlator.iterdir() if path.stem != "build"}
        build = replace(load_build(correlator)[1], design_digest=design_digest(design))
        return build, {**files, "design.toml": design.encode()}

    monkeypatch.setattr(bitstream, "make_bitstream", make_bitstream)


@pytest.mark.advice(
    *(f"boards/{name}.py" for name in ("plan", "rates", "pins", "platforms", "live/*")),
    "despread/commands/build.py",
    "despread/commands/pin_flags.py",
    "hdl/ports/pins/*.py",
)
def test_planning_a_build(follow, no_tools, monkeypatch):
    monkeypatch.setattr("despread.tasks.deployment.write_folder", lambda folder, build, *_, **__: build)

    tuner = "build ddc --order 1 --rate 512 --width 1 --frequency 1MHz --board icebreaker --output out"
    pins = f"{tuner} --if-pins 4,2 --if-clock 4M"
    follow(f"{pins} --sample-rate 5M", "leave out --sample-rate", pins)

    def flags(refused, advice, mended=None):
        follow(f"{BUILD} {refused}", advice, None if mended is None else f"{BUILD} {mended}")

    flags("--board icebraker", "did you mean icebreaker", "--board icebreaker")
    flags("--board ecpix", "use icebreaker", "--board icebreaker")
    flags("--board orangecrab_r0_22", "mean orangecrab_r0_1", "--board orangecrab_r0_1")
    flags("--board ecpix5", "one of ECPIX585Platform", "--board ECPIX585Platform")
    nine_rates = " + ".join(["cic --order 1 --rate 2 --width 4 --out-width 4 --programmable"] * 9)
    follow(f"build {nine_rates} --output out --board icebreaker", "use --no-link")
    flags("--clock 0", "such as 48M", "--clock 48M")
    flags("--clock 48", "write 48M", "--clock 48M")
    flags("--clock 500M", "leave out --clock", "")
    flags("--clock 14M", "use --clock 12M")
    flags("--board ulx3s --link-baud 2500000", "use --link-baud 2000000")
    flags("--link-pins 4", "two pins", "--link-pins 4,2")
    flags("--no-link --link-baud 9600", "drop it", "--link-baud 9600")
    flags("--board tinyfpga_bx --link-baud 9600", "give --link-pins", "--board tinyfpga_bx --link-pins A2,A1")
    flags("--board butterstick", "give --link-pins", "--board butterstick --link-pins G2,J3")
    flags("--board icestick --replay", "use --board icebreaker")
    flags("--no-link --replay", "drop --no-link", "--replay")

    flags("--pdm-pins 39,2", "such as pmod_0:1", "--pdm-pins pmod_0:1,2")
    flags("--pdm-pins pmod_0:5,2", "such as pmod_0:1", "--pdm-pins pmod_0:1,2")
    flags("--pdm-pins 4,2 --width 8", "use --width 1")
    flags("--pdm-pins 4,2,47,45,3,48 --channels 9", "--channels 8", "--pdm-pins 4,2,47,45,3 --channels 8")
    flags("--pdm-pins 4", "then each data pin", "--pdm-pins 4,2")
    flags("--pdm-pins 4,2 --pdm-clock 30M", "100k to 20M", "--pdm-pins 4,2 --pdm-clock 20M")
    flags("--pdm-pins 4,2 --clock 48M", "use --pdm-clock 3M")
    flags("--pdm-pins 4,2 --link-baud 9600", "use --link-baud 460800")
    flags("--pdm-pins 4,2 --rate 4", "raise --rate", "--pdm-pins 4,2 --rate 16")
    flags("--pdm-pins 4,2 --no-link", "drop --no-link", "--pdm-pins 4,2")
    flags("--pdm-pins 4,2 --no-link", "give --i2s-pins", "--pdm-pins 4,2 --no-link --i2s-pins 47,45,3")
    flags("--pdm-pins 4,2 --i2s-pins 47,45", "1 data pin", "--pdm-pins 4,2 --i2s-pins 47,45,3")
    flags("--pdm-pins 4,2 --i2s-pins 47,45,3 --order 5", "use --out-width 24")
    i2s = "--output out --board icebreaker --pdm-pins 4,2 --i2s-pins 47,45,3"
    follow(f"build cic-interpolator --order 1 --rate 4 --width 1 {i2s}", "such as cic", f"build {BITS} {i2s}")
    flags("--pdm-pins 4,2 --if-pins 47,45 --if-clock 4M", "give --pdm-pins or", "--pdm-pins 4,2")
    flags("--pdm-clock 3M", "give --pdm-pins too", "--pdm-clock 3M --pdm-pins 4,2")

    flags("--if-pins 4,2", "give the other", "--if-pins 4,2 --if-clock 4M")
    flags("--if-pins 4 --if-clock 4M", "one or two data pins", "--if-pins 4,2 --if-clock 4M")
    flags("--if-pins 4,2 --if-clock 4M --channels 2", "leave out --channels", "--if-pins 4,2 --if-clock 4M")
    flags("--if-pins 4,2,47 --if-clock 4M", "use --width 3")
    flags("--if-pins 4,2 --if-clock 50k", "100k to 250M", "--if-pins 4,2 --if-clock 100k")
    fast = "--if-pins 4,2 --if-clock 30M --clock 24M"
    flags(fast, "use --clock 33.75M")
    flags(fast, "more --lanes", f"{fast} --lanes 2")
    flags("--if-pins 4,2 --if-clock 120M --ddr --lanes 8 --rate 4096", "use --if-clock 99M")
    flags("--if-pins 4,2 --if-clock 190M --lanes 8 --rate 4096", "use --ddr --if-clock 95M")

    marker = "build multiplexed --preset ccsds --output out --board hx8k-breakout --if-pins j_3:1,j_3:3"
    twelve = [f"j_2:{pin}" for pin in (4, 5, 6, 9, 10, 11, 12, 13, 14, 17, 18, 19)]
    narrow = f"{marker} --ddr --if-clock 150M --out-pins {','.join(twelve[:3])}"
    follow(f"{marker} --if-clock 300M --out-pins {','.join(twelve)}", "use --ddr --if-clock 150M")
    follow(narrow, "give --out-pins 10 data pins", f"{narrow} --out-pins {','.join(twelve)}")
    follow(narrow, "use --readout peak --window 64")
    follow(f"{marker} --ddr --if-clock 150M", "use --readout peak --window 8192")
    frames = "build all-lag --code mseq:8,4,3,2 --width 2 --readout frame --every 25500 --output out"
    frames += " --board icebreaker --if-pins 4,2 --if-clock"
    follow(f"{frames} 4M", "give --out-pins 1 data pin", f"{frames} 4M --out-pins 47,45,3")
    follow(f"{frames} 2M --link-baud 1000000", "use --link-baud 3000000")
    follow(f"{frames} 16M --every 131072 --code gps:1 --out-pins 47,45,3 --clock 24M", "use --clock 48.75M")

    adc = "--width 2 --adc-pins 4,2,47 --adc-clock 4M"
    flags("--width 2 --adc-pins 4,2,47", "give the other", adc)
    flags("--adc-clock-out", "or drop them", "")
    flags("--ddr", "leave it out", "")
    flags(f"{adc} --width 1", "use --width 2")
    flags(f"{adc} --complex --adc-pins 4,2,47,45", "as many for Q", adc)
    wide = f"--board ulx3s --adc-clock 1M --width 17 --adc-pins {','.join(f'gpio_0:{n}+' for n in range(17))}"
    flags(f"{wide},gpio_0:17+", "use its top 16", wide)
    flags(f"{adc} --adc-clock-out --adc-clock 64.9M --lanes 4 --rate 4096", "use --adc-clock 65.25M")
    flags(f"{adc} --adc-clock-out --clock 12M --adc-clock 5M", "use --clock 10M")
    spec = Cic(order=1, rate=256, width=2)

    def converter(format):
        live = Converter(clock_pin="4", data_pins=("2", "47"), clock_hz=4e6, format=format)
        return lambda: plan.make_plan(spec, find_board("icebreaker"), live=live)

    follow(converter("gray"), "use twos or offset", converter("offset"))

    flags("--out-pins 45,3,48", "give --adc-pins", f"--out-pins 45,3,48 {adc}")
    flags(f"{adc} --no-link", "give --out-pins", f"{adc} --no-link --out-pins 45,3,48")
    flags(f"{adc} --rate 4", "use --out-pins", f"{adc} --rate 4 --out-pins 45,3,48")
    flags(f"{adc} --out-pins 45,3", "one data pin or more", f"{adc} --out-pins 45,3,48")
    flags(f"{adc} --out-pins 45,3,39", "name a free pin", f"{adc} --out-pins 45,3,48")
    narrow = f"{adc} --adc-clock 20M --rate 2 --clock 24M --out-pins 45,3,48"
    flags(narrow, "give --out-pins 2 data pins", f"{narrow},46")
    both = "--pdm-pins 4,2 --out-pins 43,38,34"
    flags(f"{both} --i2s-pins 47,45,3", "give --i2s-pins or --out-pins", both)
    master = "--pdm-pins 4,2 --i2s-master-clock 48"
    flags(master, "give --i2s-pins too", f"{master} --i2s-pins 47,45,3")
    slow = CicInterpolator(order=1, rate=4, width=1, free_running=True)
    follow(
        lambda: PdmInput(slow, 16),
        "leave out --free-running",
        lambda: Fragment.get(PdmInput(slow.refit(free_running=False), 16), None),
    )


def test_advised_rates_work_at_once(monkeypatch):
    monkeypatch.setattr(plan, "self_test", lambda spec: None)
    rng, followed = random.Random(0), 0
    boards = {"icebreaker": "4 2 47 45 3", "ulx3s": "B11 C11 A10 A11 A9", "nandland_go": "65 64 63 62 78"}
    for _ in range(150):
        name = rng.choice(list(boards))
        board, pins = find_board(name), boards[name].split()
        spec = Cic(order=2, rate=rng.choice([32, 50, 64, 256, 1024]), width=1)
        wiring = {"clock_pin": pins[0], "data_pins": pins[1:2], "clock_hz": 10 ** rng.uniform(5, 7.3)}
        lives = [None, SampledIf(**wiring), Microphones(**wiring), Microphones(**wiring, i2s_pins=pins[2:])]
        request = {
            "clock_hz": rng.choice([None, 48e6, 10 ** rng.uniform(6.5, 8.7)]),
            "baud": rng.choice([None, 115_200, rng.randrange(7_000_000)]),
            "live": rng.choice(lives),
        }
        try:
            plan.make_plan(spec, board, **request)
        except InputError as error:
            advice = str(error).split("; ")[1]
            assert advice.startswith("use --") or re.search("raise --rate|more --lanes|leave out", advice), (
                error
            )
            for way in re.findall(r"(?:--(?:clock|pdm-clock|link-baud) [\d.]+M? ?)+", advice):
                mended = dict(request)
                for flag, value in re.findall(r"--(\S+) ([\d.]+)", way):
                    if flag == "pdm-clock":
                        mended["live"] = replace(request["live"], clock_hz=float(value) * 1e6)
                    elif flag == "clock":
                        mended["clock_hz"] = float(value) * 1e6
                    else:
                        mended["baud"] = int(value)
                assert plan.make_plan(spec, board, **mended).clocks
                followed += 1
    assert followed > 60


@pytest.mark.advice(
    "despread/commands/run.py",
    "despread/tasks/running.py",
    "despread/tasks/recording.py",
    "despread/tasks/deployment.py",
    "boards/link/host.py",
    "boards/link/recording.py",
    "boards/link/serial_port.py",
    "sim/virtual/live.py",
    but=["self._lost(", "self._shortfall("],  # faults of the board, which the tests of recordings bring about
)
def test_running(follow, correlator, microphones, no_tools, monkeypatch):
    monkeypatch.setattr(SerialPort, "opening_seconds", 0)
    np.save("x.npy", np.random.default_rng(0).integers(0, 2, (128 * 3, 3)))
    np.save("bits.npy", np.load("x.npy").ravel())
    mics, plain, files = f"run {microphones}", f"run {correlator}", "--input x.npy --output y.npy"
    follow(f"{BUILD} --seed -1", "use 0 to", f"{BUILD} --seed 0")
    follow(
        f"{mics} --virtual --live", "--live --input FILE --output FILE", f"{mics} --virtual --live {files}"
    )
    follow(f"{plain} --virtual --output y.npy", "neither", f"{plain} --virtual")
    follow(f"{plain} --virtual --program", "leave out --program", f"{plain} --virtual")
    follow(f"{plain} --virtual --set reference=1", "or leave it out", f"{plain} --virtual")
    capture = f"{plain} --virtual --input bits.npy --output y.npy"
    follow(f"{capture} --live", "leave out --live", capture)
    follow(f"{plain} --port loop:// --seconds 1 --output y.npy", "or give --input", capture)
    monkeypatch.setattr("despread.tasks.running._MOST_PLAYED", 1000)
    played = f"{mics} --virtual --live {files}"
    follow(played, "fewer --seconds", f"{played} --seconds 1e-4")

    build = load_build(microphones)[1]
    contents = {path.name: path.read_bytes() for path in microphones.iterdir() if path.stem != "build"}
    audio = {"live": replace(build.live, i2s_pins=("1",)), "ports": {**build.ports, "i2s": ["i2s_0__io"]}}
    write_folder(Path("i2s"), replace(build, **audio), contents)
    write_folder(Path("bare"), replace(build, link_baud=None), contents)
    with LiveBoard(build, 2) as board:
        port = f"--port {board.port}"
        record = f"{mics} {port} --seconds 0.001 --output y.npy"
        follow(f"{mics} {port} --live", "give --seconds and --output", f"{record} --live")
        follow(f"{mics} {port} --live {files}", "--seconds in place of --input", f"{record} --live")
        follow(f"{record} --seconds 1e-6", "record for longer", record)
        follow(f"run i2s {port} --seconds 1 --output y.npy", "without --i2s-pins", record)
        follow(
            f"run bare --virtual --live {files} --set rate=4", "leave out --set", f"{played} --seconds 1e-4"
        )
        follow(f"{mics} {port} --set rate=4", "or leave it out", f"{mics} {port}")
        endless = f"{mics} {port} --output /dev/null --output-format npy"
        follow(endless, "give --seconds", f"{endless} --seconds 0.001")
        with connect(microphones, board.port) as real:
            follow(
                lambda: real.start_live(samples=[0]), "leave out samples", lambda: real.start_live().stop()
            )
            follow(
                lambda: real.start_live(seconds=0), "a positive number", lambda: real.start_live(seconds=1)
            )
            follow(lambda: real.feed([0]), "call reset() first", real.reset)
            (ended := real.start_live()).stop()
            follow(lambda: ended.set("rate", 4), "call start_live again", real.start_live)
        with connect("i2s", board.port) as real:
            follow(lambda: real.start_live().read(1), "without --i2s-pins", real.reset)
        with connect(microphones) as virtual:
            follow(virtual.start_live, "give samples", lambda: virtual.start_live(samples=[0, 1, 1]))
        with connect(correlator) as virtual:
            follow(virtual.start_live, "or use feed", lambda: virtual.feed([0] * 9))
        follow(f"run bare {port}", "again without --no-link", f"{mics} {port}")
        follow(f"{mics} --port ./absent", "check its name", f"{mics} {port}")

        monkeypatch.setattr("despread.boards.programmer.program", lambda _: setattr(board, "build", build))
        board.build = load_build(correlator)[1]
        follow(f"{mics} {port}", "run DIR --program", f"{mics} {port} --program")


@pytest.mark.advice("boards/link/limits.py")
def test_settings_of_a_live_input(follow, microphones):
    lean = load_build(microphones)[1]
    build = replace(lean, counts_inputs=True)
    spec = Cic(order=2, rate=128, width=1, channels=3, programmable=True)
    i2s = replace(build, live=replace(build.live, i2s_pins=("1",)))

    def check(setting, build=build, spec=spec):
        return lambda: check_settings(spec, build, Timetable(spec, setting).unsent)

    follow(check("rate=32@9"), "decimate at least 2.09 times as much", check("rate=67@9"))
    follow(check("rate=66"), "decimate at least", check(["rate=2", "rate=67"]))
    follow(check("rate=100@9", replace(lean, link_version=1)), "build it again with", check("rate=100@9"))
    follow(check("rate=100@9", lean), "for a larger board", check("rate=100@9"))
    follow(check("rate=64", i2s), "with this --rate", check("rate=64", i2s, spec.refit(rate=64)))
    narrow = replace(build, live=replace(build.live, out_pins=("1",) * 3))
    follow(check("rate=2", narrow), "decimate more", check("rate=64", narrow))
    follow(lambda: check_recordable(narrow), "without --out-pins", lambda: check_recordable(build))
    plain = Multiplexed(code="barker:7", programmable=True)
    code, slow = "reference=mseq:3,2", replace(build, sample_rate=1e4)
    late = check(f"{code}@9", slow, plain)
    follow(late, "set it before the first sample", check(code, slow, plain))
    follow(late, "with --double-buffer", check(f"{code}@9", slow, plain.refit(double_buffer=True)))
    follow(lambda: transfers_in(-1, spec, build), "a positive number", lambda: transfers_in(1, spec, build))


@pytest.mark.advice("despread/commands/board_flags.py")
def test_saying_where_a_core_runs(follow, correlator):
    def opening(words):
        parser = Parser("despread", "")
        board_flags.add(parser)
        board_flags.add_backend(parser)

        def run():
            with board_flags.backend(parser.parse_args(words.split())) as backend:
                assert backend == "model" or backend.self_test()

        return run

    follow(f"run {correlator}", "--virtual")
    follow(opening("--virtual"), "give --build DIR", opening(f"--virtual --build {correlator}"))
    follow(opening(f"--backend model --build {correlator}"), "one of them", opening("--backend model"))


@pytest.mark.tool("icebox_vlog")
@pytest.mark.advice("sim/virtual/routed.py", "sim/virtual/icestorm.py", but=["PadLeftOutError"])
def test_a_damaged_folder(cli, follow, correlator, no_tools, monkeypatch):
    def build_again():
        damaged.unlink()
        assert cli(f"build {CORRELATOR} --board icestick --output out").out
        assert cli("run out --virtual --json").json["self_test"]

    shutil.copytree(correlator, "out")
    for damaged in (Path("out/pins.pcf"), Path("out/routed.json.gz")):
        damaged.write_text("")
        follow("run out --virtual", "remove it and build again", build_again)
        monkeypatch.setattr(icestorm, "obstacle", lambda build: "the netlist is next")


@pytest.mark.advice("boards/programmer.py")
def test_programming(follow, correlator, tmp_path, monkeypatch):
    def folder(name, board, *kinds):
        build = replace(load_build(correlator)[1], board=board, bitstream=f"bitstream.{kinds[0]}")
        design = {"design.toml": (correlator / "design.toml").read_bytes()}
        write_folder(Path(name), build, design | {f"bitstream.{kind}": b"bits" for kind in kinds})
        return f"run {name} --program"

    def install():
        (tmp_path / "openocd").write_text("#!/bin/sh\n")
        (tmp_path / "openocd").chmod(0o755)
        follow(folder("old", "VersaECP5Platform", "bit"), "bitstream.svf is missing; build again", versa)

    monkeypatch.setenv("OPENOCD", str(tmp_path / "openocd"))
    versa = folder("versa", "VersaECP5Platform", "bit", "svf")
    follow(versa, "install it", install)
    loaded_by_hand = Path("upduino/bitstream.bin").read_bytes
    follow(
        folder("upduino", "UpduinoV1Platform", "bin"), "load upduino/bitstream.bin yourself", loaded_by_hand
    )


@pytest.mark.full
@pytest.mark.advice(
    "boards/routing.py",
    "boards/flow/report.py",
    "boards/flow/devices.py",
    "sim/virtual/sources.py",
    but=["_no_room"],  # a BuildError, whose advice the next test follows
)
def test_what_only_the_tools_can_tell(follow):
    follow(f"report {SMALL} --seeds 0", "use 1 to", f"report {SMALL} --seeds 1")
    follow(f"report {SMALL} --seeds 1 --device hx9k", "use hx8k", f"report {SMALL} --seeds 1 --device hx8k")
    sampled = f"{BUILD} --width 3 --if-clock 4M --if-pins"
    follow(f"{sampled} 4,99", "name one that it has", f"{sampled} 4,2")
    np.save("any.npy", np.tile([0, 1], 512))
    run = "run out --virtual --live --output y.npy --input"
    np.save("ones.npy", np.tile([-1, 1], 512))
    follow(f"{run} any.npy", "only the samples -1, 1", f"{run} ones.npy")
    follow(
        f"{BUILD} --width 3 --adc-clock 4M --adc-pins 4,2,99",
        "name one that it has",
        f"{BUILD} --width 3 --adc-clock 4M --adc-pins 4,2,47",
    )
    np.save("threes.npy", np.tile([-3, 3], 512))
    follow(f"{run} threes.npy", "only the samples -2 to 1", f"{run} ones.npy")
    follow(f"{run} threes.npy", "with --scale", f"{run} threes.npy --scale 0.3")
    shared = f"{BUILD} --width 2 --adc-clock 4M --adc-clock-out --adc-pins 4,2,47 --out-pins 45,48"
    follow(f"{shared},3", "move the converter's clock", f"{shared},46")


@pytest.mark.full
@pytest.mark.parametrize(
    ("command", "advice"),
    [
        (
            f"build {SMALL} --output out --no-link --board icebreaker --clock 264M",
            r"use (--clock \S+) or less",
        ),
        (
            "build cic --order 4 --rate 64 --width 20 --output out --board icestick",
            r"of 1280.* use (--no-link)",
        ),
        (
            "report cic --order 4 --rate 512 --width 23 --complex --seeds 1 --device hx1k",
            r"of 1280.* use (--device \w+)",
        ),
    ],
    ids=["clock", "link", "device"],
)
def test_a_design_that_misses_its_clock_or_does_not_fit(cli, command, advice):
    outcome = cli(command)
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert "logic cells" in cli(f"{command} {re.search(advice, outcome.err)[1]}").out
