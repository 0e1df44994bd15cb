"""The term that each sample adds to a lag: Δ, which is the change of the window, times a chip."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from amaranth import Cat, Const, Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed, delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.delay import DelayLine
from despread.hdl.blocks.multiplier import Multiplier
from despread.hdl.cores.all_lag.control import Inputs
from despread.models.cores.all_lag import AllLag, latencies
from despread.models.dsp.latencies import REGISTER

Key = TypeVar("Key")


class Series(NamedTuple):
    """One of the correlations that run side by side: a parity of one part of the samples."""

    parity: str
    part: str

    @property
    def odd(self) -> bool:
        return self.parity == "odd"

    def __str__(self) -> str:
        return self.parity if self.part == "x" else f"{self.parity}_{self.part}"


# For each series, a value for each lag.
BySeries = dict[Series, list[Value]]


def all_series(spec: AllLag, inputs: Inputs) -> list[Series]:
    """In the order of the output: even before odd, and I before Q."""
    return [Series(parity, part) for parity in spec.parities for part in inputs.samples]


class SampleShiftRegister(DelayLine):
    """The papers' shift register of N samples. `oldest` is `d[n-N]`, with its parts side by side."""

    def __init__(self, spec: AllLag, inputs: Inputs) -> None:
        samples = Cat(inputs.samples.values())
        super().__init__(samples, inputs.valid, spec.length, restart=inputs.load, fpga=spec.fabric)


class WindowDifference(Block):
    """The papers' negator and first adder. `deltas` has `d[n] - d[n-N]`, or `d[n] + d[n-N]` for odd parity.

    Between samples Δ is zero: idle data counts for nothing, even if a simulator has it as X.
    """

    latency = latencies.DIFFERENCE

    def __init__(self, spec: AllLag, inputs: Inputs, oldest: Value) -> None:
        super().__init__()
        m = self.m
        to_adder = SampleShiftRegister.latency
        valid = delayed_flag(m, inputs.valid, to_adder)
        wait = to_adder - REGISTER
        early = {part: delayed(m, x, wait, name=f"early_{part}") for part, x in inputs.samples.items()}

        self.deltas: dict[Series, Value] = {}
        for series in all_series(spec, inputs):
            new = early[series.part]
            old = oldest.word_select(list(early).index(series.part), len(new)).as_signed()
            # new - old = ~(~new + old), and a register's look-up table inverts for nothing.
            newest = register(m, new if series.odd else ~new, name=f"{series}_newest")
            delta = Mux(valid, newest + old if series.odd else ~(newest + old), 0)
            self.deltas[series] = register(m, delta, signed(len(new) + 1), name=f"{series}_delta")


class ChipMultipliers(Block, Generic[Key]):
    """`products` has each of the values times each chip. Equal constants share their product."""

    def __init__(self, spec: AllLag, values: Mapping[Key, Value], chips: Sequence[Value]) -> None:
        super().__init__()
        self.latency = spec.product_latency
        self.products = {key: self._row(value, chips, str(key)) for key, value in values.items()}

    def _row(self, value: Value, chips: Sequence[Value], name: str) -> list[Value]:
        m = self.m
        negative = Signal(signed(len(value) + 1), name=f"{name}_negative")
        m.d.comb += negative.eq(-value)

        def product(chip: Value, name: str) -> Value:
            if len(chip) == 1:  # it stands for ±1
                return register(m, Mux(chip, value, negative), name=name)
            m.submodules[name] = multiplier = Multiplier(value, chip.as_signed())
            return multiplier.product

        # A chip that lasts for several samples is one signal, which comes several times.
        identities = [(chip.value,) if isinstance(chip, Const) else id(chip) for chip in chips]
        made: dict[object, Value] = {}
        for place, (identity, chip) in enumerate(zip(identities, chips, strict=True)):
            if identity not in made:
                made[identity] = product(chip, f"{name}_product{place}")
        return [made[identity] for identity in identities]
