"""The hardware of `matched`, `golay` and `ls` against the definition, over their options."""

import inspect
import re
import sys

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.hdl import Fragment
from hypothesis import given
from hypothesis import strategies as st

from despread.boards.flow.report import area
from despread.boards.flow.verilog import verilog
from despread.hdl.blocks.delay import DoubledAddresses, address_cycle
from despread.hdl.cores.network.boxes import NetworkBox, box_named
from despread.hdl.pipeline import pipeline
from despread.hdl.shell import build
from despread.models.codes import GolayPair, chips, ls_code
from despread.models.cores.golay import Golay
from despread.models.cores.ls import Ls
from despread.models.cores.matched import Matched
from despread.models.cores.network import forms, graph
from despread.models.cores.network.packing import MAX_SPAN, MIN_SPAN
from despread.models.cores.network.schedule import FIRST_LEVEL
from despread.sim.bench import Bench

from support.correlators import expected, worst_case
from support.ordeal import ROUGH
from support.sweeps import sweep

COMMON = st.fixed_dictionaries(
    {
        "width": st.sampled_from([1, 2, 4, 7]),
        "lanes": st.sampled_from([1, 1, 2, 3, 4]),
        "complex": st.sampled_from([False, False, True]),
        "samples_per_chip": st.sampled_from([1, 1, 2, 3, 5]),
        "ram_cost": st.sampled_from([None, 0, 1000]),
        "fpga": st.sampled_from(["ice40", "ice40", "ecp5", "xilinx"]),
    }
)


def check(spec, codes, backend="amaranth"):
    """The worst case, cut off by a reset with every delay line full, and then again."""
    samples = worst_case(spec, codes, np.random.default_rng(0))
    with Bench(spec, backend, traffic=ROUGH) as bench:
        bench.feed(samples[::-1][: spec.lanes * (spec.length // spec.lanes + 3)])
        bench.reset()
        outputs = np.concatenate([bench.feed(samples), bench.finish()])
    bench.check()
    assert np.array_equal(outputs, expected(spec, samples, codes))


@sweep(40)
@given(
    st.one_of(
        st.lists(st.sampled_from([-1, 1]), min_size=1, max_size=24),
        st.lists(st.integers(-11, 11), min_size=1, max_size=8).filter(any),
    ),
    st.sampled_from([{}, {"sharing": False}, {"taps": 1}, {"taps": 3}, {"taps": 5}]),
    COMMON,
)
def test_matched_equals_its_definition(code, form, common):
    check(Matched(code="chips:" + ",".join(map(str, code)), **form, **common), [np.array(code)])


@pytest.mark.parametrize("code", ["chips:1", "chips:-1", "chips:-1,-1,-1,-1", "chips:0,0,4,0", "chips:-3,0"])
@pytest.mark.parametrize("sharing", [True, False])
def test_codes_with_one_sign_or_one_chip(code, sharing):
    check(Matched(code=code, width=4, sharing=sharing), [chips(code)])


def test_negating_the_most_negative_sample_gives_the_positive():
    with Bench(Matched(code="chips:-1", width=4), "amaranth") as bench:
        assert np.concatenate([bench.feed([-8]), bench.finish()]).tolist() == [[8]]


@sweep(30)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.sampled_from([-1, 1])), min_size=1, max_size=4),
    st.sampled_from(["efficient", "reversed"]),
    st.sampled_from(["both", "a", "b"]),
    st.booleans(),
    COMMON,
)
def test_golay_equals_its_definition(stages, form, outputs, sharing, common):
    delays, weights = zip(*stages, strict=True)
    pair = GolayPair(delays, weights)
    spec = Golay(
        delays=delays, weights=weights, architecture=form, outputs=outputs, sharing=sharing, **common
    )
    check(spec, [pair.a, pair.b] if outputs == "both" else [getattr(pair, outputs)])


