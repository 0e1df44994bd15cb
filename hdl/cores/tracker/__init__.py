"""The tracker: correlators that visit every channel for each sample, and loops that visit one at a time."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from despread.hdl.cores.tracker.carrier import ChannelCarrier, ChannelMixer
from despread.hdl.cores.tracker.detector import ErrorDetector
from despread.hdl.cores.tracker.filters import LoopFilters
from despread.hdl.cores.tracker.replica import Epochs, Replica
from despread.hdl.cores.tracker.sequencer import SlotSequencer
from despread.hdl.cores.tracker.steering import ChannelCommands, ChannelSettings
from despread.hdl.cores.tracker.sums import ChannelSums
from despread.hdl.cores.tracker.supervisor import Supervisor
from despread.hdl.pipeline import Pipeline, implements
from despread.models.cores.tracker import Tracker


@implements(Tracker)
class TrackerPipeline(Pipeline[Tracker]):
    """Each sample takes a slot of one clock for each channel, and a spare one in which the loops may read.

    x ──────────────────▶ mixer ──▶ sums ──▶ detector ──▶ filters ──▶ a row
                            ▲        ▲                     ▲   │
          ╭─▶ carrier ──────╯        │     commands ─▶ supervisor
          ├─▶ replica, epochs ───────╯                         │
       settings ◀──────────────────────────────────────────────╯
    """

    def elaborate(self, platform: Any) -> Module:
        m, spec = Module(), self.spec
        m.submodules.sequencer = slots = SlotSequencer(spec, self.i)
        m.submodules.settings = settings = ChannelSettings(spec, slots)

        m.submodules.carrier = carrier = ChannelCarrier(spec, slots, settings)
        m.submodules.mixer = mixer = ChannelMixer(spec, slots, carrier)
        m.submodules.replica = replica = Replica(spec, slots, settings)
        m.submodules.epochs = epochs = Epochs(spec, slots, settings, replica)
        m.submodules.sums = sums = ChannelSums(spec, slots, mixer, replica, epochs)

        m.submodules.detector = detector = ErrorDetector(spec, sums)
        m.submodules.commands = commands = ChannelCommands(spec, self.channel, slots)
        m.submodules.supervisor = supervisor = Supervisor(spec, slots, commands, epochs.has_ended, detector)
        m.submodules.filters = filters = LoopFilters(spec, slots.served, commands, detector, supervisor)
        supervisor.judge(filters.steadiness, filters.sharpness, filters.done)
        settings.write(filters.steered, filters.new_delay, supervisor.code, supervisor.starting, filters.done)

        flags = supervisor.has_sums, slots.latching, supervisor.code_lock, supervisor.phase_lock
        phases = filters.doppler, filters.latched_delay, carrier.latched_phase, slots.time
        row = slots.served, *flags, *detector.prompt, supervisor.phase_noise, *phases
        self.emit(m, supervisor.reports, row)
        return m
