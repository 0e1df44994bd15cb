"""Sums of the fixed form whose top bit needs neither a clock enable nor a reset.

The flip-flops of an iCE40 tile share those two. Where a sum is one bit longer than its tiles, that bit would
shut all other registers out of one more tile, and the wires to the adders would grow long.

Its look-up table can hold the bit in place of an enable, but then has no input left for the term's sign. So
each term is raised by a quarter of the sum's range, which makes it positive. Two steps raise a sum by half of
the range, and inverting the top bit undoes that. The lags therefore work in pairs: the even one keeps its sum
a quarter too high, and the odd one that takes it over is right again.
"""

from __future__ import annotations

from amaranth import Cat, Module, Signal, Value

from despread.hdl.arithmetic import delayed_flag, register, select
from despread.hdl.cores.all_lag.control import EarlyControl
from despread.models.cores.all_lag import AllLag


def paired_lags(spec: AllLag, width: int, term_width: int) -> range:
    """The lags that gain by it, if a quarter outweighs any term. The sum that wraps round stays plain."""
    tile = spec.fabric.tile_slice + 1
    pairs = (spec.length - 2) // 2
    gains = width % tile == 1 and term_width < width
    return range(1, 1 + 2 * pairs) if gains else range(0)


class LagPairs:
    """Steps the paired lags of a storage, in that block's module.

    Between samples the terms are zero and not raised, so nothing carries. After a reset, three clocks empty
    the sums ahead of the first sample:

    1. `step` clears all but the top bits, which leaves the even lags at a quarter.
    2. The terms are raised with no sample. Each odd lag carries, and takes that as its order to clear.
    3. The even lags take their top bits from the odd ones.
    """

    def __init__(self, m: Module, control: EarlyControl) -> None:
        self._m, self._control = m, control
        cleared = register(m, control.step.clear, name="cleared")
        self._odd_moves = delayed_flag(m, control.valid_next, name="odd_moves")
        self._even_moves = register(m, control.valid_next | cleared, name="even_moves")
        self._quarters: dict[int, Value] = {}

    def load(self, lag: int, stored: Signal, old: Value, term: Value, term_next: Value) -> Value:
        """`stored` takes `old + term` with each sample. The result is the true sum."""
        m, step, place = self._m, self._control.step, len(stored) - 2
        extended = Cat(term, term[-1].replicate(place))[:place]
        total = old[:-1] + Cat(extended, self._quarter(term_next))
        low, carry, top = total[:-1], total[-1], stored[-1]
        if lag % 2:
            step.load(m, stored[:-1], low)
            m.d.sync += top.eq(select(self._odd_moves, ~(old[-1] ^ carry), top & ~carry))
            return stored
        step.load(m, stored[:-1], low, empty=1 << place)
        m.d.sync += top.eq(select(self._even_moves, old[-1] ^ carry, top))
        borrow = ~stored[place]
        return Cat(stored[:place], borrow, top ^ borrow)

    def _quarter(self, term_next: Value) -> Value:
        """The highest bit of a raised term. The lags that share the term share this too."""
        if id(term_next) not in self._quarters:
            control = self._control
            quarter_next = (control.valid_next & ~term_next[-1]) | control.step.clear
            self._quarters[id(term_next)] = register(self._m, quarter_next, name="quarter")
        return self._quarters[id(term_next)]
