"""Kits with registers: their own test bench, other people's bus masters, and the C header."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from despread import AllLag, Chain, Cic, Ddc, Fir, GpsAcquire, Matched, chips, export
from despread.commands.core_flags import spec_from_words
from despread.kit import register_files
from despread.models.settings.registers import BUSES, WISHBONE, register_map
from despread.models.settings.requests import stages_of
from despread.models.settings.value import Value

from forms import Form, all_forms
from support.toys import Comb

TOY = Comb(depth=5, width=9, keep=2, pace=3, clearable=True, framed=True)
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror"]


def run(command, folder, check=True):
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert not (check and done.returncode), done.stdout[-3000:]
    return done.stdout


def bench(folder, check=True):
    assert not run(["iverilog", "-g2005", "-Wall", "-o", "tb.vvp", "core_tb.v", "core.v"], folder)
    return run(["vvp", "tb.vvp"], folder, check)


def benches():
    """The toy on both buses. Then, on each bus in turn, every flagship and each kind of side stream."""
    yield from (("axi-lite", Form(TOY)), ("wishbone", Form(replace(TOY, free_running=True))))
    flagships_last = sorted(all_forms(), key=lambda form: form.flagship)
    wanted = (form for form in flagships_last if form.flagship or form.spec.controls)
    kinds = {(form.spec.name, *form.spec.controls): form for form in wanted}
    for number, form in enumerate(kinds.values()):
        yield pytest.param(list(BUSES)[number % 2], form, marks=pytest.mark.full)


@pytest.mark.tool("iverilog")
@pytest.mark.parametrize(("bus", "form"), list(benches()), ids=str)
def test_the_kits_bench_passes_in_icarus(tmp_path, bus, form):
    export(form.spec, tmp_path, name="core", registers=bus)
    assert bench(tmp_path).startswith("PASS")


@pytest.mark.tool("iverilog")
@pytest.mark.parametrize("bus", [None, *(pytest.param(bus, marks=pytest.mark.full) for bus in BUSES)])
def test_the_bench_triggers_a_core_that_waits_for_it(tmp_path, bus):
    spec = Matched(
        code="barker:7", width=4, readout="peak", window=64, triggered=True, programmable_threshold=True
    )
    export(spec, tmp_path, name="core", registers=bus)
    assert len((tmp_path / "core_m_axis.hex").read_text().splitlines()) >= 12
    assert bench(tmp_path).startswith("PASS")


@pytest.mark.full
@pytest.mark.tool("iverilog", "verilator")
@pytest.mark.parametrize(("bus", "data"), [("axi-lite", "s_axil_rdata"), ("wishbone", "wb_dat_r")])
def test_the_rest_of_the_kit_works_and_the_bench_fails_a_wrong_register(tmp_path, bus, data):
    export(TOY, tmp_path, name="core", registers=bus)
    assert not run(["verilator", "--lint-only", "-Wall", "core.v"], tmp_path)
    assert not run(["verilator", "--lint-only", "core_example.v", "core.v"], tmp_path)
    fusesoc = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", "--target", "sim"]
    assert "PASS" in run([*fusesoc, "despread:cores:core"], tmp_path)
    assert not run(["verilator", "--lint-only", "--timing", "core_tb.v", "core.v"], tmp_path)
    page = (tmp_path / "core.html").read_text()
    assert "<code>0x010</code><td><code>clear</code><td>rw" in page and "s_axis_clear" not in page

    text = (tmp_path / "core.v").read_text()
    (tmp_path / "core.v").write_text(re.sub(rf"assign {data} = ", r"\g<0>1 ^ ", text))
    assert re.search(rf"FAIL in cycle \d+: {data} is", bench(tmp_path, check=False))


@pytest.mark.full
def test_a_kit_without_registers_replaces_one_with_them(tmp_path):
    wrapped = export(TOY, tmp_path, name="core", registers="wishbone")
    assert {"core.h", "core_litex.py", "core_wb.hex"} < {path.name for path in wrapped}
    bare = export(TOY, tmp_path, name="core")
    assert set(tmp_path.iterdir()) == set(bare)


CHAIN = (
    "ddc --order 2 --rate 4 --width 6 --frequency 0.1 --tunable --programmable --out-width 10 "
    "+ cic --order 2 --rate 4 --programmable"
)
RETUNING = ["frequency=0.23", "1.rate=3", "2.rate=2", "frequency=-0.31", "frequency=-0.3101", "2.rate=3"]
# The core, its settings, the input transfers, and the clocks between settings.
STEERED = {
    "chain": (CHAIN, RETUNING, 1200, 60),
    "free-running": (f"{CHAIN} --free-running", RETUNING, 1000, 60),
    "1023 chips": (
        "all-lag --code gps:1 --width 2 --programmable --lags 2",
        ["reference=gps:7", "reference=gps:20"],
        1400,
        100,
    ),
    "taps": (
        "fir --coefficients 1,-7,20,5 --width 6 --programmable",
        ["taps=9,3,-30,2", "taps=1,2,3,4"],
        400,
        50,
    ),
    "serial code": (
        "multiplexed --code barker:7 --programmable --programmable-threshold --readout detect",
        ["reference=1,1,0,1,0,0,0", "threshold=2"],
        500,
        80,
    ),
    "status alone": ("carrier --width 8", [], 300, 0),
}


def transfers(spec, setting):
    """A setting of `--set` as the words of its transfers."""
    name, value = setting.split("=")
    port = spec.ports.side(name)
    rows = stages_of(spec)[port.position].meaning(port.own_name, Value(value)).rows
    size = -(-port.stream.width // 32) * 4
    data = [row.tobytes().ljust(size, b"\0") for row in port.stream.pack(rows)]
    return {"name": port.name, "transfers": [np.frombuffer(each, "<u4").tolist() for each in data]}


@pytest.mark.tool("iverilog")
@pytest.mark.full
@pytest.mark.parametrize("case", STEERED)
@pytest.mark.parametrize("bus", BUSES)
def test_other_peoples_masters_get_the_results_of_sim_set(cli, tmp_path, monkeypatch, bus, case):
    core, settings, count, apart = STEERED[case]
    spec = spec_from_words(core.split())
    rows = spec.input.random(np.random.default_rng(3), count)
    registers = cli(f"info {core} --registers {bus} --json").json["registers"]
    plan = {
        "registers": registers,
        "inputs": spec.input.pack(rows).tobytes().hex(),
        "settings": [transfers(spec, setting) for setting in settings],
        "apart": apart,
        "drain": 4 * spec.latency + 20,
    }
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert cli(f"verilog {core} --registers {bus} --name core --output core.v").out
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner = get_runner("icarus")
    runner.build(
        sources=["core.v"], hdl_toplevel="core", build_dir=tmp_path / "sim", timescale=("1ns", "1ns")
    )
    environment = {"PLAN": str(tmp_path), "COCOTB_REWRITE_ASSERTION_FILES": "", "COCOTB_LOG_LEVEL": "WARNING"}
    assert get_results(runner.test("bus_traffic", "core", extra_env=environment)) == (1, 0)

    seen = json.loads((tmp_path / "seen.json").read_text())
    assert all(0 < at < count - 50 for at in seen["applied"]), "a setting did not fall among the samples"
    np.save("x.npy", rows if spec.input.complex else rows[:, 0])
    flags = [f"--set={setting}@{at}" for setting, at in zip(settings, seen["applied"], strict=True)]
    assert cli(f"sim {core} --input x.npy --output y.npy", *flags).out
    expected = np.load("y.npy").reshape(-1, len(spec.output.fields))
    assert len(expected) > 20 and seen["outputs"] == spec.output.pack(expected).tobytes().hex()
    assert (seen["registers"]["inputs"], seen["registers"]["outputs"]) == (count, len(expected))
    for status in register_map(spec).status:
        assert seen["registers"][status.name] == int(expected[-1, spec.output.column(status.name)]) % 2**32


def write_headers(folder, specs):
    for name, spec in specs.items():
        (folder / f"{name}.h").write_text(register_files(spec, name, WISHBONE)[f"{name}.h"])
    return "".join(f'#include "{name}.h"\n' for name in specs)


@pytest.mark.tool("gcc", "g++")
def test_the_headers_of_all_forms_compile_in_one_program(tmp_path):
    forms = [form for form in all_forms() if form.flagship or form.spec.controls]
    includes = write_headers(tmp_path, {f"core{number}": form.spec for number, form in enumerate(forms)})
    (tmp_path / "all.c").write_text(includes + includes)
    assert not run(["gcc", "-std=c99", *STRICT, "-fsyntax-only", "all.c"], tmp_path)
    assert not run(["g++", "-std=c++11", "-x", "c++", *STRICT, "-fsyntax-only", "all.c"], tmp_path)


FIRMWARE = """
#include <stdint.h>
#include <stdio.h>
static uint32_t memory[64];
static void record(uintptr_t address, uint32_t word)
{
    *(uint32_t *)address = word;
    printf("%d=%lu ", (int)(address - (uintptr_t)memory), (unsigned long)word);
}
#define DESPREAD_WRITE record
INCLUDES
static const int8_t code[CORRELATOR_REFERENCE_LENGTH] = {CODE};
int main(void)
{
    const uintptr_t base = (uintptr_t)memory;
    int8_t back[CORRELATOR_REFERENCE_LENGTH];
    CALLS
    correlator_get_reference(base, back);
    for (unsigned at = 0; at < CORRELATOR_REFERENCE_LENGTH; at++)
        if (back[at] != (code[at] > 0))
            return 1;
    memory[GPS_BUSY_OFFSET / 4] = 1;
    if (gps_set_search(base, 1, 0, 1) != -1)
        return 2;
    memory[GPS_BUSY_OFFSET / 4] = 0;
    gps_set_search(base, 32, -160, 20);
    return gps_get_search_prn(base) != 32 || gps_get_search_doppler(base) != -160;
}
"""


@pytest.mark.tool("gcc")
def test_firmware_writes_the_words_that_set_means_lowest_first(tmp_path):
    ddc = Ddc(order=2, rate=4, width=12, frequency=0.1, tunable=True)
    specs = {
        "ddc": ddc,
        "chain": Chain(Cic(order=2, rate=5, width=8, out_width=12), ddc),
        "fir": Fir(coefficients=(1, -700, 20), width=6, programmable=True),
        "gps": GpsAcquire(),
        "correlator": AllLag(code="gps:1", width=2, programmable=True, lags=2),
    }
    calls = {
        "ddc_set_frequency(base, ddc_frequency_from_hertz(-40e3, 1e6))": ("ddc", "frequency=-0.04"),
        "ddc_set_frequency(base, ddc_frequency_from_hertz(700e3, 1e6))": ("ddc", "frequency=0.7"),
        "chain_set_frequency(base, chain_frequency_from_hertz(40e3, 1e6))": ("chain", "frequency=0.2"),
        "fir_set_taps(base, -3, 1), fir_set_taps(base, 500, 0), fir_set_taps(base, 2, 0)": (
            "fir",
            "taps=-3,500,2",
        ),
        "gps_set_search(base, 5, gps_search_doppler_from_hertz(-2500, 2.046e6), 9)": (
            "gps",
            "search=5,-2.5kHz,9",
        ),
        "correlator_set_reference(base, code)": ("correlator", "reference=gps:7"),
    }
    program = FIRMWARE.replace("INCLUDES", write_headers(tmp_path, specs))
    program = program.replace("CODE", ",".join(map(str, chips("gps:7"))))
    (tmp_path / "main.c").write_text(
        program.replace("CALLS", "".join(f'{call}; puts("");' for call in calls))
    )
    assert not run(["gcc", "-std=c99", *STRICT, "-fsanitize=undefined", "-o", "main", "main.c"], tmp_path)
    lines = run(["./main"], tmp_path).splitlines()
    for line, (name, setting) in zip(lines[:-1], calls.values(), strict=True):
        sent = transfers(specs[name], setting)["transfers"]
        assert line.split() == [f"{16 + 4 * at}={word}" for words in sent for at, word in enumerate(words)]
