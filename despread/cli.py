"""The command line. A command's module, and whatever it needs, is imported only when it runs."""

from __future__ import annotations

import atexit
import gc
import importlib
import logging
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from despread import terminal
from despread.catalogue import suggest
from despread.commands.parser import Parser
from despread.models import reads, units
from despread.models.errors import DespreadError, InputError

COMMANDS = {
    "list": "list the cores, boards and chips",
    "code": "print a code, such as a GPS or Barker code, and its correlation",
    "info": "print a core's datasheet: its ports, latency and figures",
    "plan": "choose a CIC, or a whole channel, from its band and rejection",
    "sim": "run a capture through a core's model or hardware",
    "verilog": "write a core as Verilog",
    "export": "write a kit: Verilog, test bench, FuseSoC core and datasheet",
    "report": "measure a core's speed and area after place and route",
    "activity": "count how often a core's nets toggle, to compare power",
    "build": "make a bitstream for a board",
    "run": "run a capture through a bitstream, on a board or a virtual one",
    "acquire": "find GPS, Galileo and other satellites in a capture",
    "track": "follow the satellites in a capture, up to a position",
    "demod": "turn a PSK, FSK or spread recording into soft symbols and frames",
    "range": "find when each beacon's ping arrived, in seconds and metres",
    "reproduce": "reproduce a paper's results",
}

_HELP = """\
usage: despread COMMAND [OPTIONS]

despread generates radio-receiver hardware for FPGAs. You choose a core, such as
a filter or a correlator, and give it a few options. despread writes it as
Verilog, checks it against a bit-exact model, and builds it for a board.

commands:
{commands}

where to start:
  List the cores, read about one, and write it as Verilog.

    despread list
    despread info cic --help
    despread verilog cic --order 3 --rate 16 --width 8 --output cic.v

`despread COMMAND --help` describes a command, and ends with an example. The
manual's tutorial, docs/tutorial.md, goes from here to a checked result on a
virtual board, and needs no hardware."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 the hardware or a build failed, 2 bad input."""
    if argv is None:
        terminal.prepare_streams()
        _unwind_on_signals()
        warnings.filterwarnings("ignore", ".* created but never used")  # Amaranth's, after a refusal
        # Searching the libraries' objects for garbage, as they load and at exit, takes tenths of a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    notes = logging.StreamHandler(sys.stderr)
    notes.setFormatter(logging.Formatter("despread: %(message)s"))
    logger = logging.getLogger("despread")
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    try:
        with reads.recording():  # so that no output replaces anything that the command reads
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except DespreadError as error:
        return _fail(str(error), error.status)
    except BrokenPipeError:
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(
            f"{place}{error.strerror or error}; check the name, its permissions and the free space", 2
        )
    except MemoryError:
        return _fail("out of memory; use a smaller design or a shorter capture", 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    finally:
        logger.removeHandler(notes)
        terminal.flush_or_abandon()


def _unwind_on_signals() -> None:
    """Leave by an exception when told to stop or when the terminal closes, so that unfinished files go."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:  # nohup
            signal.signal(number, lambda number, _: sys.exit(128 + number))


def _run(words: list[str]) -> int:
    if words[:1] == ["help"] and words[1:2] and words[1] in COMMANDS:
        words = [*words[1:], "--help"]
    if not words or words[0] in ("-h", "--help", "help"):
        print(_HELP.format(commands="\n".join(f"  {name:<11}{text}" for name, text in COMMANDS.items())))
        return 0
    if words[0] == "--version":
        from importlib.metadata import version

        print(f"despread {version('despread')}")
        return 0
    name = words[0]
    if name not in COMMANDS:
        raise InputError(
            f"there is no command {name!r:.40}; {suggest(name, COMMANDS) or 'see `despread --help`'}"
        )

    command = importlib.import_module(f"despread.commands.{name}")
    parser = Parser(f"despread {name}", command.ABOUT, command.EXAMPLE)
    command.configure(parser)
    words = _join_units(words[1:])
    takes_core = parser.get_default("takes_core")
    if {"-h", "--help"} & set(words):
        from despread.commands.core_help import help_text

        print(help_text(parser, words) if takes_core else parser.format_help(), end="")
        return 0
    if takes_core:
        from despread.commands import core_flags

        args = core_flags.parse(parser, words)
    else:
        args = parser.parse_args(words)
    with terminal.summary_aside(args):
        return int(command.run(args))


def _join_units(words: list[str]) -> list[str]:
    """`40 kHz` as one word."""
    joined: list[str] = []
    for word in words:
        if re.fullmatch(rf"{units.UNIT}(?:[@,:].*)?", word) and joined and re.search(r"\d\.?$", joined[-1]):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _fail(message: str, status: int) -> int:
    with suppress(OSError):  # with nowhere to say it, the status still tells
        print("despread:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
    return status
