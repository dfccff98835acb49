"""The frequency plans of Pachler et al., "Static beam placement and frequency plan algorithms for LEO constellations".

On the paper's constellation each beam keeps its band for the whole plan. The three heuristics choose a satellite
group with the band. Ours anneals the bands on the default schedule, which may use any satellite.
All four seek many beams assigned and, after that, many channels.
"""

import time
from typing import Any

import numpy as np
import pandas as pd

from satra.model.instance import Instance
from satra.model.plan import Bands, Schedule
from satra.model.search import Search
from satra.pipeline.chain import solve_stage
from satra.pipeline.stages import FREQUENCY
from satra.reproduce.lab import Exhibit, Lab
from satra.reproduce.leo_figures import histograms, scaling
from satra.reproduce.placement_cases import CLEAR_SKY, world
from satra.reproduce.spectrum_plot import spectrum_figure

# The paper gives first fit's share, and says that it leaves 10% and 65% fewer beams out than the other two.
_PAPER_ASSIGNED_PERCENT = {"first_fit": 97.7, "recolor": 97.5, "random": 93.0, "anneal": np.nan}
_PAPER_GROUPS = {"a": 1, "b": 4, "c": 2, "d": 2, "e": 2}


def _instance(lab: Lab) -> Instance:
    overrides: dict[str, Any] = {"spectrum.retune": "never", **CLEAR_SKY}
    users = world()
    if lab.quick:  # southern India: few terminals, as crowded as in the whole
        users = users[users.lat.between(8, 16) & users.lon.between(73, 81)]
        overrides |= {"horizon": "3min", "effort": 0.1}
    return lab.instance("starlink", overrides, users)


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
    instance = _instance(lab)
    plan = lab.plan(instance, until="scheduling")
    rows = []
    plans = {}
    for name, part in zip(_PAPER_ASSIGNED_PERCENT, lab.part(0, 0.7).split(len(_PAPER_ASSIGNED_PERCENT)), strict=True):
        search: Search[Bands] = Search(lab.seed, instance.scenario.effort, map=lab.map, progress=part.progress)
        began = time.perf_counter()
        grouped = name != "anneal"
        options = {"objective": "bandwidth"} | ({"groups": True} if grouped else {})
        solved = solve_stage(instance, plan, FREQUENCY.choose(name, **options), search)
        if grouped:
            members = solved.tables["satellites"]
        plans[name] = solved.plan.schedule, solved.plan.forward.bands
        spent = {"allocation_factor": solved.figures.get("allocation_factor"), "seconds": time.perf_counter() - began}
        rows.append(_row(name, *plans[name]) | spent)
        part.progress(1.0)
    groups = members.groupby(members.satellite.str.partition("-")[0]).group.nunique()
    shells = pd.DataFrame({"paper_groups": _PAPER_GROUPS, "groups": groups}).reset_index(names="shell")
    notes = (
        "The paper has 9,633 beams of other terminals, and bars pairs that could ever meet; we bar those that do meet "
        "within the horizon. The heuristics' seconds include splitting the shells and scheduling each group."
    )
    system = instance.system()
    title = f"Beams given a band that they keep, of {len(plan.beams.number):,}"
    return [
        Exhibit("assigned", title, pd.DataFrame(rows), notes, spectrum_figure(system, plans)),
        Exhibit("groups", "Satellite groups in each shell", shells),
        scaling(lab.part(0.7, 1), instance, plan),
        *histograms(system, plans),
    ]
