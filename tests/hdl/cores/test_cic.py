"""The hardware of both CICs against their definitions, over the space of architectures."""

import random

import numpy as np
import pytest
import soundfile
from amaranth.hdl import Fragment

from despread.boards.flow.report import area
from despread.boards.flow.verilog import verilog
from despread.hdl.pipeline import pipeline
from despread.models.cores.cic import Cic
from despread.models.cores.cic.engine import Decimator
from despread.models.cores.cic.rounding import HeldRound, ResetRound, SerialRound
from despread.models.cores.cic.serial_fir import SerialFir
from despread.models.cores.cic_interpolator import CicInterpolator
from despread.models.errors import InputError
from despread.sim.bench import Bench, simulate
from despread.sim.schedule import Traffic

from forms import Form
from support.cic_definition import decimated, full_scale, interpolated
from support.ordeal import ordeal

STRUCTURE = {
    "order": [1, 2, 3, 3, 4],
    "rate": [2, 3, 4, 5, 6, 8, 12],
    "delay": [1, 1, 2],
    "width": [1, 1, 2, 5],
    "lanes": [1, 1, 2, 3, 4, 8],
    "complex": [False] * 5 + [True],
    "architecture": ["recursive", "polyphase"],
    "factor": [None, None, None, 4, 6],
    "slice": [None, 1, 3, 64],
}
FEATURES = {
    "order": [1, 2, 3],
    "first_order": [None, None, 1, 2],
    "channels": [1, 1, 1, 2, 3],
    "out_width": [None, 2, 6, 11],
    "shift": [None, None, 2],
    "rounding": ["even", "even", "truncate"],
    "prune": [False, True],
    "normalize": [False, False, True],
    "programmable": [False, False, True],
    "dc_block": [None, None, None, 2],
    "fir": ["none", "none", "none", "halfband", "compensator"],
    "fir_bits": [5],
}
SERIAL = {
    "order": [1, 2, 3, 4],
    "rate": range(8, 27),
    "delay": [1, 1, 1, 2],
    "width": [1, 2, 4],
    "complex": [False] * 5 + [True],
    "slice": [None, 1, 2, 3],
    "combs": ["serial"],
    "out_width": [None, 2, 4, 6, 9],
    "shift": [None, None, None, 1, 4],
    "prune": [False, True],
    "dc_block": [None] * 5 + [2],
}
IN_PLACE = {
    "order": [3, 4, 5],
    "rate": [2, 3, 4, 6, 8, 12],
    "width": [1, 3],
    "lanes": [1, 1, 2, 4],
    "complex": [False] * 5 + [True],
    "slice": [None, 2, 4, 6],
    "combs": ["parallel"],
    "out_width": [None, 4, 6],
    "prune": [False, True],
    "programmable": [False, False, True],
}
LOWEST_RATE = {
    "order": [1, 2, 2, 3],
    "rate": [12, 16, 24],
    "width": [1, 3],
    "lanes": [1, 1, 1, 2],
    "slice": [None, 3],
    "combs": ["auto", "serial", "serial"],
    "programmable": [True],
    "min_rate": [2, 5, 8, 11, 12],
}
PACED = {
    "order": [2, 2, 3],
    "rate": [5, 6, 8, 12],
    "delay": [1, 1, 2],
    "width": [1, 2, 4],
    "lanes": [1, 1, 1, 2],
    "complex": [False] * 4 + [True],
    "channels": [2, 2, 3, 5, 10],
    "slice": [None, None, 3],
    "combs": ["serial"],
    "input_spacing": [1, 1, 1, 2],
}
SHARED = {
    "order": [2, 3, 4],
    "rate": [2, 4, 5, 6, 8, 9],
    "width": [1, 2, 5],
    "lanes": [1, 1, 1, 2],
    "complex": [False, True],
    "channels": [1, 1, 1, 1, 2, 3],
    "slice": [None, None, None, 3],
    "combs": ["shared"],
    "input_spacing": [1, 1, 1, 2],
    "fpga": ["ecp5", "ecp5", "xilinx", "ice40"],
}
# These chips clear state by the flip-flops' reset, and have whole carry chains unless told otherwise.
CLEARING = {"fpga": ["ecp5", "xilinx"], "slice": [None, None, 1, 3]}
BEHIND = {
    "out_width": [None, 4, 7],
    "normalize": [False, False, True],
    "dc_block": [None, None, 2],
    "fir": ["none", "halfband", "compensator"],
    "fir_taps": [None, 3],
    "fir_bits": [4],
    "fir_form": ["auto", "serial"],
}


