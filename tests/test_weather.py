"""A plan under drawn weather, and the promises that it is made to keep."""

import json
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
from browser import column, fits_a_phone, open_page
from operating import posted
from support import (
    EXAMPLES,
    command_here,
    needs_shared,
    quick_plan,
    referee,
    terminals,
    tracked_here,
    two_way_plan,
    whole,
)

import satra
from satra.evaluation.evaluate import evaluate, evaluate_directions
from satra.fading.counts import MBPS, no_counts
from satra.fading.expected import expected_service
from satra.fading.feeder import Landing, rerouted_mbps
from satra.fading.replay import count_step, setting_of, step_replay
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.search import inline_map
from satra.operations.weather import job as jobs
from satra.runs.stored import StoredRun

TYPICAL = {"horizon": "10min", "link.availability_percent": 99, "link.planning_percent": 80}
TROPICS = TYPICAL | {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "geo", "longitude_deg": 100}],
    "payload.power_w": 500,
    "payload.beam_power_w": 40,
}
SINGAPORE = terminals((1.35, 103.8), demand_mbps=100)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    users = pd.read_csv(EXAMPLES / "users-mixed-1k.csv")[:250]
    users = users.assign(committed_mbps=users.demand_mbps * (users.index % 5 == 0), customer="<b>Acme</b> & Co")
    keys = TYPICAL | {"demand_scale": 6}
    return quick_plan(tmp_path_factory.mktemp("mixed") / "run", keys, EXAMPLES / "mixed.yaml", users=users)


@pytest.fixture(scope="module")
def drawn(mixed, tmp_path_factory):
    return satra.weather(mixed, draws=4000, out=tmp_path_factory.mktemp("weather") / "out", workers=1)


def test_under_the_plans_own_fades_the_replay_serves_what_the_plan_does(mixed):
    stored = StoredRun(mixed.path)
    plan = stored.plan
    replay = step_replay(setting_of(stored.instance, plan), 1)
    fades_db = {
        "forward": plan.forward.carriers.attenuation_db[replay.downlinks.on_air.beam, 1:],
        "return": plan.directions[RETURN].carriers.attenuation_db[replay.sending.on_air.beam, 1:],
    }
    counts = {direction: no_counts(1, 250) for direction in fades_db}
    count_step({direction: stored.instance.system(direction) for direction in fades_db}, replay, fades_db, None, counts)
    evaluation = evaluate(stored.instance, plan)
    assert counts["forward"][0, :, MBPS] == pytest.approx(evaluation.terminal_mbps(1), abs=1e-5)
    assert counts["return"][0, :, MBPS] == pytest.approx(
        evaluate_directions(evaluation.instance, plan)[1].terminal_mbps(1), rel=1e-4
    )


@pytest.mark.parametrize("acm", [False, True])
def test_the_service_is_the_evaluations_under_the_stored_fades(tmp_path, acm):
    users = pd.read_csv(EXAMPLES / "users-1k.csv")[:200]
    run = quick_plan(tmp_path / "run", TYPICAL | {"link.acm": acm, "demand_scale": 8}, users=users)
    result = satra.weather(run, draws=3, keep_fades=True, out=tmp_path / "out", workers=1)
    stored = StoredRun(run.path)
    axes = stored.plan.axes
    for draw, rows in pd.read_parquet(result.path / "fades.parquet").groupby("draw"):
        fades_db = np.zeros(axes.shape)
        fades_db[axes.beam_index(rows.beam), axes.step_index(rows.time)] = rows.attenuation_db
        exact = evaluate(stored.instance, stored.plan, fades_db).served_percent
        assert result.draws.served_percent[draw] == pytest.approx(exact, abs=0.05)
    assert result.draws.served_percent.nunique() == 3


def test_the_draws_bear_out_what_was_expected(mixed, drawn):
    stored = StoredRun(mixed.path)
    expected = expected_service(stored.instance, stored.plan)
    table = drawn.availability
    for name in ("on_air_percent", "committed_percent"):
        outage, drawn_outage = 100 - getattr(expected, name), 100 - table[name]
        assert (drawn_outage <= outage + 4 * table[f"{name}_error"] + 0.05).all()
        assert drawn_outage.mean() == pytest.approx(outage.mean(), rel=0.3)
    assert table.mean_served_mbps.sum() == pytest.approx(expected.mean_served_mbps.sum(), rel=0.02)
    assert drawn.summary["promises_unlisted"] == 0
    assert drawn.summary["draws_needed"] == 9900


