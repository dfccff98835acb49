"""The placement methods, against brute force on small cases and against the rules on whole plans."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from pymoo.indicators.hv import HV
from support import assert_declared, quick_plan, terminals

from satra.errors import InputError
from satra.geometry.earth import ground_km
from satra.model.aiming import build_beams
from satra.model.search import Search
from satra.pipeline.planning import ThreadMap
from satra.pipeline.stages import PLACEMENT
from satra.reproduce.placement_cases import india, unplaced, world
from satra.runs.stored import StoredRun
from satra.stages import placement
from satra.stages.placement import clique, exact, front
from satra.stages.placement.common import trade
from satra.stages.placement.common.footprint import reach_km
from satra.stages.placement.common.groups import Placeable, middles
from satra.stages.placement.fewest import method as fewest
from satra.stages.placement.genetic import method as genetic

SHORT = {"genetic": {"generations": 8, "population": 10, "position": 0}, "front": {"position": 0}}
METHODS = list(placement.METHODS)


def scattered(count, seed, span_deg=1.0, reach=(20.0, 30.0), most_mbps=math.inf, around=(40.0, 179.5)):
    chance = np.random.default_rng(seed)
    lat_deg, lon_deg = np.array(around)[:, None] + chance.random((2, count)) * span_deg
    return Placeable(
        ground_km(lat_deg, lon_deg), chance.uniform(*reach, count), chance.uniform(1, 60, count), most_mbps
    )


def assert_holds(placeable, cover):
    away_km = np.linalg.norm(placeable.site_km - cover.centre_km[cover.beam], axis=1)
    assert (away_km <= placeable.reach_km + 1e-6).all()
    size = np.bincount(cover.beam, minlength=len(cover.centre_km))
    assert size.min() >= 1
    assert (np.bincount(cover.beam, placeable.demand_mbps)[size > 1] <= placeable.most_mbps + 1e-6).all()


def partitions(count):
    labels = [[0]]
    for _ in range(count - 1):
        labels = [[*one, label] for one in labels for label in range(max(one) + 2)]
    return np.array(labels)


def valid_partitions(placeable):
    return [
        beam
        for beam in partitions(len(placeable.reach_km))
        if middles(placeable, beam)[1].all() and np.bincount(beam, placeable.demand_mbps).max() <= placeable.most_mbps
    ]


def problem_of(folder, users=None, **overrides):
    run = quick_plan(folder / "run", {"placement.method": "single", **overrides}, users=users, until="placement")
    return unplaced(StoredRun(run.path).instance)


def solve(name, problem, search=None, **options):
    method = PLACEMENT.choose(name).method
    return method.solve(problem, method.Options(**SHORT.get(name, {}) | options), search or Search(effort=0.25))


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return problem_of(tmp_path_factory.mktemp("region"), india(world()).iloc[::25])


@pytest.mark.parametrize("name", METHODS)
def test_every_method_gives_a_valid_plan_with_everyone_scheduled(name, tmp_path):
    options = {f"placement.{key}": value for key, value in SHORT.get(name, {}).items()}
    run = quick_plan(tmp_path / "run", {"placement.method": name, **options}, users=india(world()).iloc[::10])
    assert run.summary["valid"]
    assert run.users.beam.notna().all()
    assert "coverage" not in set(run.users.reason)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_honours_the_largest_demand_on_any_number_of_workers(name, region):
    alone = solve(name, region, max_demand_mbps=70).solution
    beams = build_beams(region.system, region.terminals, alone)
    assert region.terminals.demand.rate_mbps.max() > 70
    assert (beams.wants.demand_mbps[np.diff(beams.member_start) > 1] <= 70 + 1e-6).all()
    threaded = solve(name, region, Search(effort=0.25, map=ThreadMap(3)), max_demand_mbps=70).solution
    for one, other in zip(alone, threaded, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("places", "demand_mbps"),
    [([(10, 10)], 5), ([(10, 10)] * 4, 0), ([(89, 0)], 5), ([(89, 0), (0, 179.9), (0, -179.9), (0, 180)], 1e4)],
)
def test_odd_terminals(places, demand_mbps, tmp_path):
    users = terminals(*places, demand_mbps=demand_mbps)
    users.loc[0, "demand_mbps"] += 1
    problem = problem_of(tmp_path, users)
    for name in METHODS:
        found = solve(name, problem).solution
        assert list(found.beam >= 0) == [lat < 80 for lat, _ in places], name
        assert (build_beams(problem.system, problem.terminals, found).radius_km < 141).all(), name
    assert len(solve("fewest", problem).solution.number) == (places[-1][0] < 80)


@pytest.mark.parametrize("most_mbps", [math.inf, 80.0])
@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_brute_force(seed, most_mbps):
    placeable = scattered(7, seed, reach=(30.0, 30.0), most_mbps=most_mbps)
    cover, least = exact.exact_cover(placeable, 60)
    assert_holds(placeable, cover)
    assert len(cover.centre_km) == least == min(beam.max() + 1 for beam in valid_partitions(placeable))


@pytest.mark.parametrize("around", [(40.0, 178.0), (86.0, 0.0)])
def test_no_centre_holds_a_set_that_no_listed_disc_holds(around):
    placeable = scattered(60, 1, 3.0, (30.0, 60.0), around=around)
    discs = fewest.maximal_discs(placeable.site_km, placeable.reach_km)
    listed = [set(members) for members in np.split(discs.member, discs.start[1:-1])]
    for centre_km in scattered(3000, 2, 3.0, around=around).site_km:
        held = set(np.flatnonzero(np.linalg.norm(placeable.site_km - centre_km, axis=1) < placeable.reach_km * 0.999))
        assert any(held <= members for members in listed)


@pytest.mark.parametrize("seed", range(3))
def test_fewest_is_within_a_percent_of_the_optimum_and_its_bound_is_below(seed):
    placeable = scattered(300, seed, 5.0)
    cover, least = fewest.fewest_cover(placeable, Search(seed))
    optimum = len(exact.exact_cover(placeable, 60)[0].centre_km)
    assert_holds(placeable, cover)
    assert 0.9 * optimum <= least <= optimum <= len(cover.centre_km) <= 1.01 * optimum


def test_terminals_too_dense_to_list_are_covered_in_clusters(monkeypatch):
    placeable = scattered(600, 0, 2.0)
    plain, _ = fewest.fewest_cover(placeable, Search())
    monkeypatch.setattr(fewest, "_MOST_PARTNERS", 15_000)
    assert len(fewest._points(placeable).part) < 500
    cover, least = fewest.fewest_cover(placeable, Search())
    assert_holds(placeable, cover)
    assert least <= len(plain.centre_km) <= len(cover.centre_km) <= 1.5 * len(plain.centre_km)


def test_exact_refuses_a_large_case_and_names_the_alternative(tmp_path):
    with pytest.raises(InputError, match=r"at most 1,000 terminals.*1,001.*fewest"):
        quick_plan(tmp_path / "run", {"placement.method": "exact"}, users=world()[:1001])


def test_reach_under_a_ring_follows_the_slant_range(region):
    site_km = ground_km(np.array([0.0, 25.0, 45.0]), np.zeros(3))
    range_km = np.linalg.norm(site_km - [6378.137 + 8062, 0, 0], axis=1)
    np.testing.assert_allclose(reach_km(region.system, site_km), range_km * math.sin(math.radians(1)), rtol=0.006)


def test_fewest_halves_beams_that_no_cone_holds(tmp_path):
    options = {"placement.method": "fewest", "placement.radius_km": 600}
    run = quick_plan(tmp_path / "run", options, users=india(world()).iloc[::20])
    assert run.manifest["stages"][0]["figures"]["beams_added_for_sight"] > 0
    assert (run.schedule.end - run.schedule.start).sum() == len(run.beams) * np.timedelta64(30, "m")


def test_a_clique_that_fits_no_cone_is_split_and_counted():
    triangle = ground_km(np.array([0.0, 0.0, 0.3]), np.array([0.0, 0.35, 0.175]))  # sides of 38 to 39 km
    placeable = Placeable(triangle, np.full(3, 20.0), np.ones(3), math.inf)
    run = clique.best_run(placeable, clique.find_cliques(placeable, 0), 1, Search())
    assert (run.cliques, run.too_wide, len(run.cover.centre_km)) == (1, 1, 2)
    assert_holds(placeable, run.cover)


def test_cliques_are_taken_by_least_collision():
    member = np.array([0, 1, 2, 1, 2, 3, 3, 4])
    start = np.array([0, 3, 6, 8])
    assert list(clique.take_cliques(start, member, np.arange(3), 5)) == [0, 0, 0, 1, 1]


@pytest.mark.parametrize("most_edges", [0, 10**6])
def test_listed_and_sampled_cliques_are_maximal(most_edges, monkeypatch):
    monkeypatch.setattr(clique, "_MOST_EDGES", most_edges)
    placeable = scattered(60, 3, 1.5)
    close = (
        np.linalg.norm(placeable.site_km[:, None] - placeable.site_km, axis=2)
        <= placeable.reach_km[:, None] + placeable.reach_km
    )
    maximal = set(map(frozenset, nx.find_cliques(nx.from_numpy_array(close))))
    cliques = clique.find_cliques(placeable, 0)
    found = set(map(frozenset, np.split(cliques.member, cliques.start[1:-1])))
    assert found == maximal if most_edges else found <= maximal
    assert cliques.sampled_terminals == (0 if most_edges else 60)


def test_no_partition_beats_the_bound_of_the_front():
    load = np.random.default_rng(0).uniform(0, 1.5, 7)
    least_slots, most_beams = trade.bound(load)
    for beam in partitions(7):
        assert ((least_slots <= trade.slots_of(np.bincount(beam, load)).sum()) & (most_beams > beam.max())).any()


def test_each_point_of_the_front_is_a_placement_with_those_slots_and_beams():
    placeable = scattered(200, 0, 2.0, most_mbps=300.0)
    load = placeable.demand_mbps / 80 + 0.4
    merges = front.find_merges(placeable, load)
    slots, beams = front.front_points(merges, load)
    assert min(np.diff(beams)) == 1 < max(np.diff(beams))
    for own_slots, own_beams in zip(slots, beams, strict=True):
        cover = front.cover_with(placeable, merges, own_beams)
        assert_holds(placeable, cover)
        assert (trade.slots_of(np.bincount(cover.beam, load)).sum(), len(cover.centre_km)) == (own_slots, own_beams)
    outside = HV(ref_point=np.array([slots[-1], 0]))(np.stack([slots, -beams], axis=1))
    assert trade.hypervolume(slots, beams, load) == outside


def test_the_genetic_front_is_valid_has_the_weighted_centres_and_improves():
    placeable = scattered(200, 1, 2.0, most_mbps=200.0)
    load = placeable.demand_mbps / 67
    fronts = list(genetic.evolve(placeable, load, genetic.Options(generations=30, population=20), Search(1)))
    assert trade.hypervolume(*fronts[-1][:2], load) > 1.2 * trade.hypervolume(*fronts[2][:2], load)
    for slots, beams, genome in itertools.chain(*(zip(*one, strict=True) for one in fronts[::7])):
        assert_holds(placeable, genetic.cover_of(placeable, genome))
        assert (np.ceil(np.bincount(genome, load)).sum(), genome.max() + 1) == (slots, beams)
    centre_km, beam = genetic.cover_of(placeable, fronts[-1].genomes[0])
    members_km = placeable.site_km[beam == (largest := np.bincount(beam).argmax())]
    weight = np.linalg.norm(members_km[:, None] - members_km, axis=2).sum(axis=1)
    assert np.linalg.norm(centre_km[largest] - np.average(members_km, axis=0, weights=weight)) < 0.1


@pytest.mark.parametrize("name", ["front", "genetic"])
def test_the_front_is_stored_and_the_best_tried_point_is_planned(name, tmp_path):
    options = {"placement.method": name, "placement.trials": 3, "effort": 0.2}
    run = quick_plan(tmp_path / "run", options, users=india(world()).iloc[::10], until="placement")
    assert_declared(run)
    table = run.table("placement_front")
    assert table.worth_mbps.notna().sum() == 3
    assert list(table.index[table.chosen]) == [table.worth_mbps.idxmax()]
    assert table.beams[table.chosen].item() == len(run.beams)
    assert (table.slots >= table.least_slots).all()
