"""The designs that the drawings show: two for each core, as a timing diagram needs a small one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread import Deframer, GpsAcquire, chips
from despread.signals import pulse_shape


@dataclass(frozen=True)
class Structure:
    """For a block drawing: the design's options, and the dotted names of the blocks to show the inside of."""

    options: str
    opened: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scene:
    """For a timing diagram: the design's options, and what happens to it, which `story` tells the reader.

    The `settings` go to the side streams before the samples. The latency is marked for the output numbered
    `output`, and `further` outputs are shown after it. With `stall`, the first of those is held back.
    """

    options: str
    samples: ArrayLike
    story: str
    output: int = 0
    further: int = 1
    stall: bool = False
    settings: Mapping[str, Sequence[int]] = field(default_factory=dict)


STRUCTURES = {
    "all-lag": Structure("--code mseq:6,5 --width 4 --readout peak", ("readout",)),
    "gps-acquire": Structure("--batch 16", ("correlator", "search")),
    "code-search": Structure("--code gold:7,0-3 --boc --programmable --batch 16", ("correlator", "search")),
    "tracker": Structure("--code gold:7,0-3 --channels 4"),
    "dsss-receiver": Structure("--code gold:7,0-3 --channels 4"),
    "multiplexed": Structure(
        "--code hex:1acffc1d --lanes 4 --programmable --readout detect --max-errors 3", ("compare_and_sum",)
    ),
    "matched": Structure("--code barker:13 --width 4", ("filter",)),
    "golay": Structure("--code golay:a8 --width 4", ("filter",)),
    "ls": Structure("--code ls:4,16,15,1 --width 4", ("filter",)),
    "spreader": Structure("--code barker:13 --chip-rate 0.025 --frequency 0.21 --out-width 8 --triggered"),
    "cic": Structure("--order 3 --rate 8 --width 8 --out-width 12 --architecture recursive --combs parallel"),
    "cic-interpolator": Structure("--order 3 --rate 8 --width 8"),
    "ddc": Structure("--order 3 --rate 32 --width 8 --tunable", ("nco_mixer", "cic")),
    "fir": Structure(
        "--coefficients -3,-9,4,40,101,127,101,40,4,-9,-3 --rate 2 --width 8 --out-width 12 "
        "--input-spacing 4 --fpga ecp5 --architecture serial",
        ("history",),
    ),
    "retiming-cic": Structure("--order 2 --rate 8 --width 8"),
    "timing": Structure("--samples-per-symbol 64 --width 8 --complex", ("loop",)),
    "agc": Structure("--width 12 --complex"),
    "carrier": Structure("--width 8 --bandwidth 0.005"),
    "psk-receiver": Structure("--samples-per-symbol 256 --width 8", ("ddc",)),
    "fsk-receiver": Structure("--modulation afsk --complex --width 8", ("tone_detector",)),
    "deframer": Structure("--framing ax25-g3ruh"),
}


def _alone(code: str, height: int) -> NDArray[np.int64]:
    """A code, and then silence."""
    return np.pad(height * chips(code).astype(np.int64), (0, 32))


def _symbols(count: int, samples_per_symbol: int, height: int) -> NDArray[np.int64]:
    """BPSK symbols that alternate, at baseband."""
    wave = pulse_shape(np.resize([1, -1], count), samples_per_symbol).real
    return np.rint(height * wave).astype(np.int64)


