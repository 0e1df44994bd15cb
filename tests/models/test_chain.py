import numpy as np
import pytest
from matplotlib.figure import Figure

from despread import Chain, Cic, InputError, PskReceiver
from despread.commands.core_flags import spec_from_words

from support.toys import Comb

TRACKER = "tracker --code gold:7,3 --width 2"
CIC = "cic --order 2 --rate 4 --width 8"


def test_a_chain_is_its_stages_in_turn():
    first, second = Comb(keep=2), Comb(width=8, depth=2)
    samples = np.random.default_rng(0).integers(-8, 8, 50)
    assert np.array_equal(Chain(first, second).model(samples), second.model(first.model(samples)))
    assert Chain(Chain(first), second) == Chain(first, second)


def test_a_chain_that_would_lose_bits_is_refused():
    with pytest.raises(InputError, match=r"--out-width 4 for stage 1 \S+; or --width 6 for stage 2"):
        Chain(Comb(), Comb(width=4))


@pytest.mark.parametrize(
    ("first", "second", "fix"),
    [
        ("agc --width 8", "carrier", "--complex for stage 1"),
        (f"{CIC} --complex", "agc --no-complex", "--complex for stage 2"),
        (CIC, "agc --complex", "--no-complex for stage 2"),
        (f"{CIC} --lanes 8", "agc", "--lanes 4 for stage 1"),
        (f"{CIC} --channels 2", "matched --code barker:7", "--channels 1 for stage 1"),
        (f"{CIC} --complex", "gps-acquire", "--out-width 4 for stage 1"),
        (f"{CIC} --complex --out-width 2 --rounding even", TRACKER, "--rounding truncate for stage 1"),
        (
            "cic-interpolator --order 2 --rate 4 --width 8 --lanes 4",
            "cic-interpolator --order 2 --rate 2 --lanes 1",
            "--lanes 8 for stage 2",
        ),
    ],
)
def test_a_refusal_names_a_flag_that_mends_the_chain(first, second, fix):
    with pytest.raises(InputError, match=rf"; use {fix} \S+($|; or)"):
        spec_from_words(f"{first} + {second}".split())
    flag, _, who = fix.partition(" for stage ")
    mended = f"{first} {flag} + {second}" if who == "1" else f"{first} + {second} {flag}"
    assert len(spec_from_words(mended.split()).stages) == 2


@pytest.mark.parametrize("sink", [TRACKER, "dsss-receiver --code gold:7,3 --width 2"])
def test_two_bits_reach_a_tracker_with_no_dc_offset(sink):
    front = "ddc --order 2 --rate 4 --width 8 --out-width 2 --shift 8"
    ddc, _ = spec_from_words(f"{front} + {sink}".split()).stages
    noise = np.random.default_rng(0).normal(0, 40, 80_000).round().clip(-127, 127).astype(int)
    levels = 2 * ddc.model(noise) + 1
    assert set(levels.flat) == {-3, -1, 1, 3}
    assert abs(levels.mean()) < 0.05


def test_a_refusal_names_no_flag_where_none_helps():
    with pytest.raises(InputError, match=r"; no option mends that, so leave out stage 2 \(carrier\)$"):
        spec_from_words(["gps-acquire", "+", "carrier"])


def test_a_receiver_in_a_chain_is_drawn_stage_by_stage():
    receiver = PskReceiver(width=10)
    chain, figure = Chain(Cic(order=2, rate=2, width=8), receiver), Figure(figsize=(8, 3))
    chain.plot(figure)
    assert len(figure.subfigs) == 1 + len(receiver.stages) == figure.get_figheight() / 3
    assert all(part.axes for part in figure.subfigs)


def test_a_chain_draws_in_part_of_a_figure():
    part = Figure().subfigures(2)[0]
    Chain(Comb(), Comb(width=6)).plot(part)
    assert len(part.subfigs) == 2
