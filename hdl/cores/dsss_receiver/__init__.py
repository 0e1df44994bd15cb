"""A receiver: the pipelines of `tracker` and `code-search`, and the blocks that join them."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module

from despread.hdl.cores.dsss_receiver.decimator import SearchDecimator
from despread.hdl.cores.dsss_receiver.report import RowMerger, SearchReport
from despread.hdl.cores.dsss_receiver.sweep import SampleClock, Sweep
from despread.hdl.pipeline import Pipeline, fields_of, implements, pass_samples, pipeline
from despread.models.cores.dsss_receiver import DsssReceiver


@implements(DsssReceiver)
class DsssReceiverPipeline(Pipeline[DsssReceiver]):
    """Both cores count the same samples from reset, so a search's lag is a channel's code phase.

    x, channel ─▶ tracker ─────────────────────────────▶ merger ──▶ a row
    x ──────────▶ decimator ──▶ finder ──▶ report ─────────╯
    search ─────▶ sweep ──────────┴──────────╯
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.tracker = tracker = pipeline(spec.tracker)
        pass_samples(m, spec.input, self.i, tracker.i)
        m.d.comb += tracker.channel.payload.eq(self.channel.payload)
        m.d.comb += tracker.channel.valid.eq(self.channel.valid)

        m.submodules.clock = clock = SampleClock(spec, self.i.valid)
        m.submodules.decimator = decimator = SearchDecimator(spec, fields_of(self.i), self.i.valid, clock)
        m.submodules.sweep = sweep = Sweep(spec, self.search, clock)
        m.submodules.finder = finder = pipeline(spec.finder)
        m.d.comb += [finder.i.payload.eq(Cat(decimator.sample)), finder.i.valid.eq(decimator.valid)]
        settings = zip(fields_of(finder.search), sweep.settings, strict=True)
        m.d.comb += [field.eq(value) for field, value in settings]
        m.d.comb += finder.search.valid.eq(sweep.restarts)

        m.submodules.report = report = SearchReport(spec, finder.o, sweep, clock)
        m.submodules.merger = merger = RowMerger(spec, tracker.o, report)
        self.emit(m, merger.valid, merger.row)
        return m
