"""Routing: which gateways feed each satellite, and through which each beam lands."""

DEFAULT = "flow"
METHODS = {
    "flow": "satra.routing.flow",
    "nearest": "satra.routing.nearest",
    "exact": "satra.routing.exact",
}
