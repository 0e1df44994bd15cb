"""Hogenauer's integrators and combs, on skewed words."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Mux, Value, signed

from despread.hdl.arithmetic import delayed, register
from despread.hdl.block import Block
from despread.hdl.blocks.filters.bank import PolyphaseComponents
from despread.hdl.blocks.filters.channels import Clear, ClearedDelay, previous
from despread.hdl.blocks.filters.flags import Downsampler, first_count
from despread.hdl.blocks.filters.stage import SWEPT, FilterStage, SampleFlags, SampleWords, numbered
from despread.hdl.blocks.skewed import (
    SkewedAdder,
    SkewedWord,
    SliceFlags,
    Slicing,
    deskewed,
    overridden,
    skewed,
    skewed_sum,
    stored,
)
from despread.models.cores.cic.layout import RATE_CLOCKS, Layout
from despread.models.dsp.bank import Bank
from despread.models.dsp.latencies import REGISTER


def pruned(layout: Layout, stage: int) -> Slicing:
    """The bits that a decimator's integrator keeps, counting from 0. The combs' come after the last."""
    return Slicing(layout.lsbs[stage], layout.top, layout.cuts)


class Integrator(FilterStage):
    """1 / (1 - z⁻¹), the thesis's ACC, on the bits of `slicing`. It adds at clock `time`, or as x comes.

    x ──▶ adder ────────┬──▶
            ▲           │
            ╰─ before ──╯

    `before` is each sum without the present sample. Where a `Feed` follows, that is the output, unless the
    integrator is `early`: it then adds a clock sooner, and so has the whole sum by the same clock. Its
    input is in time for that only if `slicing` has no bit in the lowest slice.
    The first sample starts a new sum, and so does the first of each of the `blocks`. An x that is never
    negative may say that it is `positive`.
    """

    def __init__(
        self,
        samples: SampleWords,
        slicing: Slicing,
        time: int | None = None,
        *,
        blocks: Downsampler | None = None,
        early: bool = False,
        positive: bool = False,
    ) -> None:
        super().__init__(samples)
        m, flags = self.m, samples.flags
        time = (samples.time if time is None else time) - REGISTER * early
        sums = []
        self.before: list[SkewedWord] = []
        for n, word in numbered(samples.words):
            x = skewed(m, word, slicing if flags.clears else _shortened(slicing, word), time, name=f"x{n}")
            before = SkewedWord.blank(slicing, time, f"before{n}")
            if flags.clears:
                total = skewed_sum(m, x, before, name=f"sum{n}")
                m.submodules[f"sum{n}"] = delay = ClearedDelay(total, flags, _as_each_opens(blocks))
                m.d.comb += before.value.eq(delay.before.value)
                sums.append(delay.latest)
            else:
                bypass: SliceFlags = blocks.begins if blocks else flags.first
                swept = SWEPT if flags.sweeps and not blocks else None
                if swept:
                    bypass = {
                        clock: flags.first[clock] if clock < swept else flags.late_flush
                        for clock, _, _ in before.slices()
                    }
                adder = SkewedAdder(
                    x, before, bypass=bypass, valid=flags.valid, swept=swept, positive=positive
                )
                m.submodules[f"adder{n}"] = adder
                m.d.comb += before.value.eq(previous(m, flags, adder.sum, name=f"sum{n}").value)
                sums.append(adder.sum)
            self.before.append(before)
        words = self.before if samples.feeds and not early else sums
        self.emit(replace(samples, words=words, hold=flags.spacing))


def _as_each_opens(blocks: Downsampler | None) -> Clear | None:
    return (lambda time: blocks.opens[time - REGISTER]) if blocks else None


def _shortened(slicing: Slicing, word: SkewedWord) -> Slicing:
    """The part of `slicing` that `word` fills. A narrow word's sign goes no further than the next cut."""
    for place, cut in enumerate(slicing.cuts):
        if cut > slicing.lsb and cut >= word.top - 1 and cut not in word.cuts:
            return Slicing(slicing.lsb, cut + 1, slicing.cuts[:place])
    return slicing


