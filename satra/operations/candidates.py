"""Sites for one more gateway, and how far each would lift the flow bound."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.bound.flow import flow_bounds_percent
from satra.errors import InputError
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.search import ParallelMap
from satra.model.slices import is_gap
from satra.model.terminals import receiving_terminals
from satra.pipeline.request import load_instance
from satra.scenario.loading import Source, source_name
from satra.scenario.sites.settings import GatewayFormat
from satra.scenario.sites.terminals import clean_sites

_SCREENED_STEPS = 12
_THINNER = 0.7  # of a link's capacity: the bound under this breaks ties


@dataclass(frozen=True, eq=False)
class Candidates:
    instance: Instance  # its gateways are the present ones and then the candidates
    present: pd.DataFrame
    sites: pd.DataFrame
    notes: list[str]

    def gateways_with(self, candidate: str) -> pd.DataFrame:
        return pd.concat([self.present, self.sites[self.sites.id == candidate]])

    def screened(self, parallel_map: ParallelMap) -> pd.DataFrame:
        """A row for each site, with the points that it adds to the bound at some steps of the plan; the best first."""
        instance = self.instance.during(self.instance.sample)
        sites = self.sites
        one_more = np.eye(len(sites) + 1, len(sites), -1, bool)  # the first row has none
        in_use = np.hstack([np.ones((len(one_more), len(self.present)), bool), one_more])
        steps = np.flatnonzero(~is_gap(instance.steps))
        steps = steps[np.unique(np.linspace(0, len(steps) - 1, _SCREENED_STEPS).round().astype(np.int64))]
        without, *with_each = flow_bounds_percent(instance, steps, parallel_map, in_use)
        gain_points = np.round(np.subtract(with_each, without), 3)
        table = sites[["id", "lat", "lon"]].rename(columns={"id": "gateway"}).assign(bound_gain_points=gain_points)
        tie_break: Floats = np.zeros(len(sites))
        if instance.feeder and np.sum(gain_points == gain_points.max()) > 1:  # several would let everything land
            thinner = instance.feeder._replace(link_mbps=instance.feeder.link_mbps * _THINNER)
            tie_break = flow_bounds_percent(instance.supposing(feeder=thinner), steps, parallel_map, in_use[1:])
        return table.iloc[np.lexsort((-tie_break, -gain_points))].reset_index(drop=True)


def read_candidates(given: Path | pd.DataFrame, scenario: Source, overrides: Mapping[str, Any]) -> Candidates:
    instance = load_instance(scenario, overrides=overrides)
    if instance.scenario.feeder is None or instance.gateways is None:
        raise InputError(f"--add-gateway: {source_name(scenario)} has no key feeder, so its gateways limit nothing")
    read = clean_sites(given, GatewayFormat())
    sites = read.table
    notes = list(read.notes)
    while (taken := sites.id[sites.id.isin(instance.gateways.id)]).size:
        clash = f"a present gateway has the id {taken.iloc[0]!r}"
        notes.append(f"--add-gateway: {clash}, so each id now starts with 'new-'")
        sites = sites.assign(id="new-" + sites.id)
    gateways = pd.concat([instance.gateways, sites], ignore_index=True).fillna("")
    terminals = receiving_terminals(instance.scenario, instance.terminal_table, gateways, instance.fixes)
    widened = replace(instance, network=replace(instance.network, gateways=gateways)).changed(
        FORWARD, terminals=terminals
    )
    present = len(instance.gateways)
    return Candidates(widened, gateways[:present], gateways[present:], notes)
