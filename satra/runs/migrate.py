"""Brings a run of an earlier format up to today's as it is opened. Its files never change.

No other module knows that there were other formats. They differ from today's in these ways:

- Before format 4, some keys had other defaults, and fewer promises were judged, by another estimate.
- Before format 3, some of the terminals' columns of numbers were only carried along as text.
- The first release recorded no digests of its tables and no limits on power, and the first two no record of exports.
"""

from collections.abc import Mapping
from typing import Any

from satra.arrays import Bools
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.rules.promises import is_promised

_TEXT_BEFORE_FORMAT_3 = ("dish_m", "contention", "availability_percent")
_DEFAULTS_BEFORE_FORMAT_4: dict[str, dict[str, Any]] = {
    "link": {"weather_at": "centre", "modcods": "dvb-s2x-vl-snr"},
    "feeder": {"margin_db": None},
    "return_link": {"carriers": "hopping", "polarization": "any"},
}


def upgraded_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest gains the keys that it lacks, and loses a limit on power that is no longer one."""
    manifest.setdefault("tables", {})
    if manifest["complete"]:
        manifest["summary"].setdefault("unmet_power_mbps_by_limit", {}).pop("neither", None)
    return manifest


def keys_planned_under(manifest: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """These overrides make a run's stored keys mean what they meant when the run was planned."""
    if manifest["format_version"] >= 4:
        return {}
    return {
        f"{section}.{key}": value
        for section, keys in _DEFAULTS_BEFORE_FORMAT_4.items()
        for key, value in keys.items()
        if isinstance(stored.get(section), dict) and key not in stored[section]
    }


def previous_keys(stored: Mapping[str, Any], today: Mapping[str, Any]) -> dict[str, Any]:
    """A section's key that the previous run did not store takes today's value, so a replan sees no change in it."""
    return {
        name: today[name] | keys if isinstance(keys, dict) and isinstance(today.get(name), dict) else keys
        for name, keys in stored.items()
    }


def text_columns(manifest: Mapping[str, Any]) -> tuple[str, ...]:
    """The run carried these columns of the terminals as text, though their names now stand for numbers."""
    return _TEXT_BEFORE_FORMAT_3 if manifest["format_version"] < 3 else tuple(manifest.get("text_columns", ()))


def users_as_written_by(manifest: Mapping[str, Any], users_csv: bytes) -> bytes:
    """That run would have written today's clean file so, since it left those columns of text their names."""
    header, _, rows = users_csv.partition(b"\n")
    return header.replace(b"_original", b"") + b"\n" + rows if text_columns(manifest) else users_csv


def has_todays_estimate(manifest: Mapping[str, Any]) -> bool:
    """Whether working out again what a promise can expect gives the figure that the run states."""
    return bool(manifest["format_version"] >= 4)


def judged_promises(manifest: Mapping[str, Any], instance: Instance, direction: str) -> Bools:
    """Earlier runs judged only the forward commitments that are promised through worse weather than the plan's."""
    promised = is_promised(instance, direction)
    if not has_todays_estimate(manifest):
        planned_percent = instance.scenario.link.planned_percent or 100
        promised &= (direction == FORWARD) & (instance.terminals.availability_percent > planned_percent)
    return promised


def has_unrecorded_exports(manifest: Mapping[str, Any]) -> bool:
    """Whether the files in the run's own folder of exports may be satra's without a record that says so."""
    return "source" not in manifest["versions"]
