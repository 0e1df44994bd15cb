"""`acquire` for SBAS, QZSS and Galileo, and among all four systems."""

import io
import json
import sys

import numpy as np
import pytest

from despread import Bench, Capture, InputError, Satellite, acquire, open_capture
from despread.models.cores.code_search import CodeSearch
from despread.models.signals.sky import Sky, Transmission
from despread.models.signals.systems import SYSTEMS
from despread.signals import gps_signal, quantize

ALL = "gps,sbas,qzss,galileo"
SKY = [
    Satellite(7, 620, 100.3, 45),
    Satellite(131, 260, 511.6, 44, "sbas"),
    Satellite(195, -240, 1022.7, 45, "qzss"),
    Satellite(7, -380, 2046.4, 43, "galileo"),
    Satellite(50, 125, 4091.9, 44, "galileo"),
]
# Hertz and chips. The host measures SBAS and Galileo, and the others are as coarse as the core's grid.
ERRORS = {"gps": (500, 0.5), "qzss": (500, 0.5), "sbas": (125, 0.2), "galileo": (40, 0.1)}
TIME = np.arange(96_000)  # 24 ms


def search(samples, rate=4e6, if_hz=None, **options):
    return acquire(Capture.of(samples, sample_rate=rate, if_hz=if_hz), **options).satellites


def assert_lists(found, sky, decibels=1.5, loss=0, allowed=()):
    names = [(each.system, each.prn) for each in sky]
    found = [
        each for each in found if (each.system, each.prn) in names or (each.system, each.prn) not in allowed
    ]
    assert [(each.system, each.prn) for each in found] == names
    for got, sent in zip(found, sky, strict=True):
        (hertz, chips), length = ERRORS[sent.system], SYSTEMS[sent.system].chips
        assert abs(got.doppler_hz - sent.doppler_hz) <= hertz, got
        assert (
            abs((got.code_phase_chips - sent.code_phase_chips + length / 2) % length - length / 2) < chips
        ), got
        assert 0 <= got.code_phase_chips < length
        assert abs(got.cn0_dbhz - sent.cn0_dbhz + loss) < decibels, got


def real_sky(data, systems):
    """The satellites that must be listed, and the weaker ones that may be."""
    (answers,) = json.loads((data / "gps/tracking.json").read_text())["real"].values()
    known = [each for each in answers["satellites"] if each["system"] in systems]
    fields = ("prn", "doppler_hz", "first_code_phase_chips", "cn0_dbhz", "system")
    required = [Satellite(*(each[name] for name in fields)) for each in known if each["required"]]
    return required, [(each["system"], each["prn"]) for each in known]


@pytest.mark.captures
@pytest.mark.parametrize(
    ("name", "ms", "systems"),
    [
        ("l1_4msps_iq", 20, ALL),
        *(
            pytest.param("l1_4msps_iq_500ms", 100, each, marks=pytest.mark.full)
            for each in (ALL, "sbas", "qzss")
        ),
    ],
)
def test_the_real_sky(cli, data, name, ms, systems):
    listed = cli(f"acquire --json --ms {ms} --system {systems}", data / f"gps/{name}.sigmf-meta").json
    required, allowed = real_sky(data, systems)
    assert_lists([Satellite(**each) for each in listed["satellites"]], required, allowed=allowed)


@pytest.mark.captures
@pytest.mark.full
def test_both_halves_of_a_real_if_capture_show_one_sky(data):
    """It has no answers beyond GPS. Noise would not come back, and leaks move with their sources' bits."""
    samples = open_capture(data / "gps/l1_12msps_if3mhz.sigmf-meta").read(480_000)
    first, second = (search(half, 12e6, 3e6, systems="sbas,qzss,galileo") for half in np.split(samples, 2))
    for one, other in ((first, second), (second, first)):
        clear = [each for each in one if each.cn0_dbhz > 38]
        assert len(clear) >= 13
        places = {(each.system, each.prn): each.code_phase_chips for each in other}
        assert all(abs(places[each.system, each.prn] - each.code_phase_chips) < 0.6 for each in clear)


