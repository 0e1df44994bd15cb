"""`demod` with its defaults on weak, drifting and long signals, from a transmitter outside the product."""

import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert, resample_poly

from despread import Bench, Capture, Chain, Deframer, PskReceiver, demodulate
from despread.signals import Bursts, add_noise, pulse_shape

from support.link import Link

FULL = pytest.mark.full
QPSK_ES_N0_DB = 6.8 + 10 * np.log10(2)
RECORDINGS = ["entrysat", "gr01", "itasat1", "picsat", "picsat_9k6", "pwsat2"]


def received(link, x=None, baud=1, **options):
    capture = Capture.of(link.wave() if x is None else x, sample_rate=baud * link.samples_per_symbol)
    return demodulate(capture, baud, modulation=link.modulation, **options)


def shifted(x, cycles):
    """By a frequency for each sample."""
    return x * np.exp(2j * np.pi * np.cumsum(cycles))


@pytest.mark.parametrize(
    ("samples_per_symbol", "seeds"),
    [
        (2, [0]),
        *(pytest.param(rate, range(1, 7), marks=FULL) for rate in (2, 2.5, 4, 5)),
        pytest.param(40, [7], marks=FULL),
    ],
)
@pytest.mark.parametrize(
    ("modulation", "es_n0_db", "most_db"), [("bpsk", 2, 0.5), ("qpsk", QPSK_ES_N0_DB, 0.3)]
)
def test_a_weak_signal_is_near_theory_and_does_not_slip(
    samples_per_symbol, seeds, modulation, es_n0_db, most_db
):
    losses = []
    for seed in seeds:
        sign = (-1) ** seed
        link = Link(samples_per_symbol, modulation, 51_000, 0.35, sign / 1000, sign / 200, 0, es_n0_db, seed)
        result = received(link)
        losses.append(link.loss_db(result.outputs, skip=1000))
        assert len(result.bursts) == 1 and result.lock[1000:-30].all()
        assert result.signal.es_n0_db == pytest.approx(es_n0_db, abs=0.5)
    # One run of QPSK has some 90 errors, which leaves its loss uncertain by 0.1 dB. A slip costs several dB.
    assert -0.15 < np.mean(losses) < most_db and max(losses) < most_db + 0.15


@FULL
@pytest.mark.parametrize(
    ("modulation", "es_n0_db", "most_db"), [("bpsk", 2, 0.5), ("qpsk", QPSK_ES_N0_DB, 0.3)]
)
def test_so_is_a_long_one_which_may_get_fewer_samples(modulation, es_n0_db, most_db):
    link = Link(2.5, modulation, 400_000, es_n0_db=es_n0_db)
    assert -0.1 < link.loss_db(received(link).outputs, skip=1000) < most_db


@FULL
def test_a_weak_signal_is_in_lock_within_500_symbols():
    for seed in range(30):
        sign = (-1) ** seed
        assert received(Link(4, "bpsk", 4000, 0.35, sign / 1000, sign / 200, 0, 2, seed)).lock[500:-30].all()


@FULL
def test_clean_flags_do_not_hold_the_timing_loop_half_a_symbol_off():
    frames = [np.random.default_rng(seed).bytes(130) for seed in range(4)]
    sent = np.pad(Deframer(framing="ax25").symbols(frames, idle=20), (2, 30))
    for step in range(40):
        wave = pulse_shape(sent, 4, roll_off=0.35, delay=step / 40, clock_error=0.001 * (step % 2))
        capture = Capture.of(wave * np.exp(1j * step), sample_rate=4)
        result = demodulate(capture, 1, framing="ax25")
        assert result.frames == frames
        assert result.receiver.form == "interpolating"  # which is ten times as fast as the other


@pytest.mark.parametrize("drift", [200, -200])
@pytest.mark.parametrize(
    ("modulation", "es_n0_db", "most_errors"),
    [
        ("bpsk", np.inf, 0),
        ("qpsk", np.inf, 0),
        pytest.param("bpsk", 2, 0.05, marks=FULL),
        pytest.param("qpsk", 10, 0.003, marks=FULL),
    ],
)
def test_a_drift_of_200_hz_a_second_is_held_throughout(drift, modulation, es_n0_db, most_errors):
    link = Link(8, modulation, 6000, offset=0, es_n0_db=es_n0_db)
    x, start = link.wave(), 2400 - 2.5 * drift
    x = shifted(x, (start + drift * np.arange(len(x)) / 9600) / 9600)
    for samples, carrier_hz in ((x, None), (x if most_errors else x.real, start)):
        result = received(link, samples, 1200, carrier_hz=carrier_hz)
        first = 1000 if most_errors else 100
        assert link.error_rate(result.outputs, first) <= most_errors and result.lock[first:-30].all()
        wanted = start + drift * np.arange(len(result.lock)) / 1200
        assert (result.carrier_hz + result.offset_hz)[first:-30] == pytest.approx(wanted[first:-30], abs=8)


