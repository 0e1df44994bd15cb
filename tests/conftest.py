import gc
import json
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from despread.cli import main

# For `forms` and `support`. Only now that despread is imported, or tests/despread would pass for it.
sys.path.append(str(Path(__file__).parent))

DATA = Path(os.environ.get("DESPREAD_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws numbers that it finds in whichever of our modules are loaded, so that the examples
# would depend on the order of the tests. It has no setting for that.
providers._get_local_constants = lambda: providers._local_constants

# At its default pace, the search for garbage among Amaranth's small objects takes a tenth of the tests' time.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run the slow tests too")
    parser.addoption("--require-all", action="store_true", help="fail if a capture or a tool is absent")


def pytest_configure(config):
    os.environ["DESPREAD_FULL_TESTS"] = "1" * config.getoption("--full")  # for `support.sweeps`


def pytest_collection_modifyitems(config, items):
    """Deselect what is slow, and what needs captures or tools that this machine lacks."""

    def wanted(item):
        if item.get_closest_marker("full") and not config.getoption("--full"):
            return False
        absent = [tool for mark in item.iter_markers("tool") for tool in mark.args if not shutil.which(tool)]
        if item.get_closest_marker("captures") and not DATA.is_dir():
            absent.append(str(DATA))
        if absent and config.getoption("--require-all"):
            raise pytest.UsageError(f"{item.nodeid} needs {', '.join(absent)}")
        return not absent

    verdicts = [(item, wanted(item)) for item in items]
    config.hook.pytest_deselected(items=[item for item, keep in verdicts if not keep])
    items[:] = [item for item, keep in verdicts if keep]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"a test may not be skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of public captures. A test that uses it carries the `captures` marker."""
    return DATA


@dataclass
class Outcome:
    status: int
    stdout: str
    err: str

    @property
    def out(self):
        """What a command printed, once it is known to have succeeded."""
        assert self.status == 0, self.err
        return self.stdout

    @property
    def json(self):
        return json.loads(self.out)

    def refused(self, *words):
        """Whether this was a refusal in one line that has these words."""
        assert (self.status, self.stdout, self.err.count("\n")) == (2, "", 1), self
        return all(word in self.err for word in words)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `despread` in this process, in an empty folder: `cli("info cic --order 3", "--plot", path)`."""
    monkeypatch.chdir(tmp_path)

    def run(command, *more):
        status = main([*command.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def follow(cli, request, monkeypatch):
    """Follows a refusal's advice. See `support.advice`."""
    from support.advice import Follower

    follower = Follower(cli, monkeypatch)
    yield follower
    for mark in request.node.iter_markers("advice"):
        assert follower.unreached(*mark.args, **mark.kwargs) == [], "no case follows these refusals' advice"
