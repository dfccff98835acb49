"""The power methods inside a plan."""

import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import EXAMPLES, needs_shared, quick_plan, referee, terminals

import satra
from satra.checker.verdict import check_run
from satra.model.search import Search
from satra.rules.coupling import retuned, whole_bands, worst_links
from satra.runs.stored import StoredRun
from satra.stages.power import uniform
from satra.stages.power.common.steps import coupled, coupled_bands
from satra.stages.power.genetic import method as genetic
from satra.stages.power.priced import method as priced
from satra.stages.power.problem import power_problem

SCARCE = {"payload.power_w": 3, "horizon": "10min"}
FEW = genetic.Options(population=40, generations=40)


def problem_of(run, retune="never"):
    stored = StoredRun(run.path)
    return replace(power_problem(stored.instance, stored.plan), retune=retune)


def faults(run):
    return check_run(StoredRun(run.path)).counts


def fixed_beams(out, overrides=None):
    return satra.plan(EXAMPLES / "geo37.yaml", out=out, overrides=overrides or {})


@pytest.fixture(scope="module")
def scarce(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("power") / "scarce", SCARCE)


@pytest.fixture(scope="module")
def geo37(tmp_path_factory):
    return fixed_beams(tmp_path_factory.mktemp("power") / "geo37", {"spectrum.retune": "never", "demand_scale": 1.2})


def test_priced_leaves_least_unmet_and_no_method_beats_the_bound(scarce):
    problem = problem_of(scarce)
    ours = priced.solve(problem, priced.Options(), Search()).figures
    others = [uniform.solve(problem, uniform.Options(), Search()), genetic.solve(problem, FEW, Search())]
    assert 0 < ours["unmet_bound_mbps"] <= ours["unmet_mbps"] < min(one.figures["unmet_mbps"] for one in others)
    assert ours["gap_percent"] < 3
    assert faults(scarce) == {}


def test_genetic_gives_the_same_powers_with_fitness_on_many_workers(geo37):
    def threads(function, shared, chunks):
        calls.append(len(chunks))
        with ThreadPoolExecutor(3) as pool:
            return list(pool.map(function, itertools.repeat(shared), chunks))

    calls = []
    problem = problem_of(geo37)
    alone, spread = (genetic.solve(problem, FEW, search) for search in (Search(3), Search(3, map=threads)))
    assert calls == [4] * 40
    assert np.array_equal(alone.solution.carriers.power_w, spread.solution.carriers.power_w)
    assert alone.figures["unmet_mbps"] < uniform.solve(problem, uniform.Options(), Search()).figures["unmet_mbps"]


@pytest.mark.parametrize("method", ["priced", "uniform", "genetic"])
def test_every_method_plans_validly_under_back_off(tmp_path, method):
    settings = SCARCE | {"payload.power_w": 60, "power.method": method, "link.output_backoff": True}
    run = quick_plan(tmp_path / "run", settings)
    assert faults(run) == {}
    assert run.table("power").modcod.astype(str).str.contains("APSK").any()


def test_the_checker_fails_a_plan_made_without_the_back_off_that_its_scenario_asks(geo37, tmp_path):
    scenario = shutil.copytree(geo37.path, tmp_path / "run") / "scenario.yaml"
    scenario.write_text(scenario.read_text().replace("output_backoff: false", "output_backoff: true"))
    assert faults(geo37) == {}
    assert list(check_run(StoredRun(scenario.parent)).counts) == ["link does not close"]


