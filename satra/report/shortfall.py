"""Unmet demand by cause and by region.

The causes are the reasons of the `users` table, with `spectrum` in two: a beam whose band is too narrow is held
back by its neighbours or by its satellite, whichever has used up more of what it can have.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints, as_index, grouped
from satra.geometry.sky import Sky, at_middle
from satra.geometry.vectors import dot, minus, row, unit
from satra.kernels import kernel
from satra.link.radio import Radio
from satra.model.plan import Bands
from satra.report.more import what_more_would_buy as what_more_would_buy
from satra.runs.service import ROUNDING, reasons_without_beam, shortfall_shares, terminal_service
from satra.runs.stored import StoredPlan
from satra.runs.tables import REASONS

_REGION_SIZES_DEG = (30, 15, 10, 5, 2, 1)
_LEAST_REGIONS, _REGIONS_LISTED = 8, 10


class Cause(NamedTuple):
    name: str
    meaning: str


CAUSES = {
    "coverage": Cause("coverage", "No satellite could hold the beam for the whole step"),
    "beam_limit": Cause("beam limit", "The satellites in sight carry as many beams as they can"),
    "spectrum_nearby": Cause("spectrum nearby", "The band is too narrow, and beams close by hold the other slots"),
    "satellite_spectrum": Cause("satellite's spectrum", "The band is too narrow, and the satellite's reuses are full"),
    "power": Cause("power", "The band could carry more with more watts"),
    "interference": Cause("interference", "The band could carry more, but other beams are louder than the noise"),
    "regulation": Cause("regulation", "The geostationary arc or a flux limit stands in the way"),
}


@kernel
def _held_nearby(
    sky: Sky, radio: Radio, centre_km: Floats, bands: Bands, step: int, satellite: int, beams: Ints, asked: Bools
) -> Floats:
    """For the asked ones of a satellite's beams: the share of all slots that it or a beam too close to it holds."""
    position, least_cosine = at_middle(sky, satellite, step), math.cos(radio.separation_rad)
    directions, shares = np.empty((len(beams), 3)), np.zeros(len(beams))
    held = np.empty((radio.polarizations, radio.slots), np.bool_)
    for at in range(len(beams)):
        directions[at, 0], directions[at, 1], directions[at, 2] = unit(minus(row(centre_km, beams[at]), position))
    for at in range(len(beams)):
        if asked[at]:
            held[:] = False
            for other in range(len(beams)):
                if other == at or dot(row(directions, at), row(directions, other)) > least_cosine:
                    beam = beams[other]
                    first = as_index(bands.first_slot[beam, step])
                    held[bands.polarization[beam, step], first : first + bands.slots[beam, step]] = True
            shares[at] = held.sum() / held.size
    return shares


def spectrum_use(plan: StoredPlan, step: int, asked: Bools) -> tuple[Floats, Floats]:
    """By beam, for those asked: the share of the spectrum that is taken near it, and of its satellite's."""
    system, serving = plan.system, plan.schedule.satellite[:, step].astype(np.int64)
    radio, (start, member) = system.radio, grouped(serving, len(plan.axes.satellites))
    nearby, aboard = np.zeros((2, len(serving)))
    for satellite in np.unique(serving[asked & (serving >= 0)]):
        beams = member[start[satellite] : start[satellite + 1]]
        nearby[beams] = _held_nearby(
            system.sky, radio, plan.beams.centre_km, plan.bands, step, satellite, beams, asked[beams]
        )
        aboard[beams] = plan.bands.slots[beams, step].sum() / (radio.slots * radio.polarizations * radio.reuses)
    return nearby, aboard


def beam_shortfall_mbps(plan: StoredPlan) -> dict[str, Floats]:
    """By cause, beam and step."""
    short_mbps = {name: share * plan.beams.demand_mbps for name, share in shortfall_shares(plan).items()}
    narrow_mbps, crowded = short_mbps.pop("spectrum"), np.zeros(plan.axes.shape, bool)
    for step in np.flatnonzero(narrow_mbps.any(axis=0)).tolist():
        crowded[:, step] = np.greater(*spectrum_use(plan, step, narrow_mbps[:, step] > 0))
    short_mbps |= {"spectrum_nearby": narrow_mbps * crowded, "satellite_spectrum": narrow_mbps * ~crowded}
    return {cause: short_mbps[cause] for cause in CAUSES}


