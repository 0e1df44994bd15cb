"""From any capture of L1 to whole code periods of steady noise, at the sample rate of a search."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from despread.captures import Capture, baseband
from despread.captures.capture import Samples
from despread.models.cores.code_search.parameters import BOC_CHIP, PLAIN_CHIP
from despread.models.cores.gps_acquire import SAMPLE_RATE
from despread.models.signals.systems import CHIP_RATE, L1_HZ, SYSTEMS, System
from despread.models.streams import Floats, Ints
from despread.tasks.acquisition import cleaning
from despread.tasks.acquisition.cleaning import Flags
from despread.tasks.acquisition.request import Signal

_ROUNDING = 2  # chips by which resampling can leave a whole number of milliseconds short
_FILTER_SECONDS = 20e-6  # that the resampler looks ahead
# A code phase is carried back over a silent start with the bin's Doppler, to 0.16 chip a second.
_LONGEST_SILENCE_SECONDS = 1
_LEVEL_STEP = 2  # between milliseconds that may not hold the same sky
_STEADY_RMS = 2 / math.sqrt(math.pi)  # of noise with a mean magnitude of 1


@dataclass(frozen=True)
class Periods:
    """Code periods of a capture, a row of `samples` each. They start a whole number of periods apart.

    `starts` is in samples from the capture's first. `shares` is how much of each is signal: the rest is
    noise that fills gaps, since the core has no level for zero. A chip has `per_chip` samples.
    """

    samples: Samples
    starts: Floats
    shares: Floats
    per_chip: int = len(PLAIN_CHIP)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, chosen: Any) -> Periods:
        return Periods(self.samples[chosen], self.starts[chosen], self.shares[chosen], self.per_chip)

    @property
    def rate(self) -> float:
        return self.per_chip * CHIP_RATE

    @property
    def length(self) -> int:
        """The samples of one period."""
        return int(self.samples.shape[1])

    @property
    def ms(self) -> int:
        """The milliseconds of one period."""
        return round(1000 * self.length / self.rate)

    def milliseconds(self) -> Periods:
        """The same samples in rows of one millisecond, of which any system's code lasts a whole number."""
        size = self.length // self.ms
        starts = np.add.outer(self.starts, size * np.arange(self.ms)).ravel()
        shares = np.repeat(self.shares, self.ms)
        return replace(self, samples=self.samples.reshape(-1, size), starts=starts, shares=shares)

    def replica(self, signal: Signal) -> Floats:
        """One period of a signal's code at this sample rate."""
        return np.repeat(signal.system.half_chips(signal.prn), self.per_chip // 2).astype(float)


def prepare(capture: Capture, ms: int, system: System = SYSTEMS["gps"]) -> list[Periods]:
    """What to search: all the signal in the first `ms` milliseconds; then, if its level steps, each side.

    A step may be one of gain, and all the periods then count. Or it may be a jammer or a lost antenna, and
    those of one side only dilute the others.
    """
    per_chip = len(BOC_CHIP if system.boc else PLAIN_CHIP)
    period = per_chip * system.chips
    millisecond = period // system.period_ms
    samples, live, start = _tuned(capture, ms - ms % system.period_ms, system, per_chip)
    samples, usable, level, spurs = cleaning.steady(samples, live, millisecond)
    if not usable.any():
        capture.note("it holds no noise, only a constant or a tone; check the antenna, the gain and --format")
        rows = samples.reshape(-1, period)
        return [Periods(rows, period * np.arange(float(len(rows))), np.ones(len(rows)), per_chip)]

    def note(text: str) -> None:
        """Galileo's band is wider, so a flaw may measure differently in it."""
        capture.note(f"{text}, for {system.title}" if system.boc and text not in capture.notes else text)

    if spurs:
        note(f"narrow interference is suppressed in {spurs} kHz of the band")
    if (lost := np.count_nonzero(~usable) / millisecond) >= 0.05:
        note(f"{lost:.2f} of {len(samples) // millisecond} ms are gaps or bursts, and are left out")

    starts = _best_periods(usable, live, period)
    places = starts[:, None] + np.arange(period) + period
    samples = np.pad(samples, period)[places]
    usable = np.pad(usable, period)[places]
    level = np.pad(level, period)[places]
    filled = np.where(usable, samples, cleaning.noise(samples.shape, _STEADY_RMS, seed=0))
    periods = Periods(filled, start + starts.astype(float), usable.mean(axis=1), per_chip)

    levels = np.array([np.median(row[kept]) for row, kept in zip(level, usable, strict=True)])
    ordered = np.sort(levels)
    steps = ordered[1:] / ordered[:-1]
    if steps.max(initial=0) < _LEVEL_STEP:
        return [periods]
    capture.note("its level steps, so its quiet and its loud milliseconds are also searched apart")
    quiet = levels <= ordered[steps.argmax()]
    return [periods, periods[quiet], periods[~quiet]]


def checked_rate(capture: Capture) -> float:
    """The true sample rate of a capture that can hold the L1 codes."""
    rate = capture.require_rate()
    if rate < SAMPLE_RATE * 0.975:
        raise capture.refusal(
            f"{rate:.10g} samples per second cannot hold the code, which needs 2.046M; check the rate"
        )
    if not capture.complex and not capture.carrier(L1_HZ):
        raise capture.refusal(
            "it is real, so its carrier cannot be at 0 Hz; give --if HZ, or a complex --format"
        )
    return capture.true_rate()


def _tuned(capture: Capture, ms: int, system: System, per_chip: int) -> tuple[Samples, Flags, float]:
    """Whole code periods at baseband, which of their samples are no gap, and the place of the first."""
    rate = checked_rate(capture)
    recorded, skipped = _read(capture, rate, ms, system.period_ms)
    # Gaps and DC are plain to see only before the mixer, and a large DC would drown in its errors.
    live = ~cleaning.gaps(recorded, rate)
    if live.any():
        recorded -= cleaning.dc_offset(recorded[live], rate)
    recorded *= live
    new_rate, rounding = per_chip * CHIP_RATE, per_chip * _ROUNDING
    millisecond = round(new_rate / 1000)
    blocks = baseband(capture, new_rate, rf_hz=L1_HZ, count=ms * millisecond, samples=recorded)
    samples = np.concatenate(list(blocks))

    held = min(ms, (len(samples) + rounding) // millisecond)
    whole = held - held % system.period_ms
    if not whole:
        raise capture.refusal(
            f"it lasts {len(samples) / millisecond:.2f} ms; "
            f"a search for {system.title} needs at least {system.period_ms} ms"
        )
    if held < ms:
        capture.note(f"it has only {held} of the {ms} ms asked for, so weak satellites may be missed")
    samples = np.pad(samples, (0, rounding))[: whole * millisecond]
    places = (np.arange(len(samples)) * (rate / new_rate)).astype(np.int64)
    return samples, live.take(places, mode="clip"), skipped * new_rate / rate


def _read(capture: Capture, rate: float, ms: int, period_ms: int) -> tuple[Samples, int]:
    """The samples of `ms` milliseconds, and how many come before them.

    They are the capture's first, unless it stands still for so long that those hold no whole period.
    """
    count = math.ceil((ms / 1000 + _FILTER_SECONDS) * rate)
    blocks: list[Samples] = []
    silent = 0
    for block in capture.blocks():
        if not blocks:
            if not silent:
                first = block[0]
            moving = np.flatnonzero(block != first)
            silent += int(moving[0]) if len(moving) else len(block)
            if silent > _LONGEST_SILENCE_SECONDS * rate:
                capture.note(f"it stands still for over {_LONGEST_SILENCE_SECONDS} s; --skip past that")
                break
            if not len(moving):
                continue
            block = block[moving[0] :]
        blocks.append(block)
        if sum(map(len, blocks)) >= count:
            break
    too_long = silent > max((ms - period_ms) / 1000, cleaning.SHORTEST_GAP_SECONDS) * rate
    if too_long and sum(map(len, blocks)) >= period_ms * rate / 1000:
        capture.note(f"its first {1000 * silent / rate:.2f} ms stand still, so the search starts after them")
        return np.concatenate(blocks)[:count], silent
    return np.concatenate([np.full(min(silent, count), first), *blocks])[:count], 0


def _best_periods(usable: Flags, live: Flags, period: int) -> Ints:
    """The starts of the periods whose sum shows a satellite best.

    A period's power of signal goes as the square of its usable share, and the spread of a sum as the root
    of its periods. They are counted from the first sample, or from the start of the longest live stretch.
    """
    starts, lengths = cleaning.runs(live)
    longest = starts[(lengths * live[starts]).argmax()]
    before = np.append(0, np.cumsum(usable))
    choices = []
    for offset in (0, longest % period):
        edges = np.arange(offset - period, len(usable) + period, period)
        shares = np.diff(before.take(edges, mode="clip")) / period
        order = np.argsort(-shares, kind="stable")[: len(usable) // period]
        merits = np.cumsum(shares[order] ** 2) / np.sqrt(np.arange(1, len(order) + 1))
        choices.append((merits.max(), np.sort(edges[order[: merits.argmax() + 1]])))
    return max(choices, key=lambda choice: choice[0])[1]