def is_legal(kind, **options):
    try:
        kind(**options)
    except InputError:
        return False
    return True


def drawn(kind, space, seed):
    """The first legal draw from the space."""
    rng = random.Random(seed)
    while True:
        options = {name: rng.choice(values) for name, values in space.items()}
        if is_legal(kind, **options):
            return kind(**options)


def seeds(quick, full):
    return [pytest.param(seed, marks=() if seed < quick else pytest.mark.full) for seed in range(full)]


@pytest.mark.parametrize(
    ("cic", "blocks"),
    [
        (
            Cic(order=3, rate=16, width=4, factor=2, architecture="polyphase", combs="parallel"),
            "commutator1 polyphase1 integrator1 integrator2 integrate_and_dump comb1 comb2 deskew",
        ),
        (
            Cic(order=3, rate=64, width=1, lanes=4, architecture="recursive", combs="serial"),
            "look_ahead integrator1 feed2 integrator2 feed3 integrate_and_dump serial_combs",
        ),
        (
            Cic(
                order=1,
                rate=9,
                width=8,
                out_width=6,
                programmable=True,
                normalize=True,
                dc_block=2,
                fir="halfband",
            ),
            "look_ahead integrate_and_dump deskew "
            "gain_shift rounding1 normaliser rounding2 dc_blocker fir rounding",
        ),
        (
            CicInterpolator(order=3, rate=8, width=4, factor=2, out_width=6),
            "comb1 comb2 hold integrator1 integrator2 deskew polyphase1 commutator rounding",
        ),
    ],
)
def test_the_blocks_are_those_of_the_drawing(cic, blocks):
    built = [name for _, name, _ in Fragment.get(pipeline(cic), None).subfragments]
    assert [name for name in built if name != "flags"] == blocks.split()
    assert "flags" in built


def on_both_kinds_of_chip(ice40, clearing):
    """Seeds for the iCE40, and further ones with the options of the chips that clear."""
    kinds = (("ice40", {}, ice40), ("clearing", CLEARING, clearing))
    return [
        pytest.param(
            seed.values[0] + 1000 * bool(chips), chips, marks=seed.marks, id=f"{name}{seed.values[0]}"
        )
        for name, chips, counts in kinds
        for seed in seeds(*counts)
    ]


