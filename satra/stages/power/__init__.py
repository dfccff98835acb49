"""Power: the watts, carrier and MODCOD of each beam at each step."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.stages.power.priced",
    "genetic": "satra.stages.power.genetic",
    "uniform": "satra.stages.power.uniform",
}
