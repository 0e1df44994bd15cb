"""Formal proofs of the shell, of its stall, and that two architectures are equal."""

from dataclasses import replace

import pytest
from amaranth import Array, Cat, EnableInserter, Module, Mux, ResetSignal, Signal

from despread.catalogue import make_spec
from despread.hdl.arithmetic import delayed, delayed_flag
from despread.hdl.pipeline import Pipeline, implements, pipeline
from despread.hdl.shell import build
from despread.hdl.stall import stalled
from despread.models.streams import Stream

from support.proofs import circuit, holds, swap
from support.toys import Comb, ignore_the_reset


class Delay(Comb):
    """A stand-in for any pipeline: it passes on each sample, three clocks later."""

    latency = 3
    output = Stream.of("y", 2)


@implements(Delay)
class DelayPipeline(Pipeline):
    def elaborate(self, platform):
        m = Module()
        self.emit(m, delayed_flag(m, self.i.valid, 3), [delayed(m, self.i.payload.x, 3)])
        return m


def shell_breaks_a_promise(spec):
    """The shell beside a plain queue of what has gone in and not yet come out."""
    m, inputs = circuit()
    m.submodules.core = core = build(spec)
    offered, sample, ready = Signal(), Signal(2), Signal()
    m.d.comb += [core.i.valid.eq(offered), core.i.payload.eq(sample), core.o.ready.eq(ready)]
    entering, leaving = offered & core.i.ready, core.o.valid & ready
    result = core.o.payload.as_value()

    depth = spec.latency + 1
    queue, count = Array(Signal(2) for _ in range(depth + 1)), Signal(range(depth + 2))
    with m.If(leaving):
        m.d.sync += Cat(queue).eq(Cat(queue) >> 2)
    with m.If(entering):
        m.d.sync += queue[(count - leaving).as_unsigned()].eq(sample)
    m.d.sync += count.eq(count + entering - leaving)

    held, previous, silent, busy = Signal(), Signal(2), Signal(4), Signal(4)
    m.d.sync += [
        held.eq(core.o.valid & ~ready),
        previous.eq(result),
        silent.eq(Mux((count != 0) & ~core.o.valid, silent + 1, 0)),
        busy.eq(Mux(ready & ~core.i.ready, busy + 1, 0)),
    ]
    repeated_or_changed = core.o.valid & ((count == 0) | (result != queue[0]))
    lost = (count > depth) | (silent > spec.latency)
    in_reset = ResetSignal() & (core.i.ready | core.o.valid)
    withdrawn = ~ResetSignal() & held & (~core.o.valid | (result != previous))
    stuck = busy > spec.interval
    return m, [*inputs, offered, sample, ready], repeated_or_changed | lost | in_reset | withdrawn | stuck


def differ(*specs):
    """Two forms of a core on the same samples with any gaps, the quicker delayed to match."""
    m, inputs = circuit()
    cores = [build(replace(spec, free_running=True)) for spec in specs]
    m.submodules.first, m.submodules.second = cores
    offered, sample = Signal(), Signal(len(cores[0].i.payload.as_value()))
    rest = Signal(range(interval := max(spec.interval for spec in specs)))
    valid = offered & (rest == 0)
    m.d.sync += rest.eq(Mux(valid, interval - 1, Mux(rest == 0, 0, rest - 1)))
    ends = []
    for spec, core in zip(specs, cores, strict=True):
        m.d.comb += [core.i.valid.eq(valid), core.i.payload.eq(sample)]
        wait = max(each.latency for each in specs) - spec.latency
        ends.append((delayed_flag(m, core.o.valid, wait), delayed(m, core.o.payload.as_value(), wait)))
    (valid_a, a), (valid_b, b) = ends
    return m, [*inputs, offered, sample], (valid_a != valid_b) | (valid_a & (a != b))


@pytest.mark.parametrize("interval", [1, 3, 4])  # at 4, over the latency, the pipeline has no enable
def test_the_shell_never_loses_repeats_or_changes_a_transfer(tmp_path, interval):
    assert holds(*shell_breaks_a_promise(Delay(width=2, pace=interval)), tmp_path)


@pytest.mark.parametrize("bug", [("$or", "$and"), ("$and", "$or"), ("$not", "$pos")], ids=str)
def test_a_bug_in_the_shell_is_found(tmp_path, bug):
    assert not holds(*shell_breaks_a_promise(Delay(width=2, pace=3)), tmp_path, swap(*bug, ".core"))


def test_a_shell_that_is_ready_during_a_reset_is_found(tmp_path, monkeypatch):
    ignore_the_reset(monkeypatch)
    assert not holds(*shell_breaks_a_promise(Delay(width=2)), tmp_path)


