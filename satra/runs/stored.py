"""From a run folder to its instance and its plan."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.errors import InputError
from satra.model.building import build_instance
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Plan, empty_plan, placed_plan
from satra.runs import convert, migrate
from satra.runs.folder import ROUNDS, changed_files, read_in_parts, read_manifest, read_table
from satra.runs.inputs import SCENARIO, gather_inputs
from satra.runs.service import read_service
from satra.scenario.loading import given_keys, load_scenario
from satra.scenario.sites.columns import idle_columns
from satra.scenario.sites.headers import columns_like, free_name
from satra.scenario.sites.terminals import read_gateways, read_terminals
from satra.scenario.tracks.fixes import read_fixes


class StoredRun:
    """Each part is read when first used. Make a new one after the folder has changed."""

    def __init__(self, folder: Path, instance: Instance | None = None) -> None:
        """`instance` is the folder's own, if it has been read already."""
        self.folder = folder
        self.scenario = instance.scenario if instance else load_scenario(folder / SCENARIO, self.overrides)
        self._instance = instance

    def _folder_of(self, name: str) -> Path | None:
        """While a run is under way its tables are under `rounds/`, and the latest counts."""
        folders = [self.folder, *sorted(self.folder.glob(f"{ROUNDS}/[0-9]*"), reverse=True)]
        return next((folder for folder in folders if (folder / f"{name}.parquet").exists()), None)

    def has(self, name: str) -> bool:
        return self._folder_of(name) is not None

    def table(self, name: str) -> pd.DataFrame:
        return read_table(self._folder_of(name) or self.folder, name)

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        return read_in_parts(self._folder_of(name) or self.folder, name)

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.folder)

    @property
    def overrides(self) -> dict[str, Any]:
        """With these keys, the run's `scenario.yaml` gives the scenario that was planned."""
        return migrate.keys_planned_under(self.manifest, given_keys(self.folder / SCENARIO))

    def promised(self, direction: str) -> Bools:
        """The run states for these terminals what their promises can expect."""
        return migrate.judged_promises(self.manifest, self.instance, direction)

    @property
    def can_repeat_estimates(self) -> bool:
        """Whether what the promises can expect is to be worked out again. A run under way has only just done that."""
        return self.manifest["complete"] and migrate.has_todays_estimate(self.manifest)

    @property
    def owns_all_exports(self) -> bool:
        """Whether every file in the run's folder `export` counts as satra's until a record there says otherwise."""
        return migrate.has_unrecorded_exports(self.manifest)

    @cached_property
    def terminal_table(self) -> pd.DataFrame:
        """The terminals are as they came in. Text never has the name of a column that the scenario would use."""
        idle = idle_columns(self.scenario)
        roles = [role for role in migrate.text_columns(self.manifest) if role not in idle]
        table = read_terminals(self.scenario.terminal_file, [*idle, *roles])
        texts = [name for role in roles for name in columns_like(role, list(table.columns))]
        return table.rename(columns={name: free_name(name, set(table.columns), ()) for name in texts})

    @cached_property
    def instance(self) -> Instance:
        if self._instance:
            return self._instance
        terminals = self.terminal_table
        gateways = read_gateways(self.scenario.gateways) if self.scenario.gateways else None
        if edited := changed_files(self.folder, self.manifest["inputs"]):
            try:
                return gather_inputs(self.scenario)[1]  # with all the doubts that a user's inputs meet
            except InputError as error:
                raise InputError(f"{self.folder}: {', '.join(edited)} changed after planning: {error}") from None
        fixes = read_fixes(self.scenario.tracks) if self.scenario.tracks else None
        return build_instance(self.scenario, terminals, gateways, fixes=fixes)

    def _is_decided(self, table: str) -> bool:
        """A finished run that lacks a table is damaged, and reading it says so."""
        return self.has(table) or bool(self.manifest["complete"])

    @cached_property
    def plan(self) -> Plan:
        """The plan is read as far as it is decided. The prices are stored only in part, and are not read back."""
        instance = self.instance
        feeder = instance.feeder
        links = None
        if feeder and self._is_decided("feeder_links"):
            links = convert.read_feeder_links(instance.axes(np.zeros(0, int)), feeder, self.table("feeder_links"))
        if not self._is_decided("beams"):
            return replace(empty_plan(instance), feeder_links=links)
        users = self.table("users").set_index("id").loc[instance.terminal_table.id]
        tracks = self.table("beam_tracks") if self.scenario.tracks else None
        placement = convert.read_placement(self.table("beams"), users, instance.gateway_gain, tracks)
        plan = placed_plan(instance, placement, links)
        if self._is_decided("schedule"):
            plan = replace(plan, schedule=convert.read_schedule(plan.axes, self.table("schedule")))
        if self._is_decided("power"):
            carriers = convert.read_carriers(plan.axes, self.table("power"))
            plan = plan.changed(FORWARD, carriers=carriers, is_powered=True)
        if feeder and self._is_decided("routes"):
            plan = replace(plan, routes=convert.read_routes(plan.axes, feeder, self.table("routes")))
        for name, direction in instance.directions.items():
            if self._is_decided(table := f"{direction.prefix}frequency"):
                plan = plan.changed(name, bands=convert.read_bands(plan.axes, self.table(table)), has_bands=True)
            if direction.radio.adapts and self._is_decided(table := f"{direction.prefix}service"):
                read_service(instance, plan, name, self.parts(table))
                plan = plan.changed(name, is_powered=True)
        return plan


def open_finished(folder: Path, instance: Instance | None = None) -> StoredRun:
    if not read_manifest(folder)["complete"]:
        raise InputError(
            f"{folder}: the run is not finished. Plan it again with the same --out to go on from where it stopped"
        )
    return StoredRun(folder, instance)
