"""From a run and the sites to their answers, and the run that backs those."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from satra.checker.soundness import open_sound
from satra.errors import InputError
from satra.evaluation.evaluate import evaluate_directions
from satra.model.directions import FORWARD
from satra.model.plan import Plan, climates_of, placed_plan
from satra.model.search import ParallelMap, Search
from satra.model.slices import most_searched_steps
from satra.operations.admit.answers import judged_sites
from satra.operations.admit.by_slices import admit_by_slices
from satra.operations.admit.terms import Terms
from satra.output.run import Run
from satra.pipeline.chain import Solved
from satra.pipeline.job import Job, open_job
from satra.pipeline.order import rounds_until
from satra.pipeline.request import open_folder
from satra.runs.folder import write_table
from satra.runs.inputs import SCENARIO, TRACKS
from satra.scenario.tracks.fixes import fixes_csv

_LEAST_EFFORT = 0.3  # a rough plan still deserves a fair answer


def _record(job: Job, whole: Plan) -> None:
    """Store a plan as the rounds of a job, each with its own part. The last has all the rest."""
    *rounds, last = rounds_until(None, job.instance.scenario)
    plan = placed_plan(job.instance, whole.placement, whole.feeder_links, climates_of(whole))
    for due in rounds:
        if due.stage == "scheduling":
            plan = replace(plan, schedule=whole.schedule)
        elif due.stage == "frequency":
            plan = plan.changed(FORWARD, bands=whole.forward.bands)
        job.record(due, "admit", Solved(plan, {}, {}))
    job.record(last, "admit", Solved(replace(whole, prices=None), {}, {}))


def admit(
    run: Path,
    sites: pd.DataFrame,
    most_loss: float,
    out: Path | None,
    parallel_map: ParallelMap,
    fixes: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, Run]:
    """A row for each site, and the run that proves it. `most_loss` is a share of a present terminal's service.

    `fixes` are those of the sites that move.
    """
    stored = open_sound(run)
    if stored.scenario.beams:
        raise InputError(f"{run}: its beams are fixed, so no site can be given one. Add its demand to a beam instead")
    present = stored.instance.terminal_table
    if len(taken := sites.id[sites.id.isin(present.id)]):
        raise InputError(f"site {taken.iloc[0]!r}: the run has a terminal of this id. Give each new site its own")
    with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
        overrides = stored.overrides
        if fixes is not None:
            overrides["tracks"] = str(path := Path(scratch, TRACKS))
            path.write_bytes(fixes_csv(pd.concat([stored.instance.fixes, fixes])))
        users = pd.concat([present, sites], ignore_index=True)
        folder = open_folder(run / SCENARIO, out, overrides, users, previous=run)
    with open_job(folder, parallel_map) as job:
        if job.manifest["stages"]:
            raise InputError(f"{folder}: an unfinished run is there. Delete it, or change --out")
        next_beam = job.previous.next_beam if job.previous else 0
        scenario = job.instance.scenario
        search: Search[Any] = Search(scenario.seed, max(scenario.effort, _LEAST_EFFORT), map=job.map)
        if len(stored.instance.slices) > 1 and scenario.steps > most_searched_steps(len(stored.table("beams"))):
            answers = admit_by_slices(job, stored, most_loss, next_beam, search)
        else:
            terms = Terms(
                job.instance, evaluate_directions(stored.instance, stored.plan), most_loss, next_beam, job.map
            )
            outcome, answers = judged_sites(terms, search)
            _record(job, outcome.plan)
        write_table(folder, "admission", answers)
        return answers, job.finish()
