"""A Costas loop that works on angles alone.

    x ── to polar ─┬─ magnitude ── × 3/8 ──────────────────────────────┬─ from polar ── y
                   └─ angle ──(−)──┬───────────────────────────────────┘
                               │   └─ modulo 1/M turn ── error ─┐
                               └─ phase ── integrate ── PI ─────┘

The error is the angle to the nearest point of the constellation. Its slope is 1 at any level, so the loop
has the bandwidth that was asked for. Both CORDICs lie outside the loop, whose delay is one symbol.

That is the serial form. The pipelined one turns x itself, by a sine table and four products, and its loop has
a delay of three symbols. That makes a wide gear ring, so the error's change helps it to pull in.

While unlocked, the loop runs in a wide gear and its frequency leaks towards zero, so that seconds of noise
leave it ready for the next burst. In lock it steps down, a gear at a time, to the narrow one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from despread.models.cores.carrier.delayed_gear import delayed_gears
from despread.models.cores.carrier.formats import FREQUENCY_WIDTH, PROPORTIONAL_DELAY
from despread.models.cores.carrier.parameters import DEFAULTS, CarrierParameters
from despread.models.cores.carrier.rotator import Rotator
from despread.models.dsp.forms import form_costs
from despread.models.dsp.gear import Gear
from despread.models.refusal import Fault, refuse_faults
from despread.models.spec import Engine, Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BANDWIDTHS = "bandwidth", "acquisition_bandwidth"


@dataclass(frozen=True, kw_only=True)
class Carrier(CarrierParameters):
    """Turns BPSK symbols onto the I axis, or QPSK symbols onto the diagonals."""

    name = "carrier"
    job = Job.FIND_PHASE

    def _validate(self) -> None:
        if "form" not in self.asked and self.symbols.interpolated:
            self._settle("form", "pipelined")
        if "dsp" not in self.asked:
            self._settle("dsp", self.pipelined and self.fabric.has_multipliers_for(self._blocks_if_dsp))
        refuse_faults(self, lambda spec: next(faults(spec), None))
        locked, unlocked = self.bandwidths
        self._settle("bandwidth", locked)
        self._settle("acquisition_bandwidth", unlocked)

    @property
    def _blocks_if_dsp(self) -> int:
        return Rotator(self.width, True, self.fabric).multipliers

    def datasheet(self) -> dict[str, Any]:
        def figures(gear: Gear) -> dict[str, float]:
            return {
                "bandwidth": gear.bandwidth,
                "damping": gear.damping,
                "proportional_gain": gear.proportional,
                "integral_gain": gear.integral,
            }

        return {
            "gain": self.gain,
            "unlocked": figures(self.gears[0]),
            "locked": figures(self.gears[-1]),
            "step_down_symbols": max(self.gear_changes, default=0),
            "max_offset": self.offset_limit,
            "lock_average_symbols": 1 << self.lock_smoothing,
            "loop_delay_symbols": PROPORTIONAL_DELAY if self.pipelined else 1,
            **form_costs(self, {form: {} for form in DEFAULTS}),
        }

    def plot(self, figure: Figure) -> None:
        """Acquisition of a clean signal from reset."""
        count = min(6 << self.lock_smoothing, 1 << 17)
        offset = min(self.offset_limit, self.gears[0].proportional / self.points) / 4
        data = np.random.default_rng(0).integers(self.points, size=count) / self.points
        x = self.input.fields[0].high * np.exp(2j * np.pi * (data + 0.1 + offset * np.arange(count)))
        i, q, frequency, lock = self.model(np.round(x)).T
        error = np.angle((i + 1j * q) ** self.points * (-1 if self.points == 4 else 1)) / self.points
        top, bottom = figure.subplots(2, sharex=True)
        top.plot(np.degrees(error))
        top.set(title=f"carrier: acquisition of an offset of {offset:.3g}", ylabel="phase error, degrees")
        bottom.plot(frequency / 2**FREQUENCY_WIDTH, label="frequency")
        bottom.fill_between(range(count), lock * offset, alpha=0.15, label="locked")
        bottom.set(xlabel="symbol", ylabel="cycles per symbol")
        bottom.legend()

    def engine(self) -> Engine:
        from despread.models.cores.carrier.engine import CarrierEngine

        return CarrierEngine(self)


def faults(spec: CarrierParameters) -> Iterator[Fault]:
    locked, unlocked = spec.bandwidths
    # The widest gear stands for all bandwidths up to √2 times its own, as the others do.
    widest = math.floor(100 * math.sqrt(2) * delayed_gears(spec.damping)[0].bandwidth) / 100
    if spec.pipelined and max(locked, unlocked) > widest:
        asked = {name: widest for name in _BANDWIDTHS if (getattr(spec, name) or 0) > widest}
        cause = f"the loop's delay in the pipelined form allows a bandwidth of at most {widest}"
        yield Fault(cause, (asked, {"form": "serial"}))
    if locked > unlocked:
        yield Fault("the loop would widen on lock", ({"acquisition_bandwidth": locked},))
    if spec.max_offset and spec.max_offset > 0.5 / spec.points:
        yield Fault(
            f"{spec.modulation.upper()} looks the same at offsets {1 / spec.points:g} of the symbol rate "
            "apart",
            ({"max_offset": 0.5 / spec.points},),
        )
    if spec.dsp and not spec.pipelined:
        yield Fault("the serial form has no product for --dsp", ({"dsp": False}, {"form": "pipelined"}))
