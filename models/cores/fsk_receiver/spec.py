"""A receiver for FSK, GMSK and AFSK, from I and Q or from an FM receiver's audio to soft symbols.

    I, Q ── channel filter ── discriminator ─┬─ tone detector ─┬─ data filter ── centring ── timing ── y, lock
                                    audio ───┴────── FSK ──────┘

A CIC in front of each filter drops the samples that it has no use for. No stage needs a gain control: the
discriminator measures angles, the tone detector ratios, and the timing loop divides by its own level.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from despread.models.cores.fir import Fir
from despread.models.cores.fsk_receiver.design import FskDesign
from despread.models.cores.fsk_receiver.parameters import DEFAULTS
from despread.models.cores.fsk_receiver.rules import faults
from despread.models.cores.fsk_receiver.tones import ToneDetector
from despread.models.refusal import refuse_faults
from despread.models.spec import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class FskReceiver(FskDesign):
    """A receiver whose symbols are positive for FSK's higher frequency, or for AFSK's mark."""

    name = "fsk-receiver"
    job = Job.FIND_SYMBOLS | Job.FIND_FREQUENCY
    uses_spacing = True

    def _validate(self) -> None:
        refuse_faults(self, lambda spec: next(faults(spec), None))
        settled = {name: self.of_modulation(name) for name in DEFAULTS}
        settled |= zip(("mark", "space"), self.tones, strict=False)
        for name, value in settled.items():
            self._settle(name, value)

    @property
    def delay(self) -> float:
        """Input samples from the middle of a symbol to the last input that it needs."""
        symbols = self.front.delay + self.timing.delay / self.front.steps
        return symbols * self.period

    def datasheet(self) -> dict[str, Any]:
        wide, _, narrow = self.timing.form_design.bandwidths
        return {
            "blocks": self.labels,
            **({"channel_width": round(2 * self.channel_edge, 4)} if self.complex else {}),
            "loop_samples_per_symbol": round(self.front.steps, 4),
            "timing_bandwidth": narrow,
            "timing_acquisition_bandwidth": round(wide, 5),
            "delay_samples": round(self.delay, 2),
        }

    def plot(self, figure: Figure) -> None:
        """The response of each filter."""
        axes, steps = figure.subplots(), self.period
        for label, stage in self.front.stages.items():
            responses: dict[str, Any] = {}
            if isinstance(stage, Fir):
                responses[label.replace("_", " ")] = np.array(stage.coefficients)
            if isinstance(stage, ToneDetector):
                for tone, (cosine, sine) in zip(("mark", "space"), stage.correlators, strict=True):
                    responses[tone] = np.array(cosine.coefficients) + 1j * np.array(sine.coefficients)
            for name, weights in responses.items():
                gains = np.maximum(np.abs(np.fft.fft(weights, 1024))[:512], 1e-6)
                axes.plot(np.arange(512) / 1024 * steps, 20 * np.log10(gains / gains.max()), label=name)
            steps *= float(stage.output_rate)
        axes.set(title=f"{self.name}: filters", xlabel="frequency over the symbol rate", ylabel="gain, dB")
        axes.set_ylim(-60, 3)
        axes.legend()
        axes.grid(alpha=0.3)
