"""Standard output as a file, and consoles that are closed, full or not UTF-8."""

import io
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from despread import Cic, Satellite, verilog
from despread.signals import gps_signal

from support.shell import shell

SPEC, CIC = Cic(order=2, rate=4, width=8), "cic --order 2 --rate 4 --width 8"
SIM = f"despread sim {CIC} --input x.npy"
SAMPLES = np.random.default_rng(3).integers(-128, 128, 400)
EXPECTED = SPEC.model(SAMPLES)


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", SAMPLES)


@pytest.mark.parametrize("target", ["-", "/dev/stdout", "/dev/fd/1", "log"])
def test_a_log_is_appended_to_and_the_summary_stays_out_of_it(target):
    Path("log").write_text("earlier\n")
    _, summary = shell(f"despread verilog {CIC} --name k --output {target} >> log")
    assert Path("log").read_text() == "earlier\n" + verilog(SPEC, "k")
    assert "module k" in summary and sorted(os.listdir()) == ["log", "x.npy"]


@pytest.mark.parametrize(
    ("flags", "read"),
    [
        ("", lambda data: np.loadtxt(io.BytesIO(data), int, skiprows=1)),
        ("--output-format s16", lambda data: np.frombuffer(data, "<i2")),
        ("--output-format npy", lambda data: np.load(io.BytesIO(data))),
        ("--output-format wav", lambda data: soundfile.read(io.BytesIO(data), dtype="int16")[0]),
    ],
)
def test_samples_go_down_a_pipe(flags, read):
    data, summary = shell(f"{SIM} --output - {flags} | cat")
    assert np.array_equal(read(data).ravel(), EXPECTED.ravel())
    assert "gave 100 outputs" in summary and os.listdir() == ["x.npy"]


def test_one_core_feeds_another():
    second = "despread sim cic --order 1 --rate 2 --width 12 --input - --format s16 --output y.npy"
    shell(f"{SIM} --output - --output-format s16 | {second}")
    assert np.array_equal(np.load("y.npy"), Cic(order=1, rate=2, width=12).model(EXPECTED))


def test_a_named_pipe_is_written_through():
    os.mkfifo("y.npy")
    shell(f"cat y.npy > copy.npy & {SIM} --output y.npy && wait")
    assert Path("y.npy").is_fifo() and np.array_equal(np.load("copy.npy"), EXPECTED)


@pytest.mark.full
def test_other_files_go_to_standard_output_too():
    assert shell(f"despread info {CIC} --plot -")[0].startswith(b"\x89PNG")
    assert shell(f"despread info {CIC} --save - | despread info --design /dev/stdin")[0].startswith(b"cic")
    assert b"$enddefinitions" in shell(f"{SIM} --output /dev/null --backend amaranth --vcd -")[0]


def test_a_refusal_sends_nothing_down_the_pipe():
    assert shell(f"{SIM} --width 4 --output -", status=2)[0] == b""


def test_a_console_that_has_only_ascii():
    np.save("sky.npy", gps_signal([Satellite(5, 1500, 123.5, 50)], 2.046e6, 3))
    search = "acquire sky.npy --sample-rate 2.046M --prn 5 --ms 2"
    printed, _ = shell(f"despread {search} && despread reproduce --help", PYTHONIOENCODING="ascii")
    assert b"1500" in printed and rb"P\xe9rez" in printed and printed.isascii()


@pytest.mark.full
def test_names_that_are_not_utf_8():
    line = (
        f"n=$'caf\\xe9'; mkdir $n; cd $n; cp ../x.npy $n.npy"
        f" && despread sim {CIC} --input $n.npy --output $n.wav"
        f" && despread export {CIC} --name k --output $n && despread info --design $n/k.toml --plot $n.svg"
    )
    assert b"gave 100 outputs" in shell(line, PYTHONIOENCODING="utf-8:strict")[0]
    assert sorted(os.listdir(b"caf\xe9")) == [b"caf\xe9" + end for end in (b"", b".npy", b".svg", b".wav")]


@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
def test_closed_streams(closed):
    shell(f"despread list {closed} && {SIM} --lanes 2 --skip 1 --output y.npy {closed}")
    assert np.array_equal(np.load("y.npy"), SPEC.model(SAMPLES[1:]))
    assert shell(f"despread info absent {closed}", status=2)[0] == b""


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{SIM} --output - >&-", "standard output is closed"),
        (f"{SIM} --output - > /dev/full", "No space left"),
        ("despread list > /dev/full", "No space left"),
    ],
)
def test_output_that_cannot_arrive_is_not_lost_in_silence(line, cause):
    _, error = shell(line, status=2)
    assert cause in error and error.count("\n") == 1


def test_a_reader_that_stops_early_ends_the_command_quietly():
    np.save("x.npy", np.resize(SAMPLES, 1 << 21))
    assert shell(f"{SIM} --output - | head -n 1", status=141) == (b"y\n", "")
