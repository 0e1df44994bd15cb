"""The pipeline of `psk-receiver`."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from despread.hdl.arithmetic import delayed
from despread.hdl.pipeline import Pipeline, fields_of, implements, pipeline
from despread.models.psk_receiver import PskReceiver


@implements(PskReceiver)
class PskReceiverPipeline(Pipeline[PskReceiver]):
    """The row of stages, with the timing loop's lock flag taken past the carrier loop."""

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.timed = timed = pipeline(spec.before_carrier)
        m.submodules.carrier = carrier = pipeline(spec.carrier)
        for source, sink in ((self.i, timed.i), (timed.o, carrier.i)):
            m.d.comb += sink.valid.eq(source.valid)
            m.d.comb += [into.eq(out) for into, out in zip(fields_of(sink), fields_of(source), strict=False)]
        lock = delayed(m, timed.o.payload.lock, spec.carrier.latency, name="timing_lock")
        self.emit(m, carrier.o.valid, [*fields_of(carrier.o), lock])
        return m
