"""Gives the waiting sites beams and satellites, and leaves every other beam as it is."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.model.aiming import build_beams
from satra.model.beams import USER, Placement
from satra.model.directions import FORWARD
from satra.model.feeder import Routes
from satra.model.instance import Instance
from satra.model.plan import Bands, Bursts, Carriers, Plan, Schedule, placed_plan
from satra.model.search import Search
from satra.operations.admit.landing import with_gateways
from satra.operations.admit.terms import Terms
from satra.pipeline.chain import solve_stages
from satra.pipeline.methods import chosen
from satra.pipeline.stages import FREQUENCY_STAGES, SCHEDULING
from satra.rules.holding import holding
from satra.rules.restricted import restricted_beams
from satra.stages.placement.movers import with_own_beams

_NEAREST_BEAMS = 4


def carried_over(earlier: Plan, placement: Placement, by_earlier_beam: Any) -> Any:
    """An array of the earlier plan, by the beams of `placement`. Those that the earlier plan lacks get zeros."""
    padding = np.zeros((1, *by_earlier_beam.shape[1:]), by_earlier_beam.dtype)
    index = dict(zip(earlier.placement.number.tolist(), range(len(by_earlier_beam)), strict=True))
    return np.concatenate([by_earlier_beam, padding])[[index.get(one, -1) for one in placement.number.tolist()]]


def hosts(terms: Terms, plan: Plan, waiting: Bools) -> Ints:
    """Each site's nearest beam of others that holds it whenever that has a satellite or the site asks, or -1."""
    instance = terms.instance
    placement = plan.placement
    host = np.full(len(waiting), -1)
    is_open = (plan.beams.kind == USER) & ~terms.own_beams(plan, waiting)
    is_open[list(placement.tracks)] = False
    if not is_open.any():
        return host
    sites = np.flatnonzero(waiting)
    ranks = list(range(1, min(_NEAREST_BEAMS, is_open.sum()) + 1))
    nearest = cKDTree(plan.beams.centre_km[is_open]).query(instance.terminals.site_km[terms.present + sites], ranks)[1]
    member = np.full(len(placement.beam), -1)
    member[terms.present + sites] = np.arange(len(sites))
    for beam in np.flatnonzero(is_open)[nearest.T[::-1]]:
        alone = Placement(placement.lat_deg[beam], placement.lon_deg[beam], np.arange(len(sites)), member)
        serving = plan.schedule.satellite[beam]
        held = holding(instance.system(), build_beams(instance.system(), instance.terminals, alone), serving) >= 0
        fits = (held | ((serving < 0) & ~terms.asking[sites])).all(axis=1)
        host[sites[fits]] = beam[fits]
    return host


def with_site_beams(
    instance: Instance, earlier: Placement, next_beam: int, waiting: Bools, host: Ints, is_seen: Bools
) -> Placement:
    """The user beams that stay, one for each waiting site that is seen and has no host, and the gateways' beams."""
    present = len(instance.terminal_table) - len(waiting)
    sites = present + np.flatnonzero(waiting)
    beam = np.pad(earlier.beam, (0, len(instance.terminal_table) - len(earlier.beam)), constant_values=-1)
    stays = ~np.isin(earlier.number, next_beam + np.flatnonzero(waiting))
    beam[sites] = host[waiting]
    index = np.append(np.cumsum(stays) - 1, -1)
    users = np.flatnonzero(stays)[: stays.sum() - len(earlier.gateways)]
    alone = sites[host[waiting] < 0]
    alone = alone[is_seen[alone - present]]
    moves = instance.terminals.tracks.row[alone] >= 0
    fixed = instance.terminal_table.iloc[alone[~moves]]
    beam = index[beam]
    beam[alone[~moves]] = len(users) + np.arange(len(fixed))
    placement = Placement(
        np.append(earlier.lat_deg[users], fixed.lat),
        np.append(earlier.lon_deg[users], fixed.lon),
        np.append(earlier.number[users], np.full(len(fixed), -1)),
        beam,
        tracks={int(index[at]): fixes for at, fixes in earlier.tracks.items() if stays[at]},
    )
    placement = with_own_beams(instance.terminals, placement, alone[moves])
    placement.number[placement.beam[alone]] = next_beam + alone - present
    of_gateways = slice(len(earlier.number) - len(earlier.gateways), None)
    lat_deg, lon_deg, number = (
        np.append(own, old[of_gateways]) for own, old in zip(placement[:3], earlier[:3], strict=True)
    )
    return earlier._replace(
        lat_deg=lat_deg, lon_deg=lon_deg, number=number, beam=placement.beam, tracks=placement.tracks
    )