class Feed(FilterStage):
    """The adder between two integrators, where the next of the `LookAhead` feeds joins.

    A first sample passes the old sum by, but not that of an `early` integrator, which is its own.
    """

    def __init__(self, samples: SampleWords, slicing: Slicing, *, early: bool = False) -> None:
        super().__init__(samples)
        m, flags = self.m, samples.flags
        feeds, *later = samples.feeds
        # The sum is no state, so an enable only spares it toggling between samples that are far apart.
        valid = flags.valid if flags.spacing > 1 else None
        sums = []
        for (n, word), feed in zip(numbered(samples.words), feeds, strict=True):
            feed = skewed(m, feed, slicing, samples.time, name=f"feed{n}")
            if flags.clears:
                x = skewed(m, word, slicing, samples.time, name=f"x{n}")
                sums.append(stored(m, skewed_sum(m, feed, x, name=f"sum{n}"), flags.valid, name=f"sum{n}"))
                continue
            # The feed's bits below the sum have nothing to add, and so no carry.
            lsb = max(word.lsb, slicing.lsb)
            x = skewed(m, word, slicing._replace(lsb=lsb), samples.time, name=f"x{n}")
            upper = replace(feed, value=feed.bits(lsb, feed.top).as_signed(), lsb=lsb)
            # With a constant for its bypass, each of the adder's carries would cost one more cell.
            bypass = {clock: ~flags.valid[clock] for clock, _, _ in x.slices()} if early else flags.first
            m.submodules[f"adder{n}"] = adder = SkewedAdder(upper, x, bypass=bypass, valid=valid)
            below = delayed(m, feed.bits(feed.lsb, lsb), adder.latency * (lsb > feed.lsb), name=f"below{n}")
            sums.append(replace(adder.sum, value=Cat(below, adder.sum.value).as_signed(), lsb=feed.lsb))
        self.emit(SampleWords(flags, sums, feeds=later))


class IntegrateAndDump(FilterStage):
    """The last integrator, ↓R and the first comb, which together are a sum that restarts with each output.

    x ───────────────────────────▶ integrator ──▶
                                       ▲
    rate ──▶ limiter ──▶ downsampler ──╯
    """

    def __init__(self, samples: SampleWords, layout: Layout) -> None:
        super().__init__(samples)
        m, last, rate = self.m, layout.shape.order - 1, samples.flags.rate
        reload, stride = None, 1
        if rate is not None:
            m.submodules.limiter = limiter = RateLimiter(rate[layout.counted - RateLimiter.latency], layout)
            reload, stride = limiter.reload, layout.step
        least = layout.least_rate // layout.step
        m.submodules.downsampler = downsampler = Downsampler(
            samples.flags, layout.counted, layout.steps, reload=reload, stride=stride, least=least
        )
        m.submodules.integrator = integrator = Integrator(
            samples, pruned(layout, last), layout.start + last, blocks=downsampler
        )
        sums = integrator.output
        words = [
            skewed(m, word, pruned(layout, last + 1), sums.time, name=f"sum{n}")
            for n, word in numbered(sums.words)
        ]
        # The sum moves on with the next input, so it is not held until the next output.
        self.emit(SampleWords(downsampler.flags, words, hold=sums.hold))


class Comb(FilterStage):
    """1 + sign·z^-delay, on the bits of `slicing`. With a sign of -1, it is the thesis's differentiator.

    x ──┬───────────▶ adder ──▶
        ╰──▶ delay ─────╯

    Its output is `inverted` where an `InPlaceComb` wants that.
    """

    def __init__(
        self, samples: SampleWords, slicing: Slicing, sign: int, delay: int, *, inverted: bool = False
    ) -> None:
        super().__init__(samples)
        m, flags = self.m, samples.flags
        subtracts = sign < 0
        results = []
        for n, word in numbered(samples.words):
            x = skewed(m, word, slicing, word.time, name=f"x{n}")
            # An iCE40 adder cannot invert, so a subtrahend is stored inverted, and gets a carry.
            line = DifferentialDelay(x, flags, delay, inverted=subtracts and not flags.clears)
            m.submodules[f"delay{n}"] = line
            if flags.clears:
                total = skewed_sum(m, x, line.oldest, subtract=subtracts, name=f"result{n}")
                results.append(stored(m, total, flags.valid, name=f"result{n}"))
            else:
                adder = SkewedAdder(
                    x, line.oldest, bypass=flags.first, valid=flags.valid, carry=subtracts, inverted=inverted
                )
                m.submodules[f"adder{n}"] = adder
                results.append(adder.sum)
        self.emit(SampleWords(flags, results, hold=flags.spacing))


