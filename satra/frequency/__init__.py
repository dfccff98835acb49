"""Frequency: which polarization, reuse and slots each beam gets."""

DEFAULT = "anneal"
METHODS = {
    "anneal": "satra.frequency.anneal",
    "first_fit": "satra.frequency.first_fit",
    "recolor": "satra.frequency.recolor",
    "random": "satra.frequency.random",
    "exact": "satra.frequency.exact",
    "iterative_ilp": "satra.frequency.iterative_ilp",
    "given": "satra.frequency.given",
}
