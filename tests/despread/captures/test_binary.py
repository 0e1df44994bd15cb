"""Raw, WAV, DSF and .npy files give the clean file's samples, or a message that names the cause."""

import io
import struct
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from despread.captures import Capture, open_capture, transfers
from despread.models.errors import InputError
from despread.models.streams import Stream

from support.files import dsf, npy

PAIRS = np.random.default_rng(1).integers(-128, 128, (500, 2))
REAL, IQ = PAIRS[:, 0], PAIRS @ [1, 1j]


@pytest.fixture(params=["file", "pipe"])
def load(request, tmp_path, monkeypatch):
    """Open bytes as a file, and as standard input."""

    def load(content, name="capture.bin", **options):
        if request.param == "pipe":
            monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(content)))
            return open_capture("-", **options)
        (tmp_path / name).write_bytes(content)
        return open_capture(tmp_path / name, **options)

    return load


def wav(samples, subtype="PCM_16", **options):
    file = io.BytesIO()
    values = samples / 128 if subtype in ("FLOAT", "DOUBLE") else (samples << 24).astype(np.int32)
    soundfile.write(file, values, 48000, subtype, **{"format": "WAV", **options})
    return file.getvalue()


@pytest.mark.parametrize(
    ("format", "dtype", "bias"),
    [("s8", "i1", 0), ("u8", "u1", 128), ("s16", "<i2", 0), ("f32", "<f4", 0), ("i16_be", ">i2", 0)],
)
def test_raw(load, format, dtype, bias):
    assert np.array_equal(load((REAL + bias).astype(dtype).tobytes(), format=format).read(), REAL)
    capture = load((PAIRS + bias).astype(dtype).tobytes(), format="c" + format, skip=7)
    assert np.array_equal(capture.read(), IQ[7:])
    assert capture.complex and capture.length in (None, 493) and not capture.notes


@pytest.mark.parametrize(
    ("format", "samples"),
    [
        ("bits-lsb", [1, 1, -1, 1, 1, -1, -1, -1]),
        ("bits-msb", [-1, -1, -1, 1, 1, -1, 1, 1]),
        ("2bit-msb", [1, 3, -1, -3]),
        ("2bit-lsb", [-3, -1, 3, 1]),
        ("c2bit-msb", [1 + 3j, -1 - 3j]),
    ],
)
def test_packed(load, format, samples):
    assert load(b"\x1b" * 3, format=format, skip=len(samples) + 1).read().tolist() == (samples * 2)[1:]


def test_a_last_partial_sample_is_dropped_aloud(load):
    capture = load(PAIRS.astype("<i2").tobytes()[:-1], format="cs16")
    assert np.array_equal(capture.read(), IQ[:-1])
    assert capture.notes == ["the last sample is incomplete; dropped its 3 bytes"]


def test_conjugate_undoes_swapped_i_and_q_up_to_a_quarter_turn(load):
    capture = load(PAIRS[:, ::-1].astype("i1").tobytes(), format="cs8", conjugate=True)
    assert np.array_equal(capture.read() * 1j, IQ)


@pytest.mark.parametrize("container", [{}, {"format": "WAVEX"}, {"format": "RF64"}, {"endian": "BIG"}])
@pytest.mark.parametrize(
    ("subtype", "gain"),
    [
        ("PCM_U8", 1),
        ("PCM_16", 2**8),
        ("PCM_24", 2**16),
        ("PCM_32", 2**24),
        ("FLOAT", 2**-7),
        ("DOUBLE", 2**-7),
    ],
)
def test_wav(load, container, subtype, gain):
    capture = load(wav(REAL[:499], subtype, **container), "A.WAV")
    assert np.array_equal(capture.read(), REAL[:499] * gain)
    assert (capture.sample_rate, capture.complex, capture.notes) == (48000, False, [])
    assert np.array_equal(load(wav(PAIRS, subtype, **container), skip="1ms").read(), IQ[48:] * gain)


