"""Frequency by the full integer program, solved by HiGHS from a warm start. It suits tens of beams.

As in the paper, each node keeps one reuse. The figures give HiGHS's own status and gap.
"""

from satra.frequency.exact.method import Options, check_scenario, solve

__all__ = ["Options", "check_scenario", "solve"]
