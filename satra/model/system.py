"""What is given before any stage decides: the satellites, the radio and the terminals."""

from typing import NamedTuple

from satra.arrays import Floats
from satra.geometry.sky import Sky
from satra.link.modcods import Ladder
from satra.link.radio import Radio


class System(NamedTuple):
    sky: Sky
    radio: Radio
    ladder: Ladder
    power_w: Floats  # by step and satellite; 0 while a satellite is out
    step_s: float


class Terminals(NamedTuple):
    """In the order of the run's `users` table."""

    site_km: Floats
    demand_mbps: Floats
    gain: Floats  # of the antenna, as a ratio
