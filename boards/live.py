"""Live inputs: PDM microphones, or a sampled IF with its own clock, on pins that the user names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from despread.boards.clocks import TOLERANCE, Clock, mhz
from despread.models.errors import InputError
from despread.models.spec import Spec
from despread.models.streams import Ints

MAX_MICROPHONES = 8
I2S_SLOT = 32  # bit clocks for each of a line's two channels
IF_LEAD_IN = 1  # IF clocks between the start of a capture and its first sample
_HEADROOM = 1.02  # the core's clock over the least that keeps up with the samples


@dataclass(frozen=True, kw_only=True)
class Microphones:
    """PDM microphones on a clock that the board makes, one for each channel of the core.

    Two share a data line: the even channel is read at the clock's rising edge and the odd one at its falling
    edge. With `i2s_pins` (bit clock, word select, and a data line for each two channels) the audio goes
    there and not over the link.
    """

    clock_pin: str
    data_pins: tuple[str, ...]
    clock_hz: float = 3_072_000
    i2s_pins: tuple[str, ...] = ()

    def check(self, spec: Spec) -> None:
        stream = spec.input
        if stream.fields[0].width != 1 or stream.complex or stream.lanes != 1:
            raise InputError("a PDM microphone gives one real bit at a time; use --width 1 and one lane")
        if stream.channels > MAX_MICROPHONES:
            raise InputError(
                f"there can be {MAX_MICROPHONES} microphones; use --channels {MAX_MICROPHONES} or less"
            )
        lines = -(-stream.channels // 2)
        if len(self.data_pins) != lines:
            raise InputError(
                f"{stream.channels} microphone(s) take {lines} data line(s), and --pdm-pins names "
                f"{len(self.data_pins)}; give the clock pin and then each data pin, or change --channels"
            )
        if not 1e5 <= self.clock_hz <= 2e7:
            raise InputError(f"--pdm-clock is {mhz(self.clock_hz)} MHz; give 100k to 20M")
        if not self.i2s_pins:
            return
        if len(self.i2s_pins) != 2 + lines:
            raise InputError(f"give --i2s-pins the bit clock, the word select and {lines} data pin(s)")
        output = spec.output
        if len(output.fields) != 1 or output.channels != stream.channels or spec.output_rate.numerator != 1:
            raise InputError("I2S carries one real sample for each microphone; use a decimator such as cic")
        if output.fields[0].width > I2S_SLOT:
            raise InputError(f"an I2S sample has {I2S_SLOT} bits at most; use --out-width 24")

    def transfer_rate(self, spec: Spec) -> float:
        return self.clock_hz * spec.input.channels

    def divider(self, clock: Clock) -> int:
        return round(clock.hz / self.clock_hz)

    def sample_rate(self, clock: Clock) -> float:
        return clock.hz / self.divider(clock)

    def clocks(self, spec: Spec, possible: list[Clock]) -> list[Clock]:
        """The core clocks that divide down to the microphones' clock, best first."""
        # The front end spends a clock on fetching each sample of the microphones.
        least = max(4, spec.input.channels * spec.interval + 2)

        def fits(clock: Clock) -> bool:
            frame = self.divider(clock) * spec.output_rate.denominator
            whole_bits = not self.i2s_pins or (frame % (2 * I2S_SLOT) == 0 and frame >= 4 * I2S_SLOT)
            return self.divider(clock) >= least and whole_bits

        def error(clock: Clock) -> float:
            return abs(self.sample_rate(clock) / self.clock_hz - 1)

        usable = [clock for clock in possible if fits(clock)]
        close = [clock for clock in usable if error(clock) <= TOLERANCE]
        if not close:
            fix = "lower --pdm-clock or leave out --clock"
            if usable:
                best = min(usable, key=error)
                fix = f"use --pdm-clock {mhz(self.sample_rate(best))}M"
            raise InputError(
                f"the PLL cannot make a PDM clock of {mhz(self.clock_hz)} MHz for this core; {fix}"
            )
        # Any device meets the lowest clocks, and among those the error decides.
        modest = max(1.5 * close[0].hz, 32e6)
        return sorted(close, key=lambda clock: (0, error(clock)) if clock.hz <= modest else (1, clock.hz))

    @property
    def pins(self) -> dict[str, tuple[str, ...]]:
        return {"pdm_clock": (self.clock_pin,), "pdm_data": self.data_pins, "i2s": self.i2s_pins}


@dataclass(frozen=True, kw_only=True)
class SampledIf:
    """Samples from a front end, read at the rising edge of its clock.

    One data pin is a 1-bit sample, high for +1. Two are sign and magnitude, for ±1 and ±3, with the sign high
    for a negative sample. A complex core takes I's pins and then Q's.
    """

    clock_pin: str
    data_pins: tuple[str, ...]
    clock_hz: float

    def bits(self, spec: Spec) -> int:
        return len(self.data_pins) // (1 + spec.input.complex)

    def levels(self, spec: Spec) -> Ints:
        """The core's field value for each pattern on a sample's pins, the first pin lowest."""
        levels = np.array([-1, 1] if self.bits(spec) == 1 else [1, -1, 3, -3])
        width = spec.input.fields[0].width
        if width == 1:
            return (levels > 0).astype(np.int64)
        return levels >> 1 if width == self.bits(spec) else levels  # in two bits, x stands for 2x + 1

    def check(self, spec: Spec) -> None:
        stream = spec.input
        parts = 1 + stream.complex
        if len(self.data_pins) not in (parts, 2 * parts):
            wanted = (
                "I's pin or two, then Q's, as the core is complex"
                if stream.complex
                else "one or two data pins"
            )
            raise InputError(f"give --if-pins the clock pin and then {wanted}")
        if stream.channels > 1:
            raise InputError("a sampled IF is one channel; leave out --channels")
        if stream.fields[0].width < self.bits(spec):
            raise InputError("a 2-bit IF does not fit a 1-bit core; use --width 3, or name only the sign pin")
        if not 1e5 <= self.clock_hz <= 2e8:
            raise InputError(f"--if-clock is {mhz(self.clock_hz)} MHz; give 100k to 200M")

    def transfer_rate(self, spec: Spec) -> float:
        return self.clock_hz / spec.input.lanes

    def sample_rate(self, clock: Clock) -> float:
        return self.clock_hz

    def clocks(self, spec: Spec, possible: list[Clock]) -> list[Clock]:
        """The core clocks that keep up with the samples."""
        least = _HEADROOM * self.transfer_rate(spec) * spec.interval
        if possible[-1].hz < least:
            raise InputError(
                f"an IF clock of {mhz(self.clock_hz)} MHz needs a core clock of {mhz(least)} MHz, and "
                f"the most is {mhz(possible[-1].hz)}; raise --clock or use more --lanes"
            )
        return [clock for clock in possible if clock.hz >= least]

    @property
    def pins(self) -> dict[str, tuple[str, ...]]:
        return {"if_clock": (self.clock_pin,), "if_data": self.data_pins}


LiveInput = Microphones | SampledIf


def output_transfers(spec: Spec, live: LiveInput) -> float:
    """Output transfers a second."""
    return live.transfer_rate(spec) * float(spec.output_rate)
