"""Cascaded integrator-comb decimators, recursive and polyphase.

The boxes of Yang's thesis, *Low-Power Oversampled Signal Processing for Digital Radio Receivers*:

    Figure    Box                      Block                                       File
    4.1 (b)   commutator (Fig. 4.6)    commutator1                                 blocks/filters/bank.py
              F_i(z) (Fig. 4.5)        polyphase1.components, and the delays of    blocks/filters/bank.py
              and their sum            polyphase1.chain
              N integrators            integrator1 …, and the last in              recursive.py
                                       integrate_and_dump.integrator
              ↓R2                      integrate_and_dump.downsampler              blocks/filters/flags.py
              N differentiators        the restart of that last integrator,        recursive.py
                                       and then comb1 …; or serial_combs,          serial_combs.py
                                       or shared_combs                             shared_combs.py
    B.6-B.8   pipelined ACC            the adder of each integrator                blocks/skewed.py

So a filter of order N has only N - 1 blocks that are called `integrator`, and N - 1 that are called `comb`.
With R1 lanes there is no commutator, since the lanes are the phases. `hdl/ports/divided.py` then has one for
the outside of the core. For the downconverters of Figures 4.10, 4.13 and 4.14, see `hdl/cores/ddc.py`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from amaranth import Cat, Module

from despread.hdl.blocks.filters.bank import Commutator, PolyphaseBank
from despread.hdl.blocks.filters.flags import ChannelTags, InputFlags, RestartingFlags
from despread.hdl.blocks.filters.stage import NamedStage, cascade
from despread.hdl.cores.cic.queue import ChannelQueue
from despread.hdl.cores.cic.recursive import (
    Comb,
    Deskew,
    Feed,
    InPlaceComb,
    IntegrateAndDump,
    Integrator,
    LookAhead,
    pruned,
)
from despread.hdl.cores.cic.rounding import rounder
from despread.hdl.cores.cic.serial_combs import SerialCombs
from despread.hdl.cores.cic.serial_fir import SerialFirFilter
from despread.hdl.cores.cic.shared_combs import SharedCombs
from despread.hdl.cores.cic.tail import DcBlocker, GainShifter, Normaliser, ParallelFirFilter
from despread.hdl.pipeline import Pipeline, fields_of, implements
from despread.models.cores.cic import Cic
from despread.models.cores.cic.layout import Layout
from despread.models.cores.cic.rounding import HeldRound, SerialRound
from despread.models.cores.cic.serial_fir import SerialFir
from despread.models.cores.cic.tail import DcBlock, Follow, Normalise, ParallelFir, Round, Stage


@implements(Cic)
class CicPipeline(Pipeline[Cic]):
    """A decimator, drawn for order 3. A design has only those stages that its options ask for.

    Polyphase (Figure 4.1 (b)). Samples of over one bit have a commutator and a bank for each prime in R1:

    x ─▶ commutator1 ─▶ polyphase1 ─▶ integrator1 ─▶ integrator2 ─▶ integrate_and_dump ─▶

    Recursive (Hogenauer's). Only one that takes several samples in a step has the feeds:

    x ─▶ look_ahead ─┬────────────────────┬───────────────────────╮
                     │                    ▼                       ▼
                     ╰─▶ integrator1 ─▶ feed2 ─▶ integrator2 ─▶ feed3 ─▶ integrate_and_dump ─▶

    Behind either come `comb1 ─▶ comb2 ─▶ deskew`, or the same within `serial_combs` or `shared_combs`, and:

    ─▶ gain_shift ─▶ normaliser ─▶ dc_blocker ─▶ fir ─▶ rounding ─▶ y

    With channels, a `queue` stands in front of serial or shared combs.

    From the first integrator to the last comb, words are skewed: see `hdl/blocks/skewed.py`.
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        source = self._input_flags()
        samples = fields_of(self.i)
        x = source.beside(
            [Cat(bit, 0).as_signed() for bit in samples] if spec.layout.counts_ones else samples
        )
        stages = [
            *_banks(spec.layout),
            *_integrators(spec.layout),
            *_combs(spec),
            *_tail(spec),
        ]
        y = cascade(m, x, stages)
        assert y.time == spec.latency

        valid = y.flags.valid.live(y.time)
        fields = [word.value.shift_left(word.lsb) for word in y.words]
        if spec.channels > 1:
            m.submodules.tags = tags = ChannelTags(valid, spec.channels)
            fields += [tags.channel, tags.last]
        self.emit(m, valid, fields)
        # Last, since Yosys orders a look-up table's inputs as their registers come. An adder's lowest bit
        # shares its cell with the carry only if the bypass flag comes after the operands.
        m.submodules.flags = source
        return m

    def _input_flags(self) -> InputFlags:
        spec, spacing = self.spec, self.spec.interval
        if spec.channels == 1 and not spec.programmable:
            return InputFlags(self.i.valid, spacing, spec.fabric, sweeps=spec.layout.sweeps)
        setting = self.rate if spec.programmable else None
        return RestartingFlags(
            self.i.valid, spacing, spec.fabric, spec.channels, setting=setting, rate=spec.rate
        )


def _banks(layout: Layout) -> Iterator[NamedStage]:
    for number, bank in enumerate(layout.banks, 1):
        if bank.gather > 1:
            yield f"commutator{number}", partial(Commutator, gather=bank.gather)
        if bank.feeds:
            yield "look_ahead", partial(LookAhead, bank=bank, time=layout.start)
        else:
            cuts = layout.chain_cuts if number == len(layout.banks) else ()
            yield f"polyphase{number}", partial(PolyphaseBank, bank=bank, cuts=cuts)


def _integrators(layout: Layout) -> Iterator[NamedStage]:
    if not layout.integrates:
        return
    fed = len(layout.banks[0].rows[0]) if layout.recursive else 1
    for stage in range(layout.shape.order):
        slicing = pruned(layout, stage)
        if 0 < stage < fed:
            yield f"feed{stage + 1}", partial(Feed, slicing=slicing, early=layout.centred and stage == 1)
        if stage < layout.shape.order - 1:
            time, early = layout.start + stage, layout.centred and stage == 0
            positive = layout.counts_ones and stage == 0
            integrator = partial(Integrator, slicing=slicing, time=time, early=early, positive=positive)
            yield f"integrator{stage + 1}", integrator
    yield "integrate_and_dump", partial(IntegrateAndDump, layout=layout)


def _combs(spec: Cic) -> Iterator[NamedStage]:
    layout, behind = spec.layout, spec.tail[0] if spec.tail else None
    if layout.paced:
        yield "queue", partial(ChannelQueue, layout=layout)
    if layout.digit:
        yield "serial_combs", partial(SerialCombs, layout=layout, behind=behind)
    elif layout.shared:
        yield "shared_combs", partial(SharedCombs, combs=len(layout.combs), behind=behind)
    elif layout.integrates:
        yield from _parallel_combs(layout, behind)
        yield "deskew", Deskew


def _parallel_combs(layout: Layout, behind: Stage | None) -> Iterator[NamedStage]:
    slicing, in_place = pruned(layout, layout.shape.order), layout.combs_in_place
    held = behind.latency if isinstance(behind, HeldRound) else 1
    for number, (sign, delay) in enumerate(layout.combs, 1):
        later = len(layout.combs) - number
        if later < in_place:
            yield f"comb{number}", partial(InPlaceComb, later=later, held=held if layout.lines_up else None)
        else:
            inverted = later == in_place and in_place % 2 == 1
            yield f"comb{number}", partial(Comb, slicing=slicing, sign=sign, delay=delay, inverted=inverted)


def _tail(spec: Cic) -> Iterator[NamedStage]:
    # The words may be shortened on the way too. The plain name goes to the rounding of the output.
    shortened = 0
    for stage in spec.tail:
        match stage:
            case Follow():
                yield "gain_shift", partial(GainShifter, stage=stage)
            case Normalise():
                yield "normaliser", partial(Normaliser, stage=stage)
            case ParallelFir(taps=[_]):  # at a fixed rate, the factor is a constant
                yield "normaliser", partial(ParallelFirFilter, stage=stage)
            case DcBlock():
                yield "dc_blocker", partial(DcBlocker, stage=stage)
            case SerialFir():
                yield "fir", partial(SerialFirFilter, stage=stage)
            case ParallelFir():
                yield "fir", partial(ParallelFirFilter, stage=stage)
            case SerialRound():
                pass  # it lies within the serial combs
            case Round() if stage is spec.tail[-1]:
                yield "rounding", partial(rounder, stage=stage)
            case Round():
                shortened += 1
                yield f"rounding{shortened}", partial(rounder, stage=stage)
