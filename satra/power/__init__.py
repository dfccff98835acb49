"""Power: the watts, carrier and MODCOD of each beam at each step."""

DEFAULT = "priced"
METHODS = {
    "priced": "satra.power.priced",
    "genetic": "satra.power.genetic",
    "uniform": "satra.power.uniform",
}