@pytest.mark.parametrize("length", [32, 64, 128])
@pytest.mark.parametrize("form", ["efficient", "reversed"])
def test_the_80211ad_presets(length, form):
    spec = Golay.preset(f"80211ad-{length}", width=4, architecture=form)
    check(spec, [chips(f"80211ad:a{length}"), chips(f"80211ad:b{length}")])


@sweep(25)
@given(st.data(), st.sampled_from(["velsc", "elsc", "direct"]), st.booleans(), st.booleans(), COMMON)
def test_ls_equals_its_definition(data, method, bank, sharing, common):
    size, length = data.draw(st.sampled_from([(2, 4), (4, 2), (4, 4), (8, 2)]))
    gap, index = data.draw(st.integers(0, length - 1)), data.draw(st.integers(0, size - 1))
    pi = data.draw(st.text("01", min_size=size // 2, max_size=size // 2))
    code = f"ls:{size},{length},{gap},{index},{pi[0] * len(pi) if method == 'velsc' else pi}"
    if bank:
        common |= {"lanes": min(2, common["lanes"]), "samples_per_chip": min(2, common["samples_per_chip"])}
    members = ls_code(code).family if bank else [ls_code(code)]
    check(
        Ls(code=code, method=method, bank=bank, sharing=sharing, **common), [each.chips for each in members]
    )


def test_the_papers_velsc():
    check(Ls(code="ls:4,256,255,3", width=4, method="velsc"), [chips("ls:4,256,255,3")])


@pytest.mark.parametrize("span", [4, 5, 6, 7, 8, 9, 17, 31, 33, 41])
def test_a_block_ram_delays_by_any_length(span):
    spec = Golay(delays=(span,), width=8, ram_cost=0, sharing=False)
    assert [ram.span for ram in spec.stages[0].schedule.rams] == [span]
    check(spec, [spec.pair.a, spec.pair.b])


@pytest.mark.parametrize("before", range(12))
@pytest.mark.parametrize(
    ("delays", "ram_cost"), [((1, 8, 2, 4), None), ((5, 7, 8, 16), 0)], ids=["lifted", "paired"]
)
def test_a_reset_at_any_moment_empties_every_level(before, delays, ram_cost):
    """With no gaps, so that the first sample is right behind the step that clears."""
    spec = Golay(delays=delays, width=4, ram_cost=ram_cost)
    samples = np.random.default_rng(before).integers(-8, 8, 80)
    with Bench(spec, "amaranth") as bench:
        for part in (samples[:40], samples[:before]):
            bench.feed(part)
            bench.reset()
        outputs = np.concatenate([bench.feed(samples[40:]), bench.finish()])
    bench.check()
    assert np.array_equal(outputs, expected(spec, samples[40:], [spec.pair.a, spec.pair.b]))


def origins(fragment):
    yield from fragment.origins or ()
    for block in blocks(fragment).values():
        yield from origins(block)


@pytest.mark.parametrize(
    ("weights", "options"),
    [
        ((1, 1, 1, 1), {}),
        ((-1, 1, -1, -1), {"outputs": "b"}),
        ((1, -1, -1, 1), {"complex": True, "width": 2}),
    ],
    ids=str,
)
def test_paired_stages_whose_rams_share_their_addresses(weights, options):
    options = {"width": 4, "architecture": "efficient", "ram_cost": 0, **options}
    spec = Golay(delays=(5, 7, 8, 16), weights=weights, **options)
    built = origins(Fragment.get(pipeline(spec.stages[0]), None))
    assert any(isinstance(block, DoubledAddresses) for block in built)
    check(spec, list(spec.codes.values()))


def blocks(fragment):
    return {name: block for block, name, _ in fragment.subfragments}


def test_each_stage_of_a_golay_correlator_is_a_block_on_its_own_level():
    delays = (4, 2, 8)
    spec = Golay(delays=delays, width=4, architecture="efficient", sharing=False, ram_cost=1000)
    top = blocks(Fragment.get(pipeline(spec.stages[0]), None))
    assert list(top) == ["enables", "inputs", "stage1", "stage2", "stage3", "scale"]
    for index, delay in enumerate(delays):
        stage = top[f"stage{index + 1}"]
        assert list(blocks(stage)) == ["delay", "adder", "subtractor"]
        places = re.findall(r"\(eq \(sig \w+_z(\d+)\)", repr(blocks(stage)["delay"].statements["sync"]))
        assert sorted(map(int, places)) == list(range(1, delay + 1))
        assert (stage.origins[0].levels, stage.origins[0].latency) == ({FIRST_LEVEL + index}, 1)


@pytest.mark.parametrize(
    ("method", "pi", "boxes"),
    [
        ("velsc", "00", ["delay_line", "c_sum", "s_sum", "reversed_golay"]),
        ("elsc", "01", ["golay0", "golay1", "c_sum", "s_sum", "output_sum"]),
    ],
)
def test_an_ls_correlator_has_the_boxes_of_its_figure(method, pi, boxes):
    spec = Ls(code=f"ls:4,8,7,0,{pi}", method=method, sharing=False, ram_cost=1000)
    assert list(blocks(Fragment.get(pipeline(spec.stages[0]), None))) == [
        "enables",
        "inputs",
        *boxes,
        "scale",
    ]


@pytest.mark.parametrize(("index", "kind"), [(0, "adder"), (2, "subtractor")])
def test_block_4_of_a_velsc_is_the_one_sum_of_its_last_stage(index, kind):
    spec = Ls(code=f"ls:4,8,7,{index}", method="velsc", sharing=False, ram_cost=1000)
    golay = blocks(blocks(Fragment.get(pipeline(spec.stages[0]), None))["reversed_golay"])
    assert [(name, type(box.origins[0]).__name__) for name, box in golay.items()] == [
        ("butterfly", "Butterfly"),
        *((f"stage{number}", "GolayStage") for number in (3, 2, 1)),
    ]
    assert list(blocks(golay["stage1"])) == ["delay", kind]


def test_every_box_of_the_block_diagrams_has_a_class_that_says_what_it_is():
    source = inspect.getsource(forms) + inspect.getsource(graph)
    names = re.findall(r'net\.box\(f?"([a-z_]+)(\{name\})?', source)
    assert len(names) > 12
    assert NetworkBox not in {box_named(name + "a" * bool(sequence)) for name, sequence in names}


def test_there_is_an_address_ring_for_every_span():
    for period in range(MIN_SPAN - 1, MAX_SPAN):
        states = address_cycle(period).states
        assert len(states) == len(set(states)) == period
        assert max(states) < 1 << period.bit_length()


@pytest.mark.full
@pytest.mark.parametrize(
    "spec",
    [
        Golay(code="golay:a8192", width=4, lanes=2),
        Ls(code="ls:8,256,100,0", width=6, bank=True, samples_per_chip=3),
        Matched(code="kasami:10,3", width=4),
    ],
    ids=lambda spec: spec.name,
)
def test_long_codes_as_exported(spec):
    check(spec, list(spec.codes.values()), "compiled")


@pytest.mark.full
def test_the_longest_matched_filter_exports_at_the_default_recursion_limit():
    assert sys.getrecursionlimit() <= 1000
    assert "endmodule" in verilog(Matched(code=np.random.default_rng(0).choice([-1, 1], 16384), width=2))


@pytest.mark.full
def test_the_longest_golay_pair_elaborates():
    assert "$memrd" in rtlil.convert(build(Golay(code="golay:a65536", width=16)))


@pytest.mark.full
@pytest.mark.parametrize(
    ("spec", "cells"),
    [(Golay(code="80211ad:a128", width=4), 285), (Ls(code="ls:4,256,255,0", width=4, method="velsc"), 398)],
    ids=["golay", "ls"],
)
def test_subtraction_takes_no_inverters_and_the_datasheet_counts_the_rams(spec, cells):
    counts = area(spec)
    assert counts["logic_cells"] <= cells
    assert counts["block_rams"] == spec.datasheet()["block_rams"]
