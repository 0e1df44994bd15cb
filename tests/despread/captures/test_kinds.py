"""Each kind of file gives each command the clean file's result, or one line that names the cause."""

import io
import json
import struct
import sys
import tarfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from despread import Capture, Satellite
from despread.signals import add_noise, gps_signal, pulse_shape, quantize, random_symbols

from support.files import dsf, npy

RATE = 2_500_000
COMMANDS = {
    "sim": "sim cic --order 2 --rate 4 --width 8 --complex --output y.npy --input",
    "acquire": "acquire --prn 5 --doppler 500:1500 --ms 2",
    "demod": "demod --baud 250k --output y.npy",
}
CLEAN = {}
commands = pytest.mark.parametrize("command", COMMANDS)


@cache
def pairs(command):
    """I, Q rows of 8 bits."""
    if command == "demod":
        wave = add_noise(pulse_shape(random_symbols(600), 10), 15, 10) * np.exp(0.2j * np.arange(6000))
    else:
        wave = gps_signal([Satellite(5, 1000, 123.5, 52)], RATE, 2)
    return quantize(wave, 8, 25)


def file(name, content, flags=""):
    Path(name).write_bytes(content)
    return f"{name} {flags}"


def raw(name, content, flags=""):
    return file(name, content, f"--sample-rate {RATE} {flags}")


def sigmf(content, datatype, name="x.sigmf-meta", case=str.lower, captures=({"core:sample_start": 0},)):
    top = {"core:datatype": datatype, "core:sample_rate": RATE}
    Path(case("x.sigmf-meta")).write_text(json.dumps({"global": top, "captures": captures}))
    Path(case("x.sigmf-data")).write_bytes(content)
    return case(name)


def with_headers(x):
    captures = [{"core:sample_start": start, "core:header_bytes": 3} for start in (0, 1001)]
    content = b"".join(b"HHH" + part.astype("i1").tobytes() for part in np.split(x, [1001]))
    return sigmf(content, "ci8", captures=captures)


def archive(x):
    with_headers(x)
    with tarfile.open("a.sigmf", "w") as tar:
        for name in ("x.sigmf-meta", "x.sigmf-data"):
            tar.add(name, f"x/{name}")
    return "a.sigmf"


def wav(x, subtype="PCM_16", shift=16, **options):
    content, values = io.BytesIO(), x.astype(float) if subtype == "FLOAT" else (x << shift).astype(np.int32)
    soundfile.write(content, values, RATE, subtype, **{"format": "WAV", **options})
    return content.getvalue()


def of_length(content, size):
    at = content.index(b"data") + 4
    return content[:at] + struct.pack("<I", size) + content[at + 4 :]


KINDS = {
    "sigmf, little-endian": lambda x: sigmf(x.astype("<i2").tobytes(), "ci16_le"),
    "sigmf, big-endian, by its data": lambda x: sigmf(x.astype(">f4").tobytes(), "cf32_be", "x.sigmf-data"),
    "sigmf, upper case": lambda x: sigmf((x + 128).astype("u1").tobytes(), "cu8", case=str.upper),
    "sigmf, two captures with headers": with_headers,
    "sigmf, archive": archive,
    "wav, 8 bits": lambda x: file("x.wav", wav(x, "PCM_U8", 24)),
    "wav, 16 bits, upper case": lambda x: file("X.WAV", wav(x)),
    "wav, 24 bits": lambda x: file("x.wav", wav(x, "PCM_24", 8)),
    "wav, 32 bits, big-endian": lambda x: file("x.wav", wav(x, "PCM_32", 0, endian="BIG")),
    "wav, float": lambda x: file("x.wav", wav(x, "FLOAT")),
    "rf64": lambda x: file("x.wav", wav(x, format="RF64")),
    "wav, length 0": lambda x: file("x.wav", of_length(wav(x), 0)),
    "wav, length too small": lambda x: file("x.wav", of_length(wav(x), 1001)),
    "wav, length too great": lambda x: file("x.wav", of_length(wav(x), 1 << 30)),
    "raw, upper case": lambda x: raw("X.CS16", x.astype("<i2").tobytes()),
    "raw, partial sample": lambda x: raw("x.cf32", x.astype("<f4").tobytes() + b"\xff" * 7),
    "swapped I and Q": lambda x: raw("x.cs8", x[:, ::-1].astype("i1").tobytes(), "--swap-iq"),
    "negated Q": lambda x: raw("x.cs8", (x * [1, -1]).astype("i1").tobytes(), "--conjugate"),
}


