"""Live inputs: microphones and a sampled IF at the virtual board's pins."""

from contextlib import closing

import numpy as np
import pytest
import soundfile

from despread.boards.link.host import Connection
from despread.boards.link.requests import LinkError
from despread.boards.link.serial_port import SerialPort
from despread.models.settings.timetable import Timetable
from despread.sim.virtual.live import Playback
from despread.sim.virtual.sources import pdm_pattern
from despread.tasks.deployment import load_build

from support.wires import Wire, terminal

I2S = "cic --order 3 --rate 32 --width 1 --channels 3 --pdm-pins B11,C11,A10 --i2s-pins A11,A9,B10,B9"


def play_live(connection, rows):
    Playback(connection, Timetable(connection.spec), rows).start().read(1 << 62)


def densities(samples, *ones):
    return (np.random.default_rng(3).random((samples, len(ones))) < ones).astype(np.int64)


def test_microphones_come_over_the_link_each_in_its_channel(cli, microphones):
    np.save("pdm.npy", densities(128 * 60, 0.1, 0.5, 0.8))
    result = cli("run --virtual --live --input pdm.npy --output y.npy --json", microphones).json
    assert (result["outputs"], result["mismatches"], result["overruns"]) == (180, 0, 0)
    means = np.load("y.npy").reshape(-1, 3)[2:].mean(axis=0) / 128**2
    assert means == pytest.approx([-0.8, 0, 0.6], abs=0.05)


def test_seconds_plays_the_start_at_the_builds_rate_and_says_so(cli, microphones, monkeypatch):
    monkeypatch.setattr("despread.tasks.running._LONG_PLAY", 1000)
    spec, build = load_build(microphones)
    np.save("pdm.npy", bits := densities(100_000, 0.1, 0.5, 0.8))
    flags = f"--input pdm.npy --sample-rate 4M --seconds {1280 / build.sample_rate} --output y.npy --json"
    rate, length = cli(f"run --virtual --live {flags}", microphones).json["notes"]
    assert np.array_equal(np.load("y.npy"), spec.model(bits[:1280].ravel()))
    assert f"4000000 Hz, and the pins play it at {build.sample_rate:.0f} Hz" in rate and "--seconds" in length


def test_the_summary_of_a_build_gives_both_rates(cli, microphones, monkeypatch):
    build = load_build(microphones)[1]
    monkeypatch.setattr("despread.tasks.deployment.build_bitstream", lambda *_, **__: build)
    out = cli("build --board icebreaker --output x --design", microphones / "design.toml").out
    rates = [float(line.split()[2]) for line in out.splitlines() if line.startswith(" live ")]
    assert rates == pytest.approx([build.sample_rate, build.sample_rate / 128])


def test_a_live_build_also_takes_a_capture_over_the_link(cli, microphones):
    np.save("pdm.npy", densities(128 * 4, 0.1, 0.5, 0.8))
    result = cli("run --virtual --input pdm.npy --output y.npy --json", microphones).json
    assert (result["outputs"], result["mismatches"]) == (12, 0)


