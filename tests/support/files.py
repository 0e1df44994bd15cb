"""The bytes of capture files."""

import io
import struct

import numpy as np


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def dsf(bits, order="little", block=16):
    length, channels = bits.shape
    padded = np.pad(bits, ((0, -length % (8 * block)), (0, 0)))
    body = np.packbits(padded.reshape(-1, 8 * block, channels).transpose(0, 2, 1), bitorder=order).tobytes()
    layout = (1, 0, channels, channels, 2822400, 1 if order == "little" else 8, length, block, 0)
    return b"".join(
        [
            struct.pack("<4sQQQ", b"DSD ", 28, 92 + len(body), 92 + len(body)),
            struct.pack("<4sQIIIIIIQII", b"fmt ", 52, *layout),
            struct.pack("<4sQ", b"data", 12 + len(body)) + body + b"ID3\3" + bytes(100),
        ]
    )
