"""The carrier loop's options, and what follows from them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from despread.models.chains.chain import Fitted
from despread.models.cores.carrier.delayed_gear import DelayedGear
from despread.models.cores.carrier.formats import ASSIST_SHIFT, FREQUENCY_WIDTH, Loop
from despread.models.cores.carrier.rotator import Rotator
from despread.models.dsp.cordic import Cordic
from despread.models.dsp.gear import Gear
from despread.models.dsp.latencies import REGISTER
from despread.models.options import option
from despread.models.streams import LOCK, Field, Role, Stream

Form = Literal["serial", "pipelined"]


class Bandwidths(NamedTuple):
    locked: float
    unlocked: float


DEFAULTS: dict[Form, Bandwidths] = {"serial": Bandwidths(0.06, 0.2), "pipelined": Bandwidths(0.01, 0.05)}

# A gear cannot hold the frequency error that is left by one over this many times as wide.
_GEAR_RATIO = 4
_PIPELINED_GUARD = 2

DEROTATION_LATENCY = REGISTER
ROUNDING_LATENCY = REGISTER


@dataclass(frozen=True, kw_only=True)
class CarrierParameters(Fitted):
    """What the loop's model and hardware read."""

    samples_per_symbol = 1
    uses_spacing = True

    width: int = option(
        8, "The bits of I and of Q at the input. The output has one more.", low=4, high=16, group="main"
    )
    modulation: Literal["bpsk", "qpsk"] = option("bpsk", "The modulation of the symbols.", group="main")
    form: Form = option(
        "serial",
        "`serial` is small, and takes about two clocks for each bit of a symbol. `pipelined` takes a symbol "
        "in every clock, and has numbers and default bandwidths of its own.",
        added=True,
        default_text="`serial`, or `pipelined` behind an interpolating `timing`",
    )
    bandwidth: float | None = option(
        None,
        "The loop's noise bandwidth in lock, as a fraction of the symbol rate. A narrower loop has less "
        "phase jitter, and follows changes more slowly.",
        low=0.0005,
        high=0.3,
        per="sample",
        group="tuning",
        default_text=f"{DEFAULTS['serial'].locked}, or {DEFAULTS['pipelined'].locked} if pipelined",
    )
    acquisition_bandwidth: float | None = option(
        None,
        "The loop's noise bandwidth while it is out of lock, as a fraction of the symbol rate. It must be "
        "at least --bandwidth.",
        low=0.0005,
        high=0.3,
        per="sample",
        group="tuning",
        default_text=f"{DEFAULTS['serial'].unlocked}, or {DEFAULTS['pipelined'].unlocked} if pipelined",
    )
    damping: float = option(
        1.3, "The loop's damping factor, both in lock and out of it.", low=0.5, high=4, group="tuning"
    )
    max_offset: float | None = option(
        None,
        "The largest carrier offset that the loop follows, as a fraction of the symbol rate. It is rounded "
        "up to a power of two.",
        low=0.001,
        high=0.25,
        per="sample",
        group="main",
        default_text="0.25, or 0.125 for QPSK",
    )
    dsp: bool = option(
        False,
        "Turn the pipelined form's symbols in four of the FPGA's multiplier blocks; --no-dsp uses adders. By "
        "default it is on where --fpga is `ecp5` or `xilinx`.",
        added=True,
        group="tuning",
        default_text="by --fpga",
    )

    @property
    def pipelined(self) -> bool:
        return self.form == "pipelined"

    @property
    def bandwidths(self) -> Bandwidths:
        """Those asked for. A default gives way to the other bandwidth, so that the loop narrows on lock."""
        default = DEFAULTS[self.form]
        locked = self.bandwidth or min(default.locked, self.acquisition_bandwidth or math.inf)
        return Bandwidths(locked, self.acquisition_bandwidth or max(default.unlocked, locked))

    @property
    def points(self) -> int:
        """M, the size of the constellation."""
        return 2 if self.modulation == "bpsk" else 4

    @property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=True)

    @property
    def output(self) -> Stream:
        # A corner of the input's square, turned onto an axis, needs one more bit.
        symbol = Stream.of("y", self.width + 1, complex=True).fields
        status = Field("frequency", FREQUENCY_WIDTH, role=Role.STATUS), LOCK
        return Stream((*symbol, *status), complex=True)

    @property
    def folded(self) -> bool:
        """Whether the pipelined form's symbols are so far apart that its CORDIC and products are serial."""
        return self.pipelined and not self.dsp and self.input_spacing >= self._folded_latency

    @property
    def _folded_latency(self) -> int:
        rotator = Rotator(self.width, False, self.fabric, serial=True)
        return self.cordic.clocks + rotator.lead + rotator.latency

    @property
    def interval(self) -> int:
        if self.folded:
            return self._folded_latency
        return 1 if self.pipelined else self.cordic.clocks

    @property
    def latency(self) -> int:
        if self.folded:
            return self._folded_latency
        if self.pipelined:
            return self.cordic.angle_latency + self.rotator.lead + self.rotator.latency
        return self.cordic.clocks + DEROTATION_LATENCY + self.cordic.clocks + ROUNDING_LATENCY

    @property
    def cordic(self) -> Cordic:
        return Cordic(steps=self.width, angle_width=self.width + 4)

    @cached_property
    def rotator(self) -> Rotator:
        """That of the pipelined form."""
        return Rotator(self.width, self.dsp, self.fabric, self.folded)

    @property
    def multipliers(self) -> int:
        return self.rotator.multipliers if self.pipelined else 0

    @property
    def estimated_cells(self) -> int:
        """Fitted to placed designs. Registers that only wait take cells on some chips, and not on others."""
        if not self.pipelined:
            return 50 * self.width + 300
        per_bit, loop = (55, 290) if self.fabric.free_registers else (90, 420)
        return (per_bit // 2 if self.folded else per_bit) * self.width + loop + self.rotator.cells

    @property
    def gain(self) -> float:
        return self.rotator.gain if self.pipelined else 3 / 8 * self.cordic.gain**2

    @property
    def guard(self) -> int:
        """Fraction bits of the vectors inside the CORDICs."""
        return _PIPELINED_GUARD if self.pipelined else self.width.bit_length()

    @cached_property
    def gears(self) -> tuple[Gear, ...]:
        """The gear while unlocked, and then those in lock, down to the narrow one."""
        narrow, wide = self.bandwidths
        steps = max(1, math.ceil(math.log(wide / narrow, _GEAR_RATIO) - 1e-9))
        kind = DelayedGear if self.pipelined else Gear
        return tuple(kind.nearest(each, self.damping) for each in np.geomspace(wide, narrow, steps + 1))

    @cached_property
    def gear_changes(self) -> tuple[int, ...]:
        """The symbols in lock, each a power of two, that end the gears between the wide and the narrow."""
        ends = [0]
        for gear in self.gears[1:-1]:
            ends.append(1 << math.ceil(math.log2(ends[-1] + gear.settling)))
        return tuple(ends[1:])

    @property
    def fraction(self) -> int:
        """Bits of the phase and of the frequency below those of an angle."""
        return max(gear.fraction for gear in self.gears)

    @property
    def phase_width(self) -> int:
        return self.cordic.angle_width + self.fraction

    @property
    def error_width(self) -> int:
        """The low bits of an angle that span 1/M of a turn."""
        return self.cordic.angle_width - self.points // 2

    @property
    def offset_limit(self) -> float:
        """Where the frequency saturates: `max_offset`, rounded up to a power of two."""
        return 2.0 ** math.ceil(math.log2(self.max_offset or 0.5 / self.points))

    @property
    def frequency_wraps(self) -> bool:
        """Whether it passes from one limit to the other, which look the same to the loop.

        A frequency that stopped at the wrong one would stay there, drawn to the carrier's image beyond it.
        """
        return self.pipelined and self.offset_limit == 0.5 / self.points

    @property
    def frequency_width(self) -> int:
        return max(2, self.phase_width + 1 + round(math.log2(self.offset_limit)))

    @property
    def leak(self) -> int:
        """Unlocked, the frequency loses 2**-leak per symbol: little beside its gain, so it still pulls in."""
        return math.ceil(math.log2(4 / self.gears[0].integral))

    @property
    def sway(self) -> int:
        """Half a sector counts one way for 2**this symbols, which move the frequency by a quarter of one."""
        return max(0, -round(math.log2(self.gears[0].integral)) - ASSIST_SHIFT - 1)

    @property
    def lock_smoothing(self) -> int:
        """The lock detector averages over 2**this symbols: longer than any beat that the loop lets pass."""
        return max(5, math.ceil(math.log2(16 / self.gears[0].proportional)))

    @property
    def lock_thresholds(self) -> tuple[int, int]:
        """Lock is declared under the first mean size of the error, and lost from the second.

        A longer average scatters less on noise, so its thresholds lie nearer, and weaker signals pass.
        """
        return min(5 + self.lock_smoothing, 13), 13 if self.lock_smoothing < 7 else 14

    @property
    def loop(self) -> Loop:
        proportional, integral = np.array([gear.scaled(self.fraction) for gear in self.gears], np.int64).T
        return Loop(
            fraction=self.fraction,
            turn=1 << self.phase_width,
            error_width=self.error_width,
            # QPSK's points lie half a sector off the axes already.
            centre=1 << (self.error_width - 1) if self.points == 2 else 0,
            proportional=proportional.copy(),
            integral=integral.copy(),
            gear_changes=np.array(self.gear_changes, np.int64),
            leak=self.leak,
            sway=self.sway,
            frequency_limit=1 << (self.frequency_width - 1),
            frequency_wraps=self.frequency_wraps,
            lock_smoothing=self.lock_smoothing,
            lock_thresholds=self.lock_thresholds,
        )
