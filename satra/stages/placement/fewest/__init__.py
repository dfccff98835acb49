"""The fewest beams: a set cover of the terminals by every largest set that one centre can hold.

Each terminal has the reach that the constellation gives its place. Connected parts are covered side by side,
by the local search of `covering.py`, and the dual of the same covering problem gives the lower bound.
Where terminals are too dense to list all the sets, close ones are covered as one.
"""

from satra.stages.placement.fewest.method import Options, solve

__all__ = ["Options", "solve"]
