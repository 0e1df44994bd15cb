import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from despread import Capture, Satellite, open_capture, track
from despread.models.codes import gps_ca
from despread.models.signals.sky import Sky, Transmission
from despread.models.signals.systems import SYSTEMS
from despread.tasks.acquisition.request import Signal
from despread.tasks.tracking import handover
from despread.tasks.tracking.bits import BitClock
from despread.tasks.tracking.handover import Start
from despread.tasks.tracking.searching import Searcher

RATE = 2.6e6
NEAR = (-1000, 1000)  # a narrow range makes a search quick
REAL = "gps/l1_4msps_iq_500ms.sigmf-meta"


def tracked(samples, prns, rate=RATE, doppler=NEAR, **options):
    return track(Capture.of(samples, sample_rate=rate), prns=prns, doppler=doppler, **options)


def both_signs(bits):
    return bits, bits.translate(str.maketrans("01", "10"))


def bits_sent(sent, start_s, end_s):
    """The whole bits between two times."""
    system = SYSTEMS[sent.satellite.system]
    first, end = (sent.chips_sent(time) / system.chips for time in (start_s, end_s))
    periods = np.arange(np.ceil(first), np.floor(end), dtype=int)
    numbers, counts = np.unique(sent.bit_index(periods), return_counts=True)
    return "".join(map(str, sent.bits[numbers[counts == system.periods_per_symbol]]))


def assert_held(result, sky, seconds):
    assert result.notes == []
    assert [(each.system, each.prn) for each in result.satellites] == [
        (each.satellite.system, each.satellite.prn) for each in sky.transmissions
    ]
    for found, sent in zip(result.satellites, sky.transmissions, strict=True):
        assert found.locked and len(found.spans) == 1
        assert found.bits in both_signs(bits_sent(sent, 0, seconds))
        assert found.code_phase_at_s == pytest.approx(int(10 * seconds - 1) / 10)
        assert found.code_phase_chips == pytest.approx(sent.code_phase_chips(found.code_phase_at_s), abs=0.1)
        assert found.doppler_hz == pytest.approx(sent.doppler_hz(seconds - 0.05), abs=3)
        assert found.cn0_dbhz == pytest.approx(sent.satellite.cn0_dbhz - 0.5, abs=2.5)


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_bit_of_200_ms_from_the_first_to_the_last(system):
    """One period starts just after the first sample, and one ends just before the last."""
    first, second, absent = SYSTEMS[system].prns[:3]
    early = Transmission(Satellite(first, 730, 0.4, 42, system), carrier_phase=0.25)
    late = Transmission(Satellite(second, -260, SYSTEMS[system].chips - 0.4, 40, system), periods_sent=19)
    sky = Sky([early, late], RATE)
    assert_held(tracked(sky.samples(200), [first, second, absent], systems=system), sky, 0.2)


@pytest.mark.parametrize(
    "sent",
    [
        Transmission(Satellite(9, 4750, 512.25, 40)),
        Transmission(Satellite(9, -4750, 3.5, 40), doppler_rate=-51.5),
    ],
    ids=["between bins", "1 g"],
)
def test_motion(sent):
    sky = Sky([sent], RATE)
    assert_held(tracked(sky.samples(650), [9], doppler=(-5000, 5000)), sky, 0.65)


@pytest.mark.full
def test_it_finds_and_holds_32_dbhz_for_10_s_with_defaults():
    rng = np.random.default_rng(1)
    satellites = [Satellite(prn, rng.uniform(-5000, 5000), rng.uniform(0, 1023), 32) for prn in (3, 11, 22)]
    sky = Sky(satellites, 2.1e6, bandwidth=2e6)
    samples = np.concatenate([piece.astype(np.complex64) for piece in sky.pieces(10_000)])
    assert_held(track(Capture.of(samples, sample_rate=2.1e6)), sky, 10)


def coming_and_going(seconds, away, steady=()):
    """Satellite 5 is there but for the times `away`."""
    comer = Sky([Satellite(5, 420, 77.7, 44)], RATE, noise=False)
    signal = comer.samples(1000 * seconds)
    signal[round(away[0] * RATE) : round(away[1] * RATE)] = 0
    return signal + Sky(steady, RATE, seed=1).samples(1000 * seconds), comer.transmissions[0]


