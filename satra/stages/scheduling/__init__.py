"""Scheduling: which satellite carries each beam, and when it hands over."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.stages.scheduling.priced",
    "nearest": "satra.stages.scheduling.nearest",
    "descent": "satra.stages.scheduling.ring.descent",
    "swarm": "satra.stages.scheduling.ring.swarm",
    "genetic": "satra.stages.scheduling.ring.genetic",
    "cross_entropy": "satra.stages.scheduling.ring.cross_entropy",
    "exact": "satra.stages.scheduling.ring.exact",
}
