"""Plans with feeder links, through every command."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely
from browser import column, facts, find, map_pixel, open_report
from playwright.sync_api import expect
from support import EXAMPLES, assert_same_tables, needs_shared, quick_plan, referee, satra_says, setting, terminals

import satra
from satra import InputError
from satra.checker.verdict import check_run
from satra.runs.stored import StoredRun

EXAMPLE = EXAMPLES / "gateways.yaml"
SITES = pd.read_csv(EXAMPLES / "gateways-9.csv")
USERS = pd.read_csv(EXAMPLES / "users-1k.csv", dtype={"id": str})[::3].reset_index(drop=True)
TIGHT = {"feeder.link_gbps": 0.35}
ABOVE = {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
    "horizon": "5min",
}


def planned(folder, overrides=None, users=USERS, **arguments):
    return quick_plan(folder, TIGHT | (overrides or {}), EXAMPLE, users=users, **arguments)


def with_gateways(folder, text):
    (folder / "sites.csv").write_text(text)
    return {"gateways": str(folder / "sites.csv")}


def links_of(run):
    links = run.table("feeder_links").query("load_mbps > 0")
    return set(links[["time", "satellite", "gateway"]].itertuples(index=False))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Every tenth terminal is bound to its two nearest gateways, and every ninth has a commitment."""
    apart = np.abs((USERS.lon.to_numpy()[:, None] - SITES.lon.to_numpy() + 180) % 360 - 180)
    nearest = [" ; ".join(SITES.id[order[:2]]) for order in apart.argsort(axis=1)]
    users = USERS.assign(
        gateways=np.where(USERS.index % 10 == 0, nearest, ""),
        committed_mbps=USERS.demand_mbps * (USERS.index % 9 == 0) / 2,
    )
    return planned(tmp_path_factory.mktemp("feeder") / "run", users=users)


def test_the_plan_is_valid_near_its_bound_and_keeps_its_commitments(run):
    figures = run.summary
    assert figures["valid"]
    assert figures["upper_bound_percent"] - 5 < figures["served_percent"] <= figures["upper_bound_percent"] < 90
    assert figures["commitments_met_percent"] > 97
    assert [entry["stage"] for entry in run.manifest["stages"]].count("routing") == 3
    assert next(iter(figures["unmet_mbps_by_cause"])).startswith("feeder")
    assert run.users.reason.mode()[0] == "gateway"


@needs_shared
def test_the_referee_agrees(run):
    verdict = referee(run)
    assert verdict["valid"], verdict
    for name in ("served_percent", "terminals_on_air_percent", "feeder_handovers_per_link_hour"):
        assert verdict[name] == pytest.approx(run.summary[name], abs=0.011)


def test_no_watts_go_to_traffic_that_cannot_land(run, tmp_path):
    carriers = run.power.merge(run.table("routes"), on=["time", "beam"], how="left", suffixes=("", "_route"))
    assert carriers.gateway.notna().all()
    above_the_slowest = carriers[carriers.modcod != carriers.modcod[(carriers.rate_mbps / carriers.slots).idxmin()]]
    assert (above_the_slowest.rate_mbps < 1.35 * above_the_slowest.rate_mbps_route).all()
    ample = planned(tmp_path / "ample", {"feeder.link_gbps": 100})
    assert run.summary["mean_power_w"] < ample.summary["mean_power_w"]


def test_the_default_beats_nearest_and_less_hardware_serves_less(tmp_path):
    whole = planned(tmp_path / "whole").summary["served_percent"]
    less = {
        "nearest": {"routing.method": "nearest"},
        "antenna": {"feeder.gateway_antennas": 1},
        "gateways": with_gateways(tmp_path, SITES[::2].to_csv(index=False)),
    }
    for name, keys in less.items():
        assert planned(tmp_path / name, keys).summary["served_percent"] < whole - 2, name


@pytest.mark.parametrize(
    ("cause", "sites", "feeder"),
    [
        ("no_gateway", "far,0,170", {}),
        ("feeder_capacity", "near,0,10", {}),
        ("feeder_antennas", "near,0,10\nother,0,20", {"feeder.satellite_antennas": 1}),
    ],
)
def test_a_shortfall_says_what_ran_out(tmp_path, cause, sites, feeder):
    keys = ABOVE | with_gateways(tmp_path, f"id,lat,lon\n{sites}\n") | feeder | {"feeder.link_gbps": 0.06}
    run = planned(tmp_path / "run", keys, terminals((0, 0), (30, 30)))
    assert run.summary["unmet_mbps_by_cause"] == {cause: pytest.approx(100 if cause == "no_gateway" else 40)}
    assert set(run.users.reason) == {"gateway"}
    assert run.summary["more_would_buy_mbps"] == {
        "power": 0,
        "spectrum": 0,
        "feeder": 0 if cause == "no_gateway" else 6,
    }
    assert any("'far'" in note for note in run.manifest["notes"]) == (cause == "no_gateway")