def test_a_lost_satellite_is_reported_and_found_again(tmp_path):
    samples, sent = coming_and_going(1.6, (0.5, 0.9))
    result = tracked(samples, [5], plot=tmp_path / "sky.png")
    (found,) = result.satellites
    before, after = found.spans
    assert found.locked and before.end_s == pytest.approx(0.5, abs=0.005) and 0.89 < after.start_s < 1.11
    assert [note.split(" at ")[0] for note in result.notes] == [
        "PRN 5 is lost",
        "PRN 5 is found again",
    ]
    assert bits_sent(sent, 0, 0.5).startswith(both_signs(found.bits[: before.bit_count - 1]))
    assert found.bits[before.bit_count :] in both_signs(bits_sent(sent, after.first_bit_s - 0.0005, 1.6))
    assert (tmp_path / "sky.png").stat().st_size > 10_000


@pytest.mark.parametrize("gone_s", [0.35, 0.58])
def test_a_satellite_that_stays_away_is_not_locked(gone_s):
    samples, sent = coming_and_going(0.7, (gone_s, 0.7))
    (found,) = tracked(samples, [5]).satellites
    assert not found.locked and found.spans[0].end_s == pytest.approx(gone_s, abs=0.005)
    assert found.code_phase_chips == pytest.approx(sent.code_phase_chips(found.code_phase_at_s), abs=0.1)


@pytest.mark.parametrize(("silent", "start_s"), [(True, 0.05), (True, 0.45), (False, 0.45)])
def test_a_capture_that_starts_with_no_signal(silent, start_s):
    samples, sent = coming_and_going(1, (0, start_s))
    samples[: round(start_s * RATE)] *= not silent
    (found,) = tracked(samples + (0.1 + 0.3j), [5]).satellites
    (span,) = found.spans
    assert found.locked and start_s - 0.003 < span.start_s < start_s + 0.21
    assert found.bits in both_signs(bits_sent(sent, span.first_bit_s - 0.0005, 1))


@pytest.mark.full
def test_a_satellite_that_rises_beside_others():
    samples, _ = coming_and_going(3.6, (0, 1), [Satellite(6, -300, 900, 45)])
    assert [(each.prn, each.locked) for each in tracked(samples, [5, 6]).satellites] == [(5, True), (6, True)]


@pytest.mark.full
def test_dropped_samples_cost_one_search():
    samples = Sky([Satellite(5, 420, 77.7, 44)], RATE).samples(1100)
    (found,) = tracked(np.delete(samples, slice(1_040_000, 1_041_234)), [5]).satellites
    before, after = found.spans
    assert found.locked and before.end_s == pytest.approx(0.4, abs=0.005) and after.start_s < 0.61


def test_a_capture_whose_q_dies_keeps_what_came_before():
    samples = Sky([Satellite(5, 420, 77.7, 44)], RATE).samples(800)
    samples[780_000:] = Sky([], RATE).samples(500).real
    result = tracked(samples, [5])
    assert len(result.satellites[0].bits) in (14, 15) and "hold one real signal" in result.notes[-1]


@pytest.mark.full
@pytest.mark.parametrize(
    ("system", "hertz"), [("gps", 3000), ("gps", -9000), ("galileo", 1500), ("galileo", 7000)]
)
def test_a_tuner_that_is_off_while_the_sample_clock_is_right(system, hertz):
    """The carrier's aid then drags the code away, until the code loop has learnt better."""
    sky = Sky([Satellite(5, 420, 77.7, 42, system)], 4e6, if_hz=hertz, bandwidth=3e6)
    result = tracked(sky.samples(1500), [5], 4e6, (hertz, hertz + 1000), systems=system)
    (found,), (sent,) = result.satellites, sky.transmissions
    assert found.bits in both_signs(bits_sent(sent, 0, 1.5)) and "check --if" in result.notes[0]
    assert found.code_phase_chips == pytest.approx(sent.code_phase_chips(1.4), abs=0.1)


@pytest.mark.full
@pytest.mark.parametrize("extra", [0, 1, 300, 5000])
def test_a_last_block_of_any_length(extra):
    sky, count = Sky([Satellite(5, 420, 77.7, 44)], RATE), 2 * 260_096 + extra
    assert_held(tracked(sky.samples(210)[:count], [5]), sky, count / RATE)


@pytest.mark.parametrize("kind", ["noise", "constant", "tone"])
def test_what_holds_no_satellite_gives_none(kind):
    count = round(0.25 * RATE)
    samples = {
        "noise": Sky([], RATE).samples(250),
        "constant": np.full(count, 0.1 + 0.2j),
        "tone": np.exp(2j * np.pi * 20_000 / RATE * np.arange(count)),
    }
    result = tracked(samples[kind], [1, 2])
    assert (result.satellites, result.position) == ([], None)
    assert any("stand still" in note for note in result.notes) == (kind == "constant")


def started_on(monkeypatch, starts):
    """In place of a search, which would not give these."""
    starts = {Signal(SYSTEMS[system], prn): start for (system, prn), start in starts.items()}
    monkeypatch.setattr(Searcher, "starts", lambda self, time_s, *_: {} if time_s else starts)


