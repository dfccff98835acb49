"""How a run of an older format is read. Its files never change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from satra.arrays import Bools
from satra.model.instance import FORWARD, Instance
from satra.rules.promises import is_promised
from satra.runs.folder import read_manifest
from satra.runs.inputs import SCENARIO
from satra.scenario.loading import given_keys


def is_before_format_4(manifest: Mapping[str, Any]) -> bool:
    """That format brought the keys below, and today's way to work out what a promise can expect."""
    return bool(manifest["format_version"] < 4)


def keys_planned_under(folder: Path) -> dict[str, Any]:
    """The overrides that make a run's stored scenario mean what it meant when the run was planned."""
    if not is_before_format_4(read_manifest(folder)):
        return {}
    stored = {name: keys for name, keys in given_keys(folder / SCENARIO).items() if isinstance(keys, dict)}
    unstated: dict[str, dict[str, Any]] = {
        "link": {"weather_at": "centre", "modcods": "dvb-s2x-vl-snr"},
        "feeder": {"margin_db": None},
        "return_link": {"carriers": "hopping", "polarization": "any"},
    }
    return {
        f"{section}.{key}": value
        for section, keys in unstated.items()
        for key, value in keys.items()
        if section in stored and key not in stored[section]
    }


def judged_promises(manifest: Mapping[str, Any], instance: Instance, direction: str) -> Bools:
    """By terminal: whether the run says what its promise can expect.

    Older runs say so only of forward commitments that are promised through worse weather than the plan's.
    """
    promised = is_promised(instance, direction)
    if is_before_format_4(manifest):
        planned_percent = instance.scenario.link.planned_percent or 100
        promised &= (direction == FORWARD) & (instance.terminals.availability_percent > planned_percent)
    return promised
