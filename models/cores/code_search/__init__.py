"""The search over code phase and frequency, for any code. `gps-acquire` is built on the same parts."""

from despread.models.cores.code_search.spec import CodeSearch

__all__ = ["CodeSearch"]
