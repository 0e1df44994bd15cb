"""The pipeline of `psk-receiver`."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from despread.hdl.arithmetic import delayed
from despread.hdl.pipeline import Pipeline, fields_of, implements, join, pipeline
from despread.models.psk_receiver import PskReceiver


@implements(PskReceiver)
class PskReceiverPipeline(Pipeline[PskReceiver]):
    """The row of stages, with the timing loop's lock flag taken past the carrier loop."""

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.timed = timed = pipeline(spec.before_carrier)
        m.submodules.carrier = carrier = pipeline(spec.carrier)
        join(m, self.i, timed.i)
        join(m, timed.o, carrier.i)
        lock = delayed(m, timed.o.payload.lock, spec.carrier.latency, name="timing_lock")
        self.emit(m, carrier.o.valid, [*fields_of(carrier.o), lock])
        return m
