"""A plan in slices is as valid and as good as one made whole, and its tables show no seam."""

import pickle
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from random_scenarios import draw_scenario
from support import (
    QUICK,
    SMALL,
    assert_declared,
    assert_no_harm,
    assert_same_tables,
    needs_shared,
    quick_plan,
    referee,
    terminals,
    two_way_plan,
    whole,
)

import satra
import satra.methods
from satra.model import slices
from satra.model.instance import Instance
from satra.model.plan import Bands, Schedule
from satra.pipeline.conclusion import conclude
from satra.pipeline.job import open_job
from satra.pipeline.request import open_folder
from satra.pipeline.slicing import rounds
from satra.pipeline.slicing.windows import Seams, grouped_slices, waves_of
from satra.runs.stored import StoredRun
from satra.stages.frequency.lasting import laid_on

SHELL = {"name": "s", "satellites": 600, "planes": 20, "altitude_km": 1200, "inclination_deg": 55, "phasing": 3}
LOW = {
    "constellation": {"min_elevation_deg": 25, "shells": [SHELL]},
    "payload": {"half_cone_deg": 2.3, "gain_dbi": 32, "power_w": 20, "beam_power_w": 4},
    "spectrum": {"start_ghz": 10.7, "slot_mhz": 50, "slots": 8, "reuses": 3, "polarizations": 1, "separation_deg": 9},
    "spectrum.retune": "at_handover",
    "horizon": "144min",
    "step": "1min",
    "slice": "18min",
}
SITES = terminals(*np.random.default_rng(0).uniform([10, 0], [40, 40], (250, 2)), demand_mbps=700.0)


@pytest.fixture(scope="module")
def sliced(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("sliced") / "run", LOW, users=SITES)


@pytest.fixture
def short_searches(monkeypatch):
    """A dozen steps are then a long horizon, for every stage."""
    monkeypatch.setattr(slices, "_SEARCHED_BEAM_STEPS", 0)
    monkeypatch.setattr(slices, "_LEAST_SEARCHED_STEPS", 8)
    monkeypatch.setattr(slices, "_WHOLE_SIZE", 0)
    monkeypatch.setattr(rounds, "_LEAST_PASS_STEPS", 1)
    monkeypatch.setattr(rounds, "_PASS_ALTITUDES", 0.3)


@pytest.mark.parametrize(("steps", "size", "count"), [(72, 20_010, 1), (2880, 24_409, 72), (12, 1_000_010, 3)])
def test_slices_are_even_and_cover_the_horizon(steps, size, count):
    cut = slices.cut(steps, size)
    assert len(cut) == count
    assert [step for one in cut for step in one] == list(range(steps))
    assert max(map(len, cut)) - min(map(len, cut)) <= 1


def test_no_window_waits_for_more_than_one_wave():
    first, second = waves_of(grouped_slices(slices.cut(100, 0, 5), 10), Seams(10, 3, 1, "alternate"))
    assert [one.steps for one in first[:2]] == [range(13), range(17, 33)]
    assert [one.steps for one in second[-2:]] == [range(69, 81), range(89, 100)]
    assert not any(one.held_before or one.held_after for one in first)
    assert [(one.held_before, one.held_after) for one in second[-2:]] == [(True, True), (True, False)]


def test_a_sample_has_the_sky_of_its_steps_and_nothing_works_between_them(sliced):
    stored = StoredRun(sliced.path)
    steps = slices.sample_of([range(3, 6), range(100, 102)])
    assert steps.tolist() == [3, 4, 5, 6, 100, 101]
    sample = stored.during(steps)
    knots = sample.instance.sky.knots_a_step
    np.testing.assert_allclose(
        sample.instance.sky.knots_km[::knots], stored.instance.sky.knots_km[::knots][[*steps, 102]]
    )
    assert sample.instance.power_w.any(axis=1).tolist() == [True, True, True, False, True, True]
    expected = np.where(steps == 6, -1, stored.plan.schedule.satellite[:, steps])
    assert np.array_equal(sample.plan.schedule.satellite, expected)


