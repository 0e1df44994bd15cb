"""The example's steering, on the model of a receiver and with a link that is slow."""

import runpy
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/gps_receiver.py"))
RATE = 4_092_000


def two_bits(samples):
    """What a front end's gain control and converter make of them: a third of I and Q are large."""
    parts = np.ascontiguousarray(samples, complex).view(float)
    return np.clip(np.floor(parts / parts.std()), -2, 1).astype(int).reshape(-1, 2)


def real_sky(data, ms):
    """The start of the real capture, from its 4 MS/s to the rate of the pins."""
    parts = np.fromfile(data / "gps/l1_4msps_iq_500ms.sigmf-data", np.int8, 2 * 4000 * ms)
    return two_bits(resample_poly(parts.astype(float).view(complex), 1023, 1000))


def steered(core, rows, block_ms, **search):
    """Yields the steering after each block. A transfer takes a millisecond to enter the core."""
    model, fed, outputs = core.start(), 0, []

    def advance(ms):
        nonlocal fed
        outputs.append(model.feed(rows[fed : fed + ms * RATE // 1000]))
        fed += ms * RATE // 1000

    def send(name, row):
        advance(1)
        model.control(name, row)
        return fed

    steering = EXAMPLE["Steering"](core, send, **search)
    while fed < len(rows):
        advance(block_ms)
        block, outputs[:] = np.concatenate(outputs), []
        steering.take(block)
        yield steering