def test_the_standard_error_is_the_spread_between_groups_of_draws(drawn):
    means = drawn.draws.served_percent.groupby(drawn.draws.draw // 100).mean()
    assert drawn.summary["served_percent_error"] == pytest.approx(means.std() / np.sqrt(40), rel=0.35)


def test_the_page_keeps_a_customers_name_as_text(drawn):
    page = (drawn.path / "weather.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Acme&lt;/b&gt; &amp; Co" in page
    assert "<b>Acme" not in page


@pytest.fixture
def page(drawn):
    yield from open_page(drawn.path / "weather.html")


def test_the_page_fits_a_phone_and_lists_each_customers_promises_at_risk(page):
    at_risk = column(page, "[aria-labelledby=at-risk]")
    assert at_risk and page.text_content("details") == f"{len(at_risk)}{', '.join(at_risk)}"
    assert fits_a_phone(page)


def test_a_job_that_was_cut_short_goes_on_to_the_same_tables_on_other_workers(mixed, tmp_path):
    before = {path: path.read_bytes() for path in mixed.path.iterdir()}
    whole = satra.weather(mixed, draws=110, seed=3, keep_fades=True, out=tmp_path / "whole", workers=2)
    job = jobs.WeatherJob(StoredRun(mixed.path), 110, 3, "modcod", True)

    def interrupt(name, share_done):
        if share_done:
            raise KeyboardInterrupt

    with job.opened(tmp_path / "cut"), pytest.raises(KeyboardInterrupt):
        job.draw(tmp_path / "cut", inline_map, interrupt)
    shares = []
    job.draw(tmp_path / "cut", inline_map, lambda _, share_done: shares.append(share_done))
    assert shares[0] == 50 / 110
    satra.weather(mixed, draws=110, seed=3, keep_fades=True, out=tmp_path / "cut", workers=1)
    for name in ("availability", "draws", "fades"):
        pd.testing.assert_frame_equal(
            *(pd.read_parquet(folder / f"{name}.parquet") for folder in (whole.path, tmp_path / "cut")),
            check_exact=True,
        )
    assert before == {path: path.read_bytes() for path in mixed.path.iterdir()}


@pytest.mark.parametrize("adapt", jobs.ADAPTATIONS)
def test_the_weather_and_the_tables_do_not_depend_on_the_slices(tmp_path, monkeypatch, adapt):
    run = two_way_plan(tmp_path, {"feeder.margin_db": 3})
    draw = partial(satra.weather, run, draws=60, adapt=adapt, keep_fades=True, workers=2)
    whole = draw(out=tmp_path / "whole")
    monkeypatch.setattr(Instance, "slices", [range(1), range(1, 3)])
    monkeypatch.setattr(StoredRun, "whole", None)
    sliced = draw(out=tmp_path / "sliced")
    assert whole.summary == sliced.summary
    assert whole.summary["feeder_links_down"] > 0
    for name in ("availability", "draws", "fades"):
        tables = (pd.read_parquet(one.path / f"{name}.parquet") for one in (whole, sliced))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_a_job_in_slices_tells_of_each_and_takes_as_many_batches_as_fit(tmp_path, monkeypatch):
    run = quick_plan(tmp_path / "run", TROPICS | {"slice": "5min"}, users=SINGAPORE)
    job = jobs.WeatherJob(StoredRun(run.path), 50, 0, "modcod", False)
    together = job.draw(tmp_path, inline_map)
    (tmp_path / "tally.npz").unlink()
    monkeypatch.setattr(jobs, "_MOST_SEAM_BYTES", 1)
    shares = []
    apart = job.draw(tmp_path, inline_map, lambda _, share_done: shares.append(share_done))
    assert shares == [0, 0.25, 0.5, 0.75, 1]
    assert all(map(np.array_equal, together, apart))


def test_watts_that_follow_the_fade_keep_more_terminals_at_their_full_rate(tmp_path):
    run = quick_plan(tmp_path / "run", TROPICS, users=SINGAPORE)
    fixed, following = (
        satra.weather(run, adapt=adapt, out=tmp_path / adapt, workers=1).availability.full_rate_percent[0]
        for adapt in jobs.ADAPTATIONS
    )
    assert 70 < fixed < 95 < following


def test_a_promise_is_paid_for_in_watts_and_one_out_of_reach_is_listed(tmp_path):
    runs = {
        percent: quick_plan(
            tmp_path / str(percent), TROPICS, users=SINGAPORE.assign(committed_mbps=40, availability_percent=percent)
        )
        for percent in (80, 99, 99.999)
    }
    assert runs[80].users.expected_committed_percent[0] >= 90
    assert runs[99].summary["mean_power_w"] > 2 * runs[80].summary["mean_power_w"]
    assert runs[99].table("commitments").empty
    assert satra.weather(runs[99], draws=4000, out=tmp_path / "kept", workers=1).availability.committed_percent[0] > 99
    assert list(runs[99.999].table("commitments").reason) == ["weather"]
    assert runs[99.999].summary["valid"]
    assert "99.999% is promised, which is at risk" in str(satra.explain(runs[99.999], user=SINGAPORE.id[0]))
    whole("commitments", lambda spells: spells.iloc[:0])(runs[99.999].path)
    whole("users", lambda users: users.assign(expected_committed_percent=100.0))(runs[99.999].path)
    assert list(satra.check(runs[99.999], workers=1).counts) == ["availability overstated", "promise at risk unlisted"]


@needs_shared
def test_the_referee_passes_a_plan_for_typical_weather(tmp_path):
    run = quick_plan(
        tmp_path / "run", TYPICAL | {"link.planning_percent": 50}, users=pd.read_csv(EXAMPLES / "users-1k.csv")[:100]
    )
    assert referee(run)["valid"]


def test_the_beams_of_a_link_that_is_down_take_what_room_there_is_and_commitments_first():
    landing = Landing(
        satellite=np.array([0, 0, 1]),
        gateway=np.array([0, 1, 2]),
        room_mbps=np.array([[0, 0], [70, 15], [999, 999.0]]),
        link=np.array([0, 0, 0, 1, -1]),
        allowed=np.array([[7], [7], [5], [7], [7]], np.uint64),
        committed_mbps=np.array([[0, 0], [30, 8], [10, 0], [0, 0], [0, 0.0]]),
        route_mbps=np.array([[50, 10], [50, 10], [50, 10], [30, 5], [0, 0.0]]),
    )
    forward, back = rerouted_mbps(landing, np.array([[False] * 3, [True, False, False]]))
    assert forward.tolist() == [[50, 50, 50, 30, 0], [40, 30, 0, 30, 0]]
    assert back[1].tolist() == [7, 8, 0, 5, 0]


def test_rain_at_the_only_gateway_takes_a_dry_terminal_off_the_air(tmp_path):
    (tmp_path / "gateways.csv").write_text("id,lat,lon\nwet,1.35,103.8\n")
    feeder = {"min_elevation_deg": 10, "link_gbps": 1, "gateway_antennas": 1, "satellite_antennas": 1, "margin_db": 10}
    keys = TROPICS | {"gateways": str(tmp_path / "gateways.csv"), "feeder": feeder}
    run = quick_plan(tmp_path / "run", keys, users=terminals((39, 84)).assign(committed_mbps=5))
    result = satra.weather(run, draws=4000, out=tmp_path / "out", workers=1)
    down_percent = 100 * result.summary["feeder_links_down"]
    assert 0.7 < down_percent < 3
    assert 100 - result.summary["on_air_percent"] == pytest.approx(down_percent, abs=0.05)
    assert 100 - run.users.expected_committed_percent[0] == pytest.approx(down_percent, rel=0.4)
    assert list(run.table("commitments").reason) == ["weather"]


def test_an_aircraft_is_above_the_rain_and_a_ship_is_not(tmp_path):
    fixes = pd.DataFrame(
        {
            "id": ["t0", "t0", "t1", "t1"],
            "time": ["2027-01-01T00:00Z", "2027-01-01T00:10Z"] * 2,
            "lat": [1, 1.05, -25, -24],
            "lon": 105,
            "altitude_m": [0, 0, 11000, 11000],
        }
    )
    run = quick_plan(tmp_path / "run", TROPICS, users=terminals((1, 105), (-25, 105), demand_mbps=100), tracks=fixes)
    ship, aircraft = satra.weather(run, out=tmp_path / "out", workers=1).availability.full_rate_percent
    assert ship < 99
    assert aircraft == 100


def test_bad_requests_are_refused_by_name(mixed, drawn, tmp_path):
    clear = quick_plan(tmp_path / "clear", users=SINGAPORE)
    cases = [
        (clear, {}, "no atmosphere"),
        (mixed, {"draws": 0}, "--draws 0"),
        (mixed, {"adapt": "bands"}, "--adapt bands"),
        (mixed, {"out": mixed.path / "weather"}, "within the run"),
        (mixed, {"out": drawn.path, "seed": 1}, "another run, seed"),
    ]
    for run, arguments, message in cases:
        with pytest.raises(satra.InputError, match=message):
            satra.weather(run, **{"out": tmp_path / "out", "workers": 1} | arguments)
    assert not (tmp_path / "out").exists()


def test_the_command_is_a_prefect_flow_with_the_same_result(prefect_api, tmp_path):
    run = quick_plan(tmp_path / "run", TROPICS, users=SINGAPORE)
    began = datetime.now(UTC)
    done = tracked_here(prefect_api, "weather", run.path, "--draws", 50, "--out", tmp_path / "out", "--json")
    assert done.returncode == 0, done.stderr
    untracked = command_here("weather", run.path, "--draws", 50, "--out", tmp_path / "plain", "--json", "--no-track")
    assert json.loads(done.stdout)["served_percent"] == json.loads(untracked.stdout)["served_percent"]
    latest = {"flows": {"name": {"any_": ["satra-weather"]}}, "sort": "START_TIME_DESC", "limit": 1}
    (flow_run,) = posted(f"{prefect_api}/flow_runs/filter", latest)
    assert began < datetime.fromisoformat(flow_run["start_time"])
    assert flow_run["state_type"] == "COMPLETED"
