"""Answers whether new sites fit a finished plan, and backs the answer with a run.

Each site gets a beam of its own. Present beams keep their centres and satellites, give up the edge of a band
only where a site finds no room, and have most of their present rate as a commitment when power is shared anew.
Every present terminal's service is then compared with what it had. If one is harmed, the search is repeated
with less freedom, and at worst admits nobody.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.errors import InputError
from satra.evaluation.service import ROUNDING, served_at_mbps, terminal_service
from satra.frequency.common.start import survey
from satra.model.beams import Placement
from satra.model.permits import servable_steps
from satra.model.plan import Bands, Carriers, Schedule
from satra.model.search import ParallelMap, Search
from satra.operations.room import with_room_for
from satra.pipeline.job import Job, open_job
from satra.pipeline.methods import choose
from satra.pipeline.order import Step
from satra.pipeline.request import open_folder
from satra.pipeline.stages import frequency_problem, placement_tables
from satra.pipeline.warm_start import numbered
from satra.power.problem import PowerProblem
from satra.runs import convert
from satra.runs.folder import write_table
from satra.runs.inputs import SCENARIO
from satra.runs.previous import Previous
from satra.runs.run import Run
from satra.runs.stored import StoredPlan, open_finished
from satra.scenario.settings import StageSettings
from satra.scheduling.problem import SchedulingProblem

_ATTEMPTS = 4
_USABLE_LOSS = 0.9  # of the loss allowed; the rest is for the new beams' interference
_SQUEEZE = 1.5  # where its satellite has watts to spare, a narrowed band may need this many times its SINR
_SPARE_BELOW = 0.85  # of a satellite's watts
_NEW_WEIGHT = 0.15  # keeps a new site's commitment below every present one, and lower at each attempt


def _placement(plan: StoredPlan, before: StoredPlan) -> Placement:
    """The present user beams, then one for each new site that a satellite sees, then the gateways' beams."""
    old, present = before.placement, len(before.asked)
    seen = servable_steps(plan.system, plan.terminals.site_km[present:]).any(axis=1)
    at, sites = len(old.number) - len(old.gateways), plan.asked[present:][seen]
    placement = old._replace(
        lat_deg=np.insert(old.lat_deg, at, sites.lat.to_numpy()),
        lon_deg=np.insert(old.lon_deg, at, sites.lon.to_numpy()),
        number=np.insert(old.number, at, np.full(len(sites), -1)),
        beam=np.concatenate([old.beam, np.where(seen, at + np.cumsum(seen) - 1, -1)]),
    )
    return numbered(placement, Previous(plan.folder).next_beam)


@dataclass(frozen=True)
class _Admission:
    job: Job
    before: StoredPlan
    new: Bools  # by beam
    most_loss: float

    def solve(self, stage: str, problem: Any, earlier: Any = None) -> Any:
        search = Search(self.job.plan.scenario.seed, earlier=earlier, map=self.job.map)
        return choose(stage, StageSettings()).solve(problem, search).solution

    def widened(self, by_present_beam: Any, fill: int = 0) -> Any:
        array = np.full((len(self.new), by_present_beam.shape[1]), fill, by_present_beam.dtype)
        array[~self.new] = by_present_beam
        return array

    def schedule(self) -> Schedule:
        plan, kept = self.job.plan, Schedule(self.widened(self.before.schedule.satellite, -1))
        problem = SchedulingProblem(plan.system, plan.beams, plan.climate, plan.scenario.spectrum.retune)
        found = self.solve("scheduling", problem, kept)
        return Schedule(np.where(self.new[:, None], found.satellite, kept.satellite))

    def floor_mbps(self) -> Floats:
        """By beam and step: what present beams must keep, and what new ones ask."""
        beams, had_mbps = self.job.plan.beams, self.widened(self.before.carriers.rate_mbps)
        had_mbps = np.minimum(had_mbps, self.widened(self.before.beams.demand_mbps))
        floor_mbps = had_mbps - _USABLE_LOSS * self.most_loss * np.maximum(had_mbps - beams.committed_mbps, 0)
        asked_mbps = np.where(beams.committed_mbps.any(axis=1, keepdims=True), beams.committed_mbps, beams.demand_mbps)
        return np.where(self.new[:, None], asked_mbps, floor_mbps * (1 - ROUNDING))

    def least_slots(self, floor_mbps: Floats) -> Ints:
        system, carriers = self.job.plan.system, Carriers._make(map(self.widened, self.before.carriers))
        efficiency = carriers.rate_mbps / np.maximum(carriers.slots, 1) / system.radio.slot_mbaud
        cost = np.interp(efficiency, system.ladder.efficiency, system.ladder.cost)
        at, used_w = (np.arange(system.sky.steps), self.job.plan.schedule.satellite), np.zeros_like(system.power_w)
        np.add.at(used_w, at, carriers.power_w)
        squeeze = np.where((used_w < _SPARE_BELOW * system.power_w)[at], _SQUEEZE, 1.0)
        room = np.minimum(squeeze, system.radio.beam_power_w / np.maximum(carriers.power_w, 1e-12))
        reachable = system.ladder.efficiency[np.searchsorted(system.ladder.cost, cost * room * (1 + 1e-6)) - 1]
        return np.asarray(np.ceil(floor_mbps / reachable / system.radio.slot_mbaud), np.int64)

    def harmed(self, carriers: Carriers) -> Bools:
        """By beam: whether a present terminal in it loses a commitment or too much of its service."""
        plan, present = self.job.plan, len(self.before.asked)
        plan.carriers = carriers
        was, now = terminal_service(self.before), terminal_service(plan)
        hurt = now.mean_mbps[:present] < was.mean_mbps * (1 - self.most_loss - ROUNDING)
        hurt[was.committed] |= (now.commitment_missed[: len(was.committed)] & ~was.commitment_missed).any(axis=1)
        return np.isin(np.arange(len(self.new)), plan.placement.beam[:present][hurt])

    def bands_and_carriers(self) -> tuple[Bands, Carriers]:
        plan, present = self.job.plan, Bands._make(map(self.widened, self.before.bands))
        floor_mbps, new = self.floor_mbps(), self.new.copy()
        ground, least_slots = survey(frequency_problem(plan), self.job.map), self.least_slots(floor_mbps)
        for attempt in range(1, _ATTEMPTS + 1):
            weight = plan.beams.weight * np.where(self.new, _NEW_WEIGHT**attempt, 1)
            beams = plan.beams._replace(committed_mbps=floor_mbps, weight=weight)
            bands = with_room_for(ground, present, new, floor_mbps.max(axis=1), least_slots) if ground else present
            problem = PowerProblem(plan.system, beams, plan.climate, plan.schedule, bands, "never")
            carriers: Carriers = self.solve("power", problem).carriers
            if not (harmed := self.harmed(carriers)).any():
                return bands, carriers
            narrowed = (bands.slots < present.slots).any(axis=1)
            least_slots = np.where(harmed[:, None], present.slots, least_slots)
            new &= ~_sharing_slots(plan.schedule, bands, harmed & ~narrowed, new)
        return present, Carriers._make(map(self.widened, self.before.carriers))