def a_pass(seconds, bursts, es_n0_db, seed):
    """At 1200 baud and 24 kS/s, with 9 kHz of Doppler each way."""
    frames = [f"frame {number} of this pass".encode() * 4 for number in range(bursts)]
    times = np.arange(24000 * seconds) / 24000
    x, rng = np.zeros(len(times), complex), np.random.default_rng(seed)
    for number, frame in enumerate(frames):
        sent = np.pad(Deframer(framing="ax25-g3ruh").symbols([frame], idle=20), 8)
        wave = pulse_shape(sent, 20, roll_off=0.5, clock_error=-0.003)
        start = int((number + 0.3 * rng.random()) * len(x) / bursts)
        x[start : start + len(wave)] = wave
    doppler = -9000 * (times - seconds / 2) / np.hypot(times - seconds / 2, 60)
    return frames, add_noise(shifted(x, doppler / 24000), es_n0_db, 20, seed).astype(np.complex64)


@pytest.mark.parametrize(
    ("seconds", "bursts", "backend"),
    [
        (20, 4, "model"),
        pytest.param(300, 15, "model", marks=FULL),
        pytest.param(8, 3, "compiled", marks=FULL),
    ],
)
def test_a_pass_with_gaps_gives_every_frame(seconds, bursts, backend):
    frames, x = a_pass(seconds, bursts, 12, seed=seconds)
    result = demodulate(Capture.of(x, sample_rate=24000), 1200, framing="ax25-g3ruh", backend=backend)
    assert result.frames == frames and len(result.bursts) == bursts


@FULL
def test_many_bursts_of_two_transmitters_in_turn():
    sent = Bursts(
        count=100, modulation="qpsk", gap=400, preamble=200, payload=200, clock_error=0.015, offset=0.05
    )
    result = demodulate(Capture.of(sent.samples(4, 1), sample_rate=4), 1, modulation="qpsk")
    assert sent.received(result.symbols) >= 90


def test_a_stronger_neighbour_does_not_draw_the_tuning_away():
    wanted, other = Bursts(count=3, gap=900, es_n0_db=15), Bursts(count=3, gap=700, es_n0_db=40, seed=1)
    x, y = wanted.samples(12, 1, -2), other.samples(12, 1, 1)
    x[: len(y)] += 3 * y
    assert wanted.received(demodulate(Capture.of(x, sample_rate=12), 1, carrier_hz=-2).symbols) == 3
    assert other.received(demodulate(Capture.of(x, sample_rate=12), 1).symbols) == 3


@pytest.mark.parametrize(("samples_per_symbol", "carrier"), [(2, 0), (5, 0), (3, 0.25), (4, 0.25)])
def test_real_samples_from_two_for_each_symbol(samples_per_symbol, carrier):
    link = Link(samples_per_symbol, "bpsk", offset=0, carrier=carrier, es_n0_db=20)
    x = link.wave()
    x *= np.exp(-0.5j * np.angle(np.mean(x**2)))
    result = received(link, x.real)
    assert link.error_rate(result.outputs, 200) == 0 and result.lock[200:-30].all()


