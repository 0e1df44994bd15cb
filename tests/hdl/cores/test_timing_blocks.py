"""The timing loop's blocks give their definitions, after the latencies that they name."""

from itertools import product

import numpy as np
import pytest
from amaranth import Cat, Module, Signal, signed
from amaranth.sim import Simulator

from despread.hdl.blocks.multiplier import SerialMultiplier
from despread.hdl.cores.retiming_cic.lines import ReadAheadAddress
from despread.hdl.cores.timing.detector import TimingErrorDetector
from despread.hdl.cores.timing.divider import LevelDivider
from despread.hdl.cores.timing.fir import SerialHalvingFir
from despread.hdl.cores.timing.pi import PiLoopFilter, narrow_register
from despread.hdl.cores.timing.threshold import LowpassLoopFilter, ThresholdComparator
from despread.models.cores.timing import Timing
from despread.models.cores.timing.fir import HalvingFir
from despread.models.cores.timing.loop import MID_LAG

START = 4  # the clock of the first input, well after the reset


def trace(blocks, inputs, rows, outputs):
    """Each output's value in each clock. `rows` has the inputs of each clock."""
    m, seen = Module(), []
    m.submodules += blocks

    async def bench(context):
        for row in rows:
            for signal, value in zip(inputs, row, strict=True):
                context.set(signal, int(value))
            seen.append([context.get(output) for output in outputs])
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(seen).T


def last_change(values):
    return np.flatnonzero(np.diff(values))[-1] + 1


def test_the_serial_multiplier_gives_every_product():
    start, a, b = Signal(name="start"), Signal(signed(4), name="a"), Signal(signed(3), name="b")
    block = SerialMultiplier(start, a, b)
    pairs = np.array(list(product(range(-8, 8), range(-4, 4))))
    clocks = block.latency * np.arange(len(pairs))
    rows = np.zeros((clocks[-1] + block.latency + 1, 3), int)
    rows[clocks, 0], rows[clocks, 1:] = 1, pairs
    (products,) = trace([block], [start, a, b], rows, [block.product])
    assert np.array_equal(products[clocks + block.latency], pairs.prod(axis=1))


TAPS = [(0, 1, 0), (1, 2, 1), (-1, 4, -1), (-3, 0, 19, 32, 19, 0, -3), (-8, 72, 128, 72, -8), (1,) * 13]


