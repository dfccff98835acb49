"""`explain` and `diff` say the same of a run however it is cut, and read only what they need."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import quick_plan, terminals, two_way_plan

import satra
from satra.evaluation.evaluate import evaluate_directions
from satra.evaluation.promises import expected_of
from satra.model.instance import Instance
from satra.operations.diff import differences
from satra.output.explain import series
from satra.output.explain.subject import explain_user
from satra.runs.folder import write_table
from satra.runs.stored import StoredRun


def step_by_step(monkeypatch):
    each = property(lambda instance: [range(step, step + 1) for step in range(instance.scenario.steps)])
    monkeypatch.setattr(Instance, "slices", each)
    monkeypatch.delattr(StoredRun, "whole")


def flat(facts, path=""):
    if not isinstance(facts, dict | list):
        return {path: facts}
    parts = facts.items() if isinstance(facts, dict) else enumerate(facts)
    return {name: value for key, part in parts for name, value in flat(part, f"{path}.{key}").items()}


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Beams that must share slots and lack some, with a customer, a promise and a gateway's beam."""
    folder = tmp_path_factory.mktemp("crowded")
    users = terminals(*((lat, lon) for lat in range(0, 24, 6) for lon in range(0, 90, 9)), (85, 0), demand_mbps=300.0)
    users["customer"] = np.where(users.index % 2, "odd", "even")
    users["committed_mbps"] = (users.id == "t11") * 5.0
    (folder / "gateways.csv").write_text("id,lat,lon\nhub,-12,3\n")
    keys = {"link.availability_percent": 99, "spectrum.slots": 12, "gateways": str(folder / "gateways.csv")}
    return quick_plan(folder / "run", keys | {"horizon": "20min"}, users=users)


def assert_same_in_slices(run, subjects, monkeypatch):
    whole = [flat(satra.explain(run, **subject)) for subject in subjects]
    step_by_step(monkeypatch)
    for subject, facts in zip(subjects, whole, strict=True):
        assert flat(satra.explain(run, **subject)) == pytest.approx(facts), subject


def test_both_directions_are_explained_alike_in_slices(two_way_run, monkeypatch):
    ship = int(two_way_run.users.set_index("id").beam.ship)
    satellite = two_way_run.table("schedule").satellite.iloc[0]
    subjects = [{"user": user} for user in ("weak", "polar", "ship")] + [{"gateway": "hub"}, {"satellite": satellite}]
    assert_same_in_slices(two_way_run, [*subjects, {"beam": ship}, {"user": "t1", "at": "10min"}], monkeypatch)


def test_a_customer_and_a_gateways_beam_are_explained_alike_in_slices(crowded, monkeypatch):
    hub = crowded.beams.query("kind == 'gateway'").iloc[0]
    assert satra.explain(crowded, beam=int(hub.beam))["beam"]["demand_mbps"] == pytest.approx(hub.demand_mbps)
    assert_same_in_slices(crowded, [{"customer": "even"}, {"beam": int(hub.beam), "at": "15min"}], monkeypatch)


@pytest.mark.parametrize(("name", "users"), [("crowded", ["t0", "t11", "t25"]), ("two_way_run", ["t1", "ship"])])
def test_a_terminal_expects_among_its_neighbours_what_it_does_in_the_whole_plan(request, name, users):
    run = StoredRun(request.getfixturevalue(name).path)
    evaluations = evaluate_directions(run.instance, run.plan)
    whole = {f"{one.direction.prefix}expected": expected_of(one).expected._asdict() for one in evaluations}
    for user in users:
        terminal = run.instance.terminal_table.id.tolist().index(user)
        explanation = explain_user(run, user)
        assert ("return_expected" in explanation) == (user == "t1")
        for part in whole.keys() & explanation.keys():
            for figure in whole[part].keys() & explanation[part].keys():
                assert explanation[part][figure] == pytest.approx(whole[part][figure][terminal], rel=1e-9)


def test_a_terminal_that_lacks_nothing_takes_one_slice_in_full(tmp_path, monkeypatch):
    run = quick_plan(tmp_path / "run", {"slice": "10min"}, users=terminals((1, 1), (85, 0)))
    read = []
    shortfalls = series.shortfalls_of
    monkeypatch.setattr(series, "shortfalls_of", lambda *whole: read.append(whole[0].steps[0]) or shortfalls(*whole))
    assert satra.explain(run, user="t0", at="10min")["unmet_mbps_by_cause"] == {}
    assert read == [2]
    assert list(satra.explain(run, user="t1")["unmet_mbps_by_cause"]) == ["coverage"]
    assert sorted(read[1:]) == [steps.start for steps in StoredRun(run.path).instance.slices]


def test_a_slice_may_have_nothing_on_the_air(two_way_run, tmp_path, monkeypatch):
    names = StoredRun(two_way_run.path).instance.constellation.names
    outages = [{"satellite": name, "start": "2027-01-01T00:05Z", "end": "2027-01-01T00:10Z"} for name in names]
    run = two_way_plan(tmp_path, {"outages": outages})
    busy = set(run.table("schedule").satellite)
    idle = next(name for name in names if name not in busy)
    assert satra.explain(run, satellite=idle)["satellite"]["beams"] == 0
    assert satra.explain(run, user="t1")["expected"]["on_air_percent"] < 100 * 2 / 3
    assert_same_in_slices(run, [{"user": "t1"}, {"satellite": min(busy)}], monkeypatch)


def test_a_band_is_held_across_seams_and_gaps(crowded, tmp_path, monkeypatch):
    edited = shutil.copytree(crowded.path, tmp_path / "edited")
    times = pd.date_range(crowded.table("frequency").start.min(), periods=5, freq="5min")
    first_slots = {  # at each step, before and after; -1 for no band
        "t0": ([1, 1, 2, 2], [1, 1, 2, 2]),
        "t1": ([1, -1, -1, 1], [-1, -1, 1, 1]),
        "t2": ([1, 2, 2, 2], [1, 2, 2, 1]),
        "t3": ([1, -1, -1, -1], [1, 1, 2, -1]),
        "t4": ([-1, -1, -1, -1], [-1, -1, -1, 1]),
    }
    beam = crowded.users.set_index("id").beam
    folders = shutil.copytree(edited, tmp_path / "before"), edited
    for side, folder in enumerate(folders):
        rows = [
            {"beam": beam[user], "start": times[step], "end": times[step + 1], "first_slot": slot}
            for user, slots in first_slots.items()
            for step, slot in enumerate(slots[side])
            if slot >= 0
        ]
        write_table(folder, "frequency", pd.DataFrame(rows).assign(polarization=0, reuse=0, slots=1))
    whole = differences((StoredRun(folders[0]), StoredRun(folders[1]))).terminals
    assert list(whole.index[whole.band]) == ["t2", "t3", "t4"]
    step_by_step(monkeypatch)
    pd.testing.assert_frame_equal(differences((StoredRun(folders[0]), StoredRun(folders[1]))).terminals, whole)
