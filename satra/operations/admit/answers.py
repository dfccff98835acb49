"""From a run and the sites to a row for each, and the run that backs the rows."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.check.soundness import open_sound
from satra.errors import InputError
from satra.evaluation.evaluate import evaluate
from satra.model.beams import terminal_counts
from satra.model.plan import Plan, placed_plan
from satra.model.search import ParallelMap, Search
from satra.operations.admit.reasons import refusal_reasons
from satra.operations.admit.search import best_outcome
from satra.operations.admit.terms import Outcome, Terms
from satra.pipeline.chain import Solved
from satra.pipeline.job import Job, open_job
from satra.pipeline.order import steps_until
from satra.pipeline.request import open_folder
from satra.runs.folder import write_table
from satra.runs.inputs import SCENARIO, TRACKS
from satra.runs.run import Run
from satra.scenario.tracks.fixes import fixes_csv

_LEAST_EFFORT = 0.3  # a rough plan still deserves a fair answer
# The part of a plan that each stage after placement decides. The last stage's step records the whole plan.
_DECIDES = {"scheduling": "schedule", "frequency": "bands"}


def _answers(terms: Terms, outcome: Outcome) -> pd.DataFrame:
    plan = outcome.plan
    beam = plan.placement.beam[terms.present :]
    slot_mhz = terms.instance.scenario.spectrum.slot_mhz
    return pd.DataFrame(
        {
            "id": terms.instance.terminal_table.id[terms.present :].to_numpy(),
            "admitted": outcome.admitted,
            "asked_mbps": terms.asked_mbps,
            "promised_mbps": np.where(outcome.admitted, terms.asked_mbps, np.floor(outcome.promised_mbps * 1e3) / 1e3),
            "spectrum_mhz": np.append(plan.bands.slots.max(axis=1), 0)[beam] * slot_mhz,
            "peak_power_w": np.append(plan.carriers.power_w.max(axis=1), 0)[beam].round(4),
            "shares_beam": np.append(terminal_counts(plan.placement), 0)[beam] > 1,
        }
    )


def _record(job: Job, whole: Plan) -> None:
    """As the steps of a plan, each with its own part."""
    *steps, last = steps_until(None, job.instance.scenario)
    plan = placed_plan(job.instance, whole.placement, whole.feeder_links, whole.climate)
    for step in steps:
        if part := _DECIDES.get(step.stage):
            plan = replace(plan, **{part: getattr(whole, part)})
        job.record(step, "admit", Solved(plan, {}, {}))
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
        overrides = {}
        if fixes is not None:
            overrides["tracks"] = str(path := Path(scratch, TRACKS))
            path.write_bytes(fixes_csv(pd.concat([stored.instance.fixes, fixes])))
        folder = open_folder(
            run / SCENARIO, out, overrides, pd.concat([present, sites], ignore_index=True), previous=run
        )
    with open_job(folder, parallel_map) as job:
        if job.manifest["stages"]:
            raise InputError(f"{folder}: an unfinished run is there. Delete it, or change --out")
        next_beam = job.previous.next_beam if job.previous else 0
        terms = Terms(job.instance, evaluate(stored.instance, stored.plan), most_loss, next_beam)
        scenario = job.instance.scenario
        search: Search[Any] = Search(scenario.seed, max(scenario.effort, _LEAST_EFFORT), map=job.map)
        outcome = best_outcome(terms, search)
        answers = _answers(terms, outcome).assign(reason=refusal_reasons(terms, outcome, search))
        _record(job, outcome.plan)
        write_table(folder, "admission", answers)
        return answers, job.finish()
