"""Tracking channels for any spreading code, which share one datapath and close their loops in hardware."""

from despread.models.cores.tracker.spec import Tracker

__all__ = ["Tracker"]
