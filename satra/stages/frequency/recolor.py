"""All beams start on the first slots of their first group, and each that collides moves by first fit.

It is one of the three heuristics of Pachler et al., which `common/channels.py` describes.
"""

from functools import partial

from satra.stages.frequency.common.channels import RECOLOR, Options, check_scenario, needs_groups, solve_by

__all__ = ["Options", "check_scenario", "needs_groups", "solve"]

solve = partial(solve_by, RECOLOR)
