"""The manual's code, and a reader at a desk who types it in: with captures, a board and a programmer."""

import json
import re
import shlex
import subprocess
import sys
import textwrap
from contextlib import ExitStack, chdir, closing
from pathlib import Path

import numpy as np
import soundfile

from despread import Satellite, load_design
from despread.boards.link.serial_port import SerialPort
from despread.cli import main
from despread.signals import Bursts, gps_signal

from support.direct_sequence import Spread
from support.wires import Wire, terminal

COMMANDS = ("sh", "console")
PORT = "/dev/ttyUSB1"

_CODE = re.compile(r"(?ms)^( *)```(\w*)\n(.*?)^\1```$|`((?:despread|python) [^`]*)`")


def code(page):
    """The language and the text of each fenced block, and of each command in the prose ("inline").

    A ```text block straight after a block of commands is their "output", unless it is a drawing.
    """
    source, found, end = page.read_text(encoding="utf-8"), [], 0
    for match in _CODE.finditer(source):
        language, text = match[2], textwrap.dedent(match[3] or "")
        if match[4]:
            language, text = "inline", " ".join(match[4].split())
        elif language == "text" and text.isascii() and found and found[-1][0] in COMMANDS:
            language = "text" if source[end : match.start()].strip() else "output"
        found.append((language, text))
        end = match.end()
    return found


def lines(text):
    """Each command of a block on one line, without its comment."""
    joined = (re.sub(r"(^|\s)# .*", "", line) for line in text.replace("\\\n", " ").splitlines())
    return [" ".join(line.split()) for line in joined if line.strip()]


def _sky(rate, **options):
    return gps_signal([Satellite(5, 1500, 123.5, 50)], rate, 21, **options)


def _microphone(path):
    tone = 0.5 * np.sin(2 * np.pi * np.arange(400_000) / 3072)
    bits = np.diff(np.floor(np.cumsum((tone + 1) / 2)), prepend=0)
    np.packbits(bits > 0, bitorder="little").tofile(path)


def _sigmf(path):
    _sky(2.046e6).astype("<c8").tofile(path.with_suffix(".sigmf-data"))
    top = {"core:datatype": "cf32_le", "core:sample_rate": 2.046e6, "core:version": "1.0.0"}
    captures = [{"core:sample_start": 0, "core:frequency": 1575.42e6}]
    path.write_text(json.dumps({"global": top, "captures": captures, "annotations": []}))


def _rtl_sdr(path):
    np.clip(np.rint(127.5 + 30 * _sky(2.048e6).view(float)), 0, 255).astype(np.uint8).tofile(path)


def _antenna(path):
    samples = gps_signal([Satellite(5, 1500, 123.5, 50)], 2.048e6, 200)
    np.clip(np.rint(127.5 + 30 * samples.view(float)), 0, 255).astype(np.uint8).tofile(path)


def _simulated(path):
    np.packbits(gps_signal([Satellite(5, 1500, 123.5, 50)], 2.6e6, 200).view(float) > 0).tofile(path)


def _max2769(path):
    np.packbits(_sky(16.368e6, if_hz=4.092e6).real > 0, bitorder="little").tofile(path)


def _pass(path):
    soundfile.write(path, Bursts().samples(48000, 1200, 1500).real / 8, 48000)


def _link(path):
    soundfile.write(path, Spread(count=60, per_chip=48000 / 6350, offset=240, real=True).samples() / 8, 48000)


def _echo(path):
    ping = "--code barker:13 --chip-rate 4kHz --frequency 40kHz --sample-rate 192k --triggered"
    main(shlex.split(f"sim spreader {ping} --set trigger=1@960 --seconds 0.02 --output {path}"))


# The files that the manual takes the reader to have.
STAND_INS = {
    "mic.pdm": _microphone,
    "gps.sigmf-meta": _sigmf,
    "capture.sigmf-meta": _sigmf,
    "recording.sigmf-meta": _sigmf,
    "pass.wav": _pass,
    "link.wav": _link,
    "echo.wav": _echo,
    "rtl.cu8": _rtl_sdr,
    "antenna.cu8": _antenna,
    "gpssim.bin": _simulated,
    "max2769.bin": _max2769,
}


