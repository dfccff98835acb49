"""Contracts, demand through the day, outages, hardware, regulation, gateways and fixed beams."""

import math

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, quick_plan, setting, terminals

import satra
from satra.checker.verdict import check_run
from satra.geometry.arc import off_arc_rad
from satra.geometry.earth import ground_km
from satra.runs.folder import read_table, write_table
from satra.runs.stored import StoredRun

TIGHT = {"payload.power_w": 4, "spectrum.slots": 15}
GEO = {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
    "horizon": "5min",
}
SHELL = {"name": "s", "satellites": 720, "planes": 24, "altitude_km": 1200, "inclination_deg": 55, "phasing": 1}
LOW = {"constellation.shells": [SHELL], "step": "1min", "horizon": "5min", "spectrum.retune": "at_handover"}


@pytest.fixture(scope="module")
def users():
    return pd.read_csv(EXAMPLES / "users-1k.csv", dtype={"id": str})


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("tight") / "run", TIGHT)


def faults(run):
    return check_run(StoredRun(run.path)).counts


def test_commitments_come_first(tmp_path, users, tight):
    owed_mbps = np.where(users.index % 10 == 0, users.demand_mbps / 2, 0)
    assert (tight.users.min_served_mbps < owed_mbps).sum() > 10
    run = quick_plan(tmp_path / "run", TIGHT, users=users.assign(committed_mbps=owed_mbps))
    assert (run.summary["valid"], run.summary["commitments_met_percent"]) == (True, 100)
    assert (run.users.min_served_mbps >= owed_mbps - 1e-6).all()
    assert run.table("commitments").empty


def test_a_missed_commitment_says_whose_when_and_why(tmp_path):
    users = terminals((0, 0), (85, 0), (20, 90), demand_mbps=[5000, 10, 10])
    run = quick_plan(
        tmp_path / "run", users=users.assign(committed_mbps=[4000, 5, 5], customer=["big", "polar", "fine"])
    )
    missed = run.table("commitments")
    assert missed[["customer", "reason"]].to_numpy().tolist() == [["big", "spectrum"], ["polar", "coverage"]]
    assert (missed.end - missed.start == pd.Timedelta("30min")).all()
    assert run.summary["commitments_missed_by_customer"] == {"big": 1, "polar": 1}
    write_table(run.path, "commitments", missed.head(1))
    assert faults(run) == {"commitment missed unlisted": 1}


def test_a_beam_shares_by_commitment_and_then_priority(tmp_path):
    users = terminals(*[(0, 0)] * 3, demand_mbps=100).assign(committed_mbps=[30, 0, 0], priority=[1, 1, 3])
    one_slot = {"spectrum.slots": 1, "spectrum.polarizations": 1, "placement.overheads_slots": [1e4], "horizon": "5min"}
    run = quick_plan(tmp_path / "run", one_slot, users=users)
    (rate_mbps,) = run.power.rate_mbps
    assert run.users.served_mbps.tolist() == pytest.approx(
        [30, 0, 0] + (rate_mbps - 30) * np.array([70, 100, 300]) / 470
    )


def test_priority_counts_between_beams(tmp_path, users, tight):
    favoured = users.index % 3 == 0
    run = quick_plan(tmp_path / "run", TIGHT, users=users.assign(priority=np.where(favoured, 8, 1)))
    assert run.users.served_mbps[favoured].sum() > 1.1 * tight.users.served_mbps[favoured].sum()


def test_fairness_trades_the_total_for_the_worst_served(tmp_path, tight):
    fair = quick_plan(tmp_path / "run", TIGHT | {"fairness": 0.6}).summary
    assert fair["fifth_percentile_served_percent"] > tight.summary["fifth_percentile_served_percent"] + 5
    assert fair["served_percent"] < tight.summary["served_percent"]


