"""A ceiling on the demand that any plan could serve. docs/bound.md says what it counts and what it assumes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.bound.beam_limit import Sight, fullest_beam_mbps, limited_mbps, sight_of_beams
from satra.bound.cliques import lit_mbps
from satra.bound.clusters import Clusters, build_clusters, least_noise_w_per_km2
from satra.bound.flow import flow_bounds_percent
from satra.bound.prices import Relaxation, ceiling_mbps
from satra.bound.relaxation import ClusterLinks, build_relaxation, hull_costs, ring_losses
from satra.geometry.earth import lat_lon_deg
from satra.geometry.sky import MASK_MARGIN_DEG
from satra.geometry.visibility import build_tiles, covered_steps
from satra.model.beams import USER, Beams
from satra.model.directions import FORWARD
from satra.model.feeder import gateways_in_sight
from satra.model.instance import Instance, climate_at
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.physics.atmosphere import Climate
from satra.physics.climate import no_atmosphere
from satra.physics.modcods import HEADROOM_DB, usable_modcods
from satra.physics.noise import fixed_share

_NEAR_ENOUGH_PERCENT = 0.1
_ROUNDING_PERCENT = 0.001  # of the served share, as the summary states it
_WORK = 1.2e8  # links priced, over all rounds and steps
_FEWEST_ROUNDS = 25
_MOST_ROUNDS = 400
_SAME_CLIMATE_DEG = 0.25
_MOST_CLIMATES = 30_000


class StepInputs(NamedTuple):
    system: System
    terminals: Terminals
    covered: Bools  # by terminal and step
    cluster_links: ClusterLinks
    horizon_steps: int  # the work is shared among all these, whichever slice this is


Ceilings = Callable[[StepInputs, Ints], float]  # the Mbps of some steps together


def _without_margins(instance: Instance, direction: str = FORWARD) -> System:
    """The planner keeps a hair inside the mask and above each threshold. Another plan need not."""
    system = instance.system(direction)
    link = instance.directions[direction].settings
    sin_mask = np.sin(np.arcsin(system.sky.sin_mask) - np.radians(MASK_MARGIN_DEG))
    modcods = usable_modcods(
        link.margin_db - HEADROOM_DB,
        fixed_share(link.c_over_i_db),
        instance.scenario.link.output_backoff and direction == FORWARD,
        instance.directions[direction].modem,
    )
    if instance.feeder and (settings := instance.scenario.feeder):
        feeder = instance.feeder
        in_sight = gateways_in_sight(
            system.sky, system.power_w, feeder.site_km, feeder.antennas, settings.min_elevation_deg
        )
        system = system.fed_by(in_sight)
    return system._replace(sky=system.sky._replace(sin_mask=sin_mask), modcods=modcods)


def _climate_of_clusters(instance: Instance, direction: str, clusters: Clusters) -> tuple[Climate, Ints]:
    """The climate at the terminals, and the cluster of each site. Of very many, close neighbours share one."""
    lat_deg, lon_deg = lat_lon_deg(instance.terminals.site_km)
    sites = np.arange(len(lat_deg))
    if len(sites) > _MOST_CLIMATES:
        places = np.c_[clusters.of_terminal, lat_deg // _SAME_CLIMATE_DEG, lon_deg // _SAME_CLIMATE_DEG]
        sites = np.unique(places.astype(np.int64) @ np.array([1 << 24, 1 << 12, 1]), return_index=True)[1]
    return climate_at(instance.scenario, lat_deg[sites], lon_deg[sites], direction), clusters.of_terminal[sites]


def relaxed_mbps(inputs: StepInputs, relaxation: Relaxation, satellite: Ints, step: int) -> float:
    """One step's ceiling: the lesser of the priced budgets' and the beam limit's. `satellite` is by link."""
    system = inputs.system
    rounds = np.clip(_WORK / inputs.horizon_steps / max(len(relaxation.noise_w), 1), _FEWEST_ROUNDS, _MOST_ROUNDS)
    most_mbps = ceiling_mbps(relaxation, hull_costs(system), int(rounds))
    if system.payloads.loosest.max_beams < len(inputs.covered):
        sight = Sight(relaxation.link_start, satellite)
        beam_mbps = fullest_beam_mbps(system, inputs.cluster_links.clusters, sight, relaxation.demand_mbps, step)
        most_mbps = min(most_mbps, limited_mbps(system, sight, relaxation.demand_mbps, beam_mbps))
    return most_mbps


def _ceilings_mbps(inputs: StepInputs, steps: Ints) -> float:
    """Movers count as served wherever they are covered, and as taking nothing from the others."""
    moves = inputs.terminals.tracks.row >= 0
    total_mbps = 0.0
    for step in steps.tolist():
        demand_mbps = inputs.terminals.demand.at_mbps(step) * inputs.covered[:, step]
        relaxation, satellite = build_relaxation(inputs.system, inputs.cluster_links, demand_mbps * ~moves, step)
        total_mbps += relaxed_mbps(inputs, relaxation, satellite, step) + float(demand_mbps[moves].sum())
    return total_mbps