def test_slices_serve_as_much_as_the_whole_with_as_few_handovers(sliced, tmp_path):
    one = quick_plan(tmp_path / "run", LOW | {"slice": None}, users=SITES).summary
    assert sliced.summary["valid"]
    assert 50 < one["served_percent"] < 99
    assert sliced.summary["served_percent"] > one["served_percent"] - 0.3
    assert sliced.summary["handovers_per_beam_hour"] == pytest.approx(one["handovers_per_beam_hour"], rel=0.05)


def test_a_seam_cannot_be_seen(sliced):
    plan = StoredRun(sliced.path).plan
    bands = plan.forward.bands
    is_seam = np.arange(1, plan.axes.steps) % 18 == 0
    for columns in ([plan.schedule.satellite], [bands.first_slot, bands.slots], [bands.reuse]):
        changes = np.any([np.diff(column) != 0 for column in columns], axis=0).sum(axis=0)
        assert 0 < changes[is_seam].mean() < changes[~is_seam].mean() + 2 * changes.std() / np.sqrt(is_seam.sum())


def test_tables_are_in_time_order_and_no_row_is_cut_at_a_seam(sliced):
    assert_declared(sliced)
    for name, time in {"schedule": "start", "frequency": "start", "power": "time"}.items():
        table = sliced.table(name)
        assert pq.ParquetFile(sliced.path / f"{name}.parquet").num_row_groups == 8
        assert table[time].is_monotonic_increasing
        if time == "start":
            assert table.drop(columns="start").merge(table.drop(columns="end").rename(columns={"start": "end"})).empty


@needs_shared
def test_the_referee_passes_it_across_seams(sliced):
    verdict = referee(sliced, "--between", "2027-01-01T00:15Z", "2027-01-01T00:40Z")
    assert verdict["valid"], verdict


def test_the_figures_do_not_depend_on_how_the_tables_are_read(tmp_path, monkeypatch):
    run = two_way_plan(tmp_path, {"slice": "5min"})
    copy = shutil.copytree(run.path, tmp_path / "copy")
    monkeypatch.setattr(Instance, "slices", property(lambda instance: [range(3)]))
    at_once = conclude(
        StoredRun(copy), lambda function, shared, chunks: [function(shared, one) for one in chunks], float
    )
    estimates = dict.fromkeys(("upper_bound_percent", "return_upper_bound_percent", "more_would_buy_mbps"))
    assert at_once | estimates == run.summary | estimates
    for name in ("users", "return_commitments", "weak_terminals"):
        pd.testing.assert_frame_equal(satra.open_run(copy).table(name), run.table(name))


def test_a_worker_needs_no_folder_and_any_workers_give_the_same_tables(sliced, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK | LOW, SITES)

    def far_away(function, shared, chunks):
        sent = pickle.dumps((function, shared, chunks))
        folder.rename(tmp_path / "hidden")
        try:
            function, shared, chunks = pickle.loads(sent)
            return [function(shared, chunk) for chunk in chunks[::-1]][::-1]
        finally:
            (tmp_path / "hidden").rename(folder)

    with open_job(folder, far_away) as job:
        assert_same_tables(job.run_all(), sliced)
    assert_same_tables(quick_plan(tmp_path / "threads", LOW, users=SITES, workers=2), sliced)


def test_a_kill_costs_only_the_slices_in_hand(sliced, tmp_path):
    solved = []

    def dying(function, shared, chunks):
        if order := next((one for one in chunks if hasattr(one, "window")), None):
            solved.append((order.due.stage, order.window.own.start))
            if [stage for stage, _ in solved].count("frequency") == 2 and order.due.stage == "frequency":
                raise KeyboardInterrupt
        return [function(shared, chunk) for chunk in chunks]

    with (
        pytest.raises(KeyboardInterrupt),
        open_job(open_folder(SMALL, tmp_path / "run", QUICK | LOW, SITES), dying) as job,
    ):
        job.run_all()
    damaged, in_hand = solved[-2:]
    stage, first = damaged
    assert stage == in_hand[0] == "frequency"
    (tmp_path / "run" / "rounds" / "002" / f"{first:06}" / "frequency.parquet").write_bytes(b"damaged")
    with open_job(open_folder(SMALL, tmp_path / "run", QUICK | LOW, SITES), dying) as job:
        assert_same_tables(job.run_all(), sliced)
    assert [one for one in dict.fromkeys(solved) if solved.count(one) > 1] == [damaged, in_hand]


