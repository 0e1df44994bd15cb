"""All that runs on the core's clock: the input register, the self-test, and the link's two handshakes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from despread.boards.gateware.replay import Replay
from despread.boards.link import words
from despread.boards.link.protocol import COUNT_BITS
from despread.boards.plan import Plan
from despread.boards.selftest import BITS, FEEDBACK, TAP
from despread.hdl.arithmetic import delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.counters import SmallCounter
from despread.hdl.shell import build
from despread.models.spec import Spec, trigger_period

_FOLD = 4  # the inputs of a look-up table


def handshake(shape: Any) -> wiring.Signature:
    """A word that crosses between clocks. `request` toggles; the payload stands still until `ack` does."""
    return wiring.Signature({"payload": Out(shape), "request": Out(1), "ack": In(1)})


def command_layout(spec: Spec) -> data.StructLayout:
    """A byte to shift into the input register, and the stream, if any, that is then to take the register."""
    return data.StructLayout({"byte": 8, "push": len(spec.ports.inputs), "rewind": 1, "store": 1, "play": 1})


class Harness(wiring.Component):
    """The core and what feeds it. `testing` changes only in reset, and `live` only while nothing moves.

    command ──▶ commands ──▶ input_register ──▶ core ──┬──▶ results ──▶ result
                    pace ─────────▲   samples ──▲      ├──▶ pins
                                    │                  ╰──▶ signature ──▶ misr
                                    ╰──▶ input_counter ────────▲
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        spec = plan.spec
        output = words.word_bits(spec.ports.output.payload)
        super().__init__(
            {
                "testing": In(1),
                "done": Out(1),
                "misr": Out(BITS, init=1),
                "command": In(handshake(command_layout(spec))),
                "result": Out(handshake(output)),
                "live": In(1),
                "samples": In(stream.Signature(words.word_bits(spec.input.fields))),
                "to_pins": In(1),
                "pins": Out(stream.Signature(output)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec = self.plan.spec
        m.submodules.core = core = build(self.plan.built)
        ports = [getattr(core, port.name) for port in spec.ports.inputs]

        m.submodules.pace = pace = SelfTestPace(self.plan, self.testing)
        m.submodules.input_register = inputs = InputRegister(ports, self.testing)
        m.submodules.commands = commands = Commands(self.plan, self.command, self.testing, inputs)
        m.d.comb += inputs.step_next.eq(pace.tick | commands.asked)
        m.d.comb += inputs.byte.eq(commands.byte)
        triggers = Cat(pace.triggers if port in spec.ports.triggers else 0 for port in spec.ports.inputs)
        m.d.comb += inputs.push.eq(commands.push | triggers if spec.ports.triggers else commands.push)
        for index, port in enumerate(ports):
            m.d.comb += port.payload.eq(inputs.word)
            m.d.comb += port.valid.eq(inputs.valid[index] & ~inputs.waits)
        takes_settings = self.plan.counts_inputs
        taken = self.live & core.i.valid & core.i.ready
        held: Value = Const(0)
        if takes_settings and spec.input.channels > 1:
            # A setting waits for channel 0, and goes in just before it, so all channels change together.
            m.submodules.first_channel = first = FirstChannel(spec.input.channels, taken)
            m.d.comb += inputs.waits.eq(~first.is_next)
            held = first.is_next & inputs.valid.any()
        with m.If(self.live):
            m.d.comb += core.i.payload.eq(self.samples.payload)
            m.d.comb += core.i.valid.eq(self.samples.valid & ~held)
        m.d.comb += self.samples.ready.eq((core.i.ready & ~held) | ~self.live)

        m.submodules.signature = signature = Misr(core.o.payload.as_value(), core.o.valid & self.testing)
        if takes_settings:
            # A command is busy up to the clock in which the core takes it, and a sample in that clock still
            # sees the old setting. So the count that is left is that of the samples before the setting.
            m.submodules.input_counter = counter = InputCounter(taken, inputs.busy & self.live)
            signature.lend(counter.count, counter.wanted_next, self.testing)
        m.d.comb += self.misr.eq(signature.value)
        m.d.comb += self.done.eq(pace.done)

        m.d.comb += self.pins.payload.eq(core.o.payload)
        m.d.comb += self.pins.valid.eq(core.o.valid & self.to_pins)
        if self.plan.baud is None:
            m.d.comb += core.o.ready.eq(1)
        else:
            outputs = self._queued(m, core.o)
            m.submodules.results = results = Results(self.result, outputs, self.testing | self.to_pins)
            m.d.comb += outputs.ready.eq(results.ready)
        with m.If(self.to_pins):
            m.d.comb += core.o.ready.eq(self.pins.ready)
        return m

    def _queued(self, m: Module, outputs: Any) -> Any:
        """A live input cannot wait while the line sends a bunch of outputs, so those wait instead."""
        if not self.plan.queue_depth:
            return outputs
        # A memory of a power of two, and the register behind it.
        depth = 1 + (1 << (self.plan.queue_depth - 1).bit_length())
        m.submodules.queue = queue = SyncFIFOBuffered(width=len(outputs.payload.as_value()), depth=depth)
        m.d.comb += [queue.w_data.eq(outputs.payload), queue.w_en.eq(outputs.valid)]
        m.d.comb += outputs.ready.eq(queue.w_rdy)
        return queue.r_stream


class SelfTestPace(Block):
    """A `tick` for each input of the self-test, at the core's full rate. As long again, and it is `done`.

    `triggers` is high a clock after each tick whose input has a trigger beside it.
    """

    def __init__(self, plan: Plan, testing: Value) -> None:
        super().__init__()
        m = self.m
        interval, bits = plan.spec.interval, plan.test.inputs.bit_length() - 1
        self.done = Signal()
        countdown = Signal(range(-1, max(interval - 1, 1)), init=-1)
        if interval > 1:
            with m.If(testing):
                m.d.sync += countdown.eq(Mux(countdown[-1], interval - 2, countdown - 1))
        slot = delayed_flag(m, testing & ~self.done & countdown[-1])
        slots = Signal(bits + 2)
        with m.If(slot):
            m.d.sync += slots.eq(slots + 1)
        fed = Signal()
        m.d.sync += fed.eq(fed | slots[bits])
        m.d.sync += self.done.eq(self.done | slots[bits + 1])
        self.tick = slot & ~fed & ~slots[bits]
        self.triggers: Value = Const(0)
        if plan.spec.ports.triggers:
            within_period = slots[: trigger_period(plan.spec).bit_length() - 1]
            self.triggers = delayed_flag(m, self.tick & (within_period == 0), name="triggers")


class InputRegister(Block):
    """The one `word` that all the core's input `ports` read, and a `valid` bit for each.

    In the clock after `step_next` it shifts `byte` in, and offers itself to the ports that `push` marks,
    except while it `waits`. While `testing` it is the self-test's generator instead.
    """

    latency = 1
    lead = 1

    def __init__(self, ports: Sequence[Any], testing: Value) -> None:
        super().__init__()
        m = self.m
        widths = [len(port.payload.as_value()) for port in ports]
        self.step_next = Signal()
        self.byte = Signal(8)
        self.push = Signal(len(ports))
        self.word = word = Signal(max(BITS, *widths), name="word")
        self.valid = Signal(len(ports))
        self.waits = Signal()

        step = delayed_flag(m, self.step_next, self.lead)
        feedback = ~(word[BITS - TAP : BITS] ^ word[:TAP])
        generated = Cat(feedback, word[: BITS - TAP], word ^ word[1:])[: max(BITS, widths[0])]
        with m.If(step):
            m.d.sync += word.eq(Cat(self.byte, word))
            with m.If(testing):
                m.d.sync += word[: len(generated)].eq(generated)
        waiting = self.valid & ~Cat(port.ready & ~self.waits for port in ports)
        m.d.sync += self.valid.eq(Mux(step, self.push, 0) | waiting)
        self.busy = step | self.valid.any()


class Commands(Block):
    """The core's end of the `command` handshake, and the replay that a command can start.

    `asked` says that a byte is to be shifted in. A clock later come the `byte`, and in `push` the streams
    that are to take the word.
    """

    def __init__(self, plan: Plan, command: Any, testing: Value, inputs: InputRegister) -> None:
        super().__init__()
        m, payload = self.m, command.payload
        request = Signal()
        m.submodules.synchroniser = FFSynchronizer(command.request, request)
        seen = delayed_flag(m, request)
        self.asked = request != seen
        self.byte = payload.byte
        self.push = payload.push | testing
        busy = inputs.busy
        if plan.replay:
            m.submodules.replay = replay = Replay(words.word_bytes(plan.spec.input.fields))
            m.d.comb += replay.data.eq(payload.byte)
            m.d.comb += replay.hold.eq(inputs.valid[0])
            # These three commands shift a byte too, with no harm, and so are `busy` like any other.
            for name in ("rewind", "store", "play"):
                m.d.sync += getattr(replay, name).eq(self.asked & payload[name])
            self.asked |= replay.step
            self.byte = Mux(replay.playing, replay.byte, self.byte)
            self.push = Mux(replay.playing, replay.last, self.push)
            busy |= replay.playing
        with m.If(~busy):
            m.d.sync += command.ack.eq(seen)


class Misr(Block):
    """The self-test's signature: each valid `output` is folded to one word, and enters a shift register."""

    def __init__(self, output: Value, valid: Value) -> None:
        super().__init__()
        m = self.m
        parts: list[Value] = [output[start : start + BITS] for start in range(0, len(output), BITS)]
        levels = 0
        while not levels or len(parts) > 1:
            levels += 1
            groups = [parts[start : start + _FOLD] for start in range(0, len(parts), _FOLD)]
            parts = [
                register(m, reduce(xor, group), name=f"fold{levels}_{number}")
                for number, group in enumerate(groups)
            ]
        self.latency = levels + 1
        self.value = value = Signal(BITS, init=1, name="value")
        self._next = Signal(BITS, name="next")
        self._step_next = Signal(name="step_next")
        m.d.comb += self._next.eq((value << 1) ^ Mux(value[-1], FEEDBACK, 0) ^ parts[0])
        m.d.comb += self._step_next.eq(delayed_flag(m, valid, levels - 1))
        step = delayed_flag(m, self._step_next, name="step")
        with m.If(step):
            m.d.sync += value.eq(self._next)

    def lend(self, word: Value, load_next: Value, testing: Value) -> None:
        """Outside the self-test, keep the `word` of the clock after `load_next`, for the link to read.

        That takes a spare input of each bit's look-up table, where a register of its own would take 31 cells.
        """
        with self.m.If(~testing):
            self.m.d.comb += self._next.eq(word)
            self.m.d.comb += self._step_next.eq(load_next)


class FirstChannel(Block):
    """`is_next` while the transfers that were `taken` have covered each channel equally often."""

    def __init__(self, channels: int, taken: Value) -> None:
        super().__init__()
        turn = Signal(channels, init=1, name="turn")
        with self.m.If(taken):
            self.m.d.sync += turn.eq(turn.rotate_left(1))
        self.is_next = turn[0]


class InputCounter(SmallCounter):
    """`count` is the transfers that were `taken`. `wanted_next` is `wanted`, a clock ahead of its count."""

    def __init__(self, taken: Value, wanted: Value) -> None:
        super().__init__(taken, COUNT_BITS)
        self.wanted_next = delayed_flag(self.m, wanted, self.latency - 1, name="wanted")


class Results(Block):
    """Offers each `output` on the `result` handshake, and is `ready` once the link has read it.

    While `bypassed`, outputs are taken at once.
    """

    def __init__(self, result: Any, output: Any, bypassed: Value) -> None:
        super().__init__()
        m, valid = self.m, output.valid
        m.d.comb += result.payload.eq(output.payload)
        ack = Signal()
        m.submodules.synchroniser = FFSynchronizer(result.ack, ack)
        seen = delayed_flag(m, ack)
        self.ready = delayed_flag(m, bypassed | (ack != seen), name="ready")
        offered = delayed_flag(m, valid & ~self.ready)
        # From registers alone: `valid` comes too late in the clock for a fast build.
        announced = delayed_flag(m, offered)
        m.d.sync += result.request.eq(result.request ^ (offered & ~announced))
