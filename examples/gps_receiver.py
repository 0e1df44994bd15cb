"""A GPS receiver on a board. The core searches and tracks, and this program starts and stops its channels.

    python examples/gps_receiver.py BUILD --port PORT
    python examples/gps_receiver.py BUILD --input CAPTURE.npy

BUILD is a build of `dsss-receiver --preset gps-l1ca` with `--if-pins`. The second line plays a capture to
the pins of the virtual board. Its rows are I and Q from -2 to 1, at the rate of the build.
"""

import argparse
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from despread import DespreadError, DsssReceiver, InputError, connect

L1_HZ = 1575.42e6
SILENCE_S = 5  # with no row, after which the program gives up
PATIENCE_S = 0.5  # with no phase lock, after which a channel is stopped
STEPS_COUNTED = 1 << 24  # after which the core's time starts again


@dataclass
class Channel:
    """`started` and `trusted` are samples: where it began, and where it last had phase lock."""

    prn: int
    started: int
    trusted: int
    doppler_hz: float
    code_phase_chips: float
    locked: bool = False
    snr_db: float = 0.0
    last_sum: float = 0.0
    flips: float = 0.0  # the recent share of sums with another sign than the one before


class Steering:
    """Searches for each of the `prns` in turn, for ever. `channels` holds the busy ones by their numbers.

    `send(name, row)` makes a transfer on a side stream, and returns the input sample at which it entered.
    """

    def __init__(
        self,
        core: DsssReceiver,
        send: Callable[[str, list[int]], int],
        prns: Sequence[int] = range(1, 33),
        doppler_hz: float = 5000,
        periods: int = 10,
    ) -> None:
        self.core, self.send, self.periods, self.prns = core, send, periods, deque(prns)
        info = core.info()
        self.bin_hz, self.wrap = info["bin_hz"], STEPS_COUNTED * info["step_samples"]
        self.rate, self.step = info["sample_rate_hz"], info["step_samples"]
        self.bins = 1 + 2 * math.ceil(round(doppler_hz / self.bin_hz, 1))  # a bin is not quite 500 Hz
        self.channels: dict[int, Channel] = {}
        self.sought: int | None = None
        self.asked = 0  # the sample at which its sweep entered
        self.results: list[tuple[float, float, float, int]] = []
        self.now = send("channel", core.stop_row(0))  # which a reset has started
        self.search_next()

    def take(self, rows: np.ndarray) -> None:
        """Act on the core's next output rows."""
        self.follow(rows)
        found = self.core.findings(rows)
        for at, sample in enumerate(self.unwrapped(found.sample)):
            expected_hz = (len(self.results) - self.bins // 2) * self.bin_hz
            expected = found.code[at] + 1 == self.sought and abs(found.doppler_hz[at] - expected_hz) < 1
            # The search that follows a reset is not one of ours. `sample` is only good to a step.
            began = sample - self.periods / 2 * self.rate / 1000
            if expected and began > self.asked - self.step:
                self.results.append((found.ratio[at], expected_hz, found.code_phase_chips[at], sample))
        if self.sought and len(self.results) == self.bins:
            self.start(self.sought)
            self.sought = None
        if not self.sought:
            self.search_next()

    def search_next(self) -> None:
        busy = {channel.prn for channel in self.channels.values()}
        wanted = [prn for prn in self.prns if prn not in busy]
        if wanted and len(self.channels) < self.core.channels:
            self.sought, self.results = wanted[0], []
            self.prns.rotate(-1 - self.prns.index(self.sought))
            lowest_hz = -(self.bins // 2) * self.bin_hz
            row = self.core.search_row(self.sought - 1, lowest_hz, self.bins, self.periods)
            self.now = self.asked = self.send("search", row)

    def start(self, prn: int) -> None:
        """Give the satellite a channel, if its best bin stands out from the noise."""
        core, ratios = self.core, [each[0] for each in self.results]
        best = int(np.argmax(ratios))
        ratio, doppler_hz, phase, sample = self.results[best]
        # Noise's ratio has a deviation of 0.52 in one period. A false alarm costs only a channel's time.
        if ratio < 1 + 6 * 0.52 / math.sqrt(self.periods):
            return
        # A channel pulls in from under half a bin, so place the peak in its bin. Beyond either end of the
        # sweep, take a bin to have half the peak's height, as it about does.
        beyond = (1 + ratio) / 2
        below, _, above = [beyond, *ratios, beyond][best : best + 3]
        doppler_hz += self.bin_hz / 2 * (above - below) / max(2 * ratio - below - above, 1e-9)

        number = min(set(range(core.channels)) - set(self.channels))
        self.now = self.send("channel", core.stop_row(number))  # for the time on the board
        phase -= doppler_hz / L1_HZ * core.chip_rate * (self.now - sample) / self.rate
        self.now = self.send("channel", core.start_row(number, prn - 1, doppler_hz, phase))
        self.channels[number] = Channel(prn, self.now, self.now, doppler_hz, phase)

    def follow(self, rows: np.ndarray) -> None:
        """Note each channel's figures, and stop those that have gone too long with no lock."""
        read = self.core.readings(rows)
        samples = self.unwrapped(read.sample)
        self.now = max([self.now, *samples[-1:]])
        for number, channel in list(self.channels.items()):
            own = (read.channel == number) & read.has_sums & (samples > channel.started + 2 * self.step)
            if not own.any():
                continue
            # Half the symbol rate off, a channel locks too, and its sums then change sign in every period.
            for total in read.prompt[own].real.tolist():
                channel.flips += ((total * channel.last_sum < 0) - channel.flips) / 16
                channel.last_sum = total
            last = np.flatnonzero(own)[-1]
            channel.locked = bool(read.phase_lock[last] and channel.flips < 1 / 2)
            channel.doppler_hz, channel.snr_db = read.doppler_hz[last], read.snr_db[last]
            channel.code_phase_chips = read.code_phase_chips[last]
            if channel.locked:
                channel.trusted = samples[last]
            elif samples[last] - channel.trusted > PATIENCE_S * self.rate:
                self.send("channel", self.core.stop_row(number))
                del self.channels[number]

    def unwrapped(self, samples: np.ndarray) -> np.ndarray:
        return np.asarray(self.now + (samples - self.now + self.wrap // 2) % self.wrap - self.wrap // 2)

    def report(self) -> str:
        lines = [
            f"PRN {each.prn:2}  {each.doppler_hz:7.1f} Hz  {each.code_phase_chips:7.2f} chips  "
            + (f"locked, {each.snr_db:4.1f} dB" if each.locked else "no lock")
            for each in sorted(self.channels.values(), key=lambda each: each.prn)
        ]
        return "\n".join(f"{self.now / self.rate:8.3f} s  {line}" for line in lines or ["no satellite yet"])


def receive(
    build: str, port: str | None, samples: np.ndarray | None, locks: float, **search: Any
) -> Steering:
    """Run until Ctrl-C, the end of the samples or so many `locks`. Report in every second and at the end."""
    with connect(build, port) as board:
        core = board.spec
        if not (
            isinstance(core, DsssReceiver) and core.code == "gps:1-32" and core.carrier_frequency == L1_HZ
        ):
            raise InputError(f"{build} is not a GPS receiver; build `dsss-receiver --preset gps-l1ca`")
        with board.start_live(samples=samples) as live:
            steering, reported = Steering(core, lambda name, row: live.set(name, row).sample, **search), 0
            deadline = time.monotonic() + SILENCE_S
            with suppress(KeyboardInterrupt):
                for rows in live:
                    steering.take(rows)
                    if len(rows):  # a search or a channel is always running
                        deadline = time.monotonic() + SILENCE_S
                    elif port and time.monotonic() > deadline:
                        raise DespreadError("no samples are coming; check the front end's clock and its pin")
                    if steering.now - reported >= steering.rate:
                        print(steering.report(), flush=True)
                        reported = steering.now
                    if sum(channel.locked for channel in steering.channels.values()) >= locks:
                        break
        print(steering.report())
        board.check()  # on the virtual board, every row has been compared with the model's
        if live.overruns:
            raise DespreadError(f"the board dropped {live.overruns} samples; check the front end's clock")
    return steering


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see --help")


def check_range(flag: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{flag} {value:g} is out of range; use {least:g} to {most:g}")


def capture(path: str) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, "r")
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not an array of numbers"
        raise InputError(f"{path}: {cause}; give --input a .npy file with rows of I and Q") from None


def main(words: Sequence[str] | None = None) -> int:
    parser = Parser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("build", help="The build folder.")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--port", help="The board's serial port.")
    source.add_argument("--input", help="A .npy file to play to the virtual board.")
    add = parser.add_argument
    add("--prn", type=int, nargs="+", default=range(1, 33), help="The satellites. [default: 1 to 32]")
    add("--doppler", type=float, default=5000, help="The range to search, either way, in Hz. [default: 5000]")
    add("--periods", type=int, default=10, help="The milliseconds to sum in each bin. [default: 10]")
    add("--locks", type=int, help="Stop once so many satellites are in lock.")
    try:
        args = parser.parse_args(words)
        for prn in args.prn:
            check_range("--prn", prn, 1, 32)
        check_range("--doppler", args.doppler, 0, 30_000)
        check_range("--periods", args.periods, 1, 31)
        if args.locks is not None:
            check_range("--locks", args.locks, 1, len(set(args.prn)))
        samples = None if args.input is None else capture(args.input)
        search = {"prns": args.prn, "doppler_hz": args.doppler, "periods": args.periods}
        receive(args.build, args.port, samples, args.locks or math.inf, **search)
    except DespreadError as error:
        print(error, file=sys.stderr)
        return error.status
    return 0


if __name__ == "__main__":
    sys.exit(main())