@pytest.mark.parametrize("other", [pytest.param(-1, marks=FULL), 1j])
@pytest.mark.parametrize("length", [200, pytest.param(6000, marks=FULL)])
def test_a_qpsk_preamble_of_two_points_at_any_phase(other, length):
    frame = bytes(range(40))
    sent = Deframer(framing="ax25-g3ruh", modulation="qpsk").symbols([frame] * (1 + length // 200), idle=6)
    preamble = sent[0] * np.resize([1, other], 128)
    wave = pulse_shape(
        np.concatenate([np.zeros(300), preamble, sent, np.zeros(50)]), 8, roll_off=0.35, delay=0.3
    )
    for phase in range(8):
        x = add_noise(wave * np.exp(2j * np.pi * phase / 32), 20, 8, phase)
        result = demodulate(Capture.of(x, sample_rate=8), 1, modulation="qpsk", framing="ax25-g3ruh")
        assert result.frames == [frame] * (1 + length // 200) and len(result.bursts) == 1


@pytest.mark.parametrize(("es_n0_db", "count"), [(20, 1000), (6, 6000)])
def test_bpsk_is_no_lock_for_a_qpsk_receiver(es_n0_db, count):
    capture = Capture.of(Link(4, "bpsk", count, es_n0_db=es_n0_db).wave(), sample_rate=4)
    assert not demodulate(capture, 1, modulation="qpsk").bursts
    assert "--modulation" in capture.notes[-1]


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("count", [10_000, pytest.param(300_000, marks=FULL)])
def test_noise_gives_no_burst_in_either_form(modulation, count):
    capture = Capture.of(np.random.default_rng(count).normal(size=(4 * count, 2)), sample_rate=4)
    fast = PskReceiver(samples_per_symbol=4, complex=True, frequency=0, modulation=modulation)
    assert not demodulate(capture, 1, modulation=modulation).bursts
    assert not demodulate(capture, 1, receiver=fast).bursts


def test_the_choice_is_told_and_keeps_the_users_options(cli):
    link = Link(4, "bpsk", 8000, es_n0_db=3)
    np.save("weak.npy", link.wave())
    np.save("short.npy", replace(link, count=800, es_n0_db=15).wave())
    demod = "demod --sample-rate 4800 --baud 1200"
    assert "it chose the interpolating receiver" in cli(f"{demod} weak.npy").out
    assert cli(f"{demod} short.npy --json").json["receiver"] == PskReceiver().parameters
    summary = cli(f"{demod} weak.npy --carrier-bandwidth 0.03 --roll-off 0.4 --json").json
    chosen = summary["receiver"]
    assert (chosen["form"], chosen["carrier_bandwidth"], chosen["roll_off"]) == ("interpolating", 0.03, 0.4)
    assert summary["signal"]["clock_error"] == pytest.approx(0.001, abs=0.0002)
    assert (
        cli(f"{demod} weak.npy --timing-bandwidth 0.06 --json").json["receiver"]["timing_bandwidth"] == 0.06
    )


def test_phase_noise_widens_the_carrier_loop():
    link = Link(4, "bpsk", 8000, es_n0_db=6)
    x = link.wave()
    noisy = received(link, shifted(x, np.random.default_rng(0).normal(0, 0.005, len(x))))
    assert noisy.receiver.carrier_bandwidth >= 2 * received(link, x).receiver.carrier_bandwidth
    assert link.error_rate(noisy.outputs, 300) < 0.006


def test_a_board_with_a_deframer_gives_its_own_frames():
    frames, x = a_pass(4, 2, 15, seed=0)
    with Bench(Chain(PskReceiver(), Deframer(framing="ax25-g3ruh"))) as board:  # used like a connection
        result = demodulate(Capture.of(x, sample_rate=24000), 1200, backend=board)
        assert result.frames == frames and board.outputs == sum(map(len, frames))
    assert np.array_equal(pickle.loads(pickle.dumps(result)).symbols, result.symbols)


@FULL
def test_ten_times_the_recording_takes_the_same_memory(cli):
    link = Link(5, "bpsk", 100_001, clock_error=0, offset=0, carrier=0.25, es_n0_db=15)
    x, peaks = link.wave().real / 10, []
    for repeats in (2, 2, 20):  # the first run loads the modules
        soundfile.write("x.wav", np.tile(x, repeats), 48000)
        tracemalloc.start()
        assert cli("demod x.wav --baud 9600 --output y.npy --frames y.kiss --plot y.png").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.captures
@FULL
@pytest.mark.parametrize("name", RECORDINGS)
def test_recordings_like_the_real_ones_give_every_frame(data, name):
    """Each is cut, resampled, moved, made to drift, scaled and given more noise."""
    facts = json.loads((data / "answers.json").read_text())["bpsk"][f"bpsk/{name}.wav"]
    audio, baud = soundfile.read(data / f"bpsk/{name}.wav")[0], facts["baud"]
    rng, framing = np.random.default_rng(0), facts["framing"].replace("nrzi", "ax25")
    power = np.mean(audio[slice(*(int(48000 * each) for each in facts["frames_span_s"]))] ** 2)
    for up, down in ((147, 160), (2, 3), (1, 1), (5, 4), (1, 1), (3, 4)):
        x = audio[rng.integers(int(48000 * (facts["frames_span_s"][0] - 300 / baud))) :]
        x = x + rng.normal(size=len(x)) * np.sqrt(power * 24000 / baud / 10 ** (facts["es_n0_db"] / 10 + 1.5))
        x, rate = (
            resample_poly(
                hilbert(x) * np.exp(-2j * np.pi * facts["carrier_hz"] / 48000 * np.arange(len(x))), up, down
            ),
            48000 * up / down,
        )
        hertz = rng.uniform(-0.1, 0.1) * rate + rng.uniform(-80, 80) * np.arange(len(x)) / rate
        capture = Capture.of(10 ** rng.uniform(-6, 6) * shifted(x, hertz / rate), sample_rate=rate)
        assert (
            len(demodulate(capture, baud * rng.uniform(0.995, 1.005), framing=framing).frames)
            >= facts["frame_count"]
        )
