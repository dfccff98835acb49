"""A promise must be true: of each terminal's own weather, in both directions, and of what `admit` sells."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from support import EXAMPLES, RETURN_LINK, command_here, needs_shared, referee, terminals, whole

import satra
from satra.geometry.earth import ground_km
from satra.geometry.sky import satellites_km
from satra.physics.climate import _itur_models
from satra.runs.stored import StoredRun

RING = {"name": "meo", "satellites": 8, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}
KEYS = {
    "name": "promises",
    "start": "2027-01-01T00:00Z",
    "horizon": "15min",
    "step": "5min",
    "effort": 0.05,
    "constellation": {"min_elevation_deg": 10, "shells": [RING]},
    "payload": {"half_cone_deg": 1.0, "gain_dbi": 39, "power_w": 300, "beam_power_w": 40},
    "spectrum": {"start_ghz": 17.7, "slot_mhz": 12.5, "slots": 20, "reuses": 2, "polarizations": 2},
    "link": {"terminal_gain_dbi": 45.7, "noise_temperature_k": 200, "losses_db": 1, "margin_db": 0.5, "roll_off": 0.1},
}
KEYS["spectrum"]["separation_deg"] = 4
TYPICAL = {"link.planning_percent": 80}
MINE = terminals((-10.72, 25.47)).assign(committed_mbps=50.0, dish_m=4.5)
SPARSE_MODEM = ["QPSK 1/2", "8PSK 2/3"]
FEEDER = {"min_elevation_deg": 10, "link_gbps": 0.1, "gateway_antennas": 4, "satellite_antennas": 3}
GEO = {"constellation.shells": [], "constellation.geostationary": [{"name": "geo", "longitude_deg": 20}]}


def planned(out, users, keys=None, **arguments):
    run = satra.plan(KEYS, users=users, overrides=keys or {}, out=out, workers=1, **arguments)
    assert run.summary["valid"], run.summary["faults"]
    return run


def itur_db(lat, lon, ghz, elevation_deg, height_km=None):
    """At 99%, with the scenario's dish."""
    with _itur_models(), warnings.catch_warnings(action="ignore"):
        import itur

        return itur.atmospheric_attenuation_slant_path(lat, lon, ghz, elevation_deg, 1, 1.28, height_km, eta=0.65).value


def own_fades_db(run, users, height_km=None):
    """By terminal: ITU-R P.618's fade at the worse end of the first step."""
    instance = StoredRun(run.path).instance
    carrier = run.power.iloc[0]
    lat, lon = users.lat.to_numpy(), users.lon.to_numpy()
    up = np.c_[
        np.cos(np.radians(lat))[:, None] * np.c_[np.cos(np.radians(lon)), np.sin(np.radians(lon))],
        np.sin(np.radians(lat)),
    ]
    fades_db = []
    for edge in (0, 1):
        ray = satellites_km(instance.sky, edge)[instance.constellation.names.index(carrier.satellite)] - ground_km(
            lat, lon
        )
        elevation_deg = np.degrees(np.arcsin((ray * up).sum(axis=1) / np.linalg.norm(ray, axis=1)))
        fades_db.append(
            itur_db(lat, lon, 17.7 + 0.0125 * (carrier.first_slot + carrier.slots / 2), elevation_deg, height_km)
        )
    return np.maximum(*fades_db)


@pytest.mark.parametrize("keys", [{"link.acm": True}, {"link.modcods": SPARSE_MODEM}, {"link.output_backoff": True}])
def test_a_stronger_promise_never_gets_less(tmp_path, keys):
    percents = (99, 99.7, 99.9, 99.95, 99.99)
    runs = [planned(tmp_path / str(one), MINE.assign(availability_percent=one), TYPICAL | keys) for one in percents]
    expected = [run.users.expected_committed_percent[0] for run in runs]
    assert expected == sorted(expected)
    assert [run.summary["promises_at_risk"] for run in runs] == [0] * len(runs)


@pytest.mark.parametrize("acm", [False, True])
def test_a_promise_out_of_reach_gets_the_deepest_reserve_within_it(tmp_path, acm):
    keys = TYPICAL | {"link.acm": acm, "payload.beam_power_w": 0.5, "link.modcods": SPARSE_MODEM}
    kept, lost = (planned(tmp_path / str(one), MINE.assign(availability_percent=one), keys) for one in (99.7, 99.999))
    assert (kept.summary["promises_at_risk"], lost.summary["promises_at_risk"]) == (0, 1)
    assert lost.power.power_w.tolist() == pytest.approx([0.5] * 3)
    assert lost.users.expected_committed_percent[0] > kept.users.expected_committed_percent[0]


