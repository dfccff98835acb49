"""Plans that start from an earlier one, and admitting new sites."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, SMALL, assert_same_tables, command_here, quick_plan, terminals

import satra
from satra.geometry.recurrence import recurrences
from satra.model.search import Search
from satra.pipeline.request import load_instance
from satra.pipeline.stages import FREQUENCY
from satra.runs.stored import StoredRun

NEXT_DAY = {"start": "2027-01-02T01:00:00Z"}


@pytest.fixture(scope="module")
def users():
    return pd.read_csv(EXAMPLES / "users-1k.csv", dtype={"id": str})


@pytest.fixture(scope="module")
def first(tmp_path_factory, users):
    owed = users.assign(committed_mbps=np.where(users.index % 10 == 0, users.demand_mbps / 2, 0))
    return quick_plan(tmp_path_factory.mktemp("first") / "run", {"effort": 0.2, "horizon": "1h"}, users=owed[:950])


def again(out, previous, overrides=None, **arguments):
    return satra.plan(
        previous.path / "scenario.yaml", out=out, previous=previous.path, overrides=overrides, **arguments
    )


def settings_by_terminal(run):
    bands = run.frequency.drop_duplicates("beam")[["beam", "polarization", "first_slot", "slots"]]
    return run.users[["id", "beam"]].merge(run.beams[["beam", "lat", "lon"]]).merge(bands, how="left").set_index("id")


def test_with_nothing_changed_nothing_changes(tmp_path, first):
    assert_same_tables(again(tmp_path / "run", first), first)


# 95% must hold at a cost of 0.3. The default cost is a sixth of that, so that nightly plans do not drift from fresh
# ones, and it is meant to move more terminals: 6.5% of these.
@pytest.mark.parametrize(("cost", "least_kept"), [({}, 0.92), ({"change_cost": 0.3}, 0.95)])
def test_most_terminals_notice_nothing(tmp_path, first, users, cost, least_kept):
    today = users[10:960].assign(demand_mbps=users.demand_mbps * np.where(users.index % 20 == 1, 1.5, 1)[: len(users)])
    run = again(tmp_path / "run", first, NEXT_DAY | cost, users=today)
    fresh = quick_plan(tmp_path / "fresh", NEXT_DAY | {"effort": 0.2, "horizon": "1h"}, users=today)
    before, after = settings_by_terminal(first).align(settings_by_terminal(run), join="inner")
    assert run.summary["valid"]
    assert (before == after).all(axis=1).mean() >= least_kept
    assert run.summary["served_percent"] > fresh.summary["served_percent"] - 1


@pytest.fixture(scope="module")
def lost(tmp_path_factory, first):
    keys = {"outages": [{"satellite": "meo-0-3"}], "change_cost": 2, "scheduling.mute": True}
    return again(tmp_path_factory.mktemp("lost") / "run", first, keys)


def test_after_a_satellite_is_lost_the_others_keep_their_beams_and_most_terminals_their_bands(first, lost):
    was, now = (StoredRun(run.path).plan for run in (first, lost))
    stays = was.schedule.satellite != was.axes.satellites.index("meo-0-3")
    _, there, here = np.intersect1d(was.placement.number, now.placement.number, return_indices=True)
    assert lost.summary["valid"]
    assert len(there) > 0.98 * len(stays)
    assert (now.schedule.satellite[here] == was.schedule.satellite[there])[stays[there]].all()
    assert (settings_by_terminal(first) == settings_by_terminal(lost)).all(axis=1).mean() >= 0.8
    assert (
        (now.schedule.satellite >= 0) & (now.forward.bands.slots == 0) & now.forward.bands.slots.any(axis=1)[:, None]
    ).any()

    def worth_mbps(plan):
        on_air = plan.forward.carriers.rate_mbps > 0
        return (
            np.minimum(plan.forward.carriers.rate_mbps, plan.beams.wants.demand_mbps)
            + on_air * plan.beams.wants.on_air_mbps[:, None]
        )

    assert worth_mbps(now).sum() > worth_mbps(was)[stays].sum()
    owed = (now.beams.wants.committed_mbps > 0) & (now.schedule.satellite >= 0)
    assert (now.forward.carriers.rate_mbps > 0)[owed].mean() > 0.99
    assert (now.forward.carriers.rate_mbps > 0).any(axis=1)[owed.any(axis=1)].all()


def test_an_ordinary_replan_mutes_nothing_after_a_satellite_is_lost(tmp_path, first):
    keys = {"outages": [{"satellite": "meo-0-3"}]}
    run = again(tmp_path / "run", first, keys)
    fresh = satra.plan(first.path / "scenario.yaml", out=tmp_path / "fresh", overrides=keys)
    plan = StoredRun(run.path).plan
    assert run.summary["valid"]
    # It keeps the other satellites' beams and most bands, which a fresh plan need not.
    assert run.summary["served_percent"] > fresh.summary["served_percent"] - 3
    assert run.summary["terminals_on_air_percent"] > fresh.summary["terminals_on_air_percent"] - 0.5
    assert not (
        (plan.schedule.satellite >= 0) & (plan.forward.bands.slots == 0) & plan.forward.bands.slots.any(axis=1)[:, None]
    ).any()


def test_when_the_sky_comes_back_the_schedule_does_and_no_band_is_in_conflict(tmp_path, first, monkeypatch):
    ring = load_instance(SMALL).constellation
    places_km = ring.positions_km(pd.Timestamp("2027-01-01T00:00Z").timestamp() + np.arange(0, 3000, 0.5))
    places = 3  # by then the first plan is long over, and holds no beam on its last satellite
    later_s = places * (np.linalg.norm(places_km[:, 0] - places_km[0, 1], axis=1).argmin() // 2)
    keys = {"start": pd.Timestamp("2027-01-01T00:00Z") + pd.Timedelta(seconds=later_s)}
    assert again(tmp_path / "run", first, keys).manifest["stages"][1]["figures"]["beams_in_conflict"] == 0
    monkeypatch.setattr("satra.stages.scheduling.priced.method._SWEEPS_FROM_RECURRING", 0)
    untouched = again(tmp_path / "untouched", first, keys)
    was, now = (StoredRun(one.path).plan.schedule.satellite for one in (first, untouched))
    assert np.mean(now == (was - places) % len(ring.names)) > 0.99


def test_each_step_finds_the_earlier_one_with_satellites_in_the_same_places():
    def ring_km(first_step, steps):
        angle_rad = 2 * np.pi * (np.arange(first_step, first_step + steps)[:, None] / 24 + np.arange(4) / 4)
        return 14_000 * np.stack([np.cos(angle_rad), np.sin(angle_rad), 0 * angle_rad], axis=-1)

    before_km = ring_km(0, 8)
    now_km = ring_km(10, 6)
    earlier, successor = recurrences(before_km, np.ones((8, 4), bool), now_km, np.ones((6, 4), bool))
    assert earlier.tolist() == [4, 5, 6, 7, 2, 3]
    assert np.allclose(np.take_along_axis(now_km, successor[..., None], 1), before_km[earlier])
    assert recurrences(before_km[:2], np.ones((2, 4), bool), now_km, np.ones((6, 4), bool)) is None


def test_bands_that_must_stay_leave_their_muted_steps_off(lost):
    run = StoredRun(lost.path)
    bands = run.plan.forward.bands
    pinned = replace(FREQUENCY.problem(run.instance, run.plan), change_cost_mbps=np.full(len(bands.slots), np.inf))
    later = FREQUENCY.choose().solve(pinned, Search(earlier=bands)).solution
    assert (later.slots == bands.slots).all()
    assert (later.first_slot == bands.first_slot).all()


def test_a_satellite_that_is_back_takes_beams_again(tmp_path, first, lost):
    run = again(tmp_path / "run", lost, {"outages": []})
    assert (run.schedule.satellite == "meo-0-3").any()
    assert run.summary["served_percent"] > first.summary["served_percent"] - 1


def test_a_number_is_never_used_again(tmp_path):
    three = terminals((0, 0), (0, 40), (0, 80))
    runs = [quick_plan(tmp_path / "0", users=three)]
    for night, today in enumerate((three[:1], three), 1):
        runs.append(again(tmp_path / str(night), runs[-1], users=today))
    assert [sorted(run.users.beam) for run in runs] == [
        [0, 1, 2],
        [runs[0].users.beam[0]],
        [runs[0].users.beam[0], 3, 4],
    ]


def test_where_plans_meet_beams_stay_on_their_satellites(tmp_path, first):
    run = again(tmp_path / "run", first, {"start": "2027-01-01T01:00:00Z", "constellation.min_elevation_deg": 0})
    ending = first.schedule[first.schedule.end == first.schedule.end.max()].set_index("beam").satellite
    beginning = run.schedule[run.schedule.start == run.schedule.start.min()].set_index("beam").satellite
    assert (beginning[ending.index] == ending).mean() > 0.99


def test_admitted_sites_get_their_promise_and_harm_nobody(tmp_path, first, users):
    sites = pd.concat([users[950:], terminals((88, 0)).assign(id="polar"), terminals((1, 1), demand_mbps=9000)])
    sites.to_csv(tmp_path / "sites.csv", index=False)
    done = command_here(
        "admit", first.path, tmp_path / "sites.csv", "--max-loss-percent", 4, "--json", "--out", tmp_path / "run"
    )
    assert done.returncode == 0, done.stderr
    answers = pd.DataFrame(json.loads(done.stdout)["sites"]).set_index("id")
    run = satra.open_run(tmp_path / "run")
    now = run.users.set_index("id")
    before = first.users.set_index("id")
    assert answers.admitted.mean() > 0.9
    assert answers.loc[["polar", "t0"], ["admitted", "reason"]].to_numpy().tolist() == [
        [False, "coverage"],
        [False, "spectrum"],
    ]
    assert (now.min_served_mbps[answers.index] >= answers.promised_mbps - 1e-6).all()
    assert (now.served_mbps[before.index] >= 0.96 * before.served_mbps - 1e-6).all()
    assert set(run.table("commitments").id) <= set(first.table("commitments").id)
    assert command_here("admit", run.path, tmp_path / "sites.csv").returncode == 2
