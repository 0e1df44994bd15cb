"""From the data bits and measurements of GPS satellites to time, RINEX files and a position.

    bits ─────────▶ framing ─▶ message ─▶ orbits ─┐
                       │ time                     ▼
    measurements ─▶ observations ───────────────▶ fix ◀─ earth
                       └──────────▶ rinex

`navigator` joins them. It is used like this:

    with Navigator() as navigator:
        arc = navigator.follow(prn)         # whenever a channel starts on a GPS satellite
        arc.feed(bits, periods)             # whole bits, and the code period at which each begins
        navigator.measure(time_s, [Measurement(arc, ...), ...])     # at each common instant, in order
        ...
        navigator.subframes[prn]            # how many have passed
        navigator.position()                # a `Position`, or None
        if navigator.has_time:
            navigator.write_rinex(observation_file, navigation_file)

An `Arc` has one unbroken count of code periods, from any origin, which its bits and its measurements share.
Bits and measurements may come in pieces of any size, and either may run ahead of the other.
"""

from despread.tasks.navigation.fix import Position
from despread.tasks.navigation.framing import Arc
from despread.tasks.navigation.navigator import Navigator
from despread.tasks.navigation.observations import Measurement

__all__ = ["Arc", "Measurement", "Navigator", "Position"]