def _sharing_slots(schedule: Schedule, bands: Bands, victims: Bools, new: Bools) -> Bools:
    """By beam: the new ones that are ever co-channel with a victim on its satellite."""
    low = bands.polarization * 2**16 + bands.first_slot
    high, sharing = low + bands.slots, np.zeros_like(new)
    for beam in np.flatnonzero(victims):
        together = (schedule.satellite[new] == schedule.satellite[beam]) & (schedule.satellite[beam] >= 0)
        sharing[new] |= (together & (np.maximum(low[new], low[beam]) < np.minimum(high[new], high[beam]))).any(axis=1)
    return sharing


def _answers(plan: StoredPlan, present: int) -> pd.DataFrame:
    terminals, steps, beam = plan.terminals, range(plan.scenario.steps), plan.placement.beam[present:]
    asked_mbps = np.where(terminals.committed_mbps > 0, terminals.committed_mbps, terminals.demand_mbps)[present:]
    served_mbps = np.array([served_at_mbps(plan, step)[present:] for step in steps])
    due_mbps = np.minimum([terminals.demand_at_mbps(step)[present:] for step in steps], asked_mbps)
    promised_mbps = np.where(served_mbps >= due_mbps * (1 - ROUNDING), asked_mbps, served_mbps).min(axis=0)
    admitted = (promised_mbps >= asked_mbps) & (beam >= 0)
    return pd.DataFrame(
        {
            "id": plan.asked.id[present:].to_numpy(),
            "admitted": admitted,
            "asked_mbps": asked_mbps,
            "promised_mbps": np.where(admitted, asked_mbps, np.floor(promised_mbps * 1e3) / 1e3),
            "spectrum_mhz": np.append(plan.bands.slots.max(axis=1), 0)[beam] * plan.scenario.spectrum.slot_mhz,
            "peak_power_w": np.append(plan.carriers.power_w.max(axis=1), 0)[beam].round(4),
        }
    )


def admit(
    run: Path, sites: pd.DataFrame, most_loss: float, out: Path | None, parallel_map: ParallelMap
) -> tuple[pd.DataFrame, Run]:
    """A row for each site, and the run that proves it. `most_loss` is a share of a present terminal's service."""
    before = open_finished(run)
    if before.scenario.beams:
        raise InputError(f"{run}: its beams are fixed, so no site can be given one. Add its demand to a beam instead")
    if len(taken := sites.id[sites.id.isin(before.asked.id)]):
        raise InputError(f"site {taken.iloc[0]!r}: the run has a terminal of this id. Give each new site its own")
    folder = open_folder(run / SCENARIO, out, {}, pd.concat([before.asked, sites], ignore_index=True), previous=run)
    with open_job(folder, parallel_map) as job:
        if job.manifest["stages"]:
            raise InputError(f"{folder}: an unfinished run is there. Delete it, or change --out")
        placement = _placement(job.plan, before)
        next_beam = max(int(placement.number.max(initial=-1)) + 1, Previous(folder).next_beam)
        job.supply(Step("placement", 0), "admit", placement_tables(job.plan, placement), {"next_beam": next_beam})
        admission = _Admission(job, before, ~np.isin(placement.number, before.placement.number), most_loss)
        job.supply(
            Step("scheduling", 0), "admit", {"schedule": convert.schedule_table(job.plan.axes, admission.schedule())}
        )
        bands, carriers = admission.bands_and_carriers()
        job.supply(Step("frequency", 0), "admit", {"frequency": convert.frequency_table(job.plan.axes, bands)})
        job.supply(
            Step("power", 0), "admit", {"power": convert.power_table(job.plan.axes, job.plan.schedule, carriers)}
        )
        answers = _answers(job.plan, len(before.asked))
        write_table(folder, "admission", answers)
        backing = job.finish()
    reasons = backing.users.reason[len(before.asked) :].to_numpy()
    return answers.assign(reason=np.where(answers.admitted, None, reasons)), backing