@pytest.mark.parametrize("shifting", [False, True])
@pytest.mark.parametrize("taps", TAPS)
def test_the_filter_keeps_up_at_its_spacing_and_at_full_scale(taps, shifting):
    shift = max(taps).bit_length() - 1 if shifting else 1
    fir = HalvingFir(taps, in_width=6, width=16, shift=shift, clocks_to_spare=shifting)
    assert bool(fir.shifting) == shifting
    valid, sample = Signal(name="valid"), Signal(signed(6), name="sample")
    block = SerialHalvingFir(fir, valid, [sample])
    rng, highest = np.random.default_rng(0), np.where(np.array(taps) > 0, 31, -32)
    worst = np.tile(np.r_[highest, ~highest, 0], 2)
    x = np.r_[rng.integers(-32, 32, 40), rng.choice([-32, 31], 40), worst]
    seconds = START + fir.spacing * np.arange(len(x) // 2)
    clocks = np.column_stack([seconds - 1, seconds]).ravel()
    rows = np.zeros((clocks[-1] + 2 * block.latency, 2), int)
    rows[clocks, 0], rows[clocks, 1] = 1, x
    flags, y = trace([block], [valid, sample], rows, [block.valid, *block.outputs])
    assert np.array_equal(np.flatnonzero(flags), seconds + block.latency)
    assert np.array_equal(y[flags > 0], (np.convolve(x, taps)[1 : len(x) : 2] + fir.half) >> shift)


@pytest.mark.parametrize("shifting", [False, True])
@pytest.mark.parametrize("length", [1, 9, 10])
def test_the_mid_symbol_run_finds_its_oldest_sample_in_the_tightest_ring(length, shifting):
    """1 and 9 taps are the most for their rings. Each pair's first sample comes as early as it can."""
    taps = (1,) * length
    fir = HalvingFir(taps, in_width=6, width=16, shift=0, clocks_to_spare=shifting)
    assert bool(fir.shifting) == shifting
    valid, sample = Signal(name="valid"), Signal(signed(6), name="sample")
    block = SerialHalvingFir(fir, valid, [sample], mid_first=True)
    x = np.random.default_rng(0).integers(-32, 32, 48)
    seconds = START + fir.spacing * np.arange(1, len(x) // 2 + 1)
    clocks = np.column_stack([seconds - fir.spacing + 1, seconds]).ravel()
    rows = np.tile([0, 31], (clocks[-1] + 2 * block.latency, 1))
    rows[clocks, 0], rows[clocks, 1] = 1, x
    flags, y = trace([block], [valid, sample], rows, [block.valid, *block.outputs])
    newest = np.arange(1, len(x), 2)
    newest[::2] -= MID_LAG
    assert np.array_equal(y[flags > 0], np.where(newest < 0, 0, np.convolve(x, taps)[newest]))


def test_a_filter_whose_output_needs_its_low_bits_does_not_shift_them_out():
    assert not HalvingFir((1, 4, 1), in_width=6, width=16, shift=1, clocks_to_spare=True).shifting


def test_the_smaller_filter_never_lengthens_the_interval():
    tight, roomy = (Timing(samples_per_symbol=steps, width=8, filter_mer=60) for steps in (110, 256))
    assert tight.interval == roomy.interval == 1
    assert roomy.design.loop.matched.shifting and not tight.design.loop.matched.shifting


@pytest.mark.parametrize("length", [3, 4, 5, 7, 8, 11, 16, 31, 32, 100])
def test_a_ring_address_goes_round_its_places(length):
    valid = Signal(name="valid")
    ring = ReadAheadAddress(valid, length)
    place, following, last = trace(
        [ring], [valid], [[1]] * 2 * length, [ring.place, ring.next_place, ring.last]
    )
    assert len(set(place)) == length and np.array_equal(place[:length], place[length:])
    assert np.array_equal(following[:-1], place[1:])
    assert list(np.flatnonzero(last)) == [length - 1, 2 * length - 1]


@pytest.mark.parametrize(
    "values", [range(250, 262), range(90, 130), range(-70, -60), range(-3, 9), range(40)]
)
def test_a_narrow_register_gives_back_each_of_its_values(values):
    low_bits, whole = narrow_register(values, "low_bits")
    m, value = Module(), Signal(values)
    m.d.sync += low_bits.eq(value)
    (seen,) = trace([m], [value], [[each] for each in (*values, 0)], [whole])
    assert list(seen[1:]) == list(values) and 1 << len(low_bits) < 4 * len(values)


class Rig:
    """A core's detector, which is given a mid-symbol sample and a symbol in turn."""

    period = 60

    def __init__(self, **options):
        self.loop = Timing(samples_per_symbol=64, width=8, complex=True, **options).design.loop
        self._valid_next = Signal(name="valid_next")
        self._sample = Signal(signed(self.loop.matched.width), name="sample")
        self.detector = TimingErrorDetector(
            self.loop.detector, self._valid_next, [self._sample] * 2, with_level=True
        )

    def run(self, samples, blocks, outputs):
        """The outputs, from the clock of the last sample on."""
        rows = np.zeros((START + len(samples) * self.period, 2), int)
        rows[START - 1 : -1 : self.period, 0] = 1
        rows[START:, 1] = np.repeat(samples, self.period)
        seen = trace([self.detector, *blocks], [self._valid_next, self._sample], rows, outputs)
        return seen[:, -self.period :]

    @property
    def last_term(self):
        return self.detector.latency + self.loop.detector.parts - 1


# The level is still small, so the last sample's slope takes every count that a symbol has.
STEEP = [0, -500, 0, 500, 500]


@pytest.mark.parametrize("kind", ["sign", "full"])
def test_the_increment_is_ready_when_the_loop_expects_it(kind):
    rig = Rig(detector=kind)
    pi = rig.loop.controller
    divider = LevelDivider(pi, rig.loop.detector, rig.detector)
    paths = PiLoopFilter(pi, divider, rig.detector)
    count, increment = rig.run(STEEP, [divider, paths], [divider.count, paths.increment])
    counts = np.flatnonzero(count)
    assert np.array_equal(counts, rig.last_term + divider.latency + np.arange(pi.most))
    assert last_change(increment) == counts[-1] + paths.latency == rig.last_term + pi.latency


def test_the_step_is_ready_before_the_loop_expects_it():
    rig = Rig(controller="threshold")
    design = rig.loop.controller
    loop_filter = LowpassLoopFilter(design, rig.loop.detector, rig.detector)
    comparator = ThresholdComparator(design, loop_filter, rig.detector.level)
    outputs = [loop_filter.error, comparator.valid, comparator.step]
    error, valid, step = rig.run(STEEP, [loop_filter, comparator], outputs)
    (decided,) = np.flatnonzero(valid)
    assert last_change(error) == rig.last_term + loop_filter.latency == decided - comparator.latency
    assert step[decided] == -1 and decided < rig.last_term + design.latency


@pytest.mark.parametrize("kind", ["gated", "full"])
def test_the_level_and_the_lock_follow_a_symbol_by_their_latencies(kind):
    rig = Rig(detector=kind)
    rig.period = 20
    detector = rig.detector
    parts = detector.m.submodules
    (level,) = rig.run([0, 500], [], [detector.level])
    last_addend = parts.sizes.latency + rig.loop.detector.parts - 1 + parts.addend.latency
    assert last_change(level) == last_addend + parts.level.latency

    (locked,) = rig.run([0, 500] * rig.loop.detector.symbols_to_lock, [], [detector.lock.locked])
    assert last_change(locked) == detector.clock.latency + detector.lock.latency


def test_the_gate_opens_by_its_latency_after_two_large_symbols():
    rig = Rig(detector="gated")
    parts = rig.detector.m.submodules
    (is_open,) = rig.run([0, 500, 0, 500], [], [Cat(parts.gate.open).all()])
    assert is_open[-1] and last_change(is_open) == rig.last_term + parts.addend.latency + parts.gate.latency
