"""The specs of `matched`, `golay` and `ls`: their networks, widths, memories, thresholds and refusals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from despread.models.codes import GolayPair, chips, ls_code
from despread.models.cores.golay import Golay
from despread.models.cores.ls import Ls
from despread.models.cores.matched import Matched
from despread.models.cores.network import forms
from despread.models.cores.network.graph import Builder, Gain, InputNode, boxcar
from despread.models.cores.network.lifting import lifted
from despread.models.cores.network.packing import MAX_SPAN, MIN_SPAN, Stretch, pack
from despread.models.cores.network.pairing import paired
from despread.models.cores.network.polarity import Polarity
from despread.models.cores.network.schedule import NetworkSchedule

from support.correlators import expected, worst_case


def responses(network, length):
    """The impulse response of every node, and of every output."""

    def of(term):
        return term.gain * np.pad(nodes[term.node], (term.delay, 0))[:length]

    nodes = []
    for node in network.nodes:
        nodes.append(
            np.eye(1, length, dtype=int)[0] if isinstance(node, InputNode) else of(node.left) + of(node.right)
        )
    return nodes, [of(term) for term in network.outputs]


@pytest.mark.parametrize("code", ["ls:2,8,3,1", "ls:8,8,7,5", "ls:16,4,0,3,11111111", "ls:8,4,1,2,0110"])
@pytest.mark.parametrize("bank", [False, True])
def test_every_ls_block_diagram_has_the_codes_as_its_response(code, bank):
    members = ls_code(code).family if bank else [ls_code(code)]
    networks = [
        forms.elsc(members, share=True),
        forms.elsc(members, share=False),
        forms.elsc_halves_first(members),
    ]
    if len(set(members[0].pi)) == 1:
        networks += [forms.velsc(members, share=share, lift=share) for share in (False, True)]
        networks += [forms.velsc(members, share=True), forms.velsc_golay_first(members)]
    for network in networks:
        assert np.array_equal(
            responses(network, members[0].length)[1], [each.chips[::-1] for each in members]
        )


@pytest.mark.parametrize("length", range(1, 20))
def test_the_boxcar(length):
    assert responses(boxcar(length), 24)[1][0].tolist() == [1] * length + [0] * (24 - length)


@pytest.mark.parametrize(
    "spec",
    [
        Golay(code="80211ad:a128", width=4),
        Golay(delays=(1, 1, 2, 3), width=5, architecture="reversed"),
        Ls(code="ls:4,16,15,0", width=3, bank=True, samples_per_chip=3),
        Matched(code="sine:32,1,100", width=6),
    ],
    ids=lambda spec: spec.name,
)
def test_each_stage_is_only_as_wide_as_it_must_be(spec):
    schedule = spec.stages[0].schedule
    low, high = -(1 << spec.width - 1), (1 << spec.width - 1) - 1
    for taps, width in zip(responses(schedule.network, spec.length)[0], schedule.widths, strict=True):
        top, bottom = np.where(taps > 0, high, low) @ taps, np.where(taps > 0, low, high) @ taps
        assert -(1 << width - 1) <= bottom <= top < 1 << width - 1
        assert bottom < -(1 << width - 2) or top >= 1 << width - 2


@pytest.mark.parametrize("weights", [(1, 1, 1, 1), (-1, 1, -1, -1), (1, -1, -1, 1)])
@pytest.mark.parametrize("reverse", [False, True])
def test_lifting_keeps_the_response_and_the_latency_and_spares_registers(weights, reverse):
    net = Builder(share=True)
    plain = NetworkSchedule(
        net.finish(forms.efficient(net, GolayPair((1, 4, 2, 8), weights, reverse))), 4, 1000
    )
    lean = NetworkSchedule(lifted(plain), 4, 1000)
    assert np.array_equal(responses(lean.network, 16)[1], responses(plain.network, 16)[1])
    assert (lean.latency, lean.network.adders) == (plain.latency, plain.network.adders)
    assert lean.cells + Polarity(lean).cells <= plain.cells + Polarity(plain).cells - (5 + 6 + 7)


@pytest.mark.parametrize("weights", [(1, 1, 1, 1), (-1, 1, -1, -1), (1, -1, -1, 1)])
@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(("outputs", "more_adders"), [(1, 1), (2, 2)])
def test_pairing_keeps_the_response_and_the_latency_and_needs_no_twin(weights, reverse, outputs, more_adders):
    net = Builder(share=True)
    both = forms.efficient(net, GolayPair((8, 16, 32, 64), weights, reverse))
    plain = NetworkSchedule(net.finish(both[:outputs]), 4, 0)
    lean = NetworkSchedule(paired(plain), 4, 0)
    nodes, results = responses(lean.network, 121)
    assert np.array_equal(results, responses(plain.network, 121)[1])
    assert lean.network.gains == tuple(map(Gain.of, nodes))
    assert (lean.latency, lean.network.adders) == (plain.latency, plain.network.adders + more_adders)
    assert Polarity(lean).cells == 0
    assert lean.cells < plain.cells + Polarity(plain).cells


def test_only_a_chip_whose_subtractions_are_dear_pairs_its_butterflies():
    specs = (Golay(code="80211ad:a128", width=4, fpga=fpga) for fpga in ("ice40", "ecp5"))
    assert [spec.datasheet()["adders"] for spec in specs] == [16, 14]


def test_one_bit_sums_have_a_bit_for_their_positive_end():
    assert Gain(8, 8).width(1) == 6
    assert Golay(code="80211ad:a128", width=4).output.fields[0].width == 11


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Golay, {"code": "golay:a8192", "width": 44}),
        (Matched, {"code": "sine:1000,3,32767", "width": 32}),
        (Ls, {"code": "ls:4,256,255,0", "width": 16, "bank": True, "complex": True, "lanes": 2}),
    ],
    ids=["golay", "matched", "ls"],
)
def test_the_model_is_exact_at_full_scale(kind, options):
    spec = kind(**options)
    codes = list(spec.codes.values())
    samples = worst_case(spec, codes[:1], np.random.default_rng(0))
    assert np.array_equal(spec.model(samples), expected(spec, samples, codes))


@given(
    st.lists(st.tuples(st.integers(1, 10000), st.integers(2, 20)), min_size=1, max_size=5),
    st.sampled_from([0, 16, 256]),
)
def test_passes_lie_within_their_stretches_and_never_overlap(shapes, ram_cost):
    rams = pack([Stretch(node, 5, *shape) for node, shape in enumerate(shapes)], ram_cost)
    assert all(MIN_SPAN <= each.length == ram.span <= MAX_SPAN for ram in rams for each in ram.passes)
    for node, (length, width) in enumerate(shapes):
        passes = [each for ram in rams for each in ram.passes if each.node == node]
        delays = [delay for each in passes for delay in range(each.start, each.start + each.length)]
        assert len(set(delays)) == len(delays)
        assert set(delays) <= set(range(5, 5 + length))
        assert (length - len(delays)) * width < 700


@pytest.mark.parametrize(
    ("lengths", "width", "blocks"),
    [((256, 511, 256), 4, 1), ((765,), 5, 1), ((4096,), 12, 12), ((64, 64), 8, 1), ((2,), 8, 0)],
)
def test_delays_are_packed_into_few_blocks(lengths, width, blocks):
    rams = pack([Stretch(node, 0, length, width) for node, length in enumerate(lengths)], 64)
    assert sum(ram.blocks for ram in rams) == blocks


def test_shared_sums_save_most_adders():
    assert Matched(code="kasami:10,0", width=4).datasheet()["adders"] < 1022 / 4
    assert Matched(code="kasami:10,0", width=4, sharing=False).datasheet()["adders"] == 1022


def test_the_links_of_a_transposed_filter_count_as_memory():
    assert Matched(code="barker:13", taps=1).datasheet()["memory_words"] == 12


def test_a_bank_costs_a_few_adders_more_than_one_code():
    one, bank = (Ls(code="ls:8,256,255,0", bank=bank).datasheet()["adders"] for bank in (False, True))
    assert bank <= one + 12


def test_auto_takes_the_cheaper_form():
    assert Golay(code="80211ad:a128", width=4).architecture == "efficient"
    assert Golay(delays=[1 << k for k in range(13)], width=4, outputs="a").architecture == "reversed"
    assert (Ls(code="ls:4,256,255,0").method, Ls(code="ls:4,256,255,0,01").method) == ("velsc", "elsc")


@pytest.mark.parametrize("code", ["chips:1", "barker:13", "gps:1", "golay:a4096"])
def test_what_auto_settles_gives_the_same_hardware_again(code):
    spec = Matched(code=code, width=4, samples_per_chip=2)
    assert Matched(**spec.parameters).stages[0].schedule == spec.stages[0].schedule


def test_field_names():
    def names(spec):
        return " ".join(field.name for field in spec.output.fields)

    assert names(Golay(code="golay:a4", lanes=2)) == "a0 b0 a1 b1"
    assert names(Golay(code="golay:a4", complex=True)) == "a_i a_q b_i b_q"
    assert names(Ls(code="ls:2,4,1,0", bank=True, lanes=2)) == "g0_0 g1_0 g0_1 g1_1"
    assert names(Matched(code="barker:7", readout="peak")) == "magnitude index first found"
    assert names(Golay(code="golay:a4", readout="peak")).split()[3:5] == ["a_found", "b_magnitude"]


@pytest.mark.parametrize(
    "options", [{}, {"complex": True}, {"out_width": 12}, {"samples_per_chip": 2}], ids=str
)
def test_noise_crosses_the_threshold_as_often_as_asked(options):
    spec = Matched(code="mseq:6,5", noise_rms=20, false_alarm=0.01, readout="peak", window=1, **options)
    noise = np.rint(np.random.default_rng(0).normal(0, 20, (200_000, 1 + spec.complex)))
    assert spec.start().feed(noise)[:, 3].mean() == pytest.approx(0.01, rel=0.15)
    assert 0.009 < spec.info()["false_alarm_rate"] <= 0.01


@pytest.mark.parametrize(
    ("kind", "code"),
    [(Matched, "barker:13"), (Matched, "chips:1"), (Golay, "golay:a8"), (Ls, "ls:2,4,0,1")],
)
@pytest.mark.parametrize(
    "options",
    [
        {"width": 1},
        {"width": 1, "complex": True},
        {"width": 1, "samples_per_chip": 2},
        {"width": 2},
        {"width": 8, "noise_rms": 100},
        {"width": 8, "noise_rms": 100, "complex": True},
        {"width": 8, "out_width": 4, "shift": 1},
        {"width": 8, "noise_rms": 100, "out_width": 4, "rounding": "truncate"},
    ],
    ids=str,
)
def test_a_clean_code_at_full_scale_reaches_the_default_threshold(kind, code, options):
    spec = kind(code=code, readout="peak", **options)
    sent = max(1, (1 << spec.width - 1) - 1) * np.repeat(chips(code), spec.samples_per_chip)
    sent = np.append(sent, -sent[-1])  # a window may wait to see its last sample fall
    if spec.complex:
        sent = np.outer(sent, [1, spec.width == 1])
    assert spec.start().feed(sent)[0, 3] == spec.start().feed(-sent)[0, 3] == 1


def test_a_short_code_states_the_rate_that_it_can_keep():
    info = Matched(code="barker:13", width=1, readout="peak").info()
    assert info["threshold"] == 13
    assert 2 / 2**13 < info["false_alarm_rate"] < 1e-3
    assert Matched(code="chips:3,-1", width=4, noise_rms=7).info()["threshold"] == 3 * 7 + 2


def test_info_turns_a_false_alarm_rate_into_a_threshold(cli):
    info = cli("info golay --code 80211ad:a128 --width 8 --noise-rms 10 --false-alarm 1e-9 --json").json
    assert info["threshold"] == np.ceil(6.1094 * 10 * np.sqrt(128) + 0.5)


def test_the_command_line_gives_the_definition(cli):
    d = np.random.default_rng(0).integers(-8, 8, 64)
    np.save("d.npy", d)
    assert cli("sim golay --delays 2,1 --weights=-1,1 --width 4 --input d.npy --output y.npy").status == 0
    assert np.array_equal(np.load("y.npy"), expected(Golay(delays=(1,)), d, [[1, 1, -1, 1], [1, -1, -1, -1]]))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("golay", "--delays"),
        ("golay --code barker:13", "80211ad:a128"),
        ("golay --code golay:a8 --delays 1,2", "twice"),
        ("golay --delays 1,2 --weights 1", "2 delays"),
        ("golay --delays 1,2 --weights 1,2", "neither"),
        ("golay --code golay:a8192 --width 48", "--width 47"),
        ("golay --code golay:a8192 --samples-per-chip 64", "use --samples-per-chip 16"),
        ("golay --code golay:a65536 --width 16 --ram-cost 100000", "--ram-cost"),
        ("golay --code golay:a8 --window 8", "--readout peak"),
        ("golay --code golay:a8 --readout peak --window 10 --lanes 4", "use --window 12"),
        ("matched --code barker:13 --readout peak --lanes 4", "use --window 16"),
        ("golay --code golay:a8 --width 1 --noise-rms 3", "--noise-rms"),
        ("golay --code golay:a8 --width 1 --false-alarm 1e-6", "peak of 8"),
        ("golay --code golay:a8 --width 1 --readout peak --threshold 9", "use --threshold 8"),
        ("golay --code golay:a8 --readout peak --threshold 9 --false-alarm 0.1", "use --false-alarm none"),
        ("ls --code gps:1", "ls:4,256,255,0"),
        ("ls --code ls:4,8,7,0,01 --method velsc", "--method elsc"),
        ("ls --code ls:128,8,7,0 --bank", "at most 64"),
        ("ls --code ls:16,1024,7,0 --method direct", "adders"),
        ("matched --code golay:a32768", "at most 16384"),
        ("matched --code golay:a16384 --lanes 32", "fewer lanes"),
        ("matched --code gps:1 --lanes 32 --samples-per-chip 128 --width 32", "524288 cells"),
        ("matched --code barker:7 --no-sharing --taps 2", "--taps"),
    ],
)
def test_refusals(cli, command, words):
    assert cli(f"info {command}").refused(words)


def test_a_matched_filter_of_a_golay_sequence_equals_the_golay_core():
    d = np.random.default_rng(0).integers(-8, 8, 300)
    both = Golay(code="80211ad:b64", width=4).model(d)
    assert np.array_equal(Matched(code=chips("80211ad:b64"), width=4).model(d)[:, 0], both[:, 1])
