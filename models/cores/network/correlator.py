"""What `matched`, `golay` and `ls` have in common: everything but their codes and their block diagrams."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from despread.models.chains.composite import Composite
from despread.models.codes.correlation import aperiodic, processing_gain_db
from despread.models.cores.network.filter import NetworkFilter
from despread.models.cores.network.graph import Gain, Network, boxcar
from despread.models.cores.network.lifting import lifted
from despread.models.cores.network.pairing import paired
from despread.models.cores.network.polarity import Polarity
from despread.models.cores.network.readout import RangingOptions
from despread.models.cores.network.schedule import NetworkSchedule
from despread.models.cores.peak import MAX_WINDOW, Peak
from despread.models.cores.peak.detection import Detection, assumed_noise, check_noise
from despread.models.cores.peak.options import FALSE_ALARM
from despread.models.cores.peak.tracking import Tracking
from despread.models.cores.peak.zone import DB_PER_SHIFT, Clutter, Zone, floor_shift_for
from despread.models.dsp.scaling import Scaling
from despread.models.errors import InputError
from despread.models.options import option
from despread.models.refusal import ConflictError, whole_advice
from despread.models.spec import Spec
from despread.models.streams import Field, Ints, Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SAMPLES = 1 << 17
MAX_ADDERS = 8192
MAX_CELLS = 1 << 19
MAX_WIDTH = 60

# A few block RAMs would otherwise lie idle. Beyond those, each must save about its share of an iCE40's cells.
_CHEAP_RAMS = 8
# A chip with distributed RAM has a better place for short delays, so there each block must save its share.
_RAM_COSTS = (16, 64, 256)


@dataclass(frozen=True, kw_only=True)
class Correlator(Composite, RangingOptions):
    """`y[n] = Σ_j d[n-N+1+j]·c[j]` for each of one or more fixed codes, then the readout."""

    width: int = option(
        8,
        "The bits of each signed input sample. A 1-bit sample stands for -1 or +1.",
        low=1,
        high=48,
        group="main",
    )
    lanes: int = option(1, "The input samples that arrive side by side in one clock.", low=1, high=32)
    complex: bool = option(False, "Take complex samples, with I and Q side by side.", group="main")
    samples_per_chip: int = option(
        1, "The input samples for which each chip of the code lasts.", low=1, high=1024, group="main"
    )
    readout: Literal["full", "peak"] = option(
        "full",
        "What comes out. `full` gives the correlation for each sample. `peak` gives the greatest "
        "magnitude, its index and the first arrival in each --window.",
        group="main",
    )
    window: int | None = option(
        None,
        "The samples that each output of the peak readout covers. It must be a multiple of --lanes.",
        low=1,
        high=MAX_WINDOW,
        default_text="the code's length",
    )
    threshold: int | None = option(
        None,
        "The least magnitude that the peak readout counts as an arrival. It applies after any --out-width.",
        low=0,
        default_text="from --false-alarm",
    )
    false_alarm: float | None = option(
        None,
        "In place of --threshold, the chance that noise alone reaches the threshold in one sample. If a "
        "short code cannot keep to the default, its full-scale peak is the threshold.",
        low=1e-30,
        high=0.5,
        default_text="1e-6",
    )
    noise_rms: float | None = option(
        None,
        "The RMS of the input's noise in counts, in each of I and Q, which --false-alarm is worked out "
        "for. For 1-bit samples it is 1.",
        low=1e-3,
        high=1e15,
        range_text="0.001 to 1e15",
        default_text="a quarter of full scale",
    )
    sharing: bool = option(
        True,
        "Build each sum once, however often it is needed. --no-sharing builds the plain circuit with its "
        "repeated sums, as a baseline.",
        group="tuning",
    )
    ram_cost: int | None = option(
        None,
        "The logic cells that a block RAM must save to be used. Raise it for fewer RAMs; 1000000 uses "
        "none. On an iCE40, the default is the lowest of 16, 64 and 256 that needs at most 8 RAMs, or else "
        "256. It is 400 for `ecp5` and 200 for `xilinx`.",
        low=0,
        high=1 << 20,
        group="tuning",
        default_text="by --fpga",
    )

    @property
    @abstractmethod
    def codes(self) -> Mapping[str, Ints]:
        """The chips of each output, by the name of its field."""

    @abstractmethod
    def _networks(self) -> Iterator[tuple[Mapping[str, Any], Network]]:
        """The block diagrams that are allowed, at one sample per chip, each with the options it settles."""

    def __post_init__(self) -> None:
        with whole_advice(self):
            super().__post_init__()

    def _validate(self) -> None:
        if self.readout == "full" and (self.window, self.threshold) != (None, None):
            raise ConflictError("--window and --threshold belong to the peak readout", readout="peak")
        self._validate_ranging(self.readout, self.length // self.samples_per_chip)
        check_noise(self.width, self.threshold, self.false_alarm, self.noise_rms)
        if self.length > MAX_SAMPLES:
            most = MAX_SAMPLES * self.samples_per_chip // self.length
            cause = f"the code lasts {self.length} samples, of at most {MAX_SAMPLES}"
            raise ConflictError(cause, samples_per_chip=most)
        if self.full_width > MAX_WIDTH:
            most = self.width - (self.full_width - MAX_WIDTH)
            raise ConflictError(f"the sums need {self.full_width} bits, of at most {MAX_WIDTH}", width=most)
        self._validate_threshold(self.readout, self.threshold, self.narrowing.width)
        if self.false_alarm and not self.adaptive:
            self._detection.check_reach(self.false_alarm)
        if self._threshold > (most := max(1, self._detection.ceiling)):
            raise ConflictError(
                f"--threshold {self.threshold} is beyond this core's magnitudes", threshold=most
            )
        if self.zone == 0 and not (self.readout == "peak" and self._clear_chips):
            self._settle("zone", None)  # there was none to turn off
        settled, schedule = self._design
        if schedule.cells > MAX_CELLS:
            raise InputError(
                f"the design needs over {MAX_CELLS} cells; use fewer lanes or bits, or a lower --ram-cost"
            )
        for name, value in settled.items():
            self._settle(name, value)

    @property
    def _most_adders(self) -> int:
        """The limit on a block diagram, which is copied for each lane and for I and Q."""
        return MAX_ADDERS // (self.lanes * (1 + self.complex))

    @cached_property
    def _design(self) -> tuple[Mapping[str, Any], NetworkSchedule]:
        """The cheapest of the block diagrams. The sum over one chip may come before it or after."""
        chip, designs = boxcar(self.samples_per_chip), []
        for settled, network in self._networks():
            network = network.stretched(self.samples_per_chip)
            for whole in (network.then(chip), chip.then(network)) if chip.adders else (network,):
                if whole.adders <= self._most_adders:
                    designs.append((settled, whole.unfolded(self.lanes, 1 + self.complex)))
        if not designs:
            raise InputError(
                f"the design needs over {MAX_ADDERS} adders; use fewer lanes or a cheaper code or form"
            )
        ram_costs = (self.fabric.cells_per_ram,) if self.fabric.lut_ram else _RAM_COSTS
        for ram_cost in ram_costs if self.ram_cost is None else (self.ram_cost,):
            schedules = (
                (settled, NetworkSchedule(network, self.width, ram_cost, self.fabric))
                for settled, network in designs
            )
            settled, schedule = min(schedules, key=lambda design: _cost(design[1]))
            if self.sharing:
                schedule = _rearranged(schedule)
            # Dearer RAMs only add cells, so they cannot save a design that is too large already.
            if schedule.block_rams <= _CHEAP_RAMS or schedule.cells > MAX_CELLS:
                break
        return {**settled, "ram_cost": ram_cost}, schedule

    @property
    def length(self) -> int:
        """The code's length in samples."""
        return len(next(iter(self.codes.values()))) * self.samples_per_chip

    @cached_property
    def full_width(self) -> int:
        """The bits of an exact correlation."""
        chip = Gain(self.samples_per_chip, 0)
        return max(Gain.of(code).after(chip).width(self.width) for code in self.codes.values())

    @property
    def narrowing(self) -> Scaling:
        return self.scaling(max(2, self.full_width))

    @cached_property
    def stages(self) -> tuple[Spec, ...]:
        fields = tuple(
            Field(
                name + ("" if self.lanes == 1 else f"{'_' * name[-1].isdigit()}{lane}") + part,
                self.narrowing.width,
            )
            for lane in range(self.lanes)
            for name in self.codes
            for part in (("_i", "_q") if self.complex else ("",))
        )
        correlate = NetworkFilter(
            samples=Stream.of("x", self.width, lanes=self.lanes, complex=self.complex),
            results=Stream(fields, self.lanes, self.complex),
            references=self._references,
            schedule=self._design[1],
            scaling=self.narrowing,
        )
        if self.readout == "full":
            return (correlate,)
        return correlate, Peak(
            source=correlate.output,
            window=self._window,
            threshold=self._threshold,
            series=(*self.codes,),
            wide=self.samples_per_chip > 1,
            tracking=self._tracking,
            programmable=self.programmable_threshold,
            triggered=self.triggered,
            gate=self.gate,
            neighbours=self.neighbours,
            zone=self._zone,
            fpga=self.fpga,
        )

    @property
    def _window(self) -> int:
        return self.window or self.length

    @property
    def _clear_chips(self) -> int:
        """The chips on each side of a peak in which no output has a sidelobe of any path."""
        return 0

    @property
    def _is_family(self) -> bool:
        """Whether the outputs are the codes of an LS family."""
        return False

    @cached_property
    def _zone(self) -> Zone | None:
        chips, per_chip = self.zone, self.samples_per_chip
        if chips is None:
            # A window that is hardly longer than the zone has been laid on it by its user.
            laid = self._window <= (self._clear_chips + 1) * per_chip
            chips = 0 if laid else self._clear_chips
        if not chips:
            if self.dynamic_range is not None:
                raise ConflictError("--dynamic-range is that of a --zone", dynamic_range=None)
            return None
        if self.dynamic_range is None:
            floor_shift = floor_shift_for(list(self.codes.values()), chips)
        else:
            floor_shift = -(-self.dynamic_range // DB_PER_SHIFT)
        # Half a chip more takes in the tops of two paths that are just the zone apart, and no sidelobe's.
        span = chips * per_chip + per_chip // 2
        # A zone is searched two transfers before the one that confirms it.
        reach = max(self.length, span + 3)
        if span + 2 * self.lanes >= reach:
            raise ConflictError(f"the code is too short for a zone in {self.lanes} lanes", zone=0)
        clutter = Clutter.of_family(len(self.codes), chips) if self._is_family else None
        return Zone(span, reach, floor_shift, clutter)

    @property
    def _tracking(self) -> Tracking | None:
        if not self.adaptive:
            return None
        rate = self.false_alarm or FALSE_ALARM
        return Tracking.design(rate, self.complex, alike=self.samples_per_chip, signal=self.length)

    @cached_property
    def _references(self) -> Ints:
        return np.repeat(list(self.codes.values()), self.samples_per_chip, axis=1)

    @property
    def _detection(self) -> Detection:
        rms = assumed_noise(self.width, self.noise_rms)
        return Detection(self._references, self.width, self.complex, rms, self.narrowing)

    @property
    def _threshold(self) -> int:
        if self.threshold is not None:
            return self.threshold
        return min(self._detection.threshold(self.false_alarm or FALSE_ALARM), self._detection.peak)

    def threshold_for(self, false_alarm: float) -> int:
        """The magnitude that white Gaussian noise of `noise_rms` reaches in one sample with this chance."""
        if not 0 < false_alarm < 1:
            raise InputError(
                f"a false-alarm rate of {false_alarm} is no probability; use one between 0 and 1"
            )
        if cause := self._detection.out_of_reach(false_alarm):
            raise InputError(f"{cause}; ask for a higher rate, or use a longer code")
        return self._detection.threshold(false_alarm)

    def datasheet(self) -> dict[str, Any]:
        schedule = self._design[1]
        return {
            "length": self.length,
            "processing_gain_db": processing_gain_db(self._references[0]),
            **self.shift_figure(self.narrowing),
            "adders": schedule.network.adders,
            "memory_words": schedule.memory_words,
            "memory_bits": schedule.memory_bits,
            "block_rams": schedule.block_rams,
            "threshold": self._threshold,
            "false_alarm_rate": self._detection.false_alarm(self._threshold),
            **(self._readout_figures() if self.readout == "peak" else {}),
        }

    def _readout_figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"window": self._window}
        if tracking := self._tracking:
            figures["false_alarm_rate"] = self.false_alarm or FALSE_ALARM
            figures["settling_samples"] = tracking.settling
        if zone := self._zone:
            figures["zone_chips"] = zone.span // self.samples_per_chip
            figures["dynamic_range_db"] = zone.floor_shift * DB_PER_SHIFT
        return figures

    def plot(self, figure: Figure) -> None:
        axes = figure.subplots()
        for label, curve in self._curves().items():
            axes.plot(np.arange(len(curve)) - len(curve) // 2, curve, label=label, linewidth=0.8)
        axes.legend()
        axes.set(title=f"{self.name}: aperiodic correlation", xlabel="lag (chips)", ylabel="correlation")

    def _curves(self) -> dict[str, Ints]:
        """The correlations that characterise the codes."""
        return {name: aperiodic(code, code) for name, code in self.codes.items()}


def _rearranged(schedule: NetworkSchedule) -> NetworkSchedule:
    """The cheapest way to build the butterflies. Pairing adds adders, so it is only for dear subtractions."""
    choices = [schedule]
    if not schedule.fpga.free_subtraction and (network := paired(schedule)) != schedule.network:
        choices.append(replace(schedule, network=network))
    return min(*choices, *(replace(each, network=lifted(each)) for each in choices), key=_cost)


def _cost(schedule: NetworkSchedule) -> int:
    return schedule.cells + Polarity(schedule).cells + schedule.ram_cost * schedule.block_rams
