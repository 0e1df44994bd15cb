"""A BPSK or QPSK receiver, from IF samples to soft symbols.

    x ── ddc ── agc ── timing ── carrier ── I, Q, frequency, lock
             16     8     │    8 bits
                          └────────────── timing_lock

The AGC comes first so that all behind it is narrow. Timing comes before the carrier because its detector
needs no carrier phase, which leaves the carrier loop one sample for each symbol.
With each symbol it hands on how far the signal turned, by which the carrier loop knows a false frequency.

The decimating form has that form of `timing` and the serial `carrier`. The interpolating form has that form
of `timing` and the pipelined `carrier`, and takes a sample in every clock.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from despread.models.chains.chain import Chain
from despread.models.chains.composite import Composite
from despread.models.cores.psk_receiver.design import ReceiverDesign
from despread.models.cores.psk_receiver.parameters import DEFAULTS, ByForm
from despread.models.cores.psk_receiver.rules import faults
from despread.models.cores.psk_receiver.turning import TURN_PRODUCTS
from despread.models.cores.psk_receiver.wired import Wired
from despread.models.dsp.forms import form_costs, without_costs
from despread.models.refusal import refuse_faults
from despread.models.spec import Engine, Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GUARD_CELLS = 120


@dataclass(frozen=True, kw_only=True)
class PskReceiver(ReceiverDesign):
    """A receiver for bursts of BPSK or QPSK. `despread demod` runs its defaults on short, strong ones."""

    name = "psk-receiver"
    fewer_bytes: ClassVar[Mapping[str, str]] = {"symbol_width": "lower"}
    job = Job.FIND_SYMBOLS | Job.FIND_PHASE
    plots_its_stages = True
    uses_spacing = True

    def _validate(self) -> None:
        refuse_faults(self, lambda spec: next(faults(spec), None))
        settled: dict[str, Any] = {
            "form": "interpolating" if self.interpolates else self.form,
            "rate": self.decimation,
            "carrier_bandwidth": self.carrier.bandwidth,
            "carrier_acquisition_bandwidth": self.carrier.acquisition_bandwidth,
            **{name: self.of_form(name) for name in DEFAULTS},
        }
        if self.calms_qpsk:
            settled["timing_acquisition_bandwidth"] = self.timing.acquisition_bandwidth
        for name, value in settled.items():
            self._settle(name, value)

    @cached_property
    def wired(self) -> Composite:
        return Wired(receiver=self)

    @property
    def options_for_flags(self) -> dict[str, str]:
        """Those that a chain offers it before a deframer of unscrambled HDLC."""
        return {"bpsk_detector": "full"}

    def engine(self) -> Engine:
        return self.wired.engine()

    @property
    def delay(self) -> float:
        """Input samples from the instant at which a symbol is taken to the last input that it needs."""
        return self.timing.delay * self.decimation + self.order * (self.decimation - 1) / 2

    def datasheet(self) -> dict[str, Any]:
        return {
            "symbol_level": self.timed_level * self.carrier.gain,
            "delay_samples": round(self.delay, 2),
            **form_costs(self, {form: {} for form in (*ByForm._fields, "dual")}),
            **{stage.name: without_costs(stage.datasheet()) for stage in self.stages},
        }

    @property
    def estimated_cells(self) -> int:
        turn = replace(self.carrier.rotator.product, dsp=self.turn_dsp)
        guard = _GUARD_CELLS + self.interpolates * TURN_PRODUCTS * turn.cells
        return int(
            self.ddc.estimated_cells
            + self.agc.estimated_cells
            + self.timing.estimated_cells
            + self.carrier.estimated_cells
            + guard
        )

    @property
    def board_cells(self) -> int:
        return self.estimated_cells if self.interpolates else 0

    def plot(self, figure: Figure) -> None:
        Chain(*map(replace, self.stages), exempt=True).plot(figure)
