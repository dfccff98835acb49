"""From a run and the sites to a row for each, and the run that backs the rows."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.checker.soundness import open_sound
from satra.errors import InputError
from satra.evaluation.evaluate import evaluate_directions
from satra.model.beams import terminal_counts
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import spectrum_of
from satra.model.plan import Plan, climates_of, placed_plan
from satra.model.search import ParallelMap, Search
from satra.operations.admit.availability import availability_columns
from satra.operations.admit.dry_gateways import through_dry_gateways
from satra.operations.admit.in_full import terms_in_full
from satra.operations.admit.reasons import refusal_reasons
from satra.operations.admit.search import best_outcome
from satra.operations.admit.terms import Outcome, Terms
from satra.output.run import Run
from satra.pipeline.chain import Solved
from satra.pipeline.job import Job, open_job
from satra.pipeline.memory import require_room_for_beams
from satra.pipeline.order import rounds_until
from satra.pipeline.request import open_folder
from satra.runs.folder import write_table
from satra.runs.inputs import SCENARIO, TRACKS
from satra.scenario.tracks.fixes import fixes_csv

_LEAST_EFFORT = 0.3  # a rough plan still deserves a fair answer


def _rates(terms: Terms, outcome: Outcome, at: int) -> dict[str, Floats]:
    """The sites' columns of rates in one direction."""
    asks = terms.asks[at]
    part_mbps = np.floor(outcome.promised_mbps[at] * 1e3) / 1e3
    slot_mhz = spectrum_of(terms.instance.scenario, asks.direction).slot_mhz
    return {
        "asked_mbps": asks.asked_mbps,
        "promised_mbps": np.where(outcome.met[at], asks.asked_mbps, part_mbps),
        "spectrum_mhz": asks.of_sites(outcome.plan, asks.slots(outcome.plan)).max(axis=1) * slot_mhz,
    }


def _availabilities(terms: Terms, plan: Plan, direction: str) -> dict[str, Floats]:
    """The sites' columns of availability in one direction, if the run has an atmosphere."""
    if terms.instance.scenario.link.availability_percent is None:
        return {}
    columns = availability_columns(terms.instance, plan, terms.parallel_map, direction)
    return {name: column[terms.present :] for name, column in columns.items()}


def _answers(terms: Terms, outcome: Outcome, reasons: list[list[str | None]]) -> pd.DataFrame:
    plan = outcome.plan
    beam = plan.placement.beam[terms.present :]
    columns = {
        "id": terms.instance.terminal_table.id[terms.present :].to_numpy(),
        "admitted": outcome.admitted,
        **_rates(terms, outcome, 0),
        "peak_power_w": np.append(plan.forward.carriers.power_w.max(axis=1), 0)[beam].round(4),
        "shares_beam": np.append(terminal_counts(plan.placement), 0)[beam] > 1,
        "gain_dbi": (10 * np.log10(terms.instance.terminals.gain[terms.present :])).round(2),
        "reason": [next(filter(None, each_way), None) for each_way in zip(*reasons, strict=True)],
    }
    columns |= _availabilities(terms, plan, FORWARD)
    if sent := plan.directions.get(RETURN):
        back = _rates(terms, outcome, 1) | _availabilities(terms, plan, RETURN)
        columns |= {f"return_{name}": column for name, column in back.items()}
        columns["return_peak_power_w"] = sent.bursts.power_w[terms.present :].max(axis=1).astype(float).round(4)
        columns |= {"forward_reason": reasons[0], "return_reason": reasons[1]}
    start, end = plan.axes.times(np.array([0, plan.axes.steps]))
    return pd.DataFrame(columns).assign(start=start, end=end)


def _judged(terms: Terms, search: Search[Any]) -> tuple[Outcome, pd.DataFrame]:
    outcome = best_outcome(terms, search)
    if drier := through_dry_gateways(terms, outcome):
        other = best_outcome(drier, search)
        if other.admitted.sum() > outcome.admitted.sum():
            terms, outcome = drier, other
    return outcome, _answers(terms, outcome, refusal_reasons(terms, outcome, search))


def _judged_in_full_too(terms: Terms, search: Search[Any]) -> tuple[Outcome, pd.DataFrame]:
    """A site that does not fit beside the commitments in full has the reasons and availabilities of that plan."""
    if not (full := terms_in_full(terms, search)):
        return _judged(terms, search)
    in_full, full_answers = _judged(full, search)
    outcome, answers = _judged(replace(terms, in_full=in_full), search)
    for name in answers.filter(regex="reason|expected"):
        answers[name] = np.where(in_full.admitted, answers[name], full_answers[name])
    return outcome, answers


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
    sample = stored.during(stored.instance.sample, ())
    require_room_for_beams(sample.instance, sample.plan.beams.centre_km, "admit")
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
        terms = Terms(job.instance, evaluate_directions(stored.instance, stored.plan), most_loss, next_beam, job.map)
        scenario = job.instance.scenario
        search: Search[Any] = Search(scenario.seed, max(scenario.effort, _LEAST_EFFORT), map=job.map)
        outcome, answers = _judged_in_full_too(terms, search)
        _record(job, outcome.plan)
        write_table(folder, "admission", answers)
        return answers, job.finish()
