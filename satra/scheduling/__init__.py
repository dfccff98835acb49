"""Scheduling: which satellite carries each beam, and when it hands over."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.scheduling.priced",
    "nearest": "satra.scheduling.nearest",
    "descent": "satra.scheduling.ring.descent",
    "swarm": "satra.scheduling.ring.swarm",
    "genetic": "satra.scheduling.ring.genetic",
    "cross_entropy": "satra.scheduling.ring.cross_entropy",
    "exact": "satra.scheduling.ring.exact",
}
