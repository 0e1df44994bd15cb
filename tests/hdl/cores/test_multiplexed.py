import numpy as np
import pytest
from amaranth import Signal
from amaranth.sim import Simulator
from hypothesis import given

from despread.boards.flow.report import area
from despread.boards.flow.verilog import verilog
from despread.hdl.cores.multiplexed.compressor import CompressorTree
from despread.hdl.shell import build
from despread.models.codes import chips
from despread.models.cores.multiplexed import Multiplexed
from despread.sim.bench import Bench, simulate
from despread.sim.schedule import Traffic

from forms import Form
from support.multiplexed import SYNCHRONISED, agreements, at_every_offset, specs
from support.ordeal import ROUGH, ordeal
from support.sweeps import sweep

MARKER = "hex:1acffc1d"
BACKENDS = ["amaranth", *(pytest.param(name, marks=pytest.mark.full) for name in ("compiled", "netlist"))]


@sweep(40)
@given(specs())
def test_any_design_equals_its_model(spec):
    traffic = (
        Traffic(gaps=0.2, seed=spec.length) if spec.free_running else Traffic(0.2, 0.2, seed=spec.length)
    )
    assert ordeal(Form(spec, transfers=spec.length // spec.lanes + 12), "amaranth", traffic) > 0


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("programmable", [False, True])
def test_a_match_is_counted_in_full_at_every_lane_offset(backend, programmable):
    signal, ends = at_every_offset(chips(MARKER), 5, np.random.default_rng(0))
    spec = Multiplexed(code=MARKER, lanes=5, programmable=programmable)
    counts = simulate(spec, signal, backend, traffic=ROUGH).outputs.ravel()
    assert np.array_equal(counts, agreements(signal, chips(MARKER)))
    assert counts[ends].tolist() == [[32] * 5, [0] * 5]


@pytest.mark.parametrize("options", [*SYNCHRONISED, {"form": "or-thresholds"}], ids=str)
@pytest.mark.parametrize("lanes", [1, 4, 5])
def test_every_synchronised_form_flags_a_match_once_at_every_lane_offset(options, lanes):
    code = chips("barker:13")
    signal, ends = at_every_offset(code, lanes, np.random.default_rng(1))
    spec = Multiplexed(code=code, lanes=lanes, readout="detect", **options)
    data, hit, inverted = simulate(spec, signal, "amaranth").outputs.reshape(-1, 3).T
    assert np.array_equal(data, signal > 0)
    assert np.flatnonzero(hit).tolist() == ends.ravel().tolist()
    assert np.flatnonzero(inverted).tolist() == ends[1].tolist()


@pytest.mark.parametrize("programmable", [False, True])
def test_the_most_lanes_take_a_code_shorter_than_a_transfer(programmable):
    code = chips("barker:7")
    signal, _ = at_every_offset(code, 32, np.random.default_rng(2))
    counts = simulate(Multiplexed(code=code, lanes=32, programmable=programmable), signal, "amaranth").outputs
    assert np.array_equal(counts.ravel(), agreements(signal, code))


@pytest.mark.parametrize(("length", "transitions"), [(32, 8), (32, 23), (35, 17), (80, 10), (82, 71)])
def test_mirrored_lanes_count_every_match_whichever_kind_of_tap_is_rarer(length, transitions):
    rng = np.random.default_rng(length)
    code = np.cumprod([1, *np.where(rng.permutation(length - 1) < transitions, -1, 1)])
    signal, _ = at_every_offset(code, 4, rng)
    spec = Multiplexed(code=code, lanes=4)
    assert spec.uses_mirror
    counts = simulate(spec, signal, "amaranth", traffic=ROUGH).outputs.ravel()
    assert np.array_equal(counts, agreements(signal, code))


@pytest.mark.parametrize(
    "heights", [(7, 0, 0), (5, 0, 0), (0, 16, 0, 0, 0, 0), (9, 6, 5), (4, 127, *[0] * 6)]
)
def test_a_compressor_tree_sums_its_bits_by_their_weights(heights):
    words = [Signal(height) for height in heights]
    tree, rng = CompressorTree([list(word) for word in words]), np.random.default_rng(6)
    expected, got = [], []

    async def drive(ctx):
        for density in np.clip(np.linspace(-0.1, 1.2, 100), 0, 1):
            columns = [(rng.random(height) < density).tolist() for height in heights]
            for word, bits in zip(words, columns, strict=True):
                ctx.set(word, sum(bit << at for at, bit in enumerate(bits)))
            expected.append(sum(sum(bits) << at for at, bits in enumerate(columns)) % (1 << len(heights)))
            got.append(ctx.get(tree.sum))
            await ctx.tick()

    simulator = Simulator(tree)
    simulator.add_clock(1e-6)
    simulator.add_testbench(drive)
    simulator.run()
    assert got[tree.latency :] == expected[: -tree.latency]


@pytest.mark.parametrize("lanes", [16, 17, 32])  # they have one pair of samples in common, or none
def test_paired_taps_follow_a_load_with_many_lanes(lanes):
    spec = Multiplexed(code=MARKER, lanes=lanes, programmable=True, double_buffer=lanes == 17)
    assert spec.uses_pairs
    assert ordeal(Form(spec, transfers=6), "amaranth") > 0


@pytest.mark.parametrize("lanes", [1, 3, 4, 16])
def test_the_reset_value_of_the_register_is_not_data(lanes):
    code = chips(MARKER)  # it starts with three zeros
    with Bench(Multiplexed(code=code, lanes=lanes, readout="detect"), "amaranth") as bench:
        for missing in (3, 1, 0):
            signal = np.pad(code[missing:], (0, 16 + missing), constant_values=1)
            hits = np.concatenate([bench.feed(signal), bench.finish()]).reshape(-1, 3)[:, 1]
            assert np.flatnonzero(hits).tolist() == [31] * (missing == 0)
            bench.reset()
    bench.check()


@pytest.mark.parametrize(
    "options", [{}, {"lanes": 3, "programmable": True}, {"lanes": 4, "form": "selector"}], ids=str
)
def test_the_reset_value_of_the_register_makes_no_peak(options):
    code = chips(MARKER)
    with Bench(Multiplexed(code=code, readout="peak", window=48, **options), "amaranth") as bench:
        for missing in (3, 1, 0):
            signal = np.pad(code[missing:], (0, 16 + missing), constant_values=1)
            magnitudes = abs(np.correlate(signal, code))
            expected = [magnitudes.max(), 31 + magnitudes.argmax(), *([0, 0] if missing else [31, 1])]
            assert np.concatenate([bench.feed(signal), bench.finish()]).tolist() == [expected]
            bench.reset()
    bench.check()


@pytest.mark.parametrize("double_buffer", [False, True])
@pytest.mark.parametrize(("length", "lanes", "masked"), [(33, 1, False), (40, 3, False), (9, 2, True)])
def test_a_new_reference_applies_from_the_next_sample_and_loses_none(length, lanes, masked, double_buffer):
    rng = np.random.default_rng(3)
    old, new = rng.choice([-1, 1], (2, length))
    new[1::3] *= not masked
    signal = rng.choice([-1, 1], (3 * length, lanes))
    options = {"programmable": True, "programmable_mask": masked, "double_buffer": double_buffer}
    # The reference for each transfer: a chip is loaded before each one of the middle third.
    loaded = np.clip(np.arange(len(signal)) - length + 1, 0, length)
    seen = np.where(loaded == length, length, 0) if double_buffer else loaded
    by_seen = {n: agreements(signal.ravel(), [*old[n:], *new[:n]]).reshape(-1, lanes) for n in set(seen)}

    with Bench(Multiplexed(code=old, lanes=lanes, **options), "amaranth") as bench:
        for _ in range(2):  # a reset brings the old reference back
            outputs = [bench.feed(signal[:length])]
            for n, chip in enumerate(new):
                bench.control(
                    "reference", [chip > 0] + [chip != 0] * masked + [n == length - 1] * double_buffer
                )
                outputs.append(bench.feed(signal[length + n]))
            outputs += [bench.feed(signal[2 * length :]), bench.finish()]
            assert np.array_equal(np.concatenate(outputs), [by_seen[n][t] for t, n in enumerate(seen)])
            bench.reset()
    bench.check()


@pytest.mark.parametrize(
    "options", [{"lanes": 2}, {"double_buffer": True}, {"lanes": 2, "form": "selector"}], ids=str
)
def test_chips_may_be_loaded_in_the_same_clocks_as_samples(options):
    """The bench takes turns between the streams; here both run at once, at random."""
    spec = Multiplexed(code="hex:1acffc1d5", programmable=True, free_running=True, **options)
    core, model, rng = build(spec), spec.start(), np.random.default_rng(4)
    expected, got = [], []

    async def drive(ctx):
        for clock in range(300):
            bits, load = rng.integers(0, 2, spec.lanes), spec.controls["reference"].random(rng, 1)[0]
            sample, loading = (
                clock < 270 and clock % spec.interval == 0 and rng.random() < 0.8,
                rng.random() < 0.8,
            )
            for port, valid, values in ((core.i, sample, bits), (core.reference, loading, load)):
                ctx.set(port.valid, bool(valid))
                ctx.set(port.payload.as_value(), int(values @ 2 ** np.arange(len(values))))
            if sample:
                expected.extend(model.feed(bits).tolist())
            if loading:
                model.control("reference", load)
            if ctx.get(core.o.valid):
                got.append([ctx.get(core.o.payload[field.name]) for field in spec.output.fields])
            await ctx.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(drive)
    simulator.run()
    assert len(got) > 50
    assert got == expected


def test_a_loaded_threshold_applies_from_the_next_sample():
    twice_wrong = chips(MARKER) * np.where(np.arange(32) < 2, -1, 1)
    spec = Multiplexed(code=MARKER, lanes=8, readout="detect", programmable_threshold=True)
    with Bench(spec, "amaranth") as bench:
        outputs = []
        for errors in (2, 1, 63):
            outputs.append(bench.feed(twice_wrong[:24]))
            bench.control("threshold", errors)
            outputs.append(bench.feed(twice_wrong[24:]))
        hits = np.concatenate([*outputs, bench.finish()]).reshape(-1, 3)[:, 1]
    bench.check()
    assert np.flatnonzero(hits).tolist() == [31, *range(88, 96)]


@pytest.mark.full
@pytest.mark.parametrize(
    "options",
    [
        {"code": "golay:a4096"},
        {"code": "golay:a4096", "programmable": True, "double_buffer": True},
    ],
    ids=str,
)
def test_the_longest_code_exports_and_counts(options):
    spec = Multiplexed(**options)
    assert "module longest" in verilog(spec, "longest")
    signal = np.random.default_rng(5).choice([-1, 1], 16)
    assert np.array_equal(
        simulate(spec, signal, "amaranth").outputs.ravel(),
        agreements(signal, chips(spec.code)),
    )


@pytest.mark.full
@pytest.mark.parametrize(
    ("options", "cells"),
    [({"code": MARKER, "lanes": 16}, 785), ({"code": "mseq:8,4,3,2", "programmable": True}, 940)],
    ids=str,
)
def test_sharing_keeps_the_core_small(options, cells):
    assert area(Multiplexed(**options))["logic_cells"] <= cells
