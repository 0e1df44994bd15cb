"""Each shared block gives its definition, after the latency that it names."""

from itertools import product

import numpy as np
import pytest
from amaranth import Module, Shape, Signal, signed
from amaranth.sim import Simulator

from despread.hdl.blocks.accumulator import RamAccumulator, RunningSum
from despread.hdl.blocks.adder_tree import AdderTree
from despread.hdl.blocks.cordic import FromPolar, ToPolar
from despread.hdl.blocks.delay import DelayLine
from despread.hdl.blocks.maximum import Magnitude, RunningMaximum, Tournament
from despread.hdl.blocks.multiplier import Multiplier
from despread.hdl.blocks.nco import PhaseAccumulator, SineTable
from despread.hdl.blocks.scaling import Scaler
from despread.models.dsp.cordic import Cordic
from despread.models.dsp.nco import Nco, SineCircuit
from despread.models.dsp.scaling import Scaling
from despread.models.fpga import ECP5, ICE40, XILINX


def run(block, inputs, rows, outputs):
    """The outputs, `block.latency` clocks after each row of inputs. Zeros follow the last row."""
    m, results = Module(), []
    m.submodules.block = block
    m.d.sync += Signal(name="clocked").eq(1)

    async def bench(context):
        for row in [*rows, *[[0] * len(inputs)] * block.latency]:
            for signal, value in zip(inputs, row, strict=True):
                context.set(signal, int(value))
            results.append([context.get(output) for output in outputs])
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(results[block.latency :])


def every_value(signals):
    ranges = (range(-x.shape().signed << len(x) - 1, 1 << len(x) - x.shape().signed) for x in signals)
    return np.array(list(product(*ranges)))


def signals(shape, count):
    return [Signal(shape, name=f"x{at}") for at in range(count)]


def noise(low, high, shape):
    return np.random.default_rng(0).integers(low, high, shape)


@pytest.mark.parametrize(
    ("bits", "is_signed"), [*product(range(1, 6), [False]), *product(range(2, 6), [True])], ids=str
)
def test_the_multiplier_gives_every_product(bits, is_signed):
    inputs = [Signal(Shape(width, is_signed), name="x") for width in (3, bits)]
    block, rows = Multiplier(*inputs), every_value(inputs)
    assert np.array_equal(run(block, inputs, rows, [block.product])[:, 0], rows.prod(axis=1))


@pytest.mark.parametrize("count", [1, 2, 3, 5, 8])
def test_the_adder_tree_adds(count):
    inputs = signals(signed(4), count)
    block, rows = AdderTree(inputs), np.vstack([[-8] * count, [7] * count, noise(-8, 8, (30, count))])
    assert np.array_equal(run(block, inputs, rows, [block.sum])[:, 0], rows.sum(axis=1))


@pytest.mark.parametrize(("parts", "is_signed"), list(product([1, 2], [False, True])))
def test_a_magnitude_is_near_the_true_one(parts, is_signed):
    inputs = signals(Shape(4, is_signed), parts)
    block, rows = Magnitude(inputs), every_value(inputs)
    large, small = abs(rows).max(axis=1), abs(rows).min(axis=1) * (parts - 1)
    expected = np.maximum(large, np.floor(7 / 8 * large + small / 2))
    assert np.array_equal(run(block, inputs, rows, [block.value])[:, 0], expected)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 9])
def test_a_tournament_finds_the_first_greatest(count):
    inputs = signals(2, count)
    block, rows = Tournament(inputs), noise(0, 4, (60, count))
    results = run(block, inputs, rows, [block.greatest, block.winner])
    assert np.array_equal(results.T, [rows.max(axis=1), rows.argmax(axis=1)])


def test_the_running_maximum_follows_a_value_in_every_clock():
    inputs = [Signal(width, name="x") for width in (8, 1, 1, 1)]
    block, values = RunningMaximum(*inputs), noise(0, 30, 60) + np.arange(60)
    clocks = np.arange(60)
    rows = np.column_stack([values, clocks >= 0, clocks >= block.decision, clocks == block.decision])
    results = run(block, inputs, rows, [block.greatest])[:-1, 0]
    assert np.array_equal(results, np.maximum.accumulate(values)[:-1])


def test_the_running_sum_carries_into_its_upper_part():
    inputs = [Signal(width, name="x") for width in (3, 1)]
    block, values = RunningSum(*inputs, 9), noise(0, 8, 60)
    rows = np.column_stack([values, np.arange(60) == 5])
    assert np.array_equal(run(block, inputs, rows, [block.sum])[5:, 0], values[5:].cumsum())


