"""Whether the symbols in a chain have a size that its loops can work with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from despread.models.chains.joints import stage_name
from despread.models.chains.modem import carries_qpsk
from despread.models.errors import InputError
from despread.models.options import options_by_name
from despread.models.responses.response import LinearFilter
from despread.models.spec import Job, Spec

# The sizes of a symbol, in steps of the last bit, under which rounding alone puts errors in a clean signal.
_LEAST_SYMBOL, _LEAST_QPSK_SYMBOL = 1.5, 3
# As shares of full scale: the size that a fix aims under, and that from which clipping spoils QPSK.
_GOOD_SYMBOL, _MOST_QPSK_SYMBOL = 0.5, 1


def check_levels(stages: Sequence[Any]) -> None:
    """Refuse a timing loop whose symbols no input can make large enough, or that a gain control overdrives.

    The `level` is that of a signal at full scale, until a gain control has `held` it at its own.
    A whole receiver does several jobs, and has set its own levels.
    """
    if not any(stage.job == Job.FIND_SYMBOLS for stage in stages):
        return
    level, held = _full_scale(stages[0].input.fields[0].width), False
    for position, stage in enumerate(stages):
        full_scale = _full_scale(stage.output.fields[0].width)
        if stage.job == Job.LEVEL:
            level, held = stage.output_level, True
        elif isinstance(stage, LinearFilter):
            level *= stage.response.band_gains[1]
        elif stage.job == Job.FIND_SYMBOLS:
            level *= stage.gain
            qpsk = carries_qpsk(stages[position:])
            clips = qpsk and held and level > _MOST_QPSK_SYMBOL * full_scale
            if clips or level < (_LEAST_QPSK_SYMBOL if qpsk else _LEAST_SYMBOL):
                raise InputError(_refusal(position, stage, level, full_scale))
        else:
            level, held = full_scale, False
        level = min(level, full_scale)


def _full_scale(width: int) -> float:
    return 2.0 ** (width - 1)


def _refusal(position: int, stage: Spec, level: float, full_scale: float) -> str:
    name = stage_name(position, stage.name)
    option = options_by_name(type(stage))["boost"]
    boost = option.nearest(
        stage.parameters["boost"] + math.floor(math.log2(_GOOD_SYMBOL * full_scale / level))
    )
    mended = level * 2.0 ** (boost - stage.parameters["boost"])
    fits = _LEAST_QPSK_SYMBOL <= mended <= full_scale
    fix = (
        f"use --boost {boost:.0f} for {name}"
        if fits
        else f"put an `agc` with its defaults right before {name}"
    )
    if level < full_scale:
        return f"{name} would give symbols of at most {level:.2g}, which rounding spoils; {fix}"
    return f"{name} would give symbols of {level:.0f}, and clip them at {full_scale:.0f}; {fix}"
