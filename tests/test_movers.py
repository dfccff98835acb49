"""Plans with ships and aircraft, through every command."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from browser import facts, find, open_report
from support import EXAMPLES, assert_same_tables, needs_shared, quick_plan, referee, satra_says, terminals

import satra
from satra import InputError
from satra.checker.verdict import check_plan, check_run
from satra.model.plan import placed_plan
from satra.runs.stored import StoredRun

EXAMPLE = EXAMPLES / "mobile.yaml"
START = pd.Timestamp("2027-01-01T00:00Z")
ABOVE = {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
    "payload.half_cone_deg": 0.3,
    "payload.gain_dbi": 50,
    "spectrum.separation_deg": 0.8,
    "horizon": "1h",
}
POLAR = {
    "constellation.shells": [
        {
            "name": "p",
            "satellites": 288,
            "planes": 12,
            "altitude_km": 1200,
            "inclination_deg": 88,
            "node_spread_deg": 180,
        }
    ],
    "payload.half_cone_deg": 2.5,
    "payload.gain_dbi": 31,
    "spectrum.separation_deg": 8,
    "spectrum.retune": "at_handover",
    "step": "1min",
    "horizon": "20min",
}


def leg(name, start, end, minutes=(0, 60), altitude_m=11_000):
    return [
        (name, START + pd.Timedelta(minutes=at), *place, altitude_m)
        for at, place in zip(minutes, (start, end), strict=True)
    ]


def written(path, *legs):
    rows = [fix for one in legs for fix in one]
    pd.DataFrame(rows, columns=["id", "time", "lat", "lon", "altitude_m"]).to_csv(path, index=False)
    return str(path)


def planned(folder, legs, keys=None, fixed=((-40, 40),)):
    folder.mkdir(exist_ok=True)
    tracks = {"tracks": written(folder / "tracks.csv", *legs), "tracks_format.demand_mbps": 10}
    run = quick_plan(folder / "run", tracks | (keys or ABOVE), users=terminals(*fixed, demand_mbps=10))
    assert run.summary["valid"], run.summary["faults"]
    return run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return quick_plan(
        tmp_path_factory.mktemp("movers") / "run", {"horizon": "1h", "link.availability_percent": 99}, EXAMPLE
    )


@pytest.fixture(scope="module")
def flight(run):
    """The id and beam of one that takes off during the plan, and has a beam that follows it."""
    departures = pd.read_csv(EXAMPLES / "flights-60.csv", parse_dates=["departure"]).set_index("id").departure
    late = run.users[run.users.id.map(departures).between(START + pd.Timedelta("6min"), START + pd.Timedelta("30min"))]
    return late[late.beam.isin(run.table("beam_tracks").beam)].iloc[0]


@needs_shared
def test_the_referee_agrees(run):
    verdict = referee(run)
    assert run.summary["valid"]
    assert verdict["valid"], verdict
    for name in (
        "served_percent",
        "moving_served_percent",
        "terminals_on_air_percent",
        "fifth_percentile_served_percent",
    ):
        assert verdict[name] == pytest.approx(run.summary[name], abs=0.011)
    assert verdict["moving_served_percent"] > 85
    assert run.summary["served_percent"] <= run.summary["upper_bound_percent"]


def test_who_shares_a_beam(tmp_path):
    legs = [
        leg("moored", (-40.1, 40), (-40.1, 40.2), altitude_m=0),
        leg("lead", (0, 0), (0, 7)),
        leg("wing", (0.3, 0), (0.3, 7)),
        leg("oncoming", (0, 7), (0, 0)),
        leg("yesterday", (5, 5), (5, 6), (-200, -100)),
    ]
    run = planned(tmp_path, legs)
    beam = run.users.set_index("id").beam
    assert beam["moored"] == beam["t0"] != beam["lead"] == beam["wing"] != beam["oncoming"]
    assert set(run.table("beam_tracks").beam) == {beam["lead"], beam["oncoming"]}
    assert pd.isna(beam["yesterday"])
    assert any("'yesterday'" in note for note in run.manifest["notes"])
    figures = run.summary
    assert (figures["served_percent"], figures["terminals_on_air_percent"], figures["dark_terminals"]) == (100, 100, {})


@pytest.mark.parametrize(
    ("other", "served_percent"),
    [
        (leg("b", (0, -6), (0, 1)), 100),  # over the same ground, but later
        (leg("b", (0, 7), (0, 0)), 50),
    ],
)
def test_one_band_serves_two_movers_that_never_meet(tmp_path, other, served_percent):
    one_slot = ABOVE | {"spectrum.slots": 1, "spectrum.polarizations": 1}
    run = planned(tmp_path, [leg("a", (0, 0), (0, 7)), other], one_slot)
    assert run.summary["moving_served_percent"] == served_percent


def test_a_flight_that_has_landed_frees_its_band(tmp_path):
    one_beam = ABOVE | {"spectrum.slots": 1, "spectrum.polarizations": 1, "spectrum.reuses": 2}
    run = planned(tmp_path, [leg("a", (0, 0), (0, 3), (0, 30)), leg("b", (0, 1), (0, 4), (30, 60))], one_beam)
    assert run.summary["served_percent"] == 100
    assert run.users.set_index("id").mean_demand_mbps.to_dict() == {"t0": 10, "a": 5, "b": 5}


def test_a_gap_longer_than_allowed_is_not_served(tmp_path):
    legs = [leg("a", (0, 0), (0, 1), (0, 10)), leg("a", (0, 4), (0, 5), (50, 60))]
    run = planned(tmp_path, legs, ABOVE | {"tracks_format.max_gap": "30min"})
    beam = run.users.set_index("id").beam["a"]
    assert run.power.time[run.power.beam == beam].dt.minute.tolist() == [0, 5, 50, 55]


def test_only_a_little_gas_is_left_above_the_weather(tmp_path):
    legs = [leg("high", (0, 0), (0, 7)), leg("low", (10, 0), (10, 7), altitude_m=500)]
    run = planned(tmp_path, legs, ABOVE | {"link.availability_percent": 99})
    fades_db = run.users.merge(run.power, on="beam").groupby("id").attenuation_db
    assert 0.001 < fades_db.max()["high"] < 0.02
    assert fades_db.min()["low"] > 0.5
    assert fades_db.nunique()["low"] > 6


@needs_shared
def test_low_orbits_follow_flights_over_the_pole_and_across_180(tmp_path):
    legs = [
        leg("pole", (88.8, 0), (88.8, 180), (0, 20)),
        leg("east", (60, 178), (60, -177), (0, 20)),
        leg("west", (60.2, -177), (60.2, 178), (0, 20)),
    ]
    run = planned(tmp_path, legs, POLAR, [(60, 180), (89.5, 90)])
    verdict = referee(run)
    assert verdict["valid"], verdict
    assert verdict["moving_served_percent"] > 95
    satra_says("export", run.path, "--format", "geojson", "--out", tmp_path)
    lines = json.loads((tmp_path / "tracks.geojson").read_text())["features"]
    assert {one["properties"]["id"]: one["geometry"]["type"] for one in lines}["east"] == "MultiLineString"


def test_an_allowance_keeps_the_plan_valid_for_a_late_mover_off_its_track(tmp_path):
    actual = leg("a", (0.25, 0), (0.25, 5), (4, 44))

    def faults(name, keys):
        run = planned(tmp_path / name, [leg("a", (0, 0), (0, 5), (0, 40))], ABOVE | keys)
        stored = StoredRun(run.path)
        truth = StoredRun(planned(tmp_path / f"{name}-actual", [actual]).path).instance
        beams = placed_plan(truth, stored.plan.placement).beams
        unserved = truth.terminals.tracks.movers_active[0] & (
            stored.plan.forward.carriers.power_w[stored.plan.placement.beam[1]] == 0
        )
        return set(check_plan(truth, stored.plan.changed("forward", beams=beams)).counts), int(unserved.sum())

    assert "link does not close" in faults("exact", {})[0]
    assert faults("allowed", {"tracks_format.uncertainty_km": 30, "tracks_format.delay": "5min"}) == (set(), 0)


@pytest.mark.parametrize(
    ("rule", "edit"),
    [
        ("terminal outside its beam", lambda tracks: tracks[:0]),
        ("link does not close", lambda tracks: tracks.assign(lat=tracks.lat + 0.8)),
        ("beam track malformed", lambda tracks: tracks[1:]),
        ("unknown beam", lambda tracks: tracks.assign(beam=tracks.beam + 10**6)),
    ],
)
def test_the_checker_fails_damaged_beam_tracks(run, tmp_path, rule, edit):
    copy = shutil.copytree(run.path, tmp_path / "copy")
    edit(run.table("beam_tracks")).to_parquet(copy / "beam_tracks.parquet")
    assert rule in check_run(StoredRun(copy)).counts


def test_the_checker_sees_two_beams_meet_within_a_step(tmp_path):
    keys = ABOVE | {"step": "1h", "spectrum.slots": 2, "spectrum.polarizations": 1}
    run = planned(tmp_path, [leg("a", (0, 0), (0, 7)), leg("b", (0, 7), (0, 0))], keys)
    stored = StoredRun(run.path)
    bands = stored.plan.forward.bands
    assert bands.first_slot[1, 0] != bands.first_slot[2, 0]
    one_slot = bands._replace(first_slot=0 * bands.first_slot, reuse=np.arange(3, dtype=np.int32)[:, None])
    assert (
        "co-channel beams too close"
        in check_plan(stored.instance, stored.plan.changed("forward", bands=one_slot)).counts
    )


def test_a_stopped_plan_resumes_to_the_same_tables(run, tmp_path):
    satra.plan(run.path / "scenario.yaml", out=tmp_path / "run", until="scheduling")
    assert_same_tables(satra.plan(run.path / "scenario.yaml", out=tmp_path / "run"), run)
    assert_same_tables(satra.plan(run.path / "scenario.yaml", out=tmp_path / "again", previous=run), run)


def test_a_replan_takes_fresh_tracks_and_leaves_the_fixed_terminals(run, flight, tmp_path):
    fixes = pd.read_csv(run.path / "tracks.csv")
    fixes.assign(lat=fixes.lat + 0.5 * fixes.id.str.startswith("air")).to_csv(tmp_path / "fresh.csv", index=False)
    fresh = satra.plan(
        run.path / "scenario.yaml",
        out=tmp_path / "run",
        overrides={"tracks": str(tmp_path / "fresh.csv")},
        previous=run,
    )
    assert fresh.summary["valid"]
    assert fresh.users.set_index("id").beam[flight.id] == flight.beam
    changes = (
        pd.DataFrame(json.loads(satra_says("diff", run.path, fresh.path, "--json"))["affected"]).set_index("id").changes
    )
    assert "track" in changes[flight.id]
    fixed = changes[~changes.index.isin(fixes.id)]
    assert not any({"track", "centre", "beam", "band", "polarization", "satellite"} & set(one) for one in fixed)
    assert fresh.summary["moving_served_percent"] > 95


def test_a_flight_is_admitted_or_told_why_not(run, tmp_path):
    (tmp_path / "flights.csv").write_text(
        "id,from_lat,from_lon,departure,to_lat,to_lon,arrival\n"
        "new,-10,-20,2027-01-01T00:10Z,-15,-10,2027-01-01T02:00Z\narctic,85,0,2027-01-01T00:00Z,85,40,2027-01-01T01:00Z\n"
    )
    line = "admit", run.path, "--tracks", tmp_path / "flights.csv", "--demand-mbps", 10, "--out", tmp_path / "more"
    answers = pd.DataFrame(json.loads(satra_says(*line, "--json"))["sites"])
    assert answers.set_index("id").reason.fillna("yes").to_dict() == {"new": "yes", "arctic": "coverage"}
    more = satra.open_run(tmp_path / "more")
    assert more.summary["moving_terminals"] == run.summary["moving_terminals"] + 2
    assert more.users.set_index("id").min_served_mbps["new"] == pytest.approx(10)
    assert (more.users.served_mbps[: len(run.users)] >= 0.95 * run.users.served_mbps).all()


def test_explain_and_export_give_a_movers_place_at_the_step(run, flight, tmp_path):
    there = run.table("beam_tracks").query("beam == @flight.beam").iloc[9]
    told = json.loads(satra_says("explain", run.path, "--user", flight.id, "--at", "00:45", "--json"))
    assert (told["track"]["lat"], told["track"]["lon"]) == pytest.approx((there.lat, there.lon), abs=1e-6)
    assert told["step"]["link"]["off_axis_deg"] < 1e-3
    assert "not active" in satra_says("explain", run.path, "--user", flight.id, "--at", "00:00")
    assert "follows its terminals" in satra_says("explain", run.path, "--beam", int(flight.beam))
    satra_says("export", run.path, "--format", "geojson", "--at", "00:45", "--out", tmp_path)
    points = json.loads((tmp_path / "terminals.geojson").read_text())["features"]
    point = next(one for one in points if one["properties"]["id"] == flight.id)
    assert point["geometry"]["coordinates"] == pytest.approx([there.lon, there.lat], abs=1e-5)


@pytest.fixture
def page(run):
    yield from open_report(run)


def test_the_report_moves_a_mover_and_its_beam_with_the_slider(run, flight, page):
    there = run.table("beam_tracks").query("beam == @flight.beam").iloc[9]
    terminal = page.evaluate("(id) => plan.terminals.id.indexOf(id)", flight.id)
    assert page.evaluate(f"Number.isNaN(plan.terminals.lat[{terminal}])")
    find(page, flight.id)
    assert page.input_value("#time") != "0" and facts(page)["Beam"] == str(flight.beam)
    page.locator("#time").fill("0")
    assert facts(page)["Rate"].startswith("Not under way")
    page.locator("#time").fill("9")
    places = page.evaluate(f"[plan.terminals.lon[{terminal}], plan.beams.lon[plan.terminals.beam[{terminal}]]]")
    assert places == pytest.approx([there.lon] * 2, abs=0.01)

    for _ in range(3):
        page.click("#zoom-in")
    wests = set()
    for step in page.evaluate(f"allFrames().filter((frame) => isActive({terminal}, frame))"):
        page.locator("#time").fill(str(step))
        (lon, lat), sight = page.evaluate(f"[terminalPlace({terminal}), mapRanges()]")
        assert sight["x"][0] < lon < sight["x"][1] and sight["y"][0] < lat < sight["y"][1]
        assert sight["y"][1] - sight["y"][0] == pytest.approx(12 / 8), "the map keeps its zoom"
        wests.add(sight["x"][0])
    assert len(wests) > 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scheduling.method": "swarm"}, "swarm is for beams that stand still"),
        ({"frequency": {"method": "first_fit", "groups": True}}, "take no tracks"),
        ({"horizon": "40d", "tracks_format": {"delay": "1h", "uncertainty_km": 5}}, "60 movers, each with 54 more"),
        ({"tracks": None, "tracks_format.delay": "5min"}, "it needs the key tracks"),
    ],
)
def test_what_cannot_follow_a_mover_says_so(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        quick_plan(tmp_path / "run", keys, EXAMPLE)