def test_the_check_finds_a_retune_at_a_seam_and_a_row_beyond_the_horizon(sliced, tmp_path):
    seam = pd.Timestamp("2027-01-01T00:18Z")

    def retuned(rows):
        row = rows[(rows.start < seam) & (seam < rows.end) & (rows.slots > 1)][:1]
        return pd.concat([rows.drop(row.index), row.assign(end=seam), row.assign(start=seam, slots=row.slots - 1)])

    whole("frequency", retuned)(copy := shutil.copytree(sliced.path, tmp_path / "copy"))
    (finding,) = (one for one in satra.check(copy).findings if one.rule == "beam retunes")
    assert "00:18:00" in finding.examples[0]
    for time in (seam + pd.Timedelta("9D"), seam - pd.Timedelta("9D"), pd.NaT):
        whole(
            "power",
            lambda rows, time=time: pd.concat([sliced.power, rows[:1].assign(time=rows.time[:1].where([False], time))]),
        )(copy)
        assert satra.check(copy).counts["time off the steps"] == 1


def test_bands_that_never_retune_are_as_good_from_a_pattern_that_repeats(tmp_path, monkeypatch):
    keys = {"horizon": "12h", "slice": "1h", "demand_scale": 4, "effort": 0.1}
    users = terminals(*np.random.default_rng(1).uniform([-25, 0], [25, 70], (150, 2)), demand_mbps=150.0)
    one = quick_plan(tmp_path / "whole", keys, users=users)
    monkeypatch.setattr(slices, "_SEARCHED_BEAM_STEPS", 0)
    repeated = quick_plan(tmp_path / "repeated", keys, users=users)
    assert repeated.summary["valid"]
    assert (repeated.frequency.groupby("beam")[["polarization", "first_slot", "slots"]].nunique() == 1).all(axis=None)
    assert one.summary["served_percent"] - 0.5 < repeated.summary["served_percent"] < 99.9
    assert repeated.summary["terminals_on_air_percent"] >= one.summary["terminals_on_air_percent"] - 0.05


def test_where_a_lasting_band_has_no_reuse_left_the_last_beam_goes_without():
    schedule = Schedule(np.array([[0, 0], [1, 0], [0, 0]]))
    band = Bands(*(np.full((3, 1), value) for value in (0, -1, 2, 3)))
    bands = laid_on(schedule, band, rank=np.array([2, 0, 1]), reuse_before=np.array([1, 0, 0]), reuses=2, slots=8)
    assert bands.slots.tolist() == [[3, 0], [3, 3], [3, 3]]
    assert bands.reuse[:, 0].tolist() == [1, 0, 0]
    assert bands.reuse[1, 1] != bands.reuse[2, 1]


