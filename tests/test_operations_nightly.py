"""When a night's plan starts and ends, and when it may take over."""

import re
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import pytest
from support import QUICK, SMALL, quick_plan, sets, terminals

import satra
from satra.operations.nightly import Nightly, Refused, coming_start, night, require_fit, span_keys
from satra.pipeline.job import open_job
from satra.pipeline.request import new_folder
from satra.scenario.loading import load_scenario
from satra.tasks.schedule import firings, horizon_warning, next_firing

SITES = terminals(*((1, lon) for lon in range(-150, 150, 10)))[["id", "lat", "lon", "demand_mbps"]]
TEXT = SITES.to_csv(index=False)


@pytest.fixture
def nightly(tmp_path):
    (tmp_path / "sites.csv").write_text(TEXT)
    keys = sets(QUICK | {"users": str(tmp_path / "sites.csv")})[1::2]
    options = {"cron": "0 2 * * *", "lead_s": 900, "max_fall_percent": 5, "keep": None, "workers": 1, "dask": None}
    return Nightly(scenario=SMALL, out=tmp_path / "nights", assignments=keys, **options)


def replan(nightly, *assignments):
    nightly = nightly.model_copy(update={"assignments": [*nightly.assignments, *assignments]})
    with night(nightly, partial(next_firing, nightly.cron), datetime.now(UTC)) as folder, open_job(folder) as job:
        return job.run_all()


def test_each_night_rereads_and_starts_from_the_last_good_run(nightly, tmp_path):
    first = replan(nightly)
    (tmp_path / "sites.csv").write_text(f"{TEXT}new,5,5,50\n")
    second = replan(nightly)
    assert (nightly.out / "latest").resolve() == second.path
    assert (second.manifest["previous"]["path"], second.summary["terminals"]) == (str(first.path), 31)
    assert datetime.fromisoformat(second.manifest["interval"]["start"]) > datetime.now(UTC)


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("", [], "sites.csv"),
        (TEXT.partition("\n")[0], [], "sites.csv"),
        (SITES.head(20).to_csv(index=False), [], "may be truncated"),
        (SITES.head(29).to_csv(index=False)[:-4], [], "stops mid-line"),
        (TEXT, ["payload.power_w=0.0001"], "served_mbps falls"),
    ],
    ids=["empty", "header", "cut", "mid-line", "fall"],
)
def test_a_bad_night_leaves_the_last_good_plan(nightly, tmp_path, text, keys, said):
    good = replan(nightly)
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises((Refused, satra.InputError), match=said):
        replan(nightly, *keys)
    assert (nightly.out / "latest").resolve() == good.path
    assert said in next(nightly.out.glob("*/refused.txt")).read_text()


def test_a_night_that_has_lost_its_commitments_is_refused(nightly, tmp_path):
    SITES.assign(committed_mbps=1).to_csv(tmp_path / "sites.csv", index=False)
    good = replan(nightly)
    for lost in (SITES, SITES.assign(committed_mbps=None), SITES.assign(promise=1)):
        lost.to_csv(tmp_path / "sites.csv", index=False)
        with pytest.raises(Refused, match="lost its committed_mbps column, which 30"):
            replan(nightly)
    assert (nightly.out / "latest").resolve() == good.path
    assert replan(nightly.model_copy(update={"max_fall_percent": 100})).path == (nightly.out / "latest").resolve()


def test_a_damaged_plan_in_service_is_refused_by_its_table(nightly):
    good = replan(nightly)
    good.frequency.assign(first_slot=5000).to_parquet(good.path / "frequency.parquet")
    with pytest.raises(satra.InputError, match=r"frequency\.parquet"):
        replan(nightly)


def test_latest_is_a_copy_where_links_are_refused(nightly, monkeypatch):
    def refuse(*_, **__):
        raise OSError("A required privilege is not held by the client")

    nightly = nightly.model_copy(update={"keep": 1, "effort": 0.02})
    latest = nightly.out / "latest"
    replan(nightly)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "symlink_to", refuse)
        second = replan(nightly)
        latest.rename(nightly.out / ".satra-latest.old")  # as a crash between the renames leaves it
        third = replan(nightly)
    assert third.manifest["previous"]["path"] == str(second.path)
    assert (latest.is_symlink(), satra.open_run(latest).manifest) == (False, third.manifest)
    assert load_scenario(latest / "scenario.yaml").effort == 0.02
    fourth = replan(nightly)
    assert (fourth.manifest["previous"]["path"], latest.resolve()) == (str(third.path), fourth.path)
    assert {path.name for path in nightly.out.iterdir()} == {"latest", fourth.path.name}


def test_an_invalid_plan_never_becomes_latest(nightly, monkeypatch):
    from satra.checker.faults import Finding, Verdict

    monkeypatch.setattr("satra.pipeline.conclusion.verdict_of", lambda *_: Verdict([Finding("mask", 1, [])]))
    with pytest.raises(Refused, match="fails its check"):
        replan(nightly)
    assert not (nightly.out / "latest").is_symlink()


def test_nights_do_not_overlap_and_pruning_spares_the_plan_in_service(nightly):
    nightly = nightly.model_copy(update={"keep": 1})
    replan(nightly)
    good = replan(nightly)
    (nightly.out / "night-notes").mkdir()
    with (
        pytest.raises(ZeroDivisionError),
        night(nightly, partial(next_firing, nightly.cron), datetime.now(UTC)) as crashed,
    ):
        with pytest.raises(satra.InputError, match="another satra is writing"):
            replan(nightly)
        raise ZeroDivisionError
    assert set(nightly.out.glob("night-*")) == {good.path, crashed, nightly.out / "night-notes"}
    assert replan(nightly).manifest["previous"]["path"] == str(good.path)