@pytest.mark.parametrize(("seed", "chips"), on_both_kinds_of_chip((16, 60), (6, 40)))
def test_every_decimator_equals_the_definition(seed, chips):
    cic = drawn(Cic, STRUCTURE | {"combs": ["serial", "parallel"]} | chips, seed)
    block = max(cic.rate, cic.lanes)
    run = -(-cic.order * cic.delay * cic.rate // block) * block
    samples = full_scale(np.random.default_rng(seed), cic.width, run, 1 + cic.complex)
    outputs = simulate(cic, samples, "amaranth", traffic=Traffic(gaps=seed % 2 / 4, seed=seed)).outputs
    assert outputs.ravel().tolist() == decimated(samples, cic.order, cic.rate, cic.delay).ravel().tolist()


@pytest.mark.parametrize(("seed", "chips"), on_both_kinds_of_chip((8, 30), (3, 20)))
def test_every_interpolator_equals_the_definition(seed, chips):
    cic = drawn(CicInterpolator, STRUCTURE | {"rate": [2, 3, 4, 6, 8]} | chips, seed)
    low, high = (-1, 1) if cic.width == 1 else (-(1 << cic.width - 1), (1 << cic.width - 1) - 1)
    run = (cic.order * cic.delay + 1) * cic.input.lanes
    # The combs' worst input changes sign after each differential delay.
    worst = np.where(np.arange(run) // cic.delay % 2, low, high)[:, None].repeat(1 + cic.complex, axis=1)
    samples = np.concatenate(
        [worst, full_scale(np.random.default_rng(seed), cic.width, run, 1 + cic.complex)]
    )
    outputs = simulate(cic, samples, "amaranth", traffic=Traffic(gaps=seed % 2 / 4, seed=seed)).outputs
    assert outputs.ravel().tolist() == interpolated(samples, cic.order, cic.rate, cic.delay).ravel().tolist()


@pytest.mark.parametrize(("seed", "chips"), on_both_kinds_of_chip((8, 40), (4, 40)))
def test_every_option_equals_the_model(seed, chips):
    cic = drawn(Cic, STRUCTURE | FEATURES | chips, seed)
    form = Form(cic, transfers=max(20, min(4 * cic.rate * cic.channels // cic.lanes, 100)))
    assert ordeal(form, "amaranth", Traffic(gaps=seed % 2 / 4, stalls=0.2, seed=seed)) > 0


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_shared_combs_equal_the_model_with_every_stage_behind(seed):
    rates = {"programmable": [True], "min_rate": [4, 6]} if seed % 3 == 2 else {"prune": [False, True]}
    behind = BEHIND if seed % 2 else {"out_width": [2, 4, 7], "shift": [None, None, 1, 3]}
    cic = drawn(Cic, SHARED | behind | rates, seed)
    form = Form(cic, transfers=(cic.order + 1) * cic.rate * cic.channels // cic.lanes)
    assert ordeal(form, "amaranth", Traffic(gaps=seed % 4 // 2 / 8, stalls=0.2, seed=seed)) > 0


@pytest.mark.parametrize("seed", range(40))
def test_the_chip_changes_no_number(seed):
    cic = drawn(Cic, STRUCTURE | FEATURES | {"architecture": ["auto"], "rate": [4, 8, 12, 32]}, seed)
    rows, results = cic.input.random(np.random.default_rng(seed), 480 * cic.channels), []
    for fpga in ("ice40", "up5k", "ecp5", "xilinx"):
        engine = cic.refit(fpga=fpga).engine()
        if cic.programmable:
            engine.control("rate", [cic.rate - 1])
        results.append(engine.feed(rows).values.tolist())
    assert results[0] and results == [results[0]] * 4


@pytest.mark.parametrize(("seed", "chips"), on_both_kinds_of_chip((6, 30), (1, 10)))
def test_serial_combs_equal_the_model(seed, chips):
    cic = drawn(Cic, SERIAL | chips, seed)
    form = Form(cic, transfers=(cic.order * cic.delay + 1) * cic.rate)
    assert ordeal(form, "amaranth", Traffic(gaps=seed % 2 / 8, stalls=0.2, seed=seed)) > 0


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_combs_in_place_equal_the_model(seed):
    draws = (drawn(Cic, IN_PLACE, seed + 100 * attempt) for attempt in range(100))
    cic = next(each for each in draws if each.layout.combs_in_place)
    form = Form(cic, transfers=(cic.order + 2) * cic.rate // cic.lanes)
    assert ordeal(form, "amaranth", Traffic(gaps=seed % 2 / 8, stalls=0.2, seed=seed)) > 0


@pytest.mark.parametrize(
    ("options", "shows"),
    [
        (
            {"order": 3, "rate": 16, "width": 1, "lanes": 8, "architecture": "recursive", "slice": 4},
            "centred",
        ),
        (
            {"order": 3, "rate": 32, "width": 1, "lanes": 8, "architecture": "polyphase", "slice": 3},
            "chain_cuts",
        ),
        ({"order": 4, "rate": 3, "width": 5, "slice": 2, "architecture": "recursive"}, "sweeps"),
        ({"order": 4, "rate": 8, "width": 3, "slice": 5, "combs": "parallel"}, "combs_in_place"),
    ],
)
def test_each_saving_equals_the_definition(options, shows):
    cic = Cic(**options)
    assert getattr(cic.layout, shows)
    samples = full_scale(np.random.default_rng(0), cic.width, cic.order * cic.rate)
    outputs = simulate(cic, samples, "amaranth", traffic=Traffic(gaps=0.2, stalls=0.2)).outputs
    assert outputs.ravel().tolist() == decimated(samples, cic.order, cic.rate).ravel().tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"order": 4, "rate": 8, "lanes": 4},
        {"order": 3, "rate": 6, "factor": 3, "channels": 2},
        pytest.param({"order": 5, "rate": 8, "lanes": 2, "factor": 4}, marks=pytest.mark.full),
    ],
    ids=str,
)
def test_a_bank_with_its_delays_among_its_sums_equals_the_definition(options):
    cic = Cic(width=3, architecture="polyphase", **options)
    assert not any(bank.chained for bank in cic.layout.banks)
    series = full_scale(np.random.default_rng(0), cic.width, cic.order * cic.delay * cic.rate, cic.channels)
    outputs = simulate(cic, series.ravel(), "amaranth", traffic=Traffic(gaps=0.2, stalls=0.2)).outputs
    assert outputs.ravel().tolist() == decimated(series, cic.order, cic.rate, cic.delay).ravel().tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"order": 3, "rate": 32},
        {"order": 3, "rate": 4, "input_spacing": 5, "complex": True, "slice": 2},
        pytest.param({"order": 5, "rate": 8, "input_spacing": 4}, marks=pytest.mark.full),
    ],
    ids=str,
)
def test_a_filter_that_counts_ones_tells_the_two_full_scales_apart(options):
    cic = Cic(width=1, combs="serial", **options)
    assert cic.layout.counts_ones
    # The shortest runs that reach full scale, each straight behind the opposite one.
    reach = cic.order * (cic.rate - 1) + 1
    signs = np.repeat([1, -1], [cic.order * cic.rate - reach, reach])
    series = np.concatenate([-signs, signs, signs, -signs, -signs])[:, None] * [1, -1][: 1 + cic.complex]
    outputs = simulate(cic, series, "amaranth", traffic=Traffic(gaps=0.1, stalls=0.2)).outputs
    assert outputs.ravel().tolist() == decimated(series, cic.order, cic.rate).ravel().tolist()
    assert (outputs.min(), outputs.max()) == (-cic.shape.gain, cic.shape.gain)


def test_a_pruned_word_with_no_guard_bit_saturates_when_it_wraps():
    cic = Cic(order=4, rate=32, width=8, out_width=12, prune=True)
    assert cic.layout.wrapped

    def draw(seed):  # pruning's errors at full scale depend on what came before
        return np.concatenate(
            [np.random.default_rng(seed).integers(-128, 128, 32), [-128] * 256, [127] * 192]
        )

    def wraps(samples):
        return Decimator(cic.layout, cic.rate).feed(samples[:, None]).min() / 2**16 < -2048.5

    samples = next(filter(wraps, map(draw, range(200))))
    outputs = simulate(cic, samples, "amaranth").outputs
    assert np.array_equal(outputs, cic.model(samples))
    assert outputs.min() == -2048 and outputs.max() > 2024


@pytest.mark.parametrize("seed", seeds(3, 16))
def test_a_rate_under_the_lowest_is_raised_and_each_equals_the_definition(seed):
    cic, rng = drawn(Cic, LOWEST_RATE, seed), np.random.default_rng(seed)
    step, outputs, expected = cic.factor, [], []
    with Bench(cic, "amaranth", traffic=Traffic(gaps=seed % 2 / 8, stalls=0.2, seed=seed)) as bench:
        for asked in (0, cic.min_rate, cic.rate, cic.min_rate - 1, cic.min_rate + 3):
            rate = min(max(asked, cic.min_rate), cic.rate) // step * step
            # The next rate comes straight behind an output's last sample, or one transfer later.
            count = (cic.order + 1) * rate + cic.lanes * int(rng.integers(2))
            samples = rng.permutation(full_scale(rng, cic.width, count))[:count]
            bench.control("rate", asked)
            outputs.append(bench.feed(samples))
            expected.append(decimated(samples, cic.order, rate))
        outputs.append(bench.finish())
    bench.check()
    assert np.concatenate(outputs).tolist() == np.concatenate(expected).tolist()


@pytest.mark.parametrize("seed", seeds(3, 24))
def test_the_stages_behind_follow_a_rate_that_changes_while_they_work(seed):
    cic, rng = drawn(Cic, LOWEST_RATE | BEHIND, seed), np.random.default_rng(seed)
    unlimited = cic.refit(min_rate=None, combs="auto", fir_form="auto", factor=cic.factor).start()
    outputs, expected = [], []
    with Bench(cic, "amaranth", traffic=Traffic(stalls=seed % 2 / 4, seed=seed)) as bench:
        for asked in (cic.min_rate, cic.rate, cic.min_rate, int(rng.integers(cic.min_rate, cic.rate + 1))):
            samples = cic.input.random(rng, 4 * cic.rates.nearest(asked) // cic.lanes)
            bench.control("rate", asked)
            unlimited.control("rate", asked)
            outputs.append(bench.feed(samples))
            expected.append(unlimited.feed(samples))
        outputs.append(bench.finish())
    bench.check()
    assert np.concatenate(outputs).tolist() == np.concatenate(expected).tolist()


@pytest.mark.parametrize("space", [PACED, SHARED], ids=["paced", "shared"])
@pytest.mark.parametrize("seed", seeds(3, 20))
def test_channels_and_parts_that_take_turns_equal_the_definition(space, seed):
    cic, rng = drawn(Cic, space, seed), np.random.default_rng(seed)
    parts = 1 + cic.complex
    series = full_scale(rng, cic.width, cic.order * cic.rate, cic.channels * parts)
    rows = series.reshape(-1, cic.lanes, cic.channels, parts).transpose(0, 2, 1, 3).reshape(-1, parts)
    outputs = simulate(cic, rows, "amaranth", traffic=Traffic(gaps=seed % 2 / 8, seed=seed)).outputs
    assert outputs.ravel().tolist() == decimated(series, cic.order, cic.rate, cic.delay).ravel().tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 3},
        {"channels": 2, "fir": "halfband", "fir_taps": 3, "fir_bits": 4, "fir_form": "serial"},
        pytest.param({"channels": 10, "width": 4, "fpga": "ecp5", "combs": "shared"}, marks=pytest.mark.full),
    ],
    ids=str,
)
def test_no_output_waits_for_the_rest_of_its_frame(options):
    cic = Cic(**{"order": 2, "rate": 8, "width": 2, "combs": "serial"} | options)
    rows = cic.input.random(np.random.default_rng(0), 4 * cic.rate * cic.channels)
    whole = cic.refit(combs="parallel", fir_form="parallel").model(rows)
    outputs = simulate(cic, rows[:-1], "amaranth", traffic=Traffic(gaps=0.3, stalls=0.2, seed=1)).outputs
    assert outputs.tolist() == whole[:-1].tolist()


@pytest.mark.parametrize(("seed", "chips"), on_both_kinds_of_chip((2, 20), (0, 10)))
def test_paced_channels_equal_the_model_with_every_stage_behind(seed, chips):
    rates = {"programmable": [True], "min_rate": [5, 8]} if seed % 2 else {"prune": [False, True]}
    cic = drawn(Cic, PACED | BEHIND | rates | {"channels": [2, 3]} | chips, seed)
    form = Form(cic, transfers=3 * cic.rate * cic.channels // cic.lanes)
    assert ordeal(form, "amaranth", Traffic(gaps=seed % 3 / 16, stalls=0.2, seed=seed)) > 0


@pytest.mark.parametrize("seed", range(100))
def test_outputs_keep_their_spacing_whatever_the_rate(seed):
    spaces = [STRUCTURE | FEATURES] * 3 + [LOWEST_RATE | BEHIND, PACED | LOWEST_RATE | BEHIND]
    cic, rng = drawn(Cic, spaces[seed % 5], seed), np.random.default_rng(seed)
    engine, needs, offsets, start = cic.engine(), [], [], 0
    for rate in (cic.rate, *rng.integers(0, cic.rate + 1, 8), 0):
        if cic.programmable:
            engine.control("rate", [rate])
        count = 4 * cic.rate * cic.channels + int(rng.integers(cic.rate))
        outputs = engine.feed(cic.input.random(rng, count))
        needs += list(start + outputs.needs)
        offsets += [0] * len(outputs.needs) if outputs.offsets is None else list(outputs.offsets)
        start += count
    for gap in (cic.interval, 3):
        least = min(np.diff(gap * np.array(needs) + offsets))
        # Paced channels promise the same whatever their inputs' spacing.
        assert (
            cic.output_spacing(gap) <= least if cic.spread and gap > 1 else cic.output_spacing(gap) == least
        )


@pytest.mark.parametrize("fir", ["compensator", "halfband"])
@pytest.mark.parametrize(("taps", "bits"), [(3, 4), (7, 6), pytest.param(31, 14, marks=pytest.mark.full)])
def test_the_serial_fir_filter_holds_its_worst_input_at_its_fastest_rate(fir, taps, bits):
    options = {"order": 1, "width": 4, "fir": fir, "fir_taps": taps, "fir_bits": bits}
    rate = next(r for r in range(2, 200) if is_legal(Cic, **options, rate=r, fir_form="serial"))
    cic = Cic(**options, rate=rate, fir_form="serial")
    signs = np.sign(cic.info()["fir_coefficients"])
    samples = np.where(np.concatenate([signs, [1], signs, -signs, [1], -signs]) > 0, 7, -8).repeat(rate)
    outputs = simulate(cic, samples, "amaranth").outputs
    assert np.array_equal(outputs, Cic(**options, rate=rate, fir_form="parallel").model(samples))


def test_a_new_rate_restarts_a_serial_fir_filter():
    options = {"fir": "halfband", "fir_taps": 7, "fir_bits": 4, "fir_form": "serial"}
    cic = Cic(order=1, rate=12, width=3, factor=6, programmable=True, **options)
    assert ordeal(Form(cic), "amaranth", Traffic(seed=5)) > 10


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fir": "compensator", "fir_taps": 3, "fir_bits": 4, "fir_form": "serial"},
        {"width": 1, "rate": 4, "out_width": None, "input_spacing": 5},
        {"rate": 4, "combs": "parallel"},
        # The first word is loaded while the flags from before the reset still load its upper slices.
        {"order": 2, "rate": 2, "width": 12, "out_width": None, "slice": 1, "input_spacing": 8}
        | {"architecture": "recursive"},
        {"fpga": "ecp5", "combs": "shared", "slice": None, "rate": 6},
        {"fpga": "ecp5", "combs": "shared", "slice": None, "rate": 4, "channels": 2},
    ],
    ids=str,
)
def test_a_reset_in_any_clock_leaves_no_trace(options):
    cic = Cic(**{"order": 3, "rate": 12, "width": 3, "out_width": 5, "slice": 4, "combs": "serial"} | options)
    samples = cic.input.random(np.random.default_rng(0), 24)
    with Bench(cic, "amaranth") as bench:
        for after in range(cic.latency + cic.spread + 2):
            bench.feed(samples)
            bench.reset(after=after)
        outputs = np.concatenate([bench.feed(samples), bench.finish()])
    bench.check()
    assert np.array_equal(outputs, cic.model(samples))


