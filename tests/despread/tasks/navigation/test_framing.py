"""Whatever happens to the bits, no period is given a wrong time or a wrong sign, and decoding goes on."""

from itertools import combinations

import numpy as np
import pytest

from despread.tasks.navigation.framing import Arc, checked

from support.lnav import WEEK, satellite, subframe, word

START = 2190 * WEEK + 554_400
VALUES = satellite(5, START)


def message(count, start=START, false_heads=None):
    times = range(start, start + 6 * count, 6)
    heads = false_heads or {}
    return np.array([bit for k, t in enumerate(times) for bit in subframe(VALUES, t, heads.get(k))])


def decode(bits, periods=None, piece=10_000):
    """The arc, and the seconds from START at which its subframes began."""
    found = []
    arc = Arc(5, lambda _, subframe: found.append((subframe.tow_ms // 1000 - START) % WEEK))
    periods = 20 * np.arange(len(bits)) if periods is None else periods
    for k in range(0, len(bits), piece):
        arc.feed(bits[k : k + piece], periods[k : k + piece])
    return arc, found


def timed(arc, periods, sent_ms, inverted=False, start=START):
    """The share of some periods that have a time. It must be right, and so must a sign called certain."""
    count = 0
    for period, sent, sign in np.broadcast(periods, sent_ms, inverted):
        if timing := arc.timing(period + 10):
            assert (period + timing[0] - 1000 * start - sent) % (1000 * WEEK) == 0
            assert not timing[2] or timing[1] == sign
            count += 1
    return count / len(periods)


def test_parity_takes_either_sign_and_finds_up_to_three_wrong_bits():
    rng = np.random.default_rng(0)
    for before in ([0, 0], [0, 1], [1, 0], [1, 1]):
        data = rng.integers(0, 2, 24).tolist()
        sent = int("".join(map(str, before + word(data, before))), 2)
        assert checked(sent) == checked(sent ^ 0xFFFFFFFF) == int("".join(map(str, data)), 2)
        for count in (1, 2, 3):
            assert all(
                checked(sent ^ sum(1 << k for k in ks)) is None for ks in combinations(range(32), count)
            )


@pytest.mark.parametrize("inverted", [0, 1])
@pytest.mark.parametrize("piece", [1, 7, 300])
def test_a_subframe_counts_with_no_bit_before_or_after_it(inverted, piece):
    periods = 20 * np.arange(300) - 777
    arc, found = decode(message(1) ^ inverted, periods, piece)
    assert found == [0]
    assert timed(arc, periods, periods + 777, inverted) == 1
    assert decode(message(1)[:-1])[1] == decode(message(1)[1:])[1] == []


def test_the_time_reaches_back_to_the_first_bit_and_on_to_the_last():
    sent = 20 * np.arange(17, 888)
    arc, found = decode(message(3)[17:888], sent + 3)
    assert found == [6]
    assert timed(arc, sent + 3, sent) == 1
    assert [arc.timing(period)[2] for period in (400, 9000, 17_700)] == [False, True, False]
    assert arc.timing(300) is arc.timing(18_100) is None


def test_the_week_ends():
    start = 2191 * WEEK - 12
    periods = 20 * np.arange(1200)
    arc, found = decode(message(4, start))
    assert [(START + each) % WEEK for each in found] == [WEEK - 12, WEEK - 6, 0, 6]
    assert timed(arc, periods, periods, start=start) == 1


@pytest.mark.parametrize("index", range(2, 9))
def test_data_that_looks_like_a_head_gives_no_time(index):
    """The ten words from each false head pass every check that one subframe allows."""
    bits = message(4, false_heads=dict.fromkeys(range(4), (index, 1200)))
    sent = 20 * np.arange(30, 1200)
    assert decode(bits[30:599])[1] == []
    arc, found = decode(bits[30:], sent)
    assert found == [6, 12, 18]
    assert timed(arc, sent, sent) == 1


def test_false_heads_that_keep_time_do_not_take_over():
    bits = message(5, false_heads={k: (4, 1200 + 6 * k) for k in range(1, 5)})
    arc, found = decode(bits)
    assert found == [0, 6, 12, 18, 24]
    assert timed(arc, 20 * np.arange(1500), 20 * np.arange(1500)) == 1


def test_a_time_of_week_that_looks_like_the_preamble():
    start = 2190 * WEEK + 6 * (0x8B << 9)
    periods = 20 * np.arange(30, 3000)
    arc, found = decode(message(10, start)[30:], periods)
    assert len(found) == 9
    assert timed(arc, periods, periods, start=start) == 1


def test_a_half_cycle_slip_at_any_bit_costs_one_subframe():
    bits, periods = message(3), 20 * np.arange(900)
    for slip in [*range(300, 335), *range(420, 452), *range(568, 600)]:
        inverted = np.arange(900) >= slip
        arc, found = decode(bits ^ inverted)
        assert found == ([0, 6, 12] if slip == 300 else [0, 12])
        assert timed(arc, periods[::3], periods[::3], inverted[::3]) == 1


@pytest.mark.parametrize("lost", [1, -1, 2, 30, 60, 300, -30])
def test_bits_that_the_capture_lacks_or_repeats(lost):
    """The count of periods runs on, so the time of every later period changes."""
    bits = message(5)
    for place in (430, 450, 480, 510, 540, 599):
        order = np.r_[:place, place + lost : 1500]
        arc, found = decode(bits[order])
        assert found[0] == 0
        assert found[-2:] == [18, 24]
        assert timed(arc, 20 * np.arange(len(order))[::5], 20 * order[::5]) > 0.6


@pytest.mark.parametrize("lost", [1, -1, 30, 100])
def test_bits_that_are_left_out_or_given_twice(lost):
    order = np.r_[:440, 440 + lost : 900]
    arc, found = decode(message(3)[order], 20 * order)
    assert found == [0, 12]
    assert timed(arc, 20 * np.arange(900), 20 * np.arange(900)) == 1


@pytest.mark.parametrize("edge", range(1, 20))
def test_a_bit_edge_that_moves(edge):
    sent = 20 * np.arange(900)
    periods = sent + edge * (sent >= 9000)
    arc, found = decode(message(3), periods)
    assert found == [0, 12]
    assert timed(arc, periods, sent) > 0.8


@pytest.mark.parametrize("seed", range(40))
def test_fuzz(seed):
    rng = np.random.default_rng(seed)
    start = START + 6 * int(rng.integers(100_800))
    heads = {int(k): (int(rng.integers(2, 9)), 6 * int(rng.integers(100_800))) for k in rng.integers(0, 8, 3)}
    order = np.arange(rng.integers(300), 3000)
    bits = message(10, start, heads)
    inverted = np.full(3000, bool(rng.integers(2)))
    for kind, place in zip(rng.integers(0, 5, 4), rng.integers(300, 1700, 4), strict=True):
        length = rng.integers(1, 100)
        if kind == 0:
            inverted[place:] ^= True
        elif kind == 1:
            bits[place] ^= 1
        elif kind == 2:
            bits[place : place + length] = rng.integers(0, 2, length)
        elif kind == 3:
            bits[place : place + length] = rng.integers(2)
        else:
            order = order[(order < place) | (order >= place + length)]
    periods = 20 * np.arange(len(order))
    arc, found = decode((bits ^ inverted)[order], piece=int(rng.integers(1, 200)))
    seconds = [(each + START - start) % WEEK for each in found]
    assert seconds == sorted(set(seconds) & set(range(0, 60, 6)))
    assert seconds[-3:] == [42, 48, 54]
    assert timed(arc, periods[::5], 20 * order[::5], inverted[order][::5], start) > 0.3


@pytest.mark.parametrize("pattern", [[0], [1], [0, 1], [1, 0, 0, 0, 1, 0, 1, 1], None])
def test_noise_and_patterns_give_nothing(pattern):
    bits = np.resize(pattern, 3000) if pattern else np.random.default_rng(0).integers(0, 2, 30_000)
    arc, found = decode(bits)
    assert found == []
    assert arc.timing(20_000) is None
