import ast
import graphlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import despread
from despread.catalogue import CORES, spec_class

from forms import all_forms

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["models", "hdl", "boards", "sim", "despread"]
MODEL_LAYERS = ["dsp", "codes", "signals", "cores", "plan"]
BARRED = {"models": {"amaranth"}, "hdl": {"subprocess", "pathlib", "os", "tempfile"}}


@cache
def imports(path):
    return list(imported_by(path))


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for name in imports(path):
            top, below = [*name.split("."), ""][:2]
            assert top not in {*LAYERS[:-1], *BARRED.get(layer, ())}, f"{path} imports {name}"
            if top == "despread":
                used = below if below in LAYERS else "despread"
                assert LAYERS.index(used) <= LAYERS.index(layer), f"{path} imports {name}"


def module_graph():
    """The product's modules, each with those of them that it imports anywhere, for types too."""
    paths = {}
    for layer in LAYERS:
        for path in (ROOT / layer).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            paths[name if layer == "despread" else f"despread.{name}"] = path
    return {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)} & paths.keys()
        for module, path in paths.items()
    }


def test_no_files_import_one_another_in_a_circle():
    graph = module_graph()
    assert "despread.models.spec" in graph["despread.hdl.shell"]
    graphlib.TopologicalSorter(graph).prepare()


def test_imports_point_one_way_within_the_models():
    def rank(module):
        part = [*module.split("."), ""][2]
        return MODEL_LAYERS.index(part) if part in MODEL_LAYERS else -1

    models = {module: used for module, used in module_graph().items() if module.startswith("despread.models")}
    assert [
        (module, each) for module, used in models.items() for each in used if rank(each) > rank(module)
    ] == []


def loaded_by(program):
    done = subprocess.run(
        [sys.executable, "-c", f"{program}\nimport sys; print(*sys.modules)"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    heavy = {"numpy", "scipy", "amaranth", "matplotlib", "rich"}
    assert loaded_by("from despread.cli import main; main(['--help'])") & heavy == set()


def test_models_run_without_amaranth():
    program = "from despread.catalogue import *; [spec_class(core) for core in CORES]"
    assert "amaranth" not in loaded_by(program)


def test_every_core_is_public_and_has_one_flagship_form():
    flagships = [form.spec.name for form in all_forms() if form.flagship]
    assert sorted(flagships) == sorted(CORES)
    for name, entry in CORES.items():
        assert getattr(despread, entry.spec) is spec_class(name)
        assert spec_class(name).name == name


def test_every_public_name_exists():
    assert all(getattr(despread, name) for name in despread.__all__)


def test_cached_machine_code_reads_nothing_of_another_file():
    """Numba compiles it again only when its own file changes."""
    texts = {path: path.read_text("utf-8") for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    checked = 0
    for path, text in ((path, text) for path, text in texts.items() if "cache=True" in text):
        top = ast.parse(text).body
        ours = (node for node in top if isinstance(node, ast.ImportFrom) and "despread" in node.module)
        foreign = {alias.asname or alias.name for node in ours for alias in node.names}
        for function in (node for node in top if isinstance(node, ast.FunctionDef)):
            if any("njit" in ast.unparse(each) for each in function.decorator_list):
                names = (node for line in function.body for node in ast.walk(line) if type(node) is ast.Name)
                assert not foreign & {name.id for name in names}, (path, function.name)
                checked += 1
    assert checked > 10
