"""The default placement: its trials, and starting from an earlier placement."""

from dataclasses import replace

import numpy as np
import pytest
from support import QUICK, SMALL

from satra.geometry.earth import ground_km
from satra.model.aiming import build_beams
from satra.model.search import Search, inline_map
from satra.pipeline.request import load_instance
from satra.stages.placement.merge import method as merge
from satra.stages.placement.merge import regions
from satra.stages.placement.problem import PlacementProblem, nadir_radius_km


def no_trials(placements, parallel_map):
    raise AssertionError("no trial should run")


@pytest.fixture(scope="module")
def problem():
    instance = load_instance(SMALL, overrides=QUICK)
    return PlacementProblem(
        instance.system(), instance.terminals, np.ones((1000, instance.scenario.steps), bool), no_trials
    )


@pytest.fixture(scope="module")
def earlier(problem):
    placement = merge.solve(problem, merge.Options(), Search(effort=0.1)).solution
    return placement._replace(number=placement.number * 3 + 7)


def replan(problem, earlier, **options):
    return merge.solve(problem, merge.Options(**options), Search(earlier=earlier)).solution


def numbers(placement):
    return placement.number[placement.beam]


def test_the_judge_chooses_among_unlike_placements_only(problem):
    fewest_wins = replace(problem, judge=lambda tried, _: [1 / len(one.number) for one in tried])
    result = merge.solve(fewest_wins, merge.Options(overheads_slots=[0, 0, 50]), Search())
    assert len(result.figures["beams_tried"]) == 2
    assert result.figures["overhead_slots"] == 50
    assert len(result.solution.number) == min(result.figures["beams_tried"])


def test_a_near_tie_in_the_trials_goes_to_the_placement_with_more_beams(problem):
    close = replace(problem, judge=lambda tried, _: [1000.0, 995.0])
    assert merge.solve(close, merge.Options(overheads_slots=[50, 0]), Search()).figures["overhead_slots"] == 0


def test_merging_by_regions_gives_next_to_the_same_beams(problem, earlier, monkeypatch):
    monkeypatch.setattr(regions, "_SPLIT_FROM_TERMINALS", 0)
    monkeypatch.setattr(regions, "_TERMINALS_A_REGION", 130)
    chunks = []

    def counting(function, shared, these):
        chunks.append(len(these))
        return inline_map(function, shared, these)

    placement = merge.solve(problem, merge.Options(), Search(effort=0.1, map=counting)).solution
    away_km = problem.terminals.site_km - ground_km(placement.lat_deg, placement.lon_deg)[placement.beam]
    assert chunks[0] == 8
    assert np.linalg.norm(away_km, axis=1).max() <= nadir_radius_km(problem.system) * 1.001
    assert len(np.unique(placement.beam)) == len(placement.number) == pytest.approx(len(earlier.number), rel=0.01)


def test_with_nothing_changed_nothing_changes(problem, earlier):
    for radius_km in (None, nadir_radius_km(problem.system) * 0.995):
        for before, after in zip(earlier, replan(problem, earlier, radius_km=radius_km), strict=True):
            np.testing.assert_array_equal(before, after)


def test_newcomers_and_movers_are_placed_and_no_beam_moves(problem, earlier):
    mover = np.flatnonzero((np.bincount(earlier.beam)[earlier.beam] == 1) & (np.arange(1000) >= 100))[0]
    site_km = problem.terminals.site_km.copy()
    site_km[mover] = ground_km(np.array(-30.0), np.array(-120.0))
    today = replace(problem, terminals=problem.terminals._replace(site_km=site_km))
    placement = replan(today, earlier._replace(beam=np.where(np.arange(1000) < 100, -1, earlier.beam)))
    stayers = np.setdiff1d(np.arange(100, 1000), mover)
    for column in ("number", "lat_deg", "lon_deg"):
        before, after = (getattr(one, column)[one.beam[stayers]] for one in (earlier, placement))
        np.testing.assert_array_equal(before, after)
    assert numbers(placement)[mover] == -1
    assert numbers(earlier)[mover] not in placement.number
    assert 0 < (numbers(placement)[:100] >= 0).sum() < 100
    assert np.bincount(placement.beam, minlength=len(placement.number)).min() >= 1
    assert build_beams(today.system, today.terminals, placement).radius_km.max() <= nadir_radius_km(today.system) + 1e-6


def test_a_kept_beam_sheds_terminals_to_a_new_demand_limit(problem, earlier):
    placement = replan(problem, earlier, max_demand_mbps=60)
    shared = np.bincount(placement.beam) > 1
    assert np.bincount(placement.beam, problem.terminals.demand.rate_mbps)[shared].max() <= 60 + 1e-9
    assert set(earlier.number) < set(placement.number)


def test_an_earlier_placement_that_holds_nobody_is_a_fresh_start(problem, earlier):
    placement = replan(problem, earlier._replace(beam=np.full(1000, -1)), overheads_slots=[0.6])
    np.testing.assert_array_equal(placement.beam, earlier.beam)
    assert set(placement.number) == {-1}


def test_a_worn_beam_is_replaced_only_if_that_pays_for_the_change(problem, earlier):
    alone = np.flatnonzero(np.bincount(earlier.beam)[earlier.beam] == 1)
    terminal = alone[np.argmax(problem.terminals.demand.rate_mbps[alone])]
    lat_deg = earlier.lat_deg.copy()
    lat_deg[earlier.beam[terminal]] += 0.9 * nadir_radius_km(problem.system) / 111
    worn = earlier._replace(lat_deg=lat_deg)
    cheap, dear = (replan(replace(problem, change_cost_mbps=mbps), worn, overheads_slots=[0.6]) for mbps in (0.1, 1e4))
    np.testing.assert_array_equal(numbers(dear), numbers(earlier))
    assert np.flatnonzero(numbers(cheap) != numbers(earlier)).tolist() == [terminal]
    assert cheap.lat_deg[cheap.beam[terminal]] == pytest.approx(earlier.lat_deg[earlier.beam[terminal]])


def test_one_replan_replaces_the_beams_of_few_terminals(problem, earlier):
    worn = earlier._replace(lat_deg=earlier.lat_deg + 0.05)
    placement = replan(replace(problem, change_cost_mbps=0.0), worn, overheads_slots=[0.6], radius_km=200)
    assert 10 < (numbers(placement) == -1).sum() <= 20
