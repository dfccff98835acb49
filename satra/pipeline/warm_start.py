"""The boundary that the run before gives a plan: its beams, satellites, bands and feeder links, as far as they hold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.geometry.recurrence import recurrences
from satra.lazy import cached_property
from satra.model.axes import Axes
from satra.model.beams import Placement, terminal_counts
from satra.model.boundary import Boundary, Claims
from satra.model.directions import FORWARD, PREFIXES, RETURN
from satra.model.feeder import FeederLinks
from satra.model.instance import Instance, spectrum_of
from satra.model.plan import Bands, Plan, Schedule, no_bands
from satra.runs import convert
from satra.runs.inputs import GATEWAYS, TRACKS, USERS
from satra.runs.previous import Previous
from satra.scenario.sites.columns import NUMERIC

_SAME_RADIO = ("start_ghz", "slot_mhz")
_SAME_WORLD = ("constellation", "regulation", "feeder", "payload", "link", "start", "horizon", "step")


@dataclass(frozen=True)
class WarmStart:
    instance: Instance
    previous: Previous

    @cached_property
    def _placement(self) -> Placement:
        tables = self.previous.tables
        today = tables["users"][["id", "beam"]].set_index("id").reindex(self.instance.terminal_table.id)
        return convert.read_placement(tables["beams"], today, self.instance.gateway_gain, tables.get("beam_tracks"))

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
    def _has_same_terminals(self) -> bool:
        """Whether the beams would be placed for the same terminals and payload as before."""
        return USERS not in self.previous.changed_inputs and self._same("demand_scale", "payload", "spectrum")

    def _only_lost_satellites(self) -> bool:
        """After a mere loss the other satellites keep their beams, since the bands were packed for that company."""
        before = self.previous.scenario.get("outages") or []
        today = self.instance.scenario.stored_keys()["outages"]
        all_lost = all(one.get("satellite") and not one["power_w"] for one in today if one not in before)
        return self._keeps_bands and all_lost and all(one in today for one in before)

    def _held(self, axes: Axes) -> Ints:
        """Each beam starts on the satellite that it has just before, if the plan before reaches that far."""
        rows = self._rows_of_kept_beams(axes, "schedule")
        rows = rows[(rows.start < axes.start) & (axes.start <= rows.end)]
        held = np.full(axes.shape, -1, np.int32)
        held[axes.beam_index(rows.beam), 0] = axes.satellite_index(rows.satellite)
        return held

    def _was_broken(self, axes: Axes) -> Bools:
        """Whether the plan before left each beam without a band for a while."""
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

    def _recurring_schedule(self, axes: Axes) -> Schedule | None:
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

    def _bands(self, axes: Axes, direction: str) -> Bands | None:
        """Each beam's band before: step by step for the same times, else its last one if bands are kept for good."""
        name = f"{PREFIXES[direction]}frequency"
        if name not in self.previous.tables:
            return None
        spectrum = spectrum_of(self.instance.scenario, direction)
        before = (self.previous.scenario["return_link"] if direction == RETURN else self.previous.scenario)["spectrum"]
        if any(getattr(spectrum, key) != before[key] for key in _SAME_RADIO):
            return None
        rows = self._rows_of_kept_beams(axes, name)
        rows = rows[(rows.first_slot + rows.slots <= spectrum.slots) & (rows.polarization < spectrum.polarizations)]
        if spectrum.retune != "never":
            return convert.read_bands(axes, rows) if self._same("start", "horizon", "step") else None
        bands = no_bands(*axes.shape)
        last = rows.sort_values("start").drop_duplicates("beam", keep="last")
        for column in ("polarization", "first_slot", "slots"):
            getattr(bands, column)[axes.beam_index(last.beam)] = last[[column]].to_numpy()
        return bands

    @cached_property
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

    def _links(self, axes: Axes) -> tuple[Ints | None, FeederLinks | None]:
        """The links that carried traffic: in the last step before this plan starts, and at the same times."""
        feeder = self.instance.feeder
        if not (feeder and "feeder_links" in self.previous.tables and self.previous.changed_inputs):
            return None, None
        table = self.previous.tables["feeder_links"]
        table = table[table.load_mbps > 0]
        step = pd.Timedelta(self.previous.scenario["step"])
        last = table[(table.time < axes.start) & (axes.start <= table.time + step)].assign(time=axes.start)
        same_times = table[table.time.isin(axes.times(np.arange(axes.steps)))]
        held = convert.read_feeder_links(axes, feeder, last).gateway[0]
        return held, convert.read_feeder_links(axes, feeder, same_times)

    def _settled(self, axes: Axes) -> dict[str, Any]:
        """A replan of the very same inputs keeps these solutions as they were."""
        if self.previous.changed_inputs:
            return {}
        names = (f"{direction.prefix}frequency" for direction in self.instance.directions.values())
        bands = {name: convert.read_bands(axes, self._rows_of_kept_beams(axes, name)) for name in names}
        schedule = convert.read_schedule(axes, self._rows_of_kept_beams(axes, "schedule"))
        return {"placement": self._placement, "scheduling": schedule, **bands}

    def _change_cost_mbps(self, direction: str) -> float:
        """What it costs to disturb one terminal of priority 1."""
        demand = self.instance.directions[direction].terminals.demand
        return self.instance.scenario.change_cost * float(demand.mean_mbps.mean())

    def _claims(self, plan: Plan, direction: str) -> Claims:
        cost_mbps = self._change_cost_mbps(direction) * terminal_counts(plan.placement) * plan.beams.wants.weight
        cost_mbps[plan.placement.beam[self._undisturbed_terminals & (plan.placement.beam >= 0)]] = np.inf
        return Claims(self._bands(plan.axes, direction), cost_mbps)

    def boundary(self, plan: Plan) -> Boundary:
        """What this plan takes over, for the beams that it has so far."""
        axes = plan.axes
        claims = {direction: self._claims(plan, direction) for direction in plan.directions}
        lasting_bands = claims[FORWARD].bands if self._keeps_bands else None
        schedule = self._schedule(plan)
        recurs = lasting_bands and schedule is None and (plan.schedule.satellite < 0).all()
        had_band = np.zeros(axes.shape, bool)
        if schedule:
            had_band = convert.read_bands(axes, self._rows_of_kept_beams(axes, "frequency")).slots > 0
        cost_mbps = self._change_cost_mbps(FORWARD)
        held_links, feeder_links = self._links(axes)
        return Boundary(
            settled=self._settled(axes),
            placement=self._placement,
            placement_cost_mbps=np.inf if cost_mbps and self._has_same_terminals else cost_mbps,
            next_beam=self.previous.next_beam,
            held=self._held(axes),
            schedule=schedule,
            recurring_schedule=self._recurring_schedule(axes) if recurs else None,
            lasting_bands=lasting_bands,
            had_band=had_band,
            was_broken=self._was_broken(axes),
            may_mute=bool(getattr(self.instance.scenario.scheduling, "mute", False)),
            held_links=held_links,
            feeder_links=feeder_links,
            claims=claims,
        )


def previous_for(instance: Instance, previous: Previous | None, is_slice: bool = False) -> Previous | None:
    """What a plan of these steps needs of the run before. For bands that last it takes a day, in which skies recur."""
    keeps_bands = any(one.retune == "never" for one in instance.directions.values())
    least = pd.Timedelta(days=int(keeps_bands and not is_slice))
    return previous and previous.near(instance.axes(np.zeros(0, int)), least)


def boundary_from(previous: Previous | None, instance: Instance, plan: Plan) -> Boundary | None:
    return WarmStart(instance, previous).boundary(plan) if previous else None
