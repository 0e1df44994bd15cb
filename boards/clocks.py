"""The clocks that a board's PLL can make.

iCE40   out = in · feedback / (reference · output), with `output` a power of two
ECP5    out = in · feedback / reference, and the oscillator runs at out · output
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from despread.models.errors import InputError

TOLERANCE = 0.005  # how far a clock may lie from the one asked for


@dataclass(frozen=True)
class Clock:
    """A clock and the PLL's dividers for it. With no dividers it is the board's oscillator itself."""

    hz: float
    dividers: tuple[int, int, int] | None = None  # reference, feedback, output


def possible_clocks(family: str, oscillator_hz: float, has_pll: bool) -> list[Clock]:
    """Every clock, slowest first. Of equal ones, that with the fastest phase detector, for least jitter."""
    settings = (_ice40 if family == "ice40" else _ecp5)(oscillator_hz) if has_pll else iter(())
    clocks = {round(oscillator_hz): Clock(oscillator_hz)}
    for clock in reversed(list(settings)):
        clocks[round(clock.hz)] = clock
    return [clocks[hz] for hz in sorted(clocks)]


def nearest_clock(clocks: list[Clock], hz: float) -> Clock:
    """The clock for `--clock`."""
    best = min(clocks, key=lambda clock: abs(clock.hz - hz))
    if abs(best.hz - hz) <= TOLERANCE * hz:
        return best
    near = [clock for clock in clocks if clock.hz < hz][-1:] + [c for c in clocks if c.hz > hz][:1]
    choices = " or ".join(f"--clock {mhz(clock.hz)}M" for clock in near)
    raise InputError(f"this board's PLL cannot make {mhz(hz)} MHz; use {choices}")


def pll_parameters(family: str, oscillator_hz: float, clock: Clock) -> dict[str, int]:
    """The dividers as the vendor's primitive names them."""
    assert clock.dividers is not None
    reference, feedback, output = clock.dividers
    if family == "ecp5":
        return {
            "CLKI_DIV": reference,
            "CLKFB_DIV": feedback,
            "CLKOP_DIV": output,
            "CLKOP_CPHASE": output - 1,
        }
    detector_hz = oscillator_hz / reference
    return {
        "DIVR": reference - 1,
        "DIVF": feedback - 1,
        "DIVQ": output.bit_length() - 1,
        "FILTER_RANGE": 1 + sum(detector_hz >= edge * 1e6 for edge in (17, 26, 44, 66, 101)),
    }


def mhz(hz: float) -> str:
    return f"{hz / 1e6:.6g}"


def _ice40(oscillator_hz: float) -> Iterator[Clock]:
    for reference in range(1, 17):
        detector = oscillator_hz / reference
        for feedback in range(1, 129):
            for output in (2, 4, 8, 16, 32, 64):
                vco = detector * feedback
                if 10e6 <= detector <= 133e6 and 533e6 <= vco <= 1066e6 and 16e6 <= vco / output <= 275e6:
                    yield Clock(vco / output, (reference, feedback, output))


def _ecp5(oscillator_hz: float) -> Iterator[Clock]:
    for reference in range(1, 129):
        detector = oscillator_hz / reference
        for feedback in range(1, 81):
            hz = detector * feedback
            if detector >= 3.125e6 and 10e6 <= hz <= 400e6:
                yield Clock(hz, (reference, feedback, round(600e6 / hz)))  # the oscillator: 400 to 800 MHz
