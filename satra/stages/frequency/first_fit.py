"""Each beam in turn takes the first free slots of its least used satellite group.

It is one of the three heuristics of Pachler et al., which `common/channels.py` describes.
"""

from functools import partial

from satra.stages.frequency.common.channels import FIRST_FIT, Options, check_scenario, needs_groups, solve_by

__all__ = ["Options", "check_scenario", "needs_groups", "solve"]

solve = partial(solve_by, FIRST_FIT)
