"""Power: the watts, carrier and MODCOD of each beam at each step."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.stages.power.priced.method",
    "genetic": "satra.stages.power.genetic.method",
    "uniform": "satra.stages.power.uniform",
}