@pytest.mark.parametrize(
    ("rate", "if_hz", "bits", "loss"),
    [
        (2.6e6, 0, 1, 2.7),
        pytest.param(4.092e6, 0, 2, 1, marks=pytest.mark.full),
        pytest.param(10e6, -1.2e6, 16, 0.5, marks=pytest.mark.full),
        pytest.param(5.714e6, 1.405e6, 4, 3.7, marks=pytest.mark.full),
        pytest.param(16.368e6, 4.092e6, 1, 5.2, marks=pytest.mark.full),
    ],
)
def test_other_front_ends(rate, if_hz, bits, loss):
    # A positive IF stands for real samples, which have half the power in the same noise.
    samples = gps_signal(SKY, rate, 20, if_hz=if_hz, bandwidth=min(0.45 * rate, 4e6) if if_hz else 2.5e6)
    if bits == 2:
        parts = 2 * np.clip(np.floor(samples.view(float) / np.sqrt(0.5)), -2, 1) + 1
    else:
        parts = quantize(samples, bits, 2**bits / 6).astype(float)
    samples = parts.ravel().view(complex)
    found = search(samples.real if if_hz > 0 else samples, rate, if_hz, systems=ALL, doppler=(-750, 750))
    assert_lists(found, SKY, decibels=2, loss=loss)


@pytest.mark.parametrize(("system", "prn", "level"), [("sbas", 120, 39), ("galileo", 1, 38)])
@pytest.mark.parametrize("share", [0.00001, 0.25, 0.5, 0.99997])
def test_data_that_change_at_every_chance_cost_nothing(system, prn, level, share):
    sent = Satellite(prn, 125, share * SYSTEMS[system].chips, level, system)
    samples = Sky([Transmission(sent, bits=[0, 1])], 5e6, bandwidth=4e6).samples(40)
    assert_lists(search(samples, 5e6, systems=system, prns=[prn], doppler=(-1000, 1000), ms=40), [sent])


@pytest.mark.parametrize("doppler", [4900, -20_000])
def test_a_code_that_drifts_keeps_its_main_peak(doppler):
    sky = [Satellite(9, doppler, 3000.3, 40, "galileo")]
    span = (doppler - 400, doppler + 400)
    samples = gps_signal(sky, 2.6e6, 100, bandwidth=2.4e6)
    assert_lists(search(samples, 2.6e6, systems="galileo", prns=[9], doppler=span, ms=100), sky, loss=1)


def test_one_period_of_galileo_is_enough_and_a_part_of_one_is_left_out():
    sky = [Satellite(9, 0, 1500.3, 50, "galileo")]
    capture = Capture.of(gps_signal(sky, 8e6, 7), sample_rate=8e6)
    result = acquire(capture, systems=["galileo"], prns=[8, 9], doppler=(-500, 500), ms=7)
    assert_lists(result.satellites, sky)
    assert (result.ms, capture.notes) == (4, [])


@pytest.mark.full
@pytest.mark.parametrize("ms", [4, 20])
def test_noise_alone_gives_none(ms):
    assert search(gps_signal([], 4e6, ms, seed=ms), systems=ALL, ms=ms) == []


def test_silence_and_a_tone_give_none():
    for samples in (np.zeros(40_000, complex), np.exp(0.1j * np.arange(40_000))):
        assert search(samples, systems="sbas,galileo", doppler=(0, 0)) == []


@pytest.mark.parametrize(
    ("system", "prn"),
    [("galileo", 30), *(pytest.param(*each, marks=pytest.mark.full) for each in [("gps", 3), ("sbas", 140)])],
)
def test_a_strong_satellite_that_is_not_searched_for_hides_none_and_adds_none(system, prn):
    others = [each for each in SKY if each.system != system]
    samples = gps_signal([Satellite(prn, 1250, 700.5, 62, system), *others], 4e6, 20, bandwidth=3e6)
    found = search(samples, systems={each.system for each in others}, doppler=(-750, 750))
    assert_lists(found, others, decibels=2, loss=1.5)


@pytest.mark.full
def test_a_strong_pilot_that_no_table_holds_gives_no_false_satellite():
    """Galileo's E1-C is as strong as its E1-B. A code that is played backwards stands in for it."""
    sky = [Satellite(30, 250, 700.5, 56, "galileo")]
    pilot = gps_signal([Satellite(31, 250, 0, 56, "galileo")], 4e6, 60, noise=False)[::-1].conj()
    found = search(gps_signal(sky, 4e6, 60) + pilot, systems=ALL, doppler=(-750, 750), ms=60)
    assert_lists(found, sky, decibels=3)


@pytest.mark.full
def test_many_satellites_in_one_bin_give_no_false_one():
    """Each is too weak to be removed, and their leaks stand still and add up."""
    sky = [Satellite(prn, 250 + prn % 7, prn * 37.3 % 1023, 48, "sbas") for prn in range(121, 158, 4)]
    found = search(gps_signal(sky, 4e6, 100), systems=ALL, doppler=(-1000, 1500), ms=100)
    assert_lists(found, sky, loss=1)


