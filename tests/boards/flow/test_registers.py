"""A register's name says its block in the Verilog, in each backend's waveform and in the critical path."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pytest
from amaranth import Cat, Module, Mux, Signal
from amaranth.back import rtlil
from vcd.reader import TokenKind, tokenize

from despread import Cic, Traffic, report, simulate, verilog
from despread.boards.flow import synthesis, toolchain
from despread.boards.flow.wrapper import Wrapper
from despread.hdl.arithmetic import delayed_flag
from despread.hdl.blocks.memory import block_ram
from despread.hdl.pipeline import Pipeline, implements
from despread.models.spec import Engine, Outputs, Spec
from despread.models.streams import Stream

WORDS = np.random.default_rng(0).integers(256, size=256)
START = 0xA5


@dataclass(frozen=True, kw_only=True)
class Scramble(Spec):
    """A running sum of words from a table."""

    name = "scramble"
    latency = 2
    input = Stream.of("x", 8, signed=False)
    output = Stream.of("y", 8, signed=False)

    def engine(self):
        return ScrambleEngine()


class ScrambleEngine(Engine):
    total = START

    def feed(self, rows):
        totals = (self.total + np.cumsum(WORDS[rows[:, 0]])) % 256
        self.total = totals[-1]
        return Outputs(totals[:, None], needs=np.arange(len(rows)))


@implements(Scramble)
class ScramblePipeline(Pipeline):
    """Its registers start high, reach ports, and have aliases whose names sort before and after theirs."""

    def elaborate(self, platform):
        m = Module()
        m.submodules.table = table = Module()
        read = block_ram(table, 8, 256, WORDS.tolist(), name="rom").read_port()
        table.d.comb += read.addr.eq(self.i.payload.x)
        found = delayed_flag(table, self.i.valid, name="found")

        m.submodules.adder = adder = Module()
        total = Signal(8, init=START)
        aliases = [Signal(8, name=name) for name in ("a", "z")]
        adder.d.comb += aliases[0].eq(total)
        m.d.comb += aliases[1].eq(aliases[0])
        with adder.If(found):
            adder.d.sync += total.eq(aliases[1] + read.data)
        self.emit(m, delayed_flag(adder, found, name="done"), [aliases[1]])
        return m


PIPELINE = {"table.found", "table.rom.read_data", "adder.total", "adder.done"}


def declared(text):
    return set(re.findall(r"(?m)^ *reg (?:\[\d+:\d+\] )?\\?(\S+) *[=;]", text))


def test_the_verilog_names_each_register_after_its_block():
    names = {f"core.pipeline.{name}" for name in PIPELINE}
    assert declared(verilog(Scramble(free_running=True))) == names
    paced = declared(verilog(Scramble()))
    shell = {name for name in paced if re.fullmatch(r"core\.\w+", name)}
    assert {"core.enable", "core.pipeline_enable", "core.buffer"} <= shell
    assert paced - shell == {*names, "core.pipeline.table.found_enabled"}


def waveform(path):
    """The values of each variable, by its scopes and name, at each rising edge of the clock."""
    scopes, codes, now, history = [], {}, {}, defaultdict(list)
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.SCOPE:
                scopes.append(token.scope.ident)
            elif token.kind is TokenKind.UPSCOPE:
                scopes.pop()
            elif token.kind is TokenKind.VAR:
                codes[(*scopes, token.var.reference)] = token.var.id_code
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                now[token.data.id_code] = int(token.data.value)
            elif token.kind is TokenKind.CHANGE_TIME:
                for code, value in now.items():
                    history[code].append(value)
    (clock,) = {code for name, code in codes.items() if name[-1] == "aclk"}
    return {name: np.array(history[code])[np.array(history[clock]) == 1] for name, code in codes.items()}


@pytest.mark.parametrize("backend", ["amaranth", "compiled", "netlist"])
def test_a_waveform_has_each_register_in_the_scope_of_its_block(backend, tmp_path):
    samples = np.arange(1, 20)
    simulate(Scramble(), samples, backend, traffic=Traffic(stalls=0.3), vcd=tmp_path / "run.vcd")
    waves = {
        name[name.index("core") :]: each
        for name, each in waveform(tmp_path / "run.vcd").items()
        if "core" in name
    }
    pipeline = {name[2:]: each for name, each in waves.items() if name[:2] == ("core", "pipeline")}
    assert {("table", "found"), ("table", "found_enabled"), ("adder", "done")} <= pipeline.keys()
    total = pipeline["adder", "total"]
    assert total[np.diff(total, prepend=-1) != 0].tolist() == [START, *Scramble().model(samples)[:, 0]]
    word = pipeline[("table", "read__data") if backend == "amaranth" else ("table", "rom", "read_data")]
    assert set(WORDS[samples]) <= set(word)


@dataclass(frozen=True, kw_only=True)
class Scattered(Scramble):
    pass


@implements(Scattered)
class ScatteredPipeline(Pipeline):
    """Yosys gives bits 0 and 2 of `word` a reset and bit 1 an enable, and drops bit 3."""

    def elaborate(self, platform):
        m, x = Module(), self.i.payload.x
        word = Signal(4, init=0b0100, reset_less=True)
        outer = Mux(x[7], 0, x[:2])
        m.d.sync += word.eq(Cat(outer[0], Mux(x[6], x[2], word[1]), outer[1], 0))
        self.emit(m, self.i.valid, [word])
        return m


def test_the_pieces_of_a_split_register_keep_their_bits_numbers():
    text = verilog(Scattered(free_running=True), "core")
    assert declared(text) == {"core.pipeline.word[2,0]", "core.pipeline.word[1]"}
    with toolchain.workspace() as folder:
        made = synthesis.synthesise(text, "ice40", folder)
    ports = made.module["ports"]["m_axis_tdata"]["bits"]
    found = sorted((bit.register, bit.index, bit.initial, bit.net == ports[bit.index]) for bit in made.bits)
    # The bit that starts high lies behind an inverter.
    assert found == [("core.pipeline.word", *each) for each in [(0, 0, True), (1, 0, True), (2, 1, False)]]


@pytest.mark.parametrize("device", ["hx8k", pytest.param("ecp5-25k", marks=pytest.mark.full)])
def test_the_critical_path_runs_from_a_register_to_a_register(device):
    result = report(Scramble(), device, seeds=1)
    first, *_, last = (line.split(" ns  ") for line in result.critical_path)
    assert first[1] == "core.pipeline.table.rom (RAM)"
    assert re.fullmatch(r"core\.pipeline\.adder\.total\[[0-7]\]", last[1])
    assert float(last[0]) == pytest.approx(1000 / result.routed_mhz[0], abs=0.02)


@dataclass(frozen=True, kw_only=True)
class Unregistered(Scramble):
    pass


@implements(Unregistered)
class UnregisteredPipeline(Pipeline):
    def elaborate(self, platform):
        m, x = Module(), self.i.payload.x
        self.emit(m, self.i.valid, [x * x])
        return m


@pytest.mark.full
@pytest.mark.parametrize(("back_pressure", "place"), [(False, "measuring wrapper"), (True, "wrapper|shell")])
def test_a_path_outside_the_pipeline_says_so(back_pressure, place):
    first, *_, last = report(Unregistered(), seeds=1, back_pressure=back_pressure).critical_path
    assert first.endswith("a register of the measuring wrapper")
    assert re.search(place, last)


@pytest.mark.full
@pytest.mark.parametrize("family", ["ice40", "ecp5"])
def test_what_is_measured_is_what_the_plain_script_gives(family, tmp_path):
    spec = Cic(order=2, rate=4, width=3, free_running=True)
    top = Wrapper(spec, pins=100)
    wrapper = rtlil.convert(top, ports=[top.clk, top.pins_in, top.pins_out], emit_src=False)
    made = synthesis.WrappedSynthesis(verilog(spec, "core"), wrapper, family, tmp_path)
    script = f"read_verilog core.v; read_rtlil top.il; synth_{family} -top top -json plain.json"
    toolchain.yosys(script, tmp_path)
    assert made.module == json.loads((tmp_path / "plain.json").read_text())["modules"]["top"]