def test_a_terminal_that_is_seen_only_outside_the_sample_gets_a_beam(tmp_path, short_searches):
    keys = {
        "horizon": "3h",
        "constellation.shells": [SHELL | {"satellites": 1, "planes": 1, "phasing": 0}],
        "step": "1min",
    }
    users = terminals(*((lat, lon) for lat in range(-50, 51, 20) for lon in range(-180, 180, 30)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slices, "_SLICE_SIZE", 700)
        run = quick_plan(tmp_path / "run", keys | {"spectrum.retune": "at_handover"}, users=users)
    assert run.summary["valid"]
    assert set(run.users.beam.dropna()) == set(run.schedule.beam)
    seen = satra.methods.load_instance(SMALL, overrides=QUICK | keys, users=users)
    covered = satra.methods.STAGES["placement"].problem(seen, satra.methods.empty_plan(seen)).covered.any(axis=1)
    assert run.users.beam.notna().tolist() == covered.tolist()


PARTS = ("return_link", "feeder", "tracks", "spectrum.restrictions", "outages")


@pytest.mark.parametrize("seed", range(10))
def test_any_scenario_gives_a_valid_plan_and_replan_in_slices(seed, tmp_path, short_searches, monkeypatch):
    draw = draw_scenario(seed, tmp_path, needed=["slice", PARTS[seed % len(PARTS)]], steps=(12, 16))
    monkeypatch.setattr(slices, "_SLICE_SIZE", 2000 if draw.orbit == "low" else 200)
    run = satra.plan(tmp_path / "scenario.yaml", out=tmp_path / "run", workers=1)
    assert satra.check(run, workers=1).counts == {}
    if seed % 3 and not draw.has("beams"):
        admitted = satra.admit(run, draw.terminals(3, "new"), out=tmp_path / "more", workers=1)
        assert admitted.run.summary["faults"] == {}
        assert_no_harm(run, admitted.run, admitted.sites, 0.05)
    if seed % 3 == 0:
        keys = {"start": draw.time(5)} if seed % 2 else {"demand_scale": 1.3}
        again = satra.plan(tmp_path / "scenario.yaml", out=tmp_path / "again", overrides=keys, previous=run, workers=1)
        assert again.summary["faults"] == {}


def test_a_long_run_admits_a_site_that_has_room_in_every_slice(sliced, tmp_path, monkeypatch):
    monkeypatch.setattr(slices, "_SEARCHED_BEAM_STEPS", 0)
    monkeypatch.setattr(StoredRun, "plan", None)
    sites = terminals((25, 100), (25, 20), (89, 0), demand_mbps=[20, 5000, 1]).assign(id=["alone", "huge", "polar"])
    admitted = satra.admit(sliced, sites, out=tmp_path / "run", workers=1)
    assert admitted.run.summary["valid"]
    assert admitted.sites.reason.fillna("").tolist() == ["", "spectrum", "coverage"]
    assert admitted.sites.admitted.tolist() == [True, False, False]
    assert admitted.sites.end[0] - admitted.sites.start[0] == pd.Timedelta(LOW["horizon"])
    assert_no_harm(sliced, admitted.run, admitted.sites, 0.05)


def test_a_replan_of_the_same_inputs_keeps_every_slice(sliced, tmp_path):
    assert_same_tables(quick_plan(tmp_path / "run", LOW, users=SITES, previous=sliced), sliced)
    other_cut = quick_plan(tmp_path / "other", LOW | {"slice": "1h"}, users=SITES, previous=sliced)
    assert other_cut.manifest["seams"] == ["2027-01-01T01:00:00+00:00", "2027-01-01T02:00:00+00:00"]
    for name in ("beams", "schedule", "frequency", "power"):
        pd.testing.assert_frame_equal(other_cut.table(name), sliced.table(name), check_exact=True)
    pd.testing.assert_frame_equal(other_cut.users, sliced.users, rtol=1e-12)  # its means are summed slice by slice


def test_the_next_plan_starts_on_the_satellites_with_which_this_one_ends(sliced, tmp_path):
    keys = LOW | {"start": "2027-01-01T02:24Z", "horizon": "54min"}
    runs = [sliced, quick_plan(tmp_path / "next", keys, users=SITES, previous=sliced)]
    ((before, after),) = pairwise(StoredRun(run.path).plan.schedule.satellite for run in runs)
    assert (before[:, -1] != after[:, 0]).mean() < 1.5 * (np.diff(after) != 0).mean() + 0.25


def test_a_slice_must_be_whole_steps(tmp_path):
    with pytest.raises(satra.InputError, match=r"slice \(7min\) must be a whole number of times step \(5min\)"):
        quick_plan(tmp_path / "run", {"slice": "7min"})