SCENES = {
    "all-lag": Scene(
        "--code barker:5 --width 4 --form rotating --readout frame",
        np.roll(np.tile(3 * chips("barker:5"), 8), 2),
        "The input repeats the code with a height of 3, two samples late. Each frame has the five lags.",
        further=4,
    ),
    "gps-acquire": Scene(
        "--degree 5",
        np.tile(np.roll(np.repeat(3 * GpsAcquire(degree=5).code(7), 2), 20), 4) + 0j,
        "The side stream asks for PRN 7 in one code period, and the input has that code 20 samples late.",
        further=0,
        settings={"search": (7, 0, 1)},
    ),
    "code-search": Scene(
        "--code barker:7",
        np.tile(np.roll(np.repeat(3 * chips("barker:7"), 2), 4), 4) + 0j,
        "The side stream asks for code 0 in one code period, and the input has that code 4 samples late.",
        further=0,
        settings={"search": (0, 0, 1)},
    ),
    "tracker": Scene(
        "--code barker:7 --samples-per-chip 2",
        np.tile(np.repeat(3 * chips("barker:7"), 2), 4) + 0j,
        "The input repeats the code, and channel 0 starts on it after the reset.",
        further=0,
    ),
    "dsss-receiver": Scene(
        "--code barker:7 --samples-per-chip 2",
        np.tile(np.repeat(3 * chips("barker:7"), 2), 4) + 0j,
        "The input repeats the code. Channel 0 is stopped, so the row is that of the search after the reset.",
        further=0,
        settings={"channel": (0, 0, 0, 0, 0, 0)},
    ),
    "multiplexed": Scene(
        "--code barker:7 --lanes 2",
        np.concatenate([[-1], chips("barker:7"), np.full(32, -1)]),
        "The code ends in lane 1 of the marked input, so all seven bits agree in `y1`.",
        output=3,
        stall=True,
    ),
    "matched": Scene(
        "--code barker:7 --width 4",
        _alone("barker:7", 3),
        "The input is the code with a height of 3, and its last chip gives the peak of 21.",
        output=6,
        stall=True,
    ),
    "golay": Scene(
        "--code golay:a8 --width 4",
        _alone("golay:a8", 3),
        "The input is sequence A with a height of 3, and its last chip gives the peak of 24 in `a`.",
        output=7,
        stall=True,
    ),
    "ls": Scene(
        "--code ls:4,4,3,2 --width 4",
        _alone("ls:4,4,3,2", 3),
        "The input is the code with a height of 3. Its last chip gives the peak, between runs of zeros.",
        output=len(chips("ls:4,4,3,2")) - 1,
        further=3,
    ),
    "spreader": Scene(
        "--code barker:3 --chip-rate 0.25 --frequency 0.25 --out-width 4 --triggered",
        np.ones(32, int),
        "A trigger comes before the first input. Each chip lasts for one cycle of the carrier.",
        further=10,
        settings={"trigger": (1,)},
    ),
    "cic": Scene(
        "--order 2 --rate 4 --width 4",
        np.full(64, 5),
        "The input is a step to 5. Four inputs give one output, which settles at 80 as the gain is 16.",
        further=2,
        stall=True,
    ),
    "cic-interpolator": Scene(
        "--order 2 --rate 4 --width 4",
        [1, 3, -2, 0, 0, 0, 0, 0, 0, 0],
        "Each input gives four outputs, which at order 2 lie on a straight line to four times its value.",
        further=7,
    ),
    "ddc": Scene(
        "--order 2 --rate 4 --width 4",
        np.tile([4, -3, -4, 3], 16),
        "The input is a tone at a quarter of the sample rate, so the output settles at one value of I and Q.",
        further=2,
    ),
    "fir": Scene(
        "--coefficients 1,3,3,1 --rate 2 --width 4",
        np.full(32, 5),
        "The input is a step to 5. Two inputs give one output, which settles at 40 as the taps add up to 8.",
        further=2,
        stall=True,
    ),
    "retiming-cic": Scene(
        "--order 2 --rate 4 --width 8",
        np.arange(64),
        "The input is a ramp. The step of one sample waits for its turn, which is after the marked output: "
        "the next one follows five inputs later, and not four.",
        output=5,
        settings={"step": (1,)},
    ),
    "timing": Scene(
        "--samples-per-symbol 32 --width 8",
        _symbols(12, 32, 30),
        "The input is BPSK whose symbols alternate. One output leaves for each symbol.",
        output=4,
    ),
    "agc": Scene(
        "--width 8 --time-constant 32",
        np.tile([20, 14, 0, -14, -20, -14, 0, 14], 40),
        "The input is a tone with a height of 20. Each output comes with the gain that it was given.",
        output=200,
    ),
    "carrier": Scene(
        "--width 8",
        np.resize([60 + 30j, -60 - 30j], 12),
        "The input is BPSK with a phase error of 27°, which the loop has only begun to remove.",
        output=2,
    ),
    "fsk-receiver": Scene(
        "--width 8",
        _symbols(40, 5, 60),
        "The input is audio whose symbols alternate. One output leaves for each symbol.",
        output=8,
    ),
    "deframer": Scene(
        "--framing hdlc --max-length 8",
        20 * Deframer(framing="hdlc").symbols([bytes([1, 2, 3, 4])], idle=2),
        "The input carries a frame of the bytes 1, 2, 3 and 4, and the marked symbol ends its closing flag.",
        further=3,
    ),
    "psk-receiver": Scene(
        "--samples-per-symbol 64 --width 8",
        _symbols(12, 64, 70) * np.resize([1, 0, -1, 0], 12 * 64),
        "The input is BPSK at a quarter of the sample rate. It has just begun, so no loop has locked.",
        output=4,
    ),
}
