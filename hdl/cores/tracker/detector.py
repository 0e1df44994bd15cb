"""The discriminators: one CORDIC turns a period's six sums into errors that do not depend on the level."""

from __future__ import annotations

from amaranth import Cat, Mux, Signal, Value, signed

from despread.hdl.arithmetic import delayed_flag, register
from despread.hdl.block import Block
from despread.hdl.blocks.cordic import ToPolar
from despread.hdl.cores.tracker.sums import ChannelSums
from despread.models.cores.tracker import Tracker, latencies
from despread.models.cores.tracker.parameters import CORDIC, ERROR_WIDTH, GROWTH, SUM_BITS

_EIGHTH = 1 << CORDIC.angle_width - 3  # of a turn
_PROMPT_PASS, _BALANCE_PASS, _SHARPNESS_PASS = 2, 3, 4


class ErrorDetector(Block):
    """Each pass takes its vector from the head of a queue, which then moves on and fills with the magnitude.

        pass   the queue before it          its angle
        0      Ei Eq Li Lq Pi Pq
        1      Li Lq Pi Pq E  E
        2      Pi Pq E  E  L  L             `angle`, the carrier's phase error, less any half turn
        3      E  L  L  P  P  P             45° plus `code_error`; its magnitude is H
        4      P  H  H  H  H  H             67.5° less `sharp`, which is near zero on noise

    The results hold from `done` until the next sums, and so does `prompt`.
    """

    latency = latencies.DETECTOR

    def __init__(self, spec: Tracker, sums: ChannelSums) -> None:
        super().__init__()
        m = self.m
        self.prompt = [
            register(m, part, enable=sums.valid, name=f"prompt_{axis}")
            for axis, part in zip("iq", sums.prompt, strict=True)
        ]
        queue = [Signal(signed(SUM_BITS + GROWTH), reset_less=True, name=f"queue{at}") for at in range(6)]
        start = Signal()
        m.submodules.cordic = cordic = ToPolar(CORDIC, start, queue[0], queue[1])

        # A bit for each pass, of which that of the present one is set.
        passes = Signal(len(latencies.QUEUE_MOVES) + 1)
        with m.If(sums.valid | cordic.done):
            m.d.sync += passes.eq(Cat(sums.valid, passes))
        ended = Mux(cordic.done, passes, 0)
        goes_on = delayed_flag(m, ended[:-1].any(), latencies.QUEUE_WAIT - 1)
        m.d.sync += start.eq(sums.valid | goes_on)

        # A bit for each of the next clocks in which the queue moves.
        moves = Signal(max(latencies.QUEUE_MOVES), reset_less=True)
        wanted = (
            Cat(ended[at] for at, count in enumerate(latencies.QUEUE_MOVES) if count > clock).any()
            for clock in range(len(moves))
        )
        m.d.sync += moves.eq(Cat(wanted) | (moves >> 1))
        loaded = [part.shift_left(SUM_BITS - len(part)) for part in (*sums.early, *sums.late, *sums.prompt)]
        with m.If(sums.valid | moves[0]):
            for word, first, behind in zip(queue, loaded, [*queue[1:], cordic.x], strict=True):
                m.d.sync += word.eq(Mux(sums.valid, first, behind))

        self.angle = register(m, _error(cordic.z), enable=ended[_PROMPT_PASS])
        self.code_error = register(m, _error(cordic.z - _EIGHTH), enable=ended[_BALANCE_PASS])
        self.sharp = register(m, _error(~(cordic.z - 3 * _EIGHTH // 2)))
        self.done = delayed_flag(m, ended[_SHARPNESS_PASS], latencies.ERRORS)


def _error(angle: Value) -> Value:
    return angle[:ERROR_WIDTH].as_signed()