@pytest.mark.parametrize("stated", [0, 100, 101, 5000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_wav_with_a_wrong_length(load, stated):
    content = wav(REAL)
    capture = load(content[:40] + struct.pack("<I", stated) + content[44:])
    assert np.array_equal(capture.read(), REAL * 256)
    if capture.length or 0 < stated <= 5000:
        assert "holds 500" in capture.notes[0]


def test_chunks_around_the_samples_are_not_samples(load):
    content = wav(REAL)
    auxi = b"auxi" + struct.pack("<I32xI", 37, 145_800_000) + bytes(2)
    capture = load(content[:36] + auxi + content[36:] + b"LIST\4\0\0\0INFO")
    assert np.array_equal(capture.read(), REAL * 256)
    assert (capture.center_frequency, capture.notes) == (145.8e6, [])


def test_one_channel_of_many(load):
    content = wav(np.column_stack([PAIRS, -REAL // 2]))
    assert np.array_equal(load(content, channel=1).read(), PAIRS[:, 1] * 256)
    with pytest.raises(InputError, match="3 channels; pick one with --input-channel 0 to 2"):
        load(content).read()


def test_compressed_audio(tmp_path):
    (tmp_path / "a.flac").write_bytes(wav(PAIRS, format="FLAC"))
    assert np.array_equal(open_capture(tmp_path / "a.flac", skip=3).read(), IQ[3:] * 256)
    (tmp_path / "b.wav").write_bytes(wav(REAL, "ULAW"))
    assert np.allclose(open_capture(tmp_path / "b.wav").read(), REAL * 256, atol=700)


@pytest.mark.parametrize("order", ["little", "big"])
def test_dsf(load, order):
    capture = load(dsf(PAIRS > 0, order), "A.DSF", channel=1, skip=130)
    assert np.array_equal(capture.read(), np.where(PAIRS[130:, 1] > 0, 1, -1))
    assert (capture.sample_rate, capture.notes) == (2822400, [])


@pytest.mark.parametrize(
    ("array", "samples"),
    [
        (REAL.astype(">i2"), REAL),
        ((REAL + 128).astype("u1"), REAL + 128),
        (REAL > 0, REAL > 0),
        (REAL.astype("f2"), REAL),
        (REAL[:, None], REAL),
        (REAL[None, :], REAL),
        (PAIRS, IQ),
        (IQ.astype(">c8"), IQ),
    ],
)
def test_arrays_are_taken_as_they_are(load, array, samples):
    assert np.array_equal(load(npy(array), "A.NPY", skip=2).read(), samples[2:])
    assert np.array_equal(Capture.of(array, skip=2).read(), samples[2:])


def test_a_transposed_array(tmp_path):
    np.save(tmp_path / "a.npy", np.array([IQ.real, IQ.imag]).T)
    assert np.array_equal(open_capture(tmp_path / "a.npy", skip=5).read(), IQ[5:])


def test_the_header_wins_over_format(load):
    capture = load(wav(REAL), format="s8")
    assert np.array_equal(capture.read(), REAL * 256)
    assert "--format is not used" in capture.notes[0]


def test_a_suffix_names_a_raw_format(tmp_path):
    (PAIRS + 128).astype("u1").tofile(tmp_path / "A.CU8")
    assert np.array_equal(open_capture(tmp_path / "A.CU8").read(), IQ)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {"format": "s8"}, "empty"),
        (b"\0", {"format": "s16"}, "empty"),
        (npy(np.zeros(0)), {}, "empty"),
        (wav(REAL[:0]), {}, "empty"),
        (bytes(8), {}, "need --format"),
        (bytes(8), {"format": "s12"}, "'s12' is unknown"),
        (bytes(8), {"format": "s8", "skip": 8}, "--skip 8 leaves no samples"),
        (bytes(8), {"format": "s8", "skip": -1}, "--skip is -1"),
        (bytes(8), {"format": "s8", "skip": "1ms"}, "--sample-rate"),
        (bytes(8), {"format": "s8", "sample_rate": 0}, "positive"),
        (bytes(8), {"format": "s8", "ppm": np.nan}, "--ppm"),
        (bytes(8), {"format": "cs8", "channel": 1}, "1 channel;"),
        (np.array([0, 1, 2, np.nan], "f4").tobytes(), {"format": "cf32"}, "sample 1 is NaN"),
        (npy(np.array([0, -np.inf])), {}, "sample 1 is -inf"),
        (npy(REAL)[:-9], {}, "ends early"),
        (npy(REAL)[:40], {}, "header is damaged"),
        (npy(np.array([None])), {}, "holds object"),
        (npy(np.zeros((2, 2, 2))), {}, "shape"),
        (wav(REAL)[:30], {}, "before its samples"),
        (dsf(PAIRS > 0)[:60], {}, "DSF header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(load, content, options, cause):
    with pytest.raises(InputError, match=cause):
        load(content, **options).read()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("missing.wav", "No such file"), (".", "folder"), ("a.cu8.gz", "unpack"), ("a.wav", "start")],
)
def test_refused_paths(tmp_path, name, cause):
    for made in ("a.cu8.gz", "a.wav"):
        (tmp_path / made).write_bytes(bytes(64))
    with pytest.raises(InputError, match=cause):
        open_capture(tmp_path / name)


def test_reading_twice_starts_again(load):
    samples = np.arange(600_000) % 251 - 125
    capture = load(samples.astype("i1").tobytes(), format="s8")
    assert np.array_equal(capture.read(10), samples[:10])
    assert np.array_equal(capture.read(), samples)


def test_memory_does_not_grow_with_the_capture(load):
    def peak(count):
        capture = load(bytes(count), format="s8")
        tracemalloc.start()
        try:
            assert sum(len(rows) for rows in transfers(capture, Stream.of("x", 8), "auto")) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1 << 23) < 1.1 * peak(1 << 20)


@pytest.mark.parametrize(
    "clean",
    [wav(PAIRS[:20]), wav(REAL[:20], "FLOAT", format="RF64"), dsf(PAIRS[:, :1] > 0), npy(IQ[:20])],
    ids=["wav", "rf64", "dsf", "npy"],
)
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    changes=st.lists(
        st.tuples(st.integers(4, 123), st.sampled_from([0, 1, 255]) | st.integers(0, 255)), max_size=4
    ),
    cut=st.none() | st.integers(0, 130),
)
def test_a_damaged_header_gives_samples_or_one_line(tmp_path_factory, clean, changes, cut):
    content = bytearray(clean)
    for offset, value in changes:
        content[offset] = value
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:cut])
    try:
        capture = open_capture(path)
        samples = capture.read()
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert len(samples) == capture.length and np.isfinite(samples).all()
