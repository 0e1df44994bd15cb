import csv
import json
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from despread.models.codes import (
    IEEE_80211AD,
    KINDS,
    GolayPair,
    canonical,
    chips,
    golay_member,
    gps_ca,
    ls_code,
    m_sequence,
)
from despread.models.codes.registers import MAXIMAL_TAPS
from despread.models.errors import InputError


def periodic(a, b):
    return np.rint(np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b).conj(), len(a))).astype(int)


def aperiodic(a, b):
    return np.correlate(a, b, "full")


def bits(code):
    return "".join("01"[chip > 0] for chip in chips(code).tolist())


def test_bits_and_hex_are_written_first_chip_first():
    assert chips("bits:1110010").tolist() == [1, 1, 1, -1, -1, 1, -1]
    assert bits("hex:1acffc1d") == "00011010110011111111110000011101"
    assert bits("HEX:0x0B_ff") == "0000101111111111"
    assert chips("chips:1, -1, 0, +3").tolist() == [1, -1, 0, 3]


def test_an_m_sequence_is_the_last_stage_of_a_register_of_ones():
    register, expected = [1] * 8, []
    for _ in range(255):
        expected.append(2 * register[7] - 1)
        register = [register[7] ^ register[3] ^ register[2] ^ register[1], *register[:7]]
    assert chips("mseq:8,4,3,2").tolist() == chips("mseq:0,2,3,4,8").tolist() == expected


@pytest.mark.parametrize("degree", MAXIMAL_TAPS)
def test_an_m_sequence_has_a_two_valued_autocorrelation(degree):
    code = m_sequence(MAXIMAL_TAPS[degree])
    assert periodic(code, code).tolist() == [2**degree - 1] + [-1] * (2**degree - 2)


@pytest.mark.parametrize("degree", [3, 5, 6, 7, 9, 10, 11, 13, 14, 15])
def test_gold_codes_have_three_valued_cross_correlations(degree):
    t = 2 ** ((degree + 2) // 2) + 1
    codes = [chips(f"gold:{degree},{index}") for index in (0, 1, 2, 5, 2**degree)]
    for a, b in combinations(codes, 2):
        assert set(periodic(a, b).tolist()) <= {-1, -t, t - 2}


def test_gold_sets_start_with_the_usual_preferred_pairs():
    assert (bits("gold:5,0"), bits("gold:5,1")) == (bits("mseq:5,2"), bits("mseq:5,4,3,2"))
    assert (bits("gold:7,0"), bits("gold:7,1")) == (bits("mseq:7,3"), bits("mseq:7,3,2,1"))


@pytest.mark.parametrize("degree", range(4, 17, 2))
def test_kasami_codes_meet_the_welch_bound(degree):
    s = 2 ** (degree // 2) + 1
    codes = [chips(f"kasami:{degree},{index}") for index in (0, 1, 2, s - 2)]
    for a, b in combinations(codes, 2):
        assert set(periodic(a, b).tolist()) <= {-1, -s, s - 2}


@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 11, 13])
def test_barker_sidelobes_are_at_most_one(length):
    code = chips(f"barker:{length}")
    assert len(code) == length
    assert abs(aperiodic(code, code)[length:]).max() == 1


def test_gps_codes_are_gold_codes_with_the_published_first_chips():
    assert [int(bits(f"gps:{prn}")[:10], 2) for prn in (1, 5, 32)] == [0o1440, 0o1133, 0o1712]
    assert set(periodic(gps_ca(1), gps_ca(32)).tolist()) == {-65, -1, 63}


@pytest.mark.captures
def test_gps_codes_equal_the_standard(data):
    g1, g2 = chips("mseq:10,3") > 0, chips("mseq:10,9,8,6,3,2") > 0
    rows = list(csv.DictReader((data / "codes/gps_ca_first_chips.csv").read_text().splitlines()))
    assert len(rows) == 37
    for row in rows:
        assert int(bits(f"gps:{row['prn']}")[:10], 2) == int(row["first_10_chips_octal"], 8)
        a, b = (np.roll(g2, int(row[tap]) - 10) for tap in ("g2_tap_a", "g2_tap_b"))
        assert np.array_equal(gps_ca(int(row["prn"])) > 0, g1 ^ a ^ b)


@pytest.mark.captures
def test_80211ad_sequences_equal_the_standard(data):
    pairs = json.loads((data / "codes/golay_80211ad.json").read_text())["pairs"]
    for length, pair in IEEE_80211AD.items():
        expected = pairs[str(length)]
        assert (list(pair.delays), list(pair.weights)) == (expected["delays"], expected["weights"])
        assert chips(f"80211ad:a{length}").tolist() == expected["ga"]
        assert chips(f"80211ad:b{length}").tolist() == expected["gb"]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.sampled_from([-1, 1])), min_size=1, max_size=6))
def test_any_golay_pair_is_complementary_and_orthogonal_to_its_mate(stages):
    pair, member = golay_member("golay:b," + ",".join(str(delay * weight) for delay, weight in stages))
    assert (pair, member) == (GolayPair(*zip(*stages, strict=True)), "b")
    total = aperiodic(pair.a, pair.a) + aperiodic(pair.b, pair.b)
    assert total[pair.length - 1] == 2 << len(stages) == abs(total).sum()
    if all(delay > sum(d for d, _ in stages[:n]) for n, (delay, _) in enumerate(stages)):
        assert set(abs(pair.a).tolist()) <= {0, 1}
    assert not (aperiodic(pair.a, pair.mate.a) + aperiodic(pair.b, pair.mate.b)).any()


