import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from despread.catalogue import CORES, Entry, spec_class
from despread.cli import COMMANDS
from despread.commands.core_flags import spec_from_words
from despread.models.options import REQUIRED, grouped_options, options_of

from support.toys import Comb

CORE_COMMANDS = ["info", "sim", "verilog", "export", "report", "activity", "build"]
HEADINGS = ["main options", "further options", "tuning options", "options of every core"]


def sections(text):
    """The flags under each heading, in their order."""
    parts = re.split(r"(?m)^(\S.*):\n(?=  )", text)
    return {
        heading: re.findall(r"(?m)^  (--[\w-]+)", body)
        for heading, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def example(cli, words):
    """The lines that the help ends with, each as a shell splits it."""
    end = re.split(r"(?m)^(?:example|where to start):\n", cli(f"{words} --help").out)[1]
    return [shlex.split(line) for line in re.findall(r"(?m)^    (\S.*)", end)]


def type_in(cli, lines):
    """What the last line prints."""
    for program, *words in lines:
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        else:
            assert program == "despread"
            printed = cli("", *words).out
    return printed


@pytest.mark.parametrize("core", CORES)
def test_the_help_goes_from_what_the_core_is_to_an_example(cli, core):
    text = cli(f"verilog {core} --help").out
    assert text.split("\n\n")[1].startswith(f"{core} ")
    found = sections(text)
    assert list(found) == [*filter(found.get, HEADINGS), "options of `despread verilog`", "example"]
    assert found["options of every core"] == ["--free-running", "--input-spacing", "--fpga"]
    kind = spec_class(core)
    flags = [each.flag for each in options_of(kind)] + ["--preset"] * bool(kind.presets)
    assert sorted(flag for heading in HEADINGS for flag in found.get(heading, ())) == sorted(flags)


@pytest.mark.parametrize("core", CORES)
def test_the_few_main_options_start_with_the_required_ones(cli, core):
    kind, main = spec_class(core), sections(cli(f"info {core} --help").out)["main options"]
    required = [each.flag for each in options_of(kind) if each.default is REQUIRED]
    assert 3 <= len(main) <= 6
    assert main[: len(required)] == required
    assert ("--preset" in main) == bool(kind.presets)
    assert set(kind.also_main) <= {each.name for each in grouped_options(kind)["main"]}


def test_an_inherited_option_is_main_for_one_core_and_not_for_another(cli):
    cic, matched = (sections(cli(f"info {core} --help").out) for core in ("cic", "matched"))
    assert "--out-width" in cic["main options"]
    assert "--out-width" in matched["further options"]
    assert "--architecture" in cic["tuning options"]


def test_a_chain_s_help_is_that_of_its_last_core(cli):
    assert cli("sim cic --order 3 + agc -h").out == cli("help sim agc").out == cli("sim agc --help").out


def test_a_new_core_that_declares_no_group_has_help(cli, monkeypatch):
    monkeypatch.setitem(CORES, "comb", Entry("comb", "Comb", "a comb filter"))
    monkeypatch.setattr("despread.commands.core_help.spec_class", lambda core: Comb)
    text = cli("verilog comb --help").out
    assert "a comb filter" in text
    assert "--depth" in sections(text)["further options"]
    assert text.endswith("despread verilog comb --output comb.v\n")


@pytest.mark.parametrize("core", CORES)
def test_an_option_s_help_is_in_sentences_and_names_real_flags(core):
    options = options_of(spec_class(core))
    flags = {each.flag for each in options} | {f"--no-{each.flag[2:]}" for each in options}
    for each in options:
        assert re.fullmatch(r"[A-Z`].*\.", each.help), each.flag
        named = re.findall(r"--[a-z][a-z-]*", f"{each.help} {each.default_text} {each.range_text}")
        assert set(named) <= flags, each.flag


@pytest.mark.parametrize(
    ("design", "name"),
    [
        ("cic --order 3 --rate 8 --width 8", "passband"),
        ("cic --order 3 --rate 8 --width 8 --fir compensator", "fir_taps"),
        ("cic-interpolator --order 3 --rate 8 --width 8", "slice"),
        ("multiplexed --code hex:1acffc1d --readout detect", "max_errors"),
        ("matched --code mseq:6,5 --readout peak", "false_alarm"),
        ("timing --samples-per-symbol 64 --width 8", "acquisition_bandwidth"),
        ("agc", "time_constant"),
        ("carrier", "max_offset"),
    ],
)
def test_a_default_that_is_told_in_words_is_the_true_one(design, name):
    spec = spec_from_words(design.split())
    (option,) = (each for each in options_of(type(spec)) if each.name == name)
    told = spec.refit(**{name: option.parse(option.default_text.partition(",")[0])})
    # A value that is given also holds in the costs of the other forms, which have defaults of their own.
    others = {
        key for key in spec.info() if key.endswith("_form") and key != f"{spec.parameters.get('form')}_form"
    }
    ignored = dict.fromkeys(["parameters", *others])
    assert told.info() | ignored == spec.info() | ignored


@pytest.mark.parametrize("core", CORES)
def test_the_example_of_info_runs(cli, core):
    assert type_in(cli, example(cli, f"info {core}")).split()[0] == core


@pytest.mark.parametrize("core", CORES)
def test_the_example_of_sim_gives_outputs(cli, core):
    (_, _, program), (_, *words) = example(cli, f"sim {core}")
    exec(program, {})
    assert cli("", *words, "--json").json["outputs"] > 0


@pytest.mark.parametrize("command", CORE_COMMANDS)
def test_every_core_s_example_is_of_that_core_and_parses(cli, monkeypatch, command):
    specs = []
    np.save("noise.npy", np.zeros(8, complex))  # some cores ask their input for its sample rate
    monkeypatch.setattr(f"despread.commands.{command}.run", lambda args: specs.append(args.spec) or 0)
    for core in CORES:
        type_in(cli, example(cli, f"{command} {core}")[-1:])
    assert [spec.name for spec in specs] == list(CORES)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_describes_itself_and_its_example_parses(cli, monkeypatch, command):
    text = cli(f"{command} --help").out
    assert text.split("\n\n")[1].startswith(f"`despread {command}` ")
    assert ("--design FILE)" in text) == (command in CORE_COMMANDS)
    *before, last = example(cli, command)
    assert last[:2] == ["despread", command]
    assert ("This needs" in text.partition("\nexample:\n")[2][:20]) == bool(before)
    monkeypatch.setattr(f"despread.commands.{command}.run", lambda args: print("parsed") or 0)
    assert type_in(cli, [last]) == "parsed\n"


PRINTED = {
    "": "cic.v: module",
    "list": "icebreaker",
    "code": "+++++--++-+-+",
    "info": "latency",
    "plan": "alias rejection db",
    "sim": "20000 inputs gave 1250 outputs",
    "verilog": "cic.v: module",
    "export": "cic-kit",
    "report": "logic cells",
    "activity": "toggles per sample",
    "build": "bitstream",
    "run": "all equal to the model",
    "acquire": "1500",
    "track": " yes ",
    "demod": "in lock with an MER",
    "range": "distance, m",
    "reproduce": "claims:",
}
QUICK = ("list", "info", "plan", "sim")


@pytest.mark.parametrize(
    "command",
    [each if each in QUICK else pytest.param(each, marks=pytest.mark.full) for each in ("", *COMMANDS)],
)
def test_a_command_s_example_runs_as_typed(cli, command):
    assert PRINTED[command] in type_in(cli, example(cli, command))
