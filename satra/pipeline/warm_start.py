"""What a plan inherits from the run before it: beams, their numbers, their satellites and bands, and feeder links."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.geometry.recurrence import recurrences
from satra.model.axes import Axes
from satra.model.beams import Placement, numbered, terminal_counts
from satra.model.instance import FORWARD, RETURN, Instance, spectrum_of
from satra.model.plan import Bands, Plan, Schedule, no_bands
from satra.runs import convert
from satra.runs.inputs import GATEWAYS, TRACKS, USERS
from satra.runs.previous import Previous
from satra.scenario.sites.columns import NUMERIC
from satra.stages.frequency.problem import FrequencyProblem
from satra.stages.placement.problem import PlacementProblem, completed
from satra.stages.routing.problem import Routing, RoutingProblem
from satra.stages.scheduling.problem import SchedulingProblem

_BANDS_TABLE = {FORWARD: "frequency", RETURN: "return_frequency"}
_SAME_RADIO = ("start_ghz", "slot_mhz")
_SAME_WORLD = ("constellation", "regulation", "feeder", "payload", "link", "start", "horizon", "step")


@dataclass(frozen=True)
class WarmStart:
    instance: Instance
    previous: Previous

    def _placement_of(self, beams: pd.DataFrame) -> Placement:
        """These earlier beams, over today's terminals. New terminals have none, and beams may be empty."""
        today = self.previous.tables["users"][["id", "beam"]].set_index("id").reindex(self.instance.terminal_table.id)
        return convert.read_placement(beams, today, self.instance.gateway_gain, self.previous.tables.get("beam_tracks"))

    def _of_fixed_terminals(self) -> Placement:
        """What a placement method starts from. The movers are placed anew, since their tracks are."""
        beams = self.previous.tables["beams"]
        earlier = self._placement_of(beams[beams.gateway.isna()])
        left = (self.instance.terminals.tracks.row >= 0) | np.isin(earlier.beam, list(earlier.tracks))
        return earlier._replace(beam=np.where(left, -1, earlier.beam), tracks={})

    def _number_the_movers(self, placement: Placement, number: Ints) -> None:
        """A beam that has none yet takes the number that one of its movers' beams had, if that is free."""
        earlier = self._placement_of(self.previous.tables["beams"])
        taken = set(number.tolist())
        for mover in self.instance.terminals.tracks.movers:
            beam = placement.beam[mover]
            was = earlier.beam[mover]
            if min(beam, was) >= 0 and number[beam] < 0 and earlier.number[was] not in taken:
                number[beam] = earlier.number[was]
                taken.add(earlier.number[was])

    def _with_old_numbers(self, placement: Placement) -> Placement:
        """A beam keeps its number if it keeps its centre. That also covers gateways, and methods that start afresh."""
        beams = self.previous.tables["beams"]
        users = len(placement.number) - len(placement.gateways)
        free: dict[tuple[object, float, float], list[int]] = {}
        for beam, gateway, lat, lon in beams[["beam", "gateway", "lat", "lon"]].fillna("").itertuples(index=False):
            free.setdefault((gateway, round(lat, 9), round(lon, 9)), []).append(beam)
        number = np.full(len(placement.number), -1)
        gateways = [""] * users + list(placement.gateways)
        proposed = placement.number
        for at in np.argsort(proposed < 0, kind="stable"):
            old = free.get(
                (gateways[at], round(float(placement.lat_deg[at]), 9), round(float(placement.lon_deg[at]), 9))
            )
            if old:
                number[at] = old.pop(old.index(proposed[at]) if proposed[at] in old else 0)
        self._number_the_movers(placement, number)
        return numbered(placement._replace(number=number), self.previous.next_beam)

    def _rows_of_kept_beams(self, axes: Axes, name: str) -> pd.DataFrame:
        table = self.previous.tables[name]
        return table[table.beam.isin(axes.beams)]

    def _same(self, *keys: str) -> bool:
        today = self.instance.scenario.stored_keys()
        return all(today.get(key) == self.previous.scenario.get(key) for key in keys)

    @property
    def _keeps_bands(self) -> bool:
        """Whether the bands are for good, and worth steering the schedule for."""
        scenario = self.instance.scenario
        return scenario.spectrum.retune == "never" and scenario.change_cost > 0

    @property
    def _may_mute(self) -> bool:
        return bool(getattr(self.instance.scenario.scheduling, "mute", False))

    @property
    def _is_unworn(self) -> bool:
        """Whether the beams would be placed for the same terminals and payload as before."""
        return USERS not in self.previous.changed_inputs and self._same("demand_scale", "payload", "spectrum")

    def _only_lost_satellites(self) -> bool:
        """Then the other satellites keep their beams, since the bands were packed for just that company."""
        before = self.previous.scenario.get("outages") or []
        today = self.instance.scenario.stored_keys()["outages"]
        all_lost = all(one.get("satellite") and not one["power_w"] for one in today if one not in before)
        return self._keeps_bands and all_lost and all(one in today for one in before)

    def _undisturbed_stays(self, plan: Plan) -> Bools:
        """By beam and step: whether the plan before gave it a band then, on the satellite that it has now."""
        axes = plan.axes
        if (earlier := self._schedule(plan)) is None:
            return np.zeros(axes.shape, bool)
        bands = convert.read_bands(axes, self._rows_of_kept_beams(axes, "frequency"))
        return np.asarray((earlier.satellite == plan.schedule.satellite) & (bands.slots > 0))

    def _held_by(self, axes: Axes) -> Ints:
        """By beam: its satellite just before this plan starts, if the plan before reaches that far."""
        rows = self._rows_of_kept_beams(axes, "schedule")
        rows = rows[(rows.start < axes.start) & (axes.start <= rows.end)]
        held_by = np.full(len(axes.beams), -1)
        held_by[axes.beam_index(rows.beam)] = axes.satellite_index(rows.satellite)
        return held_by

    def _was_broken(self, axes: Axes) -> Bools:
        """By beam: whether the plan before left it without a band for a while."""
        rows = self.previous.tables["frequency"]
        held = (rows.end - rows.start).groupby(rows.beam).sum()
        return np.asarray((held < rows.end.max() - rows.start.min()).reindex(axes.beams, fill_value=False))

    def _schedule(self, plan: Plan) -> Schedule | None:
        """The schedule before, if it is for the same times and satellites. Beams on fresh tracks choose anew."""
        axes = plan.axes
        rows = self._rows_of_kept_beams(axes, "schedule")
        if self.instance.feeder and GATEWAYS in self.previous.changed_inputs:
            return None
        if not (self._same("outages") or self._only_lost_satellites()):
            return None
        if not (self._same(*_SAME_WORLD) and rows.satellite.isin(axes.satellites).all()):
            return None
        if TRACKS in self.previous.changed_inputs:
            rows = rows[~rows.beam.isin(axes.beams[list(plan.placement.tracks)])]
        return convert.read_schedule(axes, rows)

    def _precedent(self, axes: Axes) -> Schedule | None:
        """The schedule before, moved to the steps and satellites that are like its own."""
        rows = self._rows_of_kept_beams(axes, "schedule")
        rows = rows[rows.satellite.isin(axes.satellites)]
        if rows.empty or self.instance.feeder:  # feeder links need not come back with the sky
            return None
        step = pd.Timedelta(self.previous.scenario["step"])
        then = replace(axes, start=rows.start.min(), step=step, steps=(rows.end.max() - rows.start.min()) // step)
        serving = convert.read_schedule(then, rows).satellite
        was_used = np.zeros((then.steps, len(axes.satellites) + 1), bool)
        was_used[np.arange(then.steps), serving] = True
        before_km, now_km = (self.instance.constellation.positions_km(one.middles_unix_s) for one in (then, axes))
        works = (self.instance.power_w > 0) & np.isfinite(now_km).all(axis=-1)
        if not (found := recurrences(before_km, was_used[:, :-1], now_km, works)):
            return None
        earlier, successor = found
        serving = serving[:, earlier]
        return Schedule(np.where(serving >= 0, successor[np.arange(axes.steps), serving], -1))

    def _bands(self, axes: Axes, direction: str = FORWARD) -> Bands | None:
        """Each beam's band before: step by step for the same times, else its last one if bands are kept for good."""
        if _BANDS_TABLE[direction] not in self.previous.tables:
            return None
        spectrum = spectrum_of(self.instance.scenario, direction)
        before = (self.previous.scenario["return_link"] if direction == RETURN else self.previous.scenario)["spectrum"]
        if any(getattr(spectrum, key) != before[key] for key in _SAME_RADIO):
            return None
        rows = self._rows_of_kept_beams(axes, _BANDS_TABLE[direction])
        rows = rows[(rows.first_slot + rows.slots <= spectrum.slots) & (rows.polarization < spectrum.polarizations)]
        if spectrum.retune != "never":
            return convert.read_bands(axes, rows) if self._same("start", "horizon", "step") else None
        bands = no_bands(*axes.shape)
        last = rows.sort_values("start").drop_duplicates("beam", keep="last")
        for name in ("polarization", "first_slot", "slots"):
            getattr(bands, name)[axes.beam_index(last.beam)] = last[[name]].to_numpy()
        return bands

    def _undisturbed_terminals(self) -> Bools:
        """If only the movers are new, the fixed terminals keep their bands whatever that costs."""
        terminals = self.instance.terminals
        fixed = terminals.tracks.row < 0
        today = convert.with_planned_demand(self.instance, self.instance.terminal_table)[fixed].set_index("id")
        columns = today.select_dtypes("number").columns.intersection(NUMERIC)
        before = self.previous.tables["users"].set_index("id").select_dtypes("number")
        before = before.reindex(index=today.index, columns=columns)
        same = np.array_equal(before.to_numpy(float), today[columns].to_numpy(float), equal_nan=True)
        return np.asarray(fixed & (same and self.previous.changed_inputs - {USERS} == {TRACKS}))

    def _with_earlier_links(self, problem: RoutingProblem, axes: Axes) -> tuple[RoutingProblem, Routing]:
        """Those that carried traffic: at the same times, and in the last step before this plan starts."""
        table = self.previous.tables["feeder_links"]
        table = table[table.load_mbps > 0]
        step = pd.Timedelta(self.previous.scenario["step"])
        last = table[(table.time < axes.start) & (axes.start <= table.time + step)].assign(time=axes.start)
        held = convert.read_feeder_links(axes, problem.feeder, last).gateway[0]
        same_times = table[table.time.isin(axes.times(np.arange(axes.steps)))]
        return replace(problem, held=held), Routing(convert.read_feeder_links(axes, problem.feeder, same_times))

    def unchanged(self, stage: str, plan: Plan) -> Placement | Schedule | Bands | None:
        """A replan of the very same inputs keeps these solutions as they were."""
        tables = self.previous.tables
        if self.previous.changed_inputs:
            return None
        if stage == "placement":
            return self._placement_of(tables["beams"])
        if stage == "scheduling":
            return convert.read_schedule(plan.axes, tables["schedule"])
        return convert.read_bands(plan.axes, tables[stage]) if stage in _BANDS_TABLE.values() else None

    def adapted(self, problem: Any, plan: Plan) -> tuple[Any, Any]:
        """A stage's problem with the costs of change, and the solution to start from."""
        scenario = self.instance.scenario
        terminal_mbps = scenario.change_cost * float(self.instance.terminals.mean_demand_mbps.mean())
        match problem:
            case PlacementProblem():
                cost_mbps = np.inf if terminal_mbps and self._is_unworn else terminal_mbps
                return replace(problem, change_cost_mbps=cost_mbps), self._of_fixed_terminals()
            case SchedulingProblem():
                bands = self._bands(plan.axes) if self._keeps_bands else None
                problem = replace(problem, held_by=self._held_by(plan.axes), was_broken=self._was_broken(plan.axes))
                earlier = self._schedule(plan)
                precedent = self._precedent(plan.axes) if bands and earlier is None else None
                return replace(problem, bands=bands, precedent=precedent), earlier
            case FrequencyProblem():
                if problem.direction == RETURN and (senders := self.instance.senders):
                    terminal_mbps = scenario.change_cost * float(senders.terminals.mean_demand_mbps.mean())
                beam_mbps = terminal_mbps * terminal_counts(plan.placement) * plan.beams.weight
                beam_mbps[plan.placement.beam[self._undisturbed_terminals() & (plan.placement.beam >= 0)]] = np.inf
                problem = replace(problem, change_cost_mbps=beam_mbps)
                if problem.retune == "never" and problem.direction == FORWARD:
                    problem = replace(problem, undisturbed=self._undisturbed_stays(plan), may_mute=self._may_mute)
                return problem, self._bands(plan.axes, problem.direction)
            case RoutingProblem() if "feeder_links" in self.previous.tables and self.previous.changed_inputs:
                return self._with_earlier_links(problem, plan.axes)
        return problem, None

    def renumbered(self, solution: Any) -> Any:
        """A placement gets the numbers that its beams had. Other solutions have none."""
        if isinstance(solution, Placement):
            return self._with_old_numbers(completed(self.instance, solution))
        return solution
