import json

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from despread import Bench, GpsAcquire, InputError
from despread.captures import Capture, open_capture
from despread.models.signals.gps import gps_signal
from despread.models.signals.systems import L1_HZ, Satellite
from despread.tasks.acquisition import acquire, detection

SKY = [Satellite(3, 1630, 100.3, 46), Satellite(17, -3100, 1022.6, 44), Satellite(30, 420, 0.2, 47)]
PRNS = [1, 2, 3, 17, 30]
CAPTURES = ["gps/l1_12msps_if3mhz.sigmf-meta", "gps/l1_4msps_iq.sigmf-meta"]


def assert_found(found, wanted, allowed=()):
    found = {each.prn: each for each in found}
    assert set(found) - set(allowed) <= {each.prn for each in wanted}
    for each in wanted:
        assert abs(found[each.prn].doppler_hz - each.doppler_hz) <= 500
        assert abs((found[each.prn].code_phase_chips - each.code_phase_chips + 511.5) % 1023 - 511.5) < 0.6


def listed(outcome):
    return [Satellite(**each) for each in outcome.json["satellites"]]


@pytest.mark.captures
@pytest.mark.parametrize("ms", [20, pytest.param(40, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures(cli, data, name, ms):
    answers = json.loads((data / "answers.json").read_text())["gps"][name]
    known = [Satellite(*list(each.values())[:4]) for each in answers["satellites"]]
    found = listed(cli(f"acquire --json --ms {ms}", data / name))
    assert_found(found, known, answers["marginal_prns"])
    levels = {each.prn: each.cn0_dbhz for each in found}
    assert max(abs(levels[each.prn] - each.cn0_dbhz) for each in known) < 1.5


@pytest.mark.captures
@pytest.mark.full
def test_the_compiled_core_on_a_real_capture(data):
    capture = open_capture(data / CAPTURES[0])
    result = acquire(capture, prns=[5], backend="compiled")
    assert result == acquire(capture, prns=[5])
    assert_found(result.satellites, [Satellite(5, 146, 478.33, 48)])


@pytest.mark.parametrize(
    ("rate", "if_hz", "real"),
    [
        (2.046e6, 0, False),
        (2.5e6, -120e3, False),
        (5.714e6, 1.405e6, True),
        (12e6, 9.548e6, True),
        (60e6, 15e6, True),
    ],
)
def test_any_rate_and_if(rate, if_hz, real):
    samples = gps_signal(SKY, rate, 8, if_hz=if_hz)
    result = acquire(Capture.of(samples.real if real else samples, sample_rate=rate, if_hz=if_hz), prns=PRNS)
    assert_found(result.satellites, SKY)


def test_one_bit_samples(cli):
    samples = gps_signal([*SKY[::2]], 16.368e6, 20, if_hz=4.092e6).real
    np.packbits(samples > 0, bitorder="little").tofile("sky.bin")
    outcome = cli("acquire sky.bin --format bits-lsb --sample-rate 16.368M --if 4.092M --prn 1-3,30 --json")
    assert_found(listed(outcome), SKY[::2])


@pytest.mark.parametrize("ppm", [50, -50])
def test_an_rtl_sdr_with_a_known_oscillator_error(cli, ppm):
    error = ppm * 1e-6
    samples = gps_signal(SKY, 2.4e6 * (1 + error), 20, if_hz=-L1_HZ * error)
    (samples.view(float) * 20 + 131).round().clip(0, 255).astype(np.uint8).tofile("sky.cu8")
    outcome = cli(f"acquire sky.cu8 --format cu8 --sample-rate 2.4M --ppm {ppm} --prn 1-3,17,30 --json")
    assert_found(listed(outcome), SKY)


def test_doppler_out_to_20_khz():
    sky = [Satellite(3, 19900, 512.4, 42), Satellite(17, -20000, 7.7, 42)]
    capture = Capture.of(gps_signal(sky, 4e6, 40), sample_rate=4e6)
    assert_found(acquire(capture, prns=[3, 17], doppler=(-20e3, 20e3), ms=40).satellites, sky)


def test_a_short_capture_uses_what_there_is():
    capture = Capture.of(gps_signal(SKY, 4e6, 4), sample_rate=4e6)
    result = acquire(capture)
    assert_found(result.satellites, SKY)
    assert result.ms == 4
    assert "only 4 of the 20 ms" in capture.notes[0]


@pytest.mark.parametrize(
    ("doppler", "span"),
    [(0, (-1200, 1200)), (-1200, (-1200, 1200)), (5000, (-5000, 5000)), (1234, (1234, 1234))],
)
def test_a_bin_s_doppler_is_reported_with_no_offset(doppler, span):
    capture = Capture.of(gps_signal([Satellite(8, doppler, 300, 55)], 4e6, 10), sample_rate=4e6)
    assert [each.doppler_hz for each in acquire(capture, prns=[8], doppler=span).satellites] == [doppler]


@pytest.mark.parametrize(("level", "hertz"), [(0.1, 0), (30, 0), (0.2, 41.3e3), (3, -250.1e3), (100, 1.7e3)])
def test_a_dc_offset_or_a_spur_changes_nothing(level, hertz):
    samples = gps_signal(SKY, 4e6, 10)
    samples += level * np.exp(2j * np.pi * hertz / 4e6 * np.arange(len(samples)))
    assert_found(acquire(Capture.of(samples, sample_rate=4e6), prns=[*range(1, 9), 17, 30]).satellites, SKY)


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("doppler", [0, 1250])
def test_a_very_strong_satellite_shows_at_no_other_prn(doppler, noise):
    sky = [Satellite(11, doppler, 700.5, 62)]
    capture = Capture.of(gps_signal(sky, 4.092e6, 10, noise=noise), sample_rate=4.092e6)
    assert_found(acquire(capture, doppler=(-2000, 2000)).satellites, sky)


@pytest.mark.parametrize(("doppler", "prns"), [(9410, range(1, 33)), (2200, range(1, 7))])
def test_a_strong_satellite_outside_the_search_gives_no_false_one(doppler, prns):
    sky = [Satellite(31, doppler, 700.5, 56), SKY[0]]
    assert_found(
        acquire(Capture.of(gps_signal(sky, 4e6, 20), sample_rate=4e6), prns=prns).satellites, sky[1:]
    )


def test_a_start_up_burst_costs_no_satellite():
    samples = gps_signal(SKY, 4e6, 10)
    samples[:1000] *= 100
    assert_found(acquire(Capture.of(samples, sample_rate=4e6), prns=PRNS).satellites, SKY)


@pytest.mark.parametrize(
    "flags", ["--format cu8 --sample-rate 2.048M", "--format bits-lsb --sample-rate 16.368M --if 4.092M"]
)
def test_a_dead_front_end_gives_none(cli, flags):
    np.full(20000, 0xFF, np.uint8).tofile("dead.bin")
    assert listed(cli(f"acquire dead.bin {flags} --json")) == []


@pytest.mark.parametrize("ms", [1, 4, 20])
def test_noise_alone_gives_none(ms):
    assert acquire(Capture.of(gps_signal([], 4e6, ms, seed=ms), sample_rate=4e6)).satellites == []


def test_narrow_band_noise_and_silence_give_none():
    narrow = resample_poly(gps_signal([], 1e6, 5), 4, 1)
    for samples in (narrow, np.zeros(20000, complex), np.exp(0.1j * np.arange(20000))):
        assert acquire(Capture.of(samples, sample_rate=4e6)).satellites == []


def test_the_format_does_not_change_the_result(cli):
    parts = (gps_signal(SKY, 4e6, 5).view(float) * 25).round().clip(-127, 127)
    results = []
    for name, values in {
        "cs8": parts.astype("i1"),
        "cs16": (parts * 256).astype("<i2"),
        "cf32": parts / 128,
    }.items():
        values.astype("<f4" if name == "cf32" else values.dtype).tofile("sky.raw")
        results.append(listed(cli(f"acquire sky.raw --format {name} --sample-rate 4e6 --prn 3,17,30 --json")))
    assert results[0] == results[1] == results[2]
    assert_found(results[0], SKY)


@pytest.mark.parametrize(("periods", "snr"), [(1, 0), (4, 0), (20, 0), (20, 0.3)])
def test_the_threshold_gives_the_stated_chance(periods, snr):
    noise = np.random.default_rng(0).normal(size=(100_000, 2 * periods)).view(complex)
    ratios = abs(noise + np.sqrt(2 * snr)).mean(axis=1) / np.sqrt(np.pi / 2)
    assert 60 < (ratios > detection.ratio_exceeded(periods, 1e-3, snr)).sum() < 130


def test_cycles_are_those_of_the_bench():
    result = acquire(Capture.of(gps_signal([], 4e6, 2), sample_rate=4e6), prns=[1, 2], doppler=(0, 500))
    spec = GpsAcquire()
    with Bench(spec) as bench:
        for _ in range(4):
            bench.control("search", spec.search(1, 0, 2))
            bench.feed(np.zeros(2 * 2046, complex))
        bench.finish()
    assert result.cycles == bench.cycles


def test_the_table_and_the_plot(cli, tmp_path):
    np.save("sky.npy", gps_signal(SKY, 4e6, 5))
    outcome = cli("acquire sky.npy --sample-rate 4e6 --prn 3 --doppler -500:2000 --plot sky.png")
    assert outcome.out.splitlines()[2].split()[:2] == ["3", "1500"]
    assert (tmp_path / "sky.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "fix"),
    [
        ("", "--sample-rate"),
        ("--sample-rate 1e6", "2.046M"),
        ("--sample-rate 40e6", "at least 1 ms"),
        ("--sample-rate 4e6 --prn 33", "1 to 32"),
        ("--sample-rate 4e6 --prn 5-2", "1-8,17"),
        ("--sample-rate 4e6 --doppler 500:-500", "LOW:HIGH"),
        ("--sample-rate 4e6 --doppler 500:", "not a frequency"),
        ("--sample-rate 4e6 --ms 0", "1 to 128"),
        ("--sample-rate 4e6 --false-alarm 0", "1e-12"),
        ("--sample-rate 4e6 --backend fpga", "compiled"),
        ("--sample-rate 4e6 --plot sky.gif", ".png"),
    ],
)
def test_bad_input_is_refused(cli, flags, fix):
    np.save("sky.npy", gps_signal([], 4e6, 1))
    assert cli(f"acquire sky.npy --ms 1 {flags}").refused(fix)


@pytest.mark.parametrize("if_hz", [None, 0])
def test_a_real_capture_needs_its_if(if_hz):
    with pytest.raises(InputError, match="--if"):
        acquire(Capture.of(np.ones(9000), sample_rate=8e6, if_hz=if_hz))


def test_a_path_is_a_capture_and_a_plot_is_a_file(tmp_path):
    x = gps_signal([Satellite(5, 500, 100, 50)], 2.046e6, 4).view(float).reshape(-1, 2)
    soundfile.write(tmp_path / "x.wav", x / abs(x).max(), 2_046_000)
    result = acquire(tmp_path / "x.wav", prns=[5], doppler=(0, 500), ms=4, plot=tmp_path / "y.svg")
    assert [each.prn for each in result.satellites] == [5] and "<svg" in (tmp_path / "y.svg").read_text()
