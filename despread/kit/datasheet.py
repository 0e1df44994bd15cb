"""What goes on a kit's datasheet."""

from __future__ import annotations

import base64
import inspect
import io
from typing import Any

from matplotlib.figure import Figure

from despread.console import show
from despread.models.options import options_of
from despread.models.spec import Spec

_SPELLINGS = {
    word.lower(): word for word in ("dB", "dBc", "dBFS", "Hz", "LSB", "RMS", "RAM", "RAMs", "NCO", "FIR")
}


def contents(spec: Spec) -> dict[str, Any]:
    """The values that the page's template needs besides the ports."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    spec.plot(figure)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return {
        "summary": (inspect.getdoc(spec) or "").partition("\n\n")[0].replace("`", ""),
        "plot": base64.b64encode(image.getvalue()).decode(),
        "figures": {
            _label(key): _text(value) for key, value in spec.datasheet().items() if value is not None
        },
        "options": [
            (option.flag, _text(value), option.help)
            for option in options_of(type(spec))
            if (value := getattr(spec, option.name)) is not None and value is not False
        ],
    }


def _label(key: str) -> str:
    return " ".join(_SPELLINGS.get(word, word) for word in key.split("_"))


def _text(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict) and "core" in value[0]:  # stages
        return ", ".join(f"{stage['core']} ({show(stage['parameters'], brief=True)})" for stage in value)
    return show(value, brief=True)
