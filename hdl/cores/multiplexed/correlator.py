"""The pipelines of the multiplexed correlator. Figures are those of Leibowitz, NRL Report 8750.

With complex input, each block on the signal's path is there twice, and its name ends in `_i` or `_q`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Value

from despread.hdl.cores.multiplexed.fixed import FixedCompareAndSum
from despread.hdl.cores.multiplexed.inputs import InputRegisters
from despread.hdl.cores.multiplexed.loadable import PairedCompareAndSum, PlainCompareAndSum
from despread.hdl.cores.multiplexed.mirror import MirroredCompareAndSum
from despread.hdl.cores.multiplexed.readout import (
    CountReadout,
    LanesByPart,
    MatchLimits,
    MatchReadout,
    ThresholdCircuit,
)
from despread.hdl.cores.multiplexed.registers import (
    HeldSetting,
    ReferenceRegister,
    SignalRegister,
    long_enable,
)
from despread.hdl.cores.multiplexed.ring import (
    CorrelatorSet,
    DataSelector,
    Deserialiser,
    RingCounter,
    SerialRegister,
)
from despread.hdl.pipeline import Pipeline, fields_of, implements, pipeline
from despread.models.cores.multiplexed import Multiplexed, stages


@implements(Multiplexed)
def _pipeline_of(spec: Multiplexed) -> Pipeline[Any]:
    if spec.readout == "peak":
        return pipeline(spec.peak_chain)
    return RingCorrelator(spec) if spec.uses_ring else SimplifiedCorrelator(spec)


class SimplifiedCorrelator(Pipeline[Multiplexed]):
    """The simplified form of Fig. 18, with a parallel load of k bits in every clock.

        x ─▶ inputs ─▶ signal_register ─▶ compare_and_sum ─▶ threshold ─▶ readout ─▶ k lanes
                                                ▲                ▲
        chips ───────▶ reference_register ──────╯     errors ─▶ limits

    `compare_and_sum` holds the k comparator sets, each a bit further along the one signal register. All k
    outputs leave together, so there is no ring counter and no data selector. Only a detector has
    `threshold` and `limits`.
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.inputs = inputs = InputRegisters(self.i)
        m.submodules.reference_register = reference = ReferenceRegister(spec, _side(self, "reference"))
        if spec.readout == "detect":
            limits = MatchLimits(
                spec, _side(self, "threshold"), reference.compared, inputs.valid, spec.count_clocks
            )
            m.submodules.limits = limits

        results = {}
        for part, samples in _samples(spec, inputs).items():
            signal = SignalRegister(samples, long_enable(spec, inputs), spec.length)
            m.submodules[f"signal_register{part}"] = signal
            sums = _compare_and_sum(spec, signal, reference, inputs)
            m.submodules[f"compare_and_sum{part}"] = sums
            results[part] = sums.counts
            if spec.readout == "detect":
                m.submodules[f"threshold{part}"] = threshold = ThresholdCircuit(spec, sums.counts, limits)
                results[part] = threshold.matches

        m.submodules.readout = readout = _readout(spec, results, reference, inputs)
        self.emit(m, inputs.output_valid(spec.latency), readout.fields)
        return m


class RingCorrelator(Pipeline[Multiplexed]):
    """The report's own circuits, which take one bit per clock: Figs. 3, 5, 7, 11, 12, 15, 16 and 18.

        x ─▶ inputs ─┬─▶ ring_counter ─┬───────────────┬───────────────╮  CK_1 to CK_k
                     │                 ▼               ▼               ▼
                     ╰──────────▶ serial_register ─▶ correlators ─▶ data_selector ─▶ deserialiser ─▶ readout
                                                       ▲
        chips ─▶ reference_register ─▶ held_reference, held_mask

    `correlators` is where the forms differ. A detector has a `threshold`, with its `limits`, behind the
    selector. Fig. 15 has one behind each correlator instead, and the selector is then its OR gate.
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.inputs = inputs = InputRegisters(self.i)
        m.submodules.ring_counter = ring = RingCounter(inputs.valid, spec.lanes)
        m.submodules.reference_register = reference = ReferenceRegister(spec, _side(self, "reference"))
        # A chip that is loaded during a turn of the ring applies from the next turn.
        m.submodules.held_reference = bits = HeldSetting(
            reference.bits, inputs.valid, stages.SIGNAL_REGISTERS
        )
        m.submodules.held_mask = care = HeldSetting(reference.care, inputs.valid, stages.SIGNAL_REGISTERS)
        thresholds_first = spec.form == "or-thresholds"
        if spec.readout == "detect":
            wait = stages.ring_correlator_latency(spec.length) + (
                0 if thresholds_first else DataSelector.latency
            )
            limits = MatchLimits(spec, _side(self, "threshold"), reference.compared, inputs.valid, wait)
            m.submodules.limits = limits

        results = {}
        for part, samples in _samples(spec, inputs).items():
            m.submodules[f"serial_register{part}"] = serial = SerialRegister(samples, ring.clocks)
            correlators = CorrelatorSet(spec, serial.bits, ring.clocks, bits.value, care.value)
            m.submodules[f"correlators{part}"] = correlators
            if thresholds_first:
                threshold = ThresholdCircuit(spec, correlators.counts, limits)
                m.submodules[f"threshold{part}"] = threshold
                selector = DataSelector(
                    threshold.matches, ring.clocks, wait=correlators.latency + threshold.latency
                )
            else:
                selector = DataSelector(correlators.counts, ring.clocks, wait=correlators.latency)
            m.submodules[f"data_selector{part}"] = selector
            output = selector.selected
            if spec.readout == "detect" and not thresholds_first:
                m.submodules[f"threshold{part}"] = threshold = ThresholdCircuit(spec, [output], limits)
                (output,) = threshold.matches
            m.submodules[f"deserialiser{part}"] = deserialiser = Deserialiser(output, spec.lanes)
            results[part] = deserialiser.lanes

        m.submodules.readout = readout = _readout(spec, results, reference, inputs)
        self.emit(m, inputs.output_valid(spec.latency), readout.fields)
        return m


def _side(correlator: Pipeline[Multiplexed], name: str) -> Any:
    """A side stream, or None where the core has no such port."""
    return getattr(correlator, name, None)


def _samples(spec: Multiplexed, inputs: InputRegisters) -> dict[str, Sequence[Value]]:
    fields = fields_of(inputs)
    return {"_i": fields[0::2], "_q": fields[1::2]} if spec.complex else {"": fields}


def _compare_and_sum(
    spec: Multiplexed, signal: SignalRegister, reference: ReferenceRegister, inputs: InputRegisters
) -> FixedCompareAndSum | MirroredCompareAndSum | PairedCompareAndSum | PlainCompareAndSum:
    if spec.uses_mirror:
        return MirroredCompareAndSum(spec, signal.window, inputs.enables)
    if not spec.programmable:
        return FixedCompareAndSum(spec, signal.window, inputs.enables)
    if spec.uses_pairs:
        return PairedCompareAndSum(spec, signal, reference, inputs)
    return PlainCompareAndSum(signal.lanes, reference)


def _readout(
    spec: Multiplexed, results: LanesByPart, reference: ReferenceRegister, inputs: InputRegisters
) -> MatchReadout | CountReadout:
    if spec.readout == "detect":
        return MatchReadout(spec, results, _samples(spec, inputs), inputs)
    return CountReadout(spec, results, reference.compared, inputs)
