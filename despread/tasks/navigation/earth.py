"""The shape of the Earth (WGS 84), and the delays in its atmosphere."""

from __future__ import annotations

from math import atan2, cos, exp, hypot, pi, sin, sqrt

import numpy as np

from despread.models.streams import Floats
from despread.tasks.navigation.message import Ionosphere

LIGHT = 299_792_458.0
GRAVITY = 3.986005e14  # m³/s²
ROTATION = 7.2921151467e-5  # rad/s
_RADIUS = 6_378_137.0
_ECCENTRICITY_2 = 6.69437999014e-3


def geodetic(place: Floats) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and the height above the ellipsoid."""
    x, y, z = map(float, place)
    latitude = lift = 0.0
    for _ in range(6):
        latitude = atan2(z + lift, hypot(x, y))
        normal = _RADIUS / sqrt(1 - _ECCENTRICITY_2 * sin(latitude) ** 2)
        lift = normal * _ECCENTRICITY_2 * sin(latitude)
    return latitude, atan2(y, x), hypot(x, y, z + lift) - normal


def look_angles(latitude: float, longitude: float, directions: Floats) -> tuple[Floats, Floats]:
    """The azimuth and elevation of each unit vector. Below the horizon counts as on it."""
    x, y, z = directions.T
    outward = x * cos(longitude) + y * sin(longitude)
    east = y * cos(longitude) - x * sin(longitude)
    north = z * cos(latitude) - outward * sin(latitude)
    up = z * sin(latitude) + outward * cos(latitude)
    return np.arctan2(east, north), np.arcsin(np.clip(up, 0, 1))


def troposphere_m(height: float, elevation: Floats) -> Floats:
    """The delay of a mean atmosphere, slanted by Black and Eisner's mapping function."""
    zenith = 2.4 * exp(-max(height, -500) / 7500)
    slant: Floats = 1.001 / np.sqrt(0.002001 + np.sin(elevation) ** 2)
    return zenith * slant


def ionosphere_m(
    model: Ionosphere | None,
    latitude: float,
    longitude: float,
    azimuth: Floats,
    elevation: Floats,
    tow: float,
) -> Floats:
    """Klobuchar's delay (IS-GPS-200, figure 20-4), or with no coefficients its constant for the night."""
    raised = elevation / pi  # the model's angles are in semicircles
    delay = np.full_like(raised, 5e-9)
    if model:
        angle = 0.0137 / (raised + 0.11) - 0.022
        north = np.clip(latitude / pi + angle * np.cos(azimuth), -0.416, 0.416)
        east = longitude / pi + angle * np.sin(azimuth) / np.cos(pi * north)
        magnetic = north + 0.064 * np.cos(pi * (east - 1.617))
        amplitude = np.maximum(np.polyval(model.alpha[::-1], magnetic), 0)
        period = np.maximum(np.polyval(model.beta[::-1], magnetic), 72_000)
        phase = 2 * pi * ((43_200 * east + tow) % 86_400 - 50_400) / period
        delay += np.where(abs(phase) < 1.57, amplitude * (1 - phase**2 / 2 + phase**4 / 24), 0)
    return LIGHT * (1 + 16 * (0.53 - raised) ** 3) * delay
