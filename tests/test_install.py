"""The product as pip installs it, far from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.full
@pytest.mark.tool("git")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_package(source, tmp_path):
    target, work = tmp_path / "site", tmp_path / "work"
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":  # by way of the source distribution
        run("git", "clone", ROOT, tmp_path / "clone")
        run(sys.executable, "-m", "build", "--outdir", tmp_path, tmp_path / "clone")
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, package)

    folders = {"despread": "", "models": "models", "hdl": "hdl", "sim": "sim", "boards": "boards"}
    for folder, installed in folders.items():
        for name in run("git", "ls-files", cwd=ROOT / folder).split():
            if not (ROOT / folder / name).is_symlink():  # the links are for editors
                assert (target / "despread" / installed / name).is_file()

    work.mkdir()
    shutil.copy(ROOT / "examples/demo.py", work)
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(target)}}
    assert str(target) in run(
        sys.executable, "-c", "import despread.hdl as hdl; print(hdl.__file__)", **options
    )
    printed = run(sys.executable, "demo.py", "out", **options)
    assert "Found PRN 7" in printed and "The Verilog equalled the model" in printed
    for name in ("search.png", "correlator.v", "icebreaker/bitstream.bin"):
        assert str(Path("out", name)) in printed and (work / "out" / name).stat().st_size
    suggested = printed.splitlines()[-1].split()[-3:]
    assert "self-test passed" in run(sys.executable, "-m", "despread", *suggested, **options)

    sky = "d.signals.gps_signal([d.Satellite(7, 1500, 123.5, 44)], 2.6e6, 200)"
    run(sys.executable, "-c", f"import despread as d, numpy as np; np.save('sky.npy', {sky})", **options)
    track = ("track", "sky.npy", "--sample-rate", "2.6M", "--prn", "7", "--json")
    assert '"locked": true' in run(sys.executable, "-m", "despread", *track, **options)