def test_the_ram_accumulator_adds_each_run_to_the_one_before():
    term, valid, first = inputs = [Signal(shape, name="x") for shape in (signed(4), 1, 1)]
    block = RamAccumulator([term], signed(8), 6, valid=valid, first=first, start=-3)
    runs, starts = noise(-8, 8, (3, 6)), [4, 12, 25]
    rows = np.zeros((35, 3), int)
    for start, terms in zip(starts, runs, strict=True):
        rows[start : start + 6, 0] = terms
        rows[start - block.lead : start - block.lead + 6, 1] = 1
    rows[starts[0] - block.first_lead : starts[0] - block.first_lead + 6, 2] = 1
    results = run(block, inputs, rows, [block.valid, block.address, *block.sums])
    assert np.flatnonzero(results[:, 0]).tolist() == [start + at for start in starts for at in range(6)]
    _, addresses, sums = results[results[:, 0] == 1].T
    assert addresses.tolist() == [*range(6)] * 3
    assert np.array_equal(sums, runs.cumsum(axis=0).ravel() - 3)


@pytest.mark.parametrize(
    ("depth", "fpga"),
    [(1, ICE40), (3, ICE40), (20, ICE40), (32, ICE40), (37, ICE40), (7, XILINX), (20, XILINX)],
)
def test_a_delay_line_counts_samples_and_not_clocks_and_a_restart_empties_it(depth, fpga):
    value, valid, restart = inputs = [Signal(width, name="x") for width in (6, 1, 1)]
    block, rows = DelayLine(value, valid, depth, restart=restart, fpga=fpga), noise(0, [64, 2, 1], (200, 3))
    rows[99, 1:] = rows[100, 1] = 1
    results = run(block, inputs, rows, [block.oldest])[:, 0]
    for half in (slice(0, 100), slice(100, 200)):
        taken = rows[half, 1] == 1
        expected = np.r_[[0] * depth, rows[half, 0][taken]][: taken.sum()]
        assert np.array_equal(results[half][taken], expected)


@pytest.mark.parametrize(("width", "shift", "rounding"), list(product([3, 6], [0, 2], ["even", "truncate"])))
def test_the_scaler_rounds_and_saturates(width, shift, rounding):
    inputs = signals(signed(6), 1)
    block, rows = Scaler(*inputs, Scaling(6, width, shift, rounding)), every_value(inputs)
    exact = (np.round if rounding == "even" else np.floor)(rows / 2**shift)
    limit = 1 << width - 1
    assert np.array_equal(run(block, inputs, rows, [block.value]), np.clip(exact, -limit, limit - 1))


def test_the_phase_accumulator_gives_each_lane_its_phase():
    inputs, word = signals(1, 1), 0x9E3779B9
    block, rows = PhaseAccumulator(*inputs, 3, word), noise(0, 2, (20, 1))
    phases = run(block, inputs, rows, block.phases)[rows[:, 0] == 1].ravel()
    assert np.array_equal(phases, np.arange(len(phases)) * word % 2**32)


@pytest.mark.parametrize(("width", "bits"), [(4, 6), (8, 5), (9, 11), (11, 32), (16, 32), (20, 24)])
@pytest.mark.parametrize("chip", [(ICE40, False), (ECP5, True)], ids=["ice40", "ecp5"])
def test_the_sine_table_equals_its_model(width, bits, chip):
    nco, inputs = Nco(width), signals(bits, 1)
    edges = [(quarter << bits - 2) + step & (1 << bits) - 1 for quarter in range(4) for step in (-1, 0)]
    block = SineTable(SineCircuit(nco, *chip), *inputs)
    phases = np.append(noise(0, 1 << bits, 150), edges)
    results = run(block, inputs, phases[:, None], [block.cos, block.sin])
    assert np.array_equal(results.T, nco.phasor(phases, bits))


@pytest.mark.parametrize("turns", [0.05, 0.3, 0.55, 0.9])
def test_the_cordics_turn_between_a_vector_and_its_angle(turns):
    cordic, vector = Cordic(steps=10, angle_width=14), 1000 * np.exp(2j * np.pi * turns)
    angle = round(np.angle(vector) / (2 * np.pi) * 2**14)

    inputs = [Signal(shape, name="x") for shape in (1, signed(12), signed(12))]
    block = ToPolar(cordic, *inputs)
    ((done, size, found),) = run(
        block, inputs, [[1, vector.real, vector.imag]], [block.done, block.x, block.z]
    )
    assert (done, size, found) == (1, pytest.approx(1000 * cordic.gain, abs=10), pytest.approx(angle, abs=12))

    inputs = [Signal(shape, name="x") for shape in (1, signed(12), signed(14))]
    block = FromPolar(cordic, *inputs)
    ((done, x, y),) = run(block, inputs, [[1, 1000, angle]], [block.done, block.x, block.y])
    assert (done, complex(x, y)) == (1, pytest.approx(vector * cordic.gain, abs=10))