class Reader:
    """Works through one page in the current folder. Each method takes the block of its language."""

    def __init__(self, monkeypatch, capfd):
        self.capfd, self.namespace = capfd, {"__name__": "manual"}
        self.printed, self.last_json = "", None
        self.flash = Path("flash.bin").absolute()
        programmer = Path("iceprog").absolute()
        programmer.write_text(
            f"#!{sys.executable}\nimport shutil, sys\nshutil.copy(sys.argv[-1], {str(self.flash)!r})\n"
        )
        programmer.chmod(0o755)
        monkeypatch.setenv("ICEPROG", str(programmer))
        monkeypatch.setattr(SerialPort, "patience", 5)  # this board is far slower than real time

    def python(self, text):
        exec(compile(text, "manual", "exec"), self.namespace)

    def commands(self, commands):
        """A `cd` lasts to the end of its block."""
        self.printed = ""
        with ExitStack() as stack:
            for line in commands:
                if line.startswith("cd "):
                    stack.enter_context(chdir(line[3:]))
                else:
                    self._type(line)

    def output(self, text):
        printed = [line.split() for line in self.printed.splitlines()]
        assert [line for line in text.splitlines() if line.split() not in printed] == [], self.printed

    def toml(self, text):
        Path("block.toml").write_text(text)
        load_design("block.toml")

    def json(self, text):
        """It may leave keys out, but has none that the page's last `--json` command did not print."""
        assert self.last_json is not None, "no command before this block prints JSON"
        assert _keys(json.loads(text)) - _keys(self.last_json) == set()

    def verilog(self, text):
        """A module that it instantiates is in the file of that name, which a command has written."""
        Path("block.v").write_text(text)
        command = ["iverilog", "-g2005", "-Wall", "-Wno-timescale", "-y.", "-tnull", "block.v"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")

    def c(self, text):
        """A header that it includes is one that a command has written."""
        Path("block.c").write_text(text)
        command = ["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-fsyntax-only", "block.c"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")

    def _type(self, line):
        words = shlex.split(line)
        for word in STAND_INS.keys() & words:
            if not Path(word).exists():
                STAND_INS[word](Path(word))
        self.capfd.readouterr()
        if words[0] != "despread" or re.search("[|<>&;$]", line):
            assert "--port" not in words, "only a plain despread command can be given the virtual board"
            status = subprocess.run(["bash", "-eo", "pipefail", "-c", line]).returncode
        elif "--port" in words:
            status = self._on_the_board(words)
        else:
            status = main(words[1:])
        out, err = self.capfd.readouterr()
        assert status == 0 and "Traceback" not in err, f"{line}\n{out}{err}"
        self.printed += out
        if "--json" in words and "|" not in words:
            self.last_json = json.loads(out)

    def _on_the_board(self, words):
        """The port is a pseudo-terminal, with the virtual board at its far end and noise on the live pins."""
        assert words[words.index("--port") + 1] == PORT
        (folder,) = {Path(word) for word in words if Path(word, "build.json").is_file()}
        with closing(Wire(folder)) as wire, terminal(wire) as port:
            noise = np.random.default_rng(0).integers(0, 256, 1 << 22, np.uint8)
            if live := wire.build.live:
                hz = None if live.drives_clock else live.clock_hz
                wire.play_edges(f"{live.kind}_clock", f"{live.kind}_data", noise, hz)
            status = main([port if word == PORT else word for word in words[1:]])
        loaded = self.flash.exists() and self.flash.read_bytes()
        assert loaded == (folder / wire.build.bitstream).read_bytes(), f"the page never programs {folder}"
        return status


def _keys(value, path=()):
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in {(*path, name), *_keys(item, (*path, name))}}
    return {key for item in value for key in _keys(item, path)} if isinstance(value, list) else set()
