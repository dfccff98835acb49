"""A ceiling on the demand that any plan could serve. docs/bound.md says what it counts and what it assumes."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.bound.clusters import Cells, build_cells, least_noise_w_per_km2
from satra.bound.prices import ceiling_mbps
from satra.bound.relaxation import Ground, build_market, hull_rungs, ring_losses
from satra.geometry.earth import lat_lon_deg
from satra.geometry.sky import MASK_MARGIN_DEG
from satra.geometry.visibility import build_tiles, covered_steps
from satra.model.building import climate_at, fixed_interference
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.model.system import System, Terminals
from satra.physics.atmosphere import Climate
from satra.physics.climate import no_atmosphere
from satra.physics.modcods import HEADROOM_DB, build_ladder
from satra.runs.stored import StoredPlan

_NEAR_ENOUGH_PERCENT = 0.1
_ROUNDING_PERCENT = 0.001  # of the served share, as the summary states it
_WORK = 1.2e8  # links priced, over all rounds and steps
_FEWEST_ROUNDS, _MOST_ROUNDS = 25, 400
_SAME_CLIMATE_DEG = 0.25
_MOST_CLIMATES = 30_000


class _Relaxed(NamedTuple):
    system: System
    terminals: Terminals
    covered: Bools  # by terminal and step
    ground: Ground


def _without_margins(plan: StoredPlan) -> System:
    """The planner keeps a hair inside the mask and above each threshold. Another plan need not."""
    system, link = plan.system, plan.scenario.link
    sin_mask = np.sin(np.arcsin(system.sky.sin_mask) - np.radians(MASK_MARGIN_DEG))
    ladder = build_ladder(link.margin_db - HEADROOM_DB, fixed_interference(plan.scenario), link.output_backoff)
    return system._replace(sky=system.sky._replace(sin_mask=sin_mask), ladder=ladder)


def _climate_of_cells(plan: StoredPlan, cells: Cells) -> tuple[Climate, Ints]:
    """The climate at the terminals, and the cell of each site. Of very many, close neighbours share one."""
    lat_deg, lon_deg = lat_lon_deg(plan.terminals.site_km)
    sites = np.arange(len(lat_deg))
    if len(sites) > _MOST_CLIMATES:
        places = np.c_[cells.of_terminal, lat_deg // _SAME_CLIMATE_DEG, lon_deg // _SAME_CLIMATE_DEG]
        sites = np.unique(places.astype(np.int64) @ np.array([1 << 24, 1 << 12, 1]), return_index=True)[1]
    return climate_at(plan.scenario, lat_deg[sites], lon_deg[sites]), cells.of_terminal[sites]


def _ceilings_mbps(relaxed: _Relaxed, steps: Ints) -> float:
    system, total_mbps = relaxed.system, 0.0
    for step in steps.tolist():
        market = build_market(
            system, relaxed.ground, relaxed.terminals.demand_at_mbps(step) * relaxed.covered[:, step], step
        )
        rounds = np.clip(_WORK / system.sky.steps / max(len(market.noise_w), 1), _FEWEST_ROUNDS, _MOST_ROUNDS)
        total_mbps += ceiling_mbps(market, hull_rungs(system), int(rounds))
    return total_mbps


def upper_bound_percent(plan: StoredPlan, parallel_map: ParallelMap = inline_map, served_percent: float = 0.0) -> float:
    """The most of the demand that any placement, schedule, bands and power could serve.

    It reads the plan's inputs alone. `served_percent` is what some valid plan serves: if that is next to
    all that the satellites cover, the covered share is the answer.
    """
    system, terminals, steps = _without_margins(plan), plan.terminals, plan.scenario.steps
    covered = covered_steps(system.sky, system.power_w > 0, terminals.site_km)
    asked_mbps = sum(float(terminals.demand_at_mbps(step).sum()) for step in range(steps))
    if asked_mbps == 0:
        return 100.0
    covered_mbps = sum(float(terminals.demand_at_mbps(step)[covered[:, step]].sum()) for step in range(steps))
    if (covered_percent := 100 * (covered_mbps / asked_mbps)) <= served_percent + _NEAR_ENOUGH_PERCENT:
        return covered_percent
    cells = build_cells(system, terminals)

    def under(climate: Climate, cell_of_site: Ints) -> float:
        noise = least_noise_w_per_km2(system.radio, climate, cell_of_site, len(cells.gain))
        ground = Ground(cells, build_tiles(cells.centre_km), noise, ring_losses(system.radio))
        parts_mbps = parallel_map(_ceilings_mbps, _Relaxed(system, terminals, covered, ground), index_chunks(steps))
        return min(100 * sum(parts_mbps) / asked_mbps, covered_percent)

    if (percent := under(*_climate_of_cells(plan, cells))) >= served_percent - _ROUNDING_PERCENT:
        return percent
    # The plan has found drier ground to aim at than its terminals stand on. No ground beats a clear sky.
    return under(no_atmosphere(), np.arange(len(cells.gain)))
