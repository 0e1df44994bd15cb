"""The one shell that gives every pipeline its handshake."""

from __future__ import annotations

from typing import Any

from amaranth import Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from despread.hdl.arithmetic import register
from despread.hdl.block import Block
from despread.hdl.pipeline import members, pipeline
from despread.hdl.stall import flip_flops, stalled, stalled_at_once
from despread.models.fpga import ICE40
from despread.models.spec import Spec

# What a buffer at the inputs must spare: so many bits, and so large a share of the pipeline's flip-flops.
_FEWEST_SPARED_BITS = 64
_LEAST_SPARED_SHARE = 1 / 4


class Core(wiring.Component):
    """A core with `amaranth.lib.stream` ports: `i`, `o`, and one for each side input.

        i ──▶ interval ──▶ pipeline ──▶ buffer ──▶ o
                 ▲            ▲
                 ╰────────────┴── enable = the buffer is empty

    An output that is not taken drops into the buffer, and the pipeline stands still until it is. No ready
    depends on another port in the same clock. While the domain's reset is high, every ready and `o.valid`
    are low, so no transfer is acknowledged and then lost.

    Where the output is very wide, the buffer lies at the inputs instead. The pipeline then stops one clock
    sooner, and keeps the output in its own registers. The ports do the same in every clock, either way.

        i ──▶ interval ──▶ buffer ──▶ pipeline ──▶ o
                                         ▲
                                         ╰── stands still while `o` is valid and not ready

    A free-running core has neither buffer nor enable; if its interval is over 1, it ignores a sample that
    comes too soon and sets `overrun` until reset.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        ports = members(spec, always_ready=spec.free_running)
        if spec.free_running and spec.interval > 1:
            ports["overrun"] = Out(1)
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, inner = self.spec, pipeline(self.spec)
        enable = Const(1) if spec.free_running else Signal(init=1, name="enable")
        rested: Value = Const(1)
        if spec.interval > 1:
            m.submodules.interval = interval = IntervalTimer(spec.interval, self.i.valid, enable)
            rested = interval.passed
        circuit = Fragment.get(inner, platform)
        holding = not spec.free_running and holds_its_output(spec, circuit)
        # If each output leaves before the next one's last input comes, none is in flight when the buffer
        # fills. To close the inputs is then to stop the pipeline, and it needs no enable.
        sparse = not spec.free_running and spec.output_spacing(spec.interval) > spec.latency + spec.spread

        for port in spec.ports.inputs:
            outside, inside = getattr(self, port.name), getattr(inner, port.name)
            payload = outside.payload.as_value()
            valid = outside.valid & rested if port is spec.ports.input else outside.valid
            if holding:
                m.submodules[f"{port.name}_buffer"] = buffer = InputBuffer(payload, valid, enable)
                payload, valid = buffer.payload, buffer.valid
            elif sparse:
                valid &= enable
            m.d.comb += inside.payload.eq(payload)
            m.d.comb += inside.valid.eq(valid)

        if spec.free_running:
            m.submodules.pipeline = circuit
            m.d.comb += self.o.payload.eq(inner.o.payload)
            m.d.comb += self.o.valid.eq(inner.o.valid)
            if spec.interval > 1:
                m.d.sync += self.overrun.eq(self.overrun | (self.i.valid & ~rested))
            return m

        # Gates, since a register would fall only after the reset's first clock. They lie at the ports alone:
        # what happens inside during a reset is forgotten.
        awake = ~ResetSignal(allow_reset_less=True)
        offering = inner.o.valid if holding else inner.o.valid | ~enable
        m.d.comb += self.i.ready.eq(enable & rested & awake)
        m.d.comb += [getattr(self, side.name).ready.eq(enable & awake) for side in spec.ports.sides]
        m.d.comb += self.o.valid.eq(offering & awake)

        enable_next = self.o.ready | ~offering
        if holding:
            # The reset does this too, but so it shares the pipeline's gate, and does not come ahead of it.
            m.d.sync += enable.eq(enable_next | ~awake)
            m.submodules.pipeline = stalled_at_once(circuit, enable_next, ~awake)
            m.d.comb += self.o.payload.eq(inner.o.payload)
        else:
            m.d.sync += enable.eq(enable_next)
            m.submodules.pipeline = circuit if sparse else stalled(m, circuit, enable, enable_next, platform)
            self._buffer(m, inner.o, enable)
        return m

    def _buffer(self, m: Module, source: Any, enable: Value) -> None:
        """`o` is `source`, or while the pipeline stands still, what `o` was a clock ago.

        It is no block of its own, because the script that writes Verilog finds it as `core.o__payload`.
        """
        result, output = source.payload.as_value(), self.o.payload.as_value()
        buffer = Signal(len(result), reset_less=True)
        m.d.sync += buffer.eq(output)
        size = max(ICE40.local_loads, -(-len(result) // ICE40.enable_copies))
        for number, at in enumerate(range(0, len(result), size)):
            bits = slice(at, at + size)
            # A copy of `enable` that can lie near these bits. It may differ in the first clock after a
            # reset, which has no output.
            empty = Signal(name=f"buffer_empty{number}", reset_less=True)
            m.d.sync += empty.eq(self.o.ready | Mux(enable, ~source.valid, empty))
            m.d.comb += output[bits].eq(Mux(empty, result[bits], buffer[bits]))


def holds_its_output(spec: Spec, circuit: Fragment) -> bool:
    """Whether to buffer the inputs. That spares two cells for each bit by which the output is wider.

    But `o.ready` then has to reach every register within the clock, so the gain must be large.
    """
    inputs = sum(field.width for port in spec.ports.inputs for field in port.payload)
    spared = sum(field.width for field in spec.ports.output.payload) - inputs
    return spared >= _FEWEST_SPARED_BITS and spared >= _LEAST_SPARED_SHARE * flip_flops(circuit)


class InputBuffer(Block):
    """`payload` and `valid` are those of an input, or while `enable` is low, what they were a clock ago."""

    latency = 0

    def __init__(self, payload: Value, valid: Value, enable: Value) -> None:
        super().__init__()
        m = self.m
        kept_payload = register(m, payload, enable=enable)
        kept_valid = register(m, valid, enable=enable)
        self.payload = Mux(enable, payload, kept_payload)
        self.valid = Mux(enable, valid, kept_valid)


class IntervalTimer(Block):
    """`passed` is high once `interval` enabled clocks have gone by since the last sample that was taken."""

    def __init__(self, interval: int, offered: Value, enable: Value) -> None:
        super().__init__()
        m = self.m
        # Counting down to -1 makes the flag a register: the sign bit.
        countdown = Signal(range(-1, interval - 1), init=-1)
        self.passed = countdown[-1]
        with m.If(enable):
            with m.If(~self.passed):
                m.d.sync += countdown.eq(countdown - 1)
            with m.Elif(offered):
                m.d.sync += countdown.eq(interval - 2)


def build(spec: Spec) -> Core:
    """The Amaranth component of a spec."""
    return Core(spec)
