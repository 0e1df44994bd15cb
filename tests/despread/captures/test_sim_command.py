"""`despread sim`, from file to file."""

import json
import os
import re
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from despread import Cic, InputError
from despread.captures import Capture, open_capture
from despread.commands import core_flags
from despread.commands.capture_flags import hertz
from despread.tasks.simulating import simulate_capture

from forms import all_forms
from support.ordeal import stimulus
from support.toys import Comb

CIC = "sim cic --order 2 --rate 4"
SAMPLES = np.random.default_rng(7).integers(-128, 128, 400)


def cic(samples):
    return np.convolve(samples, np.convolve(np.ones(4, int), np.ones(4, int)))[3 : len(samples) : 4, None]


@pytest.mark.parametrize("backend", ["model", "amaranth"])
def test_npy_to_npy(cli, backend):
    np.save("x.npy", np.append(SAMPLES, 1))
    outcome = cli(f"{CIC} --width 8 --lanes 2 --input x.npy --output y.npy --json --backend {backend}")
    assert np.array_equal(np.load("y.npy"), cic(SAMPLES))
    assert [outcome.json[key] for key in ("inputs", "outputs", "mismatches")] == [200, 100, 0]
    assert outcome.json["cycles"] > 200
    assert "dropped the last 1 sample" in outcome.err and "dropped" in outcome.json["notes"][0]


@pytest.mark.parametrize("form", [form for form in all_forms() if form.flagship], ids=str)
def test_every_core_gives_its_model_in_every_format(tmp_path, form):
    spec = form.spec
    samples = spec.input.samples(stimulus(form, np.random.default_rng(9), form.transfers))
    expected = spec.start().feed(samples)
    for name in ("y.npy", "y.csv", "y.sigmf-meta"):
        summary = simulate_capture(spec, Capture.of(samples), tmp_path / name)
        assert summary.outputs == len(expected) > 0
    assert np.array_equal(np.load(tmp_path / "y.npy"), expected)
    assert np.array_equal(np.loadtxt(tmp_path / "y.csv", int, delimiter=",", skiprows=1, ndmin=2), expected)
    # A recording holds the samples, which are the fields named y or data; or else all the fields.
    names = [field.name for field in spec.output.fields]
    kept = [re.fullmatch(r"y\d*(_[iq])?|data", name) is not None for name in names]
    recorded = np.concatenate(list(open_capture(tmp_path / "y.sigmf-meta").rows()))
    assert np.array_equal(recorded.ravel(), (expected[:, kept] if any(kept) else expected).ravel())


def test_a_wav_file_keeps_its_pitch(cli):
    soundfile.write("x.wav", SAMPLES.astype(np.int16) * 256, 48000)
    assert cli(f"{CIC} --width 8 --input x.wav --output y.wav").refused("x.wav", "--width 16", "--scale auto")
    assert os.listdir() == ["x.wav"]
    assert cli(f"{CIC} --width 8 --lanes 8 --input x.wav --output y.wav --scale 1/256").status == 0
    samples, rate = soundfile.read("y.wav", dtype="int16")
    assert rate == 12000 and np.array_equal(samples, cic(SAMPLES)[:, 0])


@pytest.mark.parametrize(("seconds", "samples"), [(0.08, 80), (0.0809, 80), (9, 392)])
def test_seconds_takes_the_start_of_a_capture(cli, seconds, samples):
    np.save("x.npy", SAMPLES)
    flags = f"--width 8 --lanes 2 --input x.npy --skip 8 --seconds {seconds} --output y.npy"
    assert cli(f"{CIC} {flags}").refused("--sample-rate")
    assert cli(f"{CIC} {flags} --sample-rate 1k --json").json["inputs"] == samples // 2
    assert np.array_equal(np.load("y.npy"), cic(SAMPLES[8 : 8 + samples]))


@pytest.mark.parametrize("seconds", [None, 0.1])
def test_a_path_is_a_capture_and_progress_is_in_shares(tmp_path, seconds):
    soundfile.write(tmp_path / "x.wav", SAMPLES.astype(np.int16), 1000)
    spec, shares = Cic(order=2, rate=4, width=8), []
    simulate_capture(spec, tmp_path / "x.wav", tmp_path / "y.npy", seconds=seconds, progress=shares.append)
    assert np.array_equal(np.load(tmp_path / "y.npy"), cic(SAMPLES[: 100 if seconds else None]))
    assert sum(shares) == pytest.approx(1)
    with pytest.raises(InputError, match=r"Capture\.of"):
        simulate_capture(spec, SAMPLES, tmp_path / "y.npy")


@pytest.mark.parametrize("length", [100, 101, 600_000])
def test_activity_notes_what_it_did_to_the_samples_that_it_used(cli, length):
    np.save("x.npy", np.ones(length, np.int8))
    flags = "--order 1 --rate 2 --width 4 --scale 100 --samples 100 --input x.npy --json"
    result = cli(f"activity cic {flags}").json
    notes = " / ".join(result["notes"])
    assert result["samples"] == 100 and "by 100" in notes and "clipped 100 of 100" in notes
    assert ("only the first 100" in notes) == (length > 100)


def test_an_rtl_sdr_recording(cli):
    (SAMPLES + 128).astype("u1").tofile("x.cu8")
    flags = "--input x.cu8 --sample-rate 2.4M --skip 8 --conjugate --output y.sigmf-meta"
    assert cli(f"{CIC} --width 9 --complex {flags}").status == 0
    pairs = SAMPLES.reshape(-1, 2)[8:]
    assert np.array_equal(
        np.fromfile("y.sigmf-data", "<i2"), np.hstack([cic(pairs[:, 0]), -cic(pairs[:, 1])]).ravel()
    )
    with open("y.sigmf-meta") as file:
        assert json.load(file)["global"]["core:sample_rate"] == 600_000


