"""Non-coherent accumulation, the peak and the noise sum."""

from __future__ import annotations

from amaranth import Mux, unsigned

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.accumulator import RamAccumulator, RunningSum
from despread.hdl.blocks.maximum import Magnitude, RunningMaximum
from despread.hdl.cores.code_search.correlator import RotatingCorrelator
from despread.models.cores.code_search.latencies import SEARCH_LATENCY
from despread.models.cores.code_search.parameters import SearchParameters


class Search(Block):
    """Adds up each lag's magnitudes over the periods. After the last, `peak`, `lag` and `noise` are `valid`.

    sums ─▶ magnitude ─┬─▶ lag_sums ─▶ maximum ─▶ peak, lag
                       ╰─▶ noise_sum ───────────▶ noise
    """

    latency = SEARCH_LATENCY

    def __init__(self, spec: SearchParameters, correlator: RotatingCorrelator) -> None:
        super().__init__()
        m = self.m
        peak_width, _, noise_width = (field.width for field in spec.output.fields)
        m.submodules.magnitude = magnitude = Magnitude(correlator.sums)

        # The RAM is read ahead, so that each old sum meets its magnitude.
        to_read = magnitude.latency - RamAccumulator.lead
        m.submodules.lag_sums = lag_sums = RamAccumulator(
            [magnitude.value],
            unsigned(peak_width),
            spec.chips,
            valid=delayed_flag(m, correlator.valid, to_read),
            row=delayed(m, correlator.offset, to_read),
            first=delayed(m, correlator.first, magnitude.latency - RamAccumulator.first_lead),
        )
        to_sums = magnitude.latency + lag_sums.latency
        lag = lag_sums.address

        # Every period is searched, and the last one's result is given out.
        decide = delayed_flag(m, lag_sums.valid, RunningMaximum.decision)
        lag_zero = lag_sums.valid & ~decide & ~lag[: len(correlator.offset)].any()
        start = delayed_flag(m, lag_zero, RunningMaximum.decision)
        m.submodules.maximum = maximum = RunningMaximum(lag_sums.sums[0], lag_sums.valid, decide, start)
        lag_decided = delayed(m, lag, maximum.decision)
        greatest_lag = register(m, lag_decided, enable=maximum.taken, in_gates=True)

        size = delayed(m, magnitude.value, lag_sums.latency)
        first_period = delayed(m, correlator.first, to_sums)
        m.submodules.noise_sum = noise_sum = RunningSum(
            Mux(lag_sums.valid, size, 0), lag_zero & first_period, noise_width
        )

        self.noise = noise_sum.sum
        self.peak = delayed(m, maximum.greatest, noise_sum.latency - maximum.latency)
        self.lag = delayed(m, greatest_lag, noise_sum.latency - maximum.latency)
        last_run = delayed(m, correlator.offset.all() & correlator.last, to_sums + maximum.decision)
        finished = decide & ~lag_sums.valid & last_run
        self.valid = delayed_flag(m, finished, noise_sum.latency - maximum.decision)
