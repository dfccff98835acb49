"""Answers whether new sites fit a finished plan, and backs the answer with a run.

Each site gets a beam of its own. Present beams keep their centres and satellites, give up the edge of a band
only where a site finds no room, and have most of their present rate as a commitment when power is shared anew.
Every present terminal's service is then compared with what it had. If one is harmed, the search is repeated
with less freedom, and at worst admits nobody.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.check.soundness import open_sound
from satra.errors import InputError
from satra.evaluation.evaluate import Evaluation, evaluate
from satra.evaluation.service import ROUNDING, served_at_mbps
from satra.frequency.common.start import build_conflict_model
from satra.model.beams import Beams, Placement, numbered
from satra.model.instance import Instance
from satra.model.permits import servable_steps
from satra.model.plan import Bands, Carriers, Plan, Schedule, placed_plan
from satra.model.search import ParallelMap, Search
from satra.operations.room import with_room_for
from satra.pipeline.chain import Solved, solve_stages
from satra.pipeline.job import Job, open_job
from satra.pipeline.order import steps_until
from satra.pipeline.request import open_folder
from satra.pipeline.stages import FREQUENCY, POWER, SCHEDULING
from satra.runs.folder import write_table
from satra.runs.inputs import SCENARIO
from satra.runs.run import Run

_ATTEMPTS = 4
_USABLE_LOSS = 0.9  # of the loss allowed; the rest is for the new beams' interference
_SQUEEZE = 1.5  # where its satellite has watts to spare, a narrowed band may need this many times its SINR
_SPARE_BELOW = 0.85  # of a satellite's watts
_NEW_WEIGHT = 0.15  # keeps a new site's commitment below every present one, and lower at each attempt


def _placement(instance: Instance, before: Evaluation, next_beam: int) -> Placement:
    """The present user beams, then one for each new site that a satellite sees, then the gateways' beams."""
    old = before.plan.placement
    present = len(old.beam)
    seen = servable_steps(instance.system(), instance.terminals.site_km[present:]).any(axis=1)
    at = len(old.number) - len(old.gateways)
    sites = instance.terminal_table[present:][seen]
    placement = old._replace(
        lat_deg=np.insert(old.lat_deg, at, sites.lat.to_numpy()),
        lon_deg=np.insert(old.lon_deg, at, sites.lon.to_numpy()),
        number=np.insert(old.number, at, np.full(len(sites), -1)),
        beam=np.concatenate([old.beam, np.where(seen, at + np.cumsum(seen) - 1, -1)]),
    )
    return numbered(placement, next_beam)


@dataclass(frozen=True, eq=False)
class _Admission:
    instance: Instance
    before: Evaluation
    new: Bools  # by beam
    most_loss: float
    search: Search[Any]

    def widened(self, by_present_beam: Any, fill: int = 0) -> Any:
        array = np.full((len(self.new), by_present_beam.shape[1]), fill, by_present_beam.dtype)
        array[~self.new] = by_present_beam
        return array

    def scheduled(self, plan: Plan) -> Plan:
        kept = Schedule(self.widened(self.before.plan.schedule.satellite, -1))
        found = solve_stages(self.instance, plan, [SCHEDULING.choose()], replace(self.search, earlier=kept)).schedule
        return replace(plan, schedule=Schedule(np.where(self.new[:, None], found.satellite, kept.satellite)))

    def floor_mbps(self, beams: Beams) -> Floats:
        """By beam and step: what present beams must keep, and what new ones ask."""
        had_mbps = self.widened(self.before.served_mbps)
        floor_mbps = had_mbps - _USABLE_LOSS * self.most_loss * np.maximum(had_mbps - beams.committed_mbps, 0)
        asked_mbps = np.where(beams.committed_mbps.any(axis=1, keepdims=True), beams.committed_mbps, beams.demand_mbps)
        return np.where(self.new[:, None], asked_mbps, floor_mbps * (1 - ROUNDING))

    def least_slots(self, present: Plan, floor_mbps: Floats) -> Ints:
        system = self.instance.system()
        carriers = present.carriers
        efficiency = carriers.rate_mbps / np.maximum(carriers.slots, 1) / system.radio.slot_mbaud
        cost = np.interp(efficiency, system.modcods.efficiency, system.modcods.cost)
        at = np.arange(system.sky.steps), present.schedule.satellite
        used_w = np.zeros_like(system.power_w)
        np.add.at(used_w, at, carriers.power_w)
        squeeze = np.where((used_w < _SPARE_BELOW * system.power_w)[at], _SQUEEZE, 1.0)
        room = np.minimum(squeeze, system.radio.beam_power_w / np.maximum(carriers.power_w, 1e-12))
        reachable = system.modcods.efficiency[np.searchsorted(system.modcods.cost, cost * room * (1 + 1e-6)) - 1]
        return np.asarray(np.ceil(floor_mbps / reachable / system.radio.slot_mbaud), np.int64)

    def harmed(self, plan: Plan) -> Bools:
        """By beam: whether a present terminal in it loses a commitment or too much of its service."""
        was = self.before.service
        now = evaluate(self.instance, plan).service
        present = len(was.mean_mbps)
        hurt = now.mean_mbps[:present] < was.mean_mbps * (1 - self.most_loss - ROUNDING)
        hurt[was.committed] |= (now.commitment_missed[: len(was.committed)] & ~was.commitment_missed).any(axis=1)
        return np.isin(np.arange(len(self.new)), plan.placement.beam[:present][hurt])

    def powered(self, plan: Plan, claims: Beams) -> Plan:
        """With the carriers that suit these claims. The edges of the bands stay."""
        problem = replace(POWER.problem(self.instance, plan), beams=claims, retune="never")
        return replace(plan, carriers=POWER.choose().solve(problem, self.search).solution.carriers)

    def fitted(self, scheduled: Plan) -> Plan:
        """With bands and carriers."""
        bands = Bands._make(map(self.widened, self.before.plan.bands))
        present = replace(scheduled, bands=bands, carriers=Carriers._make(map(self.widened, self.before.plan.carriers)))
        floor_mbps = self.floor_mbps(present.beams)
        least_slots = self.least_slots(present, floor_mbps)
        model = build_conflict_model(FREQUENCY.problem(self.instance, present), self.search.map)
        new = self.new.copy()
        for attempt in range(1, _ATTEMPTS + 1):
            weight = present.beams.weight * np.where(self.new, _NEW_WEIGHT**attempt, 1)
            if model:
                bands = with_room_for(model, present.bands, new, floor_mbps.max(axis=1), least_slots)
            claims = present.beams._replace(committed_mbps=floor_mbps, weight=weight)
            plan = self.powered(replace(present, bands=bands), claims)
            if not (harmed := self.harmed(plan)).any():
                return plan
            narrowed = (bands.slots < present.bands.slots).any(axis=1)
            least_slots = np.where(harmed[:, None], present.bands.slots, least_slots)
            new &= ~_sharing_slots(plan.schedule, bands, harmed & ~narrowed, new)
        return present


