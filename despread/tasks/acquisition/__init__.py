"""Satellites in a capture. The host prepares the samples and judges the results; the core searches."""

from despread.tasks.acquisition.search import acquire

__all__ = ["acquire"]