def test_demand_follows_local_solar_time(tmp_path):
    """The plan covers 00:00 to 00:30 UTC, which is after noon at 180° and after six at 90° east."""
    users = terminals((0, 180), (0, 90), (0, 0), demand_mbps=10).assign(**{"class": ["", "", "bank"]})
    profile = {"hourly": [hour / 10 for hour in range(24)], "by_class": {"bank": [0.5] * 24}}
    run = quick_plan(tmp_path / "run", {"demand_profile": profile}, users=users)
    assert run.users.served_mbps.tolist() == pytest.approx([12.25, 6.25, 5])
    assert (run.summary["valid"], run.summary["served_percent"]) == (True, 100)
    with pytest.raises(satra.InputError, match="did you mean bank"):
        quick_plan(tmp_path / "b", {"demand_profile.by_class.banks": [1] * 24}, users=users)


def test_outages_are_planned_around(tmp_path, tight):
    outages = [
        {"satellite": "meo-0-0", "start": "2027-01-01T00:12:00Z", "end": "2027-01-01T00:20:00Z"},
        {"satellite": "meo-0-3", "power_w": 1},
    ]
    run = quick_plan(tmp_path / "run", TIGHT | {"outages": outages})
    watts = run.power.groupby(["satellite", "time"]).power_w.sum()
    assert run.summary["valid"]
    assert watts["meo-0-0"].index.minute.tolist() == [0, 5, 20, 25]
    assert 0.9 < watts["meo-0-3"].max() <= 1
    setting("outages", [{"satellite": "meo-0-0"}])(run.path)
    assert {"satellite is out", "satellite power"} <= set(faults(run))
    with pytest.raises(satra.InputError, match=r"outages\.0\.satellite.*did you mean"):
        quick_plan(tmp_path / "b", {"outages": [{"satellite": "meo-1"}]})


def test_gain_and_scan_loss_set_the_watts(tmp_path):
    def watts(name, overrides, **columns):
        users = terminals((40, 0), demand_mbps=10).assign(**columns)
        run = quick_plan(tmp_path / name, GEO | {"spectrum.slots": 1} | overrides, users=users)
        assert run.summary["valid"]
        return run.power.power_w.item()

    plain_w = watts("plain", {})
    assert watts("dish", {}, gain_dbi=48.7) / plain_w == pytest.approx(10**-0.3)
    # From 40° north, the slot due south is 43.8° up, and the terminal is 6.3° from its nadir.
    flat = {"link.terminal_scan_exponent": 1.5, "payload.scan_exponent": 8}
    loss = math.sin(math.radians(43.76)) ** 1.5 * math.cos(math.radians(6.26)) ** 8
    assert watts("flat", flat) / plain_w == pytest.approx(1 / loss, rel=2e-3)


def test_the_angle_to_the_arc_matches_a_scan():
    rng = np.random.default_rng(3)
    lon = np.radians(np.arange(0, 360, 0.01))
    arc_km = 42164.17 * np.stack([np.cos(lon), np.sin(lon), 0 * lon], axis=1)
    for _ in range(100):
        lat_deg = rng.uniform(-70, 70)
        site_km = ground_km(lat_deg, 0)
        satellite_km = 1.2 * ground_km(lat_deg + rng.uniform(-20, 15), rng.uniform(-20, 20))
        rays = arc_km - site_km
        ray = (satellite_km - site_km) / np.linalg.norm(satellite_km - site_km)
        scanned_deg = math.degrees(math.acos((rays @ ray / np.linalg.norm(rays, axis=1)).max()))
        if scanned_deg < 45:
            assert abs(math.degrees(off_arc_rad(tuple(site_km), tuple(satellite_km)))) == pytest.approx(
                scanned_deg, abs=0.05
            )


def test_the_arc_is_avoided(tmp_path):
    run = quick_plan(tmp_path / "a", LOW | {"regulation.geo_arc_deg": 10})
    assert run.summary["valid"]
    assert run.summary["terminals_on_air_percent"] > 99
    setting("regulation.geo_arc_deg", 11)(run.path)
    assert list(faults(run)) == ["too near the geostationary arc"]


def test_under_a_ring_the_equator_is_shut_out_of_the_protected_bands(tmp_path):
    users = terminals((0, 0), (40, 0))
    arc = {"regulation.geo_arc_deg": 5}
    run = quick_plan(tmp_path / "all", arc, users=users)
    assert (run.users.reason[0], run.users.served_mbps.tolist()) == ("regulation", pytest.approx([0, 50]))
    run = quick_plan(tmp_path / "some", arc | {"regulation.geo_arc_bands_ghz": [[17, 18]]}, users=users)
    assert (run.summary["valid"], run.summary["served_percent"]) == (True, 100)
    assert run.frequency[run.frequency.beam == run.users.beam[0]].first_slot.min() >= 24


