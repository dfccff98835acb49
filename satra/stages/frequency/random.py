"""Each beam in turn tries up to 100 random bands and satellite groups.

It is one of the three heuristics of Pachler et al., which `common/channels.py` describes.
"""

from functools import partial

from satra.stages.frequency.common.channels import RANDOM, Options, check_scenario, needs_groups, solve_by

__all__ = ["Options", "check_scenario", "needs_groups", "solve"]

solve = partial(solve_by, RANDOM)
