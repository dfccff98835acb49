"""Placement from a sample of the steps. The movers, and any terminal that no satellite sees then, are added for all."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from satra.arrays import Floats, Ints
from satra.model.aiming import beam_radii_km
from satra.model.beams import USER, Beams, Placement, beam_totals
from satra.model.instance import Instance
from satra.model.search import ParallelMap
from satra.pipeline.chain import solve_stage
from satra.pipeline.order import round_search
from satra.pipeline.slicing.waves import SlicedRound
from satra.pipeline.warm_start import boundary_from, previous_for
from satra.rules.backhaul import fed_system
from satra.runs.convert import placement_tables
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun
from satra.runs.tables import Rows
from satra.stages.placement.common.new_beams import with_new_beams
from satra.stages.placement.movers import servable, with_movers
from satra.stages.placement.problem import nadir_radius_km


def _servable_in(part: Slice, asked: Ints) -> Ints:
    return servable(fed_system(part.instance, part.plan), part.instance.terminals, asked)


def _ever_servable(run: StoredRun, asked: Ints, parallel_map: ParallelMap) -> Ints:
    left = asked
    for found in run.each(partial(_servable_in, asked=asked), parallel_map) if len(asked) else ():
        if not len(left := np.setdiff1d(left, found)):
            break
    return np.setdiff1d(asked, left)


def _for_all_steps(work: SlicedRound, sample: Slice, placement: Placement) -> Placement:
    instance = work.instance
    terminals = instance.terminals
    late = _ever_servable(work.run, np.flatnonzero(placement.beam < 0), work.map)
    moves = terminals.tracks.row[late] >= 0
    beam = placement.beam.copy()
    beam[late[~moves]] = len(placement.number) + np.arange(np.sum(~moves))
    sites = instance.terminal_table.iloc[late[~moves]]
    placement = with_new_beams(placement, sites.lat.to_numpy(), sites.lon.to_numpy())._replace(beam=beam)
    system = sample.instance.system()
    return with_movers(system, terminals, placement, nadir_radius_km(system), instance.link_mbps, late[moves])


def whole_placement_tables(instance: Instance, placement: Placement, sampled: Beams) -> dict[str, Rows]:
    """The beams' radii and their terminals' demand are those of the whole horizon."""
    demand_mbps = beam_totals(placement, instance.terminals.demand.mean_mbps)
    demand_mbps = np.where(sampled.kind == USER, demand_mbps, sampled.wants.demand_mbps.mean(axis=1))
    beams = sampled._replace(radius_km=beam_radii_km(instance.terminals, placement))
    return placement_tables(instance, placement, beams.wanting(demand_mbps=demand_mbps[:, None]))


def place(work: SlicedRound) -> tuple[dict[str, Rows], dict[str, Any]]:
    """The tables and the figures of the round."""
    instance = work.instance
    sample = work.run.during(instance.sample)
    boundary = boundary_from(previous_for(sample.instance, work.previous, is_slice=True), sample.instance, sample.plan)
    tracks: dict[int, Floats] = {}

    def amended(found: Placement) -> Placement:
        if not (boundary and boundary.settled):
            found = _for_all_steps(work, sample, found) if len(instance.sample) < len(instance.steps) else found
        tracks.update(found.tracks)
        return found.during(instance.sample)

    search = replace(round_search(instance.scenario, work.due, work.map), progress=work.progress)
    plan, figures, own = solve_stage(sample.instance, sample.plan, work.choice, search, boundary, amended)
    placement = plan.placement._replace(tracks=dict(plan.placement.tracks) | tracks)
    tables = whole_placement_tables(instance, placement, plan.beams)
    return tables | {f"placement_{name}": table for name, table in own.items()}, figures
