"""The randomized clique cover of Pachler de la Osa and others, "Static beam placement and frequency plan
algorithms for LEO constellations".

Two terminals are joined when one beam can hold both. The maximal cliques, largest first and otherwise at random,
are taken while they overlap those already taken in at most c terminals, for c = 0, 1, 2... The best run is kept.
Terminals that fit pairwise may not fit together, so such cliques are split. A part of the graph with too many
cliques to list gets a sample of them.
"""

import itertools
from typing import NamedTuple

import networkx as nx
import numpy as np
from pydantic import Field

from satra.arrays import Ints, grouped, offsets
from satra.geometry.vectors import distance_squared, plus, row, scaled
from satra.kernels import kernel
from satra.kernels.randomness import new_stream, uniform
from satra.model.beams import Placement
from satra.model.search import Result, Search, index_chunks
from satra.stages.placement.common.footprint import build_placeable
from satra.stages.placement.common.groups import Cover, Placeable, centred, middles, split_to_fit
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.common.partners import (
    Neighbourhood,
    are_partners,
    build_neighbourhood,
    components,
    find_partners,
)
from satra.stages.placement.problem import PlacementProblem, no_beams, placement_from

_MOST_EDGES = 100_000  # in a part whose cliques are all listed
_MOST_ENTRIES = 300  # in its cliques, for each of its terminals
_SAMPLES_A_TERMINAL = 40


class Options(BeamOptions):
    runs: int = Field(10, ge=1, le=10_000, description="Random orders of the cliques; the best is kept")


class Cliques(NamedTuple):
    start: Ints
    member: Ints
    sampled_terminals: int


class CliqueCover(NamedTuple):
    cover: Cover
    cliques: int
    too_wide: int


def _all_cliques(near: Neighbourhood, terminals: Ints, found: Ints) -> list[list[int]] | None:
    """The maximal cliques of a part, or None if there are too many."""
    graph: nx.Graph = nx.Graph()
    for terminal in terminals.tolist():
        partners = _partners(near, terminal, found)
        graph.add_edges_from(zip(itertools.repeat(terminal), partners[partners > terminal].tolist()))
    cliques = []
    room = _MOST_ENTRIES * len(terminals)
    for clique in nx.find_cliques(graph):
        cliques.append(clique)
        if (room := room - len(clique)) < 0:
            return None
    return cliques


@kernel
def _partners(near: Neighbourhood, terminal: int, found: Ints) -> Ints:
    return found[: find_partners(near, terminal, found)]


@kernel
def _grow_clique(near: Neighbourhood, seed: int, found: Ints, stream: Ints) -> Ints:
    """A maximal clique with `seed` in it, grown outward from a random place within its reach."""
    partners = _partners(near, seed, found)
    shift = (uniform(stream) - 0.5, uniform(stream) - 0.5, uniform(stream) - 0.5)
    middle = plus(row(near.site_km, seed), scaled(shift, 2 * near.reach_km[seed]))
    away_km2 = np.array([distance_squared(middle, row(near.site_km, other)) for other in partners])
    clique = np.full(len(partners) + 1, seed)
    count = 1
    for other in partners[np.argsort(away_km2)]:
        at = count - 1
        while at and are_partners(near.site_km, near.reach_km, other, clique[at]):
            at -= 1
        if not at:
            clique[count] = other
            count += 1
    return clique[:count]


def _some_cliques(near: Neighbourhood, terminals: Ints, found: Ints, seed: int) -> list[Ints]:
    """Maximal cliques, until each terminal has been in a set number of them."""
    times = np.zeros(len(found), np.int64)
    stream = new_stream(seed)
    cliques = []
    for wanted in range(1, _SAMPLES_A_TERMINAL + 1):
        for terminal in terminals[times[terminals] < wanted]:
            if times[terminal] < wanted:
                cliques.append(_grow_clique(near, terminal, found, stream))
                times[cliques[-1]] += 1
    return cliques


def find_cliques(placeable: Placeable, seed: int) -> Cliques:
    near = build_neighbourhood(placeable.site_km, placeable.reach_km)
    found = np.empty(len(placeable.reach_km), np.int64)
    part, degree = components(near)
    start, member = grouped(part, int(part.max()) + 1)
    cliques: list[Ints | list[int]] = []
    sampled = np.zeros(len(part), bool)
    for terminals, ends in zip(np.split(member, start[1:-1]), np.bincount(part, degree), strict=True):
        if ends == len(terminals) * (len(terminals) - 1):
            cliques.append(terminals)
        elif ends <= 2 * _MOST_EDGES and (listed := _all_cliques(near, terminals, found)):
            cliques += listed
        else:
            sampled[terminals] = True
    cliques += _some_cliques(near, np.flatnonzero(sampled), found, seed)
    return Cliques(offsets(np.array([len(clique) for clique in cliques])), np.concatenate(cliques), int(sampled.sum()))


@kernel
def take_cliques(start: Ints, member: Ints, order: Ints, terminals: int) -> Ints:
    """The paper's algorithm 1. Returns each terminal's clique, numbered as they are taken."""
    beam = np.full(terminals, -1)
    waiting = order.copy()
    collisions = np.zeros(len(order), np.int64)
    taken = allowed = 0
    while len(waiting):
        left = 0
        for clique in waiting:
            members = member[start[clique] : start[clique + 1]]
            if collisions[clique] <= allowed:  # they only grow, so most need no recount
                collisions[clique] = 0
                for terminal in members:
                    collisions[clique] += beam[terminal] >= 0
            if collisions[clique] == len(members):
                continue
            if collisions[clique] > allowed:
                waiting[left] = clique
                left += 1
                continue
            for terminal in members:
                beam[terminal] = taken if beam[terminal] < 0 else beam[terminal]
            taken += 1
        waiting = waiting[:left]
        allowed += 1
    return beam


def _one_run(placeable: Placeable, cliques: Cliques, seed: int, number: int) -> CliqueCover:
    size = np.diff(cliques.start)
    order = np.lexsort((np.random.default_rng([seed, number]).random(len(size)), -size))
    beam = take_cliques(cliques.start, cliques.member, order, len(placeable.reach_km))
    centre_km, fits = middles(placeable, beam)
    return CliqueCover(split_to_fit(placeable, Cover(centre_km, beam)), len(fits), int((fits == 0).sum()))


def _best_run(shared: tuple[Placeable, Cliques, int], numbers: Ints) -> CliqueCover:
    return min((_one_run(*shared, int(number)) for number in numbers), key=lambda run: len(run.cover.centre_km))


def best_run(placeable: Placeable, cliques: Cliques, runs: int, search: Search[Placement]) -> CliqueCover:
    bests = search.map(_best_run, (placeable, cliques, search.seed), index_chunks(runs))
    return min(bests, key=lambda run: len(run.cover.centre_km))


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if not len(problem.placeable):
        return Result(no_beams(problem))
    placeable = build_placeable(problem, options)
    cliques = find_cliques(placeable, search.seed)
    search.progress(0.5)
    run = best_run(placeable, cliques, max(round(options.runs * search.effort), 1), search)
    figures = {
        "beams": len(run.cover.centre_km),
        "cliques_listed": len(cliques.start) - 1,
        "cliques_taken": run.cliques,
        "cliques_fitting_no_cone": run.too_wide,
        "terminals_with_sampled_cliques": cliques.sampled_terminals,
    }
    return Result(placement_from(problem, *centred(placeable, run.cover)), figures)