@pytest.mark.parametrize("method", ["merge", "fewest"])
def test_neighbours_with_no_gateway_in_common_get_a_beam_each(tmp_path, method):
    users = terminals((0, 0), (0, 0.01), (0, 0.02), demand_mbps=5).assign(gateways=["a", "b", "a"])
    keys = ABOVE | with_gateways(tmp_path, "id,lat,lon\na,0,10\nb,0,20\n") | {"placement.method": method}
    run = planned(tmp_path / "run", keys, users)
    assert (run.summary["valid"], run.summary["served_percent"]) == (True, 100)
    assert run.users.merge(run.table("routes"), on="beam").gateway.tolist() == ["a", "b", "a"]


def test_a_replan_keeps_its_links_and_leaves_a_gateway_that_is_out(run, tmp_path):
    def again(name, overrides):
        return satra.plan(run.path / "scenario.yaml", out=tmp_path / name, overrides=overrides, previous=run)

    assert_same_tables(again("same", {}), run)
    lost = run.table("feeder_links").groupby("gateway").load_mbps.sum().idxmax()
    out_from = pd.Timestamp("2027-01-01T00:12Z")
    without = again("without", {"outages": [{"gateway": lost, "start": out_from.isoformat()}]})
    assert without.summary["valid"]
    assert without.table("routes").query("gateway == @lost").time.max() == out_from - pd.Timedelta("7min")
    possible = {link for link in links_of(run) if link.gateway != lost}
    assert len(possible & links_of(without)) >= 0.9 * len(possible)
    assert json.loads(satra_says("diff", run.path, without.path, "--json"))["totals"]["served_percent"]["change"] < 0
    later = again("later", {"start": "2027-01-01T00:30Z"})
    assert "land at another gateway" in satra_says("diff", run.path, later.path)


def test_a_stopped_plan_resumes_to_the_same_tables(run, tmp_path):
    for until in ("placement", "frequency", "power", None):
        resumed = satra.plan(run.path / "scenario.yaml", out=tmp_path / "run", until=until)
        assert resumed.complete == (until is None)
    assert_same_tables(resumed, run)
    assert resumed.table("routes").equals(run.table("routes"))


def edited(name, edit):
    def damage(folder):
        edit(pd.read_parquet(folder / f"{name}.parquet")).to_parquet(folder / f"{name}.parquet")

    return damage


@pytest.mark.parametrize(
    ("rule", "damage"),
    [
        ("feeder link overloaded", edited("routes", lambda routes: routes.assign(rate_mbps=routes.rate_mbps * 1.001))),
        ("gateway below its mask", edited("routes", lambda routes: routes.assign(gateway=SITES.id[0]))),
        ("gateway not allowed", edited("routes", lambda routes: routes.assign(gateway=SITES.id[0]))),
        ("unknown gateway", edited("routes", lambda routes: routes.assign(gateway="nowhere"))),
        ("rows overlap", edited("routes", lambda routes: pd.concat([routes, routes[:1]]))),
        ("negative value", edited("routes", lambda routes: routes.assign(rate_mbps=-1.0))),
        ("service overstated", edited("routes", lambda routes: routes[1:])),
        ("route without a satellite", edited("schedule", lambda schedule: schedule[schedule.beam != 5])),
        ("feeder link misstated", edited("feeder_links", lambda links: links[links.load_mbps == 0])),
        ("feeder links on a satellite", setting("feeder.satellite_antennas", 1)),
        ("feeder links at a gateway", setting("feeder.gateway_antennas", 1)),
        ("gateway below its mask", setting("feeder.min_elevation_deg", 30)),
        ("gateway is out", setting("outages", [{"gateway": name, "end": "2027-01-01T00:01Z"} for name in SITES.id])),
    ],
)
def test_the_checker_fails_damaged_routes(run, tmp_path, rule, damage):
    damage(copy := shutil.copytree(run.path, tmp_path / "copy"))
    assert rule in check_run(StoredRun(copy)).counts