def _radio_bound_percent(
    instance: Instance,
    direction: str,
    system: System,
    ceilings: Ceilings,
    parallel_map: ParallelMap,
    served_percent: float,
) -> float:
    """If some valid plan serves next to all that the satellites cover, the covered share is the answer."""
    terminals = instance.directions[direction].terminals
    steps = system.sky.steps
    covered = covered_steps(
        system.sky, system.available, terminals.site_km, 0.0, (terminals.gateways, system.gateways), terminals.tracks
    )
    asked_mbps = sum(float(terminals.demand.at_mbps(step).sum()) for step in range(steps))
    if asked_mbps == 0:
        return 100.0
    covered_mbps = sum(float(terminals.demand.at_mbps(step)[covered[:, step]].sum()) for step in range(steps))
    if (covered_percent := 100 * (covered_mbps / asked_mbps)) <= served_percent + _NEAR_ENOUGH_PERCENT:
        return covered_percent
    clusters = build_clusters(system, terminals)

    def under(climate: Climate, cluster_of_site: Ints) -> float:
        noise = least_noise_w_per_km2(system, climate, cluster_of_site, len(clusters.gain), parallel_map)
        cluster_links = ClusterLinks(clusters, build_tiles(clusters.centre_km), noise, ring_losses(system.payloads))
        inputs = StepInputs(system, terminals, covered, cluster_links, instance.scenario.steps)
        parts_mbps = parallel_map(ceilings, inputs, index_chunks(steps))
        return min(100 * sum(parts_mbps) / asked_mbps, covered_percent)

    if (percent := under(*_climate_of_clusters(instance, direction, clusters))) >= served_percent - _ROUNDING_PERCENT:
        return percent
    # The plan has found drier ground to aim at than its terminals stand on. No ground beats a clear sky.
    return under(no_atmosphere(), np.arange(len(clusters.gain)))


def bound_percent(
    instance: Instance, direction: str, ceilings: Ceilings, parallel_map: ParallelMap, served_percent: float
) -> float:
    """The lesser of what the radio and the feeder links allow."""
    system = _without_margins(instance, direction)
    percent = _radio_bound_percent(instance, direction, system, ceilings, parallel_map, served_percent)
    if instance.feeder is None:
        return percent
    generous = instance.supposing(sky=system.sky, feeder=instance.feeder._replace(in_sight=system.gateways))
    return min(
        percent, float(flow_bounds_percent(generous, np.arange(system.sky.steps), parallel_map, None, direction)[0])
    )


def upper_bound_percent(
    instance: Instance, parallel_map: ParallelMap = inline_map, served_percent: float = 0.0
) -> float:
    """The most of the demand that any plan could serve. `served_percent`, what some valid plan serves, saves work."""
    return bound_percent(instance, FORWARD, _ceilings_mbps, parallel_map, served_percent)


def _placed_ceilings_mbps(shared: tuple[System, Beams], steps: Ints) -> float:
    """A beam with a mover counts as served in full, and as taking no satellite's room."""
    system, beams = shared
    moves = beams.centre_tracks.row >= 0
    still = np.flatnonzero((beams.kind == USER) & ~moves)
    total_mbps = float(beams.wants.demand_mbps[moves][:, steps].sum())
    for step in steps.tolist():
        demand_mbps = beams.wants.demand_mbps[still, step]
        sight = sight_of_beams(system, beams, still, step)
        total_mbps += min(
            limited_mbps(system, sight, demand_mbps, demand_mbps),
            lit_mbps(system, sight, beams.centre_km[still], demand_mbps, step),
        )
    return total_mbps


def _missed_by_the_margin_mbps(instance: Instance, system: System, beams: Beams) -> float:
    """The summed demand of the terminals that have no beam, but could have one with no margin on the mask."""
    terminals = instance.terminals
    left = np.setdiff1d(np.arange(len(terminals.gain)), beams.member_terminal)
    if not len(left):
        return 0.0
    covered = covered_steps(system.sky, system.available, terminals.site_km[left], tracks=terminals.tracks.of(left))
    return sum(float(terminals.demand.at_mbps(step)[left] @ covered[:, step]) for step in range(system.sky.steps))


def placement_bound_percent(instance: Instance, beams: Beams, parallel_map: ParallelMap = inline_map) -> float:
    """The most of the demand that `max_beams` and cliques of close beams let any plan with these beams serve."""
    system = _without_margins(instance)
    steps = system.sky.steps
    asked_mbps = steps * float(instance.terminals.demand.mean_mbps.sum())
    most_mbps = sum(parallel_map(_placed_ceilings_mbps, (system, beams), index_chunks(steps)))
    most_mbps += _missed_by_the_margin_mbps(instance, system, beams)
    return 100 * most_mbps / asked_mbps if asked_mbps else 100.0
