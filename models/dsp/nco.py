"""A numerically controlled oscillator: from a phase word to its cosine and sine.

    phase, top bit first:   | sign | mirror | address | fraction | dropped |

A table holds a quarter of a sine wave as straight segments, `base[address] + slope[address]·fraction`. Phase
steps are read at their middles, so mirroring the quarter is an inversion of bits and costs no adder.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from despread.models.dsp.latencies import DSP_PRODUCT, RAM_READ, REGISTER, product_latency
from despread.models.dsp.spectrum import power_db
from despread.models.errors import InputError
from despread.models.fpga import ICE40, Fpga
from despread.models.streams import Ints

PHASE_BITS = 32
MIN_WIDTH, MAX_WIDTH = 4, 20

# A coarse carrier, whose products need no multiplier: five times the cosine and the sine in the middle of
# each sixteenth of a turn. (5, 1) and (4, 3) are equally long.
COSINE = (5, 4, 3, 1, -1, -3, -4, -5, -5, -4, -3, -1, 1, 3, 4, 5)
SINE = COSINE[-4:] + COSINE[:-4]
SECTOR_WIDTH = (len(COSINE) - 1).bit_length()


def tuning_word(frequency: float) -> int:
    """The signed phase step nearest to `frequency`, in cycles per sample."""
    half = 1 << PHASE_BITS - 1
    return (round(frequency * 2 * half) + half) % (2 * half) - half


@dataclass(frozen=True)
class Nco:
    """The phase-to-amplitude converter of an oscillator whose outputs have `width` signed bits."""

    width: int = 16

    def __post_init__(self) -> None:
        if not MIN_WIDTH <= self.width <= MAX_WIDTH:
            raise InputError(f"an NCO cannot have {self.width} bits; give {MIN_WIDTH} to {MAX_WIDTH}")

    @property
    def amplitude(self) -> int:
        return (1 << self.width - 1) - 1

    @property
    def phase_bits(self) -> int:
        """How much of the phase is used: enough that half a step moves the output by under half a bit."""
        return self.width + 2

    @property
    def address_bits(self) -> int:
        """256 words fill an iCE40 block RAM; wide outputs need more to keep the segments straight enough."""
        return min(self.width, max(8, (self.width + 1) // 2))

    @property
    def fraction_bits(self) -> int:
        return self.phase_bits - 2 - self.address_bits

    @cached_property
    def table(self) -> tuple[Ints, Ints]:
        """Each segment's base and slope, in halves of the last bit. The base includes the rounding."""
        steps = 1 << self.fraction_bits
        angles = (np.arange(1 << self.phase_bits - 2) + 0.5) * 2 * np.pi / (1 << self.phase_bits)
        halves = (2 * self.amplitude * np.sin(angles)).reshape(-1, steps)
        slope = np.round((halves[:, -1] - halves[:, 0]) * steps / max(steps - 1, 1)).astype(np.int64)
        rest = halves - self._ramps(slope)
        base = np.floor((rest.min(axis=1) + rest.max(axis=1)) / 2 + 1).astype(np.int64)
        base[0] = 1  # so that the axes are exact
        return base, slope

    def phasor(self, phase: ArrayLike, bits: int = PHASE_BITS) -> tuple[Ints, Ints]:
        """`amplitude·cos` and `amplitude·sin` of `2π·phase / 2^bits`, each to within 1.4."""
        spare = bits - self.phase_bits
        words = np.asarray(phase, np.int64)
        words = words >> spare if spare >= 0 else words << -spare
        wave = self._wave
        return wave[words + len(wave) // 4 & len(wave) - 1], wave[words & len(wave) - 1]

    @cached_property
    def worst_spur_dbc(self) -> float:
        """The largest spur over every tuning word.

        Words with as many trailing zeros visit the same phases in another order, which moves the spurs and
        keeps their sizes. So one spectrum for each period, a power of two, covers them all; periods longer
        than the table's only hold each value for longer. Periods up to 64 are tried from every starting
        phase, as after retuning; past that the start changes little.

        Each quarter turn is exactly j times the one before, so only harmonics 1, 5, 9, ... exist. They are
        the spectrum of one quarter, with the carrier moved to bin 0.
        """
        cos, sin = self.phasor(np.arange(len(self._wave) // 4), self.phase_bits)
        wave = cos + 1j * sin
        worst = 0.0
        for bits in range(3, self.phase_bits + 1):
            starts = wave.reshape(1 << bits - 2, -1)[:, : None if bits <= 6 else 1]
            carrier = np.exp(-2j * np.pi / (1 << bits) * np.arange(len(starts)))
            level = abs(np.fft.fft(starts * carrier[:, None], axis=0))
            worst = max(worst, (level[1:].max(axis=0) / level[0]).max() ** 2)
        # Holding a value is a sawtooth error in phase of one step from peak to peak.
        return power_db(max(worst, 4.0**-self.phase_bits))

    @cached_property
    def _wave(self) -> Ints:
        base, slope = self.table
        quarter = (base[:, None] + self._ramps(slope) >> 1).ravel()
        return np.concatenate([quarter, quarter[::-1], -quarter, -quarter[::-1]])

    def _ramps(self, slope: Ints) -> Ints:
        """`slope·fraction` for every segment and fraction."""
        return slope[:, None] * np.arange(1 << self.fraction_bits) >> self.fraction_bits


@dataclass(frozen=True)
class SineCircuit:
    """How an `Nco` is built on a chip. With `dsp`, the slopes' products are left to multiplier blocks."""

    nco: Nco
    fpga: Fpga = ICE40
    dsp: bool = False

    @property
    def ramp_latency(self) -> int:
        return DSP_PRODUCT if self.dsp else product_latency(self.nco.fraction_bits)

    @property
    def size_latency(self) -> int:
        """The table, the slope's product, and its sum with the base."""
        return RAM_READ + (self.ramp_latency + REGISTER if self.nco.fraction_bits else 0)

    @property
    def latency(self) -> int:
        """Then comes the sign. A subtractor that applies it has a register before it too."""
        return self.size_latency + REGISTER * (1 + self.fpga.free_subtraction)

    @property
    def paired(self) -> bool:
        """Whether a cosine and a sine lie side by side in each word, which suits a block RAM of 36 bits."""
        return self.fpga.ram_width >= 32
