"""From a recording to soft symbols and frames.

`receiving` checks the request and hands it to `psk`, `fsk` or `spread`. Each measures the signal and fits it
to a receiver's input. `streaming` then fills the files, and runs the deframers of `framing`.
"""

from despread.tasks.demodulation.receiving import demodulate

__all__ = ["demodulate"]
