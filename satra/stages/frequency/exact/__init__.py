"""Frequency by the full integer program, from a warm start. It suits up to a few hundred beams.

As in the paper, each node keeps one reuse. The figures give the solver's own status and gap.
"""

from satra.stages.frequency.exact.method import Options, solve

__all__ = ["Options", "check_scenario", "solve"]
