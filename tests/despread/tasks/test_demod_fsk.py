"""`demod` on FSK, GMSK and AFSK: generated signals, real satellites, and Dire Wolf's test files."""

import hashlib
import json
import re
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from despread import Capture, Deframer, FskReceiver, MismatchError, demodulate
from despread.hdl.cores.fsk_receiver import centring

from support.framing import kiss_frames
from support.fsk import transmitted

SENT = [b"The first of two frames", bytes(range(60))]
RECORDINGS = ["aalto1", "ao27", "ops_sat", "quetzal1", "tanusha3_pm", "tigrisat", "ubakusat", "upmsat_2"]


def burst(rate, baud, tones_hz=(), frames=SENT, **more):
    symbols = Deframer(framing="ax25" if baud < 2400 else "ax25-g3ruh").symbols(frames)
    return transmitted(symbols, rate / baud, tones=[tone / baud for tone in tones_hz], **more)


def noise(count, is_complex=False, seed=0):
    parts = np.random.default_rng(seed).normal(size=(count, 2))
    return parts @ [1, 1j] / np.sqrt(2) if is_complex else parts[:, 0]


def received(x, rate, baud, modulation="fsk", **more):
    return demodulate(
        Capture.of(x, sample_rate=rate),
        baud,
        modulation=modulation,
        framing=more.pop("framing", "ax25" if baud < 2400 else "ax25-g3ruh"),
        **more,
    )


def test_the_command_gives_rows_frames_bursts_and_a_plot(cli):
    x, gap = burst(44100, 9600), 1.5 * noise(22050)
    soundfile.write("pass.wav", np.concatenate([gap, x, gap, -x + 0.5, gap]) / 8, 44100)
    line = "demod pass.wav --baud 9600 --modulation fsk --frames f.kiss --output y.npy"
    summary = cli(f"{line} --plot eye.png --json").json
    assert kiss_frames(Path("f.kiss").read_bytes()) == 2 * SENT and summary["frames"] == 4
    rows, length = np.load("y.npy"), len(x) / 44100
    assert rows.shape == (summary["symbols"], 2) and not rows[:, 1].any()
    assert Path("eye.png").stat().st_size > 10000 and summary["carrier_hz"] is None and not summary["notes"]
    for each, start in zip(summary["bursts"], (0.5, 1 + length), strict=True):
        assert -0.004 < each["start_s"] - start < 0.016 and abs(each["end_s"] - start - length) < 0.005
        deframer = Deframer(framing="ax25-g3ruh", width=16)
        assert deframer.frames(deframer.model(rows[each["start_row"] : each["end_row"], 0])) == SENT
    assert "4 frames with a right CRC" in cli(line).out


@pytest.mark.parametrize(
    ("rate", "baud", "tones", "subtype", "channels"),
    [
        (8000, 1200, (1200, 2200), "PCM_U8", [1]),
        (11025, 300, (1600, 1800), "PCM_16", [0.01, 0.01]),
        (48000, 2400, (1775, 3250), "PCM_16", [1]),
        (48000, 4800, (2400, 4800), "PCM_16", [1]),
        (22050, 9600, (), "FLOAT", [0, 1e-4]),
        (192000, 4800, (), "PCM_24", [1, -0.7]),
    ],
)
def test_any_usual_audio_file(cli, rate, baud, tones, subtype, channels):
    x = burst(rate, baud, tones)
    soundfile.write("x.wav", np.outer(0.5 * x + 0.02 * noise(len(x)), channels), rate, subtype)
    words = f"--modulation afsk --tones {tones[0]},{tones[1]}" if tones else "--modulation fsk"
    summary = cli(f"demod x.wav --baud {baud} {words} --frames f.kiss --json").json
    assert kiss_frames(Path("f.kiss").read_bytes()) == SENT
    assert any("taken as audio" in note for note in summary["notes"]) == (len(channels) == 2)


