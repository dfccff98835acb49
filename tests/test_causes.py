"""The cure of a cause serves more, in both directions, and every table and explanation names the same cause."""

import os
from copy import deepcopy

import pytest
from scarce import cure, draw_case, planned, services, unmet_mbps
from support import RETURN_LINK, ROOT, quick_plan, terminals

import satra
from satra.evaluation.causes.names import CAUSES
from satra.model.directions import FORWARD, RETURN
from satra.output.explain.subject import explain_user
from satra.output.headline import summary_lines
from satra.runs.stored import StoredRun

WRONG_CAUSE = ROOT / "tests/cases/wrong-cause/scenario.yaml"
GEO = {
    "horizon": "15min",
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
}
APART = [(-20, -20), (-20, 20), (20, -20), (20, 20)]
CLOSE = [(0, 0), (0, 4), (4, 0), (4, 4)]
AMPLE = {
    "horizon": "5min",
    "payload.half_cone_deg": 0.2,
    "payload.gain_dbi": 52,
    "payload.power_w": 3000,
    "spectrum.slots": 8,
    "spectrum.reuses": 8,
    "spectrum.polarizations": 1,
    "spectrum.separation_deg": 2,
    "return_link": RETURN_LINK,
    "return_link.g_over_t_db_k": 25,
    "return_link.spectrum.slots": 16,
    "return_link.spectrum.reuses": 8,
    "return_link.spectrum.polarizations": 1,
}
FEEDER = {"min_elevation_deg": 10, "link_gbps": 5, "gateway_antennas": 1, "satellite_antennas": 1}
PFD = [{"band_ghz": [17, 22], "low_dbw_m2": -140, "high_dbw_m2": -140}]
LOUD = {"payload.half_cone_deg": 0.7, "spectrum.separation_deg": 0.1, "return_link.spectrum.separation_deg": 0.1}
LOUD |= {"placement.method": "single", "return_link.spectrum.slots": 4}
# The places, what makes them short, the causes forward and return, and what cures both.
CURES = [
    (APART, {"constellation.min_elevation_deg": 70}, "coverage", "coverage", {"constellation.min_elevation_deg": 10}),
    (APART, {"payload.max_beams": 2}, "beam_limit", "beam_limit", {"payload.max_beams": 3}),
    (APART, {"regulation.pfd": PFD}, "regulation", None, {"regulation.pfd": []}),
    (APART, {"payload.power_w": 0.2}, "power", None, {"payload.power_w": 0.3}),
    (APART, {"spectrum.reuses": 1}, "satellite_spectrum", None, {"spectrum.reuses": 2}),
    (CLOSE, {}, "spectrum_nearby", None, {"spectrum.slots": 10}),
    (CLOSE, LOUD, "interference", "interference", {"payload.half_cone_deg": 0.2}),
    (APART, {"return_link.terminal_power_w": 0.1}, None, "power", {"return_link.terminal_power_w": 0.2}),
    (APART, {"return_link.spectrum.slots": 2}, None, "spectrum", {"return_link.spectrum.slots": 3}),
    (APART, {"feeder": FEEDER | {"min_elevation_deg": 80}}, "no_gateway", "gateway", {"feeder": FEEDER}),
    (APART, {"feeder": FEEDER | {"link_gbps": 0.2}}, "feeder_antennas", "gateway", {"feeder.satellite_antennas": 2}),
    (
        APART,
        {"feeder": FEEDER | {"link_gbps": 0.1, "satellite_antennas": 2}},
        "feeder_capacity",
        "gateway",
        {"feeder.link_gbps": 0.15},
    ),
]


