"""Stages are solved, and plans evaluated, with no run folder."""

from operator import attrgetter

import numpy as np
import pytest
from support import QUICK, SMALL, quick_plan

from satra.methods import STAGES, Search, empty_plan, evaluate, load_instance, solve_stages
from satra.model.search import inline_map
from satra.pipeline.order import round_search, rounds_until
from satra.pipeline.stages import stages_in_order
from satra.runs.stored import StoredRun

FADING = {"link.availability_percent": 99}


@pytest.fixture(scope="module")
def instance():
    return load_instance(SMALL, overrides=QUICK | FADING)


@pytest.fixture(scope="module")
def plan(instance):
    plan = empty_plan(instance)
    for step in rounds_until(None, instance.scenario):
        plan = solve_stages(
            instance, plan, [STAGES[step.stage].choose()], round_search(instance.scenario, step, inline_map)
        )
    return plan


def test_the_plan_in_memory_is_the_one_that_a_run_stores(instance, plan, tmp_path):
    run = quick_plan(tmp_path / "run", FADING)
    stored = StoredRun(run.path).plan
    for part in map(attrgetter, ("schedule", "forward.bands", "forward.carriers")):
        for ours, theirs in zip(part(plan), part(stored), strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)
    assert evaluate(instance, plan).served_percent == pytest.approx(run.summary["served_percent"], abs=5e-4)


def test_a_plan_serves_nothing_until_its_last_stage_and_nothing_is_written(instance, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = empty_plan(instance)
    served_percent = []
    stages = stages_in_order(instance.scenario)
    for stage in stages:
        served_percent.append(evaluate(instance, plan).served_percent)
        plan = solve_stages(instance, plan, [stage.choose()], Search(effort=0.05))
    assert served_percent == [0] * len(stages)
    assert evaluate(instance, plan).served_percent > 80
    assert not list(tmp_path.iterdir())


def test_the_planned_fades_give_the_planned_rates(instance, plan):
    again = evaluate(instance, plan, plan.forward.carriers.attenuation_db)
    assert (again.rate_mbps >= plan.forward.carriers.rate_mbps).all()
    assert again.served_percent == pytest.approx(evaluate(instance, plan).served_percent, abs=0.1)


def test_other_fades_change_the_modcods_and_keep_the_watts(instance, plan):
    planned = evaluate(instance, plan)
    clear, stormy, black = (
        evaluate(instance, plan, plan.forward.carriers.attenuation_db * factor) for factor in (0, 2, 1000)
    )
    assert clear.rate_mbps.sum() > planned.rate_mbps.sum() > stormy.rate_mbps.sum() > black.rate_mbps.sum() == 0
    np.testing.assert_array_equal(clear.plan.forward.carriers.power_w, plan.forward.carriers.power_w)
