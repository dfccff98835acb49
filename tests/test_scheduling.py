"""The default scheduler: its paths against brute force, and its promises on random skies."""

import itertools
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from support import QUICK, SHARED, SMALL, needs_shared, terminals

import satra
from satra.arrays import offsets, unit_rows
from satra.geometry.earth import ground_km
from satra.geometry.sky import ANGLE_MARGIN
from satra.kernels import kernel
from satra.model.beams import Placement
from satra.model.building import build_instance
from satra.model.plan import Bands, Schedule, placed_plan
from satra.model.search import Search
from satra.pipeline.planning import ThreadMap
from satra.pipeline.stages import FREQUENCY
from satra.scenario.loading import load_scenario
from satra.stages.frequency.problem import FrequencyProblem
from satra.stages.scheduling import nearest
from satra.stages.scheduling.common.candidates import find_candidates
from satra.stages.scheduling.priced import method as priced
from satra.stages.scheduling.priced.crowding import list_candidates, measure_crowding
from satra.stages.scheduling.priced.neighbours import build_neighbours
from satra.stages.scheduling.priced.paths import find_path, new_trellis
from satra.stages.scheduling.priced.prices import BEAMS, POWER
from satra.stages.scheduling.problem import scheduling_problem

RNG = np.random.default_rng(0)
REGION = np.c_[RNG.uniform(-15, 15, 120), RNG.uniform(-15, 15, 120)]
LEO = {"name": "leo", "satellites": 600, "planes": 20, "altitude_km": 1200, "inclination_deg": 60}
LEO_SKY = {"constellation.shells": [LEO], "step": "30s", "horizon": "20min", "constellation.min_elevation_deg": 20}


