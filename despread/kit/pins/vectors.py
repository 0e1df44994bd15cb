"""What the test bench of a kit with pins plays and expects, from the model.

settings | the samples, over and over | reset, in mid-stream | the samples again, with no settings

A converter's clock is not the core's, so the bench checks the value and the order of the outputs, and the
periods of the clocks at the pins. It does not check the cycle of each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from despread.hdl.ports.pin_logic import PinLogic
from despread.hdl.ports.pins.formats import I2S_SLOT, ConverterFormat
from despread.kit.vectors import MAX_CLOCKS, stimulus
from despread.models.settings.registers import Bus, register_map
from despread.models.spec import Outputs, Spec
from despread.models.streams import Ints, Role, Stream

_LEAST_OUTPUTS = 4  # for each channel, however many clocks they take


@dataclass(frozen=True)
class Words:
    """The lines of a file for `$readmemh`."""

    width: int
    values: list[int]

    @property
    def witness(self) -> int:
        """A line that is not 0 if any is not, by which a bench with no X knows that the file was read."""
        return self.values.index(max(self.values))

    @property
    def text(self) -> str:
        return "".join(f"{value:0{-(-self.width // 4)}x}\n" for value in self.values or [0])


@dataclass(frozen=True)
class PinVectors:
    """`outputs` holds both runs', of which the first has `first_outputs`. `clocks` is more than one takes.

    The settings are `sides`, each a `tdata` by its port's prefix, or `writes`, each an offset and a word.
    """

    inputs: Words
    outputs: Words
    first_outputs: int
    sides: dict[str, int]
    writes: list[tuple[int, int]]
    clocks: int


def pin_vectors(spec: Spec, logic: PinLogic, bus: Bus | None) -> PinVectors:
    rng = np.random.default_rng(0)
    channels, pace = spec.input.channels, _clocks_per_input(spec, logic)
    least = _LEAST_OUTPUTS * math.ceil(1 / spec.output_rate) * channels
    rows = stimulus(spec, rng)[: max(least, int(MAX_CLOCKS / 2 / pace))]
    rows = rows[: len(rows) // channels * channels]
    if logic.converter:
        rows, inputs = _converter_pins(spec, logic.converter, rows)
    elif logic.input:
        inputs = Words(channels, _joined(rows.reshape(-1, channels) > 0, 1))
    else:
        inputs = Words(spec.input.width, _tdata(spec.input, rows))

    # The pins' rates were checked for the core's own rate, so that one setting is left as it is.
    free = (side for side in spec.ports.sides if not side.stream.with_role(Role.RATE))
    settings = {side: side.stream.random(rng, 1) for side in free}
    steered = spec.engine()
    sides, writes = {}, []
    for side, row in settings.items():
        steered.control(side.name, row[0])
        if bus:
            (setting,) = (each for each in register_map(spec).settings if each.name == side.name)
            writes += list(zip(setting.offsets, setting.pack(row[0].tolist()), strict=True))
        else:
            sides[side.prefix] = _tdata(side.stream, row)[0]

    first, second = (_expected(spec, logic, engine.feed(rows)) for engine in (steered, spec.engine()))
    waits = logic.settling + spec.latency + spec.spread + 2 * (logic.i2s_frame or 0)
    clocks = 2 * math.ceil((len(rows) + 256) * pace + waits)  # 256 cover a converter's wake-up
    outputs = Words(first.width, first.values + second.values)
    return PinVectors(inputs, outputs, len(first.values), sides, writes, clocks)


def _clocks_per_input(spec: Spec, logic: PinLogic) -> float:
    if logic.input:
        return logic.clock_hz / logic.input.transfer_rate(spec)
    if logic.i2s_frame:
        return float(Fraction(logic.i2s_frame, spec.output.channels) * spec.output_rate)
    assert logic.words
    return spec.interval + float(logic.words.words(spec) * logic.word_period * spec.output_rate)


def _converter_pins(spec: Spec, format: ConverterFormat, rows: Ints) -> tuple[Ints, Words]:
    """The rows with only the bits that the converter has, and each sample as it is on the pins."""
    width = spec.input.fields[0].width
    if format.bits == 1:
        pins = (rows > 0).astype(np.int64)
        rows = pins if width == 1 else 2 * pins - 1
    else:
        rows = rows >> (width - format.bits)
        pins = rows + (1 << format.bits - 1) * (format.coding == "offset")
        if format.coding == "sign-magnitude":
            levels = 2 * rows + 1
            pins = (levels < 0) + 2 * (abs(levels) == 3)
            rows = rows if width == format.bits else levels
    return rows, Words(format.pins(spec), _joined(pins.reshape(-1, 1 + spec.input.complex), format.bits))


def _expected(spec: Spec, logic: PinLogic, outputs: Outputs) -> Words:
    stream, rows = spec.output, outputs.values
    if logic.i2s_frame:
        slots = rows[: len(rows) // stream.channels * stream.channels] << I2S_SLOT - stream.fields[0].width
        return Words(
            2 * I2S_SLOT * -(-stream.channels // 2), _joined(slots.reshape(-1, stream.channels), I2S_SLOT)
        )
    tdata = _tdata(stream, rows)
    if not logic.words:
        tagged = zip(outputs.tags.tolist(), tdata, strict=True)
        return Words(stream.width + 32, [tag << stream.width | data for tag, data in tagged])
    packed, start = [0] * len(tdata), 0
    for field, at in zip(stream.fields, stream.offsets, strict=True):
        packed = [
            low | (data >> at) % (1 << field.width) << start for low, data in zip(packed, tdata, strict=True)
        ]
        start += field.width
    return Words(logic.words.words(spec) * logic.words.pins, packed)


def _tdata(stream: Stream, rows: Ints) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in stream.pack(rows)]


def _joined(rows: np.ndarray, width: int) -> list[int]:
    """Each row's columns side by side, the first lowest."""
    return [
        sum(int(value) % (1 << width) << width * place for place, value in enumerate(row)) for row in rows
    ]
