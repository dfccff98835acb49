"""The cure of a cause serves more, in both directions, and every table and explanation names the same cause."""

import os

import pytest
from scarce import cure, draw_case, planned, services, unmet_mbps
from support import ROOT, quick_plan, terminals

import satra
from satra.evaluation.shortfall import CAUSES
from satra.model.instance import FORWARD, RETURN
from satra.report.explain import explain_user
from satra.report.headline import summary_lines
from satra.runs.stored import StoredRun

WRONG_CAUSE = ROOT / "tests/cases/wrong-cause/scenario.yaml"


def test_the_cure_of_each_main_cause_serves_more(tmp_path):
    """`SATRA_SEEDS` looks further, and finds a few misses where two limits bind at once."""
    cured = set()
    for seed in range(int(os.environ["SATRA_SEEDS"])) if "SATRA_SEEDS" in os.environ else SEEDS:
        draw = draw_case(seed, tmp_path)
        before = planned(tmp_path / "scenario.yaml", {})
        for direction, by_cause in unmet_mbps(before).items():
            served_mbps, asked_mbps = services(before)[direction]
            for cause, mbps in by_cause.items():
                if mbps > max(0.03 * asked_mbps, sum(by_cause.values()) / 4):
                    after = planned(tmp_path / "scenario.yaml", cure(draw, direction, cause))
                    assert services(after)[direction][0] > served_mbps + mbps / 20, (seed, direction, cause)
                    cured.add((direction, cause))
    assert {cause for direction, cause in cured if direction == FORWARD} == set(CAUSES)
    assert {cause for way, cause in cured if way == RETURN} >= {"coverage", "spectrum", "power", "gateway"}


def causes_named(run, user):
    """By the summary and `explain`, and the reasons of the terminal and its commitment."""
    explanation = explain_user(StoredRun(run.path), user)
    causes = {
        cause for part in (run.summary, explanation, explanation["step"]) for cause in part["unmet_mbps_by_cause"]
    }
    return causes, {*run.users.reason.dropna(), *run.table("commitments").reason}


def test_a_beam_that_fills_a_link_alone_is_short_of_capacity_and_gains_what_was_said(tmp_path):
    users = terminals((5, 3), demand_mbps=300).assign(committed_mbps=200)
    run = satra.plan(WRONG_CAUSE, out=tmp_path / "run", users=users, overrides={"effort": 0.05})
    assert causes_named(run, "t0") == ({"feeder_capacity"}, {"gateway"})
    gain_mbps = services(planned(WRONG_CAUSE, {"feeder.link_gbps": 0.11}))[FORWARD][0] - run.summary["served_mbps"]
    assert run.summary["more_would_buy_mbps"]["feeder"] == pytest.approx(gain_mbps, abs=0.1)
    assert summary_lines(run)["10% more"].endswith("feeder capacity 10.0 Mbps")


def test_a_beam_that_only_an_unfed_satellite_holds_is_short_of_a_gateway(tmp_path):
    """Each terminal sees a satellite that is fed, but only the middle one holds both."""
    (tmp_path / "gateways.csv").write_text("id,lat,lon\nwest,0,-100\nmiddle,0,0\neast,0,100\n")
    satellites = {"west": -71.3, "middle": 0, "east": 71.3}
    keys = {
        "horizon": "10min",
        "constellation.shells": [],
        "constellation.geostationary": [{"name": name, "longitude_deg": lon} for name, lon in satellites.items()],
        "constellation.min_elevation_deg": 10,
        "placement.method": "fewest",
        "gateways": str(tmp_path / "gateways.csv"),
        "feeder": {"min_elevation_deg": 30, "link_gbps": 1, "gateway_antennas": 2, "satellite_antennas": 2},
        "outages": [{"gateway": "middle", "start": "2027-01-01T00:05Z"}],
    }
    users = terminals((0, -0.5), (0, 0.5), demand_mbps=2).assign(committed_mbps=1)
    run = quick_plan(tmp_path / "run", keys, users=users)
    assert len(run.beams) == 1
    assert causes_named(run, "t0") == ({"no_gateway"}, {"gateway"})
    assert quick_plan(tmp_path / "whole", keys | {"outages": []}, users=users).summary["served_percent"] == 100


GEO = {
    "horizon": "15min",
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
}


def test_a_link_too_weak_to_close_is_short_of_power_and_a_tenth_more_is_said_to_be_too_little(tmp_path):
    users = terminals((0, 0), demand_mbps=300).assign(committed_mbps=1)
    run = quick_plan(tmp_path / "run", GEO | {"payload.beam_power_w": 1e-3}, users=users)
    assert causes_named(run, "t0") == ({"power"}, {"power"})
    assert summary_lines(run)["10% more"].startswith("power is too little for the links that lack it")


def test_a_terminal_is_counted_as_dark_for_what_darkens_it(tmp_path):
    outage = {"satellite": "g", "start": "2027-01-01T00:10Z"}
    run = quick_plan(
        tmp_path / "run", GEO | {"outages": [outage], "spectrum.slots": 1}, users=terminals((0, 0), demand_mbps=900)
    )
    assert run.users.reason.tolist() == ["spectrum"]
    assert run.summary["sometimes_dark_terminals"] == {"coverage": 1}
