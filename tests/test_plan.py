"""Whole plans through the library."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, SMALL, assert_same_tables, needs_shared, quick_plan, referee, terminals

import satra

SIMPLE = {
    "scheduling.method": "nearest",
    "frequency.method": "first_fit",
    "frequency.efficiency": 4,
    "power.method": "uniform",
}
POLAR = {
    "name": "p",
    "satellites": 288,
    "planes": 12,
    "altitude_km": 1200,
    "inclination_deg": 88,
    "node_spread_deg": 180,
}
LOW = {"constellation.shells": [POLAR], "step": "1min", "horizon": "10min", "spectrum.retune": "at_handover"}


def test_the_small_example_is_served(small_run):
    summary = small_run.summary
    assert summary["valid"]
    assert summary["served_percent"] >= 96.5
    assert summary["terminals_on_air_percent"] >= 99.9
    assert summary["handovers_per_beam_hour"] <= 2
    assert satra.open_run(small_run.path).users.served_mbps.sum() == pytest.approx(summary["served_mbps"])


@needs_shared
def test_the_summary_is_the_referees(small_run):
    verdict = referee(small_run)
    assert verdict == {name: small_run.summary[name] for name in verdict}


@needs_shared
def test_real_low_orbits_pass_the_referee(tmp_path):
    users = satra.open_run(quick_plan(tmp_path / "a", until="placement").path).users[
        ["id", "lat", "lon", "demand_mbps"]
    ]
    brief = {"horizon": "5min", "effort": 0.2}
    run = satra.plan(SHARED / "scenarios/oneweb.yaml", out=tmp_path / "b", users=users, overrides=brief)
    verdict = referee(run)
    assert (verdict["valid"], verdict["served_percent"]) == (True, run.summary["served_percent"])


def test_the_simple_methods_give_a_valid_worse_plan(small_run, tmp_path):
    simple = satra.plan(SMALL, out=tmp_path / "run", overrides=SIMPLE).summary
    assert simple["valid"]
    assert 30 < simple["served_percent"] < small_run.summary["served_percent"] - 5


def test_tables_follow_the_seed_and_not_the_workers(tmp_path):
    one, two = (quick_plan(tmp_path / str(workers), workers=workers) for workers in (1, 2))
    assert_same_tables(one, two)
    assert not quick_plan(tmp_path / "other", {"seed": 2}).frequency.equals(one.frequency)


def test_a_stopped_run_goes_on_to_the_same_plan(tmp_path):
    stopped = quick_plan(tmp_path / "a", until="scheduling")
    assert not stopped.complete
    assert len(stopped.schedule) >= len(stopped.beams) > 0
    assert_same_tables(quick_plan(tmp_path / "a"), quick_plan(tmp_path / "b"))


def test_a_moved_run_plans_again_to_the_same_tables(tmp_path):
    moved = shutil.move(quick_plan(tmp_path / "a", {"demand_scale": 1.7}).path, tmp_path / "moved")
    assert_same_tables(satra.plan(moved / "scenario.yaml", out=tmp_path / "b"), satra.open_run(moved))


def test_a_finished_run_and_other_files_are_never_overwritten(small_run, tmp_path):
    with pytest.raises(satra.InputError, match="never overwritten"):
        quick_plan(small_run.path)
    (tmp_path / "users.csv").write_text("mine")
    with pytest.raises(satra.InputError, match="holds other files"):
        quick_plan(tmp_path)
    assert (tmp_path / "users.csv").read_text() == "mine"


@pytest.mark.parametrize("methods", [{}, SIMPLE])
@pytest.mark.parametrize("seen", [[], [(0, 0)]])
def test_an_unseen_terminal_stays_with_its_reason(tmp_path, seen, methods):
    run = quick_plan(tmp_path / "run", methods | {"link.availability_percent": 99}, users=terminals((85, 0), *seen))
    unseen = run.users.iloc[0]
    assert run.summary["valid"]
    assert (unseen.reason, unseen.served_mbps, unseen.outage_s) == ("coverage", 0, 1800)
    assert run.users.beam.isna().tolist() == [True] + [False] * len(seen)
    assert run.summary["served_percent"] == 50 * len(seen)


@pytest.mark.parametrize(
    ("scarce", "reason"),
    [
        ({"spectrum.slots": 1, "spectrum.reuses": 1}, "spectrum"),
        ({"payload.power_w": 0.01}, "power"),
        ({"payload.max_beams": 3}, "beam_limit"),
    ],
)
def test_what_is_scarce_is_the_reason(tmp_path, scarce, reason):
    run = quick_plan(tmp_path / "run", scarce)
    assert run.summary["valid"]
    assert len(run.users) == 1000
    assert 0 < run.summary["served_percent"] < 60
    assert run.users.reason.mode()[0] == reason


@pytest.mark.parametrize("pair", [[(10, 179.99), (10, -179.99)], [(89.99, 0), (89.99, 180)], [(-90, 0), (-89.98, 77)]])
def test_one_beam_spans_the_date_line_or_a_pole(tmp_path, pair):
    run = quick_plan(tmp_path / "run", LOW | {"link.availability_percent": 99}, users=terminals(*pair, demand_mbps=5))
    assert (run.summary["valid"], run.summary["beams"], run.summary["served_percent"]) == (True, 1, 100)


def test_ids_and_other_columns_come_through_as_text(tmp_path):
    users = terminals((0, 0), (5, 5), demand_mbps=[0, 10]).assign(id=["007", "NA"], beam=["=1+1", ""])
    run = quick_plan(tmp_path / "run", users=users)
    assert run.users[["id", "input_beam"]].to_numpy().tolist() == [["007", "=1+1"], ["NA", ""]]
    assert run.summary["terminals_on_air_percent"] == 100


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_any_scenario_gives_a_valid_plan(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    shell = POLAR | {"altitude_km": float(rng.choice([450, 1200, 9000])), "inclination_deg": rng.uniform(30, 100)}
    overrides = LOW | {
        "constellation.shells": [shell],
        "step": str(rng.choice(["20s", "1min", "2min"])),
        "payload.half_cone_deg": rng.uniform(0.5, 6),
        "payload.max_beams": [None, 4][rng.integers(2)],
        "spectrum.slots": int(rng.choice([1, 3, 40])),
        "spectrum.polarizations": int(rng.integers(1, 3)),
        "spectrum.separation_deg": float(rng.choice([0, 2, 12])),
        "spectrum.retune": str(rng.choice(["never", "at_handover", "each_step"])),
        "link.terminal_gain_dbi": rng.uniform(20, 45),
    }
    lat = np.clip(rng.uniform(-60, 60) + rng.normal(0, 3, 300), -90, 90)
    users = terminals(*zip(lat, (rng.normal(0, 3, 300) % 360) - 180, strict=True), demand_mbps=rng.lognormal(3, 1, 300))
    assert quick_plan(tmp_path_factory.mktemp("any") / "run", overrides, users=users).summary["faults"] == {}
