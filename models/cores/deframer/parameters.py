"""The deframer's options, and all that follows from them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from despread.models.codes import chips
from despread.models.codes.option import code_option
from despread.models.cores.deframer import latencies, standards
from despread.models.cores.deframer.standards import CRC_BYTES, Randomiser
from despread.models.cores.multiplexed import Multiplexed
from despread.models.options import REQUIRED, option
from despread.models.spec import Job, Spec
from despread.models.streams import Field, Role, Stream

SHORTEST = 2  # bytes of a frame, without its CRC
LONGEST = 8192
DEFAULT_LONGEST = 512  # one block RAM of an iCE40; AX.25's usual limit is 329
FALSE_STARTS = 1e-6  # in each bit of noise, at the default tolerance


@dataclass(frozen=True, kw_only=True)
class DeframerParameters(Spec):
    name = "deframer"
    job = Job.DEFRAME
    inherits = ("modulation",)

    framing: Literal["ax25", "ax25-g3ruh", "hdlc", "ccsds", "sync"] = option(
        REQUIRED,
        "How the frames are marked. `ax25` is HDLC with NRZI, and `ax25-g3ruh` is the same behind a G3RUH "
        "scrambler. `sync` is frames of a fixed --length behind the sync word --code, and `ccsds` is the "
        "same with the marker, randomiser and CRC of CCSDS telemetry.",
    )
    width: int = option(
        8,
        "The bits of each signed soft symbol, of which only the sign is used. With one bit, the input is "
        "hard decisions.",
        low=1,
        high=32,
        group="main",
    )
    complex: bool | None = option(
        None, "Take I and Q side by side. BPSK lies on the I axis.", group="main", default_text="on for QPSK"
    )
    modulation: Literal["bpsk", "qpsk"] = option(
        "bpsk",
        "The modulation of the symbols. In a chain, it is that of the stages before.",
        group="main",
    )
    length: int | None = option(
        None,
        "With `sync` and `ccsds`, the bytes that follow each sync word, including any CRC.",
        low=SHORTEST,
        high=LONGEST,
        group="main",
    )
    code: str | None = code_option(
        None,
        "With `sync`, the sync word of 8 to 256 bits, such as `hex:930b51de`.",
        group="main",
        default_text=f"`{standards.CCSDS_MARKER}` for `ccsds`",
    )
    max_errors: int | None = option(
        None,
        "The wrong bits that a sync word may have, which must be under a quarter of its bits. The default is "
        "the most with which noise starts a frame less than once in a million bits.",
        low=0,
        default_text="2 for a word of 32 bits",
    )
    crc: bool | None = option(
        None,
        "Give only the frames that end in a right 16-bit CRC, and leave that CRC out. Turn it off where the "
        "frames end in something else, such as Reed-Solomon parity.",
        default_text="on, but for `sync`",
    )
    differential: bool | None = option(
        None,
        "Take the data from each change of phase. For BPSK a change is a 1. For QPSK, a turn by 0, 1, 2 or 3 "
        "quarters is 00, 01, 11 or 10.",
        default_text="on for HDLC over QPSK",
    )
    nrzi: bool | None = option(
        None,
        "Decode NRZI, in which a 0 is a change from the bit before.",
        default_text="on for HDLC",
    )
    scrambler: Literal["auto", "none", "g3ruh", "ccsds", "ccsds-long"] = option(
        "auto",
        "The scrambler to undo, which `auto` takes from --framing. `ccsds` is the standard's sequence of 255 "
        "bits, and `ccsds-long` its sequence of 131071.",
    )
    min_length: int | None = option(
        None,
        "The fewest bytes of an HDLC frame, without its CRC. Shorter frames are dropped.",
        low=SHORTEST,
        high=LONGEST,
        default_text=f"{standards.AX25_SHORTEST}, or {SHORTEST} for `hdlc`",
    )
    max_length: int | None = option(
        None,
        "The most bytes of an HDLC frame, without its CRC. It sets the size of the buffer, and longer frames "
        "are dropped.",
        low=SHORTEST,
        high=LONGEST,
        default_text=str(DEFAULT_LONGEST),
    )

    @property
    def is_hdlc(self) -> bool:
        return self.framing in ("ax25", "ax25-g3ruh", "hdlc")

    @property
    def bits_per_symbol(self) -> int:
        return 2 if self.modulation == "qpsk" else 1

    @property
    def rotations(self) -> int:
        """The phases in which the bits may come, after the decoders."""
        return 1 if self.differential or self.nrzi else 2 * self.bits_per_symbol

    @property
    def code_bits(self) -> int:
        return len(chips(self.code)) if self.code else 0

    @cached_property
    def correlator(self) -> Multiplexed:
        """It finds the word upright or inverted. Its Q part has the bits of symbols turned back a quarter."""
        assert self.code
        return Multiplexed(
            code=self.code,
            readout="detect",
            max_errors=self.max_errors,
            polarity="normal" if self.rotations == 1 else "both",
            complex=self.rotations == 4,
            fpga=self.fpga,
        )

    @property
    def randomiser(self) -> Randomiser | None:
        return standards.RANDOMISERS.get(self.scrambler)

    @property
    def bit_order(self) -> Literal["little", "big"]:
        """HDLC sends the lowest bit of a byte first, and the other framings the highest."""
        return "little" if self.is_hdlc else "big"

    @property
    def crc_bytes(self) -> int:
        return CRC_BYTES if self.crc else 0

    @property
    def residue(self) -> int:
        """What the CRC's register holds after a good frame."""
        return standards.HDLC_RESIDUE if self.is_hdlc else 0

    @property
    def longest(self) -> int:
        """The most bytes of a frame at the output."""
        return self.max_length or (self.length or 0) - self.crc_bytes

    @property
    def shortest(self) -> int:
        return self.min_length or self.longest

    @property
    def least_period(self) -> int:
        """The fewest bits from the end of one good frame to the end of the next."""
        marker = standards.FLAG_BITS if self.is_hdlc else self.code_bits
        return marker + 8 * (self.shortest + self.crc_bytes)

    @cached_property
    def input(self) -> Stream:
        return Stream.of("x", self.width, complex=bool(self.complex))

    @cached_property
    def output(self) -> Stream:
        fields = Field("data", 8, signed=False), Field("frame_end", 1, signed=False, role=Role.FRAME_END)
        return Stream(fields, framed=True)

    @property
    def verdict_latency(self) -> int:
        """Clocks from a frame's last bit, as it leaves the serialiser, to the decision that it is good."""
        clocks = bool(self.nrzi) * latencies.NRZI_DECODER
        clocks += (self.scrambler == "g3ruh") * latencies.DESCRAMBLER
        if self.is_hdlc:
            return clocks + latencies.DESTUFFER + latencies.HDLC_JUDGE
        clocks += self.correlator.latency + latencies.FRAME_GATE
        return clocks + bool(self.randomiser) * latencies.DERANDOMISER + latencies.LENGTH_JUDGE

    @property
    def latency(self) -> int:
        clocks = latencies.SLICER + bool(self.differential) * latencies.DIFFERENTIAL_DECODER
        if self.modulation == "qpsk":
            clocks += latencies.SERIALISER + latencies.SECOND_BIT + latencies.ALIGNMENT
        return clocks + self.verdict_latency + latencies.FRAME_BUFFER

    @property
    def spread(self) -> int:
        return self.longest - 1

    @property
    def interval(self) -> int:
        """A clock for each bit; and the longest frame must leave while the shortest arrives behind it."""
        symbols = self.least_period // self.bits_per_symbol
        return max(self.bits_per_symbol, -(-(self.longest + latencies.FRAME_BUFFER) // symbols))

    @property
    def output_rate(self) -> Fraction:
        return Fraction(self.bits_per_symbol, 8)
