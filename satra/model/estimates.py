"""What the early stages assume of links that are not yet planned. Efficiencies are in bit/s/Hz."""

from satra.arrays import Bools
from satra.physics.modcods import ModcodTable

USUAL_EFFICIENCY = 4.0  # where power and spectrum cost alike; it sizes a first band
TOP_EFFICIENCY = 5.2  # the most that a link usually reaches
MARGINAL_EFFICIENCY = 3.0  # roughly what one more slot serves
LEAST_USEFUL_EFFICIENCY = 0.9  # a band wider than this needs is not worth weighing
USABLE_SLOTS = 0.85  # of a satellite's; bands never pack perfectly
INTERFERENCE_ALLOWANCE = 1.1  # a factor on the noise, for the interference between beams
_NEARLY_THRIFTIEST = 0.85  # of the most bits that any MODCOD gets from a watt


def is_thrifty(modcods: ModcodTable) -> Bools:
    """Whether no MODCOD gets clearly more from a watt than each level, so that a wider band would carry no more."""
    bits_a_watt = modcods.efficiency / modcods.cost
    return bits_a_watt >= _NEARLY_THRIFTIEST * bits_a_watt.max()


def least_useful_efficiency(modcods: ModcodTable) -> float:
    """A modem with few MODCODs may need its slowest ones to get the most from a watt."""
    return min(LEAST_USEFUL_EFFICIENCY, float(modcods.efficiency[is_thrifty(modcods)].max()))
