"""A ceiling for given beams where slots are very few, by a linear program.

Each beam is on at most one satellite, and each satellite has at most `max_beams`. Beams that are all too close to each
other there (a clique) need a slot each, so only as many of them are lit as there are slots in all polarizations.
"""

import itertools
import math

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from satra.arrays import Floats, Ints, unit_rows
from satra.bound.beam_limit import Sight
from satra.geometry.sky import satellites_km
from satra.model.system import System

# Over all steps. Beyond the first two the program is not solved, and cliques beyond the last are left out of it.
_MOST_LINKS = 50_000
_MOST_PAIRS = 300_000
_MOST_CLIQUES = 50_000
_APART = 3.0  # more than any two unit vectors


def _crowded_cliques(system: System, satellite: Ints, centre_km: Floats, step: int) -> list[list[int]]:
    """The cliques of links that have more beams than slots as the step begins. The arguments are by link."""
    spectrum = system.spectrum
    payload = system.payloads.loosest
    places = spectrum.slots * spectrum.polarizations
    tree = KDTree(np.c_[unit_rows(centre_km - satellites_km(system.sky, step)[satellite]), _APART * satellite])
    chord = 2 * math.sin(payload.separation_rad / 2) * (1 - 1e-9)
    if (tree.count_neighbors(tree, chord) - len(satellite)) / 2 * system.sky.steps > _MOST_PAIRS:
        return []
    crowded = nx.k_core(nx.Graph(tree.query_pairs(chord, output_type="ndarray").tolist()), places)
    cliques = itertools.islice(nx.find_cliques(crowded), _MOST_CLIQUES // system.sky.steps)
    return [clique for clique in cliques if len(clique) > places]


def lit_mbps(system: System, sight: Sight, centre_km: Floats, demand_mbps: Floats, step: int) -> float:
    """The most demand that the lit beams could have. Infinite where slots are too many to tell, or beams are."""
    spectrum = system.spectrum
    payload = system.payloads.loosest
    places = spectrum.slots * spectrum.polarizations
    links = len(sight.satellite)
    if places >= payload.max_beams or not 0 < links * system.sky.steps <= _MOST_LINKS:
        return math.inf
    beam = np.repeat(np.arange(len(demand_mbps)), np.diff(sight.start))
    if not (cliques := _crowded_cliques(system, sight.satellite, centre_km[beam], step)):
        return math.inf
    counts = len(demand_mbps), len(system.sky.sin_mask), len(cliques)
    clique = np.repeat(np.arange(len(cliques)), [len(one) for one in cliques])
    row = np.concatenate([beam, counts[0] + sight.satellite, counts[0] + counts[1] + clique])
    link = np.concatenate([np.arange(links), np.arange(links), *cliques])
    limits = np.repeat([1, payload.max_beams, places], counts)
    found = linprog(-demand_mbps[beam], coo_array((np.ones(len(row)), (row, link)), (sum(counts), links)), limits)
    return -float(found.fun) if found.success else math.inf