def buffers_differ(spec, monkeypatch):
    """The ports of a core with its buffer at the output, beside those of the same with it at the inputs."""
    m, inputs = circuit()
    first, second = build(spec), build(replace(spec))
    monkeypatch.setattr("despread.hdl.shell.holds_its_output", lambda given, _: given is second.spec)
    m.submodules.first, m.submodules.second = first, second
    driven, seen = [], []
    for core in (first, second):
        sinks = [getattr(core, port.name) for port in spec.ports.inputs]
        driven.append(Cat(core.o.ready, (Cat(sink.valid, sink.payload) for sink in sinks)))
        seen.append(Cat(core.o.valid, Mux(core.o.valid, core.o.payload, 0), (sink.ready for sink in sinks)))
    free = Signal(len(driven[0]))
    m.d.comb += [each.eq(free) for each in driven]
    return m, [*inputs, free], seen[0] != seen[1]


BUFFERED = [
    Delay(width=2),
    Delay(width=2, pace=4),
    Comb(width=2, depth=2, pace=2, clearable=True),
    make_spec("all-lag", {"code": "barker:2", "width": 1}),
]


@pytest.mark.parametrize("spec", BUFFERED, ids=["delay", "sparse", "side-stream", "all-lag"])
def test_a_buffer_at_the_inputs_moves_no_transfer(tmp_path, monkeypatch, spec):
    assert holds(*buffers_differ(spec, monkeypatch), tmp_path)


def test_a_bug_in_a_buffer_at_the_inputs_is_found(tmp_path, monkeypatch):
    assert not holds(*buffers_differ(BUFFERED[0], monkeypatch), tmp_path, swap("$or", "$and", ".second"))


def stalls_differently(spec):
    """A pipeline under `stalled`, beside the same under a plain clock enable."""
    m, inputs = circuit()
    first, second = pipeline(spec), pipeline(spec)
    enable_next, offered, sample = Signal(), Signal(), Signal(len(first.i.payload.as_value()))
    enable = Signal(init=1)
    m.d.sync += enable.eq(enable_next)
    m.submodules.first = stalled(m, first, enable, enable_next, None)
    m.submodules.second = EnableInserter(enable)(second)
    for each in (first, second):
        m.d.comb += [each.i.valid.eq(offered), each.i.payload.eq(sample)]
    a, b = (Cat(each.o.valid, Mux(each.o.valid, each.o.payload, 0)) for each in (first, second))
    return m, [*inputs, enable_next, offered, sample], a != b


STALLED = [
    make_spec("cic", {"order": 2, "rate": 2, "width": 2}),
    make_spec("all-lag", {"code": "barker:3", "width": 2, "form": "rotating"}),
    make_spec("golay", {"code": "golay:a4", "width": 2}),
    make_spec("multiplexed", {"code": "barker:3", "readout": "detect"}),
]


@pytest.mark.parametrize("spec", STALLED, ids=lambda spec: spec.name)
def test_retimed_enables_equal_a_plain_one(tmp_path, spec):
    assert holds(*stalls_differently(spec), tmp_path)


def test_a_bug_in_a_retimed_enable_is_found(tmp_path):
    assert not holds(*stalls_differently(STALLED[0]), tmp_path, swap("$and", "$or"))


def cics(**options):
    return [make_spec("cic", options | {"architecture": kind}) for kind in ("recursive", "polyphase")]


def all_lags(**options):
    return [make_spec("all-lag", options | {"architecture": kind}) for kind in ("recursive", "direct")]


PAIRS = [
    pytest.param(cics(order=2, rate=4, width=1, lanes=2), id="cic-1-bit"),
    pytest.param(cics(order=2, rate=2, width=2), id="cic-2-bits", marks=pytest.mark.full),
    pytest.param(all_lags(code="barker:3", width=2), id="all-lag-even", marks=pytest.mark.full),
    pytest.param(
        all_lags(code="barker:3", width=1, parity="both"), id="all-lag-both", marks=pytest.mark.full
    ),
    pytest.param(all_lags(code="barker:3", width=1, form="rotating"), id="rotating", marks=pytest.mark.full),
]


@pytest.mark.parametrize("pair", PAIRS)
def test_two_architectures_give_the_same_outputs(tmp_path, pair):
    assert holds(*differ(*pair), tmp_path)


@pytest.mark.parametrize("pair", PAIRS)
def test_a_bug_in_the_recursive_architecture_is_found(tmp_path, pair):
    assert not holds(*differ(*pair), tmp_path, swap("$add", "$sub", ".first"))
