"""Captures in and results out, streamed in bounded memory.

open_capture -> Capture -+-> transfers ----------------> a core -> open_output
                         +-> baseband -> quantize -----> a receiver
"""

from despread.captures.capture import Capture
from despread.captures.fitting import quantize, transfers
from despread.captures.opening import as_capture, open_capture
from despread.captures.outputs import open_output, refuse_to_replace
from despread.captures.tuning import baseband

__all__ = [
    "Capture",
    "as_capture",
    "baseband",
    "open_capture",
    "open_output",
    "quantize",
    "refuse_to_replace",
    "transfers",
]