FLAWS = {
    "a gap": lambda x: x * (abs(TIME - 40_000) > 17_000),
    "zeros at the start": lambda x: x * (TIME > 23_456),
    "dropped samples": lambda x: np.delete(x, np.r_[47_000:48_001]),
    "a spur and DC": lambda x: x + 30 + 3 * np.exp(2.1j * TIME),
    "a jammer": lambda x: x + 100 * gps_signal([], 4e6, 24, seed=9) * (TIME >= 48_000),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_changes_no_galileo_satellite(flaw):
    sky = [Satellite(7, -380, 1046.4, 47, "galileo")]
    samples = FLAWS[flaw](gps_signal(sky, 4e6, 24, bandwidth=3.5e6))
    assert_lists(search(samples, systems="galileo", prns=[6, 7], doppler=(-500, 500)), sky, decibels=2)


@pytest.mark.parametrize(("doppler", "level"), [(1400, 46), (1850, 56)])
def test_a_galileo_satellite_outside_the_range_is_listed_where_it_lies(doppler, level):
    sky = [Satellite(7, doppler, 2000.3, level, "galileo")]
    capture = Capture.of(gps_signal(sky, 4e6, 20, bandwidth=3.5e6), sample_rate=4e6)
    assert_lists(acquire(capture, systems="galileo", prns=[7], doppler=(0, 1000)).satellites, sky, decibels=2)
    assert capture.notes == ["Galileo PRN 7 lies outside the Doppler range, as others may; widen --doppler"]


def test_the_table_and_the_plot_name_the_systems(cli, tmp_path):
    np.save("sky.npy", gps_signal([Satellite(9, 0, 1500, 50, "galileo")], 4e6, 5))
    lines = cli("acquire sky.npy --sample-rate 4M --system Galileo,qzss --doppler 0 --ms 5 --plot y.svg").out
    lines = lines.splitlines()
    assert [line.split()[:2] for line in lines[:3:2]] == [["system", "PRN"], ["galileo", "9"]]
    assert lines[-1].startswith("10 PRNs × 1 bin × 5 ms and 50 PRNs × 1 bin × 4 ms: ")
    assert all(title in (tmp_path / "y.svg").read_text() for title in ("QZSS L1 C/A", "Galileo PRN 9"))


def test_a_board_may_store_its_codes_in_any_order():
    # A bench has all of a board's connection that the search uses.
    samples = gps_signal(SKY, 4e6, 8)
    options = {"systems": "galileo", "prns": [7, 8, 50], "doppler": (-500, 250), "ms": 8}
    with Bench(CodeSearch(code="galileo:50 galileo:9-7", boc=True)) as board:
        assert search(samples, backend=board, **options) == search(samples, **options) != []
    for wrong in ({"boc": False}, {"boc": True, "chip_rate": 2e6}):
        with (
            Bench(CodeSearch(code="galileo:1-50", **wrong)) as board,
            pytest.raises(InputError, match="--boc"),
        ):
            search(samples, backend=board, **options)


@pytest.mark.full
@pytest.mark.parametrize(("system", "prn"), [("sbas", 131), ("galileo", 7)])
def test_the_compiled_core_gives_what_the_model_gives(system, prn):
    sky = [Satellite(prn, 250, 511.6, 52, system)]
    capture = Capture.of(gps_signal(sky, 4e6, 4), sample_rate=4e6)
    options = {"systems": system, "prns": [prn], "doppler": (0, 250), "ms": 4}
    result = acquire(capture, backend="compiled", **options)
    assert result == acquire(capture, **options) and len(result.satellites) == 1


@pytest.mark.captures
@pytest.mark.parametrize(("system", "prn"), [("gps", 6), ("sbas", 122), ("qzss", 202)])
def test_a_search_of_one_bin_takes_no_leak_of_a_full_sky_for_a_satellite(data, system, prn):
    """A dozen satellites lie near this bin, and a threshold for noise and one leak is too low for them."""
    capture = data / "gps/l1_4msps_iq_500ms.sigmf-meta"
    assert acquire(capture, systems=system, prns=[prn], doppler=(250, 250), ms=100).satellites == []


def test_both_cores_search_one_pipe(monkeypatch):
    sky = [Satellite(7, 0, 100.3, 47), Satellite(7, 0, 2046.4, 47, "galileo")]
    piped = gps_signal(sky, 4e6, 12).astype(np.complex64).tobytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    capture = open_capture("-", format="cf32", sample_rate=4e6)
    assert_lists(acquire(capture, systems="gps,galileo", doppler=(0, 0), ms=12).satellites, sky, decibels=2)