def unmet_by_terminal(plan: StoredPlan) -> pd.DataFrame:
    """Mean Mbps, with a column for each cause. What a terminal lacks is split as its beam's shortfall is."""
    by_beam = np.stack([mbps.sum(axis=1) for mbps in beam_shortfall_mbps(plan).values()], axis=1)
    split = by_beam / np.maximum(by_beam.sum(axis=1, keepdims=True), 1e-300)
    shares, unplaced = np.vstack([split, np.zeros(len(CAUSES))])[plan.placement.beam], plan.placement.beam < 0
    reasons = np.array(REASONS)[reasons_without_beam(plan)[unplaced]]
    shares[unplaced] = reasons[:, None] == np.array(list(CAUSES))
    service = terminal_service(plan)
    unmet_mbps = (plan.terminals.mean_demand_mbps - service.mean_mbps) * (service.share < 1 - ROUNDING)
    return pd.DataFrame(shares * unmet_mbps[:, None], columns=list(CAUSES))


def _by_cause(unmet: pd.DataFrame) -> dict[str, float]:
    totals = unmet.sum().round(3).sort_values(ascending=False, kind="stable")
    return {str(cause): float(mbps) for cause, mbps in totals.items() if mbps > 0}


def _band_name(low_deg: int, size_deg: int, letters: str) -> str:
    near, far = sorted((abs(low_deg), abs(low_deg + size_deg)))
    return f"{near}-{far}{letters[low_deg < 0]}"


def _regions(plan: StoredPlan) -> tuple[Ints, list[str]]:
    """By terminal its square of the graticule, and their names: the largest squares that tell places apart."""
    lat_deg, lon_deg = np.minimum(plan.asked.lat.to_numpy(), 89.999), plan.asked.lon.to_numpy()
    for size in _REGION_SIZES_DEG:
        square = (lat_deg + 90) // size * 360 + (lon_deg + 180) % 360 // size
        squares, region = np.unique(square.astype(np.int64), return_inverse=True)
        if len(squares) >= _LEAST_REGIONS:
            break
    corners = [(north * size - 90, east * size - 180) for north, east in (divmod(at, 360) for at in squares.tolist())]
    return region, [f"{_band_name(south, size, 'NS')} {_band_name(west, size, 'EW')}" for south, west in corners]


def _by_region(plan: StoredPlan, unmet: pd.DataFrame) -> pd.DataFrame:
    region, names = _regions(plan)
    by_cause, demand_mbps = unmet.groupby(region).sum(), np.bincount(region, plan.terminals.mean_demand_mbps)
    unmet_mbps = by_cause.sum(axis=1)
    table = pd.DataFrame(
        {
            "region": names,
            "unmet_mbps": unmet_mbps.round(3),
            "served_percent": (100 * (1 - unmet_mbps / np.maximum(demand_mbps, 1e-300))).round(2),
            "cause": by_cause.idxmax(axis=1),
        }
    )
    return table[table.unmet_mbps > 0].sort_values("unmet_mbps", ascending=False, kind="stable", ignore_index=True)


def unmet_by_cause(plan: StoredPlan) -> dict[str, float]:
    """Mean Mbps, the greatest first. Causes that cost nothing are left out."""
    return _by_cause(unmet_by_terminal(plan))


def unmet_by_region(plan: StoredPlan) -> pd.DataFrame:
    """`region`, `unmet_mbps`, `served_percent` and the main `cause`, the greatest first."""
    return _by_region(plan, unmet_by_terminal(plan))


def shortfall_figures(plan: StoredPlan) -> dict[str, Any]:
    """Plain JSON for a run's summary."""
    unmet = unmet_by_terminal(plan)
    return {
        "unmet_mbps_by_cause": _by_cause(unmet),
        "unmet_by_region": _by_region(plan, unmet).head(_REGIONS_LISTED).to_dict("records"),
        "more_would_buy_mbps": what_more_would_buy(plan),
    }
