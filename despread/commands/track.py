"""`despread track`: the satellites in a capture, their data bits, and a position."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from despread.commands import acquire, board_flags, capture_flags
from despread.commands.parser import Example
from despread.console import print_json, print_table, progress

ABOUT = (
    "`despread track` searches a recording of the L1 band for satellites, and follows each with the "
    "`tracker` core. It prints their Doppler shift, code phase and carrier-to-noise density. From 18 to 36 s "
    "of four GPS satellites it works out a position, and can write RINEX files."
)
EXAMPLE = Example(
    "This needs a recording. The first line makes one that holds satellite 5, and the second tracks it.",
    "python -c \"import despread as d, numpy as np; np.save('sky.npy', d.signals.gps_signal([d.Satellite(5, "
    '1500, 123.5, 44)], 2.6e6, 300))"',
    "despread track sky.npy --sample-rate 2.6M --prn 4-6",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [OPTIONS]"
    add = parser.add_argument
    capture_flags.add_file(parser)
    acquire.add_satellite_flags(parser)
    capture_flags.add_seconds(parser)
    board_flags.add_backend(parser)
    add(
        "--rinex", metavar="DIR", help="Write RINEX 3 observation and navigation files of GPS in this folder."
    )
    add("--plot", metavar="FILE", help="Draw each satellite's constellation, Doppler shift and level.")
    add("--json", action="store_true", help="Print the result as JSON, with the data bits.")
    capture_flags.add(parser, scale=False)


def run(args: argparse.Namespace) -> int:
    from despread.tasks.tracking import track

    capture = capture_flags.capture(args, args.file)
    options = {name: getattr(args, name) for name in ("doppler", "seconds", "rinex", "plot")}
    with progress("Tracking", 1 if capture.length or args.seconds else None) as advance:
        backend = board_flags.backend_name(args)
        result = track(
            capture, systems=args.system, prns=args.prn, backend=backend, progress=advance, **options
        )

    if args.json:
        print_json(asdict(result))
        return 0
    if not result.satellites:
        print("No satellite. Try a wider --doppler, and check --if, --format and --ppm.")
        return 0
    print_table(
        ("system", "PRN", "locked", "Doppler, Hz", "code phase, chips", "C/N0, dB-Hz", "bits", "subframes"),
        [
            (
                s.system,
                s.prn,
                s.locked,
                s.doppler_hz,
                s.code_phase_chips,
                s.cn0_dbhz,
                len(s.bits),
                s.subframes,
            )
            for s in result.satellites
        ],
    )
    if fix := result.position:
        print(
            f"Latitude {fix.latitude_deg:.6f}°, longitude {fix.longitude_deg:.6f}°, "
            f"height {fix.height_m:.1f} m, from {len(fix.used)} satellites"
        )
        print(f"GPS week {fix.week}, {fix.tow_s:.3f} s")
    else:
        print("No position. That needs subframes 1 to 3, or 18 to 36 s, of four healthy GPS satellites.")
    for name in result.rinex:
        print(f"Wrote {name}")
    return 0
