"""Named sets of scenario keys."""

from typing import Any

from satra.errors import InputError
from satra.scenario.messages import suggestion

PRESETS: dict[str, dict[str, Any]] = {
    "papers": {
        "placement.method": "genetic",
        "scheduling.method": "swarm",
        "frequency.method": "iterative_ilp",
        "power.method": "genetic",
    },
}


def preset_overrides(name: str) -> dict[str, Any]:
    if name not in PRESETS:
        raise InputError(f"--preset: no preset {name!r}; {suggestion(name, PRESETS)}")
    return dict(PRESETS[name])
