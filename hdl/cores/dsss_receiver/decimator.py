"""From the tracker's samples to the search's."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed_flag, register, saturated
from despread.hdl.block import Block
from despread.hdl.cores.dsss_receiver.sweep import SampleClock
from despread.hdl.cores.tracker.carrier import sample_level
from despread.models.cores.code_search.parameters import SAMPLE_WIDTH
from despread.models.cores.dsss_receiver import DsssReceiver
from despread.models.cores.dsss_receiver.parameters import DECIMATOR_LATENCY
from despread.models.dsp.scaling import signed_width


class SearchDecimator(Block):
    """A `sample` is the sum of a group of inputs, rounded to the level that the search wants."""

    latency = DECIMATOR_LATENCY

    def __init__(self, spec: DsssReceiver, parts: Sequence[Value], valid: Value, clock: SampleClock) -> None:
        super().__init__()
        m, half = self.m, 1 << max(0, spec.level_shift) >> 1
        most = spec.decimation * spec.largest_level
        self.sample = []
        for name, part in zip("iq", parts, strict=True):
            value = sample_level(part)
            total = Signal(signed(signed_width(-most, most + half)), reset_less=True, name=f"sum_{name}")
            with m.If(valid):
                m.d.sync += total.eq(Mux(clock.opens_group, half, total) + value)
            scaled = saturated(total.shift_right(spec.level_shift), SAMPLE_WIDTH)
            self.sample.append(register(m, scaled, signed(SAMPLE_WIDTH), name=f"sample_{name}"))
        self.valid = delayed_flag(m, clock.group_ends, self.latency - clock.latency)
