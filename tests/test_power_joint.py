"""The genetic algorithm with widths as genes, in a plan."""

import numpy as np
import pytest
from support import quick_plan

from satra.checker.verdict import check_plan
from satra.kernels.randomness import new_stream
from satra.model.search import Search
from satra.pipeline.chain import solve_stage
from satra.pipeline.stages import POWER
from satra.reproduce.lab import Lab
from satra.stages.power.common.steps import coupled_bands
from satra.stages.power.genetic.evolution import repair_power
from satra.stages.power.genetic.joint import joint_fitness
from satra.stages.power.genetic.widths import first_slots

CROWDED = {"horizon": "5min", "effort": 0.05, "link.availability_percent": None, "spectrum.slots": 30}


def with_bands(example, overrides):
    instance = Lab().instance(example, overrides)
    return instance, Lab().plan(instance, until="frequency")


def evolved(instance, plan, bandwidth_range):
    choice = POWER.choose("genetic", population=60, generations=60, bandwidth_range=bandwidth_range)
    solved = solve_stage(instance, plan, choice, Search(1))
    assert check_plan(instance, solved.plan).counts == {}
    return solved


def random_individuals(fitness, count):
    genes = fitness.genes
    population = np.random.default_rng(0).uniform(genes.low, genes.high, (count, *genes.low.shape))
    repair_power(genes, population)
    fitness.repair(population, new_stream(0))
    return population


@pytest.fixture(scope="module")
def geo37():
    return with_bands("geo37", {"demand_scale": 1.2})


def test_trading_slots_within_the_papers_30_to_70_percent_leaves_less_unmet(geo37):
    alone, joint = (evolved(*geo37, bandwidth_range) for bandwidth_range in (0, 0.4))
    assert joint.figures["unmet_mbps"] < alone.figures["unmet_mbps"]
    bands = joint.plan.forward.bands
    assert 90 <= bands.slots.min() < 150 < bands.slots.max() <= 210
    assert ((bands.first_slot == 0) | (bands.first_slot + bands.slots == 300)).all()


def test_the_fitness_is_the_unmet_demand_of_the_exact_links(geo37):
    problem = POWER.problem(*geo37)
    bands = coupled_bands(problem, 0)
    fitness = joint_fitness(problem, bands, 1)
    population = random_individuals(fitness, 8)
    for individual, unmet_mbps in zip(population, fitness.unmet_mbps(population), strict=True):
        rate_mbps = fitness.settled(problem, bands, individual).carriers.rate_mbps
        # Faint sources are taken at their equal share, which can tip a beam's MODCOD.
        assert unmet_mbps[0] == pytest.approx(np.maximum(fitness.links.demand_mbps - rate_mbps, 0).sum(), rel=0.01)


def test_no_repaired_individual_has_rivals_in_one_slot():
    problem = POWER.problem(*with_bands("small", CROWDED | {"spectrum.retune": "each_step"}))
    fitness = joint_fitness(problem, coupled_bands(problem, 0), 1)
    widths = fitness.widths
    carrier = np.repeat(np.arange(len(widths.widest)), np.diff(widths.rival_start))
    assert len(carrier) > 100
    for slots in random_individuals(fitness, 20)[:, 1].astype(np.int64):
        low = first_slots(widths, slots)
        high = low + slots
        assert ((high[carrier] <= low[widths.rival]) | (high[widths.rival] <= low[carrier])).all()
        assert (low >= 0).all() and (slots >= 1).all() and (high <= 30).all()


def test_where_bands_may_not_move_a_narrower_carrier_keeps_a_weak_beam_on_the_air():
    keys = {"spectrum.retune": "never", "payload.power_w": 20, "link.modcods": "dvb-s2x-vl-snr"}
    instance, plan = with_bands("geo37", keys)
    alone, joint = (evolved(instance, plan, bandwidth_range).plan for bandwidth_range in (0, 1))
    assert np.array_equal(joint.forward.bands, plan.forward.bands)
    assert (joint.forward.carriers.power_w > 0).sum() > (alone.forward.carriers.power_w > 0).sum()


@pytest.mark.parametrize("retune", ["never", "each_step"])
def test_the_papers_preset_allocates_jointly_and_validly_under_a_flux_limit(tmp_path, retune):
    overrides = CROWDED | {"effort": 0.002, "spectrum.retune": retune, "power.population": 8}
    overrides["regulation.pfd"] = [
        {"band_ghz": [17.7, 17.9], "reference_mhz": 1, "low_dbw_m2": -135, "high_dbw_m2": -135}
    ]
    run = quick_plan(tmp_path / "run", overrides, preset="papers")
    assert run.summary["valid"], run.summary["faults"]
    assert run.manifest["stages"][3]["options"]["bandwidth_range"] == 1
