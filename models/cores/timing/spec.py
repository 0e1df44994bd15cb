"""The `timing` core: its parameters, joined with their rules and the design that follows from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from despread.models.cores.timing import datasheet
from despread.models.cores.timing.design import Design
from despread.models.cores.timing.interpolating import datasheet as interpolating_datasheet
from despread.models.cores.timing.interpolating.costs import estimated_cells
from despread.models.cores.timing.interpolating.design import InterpolatingDesign
from despread.models.cores.timing.parameters import INTERPOLATING_DEFAULTS, TimingParameters
from despread.models.cores.timing.rules import faults
from despread.models.dsp.forms import form_costs
from despread.models.refusal import Fault, refuse_faults
from despread.models.spec import Job, Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Table C.1, less the three zeros at each end.
_THESIS_TAPS = (-1, -2, -2, 4, 17, 30, 36, 30, 17, 4, -2, -2, -1)


@dataclass(frozen=True, kw_only=True)
class Timing(TimingParameters):
    """A symbol synchroniser with a matched filter. It picks among its samples, or interpolates."""

    name = "timing"
    job = Job.FIND_SYMBOLS
    uses_spacing = True  # in its ddc, and in the filters of the interpolating form
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "thesis": {
            "samples_per_symbol": 256,
            "width": 1,
            "ddc_rate": 4,
            "lanes": 4,
            "roll_off": 0.5,
            "controller": "threshold",
            "threshold": 8 / 127,
            "halfband": 7,
            "coefficients": _THESIS_TAPS,
            "out_width": 8,
            "boost": 3,
        }
    }

    def _validate(self) -> None:
        if self.interpolates:
            self._settle("form", "interpolating")
        for name in INTERPOLATING_DEFAULTS:
            self._settle(name, self.default_of_form(name))
        self._settle("detector", self.kind)
        refuse_faults(self, lambda spec: next(spec.faults(), None))

    def faults(self) -> Iterator[Fault]:
        """For a core that is built on this one, and words the refusals in its own flags."""
        return faults(self.form_design)

    @cached_property
    def design(self) -> Design:
        """That of the decimating form, or of the dual one."""
        assert not self.interpolates
        return Design(self)

    @cached_property
    def form_design(self) -> Design | InterpolatingDesign:
        """That of the form which this core has."""
        return InterpolatingDesign(self) if self.interpolates else self.design

    @cached_property
    def stages(self) -> tuple[Spec, ...]:
        return self.form_design.stages

    @property
    def gain(self) -> float:
        """A symbol's size at the output, per unit of the signal's RMS at the input (of an IF's amplitude)."""
        return self.form_design.gain

    @property
    def delay(self) -> float:
        """Input samples from the instant at which a symbol is taken to the last input that it needs."""
        return self.form_design.delay

    @property
    def symbols_to_lock(self) -> int:
        """The fewest symbols that can raise the lock flag."""
        return self.form_design.loop.detector.symbols_to_lock

    @property
    def estimated_cells(self) -> int:
        return estimated_cells(self.form_design)

    @property
    def multipliers(self) -> int:
        """Those of the loop."""
        design = self.form_design
        return 0 if isinstance(design, Design) else design.loop.multipliers

    @property
    def options_for_flags(self) -> dict[str, str]:
        """Those that a chain offers it before a deframer of unscrambled HDLC."""
        return {"detector": "full"} if self.interpolates else {}

    def datasheet(self) -> dict[str, Any]:
        design = self.form_design
        # The gated detector is the decimating form's stand-in for the full one.
        full = {"detector": "full"} if self.detector == "gated" else {}
        forms = {"decimating": {}, "interpolating": full, "dual": {}}
        # The thesis's parts are only in one form.
        costs = form_costs(self, forms if self.controller == "pi" and self.halfband == 3 else {})
        if isinstance(design, Design):
            return datasheet.figures(design) | costs
        return interpolating_datasheet.figures(design) | costs

    def plot(self, figure: Figure) -> None:
        datasheet.draw(self.form_design, figure)
