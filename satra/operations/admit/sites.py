"""Reads the sites to admit, and the tracks of those that move."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.scenario.messages import validated
from satra.scenario.settings import Scenario
from satra.scenario.sites.settings import site_format_from
from satra.scenario.sites.terminals import read_sites, require_in_range
from satra.scenario.tracks.fixes import clean_tracks, named, paired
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


def _with_term(
    sites: pd.DataFrame, column: str, given: float | None, lacking: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """`given` is for the sites that state none. `lacking` is the key that the run would need to judge the column."""
    stated = sites.get(column, pd.Series(np.nan, sites.index))
    if given is None:
        unheard = bool(lacking and (stated > 0).any())
        return sites, [f"The run has no {lacking}, so the sites' {column} is neither judged nor promised"] * unheard
    if lacking:
        raise InputError(f"--{column.replace('_', '-')}: the run has no {lacking}. Plan it again with that key")
    require_in_range(column, given)
    return sites.assign(**{column: stated.fillna(float(given))}), []


def _with_promised_rates(sites: pd.DataFrame, rates: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """Only a commitment can be promised for a share of the time. `rates` has each rate's column of commitments."""
    notes = []
    for rate, committed in rates.items():
        terms = sites.reindex(columns=["availability_percent", rate, committed])
        if (bare := terms.availability_percent.notna() & (terms[rate] > 0) & ~(terms[committed] > 0)).any():
            notes.append(
                f"An availability is that of a commitment, so all the {rate} is committed for {named(sites.id[bare])}"
            )
            sites = sites.assign(**{committed: terms[committed].mask(bare, terms[rate])})
    return sites, notes


def _antenna_notes(sites: pd.DataFrame, scenario: Scenario) -> list[str]:
    unstated = sites.reindex(columns=["gain_dbi", "dish_m"]).isna().all(axis=1)
    if not unstated.any():
        return []
    antenna = f"{scenario.link.terminal_gain_dbi:g} dBi"
    return [
        f"With no gain_dbi or dish_m, the antenna is taken to have the link's {antenna}: {named(sites.id[unstated])}"
    ]


def with_terms(
    sites: pd.DataFrame, scenario: Scenario, return_mbps: float | None, availability_percent: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """The sites with these terms where they state none, and what was assumed."""
    sites, notes = _with_term(sites, "return_mbps", return_mbps, None if scenario.return_link else "return_link")
    lacking = None if scenario.link.planned_percent else "link.availability_percent"
    sites, weather_notes = _with_term(sites, "availability_percent", availability_percent, lacking)
    rates = {"demand_mbps": "committed_mbps"} | (
        {"return_mbps": "committed_return_mbps"} if scenario.return_link else {}
    )
    sites, promise_notes = _with_promised_rates(sites, {} if lacking else rates)
    return sites, _antenna_notes(sites, scenario) + notes + weather_notes + promise_notes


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