def test_a_cross_correlation_is_not_listed_but_a_weak_satellite_beside_it_is(monkeypatch):
    leaks = np.fft.ifft(np.fft.fft(gps_ca(1)) * np.fft.fft(gps_ca(2)).conj()).real
    leak = Start(300, 0, 100 + int(abs(leaks).argmax()))
    sky = Sky([Satellite(1, 300, 100, 60), Satellite(3, 300, 100, 42)], RATE)
    samples, real = sky.samples(400), Start(300, 0, 100)
    assert [each.prn for each in tracked(samples, [2, 4, 5, 6, 7, 8]).satellites] == []
    started_on(monkeypatch, {("gps", 2): leak})
    assert [each.locked for each in tracked(samples, [2]).satellites] == [True]  # it does hold a loop
    started_on(monkeypatch, {("gps", 1): real, ("gps", 2): leak, ("gps", 3): real})
    assert [each.prn for each in tracked(samples, [1, 2, 3]).satellites] == [1, 3]


@pytest.mark.parametrize("system", ["gps", "sbas"])
def test_a_lock_at_half_the_period_rate_is_not_listed(monkeypatch, system):
    prn = SYSTEMS[system].prns[0]
    samples = Sky([Satellite(prn, 200, 100, 48, system)], RATE).samples(300)
    for doppler, listed in ((200, 1), (700, 0)):
        started_on(monkeypatch, {(system, prn): Start(doppler, 0, 100)})
        assert len(tracked(samples, [prn], systems=system).satellites) == listed


