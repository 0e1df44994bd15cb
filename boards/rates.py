"""The rates of a build, which depend on one another: the core's clock, the link's baud and a live input's.

A refusal advises only changes that have been tried against all the rest.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from despread.boards.clocks import TOLERANCE, Clock, mhz, nearest_clock
from despread.boards.link import protocol, words
from despread.boards.live import Converter, LiveInput, Microphones, SampledIf
from despread.boards.live.bursts import Stall
from despread.boards.platforms import Bridge
from despread.hdl.ports.pins.formats import CONVERTER_CLOCKS_HZ, PDM_CLOCKS_HZ
from despread.models.errors import InputError
from despread.models.options import flag
from despread.models.settings.requests import stages_of
from despread.models.spec import Job, Spec

_LIKELY_HZ = 100e6  # advice needs no faster core clock, as a design might well miss it
_PEAK_WINDOWS = [1 << bits for bits in range(1, 17)]  # in input transfers
_USUAL_BAUDS = (9600, 115_200, 230_400, 460_800, 921_600, 1_000_000, 1_500_000, 2_000_000, 3_000_000)


@dataclass(frozen=True)
class Rates:
    """What was asked for. With no `clock_hz` the build chooses, and with no `baud` there is no link."""

    clock_hz: float | None
    baud: int | None
    live: LiveInput | None

    def flags(self, before: Rates) -> str:
        """The flags that turn `before` into these."""
        flags = []
        if self.clock_hz and self.clock_hz != before.clock_hz:
            flags.append(f"--clock {mhz(self.clock_hz)}M")
        if self.live and self.live != before.live:
            flags.append(f"--{self.live.kind}-clock {mhz(self.live.clock_hz)}M")
        if self.baud != before.baud:
            flags.append(f"--link-baud {self.baud}")
        return " ".join(flags)


@dataclass(frozen=True)
class _Fault:
    """Each of `remedies` is one way out, best first. `otherwise` is advice that is not a rate."""

    cause: str
    remedies: Sequence[Sequence[Rates]]
    otherwise: str = ""


@dataclass(frozen=True)
class RateLimits:
    """What a core and a board allow. `link_hz` clocks the UART, and `bridge` is its far end, if known."""

    spec: Spec
    possible: tuple[Clock, ...]
    link_hz: float
    bridge: Bridge | None

    def clocks(self, rates: Rates) -> list[Clock]:
        """The core clocks to choose from, slowest first."""
        if fault := self._fault(rates):
            flags = dict.fromkeys(mended.flags(rates) for mended in self._mended(fault))
            fixes = [f"use {' or '.join(flags)}"] if flags else []
            fixes += [fault.otherwise] if fault.otherwise else []
            raise InputError(f"{fault.cause}; {', or '.join(fixes) or self._last_resort(fault)}")
        clocks = self._lossless(rates)[: 1 if rates.live and rates.live.drives_clock else None]
        # The PLL's dividers can be chosen after routing, but whether there is a PLL cannot.
        return [clock for clock in clocks if clock.dividers] or clocks

    def _mended(self, fault: _Fault, depth: int = 3) -> Iterator[Rates]:
        """For each way out, the first change that works, with any further one that it makes necessary."""
        for way in fault.remedies if depth else ():
            for rates in way:
                further = self._fault(rates)
                if mended := next(self._mended(further, depth - 1), None) if further else rates:
                    yield mended
                    break

    def _last_resort(self, fault: _Fault, depth: int = 3) -> str:
        """The advice of a fault that lies behind this one, and that no rate mends."""
        for way in fault.remedies if depth else ():
            if behind := self._fault(way[0]) if way else None:
                if behind.otherwise:
                    return f"also, {behind.cause}, so {behind.otherwise}"
                return self._last_resort(behind, depth - 1)
        return "use a board with a PLL"

    def _suitable(self, rates: Rates) -> list[Clock]:
        hz, live = rates.clock_hz, rates.live
        if hz and isinstance(live, Converter) and live.clock_out:  # the core's may be divided from the PLL's
            made = live.clocks(self.spec, self.possible, self.link_hz)
            return [clock for clock in made if abs(clock.hz - hz) <= TOLERANCE * hz]
        asked = self.possible if hz is None else [nearest_clock(self.possible, hz)]
        clocks = [clock for clock in asked if clock]
        return live.clocks(self.spec, clocks, self.link_hz) if live else clocks

    def _lossless(self, rates: Rates) -> list[Clock]:
        """The suitable clocks on which no burst of outputs costs a sample."""
        clocks = self._suitable(rates)
        return [each for each in clocks if self._stall(rates, each).is_harmless] if rates.live else clocks

    def _stall(self, rates: Rates, clock: Clock) -> Stall:
        assert rates.live
        return Stall(self.spec, rates.live, clock, self.link_hz, rates.baud)

    def _fault(self, rates: Rates) -> _Fault | None:
        checks = (self._clock_fault, self._baud_fault, self._traffic_fault, self._burst_fault)
        return next(filter(None, (check(rates) for check in checks)), None)

    def _clock_fault(self, rates: Rates) -> _Fault | None:
        if self._suitable(rates):
            return None
        hz, live = rates.clock_hz, rates.live
        others = sorted(clock.hz for clock in self._suitable(replace(rates, clock_hz=None)))
        if hz and not nearest_clock(self.possible, hz):
            cause = f"this board's PLL cannot make {mhz(hz)} MHz"
            if hz > self.possible[-1].hz and not self._fault(replace(rates, clock_hz=None)):
                return _Fault(cause, [], "leave out --clock, for the fastest that the design meets")
            others = others or [clock.hz for clock in self.possible]
            below, above = [each for each in others if each < hz], [each for each in others if each > hz]
            ways = [[replace(rates, clock_hz=other)] for other in below[-1:] + above[:1]]
            return _Fault(cause, ways)
        assert live
        if not isinstance(live, Microphones):
            return self._converter_fault(rates, live, others)
        closest = sorted(others, key=lambda other: abs(other - (hz or 0)))[:1]
        ways = [
            [replace(rates, live=replace(live, clock_hz=other)) for other in self._pdm_clocks(hz, live)],
            [replace(rates, clock_hz=other) for other in closest],
        ]
        source = f"{mhz(hz)} MHz does not" if hz else "no clock of this board can"
        cause = f"{source} divide to a PDM clock of {mhz(live.clock_hz)} MHz that suits this core"
        wider = "name more --out-pins" if live.out_pins else ""
        return _Fault(f"{cause} and has an even duty", ways, wider)

    def _converter_fault(self, rates: Rates, live: SampledIf | Converter, others: list[float]) -> _Fault:
        """`others` are the core clocks that would do."""
        least, most = live.least_clock_hz(self.spec, self.link_hz), rates.clock_hz or self.possible[-1].hz
        ways = [[replace(rates, clock_hz=other) for other in others[:1]]]
        if least > most:
            cause = (
                f"{mhz(live.nominal_rate)} MS/s {'and their outputs ' if live.out_pins else ''}need a core "
                f"clock of {mhz(least)} MHz, and the most is {mhz(most)}"
            )
            likely = most if rates.clock_hz else min(most, _LIKELY_HZ)
            return _Fault(cause, ways, slower_core(self.spec, live, likely, self.link_hz))
        if others:
            return _Fault(f"one PLL cannot make both {mhz(most)} and {mhz(live.clock_hz)} MHz", ways)
        made = {float(mhz(live.pin_clock_hz(clock))) * 1e6 for clock in self.possible}
        allowed = [hz for hz in made if CONVERTER_CLOCKS_HZ[0] <= hz <= CONVERTER_CLOCKS_HZ[1]]
        nearest = sorted(allowed, key=lambda hz: (abs(hz - live.clock_hz), hz))[:3]
        return _Fault(
            f"this board's PLL cannot make {mhz(live.clock_hz)} MHz for the converter and a core clock too",
            [[replace(rates, live=replace(live, clock_hz=hz)) for hz in nearest]],
            "leave out --adc-clock-out and give it a clock of its own",
        )

    def _pdm_clocks(self, clock_hz: float | None, live: Microphones) -> list[float]:
        """The nearest few to the one asked for that can be made."""
        fixed = nearest_clock(self.possible, clock_hz) if clock_hz else None
        clocks = [fixed] if fixed else [clock for clock in self.possible if clock.hz <= _LIKELY_HZ]
        most = int(clocks[-1].hz / PDM_CLOCKS_HZ[0])
        dividers = [divider for divider in range(1, most + 1) if live.divides_well(self.spec, divider)]
        made = set()
        for clock in clocks:
            at = bisect(dividers, clock.hz / live.clock_hz)
            made |= {float(mhz(clock.hz / divider)) * 1e6 for divider in dividers[max(0, at - 1) : at + 1]}
        allowed = [hz for hz in made if PDM_CLOCKS_HZ[0] <= hz <= PDM_CLOCKS_HZ[1]]
        return sorted(allowed, key=lambda hz: (abs(hz - live.clock_hz), hz))[:4]

    def _baud_fault(self, rates: Rates) -> _Fault | None:
        baud = rates.baud
        if baud is None or not (cause := self._baud_obstacle(baud)):
            return None
        usual = sorted(self._usual_bauds(), key=lambda usual: abs(usual - baud))
        return _Fault(cause, [[replace(rates, baud=each) for each in usual]])

    def _baud_obstacle(self, baud: int) -> str | None:
        """Why the two ends would not keep in step at this rate."""
        divisor = protocol.bit_clocks(self.link_hz, baud) if baud >= 9600 else 0
        margin = 0.02 if divisor >= 8 else 0.005  # with few clocks to a bit, the UART has less
        if divisor < 4 or abs(self.link_hz / divisor / baud - 1) > margin:
            return f"the link cannot make {baud} baud from {mhz(self.link_hz)} MHz"
        if self.bridge and abs(self.link_hz / divisor / self.bridge.nearest(baud) - 1) > margin:
            return (
                f"for {baud} baud the board's {self.bridge.name} makes {self.bridge.nearest(baud):.0f}, "
                f"and the FPGA {self.link_hz / divisor:.0f}"
            )
        return None

    def _usual_bauds(self) -> list[int]:
        return [baud for baud in _USUAL_BAUDS if not self._baud_obstacle(baud)]

    def _traffic_fault(self, rates: Rates) -> _Fault | None:
        live, baud = rates.live, rates.baud
        if not live or not baud or live.hostless:
            return None
        needed, carried = _bytes_a_second(self.spec, live), protocol.live_bytes_a_second(baud)
        if needed <= carried:
            return None
        enough = [usual for usual in self._usual_bauds() if needed <= protocol.live_bytes_a_second(usual)]
        return _Fault(
            f"the outputs come at {needed:.0f} bytes a second, and the link carries {carried:.0f}",
            [[replace(rates, baud=usual) for usual in enough]],
            self._fewer_bytes(live, carried)
            + ("use --i2s-pins or --out-pins" if isinstance(live, Microphones) else "use --out-pins"),
        )

    def _fewer_bytes(self, live: LiveInput, carried: float) -> str:
        """The start of a list of advice, with only such options as this core has."""
        if peaks := _peaks_only(self.spec, lambda spec: _bytes_a_second(spec, live) <= carried):
            return f"{peaks}, or "
        ways: dict[str, str] = {}
        for stage in stages_of(self.spec):
            if stage.output.records or Job.FIND_SYMBOLS in stage.job:
                ways = {}  # the signal sets this stage's pace, whatever comes before it
            ways |= {name: way for name, way in stage.fewer_bytes.items() if name in stage.parameters}
        advice = " or ".join(f"{way} {flag(name)}" for name, way in ways.items())
        return advice and f"{advice}, or "

    def _burst_fault(self, rates: Rates) -> _Fault | None:
        if self._lossless(rates):
            return None
        assert rates.live
        stall = self._stall(rates, self._suitable(rates)[0])
        faster = self._lossless(replace(rates, clock_hz=None))[:1]
        ways = [
            [replace(rates, clock_hz=clock.hz) for clock in faster if clock.hz <= _LIKELY_HZ],
            [replace(rates, baud=each) for each in self._usual_bauds() if rates.baud and each > rates.baud],
        ]
        return _Fault(str(stall), ways, stall.wider_pins() or "use a core with a shorter burst of outputs")


def slower_core(spec: Spec, live: SampledIf | Converter, most_hz: float, link_hz: float) -> str:
    """What would let a core clock of `most_hz` keep up with these samples."""
    if live.words and (
        pins := live.wider_pins(spec, lambda wider: wider.least_clock_hz(spec, link_hz) <= most_hz)
    ):
        peaks = _peaks_only(spec, lambda sparse: live.least_clock_hz(sparse, link_hz) <= most_hz)
        return f"{pins}{peaks and ', or '}{peaks}"
    slowest = live.clock_hz * most_hz / live.least_clock_hz(spec, link_hz)
    lower = f"--{live.kind}-clock {float(f'{0.95 * slowest / 1e6:.2g}'):g}M"
    if "lanes" not in spec.parameters:
        return f"use {lower}"
    return f"use more --lanes{' and more --out-pins' if live.words else ''}, or {lower}"


def _bytes_a_second(spec: Spec, live: LiveInput) -> float:
    return live.output_transfers(spec) * words.word_bytes(spec.output.fields)


def _peaks_only(spec: Spec, suffices: Callable[[Spec], bool]) -> str:
    """For a correlator, the advice of the shortest window whose peaks are few enough; or else nothing."""
    for transfers in _PEAK_WINDOWS if {"readout", "window"} <= spec.parameters.keys() else ():
        window = transfers * spec.input.lanes
        with suppress(InputError):  # its other options may rule that out
            if suffices(spec.refit(readout="peak", window=window)):
                return f"use --readout peak --window {window}"
    return ""
