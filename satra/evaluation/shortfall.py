"""Unmet demand by cause and by region.

The causes are the reasons of the `users` table, with `spectrum` in two: a beam whose band is too narrow is held
back by its neighbours or by its satellite, whichever needs more slots for each that it can have.
The reason `gateway` is in three. What is short of `power` is also split by the limit on watts that binds.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from satra.arrays import Bools, Floats, Ints, grouped, unit_rows
from satra.evaluation.binding import what_binds_mbps
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.more import what_more_would_buy
from satra.evaluation.power_limits import binding_limits
from satra.evaluation.reasons import cause_shares, split_by_terminal
from satra.evaluation.service import ROUNDING
from satra.evaluation.unscheduled import unplaced_causes
from satra.geometry.sky import satellites_km
from satra.model.beams import centres_km
from satra.model.instance import Instance
from satra.model.plan import Plan

_REGION_SIZES_DEG = (30, 15, 10, 5, 2, 1)
_LEAST_REGIONS = 8
_REGIONS_LISTED = 10


class Cause(NamedTuple):
    name: str
    meaning: str


CAUSES = {
    "coverage": Cause("coverage", "No satellite could hold the beam for the whole step"),
    "beam_limit": Cause("beam limit", "The satellites in sight carry as many beams as they can"),
    "spectrum_nearby": Cause("spectrum nearby", "The band is too narrow, and the beams close by want the same slots"),
    "satellite_spectrum": Cause(
        "satellite's spectrum", "The band is too narrow, and the satellite has too few slots for all its beams"
    ),
    "power": Cause("power", "The band could carry more with more watts"),
    "interference": Cause("interference", "The band could carry more, but beams disturb each other"),
    "regulation": Cause("regulation", "The geostationary arc or a flux limit stands in the way"),
    "no_gateway": Cause("no gateway in sight", "No satellite in view sees a working gateway that it may use"),
    "feeder_antennas": Cause("feeder antennas", "A gateway is in sight, but it or the satellite has no antenna left"),
    "feeder_capacity": Cause("feeder capacity", "Its feeder link is full, and no other antenna would relieve it"),
}
POWER_LIMITS = {
    "beam": Cause("the beam's limit", "The next watts would pass payload.beam_power_w"),
    "satellite": Cause("the satellite's limit", "The next watts would pass payload.power_w, or what an outage leaves"),
    "both": Cause("both limits", "The next watts would pass both payload.beam_power_w and payload.power_w"),
}


def _densest_slots(directions: Floats, needs: Floats, asked: Bools, separation_rad: float) -> Floats:
    """For each asked beam: the most slots needed by a group around it in which no two beams may share one.

    A group is the beams within half the separation of one of them. Directions are from the satellite.
    """
    tree = cKDTree(directions)
    chord = 2 * math.sin(separation_rad / 4)
    a, b = tree.query_pairs(chord, output_type="ndarray").T
    one = np.concatenate([a, b])
    other = np.concatenate([b, a])
    group_slots = needs + np.bincount(one, needs[other], len(needs))
    densest_slots = group_slots.copy()
    np.maximum.at(densest_slots, one[asked[one]], group_slots[other[asked[one]]])
    return np.asarray(densest_slots)


def spectrum_pressure(instance: Instance, plan: Plan, step: int, asked: Bools) -> tuple[Floats, Floats]:
    """For the beams asked: the slots needed at the best MODCOD over those there are, nearby and aboard."""
    system = instance.system()
    serving = plan.schedule.satellite[:, step].astype(np.int64)
    radio = system.radio
    start, member = grouped(serving, len(plan.axes.satellites))
    needs = np.ceil(plan.beams.demand_mbps[:, step] / (radio.slot_mbaud * system.modcods.efficiency[-1]))
    centre_km = centres_km(plan.beams, step)
    nearby, aboard = np.zeros((2, len(serving)))
    for satellite in np.unique(serving[asked & (serving >= 0)]):
        beams = member[start[satellite] : start[satellite + 1]]
        directions = unit_rows(centre_km[beams] - satellites_km(instance.sky, step)[satellite])
        nearby[beams] = _densest_slots(directions, needs[beams], asked[beams], radio.separation_rad)
        aboard[beams] = needs[beams].sum() / radio.reuses
    return nearby / (radio.slots * radio.polarizations), aboard / (radio.slots * radio.polarizations)


def beam_shortfall_mbps(instance: Instance, plan: Plan) -> dict[str, Floats]:
    """By cause, beam and step."""
    short_mbps = {name: share * plan.beams.demand_mbps for name, share in cause_shares(instance, plan).items()}
    narrow_mbps = short_mbps.pop("spectrum")
    crowded = plan.schedule.satellite < 0  # a muted beam makes room for its neighbours
    for step in np.flatnonzero(narrow_mbps.any(axis=0)).tolist():
        crowded[:, step] |= np.greater(*spectrum_pressure(instance, plan, step, narrow_mbps[:, step] > 0))
    short_mbps |= {"spectrum_nearby": narrow_mbps * crowded, "satellite_spectrum": narrow_mbps * ~crowded}
    return {cause: short_mbps[cause] for cause in CAUSES}


def power_shortfall_mbps(instance: Instance, plan: Plan) -> dict[str, Floats]:
    """The cause `power`, by limit, beam and step."""
    short_mbps = cause_shares(instance, plan)["power"] * plan.beams.demand_mbps
    _, beam, satellite = binding_limits(instance, plan)
    binding = beam & ~satellite, satellite & ~beam, beam & satellite
    return {limit: short_mbps * binds for limit, binds in zip(POWER_LIMITS, binding, strict=True)}


def _terminal_shares(plan: Plan, short_mbps: dict[str, Floats]) -> Floats:
    """By terminal and key: the shares of its beam's shortfall. They are 0 if it has no beam."""
    by_beam = np.stack([mbps.sum(axis=1) for mbps in short_mbps.values()], axis=1)
    split = by_beam / np.maximum(by_beam.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(np.vstack([split, np.zeros(len(short_mbps))])[plan.placement.beam])


def unmet_by_terminal(evaluation: Evaluation, short_mbps: dict[str, Floats] | None = None) -> pd.DataFrame:
    """Mean Mbps, with a column for each cause. What a terminal lacks at a step is split as its beam's is.

    `short_mbps` is `beam_shortfall_mbps`, for a caller that has it already.
    """
    instance = evaluation.instance
    plan = evaluation.plan
    unmet_mbps = split_by_terminal(evaluation, short_mbps or beam_shortfall_mbps(instance, plan))
    for cause, unplaced in unplaced_causes(instance, plan).items():
        unmet_mbps[unplaced, list(CAUSES).index(cause)] = instance.terminals.mean_demand_mbps[unplaced]
    return pd.DataFrame(unmet_mbps * (evaluation.service.share < 1 - ROUNDING)[:, None], columns=list(CAUSES))


def unmet_power_by_terminal(evaluation: Evaluation, unmet: pd.DataFrame) -> pd.DataFrame:
    """The `power` column of `unmet_by_terminal`, with a column for each limit."""
    if not unmet.power.any():
        return pd.DataFrame(0.0, unmet.index, list(POWER_LIMITS))
    shares = _terminal_shares(evaluation.plan, power_shortfall_mbps(evaluation.instance, evaluation.plan))
    return pd.DataFrame(shares * unmet.power.to_numpy()[:, None], columns=list(POWER_LIMITS))


def totals_mbps(unmet: pd.DataFrame) -> dict[str, float]:
    """Of each column that has any, the greatest first."""
    totals = unmet.sum().round(3).sort_values(ascending=False, kind="stable")
    return {str(cause): float(mbps) for cause, mbps in totals.items() if mbps > 0}


def _band_name(low_deg: int, size_deg: int, letters: str) -> str:
    near, far = sorted((abs(low_deg), abs(low_deg + size_deg)))
    return f"{near}-{far}{letters[low_deg < 0]}"


def regions(instance: Instance) -> tuple[Ints, list[str]]:
    """By terminal its square of the graticule, and their names: the largest squares that tell places apart."""
    lat_deg, lon_deg = instance.places_deg(instance.terminals.site_km)
    lat_deg = np.minimum(lat_deg, 89.999)
    for size in _REGION_SIZES_DEG:
        square = (lat_deg + 90) // size * 360 + (lon_deg + 180) % 360 // size
        squares, region = np.unique(square.astype(np.int64), return_inverse=True)
        if len(squares) >= _LEAST_REGIONS:
            break
    corners = [(north * size - 90, east * size - 180) for north, east in (divmod(at, 360) for at in squares.tolist())]
    return region, [f"{_band_name(south, size, 'NS')} {_band_name(west, size, 'EW')}" for south, west in corners]


def unmet_by_region(instance: Instance, asked_mbps: Floats, unmet: pd.DataFrame) -> list[dict[str, Any]]:
    """The regions that lack the most, from what each terminal asks and what it lacks by cause."""
    region, names = regions(instance)
    by_cause = unmet.groupby(region).sum()
    demand_mbps = np.bincount(region, asked_mbps)
    unmet_mbps = by_cause.sum(axis=1)
    table = pd.DataFrame(
        {
            "region": names,
            "unmet_mbps": unmet_mbps.round(3),
            "served_percent": (100 * (1 - unmet_mbps / np.maximum(demand_mbps, 1e-300))).round(2),
            "cause": by_cause.idxmax(axis=1),
        }
    )
    table = table[table.unmet_mbps > 0].sort_values("unmet_mbps", ascending=False, kind="stable")
    return list(table.head(_REGIONS_LISTED).to_dict("records"))


def shortfall_figures(evaluation: Evaluation) -> dict[str, Any]:
    """Plain JSON for a run's summary."""
    unmet = unmet_by_terminal(evaluation)
    return {
        "unmet_mbps_by_cause": totals_mbps(unmet),
        "what_binds_mbps": what_binds_mbps(totals_mbps(unmet)),
        "unmet_power_mbps_by_limit": totals_mbps(unmet_power_by_terminal(evaluation, unmet)),
        "unmet_by_region": unmet_by_region(evaluation.instance, evaluation.instance.terminals.mean_demand_mbps, unmet),
        "more_would_buy_mbps": what_more_would_buy(evaluation),
    }
