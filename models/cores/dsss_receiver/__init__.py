"""A search beside tracking channels, on one input: all of a direct-sequence receiver but its decisions."""

from despread.models.cores.dsss_receiver.spec import DsssReceiver

__all__ = ["DsssReceiver"]
