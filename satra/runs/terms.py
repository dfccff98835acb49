"""Which of the terminals' columns mean something under a scenario, and notes on those that do not."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.model.instance import Instance
from satra.runs.folder import read_manifest, read_table
from satra.scenario.settings import Scenario
from satra.scenario.sites.columns import columns_like
from satra.scenario.sites.settings import LATER, OF_THE_LINK, OF_THE_RETURN_LINK
from satra.scenario.sites.terminals import TERMINALS, Kind
from satra.scenario.tracks.fixes import named

FORMAT_WITH_LATER = 3  # the first in which those columns are numbers


def idle_roles(scenario: Scenario) -> dict[str, str]:
    """Those that would have no effect, each with the key that it lacks. Their columns are only carried as text."""
    idle = {} if scenario.return_link else dict.fromkeys(OF_THE_RETURN_LINK, "return_link")
    return idle if scenario.link.availability_percent else idle | {"availability_percent": "link.availability_percent"}


def carried_roles(instance: Instance) -> list[str]:
    """Those whose columns an older run handed down as text, though they could have an effect."""
    texts = instance.terminal_table.filter(LATER).select_dtypes(exclude="number")
    return [role for role in texts if role not in idle_roles(instance.scenario)]


def _carried(manifest: Mapping[str, Any]) -> tuple[str, ...]:
    return LATER if manifest["format_version"] < FORMAT_WITH_LATER else tuple(manifest.get("text_columns", ()))


def text_roles(scenario: Scenario, manifest: Mapping[str, Any]) -> tuple[str, ...]:
    """Those that are text in a run's clean file."""
    return *_carried(manifest), *idle_roles(scenario)


def _carried_by_its_run(path: Path) -> tuple[str, ...]:
    """If the file is a run's own: the roles whose columns meant nothing to that run."""
    with suppress(InputError):  # it is in no run
        manifest = read_manifest(path.parent)
        if path.name in manifest["inputs"] and (carried := _carried(manifest)):
            names = list(read_table(path.parent, "users").columns)
            return tuple(role for role in OF_THE_LINK if role in carried and columns_like(role, names))
    return ()


def terminals_under(scenario: Scenario) -> Kind:
    idle = idle_roles(scenario)
    roles = tuple(role for role in TERMINALS.roles if role not in idle)
    return TERMINALS._replace(roles=roles, maybe_idle=(), only_if_named=_carried_by_its_run(scenario.terminal_file))


def term_notes(instance: Instance) -> list[str]:
    table = instance.terminal_table
    notes = [
        f"The terminals' column {name!r} has no effect without the key {key}"
        for role, key in idle_roles(instance.scenario).items()
        for name in columns_like(role, list(table.columns))
    ]
    if instance.senders and not instance.senders.terminals.demand_mbps.any():
        notes.append("return_link: no terminal has a return_mbps, so none sends. users_format.columns can name it")
    antennas = table.select_dtypes(float).reindex(columns=pd.Index(["gain_dbi", "dish_m"]))
    if len(both := table.id[antennas.notna().all(axis=1)]):
        notes.append(f"Where a terminal has both gain_dbi and dish_m, its gain_dbi counts: {named(both)}")
    return notes
