"""The blocks of a search, wired together."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from amaranth import Module

from despread.hdl.cores.code_search.correlator import Chips, RotatingCorrelator
from despread.hdl.cores.code_search.front import Control, PeriodBuffer
from despread.hdl.cores.code_search.search import Search
from despread.hdl.cores.code_search.wipe_off import CarrierNco, PairSum, Subcarrier, WipeOff
from despread.hdl.pipeline import Pipeline
from despread.models.cores.code_search.parameters import BOC_CHIP


def wire_search(
    m: Module, core: Pipeline[Any], control: Control, code: Callable[[PeriodBuffer], Chips]
) -> None:
    """While one code period is written to the buffer, the one before is correlated with the `code`.

    x ──▶ pairs ──▶ subcarrier ──▶ wipe_off ──▶ buffer ──▶ correlator ──▶ search ──▶ peak, lag, noise
                                      ▲           ▲
    search ─▶ control ────────────────┴─ nco ─────╯
    """
    spec = core.spec
    m.submodules.control = control
    m.submodules.pairs = pairs = PairSum(control.sample, control.enable)
    chip = pairs.sum
    if spec.chip_shape == BOC_CHIP:
        m.submodules.subcarrier = subcarrier = Subcarrier(pairs.sum, control.enable)
        chip = subcarrier.difference
    m.submodules.nco = nco = CarrierNco(
        control.doppler, spec.phase_width, control.enable, latency=spec.filter_latency - WipeOff.lead
    )
    m.submodules.wipe_off = wipe_off = WipeOff(chip, nco.sector)
    m.submodules.buffer = buffer = PeriodBuffer(
        spec, control, wipe_off.levels, lead=spec.filter_latency + wipe_off.latency
    )
    m.submodules.correlator = correlator = RotatingCorrelator(spec, buffer, code(buffer))
    m.submodules.search = search = Search(spec, correlator)
    core.emit(m, search.valid, [search.peak, search.lag, search.noise])
