"""Plans that are too large or too extreme are refused, and steps with nothing in them take no work."""

import numpy as np
import pytest
from support import ROOT, quick_plan, terminals

import satra
from satra import InputError
from satra.checker import verdict
from satra.pipeline import memory
from satra.pipeline.planning import worker_count
from satra.stages.power.priced import method as priced

HUGE = ROOT / "tests/cases/huge-demand/scenario.yaml"
EMPTY = ROOT / "tests/cases/empty-steps/scenario.yaml"
SHELL = {"name": "s", "satellites": 2, "planes": 2, "altitude_km": 8000, "inclination_deg": 0}

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"demand_scale": 1e300}, "demand_scale"),
        ({"demand_scale": 1e38}, "demand_scale"),
        ({"demand_scale": 1e308, "frequency.method": "first_fit"}, "demand_scale"),
        ({"constellation.shells": [SHELL | {"phasing": 10**30}]}, r"shells\.0\.phasing"),
    ],
)
def test_an_absurd_value_is_refused_before_anything_is_written(overrides, key, tmp_path):
    with pytest.raises(InputError, match=key):
        satra.plan(HUGE, out=tmp_path / "run", overrides=overrides)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("weight", ["bandwidth", "frequency", "active"])
def test_a_value_that_overflows_in_a_stage_is_named(weight, tmp_path):
    with pytest.raises(InputError, match=rf"^frequency\.objective\.{weight}: too extreme"):
        satra.plan(HUGE, out=tmp_path / "run", overrides={"frequency.objective": {"active": 1, weight: 1.7e308}})


@pytest.mark.parametrize(
    "overrides",
    [{"demand_scale": 1e37}, {"demand_scale": 1e-300}, {"payload.power_w": 1e308, "payload.beam_power_w": 1e308}],
)
def test_an_extreme_value_that_can_be_planned_is(overrides, tmp_path):
    assert satra.plan(HUGE, out=tmp_path / "run", overrides=overrides).summary["valid"]


def test_a_fault_is_not_blamed_on_ordinary_values(tmp_path, monkeypatch):
    monkeypatch.setattr(priced, "_solve_step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        satra.plan(HUGE, out=tmp_path / "run", overrides={"seed": 10**30})


def test_terminals_times_steps_that_cannot_fit_are_refused_at_once(tmp_path, monkeypatch):
    assert memory.machine_bytes() > 1e8
    monkeypatch.setattr(memory, "machine_bytes", lambda: 8e9)
    users = terminals(*np.random.default_rng(0).uniform([-30, -180], [30, 180], (5000, 2)))
    long = {"horizon": "20000min", "step": "1min"}
    for key, value in {"slice": "20000min", "scheduling.method": "descent"}.items():
        refusal = rf"^{key}: .*5,000 terminals times 20,000 steps need at least \d\d\.\d GB.* is 8.0 GB"
        with pytest.raises(InputError, match=refusal):
            quick_plan(tmp_path / "run", long | {key: value}, users=users)
    assert not any(tmp_path.iterdir())
    assert quick_plan(tmp_path / "run", long, users=users, until="placement").summary["beams"] > 1000


def test_a_limit_on_a_group_above_the_process_counts_and_leaves_fewer_workers(tmp_path, monkeypatch):
    (tmp_path / "own").write_text("4:cpu:/other\n0::/jobs/plan\n")
    (tmp_path / "jobs" / "plan").mkdir(parents=True)
    (tmp_path / "jobs" / "plan" / "memory.max").write_text("max\n")
    (tmp_path / "jobs" / "memory.max").write_text("1500000000\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert (memory.machine_bytes(), worker_count(None)) == (1.5e9, 1)


def test_memory_is_tested_again_once_the_beams_are_known(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: memory._BYTES_TO_START + 1e6)
    users = terminals(*np.random.default_rng(0).uniform(5, 5.5, (100, 2)))
    keys = {"horizon": "2h", "step": "5min"}
    assert len(quick_plan(tmp_path / "few", keys, users=users, until="placement").beams) < 30
    with pytest.raises(InputError, match="100 terminals times 24 steps"):
        quick_plan(tmp_path / "many", keys | {"placement.method": "single"}, users=users)


def test_terminals_that_no_satellite_sees_count_for_no_beams(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: memory._BYTES_TO_START + 1e6)
    users = terminals(*((60, lon) for lon in range(0, 180, 3)))
    assert satra.plan(EMPTY, out=tmp_path / "run", users=users, until="placement").summary["beams"] == 0


@pytest.mark.parametrize("lat", [60, 1])
def test_only_steps_that_serve_are_solved_and_checked(lat, tmp_path, monkeypatch):
    solved = []
    checked = []
    solve_step = priced._solve_step
    monkeypatch.setattr(priced, "_solve_step", lambda *given: solved.append(given[-1]) or solve_step(*given))
    monkeypatch.setitem(verdict._STEP_RULES, "forward", (lambda scene, step, positions_km: checked.append(step) or [],))
    run = satra.plan(EMPTY, out=tmp_path / "run", users=terminals((lat, 7)), overrides={"placement.method": "single"})
    lit = ((run.power.time - run.power.time.dt.floor("D")).dt.total_seconds() // 60).tolist()
    assert (run.summary["valid"], bool(lit)) == (True, lat == 1)
    assert sorted(checked) == lit
    assert len(set(solved) - set(lit)) == 1 and len(solved) == len(lit) + 1
