"""Frequency by simulated annealing: the default method.

Each node has a table of what every width is worth to it, net of the price of power. From first-fit,
nodes draw new bands and trim their neighbours, while the temperature falls and the penalty for using a slot
more often than there are reuses rises. Each epoch is cut into parts, which
are annealed side by side. The prices of power are refreshed as the widths change. From an earlier plan
the search is shorter and cooler, and a node's earlier band is worth its cost of change more. A replan may also
keep a band that clashes at a few steps, and mute the beam there.
"""

from satra.model.search import OBLIGATIONS
from satra.stages.frequency.anneal.method import Options, solve

HONOURS = OBLIGATIONS

__all__ = ["HONOURS", "Options", "check_scenario", "solve"]
