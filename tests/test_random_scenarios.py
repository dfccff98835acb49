"""Random small scenarios are planned, and `check` and the referee judge them. Some are also replanned, or given sites.

`SATRA_SEEDS=500 pytest tests/test_random_scenarios.py` looks further.
"""

import functools
import os

import pytest
from random_scenarios import COLUMNS, KEYS, draw_scenario
from support import assert_declared, assert_no_harm, needs_shared, referee

import satra
from satra.checker.verdict import check_run
from satra.model.search import inline_map
from satra.operations.admit import admit
from satra.runs.stored import StoredRun
from satra.scenario.settings import Scenario
from satra.scenario.sites.columns import OPTIONAL
from satra.scenario.values import Section

SEEDS = range(int(os.environ.get("SATRA_SEEDS", len(KEYS))))
# The referee would misjudge the links of a scenario with one of the first, and the demand of one with the second.
UNKNOWN_TO_THE_REFEREE = (
    "payload.scan_exponent",
    "link.terminal_scan_exponent",
    "link.output_backoff",
    "beams",
    "dish_m",
    "contention",
)
CHANGES_DEMAND = ("demand_profile.hourly", "demand_profile.by_class")
MOST_LOSS = 0.05


def drawn(seed, folder):
    """Two seeds in three avoid what the referee cannot judge."""
    return draw_scenario(seed, folder, UNKNOWN_TO_THE_REFEREE if seed % 3 else ())


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """For a seed: what was drawn, and the runs, of which the first is the plan."""

    @functools.cache
    def planned(seed):
        draw = drawn(seed, tmp_path_factory.mktemp(f"seed{seed}-"))
        path = draw.folder / "scenario.yaml"
        runs = [satra.plan(path, out=draw.folder / "run", workers=1)]
        if seed % 5 == 0:
            later = {"start": draw.time(2)}
            runs.append(satra.plan(path, out=draw.folder / "later", overrides=later, previous=runs[0], workers=1))
        if seed % 4 == 1 and not draw.has("beams"):
            answers, backing = admit(
                runs[0].path, draw.terminals(3, "new"), MOST_LOSS, draw.folder / "more", inline_map
            )
            assert_no_harm(runs[0], backing, answers, MOST_LOSS)
            runs.append(backing)
        return draw, runs

    return planned


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plan_passes_its_check_and_its_figures_agree(case, seed):
    for run in case(seed)[1]:
        assert check_run(StoredRun(run.path)).counts == {}
        summary = run.summary
        assert summary["served_percent"] <= summary["upper_bound_percent"] + 0.01
        unmet_mbps = summary["unmet_mbps_by_cause"]
        assert sum(unmet_mbps.values()) == pytest.approx(summary["demand_mbps"] - summary["served_mbps"], abs=0.01)
        assert sum(summary["unmet_power_mbps_by_limit"].values()) == pytest.approx(unmet_mbps.get("power", 0), abs=0.01)


def test_every_column_of_every_run_is_declared(case):
    for seed in SEEDS:
        for run in case(seed)[1]:
            assert_declared(run)


@needs_shared
@pytest.mark.parametrize("seed", SEEDS)
def test_the_referee_agrees(case, seed):
    draw, runs = case(seed)
    if draw.has(*UNKNOWN_TO_THE_REFEREE):
        pytest.skip("the referee does not know one of its keys")
    for run in runs:
        verdict = referee(run)
        assert verdict["valid"], verdict
        if not draw.has(*CHANGES_DEMAND):
            assert verdict["served_percent"] == pytest.approx(run.summary["served_percent"], abs=0.01)


def test_most_cases_serve_something_and_many_fall_short(case):
    served_percent = [case(seed)[1][0].summary["served_percent"] for seed in SEEDS]
    assert sum(percent > 10 for percent in served_percent) > 0.75 * len(SEEDS)
    assert sum(percent < 99 for percent in served_percent) > 0.25 * len(SEEDS)


def optional_keys(model, prefix=""):
    for name, field in model.model_fields.items():
        is_section = isinstance(field.annotation, type) and issubclass(field.annotation, Section)
        if is_section and prefix + name not in KEYS:
            yield from optional_keys(field.annotation, f"{prefix}{name}.")
        elif not field.is_required():
            yield prefix + name


def test_every_optional_key_and_column_is_drawn(tmp_path):
    draws = [drawn(seed, tmp_path) for seed in SEEDS]
    names = {name for draw in draws for name in (*draw.keys, *draw.users)}
    sections = {name.partition(".")[0] for name in names}
    assert {*optional_keys(Scenario), *OPTIONAL, *KEYS, *COLUMNS} - names - sections == set()
