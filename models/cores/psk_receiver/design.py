"""From the receiver's options to its four stages."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from despread.models.chains.chain import Symbols
from despread.models.cores.agc import Agc
from despread.models.cores.agc.formats import BLOCK
from despread.models.cores.carrier import Carrier
from despread.models.cores.cic import Cic
from despread.models.cores.ddc import Ddc
from despread.models.cores.ddc.mixer import NcoMixer
from despread.models.cores.psk_receiver.parameters import ACQUISITION, TIMING_GEAR_RANGE, ReceiverParameters
from despread.models.cores.psk_receiver.turning import TURN_PRODUCTS
from despread.models.cores.timing import Timing
from despread.models.cores.timing.interpolating.design import InterpolatingDesign
from despread.models.refusal import unchecked
from despread.models.spec import MAX_SPACING

_TIMING_DAMPING = 1.0  # with less, noise walks the integrator further; with more, it pulls in slowly
_AGC_RANGE_BITS = 8  # of the ddc's output, over the AGC's
# Gardner's detector has less gain and more self-noise at a small roll-off. So the interpolating loop's wide
# gear is at most this many times the roll-off.
_WIDTH_PER_ROLL_OFF = 0.08
# Under this roll-off, the same holds for QPSK in the decimating loop, which has less delay and bears more.
SMALL_ROLL_OFF, _DECIMATING_WIDTH_PER_ROLL_OFF = 0.2, 0.2
_SYMBOL_LEVEL = 0.5  # the most, as a share of full scale; noise needs the rest


@dataclass(frozen=True, kw_only=True)
class ReceiverDesign(ReceiverParameters):
    """What the receiver's rules and its datasheet read."""

    @cached_property
    def ddc(self) -> Cic:
        """The downconverter. Its mixer is the largest product, and is next in turn after the timing loop."""
        ddc = self.plain_ddc
        if self._takes_slow_blocks and _nco_mixer(ddc):
            in_blocks = ddc.refit(dsp=True)
            if _mixer_blocks(in_blocks) + self._timing_blocks <= self.fabric.multipliers:
                return in_blocks
        return ddc

    @cached_property
    def plain_ddc(self) -> Cic:
        """As it would be by itself. Complex baseband needs only its filter, if that."""
        options: dict[str, Any] = {
            "order": self.order,
            "rate": self.decimation,
            "width": self.width,
            "lanes": self.lanes,
            "complex": self.complex,
            "input_spacing": self.input_spacing,
            "fpga": self.fpga,
        }
        kind: type[Cic] = Ddc
        if self.at_baseband and self.decimation == 1:
            options["frequency"] = 0
        elif self.at_baseband and self.complex and self.interpolates:
            kind = Cic
        elif self.frequency is not None and not (self.interpolates and self.frequency == 0.25):
            nco_width = self.symbol_width + 2
            options |= {"frequency": self.frequency, "nco_width": nco_width}
            if self.width > nco_width:
                options["mixer_width"] = self.width + 2
        ddc, most = kind(**options), self.symbol_width + _AGC_RANGE_BITS
        return kind(**options, out_width=most) if ddc.output.fields[0].width > most else ddc

    @cached_property
    def agc(self) -> Agc:
        samples = max(2 * BLOCK, 1 << round(math.log2(self.of_form("agc_symbols") * self.steps)))
        agc = Agc(
            width=self.ddc.output.fields[0].width,
            complex=True,
            out_width=self.symbol_width,
            time_constant=samples,
            # Only where a spacing is stated, so that the first release's receivers keep their latency.
            input_spacing=self._timing_spacing if self.input_spacing > 1 else 1,
            fpga=self.fpga,
        )
        if self._takes_slow_blocks and not agc.serial:
            agc = agc.refit(dsp=True)
        if self._first_multipliers + agc.multipliers > self.fabric.multipliers:
            agc = agc.refit(dsp=False)
        return agc.offered(symbols=Symbols(self.steps, self.modulation))

    @property
    def _first_multipliers(self) -> int:
        """Those of the mixer and the timing loop. The other stages get blocks only while some are left."""
        return _mixer_blocks(self.ddc) + self._timing_blocks

    @property
    def _timing_blocks(self) -> int:
        design = self.timing.form_design
        return design.loop.multipliers if isinstance(design, InterpolatingDesign) else 0

    @property
    def _takes_slow_blocks(self) -> bool:
        """A UP5K's blocks limit the clock, but without them any receiver but the smallest crowds the chip."""
        return self.fabric.slow_multipliers and (self.interpolates or bool(_nco_mixer(self.plain_ddc)))

    @property
    def turn_dsp(self) -> bool:
        """Whether the turn's products take multiplier blocks."""
        if not (self.interpolates and self._takes_slow_blocks):
            return self.carrier.dsp
        return self._first_multipliers + self.agc.multipliers + TURN_PRODUCTS <= self.fabric.multipliers

    @property
    def multipliers(self) -> int:
        """The multiplier blocks that it takes."""
        turn = TURN_PRODUCTS * self.turn_dsp
        return self._first_multipliers + self.agc.multipliers + self.carrier.multipliers + turn

    @cached_property
    def timing_options(self) -> dict[str, Any]:
        bandwidth = self.of_form("timing_bandwidth")
        options: dict[str, Any] = {
            "samples_per_symbol": self.steps,
            "width": self.symbol_width,
            "complex": True,
            "roll_off": self.of_form("roll_off"),
            "form": "interpolating" if self.interpolates else self.form,
            # QPSK that rests on the axes has I or Q near zero, whose sign misleads the cheaper detector.
            "detector": "full" if self.modulation == "qpsk" else self.bpsk_detector,
            "bandwidth": bandwidth,
            "damping": _TIMING_DAMPING,
            "max_clock_error": self.of_form("max_clock_error"),
            "out_width": self.symbol_width,
        }
        if self.interpolates:
            options |= {"fpga": self.fpga, "input_spacing": self._timing_spacing}
        draft = unchecked(Timing, options)
        if not draft.form_design.taps:  # the rules will say so
            return options
        # The AGC holds the level, so the filters need no room for their worst case.
        boost = math.floor(math.log2(_SYMBOL_LEVEL / (Agc.level * draft.gain)))
        options["boost"] = max(0, boost)
        if self.interpolates:
            return options | {"acquisition_bandwidth": self.timing_acquisition_bandwidth or _calm(options)}
        widest = min(draft.design.dynamics.widest, TIMING_GEAR_RANGE * bandwidth)
        if self.calms_qpsk:
            widest = min(widest, round(_DECIMATING_WIDTH_PER_ROLL_OFF * options["roll_off"], 4))
        wide = max(bandwidth, min(ACQUISITION[self.modulation], widest))
        return options | {"acquisition_bandwidth": self.timing_acquisition_bandwidth or wide}

    @property
    def calms_qpsk(self) -> bool:
        """Whether the decimating loop's wide gear is narrowed. The first release had it wide."""
        small = self.modulation == "qpsk" and self.of_form("roll_off") < SMALL_ROLL_OFF
        return small and not (self.interpolates or self.exempt)

    @property
    def _timing_spacing(self) -> int:
        return min(self.plain_ddc.output_spacing(self.input_spacing), MAX_SPACING)

    @cached_property
    def timing(self) -> Timing:
        return Timing(**self.timing_options)

    @property
    def timed_level(self) -> float:
        """The size of a clean symbol behind the timing loop."""
        return self.agc.output_level * self.timing.gain

    @property
    def carrier_options(self) -> dict[str, Any]:
        return {
            "width": self.symbol_width,
            "modulation": self.modulation,
            "form": "pipelined" if self.interpolates else "serial",
            "bandwidth": self.carrier_bandwidth,
            "acquisition_bandwidth": self.carrier_acquisition_bandwidth,
            "fpga": self.fpga,
        }

    @cached_property
    def carrier(self) -> Carrier:
        spacing = self.timing.output_spacing(self._timing_spacing) if self.interpolates else 1
        carrier = Carrier(**self.carrier_options, input_spacing=min(spacing, MAX_SPACING))
        wanted = self._first_multipliers + self.agc.multipliers + carrier.multipliers + TURN_PRODUCTS
        return carrier if wanted <= self.fabric.multipliers else carrier.refit(dsp=False)

    @property
    def stages(self) -> tuple[Cic, Agc, Timing, Carrier]:
        return self.ddc, self.agc, self.timing, self.carrier


def _nco_mixer(ddc: Cic) -> NcoMixer | None:
    return ddc.front if isinstance(ddc, Ddc) and isinstance(ddc.front, NcoMixer) else None


def _mixer_blocks(ddc: Cic) -> int:
    mixer = _nco_mixer(ddc)
    return mixer.multipliers if mixer else 0


def _calm(options: dict[str, Any]) -> float:
    """The interpolating loop's own acquisition bandwidth, or less where self-noise would throw it about."""
    narrow, usual = options["bandwidth"], unchecked(Timing, options).form_design.bandwidths[0]
    wide = min(usual, _WIDTH_PER_ROLL_OFF * options["roll_off"])
    while wide > narrow and next(unchecked(Timing, options | {"acquisition_bandwidth": wide}).faults(), None):
        wide *= 0.8
    return float(max(wide, narrow))