def test_promises_that_a_satellite_cannot_all_keep_share_its_watts(tmp_path):
    users = terminals((-10, 25), (-3, 10), (5, 30)).assign(committed_mbps=50.0, availability_percent=99.99)
    run = planned(tmp_path, users, TYPICAL | GEO | {"payload.power_w": 60})
    assert run.summary["promises_at_risk"] == 3
    assert run.summary["mean_power_w"] == pytest.approx(60, rel=0.02)
    assert run.users.expected_committed_percent.min() > 99


@pytest.mark.parametrize("acm", [False, True])
def test_a_stronger_promise_gets_no_less_where_watts_are_short(tmp_path, acm):
    users = terminals((-10, 25), (-3, 10), (5, 30), (8, 5), (15, 20), demand_mbps=30.0).assign(committed_mbps=10.0)
    keys = TYPICAL | GEO | {"payload.power_w": 25, "link.acm": acm}
    expected = [
        planned(tmp_path / str(one), users.assign(availability_percent=[one, *[99] * 4]), keys).users
        for one in (99, 99.5, 99.9, 99.99)
    ]
    expected = [table.expected_committed_percent[0].round(9) for table in expected]
    assert expected == sorted(expected)
    assert 99 < expected[0] < expected[-1] < 99.99


def test_a_plan_for_the_promised_weather_keeps_its_promises(tmp_path):
    users = terminals((7.6, 10.3), (0, 20), (-10, 25), (10, -5), demand_mbps=30.0).assign(committed_mbps=30.0)
    run = planned(tmp_path / "run", users)
    assert (run.summary["promises"], run.summary["promises_at_risk"]) == (4, 0)
    drawn = satra.weather(run, draws=4000, out=tmp_path / "weather", workers=1)
    assert drawn.availability.committed_percent.min() > 99.3


def test_a_scenario_has_an_atmosphere_unless_it_says_null(tmp_path):
    assert planned(tmp_path / "default", MINE).power.attenuation_db.min() > 1
    assert planned(tmp_path / "null", MINE, {"link.availability_percent": None}).power.attenuation_db.max() == 0


@pytest.mark.parametrize("count", [3, 60])
def test_a_beam_is_planned_for_its_wettest_terminal(tmp_path, count):
    chance = np.random.default_rng(1)
    more = np.c_[chance.uniform(4.2, 4.9, count - 3), chance.uniform(-74.4, -73.7, count - 3)]
    users = terminals((4.71, -74.07), (4.15, -73.63), (4.81, -74.35), *more, demand_mbps=1.0)
    keys = {"placement.method": "fewest", "return_link": RETURN_LINK}
    run = planned(tmp_path / "run", users.assign(return_mbps=1.0), keys)
    assert len(run.beams) == 1
    fades_db = own_fades_db(run, users)
    assert fades_db[1] > 1.7 * fades_db[0]
    # The terminals of a large beam share sites, which errs on the safe side.
    assert fades_db.max() - 0.03 < run.power.attenuation_db[0] < fades_db.max() + (0.03 if count == 3 else 0.2)
    at_centre = planned(tmp_path / "centre", users.assign(return_mbps=1.0), keys | {"link.weather_at": "centre"})
    assert at_centre.power.attenuation_db[0] < 0.8 * fades_db.max()
    assert run.table("return_service").attenuation_db[0] > 1.2 * at_centre.table("return_service").attenuation_db[0]
    scenario = yaml.safe_load((at_centre.path / "scenario.yaml").read_text())
    scenario["link"]["weather_at"] = "terminals"
    (at_centre.path / "scenario.yaml").write_text(yaml.safe_dump(scenario))
    assert {"attenuation understated", "attenuation understated (return link)"} <= set(satra.check(at_centre).counts)


def test_a_large_beam_under_its_satellite_states_its_fade(tmp_path):
    """Near the zenith the fade neither rises nor falls all the way, and the planner and the check must agree."""
    users = pd.read_csv(EXAMPLES / "users-20k.csv").query("(lat - 0.17) ** 2 + (lon + 79.06) ** 2 < 1.25 ** 2")
    keys = {"placement.method": "fewest", "scheduling.method": "nearest", "horizon": "4h"}
    run = planned(tmp_path, users.assign(demand_mbps=0.1), keys | {"constellation.shells.0.satellites": 10})
    assert run.users.beam.value_counts().max() > 24


