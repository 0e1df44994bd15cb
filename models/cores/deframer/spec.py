"""The deframer's public class."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from despread.models.cores.deframer import rules
from despread.models.cores.deframer.engine import DeframerEngine
from despread.models.cores.deframer.gathering import FrameGatherer
from despread.models.cores.deframer.parameters import DeframerParameters
from despread.models.cores.deframer.standards import FLAG_BITS, G3RUH_DELAYS
from despread.models.cores.deframer.transmitter import symbols_of
from despread.models.cores.multiplexed.detection import at_most, false_alarms
from despread.models.errors import InputError
from despread.models.refusal import refuse_faults
from despread.models.spec import Engine
from despread.models.streams import Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS, _CELLS_PER_CODE_BIT = 170, 3
_SETTLING = 4  # idle bytes, in which the decoders forget what came before


@dataclass(frozen=True, kw_only=True)
class Deframer(DeframerParameters):
    """From soft symbols to the bytes of whole frames: HDLC, or a fixed length behind a sync word."""

    def _validate(self) -> None:
        refuse_faults(self, rules.first_fault)
        for name, value in rules.settled(self).items():
            self._settle(name, value)

    def engine(self) -> Engine:
        return DeframerEngine(self)

    @staticmethod
    def frames(outputs: ArrayLike) -> list[bytes]:
        """The whole frames in the outputs of a deframer, or of a chain that ends in one."""
        rows = np.asarray(outputs)
        if rows.ndim != 2 or rows.shape[1] < 2 or not np.isin(rows[:, 1], (0, 1)).all():
            raise InputError("these are not a deframer's outputs; give what its model(symbols) returns")
        return FrameGatherer().add(rows)

    def symbols(self, frames: Iterable[bytes], *, idle: int = 32) -> NDArray[Any]:
        """What a transmitter sends for these frames, with `idle` bytes of preamble and of tail.

        The symbols have a magnitude of 1. They are real for BPSK, and complex for QPSK.
        """
        return symbols_of(self, frames, idle)

    def known_inputs(self, rng: np.random.Generator) -> Ints:
        """The longest frame and the shortest behind it, twice. One symbol of the second pair is wrong."""
        frames = [rng.bytes(size) for size in (self.longest, self.shortest)]
        sent = np.tile(self.symbols(frames, idle=_SETTLING), 2) * 1j ** (2 * rng.integers(2))
        sent[-(8 * _SETTLING + self.least_period // 4) // self.bits_per_symbol] *= -1
        positive = np.column_stack([sent.real > 0, sent.imag > 0])[:, : len(self.input.fields)]
        if self.width == 1:
            return positive.astype(np.int64)
        sizes = rng.integers(self.input.fields[0].high + 1, size=positive.shape)
        return np.where(positive, sizes, ~sizes)

    @property
    def board_cells(self) -> int:
        return _CELLS + self.code_bits * _CELLS_PER_CODE_BIT

    def datasheet(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"shortest_frame": self.shortest, "longest_frame": self.longest}
        if not self.is_hdlc:
            chance = false_alarms(self.code_bits, self.rotations)[self.max_errors]
            figures["false_starts_per_bit"] = float(f"{chance:.3g}")
        return figures

    def plot(self, figure: Figure) -> None:
        """The share of frames that is lost against the slicer's error rate, by arithmetic."""
        axes, rates = figure.subplots(), np.logspace(-7, -1, 61)
        # One wrong decision spoils a bit for each decoder's tap, which matters only in the sync word.
        taps = 2 ** (bool(self.nrzi) + bool(self.differential))
        taps *= 1 + len(G3RUH_DELAYS) * (self.scrambler == "g3ruh")
        if self.is_hdlc:
            found = (1 - rates) ** (2 * FLAG_BITS)
        else:
            found = np.array(
                [at_most(self.code_bits, rate)[(self.max_errors or 0) // taps] for rate in rates]
            )
        for size in dict.fromkeys((self.shortest, self.longest)):
            whole = found * (1 - rates) ** (8 * (size + self.crc_bytes))
            axes.loglog(rates, 1 - whole, label=f"{size} bytes")
        what = "lost" if self.crc else "lost or wrong"
        axes.set(
            title=f"{self.name}: {self.framing}", xlabel="bit error rate", ylabel=f"share of frames {what}"
        )
        axes.legend()
        axes.grid(alpha=0.3)
