"""What the default methods gain over simpler choices, and that more never serves less."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import QUICK, RETURN_LINK, ROOT, SMALL, needs_shared, quick_plan, referee, terminals

import satra
from satra.evaluation.evaluate import evaluate
from satra.model.plan import empty_plan
from satra.model.search import Search
from satra.pipeline.chain import solve_stages
from satra.pipeline.request import load_instance
from satra.pipeline.stages import FREQUENCY, PLACEMENT, POWER, SCHEDULING
from satra.runs.stored import StoredRun

# A town with two satellites, but for one step in twelve, and spectrum for half of its terminals on each.
TOWN = terminals(*((10 + at / 10, 5) for at in range(8)), demand_mbps=110.0)
ONE_GAP = {
    "horizon": "1h",
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "west", "longitude_deg": -10}, {"name": "east", "longitude_deg": 20}],
    "outages": [{"satellite": "east", "start": "2027-01-01T00:30Z", "end": "2027-01-01T00:35Z"}],
    "payload.gain_dbi": 55,
    "payload.power_w": 1000,
    "spectrum.slots": 4,
    "spectrum.polarizations": 1,
    "placement.method": "single",
}
MUTING = ONE_GAP | {"scheduling.mute": True}


@pytest.fixture(scope="module")
def muting(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("muting") / "run", MUTING, users=TOWN)


def test_only_when_asked_a_few_dark_steps_buy_a_second_copy_of_the_spectrum(tmp_path, muting):
    lit = quick_plan(tmp_path / "run", ONE_GAP, users=TOWN)
    assert muting.summary["valid"]
    assert (StoredRun(lit.path).plan.schedule.satellite >= 0).all()
    assert muting.summary["served_percent"] > 1.2 * lit.summary["served_percent"]
    muted = StoredRun(muting.path).plan.schedule.satellite < 0
    assert np.flatnonzero(muted.any(axis=0)).tolist() == [6]
    assert "coverage" not in muting.summary["unmet_mbps_by_cause"]


@needs_shared
def test_the_referee_accepts_muted_beams(muting):
    verdict = referee(muting)
    assert verdict["valid"]
    assert verdict["served_percent"] == pytest.approx(muting.summary["served_percent"], abs=0.01)


@pytest.mark.parametrize("column", ["committed_mbps", "committed_return_mbps"])
def test_a_commitment_is_never_muted(tmp_path, column):
    users = TOWN.assign(return_mbps=2.0, **{column: 1.0})
    run = quick_plan(tmp_path / "run", MUTING | {"return_link": RETURN_LINK}, users=users)
    assert (StoredRun(run.path).plan.schedule.satellite >= 0).all()


def test_a_replan_leaves_muted_what_was(tmp_path, muting):
    users = pd.concat([TOWN, terminals((-30, 5)).assign(id="far")])
    run = quick_plan(tmp_path / "run", MUTING, users=users, previous=muting)
    was, now = (StoredRun(one.path).plan for one in (muting, run))
    assert (now.schedule.satellite[: len(TOWN)] == was.schedule.satellite).all()
    assert (now.forward.bands.slots[: len(TOWN)] == was.forward.bands.slots).all()


def test_an_ordinary_replan_lights_what_was_muted(tmp_path, muting):
    plan = StoredRun(quick_plan(tmp_path / "run", ONE_GAP, users=TOWN, previous=muting).path).plan
    assert (plan.schedule.satellite >= 0).all()
    assert (plan.forward.bands.slots == plan.forward.bands.slots[:, :1]).all()


def test_a_payload_short_of_power_gets_narrower_beams_that_serve_more():
    instance = load_instance(SMALL, overrides=QUICK | {"horizon": "10min", "payload.power_w": 2, "spectrum.slots": 200})
    choice = PLACEMENT.choose()
    problem = PLACEMENT.problem(instance, empty_plan(instance))
    served_percent = []
    for posed in (problem, replace(problem, scarcity=None)):
        plan = PLACEMENT.apply(instance, empty_plan(instance), choice.solve(posed, Search(effort=0.05)).solution)
        later = [stage.choose() for stage in (SCHEDULING, FREQUENCY, POWER)]
        served_percent.append(
            evaluate(instance, solve_stages(instance, plan, later, Search(effort=0.05))).served_percent
        )
    assert served_percent[0] > served_percent[1] + 0.5


@pytest.mark.parametrize("effort", [0.05, 1])
@pytest.mark.parametrize("power_w", [400, 800])
def test_more_power_or_effort_serves_no_less_than_a_known_plan(tmp_path, power_w, effort):
    keys = {"payload.power_w": power_w, "effort": effort}
    run = satra.plan(ROOT / "tests/cases/more-power/scenario.yaml", out=tmp_path / "run", overrides=keys)
    assert run.summary["served_percent"] >= 99.55
