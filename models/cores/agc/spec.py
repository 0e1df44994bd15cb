"""Automatic gain control, feed-forward, with no need of a multiplier block.

    x ─┬───────────────────────────────────────────────────(×)── round, saturate ── y
       └─ magnitude ── sum of 16 ── average ── reciprocal ──┘

The level is measured before the gain, so there is no loop to settle and the response does not depend on
the level. The average is linear, so it rises to a burst quickly, and a block over four times the average
lifts it at once. The gain is a small float, `(16 + f) * 2**e`: its code is `16 * e + f`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread.models.chains.chain import Fitted
from despread.models.cores.agc.formats import BLOCK, FRACTION, MANTISSA
from despread.models.dsp.latencies import REGISTER, product_latency, serial_product_latency
from despread.models.dsp.products import ProductPlan
from despread.models.errors import InputError
from despread.models.options import option
from despread.models.signals.psk import mer_db, pulse_shape, random_symbols, root_raised_cosine
from despread.models.spec import Engine, Job
from despread.models.streams import Field, Role, Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GAIN_LATENCY = REGISTER  # from the code to the whole number that a multiplier block takes

_SHORTEST, _LONGEST = 512, 1 << 24  # of the time constants that are chosen, in samples
_SYMBOLS = 128  # in the average: with fewer the gain follows the data, and with more it settles slowly

# The mean over all angles of max(|I|, |Q|) + min(|I|, |Q|) / 2, for a magnitude of 1.
_OCTAGON = (2 + math.sqrt(2)) / math.pi


@dataclass(frozen=True, kw_only=True)
class Agc(Fitted):
    """Scales real or complex samples to a set mean magnitude."""

    name = "agc"
    job = Job.LEVEL
    uses_spacing = True

    width: int = option(16, "The bits of each signed input sample.", low=2, high=24, group="main")
    complex: bool = option(False, "Take complex samples, and give I and Q the same gain.", group="main")
    out_width: int = option(8, "The bits of each output sample.", low=4, high=24, group="main")
    level: float = option(
        0.3,
        "The mean magnitude that the output is held at, as a fraction of full scale.",
        low=0.01,
        high=1,
        group="main",
    )
    time_constant: int | None = option(
        None,
        "The samples over which the level is averaged, which must be a power of two. Before a core that "
        f"knows the symbol's length, the default grows to about {_SYMBOLS} symbols.",
        low=2 * BLOCK,
        high=_LONGEST,
        group="tuning",
        default_text=f"{_SHORTEST}, or more in a chain",
    )
    dsp: bool = option(
        False,
        "Apply the gain in the FPGA's multiplier blocks; --no-dsp uses adders and shifts. By default it is "
        "on where --fpga is `ecp5` or `xilinx`.",
        added=True,
        group="tuning",
        default_text="by --fpga",
    )

    def _validate(self) -> None:
        if self.time_constant is None:
            wanted = _SYMBOLS * (self.symbols.length or 1)
            self._settle("time_constant", min(max(_SHORTEST, 1 << round(math.log2(wanted))), _LONGEST))
        if self.averaged.bit_count() != 1:
            below = 1 << self.averaged.bit_length() - 1
            raise InputError(
                f"--time-constant {self.averaged} is not a power of two; "
                f"use --time-constant {below} or {2 * below}"
            )
        if "dsp" not in self.asked and self.fabric.multipliers:
            self._settle("dsp", self.fabric.has_multipliers_for(self._blocks_if_dsp))

    @property
    def averaged(self) -> int:
        """The time constant, once settled."""
        assert self.time_constant is not None
        return self.time_constant

    @property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=self.complex)

    @property
    def output(self) -> Stream:
        samples = Stream.of("y", self.out_width, complex=self.complex).fields
        gain = Field("gain", self.exponent_width + MANTISSA, signed=False, role=Role.STATUS)
        return Stream((*samples, gain), complex=self.complex)

    @property
    def serial(self) -> bool:
        """Whether the inputs are so far apart that the amplifier can take a bit of the gain at a time."""
        return not self.dsp and self.input_spacing >= self._serial_latency

    @property
    def _serial_latency(self) -> int:
        """The mantissa's product, its register, a clock for each shift, the rounding and the saturation."""
        return serial_product_latency(MANTISSA + 2) + REGISTER + (self.most_code >> MANTISSA) + 2 * REGISTER

    @property
    def interval(self) -> int:
        return self._serial_latency if self.serial else 1

    @property
    def latency(self) -> int:
        if self.serial:
            return self._serial_latency
        if self.dsp:
            return GAIN_LATENCY + self.product.latency + 2 * REGISTER
        shifts = self.exponent_width * REGISTER
        return product_latency(MANTISSA + 1) + shifts + 2 * REGISTER  # then rounding, and saturation

    @property
    def output_level(self) -> float:
        """The output's mean magnitude."""
        return self.level * 2.0 ** (self.out_width - 1)

    @property
    def most_code(self) -> int:
        return self.codes[0] + ((self.width - 1) << MANTISSA)

    @cached_property
    def product(self) -> ProductPlan:
        """With `dsp`: a part times the gain as a whole number, `(16 + f) << e`, which has a sign bit too."""
        return ProductPlan(self.width, MANTISSA + 2 + (self.most_code >> MANTISSA), True, self.fabric)

    @property
    def _blocks_if_dsp(self) -> int:
        return (1 + self.complex) * self.product.blocks

    @property
    def multipliers(self) -> int:
        return self._blocks_if_dsp if self.dsp else 0

    @property
    def estimated_cells(self) -> int:
        """Fitted to placed designs: the amplifier of each part, and the level's measurement."""
        return ((1 + self.complex) * (8 if self.dsp or self.serial else 28) + 25) * self.width

    @property
    def exponent_width(self) -> int:
        return self.width.bit_length()

    @property
    def smoothing(self) -> int:
        """Each block moves the average by 2**-smoothing of the difference."""
        return (self.averaged // BLOCK).bit_length() - 1

    @cached_property
    def shift(self) -> int:
        """A code stands for the gain `(16 + f) * 2**(e - shift)`."""
        return MANTISSA - math.floor(math.log2(self._ideal_gains[-1]))

    @cached_property
    def codes(self) -> tuple[int, ...]:
        """The gain's code for each of the 32 levels of the top octave. Each octave down adds 16."""
        codes = np.arange(3 << MANTISSA)
        misses = np.abs(np.log(self.gain_of(codes) / self._ideal_gains[:, None]))
        return tuple(misses.argmin(axis=1).tolist())

    @property
    def _ideal_gains(self) -> NDArray[np.float64]:
        wanted = self.level * 2 ** (self.out_width - 1) * (_OCTAGON if self.complex else 1)
        mantissas = 1 + (np.arange(1 << FRACTION) + 0.5) / (1 << FRACTION)
        return np.asarray(wanted / (mantissas * 2 ** (self.width - 1)))

    def gain_of(self, code: ArrayLike) -> NDArray[np.float64]:
        """The factor that a value of the output field `gain` stands for."""
        exponent, mantissa = np.divmod(code, 1 << MANTISSA)
        return np.asarray(np.ldexp((1 << MANTISSA) + mantissa, exponent - self.shift), np.float64)

    def datasheet(self) -> dict[str, Any]:
        least, most = self.gain_of([self.codes[-1], self.most_code])
        mer: dict[str, Any]
        if self.symbols.length:
            mer = {"mer_db": self._mer_db(self.symbols.length)}
        else:
            mer = {"mer_db_by_samples_per_symbol": {str(n): self._mer_db(n) for n in (8, 32, 128, 512)}}
        return {
            "output_level": self.output_level,
            "least_gain_db": 20 * math.log10(least),
            "most_gain_db": 20 * math.log10(most),
            "gain_shift": self.shift,
            **mer,
        }

    def _mer_db(self, samples_per_symbol: float) -> float:
        """The MER that the moving gain leaves clean BPSK behind a matched filter, at the worst level."""
        grid, roll_off = 16, 0.35
        sent = random_symbols(2048)
        x = pulse_shape(sent, grid, roll_off=roll_off)
        f = np.fft.fftfreq(len(x), 1 / grid)  # in cycles per symbol
        s = 2j * np.pi * f / samples_per_symbol
        # A block's gain comes two blocks after it.
        mean = np.fft.ifft(np.fft.fft(np.abs(x)) * np.exp(-2 * BLOCK * s) / (1 + self.averaged * s)).real
        mean = np.maximum(mean, np.abs(x) / 4)
        symbols = np.fft.ifft(np.fft.fft(x / mean) * root_raised_cosine(f, roll_off))[::grid]
        # At a level between two codes, the least ripple moves the gain by a whole step.
        gains = self.gain_of(self.codes)
        step = np.max(gains[:-1] / gains[1:]) - 1
        return round(-10 * math.log10(10 ** (-mer_db(symbols, sent) / 10) + (step / 2) ** 2), 1)

    def plot(self, figure: Figure) -> None:
        """The response to a burst 20 dB over the level around it."""
        scale = self.input.fields[0].high
        length = min(self.averaged, 1 << 16)
        levels = np.maximum(1, np.repeat([scale // 20, scale // 2, scale // 20], 6 * length))
        outputs = self.model(levels.astype(complex) if self.complex else levels)
        axes = figure.subplots()
        axes.plot(levels / (scale + 1), label="input")
        axes.plot(outputs[:, 0] / 2 ** (self.out_width - 1), label="output")
        axes.set(title="agc: response to a burst", xlabel="sample", ylabel="share of full scale")
        axes.legend()

    def engine(self) -> Engine:
        from despread.models.cores.agc.engine import AgcEngine, Settings

        return AgcEngine(Settings(self.width, self.out_width, self.smoothing, self.shift), self.codes)