@pytest.mark.parametrize(("system", "hertz", "chips"), [("gps", 500, 0.3), ("galileo", -125, -0.5)])
def test_the_hand_over_leaves_a_false_frequency_and_a_side_peak(system, hertz, chips):
    samples = Sky([Transmission(Satellite(7, 4321, 0.1, 38, system), doppler_rate=100)], 4e6).samples(160)
    start = handover.refine(samples, 4e6, Satellite(7, 4321 + hertz, 0.1 + chips, 38, system))
    assert (start.doppler_hz, start.code_phase_chips) == (
        pytest.approx(4321, abs=2),
        pytest.approx(0.1, abs=0.05),
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from([1, 2, 20]), st.integers(0, 19), st.integers(1, 1500), st.integers(0, 2500))
def test_bits_at_any_edge_in_any_pieces_after_a_long_run_of_ones(length, offset, piece, ones):
    rng, offset = np.random.default_rng(ones), offset % length
    bits = np.append(np.ones(ones // length + 1, bool), rng.random(1200 // length) < 0.5)
    sums = np.repeat(np.where(bits, -1.0, 1.0), length)[length - offset :]
    sums += rng.normal(0, 0.15, len(sums))
    clock = BitClock(length, first_period=7)
    parts = [clock.feed(sums[at : at + piece], at + piece >= len(sums)) for at in range(0, len(sums), piece)]
    got, periods = map(np.concatenate, zip(*parts, strict=True))
    assert np.array_equal(got, bits[1:])
    assert np.array_equal(periods, 7 + offset + length * np.arange(len(got)))


def test_the_bit_edge_follows_a_drop_of_whole_periods():
    sums = np.delete(np.repeat(np.resize([1.0, -1.0], 200), 20), slice(1000, 1003))
    clock = BitClock(20, first_period=0)
    periods = np.concatenate([clock.feed(part)[1] for part in np.array_split(sums, 40)])
    assert (periods[0], periods[-1] % 20) == (0, 17)


@pytest.mark.full
def test_the_command_reads_a_pipe_and_prints_a_table(cli):
    samples = Sky([Satellite(5, 420, 77.7, 44)], RATE).samples(330).astype(np.complex64)
    samples.tofile("sky.cf32")
    flags = "--format cf32 --sample-rate 2.6M --prn 5 --doppler 0:500 --seconds 0.3"
    printed = cli(f"track sky.cf32 {flags} --json --rinex out").json
    assert (printed["position"], printed["rinex"], printed["seconds"]) == (None, [], 0.3)
    assert "no RINEX file" in printed["notes"][0]
    assert "No position" in cli(f"track sky.cf32 {flags}").out
    command = [sys.executable, "-m", "despread", "track", "-", "--json", *flags.split()]
    piped = subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True)
    assert json.loads(piped.stdout)["satellites"] == printed["satellites"]


@pytest.mark.full
def test_the_compiled_hardware_gives_the_model_s_result():
    samples = Sky([Satellite(5, 420, 77.7, 44), Satellite(6, -300, 900, 42)], RATE).samples(200)
    result = tracked(samples, [5, 6], backend="compiled")
    assert len(result.satellites) == 2 and result == tracked(samples, [5, 6])


def assert_as_in_the_real_capture(data, found, names=None, loss_db=0):
    known = json.loads((data / "gps/tracking.json").read_text())["real"][REAL]["satellites"]
    known = {(each["system"], each["prn"]): each for each in known}
    found = {(each["system"], each["prn"]): each for each in found}
    assert found.keys() <= known.keys()
    for name in names or [name for name in known if known[name]["required"]]:
        got, wanted = found[name], known[name]
        assert got["locked"] and got["bits"] in both_signs(wanted["bits"]), name
        assert got["spans"][0]["first_bit_s"] == pytest.approx(wanted["first_bit_s"], abs=1e-4)
        assert got["doppler_hz"] == pytest.approx(wanted["doppler_hz"], abs=1)
        assert got["code_phase_chips"] == pytest.approx(wanted["code_phase_chips"], abs=0.05)
        assert -1 - loss_db < got["cn0_dbhz"] - wanted["cn0_dbhz"] < 1 + loss_db / 2


@pytest.mark.captures
@pytest.mark.full
def test_the_real_capture(cli, data):
    printed = cli("track --system gps,sbas,qzss,galileo --json", data / REAL).json
    assert_as_in_the_real_capture(data, printed["satellites"])
    assert (printed["position"], printed["notes"]) == (None, ["narrow interference is suppressed"])


def tone(samples, cycles):
    return np.exp(2j * np.pi * cycles * np.arange(len(samples)))


FRONT_ENDS = {
    "2 MS/s with DC": lambda x: (np.rint(10 * resample_poly(x, 1, 2) + 20 - 7j), 2e6, 0),
    "one real bit": lambda x: (np.sign(((y := resample_poly(x, 3, 1)) * tone(y, 1 / 4)).real), 12e6, 3e6),
    "spurs": lambda x: (x + 20 * tone(x, 0.078) + 5 * tone(x, -0.005), 4e6, 0),
    "bursts": lambda x: (x * np.where(np.arange(len(x)) % 9001 < 40, 100 * tone(x, 0.3) ** 2, 1), 4e6, 0),
}


@pytest.mark.captures
@pytest.mark.full
@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_the_real_capture_as_other_front_ends_would_give_it(data, front_end):
    samples, rate, carrier = FRONT_ENDS[front_end](open_capture(data / REAL).read())
    capture = Capture.of(samples, sample_rate=rate, if_hz=carrier)
    for system, prns in (("sbas", [128, 137]), ("galileo", [27])):
        found = asdict(track(capture, systems=system, prns=prns, doppler=(0, 1000)))["satellites"]
        assert_as_in_the_real_capture(data, found, [(system, prn) for prn in prns], loss_db=3)


@pytest.mark.captures
@pytest.mark.full
@pytest.mark.tool("rnx2rtkp")
def test_a_position_from_subframes_1_to_3_of_the_simulated_sky(cli, data):
    truth = json.loads((data / "gps/tracking.json").read_text())["simulated"]["gps/sky_simulated.bits"]
    flags = "--format cbits-msb --sample-rate 2.6M --skip 6.05s --seconds 18.05 --rinex out --json"
    printed = cli(f"track {flags}", data / "gps/sky_simulated.bits").json
    assert [(each["prn"], each["locked"], each["subframes"]) for each in printed["satellites"]] == [
        (each["prn"], True, 3) for each in truth["satellites"]
    ]
    position, antenna = printed["position"], np.array(truth["position"]["ecef_m"])
    assert np.linalg.norm(position["ecef_m"] - antenna) < 30
    assert (position["week"], printed["notes"]) == (2190, [])
    assert position["tow_s"] == pytest.approx(554394 + 6.05 + position["time_s"], abs=1e-5)
    solved = subprocess.run(["rnx2rtkp", "-p", "0", "-e", *printed["rinex"]], capture_output=True, check=True)
    places = np.loadtxt(solved.stdout.decode().splitlines(), comments="%", usecols=(2, 3, 4))
    assert len(places) > 150 and np.linalg.norm(places - antenna, axis=1).max() < 30


def test_a_satellite_outside_the_range_is_tracked_with_a_note():
    samples = Sky([Transmission(Satellite(5, 1500, 77.7, 48))], RATE).samples(300)
    result = track(Capture.of(samples, sample_rate=RATE), prns=[5], doppler=NEAR)
    assert result.satellites[0].doppler_hz == pytest.approx(1500, abs=2)
    assert result.notes == ["PRN 5 lies outside the Doppler range, as others may; widen --doppler"]