class InPlaceComb(FilterStage):
    """1 - z⁻¹ in one register, which is the result and the delay in turn. Its input must stand meanwhile.

    x ──▶ adder ──┬──▶          As x comes, the register takes the difference. Once that has been read,
            ▲     │             it takes x itself, through the adder's bypass.
            ╰─────╯

    An iCE40 adder cannot invert an operand, so the register takes x inverted. A first sample goes the same
    way, so the difference must be inverted too. The next such comb undoes that, as `~x + x·z⁻¹` is the
    inverse of the difference. `later` of them follow, and the last gives its word as it is.

    They all take their x together: when the last one's word has been whole for `held` clocks, or with no
    `held`, as soon as each of its slices has been read.
    """

    def __init__(self, samples: SampleWords, later: int, held: int | None) -> None:
        super().__init__(samples)
        m, flags, word = self.m, samples.flags, samples.words[0]
        adding = [clock for clock, _, _ in word.slices()]
        bypass, enable = {}, {}
        for clock in adding:
            read = (clock if held is None else adding[-1] + held - 1) + (later + 1) * SkewedAdder.latency
            coming, leaving = flags.valid[clock - REGISTER], flags.valid[read - REGISTER]
            bypass[clock] = register(m, ~coming | flags.first[clock - REGISTER], name=f"bypass_{clock}")
            enable[clock] = register(m, coming | leaving, name=f"enable_{clock}")
        results = []
        for n, x in numbered(samples.words):
            kept = SkewedWord.blank(x.slicing, x.time, f"kept{n}")
            adder = SkewedAdder(x, kept, bypass=bypass, valid=enable, carry=later % 2, inverted=True)
            m.submodules[f"adder{n}"] = adder
            m.d.comb += kept.value.eq(adder.sum.value)
            results.append(adder.sum)
        self.emit(SampleWords(flags, results, hold=1 if held is None else len(word.cuts) + held))


class DifferentialDelay(Block):
    """z^-delay: beside each sample of `word`, `oldest` is the one from `delay` samples ago."""

    latency = 0

    def __init__(self, word: SkewedWord, flags: SampleFlags, delay: int, *, inverted: bool) -> None:
        super().__init__()
        m = self.m
        if inverted:
            word = replace(word, value=~word.value)
        for place in range(delay):
            name = f"tap{place}"
            if flags.clears:
                m.submodules[name] = tap = ClearedDelay(word, flags)
                word = tap.before
                continue
            if place:  # the sample before the first is zero
                word = overridden(word, flags.first, ~0 if inverted else 0)
            word = previous(m, flags, stored(m, word, flags.valid, name=name), name=name)
        self.oldest = word


class Deskew(FilterStage):
    """Makes skewed words whole. Where they are held for long enough, that takes no register."""

    def __init__(self, samples: SampleWords) -> None:
        super().__init__(samples)
        words = [deskewed(self.m, word, samples.hold, name=f"y{n}") for n, word in numbered(samples.words)]
        self.emit(SampleWords(samples.flags, words))


class RateLimiter(Block):
    """`reload` is a downsampler's first count for the rate that was `asked`, held to its limits."""

    latency = RATE_CLOCKS

    def __init__(self, asked: Value, layout: Layout) -> None:
        super().__init__()
        m, step = self.m, layout.step
        lowest, highest = max(layout.least_rate, 2), layout.shape.rate
        shape = signed(highest.bit_length() + 2)
        too_high = register(m, asked > highest)
        too_low = register(m, asked < lowest)
        as_asked = register(m, first_count(asked, step), shape)
        raised = Mux(too_low, first_count(lowest, step), as_asked)
        self.reload = register(m, Mux(too_high, first_count(highest, step), raised), shape)


class LookAhead(FilterStage):
    """The components in front of integrators that take several samples in a step. They need no delays.

    Row 0 is the output, for the first integrator, which adds at clock `time`. Row m skips m integrators.
    It is a feed, and meets the sum of the last of those in the clock in which that one adds.
    """

    def __init__(self, samples: SampleWords, bank: Bank, time: int) -> None:
        super().__init__(samples)
        self.m.submodules.components = components = PolyphaseComponents(samples, bank)
        direct, *skipping = zip(*bank.rows, strict=True)
        words = [components.row(term, time) for term in direct]
        feeds = [
            [components.row(term, meets) for term in terms] for meets, terms in enumerate(skipping, time)
        ]
        self.emit(SampleWords(samples.flags, words, feeds=feeds))