def test_a_flux_limit_binds(tmp_path):
    limit = {"band_ghz": [17, 19], "low_dbw_m2": -135, "high_dbw_m2": -125}
    overrides = GEO | {"regulation.pfd": [limit], "payload.gain_dbi": 55, "spectrum.slots": 4}
    run = quick_plan(tmp_path / "run", overrides, users=terminals((0, 0), demand_mbps=250))
    carrier = run.power.iloc[0]
    flux_dbw_m2 = 55 + 10 * math.log10(carrier.power_w / (carrier.slots * 12.5 / 1.1) / (4 * math.pi * 35_786e3**2))
    assert -126 < flux_dbw_m2 < -125
    assert (run.summary["valid"], run.users.reason[0]) == (True, "regulation")
    setting("regulation.pfd", [limit | {"high_dbw_m2": flux_dbw_m2 - 0.02}])(run.path)
    assert list(faults(run)) == ["flux density"]


def test_the_preset_says_where_it_has_no_limit(tmp_path):
    run = quick_plan(tmp_path / "run", {"regulation.pfd": "article21", "spectrum.slots": 200}, users=terminals((0, 0)))
    assert run.summary["no_pfd_limit_ghz"] == [[19.7, 20.2]]


def test_gateways_get_beams_for_their_traffic_and_come_first(tmp_path):
    (tmp_path / "g.csv").write_text("id,lat,lon\nwest,0.5,0\nidle,0,180\neast,0,40\n")
    users = terminals((1, 1), (-1, 2), (5, 45), demand_mbps=[2000, 1000, 70])
    run = quick_plan(tmp_path / "run", {"gateways": str(tmp_path / "g.csv")}, users=users)
    beams = run.beams[run.beams.kind == "gateway"]
    assert beams.groupby("gateway").demand_mbps.sum().to_dict() == pytest.approx({"west": 3000, "east": 70})
    assert (run.summary["valid"], len(run.users), run.summary["demand_mbps"]) == (True, 3, 3070)
    assert run.summary["gateway_served_percent"] > 95 > run.summary["served_percent"]
    write_table(run.path, "beams", read_table(run.path, "beams").replace({"gateway": {"east": "west"}}))
    assert "gateway beam astray" in faults(run)


def test_fixed_beams_keep_their_centres_and_colours(tmp_path):
    (tmp_path / "b.csv").write_text(
        "id,lat,lon,demand_mbps,colour\na,0,0,50,red\nb,0,9,50,green\nc,9,0,50,blue\nd,30,9,50,red\n"
    )
    fixed = GEO | {"users": None, "beams": str(tmp_path / "b.csv")}
    run = quick_plan(tmp_path / "run", fixed)
    plan = run.users.merge(run.frequency, on="beam").merge(run.beams, on="beam", suffixes=("", "_beam"))
    assert run.summary["valid"]
    assert plan.lat_beam.tolist() == pytest.approx(plan.lat.tolist())
    assert plan[["polarization", "first_slot", "slots"]].to_numpy().tolist() == [
        [0, 0, 20],
        [0, 20, 20],
        [1, 0, 20],
        [0, 0, 20],
    ]
    with pytest.raises(satra.InputError, match=r"beam d .* Raise spectrum\.reuses"):
        quick_plan(tmp_path / "b", fixed | {"spectrum.reuses": 1})


def test_a_method_that_cannot_honour_an_obligation_says_so(tmp_path, users):
    with pytest.raises(satra.InputError, match=r"power\.method: uniform cannot honour committed_mbps"):
        quick_plan(tmp_path / "run", {"power.method": "uniform"}, users=users.assign(committed_mbps=0.5))
    with pytest.raises(satra.InputError, match=r"frequency\.method: first_fit cannot honour fairness"):
        quick_plan(tmp_path / "other", {"frequency.method": "first_fit", "fairness": 0.5})
    assert not any(tmp_path.iterdir())
