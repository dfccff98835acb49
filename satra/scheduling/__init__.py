"""Scheduling: which satellite carries each beam, and when it hands over."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.scheduling.priced",
    "nearest": "satra.scheduling.nearest",
}
