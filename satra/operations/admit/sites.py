"""Reads the sites to admit, and the tracks of those that move."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.scenario.messages import validated
from satra.scenario.sites.settings import site_format_from
from satra.scenario.sites.terminals import read_sites
from satra.scenario.tracks.fixes import clean_tracks, paired
from satra.scenario.tracks.settings import KEY, TrackFormat
from satra.scenario.yaml_text import override

_OF_THE_RUN = ("max_gap", "uncertainty_km", "delay")


def _track_format(keys: Mapping[str, Any], demand_mbps: float | None) -> TrackFormat:
    content: dict[str, Any] = {KEY: {"demand_mbps": demand_mbps}}
    for key, value in keys.items():
        override(content, key, value)
    for key in (key for key in _OF_THE_RUN if key in content[KEY]):
        raise InputError(f"--set {KEY}.{key}: the run's own value holds for all its movers. Plan again to change it")
    return validated(TrackFormat, content[KEY], "--set", KEY)


def read_new_sites(
    sites: Path | pd.DataFrame | None,
    tracks: Path | pd.DataFrame | None,
    keys: Mapping[str, Any],
    demand_mbps: float | None,
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """The sites, their fixes, and what was assumed. `keys` are those of `--set`."""
    if sites is None and tracks is None:
        raise InputError("give SITES, a file of new terminals, or --tracks, or both")
    of_tracks = {key: value for key, value in keys.items() if key.startswith(f"{KEY}.")}
    site_format = site_format_from({key: value for key, value in keys.items() if key not in of_tracks})
    no_sites = pd.DataFrame({"id": []}, dtype=str), list[str]()
    table, notes = no_sites if sites is None else read_sites(sites, site_format, demand_mbps)
    if tracks is None:
        return table, None, notes
    read = clean_tracks(tracks, _track_format(of_tracks, demand_mbps))
    table, fixes, pairing_notes = paired(table, read)
    return table, fixes, notes + read.notes + pairing_notes