@pytest.mark.parametrize("demand_mbps", [3, 100, 317, 555])
def test_a_lone_beam_gets_the_cheapest_of_all_carriers_that_meet_its_demand(geo37, demand_mbps):
    problem = problem_of(geo37)
    problem = replace(
        problem,
        beams=problem.beams.wanting(demand_mbps=np.full((37, 1), float(demand_mbps))),
        bands=problem.bands._replace(slots=(np.arange(37)[:, None] == 0) * np.int32(120)),
    )
    modcods = problem.system.modcods
    slot_mbaud = problem.system.spectrum.slot_mbaud
    slot_noise_w = worst_links(coupled_bands(problem, 0), np.zeros(1)).noise_interference_w[0] / 120
    least_w = min(
        slots * slot_noise_w * cost
        for slots in range(1, 121)
        for cost, efficiency in zip(modcods.cost, modcods.efficiency, strict=True)
        if slots * slot_mbaud * efficiency >= demand_mbps
    )
    carriers = priced.solve(problem, priced.Options(), Search()).solution.carriers
    assert carriers.rate_mbps[0, 0] >= demand_mbps
    assert carriers.power_w[0, 0] == pytest.approx(least_w)


def test_a_beam_too_weak_for_its_whole_band_stays_on_the_air_in_part_of_it(tmp_path):
    run = fixed_beams(tmp_path / "run", {"payload.beam_power_w": 0.1, "spectrum.retune": "never"})
    assert len(run.table("power")) == 37
    assert uniform.solve(problem_of(run), uniform.Options(), Search()).solution.carriers.rate_mbps.sum() == 0
    assert faults(run) == {}


def test_interference_prices_serve_more_where_interference_is_strong(geo37, monkeypatch):
    problem = problem_of(geo37)
    crowded = problem.bands._replace(polarization=0 * problem.bands.polarization)
    problem = replace(problem, bands=crowded)
    prices_interference = priced.solve(problem, priced.Options(), Search()).figures
    monkeypatch.setattr(priced, "interference_prices", lambda *arguments: np.zeros(37))
    free = priced.solve(problem, priced.Options(), Search()).figures
    assert prices_interference["unmet_mbps"] < free["unmet_mbps"]


def test_retuning_a_coupling_is_the_same_as_making_it_anew(scarce):
    problem = problem_of(scarce)
    whole = whole_bands(problem.system, problem.schedule, problem.bands, 1)
    narrow = whole._replace(first_slot=whole.first_slot + whole.slots // 2, slots=whole.slots - whole.slots // 2)
    power_w = np.random.default_rng(0).uniform(0, 5, len(whole.beam))
    tuned = retuned(
        problem.system, problem.beams, problem.climate, coupled(problem, whole), narrow.first_slot, narrow.slots
    )
    assert worst_links(tuned, power_w).noise_interference_w == pytest.approx(
        worst_links(coupled(problem, narrow), power_w).noise_interference_w
    )


def test_fixed_beams_trade_bandwidth_only_under_each_step(geo37, tmp_path):
    moved = fixed_beams(tmp_path / "run", {"demand_scale": 1.2})
    assert set(geo37.table("frequency").slots) == {150}
    assert moved.table("frequency").slots.nunique() > 5
    assert moved.table("users").served_mbps.sum() > geo37.table("users").served_mbps.sum()
    assert faults(moved) == {}


@needs_shared
def test_the_referee_accepts_moved_edges(tmp_path):
    run = quick_plan(tmp_path / "run", {"spectrum.retune": "each_step", "demand_scale": 6, "horizon": "10min"})
    assert faults(run) == {}
    assert referee(run, "--instants", 4)["valid"]


@pytest.mark.parametrize("method", ["priced", "uniform", "genetic"])
def test_no_nan_reaches_a_table_at_the_zenith_the_poles_or_a_high_dry_site(tmp_path, method):
    shell = {"name": "polar", "satellites": 24, "planes": 4, "altitude_km": 8062, "inclination_deg": 90}
    settings = {"constellation.shells": [shell], "link.availability_percent": 99.9, "power.method": method}
    places = terminals((0, 0), (90, 0), (-90, 0), (-29.5, -70.75))
    run = quick_plan(tmp_path / "run", settings | {"horizon": "10min"}, users=places)
    assert run.table("power").beam.nunique() == 4
    for table in (run.table("power"), run.table("users").drop(columns="reason")):
        assert not table.isna().any(axis=None)