@pytest.mark.parametrize(
    ("places", "short", "forward", "back", "cured"), CURES, ids=[f"{a}-{b}" for _, _, a, b, _ in CURES]
)
def test_all_name_the_same_cause_and_its_cure_serves_more(tmp_path, places, short, forward, back, cured):
    (tmp_path / "gateways.csv").write_text("id,lat,lon\nwest,0,-30\neast,0,30\n")
    keys = GEO | AMPLE | short | ({"gateways": str(tmp_path / "gateways.csv")} if "feeder" in short else {})
    users = terminals(*places, demand_mbps=150).assign(return_mbps=100, committed_mbps=150, committed_return_mbps=100)
    run = quick_plan(tmp_path / "run", deepcopy(keys), users=users)
    after = planned(run.path / "scenario.yaml", cured)
    for direction, prefix, cause in ((FORWARD, "", forward), (RETURN, "return_", back)):
        if cause:
            reason = (
                "gateway" if "gateway" in cause or "feeder" in cause else "spectrum" if "spectrum" in cause else cause
            )
            worst = run.users.loc[run.users[f"{prefix}served_mbps"].idxmin()]
            explanation = explain_user(StoredRun(run.path), worst.id)
            assert next(iter(run.summary[f"{prefix}unmet_mbps_by_cause"])) == cause
            assert next(iter((explanation["return"] if prefix else explanation)["unmet_mbps_by_cause"])) == cause
            assert worst[f"{prefix}reason"] == reason
            assert run.table(f"{prefix}commitments").set_index("id").reason[worst.id] == reason
            assert services(after)[direction][0] > 1.05 * run.summary[f"{prefix}served_mbps"]


def test_every_cause_is_among_those_cured():
    assert {forward for _, _, forward, _, _ in CURES} - {None} == set(CAUSES)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SATRA_SEEDS", 6))))
def test_the_cure_of_a_random_scenarios_main_causes_serves_more(tmp_path, seed):
    """`SATRA_SEEDS=150` looks further, and finds a few misses where two limits bind at once."""
    draw = draw_case(seed, tmp_path)
    before = planned(tmp_path / "scenario.yaml", {})
    for direction, by_cause in unmet_mbps(before).items():
        served_mbps, asked_mbps = services(before)[direction]
        assert sum(by_cause.values()) == pytest.approx(asked_mbps - served_mbps, abs=0.01)
        for cause, mbps in by_cause.items():
            if mbps > max(0.03 * asked_mbps, sum(by_cause.values()) / 4):
                after = planned(tmp_path / "scenario.yaml", cure(draw, direction, cause))
                assert services(after)[direction][0] > served_mbps + mbps / 20, (direction, cause)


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
    assert summary_lines(run.path, run.manifest)["10% more"].endswith("feeder capacity 10.0 Mbps")


def test_a_beam_that_only_an_unfed_satellite_holds_is_short_of_a_gateway(tmp_path):
    """Each terminal sees a satellite that is fed, but only the middle one holds both."""
    (tmp_path / "gateways.csv").write_text("id,lat,lon\nwest,0,-100\nmiddle,1,0\neast,0,100\n")
    satellites = {"west": -71.3, "middle": 0, "east": 71.3}
    keys = {
        "horizon": "10min",
        "constellation.shells": [],
        "constellation.geostationary": [{"name": name, "longitude_deg": lon} for name, lon in satellites.items()],
        "constellation.min_elevation_deg": 10,
        "placement.overheads_slots": [1e4],
        "gateways": str(tmp_path / "gateways.csv"),
        "feeder": {"min_elevation_deg": 30, "link_gbps": 1, "gateway_antennas": 2, "satellite_antennas": 2},
        "outages": [{"gateway": "middle", "start": "2027-01-01T00:05Z"}],
    }
    users = terminals((0, -0.5), (0, 0.5), demand_mbps=2).assign(committed_mbps=1)
    run = quick_plan(tmp_path / "run", keys, users=users)
    assert len(run.beams) == 1
    assert causes_named(run, "t0") == ({"no_gateway"}, {"gateway"})
    assert quick_plan(tmp_path / "whole", keys | {"outages": []}, users=users).summary["served_percent"] == 100


def test_a_link_too_weak_to_close_is_short_of_power_and_a_tenth_more_is_said_to_be_too_little(tmp_path):
    users = terminals((0, 0), demand_mbps=300).assign(committed_mbps=1)
    run = quick_plan(tmp_path / "run", GEO | {"payload.beam_power_w": 1e-3}, users=users)
    assert causes_named(run, "t0") == ({"power"}, {"power"})
    assert summary_lines(run.path, run.manifest)["10% more"].startswith(
        "power is too little for the links that lack it"
    )


def test_a_terminal_is_counted_as_dark_for_what_darkens_it(tmp_path):
    outage = {"satellite": "g", "start": "2027-01-01T00:10Z"}
    run = quick_plan(
        tmp_path / "run", GEO | {"outages": [outage], "spectrum.slots": 1}, users=terminals((0, 0), demand_mbps=900)
    )
    assert run.users.reason.tolist() == ["spectrum"]
    assert run.summary["sometimes_dark_terminals"] == {"coverage": 1}
