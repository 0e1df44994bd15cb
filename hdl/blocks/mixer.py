"""A mixer with a carrier of 16 phases, which needs no multiplier."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from amaranth import Array, Const, Mux, Value, signed

from despread.hdl.arithmetic import delayed, register
from despread.hdl.block import Block
from despread.models.dsp.latencies import REGISTER, SECTOR_MIXER, SECTOR_PRODUCT
from despread.models.dsp.nco import COSINE, SINE


class SectorMixer(Block):
    """`turned` is the sample times exp(-j·phase), as I and Q. `sector` leads."""

    latency = SECTOR_MIXER
    lead = REGISTER

    def __init__(self, sample: Sequence[Value], sector: Value) -> None:
        super().__init__()
        m, (i, q) = self.m, sample
        m.submodules.i_cos = i_cos = TableProduct(i, COSINE, sector)
        m.submodules.q_sin = q_sin = TableProduct(q, SINE, sector)
        m.submodules.q_cos = q_cos = TableProduct(q, COSINE, sector)
        m.submodules.i_sin = minus_i_sin = TableProduct(i, [-each for each in SINE], sector)
        i_turned = register(m, i_cos.product + q_sin.product)
        q_turned = register(m, q_cos.product + minus_i_sin.product)
        self.turned = i_turned, q_turned


class TableProduct(Block):
    """`product` is `x·table[sector]`. The sizes are 1, 3, 4 and 5, so it is x, 4x - x, 4x or 4x + x."""

    latency = SECTOR_PRODUCT
    lead = SectorMixer.lead

    def __init__(self, x: Value, table: Sequence[int], sector: Value) -> None:
        super().__init__()
        m = self.m

        def factor_is(test: Callable[[int], bool]) -> Value:
            return Array(Const(test(factor)) for factor in table)[sector]

        has_four = register(m, factor_is(lambda factor: abs(factor) >= 3))
        plus_one = register(m, factor_is(lambda factor: abs(factor) in (1, 5)))
        minus_one = register(m, factor_is(lambda factor: abs(factor) == 3))
        fours = register(m, Mux(has_four, x, 0), x.shape())
        ones = register(m, Mux(minus_one, -x, Mux(plus_one, x, 0)))
        size = register(m, (fours << 2) + ones, signed(len(x) + 3))
        negative = delayed(m, factor_is(lambda factor: factor < 0), self.lead + self.latency - REGISTER)
        self.product = register(m, Mux(negative, -size, size), size.shape())
