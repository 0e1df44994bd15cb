"""Tracking on a capture. The cores search and track; the host prepares samples, starts channels and judges.

capture ─▶ front_end ─▶ searching ─▶ handover ─▶ bank ─▶ channel ─▶ navigation
                                                          ├─ judging
                                                          └─ bits
"""

from despread.tasks.tracking.receiving import track

__all__ = ["track"]
