import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from despread.captures.outputs import open_output, recordings
from despread.models.streams import Stream

from support.wires import terminal

CIC = "cic --order 2 --rate 4 --width 16"
SIM = f"sim {CIC} --input x.npy"


@pytest.fixture(autouse=True)
def capture(cli):
    np.save("x.npy", np.arange(400))


@pytest.mark.advice("despread/captures/outputs/*.py")
def test_formats(follow, monkeypatch):
    follow(f"{SIM} --output y.kiss", "as .npy or .csv", f"{SIM} --output y.npy")
    with terminal(None) as name, open(name, "wb") as screen:
        shown = f"{SIM} --output /dev/fd/{screen.fileno()} --output-format"
        for binary in ("s32", "wav", "npy"):
            follow(f"{shown} {binary}", "use --output-format csv", f"{shown} csv")
    follow(f"{SIM} --output y.mat", "end its name in .npy", f"{SIM} --output y.npy")
    follow(f"{SIM} --output y.bin", "give --output-format", f"{SIM} --output y.bin --output-format s32")
    follow(f"{SIM} --output y --output-format bits-lsb", "use npy", f"{SIM} --output y --output-format npy")
    follow(f"{SIM} --output y.sigmf-meta --output-format s32", "drop", f"{SIM} --output y.sigmf-meta")
    follow(f"{SIM} --output y.cs16", "write it as s32", f"{SIM} --output y.s32")
    follow(f"{SIM} --output y.cs32", "write it as s32", f"{SIM} --output y.s32")
    follow(f"{SIM} --order 6 --rate 8 --output y.s32", "as npy", f"{SIM} --order 6 --rate 8 --output y.npy")

    with monkeypatch.context() as patch, open_output("y.csv", Stream.of("y", 8)) as output:
        patch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(total=1, free=0))
        follow(output.require_room, "free some space", lambda: (patch.undo(), output.require_room()))

    lags = "sim all-lag --code mseq:11,9 --width 10 --input x.npy --output"
    follow(f"{lags} y.wav", "write .npy or .sigmf-meta", f"{lags} y.sigmf-meta")
    fast = f"{SIM} --sample-rate 10G --output"
    follow(f"{fast} y.wav", "write .npy or .sigmf-meta", f"{fast} y.sigmf-meta")
    changing = f"{SIM} --programmable --set rate=2@100 --output"
    follow(f"{changing} y.wav", "write .npy or .sigmf-meta", f"{changing} y.sigmf-meta")
    monkeypatch.setattr(recordings, "_MAX_WAV_BYTES", 100)
    follow(f"{SIM} --output y.wav", "write .npy", f"{SIM} --output y.npy")


@pytest.mark.advice("boards/flow/targets.py", "boards/flow/files.py", "despread/terminal.py")
def test_places(follow, cli, monkeypatch):
    Path("kept.npy").touch(0o444)
    for place in ("x.npy", "kept.npy", ".", "x.npy/y.npy", "long" * 100 + "/y.npy"):
        follow(f"{SIM} --output {place}", "; name a", f"{SIM} --output y.npy")
    Path("kept.npy").chmod(0o644)
    assert cli(f"{SIM} --output kept.npy").out
    follow(f"info {CIC} --save o.png --plot o.png", "its own name", f"info {CIC} --save o.toml --plot o.png")
    follow(f"{SIM} --output - --json", "name a file", f"{SIM} --output y.npy --json")
    monkeypatch.setattr(sys, "__stdout__", None)
    follow(f"{SIM} --output -", "name a file", f"{SIM} --output y.npy")


@pytest.mark.advice("despread/kit/__init__.py", "boards/flow/generated.py")
def test_kits(follow, cli):
    export = f"export {CIC} --name k --output"
    follow(f"{export} x.npy", "name a folder", f"{export} kit")
    for name in ("k.v", "k_tb.v"):
        Path("kit", name).write_text("mine")

    def move_them_and_export():
        for name in ("k.v", "k_tb.v"):
            Path("kit", name).rename(name)
        assert cli(f"{export} kit").out

    follow(f"{export} kit", "k.v, k_tb.v in kit are not as", move_them_and_export)
