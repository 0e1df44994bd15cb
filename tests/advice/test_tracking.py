"""Refusals of `despread track`."""

import numpy as np
import pytest

from despread.signals import gps_signal


@pytest.mark.advice("despread/tasks/tracking/*.py", "despread/commands/track.py")
def test_track(follow):
    noise = gps_signal([], 2.1e6, 110).astype(np.complex64)
    np.save("sky.npy", noise)
    flags = "--sample-rate 2.1M --prn 1 --doppler 0:0"
    track = f"track sky.npy {flags}"
    follow(f"{track} --backend fast", "use model, amaranth", f"{track} --backend model")
    follow(f"{track} --system galileo --rinex out", "add gps to --system", f"{track} --rinex out")
    follow(f"{track} --rinex sky.npy", "no writable folder; name another place", f"{track} --rinex out")
    follow(f"{track} --seconds 0.05", "give 100 ms or more", f"{track} --seconds 0.1")
    follow(f"{track} --doppler 63k:63k", "give the oscillator's error as --ppm E", f"{track} --ppm -40")
