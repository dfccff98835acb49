"""The sweeps of `priced`: a first one, those in which the prices settle, and repairs of the bands in conflict."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from satra.arrays import Floats, Ints
from satra.model.beams import Beams
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.plan import Schedule, spans
from satra.model.search import MethodOptions, Result, Search
from satra.model.worth import marginal_worth
from satra.physics.spectrum import Spectrum
from satra.rules.holding import holding
from satra.scenario.values import Duration
from satra.stages.scheduling.common.candidates import NO_SATELLITE, Candidates, find_candidates, has_candidates
from satra.stages.scheduling.common.completion import claims, complete, full_worth_mbps
from satra.stages.scheduling.priced.augmenting import augmented
from satra.stages.scheduling.priced.bidding import State, SweepSettings, conflicts, sweep, take_up
from satra.stages.scheduling.priced.budgets import find_budgets
from satra.stages.scheduling.priced.crowding import usual_range_km
from satra.stages.scheduling.priced.keeping import build_kept_bands, rebook
from satra.stages.scheduling.priced.muting import muting_costs_mbps, still_muted
from satra.stages.scheduling.priced.neighbours import build_neighbours
from satra.stages.scheduling.priced.prices import adjust_prices, first_prices, no_choices, with_feeder
from satra.stages.scheduling.priced.quoting import new_workspace
from satra.stages.scheduling.priced.regions import patches, sweep_regions
from satra.stages.scheduling.problem import SchedulingProblem

_SWEEPS = 16
_SWEEPS_WITH_BANDS = 10
_LEAST_SWEEPS = 10
_SWEEPS_FROM_RECURRING = 3
_SWEEPS_WITHOUT_RETUNING = 11  # more would even out the load with ever more kinds of path, which pack worse
_CLASH_PENALTY = 6.0  # by the last sweep; at first there is none, so that groups form where they suit the beams
_FIRST_HANDOVER_SHARE = 0.1  # of its cost: beams spread over the satellites before their paths harden
_OPEN_SWEEPS = 2  # prices move so much at first that no beam stays content
_REPAIRS = 30
_PATIENCE = 3  # repairs in a row that gain next to nothing
_SLIGHT_GAIN = 0.001  # of the worth of all beams
_REPAIR_TURNS_A_BEAM = 4
_LEAST_REPAIR_TURNS = 12_000
_SWEEPS_A_REPAIR = 10  # finding the beams in conflict costs more than their turns
_SPLIT_FROM_TURNS = 2000
_MUTING_FROM = 0.3  # of the sweeps, when the prices have nearly settled
_REACH = 2.2  # of the separation at the usual range: beams far apart on the ground look close from a low satellite
_REACH_WITHOUT_RETUNING = 3.5  # there, one meeting at the end of a pass counts for the whole plan
_HOPELESS_SHARE = 0.7  # of the beams: with more in conflict, steering round the old bands only spoils the schedule
_CONFLICT_STEPS = 0.01, 0.3  # cheap at first, so that beams can pass each other
_CONFLICT_STEPS_FROM_RECURRING = 2.0


class Options(MethodOptions):
    handover_cost: float = Field(
        0.025, ge=0, le=1000, description="The share of a beam's worth over a pass that a handover costs"
    )
    min_stay: Duration | None = Field(
        None, description="The shortest time between a beam's handovers, wherever the passes allow it"
    )
    mute: bool = Field(False, description="Under retune: never, leave a beam dark at a few steps if others gain more")


def _usual_slots(spectrum: Spectrum, beams: Beams) -> Ints:
    """The width that each beam starts from, as a column."""
    demand_mbps = beams.wants.demand_mbps.sum(axis=1) / np.maximum(beams.centre_tracks.active_steps(), 1)
    slots = np.ceil(demand_mbps / spectrum.slot_mbaud / USUAL_EFFICIENCY)
    return np.minimum(slots, spectrum.slots).astype(np.int32)[:, None]


class _Auction:
    """The beams, their choices and the prices, from sweep to sweep."""

    def __init__(
        self, problem: SchedulingProblem, candidates: Candidates, least_steps: int, search: Search[Schedule]
    ) -> None:
        system = problem.system
        self.budgets = budgets = find_budgets(problem, candidates)
        fairness = budgets.beams.wants.fairness
        worth_mbps = full_worth_mbps(system, problem.beams).mean(axis=1)
        self.prices = first_prices(system, budgets.return_system, worth_mbps, fairness)
        if problem.feeder_links:
            self.prices = with_feeder(self.prices, problem.feeder_links, problem.link_mbps, fairness)
        self.kept_bands = kept = build_kept_bands(problem, candidates, worth_mbps)
        guess = np.maximum(_usual_slots(system.spectrum, budgets.beams), 1)
        slots = np.where(kept.high > 0, kept.high - kept.low, guess).astype(np.int32)
        return_guess = _usual_slots(budgets.return_system.spectrum, budgets.return_beams)
        return_slots = np.tile(return_guess, system.sky.steps if problem.two_way else 0)
        self.choices = no_choices(slots, return_slots, problem.feeder_links is not None)
        never = np.full(len(worth_mbps), np.inf)
        nobody = build_neighbours(budgets.beams, 0.0)
        self.settings = SweepSettings(worth_mbps, float(system.sky.steps), least_steps, nobody, 0.0, 0.0, never)
        self.workspace = new_workspace(system, len(worth_mbps))
        self.content = np.zeros(len(worth_mbps), bool)
        self.rng = np.random.default_rng(search.seed)
        self.map = search.map
        self.patch = patches(problem.beams) if search.is_one_of_many else None
        self.horizon_steps = max(problem.horizon_steps, system.sky.steps)
        self.turns = 0
        self.last_turns = 0

    @property
    def state(self) -> State:
        return State(self.prices, self.choices, self.settings, self.content)

    def sweep(self, taking_part: Ints | None = None) -> int:
        order = self.rng.permutation(np.arange(len(self.content)) if taking_part is None else taking_part)
        if self.patch is not None:  # neighbours ask about the same satellites, whose prices then stay in the cache
            order = order[np.argsort(self.rng.permutation(len(self.content))[self.patch[order]], kind="stable")]
        large = self.patch is None and max(self.last_turns, np.sum(~self.content)) >= _SPLIT_FROM_TURNS
        if large and not self.kept_bands.has_band.any():
            self.last_turns = sweep_regions((self.budgets, self.kept_bands), self.state, order, self.rng, self.map)
        else:
            self.last_turns = sweep(self.budgets, self.kept_bands, self.state, self.workspace, order)
        self.turns += self.last_turns
        return self.last_turns

    def conflicts(self) -> Ints:
        if not self.kept_bands.has_band.any():  # so that a fresh plan need not compile the kernel
            return np.zeros(len(self.content), np.int64)
        return conflicts(self.budgets, self.kept_bands, self.choices, self.workspace)

    def open(self, handover_cost: float, reach: float, recurring: Schedule | None) -> None:
        """The recurring schedule, or else a first sweep, tells how long passes last and how far beams reach."""
        if recurring:
            take_up(self.budgets, self.kept_bands, self.state, self.workspace, recurring.satellite.astype(np.int32))
        if not (self.choices.serving >= 0).any():
            self.sweep()
        beam, first, end = spans(self.choices.serving >= 0, self.choices.serving)
        steps = self.choices.serving.shape[1]
        cut_short = len(np.unique(beam)) * (1 - steps / self.horizon_steps)  # by the ends of a slice
        pass_steps = float(np.sum(end - first) / (len(first) - cut_short))
        range_km = usual_range_km(self.budgets.system, self.budgets.beams, self.choices.serving)
        reach_km = reach * self.budgets.system.payloads.strictest.separation_rad * range_km
        neighbours = build_neighbours(self.budgets.beams, reach_km)
        handover_steps = handover_cost * marginal_worth(self.budgets.beams.wants.fairness) * pass_steps
        self.settings = self.settings._replace(handover_steps=handover_steps, neighbours=neighbours)

    def settle(self, clash_penalty: float, muting_mbps: Floats, search: Search[Schedule]) -> None:
        afresh = _SWEEPS_WITHOUT_RETUNING if clash_penalty else _SWEEPS
        sweeps = _SWEEPS_WITH_BANDS if self.kept_bands.has_band.mean() > 0.5 else afresh
        scale = max(search.effort, 1) ** 0.25 if clash_penalty else math.sqrt(search.effort)
        sweeps = max(round(sweeps * scale), _LEAST_SWEEPS)
        handover_steps = self.settings.handover_steps
        for done, conflict_steps in enumerate(np.geomspace(*_CONFLICT_STEPS, sweeps)):
            share = done / (sweeps - 1)
            self.settings = self.settings._replace(
                handover_steps=handover_steps * _FIRST_HANDOVER_SHARE ** (1 - share),
                conflict_steps=float(conflict_steps),
                clash_penalty=clash_penalty * share,
                muting_mbps=muting_mbps if share >= _MUTING_FROM else self.settings.muting_mbps,
            )
            if done < _OPEN_SWEEPS or done == sweeps - 2:  # the second sheds handovers that only paid while cheap
                self.content[:] = False
            if self.sweep():
                adjust_prices(self.prices)
            search.progress((done + 1) / sweeps)

    def touch_up(self, muting_mbps: Floats) -> None:
        """Sweep a recurring schedule at the final costs. Cheaper conflicts would lose what it knows of who may meet."""
        self.settings = self.settings._replace(
            conflict_steps=_CONFLICT_STEPS_FROM_RECURRING, clash_penalty=_CLASH_PENALTY, muting_mbps=muting_mbps
        )
        for _ in range(_SWEEPS_FROM_RECURRING):
            self.content[:] = False
            self.sweep()
            adjust_prices(self.prices)

    def repair(self, effort: float) -> None:
        """Give more turns to the beams in conflict, and end with the choices that put the least worth at stake."""
        best = self.choices
        least_mbps = math.inf
        last_turn = self.turns + math.sqrt(effort) * max(_REPAIR_TURNS_A_BEAM * len(self.content), _LEAST_REPAIR_TURNS)
        last_gain = 0
        for done in range(1 + round(_REPAIRS * math.sqrt(effort))):
            in_conflict = np.flatnonzero(self.conflicts())
            if not len(in_conflict):
                return
            at_stake_mbps = self.settings.worth_mbps[in_conflict].sum()
            if at_stake_mbps < least_mbps - _SLIGHT_GAIN * self.settings.worth_mbps.sum():
                last_gain = done
            if at_stake_mbps < least_mbps:
                best = copy.deepcopy(self.choices)
                least_mbps = at_stake_mbps
            if done - last_gain >= _PATIENCE or self.turns + _SWEEPS_A_REPAIR * len(in_conflict) > last_turn:
                break
            for _ in range(_SWEEPS_A_REPAIR):
                self.content[:] = False
                self.sweep(in_conflict)
        rebook(self.kept_bands, self.choices, best)
        self.choices = best


def _kept(problem: SchedulingProblem, earlier: Schedule | None) -> Ints:
    """The satellite that an earlier plan settles for each beam and step, if it still holds the beam, or else -1."""
    kept: Ints = np.full(problem.beams.wants.demand_mbps.shape, -1, np.int32)
    for settled in (problem.held, earlier.satellite if earlier else None):
        if settled is not None:
            same = holding(problem.system, problem.beams, np.ascontiguousarray(settled, np.int32))
            kept = np.where(same >= 0, same, kept)
    return kept


def count_short_stays(serving: Ints, least_steps: int) -> int:
    """Count the stays that lie between two handovers and have fewer steps than this."""
    beam, first, end = spans(serving >= 0, serving)
    served = np.pad(serving >= 0, ((0, 0), (1, 1)))
    return int(np.sum((end - first < least_steps) & served[beam, first] & served[beam, end + 1]))


def _hold_auction(
    problem: SchedulingProblem, candidates: Candidates, options: Options, least_steps: int, search: Search[Schedule]
) -> _Auction:
    auction = _Auction(problem, candidates, least_steps, search)
    for_good = problem.retune == "never"
    auction.open(options.handover_cost, _REACH_WITHOUT_RETUNING if for_good else _REACH, problem.recurring)
    if np.diff(candidates.start).max() > 1:  # else no beam has a choice
        muting_mbps = muting_costs_mbps(problem, candidates, options.mute)
        if problem.recurring:
            auction.touch_up(muting_mbps)
        else:
            auction.settle(_CLASH_PENALTY if for_good else 0.0, muting_mbps, search)
        if search.earlier is None and np.mean(auction.conflicts() > 0) > _HOPELESS_SHARE:
            afresh = replace(problem, bands=None, recurring=None)
            return _hold_auction(afresh, candidates, options, least_steps, search)
        auction.repair(search.effort)
    return auction


def solve(problem: SchedulingProblem, options: Options, search: Search[Schedule]) -> Result[Schedule]:
    serving = kept = _kept(problem, search.earlier)
    muted = still_muted(problem, search.earlier, options.mute)
    left_out = muted if problem.unasked is None else muted | problem.unasked
    candidates = find_candidates(problem, search.map, np.where(left_out, NO_SATELLITE, kept).astype(np.int32))
    least_steps = math.ceil(options.min_stay.total_seconds() / problem.system.step_s) if options.min_stay else 1
    figures: dict[str, Any] = {"turns": 0}
    if len(candidates.satellite):
        auction = _hold_auction(problem, candidates, options, least_steps, search)
        serving = auction.choices.serving
        muted = muted | (serving < 0) & has_candidates(candidates, serving.shape)
        left = auction.conflicts()
        figures["turns"] = auction.turns
        if auction.kept_bands.has_band.any():
            figures["beams_keeping_bands"] = int(np.sum(auction.kept_bands.has_band & (left == 0)))
            figures["beams_in_conflict"] = int(np.count_nonzero(left))
    if problem.system.payloads.strictest.max_beams < len(serving):
        within_limit = complete(problem, serving, {}, kept >= 0).solution.satellite
        serving = augmented(problem, candidates, within_limit, claims(problem, kept >= 0), search)
    result = complete(problem, serving, figures, kept >= 0)
    result.solution.satellite[muted] = -1
    if muted.any():
        result.figures["muted_beam_steps"] = int(muted.sum())
    if options.min_stay:
        result.figures["short_stays"] = count_short_stays(result.solution.satellite, least_steps)
    return result
