"""Where the flags beside the samples come from: the input, and each fall in the sample rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Mux, Signal, Value, signed

from despread.hdl.arithmetic import count_channels, delayed, register, select
from despread.hdl.block import Block
from despread.hdl.blocks.filters.stage import (
    SWEPT,
    ResetTaps,
    SampleFlags,
    SampleWords,
    SweepingTaps,
    numbered,
)
from despread.hdl.blocks.skewed import SkewedWord
from despread.hdl.taps import FirstTaps, Taps, ValidTaps
from despread.models.dsp.bank import entry_clocks
from despread.models.dsp.latencies import REGISTER
from despread.models.fpga import ICE40, Fpga


class InputFlags(Block):
    """The `flags` of an input with one channel and a fixed rate. The copies for later clocks lie here too."""

    latency = 0

    def __init__(self, valid: Value, spacing: int, fpga: Fpga = ICE40, *, sweeps: bool = False) -> None:
        super().__init__()
        # A stale flag still moves data in this clock, which does no harm, as the next sample is a first one.
        flush = Signal(init=1)
        self.m.d.sync += flush.eq(0)
        taps: ValidTaps
        if sweeps:
            taps = SweepingTaps(self.m, valid, flush)
            first, sweep = FirstTaps(self.m, taps, taps.firsts), taps.sweep
        else:
            taps = (ResetTaps if fpga.free_registers else ValidTaps)(self.m, valid, 0, "valid", flush)
            first, sweep = FirstTaps(self.m, taps), None
        self.flags = SampleFlags(taps, taps, first, channels=1, spacing=spacing, fpga=fpga, sweep=sweep)

    def beside(self, fields: Sequence[Value]) -> SampleWords:
        """The input's `fields` with these flags, as the first stage takes them."""
        time = entry_clocks(self.flags.fpga)
        words = [
            SkewedWord(delayed(self.m, field, time, name=f"x{n}"), time) for n, field in numbered(fields)
        ]
        return SampleWords(self.flags, words)


class RestartingFlags(InputFlags):
    """The same where `first` marks several samples: one of each channel, and more after each new rate.

    A programmable filter's rates come from the stream `setting`, and the first is `rate`.
    """

    def __init__(
        self, valid: Value, spacing: int, fpga: Fpga, channels: int, *, setting: Any = None, rate: int = 0
    ) -> None:
        super().__init__(valid, spacing, fpga)
        m = self.m
        self._channels = channels
        self._at_channel0: Value = Const(1)
        channel0 = self.flags.valid
        if channels > 1:
            _, last = count_channels(m, valid, channels)
            self._at_channel0 = Signal(init=1, name="at_channel0")
            with m.If(valid):
                m.d.sync += self._at_channel0.eq(last)
            channel0 = self.flags.another_valid(m, valid & self._at_channel0, 0, "channel0")

        # As gates: with an enable, the reset would cost a look-up table in front of it.
        empty = Signal(init=1)
        empty_next = empty & ~(valid & self._at_channel0)
        if setting is not None:
            asked = Signal(rate.bit_length(), init=rate)
            with m.If(setting.valid):
                m.d.sync += asked.eq(setting.payload.rate)
            empty_next |= setting.valid
            self.flags = replace(self.flags, rate=Taps(m, self._for_the_frame(asked), 0, "rate"))
        m.d.sync += empty.eq(empty_next)

        first = Taps(m, self._for_the_frame(empty), 0, "first")
        self.flags = replace(self.flags, channel0=channel0, first=first, channels=channels)

    def _for_the_frame(self, value: Signal) -> Value:
        """What `value` was at channel 0, so that all channels restart together."""
        if self._channels == 1:
            return value
        kept = register(self.m, value, enable=self._at_channel0, name=f"frame_{value.name}")
        return Mux(self._at_channel0, value, kept)


class Downsampler(Block):
    """↓`size`: counts the samples at clock `time` in blocks. `flags` mark each block's last sample.

    `begins` marks its first, and so does `opens`, which is low between samples. A block has `size` samples of
    each channel, or down to `least` if `reload` says so. The counter runs down from there by `stride`, and
    its sign bit marks the end, so it has no comparator.
    """

    latency = REGISTER

    def __init__(
        self,
        flags: SampleFlags,
        time: int,
        size: int,
        *,
        reload: Value | None = None,
        stride: int = 1,
        least: int | None = None,
    ) -> None:
        super().__init__()
        m = self.m
        counted = time + self.latency
        advance = flags.channel0[time]

        count = Signal(signed((size * stride - 1).bit_length() + 1), reset_less=True)
        last = count[-1]
        if reload is None:
            reload = Const(first_count(size * stride, stride), count.shape())
        if flags.sweeps and time >= SWEPT:
            # The sweep leaves it as at a block's end. With no enable, `last` has the same kind of flip-flop
            # as the other flags, which lets the lowest bit of the adder that it bypasses fit one cell.
            begin = last
            step = Const(-stride, len(count)) & advance.replicate(len(count))
            count_next = select(last, Cat(reload[: len(count) - 1], ~advance), count + step, len(count))
            m.d.sync += count.eq(Cat(count_next[:-1], count_next[-1] | flags.late_flush))
        else:
            begin = last | flags.first[time]
            # The enable stands for a 1, as a constant's carry chain needs a cell to start it.
            step = Const(-stride, len(count)) & Cat(advance, Const(-1, len(count)))
            with m.If(advance):
                m.d.sync += count.eq(select(begin, reload[: len(count)], count + step))

        valid = flags.another_valid(m, flags.valid[counted] & last, counted, "valid")
        if flags.channels == 1:
            channel0 = valid
            self.begins = Taps(m, begin, time, "begins")
            self.opens = Taps(m, advance & begin, time, "opens")
        else:
            channel0 = flags.another_valid(m, flags.channel0[counted] & last, counted, "channel0")
            frame_begins = register(m, begin, enable=advance)
            self.begins = Taps(m, frame_begins, counted, "begins")
            self.opens = Taps(m, flags.valid[counted] & frame_begins, counted, "opens")

        first: Taps | FirstTaps = FirstTaps(m, valid)
        if flags.restarts:
            first_block = Signal(reset_less=True)
            with m.If(advance):
                m.d.sync += first_block.eq(flags.first[time] | (first_block & ~last))
            first = Taps(m, first_block, counted, "first")

        spacing = flags.spacing * (least or size) if flags.channels == 1 else flags.spacing
        self.flags = replace(flags, valid=valid, channel0=channel0, first=first, spacing=spacing)


def first_count(rate: Any, stride: int) -> Any:
    """A downsampler's count after a block's first sample. It is to be 0 after the last but one."""
    return rate - 2 * stride


class ChannelTags(Block):
    """The `channel` of each output, and whether it is the `last`."""

    latency = 0

    def __init__(self, valid: Value, channels: int) -> None:
        super().__init__()
        self.channel, self.last = count_channels(self.m, valid, channels)
