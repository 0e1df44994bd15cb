"""The product as pip installs it, far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from despread import Satellite
from despread.signals import Bursts, gps_signal

ROOT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.full
@pytest.mark.tool("git")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_and_the_receivers_run_from_an_installed_package(source, tmp_path):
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

    check_the_receivers(work, options)


def check_the_receivers(work, options):
    def despread(command):
        return json.loads(run(sys.executable, "-m", "despread", *command.split(), "--json", **options))

    np.save(work / "sky.npy", gps_signal([Satellite(7, 1500, 123.5, 44)], 2.6e6, 200))
    (found,) = despread("acquire sky.npy --sample-rate 2.6M --prn 6-8")["satellites"]
    assert (found["prn"], found["doppler_hz"]) == (7, 1500)
    (held,) = despread("track sky.npy --sample-rate 2.6M --prn 7")["satellites"]
    assert held["locked"]

    plan = despread("plan --sample-rate 3.072M --width 1 --output-rate 48k --bandwidth 20k --rejection 90")
    assert plan["alias_rejection_db"] >= 90

    code = "--code ls:4,64,63,2 --chip-rate 4kHz"
    ping = "--frequency 40kHz --sample-rate 192k --triggered --set trigger=1@960 --output ping.wav"
    despread(f"sim spreader {code} {ping}")
    (arrival,) = despread(f"range ping.wav {code} --carrier 40k --speed 343")["arrivals"]
    assert arrival["distance_m"] == pytest.approx(343 * 960 / 192e3, abs=0.002)

    np.save(work / "burst.npy", Bursts().samples(48000, 1200, 1500))
    burst = despread("demod burst.npy --sample-rate 48k --baud 1200")
    assert burst["locked_symbols"] > 400 and burst["mer_db"] > 14
