"""GPS satellites as IS-GPS-200 defines them: their message, their orbits, and what a receiver measures.

It shares nothing with despread's decoder. Bits are numbered from 1 to 300, as in the standard's figure 20-1.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from despread.tasks.navigation import Measurement

C, MU, SPIN, L1 = 299792458.0, 3.986005e14, 7.2921151467e-5, 1575.42e6
WEEK = 604800

# Table 20-XIV: for each parity bit, the bit of the word before, and the bits of data.
PARITY = [
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
]
# For each subframe and field: the power of two of its last bit, then the first bit and length of each part.
FIELDS = {
    1: {
        "week": (0, 61, 10), "l2_codes": (0, 71, 2), "ura": (0, 73, 4), "health": (0, 77, 6),
        "iodc": (0, 83, 2, 211, 8), "tgd": (-31, 197, 8), "toc": (4, 219, 16), "af2": (-55, 241, 8),
        "af1": (-43, 249, 16), "af0": (-31, 271, 22), "l2_p_flag": (0, 91, 1),
    },
    2: {
        "iodc": (0, 61, 8), "crs": (-5, 69, 16), "delta_n": (-43, 91, 16), "m0": (-31, 107, 8, 121, 24),
        "cuc": (-29, 151, 16), "e": (-33, 167, 8, 181, 24), "cus": (-29, 211, 16),
        "sqrt_a": (-19, 227, 8, 241, 24), "toe": (4, 271, 16), "long_fit": (0, 287, 1),
    },
    3: {
        "cic": (-29, 61, 16), "omega0": (-31, 77, 8, 91, 24), "cis": (-29, 121, 16),
        "i0": (-31, 137, 8, 151, 24), "crc": (-5, 181, 16), "omega": (-31, 197, 8, 211, 24),
        "omega_dot": (-43, 241, 24), "iodc": (0, 271, 8), "i_dot": (-43, 279, 14),
    },
    4: {
        "data_id": (0, 61, 2), "page": (0, 63, 6), "alpha0": (-30, 69, 8), "alpha1": (-27, 77, 8),
        "alpha2": (-24, 91, 8), "alpha3": (-24, 99, 8), "beta0": (11, 107, 8), "beta1": (14, 121, 8),
        "beta2": (16, 129, 8), "beta3": (16, 137, 8),
    },
    5: {},
}  # fmt: skip
SEMICIRCLES = {"delta_n", "m0", "omega0", "i0", "omega", "omega_dot", "i_dot"}
ALPHA, BETA = (2.8e-8, -7.5e-9, -6e-8, 1.2e-7), (116736, -245760, -65536, 1114112)


def word(data, before):
    """The 30 bits sent for 24 of data, after a word that ended in the two bits `before`."""
    parity = [(before[last - 29] + sum(data[k - 1] for k in ks)) % 2 for last, ks in PARITY]
    return [bit ^ before[1] for bit in data] + parity


def put(bits, value, *parts):
    places = [first - 1 + k for first, n in zip(parts[::2], parts[1::2], strict=True) for k in range(n)]
    for power, place in enumerate(reversed(places)):
        bits[place] = value >> power & 1


def head(bits, tow, index=0):
    """Write the preamble and the hand-over word of a subframe that begins at `tow`, from a word on."""
    put(bits, 0x8B, 30 * index + 1, 8)
    put(bits, (tow // 6 + 1) % 100800, 30 * index + 31, 17)
    put(bits, tow // 6 % 5 + 1, 30 * index + 50, 3)


def subframe(values, time, false_head=None):
    """The bits of the subframe that begins at a GPS time. A `false_head` is a word's index and a time."""
    bits = np.random.default_rng([time, values["prn"]]).integers(0, 2, 300).tolist()  # for the spare bits
    put(bits, values.get("alert", 0), 48, 1)
    head(bits, time % WEEK)
    values = {**values, "week": time // WEEK, "toc": values["toc"] % WEEK, "toe": values["toe"] % WEEK}
    for name, (power, *parts) in FIELDS[time // 6 % 5 + 1].items():
        put(bits, round(values[name] / (np.pi if name in SEMICIRCLES else 1) / 2.0**power), *parts)
    ending_in_zeros = {1, 9}
    if false_head:
        index, tow = false_head
        head(bits, tow, index)
        ending_in_zeros |= {index - 1, index + 1}
    sent = [0, 0]
    for k in range(10):
        data = bits[30 * k : 30 * k + 24]
        choices = [word([*data[:22], a, b], sent[-2:]) for a in (0, 1) for b in (0, 1)]
        sent += (
            next(w for w in choices if w[-2:] == [0, 0]) if k in ending_in_zeros else word(data, sent[-2:])
        )
    return sent[2:]


def satellite(prn, toe, seed=0):
    """A satellite's values, each one that the message holds exactly."""
    rng = np.random.default_rng([prn, seed])
    sizes = {
        "tgd": 2e-8, "af2": 3e-15, "af1": 1e-11, "af0": 7e-4, "crs": 150, "crc": 350, "cuc": 8e-6,
        "cus": 8e-6, "cic": 5e-7, "cis": 5e-7, "delta_n": 5e-9, "i_dot": 5e-10, "omega_dot": 8e-9,
        "m0": 3.1, "omega0": 3.1, "omega": 3.1,
    }  # fmt: skip
    values = {name: rng.uniform(-size, size) for name, size in sizes.items()}
    values |= {"e": rng.uniform(0, 0.025), "sqrt_a": rng.uniform(5153, 5154), "i0": rng.uniform(0.93, 0.99)}
    values |= {f"alpha{k}": each for k, each in enumerate(ALPHA)} | {
        f"beta{k}": b for k, b in enumerate(BETA)
    }
    for fields in FIELDS.values():
        for name in fields.keys() & values.keys():
            unit = 2.0 ** fields[name][0] * (np.pi if name in SEMICIRCLES else 1)
            values[name] = round(values[name] / unit) * unit
    fixed = {
        "l2_codes": 1,
        "l2_p_flag": seed % 2,
        "long_fit": seed % 3 == 1,
        "ura": 0,
        "health": 0,
        "data_id": 1,
        "page": 56,
    }
    return values | fixed | {"prn": prn, "toe": toe, "toc": toe, "iodc": 512 + (prn + 40 * seed) % 256}


def _turn(angle, a, b):
    matrix = np.eye(3)
    matrix[[a, a, b, b], [a, b, a, b]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
    return matrix


def orbit(s, t):
    """The place in the Earth's frame and the error of the C/A code's clock, `t` seconds after `toe`."""
    a, e = s["sqrt_a"] ** 2, s["e"]
    mean = s["m0"] + (np.sqrt(MU / a**3) + s["delta_n"]) * t
    anomaly = brentq(lambda x: x - e * np.sin(x) - mean, mean - 1, mean + 1, xtol=1e-14)
    u = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(anomaly / 2)) + s["omega"]
    du, dr, di = (s[f"c{k}s"] * np.sin(2 * u) + s[f"c{k}c"] * np.cos(2 * u) for k in "uri")
    node = s["omega0"] + s["omega_dot"] * t - SPIN * (t + s["toe"] % WEEK)
    frame = _turn(node, 0, 1) @ _turn(s["i0"] + s["i_dot"] * t + di, 1, 2) @ _turn(u + du, 0, 1)
    clock = s["af0"] + s["af1"] * t + s["af2"] * t * t - 4.442807633e-10 * e * s["sqrt_a"] * np.sin(anomaly)
    return frame[:, 0] * (a * (1 - e * np.cos(anomaly)) + dr), clock - s["tgd"]


def klobuchar(s, latitude, longitude, azimuth, elevation, tow):
    lat, lon, el = latitude / np.pi, longitude / np.pi, elevation / np.pi
    psi = 0.0137 / (el + 0.11) - 0.022
    lat = min(max(lat + psi * np.cos(azimuth), -0.416), 0.416)
    lon += psi * np.sin(azimuth) / np.cos(lat * np.pi)
    lat += 0.064 * np.cos((lon - 1.617) * np.pi)
    amplitude, period = (sum(s[f"{name}{k}"] * lat**k for k in range(4)) for name in ("alpha", "beta"))
    x = 2 * np.pi * ((4.32e4 * lon + tow) % 86400 - 50400) / max(period, 72000)
    day = max(amplitude, 0) * (1 - x**2 / 2 + x**4 / 24) if abs(x) < 1.57 else 0
    return C * (1 + 16 * (0.53 - el) ** 3) * (5e-9 + day)


@dataclass
class Sky:
    """The satellites over an antenna. `start` is the GPS time of the first sample."""

    start: int = 2190 * WEEK + 554_394
    count: int = 8
    latitude: float = -33.9
    longitude: float = 48.4
    height: float = 300.0
    clock_error: float = 0.0  # by which the receiver's oscillator is fast
    satellites: list = field(default_factory=list)

    def __post_init__(self):
        lat, lon = self.angles = np.radians([self.latitude, self.longitude])
        self.local = _turn(lon, 0, 1) @ _turn(lat, 0, 2)  # its columns point up, east and north
        flat = 1 - 1 / 298.257223563
        normal = 6378137 / np.hypot(np.cos(lat), flat * np.sin(lat))
        self.place = self.local[:, 0] * (normal * np.array([1, 1, flat**2]) + self.height)
        toe = (self.start // 7200 + 1) * 7200
        for prn in range(1, self.count + 1):
            choices = (satellite(prn, toe, seed) for seed in range(1000))
            self.satellites.append(next(s for s in choices if self._look(s, 0)[2] > np.radians(16)))

    def _look(self, s, t):
        distance = 0.075 * C
        for _ in range(3):
            place, clock = orbit(s, self.start - s["toe"] + t - distance / C)
            line = _turn(-SPIN * distance / C, 0, 1) @ place - self.place
            distance = np.linalg.norm(line)
        up, east, north = line @ self.local / distance
        return distance - C * clock, np.arctan2(east, north), np.arcsin(up)

    def pseudorange(self, s, t):
        """With a perfect clock, `t` seconds after the start."""
        metres, azimuth, elevation = self._look(s, t)
        troposphere = 2.4 * np.exp(-self.height / 7500) / np.sin(elevation)
        return metres + troposphere + klobuchar(s, *self.angles, azimuth, elevation, self.start % WEEK + t)

    def bits(self, s, first, last):
        """The bits sent between two times from the start, and their periods, which count from the start."""
        bits = [bit for t in range(0, int(last) + 6, 6) for bit in subframe(s, self.start + t)]
        periods = 20 * np.arange(len(bits))
        wanted = (periods >= 1000 * first) & (periods < 1000 * last)
        return np.array(bits)[wanted], periods[wanted]

    def measurement(self, s, arc, time_s):
        t = time_s / (1 + self.clock_error)
        metres = self.pseudorange(s, t)
        rate = (self.pseudorange(s, t + 0.01) - metres) / 0.01
        cycles = 12.0 - L1 * (metres / C + time_s - t)
        return Measurement(arc, 1000 * (t - metres / C), cycles, -L1 * (rate / C + self.clock_error), 45.0)

    def send(self, navigator, first=0.5, last=32, every=4.0, spoil=lambda measurement, time_s: measurement):
        """Give a navigator all bits, then a measurement `every` so many seconds, through `spoil`."""
        arcs = [navigator.follow(s["prn"]) for s in self.satellites]
        for s, arc in zip(self.satellites, arcs, strict=True):
            arc.feed(*self.bits(s, first, last))
        self.measure(navigator, arcs, np.arange(last, first + 0.1, -every)[::-1], spoil)
        return arcs

    def measure(self, navigator, arcs, times, spoil=lambda measurement, time_s: measurement):
        for t in times:
            pairs = zip(self.satellites, arcs, strict=True)
            navigator.measure(t, [spoil(self.measurement(s, arc, t), t) for s, arc in pairs])
