"""Named sets of scenario keys."""

from typing import Any

from satra.errors import InputError
from satra.scenario.messages import suggestion

PRESETS: dict[str, dict[str, Any]] = {
    "papers": {
        "placement.method": "genetic",
        "scheduling.method": "swarm",
        "frequency.method": "iterative_ilp",
        "frequency.time_limit_s": None,  # its counted work ends it, so that the tables repeat on a slow machine
        "power.method": "genetic",
        "power.bandwidth_range": 1.0,
    },
}


def preset_overrides(name: str) -> dict[str, Any]:
    if name not in PRESETS:
        raise InputError(f"--preset: no preset {name!r}; {suggestion(name, PRESETS)}")
    return dict(PRESETS[name])
