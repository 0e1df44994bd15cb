"""A core's options and presets as Markdown, from the same declarations as its `--help`."""

from __future__ import annotations

import re

from despread.models.options import Group, Option, grouped_options, listed, setting
from despread.models.spec import Spec
from manual.text import filled, paragraphs

_CAPTIONS: dict[Group, str] = {
    "main": "**Main options** are the ones to start with.",
    "further": "**Further options** fit the core to your signal and to the design around it.",
    "tuning": "**Tuning options** choose a circuit or tune a loop. You can leave them alone at first.",
}


def option_tables(kind: type[Spec]) -> str:
    groups = grouped_options(kind)
    texts = []
    for group, caption in _CAPTIONS.items():
        if groups[group]:
            rows = ["| Option | Default | Meaning |", "|---|---|---|", *map(_row, groups[group])]
            texts += [caption, "\n".join(rows)]
    if kind.presets:
        texts.append(
            "**Presets** are named designs. `--preset NAME` starts from one, and any option that you add "
            "changes it."
        )
        texts.append("\n".join(_preset(kind, name) for name in kind.presets))
    common = listed((f"`{each.flag}`" for each in groups["common"]), "and")
    link = "[options of every core](../reference/interface.md#options-of-every-core)"
    return paragraphs(*texts, f"The core also takes {common}, which are the\n{link}.")


def _row(option: Option) -> str:
    default = option.shown_default
    if default == option.default:  # a word to type
        default = f"`{default}`"
    cells = option.flag, default, _meaning(option)
    return "| " + " | ".join(_flags_as_code(cell).replace("|", r"\|") for cell in cells) + " |"


def _meaning(option: Option) -> str:
    sentences = [option.help]
    choices = [f"`{each}`" if isinstance(each, str) else str(each) for each in option.choices]
    if not set(choices) <= set(re.findall(r"`[^`]+`|\d+", option.help)):
        sentences.append(f"The choices are {listed(choices, 'and')}.")
    if option.many:
        sentences.append("Put commas between the values.")
    if limits := option.shown_range:
        sentences.append(f"The range is {limits}." if " to " in limits else f"A value must be {limits}.")
    if option.per not in (None, "second"):
        sentences.append("With a unit, it is in [hertz](../reference/interface.md#frequencies).")
    if option.read and not option.many:
        sentences.append("[Codes](../reference/codes.md) lists the ways to name one.")
    return " ".join(sentences)


def _preset(kind: type[Spec], name: str) -> str:
    # A hard space keeps each flag on one line with its value.
    words = " ".join(setting(*pair).replace(" ", "\N{NO-BREAK SPACE}") for pair in kind.presets[name].items())
    return filled(f"- `{name}` stands for `{words}`.", "  ").replace("\N{NO-BREAK SPACE}", " ")


def _flags_as_code(text: str) -> str:
    return re.sub(r"(`[^`]*`)|--[a-z][a-z-]*", lambda found: found[1] or f"`{found[0]}`", text)
