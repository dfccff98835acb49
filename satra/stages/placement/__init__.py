"""Placement: where the beams point, and which terminals each holds."""

DEFAULT = "merge"
METHODS = {
    "merge": "satra.stages.placement.merge",
    "fewest": "satra.stages.placement.fewest",
    "front": "satra.stages.placement.front",
    "genetic": "satra.stages.placement.genetic",
    "clique": "satra.stages.placement.clique",
    "grid": "satra.stages.placement.grid",
    "single": "satra.stages.placement.single",
    "exact": "satra.stages.placement.exact",
}
