"""Every command and code block of the manual is run, and it shows only public names."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import despread
from despread.catalogue import CORES
from despread.cli import COMMANDS, main

from support import manual

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


pages = pytest.mark.parametrize("page", PAGES, ids=name_of)

# Commands that are not run here, by a pattern of their start, and the file that runs each.
RUN_ELSEWHERE = {
    "make demo": "tests/test_install.py",
    "make test": ".ci/run",
    "make docs": "tests/test_docs.py",
    "pip install .": "tests/test_install.py",
    "iverilog bench.v marker.v": "tests/test_docs.py",
    "rnx2rtkp -p": "tests/despread/tasks/test_track.py",
    "despread build dsss-receiver": "tests/despread/tasks/deployment/test_gps_receiver.py",
    "python examples/gps_receiver.py": "tests/despread/tasks/deployment/test_gps_receiver.py",
    "despread reproduce all-lag": "tests/despread/papers/test_all_lag.py",
    "despread reproduce cic": "tests/despread/papers/test_cic.py",
    "despread reproduce ls": "tests/despread/papers/test_ls.py",
    "despread reproduce multiplexed": "tests/despread/papers/test_multiplexed.py",
    "despread reproduce timing": "tests/despread/papers/test_timing.py",
}

# Commands that would take minutes or hours as they stand, and the flags that are added to make them do less.
SHORTENED = {
    r"despread report ": "--seeds 1",
    r"despread run .*--port .*--seconds": "--seconds 0.002",
    r"despread acquire .*--port": "--prn 5 --doppler 1500:1500 --ms 1",
    r"despread acquire .*--backend": "--doppler 1000:2000 --ms 2",
    r"despread acquire (?!.*--(prn|system))": "--prn 4-5",
    r"despread track (?!.*--prn)": "--prn 4-5",
    r"despread run modem .*--port .*--input": "--seconds 0.02",
    r"python benchmarks/planning.py": "--count 3",
    r"python benchmarks/receiver.py bursts": "--count 5",
    r"python benchmarks/receiver.py loss": "--symbols 20000",
    r"python benchmarks/receiver.py weak": "--count 1",
    r"python benchmarks/modem.py": "--seconds 2 --runs 1",
    r"python benchmarks/registers.py": "--seeds 1",
    r"python benchmarks/spread.py": "--share 0.02",
    r"python benchmarks/streaming.py": "--megabytes 1",
    r"python benchmarks/tracking.py": "--seconds 1 --count 1",
    r"python benchmarks/timing.py lock": "--count 5",
    r"python benchmarks/timing.py loss": "--count 4",
    r"python benchmarks/timing.py endurance": "--count 1",
}

benchmarks_run = set()  # several pages may cite one


@pytest.fixture
def reader(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("AMARANTH_USE_YOSYS", "builtin")  # the reader has no other
    for folder in ("examples", "benchmarks"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    return manual.Reader(monkeypatch, capfd)


def status_of_parsing(line):
    with pytest.MonkeyPatch.context() as patch:
        for name in COMMANDS:
            patch.setattr(f"despread.commands.{name}.run", lambda args: 0)
        return main(shlex.split(line)[1:])


def is_whole(line):
    """Whether a command in the prose is one to run, and not a mention.

    A mention has a PLACEHOLDER, or is a command's name with at most one flag after it.
    """
    return not (re.search(r" [A-Z]+\b", line) or re.fullmatch(r"despread \w+( --[\w-]+( \w+)?)?", line))


def shortened(line):
    return next((f"{line} {flags}" for start, flags in SHORTENED.items() if re.match(start, line)), line)


def read(page, reader):
    for language, text in manual.code(page):
        if language in manual.COMMANDS or (language == "inline" and is_whole(text)):
            lines = [line for line in manual.lines(text) if not re.match("|".join(RUN_ELSEWHERE), line)]
            reader.commands(shortened(line) for line in lines if line not in benchmarks_run)
            benchmarks_run.update(line for line in lines if line.startswith("python benchmarks/"))
        elif language not in ("inline", "text"):
            getattr(reader, language)(text)


def with_its_tools(page):
    text = "\n".join(each for pair in manual.code(page) if pair[0] != "text" for each in pair)
    starts = {"iverilog": "(?m)^i?verilog", "verilator": "(?m)^verilator"}
    marks = [pytest.mark.tool(tool) for tool, start in starts.items() if re.search(start, text)]
    return pytest.param(page, id=name_of(page), marks=marks)


@pytest.mark.full
@pytest.mark.parametrize("page", [with_its_tools(page) for page in PAGES])
def test_the_code_runs(page, reader):
    read(page, reader)


@pytest.mark.full
@pytest.mark.captures
def test_the_benchmark_of_recordings_runs(reader, data):
    """The manual gives it with DATA for the folder."""
    reader.commands(
        [f"python benchmarks/receiver.py recordings {shlex.quote(str(data))} --only entrysat --starts 1"]
    )
    assert "entrysat" in reader.printed


@pytest.mark.parametrize(
    "block",
    [
        "```python\nassert False\n```",
        "```console\ndespread code barker:6\n```",
        "1. Then:\n\n   ```sh\n   false | true\n   ```",
        "Try `python -m absent`.",
        "Try `despread info cic --order 2 --absent 4`.",
        "```sh\ndespread code barker:3\n```\n\n```text\n# length: 4\n```",
        '```toml\nformat = 1\ncore = "absent"\n```',
        '```sh\ndespread list --json\n```\n```json\n{"cores": [{"absent": 1}]}\n```',
        pytest.param("```verilog\nmodule a; absent b (); endmodule\n```", marks=pytest.mark.tool("iverilog")),
    ],
)
def test_wrong_code_is_caught(block, reader, tmp_path):
    (tmp_path / "page.md").write_text(block)
    with pytest.raises((AssertionError, despread.InputError)):
        read(tmp_path / "page.md", reader)


@pytest.mark.full
@pytest.mark.tool("iverilog", "verilator")
def test_the_sync_word_task_simulates_as_it_says(reader):
    """The page has its reader save two modules, and then shows what the test bench prints."""
    blocks = manual.code(ROOT / "docs/tasks/sync-word.md")
    languages = [language for language, _ in blocks]
    at = languages.index("verilog")
    write_verilog, marker, bench, simulate, printed = (text for _, text in blocks[at - 1 :])
    reader.python(blocks[languages.index("python")][1])
    Path("marker.v").write_text(marker)
    Path("bench.v").write_text(bench)
    reader.commands([*manual.lines(write_verilog), "verilator --lint-only -Wall marker.v sync.v"])
    reader.commands(manual.lines(simulate))
    assert reader.printed == printed


@pages
def test_the_commands_parse(page, capsys, monkeypatch):
    """The quick check. Of a command in the prose, which may be only a part, each flag must exist."""
    # Some cores ask for the sample rate of --input, which only running the page would make.
    monkeypatch.setattr("despread.commands.capture_flags.input_sample_rate", lambda args: args.input_rate)
    for language, text in manual.code(page):
        languages = (*manual.COMMANDS, "python", "toml", "json", "verilog", "c", "text", "output", "inline")
        assert language in languages
        if language in manual.COMMANDS:
            for line in manual.lines(text):
                command = re.search(r"(?:^|\| |/bin/)(despread [^|>]*)", line)
                if command and not re.search("--design|file:", line):
                    assert status_of_parsing(command[1]) == 0, f"{line}\n{capsys.readouterr().err}"
            assert not re.search(r"--port (?!/dev/ttyUSB1\b)", text)
        elif language == "inline" and re.match("despread [a-z]", text):
            _, command, *words = text.split()
            capsys.readouterr()
            assert main([command, *(word for word in words[:1] if word in CORES), "--help"]) == 0, text
            known = {"--help", *re.findall(r"--[\w-]+", capsys.readouterr().out)}
            assert set(re.findall(r"--[\w-]+", text)) <= known, text


def test_no_command_hides_in_a_text_block():
    texts = [text for page in PAGES for language, text in manual.code(page) if language == "text"]
    programs = "despread|make|pip|python|pytest|iverilog|verilator|fusesoc"
    assert [text for text in texts if re.search(rf"(?m)^(\$ )?({programs}) ", text)] == []


def test_each_exception_is_in_use():
    lines = [line for page in PAGES for _, text in manual.code(page) for line in manual.lines(text)]
    assert [start for start in SHORTENED if not any(re.match(start, line) for line in lines)] == []
    for start, file in RUN_ELSEWHERE.items():
        assert any(re.match(start, line) for line in lines), start
        assert start.split()[1] in (ROOT / file).read_text(encoding="utf-8"), file


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    "path", [*PAGES, *sorted((ROOT / "examples").glob("*.py"))], ids=lambda path: path.name
)
def test_only_public_names_are_shown(path):
    if path.name != "architecture.md":  # which is about the inside
        modules = re.findall(r"(?m)^from (despread\S*) import", path.read_text(encoding="utf-8"))
        assert set(modules) <= {"despread", "despread.signals"}


def test_every_core_and_public_name_is_listed():
    cores, api = (
        (ROOT / "docs" / page).read_text("utf-8") for page in ("cores/index.md", "reference/api.md")
    )
    assert [core for core in CORES if f"[`{core}`]({core}.md)" not in cores] == []
    assert [name for name in [*despread.__all__, *despread.signals.__all__] if f"`{name}" not in api] == []


@pytest.mark.parametrize("core", CORES)
def test_the_cores_pages_have_one_shape(core):
    """Each main heading, and the part that is generated under it."""
    _, *parts = re.split(r"(?m)^## (.*)\n", (ROOT / f"docs/cores/{core}.md").read_text(encoding="utf-8"))
    generated = [re.findall(r"<!-- generated: (\w+) -->", text) for text in parts[1::2]]
    assert list(zip(parts[::2], generated, strict=True)) == [
        ("Example", []),
        ("How it works", ["blocks"]),
        ("Ports and timing", ["timing"]),
        ("Options", ["options"]),
        ("Measured figures", ["figures"]),
        ("Limits", []),
    ]


def test_the_site_builds_with_no_warning(tmp_path):
    """MkDocs is strict here: a broken link or anchor is a warning, and so is a page outside the menu."""
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "WARNING -" not in done.stderr, done.stderr
    index = json.loads((tmp_path / "search/search_index.json").read_text(encoding="utf-8"))
    assert {"tutorial.html", "examples/framer.v.html"} <= {each["location"] for each in index["docs"]}