@pytest.mark.parametrize("altitude_m", [1700, 3500])
def test_a_mover_has_the_atmosphere_that_lies_above_it(tmp_path, altitude_m):
    users = terminals((-1.29, 36.82)).assign(committed_mbps=50.0)
    times = ["2027-01-01T00:00Z", "2027-01-01T00:15Z"]
    fixes = pd.DataFrame({"id": "t0", "time": times, "lat": -1.29, "lon": [36.82, 36.821], "altitude_m": altitude_m})
    run = planned(tmp_path, users, tracks=fixes)
    assert run.power.attenuation_db[0] == pytest.approx(own_fades_db(run, users, altitude_m / 1e3), abs=0.03)
    assert 99.5 <= run.users.expected_committed_percent[0] < 99.99


def test_a_gateway_fades_unless_its_margin_is_null(tmp_path):
    users = terminals((25, 20)).assign(committed_mbps=50.0, availability_percent=99.9)
    keys = GEO | {"gateways": pd.DataFrame({"id": ["wet"], "lat": [4.0], "lon": [9.7]}), "feeder": FEEDER}
    run = planned(tmp_path / "default", users, keys)
    assert run.table("commitments").reason.tolist() == ["weather"]
    sure = planned(tmp_path / "null", users, keys | {"feeder.margin_db": None})
    assert sure.table("commitments").empty
    assert StoredRun(sure.path).scenario.feeder.margin_db is None
    site = terminals((26, 10), demand_mbps=10.0).assign(id="new")
    (row,) = satra.admit(run, site, availability_percent=99.9, out=tmp_path / "more", workers=1).sites.itertuples()
    assert (row.admitted, row.reason, row.promised_mbps) == (False, "weather", 0)


def test_admit_lands_a_promise_at_the_dry_gateway(tmp_path):
    gateways = pd.DataFrame({"id": ["wet", "dry"], "lat": [4.0, 25.0], "lon": [9.7, 30.0]})
    users = terminals((25, 20), (20, 25)).assign(gateways=["wet", "dry"], demand_mbps=[1, 90])
    run = planned(tmp_path / "run", users, TYPICAL | GEO | {"gateways": gateways, "feeder": FEEDER})
    site = terminals((26, 10), demand_mbps=10.0).assign(id="new")
    answer = satra.admit(run, site, availability_percent=99.9, out=tmp_path / "more", workers=1)
    assert answer.sites.admitted.all()
    assert satra.check(answer.run, workers=1).valid


@pytest.fixture(scope="module")
def senders(tmp_path_factory):
    """In the tropics: t0 has watts for its rain only on a slow waveform, and t1 has too few."""
    users = terminals((5, 10), (0, 25), demand_mbps=5.0).assign(return_mbps=6.0, committed_return_mbps=6.0)
    keys = TYPICAL | {"return_link": RETURN_LINK, "link.terminal_gain_dbi": 39.7}
    return planned(tmp_path_factory.mktemp("senders") / "run", users.assign(transmit_w=[6, 0.2]), keys)


def test_return_commitments_are_promised(senders, tmp_path):
    assert (senders.summary["return_promises"], senders.summary["promises_at_risk"]) == (2, 1)
    assert senders.table("return_commitments")[["id", "reason"]].to_numpy().tolist() == [["t1", "weather"]]
    assert "its return commitment is met" in str(satra.explain(senders, user="t1"))
    drawn = satra.weather(senders, draws=4000, out=tmp_path, workers=1)
    percent = drawn.availability.return_committed_percent
    assert percent[1] < 99 < percent[0]
    expected = senders.users.return_expected_committed_percent
    assert (100 - percent).tolist() == pytest.approx((100 - expected).tolist(), rel=0.4)
    assert [drawn.summary[f"promises{part}"] for part in ("", "_kept", "_unlisted")] == [2, 1, 0]


def test_the_check_finds_a_return_promise_that_is_hidden(senders, tmp_path):
    copy = shutil.copytree(senders.path, tmp_path / "run")
    whole("return_commitments", lambda spells: spells.iloc[:0])(copy)
    whole("users", lambda users: users.assign(return_expected_committed_percent=100.0))(copy)
    faults = ["availability overstated (return link)", "promise at risk unlisted (return link)"]
    assert list(satra.check(copy, workers=1).counts) == faults