def _sharing_slots(schedule: Schedule, bands: Bands, victims: Bools, new: Bools) -> Bools:
    """By beam: the new ones that are ever co-channel with a victim on its satellite."""
    low = bands.polarization * 2**16 + bands.first_slot
    high = low + bands.slots
    sharing = np.zeros_like(new)
    for beam in np.flatnonzero(victims):
        together = (schedule.satellite[new] == schedule.satellite[beam]) & (schedule.satellite[beam] >= 0)
        sharing[new] |= (together & (np.maximum(low[new], low[beam]) < np.minimum(high[new], high[beam]))).any(axis=1)
    return sharing


def _answers(instance: Instance, plan: Plan, present: int) -> pd.DataFrame:
    terminals = instance.terminals
    steps = range(instance.scenario.steps)
    beam = plan.placement.beam[present:]
    asked_mbps = np.where(terminals.committed_mbps > 0, terminals.committed_mbps, terminals.demand_mbps)[present:]
    served_mbps = np.array([served_at_mbps(instance, plan, step)[present:] for step in steps])
    due_mbps = np.minimum([terminals.demand_at_mbps(step)[present:] for step in steps], asked_mbps)
    promised_mbps = np.where(served_mbps >= due_mbps * (1 - ROUNDING), asked_mbps, served_mbps).min(axis=0)
    admitted = (promised_mbps >= asked_mbps) & (beam >= 0)
    return pd.DataFrame(
        {
            "id": instance.terminal_table.id[present:].to_numpy(),
            "admitted": admitted,
            "asked_mbps": asked_mbps,
            "promised_mbps": np.where(admitted, asked_mbps, np.floor(promised_mbps * 1e3) / 1e3),
            "spectrum_mhz": np.append(plan.bands.slots.max(axis=1), 0)[beam] * instance.scenario.spectrum.slot_mhz,
            "peak_power_w": np.append(plan.carriers.power_w.max(axis=1), 0)[beam].round(4),
        }
    )


def _record_admission(job: Job, before: Evaluation, most_loss: float) -> None:
    instance = job.instance
    placed = placed_plan(instance, _placement(instance, before, job.previous.next_beam if job.previous else 0))
    new = ~np.isin(placed.placement.number, before.plan.placement.number)
    admission = _Admission(instance, before, new, most_loss, Search(instance.scenario.seed, map=job.map))
    scheduled = admission.scheduled(placed)
    fitted = admission.fitted(scheduled)
    plans = placed, scheduled, replace(scheduled, bands=fitted.bands), fitted
    for step, plan in zip(steps_until(None), plans, strict=True):
        job.record(step, "admit", Solved(plan, {}, {}))


def admit(
    run: Path, sites: pd.DataFrame, most_loss: float, out: Path | None, parallel_map: ParallelMap
) -> tuple[pd.DataFrame, Run]:
    """A row for each site, and the run that proves it. `most_loss` is a share of a present terminal's service."""
    stored = open_sound(run)
    if stored.scenario.beams:
        raise InputError(f"{run}: its beams are fixed, so no site can be given one. Add its demand to a beam instead")
    present = stored.instance.terminal_table
    if len(taken := sites.id[sites.id.isin(present.id)]):
        raise InputError(f"site {taken.iloc[0]!r}: the run has a terminal of this id. Give each new site its own")
    folder = open_folder(run / SCENARIO, out, {}, pd.concat([present, sites], ignore_index=True), previous=run)
    with open_job(folder, parallel_map) as job:
        if job.manifest["stages"]:
            raise InputError(f"{folder}: an unfinished run is there. Delete it, or change --out")
        _record_admission(job, evaluate(stored.instance, stored.plan), most_loss)
        answers = _answers(job.instance, job.plan, len(present))
        write_table(folder, "admission", answers)
        backing = job.finish()
    reasons = backing.users.reason[len(present) :].to_numpy()
    return answers.assign(reason=np.where(answers.admitted, None, reasons)), backing
