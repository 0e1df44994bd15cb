"""A satellite's place and clock, from its ephemeris (IS-GPS-200, 20.3.3.3.3 and table 20-IV)."""

from __future__ import annotations

from math import atan2, cos, sin, sqrt

from despread.tasks.navigation.earth import GRAVITY, LIGHT, ROTATION
from despread.tasks.navigation.message import WEEK_S, Ephemeris


def satellite_state(orbit: Ephemeris, since_toe: float) -> tuple[tuple[float, float, float], float]:
    """Where it was when its own clock read `since_toe`, and the seconds by which its C/A code was early."""
    since_toc = since_toe + (orbit.toe - orbit.toc)
    clock = orbit.af0 + orbit.af1 * since_toc + orbit.af2 * since_toc**2 - orbit.tgd
    t = since_toe - clock

    mean = orbit.m0 + (sqrt(GRAVITY) / orbit.sqrt_a**3 + orbit.delta_n) * t
    eccentric = mean
    for _ in range(6):
        eccentric += (mean - eccentric + orbit.e * sin(eccentric)) / (1 - orbit.e * cos(eccentric))
    relativity = -2 * sqrt(GRAVITY) / LIGHT**2 * orbit.e * orbit.sqrt_a * sin(eccentric)

    latitude = atan2(sqrt(1 - orbit.e**2) * sin(eccentric), cos(eccentric) - orbit.e) + orbit.omega
    s, c = sin(2 * latitude), cos(2 * latitude)
    latitude += orbit.cus * s + orbit.cuc * c
    radius = orbit.sqrt_a**2 * (1 - orbit.e * cos(eccentric)) + orbit.crs * s + orbit.crc * c
    tilt = orbit.i0 + orbit.i_dot * t + orbit.cis * s + orbit.cic * c
    node = orbit.omega0 + (orbit.omega_dot - ROTATION) * t - ROTATION * (orbit.toe % WEEK_S)

    x, y = radius * cos(latitude), radius * sin(latitude)
    place = (
        x * cos(node) - y * cos(tilt) * sin(node),
        x * sin(node) + y * cos(tilt) * cos(node),
        y * sin(tilt),
    )
    return place, clock + relativity