def test_a_return_reserve_never_costs_another_commitment(tmp_path):
    users = terminals((5, 10), (5.1, 10.1), (5.05, 10), demand_mbps=1.0).assign(return_mbps=7, committed_return_mbps=7)
    keys = TYPICAL | {"return_link": RETURN_LINK, "return_link.spectrum.slots": 1, "placement.method": "fewest"}
    run = planned(tmp_path, users.assign(availability_percent=99.9), keys)
    assert run.summary["return_promises_at_risk"] > 0
    assert run.summary["return_commitments_met_percent"] == 100


def test_admit_judges_the_return_promise_too(senders, tmp_path):
    sites = terminals((-5, 15), (-8, -5), demand_mbps=5.0).assign(id=["a", "b"], return_mbps=6.0, transmit_w=[20, 0.15])
    rows = satra.admit(senders, sites, availability_percent=99.5, out=tmp_path, workers=1).sites
    assert rows.admitted.tolist() == [True, False]
    assert (rows.return_reason[1], pd.isna(rows.forward_reason[1])) == ("weather", True)
    assert rows.return_expected_availability_percent[0] >= 99.75 > rows.return_expected_availability_percent[1]


@needs_shared
def test_the_referee_passes_those_reserves(senders):
    assert referee(senders)["valid"]


def test_a_mover_that_is_never_active_has_no_availability(tmp_path):
    users = terminals((5, 10), (0, 20)).assign(customer="air", committed_mbps=5.0)
    times = ["2027-01-01T00:00Z", "2027-01-01T00:15Z", "2027-01-02T00:00Z", "2027-01-02T00:15Z"]
    fixes = pd.DataFrame({"id": ["t0", "t0", "t1", "t1"], "time": times, "lat": [5, 5.1, 0, 0.1], "lon": 10})
    drawn = satra.weather(planned(tmp_path / "run", users, tracks=fixes), draws=100, out=tmp_path / "out", workers=1)
    assert drawn.availability.on_air_percent.isna().tolist() == [False, True]
    assert drawn.summary["promises"] == 1
    assert f"{drawn.availability.on_air_percent[0]:.3f}" in (drawn.path / "weather.html").read_text()


@pytest.mark.parametrize("low", [{"demand_profile": {"hourly": [0.1] * 24}}, {"demand_scale": 0.1}])
@pytest.mark.parametrize("prefix", ["", "return_"])
def test_admit_counts_a_present_commitment_in_full(tmp_path, low, prefix):
    sold = {"return_mbps": 80.0, "committed_return_mbps": 80.0} if prefix else {"demand_mbps": 80, "committed_mbps": 80}
    keys = GEO | low | {"gateways": pd.DataFrame({"id": ["hub"], "lat": [30.0], "lon": [20.0]}), "feeder": FEEDER}
    keys |= {"link.availability_percent": None, "return_link": RETURN_LINK | {"g_over_t_db_k": 25}}
    run = planned(tmp_path / "run", terminals((-15, 28), demand_mbps=1.0).assign(**sold), keys)
    site = terminals((-10, 10), demand_mbps=1.0).assign(id="new", **sold)
    answer = satra.admit(run, site, out=tmp_path / "no", workers=1)
    assert answer.run.summary["valid"]
    assert (answer.sites.admitted[0], answer.sites.reason[0]) == (False, "gateway")
    assert answer.sites[f"{prefix}promised_mbps"][0] <= 20
    smaller = site.assign(**dict.fromkeys(sold, 19.0))
    assert satra.admit(run, smaller, out=tmp_path / "yes", workers=1).sites.admitted[0]


def test_admit_says_for_which_hours_and_antenna_it_promises(tmp_path):
    run = planned(tmp_path / "run", MINE, TYPICAL)
    (tmp_path / "sites.csv").write_text("id,lat,lon,demand_mbps\nnew,0,20,5\n")
    line = "admit", run.path, tmp_path / "sites.csv", "--workers", 1
    done = command_here(*line, "--out", tmp_path / "text")
    assert "2027-01-01 00:00:00 to 2027-01-01 00:15:00 UTC" in done.stdout
    assert "taken to have the link's 45.7 dBi: 'new'" in done.stderr
    (row,) = json.loads(command_here(*line, "--out", tmp_path / "json", "--json").stdout)["sites"]
    assert (row["gain_dbi"], row["start"], row["end"]) == (45.7, "2027-01-01T00:00:00Z", "2027-01-01T00:15:00Z")
    assert row["asked_availability_percent"] == 80  # with no commitment, it is promised only the plan's weather
