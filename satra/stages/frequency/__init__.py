"""Frequency: which polarization, reuse and slots each beam gets."""

DEFAULT = "anneal"
METHODS = {
    "anneal": "satra.stages.frequency.anneal.method",
    "first_fit": "satra.stages.frequency.first_fit",
    "recolor": "satra.stages.frequency.recolor",
    "random": "satra.stages.frequency.random",
    "exact": "satra.stages.frequency.exact.method",
    "iterative_ilp": "satra.stages.frequency.iterative_ilp.method",
    "given": "satra.stages.frequency.given",
}