def test_a_recording_over_a_pseudo_terminal_is_a_wav_at_the_true_rate(cli, microphones, monkeypatch):
    monkeypatch.setattr(SerialPort, "patience", 2)  # this board is far slower than real time
    spec, build = load_build(microphones)
    with closing(Wire(microphones)) as wire:
        wire.play_edges("pdm_clock", "pdm_data", pdm_pattern(spec, np.tile([1, 0, 1], 20_000)))
        with terminal(wire) as port:
            result = cli("run --seconds 0.002 --output y.wav --json", microphones, "--port", port).json
    audio, rate = soundfile.read("y.wav")
    assert rate == round(build.sample_rate / 128) and abs(build.sample_rate / 3.072e6 - 1) <= 0.005
    assert audio.shape == (result["outputs"] // 3, 3) == (round(0.002 * build.sample_rate) // 128, 3)
    assert (np.sign(audio[2:]) == [1, -1, 1]).all() and result["overruns"] == 0


@pytest.mark.parametrize("mask", [None, 0x08])
def test_a_damaged_live_frame_is_an_error_and_the_next_host_starts_afresh(microphones, mask):
    design, rows, errors = load_build(microphones), densities(128 * 50, 0.3, 0.5, 0.7).reshape(-1, 1), 0
    with closing(Wire(microphones)) as wire:
        for position in (60, 61, 200, 201, 202, None):
            board = Connection(*design, wire)  # after an error, the board is still sending
            wire.up.plant({position: mask} if position else {})
            try:
                play_live(board, rows)
            except LinkError as error:
                assert position and "live outputs were lost" in str(error)
                errors += 1
            else:  # the byte was a spare flag, or was in a reply with no outputs
                assert (board.outputs, board.mismatches) == (150, 0)
    assert errors >= 2


@pytest.mark.full
def test_a_sampled_if_crosses_from_its_own_clock(cli, downconverter):
    folder = downconverter
    samples = np.random.default_rng(4).choice([-3, -1, 1, 3], 256 * 100)
    np.save("if.npy", samples)
    result = cli("run --virtual --live --input if.npy --output y.npy --json", folder).json
    assert (result["outputs"], result["mismatches"], result["overruns"]) == (100, 0, 0)
    assert np.array_equal(np.load("y.npy"), load_build(folder)[0].model(samples))
    np.save("if.npy", [2, 1])
    assert cli("run --virtual --live --input if.npy --output y.npy", folder).refused("-3, -1, 1, 3")


@pytest.mark.full
def test_a_recording_with_no_if_clock_is_an_error(downconverter):
    with closing(Wire(downconverter)) as wire:
        board = Connection(*load_build(downconverter), wire)
        with pytest.raises(LinkError, match="only 0 of 63 outputs"):
            list(board.start_live(seconds=1e-3))


@pytest.mark.full
def test_overruns_are_counted(downconverter):
    folder = downconverter
    spec, build = load_build(folder)
    with closing(Wire(folder)) as wire:
        board = Connection(spec, build, wire)
        recording = board.start_live()
        # A tenth more transfers than the core has clocks. The FIFO takes the first 240 that are too many.
        wire.play("if_clock", "if_data", np.zeros(2 * 4000, np.uint8), 2.2e6 * build.clock_mhz)
        wire.wait(1e-4)
        recording.stop()
        assert 4000 / 11 - 240 <= board.overruns <= 4000

        board.overruns = 0
        play_live(board, np.random.default_rng(5).choice([-3, -1, 1, 3], (128 * 8, 2)))
        assert (board.outputs, board.mismatches, board.overruns) == (8, 0, 0)


@pytest.mark.full
def test_i2s_on_an_ecp5_starts_by_itself(cli, built):
    folder = built(I2S, "ulx3s")
    bits = densities(32 * 40, 0.1, 0.5, 0.9)
    np.save("pdm.npy", bits)
    outcome = cli("run --virtual --live --input pdm.npy --output y.npy --json", folder)
    assert (outcome.json["target"], outcome.json["self_test"]) == ("routed netlist", True)
    assert np.array_equal(np.load("y.npy"), load_build(folder)[0].model(bits))
    assert cli("run --virtual --input pdm.npy --output y.npy --json", folder).json["outputs"] == 120


@pytest.mark.full
def test_a_recording_that_ends_early_says_by_how_much(downconverter):
    with closing(Wire(downconverter)) as wire:
        board = Connection(*load_build(downconverter), wire)
        wire.play("if_clock", "if_data", np.zeros(40_000, np.uint8), 0.4 * 16.368e6)
        blocks = []
        with pytest.raises(LinkError, match="of 63 outputs came") as caught:
            blocks.extend(board.start_live(seconds=1e-3))
    assert 0 < sum(map(len, blocks)) == int(str(caught.value).split()[1]) < 63


@pytest.mark.full
def test_eight_microphones_keep_their_channels(cli, built):
    core = "cic --order 1 --rate 192 --width 1 --channels 8"
    folder = built(f"{core} --pdm-pins 4,2,47,45,3", "icebreaker")
    bits = densities(192 * 20, *np.linspace(0.1, 0.9, 8))
    np.save("pdm.npy", bits)
    assert cli("run --virtual --live --input pdm.npy --output y.npy --json", folder).json["overruns"] == 0
    assert np.array_equal(np.load("y.npy").reshape(20, 8), (2 * bits - 1).reshape(20, 192, 8).sum(axis=1))


@pytest.mark.full
@pytest.mark.parametrize("frames", [[], [b"only one"]])
def test_a_recording_of_few_frames_ends_on_time_with_them_all(built, frames):
    folder = built(
        "deframer --framing hdlc --width 1 --max-length 8 --if-pins 4,2 --if-clock 1M", "icebreaker"
    )
    spec, build = load_build(folder)
    with closing(Wire(folder)) as wire:
        board = Connection(spec, build, wire)
        recording = board.start_live(seconds=1e-3)
        wire.play("if_clock", "if_data", (spec.symbols(frames, idle=8) > 0).astype(np.uint8), 1e6)
        assert spec.frames(np.concatenate(list(recording))) == frames
        assert (board.inputs, board.overruns) == (1000, 0) and not board.recording


@pytest.mark.parametrize(
    ("clock", "data", "cause"),
    [
        ("adc_clock", "pdm_data", "no 'adc_clock' pins; it has .*pdm_clock"),
        ("pdm_clock", "adc_data", "no 'adc_data' pins"),
        ("pdm_data", "pdm_data", "'pdm_data' has 2 pins"),
    ],
)
def test_the_virtual_board_plays_only_to_pins_that_it_has(microphones, clock, data, cause):
    with closing(Wire(microphones)) as wire, pytest.raises(ValueError, match=cause):
        wire.play_edges(clock, data, [0, 1], 1e6)
