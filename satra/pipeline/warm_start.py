"""What a plan inherits from the run before it: beams, their numbers, their satellites and their bands."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.model.beams import Placement
from satra.model.plan import Bands, Schedule, no_bands
from satra.runs import convert
from satra.runs.previous import Previous
from satra.runs.stored import StoredPlan

_SAME_RADIO = ("start_ghz", "slot_mhz")
_SAME_WORLD = ("constellation", "outages", "regulation", "payload", "link", "start", "horizon", "step")


def numbered(placement: Placement, next_number: int) -> Placement:
    """Beams without a number get the next unused ones."""
    new = placement.number < 0
    return placement._replace(number=np.where(new, next_number + np.cumsum(new) - 1, placement.number))


@dataclass(frozen=True)
class Inheritance:
    plan: StoredPlan
    previous: Previous

    def placement(self) -> Placement:
        """The user beams, over today's terminals. New terminals have none, and beams may be empty."""
        beams, users = self.previous.table("beams"), self.previous.table("users")
        today = users[["id", "beam"]].set_index("id").reindex(self.plan.asked.id)
        return convert.read_placement(beams[beams.gateway.isna()], today, self.plan.gateway_gain)

    def with_old_numbers(self, placement: Placement) -> Placement:
        """A beam keeps its number if it keeps its centre. That also covers gateways, and methods that start afresh."""
        beams, users = self.previous.table("beams"), len(placement.number) - len(placement.gateways)
        free: dict[tuple[object, float, float], list[int]] = {}
        for beam, gateway, lat, lon in beams[["beam", "gateway", "lat", "lon"]].fillna("").itertuples(index=False):
            free.setdefault((gateway, round(lat, 9), round(lon, 9)), []).append(beam)
        number, gateways = np.full(len(placement.number), -1), [""] * users + list(placement.gateways)
        proposed = placement.number
        for at in np.argsort(proposed < 0, kind="stable"):
            old = free.get(
                (gateways[at], round(float(placement.lat_deg[at]), 9), round(float(placement.lon_deg[at]), 9))
            )
            if old:
                number[at] = old.pop(old.index(proposed[at]) if proposed[at] in old else 0)
        return numbered(placement._replace(number=number), self.previous.next_beam)

    def _rows_of_kept_beams(self, name: str) -> pd.DataFrame:
        table = self.previous.table(name)
        return table[table.beam.isin(self.plan.axes.beams)]

    def _same(self, *keys: str) -> bool:
        today = self.plan.scenario.model_dump(mode="json")
        return all(today[key] == self.previous.scenario.get(key) for key in keys)

    def held_by(self) -> Ints:
        """By beam: its satellite just before this plan starts, if the plan before reaches that far."""
        axes, rows = self.plan.axes, self._rows_of_kept_beams("schedule")
        rows = rows[(rows.start < axes.start) & (axes.start <= rows.end)]
        held_by = np.full(len(axes.beams), -1)
        held_by[axes.beam_index(rows.beam)] = axes.satellite_index(rows.satellite)
        return held_by

    def schedule(self) -> Schedule | None:
        """The schedule before, if it is for the same times and satellites."""
        rows = self._rows_of_kept_beams("schedule")
        if not (self._same(*_SAME_WORLD) and rows.satellite.isin(self.plan.axes.satellites).all()):
            return None
        return convert.read_schedule(self.plan.axes, rows)

    def bands(self) -> Bands | None:
        """Each beam's band before: step by step for the same times, else its last one if bands are kept for good."""
        axes, spectrum, before = self.plan.axes, self.plan.scenario.spectrum, self.previous.scenario["spectrum"]
        if any(getattr(spectrum, key) != before[key] for key in _SAME_RADIO):
            return None
        rows = self._rows_of_kept_beams("frequency")
        rows = rows[(rows.first_slot + rows.slots <= spectrum.slots) & (rows.polarization < spectrum.polarizations)]
        if spectrum.retune != "never":
            return convert.read_bands(axes, rows) if self._same("start", "horizon", "step") else None
        bands, last = no_bands(*axes.shape), rows.sort_values("start").drop_duplicates("beam", keep="last")
        for name in ("polarization", "first_slot", "slots"):
            getattr(bands, name)[axes.beam_index(last.beam)] = last[[name]].to_numpy()
        return bands

    def terminal_change_cost_mbps(self) -> float:
        return self.plan.scenario.change_cost * float(self.plan.terminals.mean_demand_mbps.mean())

    def change_cost_mbps(self) -> Floats:
        beams = self.plan.beams
        return self.terminal_change_cost_mbps() * np.diff(beams.member_start) * beams.weight


def inheritance(plan: StoredPlan) -> Inheritance | None:
    previous = Previous(plan.folder)
    return Inheritance(plan, previous) if previous.exists else None
