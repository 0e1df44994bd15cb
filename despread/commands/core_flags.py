"""`CORE [OPTIONS]`, chains joined with `+`, and `--design FILE`: from words to a spec."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from despread.catalogue import CORES, make_draft, make_spec, spec_class, suggest
from despread.commands.capture_flags import add_sample_rate
from despread.commands.parser import Parser
from despread.models.errors import InputError

if TYPE_CHECKING:
    from despread.models.options.draft import Draft
    from despread.models.spec import Spec

_Asked = list[tuple[str, dict[str, Any]]]  # each stage's core, and the options that were given for it
_Rate = Callable[[], float | None]  # of the input, asked for only where an option depends on it
_PLENTY_OF_STEPS = 48  # samples per symbol that every form of `timing` takes


def add(
    parser: argparse.ArgumentParser, sample_rate: Callable[[argparse.Namespace], float | None] | None = None
) -> None:
    """Make a command take a core. It then finds it in `args.spec`.

    `sample_rate` finds the input's in the command's arguments. Without it, the command gains --sample-rate.
    `args.spec_at(lambda: rate)` makes the core again for another rate.

    The command's example has blanks: `{core}` is a core with its options, `{name}` is its name alone, and a
    line `{noise}` writes samples that suit it to noise.npy.
    """
    parser.usage = "%(prog)s (CORE [OPTIONS] [+ CORE [OPTIONS] ...] | --design FILE) [OPTIONS]"
    parser.add_argument(
        "--design",
        metavar="FILE",
        help="Take the core from a design file, as `despread info --save` writes it, in place of CORE.",
    )
    if sample_rate is None:
        add_sample_rate(parser)
    parser.set_defaults(takes_core=True, find_sample_rate=sample_rate or (lambda args: args.input_rate))


def parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    """The command's arguments, with `spec` among them."""
    args, rest = parser.parse_known_args(words)
    args.spec_at = (
        partial(spec_from_words, rest) if args.design is None else partial(_from_design, args.design, rest)
    )
    args.spec = args.spec_at(partial(args.find_sample_rate, args))
    return args


def spec_from_words(words: Sequence[str], sample_rate: _Rate = lambda: None) -> Spec:
    """The core, or the chain, that command-line words describe."""
    if not words or words[0].startswith("-"):
        raise InputError("no core is named; give CORE before its options (see `despread list`), or --design")
    from despread.models.chains.chain import check_stage_count

    check_stage_count(words.count("+") + 1)
    if "+" in (words[0], words[-1]):
        raise InputError("a + must stand between two cores; name one on each side")
    groups = [list(group) for is_joint, group in groupby(words, lambda word: word == "+") if not is_joint]
    if len(groups) == 1:
        core, *flags = groups[0]
        kind = spec_class(core)
        return make_spec(core, _plain(kind, _values(kind, flags), sample_rate))
    from despread.models.chains.joints import naming_stage

    asked: _Asked = []
    for position, (core, *flags) in enumerate(groups):
        kind = spec_class(core)
        with naming_stage(position, core):
            asked.append((core, _values(kind, flags)))
    try:
        return _chain(asked, sample_rate)
    except InputError as error:
        if advice := _less_decimation(asked, sample_rate, str(error)):
            raise InputError(f"{str(error).partition(';')[0]}; use {advice}") from None
        raise


def _chain(asked: _Asked, sample_rate: _Rate) -> Spec:
    from despread.models.chains.chain import Chain
    from despread.models.chains.joints import naming_stage
    from despread.models.options.frequencies import in_hertz

    stages: list[Spec | Draft] = []

    @cache
    def rate_behind(count: int) -> float | None:
        rate = sample_rate()
        return rate * Chain(*stages[:count]).sample_ratio if rate and count else rate

    for position, (core, given) in enumerate(asked):
        kind = spec_class(core)
        if in_hertz(kind, given):
            rate_behind(position)  # a refusal from here is not about this stage
        with naming_stage(position, core):
            values = _plain(kind, given, partial(rate_behind, position))
            stages.append(make_draft(core, values) if stages else make_spec(core, values))
    return Chain(*stages)


def _less_decimation(asked: _Asked, sample_rate: _Rate, refusal: str) -> str:
    """Where a decimator leaves a timing loop too few samples per symbol: the change to both; or nothing."""
    from despread.models.chains.joints import stage_name

    names = [core for core, _ in asked]
    loop = next((at for at in range(len(names)) if refusal.startswith(f"{stage_name(at, 'timing')}:")), 0)
    decimators = [at for at in range(loop) if names[at] in ("cic", "ddc") and "rate" in asked[at][1]]
    steps = asked[loop][1].get("samples_per_symbol", math.inf)
    if not decimators or not 0 < steps < _PLENTY_OF_STEPS:
        return ""
    decimator = decimators[-1]
    rate = asked[decimator][1]["rate"]
    for factor in range(2, min(rate // 2, math.ceil(_PLENTY_OF_STEPS / steps), 1 << 12) + 1):
        trial = [(core, dict(values)) for core, values in asked]
        trial[decimator][1]["rate"] = rate // factor
        trial[loop][1]["samples_per_symbol"] = more = steps * rate / (rate // factor)
        with suppress(InputError):
            _chain(trial, sample_rate)
            return (
                f"--rate {rate // factor} for {stage_name(decimator, names[decimator])}, "
                f"and --samples-per-symbol {more:.10g} for {stage_name(loop, 'timing')}"
            )
    return ""


def _from_design(path: str, flags: list[str], sample_rate: _Rate) -> Spec:
    from despread.design_file import load_design, with_changes

    if flags and flags[0] in CORES:
        raise InputError(f"--design names the core already; drop {flags[0]}, or --design")
    spec = load_design(path)
    changes = _values(type(spec), flags)
    plain = _plain(type(spec), spec.parameters | changes, sample_rate)
    return with_changes(spec, {name: plain[name] for name in changes})


def _plain(kind: type[Spec], values: dict[str, Any], sample_rate: _Rate) -> dict[str, Any]:
    from despread.models.options.frequencies import from_hertz, in_hertz

    plain = from_hertz(kind, values, sample_rate()) if in_hertz(kind, values) else values
    return kind.options_at(plain, sample_rate)


def _values(kind: type[Spec], flags: Sequence[str]) -> dict[str, Any]:
    from despread.commands import option_flags
    from despread.models.options import options_by_name, options_of

    parser = Parser(f"despread info {kind.name}")
    option_flags.add(parser, options_of(kind), kind.presets)
    args, unknown = parser.parse_known_args(flags)
    options = options_by_name(kind)
    if unknown:
        word = unknown[0].partition("=")[0]
        look = f"see `{parser.prog} --help`" if kind.name in CORES else "change its stages in the design file"
        fix = suggest(word, (each.flag for each in options.values())) or look
        raise InputError(f"{kind.name} has no option {word!r:.40}; {fix}")
    given = vars(args)
    preset = kind.preset_options(given.pop("preset")) if "preset" in given else {}
    return preset | {
        name: word if isinstance(word, bool) else options[name].parse(word) for name, word in given.items()
    }
