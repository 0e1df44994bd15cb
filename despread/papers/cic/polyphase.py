"""Sections 4.2 and 4.3: the polyphase components, and the design procedure on the chip's requirements."""

from __future__ import annotations

from collections.abc import Iterator

from despread.models.cic import components
from despread.models.plan import plan
from despread.papers import Claim

# By order and factor, as printed in Table 4.2 and in section 4.3.
_TABLE = {
    (2, 2): "1,1 2,0",
    (2, 4): "1,3 2,2 3,1 4,0",
    (2, 8): "1,7 2,6 3,5 4,4 5,3 6,2 7,1 8,0",
    (3, 2): "1,3 3,1",
    (3, 4): "1,12,3 3,12,1 6,10,0 10,6,0",
    (3, 8): "1,42,21 3,46,15 6,48,10 10,48,6 15,46,3 21,42,1 28,36,0 36,28,0",
}
_DOUBLE_SAMPLED = {(4, 2): "1,6,1 4,4,0", (5, 2): "1,10,5 5,10,1"}


def reproduce() -> Iterator[Claim]:
    equal = sum(_written(*key) == text for key, text in _TABLE.items())
    yield Claim("Table 4.2: polyphase components", "6 columns", f"{equal} equal", equal == len(_TABLE))
    for (order, factor), text in _DOUBLE_SAMPLED.items():
        ours = _written(order, factor)
        yield Claim(f"components of order {order} for two phases", text, ours, ours == text)

    chip = plan(
        sample_rate=100e6, bandwidth=100e6 / 512, rejection=50, width=1, clock_hz=12.5e6, bandpass=True,
        modulator_order=2, noise_loss=6, snr=80,
    )  # fmt: skip
    core = chip.core
    for what, paper, numbers in (
        ("R1, N1, R2, N", "8, 2, 8, 3", (core.factor, core.first_order, core.rate // core.lanes, core.order)),
        ("bits of I, Q and the integrators", "5, 6, 15", (*chip.first_stage_bits, chip.integrator_bits)),
        ("bits for 80 dB", "14", (chip.output_bits,)),
    ):
        text = ", ".join(map(str, numbers))
        yield Claim(f"design procedure: {what}", paper, text, text == paper)
    loss, first = chip.noise_loss_db or 0, chip.first_stage_rejection_db or 0
    yield Claim("noise added by the lower first stage", "about 6 dB", f"{loss:.1f} dB", abs(loss - 6) < 1.5)
    whole = f"{first:.1f} dB ({chip.alias_rejection_db:.1f} for both stages)"
    yield Claim("alias rejection of the first stage", "slightly above 70 dB", whole, 70 < first < 73)


def _written(order: int, factor: int) -> str:
    """The components without the delays that none of them uses."""
    parts = components(order, factor)
    used = 1 + max(delay for part in parts for delay, tap in enumerate(part) if tap)
    return " ".join(",".join(map(str, part[:used])) for part in parts)
