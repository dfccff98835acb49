"""Scheduling: which satellite carries each beam, and when it hands over."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.scheduling.priced",
    "nearest": "satra.scheduling.nearest",
    "descent": "satra.scheduling.descent",
    "swarm": "satra.scheduling.swarm",
    "genetic": "satra.scheduling.genetic",
    "cross_entropy": "satra.scheduling.cross_entropy",
    "exact": "satra.scheduling.exact",
}
