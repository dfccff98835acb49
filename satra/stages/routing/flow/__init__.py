"""Routing by flows and their prices: the default method.

At each step, traffic spreads over the links, and a link's price rises until it carries no more than it can. At those
prices each antenna of a satellite is worth the traffic that has no cheaper way, and a matching gives the gateways'
antennas to the most worthwhile. This is repeated a few times, and the links that land most are kept; one that is
already up counts for a little more. Then the beams of each satellite are dealt out evenly over its links.
"""

from satra.model.search import OBLIGATIONS
from satra.stages.routing.flow.method import Options, solve

HONOURS = OBLIGATIONS

__all__ = ["HONOURS", "Options", "solve"]
