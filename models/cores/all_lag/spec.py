"""The all-lag correlator: its parameters, joined with their rules, its model and its datasheet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from despread.models.codes import chips
from despread.models.codes.correlation import periodic, processing_gain_db
from despread.models.cores.all_lag.engine import AllLagEngine, correlate
from despread.models.cores.all_lag.folding import units_to_fold
from despread.models.cores.all_lag.parameters import AllLagParameters, bits_of_a_chip
from despread.models.cores.peak.detection import check_noise
from despread.models.cores.peak.options import FALSE_ALARM
from despread.models.errors import InputError
from despread.models.refusal import ConflictError, whole_advice
from despread.models.settings.value import Meaning, Setting, Value
from despread.models.spec import MAX_TDATA, Engine

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_TRACKED_LAGS = 4
MAX_LENGTH = {"recursive": 4096, "direct": 128, "folded": 16384}
MAX_LOADABLE_BITS = 16384


@dataclass(frozen=True, kw_only=True)
class AllLag(AllLagParameters):
    """The correlation of the last N samples with every lag `m` of a code `c` of N samples.

        fixed, even   r[m] = Σ_j d[n-N+1+j]·c[(j-m) mod N]
        fixed, odd    the same with the terms j < m negated
        rotating      r[m] = Σ_t d[t]·c[(t-m) mod N],  t = n-N+1 .. n

    The architecture never changes the numbers. The readout chooses which of them come out, and how.
    """

    name = "all-lag"
    uses_spacing = True

    def __post_init__(self) -> None:
        with whole_advice(self):
            super().__post_init__()

    def _validate(self) -> None:
        self._validate_size()
        if self.form == "rotating" and self.parity != "even":
            raise ConflictError(f"the rotating form has no --parity {self.parity}", form="fixed")
        if self.first_lag and self.architecture == "folded":
            raise ConflictError("a folded correlator starts at lag 0", first_lag=0)
        if self.reference_width is not None and not self.programmable:
            raise ConflictError("--reference-width is that of a loaded code", programmable=True)
        if self.chip_width < (least := self._code_width):
            raise ConflictError(f"the code does not fit {self.chip_width} bits", reference_width=least)
        self._validate_readout()

    def _validate_readout(self) -> None:
        if self.lags is not None and self.readout in ("parallel", "serial") and self.lags > 1:
            raise ConflictError(
                f"--readout {self.readout} gives one lag, which --first-lag chooses", lags=None
            )
        if self.threshold is not None and self.readout != "peak":
            raise ConflictError("only the peak readout has a threshold", readout="peak")
        self._validate_detection()
        if self.every is not None and self.readout in ("full", "parallel"):
            sparse = "bank" if self.readout == "full" else "serial"
            raise ConflictError(
                f"--readout {self.readout} answers every sample, with no --every", readout=sparse
            )
        if self.threshold is not None and self.threshold >> self.full_width:
            most = (1 << self.full_width) - 1
            raise ConflictError(f"no peak can reach --threshold {self.threshold}", threshold=most)
        if self.output.width > MAX_TDATA:
            cause = f"all the lags at once take {self.output.width} bits, and a port has at most {MAX_TDATA}"
            raise ConflictError(cause, readout="frame")

    def _validate_detection(self) -> None:
        if self.false_alarm == 0 and (self.readout != "peak" or self.threshold is not None or self.adaptive):
            self._settle("false_alarm", None)  # no threshold follows from it
        if (self.false_alarm, self.noise_rms) != (None, None) and self.readout != "peak":
            raise ConflictError("--false-alarm and --noise-rms belong to the peak readout", readout="peak")
        check_noise(self.width, self.threshold, self.false_alarm, self.noise_rms)
        self._validate_threshold(self.readout, self.threshold, self.full_width)
        if self.adaptive and self.lag_count < _FEWEST_TRACKED_LAGS:
            cause = f"--adaptive needs {_FEWEST_TRACKED_LAGS} lags, so that most of them hold only noise"
            raise ConflictError(cause, adaptive=False)
        if self.false_alarm and not self.adaptive:
            self.detection.check_reach(self.false_alarm)

    def _validate_size(self) -> None:
        count = len(chips(self.code))
        length = count * self.samples_per_chip
        if length < 2:
            raise InputError("a code of one sample has no lags; give at least two")
        if length > (most := MAX_LENGTH["folded"]):
            cause = f"the code has {length} samples, of at most {most}"
            if count > most:
                raise InputError(f"{cause}; use a shorter code")
            raise ConflictError(cause, samples_per_chip=most // count)
        if (self.lags or 1) > length:
            raise ConflictError(f"the code has only {length} lags", lags=length)
        if self.first_lag >= length:
            raise ConflictError(f"the code has only {length} lags, from 0", first_lag=self.first_lag % length)
        if self.architecture == "auto":
            units = units_to_fold(self)
            self._settle("architecture", "folded" if units else "recursive")
            self._settle("units", units or self.units)
        held = self.lag_count if self.form == "rotating" and self.architecture == "recursive" else length
        if held > (most := MAX_LENGTH[self.architecture]):
            fix = "recursive" if length <= MAX_LENGTH["recursive"] else "folded"
            raise ConflictError(f"a {self.architecture} correlator has at most {most} lags", architecture=fix)
        if self.units > 1 and self.architecture != "folded":
            raise ConflictError("only a folded correlator has --units", architecture="folded")
        if self.units > length:
            raise ConflictError(f"the code has only {length} lags to share among --units", units=length)
        if self.programmable and (
            length * self.chip_width > MAX_LOADABLE_BITS or self.controls["reference"].width > MAX_TDATA
        ):
            cause = f"a loadable code has at most {MAX_LOADABLE_BITS} bits, in a port of at most {MAX_TDATA}"
            if self.chip_width > self._code_width:
                raise ConflictError(cause, reference_width=None)
            raise ConflictError(cause, programmable=False, reference_width=None)

    def setting(self, name: str) -> Setting:
        return Setting([self.peak_threshold] if name == "threshold" else chips(self.code).tolist())

    def meaning(self, name: str, value: Value) -> Meaning:
        stream = self.controls[name]
        if name != "reference" or value.code is None:
            return super().meaning(name, value)
        code = chips(value.code)
        if len(code) != stream.lanes:
            raise InputError(f"the code has {len(code)} chips; give one of {stream.lanes}")
        if (least := bits_of_a_chip(code)) > self.chip_width:
            raise InputError(
                f"the code does not fit {self.chip_width} bits; use a core with --reference-width {least}"
            )
        return Meaning(stream.transfer(code)[None])

    def engine(self) -> Engine:
        return AllLagEngine(self)

    def datasheet(self) -> dict[str, Any]:
        lags, chip = periodic(self.reference, self.reference), self.samples_per_chip
        energy, sidelobe = int(lags[0]), int(abs(lags[chip : self.length - chip + 1]).max(initial=0))
        figures = {
            "length": self.length,
            "full_width": self.full_width,
            **self.shift_figure(self.narrowing),
            "processing_gain_db": processing_gain_db(self.reference),
            "peak_to_sidelobe_db": round(20 * float(np.log10(energy / sidelobe)), 2) if sidelobe else None,
        }
        if self.readout == "peak":
            figures["threshold"] = self.peak_threshold
            figures["false_alarm_rate"] = self.detection.false_alarm(self.peak_threshold)
        if self.tracking:
            figures["false_alarm_rate"] = self.false_alarm or FALSE_ALARM
            figures["settling_samples"] = self.tracking.settling // len(self.noise_places) * self.period
        return figures

    def plot(self, figure: Figure) -> None:
        axes = figure.subplots()
        delay = self.length // 3
        window = np.roll(self.reference, delay)
        for parity in self.parities:
            # Odd correlation peaks where the data's sign changes.
            signs = np.where((np.arange(self.length) < delay) & (parity == "odd"), -1, 1)
            axes.plot(correlate((window * signs)[None], self.reference, parity)[0], label=parity)
        axes.legend()
        axes.set(title=f"The code delayed by {delay} samples", xlabel="lag", ylabel="correlation")
