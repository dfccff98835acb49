"""What the experiments of both placement papers start from."""

import pandas as pd

from satra.model.permits import servable_steps
from satra.model.search import inline_map
from satra.pipeline.trials import Judge
from satra.placement.problem import PlacementProblem
from satra.runs.stored import StoredPlan
from satra.scenario.examples import FOLDER as EXAMPLES

UNPLACED = {"placement.method": "single", "link.availability_percent": None}


def world() -> pd.DataFrame:
    return pd.read_csv(EXAMPLES / "users-20k.csv", dtype={"id": str})


def india(users: pd.DataFrame) -> pd.DataFrame:
    """A region at the full density, which a random sample of the world would not have."""
    return users[users.lat.between(6, 33) & users.lon.between(68, 89)]


def placement_problem(plan: StoredPlan) -> PlacementProblem:
    system, terminals = plan.system, plan.terminals
    covered = servable_steps(system, terminals.site_km)
    return PlacementProblem(system, terminals, covered, Judge(plan.scenario, system, terminals, inline_map))


def over_seeds(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean of every other column, each followed by its standard deviation as `<column>_sd`."""
    table = runs.groupby(keys, sort=False, dropna=False).agg(["mean", "std"]).round(3)
    table.columns = pd.Index([name + "_sd" * (kind == "std") for name, kind in table.columns.to_list()])
    return table.reset_index()
