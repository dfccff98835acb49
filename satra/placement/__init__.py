"""Placement: where the beams point, and which terminals each holds."""

DEFAULT = "merge"
METHODS = {
    "merge": "satra.placement.merge",
    "single": "satra.placement.single",
}