def test_a_golay_pair_follows_the_recursion():
    assert chips("golay:a,1,-2").tolist() == [1, 1, -1, 1]
    assert chips("golay:b,1,-2").tolist() == [1, 1, 1, -1]
    assert bits("golay:a8") == bits("golay:a,4,2,1")


@pytest.mark.parametrize("name", ["2,8,7,0", "4,16,15,0", "4,16,5,0,01", "8,8,7,0,0110", "4,256,255,0"])
def test_an_ls_family_has_its_zero_correlation_zone(name):
    code = ls_code(f"ls:{name}")
    assert len(chips(f"ls:{name}")) == code.length == code.size * code.pair_length + code.gap
    for a, b in product(code.family, repeat=2):
        zone = aperiodic(a.chips, b.chips)[code.length - 1 - code.gap : code.length + code.gap]
        assert zone[code.gap] == abs(zone).sum() == (a == b) * code.size * code.pair_length


def test_a_sine_is_rounded_alike_in_both_half_waves():
    assert chips("sine:12,1,7").tolist() == [0, 4, 6, 7, 6, 4, 0, -4, -6, -7, -6, -4]
    assert chips("sine:4,0.5,10").tolist() == [0, 7, 10, 7]


def test_canonical_keeps_names_and_writes_sequences_out():
    for kind, each in KINDS.items():
        if kind != "file":
            assert canonical(f"{kind}:{each.example}") == f"{kind}:{each.example}"
    assert canonical([1, 0, 1]) == canonical(np.array([1.0, -1.0, 1.0])) == "bits:101"
    assert canonical((1, 0, -1)) == "chips:1,0,-1"


def test_chips_cannot_be_changed_through_the_cache():
    with pytest.raises(ValueError, match="read-only"):
        chips("barker:7")[0] = 0


def test_the_longest_code_is_accepted():
    assert len(chips("hex:" + "5a" * 8192)) == len(chips("golay:a65536")) == 65536


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1110010", "not a code"),
        ("gps:0", "1 to 37"),
        ("gps:", "gps:PRN"),
        ("mseq:8,4", "try mseq:8,4,3,2"),
        ("mseq:8", "repeat after 1 chips"),
        ("mseq:31,28", "2 to 16"),
        ("mseq:7,7,6", "distinct"),
        ("gold:8,0", "no Gold set"),
        ("gold:5,33", "0 to 32"),
        ("kasami:7,0", "even degree"),
        ("kasami:8,-1", "0 to 15"),
        ("barker:6", "no Barker code"),
        ("80211ad:a256", "32, 64 or 128"),
        ("golay:a24", "power of two"),
        ("golay:a,0", "at least 1"),
        ("golay:a,99999999999", "at most 65536"),
        ("ls:3,8,7,0", "power of two"),
        ("ls:4,8,8,0", "0 to 7"),
        ("ls:4,8,7,4", "0 to 3"),
        ("ls:4,8,7,0,1", "give 2 bits"),
        ("ls:1099511627776,2,0,0", "at most 65536"),
        ("sine:99999999999,1,7", "at most 65536"),
        ("sine:0,1,7", "no chips"),
        ("sine:8,4,7", "every chip"),
        ("bits:102", "malformed"),
        pytest.param("bits:" + "1" * 65537, "at most 65536", id="long"),
        ("chips:1,40000", "32767"),
        ([], "no chips"),
        ([1, 0.5], "whole numbers"),
        ([1, float("nan")], "missing value"),
        ([[1, -1], [1, 1]], "shape"),
        ([1, 1j], "real"),
    ],
)
def test_a_bad_code_is_refused_with_its_cause(code, message):
    with pytest.raises(InputError, match=message):
        canonical(code)


@pytest.mark.parametrize(
    ("code", "expected"),
    [([1, 0, 1], [1, -1, 1]), (np.array([1, 0, -3]), [1, 0, -3])],
    ids=["bits", "levels"],
)
def test_chips_takes_the_sequences_that_a_core_takes(code, expected):
    assert chips(code).tolist() == chips(canonical(code)).tolist() == expected


def test_the_first_chips_of_the_other_systems():
    assert [int(bits(code)[:10], 2) for code in ("sbas:120", "sbas:158", "qzss:193")] == [0o671, 0o235, 0o727]
    assert int(bits("galileo:1")[:32], 2) == 0xF5D71013
    assert {len(chips(f"galileo:{prn}")) for prn in range(1, 51)} == {4092}


@pytest.mark.captures
def test_the_other_systems_agree_with_the_published_tables(data):
    rows = [line.split(",") for line in (data / "codes/sbas_qzss_ca_first_chips.csv").read_text().split()[1:]]
    assert [int(bits(f"{row[0]}:{row[1]}")[:10], 2) for row in rows] == [int(row[3], 8) for row in rows]
    rows = [line.split(",") for line in (data / "codes/galileo_e1b.csv").read_text().split()[1:]]
    assert [int(bits(f"galileo:{prn}"), 2) for prn, _ in rows] == [int(digits, 16) for _, digits in rows]
