"""The frequency plans of Pachler et al., "Static beam placement and frequency plan algorithms for LEO constellations".

On the paper's constellation each beam keeps its band for the whole plan. The three heuristics choose a satellite
group with the band. Ours anneals the bands on the default schedule, which may use any satellite.
All four seek many beams assigned and, after that, many channels.
"""

import time
from typing import Any

import numpy as np
import pandas as pd

from satra.model.plan import Bands, Schedule
from satra.model.search import Search
from satra.pipeline.groups import tune_in_groups
from satra.pipeline.methods import choose
from satra.pipeline.stages import frequency_problem
from satra.reproduce.lab import Exhibit, Lab
from satra.reproduce.spectrum_plot import spectrum_figure
from satra.runs.convert import read_schedule
from satra.runs.stored import StoredPlan
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.scenario.settings import StageSettings

# The paper gives first fit's share, and says that it leaves 10% and 65% fewer beams out than the other two.
_PAPER_ASSIGNED_PERCENT = {"first_fit": 97.7, "recolor": 97.5, "random": 93.0, "anneal": np.nan}
_PAPER_GROUPS = {"a": 1, "b": 4, "c": 2, "d": 2, "e": 2}


def _staged(lab: Lab) -> StoredPlan:
    overrides: dict[str, Any] = {"spectrum.retune": "never", "link.availability_percent": None}
    users = pd.read_csv(EXAMPLES / "users-20k.csv", dtype={"id": str})
    if lab.quick:  # southern India: few terminals, as crowded as in the whole
        users = users[users.lat.between(8, 16) & users.lon.between(73, 81)]
        overrides |= {"horizon": "3min", "effort": 0.1}
    return lab.plan("starlink", overrides, users, until="scheduling")


def _row(name: str, schedule: Schedule, bands: Bands) -> dict[str, Any]:
    slots = bands.slots.max(axis=1)
    return {
        "method": name,
        "paper_assigned_percent": _PAPER_ASSIGNED_PERCENT[name],
        "assigned_percent": 100 * np.mean(slots > 0),
        "beams_without_band": int((slots == 0).sum()),
        "channels_a_beam": slots.sum() / max((slots > 0).sum(), 1),
        "satellites_in_use": len(np.unique(schedule.satellite[bands.slots[:, 0] > 0, 0])),
    }


def reproduce(lab: Lab) -> list[Exhibit]:
    plan, rows, plans = _staged(lab), [], {}
    problem = frequency_problem(plan)
    for name, part in zip(_PAPER_ASSIGNED_PERCENT, lab.split(len(_PAPER_ASSIGNED_PERCENT)), strict=True):
        search: Search[Bands] = Search(lab.seed, plan.scenario.effort, map=lab.map, progress=part.progress)
        began, grouped = time.perf_counter(), name != "anneal"
        options = {"objective": "bandwidth"} | ({"groups": True} if grouped else {})
        choice = choose("frequency", StageSettings(method=name, **options))
        if grouped:
            result, tables = tune_in_groups(plan, problem, choice, search)
            schedule, members = read_schedule(plan.axes, tables["schedule"]), result.tables["satellites"]
        else:
            result, schedule = choice.solve(problem, search), plan.schedule
        plans[name] = schedule, result.solution
        spent = {"allocation_factor": result.figures.get("allocation_factor"), "seconds": time.perf_counter() - began}
        rows.append(_row(name, *plans[name]) | spent)
        part.progress(1.0)
    groups = members.groupby(members.satellite.str.partition("-")[0]).group.nunique()
    shells = pd.DataFrame({"paper_groups": _PAPER_GROUPS, "groups": groups}).reset_index(names="shell")
    notes = (
        "The paper has 9,633 beams of other terminals, and bars pairs that could ever meet; we bar those that do meet "
        "within the horizon. The heuristics' seconds include splitting the shells and scheduling each group."
    )
    title = f"Beams given a band that they keep, of {len(plan.beams.number):,}"
    return [
        Exhibit("assigned", title, pd.DataFrame(rows), notes, spectrum_figure(plan.system.radio, plans)),
        Exhibit("groups", "Satellite groups in each shell", shells),
    ]
