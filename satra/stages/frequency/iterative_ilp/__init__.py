"""Frequency by the iteration-based integer program of Garau-Luis et al. (appendix B).

From first fit, some random nodes at a time are freed. Each is offered its present band and the best few of every
width that the other nodes leave room for. Each takes its best offer, and the nodes that then clash are solved
together, by CP-SAT or HiGHS. It stops when 50 iterations in a row gain nothing.
"""

from satra.stages.frequency.iterative_ilp.method import Options, solve

__all__ = ["Options", "check_scenario", "solve"]