@pytest.mark.parametrize(
    ("keys", "allowed", "words"),
    [
        ({"gateways": None}, "", "feeder: it needs the key gateways"),
        ({}, "Vernon;Haleiva", "terminal 't0', column gateways: there is no gateway 'Haleiva'; did you mean Haleiwa"),
        ({}, "Vernon,Haleiwa", "put ; between ids"),
        ({"outages": [{"gateway": "Vernom"}]}, "", "outages.0.gateway: there is no gateway 'Vernom'"),
        ({"outages": [{"gateway": "Vernon", "satellite": "meo-0-0"}]}, "", "either satellite or gateway"),
        ({"feeder": None, "outages": [{"gateway": "Vernon"}]}, "", "needs the key feeder"),
        ({"feeder": None, "routing.method": "flow"}, "", "routing: it needs the key feeder"),
        ({"frequency": {"method": "first_fit", "groups": True}}, "", "no account of feeder links"),
    ],
)
def test_bad_input_is_named(tmp_path, keys, allowed, words):
    with pytest.raises(InputError, match=words):
        quick_plan(tmp_path / "run", keys, EXAMPLE, users=terminals((0, 0)).assign(gateways=allowed))


def test_a_bad_count_of_antennas_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gateway 'b' has antennas '1\.5'"):
        planned(tmp_path / "run", with_gateways(tmp_path, "id,lat,lon,antennas\na,5,10,\nb,5,20,1.5\n"))


def test_a_gateway_a_satellite_and_a_route_are_explained(run):
    route = run.table("routes").iloc[0]
    link = run.table("feeder_links").merge(run.power[(run.power.beam == route.beam) & (run.power.time == route.time)])
    link = link[link.gateway == route.gateway].iloc[0]
    user = run.users.id[run.users.beam == route.beam].iloc[0]
    for asked in (("--user", user), ("--gateway", route.gateway), ("--satellite", link.satellite)):
        line = "explain", run.path, *asked, "--at", "00:00"
        assert f"{route.gateway} to {link.satellite}, which carries {link.load_mbps:,.1f} Mbps" in satra_says(*line)
        assert json.loads(satra_says(*line, "--json"))["step"]["chosen"] == "as asked"
    gateway = json.loads(satra_says("explain", run.path, "--gateway", route.gateway, "--json"))["gateway"]
    landed = run.table("routes").query("gateway == @route.gateway").rate_mbps.sum() / 6
    assert gateway["mean_load_mbps"] == pytest.approx(landed)


def test_the_exports_hold_gateways_and_links(run, tmp_path):
    for form in ("csv", "geojson", "kml"):
        satra_says("export", run.path, "--format", form, "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "routes.csv")) == len(run.table("routes"))
    gateways, links = (
        json.loads((tmp_path / f"{name}.geojson").read_text())["features"] for name in ("gateways", "feeder_links")
    )
    assert [one["properties"]["id"] for one in gateways] == SITES.id.tolist()
    assert len(links) == sum(one["properties"]["links"] for one in gateways) > 0
    assert max(shapely.geometry.shape(one["geometry"]).length for one in links) < 90
    assert (tmp_path / "plan.kml").read_text(encoding="utf-8").count("<LineString>") >= len(links)


@pytest.fixture
def page(run):
    yield from open_report(run)


def test_the_report_follows_a_gateway_through_time(run, page):
    links = run.table("feeder_links").query("load_mbps > 0")
    page.locator("#gateway-loads").evaluate("(chart) => chart.scrollIntoView()")
    expect(page.locator("#gateway-loads .hm")).to_be_attached()
    loads_gbps = page.evaluate("byId('gateway-loads').data[0].z.map((loads) => loads[3])")
    now = links[links.time == "2027-01-01 00:15Z"]
    expected_mbps = now.groupby("gateway").load_mbps.sum().reindex(SITES.id, fill_value=0)
    assert 1e3 * np.array(loads_gbps) == pytest.approx(expected_mbps.to_numpy(), abs=0.1)
    page.locator("#time").fill("3")
    assert list(expected_mbps[column(page, "#gateways")]) == pytest.approx(sorted(expected_mbps)[::-1], abs=0.1)
    page.evaluate("scrollTo(0, 0)")
    page.mouse.click(*map_pixel(page, SITES.lon[2], SITES.lat[2]))
    expect(page.locator("#panel-title")).to_have_text(f"Gateway {SITES.id[2]}")
    assert page.locator("#panel-now a").all_text_contents() == list(now.satellite[now.gateway == SITES.id[2]])
    route = run.table("routes").set_index("time").loc[now.time.iloc[0]].iloc[-1]
    find(page, run.users.id[run.users.beam == route.beam].iloc[0])
    assert facts(page)["Route"] == f"through {route.gateway}"
    assert page.evaluate("linksNow().length") == len(now)
