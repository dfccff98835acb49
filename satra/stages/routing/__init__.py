"""Routing: which gateways feed each satellite, and through which each beam lands."""

DEFAULT = "flow"
METHODS = {
    "flow": "satra.stages.routing.flow.method",
    "nearest": "satra.stages.routing.nearest",
    "exact": "satra.stages.routing.exact",
}
