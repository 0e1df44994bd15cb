"""`demod --code`, on signals from a transmitter that shares no code with it."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from despread import Capture, Deframer, MismatchError, demodulate, open_capture
from despread.models.cores.code_search.engine import Searcher
from despread.models.cores.tracker.engine import TrackerEngine
from despread.tasks.demodulation.spread.cleaning import cleaned

from support.direct_sequence import Spread

FULL = pytest.mark.full
BAUD = 1000
SHORT = "gold:5,3"


def received(sent, samples=None, code=None, **options):
    capture = Capture.of(sent.samples() if samples is None else samples, sample_rate=sent.period * BAUD)
    return demodulate(capture, BAUD, code=code or sent.code, **options)


def rows(result):
    return [(burst.start_row, burst.end_row) for burst in result.bursts]


def test_the_command_gives_each_bit_of_a_wav_file_on_a_carrier(cli):
    sent = Spread(SHORT, 200, 48000 / 3100, 14, offset=80.37, ppm=-80, start=20.2, real=True)
    wave = sent.samples(260)
    soundfile.write("link.wav", 0.9 * wave / abs(wave).max(), 48000)
    words = f"demod link.wav --code {SHORT} --baud 100"
    summary = json.loads(cli(f"{words} --output symbols.npy --json").out)
    (burst,) = summary["bursts"]
    assert (summary["symbols"], burst["start_row"], burst["end_row"]) == (260, 20, 220)
    assert (burst["start_s"], burst["end_s"]) == pytest.approx((0.202, 2.20216), abs=1e-4)
    assert (summary["carrier_hz"], summary["offset_hz"]) == pytest.approx((8037, 0), abs=0.2)
    assert (burst["clock_error"], burst["es_n0_db"]) == (
        pytest.approx(-80e-6, abs=2e-5),
        pytest.approx(14, abs=1),
    )
    assert (summary["mer_db"], summary["notes"]) == (pytest.approx(13.5, abs=1), [])
    symbols = np.load("symbols.npy")
    assert sent.errors(symbols) == 0 and not symbols[:12].any() and not symbols[228:].any()
    assert "120 symbols around 8000 Hz, 100 in lock" in cli(f"{words} --carrier 8k --seconds 1.2").out


@pytest.mark.parametrize(
    ("offset", "per_chip"), [(0.5, 2), (-0.5, 4), (1, 3.3), (-1, 8), (0.25, 11.7), (-7.5, 4)]
)
def test_no_false_lock_at_a_multiple_of_half_the_baud_rate(offset, per_chip):
    sent = Spread(count=120, per_chip=per_chip, eb_n0_db=11, offset=offset, ppm=50 * np.sign(offset))
    result = received(sent, carrier_hz=0)
    assert (rows(result), sent.errors(result.symbols)) == ([(0, 120)], 0)
    assert result.offset_hz == pytest.approx(offset * BAUD, abs=10)


@FULL
@pytest.mark.parametrize(
    ("per_chip", "offset", "ppm"), [(2, -1, 50), (3.3, 0.5, -50), (4, 1, 50), (8, -0.5, -50)]
)
def test_the_error_rate_is_within_a_decibel_of_theory_with_no_slip(per_chip, offset, ppm):
    sent = Spread(count=40000, per_chip=per_chip, eb_n0_db=6.8, offset=offset, ppm=ppm, start=0.3)
    result = received(sent)
    assert len(result.bursts) == 1 and result.lock.sum() > 39990
    assert 0 < sent.loss_db(sent.errors(result.symbols), sent.count) < 1


@FULL
def test_a_weak_burst_is_received_from_its_first_symbol_though_its_chips_move_by_whole_samples():
    for seed in range(20):
        sign = (-1) ** seed
        sent = Spread("gold:7,3", 250, 2, 6.8, sign * seed / 19, 50 * sign, 3.1 + 3 * seed, seed=seed)
        result = received(sent, sent.samples(sent.start + 290), carrier_hz=0)
        assert len(result.bursts) == 1 and sent.errors(result.symbols) <= 4, seed


@pytest.mark.parametrize(
    ("code", "per_chip", "eb_n0_db", "count"),
    [
        ("barker:7", 4, 40, 100),
        ("barker:11", 2, 12, 100),
        ("barker:13", 1.3, 15, 100),
        pytest.param("gps:9", 2.5, 12, 100, marks=FULL),
        pytest.param("golay:a4096", 2, 10, 300, marks=FULL),
    ],
)
def test_any_length_of_code(code, per_chip, eb_n0_db, count):
    sent = Spread(code, count, per_chip, eb_n0_db, offset=0.9, ppm=-60, start=9.8, averaged=True)
    result = received(sent, carrier_hz=0)
    assert (len(result.bursts), sent.errors(result.symbols)) == (1, 0)


def test_each_burst_has_its_own_level_carrier_clock_and_code_phase():
    first = Spread(SHORT, 150, eb_n0_db=40, offset=1.2, ppm=100, start=70.1)
    second = replace(first, count=80, eb_n0_db=37, offset=1.2, start=220.3, seed=1)  # with no gap
    third = replace(first, count=200, eb_n0_db=11, offset=-2, ppm=-100, start=400.2, seed=2)
    third = replace(third, offset=-2.04, drift=1e-4)
    shares = []
    wave = first.samples(700) + second.signal(700) + third.signal(700)
    result = received(first, wave, progress=shares.append)
    assert np.array(rows(result)) == pytest.approx(np.array([(70, 220), (220, 300), (400, 600)]), abs=1)
    assert [each.errors(result.symbols) for each in (first, second, third)] == [0, 0, 0]
    assert [start.carrier_hz for start in result.starts] == pytest.approx([1200, 1200, -2000], abs=5)
    assert (result.carrier_hz + result.offset_hz[580:595]).mean() == pytest.approx(-1981, abs=3)
    assert len(result.symbols) == 700 and len(shares) > 5 and sum(shares) == pytest.approx(1)


@pytest.mark.parametrize("chip_rates", [0, 1, 2])
def test_a_real_signal_is_not_taken_a_whole_chip_rate_from_its_carrier(chip_rates):
    for start in (0, 200):
        sent = Spread(SHORT, 100, 8, 30, offset=31 * chip_rates, start=start, real=True)
        assert received(sent).carrier_hz == pytest.approx(sent.offset * BAUD, abs=5)


def test_a_weak_real_signal_at_baseband_ends_though_the_noise_lies_on_its_axis():
    sent = Spread(SHORT, 300, eb_n0_db=4, start=100, real=True)
    assert np.array(rows(received(sent, sent.samples(1500)))) == pytest.approx(np.array([(100, 400)]), abs=10)


def test_symbols_that_fade_just_before_the_end_are_still_given():
    sent = Spread(SHORT, 100, eb_n0_db=30)
    wave = sent.samples()
    wave[88 * 124 :] /= 4
    result = received(sent, wave)
    assert (rows(result), sent.errors(result.symbols)) == ([(0, 88)], 0)


def test_the_carrier_is_found_beside_an_offset_and_a_stronger_tone():
    sent = Spread(SHORT, 300, 8, 14, offset=-70.2, start=150)
    wave = sent.samples()
    result = received(sent, wave + 20 + np.exp(1j * np.arange(len(wave))))
    assert (result.carrier_hz, sent.errors(result.symbols)) == (pytest.approx(-70200, abs=5), 0)


@pytest.mark.parametrize("real", [False, True])
def test_tones_in_the_band_and_40_db_stronger_cost_little(real, caplog):
    sent = Spread(SHORT, 540, 8, 12, offset=62.3, start=10, real=real)
    wave = sent.samples(529.5)  # the last block is too short to show the tones
    turns = np.outer([65.17, 51.9], np.arange(len(wave)) / sent.period)
    tones = abs(sent.signal(20)).max() * np.array([100, 10]) @ np.exp(2j * np.pi * turns)
    clear = received(sent, wave)
    assert "interference" not in caplog.text
    result = received(sent, wave + (tones.real if real else tones))
    assert "interference" in caplog.text and result.mer_db > clear.mer_db - 1.5
    assert len(result.bursts) == 1 and abs(np.sign(result.symbols[10:526, 0]) @ sent.bits[:516]) == 516


@pytest.mark.parametrize("code", ["barker:11", SHORT, "gold:7,3"])
@pytest.mark.parametrize("data", [(1, 1), (1, -1)])
def test_the_lines_of_a_strong_preamble_are_not_taken_for_tones(code, data):
    sent = Spread(code, per_chip=8, eb_n0_db=60, offset=0.3, data=data * 30)
    capture, wave = Capture.of(sent.samples()), sent.samples()
    assert np.allclose(np.concatenate(list(cleaned(capture, sent.period, sent.chips))), wave - wave.mean())


@pytest.mark.parametrize(
    ("code", "eb_n0_db", "carrier"), [("barker:11", 12, 5.5), ("barker:13", 40, 11), ("barker:7", 40, 13)]
)
def test_a_wrong_carrier_gives_no_ghost_of_the_signal(code, eb_n0_db, carrier):
    sent = Spread(code, 100, eb_n0_db=eb_n0_db)
    result = received(sent, carrier_hz=carrier * BAUD)
    assert [start.carrier_hz for start in result.starts] == pytest.approx([0], abs=5)
    assert sent.errors(result.symbols) == 0


@pytest.mark.parametrize("offset", [-1, -0.5, 0.25, 1])
def test_one_sample_in_each_chip(offset):
    sent = Spread("barker:11", 200, 1, 25, offset, start=0.04)
    result = received(sent)
    assert (result.carrier_hz, sent.errors(result.symbols)) == (pytest.approx(offset * BAUD, abs=5), 0)


@pytest.mark.parametrize(("real", "offset"), [(True, 150.3), (False, -80.7)])
def test_the_carrier_of_a_short_and_weak_signal_is_found(real, offset):
    sent = Spread(count=150, per_chip=4.4, eb_n0_db=6.8, offset=offset, ppm=50, start=40.4, real=real)
    result = received(sent)
    assert result.carrier_hz == pytest.approx(offset * BAUD, abs=5) and sent.errors(result.symbols) <= 2


def test_with_no_lock_the_carrier_is_not_that_of_a_failed_guess():
    assert received(Spread(SHORT, 100, eb_n0_db=30), code="gold:5,4").carrier_hz == 0


@pytest.mark.parametrize("eb_n0_db", [9.5, 16])  # the weaker needs a wider loop than it gets at first
def test_the_tracker_follows_a_carrier_that_drifts(eb_n0_db):
    sent = Spread(SHORT, 1000, eb_n0_db=eb_n0_db, drift=4e-4)
    result = received(sent)
    assert (rows(result), sent.errors(result.symbols)) == ([(0, 1000)], 0)
    assert result.carrier_hz + result.offset_hz[100:] == pytest.approx(0.4 * np.arange(100, 1000), abs=15)


def test_a_signal_that_is_found_and_not_held_is_told_from_no_signal(caplog):
    result = received(Spread(SHORT, 300, drift=2e-3), carrier_bandwidth=0.002)
    assert result.lock.sum() < 100 and "too fast for the --carrier-bandwidth" in caplog.text


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        (Spread("barker:11", 1500, eb_n0_db=-99), None),
        (Spread("barker:11", 1500, eb_n0_db=-99, real=True), None),
        (Spread(SHORT, 150, eb_n0_db=40), "gold:5,4"),
        (Spread(count=100, eb_n0_db=18, offset=0.3), "gold:7,4"),
        (Spread(count=5), None),
    ],
)
def test_noise_or_another_code_gives_no_lock_and_says_so(sent, code, caplog):
    result = received(sent, code=code)
    assert (result.bursts, result.mer_db, len(result.symbols)) == ([], None, sent.count)
    assert not result.symbols.any() and "never locked" in caplog.text


def test_the_format_changes_nothing(cli):
    sent = Spread(SHORT, 100, offset=0.4, ppm=50, start=5.2)
    parts = np.rint(25 * sent.samples().view(np.float32)).clip(-127, 127)
    results = []
    for name, values in (
        ("ci8", parts.astype("i1")),
        ("ci16_le", 256 * parts.astype("<i2")),
        ("cf32_le", parts / 128),
    ):
        values.tofile("x.bin")
        words = (
            f"demod x.bin --format {name} --sample-rate 124k --code {SHORT} --baud 1k --output y.npy --json"
        )
        results.append((json.loads(cli(words).out), np.load("y.npy").tolist()))
    assert results[0] == results[1] == results[2] and sent.errors(np.load("y.npy")) == 0


@pytest.mark.parametrize("real", [False, True])
def test_a_mirrored_spectrum_and_a_fast_oscillator_are_allowed_for(real):
    sent = Spread("barker:13", 100, 8, 20, offset=25.3, ppm=-5000, real=real)
    capture = Capture.of(sent.samples().conj(), sample_rate=104 * BAUD, conjugate=True, ppm=5025)
    result = demodulate(capture, BAUD, code=sent.chips.astype(int))
    assert result.carrier_hz == pytest.approx(25300 * 1.005025, abs=5)
    assert abs(result.starts[0].clock_error) < 1e-4 and sent.errors(result.symbols) == 0


def test_a_fast_tuner_above_the_signal_raises_a_real_if():
    sent = Spread("barker:13", 100, 8, 20, offset=30, real=True)
    capture = Capture.of(sent.samples(), sample_rate=104 * BAUD, conjugate=True, ppm=10)
    capture.center_frequency = 1e9
    result = demodulate(capture, BAUD, code="barker:13", carrier_hz=20_000)
    assert result.starts[0].carrier_hz == pytest.approx(20_000, abs=5) and sent.errors(result.symbols) == 0


def test_frames():
    frames = [bytes(range(20)), bytes(range(50, 80))]
    bits = Deframer(framing="ax25-g3ruh").symbols(frames, idle=5)
    sent = Spread("barker:11", eb_n0_db=13, offset=-0.5, start=30, data=tuple(bits))
    assert received(sent, framing="ax25-g3ruh").frames == frames


@FULL
@pytest.mark.captures
def test_real_satellites_and_no_false_one(data):
    answers = json.loads((data / "gps/tracking.json").read_text(encoding="utf-8"))["real"]
    ((name, answers),) = answers.items()
    listed = {each["prn"]: each for each in answers["satellites"] if each["system"] == "gps"}
    for prn in (1, 2, 18, 26, 32):
        result = demodulate(data / name, 1000, code=f"gps:{prn}")
        assert len(result.bursts) == (prn in listed)
        if result.bursts:
            assert result.lock.sum() > 495
            assert result.carrier_hz == pytest.approx(listed[prn]["doppler_hz"], abs=3)
            changes = np.flatnonzero(np.diff(result.symbols[1:, 0] > 0))
            assert len(changes) > 3 and len(set(changes % 20)) == 1  # a bit lasts for 20 periods


@FULL
def test_the_hardware_gives_the_same_bursts(cli):
    first = Spread("barker:11", 60, eb_n0_db=18, offset=0.5, start=10.2)
    np.save("x.npy", first.samples(200) + replace(first, offset=-1, start=120.7, seed=1).signal(200))
    words = "demod x.npy --sample-rate 44k --code barker:11 --baud 1k --carrier 0"
    assert "120 in lock" in cli(f"{words} --output model.npy").out
    assert "all equal to the model" in cli(f"{words} --output hardware.npy --backend compiled").out
    assert np.load("hardware.npy").tolist() == np.load("model.npy").tolist()


@FULL
@pytest.mark.parametrize("engine", [Searcher, TrackerEngine])
def test_a_core_that_differs_from_its_model_is_caught(engine, monkeypatch):
    def feed(self, rows, right=engine.feed):
        outputs = right(self, rows)
        outputs.values[:, -1] ^= 1
        return outputs

    monkeypatch.setattr(engine, "feed", feed)
    with pytest.raises(MismatchError, match="tracker" if engine is TrackerEngine else "code-search"):
        received(Spread("barker:11", 60, eb_n0_db=18), carrier_hz=0, backend="compiled")


@FULL
def test_plots_with_and_without_lock(tmp_path):
    for eb_n0_db, words in ((15, "MER 1"), (-99, "no lock")):
        received(Spread(SHORT, eb_n0_db=eb_n0_db, start=40), plot=tmp_path / "plot.svg")
        assert words in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@FULL
def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for count in (500, 15000, 60000):
        Spread(SHORT, count, 2).samples().tofile(tmp_path / "x.cf32")
        tracemalloc.start()
        capture = open_capture(tmp_path / "x.cf32", sample_rate=62 * BAUD)
        assert len(demodulate(capture, BAUD, code=SHORT, output=tmp_path / "y.npy").bursts) == 1
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 3e6
