"""When a night's plan starts, and when it may take over."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from support import QUICK, SMALL, sets, terminals

import satra
from satra.operations.nightly import Nightly, Refused, coming_start, night
from satra.pipeline.job import open_job
from satra.pipeline.request import new_folder
from satra.scenario.loading import load_scenario
from satra.tasks.schedule import firings, horizon_warning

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
    with night(nightly, datetime.now(UTC)) as folder, open_job(folder) as job:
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
    with pytest.raises(ZeroDivisionError), night(nightly, datetime.now(UTC)) as crashed:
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


def test_a_horizon_shorter_than_the_longest_pause_is_warned_of():
    day = load_scenario(SMALL, {"horizon": "24h"})
    now = datetime.now(UTC)
    assert horizon_warning(day, "0 2 * * *", now) is None
    assert "72h later" in horizon_warning(day, "0 2 * * 1-5", now)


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
