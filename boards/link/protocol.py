"""The serial link's frames, shared by the gateware and the host. docs/reference/link.md describes them.

    request   7E  op  tag    ack    length  payload...          crc crc  7E
    reply     7E  tag flags  start  [identity signature overruns]  data...  end  crc crc  7E

Between the flags, 7E and 7D are sent as 7D and the byte XOR 20. The CRC is CRC-16/IBM-3740. It catches any
one corrupted byte, and `length`, or `start` and `end`, any dropped one.
"""

from __future__ import annotations

import enum
from binascii import crc_hqx
from dataclasses import dataclass
from fractions import Fraction

# Version 2 only adds to version 1: payloads during a live input, their count, and several transfers in one.
VERSION = 2

FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20
MAX_PAYLOAD = 248
MAX_FRAME = 2 * (256 + 20)  # on the line, with every byte escaped
IDENTITY_BYTES, SIGNATURE_BYTES, OVERRUN_BYTES = 7, 4, 2
# Live outputs are sent unasked once this many bytes wait. Being odd, it takes 256 lost frames, and not two,
# to bring the position, which counts modulo 256, back to where the host expects it.
PUSH_LEVEL = 127
_EFFICIENCY = 0.92  # the share of the line's bytes left for live outputs, after framing and escapes
REPLAY_BYTES = 1 << 17  # the UP5K's four single-port RAMs
MAX_CONTROLS = 8
MAX_BATCHED = 8  # the bytes of the widest side-stream transfer that may share a payload with others
COUNT_BITS = 31  # of the count of live input transfers, which borrows the signature's register


class Op(enum.IntEnum):
    """What a request asks for. Those below SAMPLES can be repeated with no harm."""

    POLL = 0x00
    STATUS = 0x01
    RESET = 0x02
    TEST = 0x03
    LIVE = 0x04
    HALT = 0x05
    # The rest carry a sequence bit, so that a repeated one is done once.
    SAMPLES = 0x10
    SHIFT = 0x11  # the leading bytes of a side-stream transfer that is too long for one frame
    REWIND = 0x12
    STORE = 0x13
    REPLAY = 0x14
    CONTROL = 0x18  # plus the side stream's index


SEQUENCE = 0x80


class Flags(enum.IntFlag):
    SEQUENCE = 0x01  # that of the last request taken
    BUSY = 0x02  # its payload has not all entered the core
    TESTING = 0x04
    PASSED = 0x08
    FAILED = 0x10
    LIVE = 0x20
    STATUS = 0x40
    UNLOCKED = 0x80  # the PLL has no lock, so the core is held in reset and no request is acted on


@dataclass(frozen=True)
class Status:
    identity: bytes
    signature: int  # during a live input, its transfers up to the end of the last payload
    overruns: int


@dataclass(frozen=True)
class Reply:
    tag: int
    flags: Flags
    start: int  # the position of data[0] in the output, modulo 256
    status: Status | None
    data: bytes


def bit_clocks(link_hz: float, baud: int) -> Fraction:
    """The clocks in a bit, as the board makes it: a whole number, or if that is 1 % off, halves or thirds.

    A fraction moves each edge by up to a clock, which a bit of under 8 clocks cannot spare.
    """
    exact = Fraction(link_hz / baud)
    whole = Fraction(round(exact))
    return whole if exact < 8 or abs(whole / exact - 1) <= 0.01 else exact.limit_denominator(3)


def live_bytes_a_second(baud: int) -> float:
    """The bytes of live outputs that the line carries. Each takes ten bits."""
    return baud / 10 * _EFFICIENCY


def encode_request(op: int, tag: int, ack: int, payload: bytes = b"") -> bytes:
    body = bytes([op, tag, ack, len(payload)]) + payload
    body += crc_hqx(body, 0xFFFF).to_bytes(2, "big")
    for byte in (ESCAPE, FLAG):
        body = body.replace(bytes([byte]), bytes([ESCAPE, byte ^ FLIP]))
    return bytes([FLAG]) + body + bytes([FLAG])


def decode_reply(frame: bytes) -> Reply | None:
    """The reply in the bytes between two flags, or None if they are damaged."""
    for byte in (FLAG, ESCAPE):
        frame = frame.replace(bytes([ESCAPE, byte ^ FLIP]), bytes([byte]))
    if len(frame) < 6 or crc_hqx(frame, 0xFFFF):
        return None
    tag, flags, start, data, end = frame[0], Flags(frame[1]), frame[2], frame[3:-3], frame[-3]
    status = None
    if Flags.STATUS in flags:
        a, b = IDENTITY_BYTES, IDENTITY_BYTES + SIGNATURE_BYTES
        c = b + OVERRUN_BYTES
        if len(data) < c:
            return None
        status = Status(data[:a], int.from_bytes(data[a:b], "little"), int.from_bytes(data[b:c], "little"))
        data = data[c:]
    return Reply(tag, flags, start, status, data) if len(data) == (end - start) % 256 else None