def problem_of(places, overrides=None, members=1):
    """A beam on the first of every `members` places, which holds them all."""
    instance = build_instance(load_scenario(SMALL, QUICK | (overrides or {})), terminals(*map(tuple, places)))
    lat, lon = np.array(places, float)[::members].T.copy()
    placement = Placement(lat, lon, 100 + np.arange(len(lat)), np.arange(len(places)) // members)
    problem = scheduling_problem(instance, placed_plan(instance, placement))
    return replace(problem, retune="never"), instance.scenario, instance.constellation


def elevations_deg(constellation, places, unix_s):
    """By time, place and satellite, straight from the orbits."""
    lat, lon = np.radians(places).T
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    rays = constellation.positions_km(unix_s)[:, None] - ground_km(*np.array(places, float).T)[:, None]
    return np.degrees(np.arcsin((rays * up[:, None]).sum(-1) / np.linalg.norm(rays, axis=-1)))


def solve(problem, earlier=None, **options):
    return priced.solve(problem, priced.Options(**options), Search(1, 0.3, earlier))


def loads(serving, satellites):
    return np.array([np.bincount(one[one >= 0], minlength=satellites) for one in serving.T])


def test_regions_side_by_side_keep_the_books_and_choose_alike_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(priced, "_SPLIT_FROM_TURNS", 2)
    problem = problem_of(REGION)[0]
    schedules = []
    for workers in (1, 3):
        search = Search(1, 0.3, map=ThreadMap(workers))
        auction = priced._hold_auction(problem, find_candidates(problem, search.map), priced.Options(), 1, search)
        schedules.append(serving := auction.choices.serving)
        assert (serving >= 0).all()
        np.testing.assert_allclose(auction.prices.load[..., BEAMS], loads(serving, 10), atol=1e-9)
        np.testing.assert_allclose(auction.prices.load[..., POWER].sum(axis=1), auction.choices.power_w.sum(axis=0))
    np.testing.assert_array_equal(*schedules)


@kernel
def crowding_of(budgets, choices, crowding, neighbours, beam, lists, satellites, penalty):
    candidates = list_candidates(lists, satellites, crowding)
    measure_crowding(budgets, choices, crowding, neighbours, beam, candidates, penalty)
    return crowding.slots_nearby.copy()


def test_a_satellite_is_crowded_by_its_beams_within_the_separation_and_more_by_those_seldom_met():
    problem = problem_of(REGION, {"horizon": "1h"})[0]
    candidates = find_candidates(problem, ThreadMap(1))
    sky = problem.system.sky
    centres_km = problem.beams.centre_km
    auction = priced._hold_auction(problem, candidates, priced.Options(), 1, Search(1, 0.3))
    lists = candidates.start[: sky.steps + 1]
    serving = auction.choices.serving
    slots = auction.choices.slots
    everyone = build_neighbours(problem.beams, 20_000.0)
    crowding = auction.workspace.crowding
    given = auction.budgets, auction.choices, crowding, everyone, 0, lists, candidates.satellite
    plain = crowding_of(*given, 0.0)
    penalised = crowding_of(*given, 4.0)
    for step in range(sky.steps):
        for at, satellite in enumerate(candidates.satellite[lists[step] : lists[step + 1]]):
            rays = unit_rows(centres_km - sky.knots_km[step * sky.knots_a_step + sky.knots_a_step // 2, satellite])
            apart = np.tan(np.arccos(rays[1:] @ rays[0])) / np.tan(problem.system.payloads.strictest.separation_rad)
            counted = (0.2 + 0.4 * (1 - apart**2) ** 2) * slots[1:, step] * (serving[1:, step] == satellite)
            assert plain[at, step] == pytest.approx(counted[apart < 1].sum(), rel=1e-3)
    growth = penalised[plain > 0] / plain[plain > 0]
    assert 1 - 1e-6 <= growth.min() < growth.max() <= 5 + 1e-6


@kernel
def path_of(lists, satellites, trellis, handover, least_steps):
    find_path(lists, satellites, trellis, handover, least_steps)


@pytest.mark.parametrize("seed", range(40))
def test_the_path_is_the_best_of_those_with_the_fewest_short_stays(seed):
    rng = np.random.default_rng(seed)
    offered = rng.random((7, 3)) < 0.7
    worth = rng.normal(size=(7, 3)) * 3
    least_steps = 1 + seed % 4
    trellis = new_trellis(7, 20)
    choices = [np.flatnonzero(row).tolist() or [-1] for row in offered]
    for step, row in enumerate(offered):
        trellis.worth_mbps[step, : row.sum()] = worth[step, row]
    path_of(offsets(offered.sum(axis=1)), np.nonzero(offered)[1].astype(np.int32), trellis, 0.5, least_steps)

    def merit(path):
        stays = [(satellite, len(list(steps))) for satellite, steps in itertools.groupby(path)]
        handovers = sum(a >= 0 and b >= 0 for (a, _), (b, _) in itertools.pairwise(stays))
        threes = zip(stays, stays[1:], stays[2:], strict=False)
        short = sum(min(a, b, c) >= 0 and steps < least_steps for (a, _), (b, steps), (c, _) in threes)
        return -short, sum(worth[step, one] for step, one in enumerate(path) if one >= 0) - 0.5 * handovers

    found = [choices[step][at] for step, at in enumerate(trellis.path)]
    assert merit(found) == pytest.approx(max(map(merit, itertools.product(*choices))))


@pytest.mark.parametrize("seed", range(16))
def test_on_random_skies_none_is_under_the_mask_or_needlessly_dark(seed):
    rng = np.random.default_rng(seed)
    planes = int(rng.integers(2, 9))
    mask_deg = float(rng.uniform(3, 35))
    limit = [None, 1, 3][seed % 3]
    shell = {"name": "s", "planes": planes, "satellites": planes * int(rng.integers(3, 12)), "phasing": 1}
    shell |= {"altitude_km": float(rng.choice([600, 1400, 8000, 20000])), "inclination_deg": rng.uniform(0, 120)}
    overrides = {"constellation.shells": [shell], "step": "1min", "horizon": "20min", "payload.half_cone_deg": 10}
    overrides |= {"start": f"2027-03-0{1 + seed % 9}T0{seed % 7}:17:31Z", "payload.max_beams": limit}
    centres = [(90, 0), (-90, 40), (0, 180), (50, -180), *np.c_[rng.uniform(-80, 80, 30), rng.uniform(-180, 180, 30)]]
    places = np.array([(one, (one[0] - 0.3 * np.sign(one[0]), (one[1] + 180.3) % 360 - 180)) for one in centres])
    places = places.reshape(-1, 2)
    _, scenario, constellation = problem_of(places, overrides, members=2)
    instants_s = scenario.start.timestamp() + 10.0 * np.arange(121)
    elevation = elevations_deg(constellation, places, instants_s).reshape(121, len(centres), 2, -1).min(axis=2)
    lowest = np.stack([elevation[6 * step : 6 * step + 7].min(axis=0) for step in range(20)], axis=1)
    # The mask is moved to just under the top of some pass, which then barely clears it.
    tops = lowest.max(axis=1).ravel()
    mask_deg = float(tops[np.abs(tops - mask_deg).argmin()]) - 0.03
    problem, *_ = problem_of(places, overrides | {"constellation.min_elevation_deg": mask_deg}, members=2)
    for serving in (solve(problem).solution[0], nearest.solve(problem, nearest.Options(), Search()).solution[0]):
        beam, step = np.nonzero(serving >= 0)
        assert len(beam)
        assert lowest[beam, step, serving[beam, step]].min() >= mask_deg
        carried = loads(serving, shell["satellites"])
        assert carried.max() <= (limit or np.inf)
        free = (lowest > mask_deg + 0.02) & (carried < (limit or np.inf))
        assert not free.any(axis=2)[serving < 0].any()


def test_a_beam_limit_uses_every_satellite_in_sight_and_names_the_beams_left_out():
    sky = {"constellation.shells": [LEO | {"altitude_km": 8000, "satellites": 140}], "payload.max_beams": 1}
    problem, *_ = problem_of(REGION[:60] / 10, sky)
    result = solve(problem)
    serving = result.solution.satellite
    assert loads(serving, 140).max() == 1
    assert (serving >= 0).sum(axis=0).min() > 16  # more than a beam has candidates
    assert result.figures["first_beams_left_out"] == problem.beams.number[(serving < 0).any(axis=1)].tolist()
    assert result.figures["beam_steps_left_out"] == (serving < 0).sum() > 0
    assert np.array_equal(solve(problem, result.solution).solution.satellite, serving)


def crowded_sky(seed, overrides, steps=4):
    """More beams than the satellites over them can carry, and by step, beam and satellite who may serve whom."""
    places = np.random.default_rng(seed).uniform(-30, 30, (150, 2))
    sky = LEO_SKY | {"horizon": f"{30 * steps}s", "constellation.min_elevation_deg": 40}
    problem = problem_of(places, sky | overrides)[0]
    candidates = find_candidates(problem, ThreadMap(1))
    beam, step = np.divmod(np.repeat(np.arange(150 * steps), np.diff(candidates.start)), steps)
    may_serve = np.zeros((steps, 150, LEO["satellites"]), bool)
    may_serve[step, beam, candidates.satellite] = True
    return problem, may_serve


@pytest.mark.parametrize(("seed", "limit"), [(0, 2), (1, 3), (2, 3)])
def test_a_beam_limit_leaves_out_no_more_than_a_maximum_matching(seed, limit):
    problem, may_serve = crowded_sky(seed, {"payload.max_beams": limit})
    serving = solve(problem).solution.satellite
    assert loads(serving, LEO["satellites"]).max() == limit
    for on, may in zip(serving.T, may_serve, strict=True):
        matched = maximum_bipartite_matching(csr_array(np.repeat(may, limit, axis=1)), "column")
        assert may[on >= 0, on[on >= 0]].all()
        assert (on >= 0).sum() == (matched >= 0).sum()


def test_a_beam_of_far_more_worth_is_left_out_only_for_its_equals():
    problem, may_serve = crowded_sky(0, {"payload.max_beams": 1})
    first = np.arange(150) % 3 == 0
    problem = replace(problem, beams=problem.beams.wanting(weight=np.where(first, 10.0, 1.0)))
    for on, may in zip(solve(problem).solution.satellite.T, may_serve, strict=True):
        matched = maximum_bipartite_matching(csr_array(may[first]), "column")
        assert (on[first] >= 0).sum() == (matched >= 0).sum()


@pytest.mark.parametrize("seed", range(3))
def test_with_one_slot_as_many_beams_can_be_lit_as_an_integer_program_finds(seed):
    spectrum = {"slots": 1, "polarizations": 1, "reuses": 9, "separation_deg": 40}
    limits = {f"spectrum.{key}": value for key, value in spectrum.items()} | {"payload.max_beams": 2}
    problem, may_serve = crowded_sky(seed, limits, steps=1)
    on = solve(problem).solution.satellite[:, 0]
    beam, satellite = np.nonzero(may_serve[0])
    rays = unit_rows(problem.beams.centre_km[beam] - problem.system.sky.knots_km[:, satellite])
    close = (rays @ rays.transpose(0, 2, 1)).max(axis=0) > np.cos(np.radians(40) * ANGLE_MARGIN)
    clashes = np.argwhere(np.triu(close & (satellite[:, None] == satellite), 1))
    rules = [
        LinearConstraint(np.arange(len(on))[:, None] == beam, ub=1),
        LinearConstraint(np.unique(satellite)[:, None] == satellite, ub=2),
        LinearConstraint(np.eye(len(beam))[clashes].sum(axis=1), ub=1),
    ]
    most = -milp(-np.ones(len(beam)), constraints=rules, integrality=np.ones(len(beam))).fun
    taken = on[beam] == satellite
    assert taken.sum() - taken[clashes].all(axis=1).sum() >= most - 1.5  # it is a heuristic, and may miss one


@needs_shared
def test_a_public_case_reaches_its_maximum_flow_and_proves_it(tmp_path):
    summary = satra.plan(SHARED / "scenarios" / "beams-08.yaml", out=tmp_path / "run").summary
    assert summary["valid"]
    assert summary["served_percent"] == summary["upper_bound_percent"] == pytest.approx(100 * 1978 / 2500)


def test_min_stay_removes_short_stays():
    problem, *_ = problem_of(REGION[:30], LEO_SKY)
    assert priced.count_short_stays(solve(problem, handover_cost=0).solution.satellite, 8) > 10
    result = solve(problem, handover_cost=0, min_stay="4min")
    for row in result.solution.satellite:
        assert row.min() >= 0
        assert all(np.diff(np.flatnonzero(np.diff(row))) >= 8)
    assert result.figures["short_stays"] == 0
    assert solve(problem, min_stay="1h").figures["short_stays"] > 0  # no pass is so long


def test_a_beam_starts_on_the_satellite_that_holds_it():
    problem, scenario, constellation = problem_of(REGION[:30], LEO_SKY)
    ranked = np.argsort(-elevations_deg(constellation, REGION[:30], np.array([scenario.start.timestamp()]))[0])
    held_by = np.where(np.arange(30) < 20, ranked[:, 2], ranked[:, -1])  # the last ten have set
    assert not np.array_equal(solve(problem).solution.satellite[:20, 0], held_by[:20])
    first = solve(
        replace(problem, held=np.where(np.arange(problem.system.sky.steps) == 0, held_by[:, None], -1))
    ).solution.satellite[:, 0]
    assert np.array_equal(first[:20], held_by[:20])
    assert ((first[20:] >= 0) & (first[20:] != held_by[20:])).all()


def test_an_earlier_schedule_is_kept_wherever_it_is_feasible():
    problem, *_ = problem_of(REGION[:30], LEO_SKY)
    earlier = nearest.solve(problem, nearest.Options(), Search()).solution.satellite
    assert np.array_equal(solve(problem, Schedule(earlier)).solution.satellite, earlier)
    earlier[:3] = -1
    failed = earlier[5, 10]
    power_w = problem.system.power_w.copy()
    power_w[:, failed] = 0
    serving = solve(
        replace(problem, system=problem.system._replace(power_w=power_w, available=power_w > 0)), Schedule(earlier)
    ).solution[0]
    assert ((serving >= 0) & (serving != failed)).all()
    assert np.array_equal(serving != earlier, (earlier < 0) | (earlier == failed))


def in_conflict(problem, constellation, start, serving, bands):
    """The beams that break the rule of separation or of reuse at the ends of steps, straight from the orbits."""
    spectrum = problem.system.spectrum
    payload = problem.system.payloads.strictest
    slot = np.arange(problem.system.spectrum.slots * 2)
    low = (bands.polarization * spectrum.slots + bands.first_slot)[:, :1]
    uses = ((slot >= low) & (slot < low + bands.slots[:, :1])).astype(int)
    edges_km = constellation.positions_km(start.timestamp() + problem.system.step_s * np.arange(serving.shape[1] + 1))
    broken = np.zeros(len(uses), bool)
    for step, on in enumerate(serving.T):
        together = on[:, None] == on
        broken |= (uses * (together @ uses)).max(axis=1) > payload.reuses
        for edge in (step, step + 1):
            rays = problem.beams.centre_km - edges_km[edge, on]
            rays /= np.linalg.norm(rays, axis=1, keepdims=True)
            close = (rays @ rays.T > np.cos(payload.separation_rad)) & ~np.eye(len(on), dtype=bool)
            broken |= (together & close & (uses @ uses.T > 0)).any(axis=1)
    return broken


def test_bands_stay_usable_seven_hours_later():
    problem, scenario, constellation = problem_of(REGION, {"horizon": "2h"})
    tuning = FrequencyProblem(problem.system, problem.beams, problem.climate, solve(problem).solution, "never")
    bands = FREQUENCY.choose().solve(tuning, Search(1, 0.05)).solution
    start = scenario.start + timedelta(hours=7)
    later, *_ = problem_of(REGION, {"horizon": "2h", "start": start.isoformat()})
    assert in_conflict(later, constellation, start, solve(later).solution[0], bands).sum() > 12
    result = solve(replace(later, bands=bands))
    assert in_conflict(later, constellation, start, result.solution[0], bands).sum() <= 6
    assert result.figures["beams_in_conflict"] <= 6


def test_bands_that_nearly_all_conflict_are_left_out_of_the_schedule():
    problem, _, _ = problem_of([(0, lon / 10) for lon in range(8)])
    zero = np.zeros(problem.beams.wants.demand_mbps.shape, np.int32)
    result = solve(replace(problem, bands=Bands(zero, zero, zero, zero + 4)))
    assert (result.solution.satellite == solve(problem).solution.satellite).all()
    assert "beams_in_conflict" not in result.figures


def test_conflicts_that_cannot_be_avoided_are_counted_and_the_beams_still_served():
    apart = [(0, 90), (0, 180), (0, -90)]
    problem, scenario, constellation = problem_of([(0, lon / 10) for lon in range(6)] + apart)
    zero = np.zeros(problem.beams.wants.demand_mbps.shape, np.int32)
    bands = Bands(zero, zero, zero, zero + 4)
    result = solve(replace(problem, bands=bands))
    assert (result.solution.satellite >= 0).all()
    broken = in_conflict(problem, constellation, scenario.start, result.solution.satellite, bands)
    assert result.figures["beams_in_conflict"] == broken.sum() == 9 - result.figures["beams_keeping_bands"] > 3


def test_the_schedule_does_not_depend_on_the_workers():
    problem, *_ = problem_of(REGION, LEO_SKY)
    threaded = priced.solve(problem, priced.Options(), Search(1, 0.3, map=ThreadMap(3)))
    assert np.array_equal(threaded.solution.satellite, solve(problem).solution.satellite)
