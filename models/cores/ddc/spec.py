"""The downconverter: its parameters, joined with their rules and its datasheet.

folded     lanes ─▶ polyphase components with the signs of exp(-jπt/2) ─▶ integrators ─▶ combs ─▶ I, Q
separate   lanes ─▶ fs/4 mixer, or an NCO and multipliers for each lane ─▶ complex CIC ─────────▶ I, Q

At a rate of 1 there is no CIC.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import log10
from typing import TYPE_CHECKING, Any, ClassVar

from despread.models.cores.ddc.mixer import NcoMixer, product_blocks
from despread.models.cores.ddc.parameters import DdcParameters
from despread.models.cores.ddc.rules import find_fault
from despread.models.dsp.nco import PHASE_BITS
from despread.models.errors import InputError
from despread.models.refusal import refuse_faults
from despread.models.responses.response import Response
from despread.models.spec import Job, Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The chip of section 4.4. At 12.5 MHz whole carry chains are fast enough, and they toggle least.
_THESIS = {
    "order": 3,
    "rate": 64,
    "width": 1,
    "factor": 8,
    "first_order": 2,
    "slice": 64,
    "combs": "parallel",
}


@dataclass(frozen=True, kw_only=True)
class Ddc(DdcParameters):
    """A downconverter: the CIC of `d[t]·exp(-jπt/2)`, or with an NCO of `d[t]·exp(-j2π·frequency·t)`.

    It has every option and figure of `Cic`; its streams, timing and hardware are those of its stages.
    """

    name = "ddc"
    job = Job.MIX
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "thesis": _THESIS | {"lanes": 8, "architecture": "polyphase"},
        "thesis-conventional": _THESIS | {"mixing": "separate", "architecture": "recursive"},
        "wideband": {
            "order": 4, "rate": 32, "width": 8, "lanes": 2,
            "tunable": True, "mixer_width": 16, "out_width": 16,
        },
    }  # fmt: skip

    def _validate(self) -> None:
        if self.tunable and self.frequency is None:
            self._settle("frequency", 0.25)
        if "dsp" not in self.asked and self.has_nco and self.fabric.multipliers:
            blocks = product_blocks(self.fabric, self.width, self.nco_width, self.lanes, self.complex)
            self._settle("dsp", self.fabric.has_multipliers_for(blocks))
        if self.mixing == "auto" and self.frequency is None and not self.programmable and self.rate > 1:
            self._settle("mixing", self._best_mixing())
        refuse_faults(self, find_fault)
        self._settle("mixing", "folded" if self.folded else "separate")
        if self.filters:
            super()._validate()
        else:  # they build nothing, but a design file holds no `auto`
            for name, value in (
                ("architecture", "recursive"),
                ("combs", "parallel"),
                ("fir_form", "parallel"),
            ):
                self._settle(name, value)

    def _best_mixing(self) -> str:
        """Folding is free with lanes; at one sample a clock its commutator may cost more than a mixer.

        It also moves the truncations of pruning, so there cost must not choose: it folds wherever it can.
        """
        costs = {}
        for mixing in ("folded", "separate"):
            with suppress(InputError):
                costs[mixing] = self.refit(mixing=mixing)._cells_to_the_combs
        if self.prune:
            return next(iter(costs), "auto")
        return min(costs, key=costs.__getitem__, default="auto")

    @property
    def _mixer_gain(self) -> float:
        if isinstance(self.front, NcoMixer):
            return float(self.front.nco.amplitude / 2**self.front.scaling.shift)
        return 1.0

    @property
    def _narrowing_gain(self) -> float:
        return 2.0 ** -self.scaling(self.mixed_width).shift

    @property
    def response(self) -> Response:
        filtered = (
            super().response
            if self.filters
            else Response((), gain=self._narrowing_gain, passband=self.passband)
        )
        return replace(filtered, gain=filtered.gain * self._mixer_gain, tuning=self.tuning)

    def datasheet(self) -> dict[str, Any]:
        sheet = super().datasheet() if self.filters else self._unfiltered_figures()
        if len(self.filters) > 1:
            sheet["integrator_widths"] = [
                bits for each in self.filters for bits in each.datasheet()["integrator_widths"]
            ]
        gain = self._mixer_gain
        if isinstance(self.front, NcoMixer):
            sheet["tuning_word"] = self.front.word
            sheet["tuned_frequency"] = self.front.word / 2**PHASE_BITS
            sheet["worst_spur_dbc"] = round(self.front.nco.worst_spur_dbc, 1)
        sheet |= {"mixer_gain": gain, "output_gain": gain * sheet["output_gain"]}
        # A real carrier leaves half its amplitude in I and in Q, and white noise half its power.
        share = 1 if self.complex else 0.5
        for key, power in (("quantization_noise_dbfs", (gain * share) ** 2), ("input_noise_dbfs", share)):
            if sheet.get(key) is not None:
                sheet[key] = round(sheet[key] - 10 * log10(power), 3)
        return sheet

    def _unfiltered_figures(self) -> dict[str, Any]:
        return {
            "output_gain": self._narrowing_gain,
            "full_width": self.mixed_width,
            **self.shift_figure(self.scaling(self.mixed_width)),
            "estimated_cells": self.estimated_cells,
        }

    def plot(self, figure: Figure, sample_rate: float | None = None) -> None:
        if self.filters:
            super().plot(figure, sample_rate)
        else:
            Spec.plot(self, figure)