@pytest.mark.parametrize(("late_min", "start"), [(0, "02:15"), (7, "02:15"), (61, "03:20")])
def test_a_plan_starts_on_the_coming_step(late_min, start):
    fired = datetime(2026, 3, 4, 2, tzinfo=UTC)
    found = coming_start(load_scenario(SMALL), timedelta(minutes=12), fired, fired + timedelta(minutes=late_min * 1.05))
    assert found == datetime.fromisoformat(f"2026-03-04T{start}Z")


def scheduled(nightly, cron, *assignments):
    return nightly.model_copy(update={"cron": cron, "assignments": list(assignments)})


@pytest.mark.parametrize(
    ("cron", "keys", "fired", "late_min", "start", "horizon"),
    [
        ("0 2 * * *", [], "04T02:00", 0, "04T02:15", "24h"),
        ("0 2 * * *", ["start=now"], "04T02:00", 0, "04T02:15", "24h"),
        ("0 2 * * *", ["step=7min", "start=2026-03-04T02:16Z"], "04T02:00", 0, "04T02:16", "1442min"),
        ("0 2 * * 1-5", [], "05T02:00", 0, "05T02:15", "24h"),
        ("0 2 * * 1-5", [], "06T02:00", 0, "06T02:15", "72h"),
        ("0 2 * * *", [], "04T02:00", 600, "04T12:15", "14h"),
        ("0 2 * * *", [], "04T02:00", 3 * 1440 + 60, "07T03:15", "23h"),
        ("0 2 * * *", [], "04T02:00:07", 0, "04T02:15", "24h"),
        ("0 2 * * *", [], "04T13:58", 0, "04T14:15", "12h"),
        ("0 2 * * *", [], "04T01:30", 0, "04T01:45", "30min"),
        ("0 2 * * *", [], "04T01:58", 0, "04T02:15", "24h"),
        ("* * * * *", [], "04T02:01", 0, "04T02:20", "5min"),
        ("0 2 * * *", ["horizon=30h"], "04T02:00", 0, "04T02:15", None),
    ],
)
def test_a_plan_lasts_until_the_next_begins(nightly, tmp_path, cron, keys, fired, late_min, start, horizon):
    (tmp_path / "own.yaml").write_text(re.sub("horizon: .*", "horizon: 35min", SMALL.read_text()))
    nightly = scheduled(nightly, cron, *keys).model_copy(update={"scenario": tmp_path / "own.yaml"})
    fired, start = (datetime.fromisoformat(f"2026-03-{time}Z") for time in (fired, start))
    found = span_keys(nightly, partial(next_firing, cron), fired, fired + timedelta(minutes=late_min))
    assert (found["start"], found.get("horizon")) == (start, horizon)


def test_a_night_takes_its_horizon_from_the_schedule(nightly):
    keys = [key for key in nightly.assignments if not key.startswith("horizon")]
    end = datetime.fromisoformat(replan(scheduled(nightly, "0 * * * *", *keys)).manifest["interval"]["end"])
    assert end.minute == 15
    assert timedelta(minutes=14) < end - datetime.now(UTC) < timedelta(minutes=81)


def test_other_hours_excuse_only_the_fall_that_their_demand_explains(tmp_path):
    def plan(hour, horizon, **keys):
        profile = {"hourly": [0.2] * 12 + [1.0] * 12}
        keys |= {"start": f"2027-01-01T{hour}:00Z", "horizon": horizon, "step": "10min", "demand_profile": profile}
        users = terminals((1, 0), demand_mbps=20_000)
        return quick_plan(tmp_path / str(len(list(tmp_path.iterdir()))), keys, users=users)

    quiet, busy = plan("03", "20min"), plan("15", "1h")
    assert busy.summary["served_percent"] < 0.9 * quiet.summary["served_percent"]
    require_fit(busy, quiet.path, 5)
    light = plan("15", "1h", demand_scale=0.001)
    require_fit(plan("03", "20min", demand_scale=0.001), light.path, 5)
    with pytest.raises(Refused, match=r"served_mbps falls from 20\.0 to 2\.0, more than 5% below the 4\.0"):
        require_fit(plan("03", "20min", demand_scale=0.0005), light.path, 5)


def test_only_a_set_horizon_that_is_shorter_than_the_longest_pause_is_warned_of(nightly):
    now = datetime.now(UTC)
    assert horizon_warning(scheduled(nightly, "0 2 * * *", "horizon=24h"), now) is None
    assert "72h later" in horizon_warning(scheduled(nightly, "0 2 * * 1-5", "horizon=24h"), now)
    assert horizon_warning(scheduled(nightly, "0 2 * * 1-5"), now) is None
    with pytest.raises(satra.InputError, match="would have to last 744h"):
        horizon_warning(scheduled(nightly, "0 2 1 * *", "step=30s"), now)


@pytest.mark.parametrize("cron", ["nightly", "0 2 LW * *", "0 0 30 2 *", "0 0 2 * * *", "R 2 * * *", "61 * * * *"])
def test_a_schedule_that_prefect_would_not_fire_as_meant_is_refused(cron):
    with pytest.raises(satra.InputError, match="five fields"):
        firings(cron, datetime.now(UTC))


def test_a_range_of_days_may_wrap_as_prefect_allows():
    times = firings("0 2 * * sat-mon", datetime(2026, 3, 4, tzinfo=UTC), 4)
    assert times == [datetime(2026, 3, day, 2, tzinfo=UTC) for day in (7, 8, 9, 14)]


def test_a_name_that_pruning_has_freed_is_not_given_again(tmp_path):
    folders = [new_folder("night", tmp_path) for _ in range(12)]
    folders[0].rmdir()
    folders.append(new_folder("night", tmp_path))
    assert folders == sorted(set(folders))
