"""`despread run`: a built design on its board, or on the virtual one."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from despread.boards.flow.targets import is_stream
from despread.commands import board_flags, capture_flags, output_flags, setting_flags
from despread.commands.parser import Example
from despread.console import print_json, progress
from despread.models.errors import InputError, MismatchError

if TYPE_CHECKING:
    from despread.tasks.running import Run

ABOUT = (
    "`despread run` runs a design that `despread build` made, on its board or on a virtual board that "
    "simulates the bitstream. It sends --input through the core and checks every output against the model, "
    "or it records the board's live input for --seconds. With neither, it runs only the self-test."
)
EXAMPLE = Example(
    "This needs a build folder and a file of samples, which the first two lines make. The third runs the "
    "samples through the virtual board.",
    "despread build cic --order 3 --rate 8 --width 8 --board icestick --output decimator",
    "python -c \"import numpy as np; np.save('noise.npy', np.random.randn(2000))\"",
    "despread run decimator --virtual --input noise.npy --output result.npy",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s DIR (--port URL | --virtual) [--input FILE --output FILE] [OPTIONS]"
    add = parser.add_argument
    add("build", metavar="DIR", help="A folder that `despread build` wrote.")
    add("--input", metavar="FILE", help="A file of samples to send through the core. `spreader` needs none.")
    output_flags.add(parser, "the core's outputs", required=False)
    add(
        "--seconds",
        type=float,
        metavar="S",
        help="Use only this much of --input. Without --input, record the board's live input for this long; a "
        "recording to a pipe, such as `--output -`, otherwise goes on until the pipe closes.",
    )
    add(
        "--live",
        action="store_true",
        help="Play --input to the live input's pins of the virtual board, in place of sending it over "
        "the link.",
    )
    setting_flags.add(parser)
    add(
        "--program",
        action="store_true",
        help="Load the bitstream onto the board first. With no other option, do only that.",
    )
    add("--json", action="store_true", help="Print the result as JSON.")
    board_flags.add(parser, folder=False)
    capture_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    if args.settings and args.output is None and not args.port:
        raise InputError("--set lasts for one run; give --output with --input or --seconds, or leave it out")
    if args.program and not (
        args.port or args.virtual or args.input or args.output or args.seconds or args.json
    ):
        from despread.boards.programmer import program

        program(args.build)
        print(f"{args.build} is loaded")
        return 0
    # A transmitter makes its own signal, so an --output alone asks for one sending of its code.
    sends = args.output is not None and args.input is None and not args.live and _is_transmitter(args.build)
    result = _run(args, _checked_port(args, sends), sends)
    if args.json:
        print_json(asdict(result))
    if result.overruns:
        raise MismatchError(
            f"the core fell behind the live input and lost {result.overruns} samples or more, so "
            f"{args.output} has gaps; check the input's clock, or lower the output rate"
        )
    if result.mismatches:
        raise MismatchError(
            f"the {result.target} differs from the model in {result.mismatches} outputs, first at "
            f"{result.first_mismatch}; {args.output} holds what the hardware produced"
        )
    if result.self_test is False:
        raise MismatchError(f"the {result.target} failed its self-test; build again, or with a lower --clock")
    if not args.json:
        where = "the board" if result.target == "board" else f"the virtual board ({result.target})"
        if result.self_test:
            print(f"the self-test passed on {where}")
        if args.output:
            checked = "with no overrun" if args.input is None and not sends else "all equal to the model"
            print(
                f"{args.output}: {result.inputs} inputs gave {result.outputs} outputs on {where}, {checked}"
            )
        setting_flags.report(result.settings)
    return 0


def _is_transmitter(folder: str) -> bool:
    from despread.tasks.deployment import load_build
    from despread.tasks.transmitting import is_transmitter

    spec, build = load_build(folder)
    return is_transmitter(spec) and not build.live


def _checked_port(args: argparse.Namespace, sends: bool) -> str | None:
    port = board_flags.port(args)
    endless = port is not None and args.output is not None and is_stream(args.output)
    sources = args.input is not None or args.seconds is not None or endless or sends
    if port is None and args.input is None and not sends and (args.seconds is not None or args.live):
        raise InputError(
            "the virtual board's pins need a capture to play; give --live --input FILE --output FILE"
        )
    if sources != (args.output is not None):
        source = "--input" if port is None else "--input or --seconds"
        raise InputError(f"--output goes with {source}; give both, or neither for the self-test alone")
    if args.live and not sources:
        raise InputError("--live needs a length to record; give --seconds and --output")
    if args.program and port is None:
        raise InputError("the virtual board needs no programming; leave out --program")
    return port


def _run(args: argparse.Namespace, port: str | None, sends: bool) -> Run:
    from despread.boards.programmer import program
    from despread.tasks import recording, running

    capture = None if args.input is None else capture_flags.capture(args, args.input)
    seconds, settings = args.seconds, args.settings
    if sends:
        from despread.tasks.deployment import load_build
        from despread.tasks.transmitting import transmission

        capture, settings = transmission(load_build(args.build)[0], args.input_rate, seconds, None, settings)
        seconds = None
    if args.program:
        program(args.build)
    total = 1 if capture and capture.length and not args.live else None
    with progress("Running", total) as advance:
        if capture is not None:
            return running.run_capture(
                args.build,
                capture,
                args.output,
                output_format=args.output_format,
                port=port,
                live=args.live,
                seconds=seconds,
                scale=args.input_scale,
                settings=settings,
                progress=advance,
            )
        if port is not None and args.output is not None:
            return recording.record_live(
                args.build,
                args.output,
                port=port,
                seconds=args.seconds,
                output_format=args.output_format,
                settings=args.settings,
            )
        if port is not None and args.settings:
            return recording.set_live(args.build, port=port, settings=args.settings)
        return running.run_self_test(args.build, port=port)
