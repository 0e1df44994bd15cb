"""From the `timing` core's options to its filters, word lengths and loop coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from despread.models.cores.retiming_cic import MovingSums, RetimingCic
from despread.models.cores.timing.controllers import (
    ERROR_BITS,
    GearSteps,
    NcoPi,
    ProportionalIntegral,
    SteppedPi,
    Threshold,
)
from despread.models.cores.timing.detector import Detector
from despread.models.cores.timing.dynamics import Dynamics
from despread.models.cores.timing.fir import HalvingFir
from despread.models.cores.timing.loop import InPhase, TimingLoop
from despread.models.cores.timing.parameters import ACQUISITION, TimingParameters
from despread.models.cores.timing.pulse import Pulse, matched_filter
from despread.models.dsp.scaling import Scaling, signed_width
from despread.models.dsp.serial_fir import sum_range
from despread.models.spec import Spec

# Two of Goodman and Carey's halfbands. The thesis uses the shorter.
HALFBANDS = {7: (-3, 0, 19, 32, 19, 0, -3), 11: (3, 0, -25, 0, 150, 256, 150, 0, -25, 0, 3)}

_DDC_ORDER = 2
# From a first gear much wider than this, the last would inherit more frequency error than it can hold.
_GEAR_RANGE = 30
_LEAST_SETTLING = 256  # symbols
# Symbols in a vote on lock. The shortest block serves every loop over `_NARROW`.
_SHORT_BLOCK, _LONG_BLOCK = 32, 1024
_NARROW = 0.025
# The smallest coefficient is at least this many of its last bit, so rounding moves it by 6 % at most.
_COEFFICIENT_UNITS = 8
# The matched filter's worst case lies about this many bits above a real signal's peaks.
_SPARE_BITS = 2
# The most of a symbol that a step may add to the steady one. More would take clocks from the serial parts.
_LONGEST_KICK = 1 / 12


def gears(narrow: float, wide: float | None, usual: float) -> tuple[float, float, float]:
    """The wide gear leaves the integrator too far off for the narrow one, so a third comes between."""
    wide = wide or max(narrow, min(usual, _GEAR_RANGE * narrow))
    return wide, math.sqrt(wide * narrow), narrow


def vote_block(wide: float, narrow_from: float) -> int:
    """A narrow loop follows weaker signals and settles more slowly, so its lock detector takes longer."""
    return _SHORT_BLOCK if wide > narrow_from else min(_LONG_BLOCK, 1 << math.ceil(math.log2(2.5 / wide)))


def vote_margin(block: int, roll_off: float) -> int:
    """In lock the on-time sizes exceed the others by about half the roll-off, and the margin is half that.

    A longer block scatters less on noise, by the root of its length, so its share is less.
    """
    return max(1, round(math.sqrt(_SHORT_BLOCK * block) * roll_off / 4))


def settling_blocks(middle: float, block: int) -> int:
    """Blocks in the middle gear: about four of its time constants."""
    return 1 << max(0, math.ceil(math.log2(max(_LEAST_SETTLING, 3 / middle) / block)))


@dataclass(frozen=True)
class Front:
    """What lies before either form of the loop, and the bits that both keep."""

    options: TimingParameters

    @cached_property
    def front(self) -> tuple[Spec, ...]:
        """The stages before the loop: none, or those that bring an IF to baseband."""
        options = self.options
        if not options.ddc_rate:
            return ()
        from despread.models.cores.ddc import Ddc

        ddc = Ddc(
            order=_DDC_ORDER, rate=options.ddc_rate, width=options.width, lanes=options.lanes,
            input_spacing=options.input_spacing, fpga=options.fpga,
        )  # fmt: skip
        return (ddc,) if options.complex else (ddc, InPhase(width=ddc.output.fields[0].width))

    @property
    def loop_width(self) -> int:
        return self.front[-1].output.fields[0].width if self.front else self.options.width

    @property
    def _front_gain(self) -> float:
        rate = self.options.ddc_rate
        return rate**_DDC_ORDER / 2 if rate else 1

    def _behind_front(self, delay: float) -> float:
        """A delay in the front's outputs, as input samples and with the front's own."""
        rate = self.options.ddc_rate or 1
        return delay * rate + _DDC_ORDER * (rate - 1) / 2

    @property
    def _path(self) -> int:
        return self.options.out_width or min(max(self.loop_width + 4, 12), 16)


@dataclass(frozen=True)
class Design(Front):
    @cached_property
    def pulse(self) -> Pulse:
        options = self.options
        # Sums that overlap a little lose nothing; gaps between them would lose signal.
        rate = options.steps / options.ticks
        rate = math.ceil(rate - 0.1) if options.has_nco else round(rate)
        return Pulse(
            options.roll_off, options.steps, options.order, rate, HALFBANDS.get(options.halfband, (1,))
        )

    @cached_property
    def taps(self) -> tuple[int, ...]:
        options = self.options
        return options.coefficients or matched_filter(self.pulse, options.filter_mer, options.rejection)

    @property
    def fir_delay(self) -> float:
        """Of the halfband and the matched filter, in symbols."""
        return (len(self.pulse.halfband) - 1) / 16 + (len(self.taps) - 1) / 8

    @cached_property
    def dynamics(self) -> Dynamics:
        options = self.options
        # A slope is that of the half symbol before its symbol, and is latched a symbol and a half after.
        delay = self._filter_delay / options.steps + 2
        if self._stepped:  # an NCO spreads its change over the symbol behind the latch
            delay += (options.order + 0.5) / options.ticks - 0.5
        return Dynamics(self.pulse, self.taps, options.kind, delay, options.damping)

    @cached_property
    def loop(self) -> TimingLoop:
        options, path, taps = self.options, self._path, self.taps
        sums = MovingSums(options.order, self.pulse.rate, self.loop_width, fpga=options.fabric)
        # Gain beyond the matched filter's spare bits comes at the CIC, before any bits are lost.
        surplus = max(0, sums.full_width - path)
        early = min(surplus, max(0, options.boost - _SPARE_BITS))
        shift, width = surplus - early, min(path, sums.full_width)

        controller: NcoPi | SteppedPi | Threshold
        if options.has_nco:
            sums = replace(sums, offset=1 << shift >> 1)
            narrowing, controller = Scaling(sums.full_width, width, shift, "truncate"), self._nco_pi()
        else:
            cic = self._dual_cic(width, shift)
            narrowing, controller = (
                cic.narrowing,
                self._stepped_pi(cic) if self._stepped else self._threshold(cic),
            )
        halfband = None
        if options.halfband in HALFBANDS:
            unity = sum(self.pulse.halfband).bit_length() - 1
            grown = min(unity, path - width)
            halfband = HalvingFir(self.pulse.halfband, width, width + grown, unity - grown)
            width += grown
        shift = signed_width(*sum_range(taps, width)) - path - (options.boost - early)
        matched = HalvingFir(taps, width, path, max(0, shift))
        loop = TimingLoop(
            samples_per_symbol=options.steps,
            sums=sums,
            narrowing=narrowing,
            halfband=halfband,
            matched=matched,
            detector=self._detector(matched),
            controller=controller,
        )
        return loop.with_small_filters()

    @property
    def stages(self) -> tuple[Spec, ...]:
        return (*self.front, self.loop)

    @property
    def gain(self) -> float:
        loop = self.loop
        gain = self._front_gain * loop.sums.gain / 2**loop.narrowing.shift
        gain *= loop.halfband.gain if loop.halfband else 1
        return float(gain * self.pulse.at(0.0, loop.matched.taps) / 2**loop.matched.shift)

    @property
    def delay(self) -> float:
        controller = self.loop.controller
        later = 0.25 if isinstance(controller, NcoPi) and controller.dither else 0
        if isinstance(controller, SteppedPi):
            # The mean of the instants, against even ones that end at the same sample.
            later = self.nominal_step * ((controller.ticks - 1) / 2 - controller.cic.moved) / controller.ticks
        return self._behind_front(self._filter_delay - later)

    @property
    def nominal_step(self) -> float:
        """The mean step of the dual differentiators with no clock error, in samples."""
        return self.options.steps - self.options.ticks * self.pulse.rate

    @property
    def steady_step(self) -> float:
        """Its greatest magnitude over all the clock errors that the loop is to follow."""
        steps, error = self.options.steps, self.options.max_clock_error
        return max(abs(self.nominal_step + steps / (1 + e) - steps) for e in (error, -error))

    def coefficients(self, gear: int) -> tuple[float, float]:
        """Kp and Ki as they were rounded, times the detector's gain."""
        pi = self.loop.controller
        assert isinstance(pi, ProportionalIntegral)
        (kp, ki), unit = pi.gears[gear], self.dynamics.gain * 2**ERROR_BITS / pi.unit
        return kp * unit, ki * unit / 2**pi.fraction

    @property
    def full_scale(self) -> int:
        """The largest output, of which a fixed threshold is a share."""
        return (1 << self._path - 1) - 1

    @property
    def _stepped(self) -> bool:
        return self.options.controller == "pi" and not self.options.has_nco

    @property
    def _filter_delay(self) -> float:
        """In the loop's own samples."""
        return self.pulse.order * (self.pulse.rate - 1) / 2 + self.fir_delay * self.options.steps

    @cached_property
    def bandwidths(self) -> tuple[float, float, float]:
        options, dynamics = self.options, self.dynamics
        return gears(options.bandwidth, options.acquisition_bandwidth, min(ACQUISITION, dynamics.widest))

    @property
    def _block(self) -> int:
        if self.options.controller == "threshold":
            return _SHORT_BLOCK
        return vote_block(self.bandwidths[0], _NARROW)

    @property
    def _settling(self) -> int:
        middle = math.inf if self.options.controller == "threshold" else self.bandwidths[1]
        return settling_blocks(middle, self._block)

    def _detector(self, matched: HalvingFir) -> Detector:
        options = self.options
        # The gate is paid for by leaving out low bits, where the filters have added more than are needed.
        gated = options.kind == "gated" and options.controller == "pi"
        shift = min(2, max(0, matched.width - max(8, self.loop_width) - 2)) if gated else 0
        return Detector(
            kind=options.kind,
            shift=shift,
            width=matched.width - shift,
            parts=1 + options.complex,
            peak=-(-matched.peak >> shift),
            block=self._block,
            margin=vote_margin(self._block, options.roll_off),
            settling=self._settling,
        )

    @cached_property
    def _shares(self) -> list[list[float]]:
        """Each gear's Kp and Ki for a count of error, as shares of a symbol."""
        count = self.dynamics.gain * 2**ERROR_BITS
        return [[k / count for k in self.dynamics.coefficients(bandwidth)] for bandwidth in self.bandwidths]

    @property
    def _most_counts(self) -> int:
        """The full detector's self-noise cancels from symbol to symbol only if it is never clipped."""
        return 31 if self.options.detector == "full" else 15

    def _phase_width(self, per_symbol: float) -> int:
        """For an increment that would shorten a symbol to nothing if it grew by so many cycles."""
        kp, _ = self._shares[-1]
        return max(1, math.ceil(math.log2(_COEFFICIENT_UNITS / (kp * per_symbol))))

    def _pi_filter(self, unit: float, clock_error: float) -> dict[str, Any]:
        """The fields that do not depend on what the increment steers."""
        _, ki = self._shares[-1]
        fraction = max(0, math.ceil(math.log2(_COEFFICIENT_UNITS / (ki * unit))))
        return {
            "ticks": self.options.ticks,
            "fraction": fraction,
            "gears": tuple(
                GearSteps(round(p * unit), round(i * unit * 2**fraction)) for p, i in self._shares
            ),
            "wanted_limit": math.ceil(clock_error * unit * 2**fraction),
            "most": self._most_counts,
        }

    def _nco_pi(self) -> NcoPi:
        options = self.options
        per_sample = options.ticks / options.steps
        phase_width = self._phase_width(per_sample)
        nominal = round(per_sample * 2**phase_width)
        return NcoPi(
            phase_width=phase_width, nominal=nominal, **self._pi_filter(nominal, options.max_clock_error)
        )

    def _stepped_pi(self, cic: RetimingCic) -> SteppedPi:
        steps, error = self.options.steps, self.options.max_clock_error
        phase_width = self._phase_width(steps)
        kick = steps * min(self._most_counts * self._shares[0][0], _LONGEST_KICK)
        return SteppedPi(
            phase_width=phase_width,
            nominal=round((-1 - self.nominal_step) * 2**phase_width),
            cic=replace(cic, max_step=min(math.ceil(self.steady_step + kick), cic.rate - 1)),
            samples_per_symbol=steps,
            # This loop sets a symbol's length, which a slow clock changes more than a fast one.
            **self._pi_filter(steps * 2**phase_width, error / (1 - error)),
        )

    def _dual_cic(self, width: int, shift: int) -> RetimingCic:
        options = self.options
        return RetimingCic(
            order=options.order,
            rate=self.pulse.rate,
            width=self.loop_width,
            complex=options.complex,
            outputs_per_symbol=options.ticks,
            out_width=width,
            shift=shift,
        )

    def _threshold(self, cic: RetimingCic) -> Threshold:
        options, path = self.options, self._path
        full, fixed = options.detector == "full", options.threshold is not None
        # A fixed threshold is a share of a sample's full scale, so products are brought back to that scale.
        dropped = path - 1 if full and fixed else 0
        # The loop filter's gain at DC is 2.
        reach = (1 + options.complex << path + (path - 1) * full - dropped) + 1
        return Threshold(
            cic=cic,
            threshold=None if options.threshold is None else round(options.threshold * self.full_scale),
            shift=dropped,
            # Either way the loop rests within about 0.05 symbol.
            level_shift=4 if full else 3,
            error_width=signed_width(-reach, reach),
        )