def test_a_mismatch_gives_status_1_and_what_the_hardware_produced(cli, monkeypatch):
    monkeypatch.setattr(core_flags, "spec_from_words", lambda *_: Comb(width=8, fault="sign"))
    np.save("x.npy", [5, 6, 7, 9])
    outcome = cli("sim comb --input x.npy --output y.npy --backend amaranth --json --vcd y.vcd")
    assert outcome.status == 1 and "cycle 3: y is -5, and the model says 5" in outcome.err
    result = json.loads(outcome.stdout)
    assert result["mismatches"] == 4
    assert result["first_mismatch"] == {"cycle": 3, "field": "y", "expected": 5, "got": -5, "transfer": None}
    assert np.load("y.npy").tolist() == [[-5], [-6], [-7], [-4]] and os.path.getsize("y.vcd")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--input gone.npy --output y.npy", ["gone.npy", "No such file"]),
        ("--input x.npy --output y.mat", ["y.mat", ".npy"]),
        ("--input x.npy --output x.npy", ["the capture itself"]),
        ("--input x.npy --output y.npy --backend spice", ["spice", "compiled"]),
        ("--input x.npy --output y.npy --sample-rate fast", ["--sample-rate", "4.092M"]),
        ("--input x.npy --output y.npy --scale 1/0", ["--scale"]),
        ("--input x.npy --output y.npy --scale nan", ["--scale"]),
    ],
)
def test_refusals_leave_no_file(cli, flags, words):
    np.save("x.npy", SAMPLES)
    assert cli(f"{CIC} --width 8 {flags}").refused(*words)
    assert os.listdir() == ["x.npy"]


@pytest.mark.parametrize("text", ["4092000", "4.092e6", "4.092M", "4092kHz", "4.092 MS/s", "0.004092G"])
def test_frequencies(text):
    assert hertz(text) == 4_092_000


def piped(folder, output, *flags, **options):
    command = [
        sys.executable,
        "-m",
        "despread",
        *CIC.split(),
        "--width",
        "8",
        "--input",
        "-",
        "--format",
        "s8",
    ]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    return subprocess.Popen([*command, *flags, "--output", output], cwd=folder, **pipes, **options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_leaves_no_file(tmp_path, number):
    # A shell's background job ignores SIGINT, and one under nohup SIGHUP.
    with piped(tmp_path, "y.npy", preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as process:
        process.stdin.write(bytes(1 << 20))  # returns once most of it has been read
        assert os.listdir(tmp_path)
        process.send_signal(number)
        process.communicate()
    assert process.returncode == 128 + number and not os.listdir(tmp_path)


@pytest.mark.parametrize("output", ["y.npy", "y.sigmf-meta", "y.wav"])
def test_a_full_disk_leaves_no_file(tmp_path, output):
    with piped(tmp_path, output) as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1 << 17, 1 << 17))
        _, error = process.communicate(bytes(1 << 20))
    assert process.returncode == 2 and not os.listdir(tmp_path)
    assert error.count(b"\n") == 1 and f"cannot write {output}".encode() in error


def test_a_full_temporary_folder_is_named(tmp_path):
    with piped(tmp_path, "y.npy", "--scale", "auto") as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1 << 17, 1 << 17))
        _, error = process.communicate(bytes(1 << 20))
    assert process.returncode == 2 and not os.listdir(tmp_path)
    assert error.count(b"\n") == 1 and b"set TMPDIR" in error


@pytest.mark.parametrize("source", ["x", "x.sigmf-meta", "x.sigmf-data"])
@pytest.mark.parametrize("target", ["x.sigmf-meta", "x.sigmf-data"])
def test_a_recording_is_not_written_over_by_another_of_its_names(cli, tmp_path, source, target):
    np.save("x.npy", SAMPLES)
    assert cli("sim cic --order 1 --rate 2 --width 8 --input x.npy --output x.sigmf-meta").status == 0
    before = (tmp_path / "x.sigmf-data").read_bytes()
    assert cli(f"{CIC} --width 16 --input {source} --output {target}").refused("the capture itself")
    assert (tmp_path / "x.sigmf-data").read_bytes() == before


DDC = "ddc --order 2 --rate 4 --width 8"


@pytest.mark.parametrize(
    ("core", "offset"),
    [
        ("cic --order 2 --rate 4 --width 8 --complex", 0),
        (f"{DDC} --complex", 250e3),
        (f"{DDC} --complex --frequency 0.9", -100e3),
        (
            f"{DDC} --complex --frequency 0.1 --out-width 8 + ddc --order 1 --rate 2 --frequency -0.2",
            50e3,
        ),
    ],
)
def test_a_recording_states_the_frequency_that_the_core_tuned_to(cli, core, offset):
    """A tone at that frequency comes out as a constant."""
    tone = 100 * np.exp(2j * np.pi * offset / 1e6 * np.arange(800))
    np.rint(tone.view(float)).astype("i1").tofile("x.sigmf-data")
    top = {"core:datatype": "ci8", "core:sample_rate": 1e6}
    with open("x.sigmf-meta", "w") as file:
        json.dump({"global": top, "captures": [{"core:sample_start": 0, "core:frequency": 145e6}]}, file)
    assert cli(f"sim {core} --input x.sigmf-meta --output y.sigmf-meta").out
    written = open_capture("y.sigmf-meta")
    settled = written.read()[10:]
    assert written.center_frequency == pytest.approx(145e6 + offset, abs=1e-3)
    assert settled.std() < 0.05 * abs(settled.mean())
