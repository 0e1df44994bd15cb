"""Whether the modem's cores in a chain could recover a clean signal, in their order and with their options.

Any other core between them may do anything to a signal, such as despread it. So each run of the modem's cores
is judged by itself, and nothing is assumed of what enters it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, groupby
from typing import Any, NamedTuple

from despread.models.chains.joints import stage_name
from despread.models.chains.reception import least_apart, least_qpsk_roll_off, meets_its_image
from despread.models.errors import InputError
from despread.models.spec import Job, Spec


class _Stage(NamedTuple):
    """The families import the chain, so `core` is known here only by its job."""

    position: int
    core: Any

    def __str__(self) -> str:
        return stage_name(self.position, self.core.name)


def check_order(stages: Sequence[Spec]) -> None:
    """Refuse a row with a core too many, too few or out of place. No change to its joints would mend that."""
    found = [*_behind_frames([_Stage(*each) for each in enumerate(stages)])]
    for run in _runs(stages):
        found += [*_out_of_order(run), *_missing_loops(run)]
    if found:
        raise InputError(found[0])


def check_modem(stages: Sequence[Spec]) -> None:
    """Refuse a row whose options would give wrong symbols, however good its input."""
    if found := [cause for run in _runs(stages) for cause in (*_unfit_for_qpsk(run), *_on_its_image(run))]:
        raise InputError(found[0])


def suited_to_flags(stages: Sequence[Any]) -> list[Any] | None:
    """The stages with the larger timing detector, if they receive HDLC that has no scrambler.

    A flag has one symbol unlike its neighbours. Half a symbol off, a clean one then changes no sign, so the
    detector that goes by signs would rest there until the first frame had begun.
    """
    last = stages[-1]
    if not (Job.DEFRAME in last.job and last.is_hdlc and last.scrambler == "none"):
        return None
    return [stage.offered(**getattr(stage, "options_for_flags", {})) for stage in stages]


def carries_qpsk(stages: Iterable[Any]) -> bool:
    """Only a carrier loop and a deframer are told the modulation."""
    return any(stage.modulation == "qpsk" for stage in stages if stage.job & (Job.FIND_PHASE | Job.DEFRAME))


def _runs(stages: Sequence[Spec]) -> list[list[_Stage]]:
    row = (_Stage(*each) for each in enumerate(stages))
    return [list(run) for ours, run in groupby(row, lambda stage: bool(stage.core.job)) if ours]


def _doing(run: Sequence[_Stage], jobs: Job) -> list[_Stage]:
    """The stages that do any of these."""
    return [stage for stage in run if stage.core.job & jobs]


def _only(run: Sequence[_Stage], job: Job) -> list[_Stage]:
    """The stages that do nothing else. A whole receiver has checked its own loops."""
    return [stage for stage in run if stage.core.job == job]


def _behind_frames(row: Sequence[_Stage]) -> Iterator[str]:
    for deframer in _doing(row[:-1], Job.DEFRAME):
        later = row[deframer.position + 1]
        yield f"{deframer} gives bytes, and {later} takes samples; end the chain with the deframer"


def _out_of_order(run: Sequence[_Stage]) -> Iterator[str]:
    for first, later in combinations(run, 2):
        before, behind = first.core, later.core
        if Job.FIND_SYMBOLS in before.job & behind.job:
            yield f"{first} gives one sample for each symbol, and {later} needs several; leave out {later}"
        elif before.job == Job.FIND_PHASE and before.modulation == "qpsk" and Job.FIND_SYMBOLS in behind.job:
            yield f"{first} cannot follow QPSK between its symbols; put it behind {later}"
        elif Job.FIND_PHASE in before.job & behind.job and before.modulation != behind.modulation:
            fix = f"use --modulation {before.modulation} for {later}"
            yield f"{first} and {later} differ in their modulation; {fix}"


def _missing_loops(run: Sequence[_Stage]) -> Iterator[str]:
    """A deframer slices what it is given. Only the stages behind the last mixer can have made that ready."""
    for deframer in _doing(run, Job.DEFRAME):
        last_mixer = _only(run, Job.MIX)[-1:]
        if last_mixer and not _doing(run, Job.FIND_SYMBOLS):
            fix = "put `timing` and `carrier` between them"
            yield f"{last_mixer[0]} gives samples, and {deframer} takes symbols; {fix}"
        turning = [
            stage
            for stage in run
            if stage.core.job in (Job.MIX, Job.FIND_SYMBOLS) and stage.core.output.complex
        ]
        since = last_mixer[0].position if last_mixer else -1
        behind = [stage for stage in run if stage.position > since]
        settled = _doing(behind, Job.FIND_PHASE | Job.FIND_FREQUENCY)
        if turning and not settled:
            yield f"{turning[-1]} leaves the carrier's phase in I and Q; put `carrier +` before {deframer}"


def _unfit_for_qpsk(run: Sequence[_Stage]) -> Iterator[str]:
    for stage in _only(run, Job.FIND_SYMBOLS) if carries_qpsk(each.core for each in run) else ():
        least = least_qpsk_roll_off(interpolating=stage.core.interpolates)
        if stage.core.detector == "sign" and stage.core.complex:
            yield f"the signs of QPSK mislead the timing loop at some phases; use --detector full for {stage}"
        if stage.core.roll_off < least:
            yield (
                f"the timing loop's jitter would put errors in clean QPSK with a roll-off under {least}; "
                f"use --roll-off {least} for {stage}"
            )


def _on_its_image(run: Sequence[_Stage]) -> Iterator[str]:
    """Only before a carrier loop is the signal known to be PSK."""
    mixer, *rest = run
    mixes_real = mixer.core.job == Job.MIX and not mixer.core.complex
    if not mixes_real or mixer.core.tunable or not _only(rest, Job.FIND_PHASE):
        return
    modulation = "qpsk" if carries_qpsk(each.core for each in run) else "bpsk"
    for stage in _only(rest, Job.FIND_SYMBOLS)[:1]:
        period = stage.core.samples_per_symbol
        for between in run[: stage.position - mixer.position]:
            period /= between.core.sample_ratio
        least = least_apart(modulation, stage.core.roll_off, interpolating=stage.core.interpolates)
        if meets_its_image(mixer.core.tuning, period, modulation, least):
            yield (
                f"real samples at {period:g} for each symbol and a carrier of {mixer.core.tuning:g} put the "
                f"signal on its own mirror image; use --complex for {mixer}"
            )
