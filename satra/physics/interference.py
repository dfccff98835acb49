"""What a terminal picks up of other carriers.

Carriers of one polarization interfere in proportion to the slots that they share. All those of the terminal's own
satellite count. Those of other satellites count if they are near, and come through the terminal's pattern.
"""

from collections.abc import Iterable

from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.vectors import Vector, cos_apart, distance_squared
from satra.kernels import inner
from satra.physics.antenna import terminal_gain
from satra.physics.radio import Radio, spread_per_km2


def fixed_share(c_over_i_db: Iterable[float]) -> float:
    """Fixed terms together, as a share of the carrier."""
    return float(sum(10 ** (-term_db / 10) for term_db in c_over_i_db))


@inner
def shared_slots(first_slot: int, slots: int, other_first_slot: int, other_slots: int) -> int:
    """Of two carriers in one polarization; 0 or less if they do not overlap."""
    return min(first_slot + slots, other_first_slot + other_slots) - max(first_slot, other_first_slot)


@inner
def interference_reach_km(radio: Radio, longest_range_km: float, separations: float = 2.0) -> float:
    """How far from a terminal the beams of other satellites count, given the longest range of any carrier."""
    return separations * longest_range_km * radio.separation_rad


@inner
def is_within_reach(site: Vector, satellite: Vector, centre: Vector, within_km: float) -> bool:
    """Whether a beam of another satellite counts at this site."""
    return distance_squared(site, centre) <= within_km**2 and sin_elevation(site, zenith(site), satellite) > 0


@inner
def pickup_per_km2(
    radio: Radio, site: Vector, gain: float, tracked: Vector, satellite: Vector, centre: Vector, is_tracked: bool
) -> float:
    """What a terminal that points at `tracked` takes in of a beam from `satellite`, relative to its peak gain."""
    spread = spread_per_km2(radio, satellite, centre, site)
    return spread if is_tracked else spread * terminal_gain(gain, cos_apart(site, tracked, satellite))