@pytest.fixture
def result(cli, monkeypatch):
    """A command's JSON and what it wrote. With `piped`, the file that `words` names is standard input."""

    def run(command, words, piped=False):
        if piped:
            name, _, flags = words.partition(" ")
            monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(Path(name).read_bytes())))
            words = f"- {flags}"
        summary = cli(f"{COMMANDS[command]} {words} --json").json
        del summary["notes"]
        return summary, None if command == "acquire" else np.load("y.npy")

    return run


def assert_same(got, expected):
    assert got[0] == expected[0]
    assert np.array_equal(got[1], expected[1])


@pytest.fixture
def clean(result, command):
    if command not in CLEAN:
        CLEAN[command] = result(command, raw("clean.npy", npy(pairs(command))))
    return CLEAN[command]


@commands
def test_the_clean_file(clean, command):
    summary, written = clean
    if command == "acquire":
        assert [(each["prn"], each["doppler_hz"]) for each in summary["satellites"]] == [(5, 1000)]
    elif command == "demod":
        assert summary["locked_symbols"] > 400
    else:
        assert np.array_equal(written[0], [4, 3, 2, 1] @ pairs(command)[:4])


@commands
@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_of_file(result, clean, command, kind):
    assert_same(result(command, KINDS[kind](pairs(command))), clean)


@commands
def test_standard_input(result, clean, command):
    x = pairs(command)
    assert_same(result(command, raw("x.npy", npy(x)), piped=True), clean)
    assert_same(result(command, file("x.wav", of_length(wav(x), 0)), piped=True), clean)
    assert_same(result(command, raw("x", x.astype("<f4").tobytes() + b"\1", "--format cf32"), True), clean)


@commands
def test_dsf(result, command):
    bits = (pairs(command)[:, :1] > 0).astype("u1")
    flags = {"sim": "--no-complex --width 1", "acquire": "--if 500k --ms 1", "demod": ""}[command]
    clean = result(command, file("x.npy", npy(2 * bits.astype(int) - 1), f"--sample-rate 2822400 {flags}"))
    assert_same(result(command, file("X.DSF", dsf(bits), flags)), clean)


@commands
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda x: raw("x.cs8", b""), "it is empty"),
        (lambda x: file("x.wav", wav(x[:0])), "it is empty"),
        (lambda x: sigmf(b"", "ci8"), "it is empty"),
        (lambda x: raw("x.npy", npy(np.insert(x / 2, 700, np.nan, axis=0))), "sample 700 is NaN"),
        (lambda x: raw("x.s8", bytes(100), "--swap-iq"), "no I and Q to swap"),
    ],
)
def test_a_file_with_no_result(cli, command, make, cause):
    assert cli(f"{COMMANDS[command]} {make(pairs(command))}").refused(cause)
    assert not Path("y.npy").exists()


def test_all_zeros(cli, result):
    words = raw("x.cf32", bytes(80_000))
    assert cli(f"{COMMANDS['demod']} {words}").refused("all zero")
    found = cli(f"{COMMANDS['acquire']} {words} --json").json
    assert found["satellites"] == [] and "only a constant" in found["notes"][0]
    assert np.array_equal(result("sim", words)[1], np.zeros((2500, 2)))


def test_i_and_q_are_swapped_within_each_channel():
    rows = np.array([[1 + 2j, 3 + 4j]] * 2)
    assert next(Capture.of(rows, swap_iq=True).rows())[0].tolist() == [2, 1, 4, 3]
    assert Capture.of(rows, swap_iq=True, channel=1).read()[0] == 4 + 3j
