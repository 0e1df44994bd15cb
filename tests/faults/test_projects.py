"""Exported Verilog in a user's project and on a user's machine."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from despread import Chain, Cic, Ddc, Matched, save_design, verilog

from forms import all_forms

FLAGSHIPS = [form.spec for form in all_forms() if form.flagship]
CHAIN = Chain(
    Ddc(order=1, rate=4, width=4, out_width=4),
    Matched(code="barker:5", width=4, complex=True, samples_per_chip=2, readout="peak", threshold=9),
)
DESIGNS = [*FLAGSHIPS, CHAIN]
OTHERS = [form.spec for form in all_forms() if not form.flagship]


def instance(text, name, ones):
    """A core with every valid and ready high and its data all zeros or all ones, and a watch for X."""
    (module,) = re.findall(r"(?m)^module (\w+)", text)
    inputs = re.findall(r"(?m)^  input (?:\[(\d+):0\] )?([sm]_\w+);", text)
    outputs = ", ".join(f"{name}.{port}" for port in re.findall(r"(?m)^  output .*?(\w+);", text))
    tied = "".join(f", .{port}({{{int(top or 0) + 1}{{1'b{int(ones or not top)}}}}})" for top, port in inputs)
    return f"""
        {module} {name} (.aclk(aclk), .aresetn(aresetn){tied});
        always @(negedge aclk) if (aresetn && ^{{{outputs}}} === 1'bx) $fatal(1, "X from {module}");"""


@pytest.mark.tool("iverilog")
@pytest.mark.parametrize(
    "specs",
    [DESIGNS, pytest.param(OTHERS, marks=pytest.mark.full)],
    ids=["every core", "every other form"],
)
def test_cores_share_a_project_and_give_no_x_on_inputs_that_never_change(tmp_path, specs):
    """Each has its default name, and two are the same core but for one option."""
    twin = Cic(order=2, rate=4, width=4)
    texts = [verilog(spec) for spec in (*specs, twin, replace(twin, rounding="truncate"))]
    cores = "".join(instance(text, f"u{n}_{ones}", ones) for n, text in enumerate(texts) for ones in (0, 1))
    (tmp_path / "cores.v").write_text("".join(texts))
    (tmp_path / "tb.v").write_text(f"""
        module tb;
          reg aclk = 0, aresetn = 0;
          always #5 aclk = ~aclk;
          {cores}
          initial begin
            @(negedge aclk) #1 aresetn = 1;
            repeat (600) @(negedge aclk);
            $display("clean");
            $finish(0);
          end
        endmodule""")
    for command, printed in ("iverilog -g2012 -o tb.vvp tb.v cores.v", ""), ("vvp tb.vvp", "clean\n"):
        done = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout + done.stderr == printed


@pytest.mark.full
def test_every_core_gives_the_same_verilog_in_another_folder_and_process(tmp_path):
    """The cache is shared, but its key is all that Yosys is given."""
    for n, spec in enumerate(DESIGNS):
        save_design(spec, tmp_path / f"{n}.toml")
    program = (
        "import json, despread as d\n"
        f"print(json.dumps([d.verilog(d.load_design(f'{{n}}.toml')) for n in range({len(DESIGNS)})]))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
    for spec, text in zip(DESIGNS, json.loads(printed), strict=True):
        assert text == verilog(spec), spec.name
        assert not re.search(r"\.py\b|\.toml|/\w+/\w+", text), spec.name


@pytest.mark.full
@pytest.mark.parametrize(
    "command",
    [
        "export CORE --output kit",
        "report CORE --seeds 1",
        "sim CORE --backend netlist --input x.csv --output y.csv",
        "sim CORE --backend compiled --input x.csv --output y.csv",
        "build CORE --board icebreaker --output out",
    ],
    ids=lambda command: "-".join(command.split()[:4:3]),
)
def test_no_command_takes_an_fpga_tool_from_the_path(tmp_path, command):
    tools = tmp_path / "bin"
    tools.mkdir()
    for tool in ("yosys", "yosys-abc", "nextpnr-ice40", "icepack", "iceunpack", "icepll", "yowasp-yosys"):
        (tools / tool).write_text(f'#!/bin/sh\necho {tool} >> "{tmp_path}/used"\necho "Yosys 0.9"\n')
        (tools / tool).chmod(0o755)
    (tmp_path / "x.csv").write_text("1\n2\n3\n-4\n")
    own = Path(sys.executable).parent
    system = [each for each in os.environ["PATH"].split(os.pathsep) if Path(each) != own]
    environment = {key: value for key, value in os.environ.items() if key != "VIRTUAL_ENV"}
    environment |= {"PATH": os.pathsep.join([str(tools), *system]), "DESPREAD_CACHE": str(tmp_path / "cache")}
    words = command.replace("CORE", "cic --order 1 --rate 2 --width 4").split()
    subprocess.run([own / "despread", *words], cwd=tmp_path, env=environment, check=True)
    assert not (tmp_path / "used").exists()
