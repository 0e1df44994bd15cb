"""A BPSK or QPSK receiver, from IF samples to soft symbols, with no multiplier block.

    x ── ddc ── agc ── timing ── carrier ── I, Q, frequency, lock
             16     8     │    8 bits
                          └────────────── timing_lock

The AGC comes first so that all behind it is narrow. Timing comes before the carrier because its detector
needs no carrier phase, which leaves the carrier loop one sample, and many clocks, for each symbol.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from despread.models.agc import BLOCK, Agc
from despread.models.carrier import Carrier
from despread.models.chain import Chain, Composite
from despread.models.cic.rules import MAX_RATE
from despread.models.ddc import Ddc
from despread.models.errors import InputError
from despread.models.options import option
from despread.models.spec import Engine, Outputs
from despread.models.streams import Field, Ints, Stream
from despread.models.timing import Timing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEPS = 32  # timing steps per symbol that the default rate leaves
ACQUISITION = {"bpsk": 0.07, "qpsk": 0.1}  # wide enough to catch a clock error of 1.5 % in tens of symbols
_TIMING_DAMPING = 1.0  # with less, noise walks the integrator further; with more, it pulls in slowly
_LEAST_STEPS, _MOST_STEPS = 8, 4096
_AGC_RANGE_BITS = 8  # of the ddc's output, over the AGC's
_SYMBOL_LEVEL = 0.5  # the most, as a share of full scale; noise needs the rest


@dataclass(frozen=True, kw_only=True)
class PskReceiver(Composite):
    """A receiver for bursts of BPSK or QPSK. Its defaults are the design that `despread demod` runs."""

    name = "psk-receiver"
    plots_its_stages = True

    samples_per_symbol: float = option(
        64.0, "input samples per symbol; it need not be whole", low=2 * _LEAST_STEPS, high=1 << 20
    )
    width: int = option(16, "bits of each input sample", low=1, high=24)
    complex: bool = option(False, "take I and Q in place of a real IF")
    lanes: int = option(1, "samples per transfer: a divisor of the rate", low=1, high=64)
    frequency: float | None = option(
        None, "the carrier in cycles per sample, mixed by an NCO (default: fs/4, with none)", low=-1, high=1
    )
    rate: int | None = option(
        None,
        f"of the ddc (default: to leave {STEPS} samples per symbol or a little more)",
        low=2,
        high=MAX_RATE,
    )
    order: int = option(2, "of the ddc's CIC", low=1, high=7)
    modulation: Literal["bpsk", "qpsk"] = option("bpsk", "the constellation")
    roll_off: float = option(0.5, "of the matched filter's root-raised-cosine pulse", low=0.05, high=1)
    symbol_width: int = option(8, "bits of I and Q behind the AGC; the output has one more", low=6, high=16)
    agc_symbols: float = option(16.0, "about how many symbols the AGC averages", low=1, high=4096)
    timing_bandwidth: float = option(
        0.015, "of the timing loop over symbol rate, in lock", low=1e-5, high=0.2
    )
    timing_acquisition_bandwidth: float | None = option(
        None,
        "the same out of lock (default: {bpsk}, or {qpsk} for QPSK, as far as the delay allows)".format(
            **ACQUISITION
        ),
        low=1e-5,
        high=0.2,
    )
    max_clock_error: float = option(0.02, "the largest error of the symbol rate", low=1e-5, high=0.1)
    carrier_bandwidth: float = option(
        Carrier.bandwidth, "of the carrier loop over symbol rate, in lock", low=0.0005, high=0.3
    )
    carrier_acquisition_bandwidth: float = option(
        Carrier.acquisition_bandwidth, "the same out of lock", low=0.0005, high=0.3
    )

    def _validate(self) -> None:
        if self.rate is None:
            lanes, most = self.lanes, min(MAX_RATE, self.samples_per_symbol / STEPS)
            self._settle("rate", max(2, lanes, lanes * int(most / lanes)))
        if self.decimation % self.lanes:
            raise InputError(
                f"the loops take one sample a clock; use a --rate that is a multiple of --lanes {self.lanes}"
            )
        if self.steps < _LEAST_STEPS:
            most = int(self.samples_per_symbol / _LEAST_STEPS)
            raise InputError(
                f"the ddc leaves {self.steps:g} samples per symbol and the timing loop needs {_LEAST_STEPS}; "
                f"use a --rate and --lanes of at most {most}"
            )
        if self.steps > _MOST_STEPS:
            least = math.ceil(self.samples_per_symbol / _MOST_STEPS)
            raise InputError(
                f"the timing loop takes at most {_MOST_STEPS} samples per symbol; use --rate {least} or more"
            )

    @property
    def decimation(self) -> int:
        """The ddc's rate, once settled."""
        assert self.rate is not None
        return self.rate

    @property
    def steps(self) -> float:
        """Samples per symbol behind the ddc."""
        return self.samples_per_symbol / self.decimation

    @cached_property
    def ddc(self) -> Ddc:
        options: dict[str, Any] = {
            "order": self.order,
            "rate": self.decimation,
            "width": self.width,
            "lanes": self.lanes,
            "complex": self.complex,
        }
        if self.frequency is not None:
            nco_width = self.symbol_width + 2
            options |= {"frequency": self.frequency, "nco_width": nco_width}
            if self.width > nco_width:
                options["mixer_width"] = self.width + 2
        ddc, most = Ddc(**options), self.symbol_width + _AGC_RANGE_BITS
        return Ddc(**options, out_width=most) if ddc.output.fields[0].width > most else ddc

    @cached_property
    def agc(self) -> Agc:
        samples = max(2 * BLOCK, 1 << round(math.log2(self.agc_symbols * self.steps)))
        width = self.ddc.output.fields[0].width
        return Agc(width=width, complex=True, out_width=self.symbol_width, time_constant=samples)

    @cached_property
    def timing(self) -> Timing:
        with _flags_of("timing"):
            timing = Timing(
                samples_per_symbol=self.steps,
                width=self.symbol_width,
                complex=True,
                roll_off=self.roll_off,
                # QPSK that rests on the axes has I or Q near zero, whose sign misleads the cheaper detector.
                detector="full" if self.modulation == "qpsk" else "sign",
                bandwidth=self.timing_bandwidth,
                acquisition_bandwidth=self.timing_acquisition_bandwidth,
                damping=_TIMING_DAMPING,
                max_clock_error=self.max_clock_error,
                out_width=self.symbol_width,
            )
            # The AGC holds the level, so the filters need no room for their worst case.
            boost = math.floor(math.log2(_SYMBOL_LEVEL / (self.agc.level * timing.gain)))
            wide = min(ACQUISITION[self.modulation], timing.design.dynamics.widest)
            wide = max(self.timing_bandwidth, wide)
            return replace(
                timing, boost=max(0, boost), acquisition_bandwidth=self.timing_acquisition_bandwidth or wide
            )

    @cached_property
    def carrier(self) -> Carrier:
        with _flags_of("carrier"):
            return Carrier(
                width=self.symbol_width,
                modulation=self.modulation,
                bandwidth=self.carrier_bandwidth,
                acquisition_bandwidth=self.carrier_acquisition_bandwidth,
            )

    @property
    def stages(self) -> tuple[Ddc, Agc, Timing, Carrier]:
        return self.ddc, self.agc, self.timing, self.carrier

    @property
    def before_carrier(self) -> Chain:
        return Chain(self.ddc, self.agc, self.timing)

    @property
    def output(self) -> Stream:
        """BPSK holds the carrier loop at any symbol rate, so that loop's `lock` alone would not do."""
        stream = self.carrier.output
        return replace(stream, fields=(*stream.fields, Field("timing_lock", 1, signed=False)))

    def engine(self) -> Engine:
        return _Engine(self)

    @property
    def delay(self) -> float:
        """Input samples from the instant at which a symbol is taken to the last input that it needs."""
        return self.timing.delay * self.decimation + self.order * (self.decimation - 1) / 2

    def datasheet(self) -> dict[str, Any]:
        level = self.agc.datasheet()["output_level"] * self.timing.gain * self.carrier.datasheet()["gain"]
        return {
            "symbol_level": level,
            "delay_samples": round(self.delay, 2),
            **{stage.name: stage.datasheet() for stage in self.stages},
        }

    def plot(self, figure: Figure) -> None:
        Chain(*self.stages).plot(figure)


class _Engine(Engine):
    def __init__(self, spec: PskReceiver) -> None:
        self._output = spec.output
        self._timing, self._carrier = spec.before_carrier.engine(), spec.carrier.engine()

    def feed(self, rows: Ints) -> Outputs:
        timed = self._timing.feed(rows)
        if not len(timed.values):
            return Outputs.none(self._output)
        turned = self._carrier.feed(timed.values[:, :2])
        return replace(timed, values=np.column_stack([turned.values, timed.values[:, -1]]))


@contextmanager
def _flags_of(loop: str) -> Iterator[None]:
    """Make a loop's refusal name the receiver's flags."""
    try:
        yield
    except InputError as error:
        text = str(error)
        for flag in ("bandwidth", "acquisition-bandwidth"):
            text = text.replace(f"--{flag}", f"--{loop}-{flag}")
        raise InputError(text) from None
