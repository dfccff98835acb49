"""Placement by merging: the default method.

Every terminal starts as a beam. Neighbouring beams merge, and terminals move between them, while that
lowers the cost in slots: those that its demand needs each way, the power that its edge and dishes need, the steps
lost because one member is out of sight, and an overhead a beam. What a slot and a watt are worth comes from
`scarcity.py`. Several overheads may be tried side by side, and then the pipeline's judge keeps the best.
"""

from satra.stages.placement.merge.method import Options, solve

__all__ = ["Options", "solve"]
