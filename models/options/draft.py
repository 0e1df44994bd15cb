"""A core's options, waiting for what the stage before it gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

from despread.models.errors import InputError
from despread.models.options import REQUIRED, options_by_name


class Draft:
    """What `Cic(order=4, rate=2)` gives: with no width it is no core yet, but a chain can make it one.

    It has a spec's two ways to be made again. Any other use of it is refused.
    """

    def __init__(self, kind: Any, options: Mapping[str, Any]) -> None:
        known = options_by_name(kind)
        if unknown := options.keys() - known.keys():
            raise TypeError(f"{kind.__name__} got an unexpected keyword argument {min(unknown)!r}")
        self.kind, self.name = kind, kind.name
        self.asked = {name: known[name].check(value) for name, value in options.items()}

    @staticmethod
    def suits(kind: Any, options: Mapping[str, Any]) -> bool:
        """Whether these are options of that kind of spec, and lack nothing but the width."""
        known = options_by_name(kind)
        missing = [name for name, each in known.items() if each.default is REQUIRED and name not in options]
        return missing == ["width"] and options.keys() <= known.keys()

    def refit(self, **changes: Any) -> Any:
        options = self.asked | changes
        return self.kind(**options) if "width" in changes else Draft(self.kind, options)

    def offered(self, **values: Any) -> Any:
        if self.suits(self.kind, values | self.asked):
            self._refuse()
        return self.kind._made(self.asked, values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Python's own tools ask, to copy or to show it
            raise AttributeError(name)
        self._refuse()

    def __repr__(self) -> str:
        return f"{self.kind.__name__}({', '.join(f'{name}={value!r}' for name, value in self.asked.items())})"

    def _refuse(self) -> NoReturn:
        raise InputError(f"this {self.name} has no width; give it one, or put it behind a core in a Chain")
