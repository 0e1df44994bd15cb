"""The tracker's hardware on real signals: through pull-in to lock, with channels started and stopped."""

import numpy as np
import pytest

from despread import Bench, Tracker, Traffic

from forms.tracker import FORMS
from support.spread import Spread, received

FAST = {"code": "gold:5,0-2", "fll_bandwidth": 1300, "latch_periods": 7}  # it settles in 128 periods
full = pytest.mark.full


def test_the_flagship_pulls_in_locks_and_loses_lock_as_its_model_does():
    """The common tests compile it anyway, but never run it for so long."""
    spec = FORMS[0].spec
    rate = spec.symbol_rate
    with Bench(spec, "compiled", traffic=Traffic(0.1, 0.3, longest=60, seed=5)) as bench:
        bench.control("channel", spec.start_row(1, 0, 0.403 * rate, 6.9, pull_in=False))
        bench.control("channel", spec.start_row(0, 0, 0.3 * rate, 0.3))
        locked = spec.readings(bench.feed(received(spec, [Spread(0, 0.4 * rate, 0.1)], 300)))
        lost = spec.readings(bench.feed(received(spec, [], 250)))
        bench.finish()
    bench.check()
    assert set(locked.channel[locked.phase_lock]) == {0, 1} and not lost.phase_lock[-20:].any()


@full
@pytest.mark.parametrize(
    ("spec", "backend", "periods"),
    [
        (Tracker(**FAST, channels=3, width=2, carrier_frequency=3e9), "compiled", 300),
        (Tracker(**FAST, channels=3, width=8, boc=True, samples_per_chip=4.7), "compiled", 300),
        (Tracker(**FAST, channels=3, width=1, early_late=1, fpga="ecp5"), "netlist", 170),
        (Tracker(**FAST, channels=8, samples_per_chip=2, pll_bandwidth=3300), "compiled", 200),
        (Tracker.preset("gps-l1ca", fpga="up5k"), "netlist", 12),
        (Tracker.preset("gps-l1ca", fll_bandwidth=40, latch_periods=3), "compiled", 200),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_loops_equal_the_model(spec, backend, periods):
    rate, last = spec.symbol_rate, spec.channels - 1
    signals = [
        Spread(0, 0.1 * rate, 0.1),
        Spread(1, -3.3 * rate, 17.6, esn0_db=8),
        Spread(2, 7 * rate, spec.chips - 0.1),
    ]
    rows = np.array_split(received(spec, signals, periods), 8)
    outputs = []
    with Bench(spec, backend, traffic=Traffic(0.1, 0.3, longest=60, seed=5)) as bench:
        bench.control("channel", spec.start_row(1, 1, -3.303 * rate, 17.4, pull_in=False))
        for part, command in zip(
            rows,
            [
                spec.start_row(last, 2, 7.1 * rate, 0.1),
                *[None] * 3,
                spec.stop_row(1),
                spec.start_row(0, 1, 0, 3),  # where there is no signal
                spec.start_row(1, 0, 0.1 * rate, 0),
                None,
            ],
            strict=True,
        ):
            outputs.append(bench.feed(part))
            if command:
                bench.control("channel", command)
        bench.finish()
    bench.check()
    found = spec.readings(np.concatenate(outputs))
    assert set(found.channel) == {0, 1, last}
    assert periods < 100 or set(found.channel[found.phase_lock]) >= {1, last}


@full
@pytest.mark.parametrize("width", [1, 2, 8])
def test_full_scale_and_runaway_loops_equal_the_model(width):
    """A constant and a code of ones give the largest sums. The wrong code phases lie beyond the code."""
    spec = Tracker(code="bits:111111111 bits:110100010", channels=2, width=width, dll_bandwidth=5000)
    field = spec.input.fields[0]
    with Bench(spec, "compiled") as bench:
        for value in ([field.low] * 2, [field.high, field.low], [0, 0]):
            bench.control("channel", [1, 1, -1, (1 << spec.delay_width) - 1, 1, 1])
            bench.feed(np.tile(value, (int(400 * spec.period), 1)))
        bench.finish()
    bench.check()
    assert bench.outputs > 2000


def shares(chips, **bandwidths):
    return {f"{loop}_bandwidth": share * 1.023e6 / chips for loop, share in bandwidths.items()}


LONGEST = np.random.default_rng(0).choice([-1, 1], (2, 4096))
CORNERS = {
    "three steps in a period, two samples in a turn, and the widest loops": Tracker(
        code="hex:b4 hex:1d hex:e2",
        channels=4,
        samples_per_chip=3,
        max_doppler=0,
        latch_periods=1,
        **shares(8, pll=0.1, fll=0.04, dll=0.05),
    ),
    "one channel of the longest code, and the narrowest loops": Tracker(
        code=LONGEST,
        width=8,
        boc=True,
        samples_per_chip=2,
        max_doppler=1.023e6,
        carrier_frequency=1e12,
        latch_periods=10**5,
        **shares(4096, pll=1e-3, fll=1e-3, dll=1e-4),
    ),
    "the least interval, with no idle clock": Tracker(
        code="gps:1-3", channels=3, samples_per_chip=2.1, carrier_frequency=1e8, latch_periods=2
    ),
    "the most channels": Tracker(code="gold:7,0-4", channels=64, width=3, early_late=1, latch_periods=1),
}


@full
@pytest.mark.parametrize("corner", CORNERS)
def test_commands_at_the_ends_of_steps_and_resets_in_mid_turn(corner):
    """Under gaps, a command may share the clock of the sample before it. A stall may last several turns."""
    spec, rng = CORNERS[corner], np.random.default_rng(1)

    def command():
        row = spec.controls["channel"].random(rng, 1)[0]
        row[4] = rng.random() < 0.9
        bench.control("channel", row)

    with Bench(spec, "compiled", traffic=Traffic(1e-3, 0.3, longest=1000, seed=2)) as bench:
        for _ in range(6):
            fed = 0
            for step in range(1, 6):
                count = step * spec.step + int(rng.integers(-1, 2)) - fed
                bench.feed(spec.input.random(rng, count))
                fed += count
                for _ in range(rng.integers(2 + spec.channels // 4)):
                    command()
            bench.feed(spec.input.random(rng, round(rng.uniform(4, 5) * spec.period)))
            bench.reset(after=int(rng.integers(spec.latency)))
    bench.check()
    assert bench.outputs > 12 * min(spec.channels, 20)
