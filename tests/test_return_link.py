"""What the terminals send."""

import numpy as np
import pytest
from support import needs_shared, quick_plan, referee, terminals

import satra

SPECTRUM = {"start_ghz": 27.5, "slot_mhz": 12, "slots": 4, "reuses": 4, "polarizations": 1, "separation_deg": 4}
LINK = {
    "spectrum": SPECTRUM,
    "g_over_t_db_k": 15,
    "terminal_power_w": 10,
    "losses_db": 1,
    "margin_db": 0.5,
    "roll_off": 0.2,
}
GEO = {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "geo", "longitude_deg": 10}],
    "horizon": "10min",
    "payload.power_w": 100,
    "return_link": LINK,
}
BAND_MBPS = 40 * 2.958


def plan(folder, users, **keys):
    run = quick_plan(folder / "run", GEO | {key.replace("__", "."): value for key, value in keys.items()}, users=users)
    assert run.summary["valid"], run.summary["faults"]
    return run


def esn0_by_hand_db(power_w, mbaud, gain_dbi=45.7):
    """From the point under the satellite."""
    ghz = 27.524
    eirp_dbw = 10 * np.log10(power_w) + gain_dbi + 20 * np.log10(ghz / 17.95)
    path_loss_db = 92.4478 + 20 * np.log10(ghz * 35786)
    return eirp_dbw - path_loss_db + 15 - 1 + 228.5992 - 10 * np.log10(mbaud * 1e6)


def test_a_terminal_sends_just_the_watts_that_close_its_waveform(tmp_path):
    run = plan(tmp_path, terminals((0, 10)).assign(return_mbps=8), return_link__waveforms=[17])
    row = run.table("return_service").iloc[0]
    assert (row.waveform, row.mbaud) == (17, pytest.approx(8 / 1.6444))
    assert esn0_by_hand_db(row.power_w, row.mbaud) == pytest.approx(5.94 + 0.5 + 0.025, abs=0.025)
    assert run.summary["return_served_percent"] == 100


def test_a_full_band_goes_to_commitments_and_then_by_priority(tmp_path):
    users = terminals(*[(0, 10)] * 3).assign(
        return_mbps=200, transmit_w=1000, committed_return_mbps=[60, 0, 0], priority=[1, 1, 2]
    )
    run = plan(tmp_path, users, placement__method="fewest")
    fill = (BAND_MBPS - 60) / (140 + 200 + 400)
    assert list(run.users.return_served_mbps) == pytest.approx([60 + 140 * fill, 200 * fill, 400 * fill], rel=1e-5)
    assert set(run.users.return_reason) == {"spectrum"}
    assert run.summary["return_commitments_met_percent"] == 100


def test_a_terminal_short_of_watts_slows_its_waveform_and_its_missed_commitment_is_listed(tmp_path):
    run = plan(tmp_path, terminals((0, 10)).assign(return_mbps=50, committed_return_mbps=40, transmit_w=0.1))
    most_mbps = 0.6074 * 10 ** ((esn0_by_hand_db(0.1, 1) + 0.51 - 0.5) / 10)
    assert run.users.return_served_mbps[0] == pytest.approx(most_mbps, rel=0.012)
    assert run.users.return_reason[0] == "power"
    assert list(run.table("return_commitments").reason) == ["power"]


def test_a_terminal_too_weak_is_named_and_what_it_is_said_to_need_is_enough(tmp_path):
    users = terminals((0, 10), (0, 10), (20, 30)).assign(return_mbps=[1, 1, 0], transmit_w=[1e-4, 5, 1e-4])
    weak = plan(tmp_path / "weak", users).table("weak_terminals")
    assert list(weak.id) == ["t0"]
    assert esn0_by_hand_db(weak.needed_w[0], 0.128) == pytest.approx(-0.51 + 0.5 + 0.05, abs=0.05)
    for name, cure in {"transmit_w": weak.needed_w[0], "dish_m": weak.needed_dish_m[0]}.items():
        cured = users.copy()
        cured.loc[0, name] = cure
        run = plan(tmp_path / name, cured)
        assert run.summary["weak_terminals"] == 0
        assert run.users.return_served_mbps[0] > 0


def test_a_lone_terminal_too_weak_for_a_band_is_named_too(tmp_path):
    run = plan(tmp_path, terminals((0, 10)).assign(return_mbps=1, transmit_w=1e-4))
    assert list(run.table("weak_terminals").id) == ["t0"]
    assert run.users.return_reason[0] == "power"


@needs_shared
def test_beams_that_hear_each_other_still_close(tmp_path):
    places = [(lat, lon) for lat in (0, 9, 18) for lon in (1, 10, 19)]
    users = terminals(*places).assign(return_mbps=200, transmit_w=500)
    run = plan(tmp_path, users, return_link__spectrum=SPECTRUM | {"separation_deg": 1, "reuses": 9})
    assert run.table("return_service").interference_share.max() > 0.5
    verdict = referee(run)
    assert verdict["valid"], verdict
    assert verdict["return_served_percent"] == pytest.approx(run.summary["return_served_percent"], abs=0.01)


def test_return_traffic_spreads_over_the_feeder_links_and_overloads_none(tmp_path):
    (tmp_path / "gateways.csv").write_text("id,lat,lon\neast,0,20\nwest,0,1\n")
    feeder = {"min_elevation_deg": 10, "link_gbps": 0.1, "gateway_antennas": 1, "satellite_antennas": 2}
    users = terminals((30, 10), (0, 40), (-30, 10), (0, -20), demand_mbps=[0, 0, 1, 1]).assign(
        return_mbps=60, transmit_w=1000
    )
    run = plan(tmp_path, users, gateways=str(tmp_path / "gateways.csv"), feeder=feeder)
    assert run.summary["return_served_mbps"] == pytest.approx(200, abs=0.01)
    assert run.summary["return_unmet_mbps_by_cause"] == {"gateway": pytest.approx(40, abs=0.01)}


@pytest.mark.parametrize("method", ["first_fit", "iterative_ilp"])
def test_the_forward_links_frequency_methods_serve_the_return_link(tmp_path, method):
    run = plan(tmp_path, terminals((0, 10), (30, 10)).assign(return_mbps=5), return_frequency__method=method)
    assert run.summary["return_served_percent"] == 100


def test_no_return_demand_takes_no_band(tmp_path):
    run = plan(tmp_path, terminals((0, 10)))
    assert run.table("return_frequency").empty
    assert run.table("return_service").empty


def test_a_return_stage_without_a_return_link_is_refused(tmp_path):
    with pytest.raises(satra.InputError, match="return_frequency: it needs the key return_link"):
        quick_plan(tmp_path / "run", {"return_frequency.method": "first_fit"})
