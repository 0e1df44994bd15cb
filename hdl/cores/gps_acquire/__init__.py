"""The GPS acquisition core."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from despread.hdl.cores.gps_acquire.correlator import RotatingCorrelator
from despread.hdl.cores.gps_acquire.front import Control, PeriodBuffer
from despread.hdl.cores.gps_acquire.search import Search
from despread.hdl.cores.gps_acquire.wipe_off import CarrierNco, PairSum, WipeOff
from despread.hdl.pipeline import Pipeline, implements
from despread.models.cores.gps_acquire import GpsAcquire


@implements(GpsAcquire)
class GpsAcquirePipeline(Pipeline[GpsAcquire]):
    """While one code period is written to the buffer, the one before is correlated.

    x ──▶ pairs ──▶ wipe_off ──▶ buffer ──▶ correlator ──▶ search ──▶ peak, lag, noise
                       ▲           ▲
    search ─▶ control ─┴─ nco ─────╯
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.control = control = Control(spec, self.i, self.search)
        m.submodules.pairs = pairs = PairSum(control.sample, control.enable)
        m.submodules.nco = nco = CarrierNco(control.doppler, spec.phase_width, control.enable)
        m.submodules.wipe_off = wipe_off = WipeOff(pairs.sum, nco.sector)
        m.submodules.buffer = buffer = PeriodBuffer(
            spec, control, wipe_off.levels, lead=pairs.latency + wipe_off.latency
        )
        m.submodules.correlator = correlator = RotatingCorrelator(spec, buffer)
        m.submodules.search = search = Search(spec, correlator)
        self.emit(m, search.valid, [search.peak, search.lag, search.noise])
        return m
