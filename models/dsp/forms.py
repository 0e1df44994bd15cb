"""What each form of a core would cost, so that a user can choose between them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from despread.models.errors import InputError
from despread.models.refusal import Changes


def form_costs(spec: Any, forms: Mapping[str, Changes]) -> dict[str, Any]:
    """For a datasheet, those of each form that takes the spec's options with its own changes to them."""
    costs = {}
    for form, changes in forms.items():
        with suppress(InputError):
            core = spec if form == spec.form else spec.refit(form=form, **changes)
            costs[f"{form}_form"] = {
                "estimated_cells": round(core.estimated_cells, -1),
                "multipliers": core.multipliers,
                "interval": core.interval,
            }
    return costs


def without_costs(sheet: Mapping[str, Any]) -> dict[str, Any]:
    """The figures of a stage whose form is not the user's to choose."""
    return {name: figure for name, figure in sheet.items() if not name.endswith("_form")}