@pytest.mark.parametrize(("baud", "tones", "error"), [(9600, (), -0.04), (1200, (1200, 2200), 0.033)])
def test_a_baud_rate_that_is_a_few_per_cent_off_is_measured(baud, tones, error):
    x = burst(48000, baud * (1 + error), tones)
    result = received(x + 0.2 * noise(len(x)), 48000, baud, "afsk" if tones else "fsk")
    assert result.frames == SENT and result.baud == pytest.approx(baud * (1 + error), rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "baud", "tones", "deviation", "carrier"),
    [
        (48000, 9600, (), 2400, -7000),
        pytest.param(48000, 1200, (), 4000, 9000, marks=pytest.mark.full),
        pytest.param(48000, 1200, (1200, 2200), 3000, 0, marks=pytest.mark.full),
        pytest.param(2_400_000, 9600, (), 3000, 612_000, marks=pytest.mark.full),
    ],
)
def test_i_and_q_are_found_beside_a_stronger_tone_and_dc(rate, baud, tones, deviation, carrier):
    x = burst(rate, baud, tones, deviation=deviation / baud, offset=carrier / baud)
    x = np.pad(x, len(x) // 2)
    sigma = np.sqrt(rate / baud / 200)  # an Eb/N0 of 23 dB
    x += sigma * noise(len(x), True) + 0.05 + 2 * np.exp(-2j * np.pi * 0.42 * np.arange(len(x)))
    result = received(x, rate, baud, "afsk" if tones else "fsk")
    assert result.frames == SENT and len(result.bursts) == 1
    assert abs(result.carrier_hz - carrier) < 0.3 * deviation
    assert received(x, rate, baud, "afsk" if tones else "fsk", carrier_hz=carrier + baud / 10).frames == SENT


@pytest.mark.full
@pytest.mark.parametrize(("deviation", "eb_n0_db"), [(0.5, 60), (1.5, 60), (1.5, 15)])
def test_the_carrier_of_unfiltered_fsk_is_between_its_tones(deviation, eb_n0_db):
    x = burst(192000, 9600, frames=3 * SENT, deviation=deviation, offset=0.05, bt=None)
    for seed in range(3):
        result = received(x + np.sqrt(20 / 10 ** (eb_n0_db / 10)) * noise(len(x), True, seed), 192000, 9600)
        assert result.carrier_hz == pytest.approx(480, abs=1200) and result.frames == 3 * SENT


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize(
    ("baud", "tones", "hz"), [(9600, (), 4600), (1200, (1200, 2200), 1750), (1200, (1200, 2200), 0)]
)
def test_a_long_tone_does_not_pass_for_the_symbol_clock(baud, tones, hz, sigma):
    x = np.concatenate(
        [np.cos(2 * np.pi * hz / 48000 * np.arange(3000 * 48000 // baud)), burst(48000, baud, tones)]
    )
    result = received(x + sigma * noise(len(x)), 48000, baud, "afsk" if tones else "fsk")
    assert result.baud == baud and result.frames == SENT
    assert not tones or not result.lock[:2900].any()


@pytest.mark.full
def test_the_channel_covers_a_carrier_that_drifts_by_more_than_the_signal_s_width():
    x = burst(96000, 9600, frames=20 * SENT, deviation=0.25)
    x *= np.exp(2j * np.pi * np.cumsum(np.linspace(10000, -10000, len(x))) / 96000)
    assert received(x + 0.2 * noise(len(x), True), 96000, 9600).frames == 20 * SENT


def test_real_samples_with_a_carrier_are_an_if():
    x = burst(12000, 1200, deviation=0.5, offset=1500 / 1200).real
    assert received(x + 0.05 * noise(len(x)), 12000, 1200, carrier_hz=1500).frames == SENT


@pytest.mark.parametrize("kind", ["audio", "mirrored if"])
def test_a_fast_tuner_moves_an_if_and_not_the_audio(kind):
    """At 150 MHz, 10 ppm are 1500 Hz. A tuner above the signal raises the IF by that much."""
    is_if = kind != "audio"
    x = burst(24000, 1200, **({"deviation": 0.5, "offset": 5} if is_if else {})).real
    capture = Capture.of(x + 0.05 * noise(len(x)), sample_rate=24000, ppm=10, conjugate=is_if)
    capture.center_frequency, capture.if_hz = 150e6, 4500 if is_if else None
    result = demodulate(capture, 1200, modulation="fsk", framing="ax25")
    assert (result.frames, capture.notes) == (SENT, [])
    assert result.carrier_hz == (pytest.approx(4500, abs=200) if is_if else None)


@pytest.mark.parametrize("modulation", ["fsk", "afsk"])
@pytest.mark.parametrize("kind", ["white", "clipped", "rising", "i and q", "short"])
def test_noise_makes_no_burst(modulation, kind):
    x = noise(5 if kind == "short" else 200_000, kind == "i and q")
    x = {"clipped": np.sign(x), "rising": np.diff(x)}.get(kind, x)
    capture = Capture.of(x, sample_rate=9600)
    result = demodulate(capture, 1200, modulation=modulation)
    assert not result.bursts and result.mer_db is None and "never locked" in capture.notes[-1]
    assert result.baud == 1200


def test_a_design_is_run_as_it_is():
    design = FskReceiver(samples_per_symbol=11.3, width=6, form="decimating")
    result = demodulate(
        Capture.of(burst(48000, 9600), sample_rate=48000), 9600, receiver=design, framing="ax25-g3ruh"
    )
    assert result.frames == SENT and result.receiver == design and not result.symbols[:, 1].any()


@pytest.mark.full
def test_a_fault_in_the_hardware_is_reported(monkeypatch):
    monkeypatch.setattr(centring, "saturated", lambda value, width: ~value[:width].as_signed())
    with pytest.raises(MismatchError, match="fsk-receiver differs"):
        received(burst(48000, 9600)[:100], 48000, 9600, backend="amaranth")


@pytest.mark.full
def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for seconds in (1, 30, 120):
        soundfile.write(tmp_path / "x.wav", np.resize(burst(48000, 9600) / 2, 48000 * seconds), 48000)
        tracemalloc.start()
        demodulate(tmp_path / "x.wav", 9600, modulation="fsk", output=tmp_path / "y.npy").summary()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


@pytest.fixture
def known(data):
    answers = json.loads((data / "fsk/answers.json").read_text())["fsk"]
    return {name: answers[f"fsk/{name}.wav"] | {"path": data / f"fsk/{name}.wav"} for name in RECORDINGS}


def digests(frames):
    return list(dict.fromkeys(hashlib.sha256(frame).hexdigest() for frame in frames))


@pytest.mark.captures
@pytest.mark.parametrize("name", RECORDINGS)
def test_every_known_frame_of_real_satellites(cli, known, name):
    each = known[name]
    baud = round(each["baud"] / 1200) * 1200  # as a user would know it
    summary = cli(
        f"demod --baud {baud} --modulation {each['modulation']} --frames f.kiss --json", each["path"]
    ).json
    assert digests(kiss_frames(Path("f.kiss").read_bytes())) == each["frame_sha256"]
    assert summary["bursts"] and not summary["notes"]


CHANGES = {
    "inverted and faint": lambda x: (-1e-3 * x, 48000),
    "offset": lambda x: (x + 3 * x.std(), 48000),
    "at 44100": lambda x: (signal.resample_poly(x, 147, 160), 44100),
    "3 % fast": lambda x: (x, 49440),
    "2 % slow": lambda x: (x, 47040),
    "noisier": lambda x: (x + 0.03 * x.std() * noise(len(x)), 48000),
}


@pytest.mark.full
@pytest.mark.captures
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", RECORDINGS)
def test_and_of_others_like_them(known, name, change):
    each = known[name]
    x, rate = CHANGES[change](soundfile.read(each["path"])[0])
    result = received(x, rate, each["baud"], each["modulation"], framing=each["framing"])
    assert digests(result.frames) == each["frame_sha256"]


@pytest.mark.full
@pytest.mark.captures
@pytest.mark.parametrize("name", ["ops_sat", "ao27"])
def test_the_compiled_hardware_gives_the_same_frames(known, name):
    each = known[name]
    options = {"modulation": each["modulation"], "framing": each["framing"], "backend": "compiled"}
    assert digests(demodulate(each["path"], each["baud"], **options).frames) == each["frame_sha256"]


@pytest.mark.full
@pytest.mark.tool("gen_packets")
@pytest.mark.parametrize(("baud", "rate"), [(1200, 44100), (1200, 11025), (9600, 44100), (9600, 48000)])
def test_more_frames_from_rising_noise_than_dire_wolf(tmp_path, baud, rate):
    def output(*words):
        return subprocess.run([*map(str, words)], capture_output=True, check=True).stdout

    path = tmp_path / "rising.wav"
    output("gen_packets", "-n", 100, "-B", baud, "-r", rate, "-o", path)
    theirs = int(re.search(rb"(\d+) packets decoded", output("atest", "-B", baud, path))[1])
    options = (
        {"modulation": "afsk", "framing": "ax25"}
        if baud == 1200
        else {"modulation": "fsk", "framing": "ax25-g3ruh"}
    )
    assert len(set(demodulate(path, baud, **options).frames)) >= theirs > 20