def _scheduled(instance: Instance, plan: Plan, new: Bools, search: Search[Any]) -> Plan:
    """Only the default method keeps an earlier schedule. It takes the scenario's options if it is the scenario's."""
    own = chosen(instance.scenario, SCHEDULING)
    choice = own if own.name == SCHEDULING.default else SCHEDULING.choose()
    found = solve_stages(instance, plan, [choice], replace(search, earlier=plan.schedule)).schedule
    return replace(plan, schedule=Schedule(np.where(new[:, None], found.satellite, plan.schedule.satellite)))


def _with_fixed_band(instance: Instance, plan: Plan, direction: str) -> Bools:
    """The beams that must hold a fixed band. One that has nothing to send takes no return band."""
    fixed = np.zeros(len(plan.placement.number), bool)
    for one in instance.directions[direction].restrictions:
        if one.fixed:
            fixed |= restricted_beams(instance, plan, one)
    return fixed & (plan.directions[direction].beams.wants.demand_mbps.any(axis=1) | (direction == FORWARD))


def _bands_clash(instance: Instance, plan: Plan, direction: str) -> bool:
    """Whether the fixed bands cannot all be held."""
    if _with_fixed_band(instance, plan, direction).any():
        try:
            solve_stages(instance, plan, [FREQUENCY_STAGES[direction].choose("first_fit")], Search())
        except InputError:
            return True
    return False


def _unscheduled(plan: Plan, beams: Bools) -> Plan:
    return replace(plan, schedule=Schedule(np.where(beams[:, None], -1, plan.schedule.satellite)))


def laid_out(terms: Terms, earlier: Plan, waiting: Bools, host: Ints, search: Search[Any]) -> Plan:
    """A plan with the earlier bands, carriers and bursts, and none for the waiting sites. Both arrays are by site."""
    layout = terms.layout
    if layout:
        placement = layout.placement
    else:
        is_seen = terms.servable.any(axis=1)
        placement = with_site_beams(
            terms.instance, earlier.placement, terms.next_beam, waiting, host, np.asarray(is_seen)
        )
    plan = placed_plan(
        terms.instance, placement, earlier.feeder_links, avoids_arc=layout.avoids_arc if layout else None
    )
    new = terms.own_beams(plan, waiting)

    def kept(by_earlier_beam: Any, fill: int = 0) -> Any:
        return np.where(new[:, None], fill, carried_over(earlier, placement, by_earlier_beam))

    def own(by_earlier_terminal: Any, fill: int = 0) -> Any:
        more = len(placement.beam) - len(by_earlier_terminal)
        by_terminal = np.pad(by_earlier_terminal, ((0, more), (0, 0)))
        by_terminal[terms.present + np.flatnonzero(waiting)] = fill
        return by_terminal

    serving = np.where(new[:, None], layout.serving if layout else -1, kept(earlier.schedule.satellite))
    plan = replace(plan, schedule=Schedule(serving.astype(np.int32)))
    for name, was in earlier.directions.items():
        bands = layout.bands[name] if layout and layout.bands else Bands._make(map(kept, was.bands))
        carriers = Carriers._make(map(kept, was.carriers))
        sent = {"modcod": own(was.modcod, -1), "bursts": Bursts._make(map(own, was.bursts))}
        plan = plan.changed(name, bands=bands, carriers=carriers, has_bands=True, **sent)
    if new.any() and not (layout and layout.is_scheduled):
        plan = _scheduled(terms.instance, plan, new, search)
        for direction in terms.instance.directions:
            if _bands_clash(terms.instance, plan, direction):
                plan = _unscheduled(plan, new & _with_fixed_band(terms.instance, plan, direction))
    for direction, bands in layout.bands.items() if layout else ():
        lacking = (new & _with_fixed_band(terms.instance, plan, direction))[:, None] & (bands.slots == 0)
        plan = replace(plan, schedule=Schedule(np.where(lacking, -1, plan.schedule.satellite)))
    routes = earlier.routes and Routes(kept(earlier.routes.gateway, -1), kept(earlier.routes.rate_mbps))
    return with_gateways(terms.instance, replace(plan, routes=routes), new)


def without_bands(terms: Terms, plan: Plan, waiting: Bools) -> Plan:
    """The plan just laid out, made valid as it is: a beam that must hold a fixed band cannot wait on a satellite."""
    for direction in terms.instance.directions:
        plan = _unscheduled(plan, terms.own_beams(plan, waiting) & _with_fixed_band(terms.instance, plan, direction))
    routes = plan.routes
    return replace(plan, routes=routes and routes._replace(gateway=np.where(routes.rate_mbps > 0, routes.gateway, -1)))