@pytest.mark.parametrize(
    ("form", "rate", "combs"),
    [
        (HeldRound, 4, "parallel"),
        (HeldRound, 11, "serial"),
        (SerialRound, 26, "serial"),
        (ResetRound, 2, "parallel"),
        (ResetRound, 4, "shared"),
    ],
)
@pytest.mark.parametrize(
    ("out_width", "shift"),
    [(2, 1), (3, 3), (10, 2), *(pytest.param(*p, marks=pytest.mark.full) for p in [(3, 4), (5, 1), (9, 1)])],
)
def test_rounding_meets_every_value_near_the_limits(form, rate, combs, out_width, shift):
    # With a sample at the end of every other block and zeros between, those outputs are the samples.
    circuit = {"slice": 64, "combs": combs, "fpga": "ecp5" if form is ResetRound else "ice40"}
    cic = Cic(order=2, rate=rate, width=12, out_width=out_width, shift=shift, **circuit)
    assert type(cic.tail[0]) is form
    limit, near = 1 << out_width - 1 + shift, np.arange(-2 << shift, (1 << shift) + 1)
    values = np.clip(np.concatenate([near, near + limit, near - limit, near + limit // 2]), -2048, 2047)
    samples = np.zeros((len(values), 2 * rate), int)
    samples[:, rate - 1] = values
    expected = np.clip(np.round(values / 2**shift), -(limit >> shift), (limit >> shift) - 1)
    assert np.array_equal(simulate(cic, samples.ravel(), "amaranth").outputs[::2, 0], expected)


@pytest.mark.full
def test_every_rate_of_a_programmable_filter():
    cic = Cic(order=3, rate=100, width=6, out_width=10, programmable=True, normalize=True)
    with Bench(cic, "compiled") as bench:
        for rate in range(128):
            bench.control("rate", rate)
            bench.feed(np.random.default_rng(rate).integers(-32, 32, 450))
        bench.finish()
    bench.check()
    assert bench.outputs > 1000


@pytest.mark.full
@pytest.mark.parametrize(
    "options",
    [{"order": 4, "rate": 8192, "width": 12}, {"order": 7, "rate": 64, "width": 22, "lanes": 4}],
    ids=str,
)
def test_64_bits_in_hardware(options):
    cic = Cic(**options)
    samples = full_scale(np.random.default_rng(0), cic.width, (cic.order + 1) * cic.rate)
    outputs = simulate(cic, samples, "compiled").outputs
    assert (int(outputs.min()), int(outputs.max())) == (-(1 << 63), (1 << 63) - cic.rate**cic.order)


@pytest.mark.full
def test_the_widest_designs_export():
    assert "module" in verilog(Cic(order=7, rate=64, width=22, lanes=64, slice=1), "core")
    assert "module" in verilog(CicInterpolator(order=7, rate=64, width=24, lanes=64), "core")


@pytest.mark.full
@pytest.mark.parametrize(
    "options",
    [
        {"order": 3, "rate": 64, "width": 1, "lanes": 16},
        {"order": 3, "rate": 16, "width": 8, "lanes": 2},
    ],
    ids=str,
)
def test_auto_picks_the_smaller_architecture_and_knows_its_size(options):
    cells = {}
    for architecture in ("recursive", "polyphase"):
        cic = Cic(**options, architecture=architecture)
        ports = sum(field.width for field in (*cic.input.fields, *cic.output.fields)) + 3
        cells[architecture] = area(cic)["logic_cells"] - ports
        assert cic.info()["estimated_cells"] == pytest.approx(cells[architecture], rel=0.1)
    assert cells[Cic(**options).architecture] <= 1.03 * min(cells.values())


@pytest.mark.captures
@pytest.mark.parametrize(
    ("order", "offset", "skip", "lanes"), [pytest.param(1, -250, 0, 1, marks=pytest.mark.full), (2, 0, 1, 10)]
)
def test_the_microphone_gives_the_published_references(data, order, offset, skip, lanes):
    bits = np.unpackbits(np.fromfile(data / "pdm/mic_4mhz.pdm", np.uint8), bitorder="little")
    reference = np.load(data / f"pdm/mic_4mhz_cic{order}_r250.npy").astype(int)
    # The references end their blocks one bit after ours, and take the bits as 0 and 1.
    samples = np.concatenate([np.zeros(249, np.uint8), bits[:-249]])
    outputs = simulate(Cic(order=order, rate=250, width=1, lanes=lanes), samples, "compiled").outputs[1:, 0]
    assert len(outputs) == len(reference) == 57599
    assert np.array_equal(outputs[skip:], 2 * reference[skip:] + offset)


@pytest.mark.captures
def test_one_command_makes_the_microphone_audible(cli, data):
    command = "sim cic --preset pdm-microphone --rate 125 --format bits-lsb --sample-rate 4M --output mic.wav"
    assert cli(command, "--input", data / "pdm/mic_4mhz.pdm").status == 0
    audio, rate = soundfile.read("mic.wav")
    reference = np.load(data / "pdm/mic_4mhz_cic2_r250.npy").astype(float)
    assert (rate, len(audio)) == (16000, 57600)
    assert abs(audio.mean()) < 1e-3 < audio.std()
    assert np.corrcoef(audio[6:], reference[:-5])[0, 1] > 0.9


def test_a_programmable_filter_with_one_rate_can_be_normalised():
    spec = Cic(order=2, rate=3, width=1, lanes=3, architecture="polyphase", programmable=True, normalize=True)
    assert ordeal(Form(spec, transfers=20), "amaranth") > 0


@pytest.mark.parametrize("fpga", ["ice40", pytest.param("ecp5", marks=pytest.mark.full)])
@pytest.mark.parametrize(
    "options",
    [
        {"fir": "halfband", "channels": 2, "programmable": True, "min_rate": 8},
        pytest.param({"fir": "halfband", "channels": 3, "out_width": 6}, marks=pytest.mark.full),
        pytest.param(
            {"fir": "compensator", "channels": 3, "programmable": True, "min_rate": 8}, marks=pytest.mark.full
        ),
    ],
)
def test_channels_share_a_serial_fir_filter(options, fpga):
    cic = Cic(order=2, rate=10, width=2, fir_taps=3, fir_bits=4, fir_form="serial", fpga=fpga, **options)
    rows = cic.input.random(np.random.default_rng(0), 80 * cic.channels)
    assert np.array_equal(cic.model(rows), cic.refit(fir_form="parallel").model(rows))
    assert cic.output_spacing(1) == (cic.min_rate or cic.rate) * (2 if cic.fir == "halfband" else 1)
    assert ordeal(Form(cic, transfers=50 * cic.channels), "amaranth", Traffic(stalls=0.2)) > 0


@pytest.mark.parametrize("channels", [1, pytest.param(2, marks=pytest.mark.full)])
def test_a_new_rate_restarts_a_serial_fir_filter_that_folds(channels):
    options = {"fir": "compensator", "fir_taps": 7, "fir_bits": 8, "fir_form": "serial", "channels": channels}
    cic = Cic(order=2, rate=14, width=3, programmable=True, min_rate=12, **options)
    assert [stage.fold for stage in cic.tail if isinstance(stage, SerialFir)] == [True]
    assert ordeal(Form(cic, transfers=110 * channels), "amaranth", Traffic(stalls=0.2, seed=5)) > 10


def test_a_lowest_rate_of_half_the_highest_keeps_a_compensator_serial():
    options = {"out_width": 16, "fir": "compensator", "fir_taps": 15}
    assert Cic(order=4, rate=64, width=8, programmable=True, min_rate=32, **options).fir_form == "serial"
