"""Placement: where the beams point, and which terminals each holds."""

DEFAULT = "merge"
METHODS = {
    "merge": "satra.placement.merge",
    "fewest": "satra.placement.fewest",
    "front": "satra.placement.front",
    "genetic": "satra.placement.genetic",
    "clique": "satra.placement.clique",
    "grid": "satra.placement.grid",
    "single": "satra.placement.single",
    "exact": "satra.placement.exact",
}
