"""Frequency: which polarization, reuse and slots each beam gets."""

DEFAULT = "anneal"
METHODS = {
    "anneal": "satra.frequency.anneal",
    "first_fit": "satra.frequency.first_fit",
}
