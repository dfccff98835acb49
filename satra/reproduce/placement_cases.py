"""What the experiments of both placement papers start from."""

import pandas as pd

from satra.arrays import Ints
from satra.model.instance import Instance
from satra.model.plan import empty_plan
from satra.pipeline.stages import PLACEMENT
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.stages.placement.common.groups import Placeable
from satra.stages.placement.problem import PlacementProblem

CLEAR_SKY = {"link.availability_percent": None}


def world() -> pd.DataFrame:
    return pd.read_csv(EXAMPLES / "users-20k.csv", dtype={"id": str})


def india(users: pd.DataFrame) -> pd.DataFrame:
    """A region at the full density, which a random sample of the world would not have."""
    return users[users.lat.between(6, 33) & users.lon.between(68, 89)]


def unplaced(instance: Instance) -> PlacementProblem:
    problem: PlacementProblem = PLACEMENT.problem(instance, empty_plan(instance))
    return problem


def among(placeable: Placeable, chosen: Ints | slice) -> Placeable:
    site_km, reach_km, demand_mbps, most_mbps = placeable
    return Placeable(site_km[chosen], reach_km[chosen], demand_mbps[chosen], most_mbps)


def over_seeds(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean of every other column, each followed by its standard deviation as `<column>_sd`."""
    table = runs.groupby(keys, sort=False, dropna=False).agg(["mean", "std"]).round(3)
    table.columns = pd.Index([f"{name}_sd" if kind == "std" else name for name, kind in table.columns.to_list()])
    return table.reset_index()
