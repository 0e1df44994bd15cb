"""Generated signals to try cores on."""

from despread.captures import quantize
from despread.models.gps_signal import gps_signal
from despread.models.modulators import Modulator
from despread.models.psk_bursts import Bursts
from despread.models.psk_signals import add_noise, mer_db, pulse_shape, random_symbols

__all__ = [
    "Bursts",
    "Modulator",
    "add_noise",
    "gps_signal",
    "mer_db",
    "pulse_shape",
    "quantize",
    "random_symbols",
]
