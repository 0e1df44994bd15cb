"""The decimator's figures and its plot."""

from __future__ import annotations

from math import log10, prod, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from despread.models.cores.cic.parameters import CicParameters
from despread.models.dsp.spectrum import amplitude_db
from despread.models.responses.curves import CicCurve, DcBlockCurve, TapCurve
from despread.models.responses.frequency_axis import label_frequency
from despread.models.responses.response import Response, Section
from despread.models.streams import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figures(cic: CicParameters) -> dict[str, Any]:
    shape, layout = cic.shape, cic.layout
    whole = response(cic).without_dc_block()
    gain = whole.gain
    rms, peak = layout.pruning.rms, float(layout.pruning.peak)
    for stage in cic.tail:
        rms, peak = stage.error(rms, peak)
    sine = gain * 2 ** (cic.width - 1) / sqrt(2)
    assert whole.worst_alias
    sheet: dict[str, Any] = {
        "gain": shape.gain,
        "output_gain": gain,
        "full_width": cic.full_width,
        **cic.shift_figure(cic.scaling(cic.full_width)),
        "passband": cic.band,
        "droop_db": _rounded(-_level_db(cic, cic.band)),
        "ripple_db": _rounded(whole.ripple_db),
        "alias_rejection_db": _rounded(-amplitude_db(whole.worst_alias.gain / gain)),
        "delay_samples": shape.group_delay + cic.rate * (len(cic.taps) // 2),
        "error_rms_lsb": round(rms, 4),
        "error_peak_lsb": float(np.ceil(peak * 1e4) / 1e4),
        "quantization_noise_dbfs": _rounded(20 * log10(rms / sine)) if rms else None,
        "input_noise_dbfs": _input_noise(cic),
        "estimated_cells": cic.estimated_cells,
    }
    if layout.integrates:
        sheet["integrator_widths"] = [layout.top - lsb for lsb in layout.lsbs[:-1]]
        sheet["comb_width"] = layout.word
    if cic.taps:
        sheet["fir_coefficients"] = list(cic.taps)
    if cic.dc_block:
        sheet["dc_corner"] = 2.0**-cic.dc_block / (2 * np.pi)
    if cic.programmable:
        rates = cic.rates.all
        sheet["rates"] = {"lowest": rates[0], "highest": rates[-1], "step": rates.step}
    return sheet


def response(cic: CicParameters) -> Response:
    down = cic.fir_rate
    sections = [Section(CicCurve(cic.shape.runs), cic.rate * down)]
    if cic.dc_block:
        sections.append(Section(DcBlockCurve(cic.dc_block), down))
    if taps := cic.taps:
        sections.append(Section(TapCurve(tuple(tap / sum(taps) for tap in taps)), down))
    return Response(
        tuple(sections),
        rate=cic.rate * down,
        gain=cic.shape.gain * prod(stage.gain for stage in cic.tail),
        passband=cic.passband and cic.passband * down,
        usual_band=cic.band * down,
    )


def plot(cic: CicParameters, figure: Figure, sample_rate: float | None) -> None:
    whole, band = figure.subplots(2)
    scale, down = sample_rate / cic.rate if sample_rate else 1, cic.fir_rate
    frequency = np.linspace(0, min(cic.rate / 2, 8), 4096)
    whole.plot(frequency * scale, _level_db(cic, frequency))
    for index, centre in enumerate(np.arange(1, int(frequency[-1] * down) + 1) / down):
        edges = (centre - cic.band) * scale, (centre + cic.band) * scale
        whole.axvspan(*edges, color="C3", alpha=0.15, lw=0, label="_" * index + "folds into the band")
    whole.set(xlim=(0, frequency[-1] * scale), ylim=(-40 - 20 * cic.order, 10), ylabel="dB")
    whole.set_title(f"{cic.name}: order {cic.order}, rate {cic.rate}")
    whole.legend(loc="upper right")

    frequency = np.linspace(0, cic.band, 256)
    band.plot(
        frequency * scale, _level_db(cic, frequency), label="with the FIR filter" if cic.taps else "CIC"
    )
    if cic.taps:
        alone = amplitude_db(cic.shape.magnitude(frequency / cic.rate))
        band.plot(frequency * scale, alone, "--", label="CIC")
    band.set(xlim=(0, cic.band * scale), ylabel="dB in the band")
    band.legend(loc="lower left")
    for axes in (whole, band):
        label_frequency(axes, bool(sample_rate), "over the CIC's output rate")
    whole.set_xlabel("")


def _level_db(cic: CicParameters, frequency: Floats | float) -> Floats:
    """The CIC and its FIR filter, against their gain at DC. `frequency` is over the CIC's output rate."""
    whole = response(cic).without_dc_block()
    return amplitude_db(whole.magnitude(frequency * cic.fir_rate) / whole.gain)


def _input_noise(cic: CicParameters) -> float | None:
    """What is left of the input's own white quantisation noise. A 1-bit input's is shaped, not white."""
    if cic.width == 1:
        return None
    taps = cic.shape.taps().astype(float) / cic.shape.gain
    # The FIR filter runs at the low rate, so only every R-th lag of the CIC's autocorrelation meets it.
    fir = np.array(cic.taps or (1,)) / sum(cic.taps or (1,))
    lags = range(min(len(fir), -(-len(taps) // cic.rate)))
    power = sum(
        (2 - (lag == 0)) * _correlation(fir, lag) * _correlation(taps, lag * cic.rate) for lag in lags
    )
    return _rounded(10 * log10(power / 12 / (4 ** (cic.width - 1) / 2)))


def _correlation(taps: Floats, lag: int) -> float:
    return float(taps[lag:] @ taps[: len(taps) - lag])


def _rounded(value: Any) -> float:
    return round(float(value), 3) + 0.0
